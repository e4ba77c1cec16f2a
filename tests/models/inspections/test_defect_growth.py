"""What further readings make of a defect's depth and rate, and what the dig rules keep."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from piperisk.models.inspections.defect_growth import with_growth
from piperisk.models.inspections.readings import DITCH
from piperisk.parameters import load_parameters

P = load_parameters()
WALL_MM, YEARS = 10.0, 7.0  # so that a depth in mm is a tenth of that in % of the wall
STATED_SD_PCT = 10 / stats.norm.ppf(0.9)  # ±10 % of the wall, 80 % of the time
NO_WELDS = pd.DataFrame({"inspection": [], "chainage_km": []})


def grown(depth_pct, ditch=()):
    """From depths [defect, listing], newest first, and (defect, depth in %, years before the newest listing) dug."""
    depth_pct = np.array(depth_pct, float)
    rows = np.arange(len(depth_pct))
    listed = pd.DataFrame({"feature": rows, "chainage_km": rows / 100, "depth_mm": depth_pct[:, 0] / 10}).assign(
        inspection=0, kind="corrosion", status="assessed", wall_mm=WALL_MM, depth_tolerance_pct=10.0, length_mm=50.0
    )
    listed = listed.assign(
        smys_mpa=400.0, pipe_age_yr=40.0, elapsed_yr=2.0, recoat_yr=np.nan, line_depth_mm=listed.depth_mm.mean()
    )
    listed = listed.assign(listed_repaired=False, recoated=False, listed_recoated=False, surface="external")
    read = [(row, n, 0, depth_pct[row, n], YEARS * n) for row, n in np.argwhere(np.isfinite(depth_pct)) if n]
    read += [(row, DITCH, 1, pct, before_yr) for row, pct, before_yr in ditch]
    others = pd.DataFrame(read, columns=["feature", "tool", "repeat", "pct", "before_yr"])
    others = others.assign(
        depth_mm=others.pct / 10, elapsed_yr=others.before_yr + 2.0, depth_tolerance_pct=10.0, recoated=False
    )
    return with_growth(listed, others, NO_WELDS, P)


def line(seed, scattered, count=300, listings=2):
    """True depths now, and readings of which a third are in the newest listing alone. An honest tool keeps its stated
    tolerance, and a scattered one is off by 35 % of the depth."""
    rng = np.random.default_rng(seed)
    rate = rng.lognormal(np.log(0.5), 0.47, (count, 1))
    true = rng.lognormal(np.log(16), 0.3, (count, 1)) + rate * YEARS * np.arange(listings)[::-1]
    error = rng.standard_normal(true.shape)
    read = true * np.exp(0.35 * error - 0.35**2 / 2) if scattered else np.maximum(true + STATED_SD_PCT * error, 1)
    read[::3, 1:] = np.nan
    return true[:, 0], read


def chance_as_deep(found, pct):
    return stats.norm.sf(pct / 10, found.depth_mm, found.depth_sd_mm)


@pytest.mark.parametrize("scattered", [False, True])
def test_the_deepest_readings_are_drawn_towards_the_truth_and_their_intervals_hold_it(scattered):
    true, read = line(0, scattered, 900)
    found = grown(read)
    error, deepest = 10 * found.depth_mm - true, read[:, 0] >= np.quantile(read[:, 0], 0.9)
    for group in (deepest & np.isnan(read[:, 1]), deepest & np.isfinite(read[:, 1])):
        assert (error[group] ** 2).mean() < 0.8**2 * ((read[:, 0] - true)[group] ** 2).mean()
        assert (error.abs() < 1.645 * 10 * found.depth_sd_mm)[group].mean() >= 0.8


@pytest.mark.parametrize("pits", [1, 5, 20])
def test_a_handful_of_pairs_leaves_a_deep_reading_near_the_vendors_word(pits):
    read = line(pits, False, 2 * pits)[1][1::3][: pits - 1]
    found = grown([*read, [70, np.nan], [70, 55]]).tail(2)
    assert (10 * found.depth_mm).tolist() == pytest.approx([70, 70], abs=STATED_SD_PCT)
    assert (10 * found.depth_sd_mm).tolist() == pytest.approx([STATED_SD_PCT] * 2, rel=0.25)


def test_deep_readings_keep_their_chances_on_a_scattered_line():
    lone, jumped, contradicted, twice_contradicted, rising, shallow = range(6)
    deep = [[55, np.nan, np.nan], [60, 12, 15], [20, 70, 15], [20, 22, 70], [79, 47, 20], [20, 20, 15]]
    found = grown([*deep, *line(1, True, listings=3)[1]])
    assert found.depth_mm[lone] < 5.0
    assert chance_as_deep(found, 55)[lone] >= 0.1
    assert chance_as_deep(found, 60)[jumped] >= 0.1
    assert chance_as_deep(found, 70)[twice_contradicted] < 0.1
    assert found.depth_mm[contradicted] > found.depth_mm[shallow]
    assert 10 * found.depth_mm[rising] == pytest.approx(79, abs=5)


def test_the_dig_rules_keep_the_listed_depth_and_at_least_the_lines_rate():
    read = np.vstack([[60, 12], [15, 40], line(2, True)[1]])
    found = grown(read)
    assert (10 * found.dig_depth_mm).tolist() == pytest.approx((read[:, 0] + 10).tolist())
    assert found.dig_rate_mm_yr[0] > found.rate_mm_yr[0]
    s = np.sqrt(np.log1p(found.dig_rate_cov**2))
    taken = stats.lognorm.ppf(0.9, s, scale=found.dig_rate_mm_yr * np.exp(-(s**2) / 2))
    assert taken.min() >= found.rate_mm_yr[found.basis == "listings"].median()


@pytest.mark.parametrize(
    ("listed", "measured", "before_yr", "least", "most"),
    [(60, 30, -1, 32, 36), (60, 30, 0, 32, 36), (20, 50, -1, 52, 56), (60, 30, 3, 70, 70), (20, 50, 3, 52, 60)],
)
def test_only_a_measurement_since_the_listing_replaces_the_listed_depth(listed, measured, before_yr, least, most):
    found = grown([[listed]], [(0, measured, before_yr)])
    assert least - 1e-9 <= 10 * found.dig_depth_mm[0] <= most + 1e-9


@pytest.mark.parametrize("scattered", [False, True])
def test_a_deeper_reading_is_never_safer(scattered):
    rng, depths = np.random.default_rng(3), np.arange(10, 90, 3)
    earlier = [[np.nan, np.nan], *([x, np.nan] for x in rng.uniform(10, 45, 2)), *rng.uniform(10, 45, (2, 2))]
    probes = [[depth, *before] for before in earlier for depth in depths]
    found = grown([*probes, *line(3, scattered, 900, 3)[1]])[: len(probes)]

    def rate(mean, cov, level):
        s = np.sqrt(np.log1p(cov**2))
        return stats.lognorm.ppf(level, s, scale=mean * np.exp(-(s**2) / 2))

    high_mm = found.depth_mm + stats.norm.ppf(0.99) * found.depth_sd_mm
    for years in (0, 10):
        forecasts = {
            "mean": found.depth_mm + years * found.rate_mm_yr,
            "high": high_mm + years * rate(found.rate_mm_yr, found.rate_cov, 0.99),
            "dig": found.dig_depth_mm + years * rate(found.dig_rate_mm_yr, found.dig_rate_cov, 0.9),
        }
        for name, depth_mm in forecasts.items():
            steps = np.diff(np.minimum(depth_mm, WALL_MM).to_numpy().reshape(len(earlier), -1))
            assert steps.min() >= -1e-9, (name, years)
