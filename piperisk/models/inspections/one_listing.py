"""A defect's depth and growth where one listing is all that is known of it."""

import numpy as np
import pandas as pd

from piperisk.models.anomalies.metal_loss import growth_power, tolerance_sd
from piperisk.models.parameters import Parameters
from piperisk.models.types import Array


def line_depth_mm(anomalies: pd.DataFrame) -> pd.Series:
    """For each anomaly, the mean depth of its listing's corrosion, or failing any of all its metal loss."""
    corroded = anomalies.depth_mm.where(anomalies.kind == "corrosion").groupby(anomalies.inspection).transform("mean")
    return corroded.fillna(anomalies.depth_mm.groupby(anomalies.inspection).transform("mean"))


def from_age(defects: pd.DataFrame, p: Parameters) -> pd.DataFrame:
    """Corrosion starts late, so it had only part of the pipe's age; and one depth is noisy, so each is drawn towards
    its `line_depth_mm`."""
    own, line_mm = p["corrosion.own_depth_weight"], defects.line_depth_mm.fillna(defects.depth_mm)
    growing_yr = defects.pipe_age_yr * p["corrosion.growing_share_of_age"]
    return defects.assign(
        basis="age",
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
