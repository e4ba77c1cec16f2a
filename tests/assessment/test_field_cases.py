"""Small synthetic studies of inspected lines, each against the answer that came with it."""

import pandas as pd
import pytest

from piperisk import assess
from tests.assessment.inspected import FIELD, tables
from tests.running import TRUNK, command, table, write_study


def case(name):
    digs, km, segments = tables(FIELD / name / "study.toml", "digs", "km", "segments")
    return digs.set_index("pipeline"), km.set_index("pipeline"), segments.set_index("segment_id")


def test_a_later_listing_clears_only_what_its_tool_could_see():
    digs, km, _ = case("later_listings")
    blind = digs.loc["blind_to_cracks"].set_index("kind")
    assert blind.urgency.astype(str).to_dict() == {"crack": "immediate", "gouge": "immediate", "dent": "one_year"}
    assert blind.due["dent"] == pd.Timestamp("2025-06-01")
    assert digs.urgency[["caliper", "not_found"]].tolist() == ["immediate", "evaluate"]
    assert digs.due["not_found"] == pd.Timestamp("2024-06-01")
    assert digs.safe_pressure_mpa["not_found"] == pytest.approx(digs.safe_pressure_mpa["caliper"])
    assert (km.mafp_ratio > 1).all()
    assert km.mafp_ratio["not_found"] < km.mafp_ratio["caliper"]


def test_flaws_that_touch_are_as_bad_on_several_rows_as_on_one():
    digs, km, segments = case("touching")
    for several, one in (("two_rows", "one_row"), ("crack_chain", "long_crack")):
        assert digs.urgency[[several]].iloc[0] == digs.urgency[one] == "immediate"
        assert 1 / 3 < km.mafp_ratio[several] / km.mafp_ratio[one] < 3
    assert segments.corrosion_per_yr["deep_97"] > segments.corrosion_per_yr["deep_80"]


def test_credit_needs_a_tool_that_sees_and_fades():
    _, km, segments = case("credits")
    corrosion = segments.corrosion_per_yr / segments.corrosion_per_yr["never"]
    assert (corrosion[["caliper_2025", "listed_1990"]] >= 0.7).all()
    assert corrosion["listed_2025"] < 0.3
    assert km.mafp_ratio["tested_2025"] < km.mafp_ratio["tested_1950"]
    warned = km.index[km.cautions.str.contains("no recent inspection or pressure test", na=False)]
    assert {*warned} == {"never", "listed_1990", "caliper_2025", "tested_1950"}


def test_measurements_reject_a_shallow_tool_and_spare_a_true_one():
    digs, checks, anomalies = tables(FIELD / "field_checks" / "study.toml", "digs", "tool_checks", "anomalies")
    checks = checks.set_index("pipeline")
    assert checks.verdict["shallow_tool"] == "rejected"
    assert checks.verdict["true_tool"] != "rejected"
    assert digs[digs.depth_pct == 62].query("urgency == 'immediate'").pipeline.tolist() == ["shallow_tool"]
    assert anomalies.state[anomalies.kind == "dent"].tolist() == ["cleared"] * 2


def test_the_regulations_text():
    digs, _, _ = case("regulation")
    same = ["urgency", "due", "assessed_burst_mpa", "safe_pressure_mpa"]
    assert digs.loc["along", same].tolist() == digs.loc["selective", same].tolist()
    assert digs.urgency[["along", "small_dent"]].tolist() == ["immediate", "evaluate"]
    assert digs.overdue["overdue"]
    assert 0 < digs.safe_pressure_mpa["overdue"] < 7


def test_a_repair_that_is_planned_too_late_leaves_the_dig_in_this_years_plan():
    with assess(FIELD / "planned_late" / "study.toml") as found:
        plan = found.programme().plan
    assert plan.query("measure == 'repair'").year.tolist() == [2026]


def test_a_pit_is_found_again_where_an_odometer_slipped():
    old, new = (FIELD / "files" / f"odometer_slip_{name}.csv" for name in ("old", "new"))
    found = table(command("match", old, new))
    assert found[["status", "old_depth_pct", "new_depth_pct"]].to_numpy().tolist() == [["matched", 30, 45]]


def test_a_depth_beyond_the_tools_range_is_immediate(tmp_path):
    rows = pd.read_csv(FIELD / "files" / "crack_beyond_range.csv", dtype=str)
    pipe = {**TRUNK, "end_km": 0.012, "wall_mm": 12.7}
    digs, defects = tables(write_study(tmp_path, [pipe], "", [("2025-12-01", rows)]), "digs", "defects")
    assert digs.query("urgency == 'immediate'").row.tolist() == [3, 4]
    assert defects.set_index("row").depth_pct[5] == 10
