"""Random variables, and the map to them from independent standard normal ones."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from piperisk.models.types import Array

DISTRIBUTIONS = ("normal", "lognormal", "uniform", "weibull", "gumbel")


@dataclass(frozen=True)
class Variable:
    """A random variable. `dist` is normal, lognormal, uniform, weibull or gumbel (that of maxima).

    `mean` and `sd` are of the variable itself, in its own unit, also when it is lognormal. Each is a number, or an
    array with a value for each case. Both must be finite, and `sd` 0 or more. A lognormal or Weibull variable with any
    scatter needs a mean above 0. A solver raises ValueError if that is not so, or if `dist` is unknown.

    `between` and `weibull` make one from its usual parameters. A Weibull of shape 1 is exponential, so its mean and its
    standard deviation both equal its scale:

    >>> life = Variable.weibull(shape=1, scale=5)
    >>> print(life.mean, life.sd)
    5.0 5.0
    """

    dist: str
    mean: ArrayLike
    sd: ArrayLike

    @classmethod
    def between(cls, low: ArrayLike, high: ArrayLike) -> "Variable":
        """Uniform from `low` to `high`: the mean is (low + high)/2 and the standard deviation (high − low)/√12."""
        return cls("uniform", np.add(low, high) / 2, np.subtract(high, low) / math.sqrt(12))

    @classmethod
    def weibull(cls, shape: Any, scale: Any) -> "Variable":
        """From the shape k and the scale λ, both above 0: the mean is λ·Γ(1 + 1/k), the mean square λ²·Γ(1 + 2/k)."""
        first, second = special.gamma(1 + 1 / shape), special.gamma(1 + 2 / shape)
        return cls("weibull", scale * first, scale * np.sqrt(second - first**2))


Variables: TypeAlias = Mapping[str, Variable | ArrayLike]
Correlation: TypeAlias = Mapping[tuple[str, str], float]
LimitState: TypeAlias = Callable[..., Any]


def _weibull_exponent(cov: Array) -> Array:
    """1/k of the Weibull with this coefficient of variation: Γ(1 + 2/k) / Γ(1 + 1/k)² = 1 + cov², by bisection."""
    low, high = np.full(cov.shape, -25.0), np.full(cov.shape, 3.5)
    for _ in range(50):
        middle = (low + high) / 2
        wide = special.gammaln(1 + 2 * np.exp(middle)) - 2 * special.gammaln(1 + np.exp(middle)) > np.log1p(cov**2)
        low, high = np.where(wide, low, middle), np.where(wide, middle, high)
    return np.where(cov > 0, np.exp(low), 0.0)


def _fit(name: str, dist: str, mean: Array, sd: Array) -> tuple[Array, Array]:
    """The two parameters of `_value` that give this mean and standard deviation."""
    if dist not in DISTRIBUTIONS:
        raise ValueError(f"{name}: the distribution must be one of {', '.join(DISTRIBUTIONS)}")
    if not (np.isfinite(mean) & np.isfinite(sd) & (sd >= 0)).all():
        raise ValueError(f"{name}: the mean must be finite, and the sd finite and not negative")
    if dist in ("lognormal", "weibull"):
        if ((mean <= 0) & (sd > 0)).any():
            raise ValueError(f"{name}: the mean of a {dist} variable must be above 0")
        cov = np.divide(sd, mean, out=np.zeros_like(sd), where=sd > 0)
        if dist == "lognormal":
            return mean / np.sqrt(1 + cov**2), np.sqrt(np.log1p(cov**2))
        exponent = _weibull_exponent(cov)
        return mean / special.gamma(1 + exponent), exponent
    if dist == "gumbel":
        return mean - np.euler_gamma * sd * math.sqrt(6) / math.pi, sd * math.sqrt(6) / math.pi
    return mean, sd


def _value(dist: str, a: Any, b: Any, score: Any) -> Array:
    """x = F⁻¹(Φ(score)).

    `a` and `b` are the median and the logarithm's standard deviation (lognormal), the scale and 1/shape (Weibull), the
    mode and the scale (Gumbel), or else the mean and the standard deviation.
    """
    if dist == "normal":
        return score * b + a
    if dist == "lognormal":
        return a * np.exp(b * score)
    if dist == "uniform":
        return a + b * math.sqrt(3) * special.erf(score / math.sqrt(2))
    if dist == "weibull":
        return a * (-special.log_ndtr(-score)) ** b
    return a - b * np.log(np.maximum(-special.log_ndtr(score), 1e-300))


class Space:
    """The variables of many cases. A point `u` is an array [variable, case], or [variable, sample] for one case."""

    def __init__(self, variables: Variables, correlation: Correlation | None = None) -> None:
        random = {name: v for name, v in variables.items() if isinstance(v, Variable)}
        fixed = {name: np.asarray(v, float) for name, v in variables.items() if name not in random}
        moments = [np.asarray(m, float) for v in random.values() for m in (v.mean, v.sd)]
        shape = np.broadcast_shapes((1,), *(array.shape for array in (*moments, *fixed.values())))
        if len(shape) > 1:
            raise ValueError("give each value as a number or a one-dimensional array")
        self.count, self.names, self.dists = shape[0], list(random), [v.dist for v in random.values()]
        self.fixed = {name: np.broadcast_to(value, shape) for name, value in fixed.items()}
        both = np.array([np.broadcast_to(m, shape) for m in moments]).reshape(len(random), 2, self.count)
        self._moments, self._cases = both, np.arange(self.count)
        fits = [_fit(*about) for about in zip(self.names, self.dists, self.mean, self.sd, strict=True)]
        self.fits = np.array(fits).reshape(both.shape)
        self.pearson = np.eye(len(random))
        self.mixing = self._copula(correlation) if correlation else None

    @cached_property
    def mean(self) -> Array:
        return self._moments[:, 0].take(self._cases, axis=-1)

    @cached_property
    def sd(self) -> Array:
        return self._moments[:, 1].take(self._cases, axis=-1)

    def origin(self) -> Array:
        return np.zeros((len(self.names), self.count))

    def _copula(self, correlation: Correlation) -> Array:
        """Nataf's model: the Cholesky factor [variable, variable, case] of the normal scores' correlation that gives
        the variables themselves the correlation asked for."""
        matrix = np.tile(np.eye(len(self.names)), (self.count, 1, 1))
        nodes, weights = special.roots_hermitenorm(20)
        first, other = (grid.reshape(-1, 1) for grid in np.meshgrid(nodes, nodes))
        weight = np.outer(weights, weights).ravel() / weights.sum() ** 2
        for pair, rho in correlation.items():
            if not set(pair) <= set(self.names) or pair[0] == pair[1] or not -1 < rho < 1:
                raise ValueError(f"{' and '.join(pair)}: correlate two random variables, by a number between -1 and 1")
            i, j = map(self.names.index, pair)
            self.pearson[i, j] = self.pearson[j, i] = matrix[:, i, j] = matrix[:, j, i] = rho
            if self.dists[i] == self.dists[j] == "normal":
                continue
            varies = self.sd[i] * self.sd[j] > 0
            low, high = -np.ones(self.count), np.ones(self.count)
            centred = self.value(i, first) - self.mean[i]
            for _ in range(30):
                middle = (low + high) / 2
                partner = self.value(j, middle * first + np.sqrt(1 - middle**2) * other) - self.mean[j]
                over = weight @ (centred * partner) > rho * self.sd[i] * self.sd[j]
                low, high = np.where(over, low, middle), np.where(over, middle, high)
            if (varies & (abs(middle) > 1 - 1e-6)).any():
                raise ValueError(f"{' and '.join(pair)}: these distributions cannot have a correlation of {rho}")
            matrix[:, i, j] = matrix[:, j, i] = np.where(varies, middle, 0.0)
        try:
            return np.moveaxis(np.linalg.cholesky(matrix).astype(float), 0, -1)
        except np.linalg.LinAlgError:
            raise ValueError("the correlations contradict each other") from None

    def take(self, cases: Any) -> "Space":
        part = object.__new__(Space)
        part.names, part.dists, part.pearson = self.names, self.dists, self.pearson
        cases = np.arange(self.count)[cases]
        part.fits = self.fits.take(cases, axis=-1)
        part._moments, part._cases = self._moments, self._cases[cases]
        part.fixed = {name: value[cases] for name, value in self.fixed.items()}
        part.mixing = None if self.mixing is None else self.mixing[..., cases]
        part.count = len(cases)
        return part

    def value(self, index: int, score: Any) -> Array:
        return _value(self.dists[index], self.fits[index, 0], self.fits[index, 1], score)

    def scores(self, u: Array) -> Array:
        return u if self.mixing is None else (self.mixing * u).sum(axis=1)

    def along_scores(self, direction: Array) -> Array:
        """A gradient in u as one in the variables' own normal scores. With correlation the axes of u are mixtures."""
        if self.mixing is None:
            return direction
        return np.asarray(np.linalg.solve(self.mixing.transpose(2, 1, 0), direction.T[..., None])[..., 0].T)

    def values(self, u: Array) -> dict[str, Array]:
        return {**self.fixed, **{self.names[i]: self.value(i, score) for i, score in enumerate(self.scores(u))}}

    def margin(self, limit_state: LimitState, u: Array) -> Array:
        return np.broadcast_to(np.asarray(limit_state(**self.values(u)), float), u.shape[1:])

    def gradient(self, limit_state: LimitState, u: Array, margin: Array, step: float = 1e-6) -> Array:
        """∂g/∂u [variable, case] by forward differences, given the `margin` g at u."""
        scores, values = self.scores(u), self.values(u)
        slopes = np.empty_like(u)
        for i, name in enumerate(self.names):
            slopes[i] = (limit_state(**{**values, name: self.value(i, scores[i] + step)}) - margin) / step
        return slopes if self.mixing is None else (self.mixing * slopes[:, None]).sum(axis=0)
