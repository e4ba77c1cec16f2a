"""What goes into the engine and what comes out."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, fields, replace
from typing import Any

import numba
import numpy as np

from piperisk.models.burst import model_index
from piperisk.models.engine import critical_depth
from piperisk.models.engine.kernel import kernel
from piperisk.models.types import Array, Floats

_BLOCK = 512
_LEAST_WHOLE = 1e-11  # below which the engine no longer resolves the chance of being whole


@dataclass(frozen=True, kw_only=True)
class Defects:
    """Metal-loss defects and their pipe, for `outlook`. Each field is a number, or an array with one for each defect.

        diameter_mm, wall_mm    outside diameter and wall thickness
        yield_mpa, uts_mpa      actual yield and tensile strength, not the specified minima
        pressure_mpa            internal pressure
        length_mm, depth_mm     axial length and greatest depth, when measured
        rate_mm_yr              growth in depth, when measured
        …_cov, …_sd_mm          scatter about those means: standard deviation over mean, or standard deviation
        depth_rate_correlation  of the depth with the logarithm of the rate, from −0.999 to below 1
        length_rate_mm_yr       growth in length, which has no scatter
        elapsed_yr              time since the defect was measured
        age_yr                  how long it had grown by then, which only power-law growth needs
        profile                 multiplies the area that the burst model takes to be lost; PCORRC has no such area
        capacity_factor         multiplies the burst pressure; like `profile`, it is 1 unless the flaw's shape is known

    The variables are normal but the rate, which is lognormal, and independent but for that one correlation. Every value
    must be finite, and none but the correlation may be negative. Diameter, wall, strengths, pressure, age and
    `capacity_factor` must be above 0. The ValueError comes when the defects are used, not when they are made.
    `outlook` has an example.
    """

    diameter_mm: Floats
    wall_mm: Floats
    yield_mpa: Floats
    uts_mpa: Floats
    pressure_mpa: Floats
    length_mm: Floats
    depth_mm: Floats
    rate_mm_yr: Floats = 0.0
    diameter_cov: Floats = 0.0
    wall_cov: Floats = 0.0
    yield_cov: Floats = 0.0
    uts_cov: Floats = 0.0
    pressure_cov: Floats = 0.0
    length_sd_mm: Floats = 0.0
    depth_sd_mm: Floats = 0.0
    rate_cov: Floats = 0.0
    depth_rate_correlation: Floats = 0.0
    length_rate_mm_yr: Floats = 0.0
    elapsed_yr: Floats = 0.0
    age_yr: Floats = 1.0
    profile: Floats = 1.0
    capacity_factor: Floats = 1.0

    def records(self) -> Any:
        """One record for each defect, for the compiled loop. A value out of range is a ValueError."""
        names = [field.name for field in fields(self)]
        columns = np.broadcast_arrays(*(np.atleast_1d(np.asarray(getattr(self, name), float)) for name in names))
        for name, column in zip(names, columns, strict=True):
            positive = name in (
                "diameter_mm",
                "wall_mm",
                "yield_mpa",
                "uts_mpa",
                "pressure_mpa",
                "age_yr",
                "capacity_factor",
            )
            low = -0.999 if name == "depth_rate_correlation" else 1e-12 if positive else 0.0
            if not (np.isfinite(column) & (column >= low)).all():
                raise ValueError(f"{name} must be a finite number, {'above' if positive else 'at least'} {low:.0f}")
        return np.rec.fromarrays(columns, dtype=[(name, float) for name in names]).view(np.ndarray)


@dataclass(frozen=True)
class ModelError:
    """The error of a burst model: test pressure over predicted, lognormal, with no unit.

    Its mean and coefficient of variation go linearly from the shallow values at no depth to `mean` and `cov` at a depth
    of `full_at` × wall. With `full_at` 0 they hold at every depth. The default is no error.

    Its logarithm also moves by `per_loss` × the loss of strength that the model predicts, up to a loss of
    `fitted_loss`. Beyond that the move fades to nothing over a further `fade`. A share `other_share` of flaws has the
    error `other`. `score` and `variance_share` are what evidence has taught: the error is shifted by so many of its
    standard deviations, and keeps that share of its variance.

    Means must be above 0, and shares and losses from 0 to 1; nothing is checked. The errors that a review uses are in
    `anomalies.model_error`. With no bias and a scatter of 20 %, σ² = ln 1.04 and μ = −σ²/2:

    >>> np.round(ModelError(mean=1.0, cov=0.2).log_moments(np.array(0.5)), 4)
    array([-0.0196,  0.0392])
    """

    mean: float = 1.0
    cov: float = 0.0
    shallow_mean: float = 1.0
    shallow_cov: float = 0.0
    full_at: float = 0.0
    per_loss: float = 0.0
    fitted_loss: float = 1.0
    fade: float = 1e9
    other: "ModelError | None" = None
    other_share: float = 0.0
    score: float = 0.0
    variance_share: float = 1.0

    def log_moments(self, depth_share: Array) -> tuple[Array, Array]:
        """Mean and variance of the error's logarithm at depth / wall: σ² = ln(1 + cov²), μ = ln(mean) − σ²/2."""
        part = np.clip(depth_share / self.full_at, 0, 1) if self.full_at > 0 else np.ones_like(depth_share)
        variance = np.log1p((self.shallow_cov + part * (self.cov - self.shallow_cov)) ** 2)
        mean = np.log(self.shallow_mean + part * (self.mean - self.shallow_mean)) - variance / 2
        return mean + self.score * np.sqrt(variance), variance * self.variance_share

    def by_loss(self, loss: Array) -> Array:
        """What the predicted loss of strength, from 0 to 1, adds to the mean of the logarithm."""
        return np.asarray(critical_depth.by_loss(loss, self.per_loss, self.fitted_loss, 1 / self.fade))

    def populations(self) -> list[tuple[float, "ModelError"]]:
        """Each kind of flaw that has a share, with its own error."""
        own = replace(self, other=None, other_share=0.0)
        if self.other is None:
            return [(1.0, own)]
        other = replace(self.other, score=self.score, variance_share=self.variance_share)
        return [(share, one) for share, one in ((1 - self.other_share, own), (self.other_share, other)) if share > 0]


@dataclass(frozen=True)
class Outlook:
    """What `outlook` returns: each defect's probabilities of failure, by time and mode.

    `steps[defect, time, mode]` is the chance of failing since the time before (since ever, for the first), and
    `whole[defect, time]` that of not having failed. Modes 0, 1 and 2 are small leak, large leak and rupture. They
    exclude each other, so they add up. `cumulative` and `annual` follow from these two arrays.

    A defect that has leaked with probability 0.2, and by a year later with 0.6, leaks in that year with 0.4 / 0.8:

    >>> found = Outlook(steps=np.array([[[0.2, 0, 0], [0.4, 0, 0]]]), whole=np.array([[0.8, 0.4]]))
    >>> found.cumulative[0, :, 0], found.annual[0, :, 0]
    (array([0.2, 0.6]), array([0.5]))
    """

    steps: Array
    whole: Array

    @property
    def cumulative(self) -> Array:
        """F[defect, time, mode]: the chance of having failed in that mode by that time."""
        return np.minimum(np.cumsum(self.steps, axis=1), 1.0)

    @property
    def annual(self) -> Array:
        """The chance of failing in each interval, given that the defect is whole at its start.

        (F(Tₖ₊₁) − F(Tₖ)) / whole(Tₖ), as [defect, interval, mode]; it is per year if the times are a year apart. Once
        too little chance of being whole is left to divide by, the last figure holds. If none is left at the first time,
        failure is certain, in the modes by which the defect got there.
        """
        return annual_chances(self, _LEAST_WHOLE)


def annual_chances(found: Outlook, least_whole: float) -> Array:
    """`Outlook.annual`, for a method that resolves the chance of being whole only down to `least_whole`."""
    steps = found.steps[:, 1:]
    before = steps[..., 0] + steps[..., 1] + steps[..., 2] + found.whole[:, 1:]
    annual = steps / np.maximum(before, 1e-300)[..., None]
    if (rows := np.flatnonzero((before < least_whole).any(axis=1))).size:
        gone = rows[before[rows, 0] < _LEAST_WHOLE]
        so_far = found.steps[gone, :2].sum(axis=1)
        annual[gone, 0] = so_far / so_far.sum(axis=1, keepdims=True)
        last = np.maximum.accumulate(np.arange(before.shape[1]) * (before[rows] >= least_whole), axis=1)
        annual[rows] = annual[rows[:, None], last]
    return annual


def outlook(
    defects: Defects,
    times: Array,
    model: str,
    error: ModelError,
    leak_share: float,
    growth_power: float = 1.0,
    threads: int | None = None,
) -> Outlook:
    """The probability that each of `defects` fails, by time and mode, as an `Outlook`.

        times         years from now, rising; their order is not checked
        model         one of `BURST_MODELS`
        error         that model's error; `ModelError()` for none
        leak_share    the depth at which a defect leaks, as a share of the wall, such as 0.8
        growth_power  the exponent n of the growth law, above 0
        threads       how many to use: by default one for each core, unless NUMBA_NUM_THREADS says otherwise

    A defect fails once, in the mode that it reaches first:

        burst       error × burst_mpa(d, L) ≤ P; a rupture if P ≥ rupture_mpa(L), else a large leak
        small leak  d ≥ leak_share × wall, with no burst before

    T years after it was measured, d = d₀ + rate · age/n · ((1 + T/age)ⁿ − 1), which is d₀ + rate·T for n = 1. With n
    below 1, depth grows as ageⁿ and `rate_mm_yr` is the rate when it was measured.

    The leak and burst limit states are those of Kim et al. (2019), and hold over the range of `burst_mpa`. The
    critical-depth method that solves them is this package's own; docs/validation.md compares it with sampling. A depth
    known more sharply than about 0.3 % of the wall is treated as known that well. Results do not depend on the number
    of threads. Raises ValueError for an unknown model, or for a value that `Defects` refuses.

    A pit that is three standard deviations short of the leak depth has leaked with probability Φ(−3):

    >>> pit = Defects(diameter_mm=508, wall_mm=10, yield_mpa=450, uts_mpa=560, pressure_mpa=1, length_mm=20,
    ...               depth_mm=5, depth_sd_mm=1)
    >>> print(f"{outlook(pit, np.zeros(1), 'dnv', ModelError(), 0.8).steps[0, 0, 0]:.3e}")
    1.350e-03
    """
    times = np.ascontiguousarray(times, dtype=float)
    if np.any(defects.length_rate_mm_yr):
        return _with_length_growth(defects, times, model, error, leak_share, growth_power, threads)
    records = defects.records()
    out = np.empty((len(records), len(times), 4))
    shares = critical_depth.depth_shares(leak_share)
    errors: list[tuple[Array, Array, tuple[float, ...]]] = [
        (*one.log_moments(shares), (share, one.per_loss, one.fitted_loss, 1 / one.fade))
        for share, one in error.populations()
    ]
    work = critical_depth.scratch(leak_share, errors)
    loop, index = kernel(), model_index(model)

    def solve(first: int) -> None:
        block = slice(first, first + _BLOCK)
        loop(index, records[block], float(leak_share), work.copy(), times, float(growth_power), out[block])
        np.maximum(out[block], 0.0, out=out[block])

    with ThreadPoolExecutor(threads or numba.config.NUMBA_NUM_THREADS) as pool:
        list(pool.map(solve, range(0, len(records), _BLOCK)))
    return Outlook(out[..., :3], out[..., 3])


def _with_length_growth(defects: Defects, times: Array, *settings: Any) -> Outlook:
    """Each interval in two moves: the defect gets longer, which can only burst it, and then deeper."""
    steps: list[Array] = []
    whole: list[Array] = []
    failed = np.zeros(1)
    for k, time in enumerate(times):
        length = defects.length_mm + defects.length_rate_mm_yr * (defects.elapsed_yr + time)
        fixed = replace(defects, length_mm=length, length_rate_mm_yr=0.0)
        now = outlook(fixed, times[[max(k - 1, 0), k]], *settings)
        if k == 0:
            step = now.steps[:, 0]
        else:
            step = now.steps[:, 1].copy()
            bursts = now.steps[:, 0, 1:] + 1e-300
            # Of two equal expressions for the extra failures, the one that does not subtract numbers near 1.
            extra = np.where(whole[-1] < 0.5, whole[-1] - now.whole[:, 0], now.steps[:, 0].sum(axis=1) - failed)
            step[:, 1:] += np.maximum(extra, 0.0)[:, None] * bursts / bursts.sum(axis=1, keepdims=True)
        failed = now.steps.sum(axis=(1, 2))
        steps.append(step)
        whole.append(now.whole[:, 1])
    return Outlook(np.stack(steps, axis=1), np.stack(whole, axis=1))
