"""What kind of file it is: a table, a workbook or a map layer."""

import os
import re
from pathlib import Path
from typing import Any

import pandas as pd

from piperisk.readers.formats.cells import Grid
from piperisk.readers.formats.decoding import as_utf8, read_bytes
from piperisk.readers.formats.workbook import is_workbook
from piperisk.readers.origin import Origin
from piperisk.readers.tables.sheets import grid_of
from piperisk.readers.types import TableSource
from piperisk.readers.vocabulary import Schema

_LAYERS = {b"SQLite": "geopackage", b"\0\0\x27\x0a\0\0": "shapefile"}


def content_of(path: TableSource, origin: Origin) -> bytes | pd.DataFrame:
    """A workbook's bytes, or any other file's text in UTF-8. What the file holds decides, not its name."""
    if isinstance(path, pd.DataFrame):
        return path
    raw = read_bytes(path, origin)
    if is_workbook(raw):
        return raw
    if raw.startswith((b"SQLite format 3", b"\x00\x00\x27\x0a")):
        raise origin.error("This table cannot be a GeoPackage or Shapefile.", "Export this table as CSV.")
    text = as_utf8(raw, origin)
    if re.match(rb"\s*<(\?xml|!doctype|html|table)", text[:200], re.IGNORECASE):
        raise origin.error("The file is a web page or XML.", "Open it in a spreadsheet and save it as xlsx or CSV.")
    return text


def _signature(path: Path) -> bytes:
    if not (path.is_file() and os.access(path, os.R_OK)):
        return b""
    with path.open("rb") as stream:
        return stream.read(6)


def open_map_or_table(path: TableSource, kind: Schema, origin: Origin) -> tuple[Grid, list[Any] | None, str | None]:
    """The table, and for a map layer its geometries and the coordinate system that it names."""
    if isinstance(path, pd.DataFrame):  # a GeoDataFrame's shapes are read as WKT
        return (
            grid_of(path, kind, origin),
            None,
            str(path.crs) if getattr(type(path), "crs", None) and path.crs else None,
        )
    # The map modules are imported late: GDAL, pyproj and shapely are slow to load, and most files have no map.
    if layer := _LAYERS.get(_signature(path)):
        from piperisk.readers.formats.layers import open_layer

        return open_layer(path, layer == "shapefile", origin)
    content = content_of(path, origin)
    if isinstance(content, bytes) and content[:1000].lstrip().startswith(b"{"):
        from piperisk.readers.formats.geometry import open_geojson

        return open_geojson(content, origin)
    return grid_of(content, kind, origin), None, None
