"""Each defect's depth and growth: from the pipe's age, or from its readings in earlier listings and in the ditch.

`from_listings` and `from_digs` choose the readings that count, and `with_growth` uses them. A table of readings has
`feature`, `tool` (an inspection's number, or DITCH), `repeat`, `depth_mm`, `depth_tolerance_pct`, `elapsed_yr` before
the review date, and `recoated`: whether a listing saw it under a recoat.
"""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from piperisk.models.anomalies.metal_loss import growth_power, tolerance_sd
from piperisk.models.anomalies.status import ASSESSED, REPAIRED, years_under_recoat
from piperisk.models.inspections import growth
from piperisk.models.parameters import Parameters
from piperisk.models.types import DAYS_PER_YEAR, INTERVAL, Array, Thresholds

DITCH = -1  # in place of an inspection's number


def from_listings(pairings: pd.DataFrame, t: Thresholds) -> pd.DataFrame:
    """One reading of each `feature` for each earlier `tool` that sized it.

    A pairing counts if it is at least as likely right as wrong (assumed), and so does a pit that has since merged into
    the defect. Several such pits count as their deepest.
    """
    confident = (pairings.status == "matched") & (pairings.confidence >= t["growth.least_pairing_confidence"])
    counted = pairings[(confident | (pairings.status == "merged")) & pairings.depth_mm.notna()]
    rules = {"depth_mm": "max", "depth_tolerance_pct": "max", "elapsed_yr": "max", "recoated": "all"}
    return counted.groupby(["feature", "tool"], as_index=False).agg(rules).assign(repeat=0)


def from_digs(nearby: pd.DataFrame, reach_km: float) -> pd.DataFrame:
    """One reading for each `row` of the repair log with a measured depth, given the anomalies near it.

    The depth is that of the deepest metal loss in the dig; failing any in it, of the deepest within `reach_km` of it.
    Pipe that was cut out tells nothing of the pipe that is there.
    """

    def within(km: float) -> pd.Series:
        return (nearby.chainage_km <= nearby.end_km + km) & (nearby.far_km >= nearby.start_km - km)

    current = nearby.metal_loss & nearby.status.isin([ASSESSED, REPAIRED]) & (nearby.repair != "replaced")
    found = nearby.assign(inside=within(0.0))[current & within(reach_km)]
    found = found.sort_values(
        ["inside", "listed_depth_mm", "feature"], ascending=[False, False, True], na_position="first"
    )
    found = found.drop_duplicates(["row", "depth_mm", "elapsed_yr"]).sort_values(["feature", "elapsed_yr", "depth_mm"])
    return found[["feature", "depth_mm", "elapsed_yr"]].assign(
        tool=DITCH, repeat=found.groupby("feature").cumcount() + 1, depth_tolerance_pct=np.nan, recoated=False
    )


def _from_age(defects: pd.DataFrame, p: Parameters) -> pd.DataFrame:
    """Corrosion starts late, so it had only part of the pipe's age; and one depth is noisy, so each is drawn towards
    its line's mean."""
    own = p["corrosion.own_depth_weight"]
    corroded = defects.depth_mm.where(defects.kind == "corrosion").groupby(defects.inspection).transform("mean")
    line_mm = corroded.fillna(defects.depth_mm.groupby(defects.inspection).transform("mean"))
    growing_yr = defects.pipe_age_yr * p["corrosion.growing_share_of_age"]
    return defects.assign(
        basis="age",
        listed_depth_mm=defects.depth_mm,
        listed_elapsed_yr=defects.elapsed_yr,
        reading_yr=defects.elapsed_yr,
        depth_sd_mm=_sizing_sd_mm(defects, p),
        rate_mm_yr=(own * defects.depth_mm + (1 - own) * line_mm) / growing_yr * growth_power(p),
        rate_cov=float(p["corrosion.rate_cov"]),
        correlation=0.0,
        age_yr=growing_yr,
    )


def _sizing_sd_mm(readings: pd.DataFrame, p: Parameters) -> Array:
    tolerance = readings.depth_tolerance_pct.astype(float)
    if tolerance.isna().any():
        tolerance = tolerance.fillna(p["corrosion.depth_tolerance_pct"])
    return np.asarray(tolerance_sd(tolerance / 100 * readings.wall_mm, p["corrosion.tolerance_confidence"]))


def _with_tolerance_mm(defects: pd.DataFrame, p: Parameters) -> pd.Series:
    return defects.depth_mm + defects.depth_sd_mm / tolerance_sd(1.0, p["corrosion.tolerance_confidence"])


def _readings(own: pd.DataFrame, others: pd.DataFrame, welds_km: Array, p: Parameters) -> tuple[growth.Readings, Array]:
    """One listing's defects and their other readings as matrices, and the years since each one's latest reading."""
    others = others.assign(wall_mm=own.wall_mm.set_axis(own.feature)[others.feature].to_numpy())
    if (ditch := others.tool == DITCH).any():
        others.loc[ditch, "depth_tolerance_pct"] = p["growth.ditch_tolerance_pct"]
    others = others.assign(depth_sd_mm=_sizing_sd_mm(others, p), column=others.groupby(["tool", "repeat"]).ngroup() + 1)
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
    defects = _from_age(metal_loss[metal_loss.depth_mm.notna()], p)
    # One that has been repaired since its listing still tells of the line's growth.
    defects = defects[~defects.listed_repaired & (defects.length_mm + defects.smys_mpa).notna()]
    listed_mm = _with_tolerance_mm(defects, p)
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
    defects["dig_depth_mm"] = _with_tolerance_mm(defects, p).where(defects.basis == "dig", listed_mm)
    return defects[defects.status == "assessed"]


def unsized(metal_loss: pd.DataFrame, p: Parameters) -> pd.DataFrame:
    """Those with a depth that cannot be assessed, as for want of a length. They grow at the rate from age."""
    defects = _from_age(metal_loss[metal_loss.depth_mm.notna()], p)
    return defects.assign(dig_depth_mm=_with_tolerance_mm(defects, p))[defects.status == "not_assessed"]


def next_inspections(runs: pd.DataFrame, defects: pd.DataFrame | None, p: Parameters) -> pd.DataFrame:
    """The latest date for each line's next run, provided that its known defects are repaired when they fall due.

    It is half the time in which a defect too shallow to be seen would leak at the line's fastest likely rate, and no
    later than the longest interval allowed. `runs` are the listings in use, with defects or none. A recoat since the
    listing does not lower that rate, for the unseen defect need not lie under it.
    """
    longest = p["reinspection.longest_interval_yr"]
    runs = runs.assign(years=float(longest)).set_index("inspection")
    if defects is not None:
        headroom_mm = (p["corrosion.leak_depth_share"] - p["reinspection.unseen_depth_pct"] / 100) * defects.wall_mm
        years = p["reinspection.share_of_life"] * headroom_mm / defects.unseen_rate_mm_yr
        runs["years"] = years.groupby(defects.inspection).min().clip(0, longest).reindex(runs.index, fill_value=longest)
    due = runs.date + pd.to_timedelta(np.floor(runs.years * DAYS_PER_YEAR), unit="D")
    reason = np.where(runs.years < longest, "growth", "longest interval")
    found = pd.DataFrame({"pipeline": runs.pipeline, "next_inspection_by": due, "next_inspection_reason": reason})
    return found.loc[found.groupby("pipeline").next_inspection_by.idxmin()]
