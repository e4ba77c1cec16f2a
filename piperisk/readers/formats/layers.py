"""The layers of a GeoPackage, a Shapefile or a File Geodatabase, read by GDAL."""

import codecs
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pyogrio
import shapely

from piperisk.file_parts import CATALOGUE, parts
from piperisk.readers.formats.cells import MAX_ROWS, Cells, Grid
from piperisk.readers.formats.decoding import MAX_BYTES, decode_texts
from piperisk.readers.formats.domains import in_words
from piperisk.readers.origin import Origin, quote
from piperisk.readers.vocabulary import schema
from piperisk.text import Note

_NAME_LENGTH = 10  # a Shapefile cuts its field names here
_OTHER_PRESSURES = ("pressure_bar", "pressure_kpa", "pressure_psi")
# What tells a cut name's two readings apart: no pipe is 5 m or under 5 mm across, and no main runs under 15 mbar.
_OURS_IF = {"diameter_mm": lambda values: values.min() > 5, "pressure_mpa": lambda values: values.max() < 15}
# The code pages that byte 29 of a .dbf can name. Programs write cp1252's whatever the text, so it is left out.
_LANGUAGE_BYTES = {
    "cp437": (0x01, 0x09, 0x0B, 0x0D, 0x0F, 0x11, 0x15, 0x18, 0x19, 0x1B),
    "cp850": (0x02, 0x0A, 0x0E, 0x10, 0x12, 0x14, 0x16, 0x1A, 0x1D, 0x25, 0x37),
    "cp852": (0x1F, 0x22, 0x23, 0x40, 0x64, 0x87),
    "cp857": (0x6B, 0x88),
    "cp865": (0x08, 0x17, 0x66),
    "cp866": (0x26, 0x65),
    "cp737": (0x6A, 0x86),
    "cp874": (0x50, 0x7C),
    "cp932": (0x13, 0x7B),
    "gbk": (0x4D, 0x7A),
    "cp949": (0x4E, 0x79),
    "cp950": (0x4F, 0x78),
    "cp1250": (0xC8,),
    "cp1251": (0xC9,),
    "cp1253": (0xCB,),
    "cp1254": (0xCA,),
    "cp1255": (0x7D,),
    "cp1256": (0x7E,),
    "cp1257": (0xCC,),
}
_BYTE_FOR_BYTE = {"encoding": "ISO-8859-1"}
_AGAIN, _WHOLE = "Export the layer again.", "Copy the whole folder again."


def _part(path: Path, suffix: str) -> Path | None:
    beside = parts(path) if path.suffix.lower() == ".shp" else []
    return next((one for one in beside if one.suffix.lower() == suffix), None)


def _declared(path: Path) -> str | None:
    """The encoding that a Shapefile's .cpg names, as in "UTF-8", "1250", "ANSI 1251" or "88592", or else its .dbf."""
    if cpg := _part(path, ".cpg"):
        said = re.sub(r"(?i)^(ansi|oem)\s*", "", cpg.read_bytes()[:100].decode("ascii", "ignore").strip())
        name = re.sub(r"^8859-?", "iso8859-", said) if said.startswith("8859") else re.sub(r"^(?=\d)", "cp", said)
        with suppress(LookupError, ValueError):
            if "a".encode(name) == b"a":
                # Files that say EUC-KR or GB2312 hold the further letters of Windows too.
                return {"euc_kr": "cp949", "gb2312": "gbk"}.get(name := codecs.lookup(name).name, name)
    with (_part(path, ".dbf") or path).open("rb") as stream:
        byte = stream.read(30)[29:]
    return next((name for name, known in _LANGUAGE_BYTES.items() if byte and byte[0] in known), None)


def _decoded(
    names: list[str], columns: list[list[Any]], declared: str | None, origin: Origin
) -> tuple[list[str], list[list[Any]]]:
    """A Shapefile's text was read byte for byte, since what it says of its encoding is often wrong."""
    texts = list(
        dict.fromkeys(v for column in (names, *columns) for v in column if isinstance(v, str) and not v.isascii())
    )
    if not texts:
        return names, columns
    known = dict(zip(texts, decode_texts([text.encode("latin-1") for text in texts], declared, origin), strict=False))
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


@contextmanager
def _through_gdal(path: Path, origin: Origin) -> Iterator[Path]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield path.absolute()
    except (RuntimeError, ValueError, OSError, SyntaxError, shapely.errors.ShapelyError) as error:
        said = str(error).replace(str(path.absolute().with_suffix("")), Path(origin.file).stem)
        said = "." if said.startswith("Error occurred in") else f": {said}"  # a line of GDAL's source
        raise origin.error(f"The layer is damaged or cut off{said}", _AGAIN) from None


def _check_parts(path: Path, is_shapefile: bool, origin: Origin) -> None:
    for suffix in (".dbf", ".shx") if is_shapefile else ():
        if _part(path, suffix) is None:
            raise origin.error(f"Its {suffix} file is missing.", "Keep the .shp, .shx, .dbf and .prj files together.")
    if path.is_dir() and not (path / CATALOGUE).is_file():
        raise origin.error(f"This is no whole File Geodatabase: it has no {CATALOGUE}.", _WHOLE)
    # Without its index GDAL guesses where a table's rows are, and may bring back deleted ones.
    for table in path.glob("*.gdbtable"):
        if not (index := table.with_suffix(".gdbtablx")).is_file():
            raise origin.error(f"This is no whole File Geodatabase: it has no {index.name}.", _WHOLE)
    if max(part.stat().st_size for part in parts(path)) > MAX_BYTES:
        raise origin.error("The file is larger than 2 GiB.", "Split it, or remove the columns that are not needed.")


def _about(source: Path, layer: str, options: dict[str, str]) -> dict[str, Any]:
    return dict(pyogrio.read_info(source, layer=layer, force_feature_count=True, **options))


def list_layers(path: Path, is_shapefile: bool, origin: Origin) -> list[tuple[str, str | None, int, list[str]]]:
    """Each layer's name, type of geometry, number of features (-1 if it cannot be opened) and fields."""
    found = []
    with _through_gdal(path, origin) as source:
        _check_parts(path, is_shapefile, origin)
        for name, kind in pyogrio.list_layers(source):
            about: dict[str, Any] = {"features": -1, "fields": []}
            with suppress(pyogrio.errors.DataLayerError):  # it is refused if it is read
                about = _about(source, name, _BYTE_FOR_BYTE if is_shapefile else {})
            found.append((str(name), kind, int(about["features"]), [str(field) for field in about["fields"]]))
        if path.is_dir():
            found += [(name, "Unknown", -1, []) for name in _lost(source, [name for name, *_ in found])]
    return found


def _lost(source: Path, listed: list[str]) -> list[str]:
    """The tables of a geodatabase that GDAL passes over: their files are missing, or ArcGIS has compressed them."""
    names = pyogrio.raw.read(source, layer="GDB_SystemCatalog", columns=["Name"], LIST_ALL_TABLES="YES")[3][0]
    return [name for name in names if name not in listed and not re.match(r"GDB_|fras_|VAT_|[NT]_\d+_", name)]


def _values(field: Any, origin: Origin) -> list[Any]:
    if field.dtype == np.float32 and not origin.layout.format_1:  # a short float means the decimals that it shows
        field = field.astype(str).astype(float)
    return [None if value != value else value for value in field.tolist()]


def _ids(ids: Any, layer: str, origin: Origin) -> list[Any]:
    """Each layer counts its own features."""
    return [f"{layer}/{one}" for one in ids] if len(origin.layout.sheets) > 1 else list(ids.tolist())


def open_layer(path: Path, layer: str, is_shapefile: bool, origin: Origin) -> tuple[Grid, list[Any] | None, str | None]:
    """The layer's attributes as a grid, its geometries if it has any, and the CRS that it names. Curves come as short
    straight pieces, and heights and measures are dropped."""
    with _through_gdal(path, origin) as source:
        own = is_shapefile and not (origin.layout.format_1 and _part(path, ".cpg") and not origin.layout.encoding)
        options = _BYTE_FOR_BYTE if own else {}
        info = _about(source, layer, options)
        if (count := info["features"]) > MAX_ROWS:
            raise origin.error(f"The layer has {count:,} features.", _AGAIN)
        about, ids, shapes, fields = pyogrio.raw.read(
            source, layer=layer, force_2d=True, datetime_as_string=True, return_fids=True, **options
        )
        # GDAL passes over what it cannot read, and a network with pipes missing would look safer than it is.
        if len(ids) != count or (is_shapefile and _is_short(path)):
            raise origin.error("The layer is damaged or cut off, or has deleted records in it.", _AGAIN)
        lines = None if shapes is None else list(shapely.from_wkb(shapes))
        names, columns = [str(name) for name in about["fields"]], [_values(field, origin) for field in fields]
        if own:
            names, columns = _decoded(names, columns, None if origin.layout.format_1 else _declared(path), origin)
        if path.is_dir():
            worded = in_words(source, layer, dict(zip(names, columns, strict=True)))
            columns = [worded.get(name, column) for name, column in zip(names, columns, strict=True)]
            if worded:
                template = "The codes in {columns} were read as the words that the geodatabase gives for them."
                origin.notes.append(Note(template, {"columns": ", ".join(map(quote, worded))}))
            # Other tables may refer to a feature by its OBJECTID, which is not its row once any has been deleted.
            names, columns = [*names, info["fid_column"] or "OBJECTID"], [*columns, _ids(ids, layer, origin)]
    if is_shapefile:
        names = [_uncut(name, column, origin) for name, column in zip(names, columns, strict=True)]
    grid = Grid(names, [Cells.of(column) for column in columns], np.arange(1, count + 1, dtype=np.int64))
    return grid, lines, about["crs"]


def _is_short(path: Path) -> bool:
    with path.open("rb") as stream:
        return 2 * int.from_bytes(stream.read(28)[24:], "big") > path.stat().st_size
