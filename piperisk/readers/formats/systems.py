"""Coordinate systems: the order of their axes, and datums that PROJ can only guess.

A system's name may end in " yx", which says that the latitude or the northing comes first, or in " xy", which is the
usual order. Either may stand alone, for the system that the file names.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import pyproj
import shapely
from pyproj.aoi import AreaOfInterest
from pyproj.database import query_crs_info
from pyproj.enums import PJType, TransformDirection

from piperisk.data import thresholds
from piperisk.readers.origin import CRS_QUESTION, Origin, quote
from piperisk.readers.types import Floats
from piperisk.text import Note

DEGREES = "OGC:CRS84"
EARTH = pyproj.Geod(ellps="WGS84")
AXES_QUESTION = 'Are the axes swapped? "yx" says that the latitude or the northing comes first.'
_OFFERED = 6


def split(name: str | None) -> tuple[str | None, bool]:
    """The system by itself, and whether its second axis comes first."""
    order = re.search(r"(?i)(?:^|\s)(xy|yx)\s*$", name or "")
    return ((name or "")[: order.start()].strip() or None, order[1].lower() == "yx") if order else (name or None, False)


def exchanged(name: str | None, file_crs: str | None = None) -> str:
    """What a layout must say to have the axes the other way round. The file's own system is not spelt out."""
    system, swapped = split(name)
    system = None if system == file_crs else system
    return (system or "xy") if swapped else f"{system or ''} yx".strip()


@lru_cache(maxsize=64)
def to_wgs84(system: str) -> pyproj.Transformer | None:
    """None if the system is not known."""
    try:
        return pyproj.Transformer.from_crs(pyproj.CRS(system), DEGREES, always_xy=True)
    except (pyproj.exceptions.ProjError, UnicodeError):
        return None


def transformed(points: Floats, by: pyproj.Transformer, back: bool = False) -> Floats:
    direction = TransformDirection.INVERSE if back else TransformDirection.FORWARD
    return np.column_stack(by.transform(points[:, 0].tolist(), points[:, 1].tolist(), direction=direction))


def short_name(system: str) -> str:
    return pyproj.CRS(system).name if "[" in system and to_wgs84(system) else system


def _is_guessed(system: str, point: Floats) -> bool:
    """Whether PROJ knows no way from this datum to WGS 84 here, and so takes the two as one."""
    if (way := to_wgs84(system)) is None or not np.isfinite(way.transform(*point)).all():
        return False
    try:
        return "Ballpark" in way.get_last_used_operation().description
    except pyproj.exceptions.ProjError:  # it changes no number
        return "Ballpark" in way.description


def _unprojected(crs: pyproj.CRS, point: Floats) -> tuple[float, float]:
    """On the system's own datum."""
    return pyproj.Transformer.from_crs(crs, crs.geodetic_crs, always_xy=True).transform(*point)


def _apart_m(one: Sequence[float], other: Sequence[float]) -> float:
    return float(EARTH.inv(one[0], one[1], other[0], other[1])[2])


@lru_cache(maxsize=16)
def _candidates(system: str, x: float, y: float) -> list[tuple[str, str, float]]:
    """EPSG's systems for this place that have the same ellipsoid and nearly the same projection, the likest first.
    Each with its code, its name and the metres by which it would move the point."""
    crs, point, found = pyproj.CRS(system), np.array([x, y]), []
    guess, own = to_wgs84(system).transform(x, y), _unprojected(crs, point)  # type: ignore[union-attr]
    kind, most_m = (
        PJType.PROJECTED_CRS if crs.is_projected else PJType.GEOGRAPHIC_2D_CRS,
        thresholds()["map.most_datum_shift_m"],
    )
    for info in query_crs_info("EPSG", kind, AreaOfInterest(*guess, *guess)):
        other = pyproj.CRS(code := f"EPSG:{info.code}")
        if not (
            other.ellipsoid
            and crs.ellipsoid
            and abs(other.ellipsoid.semi_major_metre - crs.ellipsoid.semi_major_metre) < 1
        ):
            continue
        try:
            unlike_m = _apart_m(own, _unprojected(other, point))
        except pyproj.exceptions.ProjError:
            continue
        if unlike_m < most_m and (way := to_wgs84(code)) and not _is_guessed(code, point):
            found.append((round(unlike_m), code, info.name, _apart_m(guess, way.transform(x, y))))
    return [one[1:] for one in sorted(found) if one[3] < most_m]


def _middle(points: Floats) -> Floats | None:
    points = points[np.isfinite(points).all(axis=1) & points.any(axis=1)]
    return np.median(points, axis=0) if len(points) else None


def datum_in_doubt(system: str, points: Floats) -> list[tuple[str, str, float]] | None:
    """None if the datum is known well enough, and else the systems that may be meant."""
    if (point := _middle(points)) is None or not _is_guessed(system, point):
        return None
    lon, lat = to_wgs84(system).transform(*point)  # type: ignore[union-attr]
    # Nearly every datum on today's ellipsoid is within a metre or two of WGS 84.
    crs = pyproj.CRS(system)
    modern = crs.ellipsoid and abs(crs.ellipsoid.semi_major_metre - EARTH.a) < 1 and crs.ellipsoid.inverse_flattening
    unnamed = not crs.datum or re.search("(?i)unknown|not specified|^D_", crs.datum.name)
    if modern and not (unnamed and crs.is_projected):  # then the projection may show it to be one of the few others
        return None
    found = _candidates(system, *map(float, point)) if abs(lon) <= 180 and abs(lat) <= 90 else []
    return None if modern and all(m <= thresholds()["map.harmless_datum_shift_m"] for *_, m in found) else found


def ask_datum(name: str | None, points: Floats, origin: Origin) -> None:
    """`points` are as the file has them."""
    system, swapped = split(name)
    if not system or origin.layout.format_1:
        return
    if (found := datum_in_doubt(system, points[:, ::-1] if swapped else points)) is None:
        return
    offered, datum = found[:_OFFERED], pyproj.CRS(system).datum
    values: dict[str, str | int | float] = {"datum": datum.name if datum else short_name(system)}
    if offered:
        values["systems"] = "; ".join(f"{code} ({title}) {moved_m:,.0f} m" for code, title, moved_m in offered)
        text = Note(
            'How the datum "{datum}" lies to WGS 84 is not known, so the two were taken as one. Which coordinate system is meant? These fit, and would move the map by: {systems}.',  # noqa: E501
            values,
        )
    else:
        text = Note(
            'How the datum "{datum}" lies to WGS 84 is not known, so the two were taken as one. The map may be hundreds of metres off. Which coordinate system is meant?',  # noqa: E501
            values,
        )
    codes = [code + " yx" * swapped for code, *_ in offered]
    origin.question("datum", text, keys=[origin.key("", "crs", CRS_QUESTION, codes)], facts=str(values["datum"]))


def _array(shapes: Sequence[Any]) -> Any:
    found = np.empty(len(shapes), object)
    found[:] = shapes
    return found


def take_system(shapes: Sequence[Any], crs: str | None, origin: Origin) -> None:
    """Gives the file's system to a layout that has only the order of the axes, and asks about a layer's datum."""
    system, swapped = split(origin.layout.crs)
    if origin.layout.crs and not system and crs:
        origin.layout = replace(origin.layout, crs=crs + " yx" * swapped)
    if shapes and (name := origin.layout.crs or crs):
        ask_datum(name, shapely.get_coordinates(_array(shapes[:: len(shapes) // 1000 + 1])), origin)


def in_one_system(
    names: Sequence[str], shapes: Sequence[Sequence[Any]], systems: Sequence[str | None], origin: Origin
) -> tuple[list[Any], str | None]:
    """The shapes of several layers, and the system that they are then in. Where the layers' systems differ, the
    layout's is for the one that is not named or has a guessed datum. The others are brought into that one."""
    layers = [(name, _array(own), system) for name, own, system in zip(names, shapes, systems, strict=True)]
    drawn = [(name, points, system) for name, own, system in layers if len(points := shapely.get_coordinates(own))]
    used = list(dict.fromkeys(system for *_, system in drawn))
    if len(used) < 2 or all(x and used[0] and to_wgs84(x) and pyproj.CRS(x).equals(used[0], True) for x in used):
        return [shape for own in shapes for shape in own], next(iter(used), None)
    unsure = {x: name for name, points, x in drawn if not (x and to_wgs84(x)) or datum_in_doubt(x, points) is not None}
    given, swapped = split(origin.layout.crs)
    if len(unsure) > 1 or (origin.layout.crs and not unsure):
        listed = ", ".join(f"{quote(name)} in {short_name(system or 'none')}" for name, _, system in drawn)
        message = f"The layers are in different coordinate systems, and one `crs` cannot stand for them all: {listed}."
        raise origin.error(message, "Export them in one system." + " Or take `crs` out of the layout." * (not unsure))
    named = next(iter(unsure), used[0])
    if (home := to_wgs84(given or named or "")) is None:
        message = f"Unlike the other layers, {quote(unsure[named])} has no coordinate system that is known."
        raise origin.error(message, f"Name its system {origin.paste('', {'crs': '...'}, CRS_QUESTION)}")
    found: list[Any] = []
    for _, own, system in layers:
        if system != named and (way := to_wgs84(system or "")) and len(points := shapely.get_coordinates(own)):
            points = transformed(transformed(points, way), home, back=True)
            own = shapely.set_coordinates(shapely.force_2d(own), points[:, ::-1] if swapped else points)
        found += list(own)
    return found, named
