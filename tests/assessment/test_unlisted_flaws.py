"""A dig speaks only for the pipe that it exposed, and a flaw measured there is an anomaly."""

import numpy as np
import pandas as pd
import pytest

import piperisk
from tests.assessment.uninspected import CASES, assess, corrosion, dig, lines, mains

PLAN = "[plan]\nbudget = 1e6\nyears = 10\n[plan.costs]\nrepair = 1e4\nrepair_per_m = 100\n"
DEEP = {"depth_pct": 86, "length_mm": 40}


def listing(folder, day="2020-07-01", pits=((500, 30),), welds=True, keys="", line="A"):
    rows = [(at, "external corrosion", depth, 40) for at, depth in pits]
    rows += [(at, "girth weld", None, None) for at in range(0, 4001, 10) if welds]
    table = pd.DataFrame(rows, columns=["distance_m", "type", "depth_pct", "length_mm"])
    table.sort_values("distance_m").to_csv(folder / f"{line}{day}.csv", index=False)
    return f'[[inspections]]\npipeline = "{line}"\nfile = "{line}{day}.csv"\ndate = {day}\n{keys}\n'


def leaks(segment, *days, **more):
    return [{"date": day, "segment_id": segment, "cause": "corrosion", **more} for day in days]


def test_the_case_of_two_digs():
    found = piperisk.assess(CASES / "two_digs" / "study.toml")
    rates = corrosion(found)
    assert pytest.approx(rates.A2, rel=0.01) == rates.B2 and pytest.approx(rates.A1, rel=0.01) == rates.B1
    assert found.questions.id.str.startswith("dig-log").tolist() == [True]
    assert found.digs[["pipeline", "urgency", "origin"]].to_numpy().tolist() == [["C", "immediate", "ditch"]]
    assert rates.C0 > 10 * rates.A0


def test_that_log_of_digs_can_be_named_as_the_repairs(tmp_path):
    digs = pd.read_csv(CASES / "two_digs" / "examined.csv")
    found = assess(tmp_path, segments=lines("B"), repairs=digs)
    assert found.defects.chainage_km.tolist() == [0.12, 3.9] and found.questions.empty
    assert found.defects.depth_pct.tolist() == pytest.approx([100 / 6.9, 120 / 6.9])


def test_a_listing_with_no_welds_earns_credit_only_with_its_end_or_an_answer(tmp_path):
    pits = ((100, 15), (3900, 15))
    doubted = assess(tmp_path, listing(tmp_path, "2025-01-01", pits, welds=False))
    (question,) = doubted.questions.id
    assert corrosion(doubted).A2 == corrosion(doubted).B2 and len(doubted.defects) == 2
    for keys in ("end_km = 4", f'[[answers]]\nquestion = "{question}"\nanswer = "confirmed"'):
        found = assess(tmp_path, listing(tmp_path, "2025-01-01", pits, welds=False, keys=keys))
        assert corrosion(found).A2 < 0.3 * corrosion(found).B2 and found.questions.empty


def test_two_digs_clear_nothing_that_a_tool_listed_between_them(tmp_path):
    tool = listing(tmp_path, pits=((2005, 85), (2505, 30)))
    before = assess(tmp_path, tool)
    after = assess(tmp_path, tool + listing(tmp_path, "2025-01-01", ((105, 15), (3905, 15)), welds=False))
    assert after.digs.urgency.tolist() == before.digs.urgency.tolist() and after.digs.urgency[0] == "immediate"
    assert (corrosion(after) >= corrosion(before) * (1 - 1e-9)).all()


def test_a_flaw_has_a_burst_pressure_a_probability_and_a_due_date(tmp_path):
    found = assess(tmp_path, repairs=[dig(depth_mm=4.5, length_mm=100)])
    (flaw,), z, share = found.defects.itertuples(), 100**2 / (318.5 * 6.9), 0.85 * 4.5 / 6.9
    folias = np.sqrt(1 + 0.6275 * z - 0.003375 * z**2)  # Modified B31G, for grade B
    assert flaw.burst_modified_b31g_mpa == pytest.approx(
        2 * 6.9 / 318.5 * (241 + 69) * (1 - share) / (1 - share / folias), rel=0.02
    )
    assert flaw.small_leak_per_yr > 0 and found.digs.urgency.tolist() == ["scheduled"] and found.tool_checks.empty


def test_an_unknown_length_is_no_safer_than_any_length(tmp_path):
    trunk = lines("A", pressure_mpa=5.0, grade="X52")
    found = [assess(tmp_path, segments=trunk, repairs=[dig(depth_pct=55, length_mm=mm)]) for mm in (50, 2000, None)]
    bursts = [one.defects.burst_modified_b31g_mpa[0] for one in found]
    assert bursts == sorted(bursts, reverse=True) and found[2].digs.due[0] <= found[1].digs.due[0]


@pytest.mark.parametrize(
    ("kind", "state"), [("sleeve", "repaired"), ("wrap", "repaired"), ("replaced", "repaired"), ("recoat", "dig")]
)
def test_only_a_repair_that_restores_strength_closes_a_flaw(tmp_path, kind, state):
    at_once = assess(tmp_path, repairs=[dig(kind=kind, **DEEP)])
    later = assess(tmp_path, repairs=[dig(**DEEP), dig(date="2025-09-01", kind=kind)])
    name = at_once.anomalies.anomaly_id[0]
    by_id = assess(tmp_path, repairs=[dig(**DEEP), {"anomaly_id": name, "date": "2025-09-01", "kind": kind}])
    assert [one.anomalies.state.tolist() for one in (at_once, later, by_id)] == [[state]] * 3


@pytest.mark.parametrize(
    "other",
    [
        dig(date="2021-01-01", kind="sleeve"),
        dig(date="2025-09-01", kind="sleeve") | {"end_km": 1.42},
        dig(date="2025-09-01", depth_pct=20),
        dig(depth_pct=20),
        dig(date="2025-09-01", kind="nothing_found", by="crew", reason="none seen"),
        {"segment_id": "A1", "date": "2025-09-01", "kind": "sleeve"},
    ],
)
def test_a_dig_that_may_have_missed_a_flaw_leaves_it_immediate(tmp_path, other):
    assert assess(tmp_path, repairs=[dig(**DEEP), other]).digs.urgency.tolist() == ["immediate"]


def test_a_flaw_measured_again_keeps_its_id_and_shows_its_growth(tmp_path):
    first = dig(date="2019-08-01", depth_pct=30, length_mm=40)
    once = assess(tmp_path, repairs=[first])
    twice = assess(tmp_path, repairs=[first, dig(depth_pct=78, length_mm=40)])
    assert twice.anomalies.anomaly_id.tolist() == once.anomalies.anomaly_id.tolist()
    assert twice.defects.growth_mm_yr[0] > 2 * once.defects.growth_mm_yr[0] and twice.digs.urgency[0] == "immediate"


def test_beside_a_listing_only_a_flaw_that_it_lacks_is_new(tmp_path):
    found = assess(
        tmp_path, listing(tmp_path, "2025-01-01", ((505, 30),)), repairs=[dig(0.505, depth_pct=33), dig(2.505, **DEEP)]
    )
    assert found.anomalies.origin.tolist() == ["listing", "ditch"] and found.tool_checks.measured.tolist() == [1]
    assert found.digs.chainage_km.tolist() == [2.504]


def test_a_flaw_outlasts_a_later_tool_that_misses_it_and_is_one_with_a_reading_that_finds_it(tmp_path):
    repairs = [dig(2.505, "2022-01-01", **DEEP)]
    missed = assess(tmp_path, listing(tmp_path, "2025-01-01"), repairs=repairs)
    assert missed.digs.urgency.tolist() == ["immediate"]
    tool = listing(tmp_path, "2025-01-01", ((2505, 50),))
    assert assess(tmp_path, tool, repairs=repairs).anomalies.state.tolist() == ["dig"]
    sleeve = {"anomaly_id": missed.digs.anomaly_id[0], "date": "2022-02-01", "kind": "sleeve"}
    assert assess(tmp_path, tool, repairs=[*repairs, sleeve]).anomalies.state.tolist() == ["repaired"]


def test_a_new_flaw_beside_an_old_sleeve_is_not_under_it(tmp_path):
    repairs = [dig(0.505, "2020-09-01", "sleeve"), dig(0.505, **DEEP)]
    assert assess(tmp_path, listing(tmp_path, pits=((505, 60),)), repairs=repairs).digs.origin.tolist() == ["ditch"]


def test_dents_and_cracks_are_anomalies_too(tmp_path):
    found = assess(
        tmp_path,
        repairs=[dig(dent_depth_pct=8), dig(2.5, crack_depth_pct=60, length_mm=50), dig(3.5, dent_depth_pct=1)],
    )
    assert found.anomalies.rule.tolist() == ["top_dent_depth", "crack_depth", "dent_within_limits"]


@pytest.mark.parametrize("seed", range(3))
def test_a_flaw_in_a_ditch_never_lowers_the_rate_of_other_pipe(tmp_path, seed):
    rng = np.random.default_rng(seed)
    tool = listing(tmp_path, pits=((505, 45), (1505, 60))) if seed else ""
    pipe = lines(pressure_mpa=(0.85, 5.0, 5.0)[seed], grade="X52", operating_mpa=(0.8, 4.8, 4.8)[seed])
    log = leaks("A3", "2018-01-01", "2022-01-01") + leaks("B2", "2019-01-01")
    others = [dig(0.2, depth_pct=50, length_mm=80), dig(3.2, depth_pct=65)]
    before = corrosion(assess(tmp_path, tool, segments=pipe, incidents=log, repairs=others))
    flaw = dig(rng.uniform(2.1, 2.9), depth_pct=rng.uniform(5, 70), length_mm=rng.uniform(10, 300))
    after = corrosion(assess(tmp_path, tool, segments=pipe, incidents=log, repairs=[*others, flaw]))
    assert after.drop("A2").tolist() == pytest.approx(before.drop("A2").tolist(), rel=1e-9) and after.A2 >= before.A2


def test_a_flaw_on_a_main_with_no_chainage_is_planned_and_its_plan_reads_back(tmp_path):
    repairs = [{"segment_id": "M1", "date": "2025-08-01", "kind": "examined", **DEEP}] * 2
    found = assess(tmp_path, PLAN, segments=mains(), repairs=repairs)
    assert found.digs.excavation.tolist() == [1, 2] and found.digs.segment_id.tolist() == ["M1"] * 2
    plan = found.programme().plan
    assert plan.cost.tolist() == [1e4, 1e4]
    done = assess(tmp_path, PLAN, segments=mains(), repairs=repairs, measures=plan)
    assert done.digs.empty and corrosion(done).M1 == corrosion(done).M0
    for keys in ({"repair": "immediate"}, {"replace_steel": True, "where": {"segment_id": "M1"}}):
        assert found.what_if(**keys).digs.empty and corrosion(found.what_if(**keys)).M1 < 0.01
    assert len(found.what_if(repair_ids=found.digs.dig_id[0]).digs) == 1


def test_a_flaw_goes_with_pipe_that_was_replaced_after_it_and_not_before(tmp_path):
    repairs, new = [dig(date="2023-08-01", **DEEP)], {"measure": "replace_steel", "segment_id": "A1", "value": "yes"}
    assert assess(tmp_path, segments=lines(installed=2024), repairs=repairs).digs.empty
    assert assess(tmp_path, repairs=repairs, measures=[new | {"year": 2024}]).digs.empty
    assert len(assess(tmp_path, repairs=repairs, measures=[new | {"year": 2020}]).digs) == 1


def test_a_programme_does_not_dig_pipe_that_it_has_replaced(tmp_path):
    plan = PLAN.replace("years", 'objective = "failures"\nyears') + "replace_steel_per_km = 9e5"
    found = assess(tmp_path, plan, segments=lines("A", 1), repairs=[dig(0.5, depth_pct=58, length_mm=40)])
    assert 2027 < found.digs.due[0].year < 2036
    programme = found.programme()
    assert programme.plan.measure.tolist() == ["replace_steel"]
    years = programme.years.query("programme == 'programme' and budget_share == 1")
    assert years.spent.sum() == 9e5
    assert (
        years.failures.iloc[0]
        <= years.failures.min() * (1 + 1e-6)
        <= years.failures.max()
        < 1.2 * years.failures.iloc[0]
    )


def test_leaks_after_a_listing_give_a_quarter_of_their_own_rate_and_a_caution(tmp_path):
    tool, days = listing(tmp_path, "2022-01-01"), ["2022-06-01", "2023-06-01", "2024-06-01"]
    found = assess(tmp_path, tool, incidents=leaks("A2", *days) + leaks("A3", "2021-06-01"))
    rows = found.segments.set_index("segment_id")
    assert pytest.approx(3 / (4 * 4), rel=1e-3) == rows.corrosion_per_yr.A2 and rows.failures_seen.A2 == 3
    assert rows.corrosion_per_yr.A3 == rows.corrosion_per_yr.A1 < 0.01
    assert rows.cautions.str.contains("since the listing").tolist() == (rows.index == "A2").tolist()
    assert pytest.approx(3 / 16, rel=0.01) == corrosion(found.what_if(pressure_mpa=0.4)).A2


def test_such_leaks_count_with_no_segment_and_a_rupture_counts_as_one(tmp_path):
    tool = listing(tmp_path, "2022-01-01")
    nowhere = assess(tmp_path, tool, segments=lines("A"), incidents=[{"date": "2024-06-01", "cause": "corrosion"}])
    assert corrosion(nowhere).sum() == pytest.approx(1 / 16, rel=0.01)
    burst = assess(tmp_path, tool, incidents=leaks("A2", "2024-06-01", mode="rupture"))
    assert burst.segments.rupture_per_yr[2] >= 1 / 16


def test_a_sleeve_somewhere_on_a_segment_repairs_a_flaw_only_in_its_own_dig_or_by_its_id(tmp_path):
    def digs(*more):
        rows = [{"segment_id": "M1", "date": "2025-08-01", "kind": "examined", **DEEP}]
        return assess(tmp_path, segments=mains(), repairs=rows + [{"kind": "sleeve", **one} for one in more]).digs

    assert len(digs({"segment_id": "M1", "date": "2025-10-01"})) == 1
    assert digs({"segment_id": "M1", "date": "2025-08-01"}).empty
    assert digs({"anomaly_id": digs().anomaly_id[0], "date": "2025-10-01"}).empty
