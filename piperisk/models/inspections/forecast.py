"""The best estimate of each defect's depth and rate, on a line whose defects have been listed more than once.

`growth` takes each reading to be as good as its vendor states. `true_depths` finds how good the readings are, and draws
them towards the line's distribution. Here the two are put together, within limits on how far a deep reading is doubted.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import ndtri

from piperisk.models.anomalies.metal_loss import tolerance_sd
from piperisk.models.inspections import growth, true_depths
from piperisk.models.inspections.growth import LineGrowth, Readings
from piperisk.models.inspections.tails import SD_TO_TAIL, log_sd_of_tail, lognormal_tail
from piperisk.models.parameters import Parameters
from piperisk.models.types import Bools

RATE = ["rate_mm_yr", "rate_cov", "rate_low_mm_yr", "rate_high_mm_yr", "shared_rate_log_sd"]
_AS_STATED = 1.1  # a scatter this near the stated one is not worth a second pass over the growth paths
_ROUNDING_MM = 1e-9


def faster(one: pd.DataFrame, other: pd.DataFrame, weight: float = 1.0) -> pd.DataFrame:
    """The `RATE` columns with the higher upper tail of two estimates. Where the `other` has the higher mean, that has
    this weight."""
    found = one[RATE].copy()
    found.loc[one.rate_mm_yr < other.rate_mm_yr] = (1 - weight) * one[RATE] + weight * other[RATE]
    tail = np.maximum(*(each.rate_mm_yr * lognormal_tail(each.rate_cov.to_numpy()) for each in (one, other)))
    return found.assign(
        rate_cov=np.sqrt(np.expm1(log_sd_of_tail((tail / found.rate_mm_yr).to_numpy()) ** 2)),
        rate_high_mm_yr=np.maximum(one.rate_high_mm_yr, other.rate_high_mm_yr),
    )


def _deeper(one: pd.DataFrame, other: pd.DataFrame) -> pd.DataFrame:
    """The same for the depth."""
    depth_mm = np.maximum(one.depth_mm, other.depth_mm)
    tail_mm = np.maximum(*(each.depth_mm + SD_TO_TAIL * each.depth_sd_mm for each in (one, other)))
    return pd.DataFrame({"depth_mm": depth_mm, "depth_sd_mm": (tail_mm - depth_mm) / SD_TO_TAIL})


def _deep(r: Readings, p: Parameters) -> Bools:
    return np.asarray(r.depth_mm + _ROUNDING_MM >= p["growth.deep_reading_pct"] / 100 * r.wall_mm[:, None])


def _rising(r: Readings) -> Bools:
    """Whether each of a defect's last three listings gave it a greater depth than the one before."""
    listed = np.isfinite(r.depth_mm) & ~r.in_ditch
    newest_first = np.argsort(np.where(listed, r.before_yr, np.inf), axis=1, kind="stable")[:, :3]
    falls = np.diff(np.take_along_axis(r.depth_mm, newest_first, axis=1), axis=1) < 0
    return np.asarray((listed.sum(axis=1) >= 3) & falls.all(axis=1))


def estimates(line: LineGrowth, r: Readings, p: Parameters) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each defect's `growth.posterior` on the stated tolerances, and the same on the scatter that the line shows.

    In the second the depth is that of `true_depths`, and the rate is from readings whose error is as wide as the tools'
    is at that depth. A defect that was measured in the ditch keeps the first. One with three rising readings, or
    with a deep one in an earlier listing, is no shallower and no slower than in the first.
    """
    chance, depths = growth.fast_chance(line, r), true_depths.fit(line, r, p)
    stated = growth.posterior(line, r, chance)
    depth_mm, sd_mm = true_depths.posterior(depths, line, r, p)
    wider = depths.widening(depth_mm / r.wall_mm) / line.random_share / _AS_STATED
    found = stated.copy()
    if len(rows := np.flatnonzero((wider > 1) & r.paired & ~r.dug)):
        scattered = replace(r.take(rows), sd_mm=r.sd_mm[rows] * wider[rows, None])
        found.iloc[rows] = growth.posterior(line, scattered, chance[rows]).to_numpy()
    found.loc[~r.dug, ["depth_mm", "depth_sd_mm"]] = np.column_stack([depth_mm, sd_mm])[~r.dug]
    believed = _rising(r) | _deep(r, p)[:, 1:].any(axis=1)
    for worse in (_deeper(found[believed], stated[believed]), faster(found[believed], stated[believed])):
        found.loc[believed, list(worse)] = worse
    return stated, found


def with_deep_readings(found: pd.DataFrame, r: Readings, p: Parameters) -> pd.DataFrame:
    """These estimates, made deep enough to leave each deep reading its `growth.deep_reading_chance` of being true.

    A reading loses that once a later one is shallower by more than that later one's tolerance. It is the mean that is
    raised, for a wider σ would make a doubted reading more dangerous than a believed one.
    """
    at_most_mm, deep = r.depth_mm + r.sd_mm / tolerance_sd(1.0, p["corrosion.tolerance_confidence"]), _deep(r, p)
    for tool, in_ditch in enumerate(r.in_ditch):
        # Of two readings on one day, that in the ditch is the later.
        later = (np.less_equal if in_ditch else np.less)(r.before_yr[:, [tool]], r.before_yr)
        deep &= ~(later & (at_most_mm[:, [tool]] < r.depth_mm))
    deepest_mm = np.where(deep, r.depth_mm + _ROUNDING_MM, -np.inf).max(axis=1)
    least_mm = deepest_mm + ndtri(p["growth.deep_reading_chance"]) * found.depth_sd_mm
    return found.assign(depth_mm=np.maximum(found.depth_mm, least_mm))
