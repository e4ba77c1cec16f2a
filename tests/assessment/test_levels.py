"""Levels that follow the evidence: what a log says of each mode, and what a quiet one does not."""

import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from piperisk import assess
from piperisk.models.types import MODES
from piperisk.report.summary import overview, summary_lines
from tests.running import MAIN, TRUNK, as_in_a_run, views, write_study
from tests.shared import REFERENCE

LEVELS = REFERENCE / "field/levels"
RATES = [f"{mode}_per_yr" for mode in MODES]
YEARS = 3653 / 365.25
LINE = {**TRUNK, "end_km": 300, "installed": 1955}
IRON = {**MAIN, "material": "iron", "pressure_mpa": 0.003, "installed": 1930, "wall_mm": 10}
FIXED = """[model]
ageing.per_yr = 0
learning = { shape_log_sd = 0, own_shape_log_sd = 0 }
"""


def entries(count, **facts):
    days = pd.date_range("2016-03-01", "2025-11-01", periods=count)
    return [{"date": day.date(), "cause": "corrosion", **facts} for day in days]


def totals(study):
    with assess(study) as found:
        return found.segments[RATES].sum().set_axis(MODES), found.questions.id.tolist()


def confirmed(study):
    answers = "".join(f'\n[[answers]]\nquestion = "{one}"\nanswer = "confirmed"\n' for one in totals(study)[1])
    study.write_text(study.read_text() + answers)
    return study


def said(study):
    with as_in_a_run(study) as run:
        return "\n".join(summary_lines(overview(run.frame)))


def test_five_ruptures_raise_the_forecast_of_ruptures():
    (none, _), (five, asked) = (totals(LEVELS / name / "study.toml") for name in ("no_log", "ruptures"))
    assert none.rupture == pytest.approx(0.017, abs=5e-4)
    assert 0.08 <= five.rupture <= 0.25 and not asked
    assert five.small_leak == pytest.approx(1.0, rel=0.25)
    assert f"Ruptures among them: 5, against {20 * none.rupture:.2f} expected" in said(LEVELS / "ruptures/study.toml")


def test_an_empty_log_lowers_nothing_until_it_is_confirmed_and_then_halves_ruptures_at_most(tmp_path):
    none, study = totals(LEVELS / "no_log/study.toml")[0], shutil.copytree(LEVELS / "empty_log", tmp_path / "a")
    with assess(study / "study.toml") as found:
        np.testing.assert_allclose(found.segments[RATES].sum(), none)
        assert found.km.cautions.str.contains("log may be incomplete").all() and len(found.questions) == 1
    assert "lowers no rate until you confirm it" in said(study / "study.toml")
    after, asked = totals(confirmed(study / "study.toml"))
    assert not asked and after.small_leak < none.small_leak / 5
    assert (after[1:] / none[1:]).between(0.5 - 1e-9, 0.7).all()


@pytest.mark.parametrize(("count", "asks"), [(2, True), (20, False)])
def test_a_log_with_under_a_tenth_of_its_leaks_is_asked_about(tmp_path, count, asks):
    pipes = [{**IRON, "segment_id": str(i)} for i in range(10)]
    none = totals(write_study(tmp_path / "a", pipes))[0]
    found, asked = totals(write_study(tmp_path / "b", pipes, incidents=entries(count, segment_id="3")))
    assert 20 < none.sum() * YEARS < 200
    assert (bool(asked), (found >= none * (1 - 1e-9)).all()) == (asks, asks)


def test_a_log_of_the_mains_alone_does_not_clear_the_line_beside_them(tmp_path):
    pipes, log = [{**LINE, "end_km": 600}, {**IRON, "length_km": 5}], entries(60, material="iron")
    none = views(write_study(tmp_path / "a", pipes), "segment_results").set_index("segment_id")
    study = write_study(tmp_path / "b", pipes, incidents=log)
    found = views(study, "segment_results").set_index("segment_id")
    np.testing.assert_allclose(found[RATES].loc["T1"], none[RATES].loc["T1"])
    assert found.cautions.str.contains("may be incomplete").to_dict() == {"T1": True, "M1": False}
    assert "So few are on transmission pipe" in said(study)
    assert views(confirmed(study), "segment_results").set_index("segment_id").small_leak_per_yr["T1"] < 0.5


def test_a_log_with_more_ruptures_than_expected_never_lowers_them(tmp_path):
    none = totals(write_study(tmp_path / "a", [LINE]))[0]
    log = entries(1, mode="rupture") + entries(2, mode="small_leak")
    found, asked = totals(write_study(tmp_path / "b", [LINE], incidents=log))
    assert none.rupture * YEARS < 1 and found.rupture >= none.rupture * (1 - 1e-9) and not asked


@pytest.mark.parametrize("cause", ["equipment", "excavation"])
def test_placed_leaks_of_one_cause_do_not_erase_those_of_another_that_have_no_place(tmp_path, cause):
    pipes = [{**IRON, "segment_id": str(i), "length_km": km} for i, km in enumerate([0.1, 5, 5, 5])]
    log = entries(30, cause="ground") + entries(5, cause=cause, segment_id="0")
    found = views(write_study(tmp_path, pipes, FIXED, incidents=log), "segment_results")
    assert found.ground_per_yr.sum() == pytest.approx(30 / YEARS, rel=0.1)


def test_an_ordinary_log_that_is_called_one_of_ruptures_is_asked_about(tmp_path):
    study = write_study(tmp_path, [IRON], inputs='incident_basis = "ruptures"', incidents=entries(12))
    assert totals(study)[1][0].startswith("not-ruptures")


def test_a_long_quiet_record_of_many_expected_ruptures_counts_in_full(tmp_path):
    lines = [{**LINE, "segment_id": str(i), "pipeline": str(i), "start_km": None, "end_km": None} for i in range(50)]
    lines = [{**one, "length_km": 900} for one in lines]
    none = totals(write_study(tmp_path / "a", lines))[0]
    found = totals(confirmed(write_study(tmp_path / "b", lines, incidents=entries(10, mode="small_leak"))))[0]
    assert none[1:].sum() * YEARS > 20 and found[1:].sum() < 0.2 * none[1:].sum()


@pytest.mark.parametrize("pipe", [LINE, {**IRON, "length_km": 0.2}, {**MAIN, "length_km": 10}])
@pytest.mark.parametrize("causes", [["corrosion"], [None], ["corrosion", "ground", "construction", "other"]])
def test_the_forecast_is_never_one_that_the_logs_own_ruptures_reject(tmp_path, pipe, causes):
    """Corrosion on mains has no ruptures in the basis. The bound is the chi-squared one for a Poisson count."""
    log = [{**one, "cause": causes[i % len(causes)]} for i, one in enumerate(entries(4, mode="rupture"))]
    found = totals(write_study(tmp_path, [pipe], FIXED, incidents=log))[0]
    assert stats.chi2.ppf(0.05, 8) / 2 * (1 - 1e-6) <= found.rupture * YEARS <= 4


def test_a_log_of_ruptures_is_not_taken_for_one_of_all_leaks(tmp_path):
    none, kind = totals(write_study(tmp_path / "a", [LINE]))[0], 'incident_basis = "ruptures"'
    study = write_study(tmp_path / "b", [LINE], inputs=kind, incidents=entries(5))
    found, asked = totals(study)
    assert found.rupture > 0.19 and found.small_leak > none.small_leak and not asked
    assert "Your log: 5 ruptures in 10 years" in said(study)
    mixed = write_study(tmp_path / "c", [LINE], inputs=kind, incidents=entries(5) + entries(3, mode="small_leak"))
    again, asked = totals(mixed)
    assert again.tolist() == pytest.approx(found.tolist()) and asked[0].startswith("not-ruptures")


def test_leaks_that_state_their_mode_leave_the_interval_of_ruptures_wide(tmp_path):
    blank, small = (
        views(write_study(tmp_path / str(i), [IRON], incidents=entries(60, cause="ground", **more)), "segment_results")
        for i, more in enumerate([{}, {"mode": "small_leak"}])
    )
    width = [one.rupture_high_per_yr[0] / one.rupture_low_per_yr[0] for one in (blank, small)]
    assert width[1] > 3 * width[0]
    assert small.ground_per_yr[0] == pytest.approx(blank.ground_per_yr[0])


def test_a_log_by_another_definition_has_its_own_rate_beside_the_forecast():
    study = LEVELS / "local_reporting/study.toml"
    with assess(study) as found:
        assert found.km.cautions.str.contains("far more reportable").all()
        assert "US definition" in found.questions.question.item()
    assert "its own rate is one in 2 years, beside a forecast of one in 1,700 years" in said(study)


@pytest.mark.parametrize("listed", [False, True])
def test_equipment_leaks_on_a_stub_are_failures_at_a_point(tmp_path, listed):
    study = shutil.copytree(LEVELS / "stub", tmp_path / "a") / "study.toml"
    if listed:  # but with none on the stub
        study.with_name("valves.csv").write_text("segment_id,kind\nm1,gate_valve\nm3,gate_valve\n")
        study.write_text(study.read_text() + 'equipment = "valves.csv"\n')
    with assess(study) as found:
        stub = found.segments.set_index("segment_id").loc["stub"]
    assert stub.ultimate_per_km_yr < 0.1 and stub.equipment_per_yr > 1 and stub.ground_per_yr < 1e-3
    assert stub.main_threat == "equipment" or listed
    assert "(equipment)" in said(study).partition("Worst places:\n")[2].splitlines()[0]


@pytest.mark.parametrize("seed", range(4))
def test_one_more_failure_never_lowers_the_total_of_its_mode(tmp_path, seed):
    rng = np.random.default_rng(seed)
    kinds = [IRON, {**MAIN, "material": "bare_steel"}, {**MAIN, "material": "pe"}, {**LINE, "start_km": None}]
    pipes = [
        {
            **kinds[i % 4],
            "segment_id": str(i),
            "end_km": None,
            "length_km": rng.uniform(0.1, 1) * (200 if i % 4 == 3 else 1),
        }
        | {"district": "AB"[i % 2], "installed": rng.integers(1930, 1990)}
        for i in range(12)
    ]

    def entry(mode):
        cause = rng.choice(["corrosion", "excavation", "ground", "equipment", "construction", "other"])
        return {"date": "2025-06-01", "cause": cause, "mode": mode, "segment_id": rng.choice([None, *"0123456789"])}

    log = [entry(rng.choice([None, *MODES], p=[0.3, 0.5, 0.1, 0.1])) for _ in range(rng.integers(8, 40))]
    before, asked = totals(write_study(tmp_path / "a", pipes, FIXED, incidents=log))
    assert not asked
    for mode in MODES:
        assert (
            totals(write_study(tmp_path / mode, pipes, FIXED, incidents=[*log, entry(mode)]))[0][mode] >= before[mode]
        )
