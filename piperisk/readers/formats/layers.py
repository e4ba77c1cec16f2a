"""GeoPackage and Shapefile layers, read by GDAL."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pyogrio
import shapely

from piperisk.errors import suggest
from piperisk.readers.formats.cells import MAX_ROWS, Cells, Grid
from piperisk.readers.formats.decoding import MAX_BYTES, decode
from piperisk.readers.origin import Origin, quote
from piperisk.readers.vocabulary import schema
from piperisk.text import Note

_NAME_LENGTH = 10  # a Shapefile cuts its field names here
_OTHER_PRESSURES = ("pressure_bar", "pressure_kpa", "pressure_psi")
# What tells a cut name's two readings apart: no pipe is 5 m or under 5 mm across, and no main runs under 15 mbar.
_OURS_IF = {"diameter_mm": lambda values: values.min() > 5, "pressure_mpa": lambda values: values.max() < 15}


def _part(path: Path, suffix: str) -> Path | None:
    return next((p for p in path.parent.iterdir() if p.stem == path.stem and p.suffix.lower() == suffix), None)


def _layer(path: Path, origin: Origin) -> str:
    """The register is a layer of lines, and any other table one of points."""
    held, kinds = ("lines", ("Line", "Curve")) if origin.kind == "segments" else ("points", ("Point",))
    layers = pyogrio.list_layers(path)
    lines = [name for name, kind in layers if kind and (kind == "Unknown" or any(k in kind for k in kinds))]
    for wanted in origin.layout.sheets:
        if wanted not in layers[:, 0]:
            raise origin.error(f"There is no layer {quote(wanted)}.", suggest(wanted, layers[:, 0]))
        return wanted
    if not lines:
        raise origin.error(f"No layer holds {held}.", f"Export the layer that is the {schema(origin.kind).title}.")
    if len(lines) > 1:
        cure = f"Name the one {origin.paste('', {'sheet': str(lines[0])}, 'Which layer?', list(map(str, lines)))}"
        raise origin.error(f"Several layers hold {held}: {', '.join(map(quote, lines))}.", cure)
    return str(lines[0])


def _decoded(names: list[str], columns: list[list[Any]], origin: Origin) -> tuple[list[str], list[list[Any]]]:
    """A Shapefile with no .cpg does not say its encoding. Its text was read byte for byte, and is judged as a CSV's."""
    texts = list(
        dict.fromkeys(v for column in (names, *columns) for v in column if isinstance(v, str) and not v.isascii())
    )
    if not texts:
        return names, columns
    raw = b"\x1f".join(text.encode("latin-1") for text in texts)
    known = dict(zip(texts, decode(raw, origin).split("\x1f"), strict=False))
    return [known.get(name, name) for name in names], [[known.get(v, v) for v in column] for column in columns]


def _uncut(name: str, values: list[Any], origin: Origin) -> str:
    if len(name) != _NAME_LENGTH or name in origin.layout.columns.values():
        return name
    whole = [known for known in (*schema("segments").fields, *_OTHER_PRESSURES) if known[:_NAME_LENGTH] == name.lower()]
    numbers = np.array([value for value in values if isinstance(value, int | float)])
    whole = [known for known in whole if known not in _OURS_IF or (len(numbers) and _OURS_IF[known](numbers))]
    if not whole or whole[0] == name.lower():
        return name
    origin.notes.append(Note('Column "{header}" was taken as {field}.', {"header": name, "field": whole[0]}))
    return whole[0]


def open_layer(path: Path, is_shapefile: bool, origin: Origin) -> tuple[Grid, list[Any], str | None]:
    """The layer's attributes as a grid, its geometries, and the CRS that it names."""
    for suffix in (".dbf", ".shx") if is_shapefile else ():
        if _part(path, suffix) is None:
            raise origin.error(f"Its {suffix} file is missing.", "Keep the .shp, .shx, .dbf and .prj files together.")
    if max(p.stat().st_size for p in (path, _part(path, ".dbf") or path)) > MAX_BYTES:
        raise origin.error("The file is larger than 2 GiB.", "Split it, or remove the columns that are not needed.")
    unmarked = is_shapefile and (_part(path, ".cpg") is None or bool(origin.layout.encoding))
    cure = "Export the layer again."
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            layer, source = _layer(path.absolute(), origin), path.absolute()
            count = pyogrio.read_info(source, layer=layer, encoding="ISO-8859-1" if unmarked else None)["features"]
            if not 0 < count <= MAX_ROWS:
                raise origin.error(f"The layer has {count:,} features.", cure)
            options = {"encoding": "ISO-8859-1"} if unmarked else {}
            about, _, shapes, fields = pyogrio.raw.read(
                source, layer=layer, force_2d=True, datetime_as_string=True, **options
            )
            lines = shapely.from_wkb(shapes)
    except (RuntimeError, ValueError, OSError, shapely.errors.ShapelyError) as error:
        raise origin.error(
            f"The layer is damaged or cut off: {str(error).replace(str(path.absolute()), path.name)}", cure
        ) from None
    # GDAL passes over what it cannot read, and a network with pipes missing would look safer than it is.
    if shapes is None or len(shapes) != count or (is_shapefile and _is_short(path)):
        raise origin.error("The layer is damaged or cut off, or has deleted records in it.", cure)
    names = [str(name) for name in about["fields"]]
    columns = [[None if value != value else value for value in field.tolist()] for field in fields]
    if unmarked:
        names, columns = _decoded(names, columns, origin)
    if is_shapefile:
        names = [_uncut(name, column, origin) for name, column in zip(names, columns, strict=True)]
    grid = Grid(names, [Cells.of(column) for column in columns], np.arange(1, count + 1, dtype=np.int64))
    return grid, list(lines), about["crs"]


def _is_short(path: Path) -> bool:
    with path.open("rb") as stream:
        return 2 * int.from_bytes(stream.read(28)[24:], "big") > path.stat().st_size
