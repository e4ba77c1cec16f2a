"""Each cure is tried before it is offered: the file is read again with that line, and the cure says what came of it.

Where several things are open, each is tried beside the likeliest answers to the others. What those readings ask is
added, so that one round of answers will do.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from piperisk.errors import InputError, Problem
from piperisk.models.types import ANOMALIES
from piperisk.questions import Question
from piperisk.readers.origin import SHOWN
from piperisk.readers.tables.bad_rows import LEAVE_OUT, with_offer
from piperisk.readers.types import UNUSED_COLUMN, Layout, Reading
from piperisk.study_keys import OPEN, Heading, StudyKey, Value, toml_value

Answers = Mapping[Heading, Value]
Outcome = Reading | list[Problem]
_ROUNDS, _MOST_TOLD = 4, 5
# A file is read again at most this often, and a large one only until so many bytes have been read.
_MOST_READINGS, _MOST_BYTES = 60, 60_000_000


def with_answers(layout: Layout, answers: Answers) -> Layout:
    """The layout as it would be with these lines of the study."""
    changes: dict[str, Any] = {}
    for path, answer in answers.items():
        if path == LEAVE_OUT.path:
            changes["bad_rows"] = answer
        elif path[: len(layout.table)] == layout.table:
            key, *names = path[len(layout.table) :]
            old = changes.get(key, getattr(layout, key))
            value: Any = (answer,) if key == "header_row" and isinstance(answer, int) else answer
            if len(names) == 2:
                value = {**old.get(names[0], {}), names[1]: answer}
            changes[key] = {**old, names[0]: value} if names else value
    return replace(layout, **changes)


def _gist(reading: Reading, name: str) -> str:
    """What a reading comes to, with the range of the field of this name."""
    frame = reading.frame
    if "has_metal_loss" in frame:
        said = [f"{frame.kind.isin(ANOMALIES).sum():,} anomalies", f"up to km {frame.distance_m.max() / 1000:,.6g}"]
    elif "length_km" in frame:
        said = [f"{len(frame):,} segments", f"{frame.length_km.sum():,.6g} km"]
    else:
        said = [f"{len(frame):,} {'leaks' if 'cause' in frame else 'rows'}"]
    if "date" in frame and frame.date.notna().any():
        said.append(f"from {frame.date.min():%Y-%m-%d} to {frame.date.max():%Y-%m-%d}")
    if name in frame and pd.api.types.is_float_dtype(frame[name]) and frame[name].notna().any():
        said.append(f"{name} from {frame[name].min():,.6g} to {frame[name].max():,.6g}")
    return ", ".join([*said, *[f"without {len(reading.bad_rows):,} with faults"] * bool(reading.bad_rows)])


def _failing(key: StudyKey, tried: Mapping[Value, Outcome]) -> list[Value]:
    """The answers that leave the same thing open, or spoil the table as a whole where another does not.

    A wrong answer may stop the reading before it meets the file's own faults, so only a whole reading sets the
    standard. A unit stops none.
    """
    faults = {one: [] if isinstance(outcome, Reading) else outcome for one, outcome in tried.items()}
    again = [one for one in tried if any(own.path == key.path for fault in faults[one] for own in fault.keys)]
    incurable = {one: sum(1 if fault.of_rows else SHOWN for fault in faults[one] if not fault.keys) for one in tried}
    rows = [len(outcome.frame) for outcome in tried.values() if isinstance(outcome, Reading)]
    if rows or key.table[-1] == "units":
        least = min((count for one, count in incurable.items() if one not in again), default=0)
        many = min(SHOWN, max(max(rows, default=2 * SHOWN) / 2, 1))
        again += [one for one in tried if incurable[one] - least >= many]
    return again if len(set(again)) < len(tried) else []


@dataclass
class _Trial:
    attempt: Callable[[Answers], Reading]
    left: int
    supposed: dict[Heading, Value] = field(default_factory=dict)
    keys: dict[Heading, StudyKey] = field(default_factory=dict)
    _seen: dict[frozenset[tuple[Heading, Value]], Outcome] = field(default_factory=dict)

    def run(self, more: Answers | None = None) -> Outcome | None:
        """None once the file has been read often enough."""
        answers = {**self.supposed, **(more or {})}
        if (lines := frozenset(answers.items())) not in self._seen and self.left > 0:
            self.left -= 1
            try:
                self._seen[lines] = self.attempt(answers)
            except InputError as error:
                self._seen[lines] = list(error.problems)
        return self._seen.get(lines)

    def _is_a_guess(self, key: StudyKey) -> bool:
        return key.table[-1] == "columns" and key.written == OPEN and ("defaults", key.key) in self.keys

    def suppose(self, key: StudyKey) -> None:
        """A column is not supposed for two fields, nor on a guess where a default would do."""
        if self._is_a_guess(key):
            return
        taken = [answer for path, answer in self.supposed.items() if path[:-1] == key.table and path[-2] == "columns"]
        free = [answer for answer in (key.written, *key.answers) if answer != OPEN and answer not in taken]
        self.supposed |= {key.path: free[0]} if free else {}

    def judge(self, key: StudyKey) -> StudyKey:
        """The key with its working answers first and what they give, and without those that spoil the whole table."""
        answers = [*dict.fromkeys(one for one in (key.written, *key.answers) if one != OPEN)]
        if key.table[0] == "defaults" or (key.table[-2:-1] == ("values",) and key.written == OPEN):
            return key  # any of these will do
        if key.table[-1] == "columns" and (len(self._open_columns()) > 1 or self._is_a_guess(key)):
            return key  # the faults of one would be laid on another. Each on offer has cells that fit.
        tried = {one: outcome for one in answers if (outcome := self.run({key.path: one})) is not None}
        if not tried:
            return key
        failing = _failing(key, tried)
        kept = [one for one in answers if one not in failing]
        if self.supposed.get(key.path) not in kept:
            self.supposed[key.path] = kept[0]
        gives: dict[str, list[str]] = {}
        for one in (one for one in kept if isinstance(tried.get(one), Reading)):
            gives.setdefault(_gist(tried[one], key.key), []).append(toml_value(one))  # type: ignore[arg-type]
        told = [f"{' or '.join(ones)} gives {gist}" for gist, ones in gives.items()][:_MOST_TOLD]
        return replace(
            key,
            answers=tuple(one for one in kept if one in key.answers),
            written=OPEN if key.written in failing else key.written,
            gives=f"Tried: {'; '.join(told)}." if told else "",
        )

    def _open_columns(self) -> list[Value | None]:
        """Those that are read only because each was the first of several on offer."""
        several = [path for path, key in self.keys.items() if path[-2] == "columns" and len(key.answers) > 1]
        return [self.supposed.get(path) for path in several]

    def is_sure_of(self, column: str | None) -> bool:
        return column is None or column not in self._open_columns()


def _as_problem(question: Question) -> Problem:
    cure = (
        f"The file can be read without an answer. If all is right, it can be confirmed then (question {question.id})."
    )
    keys = tuple(replace(key, written=OPEN) for key in question.keys)
    return Problem(question.file, str(question.text), cure, question.sheet, None, question.column, keys, asks=question)


def _tried_refusal(problems: list[Problem], trial: _Trial, may_leave_out: bool) -> list[Problem]:
    told = list(problems)
    outcome: Outcome | None = problems
    for _ in range(_ROUNDS):
        faults, known = outcome if isinstance(outcome, list) else [], {key.path for one in told for key in one.keys}
        told += [one for one in faults if {key.path for key in one.keys} - known and trial.is_sure_of(one.column)]
        new = {key.path: key for one in faults for key in one.keys if key.answers and key.path not in trial.keys}
        if not new:
            break
        trial.keys |= new
        for key in new.values():
            trial.suppose(key)
        for key in new.values():
            if isinstance(outcome := trial.run(), list) and key.table[-1] != "columns":
                trial.judge(key)
        outcome = trial.run()
    offer = None
    if may_leave_out and isinstance(outcome, list) and all(one.of_rows for one in outcome):
        if isinstance(outcome := trial.run({LEAVE_OUT.path: LEAVE_OUT.written}), Reading):
            offer = replace(LEAVE_OUT, gives=f"Tried: it gives {_gist(outcome, '')}.")
            trial.supposed[LEAVE_OUT.path] = LEAVE_OUT.written
        elif outcome:
            told = [replace(one, of_rows=False) for one in told]
    keys = {path: trial.judge(key) for path, key in trial.keys.items()}
    told = [
        replace(one, keys=tuple(keys.get(key.path, key) if key.answers else key for key in one.keys)) for one in told
    ]
    if isinstance(outcome, Reading):
        later = [one for one in outcome.questions if not (one.keys and all(key.path in keys for key in one.keys))]
        told += [_as_problem(one) for one in later if trial.is_sure_of(one.column)]
    return with_offer(told, offer) if offer else told


def _tried_question(question: Question, trial: _Trial) -> Question:
    """A line that is filled in, and leads to a refusal, is left for the user to fill in."""
    keys = []
    for key in question.keys:
        if key.written != OPEN and question.topic != UNUSED_COLUMN and (outcome := trial.run({key.path: key.written})):
            if isinstance(outcome, Reading):
                key = replace(key, gives=f"Tried: it gives {_gist(outcome, key.key)}.")
            else:
                key = replace(key, written=OPEN, gives=f"Tried: it meets a fault first. {outcome[0].message}")
        keys.append(key)
    return replace(question, keys=tuple(keys))


def with_tried_cures(attempt: Callable[[Answers], Reading], size: int, may_leave_out: bool) -> Reading:
    """What `attempt` reads with no further answers, from a file of this many bytes."""
    trial = _Trial(attempt, max(2, min(_MOST_READINGS, _MOST_BYTES // max(size, 1))))
    try:
        reading = attempt({})
    except InputError as error:
        raise InputError(*_tried_refusal(list(error.problems), trial, may_leave_out)) from None
    reading.asked = [_tried_question(question, trial) for question in reading.asked]
    return reading
