"""Faults that show only when one file is held against another."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from piperisk.errors import Problem
from piperisk.readers import Reading
from piperisk.text import Note

_MOST = 10


def refuse(reading: Reading, bad: Any, field: str, explain: Callable[[Any], tuple[str, str]]) -> list[Problem]:
    """A problem for each bad row, up to a screenful. `explain` gives a row's message and cure."""
    rows: pd.DataFrame = reading.frame[bad].sort_values("row")
    column = reading.headers.get(field, field)
    found = [
        Problem(reading.file, *explain(r), reading.sheet, int(r.row), column) for r in rows.head(_MOST).itertuples()
    ]
    if len(rows) > _MOST:
        more = f"{len(rows) - _MOST} more rows have the same fault."
        found.append(Problem(reading.file, more, "Mend them in the same way.", reading.sheet, column=column))
    return found


def leave_out(reading: Reading, unused: Any, why: Note) -> None:
    reading.left_out.extend((int(row), why) for row in reading.frame.row[unused])
    reading.frame = reading.frame[~unused].reset_index(drop=True)
