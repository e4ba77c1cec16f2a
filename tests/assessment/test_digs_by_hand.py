"""Growth, digs and the next inspection on a synthetic trunk line, against closed forms and 49 CFR 192.714."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import brentq

from tests.assessment.by_hand import (
    MODES,
    X65_TENSILE_MPA,
    X65_YIELD_MPA,
    decided,
    folias,
    modified_b31g_mpa,
    people_per_failure,
)
from tests.running import MAIN, TRUNK, feature, listing, views, write_study

WALL_MM, LIMIT = 9.5, 5e-4 / (70 * 0.508**3)
LISTED, REVIEWED = pd.Timestamp("2024-01-01"), pd.Timestamp("2026-01-01")
SINCE_YR, AGE_YR = 731 / 365.25, 34
# One in each of four kilometres: a deep pit, a long patch that is due now, and two that will matter later.
DEPTH_PCT, LENGTH_MM = np.array([55, 60, 25, 12]), np.array([20, 400, 300, 600])
DEPTH_MM = DEPTH_PCT / 100 * WALL_MM
# Halfway between its own depth and the line's, over half the pipe's age.
MEAN_MM_YR = (DEPTH_MM + DEPTH_MM.mean()) / 2 / (AGE_YR / 2)


def lognormal(mean, cov):
    return stats.lognorm(np.sqrt(np.log(1 + cov**2)), scale=mean / np.sqrt(1 + cov**2))


GROWTH = lognormal(MEAN_MM_YR, 0.5)


def years(start, end):
    return (end - start).days / 365.25


def depth_mm_at(burst_mpa, length_mm):
    return brentq(lambda depth_mm: modified_b31g_mpa(depth_mm, length_mm) - burst_mpa, 0, WALL_MM)


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    """The main beside the line has leaked often, which must not move the inspected pipe."""
    rows = [feature(500 + 1000 * i, *size) for i, size in enumerate(zip(DEPTH_PCT, LENGTH_MM, strict=True))]
    study = write_study(
        tmp_path_factory.mktemp("line"),
        [{**TRUNK, "end_km": 4, "people_per_ha": 10}, MAIN],
        '[[scenarios]]\nname = "Dig"\nrepair = "immediate"\n'
        "[plan]\nbudget = 40\n[plan.costs]\nrepair = 30\nrepair_per_m = 10\n"
        "[model]\ncorrosion.shallow_model_error.mean = 1.29\ncorrosion.shallow_model_error.cov = 0.22",
        [("2024-01-01", listing(*rows, to_m=4000))],
        incidents=[{"date": "2025-06-01", "cause": "corrosion"}] * 5,
        basis="papers",
    )
    names = ("defect_results", "defect_years", "dig_results", "line_results", "km_results", "trend", "sliding_km")
    found = decided(study, *names, "f_n_curve", "outcome_results", "plan")
    found["dig_results"] = found["dig_results"].set_index("distance_m")
    found["main"], found["km_results"] = (found["km_results"].query(f"pipeline {op} 'T'") for op in ("!=", "=="))
    return found


def ultimate_by_year(line):
    """[year, defect]"""
    rates = line["defect_years"].set_index(["year", "distance_m"])
    return (rates.large_leak_per_yr + rates.rupture_per_yr).unstack()


def test_growth_from_one_listing_is_lognormal_about_depth_over_half_the_age(line):
    found = line["defect_results"]
    assert_allclose(found.growth_mm_yr, MEAN_MM_YR, rtol=1e-3)
    assert_allclose(found[["growth_low_mm_yr", "growth_high_mm_yr"]].T, GROWTH.interval(0.9), rtol=1e-3)


def test_the_code_check_is_modified_b31g_on_specified_yield(line):
    """The line is in class 2, whose design factor is 0.6."""
    assert_allclose(line["defect_results"].erf, 7 / (0.6 * modified_b31g_mpa(DEPTH_MM, LENGTH_MM)), rtol=1e-3)


def test_a_dig_is_judged_on_depth_plus_tolerance_grown_at_the_90th_percentile(line):
    found = line["dig_results"].loc[[500, 1500]]
    depth_mm = (DEPTH_MM + 0.1 * WALL_MM + GROWTH.ppf(0.9) * SINCE_YR)[:2]
    assert_allclose(found.assessed_depth_pct, 100 * depth_mm / WALL_MM, rtol=1e-4)
    assert_allclose(found.assessed_burst_mpa, modified_b31g_mpa(depth_mm, LENGTH_MM[:2]), rtol=1e-3)
    assert found.due[1500] == pd.Timestamp("2025-01-01")  # it was a one-year dig when it was listed


def test_a_pit_is_due_on_the_day_that_it_grows_to_80_per_cent(line):
    expected = (0.8 - 0.55 - 0.1) * WALL_MM / GROWTH.ppf(0.9)[0]
    assert years(LISTED, line["dig_results"].due[500]) == pytest.approx(expected, abs=0.005)


def test_the_next_inspection_is_at_half_the_life_of_an_unseen_defect(line):
    (found,) = line["line_results"].itertuples()
    life_yr = (0.8 - 0.2) * WALL_MM / GROWTH.ppf(0.95).max()
    assert years(LISTED, found.next_inspection_by) == pytest.approx(life_yr / 2, abs=0.005)
    assert found.next_inspection_reason == "growth"


def test_a_defects_chances_are_those_of_a_plain_simulation(line):
    rng, count = np.random.default_rng(0), 400_000

    def normal(mean, cov):
        return rng.normal(mean, mean * cov, count)

    diameter, wall, pressure, length = normal(508, 0.001), normal(WALL_MM, 0.01), normal(7, 0.042), normal(400, 0.3)
    strength, tensile = normal(1.1 * X65_YIELD_MPA, 0.067), normal(1.1 * X65_TENSILE_MPA, 0.052)
    depth = rng.normal(DEPTH_MM[1], 0.1 * WALL_MM / 1.2816, count)  # ± 10 % at 80 % confidence
    rate, error = lognormal(MEAN_MM_YR[1], 0.5).rvs(count, rng), lognormal(1.29, 0.22).rvs(count, rng)

    def state(after_yr):
        grown = np.minimum(depth + rate * after_yr, 0.8 * wall)
        burst = error * modified_b31g_mpa(grown, length, diameter, wall, strength) <= pressure
        return burst, burst | (grown >= 0.8 * wall)

    (_, already), (burst, failed) = state(SINCE_YR), state(SINCE_YR + 1)
    runs = pressure >= 1.8 * wall * tensile / (folias(length, diameter, wall) * diameter)
    found = line["defect_results"].iloc[1]
    assert found.p_already_failed == pytest.approx(already.mean(), rel=0.03)
    for mode, happens in zip(MODES, (failed & ~burst, burst & ~runs, burst & runs), strict=True):
        chance = happens[~already].mean()
        noise = np.sqrt(chance / (~already).sum())
        assert found[mode] == pytest.approx(chance, abs=0.03 * chance + 4 * noise), mode


def test_a_kilometre_is_its_defects_and_a_tenth_of_the_generic_rate_whatever_the_log_says(line):
    kms, defects = line["km_results"], line["defect_results"][MODES].to_numpy()
    assert_allclose(kms.corrosion_per_yr, defects.sum(axis=1) + 0.1 * 11 * 2.1e-5, rtol=1e-6)
    measured = defects[:, 1:].sum(axis=1)
    assert_allclose(kms.corrosion_ratio, (measured + 0.1 * 2.1e-5) / LIMIT, rtol=1e-6)
    assert_allclose(kms.generic_share, 1 - measured / kms.ultimate_per_km_yr, atol=1e-6)
    assert_allclose(kms.risk_per_yr, kms[MODES] @ people_per_failure(508, 7, 10), rtol=1e-5)


def test_the_f_n_curve_takes_next_years_ruptures_alone(line):
    ruptures = line["f_n_curve"].set_index("people").fires_per_yr
    people = people_per_failure(508, 7, 10)[2] / 0.3
    assert ruptures[ruptures.index > 0.94 * people].iloc[0] == pytest.approx(
        0.3 * line["km_results"].rupture_per_yr.sum(), rel=1e-6
    )


def test_the_sliding_kilometre_can_hold_two_defects_a_kilometre_apart(line):
    measured = ultimate_by_year(line).loc[2026].to_numpy()
    steady = line["km_results"].ultimate_per_km_yr.iloc[0] - measured[0]
    expected = (steady + (measured[1:] + measured[:-1]).max()) / LIMIT
    assert line["sliding_km"].mafp_ratio[0] == pytest.approx(expected, rel=1e-6)


def test_a_repair_costs_its_excavation_and_length_and_removes_its_defects_risk(line):
    (repair,) = line["plan"].itertuples()
    removed = line["defect_results"][MODES].iloc[1] @ people_per_failure(508, 7, 10)
    assert (repair.start_km, repair.end_km, repair.cost) == pytest.approx((1.5, 1.5004, 30 + 10 * 0.4))
    assert repair.risk_removed_per_yr == pytest.approx(removed, rel=1e-5)
    base, scenario, planned = line["outcome_results"].risk_per_yr
    assert [base - scenario, base - planned] == pytest.approx([removed] * 2, rel=1e-5)


def test_lives_the_trend_and_a_dig_follow_the_year_in_which_a_defect_crosses_the_limit(tmp_path):
    # The generic rates take part of the limit, so the kilometre crosses before the defect does alone.
    rows = listing(feature(500, 25, 600))
    study = write_study(tmp_path, [TRUNK], inspections=[("2026-01-01", rows)], basis="papers")
    found = decided(study, "defect_results", "defect_years", "km_results", "line_results", "trend", "dig_results")
    measured, kms, trend = ultimate_by_year(found)[500], found["km_results"], found["trend"]
    steady = kms.ultimate_per_km_yr[1]
    alone, together = (measured > LIMIT).idxmax(), (measured + steady > LIMIT).idxmax()
    assert 2026 < together <= alone
    assert found["defect_results"].remaining_life_yr[0] == found["line_results"].remaining_life_yr[0] == alone - 2026
    assert kms.first_year_over[0] == together
    held = (1 - found["defect_years"].set_index("year")[MODES].astype(float).sum(axis=1)).cumprod().shift(fill_value=1)
    assert_allclose(trend.corrosion, measured * held + 3 * 0.1 * 2.1e-5, rtol=1e-6)
    assert_allclose(trend.over_km, measured + steady > LIMIT)
    (dig,) = found["dig_results"].itertuples()
    assert (dig.reason, dig.due) == ("takes its kilometre over the limit", pd.Timestamp(together, 1, 1))


@pytest.mark.parametrize(("location_class", "margin"), [(2, 1.39), (3, 1.5)])
def test_each_dig_criterion_turns_at_the_figure_in_the_regulation(tmp_path, location_class, margin):
    def patch(burst_ratio):
        return {"depth_pct": 100 * depth_mm_at(burst_ratio * 7, 400) / WALL_MM - 10, "length_mm": 400}

    def dent(pct, event="Dent"):
        return {"length_mm": 100, "event": event, "Dent depth [%]": pct}

    cases = [
        (patch(1.09), "immediate"),
        (patch(1.11), "one_year"),
        (patch(margin - 0.01), "one_year"),
        (patch(margin + 0.01), "scheduled"),
        ({"depth_pct": 70.5, "length_mm": 10}, "immediate"),
        ({"depth_pct": 69.5, "length_mm": 10}, "scheduled"),
        (dent(6.1), "one_year"),
        (dent(5.9), "none"),
        (dent(2.1, "Dent on girth weld"), "one_year"),
        (dent(1.9, "Dent on girth weld"), "none"),
        ({**dent(1), "depth_pct": 10, "event": "Gouge"}, "immediate"),
    ]
    places = 100 * np.arange(1, len(cases) + 1)
    rows = listing(*(feature(at, **size) for at, (size, _) in zip(places, cases, strict=True)))
    study = write_study(
        tmp_path,
        [{**TRUNK, "location_class": location_class, "design_factor": 0.72}],
        inspections=[("2026-01-01", rows)],
    )
    digs = decided(study, "dig_results")["dig_results"].set_index("distance_m")
    assert [digs.urgency.get(at, "none") for at in places] == [urgency for _, urgency in cases]
    assert digs.due[[300, 700, 900]].tolist() == [pd.Timestamp("2027-01-01")] * 3
    assert digs.due[200] < pd.Timestamp("2026-07-01")  # by then it has grown to the immediate criterion
    factor = {1: 0.72, 2: 0.6, 3: 0.5}[location_class]
    assert_allclose(digs.safe_pressure_mpa[[100, 500, 1100]], [factor * 1.09 * 7, 0.8 * 7, 0.8 * 7], rtol=1e-3)


def test_defects_join_within_six_walls_and_share_an_excavation_within_three_metres(tmp_path):
    def pit(at_m, depth_pct=72, clock="6:00"):
        return feature(at_m, depth_pct, 100, **{"O'clock": clock, "Width [mm]": 20})

    # Six walls are 57 mm. A minute of the clock is 2.217 mm, so 34 minutes leave a gap of 55 mm, and 36 of 60 mm.
    pairs = [
        (pit(100, 73), pit(100.155)),
        (pit(200, 73), pit(200.159)),
        (pit(300, 73, "11:43"), pit(300.01, clock="12:17")),
        (pit(400, 73, "11:42"), pit(400.01, clock="12:18")),
        (pit(500), pit(503.05)),
        (pit(600), pit(603.15)),
    ]
    study = write_study(tmp_path, [TRUNK], inspections=[("2026-01-01", listing(*np.ravel(pairs)))])
    found = decided(study, "defect_results", "dig_results")
    digs = found["dig_results"].sort_values("distance_m")
    assert found["defect_results"].cluster_length_mm[::2].fillna(0).tolist() == pytest.approx([255, 0, 110, 0, 0, 0])
    assert digs.assessed_burst_mpa.iloc[0] == pytest.approx(modified_b31g_mpa(0.83 * WALL_MM, 255), rel=1e-3)
    assert digs.excavation.tolist() == [1, 1, 2, 2, 3, 3, 4, 4, 5, 5, 6, 7]
    assert digs.clock.tolist()[4:6] == ["11:43", "12:17"]


def test_slow_growth_leaves_the_seven_year_interval_and_a_mill_feature_grows_at_a_quarter(tmp_path):
    rows = listing(feature(500, 17, 50), feature(1500, 17, 50, "Manufacturing anomaly"))
    rows.insert(-1, feature(2500, 17, 50, "Metal loss on seam weld"))
    study = write_study(tmp_path, [TRUNK], inspections=[("2024-01-01", rows)])
    defects, lines, kms = views(study, "defect_results", "line_results", "km_results")
    assert_allclose(defects.growth_mm_yr, 0.17 * WALL_MM / (AGE_YR / 2) * np.array([1, 0.25, 1]), rtol=1e-3)
    assert years(LISTED, lines.next_inspection_by[0]) == pytest.approx(7, abs=0.005)  # 49 CFR 192.939
    assert kms.cautions.str.contains("on a seam").tolist() == [False, False, True]


def test_many_defects_that_all_deepen_alike_give_that_rate(tmp_path):
    # With tools of no bias, 20 % of the wall in seven years is all growth: more than twice the rate from age.
    welds = [feature(at, event="Girth weld") for at in range(12, 3000, 12)]
    old, new = (listing(*welds, *(feature(101 + 24 * i, depth, 50) for i in range(100))) for depth in (10, 30))
    study = write_study(
        tmp_path,
        [{**TRUNK, "installed": 1970}],
        "[model]\ngrowth.tool_bias_sd_pct = 0.001",
        [("2018-01-01", old), ("2025-01-01", new)],
    )
    found = views(study, "defect_results")
    assert_allclose(found.growth_mm_yr, 0.2 * WALL_MM / 7, rtol=0.05)
    assert_allclose(found.estimated_depth_pct, 30, rtol=0.02)
