"""Data goes to standard output; progress and warnings go to standard error."""

import os
import re
import stat
import sys
from collections.abc import Iterable
from datetime import date
from typing import TYPE_CHECKING

from piperisk.errors import InputError, Problem
from piperisk.study_keys import OPEN, block, toml_value

if TYPE_CHECKING:
    import pandas as pd

    from piperisk.readers.types import Reading

_MOST_BAD = 50


def plain(text: object) -> str:
    """A user's text must not steer the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", " ", str(text))


def say(text: object = "") -> None:
    print(plain(text), flush=True)


def progress(text: object) -> None:
    print(plain(text), file=sys.stderr, flush=True)


def print_csv(frame: "pd.DataFrame") -> None:
    from piperisk.store.csv_files import write_frame

    # A file may be opened in Excel, which needs a byte-order mark; a pipe is read by a program, which does not.
    write_frame(frame, sys.stdout.buffer, mark=stat.S_ISREG(os.fstat(sys.stdout.fileno()).st_mode))
    sys.stdout.flush()


def unused_column_lines(readings: Iterable["Reading"]) -> list[str]:
    """The unused columns that bear on risk, and what to paste to use them."""
    found = [(reading, one) for reading in readings for one in reading.bear_on_risk if one.header in reading.unused]
    if not found:
        return []
    lines = ["These columns seem to bear on risk, and are not used:"]
    lines += [f"  {reading.file}: {toml_value(one.header)} may give {one.field}" for reading, one in found]
    questions = [question for _, one in found for question in one.lines]
    lead = 'To use them, add these lines at the end of study.toml. If a column is something else, write "" for it.'
    if any(question.written == OPEN for question in questions):
        lead += f' Write your answer in place of "{OPEN}".'
    return [*lines, lead, block(questions), ""]


def warn_about(reading: "Reading") -> None:
    for line in unused_column_lines([reading]):
        progress(line)
    for line in remarks(reading):
        progress(f"{reading.file}: {line}")


def remarks(reading: "Reading") -> list[str]:
    rows_by_reason: dict[str, list[int]] = {}
    for row, why in reading.left_out:
        rows_by_reason.setdefault(str(why), []).append(row)
    left_out = [
        f"left out {len(rows)} ({why}): row {', '.join(map(str, sorted(rows)[:10]))}{', …' if len(rows) > 10 else ''}"
        for why, rows in rows_by_reason.items()
    ]
    bad = [f"not assessed: row {one.row}, {'; '.join(one.columns)}: {one.fault}" for one in reading.bad_rows]
    if len(bad) > _MOST_BAD:
        bad[_MOST_BAD:] = [f"not assessed: {len(bad) - _MOST_BAD:,} more rows, which a review lists in bad_rows.csv"]
    if km := sum(one.length_km or 0 for one in reading.bad_rows):
        bad.append(f"not assessed: {km:,.6g} km of pipe")
    return [*left_out, *bad, *map(str, reading.notes)]


def parse_day(text: str | None, option: str) -> date | None:
    try:
        return date.fromisoformat(text) if text else None
    except ValueError:
        raise InputError(Problem(option, f'"{text}" is not a date.', "Write it as 2026-01-31.")) from None
