"""Which sheets of a file, and which blocks on them, are the table; and an account of all the others."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from piperisk.errors import InputError, Problems
from piperisk.input_tables import INPUT_TABLES, LISTING, RECOGNISED
from piperisk.readers.formats.cells import Grid, Sheet, sheet_of
from piperisk.readers.formats.delimited import open_delimited
from piperisk.readers.formats.joining import fold_in, is_view, join_grids
from piperisk.readers.formats.workbook import Workbook, is_workbook
from piperisk.readers.origin import Origin, quote
from piperisk.readers.tables.cell_types import is_dates, share_of_words
from piperisk.readers.tables.grid import SeveralTables, could_be, cut, fields_named, title_row
from piperisk.readers.tables.header_rows import Header, find_header, values_above
from piperisk.readers.types import UNREAD_SHEET
from piperisk.readers.vocabulary import Schema, load, schema, squash
from piperisk.study_keys import OPEN, Value, either
from piperisk.text import Note

_MOST_BLOCKS, _TITLES = 200, 10  # on a sheet; rows over a header


@dataclass(eq=False)
class _Block:
    """One table on a sheet."""

    header: Header
    grid: Grid
    alone: bool = True  # on its sheet
    rival: bool = False  # whether its sheet has several whose headers are known to be of the kind being read

    @property
    def sheet(self) -> str | None:
        return self.header.sheet.name

    @property
    def title(self) -> str:
        """As a spreadsheet would name its rows."""
        rows = f"{self.header.row}:{self.grid.rows.max(initial=self.header.row or 0)}"
        return "!".join(filter(None, [self.sheet, None if self.alone else rows]))

    @cached_property
    def names(self) -> set[str]:
        return {squash(name) for name in self.header.names} - {""}

    def is_like(self, other: "_Block") -> bool:
        return 2 * len(self.names & other.names) > min(len(self.names), len(other.names))


def _counted(blocks: Sequence[_Block]) -> str:
    return ", ".join(f"{quote(one.title)} ({len(one.grid.rows):,})" for one in blocks)


def _blocks(header: Header, kind: Schema, origin: Origin) -> list[_Block]:
    """The tables of a sheet, from the top. It is parted at each header that the layout names, too."""
    given, found, known = origin.layout.header_row, [], False
    waiting = [header.sheet]
    for row in sorted((row for row in given if row > 1 and header.sheet.part and header.row != row), reverse=True):
        assert waiting[0].part
        over = waiting[0].part(max(row - _TITLES, 0), row - 1).top
        start = row - 1 - len(over) + title_row([[*filter(None, cells)] for cells in over], len(over))
        waiting[:1] = waiting[0].part(0, start), waiting[0].part(start, None)
    while waiting:
        sheet = waiting.pop(0)
        named = next((row for row in given if not row or 0 < row - sheet.above <= len(sheet.top)), None)
        own = header if sheet is header.sheet else find_header(sheet, kind, origin, named)
        try:
            found += [_Block(own, cut(own, kind, origin))] if own.names else []
        except SeveralTables as second:
            if not (sheet.part and second.start and len(found) + len(waiting) < _MOST_BLOCKS):
                cure = "Put each in a sheet or file of its own. Or join them under one header, in the same units."
                message = f"Several tables stand one under another, and any could be the {kind.title}."
                raise origin.error(message, cure, sheet.above + second.start + 1) from None
            known |= second.known
            waiting[:0] = sheet.part(0, second.start), sheet.part(second.start, None)
    for block in found:
        block.alone, block.rival = len(found) == 1, known
    return found


def _quietly(header: Header, kind: Schema, origin: Origin) -> list[_Block]:
    """For a sheet that is not being read, whose faults do not matter."""
    with suppress(InputError):
        return _blocks(header, kind, replace(origin, problems=Problems()))
    return []


def _fit(kind: Schema, names: Sequence[str]) -> tuple[bool, int]:
    named = [fields for name in names if (fields := fields_named(kind, name))]
    return all(any(fields.intersection(group) for fields in named) for group in kind.needs), len(named)


def _may_be_more(block: _Block, chosen: _Block, kind: Schema) -> bool:
    """By its headers or by its cells, unless it is plainly a table of another kind."""
    names, own = block.header.names, _fit(kind, block.header.names)
    others = (_fit(schema(name), names) for name in RECOGNISED if not INPUT_TABLES[name].by_name)
    if not len(block.grid.rows) or any(fit[0] and fit[1] > own[1] for fit in others):
        return False
    if (
        kind.kind == LISTING
        and own[1] > 1
        and not any(name.endswith(("_pct", "length_mm", "depth_mm", "loss_mm")) for name in block.header.fields)
    ):
        return bool(re.search(load("rows")["listing"]["flaw"], str(block.header.sheet.top), re.IGNORECASE))
    if block.is_like(chosen) or (could_be(kind, names) and own[1] > 1):
        return True
    worded = [kind.fields[group[0]] for group in kind.needs if kind.fields[group[0]].values]
    return len(block.grid.rows) > 1 and any(
        (["date"] in kind.needs and is_dates(cells)) or any(share_of_words(field, cells) > 0.5 for field in worded)
        for cells in block.grid.columns
    )


def _adds_nothing(block: _Block, fuller: _Block) -> bool:
    return block.header.fields <= fuller.header.fields and is_view(block.grid, fuller.grid)


def _fullest(blocks: Sequence[_Block]) -> _Block | None:
    """The one of which all the others are views."""
    best = max(blocks, key=lambda block: len(block.grid.rows))
    return best if all(block is best or is_view(block.grid, best.grid) for block in blocks) else None


def _answers(blocks: Sequence[_Block], by_sheet: bool) -> list[Value]:
    """All of them, and then each."""
    if by_sheet:
        names = tuple(dict.fromkeys(str(block.sheet) for block in blocks))
        return [names, *names]
    rows = tuple(dict.fromkeys(block.header.row or 0 for block in blocks))
    return [rows, *rows]


def _are_pages(blocks: Sequence[_Block], kind: Schema) -> bool:
    """Two listings are more often two runs, which must never be joined."""
    return kind.kind != LISTING and all(block.is_like(blocks[0]) for block in blocks)


def _which(blocks: Sequence[_Block], kind: Schema, origin: Origin, by_sheet: bool) -> str:
    """The end of a cure that names one of these, or all."""
    each = _answers(sorted(blocks, key=lambda one: (-one.header.score, -len(one.grid.rows))), by_sheet)[1:]
    every = _answers(blocks, by_sheet)[0]
    answers = [every, *each] if _are_pages(blocks, kind) else [*each, every]
    key, what = ("sheet", "sheet") if by_sheet else ("header_row", "header's row")
    asked = f"Which {what}? A list is read as one table. They have these rows: {_counted(blocks)}."
    return origin.paste("", {key: answers[0]}, asked, answers)


def _refuse_sheets(blocks: Sequence[_Block], kind: Schema, origin: Origin) -> InputError:
    listed = ", ".join(f'"{name}"' for name in dict.fromkeys(block.sheet for block in blocks))
    cure = f"Name one or several {_which(blocks, kind, origin, by_sheet=True)}"
    cure = cure if origin.has_layout else "Save the one that is meant as a file of its own."
    return origin.error(f"Several sheets could be the {kind.title}: {listed}.", cure)


def _refuse_blocks(blocks: list[_Block], elsewhere: Sequence[_Block], kind: Schema, origin: Origin) -> InputError:
    """A list of sheets takes in every block on them, and so those `elsewhere` too."""
    every = [*blocks, *(block for block in elsewhere if _may_be_more(block, blocks[0], kind))]
    if not origin.has_layout:
        cure = "Put each in a sheet or file of its own. Or join them under one header, in the same units."
    elif len(every) > len(blocks) and _are_pages(every, kind):
        names, each = _answers(every, by_sheet=True)[0], _answers(blocks, by_sheet=False)[1:]
        asked = f"Read all these as one table? They have these rows: {_counted(every)}."
        cure = f"Name the sheets {origin.paste('', {'sheet': names}, asked)} Or name one header's row "
        cure += origin.paste("", {"header_row": OPEN}, f"To read one table alone, its header's row: {either(each)}.")
    else:
        cure = f"Name the row of one header, or of several, {_which(blocks, kind, origin, by_sheet=False)}"
    first, second = (block.header.row for block in blocks[:2])
    message = f"Rows {first} and {second} are the headers of two tables, and either could be the {kind.title}."
    return origin.error(message, cure, second)


def _best_sheet(headers: list[Header], kind: Schema, origin: Origin) -> Header:
    """Of a workbook's sheets, or of the ways in which a text can be split."""
    if not any(header.names for header in headers):
        raise origin.error("The file is empty.", "Save or export it again.")
    met = [sum(bool(header.fields.intersection(group)) for group in kind.needs) for header in headers]
    fitting = [header for header, count in zip(headers, met, strict=True) if count == max(met) and header.names]
    if max(met) and len(fitting) > 1 and fitting[0].sheet.name is not None:
        blocks = [block for header in fitting for block in _blocks(header, kind, origin)]
        if origin.layout.format_1 or not (best := _fullest(blocks)):
            raise _refuse_sheets(blocks, kind, origin)
        return next(header for header in fitting if header.sheet.name == best.sheet)
    return max(fitting, key=lambda header: (header.score, len(header.names) * (header.score == 0)))


def _chosen_blocks(blocks: list[_Block], elsewhere: Sequence[_Block], kind: Schema, origin: Origin) -> list[_Block]:
    layout = origin.layout
    if lacking := {*layout.header_row} - {block.header.row or 0 for block in blocks}:
        raise origin.error("The layout's header_row names a row that is empty.", "Correct it.", min(lacking))
    if not blocks:
        raise origin.error("The file is empty.", "Save or export it again.")
    if layout.header_row:
        return [block for block in blocks if (block.header.row or 0) in layout.header_row]
    if len(blocks) == 1 or isinstance(layout.sheet, tuple):
        return blocks
    if not blocks[0].rival:
        return [max(blocks, key=lambda block: block.header.score)]
    raise _refuse_blocks(blocks, elsewhere, kind, origin)


def _only_repeats(block: _Block) -> Note:
    return Note(
        '"{sheet}" only repeats rows that are read: {count}.', {"sheet": block.title, "count": len(block.grid.rows)}
    )


def _account(others: Sequence[_Block], chosen: list[_Block], kind: Schema, origin: Origin) -> None:
    """Each table that is not read gets a note, or a place in the one question about those that may count."""
    more = []
    for block in others:
        if any(_adds_nothing(block, fuller) for fuller in chosen):
            origin.notes.append(_only_repeats(block))
        elif _may_be_more(block, chosen[0], kind):
            more.append(block)
        elif len(block.grid.rows):
            said: dict[str, str | int | float] = {"sheet": block.title, "count": len(block.grid.rows)}
            origin.notes.append(Note('"{sheet}" holds something else, and its rows are not read: {count}.', said))
    if not more:
        return
    text = Note(
        "These tables of the file are not read, and may hold more rows: {tables}. Do they? Until you say, only these "
        "count: {read}.",
        {"tables": _counted(more), "read": _counted(chosen)},
    )
    both = sorted([*chosen, *more], key=lambda block: (block.sheet != chosen[0].sheet, block.header.sheet.above))
    by_sheet = len({block.sheet for block in both}) > 1
    every = _answers(both, by_sheet)[0]
    asked = "Read them as one table?" + " Another run needs an inspection of its own." * (kind.kind == LISTING)
    key = origin.key(
        "", "sheet" if by_sheet else "header_row", asked, [every], every if _are_pages(both, kind) else OPEN
    )
    origin.question(UNREAD_SHEET, text, keys=[key], facts=" ".join(str(block.sheet) for block in more))


def _ask_of_rows_above(header: Header, origin: Origin) -> None:
    if len(rows := values_above(header)) > 1 and not origin.layout.header_row:
        text = Note(
            "Rows above the header look like rows of the table, and are not read: {count}, from row {row}. Is row "
            "{header} the header?",
            {"count": len(rows), "row": rows[0], "header": header.row or 0},
        )
        asked = "In which row is the header? Write 0 if there is none."
        origin.question("header-row", text, keys=[origin.key("", "header_row", asked)])


def _as_one(blocks: list[_Block], origin: Origin) -> Grid:
    """A view adds its further columns to the rows that it repeats, and no rows."""
    kept: dict[_Block, Grid] = {}
    for block in sorted(blocks, key=lambda one: -len(one.grid.rows)):
        if fuller := next((one for one, grid in kept.items() if is_view(block.grid, grid)), None):
            kept[fuller] = fold_in(block.grid, kept[fuller])
            origin.notes.append(_only_repeats(block))
        else:
            kept[block] = block.grid
    return join_grids([(block.sheet, kept[block]) for block in blocks if block in kept], origin)


def grid_of(content: bytes | pd.DataFrame, kind: Schema, origin: Origin) -> Grid:
    """The table in a workbook, a text or a frame."""
    layout, unread = origin.layout, list[Header]()

    def header_of(sheet: Sheet) -> Header:
        first = min(layout.header_row, default=None)
        found = find_header(sheet, kind, origin, first)
        return found if found.names or not first else find_header(sheet, kind, origin)

    if isinstance(content, pd.DataFrame):
        headers = [_best_sheet([header_of(sheet_of(content))], kind, origin)]
    elif not is_workbook(content):
        headers = [_best_sheet([*map(header_of, open_delimited(content, origin))], kind, origin)]
        origin.questions += origin.unmet(["sheet"] * bool(layout.sheets))
    else:
        book = Workbook(content, origin)
        origin.layout = replace(layout, from_1904=book.from_1904 and not layout.format_1)
        named = [book.name_of(name, origin) for name in layout.sheets]
        found = {name: header_of(book.sheet(name, origin)) for name in named or book.names}
        headers = [*found.values()] if named else [_best_sheet([*found.values()], kind, origin)]
        read = {squash(str(header.sheet.name)) for header in headers} | {*map(squash, layout.sheets_in_use)}
        for name in (name for name in book.names if squash(name) not in read and not layout.format_1):
            with suppress(InputError):
                unread.append(found.get(name) or header_of(book.sheet(name, replace(origin, problems=Problems()))))
    chosen, others = [], [block for header in unread for block in _quietly(header, kind, origin)]
    for header in headers:
        origin.sheet = header.sheet.name
        blocks = _blocks(header, kind, origin)
        chosen += _chosen_blocks(blocks, others, kind, origin)
        others += [block for block in blocks if block not in chosen]
    grid = _as_one(chosen, origin)
    if not layout.format_1:
        _ask_of_rows_above(chosen[0].header, origin)
        _account(others, chosen, kind, origin)
    return grid
