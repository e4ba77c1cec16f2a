"""What every solver returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from piperisk.models.types import Array

SMALLEST = float(np.finfo(float).tiny)
MOST_ERROR = 0.2  # a sampled probability with a larger relative standard error is in doubt
IN_DOUBT = ", in doubt"  # a review puts it after the name of the method
ACROSS_STEP = "the limit state has a step that FOSM cannot see"
FEW_FAILURES = "too few samples failed for a sound estimate"
NO_FAILURE = "no failure was found for a limit state, so its probability is an upper bound"


@dataclass(frozen=True)
class Result:
    """What a solver found. Each array has one entry for each case.

        beta            the reliability index β, which is −Φ⁻¹(P)
        probability     P, the probability of failure
        design_point    by name, each variable's value at the likeliest failure, in its own unit
        importance      by name, each random variable's share α² of the scatter; they sum to 1 unless nothing is random
        direction       α [variable, case], the unit vector towards failure, in standard normal space
        standard_error  of P; 0 for a case that was not sampled, and None from FOSM, FORM or SORM if no case was
        doubt           empty, or why the probability is not to be trusted

    `method` says what gave the number: the solver asked for; "importance_sampling" where that one fell back;
    "exact" where nothing is random; or "bound" where no failure could be found and the probability is an upper limit.

    `one_region` is false where a step or a second design point was found. Except from FOSM, P is then of all regions
    together, and `design_point`, `importance` and `direction` tell only of the likeliest, or of the mean of the sampled
    failures.

    >>> from piperisk.models.reliability import Variable, form
    >>> result = form(lambda r, s: r - s, {"r": Variable("normal", 10, 0.6), "s": Variable("normal", 6, 0.8)})
    >>> result.importance["s"].round(2), result.design_point["s"].round(2)  # α = 0.8 and β = 4: α², and 6 + α·β·0.8
    (array([0.64]), array([8.56]))
    """

    beta: Array
    probability: Array
    design_point: dict[str, Array]
    importance: dict[str, Array]
    direction: Array
    method: Any
    standard_error: Array | None = None
    one_region: Any = True
    doubt: Any = ""


def tail_probability(beta: Array) -> Array:
    """The probability of failure at a reliability index β: Φ(−β), which is 0 only if β is infinite."""
    return np.where(np.isposinf(beta), 0.0, np.maximum(special.ndtr(-beta), SMALLEST))


def both_fail(beta_1: Any, beta_2: Any, rho: Any) -> Array:
    """The chance that two linear limit states both fail: Φ₂(−β₁, −β₂; ρ), for a correlation −1 ≤ ρ ≤ 1.

    The bivariate normal density is integrated over the correlation (Plackett's identity), as a sum of positive terms,
    so that the result keeps its digits far into the tails. Each β is clipped to ±37.

    >>> print(f"{both_fail(0.0, 0.0, 0.5):.6f}")  # 1/4 + asin(ρ)/2π
    0.333333
    """
    h, k, rho = np.broadcast_arrays(np.clip(-beta_1, -37, 37), np.clip(-beta_2, -37, 37), np.clip(rho, -1, 1))
    opposed = np.maximum(special.ndtr(np.minimum(h, k)) - special.ndtr(-np.maximum(h, k)), 0.0)
    total = np.where(rho < 0, opposed, special.ndtr(h) * special.ndtr(k))
    start = np.where(rho < 0, -np.pi / 2, 0.0)
    span = np.arcsin(rho) - start
    for node, weight in zip(*special.roots_sh_legendre(48), strict=True):
        angle = start + node * span
        exponent = ((h - k * np.sin(angle)) / np.maximum(np.cos(angle), 1e-100)) ** 2 + k**2
        total = total + weight * span * np.exp(-exponent / 2) / (2 * np.pi)
    return np.asarray(total)


def either_fails(beta_1: Any, beta_2: Any, rho: Any = 0.0) -> Array:
    """The composite probability of Kim et al. (2019), that at least one of two limit states fails: 1 − Φ₂(β₁, β₂;
    ρ).

    It is summed as Φ(−β₁) + Φ(−β₂) − Φ₂(−β₁, −β₂; ρ), since subtracting from 1 would lose a small probability. The
    paper takes ρ = 0.

    >>> print(f"{either_fails(0.0, 0.0):.2f}")  # 1 − ½·½
    0.75
    """
    first, second = special.ndtr(-beta_1), special.ndtr(-beta_2)
    return np.asarray(first + second - (both_fail(beta_1, beta_2, rho) if np.any(rho) else first * second))
