"""What came of the study's decisions, and of the previous review."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from piperisk.assessment.decisions import Projects
from piperisk.assessment.digs import Digs
from piperisk.assessment.evidence import Log, Questions
from piperisk.assessment.orders import described
from piperisk.models.anomalies.status import RESTORING_STRENGTH
from piperisk.models.decisions import forgone, later_measures, measures, orders
from piperisk.models.evidence.history import LEAKS, RUPTURES
from piperisk.models.network.counted_services import SERVICE_LINE
from piperisk.models.parameters import Parameters
from piperisk.models.previous import follow_up
from piperisk.models.previous.past_run import PastRun
from piperisk.readers.inputs.files import Inputs
from piperisk.readers.inputs.previous import MISSING
from piperisk.store.database import Database
from piperisk.store.tables import Output, Tables
from piperisk.study import Study

_ANOMALIES = """
WITH records AS (
    SELECT anomaly_id, max(r.date) AS record, arg_max(r.kind, (r.date, r.entry)) AS kind, max(r."row") = 0 AS by_measure
    FROM field_records k JOIN repairs r USING (entry) JOIN features f ON f.feature = k.feature GROUP BY ALL
), listed AS (
    SELECT anomaly_id, arg_min(struct_pack(dig_id, urgency, due, overdue, excavation), (due, feature)) AS dig
    FROM dig_list GROUP BY ALL
), newest AS (
    SELECT DISTINCT ON (anomaly_id) anomaly_id, rule, state = 'repaired' AS repaired, pipeline, segment, feature
    FROM anomaly_states
    WHERE anomaly_id IN (SELECT unnest(?::VARCHAR[]) UNION SELECT anomaly_id FROM dig_list)
    ORDER BY anomaly_id, date DESC, feature DESC
)
SELECT anomaly_id, rule, n.repaired, n.pipeline, a.chainage_km, s.segment_id, dig.*, record, records.kind, by_measure,
       a.from_km, a.to_km
FROM newest n JOIN anomalies a USING (feature) JOIN segments s ON s.segment = n.segment
LEFT JOIN listed USING (anomaly_id) LEFT JOIN records USING (anomaly_id) ORDER BY feature
"""
_PLANNED_DIGS = """
SELECT excavation, min(year) AS year FROM excavations e JOIN segments USING (segment) JOIN plan p USING (segment_id)
WHERE measure = 'repair' AND (p.start_km = e.start_km OR p.value = e.dig_id) GROUP BY ALL
"""
_CAME = """
SELECT cause FROM incident_use
WHERE date >= ? AND use NOT IN ('outside_period', 'no_rupture', 'other_cause', 'no_services', 'no_such_pipe')
"""
_STATES = [follow_up.MISSING, follow_up.LATE, follow_up.OPENED, follow_up.CLOSED, follow_up.OPEN]


@dataclass(frozen=True)
class Decided:
    """decisions.csv."""

    tables: Tables


@dataclass(frozen=True)
class FollowUp:
    """follow_up.csv, dig_follow_up.csv and forecast_check.csv. They are empty if the study names no previous run."""

    tables: Tables


def weigh_decisions(out: Output, study: Study, inputs: Inputs, projects: Projects) -> Decided:
    out.db.run("decisions")
    if (rows := inputs.decisions) is None:
        return Decided(out.tables)
    columns, files = out.db.columns("decision_results"), [one.file for one in inputs.logs["decisions"].files]
    if projects.chosen:
        found = pd.DataFrame(forgone.of_decisions(projects.chosen)).set_index("number")
        unknown = [f"{name}_forgone" for name in projects.unknown]
        unknown += ["benefit_forgone"] * bool(projects.chosen.work.terms.values.keys() & projects.unknown)
        rows = rows.join(found.drop(columns=unknown, errors="ignore"))
    rows = rows.assign(file=rows.part.map(files.__getitem__), year=rows.get("year", np.nan) + study.as_of.year)
    states = {
        "withdrawn": rows.was_withdrawn,
        "took_back": rows.took_back,
        "took_nothing_back": rows.decision == orders.WITHDRAW,
    }
    state = np.select(
        list(states.values()), list(states), rows.reindex(columns=["state"]).state.astype("str").fillna("no_programme")
    )
    out.db.fill("decision_results", rows.assign(state=state).reindex(columns=columns))
    return Decided(out.tables)


def _dig_changes(db: Database, inputs: Inputs, taken: pd.DataFrame) -> pd.DataFrame:
    assert inputs.previous_digs is not None
    then = inputs.previous_digs.assign(there=inputs.previous_digs.feature >= 0)
    now_called = inputs.history.ids.reindex(then.feature).set_axis(then.index)
    then = then.assign(anomaly_id=now_called.fillna(follow_up.names(then))).drop(columns="feature")
    now = db.frame(_ANOMALIES, then.anomaly_id[then.there].tolist())
    planned = db.frame(_PLANNED_DIGS).set_index("excavation").year
    now = now.assign(planned_year=now.pop("excavation").map(planned).astype(float))
    undated = measures.located(taken[taken.only_planned & taken.segment.notna()], inputs.segments.frame)
    now = now.assign(value="D" + now.anomaly_id.astype("str").str[1:])
    logged = now.record.notna() & ~now.by_measure.isin([True])
    now["only_by_plan"] = (
        np.isfinite(later_measures.repair_year(now, undated))
        & now.repaired
        & ~(logged & now.kind.isin(RESTORING_STRENGTH))
    )
    texts = dict.fromkeys(["anomaly_id", "rule", "dig_id", "urgency", "kind"], "str")
    rows = follow_up.dig_changes(then, now.astype(texts))
    rows = rows.assign(order=rows.state.map(_STATES.index), first=rows.due.fillna(rows.previous_due))
    return rows.sort_values(["order", "first", "pipeline", "chainage_km", "anomaly_id"])


def _vetoes(lines: pd.DataFrame, inputs: Inputs, this_year: int, p: Parameters) -> pd.Series:
    """For each line, the number of a decision that forbids it in its year, or now if that is past."""
    found, pipe = pd.Series(-1, lines.index), inputs.segments.frame
    decided = [] if inputs.decisions is None else orders.in_force(inputs.decisions, this_year, p)
    at, year = pd.Index(pipe.segment_id).get_indexer(lines.main_id.fillna(lines.segment_id)), lines.year - this_year
    for one in (one for one in decided if one.kind == orders.FORBID):
        in_time = year.between(one.first, one.last) | year.clip(lower=0).between(one.first, one.last)
        found[np.isin(at, one.segments) & in_time & (lines.measure == (one.measure or lines.measure))] = one.number
    return found


def _plan_states(
    db: Database, study: Study, inputs: Inputs, past: PastRun, changes: pd.DataFrame, taken: pd.DataFrame, p: Parameters
) -> pd.DataFrame:
    ahead = taken.year > study.as_of.year
    planned = None
    if len(db.frame("FROM budget")):
        planned = pd.concat([db.frame("FROM plan").astype({"value": "str"}), taken[ahead]])
    valves = inputs.valve_removals() if "equipment" in inputs.logs and inputs.logs["equipment"].rows_used else None
    veto = _vetoes(past.plan, inputs, study.as_of.year, p)
    lines, dates = past.plan.assign(forbidden=veto >= 0), (past.as_of, study.as_of)
    found = follow_up.plan_states(lines, changes, inputs.all_pipe(), valves, taken[~ahead], planned, dates, p)
    return found.assign(decision=described(inputs).reindex(veto.where(found.why == "forbidden", -1)).array)


def _check_forecast(db: Database, study: Study, past: PastRun, log: Log) -> None:
    """Over the days since that review on which the log is complete, and on the services only if it has theirs."""
    if (period := study.log_period) is None or (start := max(period.start, past.as_of)) >= period.end:
        return
    holds, rates = study.inputs.incident_basis, past.forecast
    rates = rates if (log.past.log.service == SERVICE_LINE).any() else rates[~rates.of_services]
    whole = None if holds == LEAKS else "rupture" if holds == RUPTURES else holds
    found = follow_up.against_log(
        rates.groupby("name", sort=False).per_yr.sum(min_count=1),
        db.frame(_CAME, start).cause,
        whole,
        start,
        period.end,
    )
    db.insert("forecast_check", found.assign(start=start, end=period.end, holds=holds))


def follow(
    out: Output, study: Study, inputs: Inputs, log: Log, asked: Questions, _digs: Digs, _: Projects, p: Parameters
) -> FollowUp:
    db, past = out.db, inputs.previous
    db.run("follow_up")
    if past is None or inputs.previous_digs is None:
        return FollowUp(out.tables)
    db.execute("INSERT INTO previous_run VALUES (?, ?)", past.as_of, past.fingerprint)
    none = past.plan[:0].assign(segment=0, done=pd.Series(dtype="M8[s]"), only_planned=False)
    taken = inputs.logs["measures"].frame if "measures" in inputs.logs else none
    changes = _dig_changes(db, inputs, taken[~(taken.year > study.as_of.year)])
    if any(one.topic == MISSING for one in asked.open):
        db.fill(
            "missing_digs", inputs.previous_digs[(inputs.previous_digs.feature < 0) & ~inputs.previous_digs.retired]
        )
    else:
        changes = changes.assign(
            state=changes.state.replace(follow_up.MISSING, follow_up.CLOSED),
            why=changes.why.mask(changes.state == follow_up.MISSING, "confirmed"),
        )
    db.fill("dig_follow_up", changes.drop_duplicates("anomaly_id"))
    if len(past.plan):
        db.fill("follow_up", _plan_states(db, study, inputs, past, changes, taken, p))
    _check_forecast(db, study, past, log)
    return FollowUp(out.tables)
