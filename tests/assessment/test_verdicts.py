import numpy as np
import pandas as pd
import pytest

from tests.running import MAIN, SEES_METAL_LOSS, TRUNK, feature, listing, views, write_study
from tests.shared import REFERENCE

PER_YEAR = [f"{name}_per_yr" for name in ("corrosion", "excavation", "ground", "equipment", "small_leak", "rupture")]
VALVE = {"segment_id": "T1", "kind": "gate_valve"}


def test_the_worked_example_gives_its_independent_results():
    expected = pd.read_csv(REFERENCE / "review/expected.csv", index_col=0)
    found = views(REFERENCE / "review/study.toml", "segment_results").set_index("segment_id")
    np.testing.assert_allclose(found.loc[expected.index, expected.columns], expected, rtol=0.005)


def test_the_default_segment_leaks_as_lee_2003_gives(tmp_path):
    found = views(write_study(tmp_path, [MAIN], basis="papers"), "segment_results").iloc[0]
    assert found.excavation_per_yr == pytest.approx(0.01874 * 0.4, rel=1e-3)
    assert found.corrosion_per_yr == pytest.approx(6.7e-3)


def test_equipment_with_no_file_is_unknown_and_not_zero(tmp_path):
    found = views(write_study(tmp_path, [MAIN], basis="papers"), "km_results").iloc[0]
    assert np.isnan(found.equipment_per_yr)
    assert "equipment not assessed" in found.cautions


def test_a_listing_supplies_the_valves_when_there_is_no_file(tmp_path):
    rows = listing(feature(1500, event="Valve"), feature(10, 20, 30))
    found = views(write_study(tmp_path, [TRUNK], inspections=[("2025-01-01", rows)], basis="papers"), "km_results")
    assert found.equipment_per_yr.tolist() == pytest.approx([0, 1.06e-2, 0])


@pytest.mark.parametrize("seed", range(3))
def test_splitting_a_segment_changes_no_kilometre(tmp_path, seed):
    rng = np.random.default_rng(seed)
    rows = listing(*(feature(at, rng.integers(10, 60), 80) for at in np.sort(rng.uniform(1, 2400, 9))), to_m=2500)
    cuts = [0, *np.sort(rng.uniform(0.1, 2.9, 4)).round(3), 3]
    parts = [{**TRUNK, "segment_id": f"P{i}", "start_km": cuts[i], "end_km": cuts[i + 1]} for i in range(5)]
    rows.insert(1, feature(0.5, event="Valve"))
    (whole, one), (split, many) = (
        views(
            write_study(tmp_path / str(len(s)), s, inspections=[("2025-01-01", rows)]), "km_results", "segment_results"
        )
        for s in ([TRUNK], parts)
    )
    np.testing.assert_allclose(split[[*PER_YEAR, "mafp_ratio"]], whole[[*PER_YEAR, "mafp_ratio"]], rtol=1e-9)
    np.testing.assert_allclose(many[PER_YEAR].sum(), one[PER_YEAR].sum(), rtol=1e-9)


def test_a_valve_on_a_stub_is_spread_over_a_kilometre(tmp_path):
    study = write_study(
        tmp_path, [{**MAIN, "length_km": 0.001}], equipment=[{**VALVE, "segment_id": "M1"}], basis="papers"
    )
    found = views(study, "segment_results").iloc[0]
    assert found.equipment_ratio * found.mafp_per_km_yr == pytest.approx(1.06e-2 * 0.35)


def test_a_kilometre_of_mixed_pipe_takes_its_strictest_limit(tmp_path):
    town = {**TRUNK, "segment_id": "T2", "start_km": 0.9, "end_km": 1, "safety_class": "very_high"}
    found = views(write_study(tmp_path, [{**TRUNK, "end_km": 0.9}, town]), "km_results")
    assert found.mafp_per_km_yr.tolist() == pytest.approx([5e-6 / (70 * 0.508**3)])


def test_ties_share_a_rank(tmp_path):
    found = views(write_study(tmp_path, [TRUNK], equipment=[{**VALVE, "at_km": 2.5}]), "km_results")
    assert found["rank"].tolist() == [2, 2, 1]


def test_a_cluster_cannot_hide_on_a_kilometre_post(tmp_path):
    valves = [{**VALVE, "at_km": at} for at in (0.99, 1.01)]
    kms, sliding = views(write_study(tmp_path, [TRUNK], equipment=valves), "km_results", "sliding_km")
    assert sliding.mafp_ratio[0] == pytest.approx(kms.mafp_ratio[0] + kms.equipment_ratio[1])


def test_only_the_stretch_that_a_listing_covers_counts_as_inspected(tmp_path):
    found = views(
        write_study(
            tmp_path, [TRUNK], inspections=[("2025-01-01", listing(to_m=1000), SEES_METAL_LOSS)], basis="papers"
        ),
        "km_results",
    )
    assert found.corrosion_per_yr.tolist() == pytest.approx([2.1e-5 * 11 * share for share in (0.1, 1, 1)])


def test_a_growing_defect_sets_the_first_year_over(tmp_path):
    study = write_study(
        tmp_path, [{**TRUNK, "safety_class": "low"}], inspections=[("2025-01-01", listing(feature(5, 30, 300)))]
    )
    kms, years = views(study, "km_results", "km_years")
    first = years[years.km_id == "T km 0"].groupby("year").ultimate_per_km_yr.sum() > kms.mafp_per_km_yr[0]
    assert kms.verdict[0] == "within"
    assert kms.first_year_over[0] == first.idxmax() > 2026
    assert kms.first_year_over[1:].isna().all()


@pytest.mark.parametrize(
    ("kind", "end_km", "day", "repaired"),
    [
        ("sleeve", 0.502, "2025-06-01", True),
        ("sleeve", 0.5001, "2025-06-01", False),
        ("sleeve", 0.502, "2027-06-01", False),
        ("recoat", 0.502, "2025-06-01", False),
        ("replaced", 0.502, "2020-06-01", False),
    ],
)
def test_only_a_repair_over_the_whole_defect_takes_it_out(tmp_path, kind, end_km, day, repaired):
    repair = {"pipeline": "T", "start_km": 0.499, "end_km": end_km, "date": day, "kind": kind}
    study = write_study(
        tmp_path, [TRUNK], inspections=[("2025-01-01", listing(feature(500, 60, 300)))], repairs=[repair]
    )
    defects, kms = views(study, "defect_results", "km_results")
    assert defects.repaired[0] == repaired
    assert (kms.corrosion_per_yr[0] == pytest.approx(kms.corrosion_per_yr[1])) == repaired


def test_what_cannot_be_assessed_and_what_may_have_failed_carry_cautions(tmp_path):
    rows = listing(feature(500, event="Seam weld anomaly"), feature(1500, 78, 20))
    kms, listed = views(
        write_study(tmp_path, [TRUNK], inspections=[("2025-01-01", rows)]), "km_results", "not_assessed"
    )
    assert listed.row.tolist() == [3]
    assert kms.cautions.str.contains("features not assessed").tolist() == [True, False, False]
    assert kms.cautions.str.contains("past its limit already").tolist() == [False, True, False]


def test_a_verdict_that_rests_on_an_assumed_class_says_so(tmp_path):
    guessed, known = (
        views(write_study(tmp_path / str(i), [{**MAIN, "area": "green", **given}]), "km_results").cautions[0]
        for i, given in enumerate([{}, {"safety_class": "low"}])
    )
    assert "could flip" in guessed
    assert "could flip" not in known


def test_corrosion_on_inspected_pipe_stays_out_of_the_update(tmp_path):
    incidents = [{"date": "2020-01-01", "cause": "corrosion", "segment_id": name} for name in ("T1", "T1", "M1")]
    study = write_study(
        tmp_path,
        [TRUNK, MAIN],
        inspections=[("2025-01-01", listing(), SEES_METAL_LOSS)],
        incidents=incidents,
        basis="papers",
    )
    found = views(study, "updates").set_index("threat").loc["corrosion"]
    assert found.multiplier == pytest.approx((1 + 1) / (1 + 6.7e-3 * 3653 / 365.25))


def test_a_replacement_fault_tree_is_used(tmp_path):
    (tmp_path / "tree.xml").write_text(
        '<opsa-mef><define-fault-tree name="t"><define-gate name="top"><and><event name="B5"/><event name="X"/></and>'
        '</define-gate><define-basic-event name="B5"/><define-basic-event name="X"><float value="0.1"/>'
        "</define-basic-event></define-fault-tree></opsa-mef>"
    )
    found = views(write_study(tmp_path, [MAIN], inputs='fault_tree = "tree.xml"', basis="papers"), "km_results")
    assert found.excavation_per_yr[0] == pytest.approx(2.5 * 0.4 * 0.1 * 0.4)
