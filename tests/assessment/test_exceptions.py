"""When pipe is due for assessment, the least cover, and pipe that is not simply buried."""

import pandas as pd
import pytest

import piperisk
from tests.assessment.test_unlisted_flaws import listing
from tests.assessment.uninspected import assess, lines

RULE = '[[reassessment]]\nwhere = { material = "steel" }\nfrom_age_years = 20\nevery_years = 5\n'


@pytest.mark.parametrize(
    ("installed", "assessed", "due", "overdue"),
    [
        (1989, "2019-04-01", "2024-04-01", True),
        (1989, "2024-02-29", "2029-02-28", False),
        (1989, None, "2009-01-01", True),
        (2010, None, "2030-01-01", False),
        (2010, "2015-06-01", "2030-01-01", False),
        (1989, "2027-01-01", "2009-01-01", True),
        (None, None, "2026-01-01", True),
        (None, "2019-04-01", "2024-04-01", True),
    ],
)
def test_pipe_is_due_so_many_years_after_its_assessment_and_not_before_its_age(
    tmp_path, installed, assessed, due, overdue
):
    found = assess(tmp_path, RULE, segments=lines("A", 1, installed=installed, assessed=assessed))
    assert found.segments.assessment_due[0] == found.km.assessment_due[0] == pd.Timestamp(due)
    assert len(found.exceptions) == overdue == ("assessment overdue" in found.km.cautions[0])


def test_the_first_rule_that_fits_holds_and_none_is_shipped(tmp_path):
    pipe = lines(assessed="2020-01-01", material=["steel"] * 7 + ["iron"], pressure_mpa=0.1)
    found = assess(tmp_path, '[[reassessment]]\nwhere = { pipeline = "A" }\nevery_years = 2\n' + RULE, segments=pipe)
    assert found.segments.assessment_due.dt.year.fillna(0).tolist() == [2022] * 4 + [2025] * 3 + [0]
    plain = assess(tmp_path, segments=pipe)
    assert plain.segments.assessment_due.isna().all() and plain.exceptions.empty


def test_a_rule_that_picks_no_pipe_is_refused(tmp_path):
    with pytest.raises(piperisk.InputError, match="entry 1 of reassessment picks no segment"):
        assess(tmp_path, RULE.replace("steel", "stele"))


def test_a_tool_s_run_is_an_assessment_and_two_digs_are_not(tmp_path):
    runs = listing(tmp_path, "2024-01-01") + listing(tmp_path, "2024-01-01", ((1, 10), (3999, 10)), False, line="B")
    assert assess(tmp_path, RULE + runs).segments.assessment_due.dt.year.tolist() == [2029] * 4 + [2009] * 4


def test_new_pipe_is_due_by_its_own_age(tmp_path):
    new = assess(tmp_path, RULE, segments=lines(assessed="2019-04-01")).what_if(
        where={"pipeline": "A"}, replace_steel=True
    )
    assert new.km.assessment_due.dt.year.tolist() == [2046] * 4 + [2024] * 4 and len(new.exceptions) == 4


def test_only_a_stated_cover_under_the_user_s_minimum_is_an_exception(tmp_path):
    pipe = lines("A", 5, cover_m=[0.6, 1.3, None, 0, 0.5], setting=[None, None, None, "bridge", "river"])
    assert assess(tmp_path, segments=pipe).exceptions.empty
    found = assess(tmp_path, "[model]\nexceptions.least_cover_m = 1.3", segments=pipe)
    assert found.exceptions[["segment_id", "value", "limit"]].to_numpy().tolist() == [
        ["A0", 0.6, 1.3],
        ["A4", 0.5, 1.3],
    ]
    assert found.what_if(cover_m=1.5).exceptions.segment_id.tolist() == ["A4"]


@pytest.mark.parametrize("defaults", ["", "[defaults]\ncover_m = 0.8\n"])
def test_a_crossing_has_the_rates_of_ordinary_pipe_and_is_offered_no_work_in_the_ground(tmp_path, defaults):
    pipe = lines("A", cover_m=[None, 0, 4, 2], setting=["buried", "교량", "river crossing", "cased"])
    pipe = pipe.assign(protection_plate=["no", "yes", "no", "no"], cathodic_protection="no")
    costs = "".join(f"{name}_per_km = 1\n" for name in ("protection_plate", "replace_steel", "restore_cp"))
    costs += "patrol_per_km = { twice_daily = 1 }"
    found = assess(tmp_path, f"{defaults}[plan]\nbudget = 1e6\n[plan.costs]\n{costs}", segments=pipe)
    assert found.segments.excavation_per_yr.nunique() == 1
    assert found.segments.cautions.str.contains("rates of buried pipe").tolist() == [False, True, True, True]
    plan = found.programme().plan
    assert set(plan.segment_id[plan.measure != "patrol"]) == {"A0"} and (plan.measure == "patrol").sum() == 4


def test_the_highest_pressure_at_which_pe_is_offered_is_a_parameter(tmp_path):
    plan = "[plan]\nbudget = 1e6\n[plan.costs]\nreplace_pe_per_km = 1\n[model]\nmeasures.pe_most_pressure_mpa = "
    pipe = lines("A", 1, material="bare_steel", cathodic_protection="no", coated="no")
    assert [len(assess(tmp_path, f"{plan}{mpa}", segments=pipe).programme().plan) for mpa in (0.7, 1.0)] == [0, 1]
