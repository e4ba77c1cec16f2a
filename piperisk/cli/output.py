"""Data goes to standard output; progress and warnings go to standard error."""

import os
import re
import stat
import sys
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from typing import TYPE_CHECKING

from piperisk.errors import InputError, Problem
from piperisk.questions import COLUMNS, Question, how_to_confirm
from piperisk.study_keys import OPEN, block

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


def print_questions(questions: Iterable[Question]) -> None:
    import pandas as pd

    print_csv(pd.DataFrame([one.row() for one in questions], columns=COLUMNS, dtype="str"))


def question_lines(questions: Sequence[Question]) -> list[str]:
    """The open questions, and what to add to the study to answer them."""
    if not questions:
        return []
    lines = ["", "Open questions:", *(f"  {one.file}: {one.text} ({one.id})" for one in questions)]
    lines += [
        f'Where all is right as it stands, say so in the study, with who you are and why in place of "{OPEN}":',
        how_to_confirm(questions[0]),
    ]
    if keys := [key for one in questions for key in one.keys]:
        lines.append("Otherwise add these lines at the end of study.toml, and check each answer.")
        if any(key.written == OPEN for key in keys):
            lines[-1] += f' Write yours in place of "{OPEN}".'
        lines.append(block(keys))
    return lines


def source_lines(sources: Iterable[tuple[str, "Reading"]]) -> Iterator[str]:
    """How each file was understood."""
    for kind, reading in sources:
        sheet = f', sheet "{reading.sheet}"' if reading.sheet else ""
        yield f"\n{kind}: {reading.file}{sheet}: {reading.rows_used:,} rows used, {len(reading.left_out):,} left out"
        named = (f if f == name else f'{f} = "{" ".join(name.split())}"' for f, name in reading.headers.items())
        yield f"  columns: {'; '.join(named)}"
        if reading.unused:
            yield "  not used: " + "; ".join(f'"{" ".join(name.split())}"' for name in reading.unused)
        yield from (f"  {line}" for line in [*remarks(reading), *_placing(reading.frame)])


def _rows(rows: Iterable[int]) -> str:
    found = sorted(set(rows))
    return f"row {', '.join(map(str, found[:10]))}{', …' if len(found) > 10 else ''}"


def _placing(frame: "pd.DataFrame") -> Iterator[str]:
    """How the entries of a log were placed, with each that is in doubt or only a near match."""
    if "placed_by" not in frame:
        return
    for by, rows in frame.groupby(frame.placed_by.fillna("nothing")):
        shared = rows.among.notna().sum()
        more = f"; {shared:,} of them among several segments" if shared else ""
        how = "not placed" if by == "nothing" else f"placed by {by}"
        yield f"{how}: {len(rows):,} ({_rows(rows.row.tolist())}){more}"
    frame = frame.drop_duplicates("row").sort_values("row")
    for title, rows in (
        ("in doubt", frame[frame.doubt.notna()]),
        ("near match", frame[frame.near & frame.doubt.isna()]),
    ):
        for one in rows.head(_MOST_BAD).fillna({"street": "", "doubt": "taken as"}).itertuples():
            street = f" ({one.street})" if one.street and title == "in doubt" else f" {one.street}".rstrip()
            yield f'{title}: row {one.row}, "{" ".join(one.address.split())}": {one.doubt}{street}'
        if len(rows) > _MOST_BAD:
            yield f"{title}: {len(rows) - _MOST_BAD:,} more"


def warn_about(reading: "Reading") -> None:
    for line in question_lines(reading.questions)[1:]:
        progress(line)
    for line in remarks(reading):
        progress(f"{reading.file}: {line}")


def remarks(reading: "Reading") -> list[str]:
    rows_by_reason: dict[str, list[int]] = {}
    for row, why in reading.left_out:
        rows_by_reason.setdefault(str(why), []).append(row)
    left_out = [f"left out {len(rows)} ({why}): {_rows(rows)}" for why, rows in rows_by_reason.items()]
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
