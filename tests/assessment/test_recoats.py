"""A recoat acts from its date, and on external corrosion only."""

import numpy as np
import pytest

from tests.running import TRUNK, assessed, feature, listing, views, write_study

LISTED = "2018-01-01"


def study(folder, *defects, extra="", installed=1990):
    """Equal defects 100 m apart, each given as its surface and the date of its recoat: "" if undated, None if none."""
    rows = [feature(100 * i, 35, 150, Surface=surface) for i, (surface, _) in enumerate(defects, 1)]
    repairs = [
        {"pipeline": "T", "start_km": i / 10 - 0.002, "end_km": i / 10 + 0.002, "date": day, "kind": "recoat"}
        for i, (_, day) in enumerate(defects, 1)
        if day is not None
    ]
    log = {"repairs": repairs} if repairs else {}
    return write_study(folder, [{**TRUNK, "installed": installed}], extra, [(LISTED, listing(*rows))], **log)


def test_a_late_recoat_undoes_no_growth_and_only_external_corrosion_is_slowed(tmp_path):
    outside = [("External", day) for day in (None, "2018-02-01", "2025-12-01", "2010-01-01", "2018-01-01")]
    found = views(study(tmp_path, *outside, ("Internal", "2018-02-01"), ("", "2018-02-01")), "defect_results")
    bare, early, late, before, same_day, internal, unknown = found.p_already_failed
    assert early < bare / 10
    assert 0.9 * bare < late < bare
    assert before == same_day < early
    assert internal == unknown == bare
    assert (found.growth_mm_yr / found.growth_mm_yr[0]).tolist() == pytest.approx([1, 0.25, 0.25, 0.25, 0.25, 1, 1])


@pytest.mark.parametrize(("law", "power"), [("linear", 1.0), ("power", 0.7)])
def test_the_dig_list_grows_a_defect_at_its_full_rate_until_the_recoat(tmp_path, law, power):
    extra = f'[model]\ngrowth_law = "{law}"\n'
    with assessed(
        study(tmp_path, ("External", None), ("External", "2022-01-01"), extra=extra, installed=2004)
    ) as review:
        bare, coated = review.frame("FROM dig_results ORDER BY distance_m").assessed_depth_pct - (35 + 10)
    until_recoat, until_review = (1 + np.array([4, 8]) / 7) ** power - 1  # it had corroded for half of 14 years
    assert coated / bare == pytest.approx((until_recoat + (until_review - until_recoat) / 4) / until_review, rel=1e-3)


def test_a_recoat_since_the_listing_does_not_put_off_the_next_inspection(tmp_path):
    bare, since, before = (
        views(study(tmp_path / str(day), ("External", day), installed=2008), "line_results").next_inspection_by[0]
        for day in (None, "2025-12-01", "2017-01-01")
    )
    assert bare == since < before


def test_a_dig_that_fell_due_before_the_recoat_keeps_its_date(tmp_path):
    with assessed(study(tmp_path, ("External", None), ("External", "2025-12-01"), installed=2000)) as review:
        bare, coated = review.frame("FROM dig_results ORDER BY distance_m").due
    assert LISTED < str(bare) < "2025-12-01"
    assert coated == bare
