"""Finding the table in a file: its sheet or layer, its header, its rows of data, and what else stands around it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from piperisk.input_tables import RECOGNISED
from piperisk.readers.formats.cells import MAX_COLUMNS, UNCOMPUTED, Cells, Grid, Sheet, sheet_of
from piperisk.readers.formats.delimited import open_delimited
from piperisk.readers.formats.workbook import is_workbook, open_workbook
from piperisk.readers.origin import Origin, quote
from piperisk.readers.tables.headers import GUESSED, LOOSE, interpret, interpret_widely, shared_prefix
from piperisk.readers.types import Indices
from piperisk.readers.vocabulary import Schema, find_unit, load, schema, squash
from piperisk.text import Note

NUMBER = re.compile(r"[-+]?\d[\d.,:/+ -]*[^\d]{0,8}")
_MOST_TRIED = 300  # rows that are looked at one by one
_FORMAT = re.compile(r"(y/?n|yesno|y+m+d+|d+m+y+|m+d+y+|year|yr|date|text|unit|units|no|ea|pcs|년|개|단위|)")


def _fields(kind: Schema, cell: str) -> set[str]:
    matches = [match for match in interpret(kind, cell) if match.rank != GUESSED] or interpret_widely(kind, cell)
    return {match.field.name for match in matches}


def _is_header(cells: Sequence[str], kind: Schema) -> bool:
    """Whether a row has no number, and at least half of its cells name columns of some kind of table."""
    if len(cells) < 2 or any(NUMBER.fullmatch(cell) for cell in cells):
        return False
    counts = (len({frozenset(_fields(one, cell)) for cell in cells} - {frozenset()}) for one in _schemas(kind))
    return any(count >= max(2, len(cells) / 2) for count in counts)


def _schemas(kind: Schema) -> list[Schema]:
    return [kind, *(schema(name) for name in RECOGNISED if name != kind.kind)]


def _could_be(kind: Schema, cells: Sequence[str]) -> bool:
    """Whether the rows under this header could be more of what is being read."""
    named = set().union(*(_fields(kind, cell) for cell in cells))
    met = [group for group in kind.needs if named.intersection(group)]
    return 2 * len(met) > len(kind.needs) or any(group[0] in ("date", "odometer_m") for group in met)


def _refuse(kind: Schema, rows: tuple[int, int], origin: Origin) -> Exception:
    return origin.error(
        f"Rows {min(rows)} and {max(rows)} are the headers of two tables, and either could be the {kind.title}.",
        "Put each in a sheet or file of its own. Or join them under one header, in the same units.",
        max(rows),
    )


def check_top(top: list[list[str]], first: int, stop: int, kind: Schema, origin: Origin) -> None:
    """Refuses a second table of the same kind among a sheet's top rows, before its rows are taken for ragged ones."""
    rows = [[cell for cell in row if cell] for row in top]
    for index, cells in enumerate(rows[:-1]):
        # Above the header, labels over one row of values are the sheet's particulars, unless as wide as the table.
        particulars = index < first and len(cells) < len(rows[first])
        below = rows[index + 1 : index + 2 + particulars]
        over_data = all(len(row) > 1 and any(map(NUMBER.fullmatch, row)) for row in below)
        other = index < first - 1 or (index > stop and cells not in rows[first:stop])
        if other and over_data and _is_header(cells, kind) and _could_be(kind, cells):
            raise _refuse(kind, (index + 1, first + 1), origin)


def _filled(columns: Sequence[Cells], size: int) -> Indices:
    counts = np.zeros(size, np.int16)
    for column in columns:
        counts += column.filled
    return counts


def _cells(grid: Grid, index: int) -> list[str]:
    return [cell for column in grid.columns if (cell := column[index])]


def _suspects(grid: Grid, counts: Indices) -> list[int]:
    """Rows that may be a header: those after a gap or a title, and those with a word in a column of numbers."""
    found = (np.flatnonzero((counts[1:] > 1) & (counts[:-1] <= 1)) + 1)[:_MOST_TRIED].tolist()
    for column in grid.columns:
        if (sample := column.sample(3)) and NUMBER.fullmatch(sample[0]):
            found += pc.indices_nonzero(pc.greater(column.text, ":"))[:_MOST_TRIED].to_pylist()
            break
    return sorted(set(found))


def _second_table(grid: Grid, counts: Indices, top: list[list[str]], kind: Schema, origin: Origin) -> dict[int, Note]:
    """`top` has the rows down to the header. A page that repeats them is no new table, but one with a new title is."""
    seen = [[cell for cell in row if cell] for row in top]
    found: dict[int, Note] = {}
    for index in _suspects(grid, counts):
        cells, row = _cells(grid, index), int(grid.rows[index])
        if not counts[index + 1 :].any() or not _is_header(cells, kind):
            continue
        start = index
        while start and counts[start - 1] <= 1 and not any(map(NUMBER.fullmatch, _cells(grid, start - 1))):
            start -= 1
        titles = {at: title for at in range(start, index) if (title := _cells(grid, at))}
        paging = (title in seen or re.match(r"(?i)\W*(page \d|cont)", title[0]) for title in titles.values())
        if cells in seen and not found and all(paging):
            continue
        if cells in seen or _could_be(kind, cells):
            raise _refuse(kind, (grid.header_row or 1, row), origin)
        if not found:
            why = Note("It is in another table, whose header is in row {header}.", {"header": row})
            found = {at: why for at in range(start, len(counts)) if counts[at]}
    return found


def _beside(grid: Grid, counts: Indices, kind: Schema) -> dict[int, Note]:
    """Rows with nothing but text to the right of the table, which ends with its last known or adjoining header."""
    end = max((index for index, header in enumerate(grid.headers) if _fields(kind, header)), default=len(grid.headers))
    while end < len(grid.headers) and grid.headers[end]:
        end += 1
    outside = _filled(grid.columns[end:], len(counts))
    return {
        index: Note("It is a remark beside the table: {line}", {"line": quote(" ".join(_cells(grid, index)))})
        for index in np.flatnonzero((counts > 0) & (counts == outside))[:_MOST_TRIED].tolist()
    }


def _under(grid: Grid, counts: Indices) -> dict[int, Note]:
    """The closing rows from a label such as "Notes" on, if each is one text, with at most a label or a number."""
    found: dict[int, Note] = {}
    block: dict[int, Note] = {}
    for index in np.flatnonzero(counts)[::-1][:_MOST_TRIED].tolist():
        cells = _cells(grid, index)
        labelled = re.search(load("words")["remarks"], cells[0], re.IGNORECASE)
        footnote = len(cells[0]) <= 3 and len(cells[-1].split()) > 2
        if len(cells) > 2 or (len(cells) == 2 and not (labelled or footnote)):
            break
        block[index] = Note("It is a remark below the table: {line}", {"line": quote(" ".join(cells))})
        if labelled:
            found |= block
    return found


def not_of_table(grid: Grid, top: list[list[str]], kind: Schema, origin: Origin) -> dict[int, Note]:
    """By their index, the rows that belong to something else. Two tables of the kind being read are refused."""
    counts = _filled(grid.columns, len(grid.rows))
    found = _second_table(grid, counts, top, kind, origin)
    counts[list(found)] = 0
    found |= _beside(grid, counts, kind)
    counts[list(found)] = 0
    return found | _under(grid, counts)


@dataclass
class _Header:
    sheet: Sheet
    first: int
    stop: int
    names: list[str]
    score: float
    fields: set[str]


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


def _header(sheet: Sheet, first: int, stop: int, schema: Schema, origin: Origin) -> _Header:
    names = _stack(sheet.top[first:stop], schema, origin)
    known = {frozenset(found): max(found.values()) for name in names if (found := _known(name, schema, origin))}
    if not origin.layout.format_1:
        prefix = shared_prefix(schema, names)
        for name in [name for name in names if not _known(name, schema, origin)]:
            if wide := interpret_widely(schema, name) or interpret_widely(schema, name.removeprefix(prefix)):
                known.setdefault(frozenset(match.field.name for match in wide), 0.5)
    return _Header(sheet, first, stop, names, sum(known.values()), set().union(*known))


def _is_units(row: list[str]) -> bool:
    cells = [cell for cell in row if cell]
    return bool(cells) and all(find_unit(cell) or _FORMAT.fullmatch(squash(cell)) for cell in cells)


def _find_header(sheet: Sheet, schema: Schema, origin: Origin) -> _Header:
    best = _Header(sheet, 0, 0, [], -1, set())
    wordy = [any(row) and not any(NUMBER.fullmatch(cell) for cell in row) for row in sheet.top]
    for first, row in enumerate(sheet.top):
        if not any(row) or (best.score >= 3 and not wordy[first] and first >= best.stop):
            continue
        for stop in range(first + 1, min(first + 3, len(sheet.top)) + 1):
            if stop > first + 1 and not (wordy[first] and wordy[stop - 1]):
                break
            found = _header(sheet, first, stop, schema, origin)
            shorter = found.stop == best.stop and found.score == best.score
            if found.score > best.score + 1e-9 or shorter:
                best = found
    if len(best.fields) <= 1 and any(wordy):
        # With next to no header known, a title would be taken for one. The fullest row of words is likelier.
        widths = [sum(map(bool, row)) * words for row, words in zip(sheet.top, wordy, strict=True)]
        if max(widths) > 2 * sum(map(bool, best.names)):
            best = _header(sheet, first := widths.index(max(widths)), first + 1, schema, origin)
    if 0 < best.stop < len(sheet.top) and _is_units(sheet.top[best.stop]):
        below = _header(sheet, best.first, best.stop + 1, schema, origin)
        best = below if below.fields >= best.fields else best
    return best


def _choose(sheets: list[Sheet], schema: Schema, origin: Origin) -> _Header:
    found = [_find_header(sheet, schema, origin) for sheet in sheets]
    if not any(header.names for header in found):
        raise origin.error("The file is empty.", "Save or export it again.")
    met = [sum(bool(header.fields.intersection(group)) for group in schema.needs) for header in found]
    fitting = [header for header, count in zip(found, met, strict=True) if count == max(met)]
    if max(met) and len(fitting) > 1 and fitting[0].sheet.name is not None:
        names = [str(one.sheet.name) for one in sorted(fitting, key=lambda one: (-one.score, -len(one.sheet.top)))]
        listed = ", ".join(f'"{header.sheet.name}"' for header in fitting)
        raise origin.error(
            f"Several sheets could be the {schema.title}: {listed}.",
            f"Name one {origin.paste('', {'sheet': names[0]}, 'Which sheet?', names)}"
            if origin.has_layout
            else "Save the one that is meant as a file of its own.",
        )
    return max(fitting, key=lambda header: (header.score, len(header.names) * (header.score == 0)))


def _not_data(grid: Grid, top: list[list[str]], others: dict[int, Note]) -> dict[int, Note]:
    """Totals, repeated headers and footnotes, by their index. Anything in doubt stays, to be read or refused."""
    found = dict(others)
    if not len(grid.rows):
        return found
    counts = np.zeros(len(grid.rows), np.int16)
    for column in grid.columns:
        counts += column.filled
    leading = grid.columns[0].text
    leading = pc.coalesce(*(column.text for column in grid.columns)) if leading.null_count else leading
    totals = load("words")["totals"]
    firsts = [next(cell for cell in row if cell) for row in top]
    # Only a row that opens with a word can be a label. Numbers sort between "+" and ":".
    worded = pc.indices_nonzero(pc.or_(pc.greater(leading, ":"), pc.less(leading, "+")))
    labels = leading.take(worded)
    marked = pc.or_(
        pc.match_substring_regex(labels, totals.replace(r"\W", r"[^\pL\pN]"), ignore_case=True),
        pc.is_in(labels, Cells.of(firsts).text),
    )
    for index in {*worded.filter(marked).to_pylist(), *range(max(len(counts) - 3, 0), len(counts))}:
        cells = [cell for column in grid.columns if (cell := column[index])]
        texts = [cell for cell in cells if not NUMBER.fullmatch(cell) and squash(cell) and cell != UNCOMPUTED]
        if any(cells == [cell for cell in row if cell] for row in top):
            found[index] = Note("It repeats the header.")
        elif len(texts) == 1 and re.search(totals, texts[0], re.IGNORECASE):
            found[index] = Note("It is a totals row.")
    for index in reversed(range(len(counts))):
        if counts[index] and index not in found:
            text = leading[index].as_py()
            if counts[index] > 1 or NUMBER.fullmatch(text) or not re.search(r"^[*※#]|: |\S+ \S+ \S", text):
                break
            if index and text[0].isdigit() and _pattern(text) == _pattern(leading[index - 1].as_py() or ""):
                break  # such as a date in words, like the one above it
            found[index] = Note("It is a remark below the table: {line}", {"line": quote(text)})
    return found


def _pattern(text: str) -> str:
    return re.sub(r"\d+", "9", re.sub(r"[^\W\d]+", "a", text))


def _cut(header: _Header, schema: Schema, origin: Origin) -> Grid:
    sheet, names = header.sheet, header.names
    if len(names) > MAX_COLUMNS:
        raise origin.error(f"The table has more than {MAX_COLUMNS:,} columns.", "Delete those that are not needed.")
    if not origin.layout.format_1:
        check_top(sheet.top, header.first, header.stop, schema, origin)
    columns = sheet.body(header.stop, len(names))
    names = names + [""] * (len(columns) - len(names))
    rows = np.arange(len(columns[0]), dtype=np.int64) + header.stop + 1
    point = sheet.separator == "," or any(re.search("[가-힣]", name) for name in names)
    merged = {column for column, last in sheet.merged.items() if last >= header.stop}
    grid = Grid(names, columns, rows, header.first + 1, point, merged)
    for number, row in enumerate(sheet.top[: header.first], 1):
        if any(row):
            grid.left_out.append((number, Note("It is above the header: {line}", {"line": quote(" ".join(row))})))
    keep = np.any([column.filled for column in columns], axis=0)
    others = {} if origin.layout.format_1 else not_of_table(grid, sheet.top[: header.stop], schema, origin)
    for index, why in sorted(_not_data(grid, sheet.top[header.first : header.stop], others).items()):
        grid.left_out.append((int(rows[index]), why))
        keep[index] = False
    if not keep.all():
        grid.columns, grid.rows = [column.keep(keep) for column in columns], rows[keep]
    return grid


def grid_of(content: bytes | pd.DataFrame, schema: Schema, origin: Origin) -> Grid:
    if isinstance(content, pd.DataFrame):
        sheets = [sheet_of(content)]
    else:
        sheets = open_workbook(content, origin) if is_workbook(content) else open_delimited(content, origin)
    header = _choose(sheets, schema, origin)
    origin.sheet = header.sheet.name
    return _cut(header, schema, origin)
