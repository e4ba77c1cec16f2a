"""Decisions, and a budget for each year. The town's new pipe costs 550,000 a km and 10,000 a street."""

import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from piperisk import InputError, assess
from tests.assessment.inspected import FIELD
from tests.assessment.test_programme import COSTS, FILES, TOWN
from tests.assessment.town import topics
from tests.running import TRUNK, command, write_study

PLAIN = FIELD / "town" / "plain" / "study.toml"
PIPE = pd.read_csv(PLAIN.with_name("segments.csv")).set_index("segment_id")


def table(*rows):
    signed = {"date": "2026-02-01", "by": "the manager", "reason": "synthetic", "segment_id": None}
    return pd.DataFrame([{**signed, "decision": what, **more} for what, more in rows])


def decided(*rows, study=PLAIN, **keys):
    return assess(study, decisions=table(*rows)).programme(**keys)


def require(measure="replace_pe", **more):
    return "require", {"measure": measure, **more}


def left(programme, amount="casualties"):
    return programme.years.query("programme == 'programme' and budget_share == 1")[amount].sum()


@pytest.fixture(scope="module")
def free():
    return assess(PLAIN).programme()


@pytest.fixture(scope="module")
def spare(free):
    """An iron main that the programme would not choose."""
    return PIPE.index[(PIPE.material == "iron") & ~PIPE.index.isin(free.plan.segment_id)][0]


def test_a_veto_is_obeyed_and_costs_what_the_two_programmes_differ_by(free):
    best = free.plan.segment_id[0]
    found = decided(("forbid", {"segment_id": best, "measure": "replace_pe"}), values={"leak": 1}, discount_rate=0)
    assert best not in found.plan.segment_id.tolist()
    row, same = found.decisions.iloc[0], assess(PLAIN).programme(discount_rate=0)
    assert row.casualties_forgone == pytest.approx(left(found) - left(same), rel=1e-4)
    assert row.benefit_forgone == pytest.approx(left(found, "failures") - left(same, "failures"), rel=1e-4)
    assert row.casualties_forgone > 0 and (row.state, row["by"]) == ("in_force", "the manager")


def test_a_veto_on_a_street_holds_for_its_years_only(free):
    street = PIPE.street[free.plan.segment_id[0]]
    plan = decided(("forbid", {"street": street.upper(), "from_year": 2026, "to_year": 2027})).plan
    assert set(plan.year[plan.segment_id.map(PIPE.street) == street]) == {2028}


def test_an_order_is_done_in_its_year_within_the_budget_and_names_its_decision(free, spare):
    found = decided(require(segment_id=spare, from_year=2027))
    assert found.plan.year[found.plan.segment_id == spare].tolist() == [2027]
    ordered = found.projects.dropna(subset="decision")
    assert ordered.decision.tolist() == ["require, 2026-02-01, the manager: synthetic"]
    assert ordered.cost.iloc[0] == found.decisions.cost[0] == pytest.approx(550 * PIPE.length_m[spare] + 10_000)
    assert (found.projects.groupby("year").cost.sum() <= 260_000).all()
    assert left(found) >= left(free)


def test_a_street_that_no_year_can_pay_for_is_spread_over_its_years():
    own = PIPE[(PIPE.street == "Street A") & (PIPE.material != "pe")]
    budget = 550 * own.length_m.max() + 10_001
    plan = decided(require(street="Street A", from_year=2026, to_year=2028), budget=budget).plan
    assert set(own.index) <= set(plan.segment_id) and (plan.groupby("year").cost.sum() <= budget).all()


def test_road_works_make_their_street_cheaper_in_their_year_alone(free, spare):
    street = PIPE.street[spare]
    found = decided(("road_works", {"street": street, "from_year": 2027, "cost_share": 0.05}))
    jobs = found.projects
    share = np.where((jobs.place == street) & (jobs.year == 2027), 0.05, 1)
    assert_allclose(jobs.cost, 550_000 * share * jobs.length_km + 10_000)
    assert spare in found.plan.segment_id[found.plan.year == 2027].tolist()
    assert found.decisions.state[0] == "taken_up" and found.decisions.casualties_forgone[0] < 0


def test_a_withdrawal_takes_back_only_what_came_before_it_on_its_own_pipe(free):
    best = free.plan.segment_id[0]
    street = PIPE.street[best]
    veto, back = ("forbid", {"segment_id": best}), ("withdraw", {"segment_id": best, "date": "2026-03-01"})
    found = decided(back, veto)
    assert_frame_equal(found.plan, free.plan)
    assert found.decisions.state.tolist() == ["withdrawn", "took_back"]
    plan = decided(("forbid", {"street": street}), back).plan
    assert plan.segment_id[plan.segment_id.map(PIPE.street) == street].tolist() == [best]
    early = assess(PLAIN, decisions=table(veto, ("withdraw", {"segment_id": best, "date": "2026-01-01"})))
    assert best not in early.programme().plan.segment_id.tolist()
    assert early.questions.id.str.startswith("idle-withdrawal").tolist() == [True]


MODERN = PIPE.index[PIPE.material == "pe"][0]


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ([require(district="South", from_year=2026)], r"row 2.*costs [\d,]+, and the due digs leave 260,000 in 2026"),
        ([require(segment_id="M000"), ("forbid", {"street": "Street A"})], "row 2.*row 3 .* forbids it"),
        ([require("protection_plate", segment_id="M000")], "no cost"),
        ([require(segment_id=MODERN)], "does not fit that pipe"),
        ([require(segment_id="M0000")], 'row 2, column "segment_id".*no segment'),
        ([require(street="Street Z")], 'column "street".*no pipe in "Street Z"'),
        ([require(street="Street A", district="North")], 'no pipe in "Street A, North"'),
        ([require(street="Street A", district="Suoth")], '(?s)column "district".*Did you mean "South"'),
        ([require("replace", segment_id="M000")], 'Did you mean "replace_pe"'),
        ([require(None, segment_id="M000")], "names no work"),
        ([require(segment_id="M000", value="no")], '"no" says nothing here'),
        ([require(segment_id="M000", from_year=2028, to_year=2027)], "before it starts"),
        ([require()], "names no pipe"),
        ([require(segment_id="M000", reason=None)], "no reason"),
        ([require(segment_id="M000", by=None)], "no by"),
        ([("allow", {"segment_id": "M000"})], "not a known value"),
    ],
)
def test_what_cannot_be_met_or_understood_is_refused(rows, said):
    with pytest.raises(InputError, match=said):
        _ = decided(*rows).plan


def test_check_refuses_what_a_review_would(tmp_path):
    study = shutil.copytree(PLAIN.parent, tmp_path / "in") / "study.toml"
    table(require(district="South", from_year=2026)).to_csv(study.with_name("d.csv"), index=False)
    study.write_text(study.read_text().replace("[inputs]", '[inputs]\ndecisions = "d.csv"'))
    found = command("check", study)
    assert found.returncode == 2 and "d.csv, row 2" in found.stderr


def test_an_order_is_kept_until_it_is_done_and_then_asks_nothing(spare):
    order = table(require(segment_id=spare, from_year=2026))
    late = assess(PLAIN, as_of="2027-01-01", decisions=order)
    assert (late.decisions.state[0], late.decisions.year[0]) == ("late", 2027)
    done = pd.DataFrame([{"measure": "replace_pe", "segment_id": spare, "done": "2026-06-01"}])
    assert assess(PLAIN, as_of="2027-01-01", decisions=order, measures=done).decisions.state[0] == "nothing_to_do"
    retired = PIPE.assign(retired=np.where(PIPE.index == spare, "2026-06-01", None))
    assert assess(PLAIN, as_of="2027-01-01", decisions=order, segments=retired).decisions.state[0] == "pipe_gone"
    assert decided(require(segment_id=spare, from_year=2040)).decisions.state[0] == "later"


@pytest.fixture(scope="module")
def with_digs(tmp_path_factory):
    plan = f'[plan]\nbudget = 100\nyears = 4\nobjective = "failures"\n{COSTS}'
    return write_study(tmp_path_factory.mktemp("digs"), [TRUNK, *TOWN], plan, **FILES)


@pytest.mark.parametrize("measure", [None, "repair"])
def test_no_decision_removes_a_due_dig_or_takes_its_money(with_digs, measure):
    def due(programme):
        jobs = programme.projects
        return programme.plan[programme.plan.project.isin(jobs.project[jobs.compulsory])][["start_km", "year"]]

    found = decided(("forbid", {"segment_id": "T1", "measure": measure}), study=with_digs)
    assert due(found).to_numpy().tolist() == due(assess(with_digs).programme()).to_numpy().tolist() != []
    assert found.decisions.state[0] == "digs_stay"
    with pytest.raises(InputError, match="Due digs always come first"):
        _ = decided(require(street="Street 0", from_year=2026), study=with_digs).plan


def test_digs_patrols_and_valves_can_be_ordered_too(with_digs):
    orders = [require("repair", segment_id="T1", from_year=2026), require("patrol", street="Street 1", from_year=2027)]
    found = decided(*orders, require("remove_valve", segment_id="m1", from_year=2028), study=with_digs)
    plan = found.plan
    assert plan.year[plan.measure == "repair"].tolist() == [2026] * 3
    assert plan.year[(plan.measure == "patrol") & (plan.segment_id == "m3")].tolist() == [2027, 2028, 2029]
    assert plan.year[plan.measure == "remove_valve"].tolist() == [2028]
    assert (found.projects.groupby("year").cost.sum() <= 100).all()


@pytest.mark.parametrize("seed", range(4))
def test_any_decisions_that_are_accepted_are_obeyed_within_each_years_budget(with_digs, seed):
    rng, budget = np.random.default_rng(seed), [130, 100, 0, 90]
    ids, years = rng.permutation([one["segment_id"] for one in TOWN]), rng.choice([2026, 2027, 2029], 9)
    kinds = ["require"] * 2 + ["forbid"] * 4 + ["road_works"] * 3
    rows = [
        (kind, {"measure": "replace_pe", "segment_id": ids[i], "from_year": years[i]}) for i, kind in enumerate(kinds)
    ]
    found = decided(*rows, study=with_digs, budget=budget)
    laid = found.plan[found.plan.measure == "replace_pe"].set_index("segment_id").year
    assert laid.index.is_unique and laid[ids[:2]].tolist() == years[:2].tolist()
    assert not (laid.reindex(ids[2:6]).to_numpy() >= years[2:6]).any()
    spent = found.projects.groupby("year").cost.sum().reindex(range(2026, 2030), fill_value=0)
    assert (spent <= budget).all()


def test_a_budget_is_a_number_a_list_or_by_year(free):
    now = assess(PLAIN)
    assert_frame_equal(now.programme(budget=[260_000] * 3).plan, free.plan)
    listed = now.programme(budget=[100_000, 0, 400_000])
    assert_frame_equal(now.programme(budget={2025: 9, 2026: 100_000, "2027": 0, 2028: 400_000}).plan, listed.plan)
    spent = listed.projects.groupby("year").cost.sum()
    assert spent.index.tolist() == [2026, 2028] and spent[2026] <= 100_000 < 260_000 < spent[2028] <= 400_000
    for budget, said in (({2026: 1, 2028: 1}, "no budget for 2027"), ({2020: 1}, "for 2026"), ([1, -1], "0 or more")):
        with pytest.raises(InputError, match=said):
            now.programme(budget=budget)


@pytest.mark.parametrize(
    ("rows", "topic"),
    [
        ([("forbid", {"segment_id": "M000", "from_year": 2017, "to_year": 2020})], "decision-years"),
        ([("forbid", {"segment_id": "M000", "street": PIPE.street["M050"]})], "decision-street"),
        ([("forbid", {"segment_id": "M000", "district": PIPE.district["M050"]})], "decision-street"),
        ([("forbid", {"segment_id": "M000", **PIPE.loc["M000", ["street", "district"]]})], None),
        (
            [
                ("forbid", {"segment_id": "M000", "to_year": 2030}),
                ("withdraw", {"segment_id": "M000", "from_year": 2029}),
            ],
            "whole-withdrawal",
        ),
        (
            [
                ("forbid", {"segment_id": "M000", "to_year": 2030}),
                ("withdraw", {"segment_id": "M000", "from_year": 2026}),
            ],
            None,
        ),
    ],
)
def test_a_decision_that_may_miss_its_aim_is_asked_about(rows, topic):
    assert topics(assess(PLAIN, decisions=table(*rows))) == [topic] * bool(topic)


def test_a_street_in_the_wrong_district_is_refused_though_it_has_retired_pipe():
    register = PIPE.assign(retired=np.where(PIPE.index == "M000", "2025-06-01", None)).reset_index()
    veto = table(("forbid", {"street": PIPE.street["M000"], "district": PIPE.district["M050"]}))
    with pytest.raises(InputError, match="has no pipe in"):
        assess(PLAIN, segments=register, decisions=veto)
