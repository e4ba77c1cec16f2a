import numpy as np
import pytest
from scipy import stats

from piperisk.models.inspections import growth, tails
from validation.growth import with_fast_defects


@pytest.mark.parametrize(("lines", "listings", "clustered"), [(2, 2, True), (8, 3, False)])
@pytest.mark.system
def test_intervals_hold_the_rates_of_defects_that_grow_ten_times_as_fast(lines, listings, clustered):
    shares = with_fast_defects(lines, listings, clustered)
    assert shares["fast"] >= 0.8
    assert shares["all"] == pytest.approx(0.9, abs=0.07)
    assert shares["taken_for_fast"] < 0.01


def test_a_doubtful_defect_is_faster_beside_fast_ones():
    line = growth.LineGrowth(0.05, 0.5, 1.0, np.zeros(2), 0.0, 0.0, 0.0, 1.0, 0.0, 0.02, 10, 0.5, 0.0, 0.5, 0.7)
    grown, ones = np.array([1.8, 4.0, 4.0, 1.8, 0.3, 0.3]), np.ones(6)
    depth, before, joint = np.column_stack([1 + grown, ones]), np.outer(ones, [0, 7]), np.repeat([0, 1], 3)
    readings = growth.Readings(depth, np.full((6, 2), 0.5), before, np.zeros(2, bool), 9 * ones, ones, ones, joint)
    rates = growth.posterior(line, readings).rate_mm_yr
    assert rates[0] > 2 * rates[3]


def test_the_stand_in_for_a_lognormal_is_itself():
    values = np.exp(np.linspace(-5, 6, 400))[None]
    weight = stats.norm.pdf(np.log(values), 0, 0.7)
    weight /= weight.sum()
    assert tails.lognormal_log_sd(weight, values) == pytest.approx(0.7, rel=2e-3)
    assert tails.quantile(weight, values, 0.95) == pytest.approx(stats.lognorm.ppf(0.95, 0.7), rel=2e-3)


def test_a_chance_that_a_deep_reading_is_wrong_does_not_make_a_leak_likelier():
    weight, mean, sd = np.array([[0.8], [0.2]]), np.array([[65.0], [20.0]]), np.full((2, 1), 6.0)
    leak = stats.norm.sf(80, (weight * mean).sum(), tails.normal_sd(weight, mean, sd))
    assert leak == pytest.approx((weight * stats.norm.sf(80, mean, sd)).sum(), rel=0.35)
    assert leak < stats.norm.sf(80, 65, 6)
