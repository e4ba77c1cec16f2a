"""From a listing's metal loss to the engine's random variables."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from piperisk.models.engine import Defects
from piperisk.models.parameters import Parameters
from piperisk.models.types import Array, Floats

# Where a defect's estimate plays its readings down, these columns keep it as it would be on the stated tolerances.
STATED = {name: f"stated_{name}" for name in ("depth_mm", "depth_sd_mm", "rate_mm_yr", "rate_cov", "correlation")}


def tolerance_sd(tolerance: Floats, confidence: float) -> Floats:
    """Standard deviation of a normal sizing error that stays within ± `tolerance` with this confidence.

    σ = tolerance / Φ⁻¹((1 + confidence)/2), in the tolerance's unit, for a confidence between 0 and 1. The usual
    specification of an inspection tool, ±10 % of the wall at 80 % confidence:

    >>> print(f"{tolerance_sd(10.0, 0.8):.1f}")
    7.8
    """
    return tolerance / float(ndtri(0.5 + confidence / 2))


def growth_power(p: Parameters) -> float:
    """The n of depth ∝ ageⁿ: 1 unless the study chooses power-law growth."""
    return float(p["corrosion.growth_exponent"]) if p["growth_law"] == "power" else 1.0


def variables(defects: pd.DataFrame, p: Parameters) -> Defects:
    """The engine's input, from rows that hold a defect's pipe, size and growth.

    Mean strengths are the grade's minima × `corrosion.strength_over_minimum`. A cluster's length replaces the defect's
    own. The length's standard deviation is `tolerance_sd` of the listing's tolerance, or with none
    `corrosion.length_cov` × length, as in Kim et al. (2019). Sizes are in mm, pressures in MPa and rates in mm/yr.
    """
    actual = p["corrosion.strength_over_minimum"]
    length_mm = defects.cluster_length_mm.fillna(defects.length_mm).to_numpy()
    length_sd = tolerance_sd(defects.length_tolerance_mm.to_numpy(), p["corrosion.tolerance_confidence"])
    if np.isnan(length_sd).any():
        length_sd = np.where(np.isnan(length_sd), length_mm * p["corrosion.length_cov"], length_sd)
    copied = ("diameter_mm", "wall_mm", "pressure_mpa", "depth_mm", "depth_sd_mm")
    return Defects(
        **{name: defects[name].to_numpy() for name in (*copied, "rate_mm_yr", "rate_cov", "elapsed_yr", "age_yr")},
        **{f"{name}_cov": p[f"corrosion.{name}_cov"] for name in ("diameter", "wall", "yield", "uts", "pressure")},
        yield_mpa=actual * defects.smys_mpa.to_numpy(),
        uts_mpa=actual * defects.smts_mpa.to_numpy(),
        length_mm=length_mm,
        length_sd_mm=length_sd,
        length_rate_mm_yr=p["corrosion.length_rate_mm_yr"],
        depth_rate_correlation=defects.correlation.to_numpy(),
        profile=defects.profile.fillna(1.0).to_numpy(),
        capacity_factor=defects.capacity_factor.to_numpy(),
    )


def without_recoat(defects: pd.DataFrame, p: Parameters) -> pd.DataFrame:
    """The rate and the times that defects would have had with no recoat since their latest reading."""
    return defects[[]].assign(
        rate_mm_yr=defects.rate_mm_yr / p["corrosion.arrested_rate_share"],
        age_yr=defects.age_yr * defects.reading_yr / defects.elapsed_yr,
        elapsed_yr=defects.reading_yr,
    )


def growing_years(elapsed_yr: Array, reading_yr: Array, ago_yr: Array, p: Parameters) -> Array:
    """What `elapsed_yr` was `ago_yr` before the review date. The latest reading was `reading_yr` before it, and until
    a later recoat each year counts for several."""
    years = elapsed_yr - ago_yr
    if (elapsed_yr > reading_yr).any():
        years = np.minimum(years, (reading_yr - ago_yr) / p["corrosion.arrested_rate_share"])
    return np.asarray(np.maximum(years, 0))
