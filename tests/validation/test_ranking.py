import numpy as np
import pytest

from piperisk.models.evidence.backtest import OLDEST, OURS, PAST
from tests.running import command, table
from tests.shared import DATA, needs_data
from validation.ranking import at_cut
from validation.simulated_mains import coverage


@pytest.mark.slow
@needs_data
def test_the_worst_tenth_of_real_mains_holds_nearly_half_of_the_later_breaks():
    result = command("backtest", DATA / "history/study.toml", "--cut", "2015-01-01")
    found = table(result).set_index(["method", "quantity"]).value
    assert "372 failures" in result.stderr
    assert found[OURS, "share_in_worst_10_pct"] >= 0.46
    assert 0.8 <= found[OURS, "forecast_over_observed"] <= 1.25
    # Worked out apart from the product, by sorting the two files.
    assert found[[(OLDEST, "share_in_worst_10_pct"), (PAST, "share_in_worst_10_pct")]].round(2).tolist() == [0.28, 0.4]


@pytest.mark.slow
@needs_data
@pytest.mark.parametrize("year", [2005, 2010])
def test_it_beats_both_simple_orders_at_earlier_cuts(year):
    found = at_cut(year)
    assert found.found(OURS, 0.1) > max(found.found(OLDEST, 0.1), found.found(PAST, 0.1))


@pytest.mark.parametrize("options", [{}, {"placed": 0.5, "lognormal": True}])
@pytest.mark.system
def test_ninety_per_cent_intervals_hold_known_rates(options):
    runs = [coverage(seed, size=1000, **options) for seed in (20, 21, 22)]
    assert 0.85 <= np.mean([one["segments"] for one in runs]) <= 0.95
    assert 0.85 <= np.mean([one["kms"] for one in runs]) <= 0.95
    assert np.mean([one["total"] for one in runs]) == pytest.approx(1, abs=0.1)
