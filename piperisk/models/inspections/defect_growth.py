"""Each defect's depth and growth: from the pipe's age, or from its readings in earlier listings and in the ditch."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from piperisk.models.anomalies.metal_loss import STATED, growth_power
from piperisk.models.anomalies.status import years_under_recoat
from piperisk.models.inspections import forecast, growth
from piperisk.models.inspections.one_listing import from_age, line_depth_mm, sizing_sd_mm, with_tolerance_mm
from piperisk.models.inspections.readings import DITCH
from piperisk.models.parameters import Parameters
from piperisk.models.types import INTERVAL, Array, Bools

_CAUTIOUS = ["dig_rate_mm_yr", "dig_rate_cov", "unseen_rate_mm_yr"]
_FOR_AGE = ["kind", "inspection", "pipe_age_yr", "elapsed_yr", "depth_tolerance_pct", "wall_mm"]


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
    rates = defects.filter(regex=r"rate(_low|_high)?_mm_yr$") * share
    return rates.assign(
        elapsed_yr=defects.elapsed_yr * stretch,
        age_yr=defects.age_yr * stretch,
        unseen_rate_mm_yr=defects.unseen_rate_mm_yr.where(
            recoat_yr < defects.listed_elapsed_yr, rates.unseen_rate_mm_yr
        ),
    )


def _quantile(mean: pd.Series, cov: pd.Series, level: float) -> pd.Series:
    """Of a lognormal."""
    sigma = np.sqrt(np.log1p(cov**2))
    return mean * np.exp(sigma * (ndtri(level) - sigma / 2))


def _with_interval(rates: pd.DataFrame) -> pd.DataFrame:
    low, high = (_quantile(rates.rate_mm_yr, rates.rate_cov, level) for level in INTERVAL)
    return rates.assign(rate_low_mm_yr=low, rate_high_mm_yr=high)


def _cautious_rates(rates: pd.DataFrame) -> pd.DataFrame:
    """These rates as the dig rules and the next inspection take them."""
    return rates.assign(
        dig_rate_mm_yr=rates.rate_mm_yr, dig_rate_cov=rates.rate_cov, unseen_rate_mm_yr=rates.rate_high_mm_yr
    )


def _dig_depth_mm(own: pd.DataFrame, stated: pd.DataFrame, r: growth.Readings, p: Parameters) -> Array:
    """The listed depth plus its stated tolerance: a dig is never put off because the model doubts a reading.

    Only a measurement in the ditch that is no older than the listing replaces it. Pits do not heal, so the result is
    never under any such measurement plus its tolerance, nor under the estimate that rests on one plus its own.
    """
    measured = np.isfinite(r.depth_mm) & r.in_ditch
    ditch_mm = np.where(measured, r.depth_mm, 0.0).max(axis=1) + p["growth.ditch_tolerance_pct"] / 100 * r.wall_mm
    replaced = (measured & (r.before_yr <= r.before_yr[:, :1])).any(axis=1)
    dug_mm = np.maximum(ditch_mm, with_tolerance_mm(stated, p))
    return np.asarray(np.maximum(np.where(replaced, 0.0, own.dig_depth_mm), np.where(r.dug, dug_mm, 0.0)))


def _dig_rates(own: pd.DataFrame, stated: pd.DataFrame, new: Bools, line_mm_yr: float, p: Parameters) -> pd.DataFrame:
    """The rates from the readings as stated, but at the percentile that the dig rules take none is under the line's. A
    `new` defect keeps its rate from age in `own` if that is the higher there."""
    found, by_age = _cautious_rates(stated)[_CAUTIOUS], own[_CAUTIOUS]
    unseen = found.unseen_rate_mm_yr.mask(new, np.maximum(found.unseen_rate_mm_yr, by_age.unseen_rate_mm_yr))
    level = p["digs.growth_percentile"] / 100
    high, high_by_age = (_quantile(one.dig_rate_mm_yr, one.dig_rate_cov, level) for one in (found, by_age))
    found = found.mask(new & (high_by_age > high), by_age, axis=0)
    to_line = (line_mm_yr * own.slowing / _quantile(found.dig_rate_mm_yr, found.dig_rate_cov, level)).clip(lower=1)
    return found.assign(dig_rate_mm_yr=found.dig_rate_mm_yr * to_line, unseen_rate_mm_yr=unseen)


def _of_paired_line(own: pd.DataFrame, r: growth.Readings, p: Parameters) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The posterior on the stated tolerances, and the estimates that replace those from age in `own`."""
    line = growth.fit(r.take(r.paired | r.dug), p)
    stated, found = (one.set_index(own.index) for one in forecast.estimates(line, r, p))
    # One that is new since the last listing may have been missed then, or may be young and quick. So its rate lies
    # between the line's and any higher one from age, and has the upper tail of the higher.
    new = ~r.paired & ~r.dug
    estimated = own[_FOR_AGE].assign(depth_mm=found.depth_mm)
    drawn = from_age(estimated.assign(line_depth_mm=line_depth_mm(estimated)), p).rate_mm_yr * own.slowing
    by_age = _with_interval(own[forecast.RATE].assign(rate_mm_yr=drawn))
    basis = np.select([r.dug, r.paired, found.rate_mm_yr > drawn], ["dig", "listings", "line"], "age")
    found.loc[new, forecast.RATE] = forecast.faster(found[new], by_age[new], p["growth.young_share"])
    assert line.mean_mm_yr is not None
    line_mm_yr = line.mean_mm_yr * (1 + line.fast_share * (line.fast_factor - 1))
    undoubted = stated[list(STATED)].mask(new & (stated.rate_mm_yr <= own.rate_mm_yr), own[list(STATED)], axis=0)
    return stated, found.assign(basis=basis).join(
        [_dig_rates(own, stated, new, line_mm_yr, p), undoubted.rename(columns=STATED)]
    )


def _from_readings(own: pd.DataFrame, others: pd.DataFrame, welds_km: Array, p: Parameters) -> pd.DataFrame:
    """What further readings change of one listing's defects. With no pairs, that is only those that were dug."""
    r, latest = _readings(own, others, welds_km, p)
    if r.paired.any():
        stated, found = _of_paired_line(own, r, p)
    else:
        stated = growth.posterior(growth.from_age(r, p), r).set_index(own.index)
        found = _cautious_rates(stated).assign(basis="dig")
    found = forecast.with_deep_readings(found, r, p).assign(
        dig_depth_mm=_dig_depth_mm(own, stated, r, p) if r.dug.any() else own.dig_depth_mm,
        elapsed_yr=latest,
        reading_yr=latest,
    )
    return found if r.paired.any() else found[r.dug]


def with_growth(metal_loss: pd.DataFrame, others: pd.DataFrame, welds: pd.DataFrame, p: Parameters) -> pd.DataFrame:
    """The defects that can be assessed, with `rate_mm_yr`, its scatter and interval, its `basis`, and `dig_depth_mm`.

    `others` holds the further readings of each `feature`: from earlier listings, and from digs. With none, the rate is
    n × (w × own depth + (1 − w) × the line's mean depth) / (share × pipe age), where w is `corrosion.own_depth_weight`,
    share is `corrosion.growing_share_of_age`, and n is the exponent of the growth law. With some, the depth and the
    rate are those of `forecast`, in which the defects between two `welds` share a joint. Rates are lognormal, and are
    those of the review date: see `_slowed` for what a recoat does to `elapsed_yr`.

    The dig rules take `dig_depth_mm`, `dig_rate_mm_yr` and `dig_rate_cov`, and the next inspection `unseen_rate_mm_yr`.
    These rest on the readings as listed and their stated tolerances, however far the forecast doubts them. So do the
    `STATED` columns, which a line with pairs has.

    `shared_depth_sd_mm` and `shared_rate_log_sd` are the parts of the scatter that a listing's defects have in common:
    the doubt in the tool's bias, and in the logarithm of the line's mean rate.
    """
    defects = from_age(metal_loss[metal_loss.depth_mm.notna()], p)
    # One that has been repaired since its listing still tells of the line's growth.
    defects = defects[~defects.listed_repaired & (defects.length_mm + defects.smys_mpa).notna()]
    # Recoated and manufacturing features grow slowly, but are never taken to have stopped.
    from_mill = defects.kind == "manufacturing"
    recoat_yr = years_under_recoat(defects[defects.recoated & ~from_mill]).dropna()
    # Readings that span a recoat show the rate under it, which is not cut again.
    spanned = defects.feature[recoat_yr.index].isin(others.feature[others.recoated])
    spanned |= defects.feature[recoat_yr.index].isin(others.feature[others.tool == DITCH]) & (
        recoat_yr >= defects.elapsed_yr[recoat_yr.index]
    )
    defects = defects.assign(slowing=1.0, dig_depth_mm=with_tolerance_mm(defects, p))
    if len(slow := defects.index[from_mill].union(recoat_yr.index[spanned])):
        defects.loc[slow, "slowing"] = p["corrosion.arrested_rate_share"]
    defects["rate_mm_yr"] *= defects.slowing
    defects = _cautious_rates(_with_interval(defects))
    defects["shared_depth_sd_mm"] = np.minimum(
        p["growth.tool_bias_sd_pct"] / 100 * defects.wall_mm, defects.depth_sd_mm
    )
    defects["shared_rate_log_sd"] = np.minimum(p["growth.age_rate_log_sd"], np.sqrt(np.log1p(defects.rate_cov**2)))

    others = others.merge(defects[["feature", "inspection"]], on="feature")
    for inspection, more in others.groupby("inspection"):
        welds_km = welds.chainage_km[welds.inspection == inspection].to_numpy()
        found = _from_readings(defects[defects.inspection == inspection], more, welds_km, p)
        defects.loc[found.index, list(found)] = found
    if len(recoat_yr := recoat_yr[~spanned]):
        slowed = _slowed(defects.loc[recoat_yr.index], recoat_yr, p)
        defects.loc[slowed.index, list(slowed)] = slowed
    return defects[defects.status == "assessed"]
