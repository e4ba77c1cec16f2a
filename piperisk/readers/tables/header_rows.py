"""Which of a sheet's top rows are its header. A row of values is none, whatever words it has."""

import re
from dataclasses import dataclass
from statistics import median

from piperisk.readers.formats.cells import Sheet
from piperisk.readers.origin import Origin
from piperisk.readers.tables.cell_types import date_in
from piperisk.readers.tables.headers import GUESSED, LOOSE, interpret, interpret_widely, shared_prefix
from piperisk.readers.vocabulary import Schema, find_unit, squash

NUMBER = re.compile(r"[-+]?\d[\d.,:/+ -]*[^\d]{0,8}")
_FORMAT = re.compile(r"(y/?n|yesno|y+m+d+|d+m+y+|m+d+y+|year|yr|date|text|unit|units|no|ea|pcs|년|개|단위|)")
_BARE = re.compile(r"[-+]?\d[\d.,:/+ -]*")
_SURE = 3  # known columns, from which a row is a header even with numbers in it


@dataclass
class Header:
    """The rows from index `first` up to `stop` of a sheet, as the `names` of its columns."""

    sheet: Sheet
    first: int
    stop: int
    names: list[str]
    score: float
    fields: set[str]

    @property
    def row(self) -> int | None:
        """As a spreadsheet numbers it. None for a table with no header."""
        return self.sheet.above + self.first + 1 if self.stop > self.first else None


def _known(name: str, schema: Schema, origin: Origin) -> dict[str, float]:
    """The fields that a header may name, each with a weight that favours the fuller reading."""
    if mapped := [ours for ours, theirs in origin.layout.columns.items() if theirs and squash(theirs) == squash(name)]:
        return dict.fromkeys(mapped, 2.0)
    return {
        match.field.name: (1 if match.rank < LOOSE else 0.6) + 0.5 * bool(match.unit) - 0.2 * bool(match.rest)
        for match in interpret(schema, name)
        if match.rank != GUESSED and (match.unit is None or match.field.unit is None or match.field.takes(match.unit))
        if match.field.since_format == 1 or not origin.layout.format_1
    }


def _stack(rows: list[list[str]], schema: Schema, origin: Origin) -> list[str]:
    """One name for each column of a header of several rows. A group's title is written over its first column only."""
    names, group = [], ""
    for index in range(max(map(len, rows))):
        cells = [" ".join(row[index].split()) if index < len(row) else "" for row in rows]
        group = cells[0] or group
        parts = list(dict.fromkeys(cell for cell in cells if cell))
        if len(parts) > 1 and find_unit(parts[-1]) and parts[-1][0] not in "([":
            parts[-1] = f"[{parts[-1]}]"
        elif len(parts) > 1 and _FORMAT.fullmatch(squash(parts[-1])):
            parts = parts if _known(" ".join(parts), schema, origin) else parts[:-1]
        options = [" ".join(parts)]
        if len(rows) > 1 and parts:
            options = [*([] if cells[0] else [f"{group} {options[0]}"]), *options, " ".join(parts[1:])]
        names.append(next((name for name in options if _known(name, schema, origin)), " ".join(parts)))
    return names


def _header(sheet: Sheet, first: int, stop: int, schema: Schema, origin: Origin) -> Header:
    names = _stack(sheet.top[first:stop], schema, origin)
    known = {frozenset(found): max(found.values()) for name in names if (found := _known(name, schema, origin))}
    if not origin.layout.format_1:
        prefix = shared_prefix(schema, names)
        for name in [name for name in names if not _known(name, schema, origin)]:
            if wide := interpret_widely(schema, name) or interpret_widely(schema, name.removeprefix(prefix)):
                known.setdefault(frozenset(match.field.name for match in wide), 0.5)
    return Header(sheet, first, stop, names, sum(known.values()), set().union(*known))


def _is_units(row: list[str]) -> bool:
    cells = [cell for cell in row if cell]
    return bool(cells) and all(find_unit(cell) or _FORMAT.fullmatch(squash(cell)) for cell in cells)


def _numbers(row: list[str]) -> set[int]:
    return {index for index, cell in enumerate(row) if NUMBER.fullmatch(cell) or date_in(cell) == cell}


def _width(row: list[str]) -> int:
    return sum(map(bool, row))


def _no_header(sheet: Sheet) -> Header:
    """The values start at the first row that has numbers where the rows below it do."""
    rows = [(index, row) for index, row in enumerate(sheet.top) if any(row)]
    start = 0
    for place, (index, row) in enumerate(rows):
        below = [_numbers(other) for _, other in rows[place + 1 : place + 6]]
        usual = {at for at in set().union(*below) if 2 * sum(at in one for one in below) > len(below)}
        words = {at for at in usual - _numbers(row) if at < len(row) and row[at]}
        if _width(row) > 1 and 2 * len(words) < _width(row) and (_numbers(row) or not usual):
            start = index
            break
    return Header(sheet, start, start, [""] * max(map(len, sheet.top[start:]), default=0), 0, set())


def find_header(sheet: Sheet, schema: Schema, origin: Origin, row: int | None = None) -> Header:
    """`row` is the header's number if the layout gives it, or 0 for none."""
    if row == 0:
        return _no_header(sheet)
    best, by_cells = Header(sheet, 0, 0, [], -1, set()), not origin.layout.format_1 and row is None
    numbers = [len(_numbers(cells)) for cells in sheet.top]
    wordy = [any(cells) and not count for cells, count in zip(sheet.top, numbers, strict=True)]
    for first, cells in enumerate(sheet.top):
        if not any(cells) or (best.score >= 3 and not wordy[first] and first >= best.stop):
            continue
        if row not in (None, sheet.above + first + 1):
            continue
        for stop in range(first + 1, min(first + 3, len(sheet.top)) + 1):
            if stop > first + 1 and not (wordy[first] and wordy[stop - 1]):
                break
            found = _header(sheet, first, stop, schema, origin)
            known = sum(bool(_known(name, schema, origin)) for name in set(found.names)) if numbers[first] else 0
            needed = max(numbers[first], numbers[first] and 1 + sum(bool(_BARE.fullmatch(cell)) for cell in cells))
            if by_cells and known < min(needed, _SURE) and 4 * numbers[first] >= _width(cells):
                break
            shorter = found.stop == best.stop and found.score == best.score
            if found.score > best.score + 1e-9 or shorter:
                best = found
    if len(best.fields) <= 1 and any(wordy) and row is None:
        # With next to no header known, a title would be taken for one. The fullest row of words is likelier.
        widths = [_width(cells) * words for cells, words in zip(sheet.top, wordy, strict=True)]
        if max(widths) > (2 if best.fields or not by_cells else 1) * _width(best.names):
            best = _header(sheet, first := widths.index(max(widths)), first + 1, schema, origin)
    if by_cells and not best.fields and any(numbers):
        values = [_width(cells) for cells, count in zip(sheet.top, numbers, strict=True) if count]
        above = sum(map(bool, numbers[: best.first]))
        if 2 * _width(best.names) <= median(values) or 2 * above > len(values):
            return _no_header(sheet)
    if 0 < best.stop < len(sheet.top) and _is_units(sheet.top[best.stop]):
        below = _header(sheet, best.first, best.stop + 1, schema, origin)
        best = below if below.fields >= best.fields else best
    return best


def values_above(header: Header) -> list[int]:
    """The numbers of the rows above a header that look like those below it."""
    below = set().union(*map(_numbers, header.sheet.top[header.stop :]))
    return [
        header.sheet.above + index + 1
        for index, row in enumerate(header.sheet.top[: header.first])
        if 2 * _width(row) > _width(header.names) and len(_numbers(row) & below) >= max(1, 0.6 * len(below))
    ]
