"""xlsx, xlsb, xls and ods, through calamine, which expands no XML entities.

Calamine holds a sheet as a full rectangle, so one stray cell in a far corner would exhaust memory. What a zipped
workbook would cost to load is therefore judged first from its XML, in bounded memory. Calamine also loses errors,
uncomputed formulas, leading zeros and per cent signs; those of an xlsx are read from the XML.
"""

import io
import re
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import IO, Any
from xml.sax.saxutils import escape

from defusedxml.ElementTree import fromstring, iterparse
from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum

from piperisk.errors import InputError, suggest
from piperisk.readers.formats.cells import (
    MAX_CELLS,
    MAX_COLUMNS,
    MAX_ROWS,
    TOP_ROWS,
    UNCOMPUTED,
    Sheet,
    as_text,
    columns_of,
)
from piperisk.readers.origin import Origin
from piperisk.readers.vocabulary import squash

MAX_UNPACKED = 2 * 1024**3

# The most that a spreadsheet has. Calamine may drop rows beyond it.
_SHEET_ROWS = 1_048_576
_CHUNK = 1 << 24
_ODS_TAG = re.compile(rb"<table:(table|table-row|table-cell|covered-table-cell)(\s[^>]*)?/?>")
_REPEATED = re.compile(rb'-repeated="(\d{1,18})')
_CELL = re.compile(rb'<c r="([A-Z]+)(\d+)"([^>/]*)>(<f[^>]*/>|<f[^>]*>[^<]*</f>)?(?:<v ?/>|<v>(#[^<]*|)</v>)?</c>')
_WHOLE = re.compile(rb'<c r="([A-Z]+)(\d+)" s="(\d+)"(?: t="n")?><v>(\d+)</v>')
_NUMBER = rb'<c r="([A-Z]+)(\d+)" s="(?:%b)"(?: t="n")?>(?:<f[^>]*/>|<f[^>]*>[^<]*</f>)?<v>(-?\d[-+.\dEe]*)</v>'
# XML that means the same as Excel's, but that the patterns above would miss.
_UNUSUAL = re.compile(
    rb'<\w+:(c|row)[\s>]|<c>|<c\s(?!r="[A-Z]+\d+"( s="\d+")?( t="\w+")?( [cv]m="\d+")?( ?/)?>)[^>]*>|>\s+<(v|f|/c)\b'
)
_FROM_1904 = re.compile(rb"""date1904\s*=\s*["'](1|true)|null-date[^>]*1904-01-01""")
_XLS_FROM_1904 = re.compile(rb"\x22\x00\x02\x00\x01\x00\x0e\x00\x02\x00")  # the records DATEMODE and PRECISION
_BUILT_IN = {"9": "0%", "10": "0.00%"}
_SIGNS = (b"<f>", b"<f ", b't="e"')
_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
# An encrypted xls opens with the records BOF, perhaps WRITEPROT, and FILEPASS.
_FILEPASS = re.compile(rb"\x09\x08\x10\x00\x00\x06\x05\x00.{12}(\x86\x00\x00\x00)?\x2f\x00", re.DOTALL)


def column_number(letters: bytes) -> int:
    return sum((c - 64) * 26**i for i, c in enumerate(reversed(letters)))


def column_letters(number: int) -> str:
    return column_letters((number - 1) // 26) + chr(65 + (number - 1) % 26) if number else ""


def _as_excel_writes(member: IO[bytes]) -> Iterator[bytes]:
    """A sheet's rows with no prefix on a tag, no space between tags, and each cell's address before its style."""
    number, parts = 0, []
    for _, row in iterparse(member):
        if row.tag.rpartition("}")[2] != "row":
            continue
        number, column = int(row.get("r", number + 1)), 0
        parts.append(f'<row r="{number}">')
        for cell in row.iterfind("{*}c"):
            column = column_number(cell.get("r", "").rstrip("0123456789").encode()) or column + 1
            if len(cell):
                said = "".join(f' {key}="{cell.get(key)}"' for key in "st" if cell.get(key))
                value = "" if (text := cell.findtext("{*}v")) is None else f"<v>{escape(text.strip())}</v>"
                formula = "" if cell.find("{*}f") is None else "<f></f>"
                inline = "" if cell.find("{*}is") is None else "<is/>"
                parts.append(f'<c r="{column_letters(column)}{number}"{said}>{formula}{value}{inline}</c>')
        row.clear()
        if len(parts) > 100_000:
            yield "".join(parts).encode()
            parts = []
    yield "".join(parts).encode()


def chunks(archive: zipfile.ZipFile, name: str) -> Iterator[bytes]:
    """Pieces that split no tag, nor a cell of an xlsx."""
    with archive.open(name) as member:
        unusual = "worksheets/" in name and _UNUSUAL.search(member.read(1 << 18))
    with archive.open(name) as member:
        if unusual:
            yield from _as_excel_writes(member)
        rest = b""
        while chunk := member.read(_CHUNK):
            end = chunk.rfind(b"</c>") + 4 if b"</c>" in chunk else chunk.rfind(b">") + 1 or len(chunk)
            yield rest + chunk[:end]
            rest = chunk[end:]


def _xlsx_spans(pieces: Iterable[bytes]) -> Iterator[tuple[int, int]]:
    width = height = 0
    for chunk in pieces:
        # A sheet of under 100 columns cannot reach the limit.
        for letters, row in re.findall(rb'<c r="([A-Z]{3}|[D-Z][A-Z])(\d+)"[^>/]*>', chunk):
            width = max(width, column_number(letters))
            height = max(height, int(row))
        height = max([height, *map(int, re.findall(rb'<row r="(\d+)"[^>/]*><c [^>/]*>', chunk)[-1:])])
        yield height, width


def _ods_spans(pieces: Iterable[bytes]) -> Iterator[tuple[int, int]]:
    """One element may stand for a million equal rows. Empty ones count only when a value follows them."""
    row = column = width = 0
    for chunk in pieces:
        for tag in _ODS_TAG.finditer(chunk):
            attributes = tag[2] or b""
            count = int(found[1]) if (found := _REPEATED.search(attributes)) else 1
            if tag[1] == b"table":
                row = width = 0
            elif tag[1] == b"table-row":
                row, column = row + count, 0
            else:
                column += count
                if b"value" in attributes:
                    width = max(width, column)
                    yield row, width


def check_extents(raw: bytes, origin: Origin) -> None:
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED:
            raise origin.error("The workbook unpacks to more than 2 GiB.", "Save the table alone, as CSV.")
        for name in archive.namelist():
            if not re.fullmatch(r"xl/worksheets/[^/]+\.xml|xl/sharedStrings\.xml|content\.xml", name):
                continue
            with archive.open(name) as member:
                if b"<!ENTITY" in member.read(1 << 16):
                    raise origin.error(
                        "The workbook declares XML entities, which are not expanded.",
                        "Open it in a spreadsheet and save it again as xlsx.",
                    )
            for height, width in (_ods_spans if name == "content.xml" else _xlsx_spans)(chunks(archive, name)):
                if width * height > MAX_CELLS:
                    raise origin.error(
                        f"A sheet spans {height:,} rows by {width:,} columns.",
                        "Delete the stray cells far from the table.",
                    )
                # A row that holds anything takes more than ten bytes of XML.
                if height > min(_SHEET_ROWS, max(200_000, archive.getinfo(name).file_size // 10)):
                    raise origin.error(
                        f"A sheet spans {height:,} rows, more than it can hold or nearly all of them empty.",
                        "Delete the stray cells far below the table, or save it as CSV.",
                    )


def _member(archive: zipfile.ZipFile, sheet: str) -> str | None:
    if not {"xl/workbook.xml", "xl/_rels/workbook.xml.rels"} <= set(archive.namelist()):
        return None
    targets = {link.get("Id"): link.get("Target") for link in fromstring(archive.read("xl/_rels/workbook.xml.rels"))}
    for entry in fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        if entry.get("name") == sheet:
            target = next((targets.get(value) for key, value in entry.items() if key.endswith("}id")), None) or ""
            return next((name for name in (target.lstrip("/"), f"xl/{target}") if name in archive.namelist()), None)
    return None


def _formats(archive: zipfile.ZipFile) -> dict[bytes, str]:
    """The number format of each style."""
    if "xl/styles.xml" not in archive.namelist():
        return {}
    styles = fromstring(archive.read("xl/styles.xml"))
    codes = {entry.get("numFmtId"): entry.get("formatCode", "") for entry in styles.iterfind("{*}numFmts/*")}
    used = ((_BUILT_IN | codes).get(entry.get("numFmtId"), "") for entry in styles.iterfind("{*}cellXfs/*"))
    return {b"%d" % index: code for index, code in enumerate(used)}


def lost_cells(raw: bytes, sheet: str) -> list[tuple[int, int, str]]:
    """The row and column index of each, and a text to stand for it."""
    found = []
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        name, formats = _member(archive, sheet), _formats(archive)
        # An id of 007 is often kept as 7 under the format "000". A % that is quoted or escaped scales nothing.
        padding = {style: len(code) for style, code in formats.items() if re.fullmatch("00+", code)}
        percent = b"|".join(style for style, code in formats.items() if "%" in re.sub(r'"[^"]*"|[\\_*].', "", code))
        for chunk in chunks(archive, name) if name else []:
            for letters, row, kind, formula, error in _CELL.findall(chunk) if any(s in chunk for s in _SIGNS) else []:
                # A formula whose result is "" is stored as text, and is truly empty.
                if b't="e"' in kind or (formula and b't="str"' not in kind):
                    found.append((int(row) - 1, column_number(letters) - 1, error.decode() or UNCOMPUTED))
            for letters, row, style, digits in _WHOLE.findall(chunk) if padding else []:
                if len(digits) < padding.get(style, 0):
                    found.append((int(row) - 1, column_number(letters) - 1, digits.decode().zfill(padding[style])))
            for letters, row, share in re.findall(_NUMBER % percent, chunk) if percent else []:
                found.append((int(row) - 1, column_number(letters) - 1, f"{100 * float(share):.9f}%"))
    return found


def is_workbook(raw: bytes) -> bool:
    return raw.startswith((_ZIP, _OLE))


def _is_encrypted(raw: bytes) -> bool:
    """Calamine, trying each format in turn, loses the reason why the right one failed."""
    if raw.startswith(_OLE):
        return "EncryptedPackage".encode("utf-16-le") in raw or _FILEPASS.search(raw) is not None
    with suppress(Exception), zipfile.ZipFile(io.BytesIO(raw)) as archive, archive.open("META-INF/manifest.xml") as xml:
        return b"encryption-data" in xml.read(1 << 20)
    return False


@contextmanager
def _opening(raw: bytes, origin: Origin) -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in calamine's Rust is not an Exception.
        if isinstance(error, PasswordError) or _is_encrypted(raw):
            raise origin.error("The workbook is protected by a password.", "Save a copy without one.") from None
        raise origin.error(
            "The file is cut off, damaged or not a workbook.", "Open it in a spreadsheet and save it again as xlsx."
        ) from None


def _sheet(book: CalamineWorkbook, name: str, raw: bytes, origin: Origin) -> Sheet:
    source = book.get_sheet_by_name(name)
    height, width = source.end or (0, 0)
    if height > MAX_ROWS or height * width > MAX_CELLS:
        raise origin.error(f'Sheet "{name}" is too large.', "Delete stray cells far from the table, or save it as CSV.")
    rows: list[list[Any]] = source.to_python(skip_empty_area=False)
    for line, column, text in lost_cells(raw, name) if raw.startswith(_ZIP) else []:
        rows.extend([] for _ in range(len(rows), line + 1))
        rows[line].extend([""] * (column + 1 - len(rows[line])))
        rows[line][column] = text
    merged: dict[int, int] = {}
    for (first, column), (last, _) in source.merged_cell_ranges or []:
        if first < last and first < len(rows) and column < len(rows[first]):
            merged[column] = max(last, merged.get(column, 0))
            for row in rows[first + 1 : last + 1]:
                row[column : column + 1] = [rows[first][column]]
    return _of_rows(name, rows, merged, 0, 0, None)


def _of_rows(
    name: str, rows: list[list[Any]], merged: dict[int, int], above: int, start: int, stop: int | None
) -> Sheet:
    rows, above = rows[start:stop], above + start
    top = [[as_text(cell) for cell in row[: MAX_COLUMNS + 1]] for row in rows[:TOP_ROWS]]
    part = partial(_of_rows, name, rows, merged, above)
    return Sheet(name, top, lambda first, size: columns_of(rows[first:], size), part, merged=merged, above=above)


def _counts_from_1904(raw: bytes) -> bool:
    if raw.startswith(_OLE):
        return _XLS_FROM_1904.search(raw) is not None
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        for name in {"xl/workbook.xml", "content.xml"}.intersection(archive.namelist()):
            with archive.open(name) as member:
                return _FROM_1904.search(member.read(1 << 18)) is not None
    return False


class Workbook:
    """Its sheets are read only when asked for. One from an old Mac counts its days `from_1904`."""

    def __init__(self, raw: bytes, origin: Origin) -> None:
        with _opening(raw, origin):
            if raw.startswith(_ZIP):
                check_extents(raw, origin)
            self._raw, self._book = raw, CalamineWorkbook.from_filelike(io.BytesIO(raw))
            self.names = [sheet.name for sheet in self._book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
            self.from_1904 = _counts_from_1904(raw)

    def name_of(self, wanted: str, origin: Origin) -> str:
        found = [wanted] if wanted in self.names else [name for name in self.names if squash(name) == squash(wanted)]
        if len(found) != 1:
            listed = ", ".join(f'"{name}"' for name in self.names)
            raise origin.error(f'There is no sheet "{wanted}", only {listed}.', suggest(wanted, self.names))
        return found[0]

    def sheet(self, name: str, origin: Origin) -> Sheet:
        with _opening(self._raw, origin):
            return _sheet(self._book, name, self._raw, origin)
