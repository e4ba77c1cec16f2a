"""Weighing the generic rates against the incident log."""

import numpy as np
import pandas as pd

from piperisk.models import updating
from piperisk.models.types import DAYS_PER_YEAR, THREATS
from piperisk.tasks.context import Review, step


@step
def update(review: Review) -> None:
    db, p, given = review.db, review.p, review.study.inputs
    db.run("exposure")
    if not given.incidents:
        return
    exposure = db.frame("SELECT e.*, service FROM exposure e JOIN segments USING (segment) ORDER BY threat, segment")
    incidents = db.frame("FROM incident_use WHERE use = 'used'")
    for threat in THREATS:
        exposed = exposure[exposure.threat == threat]
        expected = _expected(review, threat, exposed)
        if expected.sum() > 0:
            observed = int((incidents.cause == threat).sum())
            found = updating.update(p["updating.prior_shape"], observed, expected.sum())
            conflict = found.surprise < p["updating.conflict_level"]
            row = {"threat": threat, "observed": observed, "expected": expected.sum(), "prior_conflict": conflict}
            db.insert("updates", pd.DataFrame([{**row, **vars(found)}]))
            db.insert("multipliers", exposed.assign(threat=threat, multiplier=found.multiplier))
    _compare_inspected(review)


def _expected(review: Review, threat: str, exposed: pd.DataFrame) -> pd.Series:
    """Entries that the log would hold. Few leaks on a main are reportable; any large one on a trunk line is."""
    if review.study.inputs.incident_basis == "leaks":
        return exposed.leaks
    trunk = (exposed.service == "transmission") & (threat != "equipment")
    return exposed.ultimate.where(trunk, exposed.leaks / review.p[f"updating.leaks_per_reportable.{threat}"])


def _compare_inspected(review: Review) -> None:
    db, study = review.db, review.study
    rates = db.frame(
        "SELECT sum(small_leak) AS small, sum(large_leak + rupture) AS ultimate FROM hazards "
        "WHERE threat = 'corrosion' AND basis <> 'generic' AND coalesce(year, 0) = 0"
    ).iloc[0]
    if np.isnan(rates.ultimate) or study.inputs.observed_from is None:
        return
    years = (study.as_of - study.inputs.observed_from).days / DAYS_PER_YEAR
    expected = years * (rates.ultimate + (rates.small if study.inputs.incident_basis == "leaks" else 0))
    located, unlocated = db.frame(
        "SELECT count(*) FILTER (use = 'inspected_pipe'), count(*) FILTER (use = 'used' AND segment IS NULL) "
        "FROM incident_use WHERE cause = 'corrosion'"
    ).iloc[0]
    # Incidents with no place may or may not be on inspected pipe: the two disagree only if they do either way.
    nearest = min(max(round(expected), located), located + unlocated)
    disagree = updating.poisson_surprise(nearest, expected) < review.p["updating.conflict_level"]
    db.execute(
        "INSERT INTO inspected_record VALUES (?, ?, ?, ?, ?)", years, expected, int(located), int(unlocated), disagree
    )
