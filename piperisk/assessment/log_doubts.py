"""What makes an incident log implausible as a whole, and the question for each."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from piperisk.models.evidence import history, incidents, modes
from piperisk.models.evidence.history import REPORTABLE, RUPTURES, LeakHistory
from piperisk.models.network.counted_services import SERVICE_LINE, is_counted
from piperisk.models.network.service import NETWORKS, SERVICES, TRANSMISSION
from piperisk.models.parameters import Parameters
from piperisk.questions import Question
from piperisk.readers.types import Reading
from piperisk.store.database import Database
from piperisk.study import Study
from piperisk.study_keys import StudyKey
from piperisk.text import Note

_DOUBTED = ("on_mains", "on_lines", "on_services", "other_definition")
_LEAVES_OUT = (
    Note("The log has too few entries on mains: {count}, from {first} to {last}. Does it cover them?"),
    Note("The log has too few entries on transmission pipe: {count}, from {first} to {last}. Does it cover that pipe?"),
    Note("The log has too few entries on services: {count}, from {first} to {last}. Does it cover them?"),
)


@dataclass(frozen=True)
class LogDoubts:
    """A log is `quiet`, for each of the `NETWORKS`, if it has too few entries and no one has confirmed it."""

    questions: tuple[Question, ...] = ()
    quiet: tuple[bool, ...] = (False,) * len(NETWORKS)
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
    seen = in_all = int(log.use.isin([incidents.USED, "inspected_pipe"]).sum())
    quiet, apart = [False] * len(NETWORKS), 0.0
    entries = past.per_yr.sum(axis=1) * incidents.observed_years(past.pipe, period, p)
    by_network = np.bincount(past.network, entries, len(NETWORKS))
    if by_network[:SERVICES].any():  # the services are judged apart, so that their leaks cast no doubt on the mains'
        seen -= int(((log.use == incidents.USED) & (log.service == SERVICE_LINE)).sum())
        apart = by_network[SERVICES]
    expected, years = by_network.sum() - apart, {"first": str(period.start.year), "last": str(period.end.year)}
    facts: dict[str, str | int | float] = {"count": seen, **years}
    if in_all == 0 or history.too_quiet(seen, expected, p):
        text = Note(
            "The log has too few entries to be taken on trust: {count} that count, from {first} to {last}. Is it "
            "complete, and does incident_basis say what it holds: every leak, reportable incidents or ruptures?",
            facts,
        )
        ask("quiet-log", text, "")
        quiet = [not study.confirms(asked[-1])] * len(NETWORKS)
    elif p.on_record and np.count_nonzero(by_network) > 1:
        own = modes.counted(past, np.ones_like(past.per_yr), p).sum(axis=(1, 2))
        own[TRANSMISSION] += (log.use == "inspected_pipe").sum()
        for i in (i for i in NETWORKS if history.too_quiet(own[i], by_network[i], p)):
            ask("quiet-log", replace(_LEAVES_OUT[i], values={**facts, "count": round(own[i])}), "")
            quiet[i] = not study.confirms(asked[-1])
    if count := int((log.use == incidents.NO_SERVICES).sum()):
        text = Note(
            "The log has leaks on services that the study lacks: {count}. They are charged to no main, and the harm "
            'of those services is in no result. How many services are there? Give a column "services" in the '
            "register, or a table of them as inputs.services.",
            {"count": count},
        )
        ask("no-services", text, "service")
    unstated = int((reading.frame.service.isna() & (log.service != SERVICE_LINE) & (log.use == incidents.USED)).sum())
    if is_counted(past.pipe).any() and not study.inputs.incidents_on and unstated > p["log.unstated_share"] * in_all:
        text = Note(
            "Leaks that do not say whether they were on a main or a service: {count}. Until you say, they count for "
            "the mains, and the log lowers no rate of the services.",
            {"count": unstated},
        )
        key = StudyKey(("inputs",), "incidents_on", "Which were they on?", ("mains", "mains_and_services"))
        ask("main-or-service", text, "service", key)
        quiet[SERVICES] |= bool(by_network[SERVICES]) and not study.confirms(asked[-1])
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
        row = dict(zip(_DOUBTED, (*quiet, other_definition), strict=True))
        db.insert("doubted_log", pd.DataFrame([{**row, "per_yr": in_all / period.years}]))
    return LogDoubts(tuple(asked), tuple(quiet), other_definition)
