"""The incident log as evidence.

The log tells of the pipe as it was. Measures taken since must not change what it was expected to hold, so these stages
take their arguments from the pipe before them, and a what-if keeps their results.
"""

import json
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from piperisk.assessment import log_doubts
from piperisk.assessment.hazards import PriorHazards
from piperisk.assessment.listed import Anomalies
from piperisk.assessment.log_doubts import LogDoubts
from piperisk.assessment.network import Equipment
from piperisk.models.evidence import after_listing, backtest, history, incidents, service_leaks, update
from piperisk.models.evidence.history import LEAKS, RUPTURES, LeakHistory
from piperisk.models.evidence.incidents import Period
from piperisk.models.evidence.update import Update
from piperisk.models.network.counted_services import SERVICE_LINE, is_counted
from piperisk.models.parameters import Parameters
from piperisk.models.threats import threats_in_use
from piperisk.models.threats.rates import Network
from piperisk.models.types import MODES, Array, Bools
from piperisk.questions import Question, still_open
from piperisk.readers.inputs.files import Inputs
from piperisk.store.database import Database, lists
from piperisk.store.tables import Output, Tables
from piperisk.study import Study
from piperisk.threads import in_order

_BY_MODE = ", ".join(f"sum({mode}) AS {mode}" for mode in MODES)
_GENERIC = f"""
SELECT segment, {_BY_MODE} FROM hazards JOIN pieces USING (piece) WHERE basis = 'generic' AND threat = ? GROUP BY ALL
"""
_ON_INSPECTED_PIPE = f"""
SELECT {_BY_MODE} FROM hazards WHERE threat = 'corrosion' AND basis <> 'generic' AND coalesce(year, 0) = 0
"""
_COVERAGE = """
SELECT segment, sum(length_km) AS km, sum(length_km * (credit > 0)::INTEGER) AS inspected_km,
       sum(length_km * (piece IN (FROM equipment_known))::INTEGER) AS known_km,
       min(i.date) FILTER (credit > 0) AS listed
FROM pieces LEFT JOIN inspections i ON i.inspection = loss_inspection GROUP BY segment
"""
_RESIDUAL = f"""
SELECT piece, segment, any_value(length_km) AS length_km, {_BY_MODE} FROM hazards JOIN pieces USING (piece)
WHERE basis = 'residual' GROUP BY piece, segment ORDER BY piece
"""
_TYPES = {"segment": "Int64", "hazardous": "boolean"}


@dataclass(frozen=True)
class Log:
    """The pipe and the incidents that count, with what the log leaves open, and the segments that have
    `leaked_since_listing`."""

    tables: Tables
    past: LeakHistory
    doubts: LogDoubts
    leaked_since_listing: Bools


@dataclass(frozen=True)
class Evidence:
    """What the log teaches."""

    tables: Tables
    update: Update


@dataclass(frozen=True)
class TriedRanking:
    """The ranking as it would have been made earlier, against the failures since. Empty if the log is too short."""

    tables: Tables


@dataclass(frozen=True)
class Questions:
    """Those that are `open`, and the ids of the study's answers that meet no question."""

    tables: Tables
    open: list[Question]
    idle_answers: list[str]


def _against_listings(db: Database, leaks: pd.DataFrame, period: Period, holds: str, p: Parameters) -> None:
    residual = db.frame(_RESIDUAL)
    usual = residual.groupby("segment")[list(MODES)].sum()
    usual = usual if holds == LEAKS else usual.assign(small_leak=0.0)
    added = after_listing.added_hazards(after_listing.least_per_yr(leaks, usual, period, p), residual)
    db.insert("leak_hazards", added.assign(threat="corrosion", point=False, basis="residual"))


def weigh_log(
    out: Output, study: Study, inputs: Inputs, equipment: Equipment, hazards: PriorHazards, p: Parameters
) -> Log:
    """With no log, its period is empty."""
    db, given, threats = out.db, study.inputs, threats_in_use(p)
    period, holds = study.log_period or Period(*[study.as_of] * 3), given.incident_basis
    pipe = incidents.with_service_days(inputs.all_pipe(), period)
    db.run("incident_use")
    db.run("hazard_table", name="leak")
    leaked = np.zeros(len(pipe), bool)
    if not period.years:
        none = np.broadcast_to(0.0, (len(pipe), len(threats), len(MODES)))
        log = db.frame("FROM incident_use").astype(_TYPES)
        return Log(out.tables, LeakHistory(pipe, threats, none, none, log, period), LogDoubts(), leaked)
    retired = Network(pipe[pipe.gone], inputs.tree, explained=False)

    def of_threat(threat: str) -> Array:
        rates, found = hazards.tables.frame(_GENERIC, threat), np.zeros((len(pipe), len(MODES)))
        found[rates.segment] = rates[list(MODES)]
        found[pipe.gone] = history.retired_failures(threat, retired, bool(given.equipment), p)
        return found

    failures = np.stack(list(in_order(of_threat, threats)), axis=1)
    entries = history.entries(failures, threats, replace(retired, segments=pipe), holds, p)
    covered = pipe.join(equipment.tables.frame(_COVERAGE).set_index("segment"))
    covered = covered.fillna({"km": pipe.length_km, "inspected_km": 0.0, "known_km": 0.0})
    log, on_either = db.frame("FROM incidents").astype(_TYPES), given.incidents_on == "mains_and_services"
    if not p.on_record:  # which learns by district and material
        log = log.assign(among=log.among.where(log.among.isna()))
    log = service_leaks.sorted_out(log, pipe, entries.sum(axis=2), threats, on_either)
    log = service_leaks.whole(incidents.classify(log, covered, period, holds == RUPTURES, p))
    if (log.use == incidents.ON_INSPECTED_PIPE).any() and len(since := after_listing.on_segments(log, covered)):
        leaked[since.segment] = True
        if p.on_record:
            _against_listings(db, since, period, holds, p)
            log.loc[since.entry.unique(), "use"] = after_listing.AFTER_LISTING
    used = log.use == incidents.USED
    if not (log.service[used] == SERVICE_LINE).any():  # such a log says nothing of the services
        entries = entries * ~is_counted(pipe)[:, None, None]
    past = LeakHistory(pipe, threats, failures, entries, log[used], period, holds).usable(p)
    log = service_leaks.by_entry(log.assign(use=log.use.mask(used & ~log.index.isin(past.log.index), "no_rate")))
    db.insert("incident_use", log)
    if not np.isnan(per_yr := hazards.tables.frame(_ON_INSPECTED_PIPE).to_numpy(float)[0]).any():
        db.insert("inspected_record", pd.DataFrame([history.on_inspected_pipe(log, per_yr, period.years, holds, p)]))
    doubts = log_doubts.find(db, log, past, inputs.logs["incidents"], study, p)
    return Log(out.tables, replace(past, doubted=doubts.quiet) if any(doubts.quiet) else past, doubts, leaked)


def learn(out: Output, log: Log, p: Parameters) -> Evidence:
    db, found = out.db, update.update(log.past, p)
    db.run("evidence")
    db.insert("ageing", {"per_yr": [found.multipliers.ageing_per_yr]})
    for table, rows in update.findings(found, log.past, p):
        db.insert(table, rows)
    if found.learned and (levels := update.segment_levels(found.learned)):
        matrix = np.column_stack(levels)[~log.past.pipe.gone].astype(np.int32)
        db.insert("segment_levels", {"segment": np.arange(len(matrix)), "levels": lists(matrix)})
    return Evidence(out.tables, found)


def try_ranking(out: Output, log: Log, p: Parameters) -> TriedRanking:
    out.db.run("backtest")
    if p.on_record and (cut := backtest.cut_for(log.past, p)) and (found := backtest.at_cut(log.past, cut, p)).scored:
        out.db.insert("backtest_curves", found.curves)
        figures = (found.cut, found.end, found.length_km, found.scored, found.observed, found.forecast[backtest.OURS])
        out.db.execute("INSERT INTO backtest VALUES (?, ?, ?, ?, ?, ?)", *figures)
    return TriedRanking(out.tables)


def gather_questions(out: Output, study: Study, inputs: Inputs, anomalies: Anomalies, log: Log) -> Questions:
    """A stage that raises questions gives them in its result, and is named here."""
    raised = still_open(map(study.told_apart, [*inputs.questions(), *anomalies.questions, *log.doubts.questions]), ())
    answers = {one.question: (one.answer, one.by, one.reason) for one in study.answers}
    rows = [
        (*one.row(), one.text.template, json.dumps(one.text.values), *answers.get(one.id, (None,) * 3))
        for one in raised
    ]
    out.db.run("questions")
    out.db.insert("questions", pd.DataFrame(rows, columns=out.db.columns("questions"), dtype="str"))
    return Questions(out.tables, still_open(raised, answers), sorted(answers.keys() - {one.id for one in raised}))
