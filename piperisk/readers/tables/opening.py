"""What kind of file it is: a table, a workbook, a map, or an archive of such."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from piperisk.readers.formats.cells import Grid
from piperisk.readers.formats.choosing import Layer, choose
from piperisk.readers.formats.contents import SHAPEFILE, Contents, contents_of, is_geojson, map_format
from piperisk.readers.formats.decoding import as_utf8, read_bytes
from piperisk.readers.formats.joining import join_grids
from piperisk.readers.formats.workbook import Workbook, is_workbook
from piperisk.readers.origin import Origin
from piperisk.readers.tables.headers import GUESSED, interpret
from piperisk.readers.tables.sheets import grid_of
from piperisk.readers.types import UNREAD_SHEET, TableSource
from piperisk.readers.vocabulary import Schema

Opened = tuple[Grid, list[Any] | None, str | None]


def _content(path: Path, origin: Origin) -> bytes:
    raw = read_bytes(path, origin)
    if is_workbook(raw):
        return raw
    text = as_utf8(raw, origin)
    if re.match(rb"\s*<(\?xml|!doctype|html|table)", text[:200], re.IGNORECASE):
        raise origin.error("The file is a web page or XML.", "Open it in a spreadsheet and save it as xlsx or CSV.")
    return text


def content_of(path: TableSource, origin: Origin) -> bytes | pd.DataFrame:
    """A workbook's bytes, or any other file's text in UTF-8. It may be zipped, by itself."""
    if isinstance(path, pd.DataFrame):
        return path
    with contents_of(path, origin) as found:
        if found.plain is None:
            message = "This table cannot be a map layer, or one of several files in an archive."
            raise origin.error(message, "Export this table as CSV.")
        found.note_others(origin)
        return _content(found.plain, origin)


@contextmanager
def table_names(path: Path, origin: Origin) -> Iterator[list[str]]:
    """The sheets or layers that a layout could name. Meanwhile an archive stays unpacked."""
    with contents_of(path, origin) as found:
        if found.plain is None:
            yield [one.name for one in found.layers]
        else:
            raw = read_bytes(found.plain, origin)
            yield Workbook(raw, origin).names if is_workbook(raw) else []


def _open_plain(path: Path, kind: Schema, origin: Origin) -> Opened:
    if is_geojson(content := _content(path, origin)):
        from piperisk.readers.formats.geometry import open_geojson  # slow to load

        return open_geojson(content, origin)
    return grid_of(content, kind, origin), None, None


def _open_layer(layer: Layer, kind: Schema, origin: Origin) -> Opened:
    if format_name := map_format(layer.path):
        from piperisk.readers.formats.layers import open_layer  # slow to load

        return open_layer(layer.path, str(layer.inner), format_name == SHAPEFILE, origin)
    # The archive's other sheets are accounted for already, as layers.
    own = replace(origin, layout=replace(origin.layout, sheet=layer.inner), questions=[])
    opened = _open_plain(layer.path, kind, own)
    origin.questions += [one for one in own.questions if not (layer.inner and one.topic == UNREAD_SHEET)]
    return opened


def _fits(kind: Schema, layer: Layer) -> bool:
    """Whether a table has half of the columns that this kind needs, or more."""
    named = {one.field.name for header in layer.headers for one in interpret(kind, header) if one.rank != GUESSED}
    return 2 * sum(not named.isdisjoint(group) for group in kind.needs) >= len(kind.needs)


def _open_layers(found: Contents, kind: Schema, origin: Origin) -> Opened:
    chosen = choose(found.layers, partial(_fits, kind), origin)
    grids, shapes, systems = zip(*(_open_layer(one, kind, origin) for one in chosen), strict=True)
    named = len(found.layers) > 1 and not origin.layout.format_1
    grid = join_grids([(one.name if named else None, own) for one, own in zip(chosen, grids, strict=True)], origin)
    if not len(grid.rows) and any(own is not None for own in shapes):
        raise origin.error("The layer has 0 features.", "Export the layer again.")
    if len(chosen) == 1 or all(own is None for own in shapes):
        return grid, shapes[0], systems[0]
    from piperisk.readers.formats.systems import DEGREES, in_one_system

    drawn = [[None] * len(one.rows) if own is None else own for one, own in zip(grids, shapes, strict=True)]
    # GeoJSON is in degrees unless it says otherwise.
    meant = [crs or (None if map_format(x.path) else DEGREES) for x, crs in zip(chosen, systems, strict=True)]
    return grid, *in_one_system([one.name for one in chosen], drawn, meant, origin)


def open_map_or_table(path: TableSource, kind: Schema, origin: Origin) -> Opened:
    """The table, and for a map layer its geometries and the coordinate system that it names."""
    if isinstance(path, pd.DataFrame):  # a GeoDataFrame's shapes are read as WKT
        grid, shapes = grid_of(path, kind, origin), None
        crs = str(path.crs) if getattr(type(path), "crs", None) and path.crs else None
    else:
        with contents_of(path, origin) as found:
            grid, shapes, crs = (
                _open_plain(found.plain, kind, origin) if found.plain else _open_layers(found, kind, origin)
            )
            found.note_others(origin)
    if shapes or crs:
        from piperisk.readers.formats.systems import take_system

        take_system(shapes or [], crs, origin)
    return grid, shapes, crs
