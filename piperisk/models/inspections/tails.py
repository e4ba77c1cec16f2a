"""The normal depth and the lognormal rate that stand in for a defect's posterior.

A posterior may be skewed, or have two humps. A defect fails from the upper tail of its depth and rate, and the variance
of two humps is a poor guide to that tail: a small chance that a deep reading is wrong would widen a normal both ways,
and so make the defect more dangerous. So the stand-in keeps the posterior's mean, and the mean of its highest `TAIL`.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from piperisk.models.types import Array

TAIL = 0.01
_SCORE = float(ndtri(1 - TAIL))
_BISECTIONS = 16


def _density(score: Array | float) -> Array:
    return np.asarray(np.exp(-np.square(score) / 2) / np.sqrt(2 * np.pi))


SD_TO_TAIL = float(_density(_SCORE)) / TAIL  # how many σ a normal's highest `TAIL` lies above its mean, on average


def normal_sd(weight: Array, mean: Array, sd: Array) -> Array:
    """The σ of the normal with the same mean, and mean of its highest `TAIL`, as a mixture of normals [hump, defect].

    A normal's highest share α lies σ·φ(z)/α above its mean, with z = Φ⁻¹(1 − α). Each defect's weights add up to 1;
    `mean`, `sd` and the result share one unit.

    >>> print(f"{normal_sd(np.array([[1.0]]), np.array([[5.0]]), np.array([[2.0]]))[0]:.3f}")
    2.000
    """
    edge, step = (mean + _SCORE * sd).min(axis=0), np.ptp(mean + _SCORE * sd, axis=0)
    for _ in range(_BISECTIONS):
        step = step / 2
        edge = edge + step * ((weight * ndtr((mean - edge - step) / sd)).sum(axis=0) > TAIL)
    score = (mean - edge) / sd
    beyond = (weight * sd * (score * ndtr(score) + _density(score))).sum(axis=0)
    return np.asarray((beyond + TAIL * (edge - (weight * mean).sum(axis=0))) / _density(_SCORE))


def tail_mean(weight: Array, values: Array) -> Array:
    """Each defect's mean of its highest `TAIL`, from weights [defect, value] that add up to 1 on values that rise."""
    return np.asarray((np.clip(np.cumsum(weight, axis=1) - (1 - TAIL), 0.0, weight) * values).sum(axis=1) / TAIL)


def lognormal_tail(cov: Array) -> Array:
    """The mean of a lognormal's highest `TAIL` over its own mean: Φ(s − z)/α, with log sd s and z = Φ⁻¹(1 − α)."""
    return np.asarray(ndtr(np.sqrt(np.log1p(cov**2)) - _SCORE) / TAIL)


def log_sd_of_tail(ratio: Array) -> Array:
    """The log sd of the lognormal whose highest `TAIL` has this many times its mean."""
    return np.asarray(np.maximum(_SCORE + ndtri(TAIL * ratio), 0.0))


def lognormal_log_sd(weight: Array, values: Array) -> Array:
    """The log sd s of the lognormal with the same mean, and mean of its highest `TAIL`, as these weighted values.

    `values` [defect, value] are positive and rise, in any unit; each defect's weights add up to 1.
    """
    return log_sd_of_tail(tail_mean(weight, values) / (weight * values).sum(axis=1))


def quantile(weight: Array, values: Array, level: float) -> Array:
    """Each defect's quantile at `level`, from weights on values [defect, value] that rise by a constant factor."""
    below, rows = np.cumsum(weight, axis=1), np.arange(len(weight))
    cell = (below >= level).argmax(axis=1)
    past = (below[rows, cell] - level) / weight[rows, cell] - 0.5
    return np.asarray(values[rows, cell] * (values[:, 0] / values[:, 1]) ** past)
