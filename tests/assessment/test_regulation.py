"""What 49 CFR 192.712, 192.714 and 192.933 say beyond their thresholds."""

import pandas as pd
import pytest

from tests.assessment.by_hand import modified_b31g_mpa
from tests.assessment.inspected import flaw, pit, run, study, tables

PATCH = run(pit(5, 68, 600))


def dig(folder, rows=PATCH, *more, **keys):
    return tables(study(folder, ("2026-01-01", rows, *more), **keys)).iloc[0]


@pytest.mark.parametrize(
    "words", ["Metal loss in long seam", "Corrosion preferentially affecting the seam weld", "Seam weld corrosion"]
)
def test_metal_loss_in_a_brittle_seam_bursts_as_a_crack(tmp_path, words):
    rows = run(flaw(words, 5, 33, 300), flaw("Crack on seam weld", 50, None, 300, crack=33))
    digs = tables(study(tmp_path, ("2026-01-01", rows), pipe={"seam": "lf_erw"}))
    assert digs.urgency.tolist() == ["immediate"] * 2
    assert digs.assessed_burst_mpa[0] == pytest.approx(digs.assessed_burst_mpa[1])


def test_a_stated_length_tolerance_is_added(tmp_path):
    found = dig(tmp_path, PATCH, "length_tolerance_mm = 25")
    assert found.length_mm == 600
    assert found.assessed_burst_mpa == pytest.approx(modified_b31g_mpa(0.78 * 9.5, 625), rel=2e-3)


def test_unknown_steel_is_grade_a_and_a_studys_default_is_not_unknown(tmp_path):
    pipe = {"grade": None, "pressure_mpa": 4}
    unknown, default = (
        dig(tmp_path / str(i), pipe=pipe, extra=extra) for i, extra in enumerate(["", '[defaults]\ngrade = "B"\n'])
    )
    # The flow stresses of 30,000 and 35,000 psi steel.
    assert unknown.assessed_burst_mpa / default.assessed_burst_mpa == pytest.approx(40 / 45, rel=0.015)


def test_erf_and_the_safe_pressure_take_the_lower_design_factor(tmp_path):
    path = study(tmp_path, ("2026-01-01", PATCH), pipe={"location_class": 3, "design_factor": 0.72})
    digs, defects = tables(path, "digs", "defects")
    assert digs.safe_pressure_mpa[0] == pytest.approx(0.5 * digs.assessed_burst_mpa[0])
    assert defects.erf[0] == pytest.approx(7 / (0.5 * defects.burst_modified_b31g_mpa[0]))


def test_deadlines_run_from_the_180th_day_until_a_later_discovery_is_confirmed(tmp_path):
    def after(discovered, extra=""):
        path = study(tmp_path, ("2025-01-01", PATCH, f"discovered = {discovered}"), extra=extra)
        digs, questions = tables(path, "digs", "questions")
        return digs.due[0], questions.id.tolist()

    assert after("2025-06-30") == (pd.Timestamp("2025-06-30"), [])
    due, (asked,) = after("2025-10-01")
    assert due == after("2052-06-02")[0] == pd.Timestamp("2025-06-30")
    answer = f'[[answers]]\nquestion = "{asked}"\nanswer = "confirmed"\nby = "Engineer"\nreason = "Regraded"\n'
    assert after("2025-10-01", answer) == (pd.Timestamp("2025-10-01"), [])
