"""What a column holds, by its cells alone."""

import re
from collections.abc import Collection, Mapping

import numpy as np
import pyarrow.compute as pc

from piperisk.readers.formats.cells import Cells
from piperisk.readers.origin import quote
from piperisk.readers.types import Floats
from piperisk.readers.vocabulary import Field, missing_words, squash

_SAMPLE = 2000
_DATE = re.compile(
    r"(?i)(?<![\d.])(\d{4}\s?[-/.년]\s?\d\d?\s?[-/.월]\s?\d\d?|\d\d?[-/.]\d\d?[-/.](\d{4}|\d\d)"
    r"|\d\d?[-/. ]?[a-z]{3,9}\.?[-/. ,]*\d{2,4}"
    r"|[a-z]{3,9}\.? \d\d?(st|nd|rd|th)?,? \d{4})(?![\d])"
)
_MONTH = re.compile("(?i)jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec")
_PACKED_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(\.0)?")


def said(cells: Cells) -> list[str]:
    """The first cells that say anything."""
    return [cell for cell in cells.sample() if squash(cell) not in missing_words()]


def date_in(text: str) -> str | None:
    """The one date that is written in a cell, whatever else is."""
    found = [one[0] for one in _DATE.finditer(text[:200]) if _MONTH.search(one[0]) or not re.search("[a-zA-Z]", one[0])]
    return found[0] if len(found) == 1 else None


def is_dates(cells: Cells) -> bool:
    """A bare serial number could be anything, so it does not count."""
    sample = said(cells)
    dates = [cell for cell in sample if _PACKED_DATE.fullmatch(cell) or len(date_in(cell) or "") > len(cell) / 4]
    return len(dates) > 0.8 * len(sample)


def value_counts(cells: Cells) -> dict[str, int]:
    """The rows that have each text, the commonest first. Empty where nearly every row of many has its own."""
    if len(first := cells.first(_SAMPLE)) == _SAMPLE and len(pc.unique(first)) > 0.8 * _SAMPLE:
        return {}
    counts = pc.value_counts(cells.text.drop_null())
    pairs = zip(counts.field("values").to_pylist(), counts.field("counts").to_pylist(), strict=True)
    return dict(sorted(pairs, key=lambda pair: (-pair[1], pair[0])))


def as_numbers(cells: Cells) -> Floats | None:
    """Each row's number, if that is what nearly all cells hold."""
    sample = said(cells)
    return cells.numbers if sample and np.isnan(Cells.of(sample).numbers).mean() <= 0.2 else None


def is_years(values: Floats) -> bool:
    """With 0 for a year that is not known."""
    known = values[values > 0]
    return bool(len(known)) and bool(((known >= 1850) & (known <= 2100) & (known % 1 == 0)).mean() > 0.9)


def share_of_words(field: Field, cells: Cells, also: Collection[str] = ()) -> float:
    """Of the cells that say anything, the share that hold one of the field's words, or one of these `also`."""
    known, sample = field.choices(), [*map(squash, said(cells))]
    return sum(bool(known.get(cell)) or cell in also for cell in sample) / max(len(sample), 1)


def counted(counts: Mapping[str, object], most: int = 8) -> str:
    """The first values, each with its count."""
    shown = [f"{quote(text)} ({f'{count:,}' if isinstance(count, int) else count})" for text, count in counts.items()]
    return ", ".join([*shown[:most], *["…"] * (len(shown) > most)])
