"""xlsx, xlsb, xls and ods, through calamine, which expands no XML entities."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum

from piperisk.errors import InputError, suggest
from piperisk.readers.cells import MAX_COLUMNS, MAX_ROWS, TOP_ROWS, Sheet, as_text, columns_of
from piperisk.readers.origin import Origin
from piperisk.readers.vocabulary import squash

MAX_UNPACKED = 2 * 1024**3
MAX_CELLS = 100_000_000

_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(raw: bytes) -> bool:
    return raw.startswith((_ZIP, _OLE))


@contextmanager
def _opening(raw: bytes, origin: Origin) -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in calamine's Rust is not an Exception.
        if isinstance(error, PasswordError) or "EncryptedPackage".encode("utf-16-le") in raw:
            raise origin.error("The workbook is protected by a password.", "Save a copy without one.") from None
        raise origin.error(
            "The file is cut off, damaged or not a workbook.", "Open it in a spreadsheet and save it again as xlsx."
        ) from None


def _check_size(raw: bytes, origin: Origin) -> None:
    """Calamine holds a sheet as a full rectangle, so one stray cell in a far corner would exhaust memory."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED:
            raise origin.error("The workbook unpacks to more than 2 GiB.", "Save the table alone, as CSV.")
        for name in archive.namelist():
            if not re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                continue
            width = height = 0
            with archive.open(name) as member:
                while chunk := member.read(1 << 24):
                    for letters, row in re.findall(rb'<c r="([A-Z]{3}|[D-Z][A-Z])(\d+)"[^>/]*>', chunk):
                        width = max(width, sum((c - 64) * 26**i for i, c in enumerate(reversed(letters))))
                        height = max(height, int(row))
                    height = max([height, *map(int, re.findall(rb'<row r="(\d+)"[^>/]*><c [^>/]*>', chunk)[-1:])])
            if width * height > MAX_CELLS:
                raise origin.error(
                    f"A sheet spans {height:,} rows by {width:,} columns.", "Delete the stray cells far from the table."
                )


def _sheet(book: CalamineWorkbook, name: str, origin: Origin) -> Sheet:
    source = book.get_sheet_by_name(name)
    height, width = source.end or (0, 0)
    if height > MAX_ROWS or height * width > MAX_CELLS:
        raise origin.error(f'Sheet "{name}" is too large.', "Delete stray cells far from the table, or save it as CSV.")
    rows: list[list[Any]] = source.to_python(skip_empty_area=False)
    merged: dict[int, int] = {}
    for (first, column), (last, _) in source.merged_cell_ranges or []:
        if first < last and first < len(rows) and column < len(rows[first]):
            merged[column] = max(last, merged.get(column, 0))
            for row in rows[first + 1 : last + 1]:
                row[column] = rows[first][column]
    top = [[as_text(cell) for cell in row[: MAX_COLUMNS + 1]] for row in rows[:TOP_ROWS]]
    return Sheet(name, top, lambda start, size: columns_of(rows[start:], size), merged=merged)


def open_workbook(raw: bytes, origin: Origin) -> list[Sheet]:
    """The sheet that the layout names, or all of them."""
    with _opening(raw, origin):
        if raw.startswith(_ZIP):
            _check_size(raw, origin)
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        if (wanted := origin.layout.sheet) is not None:
            found = [wanted] if wanted in names else [name for name in names if squash(name) == squash(wanted)]
            if len(found) != 1:
                listed = ", ".join(f'"{name}"' for name in names)
                raise origin.error(f'There is no sheet "{wanted}", only {listed}.', suggest(wanted, names))
            names = found
        return [_sheet(book, name, origin) for name in names]
