"""Whether a row of a log is one leak. It may be one of its repairs, a job with several leaks or none, or a copy."""

import re

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from piperisk.errors import suggest
from piperisk.questions import Question
from piperisk.readers.formats.cells import Cells
from piperisk.readers.origin import quote
from piperisk.readers.tables.cell_types import as_numbers, is_dates
from piperisk.readers.tables.parsing import text_of
from piperisk.readers.tables.selecting import column_named, header_words
from piperisk.readers.tables.table import Table, leave_out
from piperisk.readers.types import WHICH_ROWS, Reading
from piperisk.readers.vocabulary import load, missing_words, squash
from piperisk.study_keys import StudyKey
from piperisk.text import Note

ONLY_RUPTURES = "only-ruptures"
_SAME = ["date", "segment_id", "district", "address", "street", "longitude", "latitude", "easting", "northing"]


def _ask(reading: Reading, topic: str, text: Note, column: str | None, *keys: StudyKey) -> None:
    """Its id does not depend on counts, which grow with the log. No other question about that column is needed."""
    reading.asked = [one for one in reading.asked if not (one.topic == WHICH_ROWS and one.column == column)]
    reading.asked.append(Question(topic, text, reading.file, reading.sheet, column, keys, topic))


def _spare(table: Table) -> dict[str, Cells]:
    read = np.isin(table.grid.rows, table.rows)
    return {header: cells if read.all() else cells.keep(read) for header, cells in table.spare()}


def _as_ids(texts: pd.Series) -> pd.Series:
    """Rows that share a 0 or an "unknown" share nothing."""
    shared = texts[texts.duplicated()].dropna().unique()
    return texts.mask(texts.isin([text for text in shared if squash(text).strip("0") in missing_words()]))


def _join(reading: Reading, ids: pd.Series) -> None:
    """Rows of one id become the earliest of them, with what the others add, and the day of the last repair."""
    frame = reading.frame
    shared = frame[ids.notna() & ids.duplicated(keep=False)].sort_values(["date", "row"])
    if shared.empty:
        return
    groups, first = shared.groupby(ids[shared.index]), ~ids[shared.index].duplicated()
    whole = groups.transform("first").assign(repaired=groups.repaired.transform("max"))
    frame.loc[shared.index] = whole.assign(row=shared.row, hazardous=groups.hazardous.transform("max"))
    again = frame.index.isin(shared.index[~first])
    leave_out(reading, again, Note("It is a further row of a leak that is counted, such as another repair."))


def _ask_of_repeats(reading: Reading, table: Table, header: str, ids: pd.Series) -> None:
    text = Note(
        'Column "{header}" has the same value in several rows. Are those one leak? Then there are {leaks} leaks. Until '
        "you say, each row is one: {count}.",
        {"header": header, "leaks": int(ids.nunique() + ids.isna().sum()), "count": len(ids)},
    )
    key = table.origin.key("", "one_per", 'Which column tells one leak from the next? Write "" if none.', [header, ""])
    _ask(reading, "same-leak", text, header, key)


def _is_of_one_day(ids: pd.Series, days: pd.Series) -> bool:
    """Whether values that are nearly all different are shared only by rows of one day, as a leak's own number is."""
    shared = ids.notna() & ids.duplicated(keep=False)
    if ids.notna().mean() < 0.9 or ids.nunique() < max(3, len(ids) / 4) or shared.sum() < max(3, len(ids) / 20):
        return False
    return bool((days[shared].groupby(ids[shared]).nunique() == 1).mean() > 0.9)


def _one_row_each(reading: Reading, table: Table, spare: dict[str, Cells]) -> None:
    named, grid, frame = table.origin.layout.one_per, table.grid, reading.frame
    if named:
        if (index := column_named(grid, named)) is None:
            message = f"The layout's one_per names a column {quote(named)}, but there is none."
            raise table.origin.error(message, suggest(named, filter(None, grid.headers)), grid.header_row)
        _join(reading, _as_ids(text_of(grid.columns[index].keep(np.isin(grid.rows, table.rows)))))
    elif named is None and frame.leak_id.notna().any() and "count" not in table.columns:
        if frame.leak_id.nunique() == frame.leak_id.count():
            return
        ids = _as_ids(frame.leak_id)
        differ = frame[_SAME].groupby([ids, frame.date]).transform("nunique").max(axis=1) > 1
        _join(reading, (ids + " " + frame.date.astype("str")).mask(differ))
        if not (ids := _as_ids(reading.frame.leak_id)).dropna().is_unique:
            _ask_of_repeats(reading, table, reading.headers["leak_id"], ids)
    elif named is None and "count" not in table.columns:
        for header, cells in spare.items():
            numbers = as_numbers(cells)
            few = len(pc.unique(first := cells.first(1000))) < len(first) / 10
            if few or is_dates(cells) or (numbers is not None and (numbers % 1 > 0).any()):
                continue
            if _is_of_one_day(ids := _as_ids(text_of(cells)), frame.date):
                _ask_of_repeats(reading, table, header, ids)
                return
        _ask_of_copies(reading, table)


def _ask_of_copies(reading: Reading, table: Table) -> None:
    limits, filled = load("rows")["leaks"], [cells for cells in table.grid.columns if cells.filled.any()]
    if len(filled) < limits["least_columns"] or reading.frame.date.nunique() < 3:
        return
    copies = pd.DataFrame({at: cells.distinct[1] for at, cells in enumerate(filled)}).duplicated()
    if copies.mean() >= limits["most_copied_share"]:
        text = Note(
            "{copies} of {count} rows repeat an earlier one in every cell, from row {row}. Were they pasted twice? If "
            "so, delete them. Until then each counts.",
            {"copies": int(copies.sum()), "count": len(copies), "row": int(table.grid.rows[copies.argmax()])},
        )
        _ask(reading, "copied-rows", text, None)


def _ask_of_counts(reading: Reading, table: Table, spare: dict[str, Cells]) -> None:
    """A list of jobs has a column of small whole numbers, mostly 1, and none for a job that found no leak."""
    origin, words = table.origin, load("rows")
    blank = origin.key("values.count", "", "How many leaks is an empty cell?", ["0", "1"])
    if header := table.header("count"):
        if (empty := int(table["count"].isna().sum())) and "count" not in origin.layout.values:
            text = Note(
                'Rows with nothing in column "{header}": {empty}. Does that mean no leak? Then there are {leaks}. '
                "Until you say, each is one leak: {count}.",
                {
                    "header": header,
                    "empty": empty,
                    "leaks": (leaks := int(table["count"].sum())),
                    "count": leaks + empty,
                },
            )
            _ask(reading, "leak-count", text, header, blank)
        return
    asked = {one.column for one in reading.asked if one.topic != WHICH_ROWS}
    for header, cells in spare.items() if "count" not in origin.layout.columns else ():
        numbers, named = as_numbers(cells), header_words(header)
        if numbers is None or header in asked or re.search(words["which_rows"]["describing"], named):
            continue
        if re.search(words["leaks"]["code_header"], named):
            continue
        some = numbers[numbers > 0]
        if (
            (some % 1).any()
            or not 1 < some.max(initial=0) <= words["leaks"]["most_in_a_row"]
            or (some == 1).mean() < 0.4
        ):
            continue
        if re.search(words["leaks"]["count_header"], named) or (
            len(some) < len(numbers) and "cause" not in table.columns
        ):
            text = Note(
                'Column "{header}" may count the leaks of each row. Does it? Then there are {leaks}, on {rows} rows. '
                "Until you say, each row is one leak: {count}.",
                {"header": header, "leaks": int(some.sum()), "rows": len(some), "count": len(numbers)},
            )
            key = origin.key("columns", "count", 'Which column counts the leaks? Write "" if none.', [header, ""])
            _ask(reading, "leak-count", text, header, key, *[blank] * bool(np.isnan(numbers).any()))
            return


def count_each_leak_once(reading: Reading, table: Table) -> None:
    """`reading` still has a row for each of the table's."""
    spare = _spare(table)
    _one_row_each(reading, table, spare)
    if len(reading.frame) < len(table):
        table.ask_which_rows(reading)
    _ask_of_counts(reading, table, spare)
    modes = reading.frame["mode"]
    if len(modes) > 2 and (modes == "rupture").mean() >= load("rows")["leaks"]["most_ruptures_share"]:
        text = Note(
            "Ruptures are {ruptures} of the log's {count} entries. Does it hold only those? Until you say, it is taken "
            "to hold every leak.",
            {"ruptures": int((modes == "rupture").sum()), "count": len(modes)},
        )
        key = StudyKey(("inputs",), "incident_basis", "What does the log hold?", ("ruptures", "reportable"))
        _ask(reading, ONLY_RUPTURES, text, reading.headers["mode"], key)
    elif [*reading.headers] == ["date"] and len(spare) > 1 and not (reading.asked or table.origin.layout.where):
        text = Note(
            "Only the date is understood, and not {columns}. Is each row a gas leak on your pipe? Until you say, all "
            "{count} are.",
            {"columns": ", ".join(map(quote, [*spare][:12])), "count": len(modes)},
        )
        _ask(reading, "only-dates", text, None)
