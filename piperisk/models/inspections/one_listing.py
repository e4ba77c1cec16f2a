"""A defect's depth and growth where one listing is all that is known of it."""

import numpy as np
import pandas as pd

from piperisk.models.anomalies.metal_loss import growth_power, tolerance_sd
from piperisk.models.parameters import Parameters
from piperisk.models.types import Array


def from_age(defects: pd.DataFrame, p: Parameters) -> pd.DataFrame:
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
        depth_sd_mm=sizing_sd_mm(defects, p),
        rate_mm_yr=(own * defects.depth_mm + (1 - own) * line_mm) / growing_yr * growth_power(p),
        rate_cov=float(p["corrosion.rate_cov"]),
        correlation=0.0,
        age_yr=growing_yr,
    )


def sizing_sd_mm(readings: pd.DataFrame, p: Parameters) -> Array:
    tolerance = readings.depth_tolerance_pct.astype(float)
    if tolerance.isna().any():
        tolerance = tolerance.fillna(p["corrosion.depth_tolerance_pct"])
    return np.asarray(tolerance_sd(tolerance / 100 * readings.wall_mm, p["corrosion.tolerance_confidence"]))


def with_tolerance_mm(defects: pd.DataFrame, p: Parameters) -> pd.Series:
    return defects.depth_mm + defects.depth_sd_mm / tolerance_sd(1.0, p["corrosion.tolerance_confidence"])


def unsized(metal_loss: pd.DataFrame, p: Parameters) -> pd.DataFrame:
    """Those with a depth that cannot be assessed, as for want of a length. They grow at the rate from age."""
    defects = from_age(metal_loss[metal_loss.depth_mm.notna()], p)
    return defects.assign(dig_depth_mm=with_tolerance_mm(defects, p))[defects.status == "not_assessed"]
