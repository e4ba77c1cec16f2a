"""The incident log as evidence, and the hazards updated on it.

The log tells of the pipe as it was. Measures taken since must not change what it was expected to hold, so these stages
take their arguments from the pipe before them, and a what-if keeps their results.
"""

import json
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from piperisk.assessment.hazards import PriorHazards
from piperisk.assessment.network import Equipment, Pipe, Scope
from piperisk.models.evidence import backtest, history, incidents, update
from piperisk.models.evidence.history import LeakHistory
from piperisk.models.evidence.incidents import Period
from piperisk.models.evidence.update import Multipliers, Update
from piperisk.models.parameters import Parameters
from piperisk.models.threats import threats_in_use
from piperisk.models.totals import SUMS
from piperisk.models.types import Array, Ints
from piperisk.questions import Question, still_open
from piperisk.readers.inputs.files import Inputs
from piperisk.store.database import lists
from piperisk.store.tables import Output, Tables
from piperisk.study import Study
from piperisk.study_keys import StudyKey
from piperisk.text import Note
from piperisk.threads import in_order

_GENERIC = """
SELECT segment, sum(small_leak + large_leak + rupture) AS leaks, sum(large_leak + rupture) AS ultimate,
       sum(reportable) AS reportable
FROM harmful_hazards WHERE basis = 'generic' AND threat = ? GROUP BY ALL
"""
_ON_INSPECTED_PIPE = """
SELECT sum(small_leak) AS small, sum(large_leak + rupture) AS ultimate FROM hazards
WHERE threat = 'corrosion' AND basis <> 'generic' AND coalesce(year, 0) = 0
"""
_COVERAGE = """
SELECT segment, sum(length_km) AS km, sum(length_km * (credit > 0)::INTEGER) AS inspected_km,
       sum(length_km * (piece IN (FROM equipment_known))::INTEGER) AS known_km
FROM pieces GROUP BY segment
"""
_HAZARDS = f"""
SELECT threat, piece, coalesce(year, -1) AS year, point, ages, basis = 'generic' AS generic,
       basis = 'measured' AS measured, {", ".join(SUMS)}
FROM updated_hazards
"""
_FEW_PIECES = 20_000  # up to which one query for all threats is quicker than one for each on its own core


@dataclass(frozen=True)
class Log:
    """The pipe and the incidents that count, with what the log leaves open."""

    tables: Tables
    past: LeakHistory
    questions: tuple[Question, ...]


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


@dataclass(frozen=True)
class Hazards:
    """The hazards with the log weighed in, on the pipe as it stands. It has so many `pieces`."""

    tables: Tables
    multipliers: Multipliers
    pieces: int

    def on(self, pieces: Ints) -> dict[str, pd.DataFrame]:
        """Each threat's hazards on these pieces, in the form that `models.totals` takes."""
        if len(pieces) == self.pieces:
            return self._whole
        if len(pieces) > _FEW_PIECES:
            return {threat: rows[np.isin(rows.piece, pieces)] for threat, rows in self._whole.items()}
        within = "WHERE piece BETWEEN $1 AND $2 AND piece IN (SELECT unnest($3::INTEGER[]))"
        ends = (pieces[0], pieces[-1]) if len(pieces) else (0, -1)
        rows = self.tables.frame(f"{_HAZARDS} {within}", *map(int, ends), pieces.tolist())
        return {threat: _in_order(rows[rows.threat == threat]) for threat in self.multipliers.threats}

    @cached_property
    def _whole(self) -> dict[str, pd.DataFrame]:
        threats, query = self.multipliers.threats, f"{_HAZARDS} WHERE threat = ?"
        return dict(
            zip(threats, in_order(lambda name: _in_order(self.tables.frame(query, name)), threats), strict=True)
        )


def _in_order(rows: pd.DataFrame) -> pd.DataFrame:
    """A sum of floats depends on its order, so that is the same however the rows were found."""
    order = np.lexsort((rows.piece, rows.point, rows.measured))
    return (rows if (np.diff(order) > 0).all() else rows.iloc[order]).drop(columns="threat")


def weigh_log(
    out: Output, study: Study, inputs: Inputs, equipment: Equipment, hazards: PriorHazards, p: Parameters
) -> Log:
    """With no log, its period is empty."""
    db, given, threats = out.db, study.inputs, threats_in_use(p)
    period, reportable = study.log_period or Period(*[study.as_of] * 3), given.incident_basis == "reportable"
    pipe = incidents.with_service_days(inputs.all_pipe(), period)
    db.run("incident_use")
    if not period.years:
        past = LeakHistory(pipe, threats, np.zeros((len(pipe), len(threats))), db.frame("FROM incident_use"), period)
        return Log(out.tables, past, ())

    def entries(threat: str) -> Array:
        rates = hazards.tables.frame(_GENERIC, threat)
        return history.expected_entries(threat, rates, pipe, inputs.tree, bool(given.equipment), reportable, p)

    covered = pipe.join(equipment.tables.frame(_COVERAGE).set_index("segment"))
    covered = covered.fillna({"km": pipe.length_km, "inspected_km": 0.0, "known_km": 0.0})
    log = incidents.classify(db.frame("FROM incidents"), covered, period, p)
    used = log.use == incidents.USED
    past = LeakHistory(pipe, threats, np.column_stack(list(in_order(entries, threats))), log[used], period).usable(p)
    log = log.assign(use=log.use.mask(used & ~log.index.isin(past.log.index), "no_rate"))
    db.insert("incident_use", log)
    small, ultimate = hazards.tables.frame(_ON_INSPECTED_PIPE).iloc[0]
    if not np.isnan(ultimate):
        found = history.on_inspected_pipe(log, small, ultimate, period.years, reportable, p)
        db.insert("inspected_record", pd.DataFrame([found]))
    if (since := incidents.silent_since(log.date[log.use != "outside_period"], period, p)) is None:
        return Log(out.tables, past, ())
    db.insert("silent_log", {"last_entry": [since.date()]})
    text = Note(
        "The log has no entry after {last}, and the time to {end} counts as free of incidents. Was it kept up?",
        {"last": f"{since:%Y-%m-%d}", "end": str(period.end)},
    )
    key = StudyKey(("inputs",), "observed_until", "If not, until which day is it complete?", (since.date(),))
    reading = inputs.logs["incidents"]
    asked = Question("silent-log", text, reading.file, reading.sheet, reading.headers.get("date"), (key,))
    return Log(out.tables, past, (asked,))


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


def gather_questions(out: Output, study: Study, inputs: Inputs, log: Log) -> Questions:
    """A stage that raises questions gives them in its result, and is named here."""
    raised = still_open([*inputs.questions(), *log.questions], ())
    answers = {one.question: (one.answer, one.by, one.reason) for one in study.answers}
    rows = [
        (*one.row(), one.text.template, json.dumps(one.text.values), *answers.get(one.id, (None,) * 3))
        for one in raised
    ]
    out.db.run("questions")
    out.db.insert("questions", pd.DataFrame(rows, columns=out.db.columns("questions"), dtype="str"))
    return Questions(out.tables, still_open(raised, answers), sorted(answers.keys() - {one.id for one in raised}))


def update_hazards(
    out: Output, pipe: Pipe, _: PriorHazards, evidence: Evidence, scope: Scope, earlier: Hazards | None
) -> Hazards:
    found, rows = evidence.update.multipliers.on(pipe.segments), scope.segments
    out.db.run("updated_hazards")
    own = {"multiplier": found.now, "renewed": found.renewed, "ages": found.ages}
    threat = pd.Categorical.from_codes(np.repeat(np.arange(len(found.threats)), len(rows)), pd.Index(found.threats))
    keys = {"threat": threat, "segment": np.tile(rows, len(found.threats))}
    out.db.insert("multipliers", {**keys, **{name: values[rows].T.ravel() for name, values in own.items()}})
    if earlier:
        out.lay_over(earlier.tables, "segment", rows, "multipliers")
    return Hazards(out.tables, found, len(pipe.pieces))
