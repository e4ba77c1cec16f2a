"""Each defect's depth and growth: from the pipe's age, or from its readings in earlier listings and in the ditch."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from piperisk.models.anomalies.metal_loss import growth_power
from piperisk.models.anomalies.status import years_under_recoat
from piperisk.models.inspections import growth
from piperisk.models.inspections.one_listing import from_age, sizing_sd_mm, with_tolerance_mm
from piperisk.models.inspections.readings import DITCH
from piperisk.models.parameters import Parameters
from piperisk.models.types import INTERVAL, Array


def _readings(own: pd.DataFrame, others: pd.DataFrame, welds_km: Array, p: Parameters) -> tuple[growth.Readings, Array]:
    """One listing's defects and their other readings as matrices, and the years since each one's latest reading."""
    others = others.assign(wall_mm=own.wall_mm.set_axis(own.feature)[others.feature].to_numpy())
    if (ditch := others.tool == DITCH).any():
        others.loc[ditch, "depth_tolerance_pct"] = p["growth.ditch_tolerance_pct"]
    others = others.assign(depth_sd_mm=sizing_sd_mm(others, p), column=others.groupby(["tool", "repeat"]).ngroup() + 1)
    rows, width = pd.Index(own.feature).get_indexer(others.feature), others.column.max() + 1
    depth, sd, ago = np.full((3, len(own), width), np.nan)
    for matrix, name in ((depth, "depth_mm"), (sd, "depth_sd_mm"), (ago, "elapsed_yr")):
        matrix[:, 0], matrix[rows, others.column] = own[name], others[name]
    latest, age, power = np.nanmin(ago, axis=1), own.age_yr.to_numpy()[:, None], growth_power(p)
    before = (
        age / power * (1 - np.maximum(1 - (ago - latest[:, None]) / age, 0) ** power)
        if power != 1
        else ago - latest[:, None]
    )
    usual = (own.rate_mm_yr / own.slowing).to_numpy()
    in_ditch = np.isin(np.arange(width), others.column[ditch])
    sd = np.maximum(sd, 1e-3)
    joint = np.searchsorted(np.sort(welds_km), own.chainage_km, "right") if len(welds_km) else np.arange(len(own))
    wall, slowing = own.wall_mm.to_numpy(), own.slowing.to_numpy()
    return growth.Readings(depth, sd, before, in_ditch, wall, usual, slowing, joint), latest


def _slowed(defects: pd.DataFrame, recoat_yr: pd.Series, p: Parameters) -> pd.DataFrame:
    """The rates and times of defects that grew at their full rate until a recoat, `recoat_yr` before the review date.

    t years at the full rate add as much depth as t / share years at the share of it that is left. So the rate is cut
    and the time since the reading is stretched. The depth stays that of the reading, and keeps its correlation with the
    rate. That is exact for linear growth. Under a power law the age is stretched alike, which keeps the depth and the
    rate exact on the review date.
    """
    share, power = p["corrosion.arrested_rate_share"], growth_power(p)
    free_yr = (defects.elapsed_yr - recoat_yr).clip(lower=0)
    free, whole = ((1 + years / defects.age_yr) ** power - 1 for years in (free_yr, defects.elapsed_yr))
    stretch = 1 + (1 / share - 1) * (free / whole).where(free > 0, 0.0)
    rates = defects[["rate_mm_yr", "rate_low_mm_yr", "rate_high_mm_yr"]] * share
    return rates.assign(
        elapsed_yr=defects.elapsed_yr * stretch,
        age_yr=defects.age_yr * stretch,
        unseen_rate_mm_yr=defects.rate_high_mm_yr.where(recoat_yr < defects.listed_elapsed_yr, rates.rate_high_mm_yr),
    )


def with_growth(metal_loss: pd.DataFrame, others: pd.DataFrame, welds: pd.DataFrame, p: Parameters) -> pd.DataFrame:
    """The defects that can be assessed, with `rate_mm_yr`, its scatter and interval, its `basis`, and `dig_depth_mm`.

    `others` holds the further readings of each `feature`: from earlier listings, and from digs. With none, the rate is
    n × (w × own depth + (1 − w) × the line's mean depth) / (share × pipe age), where w is `corrosion.own_depth_weight`,
    share is `corrosion.growing_share_of_age`, and n is the exponent of the growth law. With some, it is the posterior
    of `growth`, in which the defects between two `welds` share a joint. Rates are lognormal, and are those of the
    review date: see `_slowed` for what a recoat does to `elapsed_yr`.

    `shared_depth_sd_mm` and `shared_rate_log_sd` are the parts of the scatter that a listing's defects have in common:
    the doubt in the tool's bias, and in the logarithm of the line's mean rate.
    """
    defects = from_age(metal_loss[metal_loss.depth_mm.notna()], p)
    # One that has been repaired since its listing still tells of the line's growth.
    defects = defects[~defects.listed_repaired & (defects.length_mm + defects.smys_mpa).notna()]
    listed_mm = with_tolerance_mm(defects, p)
    # Recoated and manufacturing features grow slowly, but are never taken to have stopped.
    from_mill = defects.kind == "manufacturing"
    recoat_yr = years_under_recoat(defects[defects.recoated & ~from_mill]).dropna()
    # Readings that span a recoat show the rate under it, which is not cut again.
    spanned = defects.feature[recoat_yr.index].isin(others.feature[others.recoated])
    spanned |= defects.feature[recoat_yr.index].isin(others.feature[others.tool == DITCH]) & (
        recoat_yr >= defects.elapsed_yr[recoat_yr.index]
    )
    defects = defects.assign(slowing=1.0)
    if len(slow := defects.index[from_mill].union(recoat_yr.index[spanned])):
        defects.loc[slow, "slowing"] = p["corrosion.arrested_rate_share"]
    defects["rate_mm_yr"] *= defects.slowing
    sigma = np.sqrt(np.log1p(defects.rate_cov**2))
    for name, level in zip(("rate_low_mm_yr", "rate_high_mm_yr"), INTERVAL, strict=True):
        defects[name] = defects.rate_mm_yr * np.exp(sigma * (ndtri(level) - sigma / 2))

    defects["shared_depth_sd_mm"] = np.minimum(
        p["growth.tool_bias_sd_pct"] / 100 * defects.wall_mm, defects.depth_sd_mm
    )
    defects["shared_rate_log_sd"] = np.minimum(p["growth.age_rate_log_sd"], sigma)

    others = others.merge(defects[["feature", "inspection"]], on="feature")
    for inspection, more in others.groupby("inspection"):
        own = defects[defects.inspection == inspection]
        readings, latest = _readings(own, more, welds.chainage_km[welds.inspection == inspection].to_numpy(), p)
        read = np.isfinite(readings.depth_mm)
        again, dug = read[:, ~readings.in_ditch].sum(axis=1) > 1, read[:, readings.in_ditch].any(axis=1)
        line = growth.from_age(readings, p)
        if again.any():
            line = growth.fit(readings.take(again | dug), p)
        found = growth.posterior(line, readings).set_index(own.index)
        basis = np.select([dug, again], ["dig", "listings"], "line")
        # One that is new since the last listing may be young and quick, so the rate from age stands if it is higher.
        used = again | dug | (again.any() & (found.rate_mm_yr > own.rate_mm_yr).to_numpy())
        found = found.assign(basis=basis, elapsed_yr=latest, reading_yr=latest)[used]
        defects.loc[found.index, list(found)] = found
    defects["unseen_rate_mm_yr"] = defects.rate_high_mm_yr
    if len(recoat_yr := recoat_yr[~spanned]):
        slowed = _slowed(defects.loc[recoat_yr.index], recoat_yr, p)
        defects.loc[slowed.index, list(slowed)] = slowed
    # A dig is never put off because the model doubts a deep reading. Only a field measurement can replace that.
    defects["dig_depth_mm"] = with_tolerance_mm(defects, p).where(defects.basis == "dig", listed_mm)
    defects = defects.assign(dig_rate_mm_yr=defects.rate_mm_yr, dig_rate_cov=defects.rate_cov)
    return defects[defects.status == "assessed"]
