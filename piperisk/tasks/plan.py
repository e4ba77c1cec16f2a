"""The programme for a budget, and how each kilometre could be brought under its limit."""

import numpy as np
import pandas as pd

from piperisk.models.decisions import later_measures, programme, projects
from piperisk.models.decisions.benefits import AMOUNTS
from piperisk.models.decisions.measures import COLUMNS
from piperisk.models.decisions.mitigation import mitigations
from piperisk.models.decisions.programme import REPAIR, Allocation
from piperisk.models.types import Array
from piperisk.study import Plan
from piperisk.tasks.candidates import candidate_measures, possible_work
from piperisk.tasks.context import Review, step
from piperisk.tasks.sequence import changes_by
from piperisk.tasks.totals import every_hazard
from piperisk.tasks.what_if import put_results

_OVER_LIMIT = "SELECT unit AS km, ultimate_per_km_yr, mafp_per_km_yr FROM results WHERE level = 'km' AND mafp_ratio > 1"
_OTHER_BUDGETS = (0.5, 2.0)


@step
def plan(review: Review) -> None:
    db, settings = review.db, review.study.plan
    db.run("benefits")
    over = db.frame(_OVER_LIMIT).set_index("km")
    if len(over):
        db.insert("mitigations", mitigations(over, candidate_measures(review), settings is not None))
    if settings:
        _spend(review, settings)


def _put_results(review: Review, name: str, share: float, spent: Array, by_year: Array) -> None:
    found = pd.DataFrame(by_year, columns=list(AMOUNTS)).assign(programme=name, budget_share=share, spent=spent)
    if not review.p.on_record:
        found[["reportable", "casualties"]] = np.nan
    review.db.insert("programme_results", found.assign(year=review.study.as_of.year + found.index))


def _carried_out(review: Review, chosen: Allocation, segments: pd.DataFrame) -> Array:
    """Writes the programme out, and gives the change that it makes in each year, from whole reviews.

    The digs of later years need none, since the review already has each defect's failures year by year.
    """
    if not chosen.purchases:
        put_results(review, "plan", "")
        return np.zeros_like(chosen.avoided)
    db, first_year = review.db, review.study.as_of.year
    jobs, lines = projects.written_out(chosen, segments)
    if not review.p.on_record:
        jobs["casualties_avoided"] = np.nan
    db.insert("projects", jobs.assign(year=first_year + jobs.year))
    db.insert("plan", lines.assign(year=first_year + lines.year))
    changes, kms = changes_by(review, lines.loc[(lines.measure != "repair") | (lines.year == 0), [*COLUMNS, "year"]])
    put_results(review, "plan", "", kms)
    found = (
        later_measures.network_totals(changes, chosen.work.growth) if len(changes) else np.zeros_like(chosen.avoided)
    )
    for digs in (one for one in chosen.purchases if one.level == REPAIR and one.year > 0):
        found[digs.year :] -= digs.gain.sum(axis=0)[digs.year :]
    return found


def _spend(review: Review, settings: Plan) -> None:
    db, (work, segments) = review.db, possible_work(review, settings)
    hazards = pd.concat(every_hazard(review).values()).assign(from_year=0)
    nothing, chosen = later_measures.network_totals(hazards, work.growth), programme.best(work, settings.budget)
    _put_results(review, "nothing", 0, np.zeros(len(nothing)), nothing)
    _put_results(review, "programme", 1, chosen.spent, nothing + _carried_out(review, chosen, segments))
    for share in _OTHER_BUDGETS:
        other = programme.best(work, share * settings.budget)
        _put_results(review, "programme", share, other.spent, nothing - other.avoided)
    for share in (1, *_OTHER_BUDGETS) if settings.costs.replace_pe_per_km is not None else ():
        other = programme.oldest_first(work, share * settings.budget, segments.installed.to_numpy(float))
        _put_results(review, "oldest_first", share, other.spent, nothing - other.avoided)

    years = {"due_digs_cost": chosen.due_digs, "shortfall": chosen.shortfall, "gap": chosen.gap}
    first_year, spent = review.study.as_of.year, chosen.spent[: work.years]
    db.insert("programme_years", {"year": first_year + np.arange(work.years), "spent": spent, **years})
    unfunded = int(((chosen.dig_year < 0) & (work.digs.due < work.years)).sum())
    money = (settings.budget, settings.currency, float(spent.sum()), unfunded)
    terms = (work.years, work.objective, work.discount_rate, float(chosen.shortfall.max()), float(chosen.gap.max()))
    db.execute("INSERT INTO budget VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", *money, *terms)
