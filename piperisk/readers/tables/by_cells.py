"""Columns whose cells say what they are, under any header.

One is taken only where no other column could be it, and where reading it cannot add a fault to a table that could be
read without it. In any other case it is asked about: see unused_columns.py.
"""

import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from piperisk.errors import InputError
from piperisk.readers.formats.cells import Cells, Grid, position
from piperisk.readers.origin import Origin
from piperisk.readers.tables.binding import bind
from piperisk.readers.tables.cell_types import is_dates, share_of_words, value_counts
from piperisk.readers.tables.headers import in_mm, is_foreign, spelled_out, unit_in
from piperisk.readers.types import Layout
from piperisk.readers.vocabulary import Field, Schema, choices, find_unit, load, missing_words, squash
from piperisk.text import Note

Words = dict[str, str]


def is_of_the_pipe(kind: Schema, header: str) -> bool:
    """Whether a header leaves it open what its column is, and does not point to a casing or an earlier time."""
    parts = spelled_out(kind, header)
    return not is_foreign(parts) and not re.search(load("rows")["by_cells"]["other_things"], " ".join(parts))


def is_told_by(field: Field, cells: Cells, share: float) -> bool:
    """Whether over this share of the cells are a field's words, and some are words that nothing else would have."""
    if not field.told_by or share_of_words(field, cells, load("rows")["by_cells"]["vague"]) <= share:
        return False
    known = field.choices()
    return any(len(key := squash(text)) > 1 and known.get(key) in field.told_by for text in value_counts(cells))


def share_of_ids(cells: Cells, ids: pd.Series | None) -> tuple[float, bool]:
    """The share of the cells that are ids of the register, and whether that is no chance, as it is for 1, 2, 3."""
    sample = pd.Series(cells.sample(), dtype="str")
    if ids is None or sample.empty or not sample.isin(ids).any():
        return 0, False
    texts = pd.Series(cells.distinct[0][:-1], dtype="str")
    texts = texts[~texts.str.casefold().isin(missing_words())]
    met = texts[texts.isin(ids)]
    if not met.str.fullmatch(r"\d{1,15}").all():
        return len(met) / len(texts), len(met) > 1 or len(texts.iloc[0]) > 1
    numbers, known = met.astype(np.int64), pd.to_numeric(ids, errors="coerce")
    density = known.between(numbers.min(), numbers.max()).sum() / (numbers.max() - numbers.min() + 1)
    return len(met) / len(texts), density ** len(met) < 1e-3 or (len(met) > 1 and numbers.min() >= 10_000)


def _words(field: Field, header: str, cells: Cells, needed: bool) -> Words | None:
    """If a column can be taken for a field of words, what its own words are to be read as."""
    known, counts = field.choices(), value_counts(cells) if field.told_by else {}
    texts = [text for text in counts if squash(text) not in missing_words()]
    flag = known.get(re.sub("^is|flag$|yn$|여부$", "", squash(header)))
    if (
        flag in (opposites := load("rows")["by_cells"]["flags"]) and texts
    ):  # the header is a value, and each cell a yes or no
        said = {text: choices("yes_no").get(squash(text)) for text in texts}
        return (
            {text: str(flag) if one == "yes" else opposites[flag] for text, one in said.items()}
            if all(said.values())
            else None
        )
    if not is_told_by(field, cells, 0.5):
        return None
    vague = {
        text: "" for text in texts if squash(text) not in known and squash(text) in load("rows")["by_cells"]["vague"]
    }
    ours = {known.get(squash(text)) for text in texts if text not in vague}
    # Without any pipe in service, the column may be the status of something else.
    return vague if (needed or None not in ours) and {*field.proved_by} <= ours else None


def _found(
    grid: Grid, kind: Schema, origin: Origin, spare: list[int], lacking: list[Field], supplied: Collection[str]
) -> Iterator[tuple[Field, int, Words]]:
    for field in lacking:
        needed = [field.name] in kind.needs and field.name != "cause"
        options: dict[int, Words | None] = {}
        for index in spare:
            header, cells = grid.headers[index], grid.columns[index]
            if field.name == "segment_id" and kind.kind != "segments":
                options[index] = {} if share_of_ids(cells, origin.layout.segment_ids) == (1, True) else None
            elif field.type == "date" and needed:
                options[index] = {} if is_dates(cells) else None
            elif field.told_by and field.name not in supplied:
                options[index] = _words(field, header, cells, needed)
        fitting = {index: words for index, words in options.items() if words is not None}
        if field.told_by:
            fitting = {index: words for index, words in fitting.items() if is_of_the_pipe(kind, grid.headers[index])}
        if len(fitting) == 1:
            ((index, words),) = fitting.items()
            if field.name == "segment_id" or is_of_the_pipe(kind, grid.headers[index]):
                spare.remove(index)
                yield field, index, words


def _depths_by_unit(layout: Layout, kind: Schema) -> Layout:
    """A column that the layout names for a depth in per cent, and whose unit is a length, is that depth in mm."""
    columns, units = dict(layout.columns), dict(layout.units)
    for name, header in layout.columns.items():
        if (other := in_mm(kind, name)) and header and other.name not in columns:
            unit = find_unit(units[name]) if name in units else unit_in(header, other)
            if unit and other.takes(unit) and not unit_in(header, kind.fields[name]):
                columns[other.name], units[other.name] = columns.pop(name), units.pop(name, unit.name)
    return replace(layout, columns=columns, units=units)


def take_by_cells(grid: Grid, kind: Schema, origin: Origin, supplied: Collection[str] = ()) -> None:
    """Adds such columns to the layout, each with a note. A field that is `supplied` from elsewhere takes none."""
    if origin.layout.format_1 or not len(grid.rows):
        return
    layout = origin.layout = _depths_by_unit(origin.layout, kind)
    known = {name: header for name, header in layout.columns.items() if name in kind.fields}
    with suppress(InputError):  # which is told when the table is read
        bound = bind(grid, kind, Origin(origin.file, replace(layout, columns=known, units={}, values={}), origin.kind))
        used = {column.index for columns in bound.values() for column in columns}
        named = {*map(squash, (*layout.columns.values(), *layout.where, *layout.units.values()))}
        spare = [i for i, header in enumerate(grid.headers) if i not in used and squash(header) not in named]
        lacking = [
            field
            for name, field in kind.fields.items()
            if name not in (*layout.columns, *layout.values, *layout.units) and bound.get(name) != []
            if not any(column.cells.filled.any() for column in bound.get(name, ()))
        ]
        columns, values = dict(layout.columns), dict(layout.values)
        for field, index, words in _found(grid, kind, origin, spare, lacking, supplied):
            header = grid.headers[index]
            columns[field.name] = header if grid.headers.count(header) == 1 else position(index)
            values |= {field.name: {**words, **values.get(field.name, {})}} if words else {}
            template = 'Column "{header}" was taken as {field}, by its cells.'
            origin.notes.append(Note(template, {"header": header, "field": field.name}))
        origin.layout = replace(layout, columns=columns, values=values)
