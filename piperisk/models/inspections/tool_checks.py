"""A tool's readings against depths measured in the ditch, and what that means for the anomalies not yet dug.

Depths here are in per cent of the wall. A tool's error is its reading less the measurement, so a negative bias is a
tool that reads too shallow.
"""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from piperisk.models import ranges
from piperisk.models.anomalies.metal_loss import STATED, tolerance_sd
from piperisk.models.inspections.one_listing import from_age
from piperisk.models.parameters import Parameters
from piperisk.models.types import DAYS_PER_YEAR, Floats

REJECTED, NOT_REJECTED, CONFIRMED = "rejected", "not_rejected", "confirmed"


def agresti_coull(agree: Floats, count: Floats, confidence: float) -> tuple[Floats, Floats]:
    """A lower and an upper bound on a share, each with this one-sided confidence (Agresti and Coull 1998).

    They are p ± z·√(p·(1 − p)/n), with n = count + z² and p = (agree + z²/2)/n. For 5 of 20, as two-sided 95 % bounds:

    >>> print("{:.3f} to {:.3f}".format(*agresti_coull(5, 20, 0.975)))
    0.108 to 0.472
    """
    z = float(ndtri(confidence))
    share = (agree + z**2 / 2) / (count + z**2)
    half = z * np.sqrt(share * (1 - share) / (count + z**2))
    return np.maximum(share - half, 0), np.minimum(share + half, 1)


def _tolerance_pct(rows: pd.DataFrame, p: Parameters) -> pd.Series:
    return rows.depth_tolerance_pct.astype(float).fillna(p["corrosion.depth_tolerance_pct"])


def too_shallow(rows: pd.DataFrame, measured: pd.DataFrame, p: Parameters) -> pd.DataFrame:
    """The `measured` depths that are more likely slips than a tool's error, with their `listed_pct` and `measured_pct`.

    Such a depth is shallower than the listing by more than the two tolerances allow. And it would agree if its per cent
    were millimetres, or is a small part of the listed depth, or is off by several tolerances (all assumed, in
    ranges.toml). A dent springs back when it is dug, so it is one only if it is a very small part. A later tool that
    could see the anomaly, and did not, bears any measurement out.
    """
    found, t = measured[measured.listed & measured.listed_mm.notna()], ranges.of_measurements()
    own, dent = rows.loc[found.feature].set_axis(found.index), found["size"] == "dent_depth_mm"
    whole_mm = own.wall_mm.mask(dent, own.diameter_mm)
    listed_pct, measured_pct = 100 * found.listed_mm / whole_mm, 100 * found.measured_mm / whole_mm
    stated = own.depth_tolerance_pct.astype(float).fillna(p.entries["corrosion.depth_tolerance_pct"].value)
    tolerance = np.hypot(stated, p.entries["growth.ditch_tolerance_pct"].value)
    error, as_mm_pct = listed_pct - measured_pct, 100 * measured_pct / own.wall_mm
    in_mm = (as_mm_pct <= 100) & ((as_mm_pct - listed_pct).abs() < np.minimum(error, t["agree_tolerances"] * tolerance))
    tiny = measured_pct < t["least_share"] * listed_pct
    far = error > np.maximum(t["most_tolerances"] * tolerance, t["least_far_pct"])
    slip = tiny.where(dent, (error > tolerance) & (in_mm | tiny | far))
    gone = own.seen_on.notna() & (own.successor < 0)
    return found.assign(listed_pct=listed_pct, measured_pct=measured_pct)[slip & ~gone]


def pairs(rows: pd.DataFrame, measured: pd.DataFrame, p: Parameters) -> pd.DataFrame:
    """Each depth of metal loss or a crack that a tool read and a crew then measured, with its `error_pct` and whether
    the two `agree`.

    They do within √(tool's tolerance² + ditch's tolerance²). Only the first measurement of a flaw counts. After
    `ditch.no_growth_yr`, growth at the rate from age explains a deeper measurement as far as it can.
    """
    found = measured[
        measured.listed & measured["size"].isin(["depth_mm", "crack_depth_mm"]) & measured.listed_mm.notna()
    ]
    found = found.sort_values(["date", "measured_mm"], ascending=[True, False]).drop_duplicates(["feature", "size"])
    found = found[~rows.beyond_range[found.feature].to_numpy()]
    own = rows.loc[found.feature].set_axis(found.index)
    years = ((found.date - own.date).dt.days / DAYS_PER_YEAR - p["ditch.no_growth_yr"]).clip(lower=0)
    grown_mm = years * from_age(own.assign(depth_mm=found.listed_mm, elapsed_yr=0.0), p).rate_mm_yr
    error_mm = found.listed_mm - found.measured_mm
    error_pct = (100 * (error_mm + grown_mm.clip(upper=(-error_mm).clip(lower=0))) / own.wall_mm).round(9)
    tolerance = _tolerance_pct(own, p)
    return found[["entry", "feature"]].assign(
        inspection=own.inspection,
        listed_pct=100 * found.listed_mm / own.wall_mm,
        measured_pct=100 * found.measured_mm / own.wall_mm,
        tolerance_pct=tolerance,
        error_pct=error_pct,
        agree=error_pct.abs() <= np.hypot(tolerance, p["growth.ditch_tolerance_pct"]),
    )


def of_listings(found: pd.DataFrame, rows: pd.DataFrame, p: Parameters) -> pd.DataFrame:
    """For each `inspection` with `pairs`: the verdict of API 1163's level 2, and how to read its other depths.

    Bad news is `undersized_pct`, which is added to them, and `scatter_pct`, the least standard deviation that they
    have. Together those reach the measured bias plus the measured scatter at the tolerance's confidence. A bias that
    stays within the tolerance counts as far as it outweighs `growth.tool_bias_sd_pct`.

    Good news is `oversized_pct` and `scatter_share`. Crews dig the deepest readings, which even a true tool oversizes:
    by (its variance / that of all its readings) × their excess over the mean. Only the rest is bias.
    """
    certainty, groups = p["corrosion.tolerance_confidence"], found.groupby("inspection")
    own = groups.agg(measured=("agree", "size"), within_tolerance=("agree", "sum"), bias_pct=("error_pct", "mean"))
    own = own.assign(sd_pct=groups.error_pct.std(), tolerance_pct=groups.tolerance_pct.median())
    low, high = agresti_coull(own.within_tolerance.to_numpy(float), own.measured.to_numpy(float), p["ditch.confidence"])
    verdict = np.select([high < certainty, low > certainty], [REJECTED, CONFIRMED], NOT_REJECTED)

    to_sd = tolerance_sd(1.0, certainty)
    stated, seen, count, weight = (
        to_sd * own.tolerance_pct,
        own.sd_pct.fillna(0.0),
        own.measured,
        p["ditch.stated_weight"],
    )
    blended = np.sqrt((weight * stated**2 + (count - 1) * seen**2) / (weight + count - 1))
    scatter = np.maximum(blended, seen)
    believed = 1 / (1 + scatter**2 / (count * p["growth.tool_bias_sd_pct"] ** 2))
    undersized = np.maximum((seen - scatter) / to_sd - own.bias_pct, -believed * own.bias_pct).clip(lower=0)
    readings = (100 * rows.depth_mm / rows.wall_mm)[rows.inspection.isin(own.index)].groupby(rows.inspection)
    by_choice = (stated**2 / readings.var()).fillna(1).clip(upper=1) * (groups.listed_pct.mean() - readings.mean())
    return own.assign(
        low_share=low,
        high_share=high,
        verdict=verdict,
        undersized_pct=undersized,
        scatter_pct=scatter.where(scatter > stated),
        oversized_pct=(believed * (own.bias_pct - by_choice.fillna(0).clip(lower=0))).clip(lower=0),
        scatter_share=(scatter / stated).clip(upper=1).fillna(1.0),
    ).reset_index()


def _of_rows(checks: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    return checks.set_index("inspection").reindex(rows.inspection).set_axis(rows.index)


def with_bad_news(rows: pd.DataFrame, checks: pd.DataFrame, p: Parameters) -> pd.DataFrame:
    """Deeper and less sure, for the rules and the probabilities alike. A crack under metal loss is one reading."""
    own = _of_rows(checks[["inspection", "undersized_pct", "scatter_pct"]], rows)
    more_mm = own.undersized_pct.fillna(0.0) / 100 * rows.wall_mm
    widest = own.scatter_pct / tolerance_sd(1.0, p["corrosion.tolerance_confidence"])
    return rows.assign(
        depth_mm=(rows.depth_mm + more_mm).clip(upper=np.fmax(rows.wall_mm, rows.depth_mm)),
        line_depth_mm=rows.line_depth_mm + more_mm,
        crack_depth_mm=rows.crack_depth_mm + more_mm.where(rows.depth_mm.isna(), 0.0),
        depth_tolerance_pct=rows.depth_tolerance_pct.mask(widest > _tolerance_pct(rows, p), widest),
    )


def with_good_news(defects: pd.DataFrame, checks: pd.DataFrame) -> pd.DataFrame:
    """For the probabilities alone, on defects with one reading. The growth model has taken in the digs for the rest."""
    own, alone = _of_rows(checks[["inspection", "oversized_pct", "scatter_share"]], defects), defects.basis == "age"
    sd_mm = defects.depth_sd_mm * own.scatter_share.where(alone).fillna(1.0)
    news = alone & ((own.oversized_pct > 0) | (own.scatter_share < 1))
    before = defects[list(STATED)].rename(columns=STATED).where(news, axis=0)
    return defects.assign(
        **defects.reindex(columns=list(before)).fillna(before),
        depth_mm=(defects.depth_mm - own.oversized_pct.where(alone).fillna(0.0) / 100 * defects.wall_mm).clip(lower=0),
        depth_sd_mm=sd_mm,
        shared_depth_sd_mm=np.minimum(defects.shared_depth_sd_mm, sd_mm),
    )
