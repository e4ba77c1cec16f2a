"""From a listing's metal loss to the engine's random variables."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from piperisk.models.cases import ENGINE
from piperisk.models.corroding import Measured, as_variables
from piperisk.models.engine import Defects, ModelError, outlook
from piperisk.models.first_failure import first_failure
from piperisk.models.parameters import Parameters
from piperisk.models.types import Array, Floats


def tolerance_sd(tolerance: Floats, confidence: float) -> Floats:
    """Standard deviation of a sizing error that stays within ± `tolerance` with this confidence.

    >>> print(f"{tolerance_sd(10.0, 0.8):.1f}")
    7.8
    """
    return tolerance / float(ndtri(0.5 + confidence / 2))


def growth_power(p: Parameters) -> float:
    return float(p["corrosion.growth_exponent"]) if p["growth_law"] == "power" else 1.0


def variables(defects: pd.DataFrame, p: Parameters) -> Defects:
    """The engine's input, from rows that hold a defect's pipe, size and growth."""
    actual = p["corrosion.strength_over_minimum"]
    length_sd = tolerance_sd(defects.length_tolerance_mm.to_numpy(), p["corrosion.tolerance_confidence"])
    if np.isnan(length_sd).any():
        length_sd = np.where(np.isnan(length_sd), defects.length_mm * p["corrosion.length_cov"], length_sd)
    copied = ("diameter_mm", "wall_mm", "pressure_mpa", "depth_mm", "depth_sd_mm")
    return Defects(
        **{name: defects[name].to_numpy() for name in (*copied, "rate_mm_yr", "rate_cov", "elapsed_yr", "age_yr")},
        **{f"{name}_cov": p[f"corrosion.{name}_cov"] for name in ("diameter", "wall", "yield", "uts", "pressure")},
        yield_mpa=actual * defects.smys_mpa.to_numpy(),
        uts_mpa=actual * defects.smts_mpa.to_numpy(),
        length_mm=defects.cluster_length_mm.fillna(defects.length_mm).to_numpy(),
        length_sd_mm=length_sd,
        length_rate_mm_yr=p["corrosion.length_rate_mm_yr"],
        depth_rate_correlation=defects.correlation.to_numpy(),
    )


def model_error(p: Parameters) -> ModelError:
    model = p["burst_model"]
    shallow = (p[f"corrosion.shallow_model_error.{name}"] for name in ("mean", "cov", "until_depth_share"))
    return ModelError(p[f"corrosion.model_error_mean.{model}"], p[f"corrosion.model_error_cov.{model}"], *shallow)


@dataclass(frozen=True)
class Assessment:
    """Each defect's chance of being past a limit already, its annual probabilities [defect, year, mode], and the
    method that gave them."""

    already: Array
    annual: Array
    method: Any


def assess(defects: pd.DataFrame, horizon_years: int, p: Parameters) -> Assessment:
    times, method, power = np.arange(horizon_years + 1.0), p["method"], growth_power(p)
    given, model, error, share = (
        variables(defects, p),
        p["burst_model"],
        model_error(p),
        p["corrosion.leak_depth_share"],
    )
    if method == ENGINE:
        found = outlook(given, times, model, error, share, power)
    else:
        years = given.elapsed_yr + times[:, None]
        clock = {"years": years, "span": given.age_yr / power * ((1 + years / given.age_yr) ** power - 1)}
        samples = p["corrosion.samples_per_defect"]
        history = first_failure(
            Measured(model, share, error), as_variables(given), clock, method, None, p["seed"], samples
        )
        found, method = history.outlook, np.where(history.fell_back, f"{method} and importance_sampling", method)
    already, annual = np.minimum(found.steps[:, 0].sum(axis=1), 1.0), found.annual
    if (raised := (defects.pressure_mpa > defects.proven_mpa).to_numpy()).any():
        # The pipe has only shown that it holds the old pressure. What bursts on the way up falls in the first year.
        old = variables(defects[raised].assign(pressure_mpa=defects.proven_mpa), p)
        held = outlook(old, times[:1], model, error, share, power)
        bursts = found.steps[raised, 0, 1:] + 1e-300
        by_failure, by_survival = (
            already[raised] - held.steps[:, 0].sum(axis=1),
            held.whole[:, 0] - found.whole[raised, 0],
        )
        jump = np.where(already[raised] < 0.5, by_failure, by_survival) / np.maximum(held.whole[:, 0], 1e-300)
        jump = np.clip(jump, 0, 1)[:, None]
        annual[raised, 0] *= 1 - jump
        annual[raised, 0, 1:] += jump * bursts / bursts.sum(axis=1, keepdims=True)
    return Assessment(already, annual, method)


def years_until_over(annual: Array, limit_per_yr: Array) -> Array:
    """Whole years until a defect alone takes a kilometre over its limit; NaN if not within the horizon."""
    over = annual[..., 1] + annual[..., 2] > limit_per_yr[:, None]
    return np.where(over.any(axis=1), over.argmax(axis=1), np.nan)
