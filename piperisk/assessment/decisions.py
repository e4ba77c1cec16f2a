"""Scenarios, the ways under the limit, and the programme for a budget."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from piperisk.assessment.calculation import Calculation
from piperisk.assessment.digs import Digs
from piperisk.assessment.network import Equipment, Pipe
from piperisk.assessment.orders import described, refuse_unmet
from piperisk.assessment.updated import Hazards
from piperisk.assessment.verdicts import KmTotals, KmVerdicts
from piperisk.assessment.what_if import LaterChanges, changes_by, every_hazard, with_taken
from piperisk.errors import InputError, Problem
from piperisk.models.amounts import AMOUNTS, PER_FAILURE, PRICED
from piperisk.models.decisions import (
    benefits,
    later_measures,
    measures,
    mitigation,
    orders,
    possible_work,
    programme,
    projects,
)
from piperisk.models.decisions.benefits import Assets
from piperisk.models.decisions.measures import COLUMNS
from piperisk.models.decisions.possible_work import Terms
from piperisk.models.decisions.programme import Allocation
from piperisk.models.decisions.scenarios import changes_made, repair_measures
from piperisk.models.inspections.history import is_dig
from piperisk.models.network.counted_services import is_counted
from piperisk.models.parameters import Parameters
from piperisk.models.types import MODES, Array
from piperisk.readers.inputs.files import Inputs
from piperisk.readers.inputs.scenarios import chosen_segments, cost_factors, named_features, scenario_measures
from piperisk.store.database import Database
from piperisk.store.tables import Output, Tables
from piperisk.study import Plan, Scenario, Study

_ITEMS = """
SELECT segment, sum(small_leak) AS small_leak, sum(large_leak) AS large_leak, sum(rupture) AS rupture
FROM rate_hazards JOIN pieces USING (piece) WHERE point GROUP BY segment
"""


@dataclass(frozen=True)
class PlanKeys:
    """The study's [plan], or another in its place."""

    plan: Plan | None


@dataclass(frozen=True)
class Budget:
    """A plan's `terms`, with the parameters for what it leaves out. None if there is no plan."""

    terms: Terms | None


@dataclass(frozen=True)
class Scenarios:
    """Each kilometre in the base case and in each of the study's scenarios."""

    tables: Tables


@dataclass(frozen=True)
class Mitigations:
    """How each kilometre that is over its limit could be brought under it."""

    tables: Tables


@dataclass(frozen=True)
class Projects:
    """The programme, and what it and its comparisons do year by year. Where there are decisions it keeps what was
    `chosen`, and the amounts that are `unknown`."""

    tables: Tables
    chosen: Allocation | None
    unknown: Sequence[str] = ()


@dataclass(frozen=True)
class Outcomes:
    """Scenarios and the programme's first year, against the base case."""

    tables: Tables


def _taken(base: Calculation, scenario: Scenario) -> tuple[pd.DataFrame, list[int]]:
    """The measures that a scenario stands for, and the features that it repairs by name."""
    inputs = base[Inputs]
    chosen = chosen_segments(scenario, inputs.segments)
    rows = scenario_measures(scenario, chosen, inputs, base[Parameters])
    if scenario.repair:
        repairs = repair_measures(base[Digs].excavations_on(chosen.segment), scenario.repair)
        rows = pd.concat([rows, repairs], ignore_index=True)
    features, history = named_features(scenario, inputs), inputs.history
    if scenario.repair_ids:
        named, of_digs = history.features_of(scenario.repair_ids), is_dig(pd.Series(scenario.repair_ids)).to_numpy()
        dug = base[Digs].dug_with(history.ids[named[of_digs]]).anomaly_id if of_digs.any() else []
        features += [*named.tolist(), *history.features_of(dug).tolist()]
    return rows, features


def _what_if(base: Calculation, rows: pd.DataFrame, features: list[int], first_year: bool) -> Calculation:
    return with_taken(base, rows, features, first_year) if len(rows) or features else base.with_given({})


def under_scenario(base: Calculation, scenario: Scenario) -> Calculation:
    """The what-if that a scenario stands for. It has passed `check_scenarios`."""
    return _what_if(base, *_taken(base, scenario), first_year=False)


def _changes(base: Calculation, scenario: Scenario, rows: pd.DataFrame, features: list[int]) -> pd.DataFrame:
    """The first row has no measure, so that every scenario has a row."""
    named = [{"measure": "repair_anomaly", "count": len(set(features))}] * bool(features)
    found = [{"count": 0}, *changes_made(rows, base[Inputs].segments.frame), *named]
    return pd.DataFrame(found).assign(picks=json.dumps(scenario.where, ensure_ascii=False))


def _put_outcome(db: Database, table: str, number: int, kind: str, name: str, kms: KmTotals) -> None:
    found = kms.results
    failures = found.small_leak_per_yr + found.large_leak_per_yr + found.rupture_per_yr
    found = found.assign(failures_per_yr=failures, ultimate_per_yr=found.large_leak_per_yr + found.rupture_per_yr)
    db.fill(table, found.assign(km=found.unit, outcome=number, kind=kind, name=name))


def try_scenarios(out: Output, study: Study, kms: KmTotals, calculation: Calculation) -> Scenarios:
    out.db.run("outcomes", name="scenario")
    out.db.run("scenario_changes")
    _put_outcome(out.db, "scenario_outcomes", 0, "base", "", kms)
    for number, scenario in enumerate(study.scenarios, 1):
        rows, features = _taken(calculation, scenario)
        with _what_if(calculation, rows, features, first_year=True) as variant:
            _put_outcome(out.db, "scenario_outcomes", number, "scenario", scenario.name, variant[KmTotals])
        out.db.insert("scenario_changes", _changes(calculation, scenario, rows, features).assign(outcome=number))
    return Scenarios(out.tables)


def set_budget(study: Study, keys: PlanKeys, p: Parameters) -> Budget:
    if (plan := keys.plan) is None:
        return Budget(None)
    objective = plan.objective or possible_work.usual_objective(p)
    discount_rate = p["measures.discount_rate"] if plan.discount_rate is None else plan.discount_rate
    costs = {name.removesuffix("_per_km"): cost for name, cost in plan.costs.model_dump(exclude_none=True).items()}
    values = {PRICED[name]: price for name, price in plan.values.model_dump(exclude_none=True).items()}
    least_km = p["measures.least_area_km"]
    budget = np.array(list(plan.budgets(study.as_of.year).values()), float)
    return Budget(Terms(budget, plan.currency, objective, discount_rate, costs, values, least_km))


def list_assets(
    study: Study,
    inputs: Inputs,
    pipe: Pipe,
    equipment: Equipment,
    hazards: Hazards,
    kms: KmTotals,
    digs: Digs,
    keys: PlanKeys,
) -> Assets:
    segments, pieces = pipe.segments, pipe.pieces
    segments = segments.assign(
        inspected=inputs.inspected(segments), listed=segments.segment.isin(pieces.segment[equipment.known])
    )
    factor, counted = cost_factors(keys.plan.cost_factors if keys.plan else (), inputs.segments), is_counted(segments)
    per_km = np.where(counted, segments.services / segments.length_km, 1.0)
    segments = segments.assign(counted=counted, cost_factor=factor * per_km)
    pieces = pieces[["segment", "km", "length_km"]].assign(
        piece_start_km=pieces.start_km, km_length=kms.results.length_km.to_numpy()[pieces.km]
    )
    return Assets(
        segments, pieces, inputs.tree, hazards.multipliers, inputs.valve_removals(), digs.excavations(), study.as_of
    )


def find_mitigations(
    out: Output, assets: Assets, kms: KmTotals, _: KmVerdicts, digs: Digs, budget: Budget, p: Parameters
) -> Mitigations:
    out.db.run("mitigations")
    if len(over := kms.results[kms.results.mafp_ratio > 1].rename_axis("km")):
        costs = budget.terms.costs if budget.terms else None
        out.db.insert("mitigations", mitigation.mitigations(over, assets, digs.repaired(), costs, p))
    return Mitigations(out.tables)


def draw_up_programme(
    out: Output,
    study: Study,
    inputs: Inputs,
    assets: Assets,
    hazards: Hazards,
    later: LaterChanges,
    digs: Digs,
    budget: Budget,
    p: Parameters,
    calculation: Calculation,
) -> Projects:
    db, terms, first_year = out.db, budget.terms, study.as_of.year
    db.run("programme")
    db.run("outcomes", name="plan")
    if terms is None:
        return Projects(out.tables, None)
    decided = [] if inputs.decisions is None else orders.in_force(inputs.decisions, first_year, p)
    now = pd.concat(every_hazard(hazards, later, np.arange(hazards.pieces)).values()).assign(from_year=0)
    unknown = [name for name in PER_FAILURE if now[name].isna().any()]
    if lacking := [name for name, aim in zip(AMOUNTS, terms.aims, strict=True) if aim and name in unknown]:
        message = f"the objective counts {lacking[0]}, which is not known for all the pipe."
        raise InputError(Problem("plan", message, "Give the table that it follows from, or choose another objective."))
    segments = assets.segments.assign(km_id=db.frame("FROM segment_kms").km_id)
    assets, repaired = replace(assets, segments=segments.join(projects.places(segments))), digs.repaired()
    items = db.frame(_ITEMS).set_index("segment").reindex(segments.index, fill_value=0.0)[list(MODES)].to_numpy(float)
    curves = digs.curves(repaired.feature[repaired.grows], study.horizon_years)
    planned = pd.DataFrame(columns=COLUMNS) if inputs.later_measures is None else inputs.later_measures
    planned = measures.located(planned, segments)
    repaired = repaired.assign(repair_year=later_measures.repair_year(repaired, planned))
    gains = benefits.excavation_gains(repaired, curves, assets, p)
    work = possible_work.possible_work(assets, items, gains, digs.reaches(), planned, terms, decided, p)
    nothing, chosen = later_measures.network_totals(now, work.growth), programme.best(work, terms.budget)
    refuse_unmet(chosen, inputs, segments, first_year, p)

    def put(name: str, share: float, spent: Array, by_year: Array) -> None:
        found = pd.DataFrame(by_year, columns=list(AMOUNTS)).assign(**dict.fromkeys(unknown, np.nan))
        db.insert(
            "programme_results",
            found.assign(programme=name, budget_share=share, spent=spent, year=first_year + found.index),
        )

    change, first = np.zeros_like(nothing), None
    if chosen.purchases:
        jobs, lines = projects.written_out(chosen, assets.segments)
        jobs = jobs.assign(**{f"{name}_avoided": np.nan for name in unknown})
        if not terms.values or terms.values.keys() & unknown:
            jobs = jobs.assign(benefit=np.nan, benefit_cost_ratio=np.nan)
        db.fill(
            "projects",
            jobs.assign(year=first_year + jobs.year, decision=described(inputs).reindex(jobs.decision).array),
        )
        db.fill("plan", lines.assign(year=first_year + lines.year))
        change, first = _carried_out(calculation, chosen, lines)
        if np.isfinite(repaired.repair_year).any():  # this year's what-if takes off what a planned repair would, too
            whole_gains = benefits.excavation_gains(repaired.assign(repair_year=np.inf), curves, assets, p)
            change += (whole_gains - gains)[work.digs.index[chosen.dig_year == 0]].sum(axis=0)
    _put_outcome(db, "plan_outcomes", len(study.scenarios) + 1, "plan", "", (first or calculation)[KmTotals])
    put("nothing", 0, np.zeros(len(nothing)), nothing)
    put("programme", 1, chosen.spent, nothing + change)
    for name, share, other in programme.comparisons(work, segments.installed.to_numpy(float)):
        # By their difference from the programme, so that the same work gives the same figures.
        put(name, share, other.spent, nothing + change + (chosen.avoided - other.avoided))

    spent, years = chosen.spent[: terms.years], first_year + np.arange(terms.years)
    by_year = {"due_digs_cost": chosen.due_digs, "shortfall": chosen.shortfall, "gap": chosen.gap}
    db.insert("programme_years", {"year": years, "budget": terms.budget, "spent": spent, **by_year})
    whole = {
        "budget": terms.budget.mean(),
        "years": terms.years,
        "spent": spent.sum(),
        "unfunded": chosen.unfunded,
        "shortfall": chosen.shortfall.max(),
        "gap": chosen.gap.max(),
        "why_empty": programme.why_empty(chosen),
    }
    db.fill("budget", pd.DataFrame([{**vars(terms), **whole}]))
    return Projects(out.tables, chosen if decided else None, unknown)


def _carried_out(base: Calculation, chosen: Allocation, lines: pd.DataFrame) -> tuple[Array, Calculation | None]:
    """The change that the programme makes in each year, from what-ifs; and that of its first year.

    The digs of later years need none, since each defect's failures are known year by year.
    """
    changes, first = changes_by(base, lines.loc[(lines.measure != "repair") | (lines.year == 0), [*COLUMNS, "year"]])
    found = (
        later_measures.network_totals(changes, chosen.work.growth) if len(changes) else np.zeros_like(chosen.avoided)
    )
    for year, avoided in chosen.avoided_by_later_digs():
        found[year:] -= avoided
    return found, first


def compare_outcomes(out: Output, _pipe: Pipe, _scenarios: Scenarios, _projects: Projects) -> Outcomes:
    out.db.run("outcome_results")
    return Outcomes(out.tables)
