"""Dates in their usual spellings, and years with no day.

The order of day and month is taken only where the column proves it. A year can pass for a date: in a cell formatted as
one, 2019 is day 2,019 of Excel's calendar, 1905-07-11.
"""

import datetime as dt
import re
import unicodedata
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from piperisk.readers.origin import Origin, quote
from piperisk.readers.tables.binding import FileColumn
from piperisk.readers.tables.cell_types import date_in
from piperisk.readers.types import Indices, Mask
from piperisk.readers.vocabulary import choices, missing_words, squash
from piperisk.study_keys import OPEN
from piperisk.text import Note

Readings = dict[str, dt.date | None]
_DAY_ZERO = (dt.date(1899, 12, 30), dt.date(1904, 1, 1))  # the second is that of workbooks from old Macs
_YEARS = range(1880, 2061)
_OF_THAT_AGE = range(1901, 1915)  # 1900 is what databases write for "not known"
_MOST_CURED = 100
_ORDERS = ("dmy", "mdy", "ymd")
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_TIME = re.compile(
    r"(?:[t ,]\s*)(?:오[전후]\s*)?\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?\s*(?:[ap]m)?\s*(?:z|utc|[-+]\d\d:?\d\d)?$"
    r"|\s+(?:오[전후]\s*)?\d{1,2}시(?:\s*\d{1,2}분)?(?:\s*\d{1,2}초)?\s*경?$"
)
_ZONE = (
    r"(?:(?!(?:oct|sept|sat)\b)[a-z]{1,4}t|utc|z|msk|[a-z]+/[a-z_/]+|local(?: time)?"
    r"|(?:eastern|central|mountain|pacific|atlantic|alaska|newfoundland|korea)(?: standard| daylight)?(?: time)?)\b"
)
_OFFSET = r"[-+]\d\d?(?::?\d\d)?"
# A time of day wherever it stands, with its zone; or a zone after a date. The day stays the one that is written.
_ZONED = re.compile(
    rf"[t ,]\s*(?:at )?\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?\s*(?:[ap]\.?m\b\.?)?\s*(?:{_ZONE})?\s*(?:{_OFFSET})?"
    rf"\s*(?:{_ZONE}|[(\[][^()\[\]]*[)\]])?(?= |$)|(?<=\d)(?: ?\(?{_ZONE}(?:{_OFFSET})?\)?| ?[-+]\d\d:\d\d)$"
)
_WEEKDAY = re.compile(
    r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s*|\s*\(?([월화수목금토일]요일|(?<=\()[월화수목금토일])\)?$"
)
_UNIX_ZERO = dt.date(1970, 1, 1)
_SERIAL = re.compile(r"[0-9]{5}([.,][0-9]+)?")
_BARE_YEAR = re.compile(r"(\d{4})(?:[.,]0+|년도?)?")


def _year_shown_as(date: dt.date | None) -> int | None:
    return next((year for zero in _DAY_ZERO if date and (year := (date - zero).days) in _YEARS), None)


def years_shown_as_dates(
    column: FileColumn, readings: list[Readings], orders: list[str], rows: Indices, origin: Origin
) -> dict[int, int]:
    """The year that was typed, for each of a column's distinct cells that shows one as a date.

    Pipe may really have been laid on such a day. The dates stand if other pipe in the column is of about that age.
    """
    found = {
        code: year
        for code, reading in enumerate(readings)
        if (year := next(filter(None, (_year_shown_as(reading[order]) for order in orders)), None))
    }
    if not found:
        return found
    others = (reading[orders[0]] for code, reading in enumerate(readings) if code not in found)
    real = column.field.type == "year" and any(date and date.year in _OF_THAT_AGE for date in others)
    template = (
        'In column "{header}", {count} dates such as {cell} were taken as written. If a bare year was typed there, '
        "format the cell as a number (row {row})."
        if real
        else 'In column "{header}", {count} dates such as {cell} are bare years in cells formatted as dates, and were '
        "read as years (row {row})."
    )
    note_cells(column, list(found), template, rows, origin)
    return {} if real else found


def note_cells(column: FileColumn, codes: list[int], template: str, rows: Indices, origin: Origin) -> None:
    if len(places := np.flatnonzero(np.isin(column.cells.distinct[1], codes))):
        first = int(places[0])
        said = {"header": column.header, "cell": quote(column.cells[first])}
        origin.notes.append(Note(template, {**said, "count": len(places), "row": int(rows[first])}))


def _whole_year(digits: str) -> int:
    return int(digits) + (0 if len(digits) == 4 else 2000 if int(digits) < 50 else 1900)


def _date(year: str, month: str | int, day: str) -> dt.date | None:
    if len(year) not in (2, 4):
        return None
    number = _whole_year(year)
    try:
        return dt.date(number, int(month), int(day)) if 1800 <= number <= 2100 else None
    except (ValueError, OverflowError):
        return None


def _readings(text: str, year_only: bool, from_1904: bool = False) -> Readings:
    """What a cell means under each order of day, month and year."""
    text = _TIME.sub("", unicodedata.normalize("NFKC", text[:80]).casefold())
    text = _WEEKDAY.sub("", _ZONED.sub(" ", text).strip()).strip()
    numbers = re.findall(r"[0-9]+", text)
    names = [
        name for name in re.findall(r"[^\W\d_]+", text) if name not in ("st", "nd", "rd", "th", "of", *"년월일", "년도")
    ]
    date = None
    if names:
        month = next((i for i, name in enumerate(_MONTHS, 1) if len(names[0]) > 2 and name.startswith(names[0])), 0)
        if len(names) == 1 and len(numbers) == 2:
            day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
            date = _date(year, month, day)
        elif len(names) == 1 and year_only and len(numbers) == 1 and len(numbers[0]) == 4:
            date = _date(numbers[0], month, "1")
    elif _SERIAL.fullmatch(text):
        date = _DAY_ZERO[from_1904] + dt.timedelta(int(numbers[0])) if int(numbers[0]) < 73_000 else None
    elif re.fullmatch(r"[0-9]{8}(\.0|t?[0-9]{6}z?)?", text) or re.fullmatch(
        r"(19|20)\d\d[01]\d[0-3]\d[0-2]\d[0-5]\d", text
    ):
        date = _date(text[:4], text[4:6], text[6:8])
    elif milliseconds := re.fullmatch(r"(-?[0-9]{8,10}000)(\.0)?", text):  # as ArcGIS exports them, in UTC
        date = _UNIX_ZERO + dt.timedelta(milliseconds=int(milliseconds[1]))
        date = date if 1800 <= date.year <= 2100 else None
    elif len(numbers) == 3:
        first, second, third = numbers
        if len(first) != 4 and "년" not in text:
            options = _date(third, second, first), _date(third, first, second), _date(first, second, third)
            return dict(zip(_ORDERS, (*options[:2], options[2] if len(third) <= 2 else None), strict=True))
        date = _date(first, second, third)
    elif year_only and (year := re.fullmatch(r"(?:\d\d?[-/.])?(\d)[,. ]?(\d{3})(?:[-/.,년 ]*\d\d?월?|년도?)?", text)):
        date = _date(year[1] + year[2], 1, "1")
    return dict.fromkeys(_ORDERS, date)


def days_in(text: str, orders: Iterable[str] = _ORDERS) -> set[dt.date]:
    """Each day that the one date in a longer text could be."""
    readings = _readings(date_in(text) or "", False)
    return {day for order in orders if (day := readings[order])}


def _orders(readings: list[Readings], origin: Origin) -> list[str]:
    """The orders of day, month and year under which most cells are dates."""
    counts = {order: sum(reading[order] is not None for reading in readings) for order in _ORDERS}
    stated = origin.layout.date_order
    return [stated] if stated else [order for order in _ORDERS if counts[order] == max(counts.values())]


def read_dates(column: FileColumn, rows: Indices, origin: Origin) -> tuple[NDArray[np.datetime64], Mask]:
    """The dates, and the cells that were refused. For a field of years, only the year must be beyond doubt."""
    texts, codes = column.cells.distinct
    year_only = column.field.type == "year"
    readings = [_readings(text, year_only, origin.layout.from_1904) for text in texts]
    if origin.layout.from_1904:
        template = 'In column "{header}", {count} numbers such as {cell} count days from 1904, as the workbook does (row {row}).'  # noqa: E501
        note_cells(column, [code for code, text in enumerate(texts) if _SERIAL.fullmatch(text)], template, rows, origin)
    years = {code: int(bare[1]) for code, text in enumerate(texts) if (bare := _BARE_YEAR.fullmatch(text))}
    if not origin.layout.format_1:
        said = enumerate(texts if year_only else ())
        given = {code: text.lstrip("'’") for code, text in said if squash(text) not in missing_words()}
        if given and all(re.fullmatch("[0-9]{1,2}", text) for text in given.values()):
            years = {code: _whole_year(text) for code, text in given.items()}
            template = (
                'In column "{header}", {count} numbers such as {cell} were read as years of two digits (row {row}).'
            )
            note_cells(column, list(years), template, rows, origin)
        years |= years_shown_as_dates(column, readings, _orders(readings, origin), rows, origin)
    opens_year = year_only or (column.field.or_start_of_year and not origin.layout.format_1)
    day = (12, 31) if column.field.or_year else (1, 1) if opens_year else None
    for code, year in years.items():
        readings[code] = dict.fromkeys(_ORDERS, _date(str(year), day[0], str(day[1])) if day else None)
    if day and not (year_only or column.field.or_year):
        template = 'In column "{header}", {count} cells give only a year, and were put at its start (row {row}).'
        note_cells(column, list(years), template, rows, origin)
    if column.field.or_year:
        # Databases write the year 9999 for "not yet". A yes or a no is no date.
        texts = ["" if re.search(r"\b9999", text) or squash(text) in choices("yes_no") else text for text in texts]
    if year_only:
        readings = [{order: date and date.replace(month=1, day=1) for order, date in r.items()} for r in readings]
    orders = _orders(readings, origin)
    unclear = np.array([len({reading[order] for order in orders}) > 1 for reading in readings])[codes]
    if unclear.any():
        index = int(np.argmax(unclear))
        options = " or ".join(f"{date} ({order})" for order in orders if (date := readings[codes[index]][order]))
        asked, answers = (
            f"{quote(column.cells[index])} could be {options}.",
            [order for order in orders if readings[codes[index]][order]],
        )
        origin.add(
            f"{quote(column.cells[index])} is ambiguous in its day and month: it could be {options}.",
            "Write dates as 2024-03-05, or give the order " + origin.paste("", {"date_order": OPEN}, asked, answers),
            int(rows[index]) or None,
            column.header,
        )
    dates = np.array([reading[orders[0]] for reading in readings], "datetime64[D]")
    bad = (np.isnat(dates) & np.array([squash(text) not in missing_words() for text in texts]))[codes] & ~unclear
    what, cure = ("year", "Write it as 1985.") if year_only else ("date", "Write it as 2024-03-05.")

    def message(index: int) -> str:
        if codes[index] in years and not day:
            return f"{quote(column.cells[index])} gives only the year {years[int(codes[index])]}."
        other = any(readings[codes[index]].values())
        return f"{quote(column.cells[index])} is not a {what}{f' in the order {orders[0]}' if other else ''}."

    lines = []
    for code in np.unique(codes[bad])[:_MOST_CURED].tolist() if origin.has_layout else ():
        if len(meant := days_in(texts[code], orders)) == 1:
            lines.append(origin.paste(f"values.{column.field.name}", {texts[code]: str(*meant)}))
    cure += " Or take the date that is in the cell, as below." * bool(lines)
    origin.add_rows(rows, bad, column.header, message, cure, lines)
    return dates[codes], bad | unclear
