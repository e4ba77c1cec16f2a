"""What a row is. Any unused column with a few distinct values may decide which rows count.

Such columns are ranked by what their cells and their header suggest. The likeliest get a question each, and the rest
share one. A header that is not known never lets a column off: only one that is known to describe a row does.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pandas as pd

from piperisk.questions import Question
from piperisk.readers.formats.cells import Cells
from piperisk.readers.tables.cell_types import (
    as_numbers,
    counted,
    is_dates,
    is_years,
    said,
    share_of_words,
    value_counts,
)
from piperisk.readers.tables.headers import BRACKETS, LOOSE, interpret
from piperisk.readers.tables.selecting import folded, header_words
from piperisk.readers.tables.unused_columns import Binding
from piperisk.readers.types import OTHER_COLUMNS, WHICH_ROWS, Floats
from piperisk.readers.vocabulary import choices, find_unit, load, missing_words, squash, words
from piperisk.study_keys import StudyKey
from piperisk.text import Note

_SINGLY, _OFFERED, _SHOWN = 3, 8, 12  # so few columns get a question each; values on offer; the other columns' values
_LONGEST = 6  # words. A longer cell is a remark.


@dataclass(frozen=True)
class _Column:
    """`counts` has the rows of each value, the commonest first, and "" for empty cells."""

    header: str
    cells: Cells
    counts: dict[str, int]
    score: float
    sign: int = -1  # which of the signs in rows.toml it shows most


def _is_few(values: Collection[str], rows: int, cells: Cells) -> bool:
    limits = load("rows")["which_rows"]
    if not 1 < len(values) <= min(limits["most_values"], rows - 1) or is_dates(cells):
        return False
    numbers = as_numbers(cells)
    return numbers is None or (len(values) <= limits["most_codes"] and not (numbers % 1 > 0).any())


def _score(kind: str, header: str, counts: dict[str, int], rows: int) -> tuple[float, float, int]:
    """How far the cells, and the header, suggest that some rows are not what the table is taken to hold; and by which
    sign."""
    source, found = load("rows")["which_rows"], [(0.0, 0.0, -1)]
    texts = {" ".join(parts): n for text, n in islice(counts.items(), 500) if len(parts := words(text)) <= _LONGEST}
    for place, sign in enumerate(source["signs"]):
        if kind not in sign.get("kinds", [kind]) or kind in sign.get("not_kinds", ()):
            continue
        met = sum(n for text, n in texts.items() if re.search(rf"\b({sign['cells']})\b", text))
        few = len(counts) <= source["most_values"] and not sign.get("in_many_rows")
        by_cells = bool(met and (sign.get("even_alone") if len(counts) == 1 else few or met > rows / 5))
        by_header = bool(re.search(sign["header"], header_words(header))) and 1 < len(counts) < rows
        by_header &= not (
            sign.get("in_many_rows") and {*texts} <= {"", *choices("yes_no")}
        )  # no company is called "yes"
        found += [(sign["weight"] * by_cells, sign["weight"] * by_header, place)] * (by_cells or by_header)
    return max(found)


def _singly(ranked: list[_Column], kind: str) -> list[_Column]:
    """The likeliest for each sign, so that three columns of products do not crowd out the one of stations."""
    if len(ranked) <= (1 if kind == "listing" else _SINGLY):
        return ranked
    first = {column.sign: column for column in reversed(ranked) if column.score}
    return [column for column in ranked if column is first.get(column.sign)]


def _is_loose(table: Binding, header: str) -> bool:
    firm = any(match.rank < LOOSE for match in interpret(table.schema, header))
    return not firm and header not in table.origin.layout.columns.values()


def _describes(table: Binding, header: str, cells: Cells) -> bool:
    """Whether it is only a second column for something that a row has, by its header or by its cells."""
    if not _is_loose(table, header):
        return True
    if all(re.fullmatch(r"\d\d?:\d\d(:\d\d)?", cell) for cell in said(cells)):
        return True
    fields = (field for field in table.schema.fields.values() if field.name in ("material", "cause", "area", "surface"))
    return any(share_of_words(field, cells) > 0.9 for field in fields)


def _are_run_numbers(header: str, numbers: Floats, named: bool) -> bool:
    """Whole, and with no unit. Unless the header says otherwise, those that only rise are of joints."""
    if (numbers % 1 > 0).any() or any(map(find_unit, BRACKETS.findall(header))):
        return False
    return named or bool(np.nanmax(numbers) < 10 and (np.diff(numbers) < 0).any())


def _judged(table: Binding, header: str, cells: Cells, understood: bool) -> _Column | None:
    """None for a column that raises no doubt. One that is `understood` in part needs cells that suggest one."""
    kind, source, counts, rows = table.schema.kind, load("rows")["which_rows"], value_counts(cells), len(cells)
    values = {folded(text) for text in counts if squash(text) not in missing_words()}
    harmless = "|".join([source["harmless_cells"]["all"], source["harmless_cells"].get(kind, "$^")])
    if all(re.fullmatch(harmless, " ".join(words(text))) for text in values):
        return None
    if blank := rows - sum(counts.values()):
        counts = dict(sorted({**counts, "": blank}.items(), key=lambda pair: -pair[1]))
    by_cells, by_header, sign = _score(kind, header, counts, rows)
    brief = len(counts) <= source["most_values"] and max(len(words(text)) for text in counts) <= 3
    free = by_cells and brief and re.search(source["free_text"], header_words(header))
    if not (by_header or free) and re.search(source["describing"], header_words(header)):
        short = (" ".join(parts) for text in islice(counts, 500) if len(parts := words(text)) <= _LONGEST)
        return _Column(header, cells, counts, 1) if re.search(source["telling_anywhere"], " | ".join(short)) else None
    if not (by_cells or by_header) and _describes(table, header, cells):
        return None
    if kind == "listing":
        # Every row of a run or a line says which it is of. What only anomalies have describes them.
        numbers = as_numbers(cells)
        dated = is_dates(cells) or (numbers is not None and is_years(numbers))
        if blank > rows / 10 or len(values) < 2 or len(values) > source["most_values"]:
            return None
        by_cells = max(by_cells, 3 * (dated and len(values) < rows))
        if numbers is not None and not (by_cells or _are_run_numbers(header, numbers, bool(by_header))):
            return None
    if by_cells or (by_header and not understood):
        return _Column(header, cells, counts, 2 * by_cells + by_header, sign)
    few = _is_few(values | ({""} if blank > rows / 20 else set()), rows, cells)
    return (
        _Column(header, cells, counts, 0) if few and not understood and kind not in source["suggested_only"] else None
    )


def _gas_first(column: _Column) -> list[str]:
    """Of many values, those that may be wanted must not be cut off."""
    gas, many = load("questions")["where"]["gas"], len(column.counts) > _OFFERED
    return sorted(column.counts, key=lambda text: many and not re.search(gas, text, re.IGNORECASE))


def _gives(column: _Column, frame: pd.DataFrame, most: int) -> str:
    """What each value would keep: its rows, and of a register its length."""
    counts = {text: column.counts[text] for text in _gas_first(column)[: most + 1]}
    if "length_km" not in frame:
        return counted(counts, most)
    texts, codes = column.cells.distinct
    km = dict(zip(texts, np.bincount(codes, frame.length_km.fillna(0), len(texts)), strict=True))
    return counted({text: f"{n:,}; {km[text]:,.6g} km" for text, n in counts.items()}, most)


def _key(table: Binding, column: _Column) -> StudyKey:
    asked = 'Which rows count? Several values are written ["a", "b"].'
    return table.origin.key("where", column.header, asked, _gas_first(column)[:_OFFERED])


def _facts(column: _Column) -> str:
    """A new value is a new doubt, but more rows of the old ones are not."""
    return f"{column.header}: {sorted(column.counts) if len(column.counts) <= 50 else ''}"


def ask_which_rows(table: Binding, frame: pd.DataFrame, asked_already: Collection[str | None]) -> list[Question]:
    """`frame` has the rows that are read."""
    grid, origin, kind = table.grid, table.origin, table.schema.kind
    if origin.layout.format_1 or not origin.has_layout or frame.empty:
        return []
    fields = {column.index: column.field for columns in table.columns.values() for column in columns}
    read = None if len(frame) == len(grid.rows) else np.isin(grid.rows, frame["row"])
    found = []
    for index, (header, cells) in enumerate(zip(grid.headers, grid.columns, strict=True)):
        if kind != origin.kind and not re.search(load(kind)["which_rows"], header):
            continue
        lenient = index in fields and fields[index].lenient and fields[index].name == "service"
        # A register may be that of several operators, but under "Owner" that is not sure to be meant.
        owner = index in fields and fields[index].name == "operator" and _is_loose(table, header)
        if (lenient or owner or header in table.unused) and header not in asked_already and not table.in_use(index):
            found.append(_judged(table, header, cells if read is None else cells.keep(read), lenient))
    ranked = sorted(filter(None, found), key=lambda column: -column.score)
    singly, questions = _singly(ranked, kind), []
    for column in singly:
        text = Note(
            'Column "{header}" may say which rows count: {values}. Do they all? Until you say, all {count} do.',
            {"header": column.header, "values": _gives(column, frame, _OFFERED), "count": len(frame)},
        )
        if kind == "listing" and column.score:
            text = Note(
                'Column "{header}" may tell several runs or lines apart: {values}. If so, give each an inspection of '
                "its own, with `where` in its layout. Until you say, all {count} rows are one run.",
                text.values,
            )
        keys: tuple[StudyKey, ...] = (_key(table, column),)
        questions.append(Question(WHICH_ROWS, text, origin.file, origin.sheet, column.header, keys, _facts(column)))
    if rest := [column for column in ranked if not any(column is one for one in singly)]:
        shown = [f'"{one.header}": {_gives(one, frame, 3)}' for one in rest[:_SHOWN]]
        text = Note(
            "Does any of these unused columns say which rows count? {columns}. Until you say, all {count} rows do.",
            {"columns": "; ".join([*shown, *(f'"{one.header}"' for one in rest[_SHOWN:])]), "count": len(frame)},
        )
        keys = tuple(_key(table, column) for column in rest[:_SINGLY])
        questions.append(
            Question(OTHER_COLUMNS, text, origin.file, origin.sheet, None, keys, str([*map(_facts, rest)]))
        )
    return questions
