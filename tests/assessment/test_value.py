"""What a programme claims: against the due digs alone, at the study's prices, and nothing where nothing is bought."""

from dataclasses import replace
from itertools import product
from unittest.mock import patch

import highspy
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from piperisk import InputError, RunError, assess
from piperisk.models.decisions.optimisation import Candidates, best_choice
from tests.assessment.test_levels import RATES, said
from tests.assessment.test_programme import DEFECTS, IRON, LOG, TOWN
from tests.running import MAIN, TRUNK, command, write_study
from tests.shared import REFERENCE

VALUES = {"leak": 4, "reportable": 500, "casualty": 3000}
COSTS = {"repair": 30, "replace_pe_per_km": 100, "per_project": 10}
BARE = {**MAIN, "material": "bare_steel", "pressure_mpa": 0.9, "installed": 1950}
OLD = {"joint": "mechanical", "coated": "no", "cathodic_protection": "no", "seam": "lap"}


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    with assess(write_study(tmp_path_factory.mktemp("town"), [TRUNK, *TOWN], "", DEFECTS, incidents=LOG)) as found:
        yield found


def left(programme, amount="failures"):
    return programme.years.groupby(["programme", "budget_share"])[amount].sum()


@pytest.mark.parametrize("objective", ["failures", "casualties"])
def test_a_programme_claims_only_what_its_own_projects_avoid(town, objective):
    found = town.programme(budget=200, objective=objective, costs=COSTS)
    chosen, totals = found.projects[~found.projects.compulsory], left(found, objective)
    assert totals["nothing", 0] > totals["digs_only", 1] > totals["programme", 1]
    assert totals["digs_only", 1] - totals["programme", 1] == pytest.approx(chosen[f"{objective}_avoided"].sum())
    assert left(found, "spent")["digs_only", 1] == found.projects.cost[found.projects.compulsory].sum()
    assert found.projects.benefit.isna().all()


def test_a_dig_done_early_claims_nothing_after_its_due_year(town):
    found = town.programme(budget=1000, costs={"repair": 30})
    assert (~found.projects.compulsory).any()
    years = found.years.query("budget_share == 1").pivot(index="year", columns="programme", values="failures")
    later = years.index > town.digs.due.dt.year.max()
    assert later.any() and (years.programme < years.digs_only).any()
    assert_allclose(years.programme[later], years.digs_only[later])


def test_benefit_is_the_discounted_sum_at_the_studys_prices(tmp_path):
    with assess(write_study(tmp_path, [IRON], "[model]\nageing.per_yr = 0\n")) as now:
        found = now.programme(budget=100, discount_rate=0.05, values=VALUES, costs=COSTS).projects.iloc[0]
        gain = now.segments.select_dtypes(float).iloc[0] - now.what_if(replace_pe=True).segments.iloc[0]
    yearly = 4 * gain[RATES].sum() + 500 * gain.reportable_per_yr + 3000 * gain.casualties_per_yr
    assert found.benefit == pytest.approx(yearly * (1 - 1.05**-30) / (1 - 1 / 1.05))
    assert found.benefit_cost_ratio == pytest.approx(found.benefit / (0.2 * 100 + 10))


def test_value_buys_only_what_is_worth_its_cost_and_higher_prices_buy_more(town):
    costs, spent = {**COSTS, "patrol_per_km": {"daily": 0.1}, "markers_per_km": {"line_marks": 1}}, []
    for factor in (0.01, 1, 100):
        values = {name: factor * price for name, price in VALUES.items()}
        found = town.programme(budget=1000, years=3, objective="value", values=values, costs=costs).projects
        assert (found.benefit_cost_ratio[~found.compulsory] > 1).all() and found.compulsory.any()
        spent.append(found.cost.sum())
    assert spent == sorted(set(spent)) and spent[-1] < 1000


@pytest.mark.parametrize("seed", range(4))
def test_a_choice_for_value_matches_trying_everything(seed):
    rng, site = np.random.default_rng(seed), np.arange(10) // 3
    cost = rng.uniform(1, 9, 10)
    offers = Candidates(cost, cost * rng.uniform(-0.5, 1.5, 10), np.arange(10), site, np.full(10, 4.0), site < 0, True)

    def net(pick):
        return offers.benefit[pick].sum() - 4 * len(set(site[pick]))

    picks = np.array(list(product([False, True], repeat=10)))
    best = max(net(pick) for pick in picks if cost[pick].sum() + 4 * len(set(site[pick])) <= 40)
    assert net(best_choice(offers, 40, 40)[0]) == pytest.approx(best, rel=2e-3)


def test_a_large_choice_for_value_takes_every_site_that_pays_and_no_other():
    rng, count = np.random.default_rng(0), 5000
    site, net = np.arange(count) // 5, rng.normal(0, 1, count)
    offers = Candidates(np.ones(count), net, np.arange(count), site, np.full(count, 3.0), site < 0, True)
    pays = (np.bincount(site, net.clip(0)) > 3)[site] & (net > 0)
    assert offers.gained(best_choice(offers, 1e6, 1e6)[0]) == pytest.approx(offers.gained(pays), rel=2e-3)
    assert not best_choice(replace(offers, set_up=np.full(count, 300.0)), 1e6, 1e6)[0].any()


def test_value_needs_the_price_of_a_casualty(town):
    with pytest.raises(InputError, match="a casualty has no price"):
        town.programme(budget=1, objective="value", values={"leak": 4}, costs=COSTS)


def test_cost_factors_multiply_the_unit_costs_where_they_apply(town):
    factors = [{"where": {"district": "Old Town"}, "factor": 1.5}, {"where": {"street": "Street 5"}, "factor": 2}]
    factors.append({"where": {"pipeline": "T"}, "factor": 3})
    found = town.programme(budget=5000, objective="failures", costs=COSTS, cost_factors=factors).projects
    mains, digs = (found[found.measure == name] for name in ("replace_pe", "repair"))
    assert_allclose(mains.cost, 10 + 100 * mains.length_km * np.where(mains.place == "Street 5", 3, 1.5))
    assert_allclose(digs.cost, 90 * digs["count"])


def test_a_cost_factor_that_picks_nothing_is_refused(tmp_path):
    plan = '[plan]\nbudget = 1\ncosts = {}\ncost_factors = [{ where = { district = "Old Twon" }, factor = 2 }]\n'
    result = command("check", write_study(tmp_path, [IRON], plan))
    assert result.returncode == 2 and "entry 1 of plan.cost_factors picks no segment" in result.stderr


@pytest.mark.parametrize(
    ("old", "new", "measure"),
    [
        (IRON, {"material": "pe", "wall_mm": None}, "replace_pe"),
        (BARE | {"pressure_mpa": 0.3}, {"material": "pe", "wall_mm": None}, "replace_pe"),
        (BARE, {"material": "steel"}, "replace_steel"),
        (
            TRUNK | {"tested_mpa": 10, "tested": "2024-01-01", "charpy_j": 15},
            {"tested_mpa": None, "charpy_j": None},
            "replace_steel",
        ),
    ],
)
def test_replaced_pipe_is_like_new_pipe_and_keeps_nothing_of_the_old(tmp_path, old, new, measure):
    columns = [*RATES, "construction_per_yr", "casualties_per_yr"]
    with (
        assess(write_study(tmp_path / "a", [old | OLD])) as before,
        assess(write_study(tmp_path / "b", [old | new | {"installed": 2026}])) as fresh,
    ):
        assert_allclose(before.what_if(**{measure: True}).segments[columns], fresh.segments[columns])
        bought = before.programme(budget=10, objective="failures", costs={f"{measure}_per_km": 1}).projects
        gain = (before.segments[RATES] - fresh.segments[RATES]).sum(axis=None)
        assert bought.measure.item() == measure and 30 * gain <= bought.failures_avoided.item() * 1.0001 < 36 * gain


def test_steel_goes_where_pe_cannot_and_its_plan_reads_back(tmp_path):
    pipes = [{**BARE, "segment_id": "high"}, {**BARE, "segment_id": "low", "pressure_mpa": 0.3}]
    with assess(write_study(tmp_path / "a", pipes)) as now:
        found = now.programme(
            budget=10, objective="failures", costs={"replace_pe_per_km": 4, "replace_steel_per_km": 6}
        )
        plan, promised = found.plan, left(found)["programme", 1]
    assert plan.set_index("segment_id").measure.to_dict() == {"low": "replace_pe", "high": "replace_steel"}
    with assess(write_study(tmp_path / "b", pipes, measures=pd.DataFrame(plan))) as after:
        assert left(after.programme(budget=0, costs={}))["nothing", 0] == pytest.approx(promised)


def test_a_budget_with_nothing_to_buy_gives_an_empty_programme_that_says_why(tmp_path):
    study = REFERENCE / "field/town/nothing_to_buy/study.toml"
    with assess(study) as found:
        assert found.programme().projects.empty and left(found.programme()).nunique() == 1
    assert "no measure that has a cost under [plan.costs] would help" in said(study)
    plan = "[plan]\ncosts.replace_pe_per_km = 100\nvalues.casualty = 1\n"
    assert "costs more than a year has" in said(write_study(tmp_path, [IRON], plan + "budget = 1"))
    assert "is worth its cost" in said(write_study(tmp_path, [IRON], plan + 'budget = 99\nobjective = "value"'))


@pytest.mark.parametrize("status", ["kNotset", "kSolveError", "kTimeLimit", "kUnknown"])
def test_a_solver_that_fails_is_not_taken_for_nothing_to_buy(town, status):
    with (
        patch.object(highspy.Highs, "getModelStatus", return_value=getattr(highspy.HighsModelStatus, status)),
        pytest.raises(RunError, match="HiGHS"),
    ):
        assert town.programme(budget=200, costs=COSTS).projects.empty
