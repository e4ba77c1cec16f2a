"""CSV and its kin. Arrow reads a regular file; the standard library reads an irregular one, and says where it is."""

import csv
import io
import re
from collections import Counter
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from piperisk.readers.formats.cells import MAX_CELLS, MAX_COLUMNS, MAX_ROWS, TOP_ROWS, Cells, Sheet, as_text, columns_of
from piperisk.readers.origin import Origin
from piperisk.threads import in_order

_HEAD = 1_000_000
# A line's geometry, as WKT, is far longer than the default limit.
csv.field_size_limit(max(csv.field_size_limit(), 16 * _HEAD))


def open_delimited(text: bytes, origin: Origin) -> list[Sheet]:
    """The file as each possible separator would split it. The one that shows a header is the right one."""
    separators = ",;\t|"
    if declared := re.match(rb'"?sep=([!-~\t])"?[,;\t]*\n', text):
        # Excel obeys this line and does not show it, so it has no row number.
        separators, text = declared[1].decode(), text[declared.end() :]
    count, head = _count(text, "\n"), text[:_HEAD].decode(errors="ignore")
    if count > MAX_ROWS + TOP_ROWS:
        raise origin.error(f"The file has more than {MAX_ROWS:,} rows.", "Split it into several files.")
    marks = [mark for mark in separators if mark in head and mark != '"'] or [","]
    return [_sheet(text, separator, count, 0, origin) for separator in marks]


def _count(text: bytes, mark: str) -> int:
    """Of lines or cells."""
    codes = np.frombuffer(text, np.uint8)
    count = sum(int(np.count_nonzero(codes[at : at + _HEAD] == ord(mark))) for at in range(0, len(codes), _HEAD))
    return count + (not text.endswith(b"\n"))


def _rows(text: str, separator: str) -> Any:
    return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)


def _sheet(text: bytes, separator: str, count: int, above: int, origin: Origin) -> Sheet:
    def part(start: int, stop: int | None) -> Sheet:
        csv.writer(stream := io.StringIO(), delimiter=separator, lineterminator="\n").writerows(
            islice(_rows(text.decode(), separator), start, stop)
        )
        own = stream.getvalue().encode()
        return _sheet(own, separator, _count(own, "\n"), above + start, origin)

    reader, top, lines = _rows(text[:_HEAD].decode(errors="ignore"), separator), [], [0]
    for row in islice(reader, TOP_ROWS):
        top.append([as_text(cell) for cell in row[: MAX_COLUMNS + 1]])
        lines.append(reader.line_num)
    return Sheet(
        None, top, partial(_body, text, separator, [*lines, count], above, origin), part, separator, above=above
    )


def _body(
    text: bytes, separator: str, lines: list[int], above: int, origin: Origin, start: int, width: int
) -> list[Cells]:
    """`lines` has the number of lines before each of the top rows, and last the number in the file."""
    if (rows := lines[-1] - lines[start]) * width > MAX_CELLS or (
        len(text) > MAX_CELLS and _count(text, separator) > MAX_CELLS
    ):
        raise origin.error(
            f"The table has more than {MAX_CELLS:,} cells, in {rows:,} rows.",
            "Delete the columns that are not needed, or split it into several files.",
        )
    offset = 0
    for _ in range(lines[start]):
        offset = text.find(b"\n", offset) + 1 or len(text)
    columns = _regular(text, offset, separator, width)
    # With fewer rows than lines, a cell has a line break or a stray quotation mark has swallowed rows.
    if columns and len(columns[0]) == rows:
        return columns
    return _irregular(text[offset:].decode(), separator, above + start, width, origin)


def _regular(text: bytes, offset: int, separator: str, width: int) -> list[Cells] | None:
    last = text[text.rfind(b"\n", 0, -1) + 1 :]
    if text.find(b'"', offset) >= 0 and (f'{separator} "'.encode() in text or last.count(b'"') % 2):
        return None
    names = [str(index) for index in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(text).slice(offset)),
            pyarrow.csv.ReadOptions(column_names=names),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                check_utf8=False,
                column_types=dict.fromkeys(names, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
            ),
        )
    except (pa.ArrowException, ValueError):
        return None
    return list(in_order(lambda column: Cells.trimmed(column.combine_chunks()), table.columns))


def _irregular(text: str, separator: str, start: int, width: int, origin: Origin) -> list[Cells]:
    text = re.sub(f'" +(?={re.escape(separator)}|\n|$)', '"', text)
    rows: list[list[str]] = []
    try:
        for row in csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True):
            rows.append(row)
    except csv.Error:
        raise origin.error(
            "A quotation mark opens a cell and does not close it, or the file is cut off.",
            "Close or remove the mark, or export the file again.",
            start + len(rows) + 1,
        ) from None
    # Words beyond an empty cell at the table's edge are a remark. A stray separator would leave no such gap.
    remarks = {
        index: " ".join(row[width:]).strip()
        for index, row in enumerate(rows)
        if len(row) > width + 1 and not row[width].strip() and re.search(r"[^\W\d]{2}", "".join(row[width:]))
    }
    if remarks:
        rows = [row[:width] if index in remarks or not any(row[width:]) else row for index, row in enumerate(rows)]
    sizes = Counter(len(row) for row in rows if len(row) > 1)
    usual = sizes.most_common(1)[0][0] if sizes else width
    # Some programs leave off empty cells at the end of a row. Where the others are full, a short row has lost one.
    trims = not any(len(row) >= width and not row[-1] for row in rows) and len(rows) > 1
    shown = 0
    for number, row in enumerate(rows, start + 1):
        count = sum(map(bool, map(str.strip, row)))
        cut = number == start + len(rows) and not text.endswith("\n") and len(sizes) <= 2
        if count and (any(cell.strip() for cell in row[width:]) or len(row) > max(usual, width)):
            message = f"The row has {len(row)} cells, but the header has {width}."
            cure = f'Put quotation marks around any cell that holds a "{separator}", or give every column a header.'
        elif count > 2 and len(row) < min(usual, width) and (cut or not trims):
            message = f"The row has {len(row)} cells, but the header has {width}."
            cure = "The file looks cut off: export it again." if cut else "Add the missing cells, even if empty."
        else:
            continue
        origin.add(message, cure, number)
        if (shown := shown + 1) == 8:
            origin.add("Later rows were not checked.", "Correct these first.", number)
            break
    origin.problems.raise_any()
    beside = [Cells.of([None] * len(rows)), Cells.of([remarks.get(i) for i in range(len(rows))])] if remarks else []
    return columns_of([row[:width] for row in rows], width) + beside
