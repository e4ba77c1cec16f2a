"""The rows of data under a header, and what else stands around them."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow.compute as pc

from piperisk.input_tables import RECOGNISED
from piperisk.readers.formats.cells import MAX_COLUMNS, UNCOMPUTED, Cells, Grid, position
from piperisk.readers.origin import Origin, quote
from piperisk.readers.tables.header_rows import NUMBER, Header
from piperisk.readers.tables.headers import GUESSED, interpret, interpret_widely
from piperisk.readers.types import Indices
from piperisk.readers.vocabulary import Schema, load, schema, squash
from piperisk.text import Note

_MOST_TRIED = 300  # rows that are looked at one by one


class SeveralTables(Exception):
    """A sheet holds a second table, from the row of index `start`. Its header is `known` to be of the kind being
    read, or else is only like the first table's."""

    def __init__(self, start: int, known: bool) -> None:
        self.start, self.known = start, known


def title_row(rows: list[list[str]], header: int) -> int:
    """Where the titles over a header begin."""
    while header and len(rows[header - 1]) <= 1 and not any(map(NUMBER.fullmatch, rows[header - 1])):
        header -= 1
    return header


def fields_named(kind: Schema, cell: str) -> set[str]:
    matches = [match for match in interpret(kind, cell) if match.rank != GUESSED] or interpret_widely(kind, cell)
    return {match.field.name for match in matches}


def _is_header(cells: Sequence[str], kind: Schema) -> bool:
    """Whether a row has no number, and at least half of its cells name columns of some kind of table."""
    if len(cells) < 2 or any(NUMBER.fullmatch(cell) for cell in cells):
        return False
    counts = (len({frozenset(fields_named(one, cell)) for cell in cells} - {frozenset()}) for one in _schemas(kind))
    return any(count >= max(2, len(cells) / 2) for count in counts)


def _is_like(cells: Sequence[str], header: Sequence[str]) -> bool:
    """Whether a row has most of its cells from the table's header, in whatever language."""
    shared = len({*map(squash, cells)} & {*map(squash, header)} - {""})
    return shared > max(1, len(cells) / 2) and not any(map(NUMBER.fullmatch, cells))


def _schemas(kind: Schema) -> list[Schema]:
    return [kind, *(schema(name) for name in RECOGNISED if name != kind.kind)]


def could_be(kind: Schema, cells: Sequence[str]) -> bool:
    """Whether the rows under this header could be more of what is being read."""
    named = set().union(*(fields_named(kind, cell) for cell in cells))
    met = [group for group in kind.needs if named.intersection(group)]
    return 2 * len(met) > len(kind.needs) or any(group[0] in ("date", "odometer_m") for group in met)


def check_top(top: list[list[str]], first: int, stop: int, kind: Schema) -> None:
    """Finds a second table of the same kind among a sheet's top rows, before its rows are taken for ragged ones."""
    rows = [[cell for cell in row if cell] for row in top]
    for index, cells in enumerate(rows[:-1]):
        # Above the header, labels over one row of values are the sheet's particulars, unless as wide as the table.
        particulars = index < first and len(cells) < len(rows[first])
        below = rows[index + 1 : index + 2 + particulars]
        over_data = all(len(row) > 1 and any(map(NUMBER.fullmatch, row)) for row in below)
        other = index < first - 1 or (index > stop and cells not in rows[first:stop])
        if not (other and any(map(NUMBER.fullmatch, below[0]))):
            continue
        if (known := over_data and _is_header(cells, kind) and could_be(kind, cells)) or _is_like(cells, rows[first]):
            raise SeveralTables(title_row(rows, max(index, first)), known)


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


def _second_table(grid: Grid, counts: Indices, top: list[list[str]], kind: Schema) -> dict[int, Note]:
    """`top` has the rows down to the header. A page that repeats them is no new table, but one with a new title is."""
    seen = [[cell for cell in row if cell] for row in top]
    found: dict[int, Note] = {}
    for index in _suspects(grid, counts):
        cells, row = _cells(grid, index), int(grid.rows[index])
        like = any(_is_like(cells, header) for header in seen)
        if not counts[index + 1 :].any() or not (like or _is_header(cells, kind)):
            continue
        start = index
        while start and counts[start - 1] <= 1 and not any(map(NUMBER.fullmatch, _cells(grid, start - 1))):
            start -= 1
        titles = {at: title for at in range(start, index) if (title := _cells(grid, at))}
        paging = (title in seen or re.match(r"(?i)\W*(page \d|cont)", title[0]) for title in titles.values())
        if cells in seen and not found and all(paging):
            continue
        if (known := _is_header(cells, kind) and (cells in seen or could_be(kind, cells))) or like:
            raise SeveralTables(len(top) + start, known)
        if not found:
            why = Note("It is in another table, whose header is in row {header}.", {"header": row})
            found = {at: why for at in range(start, len(counts)) if counts[at]}
    return found


def _beside(grid: Grid, counts: Indices, kind: Schema) -> dict[int, Note]:
    """Rows with nothing but text to the right of the table, which ends with its last known or adjoining header."""
    end = max(
        (index for index, header in enumerate(grid.headers) if fields_named(kind, header)), default=len(grid.headers)
    )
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


def not_of_table(grid: Grid, top: list[list[str]], kind: Schema) -> dict[int, Note]:
    """By their index, the rows that belong to something else."""
    counts = _filled(grid.columns, len(grid.rows))
    found = _second_table(grid, counts, top, kind)
    counts[list(found)] = 0
    found |= _beside(grid, counts, kind)
    counts[list(found)] = 0
    return found | _under(grid, counts)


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


def cut(header: Header, kind: Schema, origin: Origin) -> Grid:
    """The table under this header. Raises SeveralTables."""
    sheet, names, strict = header.sheet, header.names, not origin.layout.format_1 and header.stop > header.first
    if len(names) > MAX_COLUMNS:
        raise origin.error(f"The table has more than {MAX_COLUMNS:,} columns.", "Delete those that are not needed.")
    if strict:
        check_top(sheet.top, header.first, header.stop, kind)
    columns = sheet.body(header.stop, len(names))
    names = names + [""] * (len(columns) - len(names))
    rows = np.arange(len(columns[0]), dtype=np.int64) + sheet.above + header.stop + 1
    point = sheet.separator == "," or any(re.search("[가-힣]", name) for name in names)
    merged = {column for column, last in sheet.merged.items() if last >= sheet.above + header.stop}
    grid = Grid(names, columns, rows, header.row, point, merged)
    for number, row in enumerate(sheet.top[: header.first], sheet.above + 1):
        if any(row):
            grid.left_out.append((number, Note("It is above the header: {line}", {"line": quote(" ".join(row))})))
    keep = np.any([column.filled for column in columns], axis=0)
    others = not_of_table(grid, sheet.top[: header.stop], kind) if strict else {}
    top = [row for row in sheet.top[header.first : header.stop] if any(row)]
    for index, why in sorted(_not_data(grid, top, others).items()):
        grid.left_out.append((int(rows[index]), why))
        keep[index] = False
    if not keep.all():
        grid.columns, grid.rows = [column.keep(keep) for column in columns], rows[keep]
    grid.headers = [name or position(i) * bool(grid.columns[i].filled.any()) for i, name in enumerate(names)]
    return grid
