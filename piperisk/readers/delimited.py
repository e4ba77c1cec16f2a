"""CSV and its kin. Arrow reads a regular file; the standard library reads an irregular one, and says where it is."""

import csv
import io
import re
from collections import Counter
from functools import partial
from itertools import islice

import pyarrow as pa
import pyarrow.csv

from piperisk.readers.cells import MAX_COLUMNS, MAX_ROWS, TOP_ROWS, Cells, Sheet, as_text, columns_of
from piperisk.readers.origin import Origin

_HEAD = 1_000_000
# A line's geometry, as WKT, is far longer than the default limit.
csv.field_size_limit(max(csv.field_size_limit(), 16 * _HEAD))


def open_delimited(text: str, origin: Origin) -> list[Sheet]:
    """The file as each possible separator would split it. The one that shows a header is the right one."""
    separators = ",;\t|"
    if declared := re.match(r'"?sep=(.)"?[,;\t]*\n', text):
        # Excel obeys this line and does not show it, so it has no row number.
        separators, text = declared[1], text[declared.end() :]
    if text.count("\n") > MAX_ROWS + TOP_ROWS:
        raise origin.error(f"The file has more than {MAX_ROWS:,} rows.", "Split it into several files.")
    head = text[:_HEAD]
    sheets = []
    for separator in [mark for mark in separators if mark in head and mark != '"'] or [","]:
        reader = csv.reader(io.StringIO(head), delimiter=separator, skipinitialspace=True)
        top, lines = [], [0]
        for row in islice(reader, TOP_ROWS):
            top.append([as_text(cell) for cell in row[: MAX_COLUMNS + 1]])
            lines.append(reader.line_num)
        sheets.append(Sheet(None, top, partial(_body, text, separator, lines, origin), separator))
    return sheets


def _body(text: str, separator: str, lines: list[int], origin: Origin, start: int, width: int) -> list[Cells]:
    offset = 0
    for _ in range(lines[start]):
        offset = text.find("\n", offset) + 1 or len(text)
    text = text[offset:]
    return _regular(text, separator, width) or _irregular(text, separator, start, width, origin)


def _regular(text: str, separator: str, width: int) -> list[Cells] | None:
    if '"' in text and (f'{separator} "' in text or text[text.rfind("\n", 0, -1) + 1 :].count('"') % 2):
        return None
    names = [str(index) for index in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(text.encode()),
            pyarrow.csv.ReadOptions(column_names=names),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()), null_values=[""], strings_can_be_null=True
            ),
        )
    except (pa.ArrowException, ValueError):
        return None
    # Fewer rows than lines: a cell has a line break, or a stray quote has swallowed rows.
    if table.num_rows != text.count("\n") + (not text.endswith("\n")):
        return None
    return [Cells.trimmed(column.combine_chunks()) for column in table.columns]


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
            origin.add("Later rows were not checked.", "Mend these first.", number)
            break
    origin.problems.raise_any()
    return columns_of([row[:width] for row in rows], width)
