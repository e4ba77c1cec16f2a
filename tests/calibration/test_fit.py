import tomllib

import numpy as np
import pytest
from scipy import stats

from calibration import basis, record
from calibration.mains import split
from calibration.values import rate, share
from piperisk import data
from piperisk.parameters import FITTED
from tests.shared import needs_data


def entries(table, prefix=""):
    for name, entry in table.items():
        if isinstance(entry, dict):
            yield from [(prefix + name, entry)] if "value" in entry else entries(entry, f"{prefix}{name}.")


SHIPPED = dict(entries(data.load(FITTED)))


def test_each_value_has_its_source_events_and_interval():
    assert SHIPPED
    for key, entry in SHIPPED.items():
        assert "PHMSA" in entry["source"] or "burst tests" in entry["source"], key
        assert entry["events"] >= 0, key
        low, high = entry["interval"]
        rounding = 0.5 if "typical_year" in key else 1e-3 * entry["value"]
        assert low - rounding <= entry["value"] <= high + rounding, key


@pytest.mark.slow
@needs_data
def test_the_shipped_file_is_what_the_fit_gives():
    """The file has four figures, and an optimiser's last one may differ between processors."""
    text = tomllib.loads(basis.fit(record.load()).toml())
    fitted = dict(entries(text))
    assert (text["version"], list(fitted)) == (data.load(FITTED)["version"], list(SHIPPED))
    for key, entry in fitted.items():
        assert entry["source"] == SHIPPED[key]["source"], key
        assert entry["value"] == pytest.approx(SHIPPED[key]["value"], rel=2e-3, abs=1e-12), key
        assert entry["interval"] == pytest.approx(SHIPPED[key]["interval"], rel=1e-2, abs=1e-12), key
        assert entry["events"] == pytest.approx(SHIPPED[key]["events"], rel=2e-3, abs=1), key


@pytest.mark.parametrize("seed", range(3))
def test_the_fit_recovers_the_rates_behind_synthetic_reports(seed):
    rng, rates, per_yr = np.random.default_rng(seed), np.array([0.9, 0.3, 0.03, 0.02]), 0.015
    operator = np.repeat(np.arange(1500), 2)
    km = (rng.lognormal(5, 0.7, (1500, 4)) * (rng.random((1500, 4)) < [0.15, 0.3, 0.8, 0.8]))[operator]
    older_yr = rng.uniform(-25, 25, (1500, 4))[operator]
    own_level = rng.gamma(20, 1 / 20, 1500)[operator]
    leaks = rng.poisson(own_level * (km * rates * np.exp(per_yr * older_yr)).sum(axis=1))
    found = split(leaks, km, older_yr, operator, np.full(4, 0.1), None)
    for value, true in zip([*found.rates, found.vintage], [*rates, per_yr], strict=True):
        assert value.value == pytest.approx(true, rel=0.15)
        assert abs(value.value - true) < value.high - value.low  # 3.3 standard errors
    assert found.expected.sum() == pytest.approx(leaks.sum(), rel=0.01)


def test_rates_and_shares_are_the_conjugate_posteriors():
    for found, exact in ((rate(9, 40, 0.1), stats.gamma(10, scale=1 / 50)), (share(3, 10, 0.5), stats.beta(3.5, 7.5))):
        assert [found.value, found.low, found.high] == pytest.approx([exact.mean(), *exact.interval(0.9)])
