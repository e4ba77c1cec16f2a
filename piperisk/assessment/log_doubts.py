"""What makes an incident log implausible as a whole, and the question for each."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from piperisk.models.evidence import history, incidents, modes
from piperisk.models.evidence.history import REPORTABLE, RUPTURES, LeakHistory
from piperisk.models.parameters import Parameters
from piperisk.questions import Question
from piperisk.readers.types import Reading
from piperisk.store.database import Database
from piperisk.study import Study
from piperisk.study_keys import StudyKey
from piperisk.text import Note

_LEAVES_OUT = (
    Note("The log has too few entries on mains: {count}, from {first} to {last}. Does it cover them?"),
    Note("The log has too few entries on transmission pipe: {count}, from {first} to {last}. Does it cover that pipe?"),
)


@dataclass(frozen=True)
class LogDoubts:
    """A log is `quiet`, for mains and for transmission steel, if it has too few entries and no one has confirmed it."""

    questions: tuple[Question, ...] = ()
    quiet: tuple[bool, bool] = (False, False)
    other_definition: bool = False


def find(
    db: Database, log: pd.DataFrame, past: LeakHistory, reading: Reading, study: Study, p: Parameters
) -> LogDoubts:
    """`log` has every entry with its `use`. What is found also goes into the tables `silent_log` and `doubted_log`."""
    period, asked = past.period, list[Question]()

    def ask(topic: str, text: Note, field: str, *keys: StudyKey) -> None:
        asked.append(Question(topic, text, reading.file, reading.sheet, reading.headers.get(field), keys))

    if (since := incidents.silent_since(log.date[log.use != "outside_period"], period, p)) is not None:
        db.insert("silent_log", {"last_entry": [since.date()]})
        text = Note(
            "The log has no entry after {last}, and the time to {end} counts as free of incidents. Was it kept up?",
            {"last": f"{since:%Y-%m-%d}", "end": str(period.end)},
        )
        key = StudyKey(("inputs",), "observed_until", "If not, until which day is it complete?", (since.date(),))
        ask("silent-log", text, "date", key)
    if count := int(((log.use == "no_rupture") & ~log.reportable).sum()):
        text = Note(
            "The study takes the log to hold only ruptures, but {count} of its entries are leaks, and are not used. "
            'If it holds every leak, write incident_basis = "leaks".',
            {"count": count},
        )
        ask("not-ruptures", text, "mode")
    seen, quiet = int(log.use.isin([incidents.USED, "inspected_pipe"]).sum()), [False, False]
    by_network = np.bincount(past.network, past.per_yr.sum(axis=1) * incidents.observed_years(past.pipe, period, p), 2)
    expected, years = by_network.sum(), {"first": str(period.start.year), "last": str(period.end.year)}
    facts: dict[str, str | int | float] = {"count": seen, **years}
    if seen == 0 or history.too_quiet(seen, expected, p):
        text = Note(
            "The log has too few entries to be taken on trust: {count} that count, from {first} to {last}. Is it "
            "complete, and does incident_basis say what it holds: every leak, reportable incidents or ruptures?",
            facts,
        )
        ask("quiet-log", text, "")
        quiet = [not study.confirms(asked[-1].id)] * 2
    elif p.on_record and by_network.all():
        own = modes.counted(past, np.ones_like(past.per_yr), p).sum(axis=(1, 2))
        own[1] += (log.use == "inspected_pipe").sum()
        for i in (i for i in range(modes.NETWORKS) if history.too_quiet(own[i], by_network[i], p)):
            ask("quiet-log", replace(_LEAVES_OUT[i], values={**facts, "count": round(own[i])}), "")
            quiet[i] = not study.confirms(asked[-1].id)
    if past.holds == RUPTURES:
        unstated = min(len(db.frame("SELECT 1 FROM incidents WHERE mode IS NULL")), seen)
        if unstated >= p["log.quiet_from_expected"] and history.too_many(unstated, expected, p):
            text = Note(
                "The study takes the log to hold only ruptures, and it has far more than such pipe has: {count}, from "
                '{first} to {last}. If it holds every leak, write incident_basis = "leaks".',
                facts,
            )
            ask("not-ruptures", text, "")
    if other_definition := past.holds == REPORTABLE and history.too_many(seen, expected, p):
        text = Note(
            "The log has far more reportable incidents than such pipe has by the US definition, which the forecast "
            "follows: {count}, from {first} to {last}. Is yours another definition? If the log holds every leak, "
            'write incident_basis = "leaks".',
            facts,
        )
        ask("reportable-log", text, "")
    if any(quiet) or other_definition:
        row = {"on_mains": quiet[0], "on_lines": quiet[1], "other_definition": other_definition}
        db.insert("doubted_log", pd.DataFrame([{**row, "per_yr": seen / period.years}]))
    return LogDoubts(tuple(asked), (quiet[0], quiet[1]), other_definition)
