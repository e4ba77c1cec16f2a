"""The measures that a review can choose from."""

from typing import Any

import numpy as np
import pandas as pd

from piperisk.models.decisions import measures, mitigation, projects
from piperisk.models.decisions.benefits import AMOUNTS, MeasureEffects, Multipliers
from piperisk.models.decisions.dig_rules import IMMEDIATE
from piperisk.models.decisions.mitigation import MitigationOptions
from piperisk.models.decisions.programme import PossibleWork, due_years
from piperisk.models.threats import THREATS
from piperisk.models.types import MODES, Array
from piperisk.study import Plan
from piperisk.tasks.context import Review
from piperisk.tasks.totals import ageing_factors
from piperisk.tasks.what_if import REPAIRS

_PIECES = """
SELECT p.segment, p.km, p.length_km, p.start_km AS piece_start_km, u.length_km AS km_length
FROM pieces p JOIN units u ON u.level = 'km' AND u.unit = p.km ORDER BY piece
"""
_MULTIPLIERS = "SELECT multiplier, renewed, ages FROM multipliers WHERE threat = ? ORDER BY segment"
_ITEMS = """
SELECT segment, sum(small_leak) AS small_leak, sum(large_leak) AS large_leak, sum(rupture) AS rupture
FROM hazards JOIN pieces USING (piece) WHERE point AND basis = 'generic' GROUP BY segment
"""


def _costs(review: Review) -> dict[str, Any]:
    if not review.study.plan:
        return mitigation.free_of_cost(review.p.scratch())
    given = review.study.plan.costs.model_dump(exclude_none=True)
    return {name.removesuffix("_per_km"): cost for name, cost in given.items()}


def _segments(review: Review) -> pd.DataFrame:
    segments = review.files.segments.frame.assign(inspected=review.files.inspected())
    listed = review.db.frame("SELECT segment FROM pieces SEMI JOIN equipment_known USING (piece)").segment
    return segments.assign(listed=segments.segment.isin(listed))


def _multipliers(review: Review) -> dict[str, Array]:
    threats = (name for name, threat in THREATS.items() if threat.in_use(review.p))
    return {name: review.db.frame(_MULTIPLIERS, name).to_numpy(float) for name in threats}


def _valves(review: Review, costs: dict[str, Any]) -> pd.DataFrame:
    """A valve is there for emergencies, so only one that the list calls removable is on offer."""
    found = review.files.valve_removals()
    found = found[found.removable & ("remove_valve" in costs)].reset_index(drop=True)
    return measures.located(found, review.files.segments.frame).assign(cost=costs.get("remove_valve", 0.0))


def _excavations(review: Review, costs: dict[str, Any]) -> pd.DataFrame:
    found = review.db.frame(REPAIRS)
    return found.assign(cost=mitigation.dig_costs(found, costs.get("repair", 0.0), costs.get("repair_per_m", 0.0)))


def candidate_measures(review: Review) -> MitigationOptions:
    db, p, costs, segments = review.db, review.p.scratch(), _costs(review), _segments(review)
    pieces, multipliers, year = db.frame(_PIECES), _multipliers(review), review.study.as_of.year
    found = [mitigation.on_segments(segments, pieces, review.files.tree, multipliers, costs, year, p)]
    if len(valves := _valves(review, costs)):
        found.append(mitigation.of_valves(valves, segments, pieces, multipliers, costs["remove_valve"], p))
    if "repair" in costs:
        found.append(
            mitigation.of_excavations(_excavations(review, costs), db.frame("FROM excavation_benefits"), pieces)
        )
    return mitigation.combined(found)


def _digs(review: Review, costs: dict[str, Any], planned: pd.DataFrame) -> tuple[pd.DataFrame, Array]:
    """The excavations in order of urgency, and what each removes. One that the study's measures repair is left out."""
    digs, horizon = _excavations(review, costs), review.study.horizon_years
    gain, rows = np.zeros((len(digs), horizon, len(AMOUNTS))), review.db.frame("FROM excavation_years")
    gain[rows.excavation - 1, rows.year] = rows[list(AMOUNTS)]
    for one in planned[planned.measure == "repair"].itertuples():
        digs = digs[(digs.pipeline != one.pipeline) | (digs.end_km < one.start_km) | (digs.start_km > one.end_km)]
    digs = digs.assign(can_wait=digs.urgency != IMMEDIATE).sort_values(["can_wait", "due", "excavation"])
    return digs.assign(due=due_years(digs.due, review.study.as_of, horizon)), gain[digs.index]


def possible_work(review: Review, settings: Plan) -> tuple[PossibleWork, pd.DataFrame]:
    """What the programme chooses from, and the segments with their places."""
    db, p, costs, segments = review.db, review.p.scratch(), _costs(review), _segments(review)
    segments["km_id"] = db.frame("FROM segment_kms").km_id
    segments = segments.join(projects.places(segments))
    multipliers = _multipliers(review)
    now, renewed, ages = np.stack(list(multipliers.values()), axis=1).transpose(2, 0, 1)
    items = db.frame(_ITEMS).set_index("segment").reindex(segments.index, fill_value=0.0)[list(MODES)].to_numpy(float)
    update, planned = Multipliers(list(multipliers), now, renewed, ages > 0), review.files.later_measures
    planned = measures.located(pd.DataFrame(columns=measures.COLUMNS) if planned is None else planned, segments)
    free = ~segments.index.isin(planned.segment[planned.measure != "repair"])
    valves, (digs, dig_gain) = _valves(review, costs), _digs(review, costs, planned)
    valves = valves[free[valves.segment]]
    work = PossibleWork(
        effects=MeasureEffects(segments, review.files.tree, update, items, costs, review.study.as_of.year, p),
        site=segments.site.to_numpy(),
        area=segments.zone.to_numpy(),
        free=free,
        obsolete=measures.obsolete(segments, p) & ("replace_pe" in costs),
        least_area_km=review.p["measures.least_area_km"],
        length_km=segments.length_km.to_numpy(),
        set_up=costs.get("per_project", 0.0),
        valves=valves,
        valve_modes=mitigation.valve_rates(valves, segments, p),
        digs=digs,
        dig_gain=dig_gain,
        growth=ageing_factors(review),
        years=settings.years,
        objective=settings.objective or ("casualties" if p.on_record else "risk"),
        discount_rate=review.p["measures.discount_rate"] if settings.discount_rate is None else settings.discount_rate,
    )
    return work, segments
