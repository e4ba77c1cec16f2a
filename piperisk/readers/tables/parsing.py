"""One column of cells to one column of values, by the type of its field."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from piperisk.readers.formats.cells import UNCOMPUTED, Cells, text_column
from piperisk.readers.origin import SHOWN, Origin, quote
from piperisk.readers.tables.asking import ask_word
from piperisk.readers.tables.binding import FileColumn
from piperisk.readers.tables.dates import read_dates
from piperisk.readers.tables.numbers import read_numbers
from piperisk.readers.types import Floats, Indices, Mask
from piperisk.readers.vocabulary import Field, choices, find_unit, missing_words, squash
from piperisk.text import Note

_ZERO = r"(?i)^(sdr[ -]*)?(0+([.,]0*)?|0+[-/.]0+[-/.]0+)\s*[a-z\"]*$"
_ASKED = 100  # further unknown words that get a line to paste


@dataclass
class Parsed:
    """`bad` cells were refused; `assumed` ones gave a class; `nominal` has the DN that a diameter came from."""

    values: pd.Series
    bad: Mask
    assumed: Mask | None = None
    nominal: Floats | None = None


def blank(field: Field, size: int) -> pd.Series:
    """A column in which nothing is known."""
    if field.type in ("number", "clock", "year"):
        return pd.Series(np.full(size, np.nan), copy=False)
    if field.type == "date":
        return pd.Series(np.full(size, "NaT", "datetime64[s]"))
    if field.values == "yes_no":
        return pd.Series(pd.arrays.BooleanArray(np.zeros(size, bool), np.ones(size, bool)))
    return pd.Series(pa.nulls(size, pa.large_string()), dtype="str")


def _translated(column: FileColumn, origin: Origin) -> FileColumn:
    """The column with the user's own words replaced as the layout says."""
    mapping = origin.layout.values.get(column.field.name)
    if not mapping:
        return column
    loosely = {squash(theirs): ours for theirs, ours in mapping.items() if squash(theirs)}
    texts, codes = column.cells.distinct
    changed = [mapping.get(text, loosely.get(squash(text), text)) or None for text in texts]
    return replace(column, cells=Cells(pa.array(changed, pa.string()).take(pa.array(codes)), column.cells.typed))


def _without_zeros(column: FileColumn, rows: Indices, origin: Origin) -> FileColumn:
    """Databases write 0 for a wall or a year that nobody entered."""
    if not column.field.zero_is_blank or origin.layout.format_1:
        return column
    zero = pc.match_substring_regex(column.cells.text, _ZERO).fill_null(False).to_numpy(zero_copy_only=False)
    if not zero.any():
        return column
    template = 'In column "{header}", {count} cells are 0 and are taken as not known (row {row}).'
    origin.notes.append(Note(template, {"header": column.header, "count": int(zero.sum()), "row": int(rows[zero][0])}))
    return replace(column, cells=column.cells.only(~zero))


def _choices(column: FileColumn, rows: Indices, origin: Origin) -> Parsed:
    field = column.field
    assert field.values
    known = field.choices()
    texts, codes = column.cells.distinct
    keys = [squash(re.sub(r"^(\d+)[.,]0+$", r"\1", text.replace("×", "x"))) for text in texts]
    if field.values == "yes_no" and {"o", "○"} & set(keys):
        # A cross means no beside circles, but is a tick where it stands alone.
        keys = ["no" if key == "x" else key for key in keys]
    unknown = [code for code, key in enumerate(keys) if key not in known and key not in missing_words()]
    ours = ", ".join(filter(None, dict.fromkeys(choices(field.values).values())))
    told = len(origin.problems)
    for code in unknown[:SHOWN]:
        found = np.flatnonzero(codes == code)
        more = f" It is in {len(found) - 1:,} more rows." if len(found) > 1 else ""
        mapping = ask_word(origin, field, column.header, texts[code], len(found))
        origin.add(
            f"{quote(texts[code])} is not a known value of {field.name}.{more}",
            f"Use one of: {ours}." + (f" Or say which it is {mapping}" if origin.kind else ""),
            int(rows[found[0]]) or None,
            column.header,
        )
    if rest := unknown[SHOWN:]:
        listed = ", ".join(quote(texts[code]) for code in rest[:20])
        cure, counts = f"Use one of: {ours}.", np.bincount(codes)
        if origin.has_layout:
            asked = [ask_word(origin, field, column.header, texts[code], counts[code]) for code in rest[:_ASKED]]
            cure += " Or say which each is in study.toml, as below."
        origin.add(
            f"{len(rest):,} more values are not known: {listed}.",
            cure,
            None,
            column.header,
            asked if origin.has_layout else (),
        )
    unread = np.isin(codes, unknown)
    origin.blame(rows, unread, column.header, lambda i: f"{quote(column.cells[i])} is not a known {field.name}.", told)
    words = [known.get(key) or None for key in keys]
    if field.type == "number":
        values = pd.Series(np.array([float(word or "nan") for word in words])[codes])
    elif field.values == "yes_no":
        values = pd.Series(pd.array([word and word == "yes" for word in words], "boolean").take(codes))
    else:
        values = text_column(words, codes)
    return Parsed(values, unread)


def text_of(cells: Cells, verbatim: bool = False) -> pd.Series:
    text = cells.text
    if pc.starts_with(text, "'").true_count:  # as our own CSV files mark text that looks like a formula
        text = pc.replace_substring_regex(text, r"^'\s*([=+@-])", r"\1")
    if not verbatim:
        absent = pa.array(["-", "--", "–", "—", "?", "n/a", "#n/a", "null", "nan", "none", "unknown", "미상"])
        if (mask := pc.is_in(pc.ascii_lower(text), absent)).true_count:
            text = pc.if_else(mask, None, text)
    return pd.Series(text.cast(pa.large_string()), dtype="str")


def _clock_unit(column: FileColumn) -> FileColumn:
    """Bare numbers above 13 can only be degrees. Smaller ones are hours if they are whole and the header says clock."""
    texts = [text for text in column.cells.sample(5000) if re.fullmatch(r"\d+([.,]\d+)?", text)]
    numbers = [float(text.replace(",", ".")) for text in texts]
    if column.unit is None and numbers:
        if max(numbers) > 13 and "clock" not in squash(column.header) and max(numbers) <= 360:
            return replace(column, unit=find_unit("deg"))
        if "clock" in squash(column.header) and 1 <= max(numbers) <= 13 and all(n % 0.25 == 0 for n in numbers):
            return replace(column, unit=find_unit("h"))
    if column.unit and column.unit.name == "h" and len(numbers) > 2 and max(numbers) < 0.55:
        # A time cell that lost its format is a fraction of a day.
        return replace(column, unit=replace(column.unit, size=720.0))
    return column


def parse(column: FileColumn, mark: str | None, rows: Indices, origin: Origin) -> Parsed:
    if origin.sheet is not None and (lost := pc.index(column.cells.text, UNCOMPUTED).as_py()) >= 0:
        cure = "Open the workbook in a spreadsheet and save it again."
        origin.add("The cell is a formula whose result was not saved.", cure, int(rows[lost]), column.header)
        if not column.field.lenient:
            return Parsed(blank(column.field, len(rows)), np.ones(len(rows), bool))
        saved = pc.not_equal(column.cells.text, UNCOMPUTED).fill_null(True).to_numpy(zero_copy_only=False)
        column = replace(column, cells=column.cells.only(saved))
    column = _without_zeros(_translated(column, origin), rows, origin)
    field = column.field
    if field.values:
        return _choices(column, rows, origin)
    if field.type == "text":
        return Parsed(text_of(column.cells, field.verbatim), np.zeros(len(rows), bool))
    if field.type in ("date", "year"):
        dates, bad = read_dates(column, rows, origin)
        values = pd.Series(dates.astype("datetime64[s]"))
        return Parsed(values.dt.year.astype(float) if field.type == "year" else values, bad)
    found = read_numbers(_clock_unit(column) if field.type == "clock" else column, mark, rows, origin)
    if field.type == "clock":
        found.values[found.values >= 360] %= 360
    return Parsed(pd.Series(found.values, copy=False), found.bad, found.assumed, found.nominal)
