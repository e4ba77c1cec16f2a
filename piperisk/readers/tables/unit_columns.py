"""A column that gives, row by row, the unit of another."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from piperisk.readers.formats.cells import Cells, Grid
from piperisk.readers.origin import Origin, quote
from piperisk.readers.tables.binding import FileColumn, bind
from piperisk.readers.tables.headers import interpret
from piperisk.readers.tables.selecting import column_named, header_words
from piperisk.readers.vocabulary import Field, Schema, Unit, find_unit, load, missing_words, squash
from piperisk.text import Note

_BARE = re.compile(r"[-+<]?[\d.,' /]*\d\.?([eE][-+]?\d+)?")


def _unit(text: str, field: Field | None = None) -> Unit | None:
    own = load("rows")["units"]["sizes"] if field is None or field.sizes else {}
    return find_unit(own.get(squash(text), text))


def _said(cells: Cells) -> list[str]:
    return [text for text in cells.distinct[0] if squash(text) not in missing_words() or find_unit(text)]


def _is_numbers(cells: Cells) -> bool:
    sample = cells.sample(20)
    return 2 * sum(bool(_BARE.fullmatch(cell)) for cell in sample) > len(sample)


def _subjects(grid: Grid, schema: Schema, at: int, name: list[str]) -> list[int]:
    """The columns of numbers that a header such as "diam_unit" speaks of, by their words or else by their field."""
    numbers = [i for i, cells in enumerate(grid.columns) if i != at and _is_numbers(cells)]
    theirs = {i: header_words(grid.headers[i]).split() for i in numbers}
    fields = {match.field for match in interpret(schema, " ".join(name))}

    def shares(word: str, others: list[str]) -> bool:
        return any(
            word == x or (min(len(word), len(x)) > 2 and (x.startswith(word) or word.startswith(x))) for x in others
        )

    alike = [i for i in numbers if all(shares(word, theirs[i]) for word in name)]
    return alike or [i for i in numbers if fields & {match.field for match in interpret(schema, grid.headers[i])}]


def _pairs(grid: Grid, schema: Schema, origin: Origin) -> tuple[dict[int, int], list[int]]:
    """For each column of numbers the column of its units; and the columns of units whose header names no quantity."""
    words, bare = load("rows")["units"], []
    pairs: dict[int, int] = {}
    for at, header in enumerate(grid.headers):
        name, marked = re.subn(words["header"], " ", header_words(header))
        sample = grid.columns[at].sample(20)
        if not sample or _is_numbers(grid.columns[at]):
            continue
        if marked and (rest := [word for word in name.split() if word not in words["fillers"] and not word.isdigit()]):
            pairs |= dict.fromkeys(_subjects(grid, schema, at, rest), at)
        elif any(map(_unit, sample)) if marked else all(map(_unit, sample)) and max(map(len, sample)) > 1:
            bare += [at] if marked else []
            if at and _is_numbers(grid.columns[at - 1]):
                pairs.setdefault(at - 1, at)
    return pairs, bare


def _joined(numbers: Cells, units: Cells, field: Field | None, nominal: bool, own: dict[str, str]) -> Cells:
    """Each number with its unit behind it, as if the cell had been written so."""
    (texts, codes), (names, unit_codes) = numbers.distinct, units.distinct
    sizes = {size for size, _ in load("sizes")["NPS"]["sizes"]} - {3.5}  # 3.5 in is the outside of NPS 3

    def cell(text: str, name: str) -> str | None:
        name = own.get(name, name)
        unit = _unit(name, field)
        if not _BARE.fullmatch(text) or (unit is None and squash(name) in missing_words()):
            return text or None
        plain = re.fullmatch(r"\d+([.,]\d+)?", text)
        if (
            nominal
            and unit
            and unit.name == "in"
            and (float(text.replace(",", ".")) in sizes if plain else "/" in text)
        ):
            return f"{text} NPS"
        return f"{text} {unit.name if unit else f'[{name}]'}"

    both, places = np.unique(codes * len(names) + unit_codes, return_inverse=True)
    cells = [cell(texts[code // len(names)], names[code % len(names)]) for code in both.tolist()]
    return Cells(pa.array(cells, pa.string()).take(pa.array(places)), numbers.typed)


def bind_with_units(grid: Grid, schema: Schema, origin: Origin) -> tuple[dict[str, list[FileColumn]], set[int]]:
    """As `bind`, with the units of such columns written into the cells. Also gives the columns of units that are used.

    The layout names one by giving its header as a field's unit.
    """
    layout = origin.layout
    if layout.format_1:
        return bind(grid, schema, origin), set()
    named = {name: at for name, text in layout.units.items() if (at := column_named(grid, text)) is not None}
    named = {name: at for name, at in named.items() if name in schema.fields and schema.fields[name].unit}
    named = {name: at for name, at in named.items() if not find_unit(layout.units[name])}
    pairs, bare = _pairs(grid, schema, origin)
    if not (pairs or bare or named):
        return bind(grid, schema, origin), set()
    shown = [
        _joined(c, grid.columns[pairs[i]], None, False, {}) if i in pairs else c for i, c in enumerate(grid.columns)
    ]
    # Any unit of the right kind will do to find the column: it is taken back below.
    stand_in = {name: unit.name for name in named if (unit := schema.fields[name].unit)}
    own = replace(origin, layout=replace(layout, units={**layout.units, **stand_in}))
    headers = ["" if i in (*named.values(), *bare) else header for i, header in enumerate(grid.headers)]
    bound, used = bind(replace(grid, headers=headers, columns=shown), schema, own), set()
    for name, columns in bound.items():
        for place, column in enumerate(columns):
            at, field = named.get(name, pairs.get(column.index)), column.field
            if at is not None and field.unit and _applies(column, grid, at, origin, name in named):
                nominal = field.sizes and not re.search(load("rows")["units"]["outside"], header_words(column.header))
                words = dict(layout.values.get(name, {}))
                cells = _joined(grid.columns[column.index], grid.columns[at], field, nominal, words)
                columns[place] = replace(column, cells=cells, unit=None if name in named else column.unit)
                template = 'Column "{header}" takes its unit from column "{units}", row by row.'
                origin.notes.append(Note(template, {"header": column.header, "units": grid.headers[at]}))
                used.add(at)
            elif column.index in pairs:
                columns[place] = replace(column, cells=grid.columns[column.index])
    for at in set(bare) - used:
        _refuse_stray(grid, at, [column for columns in bound.values() for column in columns], origin)
    return bound, used


def _applies(column: FileColumn, grid: Grid, at: int, origin: Origin, named: bool) -> bool:
    """A header with a unit of its own is not overruled without a word."""
    field, said = column.field, _said(grid.columns[at])
    fitting = {unit for text in said if (unit := _unit(text, field)) and field.takes(unit)}
    if named or field.name in origin.layout.values:
        return True
    if column.unit is None or field.name in origin.layout.units:
        return bool(fitting) or column.unit is None
    if other := sorted(unit.name for unit in fitting - {column.unit}):
        theirs = grid.headers[at]
        origin.add(
            f"The header says {column.unit.name}, but column {quote(theirs)} says {', '.join(other)}.",
            f"If the header is right, delete {quote(theirs)}. Else let each row give its unit "
            + origin.paste("units", {field.name: theirs}),
            grid.header_row,
            column.header,
        )
    return bool(fitting)


def _refuse_stray(grid: Grid, at: int, columns: list[FileColumn], origin: Origin) -> None:
    """One unit for a whole column would be wrong if these several units are its own."""
    said = {unit for text in _said(grid.columns[at]) if (unit := _unit(text))}
    for column in columns if len(said) > 1 else []:
        unsure = column.unit is None or column.field.name in origin.layout.units
        if unsure and all(map(column.field.takes, said)) and _is_numbers(column.cells):
            asked = f"Does {quote(grid.headers[at])} give the unit of {quote(column.header)}?"
            cure = origin.paste("units", {column.field.name: grid.headers[at]}, asked)
            origin.add(
                f"This column holds several units, and may give those of {quote(column.header)}.",
                f"If not, delete it. If so, say so {cure}",
                grid.header_row,
                grid.headers[at],
            )
