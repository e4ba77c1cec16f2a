"""How deep a line's defects really are, given how far its listings disagree on them.

The deepest readings of a scattered tool are mostly of defects that are less deep. So each reading is weighed against
the line's distribution of depths, by Bayes' rule on a grid. Depths here are shares of the wall.

    z(reading) = z(depth) + a normal error, with z(d) = knee × asinh(d / knee)
    ln(depth at the earlier listing) is Student's t, and the growth since is that of `growth`

The error is thus of one size in defects shallower than the knee, and in proportion to the depth in deeper ones. The
model is this package's own. Its priors, the parameters under `growth`, are assumed: they start from the vendor's
tolerance at every depth, and a wide distribution.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize
from scipy.special import ndtr

from piperisk.models.inspections.growth import LineGrowth, Readings
from piperisk.models.inspections.tails import SD_TO_TAIL, tail_mean
from piperisk.models.parameters import Parameters
from piperisk.models.types import Array, Ints

_STEP = 0.02
_DEPTHS = np.arange(_STEP / 2, 1, _STEP)
_LEAST_SD = 0.6 * _STEP  # the grid resolves no finer a tool
_MOST_FITTED, _BLOCK, _TINY = 1000, 5000, 1e-100
_PRIOR_SDS = {"scatter": "fresh", "knee": "knee", "median": "depth_median", "log_scale": "depth_log_scale"}
_PRIOR_SDS |= {"mean_mm_yr": "mean", "fast_odds": "fast", "own_depth_odds": "own_depth"}


@dataclass(frozen=True)
class LineDepths:
    """The scatter of a line's tools, and the distribution of its depths."""

    scatter: float  # in a shallow defect, as a multiple of the stated one
    knee: float
    median: float  # of the depths at the earlier listing, of the defects that were in it
    log_scale: float
    mean_mm_yr: float  # the growth that goes with this scatter, of the defects that are not fast
    fast_odds: float
    own_depth_odds: float  # of the part of a defect's mean rate that is in proportion to its earlier depth
    newest_median: float  # of all depths at the newest listing
    newest_log_scale: float

    def widening(self, depth: Array) -> Array:
        """The tools' scatter at this depth, as a multiple of the stated one."""
        return np.asarray(self.scatter * np.hypot(1, depth / self.knee))


def _distribution(median: float, log_scale: float, p: Parameters) -> Array:
    freedom = p["growth.depth_tail_freedom"]
    density = (1 + (np.log(_DEPTHS / median) / log_scale) ** 2 / freedom) ** (-(freedom + 1) / 2) / _DEPTHS
    return np.asarray(density / density.sum())


def _likelihood(depths: LineDepths, line: LineGrowth, r: Readings, tool: int) -> Array:
    """The density of one tool's readings, given each true depth [defect, depth]."""
    read = (r.depth_mm[:, tool] / r.wall_mm - line.bias[tool]) / depths.knee
    sd = np.maximum(depths.scatter * r.sd_mm[:, tool] / r.wall_mm, _LEAST_SD)[:, None]
    # The error is skewed. This keeps the mean of the readings at the true depth.
    centre = np.arcsinh(_DEPTHS / depths.knee * np.exp(-((np.median(sd) / depths.knee) ** 2) / 2))
    score = (np.arcsinh(read)[:, None] - centre) * (depths.knee / sd)
    return np.asarray(np.exp(np.maximum(-(score**2) / 2, np.log(_TINY))) / (sd * np.hypot(1, read)[:, None]))


def _joint(depths: LineDepths, line: LineGrowth, years_per_mm: float, p: Parameters) -> Array:
    """The chance of each earlier and each newest depth of a pair [depth, depth]. A few pairs are of two defects."""
    earlier, own = _DEPTHS[:, None], depths.own_depth_odds
    usual = depths.mean_mm_yr * years_per_mm * (1 + own * earlier / depths.median) / (1 + own)
    multiples = np.maximum(_DEPTHS + _STEP / 2 - earlier, _TINY) / usual
    classes = ((1.0, 1.0, line.log_sd), (depths.fast_odds, line.fast_factor, line.fast_log_sd))
    below = sum(odds * ndtr(np.log(multiples / mean) / s + s / 2) for odds, mean, s in classes)
    joint = np.diff(below, prepend=0) * _distribution(depths.median, depths.log_scale, p)[:, None] + _TINY
    joint /= joint.sum()
    wrong = p["growth.wrong_pair_share"]
    return np.asarray((1 - wrong) * joint + wrong * np.outer(joint.sum(axis=1), joint.sum(axis=0)))


def _by_earlier_tool(r: Readings) -> Iterator[tuple[int, Ints, float]]:
    """The defects whose last earlier listing is each tool's, and their usual years since it over their wall. Those that
    no earlier listing has come under tool 0."""
    listed = np.isfinite(r.depth_mm) & ~r.in_ditch & (np.arange(len(r.in_ditch)) > 0)
    last = np.where(listed, r.before_yr, np.inf).argmin(axis=1)
    for tool in np.unique(last):
        rows = np.flatnonzero(last == tool)
        years = r.before_yr[rows, tool] - r.before_yr[rows, 0]
        yield int(tool), rows, max(float(np.median(years / r.wall_mm[rows])), _TINY)


def _weights(depths: LineDepths, line: LineGrowth, r: Readings, tool: int, years_per_mm: float, p: Parameters) -> Array:
    """The joint density of each defect's readings, by the newest listing and `tool`, and its depth [defect, depth]."""
    if tool:
        prior = _likelihood(depths, line, r, tool) @ _joint(depths, line, years_per_mm, p)
    else:
        prior = _distribution(depths.newest_median, depths.newest_log_scale, p)
    return np.asarray(prior * _likelihood(depths, line, r, 0))


def _mode(start: LineDepths, sds: dict[str, float], density: Callable[[LineDepths], Array]) -> LineDepths:
    """The posterior mode of the named parameters, which are lognormal beforehand about their values in `start`."""

    def tried(x: Array) -> LineDepths:
        moved = zip(sds.items(), x, strict=True)
        return replace(start, **{name: getattr(start, name) * np.exp(sd * score) for (name, sd), score in moved})

    def cost(x: Array) -> float:
        return float(x @ x / 2 - np.log(density(tried(x))).sum())

    bounds = optimize.Bounds(-6, 6)
    return tried(optimize.minimize(cost, np.zeros(len(sds)), method="L-BFGS-B", bounds=bounds, tol=1e-7).x)


def _thinned(rows: Ints) -> Ints:
    return rows[:: -(-len(rows) // _MOST_FITTED)]


def fit(line: LineGrowth, r: Readings, p: Parameters) -> LineDepths:
    """The tools' scatter from the defects in two listings, and then the distribution of depths from all of them.

    Growth may explain a pair's difference as well as scatter does. So the line's mean rate, its share of fast defects,
    and how much faster the deep ones grow are fitted beside it.
    """
    assert line.mean_mm_yr is not None
    median, log_scale = p["growth.depth_median_pct"] / 100, p["growth.depth_log_scale"]
    fast, own = (p[key] / (1 - p[key]) for key in ("growth.fast_share", "growth.own_depth_share"))
    knee = p["growth.scatter_knee_pct"] / 100
    start = LineDepths(1.0, knee, median, log_scale, line.mean_mm_yr, fast, own, median, log_scale)
    sds = {name: p[f"growth.prior_sd.{key}"] for name, key in _PRIOR_SDS.items()}
    pairs = [(r.take(_thinned(rows)), tool, years) for tool, rows, years in _by_earlier_tool(r) if tool]
    found = _mode(start, sds, lambda one: np.hstack([_weights(one, line, *pair, p).sum(axis=1) for pair in pairs]))
    newest = _likelihood(found, line, r.take(_thinned(np.arange(len(r.wall_mm)))), 0)
    sds = {"newest_median": sds["median"], "newest_log_scale": sds["log_scale"]}
    return _mode(found, sds, lambda one: newest @ _distribution(one.newest_median, one.newest_log_scale, p))


def posterior(depths: LineDepths, line: LineGrowth, r: Readings, p: Parameters) -> tuple[Array, Array]:
    """Each defect's mean depth at the newest listing, and the σ of the normal that shares its upper tail, in mm.

    Pairs cannot show the part of the stated error that repeats from run to run, nor the tool's bias. The larger of
    the two is added to σ.
    """
    mean, tail = np.empty((2, len(r.wall_mm)))
    for tool, rows, years_per_mm in _by_earlier_tool(r):
        for block in np.array_split(rows, -(-len(rows) // _BLOCK)):
            weight = _weights(depths, line, r.take(block), tool, years_per_mm, p)
            weight /= weight.sum(axis=1, keepdims=True)
            mean[block], tail[block] = weight @ _DEPTHS, tail_mean(weight, _DEPTHS)
    unseen_mm = np.maximum(np.sqrt(max(1 - line.random_share**2, 0)) * r.sd_mm[:, 0], line.bias_sd * r.wall_mm)
    return mean * r.wall_mm, np.hypot((tail - mean) / SD_TO_TAIL * r.wall_mm, unseen_mm)
