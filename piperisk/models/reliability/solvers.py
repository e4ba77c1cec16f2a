"""FOSM, FORM, SORM, Monte Carlo and importance sampling.

The solvers share their first four arguments and their errors, which `form` sets out. A case that a solver cannot answer
soundly goes on to importance sampling, and `Result.method` says so. An answer that is still not to be trusted has a
`Result.doubt`.
"""

from functools import partial
from typing import Any

import numpy as np
from scipy import special

from piperisk.models.reliability import sampling
from piperisk.models.reliability.regions import FARTHEST, LEAST_STEP, Regions, find_regions, largest_step, series_beta
from piperisk.models.reliability.results import (
    ACROSS_STEP,
    FEW_FAILURES,
    MOST_ERROR,
    NO_FAILURE,
    Result,
    tail_probability,
)
from piperisk.models.reliability.search import DesignPoints, curvatures, norm
from piperisk.models.reliability.variables import Correlation, LimitState, Space, Variables
from piperisk.models.types import Array, Bools

SAMPLES = 100_000
ENOUGH_FAILURES = 10


class _Answer:
    """A result in the making. Cases with nothing random are settled at once."""

    def __init__(self, limit_state: LimitState, space: Space, method: str, seed: int) -> None:
        self.limit_state, self.space, self.seed = limit_state, space, seed
        self.beta, self.direction = np.zeros(space.count), space.origin()
        self.method = np.full(space.count, method, dtype=object)
        self.one_region, self.doubt = np.ones(space.count, bool), np.full(space.count, "", dtype=object)
        self.error: Array | None = None
        self.open: Bools = space.sd.sum(axis=0) > 0
        if not self.open.all():
            with np.errstate(all="ignore"):
                self.beta[:] = np.where(space.margin(limit_state, self.direction) > 0, np.inf, -np.inf)
            self.method[~self.open] = "exact"

    def settle(self, sound: Bools, beta: Array, direction: Array) -> None:
        sound = sound & self.open
        np.copyto(self.beta, beta, where=sound)
        np.copyto(self.direction, direction, where=sound)
        self.open = self.open & ~sound

    def record(self, case: int, found: sampling.Estimate) -> None:
        self.error = np.zeros(self.space.count) if self.error is None else self.error
        self.beta[case] = -special.ndtri(min(found.probability, 1 - 1e-16))
        self.direction[:, case] = found.centre / (np.linalg.norm(found.centre) or 1.0)
        self.error[case], self.open[case] = found.standard_error, False
        if not found.failures:
            self.doubt[case] = NO_FAILURE
        elif found.standard_error > MOST_ERROR * found.probability:
            self.doubt[case] = FEW_FAILURES

    def sample_the_rest(self, samples: int, regions: Regions | None = None) -> Result:
        """Each case has its own stream from the seed, so that its result does not depend on its neighbours."""
        if regions is not None:
            self.one_region &= ~regions.irregular
            self.one_region[list(regions.others)] = False
        for case in np.flatnonzero(self.open).tolist():
            starts = [] if regions is None else regions.starts(case)
            with np.errstate(all="ignore"):
                rng = np.random.default_rng(self.seed)
                found = sampling.adaptive(self.limit_state, self.space.take([case]), rng, starts, samples)
            self.record(case, found)
            self.method[case] = "importance_sampling" if found.failures else "bound"
        space = self.space
        along = space.along_scores(self.direction)
        shares = along**2 / np.maximum((along**2).sum(axis=0), 1e-300)
        point = space.values(np.clip(self.beta, -40, 40) * self.direction)
        importance = dict(zip(space.names, shares, strict=True))
        solved = (self.beta, tail_probability(self.beta), point, importance, self.direction)
        return Result(*solved, self.method, self.error, self.one_region, self.doubt)


def fosm(
    limit_state: LimitState,
    variables: Variables,
    correlation: Correlation | None = None,
    seed: int = 0,
    seek_steps: bool = True,
) -> Result:
    """The first-order second-moment method, as Kim et al. (2019) use it: β = g(μ) / σ, and P = Φ(−β).

    σ² = Σᵢⱼ (∂g/∂xᵢ)(∂g/∂xⱼ)·ρᵢⱼ·σᵢ·σⱼ, with the slopes taken at the means μ. That is exact for a linear margin of
    normal variables. Otherwise it ignores the distributions' shapes and the margin's curvature, and can be a million
    times too low in the tails. Nor does it see a step in the margin. With `seek_steps`, which takes about 30 times the
    work, each variable is moved alone through β + 2 standard deviations either way, and a step there is a `doubt`.

    `limit_state` (g), `variables`, `correlation` (ρ), `seed` and the ValueErrors are as in `form`. Returns a `Result`.
    A case whose β is not finite, as where g has no slope at the means, goes on to importance sampling.

    >>> from piperisk.models.reliability import Variable
    >>> variables = {"r": Variable("normal", 10, 0.6), "s": Variable("normal", 6, 0.8)}
    >>> fosm(lambda r, s: r - s, variables).beta.round(3)  # (10 − 6) / √(0.6² + 0.8²)
    array([4.])
    """
    space = Space(variables, correlation)
    answer = _Answer(limit_state, space, "fosm", seed)
    means = {**space.fixed, **dict(zip(space.names, space.mean, strict=True))}
    slopes = space.origin()
    with np.errstate(all="ignore"):
        margin = limit_state(**means)
        for i, name in enumerate(space.names):
            slopes[i] = (limit_state(**{**means, name: means[name] + 1e-6 * space.sd[i]}) - margin) / 1e-6
        if correlation:
            slopes = np.linalg.cholesky(space.pearson).T @ slopes
        margin_sd = norm(slopes)
        answer.settle(np.isfinite(margin / margin_sd), margin / margin_sd, -slopes / margin_sd)

        def moved(i: int, share: Array | float) -> Array:
            value = space.value(i, (2 * share - 1) * np.minimum(abs(answer.beta) + 2, FARTHEST))
            return np.broadcast_to(limit_state(**{**means, space.names[i]: value}), space.count)

        for i in range(len(space.names)) if seek_steps else ():
            stepped = (largest_step(partial(moved, i))[0] > LEAST_STEP * margin_sd) & (margin_sd > 0) & ~answer.open
            answer.one_region[stepped], answer.doubt[stepped] = False, ACROSS_STEP
    return answer.sample_the_rest(SAMPLES)


def _second_order(limit_state: LimitState, space: Space, found: DesignPoints) -> Array:
    """β by Hohenbichler's formula; NaN near a factor of 0, where the formula blows up."""
    side, distance = np.where(found.beta < 0, -1.0, 1.0), abs(found.beta)
    inverse_mills = np.sqrt(2 / np.pi) / special.erfcx(distance / np.sqrt(2))
    factors = 1 + (side * inverse_mills)[:, None] * curvatures(limit_state, space, found)
    with np.errstate(all="ignore"):
        beta = -side * special.ndtri_exp(special.log_ndtr(-distance) - np.log(factors).sum(axis=1) / 2)
    return np.where((factors > 0.2).all(axis=1), beta, np.nan)


def at_design_points(
    method: str,
    limit_state: LimitState,
    variables: Variables,
    correlation: Correlation | None,
    seed: int,
    sample_steps: bool = True,
) -> Result:
    """`form` or `sorm`. Without `sample_steps`, a case that is not `one_region` is left for the caller to sample."""
    space = Space(variables, correlation)
    answer = _Answer(limit_state, space, method, seed)
    if not space.names:
        return answer.sample_the_rest(SAMPLES)
    regions = find_regions(limit_state, space)
    first = regions.first
    beta = _second_order(limit_state, space, first) if method == "sorm" else first.beta.copy()
    direction = first.direction.copy()
    for case, others in regions.others.items() if sample_steps else ():
        points, side = np.array([first.u[:, case], *others]).T, -1.0 if first.beta[case] < 0 else 1.0
        betas, count = side * norm(points), points.shape[1]
        directions = points / betas
        if method == "sorm":
            each = DesignPoints(betas, directions, np.ones(count, bool), np.ones(count))
            betas = _second_order(limit_state, space.take([case] * count), each)
        beta[case] = side * series_beta(side * betas, directions) if np.isfinite(betas).all() else np.nan
        direction[:, case] = directions[:, np.argmin(side * betas)]
    sound = first.converged & np.isfinite(beta) & ~regions.irregular
    if not sample_steps:
        left = regions.irregular.copy()
        left[list(regions.others)] = True
        sound, beta = sound | left, np.where(left, first.beta, beta)
    answer.settle(sound, beta, direction)
    return answer.sample_the_rest(SAMPLES, regions)


def form(
    limit_state: LimitState, variables: Variables, correlation: Correlation | None = None, seed: int = 0
) -> Result:
    """The first-order reliability method, as Lee et al. (2008) use it: β = min |u| on g(u) = 0, and P = Φ(−β).

    u are the variables mapped to independent standard normal ones. β is negative if the median fails. The result is
    exact where the failure surface is a plane in u, and close where it is smooth and gently curved. Several
    design points are combined as a series system. A case with a step in its margin is sampled. `find_regions` says
    how both are found, and what can still be missed.

        limit_state  g: takes the variables as keyword arrays, and gives a margin that is 0 or less at failure
        variables    a `Variable` or a fixed value for each name, in the units that g expects; arrays give many cases
        correlation  Pearson's coefficient for pairs of random variables, as {("r", "s"): 0.5}; others are independent
        seed         fixes any sampling

    Returns a `Result`, with an entry for each case. Raises ValueError for a `Variable` that is out of range, for arrays
    of unequal length or of more than one dimension, and for a correlation that does not join two random variables, is
    not strictly between −1 and 1, or cannot hold with their distributions or with the other correlations.

    >>> from piperisk.models.reliability import Variable
    >>> variables = {"r": Variable("lognormal", 2, 0.4), "s": Variable("lognormal", 1, 0.2)}
    >>> form(lambda r, s: r - s, variables).beta.round(2)  # ln 2 / √(2·ln 1.04)
    array([2.47])
    """
    return at_design_points("form", limit_state, variables, correlation, seed)


def sorm(
    limit_state: LimitState, variables: Variables, correlation: Correlation | None = None, seed: int = 0
) -> Result:
    """The second-order reliability method: FORM corrected for the surface's curvature, by Hohenbichler's formula.

    P = Φ(−β) · ∏ (1 + κᵢ·φ(β)/Φ(−β))^(−½), with κᵢ the principal curvatures at the design point. A case with a factor
    of 0.2 or less in that product is outside the formula's range, and is sampled. Several design points and steps are
    treated as in `form`.

    `limit_state`, `variables`, `correlation`, `seed` and the ValueErrors are as in `form`. Returns a `Result`, whose β
    is −Φ⁻¹(P). A parabola with β = 3 and κ = 0.2 has P = 1.350e-3 / √(1 + 0.2 × 3.283):

    >>> from piperisk.models.reliability import Variable
    >>> u = Variable("normal", 0, 1)
    >>> print(f"{sorm(lambda x, y: 3 - x + 0.1 * y**2, {'x': u, 'y': u}).probability[0]:.3e}")
    1.049e-03
    """
    return at_design_points("sorm", limit_state, variables, correlation, seed)


def monte_carlo(
    limit_state: LimitState,
    variables: Variables,
    correlation: Correlation | None = None,
    seed: int = 0,
    samples: int = 1_000_000,
) -> Result:
    """Plain sampling: P = failures / n, with standard error √(P·(1 − P)/n), for n `samples`.

    It reaches down to about 10/n. A case with under ten failures says little, and goes on to importance sampling.
    The margin may have any shape, and a sample at which it is NaN has failed.

    `limit_state`, `variables`, `correlation`, `seed` and the ValueErrors are as in `form`; `samples` is for each case.
    Returns a `Result` with a `standard_error`.

    >>> from piperisk.models.reliability import Variable
    >>> monte_carlo(lambda x: 1 - x, {"x": Variable("normal", 0, 1)}).probability.round(2)  # Φ(−1) = 0.1587
    array([0.16])
    """
    space = Space(variables, correlation)
    answer, origin = _Answer(limit_state, space, "monte_carlo", seed), np.zeros((1, len(space.names)))
    answer.error = np.zeros(space.count)
    for case in np.flatnonzero(answer.open).tolist():
        with np.errstate(all="ignore"):
            found = sampling.estimate(limit_state, space.take([case]), np.random.default_rng(seed), origin, samples)
        if found.failures >= ENOUGH_FAILURES:
            answer.record(case, found)
    return answer.sample_the_rest(SAMPLES, find_regions(limit_state, space) if answer.open.any() else None)


def importance_sampling(
    limit_state: LimitState,
    variables: Variables,
    correlation: Correlation | None = None,
    seed: int = 0,
    samples: int = SAMPLES,
) -> Result:
    """Sampling about every design point and step, and about the failures that random rays and pilot rounds find.

    P = mean of 1[g(u) ≤ 0] · φ(u)/h(u) over `samples` points from h, a mixture of unit normals about those centres. It
    reaches probabilities far too small for plain sampling, but can miss a region of failure that is too narrow
    for the probes and the rays to meet.

    `limit_state` (g), `variables`, `correlation`, `seed` and the ValueErrors are as in `form`; `samples` is for each
    case. Returns a `Result` with a `standard_error`. If no sample fails, P is an upper bound and `method` is "bound".

    >>> from piperisk.models.reliability import Variable
    >>> result = importance_sampling(lambda x: 6 - x, {"x": Variable("normal", 0, 1)})
    >>> print(f"{result.probability[0]:.0e}")  # Φ(−6) = 9.87e-10
    1e-09
    """
    space = Space(variables, correlation)
    answer = _Answer(limit_state, space, "importance_sampling", seed)
    answer.error = np.zeros(space.count)
    return answer.sample_the_rest(samples, find_regions(limit_state, space))


SOLVERS: dict[str, Any] = {solver.__name__: solver for solver in (fosm, form, sorm, monte_carlo, importance_sampling)}
