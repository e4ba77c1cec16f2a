"""Next year's leak rate of each operator, by a gamma-Poisson posterior that discounts old years; and its backtest.

The forecast adds year-to-year scatter to that posterior. The method is this package's own. `backtest` scores it against
a plain gamma-Poisson posterior, on forecasts of past years that are each fitted only on the years before.

Arrays are [operator, year], over consecutive years. Where a count is not known, both `leaks` and `km` are 0. Rates are
leaks per km·yr.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from piperisk.models.parameters import Parameters
from piperisk.models.types import Array, Bools, Ints

_POISSON_SHAPE = 1e9  # so large that a count has no scatter but its own

ALL = "all"
LEVEL = 0.9
_TAIL = (1 - LEVEL) / 2
_DISCOUNTS = np.linspace(0.05, 1, 20)
_PRIOR_SHAPES = (0.25, 0.5, 1.0, 2.0, 4.0)
_SCATTERS = np.geomspace(0.002, 4, 60)
# Jeffreys' half a leak keeps the pooled rate above zero where nobody has had one.
_HALF_LEAK = 0.5


@dataclass(frozen=True)
class OperatorRecord:
    """Leaks of one threat, and the km on which they were counted."""

    leaks: Array
    km: Array

    def before(self, year: int) -> "OperatorRecord":
        return OperatorRecord(self.leaks[:, :year], self.km[:, :year])


@dataclass(frozen=True)
class RatePosterior:
    """Gamma distributions of the rate after each year. `wait` is the years from the last figure to the next year."""

    mean: Array
    shape: Array
    wait: Array


@dataclass(frozen=True)
class Fit:
    """`scatter` is the relative variance that a year adds to a rate. `fitted` names what is not a fallback."""

    discount: float
    prior_shape: float
    scatter: float
    fitted: tuple[str, ...] = ()


@dataclass(frozen=True)
class Forecast:
    """The gamma distribution of each operator's rate in the year after the record."""

    rate: Array
    shape: Array
    fit: Fit


def deviance(leaks: Array, expected: Array) -> Array:
    """Poisson deviance, 2·(n·ln(n/μ) − n + μ), of n `leaks` where μ > 0 were `expected`. It is 0 where they agree.

    >>> print(f"{deviance(np.array(4.0), np.array(2.0)):.4f}")
    1.5452
    """
    return np.asarray(2 * (special.xlogy(leaks, leaks / expected) - leaks + expected))


def believe(record: OperatorRecord, discount: float, prior_shape: float, generic: float) -> RatePosterior:
    """The posterior of each operator's rate after each year: Gamma(a + Σwᵏ·n, a/m + Σwᵏ·km).

    a > 0 is `prior_shape`, w is `discount`, from 0 to 1, k counts the operator's later figures, and m is the rate of
    all operators pooled. With w = 1 the mean is eq. 8 of Lee et al. (2003), (Og + Os)/(Eg + Es).

    A blank year ages nothing: silence is no evidence that an operator has become like the others. `generic` stands for
    m until somebody has a figure.
    """
    mean, shape, wait = (np.empty(record.km.shape) for _ in range(3))
    leaks, km, waited = (np.zeros(len(record.km)) for _ in range(3))
    all_leaks = all_km = 0.0
    for year, (new_leaks, new_km) in enumerate(zip(record.leaks.T, record.km.T, strict=True)):
        weight = np.where(new_km > 0, discount, 1.0)
        leaks, km = weight * leaks + new_leaks, weight * km + new_km
        if new_km.any():
            all_leaks, all_km = discount * all_leaks + new_leaks.sum(), discount * all_km + new_km.sum()
        pooled = max(all_leaks, _HALF_LEAK) / all_km if all_km else generic
        waited = np.where((new_km > 0) | (km == 0), 1, waited + 1)
        shape[:, year], wait[:, year] = prior_shape + leaks, waited
        mean[:, year] = shape[:, year] / (prior_shape / pooled + km)
    return RatePosterior(mean, shape, wait)


def _scattered(shape: Array, scatter: Array) -> Array:
    """The shape of a gamma with the variance of the rate times an independent factor of mean 1.

    1/shape′ = (1 + 1/shape)·(1 + scatter) − 1, where `scatter` is that factor's variance.
    """
    return 1 / ((1 + 1 / shape) * (1 + scatter) - 1)


def _testable(record: OperatorRecord, figures: int = 1) -> Bools:
    """For each year but the first: has the operator a figure then, and so many before it?"""
    known = record.km > 0
    return np.asarray(known[:, 1:] & (known.cumsum(axis=1)[:, :-1] >= figures))


def _fit_discount_and_prior(record: OperatorRecord, generic: float, p: Parameters) -> Fit:
    """The discount and prior shape whose forecasts of each year from those before it have the least deviance."""
    fewest = p["operators.fewest_forecasts"]
    # A discount shows only in forecasts made from two figures or more.
    enough = {"discount": _testable(record, 2).sum() >= fewest, "prior_shape": _testable(record).sum() >= fewest}
    fitted = tuple(name for name, met in enough.items() if met and record.leaks.any())
    discounts = _DISCOUNTS if "discount" in fitted else [p["operators.fallback.discount"]]
    shapes = _PRIOR_SHAPES if "prior_shape" in fitted else [p["operators.fallback.prior_shape"]]
    known = record.km[:, 1:] > 0
    leaks, km = record.leaks[:, 1:][known], record.km[:, 1:][known]

    def loss(pair: tuple[float, float]) -> float:
        return float(deviance(leaks, believe(record, *pair, generic).mean[:, :-1][known] * km).sum())

    discount, prior_shape = min(product(discounts, shapes), key=loss)
    return Fit(float(discount), float(prior_shape), np.nan, fitted)


def _fit_scatter(fit: Fit, record: OperatorRecord, posterior: RatePosterior, threats: int, p: Parameters) -> Fit:
    """The least scatter at which the intervals of recent rolling forecasts held 90 % of the counts.

    Likelihood would not do: a few outlying reports would widen everybody's interval. Only forecasts of several leaks
    for each threat count, because chance alone covers the others whatever the scatter.
    """
    expected = posterior.mean[:, :-1] * record.km[:, 1:]
    informative = _testable(record) & (expected >= threats * p["operators.telling_leaks"])
    informative[:, : -p["operators.scatter_years"]] = False
    if informative.sum() < p["operators.fewest_forecasts"]:
        return replace(fit, scatter=p["operators.fallback.scatter"])
    leaks = record.leaks[:, 1:][informative]
    shape = _scattered(posterior.shape[:, :-1][informative], _SCATTERS[:, None] * posterior.wait[:, :-1][informative])
    chance = shape / (shape + expected[informative])
    place = stats.nbinom.cdf(leaks, shape, chance) - stats.nbinom.pmf(leaks, shape, chance) / 2
    coverage = (np.abs(place - 0.5) <= LEVEL / 2).mean(axis=1)
    scatter = _SCATTERS[np.argmax(coverage >= min(LEVEL, coverage.max()))]
    return replace(fit, scatter=float(scatter), fitted=(*fit.fitted, "scatter"))


def _next_year(fit: Fit, record: OperatorRecord, posterior: RatePosterior, threats: int, p: Parameters) -> Forecast:
    fit = _fit_scatter(fit, record, posterior, threats, p)
    return Forecast(posterior.mean[:, -1], _scattered(posterior.shape[:, -1], fit.scatter * posterior.wait[:, -1]), fit)


def generic_rate(threat: str, record: OperatorRecord, p: Parameters) -> float:
    """The prior's mean where no operator has a figure. It counts as in use only if it decides the forecast."""
    key = f"operators.generic_per_km_yr.{threat}"
    return float(p.entries[key].value if record.km.any() else p[key])


def reported(records: Mapping[str, OperatorRecord]) -> list[str]:
    """The threats that make up the total. One of which no operator has a figure would add the same guess to all."""
    return [threat for threat, record in records.items() if record.km.any()] or list(records)


def summed(records: Mapping[str, OperatorRecord]) -> OperatorRecord:
    """The leaks of all threats, where each was counted on the same km."""
    km = np.array([record.km for record in records.values()])
    whole = np.isclose(km, km[0]).all(axis=0)
    return OperatorRecord(whole * np.sum([record.leaks for record in records.values()], axis=0), whole * km[0])


def forecast(records: Mapping[str, OperatorRecord], p: Parameters) -> dict[str, Forecast]:
    """Next year's leaks per km·yr of each operator, for each threat and for `all`, the sum of those `reported`.

    Each is the posterior of `believe`, widened by a year's scatter for each year since the operator's last figure. The
    discount, the prior's shape and the scatter are fitted to forecasts of the record's own past years; a record too
    short for that takes `operators.fallback`. The sum is the gamma with the threats' summed means and variances. It has
    a scatter of its own, since threats do not move independently.
    """
    found, posteriors = {}, []
    counted = {threat: records[threat] for threat in reported(records)}
    for threat, record in records.items():
        generic = generic_rate(threat, record, p)
        fit = _fit_discount_and_prior(record, generic, p)
        posterior = believe(record, fit.discount, fit.prior_shape, generic)
        found[threat] = _next_year(fit, record, posterior, 1, p)
        posteriors += [posterior] * (threat in counted)
    mean = np.sum([one.mean for one in posteriors], axis=0)
    variance = np.sum([one.mean**2 / one.shape for one in posteriors], axis=0)
    wait = np.sum([one.mean * one.wait for one in posteriors], axis=0) / mean
    total = RatePosterior(mean, mean**2 / variance, wait)
    return {**found, ALL: _next_year(Fit(np.nan, np.nan, np.nan), summed(counted), total, len(counted), p)}


def observed_range(rate: Array, shape: Array, km: Array) -> tuple[Array, Array]:
    """Between which rates 90 % of those observed on so many km will fall. With no km, the range of the rate itself.

    The count is negative binomial. Each whole count is spread over ±½, or rounding outwards would hold far more than 90
    %. The range always includes the forecast.

    Its mean is μ = rate × km and its variance μ + μ²/shape. `rate` and the results are leaks per km·yr.
    """
    exposed = km > 0
    length = np.where(exposed, km, 1.0)
    counts = stats.nbinom(shape, shape / (shape + rate * length))

    def quantile(share: float) -> Array:
        count = counts.ppf(share)
        continuous = count + 0.5 - (counts.cdf(count) - share) / counts.pmf(count)
        return np.where(exposed, continuous / length, special.gammaincinv(shape, share) * rate / shape)

    return np.clip(quantile(_TAIL), 0, rate), np.maximum(quantile(1 - _TAIL), rate)


def rank_range(rate: Array, shape: Array, draws: int, seed: int) -> tuple[Ints, Ints]:
    """The places between which each operator falls in 90 % of draws of next year's rates; 1 is the highest rate."""
    drawn = np.random.default_rng(seed).gamma(shape, rate / shape, (draws, len(rate)))
    places = np.argsort(np.argsort(-drawn, axis=1, kind="stable"), axis=1, kind="stable") + 1
    low, high = np.quantile(places, [_TAIL, 1 - _TAIL], axis=0, method="nearest").astype(np.int64)
    return low, high


@dataclass(frozen=True)
class Score:
    """Deviances are means over `operators`. `held` counts the observed rates that fell within their range."""

    threat: str
    operators: int
    plain_deviance: float
    deviance: float
    held: int
    large: int
    large_held: int


def backtest(records: Mapping[str, OperatorRecord], km: Array, year: int, p: Parameters) -> Iterator[Score]:
    """Scores what a run on the years before `year` would have printed: the same operators, and ranges for the same
    km.

    `km[operator, year]` is the length reported: NaN with no report, and 0 where the report gives none.

    `year` is a column of the records, 1 or more. For each threat the score is the mean Poisson `deviance` of that
    year's leaks, lower being better, and the number of operators within their `observed_range`, which should be 90 %.
    The plain forecast is `believe` with no discount.
    """
    past = {threat: record.before(year) for threat, record in records.items()}
    shape = p["operators.backtest.plain_prior_shape"]
    plain = {name: believe(r, 1.0, shape, generic_rate(name, r, p)).mean[:, -1] for name, r in past.items()}
    plain[ALL] = np.sum([plain[threat] for threat in reported(past)], axis=0)
    actual = {**records, ALL: summed({threat: records[threat] for threat in reported(past)})}
    for threat, ours in forecast(past, p).items():
        scored = (actual[threat].km[:, year] > 0) & ~np.isnan(km[:, year - 1])
        if not scored.any():
            continue
        leaks, exposure = actual[threat].leaks[scored, year], actual[threat].km[scored, year]
        low, high = observed_range(ours.rate[scored], ours.shape[scored], km[scored, year - 1])
        held = (low <= leaks / exposure) & (leaks / exposure <= high)
        large = exposure > p["operators.backtest.large_km"]
        plain_deviance, own_deviance = (
            float(deviance(leaks, rate[scored] * exposure).mean()) for rate in (plain[threat], ours.rate)
        )
        yield Score(
            threat, len(held), plain_deviance, own_deviance, int(held.sum()), int(large.sum()), int(held[large].sum())
        )


def funnel(record: OperatorRecord) -> pd.DataFrame:
    """Where 90 % of a year's observed rates would fall by chance alone, if every operator had the pooled rate."""
    leaks, km = record.leaks[:, -1], record.km[:, -1]
    if not leaks.any():
        return pd.DataFrame()
    lengths = np.geomspace(km[km > 0].min() / 2, km.max() * 2, 80)
    rate = np.full(len(lengths), leaks.sum() / km.sum())
    low, high = observed_range(rate, np.full(len(lengths), _POISSON_SHAPE), lengths)
    return pd.DataFrame({"km": lengths, "rate_per_km_yr": rate, "low_per_km_yr": low, "high_per_km_yr": high})


def material_rates(materials: Iterable[str], p: Parameters) -> dict[str, list[Any]]:
    """Generic leaks per km·yr on each material, for the threats that depend on it."""
    ground = p["ground.base_rate_per_km_yr"] + p["ground.small_leaks_per_km_yr"]
    rates = {m: [p[f"corrosion.leaks_per_km_yr.{m}"], ground * p[f"ground.material_factor.{m}"]] for m in materials}
    return {"threat": ["corrosion", "ground"], **rates}
