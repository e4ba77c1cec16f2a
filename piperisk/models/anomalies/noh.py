"""Two published methods for one corrosion defect.

Lee et al. (2003) give a quick estimate for a defect found by digging: `lognormal_beta`. The rest is Noh (2015): sampled
paths of Shell-92 burst pressure, weighted by likelihood, with a life that ends at 10 % failure.
"""

from collections.abc import Mapping

import numpy as np
from scipy import special

from piperisk.models.burst import burst_mpa
from piperisk.models.types import Array, Floats


def lognormal_beta(burst_mpa: Floats, pressure_mpa: Floats, depth_share: Floats, log_sd: float) -> Array:
    """Reliability index of a corroded pipe, by eq. 5 of Lee et al. (2003): β = ln(burst/P) / √((s + y)² + s²).

    Burst and operating pressure are lognormal, and a deeper defect scatters more. Give both in MPa. y is `depth_share`,
    depth over wall from 0 to 1, and s is `log_sd`, 0.2 in the paper. The chance of a burst is Φ(−β); leaks are left
    out.

    >>> print(f"{lognormal_beta(np.e, 1.0, 0.0, 0.2):.3f}")  # 1 / (0.2·√2)
    3.536
    """
    return np.asarray(np.log(np.maximum(burst_mpa, 1e-300) / pressure_mpa) / np.hypot(log_sd + depth_share, log_sd))


def pressure_paths(x: Mapping[str, Array], years: Array) -> Array:
    """Burst pressure [..., path, year] of samples [..., path] whose depth and length grow linearly (eq. 4).

    It is `burst_mpa` by Shell-92, in MPa, at d = d₀ + rate·T and L = L₀ + rate·T, in mm, mm/yr and years.
    """
    v = {name: np.asarray(values)[..., None] for name, values in x.items()}
    depth_mm, length_mm = (v[f"{size}_mm"] + v[f"{size}_rate_mm_yr"] * years for size in ("depth", "length"))
    return burst_mpa("shell92", v["diameter_mm"], v["wall_mm"], depth_mm, length_mm, uts_mpa=v["uts_mpa"])


def updated_weights(weights: Floats, predicted: Array, measured: Floats, sd: Floats, axis: int = -1) -> Array:
    """One step of Bayes' rule with a Gaussian likelihood (eqs. 8 and 9). Its result is the next step's prior.

    wᵢ ∝ wᵢ · exp(−((predictedᵢ − measured)/sd)²/2), scaled to add up to 1. The three share any one unit, and sd > 0.

    >>> updated_weights(0.5, np.array([0.0, 1.0]), 0.0, 1.0).round(3)
    array([0.622, 0.378])
    """
    with np.errstate(divide="ignore"):
        return np.asarray(special.softmax(np.log(weights) - ((predicted - measured) / sd) ** 2 / 2, axis=axis))


def self_weights(paths: Array) -> Array:
    """The paper's own weights. They centre the likelihood on the samples' mean, not on a measurement, so they narrow
    the scatter without new evidence: kept to reproduce the paper, and not used in a review."""
    sd = np.maximum(paths.std(axis=-2, ddof=1, keepdims=True), 1e-12)
    return updated_weights(1.0, paths, paths.mean(axis=-2, keepdims=True), sd, axis=-2)


def life_yr(paths: Array, weights: Array, years: Array, pressure_mpa: float, level: float) -> Array:
    """The time at which the weight of failed paths first reaches `level`; NaN if it does not.

    That weight is Σ wᵢ over the paths at or below `pressure_mpa`, interpolated linearly between `years`. The paper
    takes a level of 0.1.
    """
    failed = (weights * (paths <= pressure_mpa)).sum(axis=-2)
    after = np.argmax(failed >= level, axis=-1)[..., None]
    before = np.maximum(after - 1, 0)
    low, high = (np.take_along_axis(failed, at, -1) for at in (before, after))
    life = years[before] + (level - low) / np.maximum(high - low, 1e-300) * (years[after] - years[before])
    return np.where(high >= level, life, np.nan)[..., 0]
