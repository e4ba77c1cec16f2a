"""Weighing the generic rates against the incident log."""

from dataclasses import replace

import numpy as np
import pandas as pd

from piperisk.models.evidence import by_cell, history, incidents, updating
from piperisk.models.evidence.history import LeakHistory
from piperisk.models.evidence.incidents import Period
from piperisk.models.threats import THREATS
from piperisk.models.threats.rates import Network
from piperisk.models.types import Array, totals
from piperisk.store.database import lists
from piperisk.tasks.context import Review
from piperisk.tasks.learning import put_learned

_RATES = """
SELECT segment, sum(small_leak + large_leak + rupture) AS leaks, sum(large_leak + rupture) AS ultimate,
       sum(reportable) AS reportable
FROM harmful_hazards WHERE basis = 'generic' AND threat = ? GROUP BY ALL
"""
_ON_INSPECTED = """
SELECT count(*) FILTER (use = 'inspected_pipe'), count(*) FILTER (use = 'used' AND segment IS NULL)
FROM incident_use WHERE cause = 'corrosion'
"""


def _per_yr(review: Review, threat: str, pipe: pd.DataFrame) -> Array:
    given, retired = review.study.inputs, review.files.retired
    rates = review.db.frame(_RATES, threat)
    parts = [rates.assign(service=pipe.service.array.take(rates.segment.to_numpy()))]
    if retired is not None:
        parts.append(
            history.retired_rates(threat, Network(retired, review.files.tree, False), bool(given.equipment), review.p)
        )
    rates = pd.concat(parts)
    return totals(
        rates.segment, history.entries(threat, rates, given.incident_basis == "reportable", review.p), len(pipe)
    )


def past_of(review: Review) -> LeakHistory:
    """With no log, its period is empty. An incident on pipe that has no rate for it is marked, and left out."""
    db, p, as_of = review.db, review.p, review.study.as_of
    period = review.study.log_period or Period(as_of, as_of, as_of)
    pipe = incidents.with_service_days(review.files.all_pipe(), period)
    threats = [name for name, threat in THREATS.items() if threat.in_use(p)]
    per_yr = np.zeros((len(pipe), len(threats)))
    if period.years:
        per_yr = np.column_stack([_per_yr(review, threat, pipe) for threat in threats])
    log = db.frame("SELECT rowid AS entry, * FROM incident_use WHERE use = 'used' ORDER BY entry")
    past = LeakHistory(pipe, threats, per_yr, log, period)
    of_its_cause, of_any = past.possible()
    if of_its_cause.all():
        return past
    # On the record basis such a leak, say corrosion at a fitting on PE, still tells of its main: it is one of unknown
    # cause.
    usable = of_any if p.on_record else of_its_cause
    db.execute("UPDATE incident_use SET use = 'no_rate' WHERE rowid IN (SELECT unnest(?))", log.entry[~usable].tolist())
    return replace(past, log=log.assign(cause=log.cause.where(of_its_cause))[usable])


def _put_by_cell(review: Review, past: LeakHistory) -> None:
    db, segments = review.db, review.files.segments.frame
    for position, threat in enumerate(past.threats):
        found = by_cell.update(past, position, review.p)
        db.insert("cell_multipliers", {**found.cells.assign(threat=threat), "draws": lists(found.draws)})
        own = found.cells.multiplier.to_numpy()[segments.cell]
        db.insert("multipliers", segments[["segment"]].assign(threat=threat, multiplier=own, renewed=own))
        if found.network:
            db.insert("updates", pd.DataFrame([{**found.network, "threat": threat}]))


def update(review: Review) -> None:
    review.past = past_of(review)
    (put_learned if review.p.on_record else _put_by_cell)(review, review.past)
    if review.past.period.years:
        _compare_inspected(review, review.past.period.years)


def _compare_inspected(review: Review, years: float) -> None:
    db = review.db
    rates = db.frame(
        "SELECT sum(small_leak) AS small, sum(large_leak + rupture) AS ultimate FROM hazards "
        "WHERE threat = 'corrosion' AND basis <> 'generic' AND coalesce(year, 0) = 0"
    ).iloc[0]
    if np.isnan(rates.ultimate):
        return
    expected = years * (rates.ultimate + (rates.small if review.study.inputs.incident_basis == "leaks" else 0))
    located, unlocated = map(int, db.frame(_ON_INSPECTED).iloc[0])
    disagree = updating.disagrees(expected, located, unlocated, review.p["updating.conflict_level"])
    db.execute("INSERT INTO inspected_record VALUES (?, ?, ?, ?, ?)", years, expected, located, unlocated, disagree)
