"""What each listed anomaly is, how large it is, and whether it can be assessed.

An anomaly can be several things at once, so the rules ask `has_metal_loss`, `has_dent` and their like.
"""

import numpy as np
import pandas as pd

from piperisk.models.parameters import Parameters
from piperisk.models.types import DAYS_PER_YEAR, METAL_LOSS, Array, Thresholds

REINFORCING = ("sleeve", "wrap")
RESTORING_STRENGTH = (*REINFORCING, "replaced")
RECOATING = ("recoat",)
SIGNED = NOTHING_FOUND, EVALUATED = "nothing_found", "evaluated"  # the entries of a repair log that need who and why
STATUSES = SUPERSEDED, REPAIRED, ASSESSED, NOT_ASSESSED = "superseded", "repaired", "assessed", "not_assessed"


def years_under_recoat(defects: pd.DataFrame) -> pd.Series:
    """For how long before the review date a recoat has slowed each defect; NaN if none does.

    A coating keeps the soil from the outside of the pipe, so it slows only what is known to be external. It acts from
    its date in the repair log, `recoat_yr` before the review. One that the listing marks has acted since the listing at
    least. One that the log does not date may have been done yesterday.
    """
    years = np.fmax(defects.recoat_yr.astype(float).fillna(0.0), defects.elapsed_yr.where(defects.listed_recoated))
    return pd.Series(years).where(defects.recoated & (defects.surface == "external").fillna(False))


def is_metal_loss(features: pd.DataFrame) -> pd.Series:
    """The features, with their sizes as listed, that are assessed as corrosion is.

    They are corrosion, metal loss from the mill, and any other metal loss that has a depth, as on a seam or in a dent.
    A gouge has the dent-and-gouge model instead, unless it lies in a dent of unknown depth, which that model needs.
    """
    has_depth = features.depth_pct.notna() | features.depth_mm.notna()
    has_dent_depth = features.dent_depth_pct.notna() | features.dent_depth_mm.notna()
    other = features.has_metal_loss | (features.has_dent & features.has_gouge & ~has_dent_depth)
    return features.kind.isin(METAL_LOSS) | (other & has_depth & (features.kind != "gouge"))


def pipe_age_yr(listing_date: pd.Series, installed: pd.Series, t: Thresholds) -> Array:
    """Years from 1 January of the year of installation to the listing.

    A depth is divided by it to give a rate, so it is never less than `growth.least_pipe_age_yr` (assumed).
    """
    laid = (np.rint(installed.to_numpy(float)).astype(int) - 1970).astype("datetime64[Y]")
    days = (listing_date.to_numpy("datetime64[D]") - laid.astype("datetime64[D]")).astype(float)
    return np.asarray(np.maximum(days / DAYS_PER_YEAR, t["growth.least_pipe_age_yr"]))


def in_millimetres(listed: pd.DataFrame, p: Parameters, t: Thresholds) -> pd.DataFrame:
    """Anomalies on their pipe, with depths in mm, `pipe_age_yr`, and the lower of the register's `design_factor` and
    the location class's.

    A depth in per cent is of the wall, and a dent's of the outside diameter. A gouge that is given no dent has none.
    """
    dent_mm = listed.dent_depth_mm.fillna(listed.dent_depth_pct / 100 * listed.diameter_mm)
    return listed.assign(
        depth_mm=(listed.depth_pct / 100 * listed.wall_mm).fillna(listed.depth_mm),
        crack_depth_mm=(listed.crack_depth_pct / 100 * listed.wall_mm).fillna(listed.crack_depth_mm),
        dent_depth_mm=dent_mm.mask(dent_mm.isna() & (listed.kind == "gouge"), 0.0),
        pipe_age_yr=pipe_age_yr(listed.date, listed.installed, t),
        design_factor=np.fmin(listed.design_factor, p.lookup("digs.design_factor", listed.location_class)),
    )


def with_status(anomalies: pd.DataFrame) -> pd.DataFrame:
    """With `metal_loss`, and the first `status` that holds of: repaired, assessed, not assessed.

    Metal loss can be assessed given its depth, its length and the steel's yield strength. A dent or a gouge needs the
    dent's depth as well.
    """
    metal_loss = is_metal_loss(anomalies)
    sized = (anomalies.depth_mm + anomalies.length_mm + anomalies.smys_mpa).notna()
    dented = (anomalies.has_dent | anomalies.has_gouge) & anomalies.dent_depth_mm.notna()
    rules = {REPAIRED: anomalies.repaired, ASSESSED: sized & (metal_loss | dented)}
    codes = np.select(list(rules.values()), [STATUSES.index(name) for name in rules], STATUSES.index(NOT_ASSESSED))
    return anomalies.assign(metal_loss=metal_loss, status=pd.Categorical.from_codes(codes, pd.Index(STATUSES)))
