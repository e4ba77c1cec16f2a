"""What a leak log says beside the date and the cause: whether a leak was hazardous, and when it was repaired."""

import re
from dataclasses import replace

import pandas as pd

from piperisk.data import thresholds
from piperisk.questions import Question
from piperisk.readers.formats.cells import Grid, text_column
from piperisk.readers.origin import Origin, quote
from piperisk.readers.tables.bad_rows import note_rows
from piperisk.readers.tables.binding import bind
from piperisk.readers.tables.nearest import what_it_is
from piperisk.readers.tables.selecting import commonest, folded
from piperisk.readers.tables.table import Table
from piperisk.readers.types import UNREAD_CELLS, Reading
from piperisk.readers.vocabulary import load, missing_words, schema, squash
from piperisk.study_keys import OPEN
from piperisk.text import Note

_MOST_ASKED = 10


def offer_only_date(grid: Grid, origin: Origin) -> None:
    """If a log's one date is that of the repair, it stays unused, so that the refusal offers it as the leak's."""
    found = bind(grid, schema("incidents"), Origin(origin.file, origin.layout, origin.kind))
    if "date" not in found and "repaired" in found and "repaired" not in origin.layout.columns:
        origin.layout = replace(origin.layout, columns={**origin.layout.columns, "repaired": ""})


def _own_causes(table: Table) -> pd.Series:
    """Each in its commonest spelling, whatever the layout takes it for."""
    if not table.header("cause"):
        return table["cause"]
    cells = table.columns["cause"][0].cells
    usual = {folded(text): text for text in reversed(commonest(cells)) if squash(text) not in missing_words()}
    texts, codes = cells.distinct
    return text_column([usual.get(folded(text)) for text in texts], codes)


def _service(table: Table) -> pd.Series:
    if not table.header("service") or table.origin.layout.values.get("service"):
        return table["service"]
    (texts, codes), parts = table.columns["service"][0].cells.distinct, load("rows")["parts"]
    named = [[name for name, words in parts.items() if re.search(words, text.casefold())] for text in texts]
    return table["service"].fillna(text_column([names[0] if len(names) == 1 else None for names in named], codes))


def _hazardous(reading: Reading, origin: Origin) -> pd.Series:
    """Grade 1 is. Where the layout says which grades are, the others are not. If many are not understood, those that
    are would give a false share, so none is taken."""
    grade, words, mapped = reading.frame["grade"], load("rows")["grades"], origin.layout.values.get("grade", {})
    kinds = {
        text: True
        if re.fullmatch(words["hazardous"], squash(text))
        else False
        if re.fullmatch(words["not_hazardous"], squash(text))
        else None
        for text in grade.dropna().unique()
        if squash(text) not in missing_words()
    }
    if not kinds:
        return reading.frame.hazardous
    if any(re.fullmatch(words["hazardous"], squash(text)) for text in mapped.values()):
        kinds = {text: bool(kind) for text, kind in kinds.items()}
    found = grade.map(kinds).astype("boolean").mask(reading.frame.hazardous.notna(), reading.frame.hazardous)
    unknown = grade[found.isna() & grade.isin(list(kinds))].value_counts()
    if unknown.sum() <= thresholds()["log.unknown_grade_share"] * found.count():
        note = Note("{count} leaks have a grade that is not known, and count as having none (row {row}).")
        note_rows(reading, grade.isin(unknown.index) & found.isna(), note)
        return found
    asking = Origin(origin.file, origin.layout, origin.kind)
    for text in unknown.index[:_MOST_ASKED]:
        asking.paste("values.grade", {text: OPEN}, f"Which grade is {quote(text)}? 1 is hazardous.", ["1", "2", "3"])
    asked = Note(
        "The log has grades that are not known, such as {grade}. Which are hazardous? Until you say, no grade is used.",
        {"grade": quote(unknown.index[0])},
    )
    keys = tuple(asking.offered.values())
    reading.asked.append(Question("grades", asked, reading.file, reading.sheet, reading.headers.get("grade"), keys))
    return reading.frame.hazardous


def add_details(reading: Reading, table: Table, origin: Origin) -> None:
    """`reading` still has a row for each of the table's."""
    frame = reading.frame
    frame["grade"] = frame["grade"].str.replace(r"(?i)^(grade|class)\W*|\s*등?급$|\.0$", "", regex=True)
    frame["hazardous"], frame["logged_cause"] = _hazardous(reading, origin), _own_causes(table)
    frame["service"] = _service(table)
    if (header := table.header("service")) and frame.service[table.columns["service"][0].cells.filled].notna().all():
        reading.asked = [one for one in reading.asked if (one.topic, one.column) != (UNREAD_CELLS, header)]
    frame["other_material"] = what_it_is(table, "material", noted=False)
    if table.header("repaired") and frame.repaired.isna().all() and table.columns["repaired"][0].cells.filled.any():
        reading.unused.append(reading.headers.pop("repaired"))  # such as "yes" and "no"
    note = Note("{count} leaks are repaired before their own date, and are taken as still open (row {row}).")
    note_rows(reading, early := frame.repaired < frame.date, note)
    frame["repaired"] = frame.repaired.mask(early)
