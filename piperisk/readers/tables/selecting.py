"""A layout's `where`: the rows of a file that are to be read at all."""

import re
import unicodedata
from collections.abc import Sequence
from difflib import get_close_matches
from itertools import compress
from typing import Any

import numpy as np

from piperisk.errors import suggest
from piperisk.readers.formats.cells import Cells, Grid
from piperisk.readers.origin import Origin, quote
from piperisk.readers.tables.binding import at_position
from piperisk.readers.tables.by_cells import take_by_cells
from piperisk.readers.tables.opening import open_map_or_table
from piperisk.readers.types import Mask, TableSource
from piperisk.readers.vocabulary import Schema, squash, words
from piperisk.text import Note

_OFFERED = 8


def folded(text: str) -> str:
    """Case and spacing do not tell two values apart, nor does the ".0" that an export adds to a whole number."""
    text = " ".join(unicodedata.normalize("NFKC", text).casefold().split())
    return re.sub(r"^(-?\d+)[.,]0{1,2}$", r"\1", text)


def header_words(header: str) -> str:
    return " ".join(words(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", header)))


def column_named(grid: Grid, header: str) -> int | None:
    if header in grid.headers:
        return grid.headers.index(header)
    alike = [i for i, theirs in enumerate(grid.headers) if theirs and squash(theirs) == squash(header)]
    return next(iter(alike or at_position(grid, header) * ("col" in header.casefold())), None)


def commonest(cells: Cells) -> list[str]:
    texts, codes = cells.distinct
    return [texts[i] for i in np.argsort(-np.bincount(codes, minlength=len(texts)), kind="stable") if texts[i]]


def _nearest(value: str, cells: Cells) -> str:
    known = {folded(text): text for text in commonest(cells)[:5000]}
    near = [key for key in known if folded(value) in key] + get_close_matches(folded(value), known, 3)
    listed = ", ".join(quote(known[key]) for key in list(dict.fromkeys(near or known))[:_OFFERED])
    if not known:
        return "The column is empty. Take it out of `where`."
    return f"Write it as the file does. The {'nearest' if near else 'commonest'} values are: {listed}."


def _holds(grid: Grid, header: str, values: Sequence[str], origin: Origin) -> Mask:
    index = column_named(grid, header)
    if index is None and origin.layout.columns.get(header):
        index = column_named(grid, origin.layout.columns[header])
    if index is None:
        cure = suggest(header, filter(None, grid.headers))
        origin.add(f"`where` names a column {quote(header)}, but there is none.", cure, grid.header_row)
        return np.zeros(len(grid.rows), bool)
    texts, codes = grid.columns[index].distinct
    keys, wanted = list(map(folded, texts)), set(map(folded, values))
    present = {keys[code] for code in np.unique(codes)}
    for value in values:
        if folded(value) not in present and len(codes):
            message = f"`where` asks for {quote(value)}, which no row has."
            origin.add(message, _nearest(value, grid.columns[index]), None, grid.headers[index])
    return np.array([key in wanted for key in keys])[codes]


def drop(grid: Grid, shapes: list[Any] | None, unwanted: Mask, why: Note) -> list[Any] | None:
    """Moves rows from a grid to its account of what was left out. Returns the shapes of the rest."""
    if not unwanted.any():
        return shapes
    grid.whole = grid.whole or grid.columns
    grid.left_out += [(row, why) for row in grid.rows[unwanted].tolist()]
    grid.columns, grid.rows = [column.keep(~unwanted) for column in grid.columns], grid.rows[~unwanted]
    return shapes and list(compress(shapes, ~unwanted))


def select(grid: Grid, shapes: list[Any] | None, origin: Origin) -> list[Any] | None:
    """Keeps the rows that have, in every column that `where` names, one of its values."""
    where = origin.layout.where
    if not where:
        return shapes
    asked = {header: [values] if isinstance(values, str) else values for header, values in where.items()}
    kept = np.all([_holds(grid, header, values, origin) for header, values in asked.items()], axis=0)
    origin.problems.raise_any()
    if len(kept) and not kept.any():
        message = f"No row has what `where` asks for in all of {', '.join(map(quote, where))}."
        raise origin.error(message, "Take a column out of `where`, or give it more values.")
    return drop(grid, shapes, ~kept, Note("It is not among the rows that `where` keeps."))


def open_rows(path: TableSource, kind: Schema, origin: Origin) -> tuple[Grid, list[Any] | None, str | None]:
    """As open_map_or_table, with only the rows that the layout keeps."""
    grid, shapes, crs = open_map_or_table(path, kind, origin)
    shapes = select(grid, shapes, origin)
    take_by_cells(grid, kind, origin)
    return grid, shapes, crs
