"""Rows with a fault: they are refused, or under the study's `bad_rows` left out, unless a whole column is at fault."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from piperisk.errors import InputError, Problem, Problems
from piperisk.readers.formats.cells import Grid
from piperisk.readers.origin import Origin
from piperisk.readers.tables.table import leave_out
from piperisk.readers.types import BadRow, Mask, Reading
from piperisk.readers.vocabulary import load
from piperisk.study_keys import StudyKey
from piperisk.text import Note

LEAVE_OUT = StudyKey(
    ("inputs",), "bad_rows", "Leave out the rows that cannot be used, and list them?", ("leave_out",), "leave_out"
)
NOT_ASSESSED = Note("It has a fault, and is not assessed.")
R = TypeVar("R", bound=Reading)
Faults = Mapping[int, BadRow]
_MOST = 10


def with_offer(problems: Iterable[Problem], key: StudyKey = LEAVE_OUT) -> list[Problem]:
    """The first fault of a row mentions the key. Its line is left out where other lines would correct the rows."""
    found = list(problems)
    of_rows = [place for place, problem in enumerate(found) if problem.of_rows]
    if of_rows and not any(key.key in found[place].cure for place in of_rows):
        first, curable = found[of_rows[0]], any(found[place].keys for place in of_rows)
        cure = f'{first.cure} To go on without such rows and list them, set bad_rows = "leave_out" under [inputs].'
        found[of_rows[0]] = replace(first, cure=cure, keys=first.keys if curable else (key,))
    return found


def is_of_whole_column(faults: int, rows: int, in_cells: int = 0, cells: int = 0) -> bool:
    """`in_cells` of the faults are in the column's `cells` that are filled in."""
    limits = load("rows")["whole_column"]
    many = in_cells >= limits["least_cells"] and in_cells > limits["share_of_cells"] * cells
    return bool(many or faults > limits["share_of_rows"] * rows)


def _whole_column(grid: Grid, among: Mask, origin: Origin) -> Problem | None:
    rows = grid.rows[among]
    for header in Counter(fault.column for fault in origin.row_faults):
        bad = np.isin(rows, np.concatenate([fault.rows for fault in origin.row_faults if fault.column == header]))
        filled = grid.columns[grid.headers.index(header)].filled[among] if header in grid.headers else bad & False
        if is_of_whole_column(int(bad.sum()), len(rows), int((bad & filled).sum()), int(filled.sum())):
            message = f"{bad.sum():,} of {len(rows):,} rows have a fault here: too many to be left out one by one."
            cure = (
                "Correct the column as a whole. Is its unit right? Rows that do not belong can be kept out by `where`."
            )
            return Problem(origin.file, message, cure, origin.sheet, column=header)
    return None


def without_bad_rows(grid: Grid, origin: Origin, read: Callable[[Faults, Origin], R], among: Mask | None = None) -> R:
    """What `read` gives once it is told of every row with a fault. Those rows are the result's `bad_rows`."""
    among, faults = np.ones(len(grid.rows), bool) if among is None else among, dict[int, BadRow]()
    while True:
        own = replace(
            origin,
            problems=Problems(origin.problems),
            notes=[*origin.notes],
            questions=[*origin.questions],
            faulty=set(),
            row_faults=[],
        )
        try:
            reading = read(faults, own)
        except InputError as error:
            if not (origin.layout.bad_rows and own.row_faults):
                raise
            whole = _whole_column(grid, among, own)
            if whole or origin.layout.bad_rows != "leave_out":
                told = [replace(problem, of_rows=problem.of_rows and not whole) for problem in error.problems]
                raise InputError(*told, *([whole] if whole and origin.layout.bad_rows == "leave_out" else [])) from None
            if others := [problem for problem in error.problems if not problem.of_rows]:
                raise InputError(*others) from None
            if not _take(own, faults):
                raise
            if len(faults) == among.sum():
                message = "No row is without a fault."
                raise InputError(
                    *error.problems, Problem(origin.file, message, "Correct them.", origin.sheet)
                ) from None
        else:
            reading.bad_rows = [faults[row] for row in sorted(faults)]
            return reading


def _take(origin: Origin, faults: dict[int, BadRow]) -> bool:
    """Adds the faults that were met. Returns whether any was new."""
    new = False
    for fault in origin.row_faults:
        for index, row in zip(fault.places.tolist(), fault.rows.tolist(), strict=True):
            old = faults.get(row) or BadRow(row, (), "")
            if (column := fault.column or "") not in old.columns:
                faults[row], new = (
                    BadRow(row, (*old.columns, column), f"{old.fault} {fault.message(index)}".strip()),
                    True,
                )
    return new


def without(grid: Grid, faults: Faults) -> Mask:
    return ~np.isin(grid.rows, list(faults))


def leaving_out(grid: Grid, origin: Origin, read: Callable[[Mask, Origin], R], among: Mask | None = None) -> R:
    """As `without_bad_rows`, for a `read` that takes the rows to read."""
    rows = np.ones(len(grid.rows), bool) if among is None else among
    reading = without_bad_rows(grid, origin, lambda faults, own: read(rows & without(grid, faults), own), rows)
    reading.left_out = [*reading.left_out, *((bad.row, NOT_ASSESSED) for bad in reading.bad_rows)]
    return reading


def refuse(reading: Reading, bad: Any, field: str, explain: Callable[[Any], tuple[str, str]]) -> list[Problem]:
    """A problem for each bad row, up to a screenful. `explain` gives a row's message and cure."""
    rows: pd.DataFrame = reading.frame[bad].sort_values("row")
    column = reading.headers.get(field, field)
    found = [
        Problem(reading.file, *explain(r), reading.sheet, int(r.row), column) for r in rows.head(_MOST).itertuples()
    ]
    if len(rows) > _MOST:
        more = f"{len(rows) - _MOST} more rows have the same fault."
        found.append(Problem(reading.file, more, "Correct them in the same way.", reading.sheet, column=column))
    return found


def set_aside(reading: Reading, bad: Any, field: str, explain: Callable[[Any], tuple[str, str]]) -> None:
    """Lists rows as not assessed."""
    column, listed = reading.headers.get(field, field), {one.row for one in reading.bad_rows}
    rows = reading.frame[bad].drop_duplicates("row")
    reading.bad_rows += [BadRow(int(r.row), (column,), explain(r)[0]) for r in rows.itertuples() if r.row not in listed]


def refuse_or_leave_out(
    reading: Reading, bad: Any, field: str, explain: Callable[[Any], tuple[str, str]], why: Note, bad_rows: str
) -> list[Problem]:
    """What the study's `bad_rows` asks for: the rows are listed as left out, or refused."""
    if bad_rows == "leave_out":
        set_aside(reading, bad, field, explain)
        leave_out(reading, bad, why)
        return []
    return [replace(problem, of_rows=True) for problem in refuse(reading, bad, field, explain)]


def refuse_or_leave_out_few(
    reading: Reading, bad: Any, field: str, explain: Callable[[Any], tuple[str, str]], bad_rows: str
) -> list[Problem]:
    """The same for a fault that a wrong unit would cause. In many rows it is refused whatever the study says."""
    count, rows = int(bad.sum()), len(reading.frame)
    if is_of_whole_column(count, rows, count, rows):
        return refuse(reading, bad, field, explain)
    return refuse_or_leave_out(reading, bad, field, explain, NOT_ASSESSED, bad_rows)


def note_rows(reading: Reading, mask: Any, note: Note) -> None:
    """As Table.note_rows, for a table that has been read and perhaps sorted."""
    if len(rows := reading.frame.row[mask]):
        reading.notes.append(Note(note.template, {"count": len(rows), "row": int(rows.min())}))
