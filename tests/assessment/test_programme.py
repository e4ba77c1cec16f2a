"""The programme: its money, its digs, its promises, and its choices."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from piperisk import open_run
from piperisk.errors import InputError
from piperisk.models.decisions.optimisation import Candidates, best_choice
from tests.assessment.by_hand import decided
from tests.running import MAIN, TRUNK, feature, listing, views, write_study

TABLES = ("projects", "plan", "budget", "programme_years", "programme_results", "outcome_km_results", "excavations")
IRON = {**MAIN, "material": "iron", "grade": None, "pressure_mpa": 0.005, "length_km": 0.2, "district": "Old Town"}
TOWN = [
    {**IRON, "segment_id": f"m{i}", "street": f"Street {i // 3}", "installed": 1900 + 3 * i, "patrol": "yearly"}
    for i in range(18)
]
LOG = [{"date": f"202{i}-03-01", "cause": "corrosion", "segment_id": "m16"} for i in range(6)]
COSTS = "[plan.costs]\nrepair = 30\nremove_valve = 1\nreplace_pe_per_km = 100\nper_project = 10\n"
COSTS += "patrol_per_km = { daily = 0.5 }\n"
DEFECTS = [("2025-12-01", listing(feature(100, 66, 900), feature(900, 52, 600), feature(2100, 58, 20)))]
VALVES = [{"segment_id": "m1", "kind": "gate_valve", "removable": word} for word in ("yes", "no", None)]
FILES = {"inspections": DEFECTS, "incidents": LOG, "equipment": VALVES, "basis": "record"}


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    settings = f'[plan]\nbudget = 100\nyears = 4\nobjective = "failures"\n{COSTS}'
    return decided(write_study(tmp_path_factory.mktemp("town"), [TRUNK, *TOWN], settings, **FILES), *TABLES)


def test_each_year_keeps_its_budget_and_pays_its_patrols_and_set_ups(town):
    jobs, spent = town["projects"], town["programme_years"].set_index("year").spent
    for table in (jobs, town["plan"]):
        assert_allclose(table.groupby("year").cost.sum(), spent)
    assert spent.between(70, 100).all()
    patrols = jobs[(jobs.measure == "patrol") & (jobs.place == "Old Town")]
    assert patrols.year.tolist() == [2026, 2027, 2028, 2029]
    assert_allclose(patrols.cost, 0.5 * 3.6)
    new_pipe = jobs[jobs.measure == "replace_pe"]
    assert_allclose(new_pipe.cost, 10 + 100 * new_pipe.length_km)
    assert "Street 5" in new_pipe.place[new_pipe.year == 2026].tolist()  # the newest, but it leaks
    assert jobs["count"][jobs.measure == "remove_valve"].sum() == 1


def test_every_due_dig_is_done_by_its_year(town):
    due = town["excavations"][town["excavations"].due < "2030"].merge(town["plan"], "left", on="start_km")
    assert len(due) == 3 and (due.year <= due.due.dt.year.clip(lower=2026)).all()


def test_the_programme_beats_oldest_first_and_more_money_does_more(town):
    left = town["programme_results"].groupby(["programme", "budget_share"]).failures.sum()
    assert left["nothing", 0] > left["programme", 0.5] > left["programme", 1] > left["programme", 2]
    assert left["programme", 1] < left["oldest_first", 1]
    jobs = town["projects"]
    patrol = jobs[jobs.recurs & (jobs.year == 2029)].failures_avoided.sum()
    assert jobs.failures_avoided.sum() + 26 * patrol == pytest.approx(left["nothing", 0] - left["programme", 1])


def test_a_programme_carried_out_gives_what_it_promised_in_every_year(tmp_path, town):
    town["plan"].to_csv(tmp_path / "plan.csv", index=False)
    study = write_study(tmp_path, [TRUNK, *TOWN], inputs='measures = "plan.csv"', **FILES)
    kms, years = views(study, "km_results", "km_years")
    columns = ["mafp_ratio", "risk_per_yr", "casualties_per_yr"]
    assert_allclose(kms[columns], town["outcome_km_results"][columns], rtol=1e-9)
    promised = town["programme_results"].query("programme == 'programme' and budget_share == 1")
    years = years.groupby("year").sum(numeric_only=True)
    assert_allclose(years.small_leak_per_yr + years.large_leak_per_yr + years.rupture_per_yr, promised.failures, 1e-5)
    assert_allclose(years.casualties_per_yr, promised.casualties, rtol=1e-4)


def test_a_measure_acts_from_its_year(tmp_path):
    def corrosion(name, year):
        rows = [{"measure": "replace_pe", "segment_id": "M1", "value": "yes", "year": year}]
        study = write_study(tmp_path / name, [IRON], basis="record", **({} if name == "never" else {"measures": rows}))
        return views(study, "segment_years").groupby("year").small_leak_per_yr.sum()

    never, at_once, later = corrosion("never", None), corrosion("now", None), corrosion("later", 2030)
    assert (at_once < never / 3).all()
    assert_allclose(later, pd.concat([never.loc[:2029], at_once.loc[2030:]]))


def test_a_short_budget_goes_on_the_most_urgent_dig_and_says_how_short(tmp_path):
    found = decided(
        write_study(tmp_path, [TRUNK, *TOWN], f"[plan]\nbudget = 45\n{COSTS}", DEFECTS, basis="papers"), *TABLES
    )
    due = (found["excavations"].due <= "2027-01-01").sum()
    assert found["plan"][["start_km", "urgent"]].to_numpy().tolist() == [[0.1, True]]
    assert (found["budget"].unfunded[0], found["budget"].shortfall[0]) == (due - 1, 30 * (due - 1)) != (0, 0)
    assert found["projects"].casualties_avoided.isna().all()  # the papers' basis has none


@pytest.mark.parametrize("line", ['objective = "casualties"', "years = 31"])
def test_what_a_plan_cannot_do_is_refused(tmp_path, line):
    with pytest.raises(InputError, match=r"study\.toml, row"):
        views(write_study(tmp_path, [MAIN], f"[plan]\nbudget = 1\n{line}\n{COSTS}", basis="papers"), "kms")


@pytest.mark.parametrize("seed", range(6))
def test_a_years_choice_matches_trying_everything(seed):
    rng = np.random.default_rng(seed)
    site, recurs = np.r_[0, 0, 0, 1, 1, 1, 2:8], np.arange(12) >= 6
    offers = Candidates(
        rng.uniform(1, 9, 12), rng.random(12) * 1e-7, np.r_[0:6, 6, 6, 6, 7, 7, 7], site, 4.0 * ~recurs, recurs
    )
    allowed = [
        offers.benefit[pick].sum()
        for pick in np.array(list(product([False, True], repeat=12)))
        if max(pick[6:9].sum(), pick[9:].sum()) <= 1
        and offers.cost[pick].sum() + 4 * (pick[:3].any() * 1 + pick[3:6].any()) <= 25
        and offers.cost[pick & recurs].sum() <= 6
    ]
    taken, gap = best_choice(offers, 25, 6)
    assert offers.benefit[taken].sum() == pytest.approx(max(allowed), rel=2e-3) and gap <= 2e-3


@pytest.mark.parametrize("alike", [False, True])
def test_a_large_choice_spends_its_money_and_is_near_its_bound(alike):
    rng, count = np.random.default_rng(1), 20_000
    cost = np.full(count, 5.0) if alike else rng.lognormal(1.5, 1, count)
    worth = cost * (1.0 if alike else rng.lognormal(0, 1, count))
    offers = Candidates(
        cost, worth, np.arange(count), np.arange(count) // 5, np.full(count, 3.0), np.zeros(count, bool)
    )
    taken, gap = best_choice(offers, 12_000, 12_000)
    assert 0.99 * 12_000 <= offers.spent(taken) <= 12_000 and gap < 0.01


def test_the_example_replaces_old_mains_in_few_projects_and_leaves_out_no_due_dig(example):
    run = open_run(example.run)
    jobs = run.sql("FROM projects")
    new_pipe = jobs[jobs.measure == "replace_pe"]
    assert (jobs.year == jobs.year.min()).sum() <= 25 and jobs.year.nunique() == 10
    assert new_pipe.cost.sum() > jobs.cost.sum() / 2 and (new_pipe.material == "iron").mean() > 0.5
    assert run.sql("SELECT unfunded, shortfall FROM budget").to_numpy().tolist() == [[0, 0]]
    digs, repairs = run.digs, run.plan[run.plan.measure == "repair"]
    for dig in digs[digs.due.dt.year <= jobs.year.max()].itertuples():
        covering = repairs[(repairs.start_km <= dig.chainage_km + 1e-6) & (dig.chainage_km - 1e-6 <= repairs.end_km)]
        assert covering.year.min() <= max(dig.due.year, jobs.year.min())
    assert "highs" not in example.result.stdout.lower()
