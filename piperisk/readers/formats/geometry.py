"""Networks with a map: GeoJSON features as a table, and lines measured on the ground."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyproj
import shapely
from shapely.geometry import shape

from piperisk.data import thresholds
from piperisk.readers.formats.cells import MAX_COLUMNS, MAX_ROWS, Cells, Grid
from piperisk.readers.formats.systems import (
    AXES_QUESTION,
    DEGREES,
    EARTH,
    exchanged,
    short_name,
    split,
    to_wgs84,
    transformed,
)
from piperisk.readers.origin import CRS_QUESTION, Origin
from piperisk.readers.types import Floats, Indices, Mask
from piperisk.text import Note

_LINES = (shapely.GeometryType.LINESTRING, shapely.GeometryType.MULTILINESTRING)
_POINTS = (shapely.GeometryType.POINT, shapely.GeometryType.MULTIPOINT)
_BROKEN = shapely.Point()


def _line(geometry: Any) -> Any:
    if geometry is None:
        return None
    try:
        found = shape(geometry)
        if found.geom_type == "GeometryCollection":
            found = shapely.multilinestrings(shapely.get_parts(shapely.get_parts(found)))
    except (shapely.errors.ShapelyError, ValueError, TypeError, LookupError, AttributeError, OverflowError):
        return _BROKEN
    return found


def _crs_name(member: Any) -> str | None:
    if isinstance(member, dict) and isinstance(properties := member.get("properties"), dict):
        return str(properties.get("name") or f"EPSG:{properties.get('code')}")
    return None if member is None else str(member)


def open_geojson(text: bytes, origin: Origin) -> tuple[Grid, list[Any], str | None]:
    """The features' properties as a grid, their geometries, and the CRS that the file names."""
    cure = "Export the layer again, as a GeoJSON FeatureCollection."
    try:
        document = json.loads(text)
    except RecursionError:
        raise origin.error("The JSON is nested too deeply.", cure) from None
    except ValueError as error:
        raise origin.error(f"The JSON is damaged or cut off: {error}.", cure) from None
    features = [document] if document.get("type") == "Feature" else document.get("features")
    if not isinstance(features, list) or not all(
        isinstance(item, dict) and "attributes" not in item and isinstance(item.get("properties") or {}, dict)
        for item in features
    ):
        raise origin.error("The JSON is not GeoJSON.", cure)
    records = [item.get("properties") or {} for item in features]
    names = list(dict.fromkeys(name for record in records for name in record))
    if not 0 < len(features) <= MAX_ROWS or len(names) > MAX_COLUMNS:
        raise origin.error(f"The layer has {len(features):,} features with {len(names):,} properties.", cure)
    columns = [Cells.of([record.get(name) for record in records]) for name in names]
    if any("id" in item for item in features) and "id" not in map(str.lower, names):
        names.append("id")
        columns.append(Cells.of([item.get("id") for item in features]))
    grid = Grid([Cells.of([name])[0] for name in names], columns, np.arange(1, len(features) + 1, dtype=np.int64))
    return grid, [_line(item.get("geometry")) for item in features], _crs_name(document.get("crs"))


def from_wkt(cells: Cells) -> list[Any]:
    texts = cells.text.to_pylist()
    lines = shapely.from_wkt(np.array(texts, object), on_invalid="ignore")
    return [_BROKEN if text and line is None else line for text, line in zip(texts, lines, strict=True)]


def none_readable(shapes: Sequence[Any]) -> bool:
    return any(one is _BROKEN for one in shapes) and all(one is None or one is _BROKEN for one in shapes)


def points_of(shapes: Sequence[Any]) -> Floats:
    """Rows of x and y, which are NaN for whatever is not one point."""
    found = np.empty(len(shapes), object)
    found[:] = shapes
    single = np.isin(shapely.get_type_id(found), _POINTS) & (shapely.get_num_coordinates(found) == 1)
    points = np.full((len(found), 2), np.nan)
    points[single] = shapely.get_coordinates(found[single])
    return points


def in_degrees(points: Floats, name: str) -> Floats | None:
    """Points as longitude and latitude, infinite where they are off the globe. None if the system is not known."""
    if (way := to_wgs84(name)) is None:
        return None
    found = transformed(points, way)
    return np.where((np.abs(found) <= 180).all(axis=1, keepdims=True), found, np.inf)


def _within(degrees: Floats, crs: pyproj.CRS, east_deg: float, north_deg: float) -> Mask:
    """Whether points are in a projection's area, or within these margins of it."""
    lon, lat = degrees.T
    if not (crs.is_projected and (area := crs.area_of_use) and area.west < area.east):
        return np.ones(len(degrees), bool)
    inside = (lon > area.west - east_deg) & (lon < area.east + east_deg)
    return inside & (lat > area.south - north_deg) & (lat < area.north + north_deg)


def _possible(points: Floats, way: pyproj.Transformer, crs: pyproj.CRS) -> tuple[Floats, Mask]:
    """The points in degrees, and whether each can be in this system."""
    degrees = transformed(points, way)
    inside = (np.abs(degrees) <= (180, 90)).all(axis=1) & _within(degrees, crs, 10, 5)
    # Degrees under the name of a projection would make every line a few millimetres long.
    return degrees, inside & (not crs.is_projected or np.abs(points).max() > 180)


def _to_degrees(points: Floats, file_crs: str | None, origin: Origin) -> Floats | None:
    name, swapped = split(origin.layout.crs or file_crs)
    cure = f"Name the right coordinate system {origin.paste('', {'crs': '...'}, CRS_QUESTION)}"
    if (way := to_wgs84(name or DEGREES)) is None:
        origin.add(f'"{name}" is not a known coordinate system.', cure)
        return None
    crs, ordered = pyproj.CRS(name or DEGREES), points[:, ::-1] if swapped else points
    degrees, inside = _possible(ordered, way, crs)
    if inside.all():
        return degrees
    x, y = points[np.argmin(inside)]
    system = f"in {short_name(name)}" if name else "longitude and latitude, and the file names no coordinate system"
    message = f"Coordinates such as ({x:.8g}, {y:.8g}) are not {system}."
    if _possible(ordered[:, ::-1], way, crs)[1].all():
        message += " They would be if the two were swapped."
        cure = f"Say so {origin.paste('', {'crs': exchanged(origin.layout.crs, file_crs)}, AXES_QUESTION)}"
        cure += " Or name the right coordinate system there."
    origin.add(message, cure)
    return None


def _lengths_km(shapes: Any) -> Floats:
    parts, owner = shapely.get_parts(shapes, return_index=True)
    points, part = shapely.get_coordinates(parts, return_index=True)
    steps = np.asarray(EARTH.line_lengths(points[:, 0], points[:, 1]))
    totals = np.bincount(owner[part[1:]], steps * (part[1:] == part[:-1]), len(shapes)) / 1000
    return np.where(shapely.is_missing(shapes), np.nan, totals)


def measure(lines: Sequence[Any], crs: str | None, rows: Indices, origin: Origin) -> tuple[Any, Floats]:
    """Each line as WKB in WGS 84, and its geodesic length in km. The gaps between a line's parts are not pipe."""
    shapes = np.empty(len(lines), object)
    shapes[:] = lines
    wrong = ~np.isin(shapely.get_type_id(shapes), [-1, *_LINES])
    origin.add_rows(rows, wrong, None, lambda _: "The geometry is not a valid line.", "Keep only pipes in this layer.")
    shapes[wrong | shapely.is_empty(shapes)] = None
    shapes = shapely.force_2d(shapes)
    lengths = np.full(len(shapes), np.nan)
    if len(points := shapely.get_coordinates(shapes)):
        if origin.layout.crs and crs and (split(origin.layout.crs)[0] != crs or origin.layout.format_1):
            template = "The study's coordinate system was used, not the file's ({crs})."
            origin.notes.append(Note(template, {"crs": short_name(crs)}))
        if (degrees := _to_degrees(points, crs, origin)) is None:
            return np.full(len(shapes), None), lengths
        shapes = shapely.set_coordinates(shapes, degrees)
        lengths = _lengths_km(shapes)
    return shapely.to_wkb(shapes), lengths


def other_way_round(wkb: Any, name: str | None) -> tuple[Floats, bool] | None:
    """What lines from `measure` would be with the axes of their system swapped: their lengths in km, and whether only
    then they lie in its area. None if they cannot be so."""
    system, shapes = split(name)[0] or DEGREES, shapely.from_wkb(wkb)
    if (way := to_wgs84(system)) is None or not len(now := shapely.get_coordinates(shapes)):
        return None
    crs, margin = pyproj.CRS(system), thresholds()["map.area_margin_deg"]
    degrees, inside = _possible(transformed(now, way, back=True)[:, ::-1], way, crs)
    if not inside.all():
        return None
    at_home = _within(degrees, crs, margin, margin).mean() > 0.5 > _within(now, crs, margin, margin).mean()
    return _lengths_km(shapely.set_coordinates(shapes, degrees)), bool(at_home)


def lengths_in_degrees(wkb: Any) -> Floats:
    """What a GIS gives as the length of a line whose coordinates are degrees."""
    return shapely.length(shapely.from_wkb(wkb))
