"""On synthetic records, whose truth is known."""

import numpy as np
import pytest

from piperisk.assessment.operators import ranking_parameters
from piperisk.models.evidence.forecast import OperatorRecord, backtest, believe, forecast, observed_range, rank_range

P = ranking_parameters()


def synthetic(drift, scatter=0.05, operators=400, years=7):
    rng = np.random.default_rng(1)
    km = np.repeat(rng.uniform(1000, 9000, (operators, 1)), years, axis=1)
    rate = rng.gamma(2, 0.01, (operators, 1)) * np.exp(rng.normal(0, drift, km.shape).cumsum(axis=1))
    return OperatorRecord(rng.poisson(rate * km * rng.gamma(1 / scatter, scatter, km.shape)).astype(float), km)


def test_the_posterior_matches_its_closed_form():
    found = believe(OperatorRecord(np.array([[8.0, 2], [0, 6]]), np.array([[100.0, 100], [100, 100]])), 0.5, 1, np.nan)
    pooled = (4 + 8) / (100 + 200)
    assert found.mean[0, -1] == pytest.approx((1 + 4 + 2) / (1 / pooled + 50 + 100))


def test_a_blank_year_is_not_a_zero_and_no_figures_give_the_pooled_rate():
    record = OperatorRecord(np.array([[50.0, 0], [50, 0], [0, 0]]), np.array([[100.0, 0], [100, 100], [0, 0]]))
    found = believe(record, 1, 0.5, np.nan)
    assert found.mean[:, -1] == pytest.approx([50.5 / 101.5, 50.5 / 201.5, 1 / 3])
    assert found.wait[:, -1].tolist() == [2, 1, 1]


def test_drifting_rates_are_forgotten_faster_than_steady_ones():
    steady, drifting = (forecast({"corrosion": synthetic(drift)}, P)["corrosion"].fit for drift in (0, 0.5))
    assert steady.discount > 0.8
    assert drifting.discount < 0.3


@pytest.mark.parametrize(("years", "fitted"), [(1, ()), (2, ("prior_shape", "scatter"))])
def test_a_short_record_falls_back_on_what_it_cannot_show(years, fitted):
    fit = forecast({"corrosion": synthetic(0.2, years=years)}, P)["corrosion"].fit
    assert (fit.fitted, fit.discount) == (fitted, P["operators.fallback.discount"])


def test_nine_in_ten_observed_rates_fall_in_the_range():
    record = synthetic(0.2, operators=1500)
    score = next(backtest({"corrosion": record}, record.km, 6, P))
    assert score.held / score.operators == pytest.approx(0.9, abs=0.03)


def test_the_backtest_does_not_see_later_years():
    record = synthetic(0.2)
    changed = OperatorRecord(record.leaks * [1, 1, 1, 1, 1, 9, 0], record.km)
    assert list(backtest({"ground": record}, record.km, 4, P)) == list(backtest({"ground": changed}, record.km, 4, P))


def test_a_large_count_has_the_normal_range():
    low, high = observed_range(np.array([1.0]), np.array([1e12]), np.array([1e4]))
    assert (low[0], high[0]) == pytest.approx((1 - 0.01645, 1 + 0.01645), abs=1e-4)


def test_ranks_are_sure_only_where_rates_are_far_apart():
    low, high = rank_range(np.array([100.0, 1, 1]), np.full(3, 50.0), 500, 1)
    assert (low.tolist(), high.tolist()) == ([1, 2, 2], [1, 3, 3])
