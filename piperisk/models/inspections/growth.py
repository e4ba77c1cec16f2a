"""Growth rates from repeated measurements, by a hierarchical model.

A reading is the true depth, plus its tool's bias, plus an error. Part of the tool's stated error is random, new in each
run; the rest is systematic, and comes of the defect's shape. Now and then a reading is an outlier, badly sized or
paired, and its error is several times wider. Rates are lognormal, so never negative. A few defects are fast: their mean
rate is several times the others', and they may crowd into active joints. The line's parameters are fitted to all its
defects; each defect's readings then reweigh a grid of growth paths, as in Noh (2015).

    reading = depth now − rate × years before + bias × wall + error
    rate    = mean × (fast factor, if fast) × exp(s·u − s²/2), with u standard normal and s the class's log sd

Depths are in mm and rates in mm/yr. Growth is linear between the readings, but a fast defect may have turned fast only
at its last reading but one. The hierarchy is this package's own, and its priors, the parameters under `growth`, are
assumed.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import optimize, special

from piperisk.models.inspections.tails import lognormal_log_sd, normal_sd, quantile
from piperisk.models.parameters import Parameters
from piperisk.models.types import INTERVAL, Array, Bools, Ints

_RATES_IN_FIT, _RATES, _MOST_FITTED, _BLOCK = 48, 128, 2000, 5000
_LEAST_TRIPLES = 30
_LEAST_FITTED_LOG_SD = 0.25  # the grid of rates resolves no narrower a class
_TINY = 1e-300


@dataclass(frozen=True)
class Readings:
    """Arrays [defect, tool] in mm and in years before the defect's latest reading; depth is NaN where it was not read.

    Tool 0 is the newest listing, and `in_ditch` marks the field measurements, which have no bias. `usual_rate_mm_yr` is
    each defect's rate from its age alone, and `slowing` the share of that which a recoated or manufacturing feature
    keeps. `joint` numbers the joint of pipe that it is in.
    """

    depth_mm: Array
    sd_mm: Array
    before_yr: Array
    in_ditch: Bools
    wall_mm: Array
    usual_rate_mm_yr: Array
    slowing: Array
    joint: Ints

    @property
    def paired(self) -> Bools:
        """Whether each defect is in two listings or more."""
        return np.asarray(np.isfinite(self.depth_mm[:, ~self.in_ditch]).sum(axis=1) > 1)

    @property
    def dug(self) -> Bools:
        return np.asarray(np.isfinite(self.depth_mm[:, self.in_ditch]).any(axis=1))

    def take(self, rows: object) -> "Readings":
        return Readings(**{name: value if name == "in_ditch" else value[rows] for name, value in vars(self).items()})


@dataclass(frozen=True)
class LineGrowth:
    """What a line's defects have in common."""

    mean_mm_yr: float | None  # of those that are not fast; None where only the pipe's age speaks of it
    log_sd: float  # of the logarithm of their rates
    random_share: float  # the part of a tool's stated error that is new in each run
    bias: Array  # of each tool, as a share of the wall
    bias_sd: float  # the doubt left in the newest tool's bias
    mean_log_sd: float  # the doubt in ln(mean), which is part of `log_sd`
    outlier_share: float = 0.0  # the parameter growth.wild_share, once fitted
    outlier_sd_factor: float = 1.0  # growth.wild_width: how many times wider an outlier's error is
    newest_outlier_share: float = 0.0  # of outliers, those in which the newest listing is the one that is wrong
    fast_share: float = 0.0
    fast_factor: float = 1.0
    fast_log_sd: float = 0.0
    late_share: float = 0.0  # of fast defects, those that turned fast at their last reading but one
    clustered_share: float = 0.0  # of fast defects, those in active joints
    active_joint_fast_share: float = 1.0  # of an active joint's defects, those that are fast
    drift_sd_mm_yr: float = 0.0  # the doubt in how much of the apparent growth is the tools' differing bias


@dataclass(frozen=True)
class Paths:
    """Each defect's growth paths: a rate, and a case. The four cases are steady growth with sound readings, with
    outlying earlier listings, and with an outlying newest listing; and growth that turned fast late.

    Given a path, the depth at the latest reading is normal about `intercept` + `slope` × rate.
    """

    rates: Array  # [defect, rate]
    likelihood: Array  # [case, defect, rate]
    usual: tuple[Array, Array]  # the priors of the case [case, defect] and of the rate [defect, rate], if not fast
    fast: tuple[Array, Array]  # the same, if it is
    log_scale: Array  # [defect]: what was taken out of the likelihood
    intercept: Array  # [case, defect], like the next two
    slope: Array
    variance: Array

    def evidence(self) -> Array:
        """The likelihood [class, defect] of each defect's readings, if it is not fast and if it is."""
        by_case = [np.einsum("cdr,dr->cd", self.likelihood, rate) * case for case, rate in (self.usual, self.fast)]
        return np.asarray(np.sum(by_case, axis=1))

    def posterior(self, fast_chance: Array) -> tuple[Array, Array]:
        """The probability [case, defect, rate] of each path, for a defect that is not fast and for one that is."""
        prior = np.array([1 - fast_chance, fast_chance])
        shares = prior / (prior * self.evidence()).sum(axis=0)
        usual, fast = (
            (case * share)[..., None] * rate * self.likelihood
            for (case, rate), share in zip((self.usual, self.fast), shares, strict=True)
        )
        return usual, fast


def _regression(depth: Array, before: Array, weight: Array, drift_sd: float) -> tuple[Array, ...]:
    """The log likelihood of readings with these inverse variances, whatever the depth now, as its terms in 1, the rate
    and the rate squared; and that depth's intercept, slope and variance. The readings show the rate plus a normal
    drift of the tools."""
    weighted = partial(np.einsum, "dt,dt->d", weight)
    total = weighted(np.ones(weight.shape))
    intercept, slope = weighted(depth) / total, weighted(before) / total
    depth, before = depth - intercept[:, None], before - slope[:, None]
    a, b, c = weighted(depth**2), weighted(depth * before), weighted(before**2)
    scale = np.einsum("dt->d", np.log(np.where(weight > 0, weight, 1.0))) - np.log(total)
    kept = 1 / (1 + c * drift_sd**2)
    constant = (scale + np.log(kept) - a + kept * (b * drift_sd) ** 2) / 2
    return constant, -kept * b, -kept * c / 2, intercept, slope, 1 / total


def _rate_priors(line: LineGrowth, slowing: Array, count: int) -> tuple[Array, Array, Array]:
    """A grid [defect, rate] of multiples of the line's mean, and the weights on it of the usual and the fast class.

    A fast defect is not slowed: under a recoat, it is one on which the recoat has failed.
    """
    kept, kind = np.unique(slowing, return_inverse=True)
    s, usual = line.log_sd, np.log(kept)[:, None] - line.log_sd**2 / 2
    f, fast = line.fast_log_sd, np.log(line.fast_factor) - line.fast_log_sd**2 / 2
    classes = [(usual, s), (fast, f) if line.fast_share else (usual, s)]
    low, high = usual - 4.5 * s, np.maximum(usual + 6.5 * s, classes[1][0] + 4.5 * classes[1][1])
    grid = low + (high - low) * np.linspace(0, 1, count)
    weights = [special.softmax(-(((grid - centre) / sd) ** 2) / 2, axis=1)[kind] for centre, sd in classes]
    return np.exp(grid)[kind], weights[0], weights[1]


def _paths(line: LineGrowth, r: Readings, count: int) -> Paths:
    read = np.isfinite(r.depth_mm)
    newest, dug = np.arange(read.shape[1]) == 0, r.dug
    # Against a field measurement, the systematic part of a tool's error shows too.
    random_share = np.where(dug, 1.0, line.random_share)
    weight = np.where(read, (r.sd_mm * random_share[:, None]) ** -2.0, 0.0)
    depth, before = np.where(read, r.depth_mm - line.bias * r.wall_mm[:, None], 0.0), np.where(read, r.before_yr, 0.0)
    mean = r.usual_rate_mm_yr if line.mean_mm_yr is None else np.full(len(read), line.mean_mm_yr)
    multiples, usual, fast = _rate_priors(line, r.slowing, count)
    rates, wider = mean[:, None] * multiples, line.outlier_sd_factor**2
    lately = np.minimum(before, np.where(before > 0, before, np.inf).min(axis=1, keepdims=True))
    cases = (
        (depth, before, weight),
        (depth, before, weight / np.where(newest | r.in_ditch, 1.0, wider)),
        (depth, before, weight / np.where(newest, wider, 1.0)),
        (depth + (mean * r.slowing)[:, None] * (before - lately), lately, weight),
    )
    fits = (_regression(found, ago, trust, line.drift_sd_mm_yr) for found, ago, trust in cases)
    constant, linear, square, intercept, slope, variance = map(np.array, zip(*fits, strict=True))
    # A fit comes here a thousand times, so the one large array is worked in place.
    likelihood = square[..., None] * rates
    likelihood += linear[..., None]
    likelihood *= rates
    likelihood += constant[..., None]
    log_scale = likelihood.max(axis=0).max(axis=1)
    likelihood -= log_scale[:, None]
    np.exp(np.maximum(likelihood, -500, out=likelihood), out=likelihood)
    # A lone reading has no other to disagree with.
    outlier = np.where(read.sum(axis=1) > 1, line.outlier_share, 0.0)
    outliers = [outlier * (1 - line.newest_outlier_share), outlier * line.newest_outlier_share]
    if_usual = np.array([1 - outlier, *outliers, 0 * outlier])
    if_fast = np.array([(1 - outlier) * (1 - line.late_share), *outliers, (1 - outlier) * line.late_share])
    # Which of two outlying listings is wrong cannot be known, so a newest reading that is the deepest stands.
    stands = ~dug & (r.depth_mm[:, 0] >= np.nanmax(r.depth_mm, axis=1))
    for values, alone in ((intercept, depth[:, 0]), (slope, 0.0), (variance, 1 / weight[:, 0])):
        values[1:3] = np.where(stands, alone, values[1:3])
    systematic = np.maximum(1 - random_share**2, 0) * np.where(read, r.sd_mm**2, np.inf).min(axis=1)
    return Paths(
        rates,
        likelihood,
        (if_usual, usual),
        (if_fast, fast),
        log_scale,
        intercept,
        slope,
        variance + np.maximum(systematic, np.where(dug, 0.0, line.bias_sd * r.wall_mm) ** 2),
    )


def _by_joint(line: LineGrowth, r: Readings, usual: Array, fast: Array) -> tuple[float, Array]:
    """The log likelihood of all joints, and each defect's chance of being fast on its neighbours' readings alone.

    `usual` and `fast` are the likelihoods of each defect's readings in either class. A joint is active or not, and
    within either kind its defects are fast independently.
    """
    joint = np.unique(r.joint, return_inverse=True)[1]
    in_active = max(line.active_joint_fast_share, line.fast_share)
    active = line.fast_share * line.clustered_share / in_active
    elsewhere = line.fast_share * (1 - line.clustered_share) / (1 - active)
    chances = np.array([[elsewhere], [in_active]]) * r.slowing
    own = np.log((1 - chances) * usual + chances * fast + _TINY)
    joints = np.log(np.array([[1 - active], [active + _TINY]])) + [np.bincount(joint, one) for one in own]
    neighbours = special.softmax(joints[:, joint] - own, axis=0)
    return float(np.logaddexp(*joints).sum()), (neighbours * chances).sum(axis=0)


def from_age(r: Readings, p: Parameters) -> LineGrowth:
    """The line's parameters where no defect has two listings: no bias, no fast class, and s = √ln(1 + cov²) of
    `corrosion.rate_cov`.
    """
    log_sd = max(float(np.sqrt(np.log1p(p["corrosion.rate_cov"] ** 2))), 0.01)
    bias_sd, doubt = p["growth.tool_bias_sd_pct"] / 100, min(p["growth.age_rate_log_sd"], log_sd)
    return LineGrowth(None, log_sd, 1.0, np.zeros(len(r.in_ditch)), bias_sd, doubt)


def _sample(r: Readings) -> Readings:
    """About `_MOST_FITTED` defects, in whole joints spread evenly along the line."""
    joint = np.unique(r.joint, return_inverse=True)[1]
    rows = np.flatnonzero(joint % -(-len(joint) // _MOST_FITTED) == 0)
    return r.take(rows[:: -(-len(rows) // (2 * _MOST_FITTED))])


def _variances(cost: Callable[[Array], float], best: Array, step: float = 1e-4) -> Array:
    """Of each parameter about the posterior mode, by Laplace's approximation. None exceeds its prior's, which is 1."""
    steps, lowest = step * np.eye(len(best)), cost(best)
    along = np.array([cost(best + one) for one in steps])
    hessian = np.zeros(steps.shape)
    for i, j in zip(*np.tril_indices(len(best)), strict=True):
        hessian[i, j] = (cost(best + steps[i] + steps[j]) - along[i] - along[j] + lowest) / step**2
    values, vectors = np.linalg.eigh(hessian)
    return np.asarray((vectors**2 / np.maximum(values, 1.0)).sum(axis=1))


def fit(r: Readings, p: Parameters) -> LineGrowth:
    """The line's parameters at the posterior mode, from defects with two or more readings.

    It maximises ln prior + Σ ln likelihood(a joint's readings), over a sample of the joints. A tool's bias and the
    line's mean rate trade off. The variance v of ln(mean) that this leaves is added to the rates': s² becomes s² + v,
    and the mean grows by exp(v/2). Each defect's own readings leave its rate in the same doubt.
    """
    r, tools = _sample(r), np.flatnonzero(~r.in_ditch)
    start = replace(
        from_age(r, p),
        outlier_sd_factor=p["growth.wild_width"],
        newest_outlier_share=p["growth.wild_newest_share"],
        fast_log_sd=max(from_age(r, p).log_sd, _LEAST_FITTED_LOG_SD),
        late_share=p["growth.fast_late_share"],
        active_joint_fast_share=p["growth.active_joint_fast_share"],
    )
    # Each of these is lognormal beforehand. Shares enter as odds, and the fast factor as its excess over 1.
    centres = {
        "mean": r.usual_rate_mm_yr.mean(),
        "spread": start.fast_log_sd,
        "fresh": 1.0,
        "fast_factor": p["growth.fast_factor"] - 1,
        "wild": p["growth.wild_share"] / (1 - p["growth.wild_share"]),
        "fast": p["growth.fast_share"] / (1 - p["growth.fast_share"]),
        "clustered": p["growth.fast_clustered_share"] / (1 - p["growth.fast_clustered_share"]),
    }
    sds, count = np.array([p[f"growth.prior_sd.{name}"] for name in centres]), len(centres)

    def line(x: Array) -> LineGrowth:
        bias = np.zeros(len(r.in_ditch))
        bias[tools] = x[count:] * start.bias_sd
        mean, log_sd, random_share, excess, *odds = np.array(list(centres.values())) * np.exp(x[:count] * sds)
        outlier, fast, clustered = (one / (1 + one) for one in odds)
        return replace(
            start,
            mean_mm_yr=mean,
            log_sd=log_sd,
            random_share=random_share,
            bias=bias,
            outlier_share=outlier,
            fast_share=fast,
            fast_factor=1 + excess,
            clustered_share=clustered,
        )

    def cost(x: Array) -> float:
        paths = _paths(tried := line(x), r, _RATES_IN_FIT)
        joints = _by_joint(tried, r, *paths.evidence())[0]
        return float(x @ x / 2 - joints - paths.log_scale.sum())

    # A faster line fits as well if the older tools read deeper. The search follows that ridge, in steps that are short
    # where the readings say much.
    before = np.nan_to_num(r.before_yr[:, tools]).sum(axis=0) / np.maximum(
        np.isfinite(r.depth_mm[:, tools]).sum(axis=0), 1
    )
    ridge = (before - before.mean()) * centres["mean"] * r.slowing.mean() / r.wall_mm.mean() / start.bias_sd
    sharp = np.full(count + len(tools), 1.0)
    sharp[2] = 1 / np.hypot(1, sds[2] * np.sqrt(len(r.wall_mm) / 2))
    sharp[count:] = 1 / np.hypot(1, start.bias_sd * np.sqrt(((r.wall_mm / r.sd_mm[:, 0]) ** 2).sum() / 2))

    def along_ridge(y: Array) -> Array:
        x = y * sharp
        x[count:] += (1 - sharp[count:] ** 2) * ridge * np.expm1(x[0] * sds[0]) - (
            0.0 if r.in_ditch.any() else x[count:].mean()
        )
        return x

    # One difference cannot tell a wide spread of rates from a tool that oversizes some defects, or from a fast class.
    # Only a third reading shows whether a jump goes on. Even then the spread is freed last, lest it swallow that class.
    with_triples, y = (np.isfinite(r.depth_mm).sum(axis=1) > 2).sum() >= _LEAST_TRIPLES, np.zeros(len(sharp))
    reach = np.array([4, 2, *[3] * (count - 2), *[12] * len(tools)]) / sharp
    bounds = optimize.Bounds(-reach, reach)
    for spread_sd in (0.0, sds[1]) if with_triples else (0.0,):
        sds[1] = spread_sd
        y = optimize.minimize(lambda y: cost(along_ridge(y)), y, method="L-BFGS-B", bounds=bounds, tol=1e-7).x
    best = along_ridge(y)
    found, sd = line(best), np.sqrt(_variances(cost, best))
    doubt = float(sds[0] * sd[0])
    mean = float(centres["mean"] * np.exp(best[0] * sds[0] + doubt**2 / 2))
    return replace(
        found,
        mean_mm_yr=mean,
        log_sd=float(np.hypot(found.log_sd, doubt)),
        fast_log_sd=float(np.hypot(found.fast_log_sd, doubt)),
        bias_sd=start.bias_sd * float(sd[count]),
        mean_log_sd=doubt,
        drift_sd_mm_yr=mean * doubt,
    )


def _blocks(r: Readings) -> Iterator[slice]:
    return (slice(first, first + _BLOCK) for first in range(0, len(r.wall_mm), _BLOCK))


def fast_chance(line: LineGrowth, r: Readings) -> Array:
    """Each defect's chance of being fast, on the readings of the others in its joint."""
    if not line.fast_share:
        return np.zeros(len(r.wall_mm))
    usual, fast = np.hstack([_paths(line, r.take(rows), _RATES_IN_FIT).evidence() for rows in _blocks(r)])
    return _by_joint(line, r, usual, fast)[1]


def _summary(paths: Paths, chance: Array) -> pd.DataFrame:
    usual, fast = paths.posterior(chance)
    rates, weight = paths.rates, usual.sum(axis=0) + fast.sum(axis=0)
    rate = (weight * rates).sum(axis=1)
    rate_variance = (weight * (rates - rate[:, None]) ** 2).sum(axis=1)
    # The depth is nearly normal within each class and case.
    mass, first, second = (
        np.vstack([np.einsum("cdr,dr->cd", one, power) for one in (usual, fast)])
        for power in (np.ones_like(rates), rates, rates**2)
    )
    intercept, slope, variance = (np.vstack([one, one]) for one in (paths.intercept, paths.slope, paths.variance))
    own_rate = first / (mass + _TINY)
    own_rate_variance = np.maximum(second / (mass + _TINY) - own_rate**2, 0.0)
    own_depth, own_variance = intercept + slope * own_rate, variance + slope**2 * own_rate_variance
    depth = (mass * own_depth).sum(axis=0)
    depth_variance = (mass * (own_variance + (own_depth - depth) ** 2)).sum(axis=0)
    covariance = (mass * (slope * own_rate_variance + (own_depth - depth) * (own_rate - rate))).sum(axis=0)
    return pd.DataFrame(
        {
            "depth_mm": np.maximum(depth, 0.0),
            "depth_sd_mm": normal_sd(mass, own_depth, np.sqrt(own_variance)),
            "rate_mm_yr": rate,
            "rate_cov": np.sqrt(np.expm1(lognormal_log_sd(weight, rates) ** 2)),
            "correlation": np.clip(covariance / np.sqrt(depth_variance * rate_variance + _TINY), 0.0, 0.95),
            "rate_low_mm_yr": quantile(weight, rates, INTERVAL[0]),
            "rate_high_mm_yr": quantile(weight, rates, INTERVAL[1]),
        }
    )


def posterior(line: LineGrowth, r: Readings, chance: Array | None = None) -> pd.DataFrame:
    """Each defect's depth at its latest reading and its rate, with their scatter, correlation and a 90 % interval.

    Bayes' rule on a grid of rates, weight ∝ p(rate) × likelihood(readings | rate), as in eqs. 8 and 9 of Noh (2015).
    `chance` is the defects' `fast_chance`, to be given if they are only some of their line's.

    The means and the interval are the posterior's own. It may have two humps, so `depth_sd_mm` and `rate_cov` are those
    of the normal and the lognormal that share its mean and its upper tail. Every defect needs at least one reading.
    """
    chance = fast_chance(line, r) if chance is None else chance
    blocks = (_summary(_paths(line, r.take(rows), _RATES), chance[rows]) for rows in _blocks(r))
    found = pd.concat(blocks, ignore_index=True)
    return found.assign(
        shared_depth_sd_mm=np.where(r.dug, 0.0, np.minimum(line.bias_sd * r.wall_mm, found.depth_sd_mm)),
        shared_rate_log_sd=np.minimum(line.mean_log_sd, np.sqrt(np.log1p(found.rate_cov**2))),
    )
