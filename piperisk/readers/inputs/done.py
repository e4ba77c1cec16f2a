"""Which rows of a table of measures count, and since when. A plan is no record that its work was done."""

import numpy as np
import pandas as pd

from piperisk.models.decisions import measures
from piperisk.models.network.counted_services import is_counted
from piperisk.models.parameters import Parameters
from piperisk.models.previous.past_run import PastRun
from piperisk.questions import Question
from piperisk.readers.inputs.logs import has_gone
from piperisk.readers.records.own_columns import Register
from piperisk.readers.tables.bad_rows import note_rows
from piperisk.readers.tables.table import leave_out
from piperisk.readers.types import Reading
from piperisk.readers.vocabulary import choices, squash
from piperisk.study import Study
from piperisk.text import Note

_SET_BY_YES_OR_NO = (*measures.SWITCHES, *measures.OF_STEEL, *measures.ON_THE_PIPE)
_DONE_OR_NOT = (*measures.ON_THE_PIPE, "repair", "remove_valve")


def _ask(reading: Reading, topic: str, text: Note, field: str, rows: pd.Series, study: Study) -> bool:
    """Asks of these rows, if there are any. Returns whether they are left in doubt."""
    if not rows.any():
        return False
    text = Note(text.template, {"count": int(rows.sum()), "row": int(reading.frame.row[rows].min())})
    reading.asked.append(Question(topic, text, reading.file, reading.sheet, reading.headers.get(field)))
    return not study.confirms(reading.asked[-1])


def _without_noes(reading: Reading, study: Study) -> None:
    rows = reading.frame
    said = rows.value.map(lambda text: choices("yes_no").get(squash(text)), na_action="ignore").astype("str")
    replaces = rows.measure.isin(list(measures.REPLACEMENTS))
    said = said.mask(
        replaces & (rows.value.isna() | (rows.value.str.lower() == rows.measure.map(measures.REPLACEMENTS))), "yes"
    )
    rows["value"] = rows.value.mask(rows.measure.isin(_SET_BY_YES_OR_NO) & said.notna(), said)
    text = Note(
        "Replacements whose value is neither yes nor no: {count}, such as row {row}. Is that pipe replaced? Until you "
        "confirm it, it is not."
    )
    unclear = replaces & said.isna() & (not study.before_format(3))
    doubted = unclear & _ask(reading, "replaced-or-not", text, "value", unclear, study)
    leave_out(reading, rows.measure.isin(_DONE_OR_NOT) & (said == "no") | doubted, Note("Its value is not yes."))


def _without_undone(reading: Reading, study: Study) -> None:
    """A table with a column for the date is a record, in which only dated rows count. Any other is a plan, whose rows
    act from their years; but an earlier year's plan is not taken on trust where the study follows its work up.
    Until it is confirmed, its rows are `only_planned`."""
    reading.frame["only_planned"] = False
    if header := reading.headers.get("done"):
        for unread in [note for note in reading.notes if note.values.get("header") == header and "cell" in note.values]:
            text = Note(
                "Cells that are not dates: {count}, such as {cell} in row {row}. When was that work done? Write it as "
                "2026-01-31. Until then it does not count.",
                {name: unread.values[name] for name in ("count", "cell", "row")},
            )
            reading.asked.append(Question("done-when", text, reading.file, reading.sheet, header))
        leave_out(reading, reading.frame.done.isna(), Note("It has no date on which it was done."))
        leave_out(reading, reading.frame.done > pd.Timestamp(study.as_of), Note("dated after the review date"))
        reading.frame["year"] = reading.frame.done.dt.year.astype(float)
        return
    rows, followed = reading.frame, bool(study.inputs.previous)
    held = Note(
        "Measures of past years with no date on which they were done: {count}, such as row {row}. Were they done? "
        'Give their dates in a column "done". Until you do, or confirm it, no row that has a year counts.'
    )
    trusted = Note(
        "Measures of past years with no date on which they were done: {count}, such as row {row}. Were they done? "
        'Give their dates in a column "done". They are taken as done.'
    )
    past = rows.year < study.as_of.year
    doubted = _ask(reading, "done-or-planned", held if followed else trusted, "year", past, study)
    rows["only_planned"] = rows.year.notna() & (doubted | ~past)
    if doubted and followed:
        leave_out(reading, rows.year.notna(), Note("It has no date on which it was done."))


def _ask_of_early_dates(reading: Reading, study: Study, previous: PastRun) -> None:
    """Work may be entered a review late, but hardly more."""
    rows, keys = reading.frame, ["measure", "segment_id"]
    planned = pd.MultiIndex.from_frame(rows[keys]).isin(pd.MultiIndex.from_frame(previous.plan[keys]))
    early = rows.done < pd.Timestamp(previous.as_of) - pd.DateOffset(years=1)
    text = Note(
        "Replacements that the previous review planned, but that are dated over a year before it: {count}, such as row "
        "{row}. Is the date right?"
    )
    _ask(reading, "done-early", text, "done", early & planned & rows.measure.isin(list(measures.REPLACEMENTS)), study)


def sort_out(reading: Reading, register: Register, study: Study, previous: PastRun | None, p: Parameters) -> None:
    """Leaves out what was not done. Work that was is `in_register` if that shows it already, or no longer has its
    pipe."""
    _without_noes(reading, study)
    _without_undone(reading, study)
    if previous:
        _ask_of_early_dates(reading, study, previous)
    rows, pipe = reading.frame, register.frame
    at = pd.Index(pipe.segment_id).get_indexer(rows.segment_id)
    when = rows.done.fillna(measures.new_year(rows.year.where(rows.year < study.as_of.year)))
    shown = pd.Series((at < 0) & has_gone(rows.segment_id, when, register, previous), rows.index)
    for measure in measures.REPLACEMENTS:
        own = (rows.measure == measure) & (at >= 0)
        shown[own] = measures.is_replaced(pipe.iloc[at[own]], measure, when[own].dt.year.to_numpy(float), p)
    rows["in_register"] = shown & when.notna()
    note = Note("{count} rows are about pipe that is no longer in service (row {row}).")
    note_rows(reading, rows.in_register & (at < 0), note)


def _in_new_cells(pipe: pd.DataFrame, retired: pd.DataFrame, relaid: pd.Index) -> pd.DataFrame:
    """New pipe shares the record of its district and its new material."""
    others, keys = pd.concat([pipe[~is_counted(pipe)].drop(relaid), retired]), ["district", "material"]
    found = pipe.loc[relaid, keys].merge(others[[*keys, "cell"]].drop_duplicates(keys), how="left")
    first = found[found.cell.isna()].groupby(keys, dropna=False).ngroup() + max(others.cell.max(), pipe.cell.max()) + 1
    pipe.loc[relaid, "cell"] = found.cell.fillna(first).to_numpy(int)
    return pipe


def relay(reading: Reading, register: Register, p: Parameters) -> None:
    """Enters each replacement that has a date in the register, as its keeper would: the old pipe is retired on that
    day, with its leaks, and the new has a record of its own."""
    rows, pipe = reading.frame, register.frame
    rows = rows[rows.measure.isin(list(measures.REPLACEMENTS)) & rows.done.notna() & ~rows.in_register]
    rows = rows.assign(segment=pd.Index(pipe.segment_id).get_indexer(rows.segment_id))
    rows = rows[rows.segment >= 0].sort_values("done", kind="stable").drop_duplicates("segment")
    old = []
    for (measure, year), own in rows.groupby([rows.measure, rows.done.dt.year]):
        before = pipe.iloc[own.segment]
        # Whether a listing covers it is not known yet. That is checked afterwards.
        fits = measures.can_replace(str(measure), before, np.False_, p).to_numpy() & ~is_counted(before)
        own, before = own[fits], before[fits]
        old.append(before.assign(retired=own.done.array))
        pipe = measures.applied(pipe, str(measure), before.index, True, int(str(year)), p)
        pipe.loc[before.index, ["changed", "replaced_yr"]] = pd.DataFrame(
            {"changed": "", "replaced_yr": measures.as_years(own.done)}, before.index
        )
        reading.frame.loc[own.index, "in_register"] = True
    if sum(map(len, old)):
        retired = pd.concat([register.retired, *old], ignore_index=True)
        register.retired = retired.assign(segment=len(pipe) + np.arange(len(retired)))
        register.frame = _in_new_cells(pipe, register.retired, pd.concat(old).index)
