"""Which mode a defect fails in first, and when, by any of the general solvers.

`clock` holds `years` and `span` as arrays [time, case]. The result has the shape of the engine's.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from piperisk.models.anomalies.limit_states import Corroding
from piperisk.models.burst import B31G_LONG_Z
from piperisk.models.engine import Outlook
from piperisk.models.reliability import Result, sampling
from piperisk.models.reliability.results import ACROSS_STEP, FEW_FAILURES, MOST_ERROR, both_fail
from piperisk.models.reliability.search import design_points, dot
from piperisk.models.reliability.solvers import ENOUGH_FAILURES, at_design_points, fosm
from piperisk.models.reliability.variables import Correlation, Space, Variables
from piperisk.models.types import Array

SAMPLING = ("monte_carlo", "importance_sampling")
_BATCH = 100_000
_NEGLIGIBLE = 1e-15


@dataclass(frozen=True)
class FailureCurves:
    outlook: Outlook
    fell_back: Any  # for each case, whether any part of it had to be importance-sampled instead
    variance: Array | None = None  # of `outlook.steps`, from sampling
    bounded: Any = False  # for each case, whether a limit state that never failed was given an upper bound
    doubt: Any = ""  # for each case, why its figures are not to be trusted; empty if they are


def first_failure(
    states: Corroding,
    variables: Variables,
    clock: Mapping[str, Array],
    method: str,
    correlation: Correlation | None = None,
    seed: int = 0,
    samples: int = 400_000,
) -> FailureCurves:
    """The chance that each case fails first by small leak, large leak or rupture between one time and the next.

    `method` names a general solver. FOSM, FORM and SORM solve each limit state of `states` at each time and combine
    them, as in `_modes`. The sampling methods follow each of `samples` points through time. Units and range are those
    of `Corroding`; times are in years, and must rise.

    One plane cannot stand for a limit state with a step or with several design points. FORM and SORM sample such a
    case, and FOSM gives it a `doubt`.
    """
    times = [{name: values[k] for name, values in clock.items()} for k in range(len(clock["span"]))]
    if method in SAMPLING:
        with np.errstate(all="ignore"):
            return _sampled(states, variables, times, correlation, method == "monte_carlo", seed, samples)

    def solve(limit_state: Any, time: Mapping[str, Array]) -> Result:
        given = (limit_state, {**variables, **time}, correlation, seed)
        if method == "fosm":  # a step does not move with depth, so the first and last times show it
            result = fosm(*given, seek_steps=time is times[0] or time is times[-1])
        else:
            result = at_design_points(method, *given, sample_steps=False)
        used.append(result.method)
        one_region.append(result.one_region)
        doubts.append(result.doubt == FEW_FAILURES)
        return result

    used: list[Any] = []
    one_region: list[Any] = []
    doubts: list[Any] = []
    cumulative = []
    for k, time in enumerate(times):
        if k == 0 or "length_rate_mm_yr" in variables:
            early_burst = solve(states.burst_before_leak, time)
            running = solve(states.rupture, time) if "uts_mpa" in variables else None
        cumulative.append(_modes(solve(states.leak, time), solve(states.burst, time), early_burst, running))
    raw = np.stack(cumulative, axis=1)
    total = np.maximum.accumulate(raw, axis=1)
    outlook = Outlook(np.diff(total, axis=1, prepend=0.0), np.maximum(1 - total.sum(axis=2), 0.0))
    # A year's figure is the difference of two approximations. Where the defect moves towards failure and they show
    # no more bursts for it, they are at odds, and that case is sampled instead of being given a 0.
    ultimate = raw[..., 1] + raw[..., 2]
    stalled = (np.diff(ultimate) <= 0) & (np.diff(raw[..., 0]) > 0) & (ultimate[:, 1:] > _NEGLIGIBLE)
    split = ~np.all(one_region, axis=0)
    inconsistent = (stalled.any(axis=1) | split) & (method != "fosm")
    doubt = np.select([split, np.any(doubts, axis=0)], [ACROSS_STEP, FEW_FAILURES], "").astype(object)
    if inconsistent.any():
        with np.errstate(all="ignore"):
            sampled = _sampled(states, variables, times, correlation, False, seed, samples, inconsistent)
        outlook.steps[inconsistent], outlook.whole[inconsistent] = sampled.outlook.steps, sampled.outlook.whole
        doubt[inconsistent] = sampled.doubt
    methods = np.array(used)
    fell_back, bounded = ((methods != method) & (methods != "exact")).any(axis=0), (methods == "bound").any(axis=0)
    return FailureCurves(outlook, fell_back | inconsistent, bounded=bounded & ~inconsistent, doubt=doubt)


def _modes(leak: Result, burst: Result, early_burst: Result, running: Result | None) -> Array:
    """Cumulative chances [case, mode] from the limit states, each taken as a plane, with ρ = α₁·α₂ between two.

    `early_burst` is the limit state of bursting by the leak depth, and `running` that of a burst being a rupture.

        small leak = P(leak and not early_burst)
        ultimate   = P(leak and early_burst) + P(not leak and burst)
        rupture    = P(ultimate and running)
    """
    rho = dot(leak.direction, early_burst.direction)
    deep = both_fail(leak.beta, early_burst.beta, rho)
    shallow = both_fail(-leak.beta, burst.beta, -dot(leak.direction, burst.direction))
    ultimate = np.minimum(deep + shallow, np.minimum(burst.probability, early_burst.probability))
    rupture = ultimate
    if running is not None:
        corner = np.clip(leak.beta, 0, 40) * leak.direction + np.clip(early_burst.beta, 0, 40) * early_burst.direction
        corner /= np.maximum(np.sqrt(dot(corner, corner)), 1e-300)
        direction = np.where(deep > shallow, corner, burst.direction)
        rupture = np.minimum(
            both_fail(-special.ndtri(ultimate), running.beta, dot(direction, running.direction)), ultimate
        )
    return np.column_stack([both_fail(leak.beta, -early_burst.beta, -rho), ultimate - rupture, rupture])


def _outcomes(states: Corroding, space: Space, u: Array, times: list[dict[str, float]]) -> Any:
    """For each sample, 3 × the time at which it first fails + its mode; 3 × the number of times if it never does."""
    x = space.values(u)
    leak_mm = states.leak_share * x["wall_mm"]
    outcome = np.full(u.shape[1], 3 * len(times))
    before = None
    for k, time in enumerate(times):
        depth, length = states.depth_mm({**x, **time}), states.length_mm({**x, **time})
        judged = length
        if before is not None:  # one that leaked within the interval is judged at the length that it had then
            part = np.clip(np.nan_to_num((leak_mm - before[0]) / (depth - before[0]), nan=1.0), 0, 1)
            judged = np.where(depth > leak_mm, before[1] + part * (length - before[1]), length)
        bursts = ~(states.burst_at(x, np.minimum(depth, leak_mm), judged) > 0)
        mode = np.where(bursts, 1 + (states.rupture_at(x, judged) <= 0), 0)
        outcome = np.minimum(outcome, np.where(bursts | (depth >= leak_mm), 3 * k + mode, outcome))
        before = depth, length
    return outcome


def _centres(states: Corroding, space_at: list[Space]) -> Array:
    """Where failures are likely to be [case, centre, variable]: each limit state's design point, and their corners."""
    found = [space_at[0].origin()]
    for space in space_at:
        margins = (states.leak, states.burst, states.burst_before_leak, states.rupture)
        leak, burst, early_burst, running = (design_points(margin, space) for margin in margins)
        deep, early_point, running_point = (
            np.clip(one.beta, 0, 12) * one.direction for one in (leak, early_burst, running)
        )
        late_point = np.clip(early_burst.beta, -12, 0) * early_burst.direction
        found += [np.clip(burst.beta, 0, 12) * burst.direction, deep + late_point, deep + early_point]
        found.append(
            deep
            + np.where(dot(running_point, running_point) > dot(early_point, early_point), running_point, early_point)
        )
        if states.model == "b31g":
            found += _past_step(states, space, deep)
    return np.moveaxis(np.array(found), -1, 0)


def _past_step(states: Corroding, space: Space, deep: Array) -> list[Array]:
    """Where B31G fails once a defect is long: at its own depth, and at the leak depth, whose design point is `deep`."""

    def step_mm(x: dict[str, Any]) -> Array:
        return np.asarray(np.sqrt(B31G_LONG_Z * x["diameter_mm"] * x["wall_mm"]))

    margins = (
        lambda **x: step_mm(x) - states.length_mm(x),
        lambda **x: states.burst_at(x, states.depth_mm(x), 2 * step_mm(x)),
        lambda **x: states.burst_at(x, states.leak_share * x["wall_mm"], 2 * step_mm(x)),
    )
    step, burst, early_burst = (design_points(margin, space) for margin in margins)
    long, burst_point, early_point = (np.clip(one.beta, 0, 12) * one.direction for one in (step, burst, early_burst))
    short = np.clip(step.beta, -12, 0) * step.direction
    return [long + burst_point, long + deep + early_point, short + deep]


def _sampled(
    states: Corroding,
    variables: Variables,
    times: list[dict[str, Array]],
    correlation: Correlation | None,
    plain: bool,
    seed: int,
    samples: int,
    cases: Any = slice(None),
) -> FailureCurves:
    """One set of samples serves all times, so that a year's failures are counted and not found by subtraction."""
    checkpoints = sorted({0, min(1, len(times) - 1), len(times) // 2, len(times) - 1})
    spaces = [Space({**variables, **times[k]}, correlation).take(cases) for k in checkpoints]
    times = [{name: value[cases] for name, value in time.items()} for time in times]
    centres, bins = _centres(states, spaces), 3 * len(times) + 1
    sums = np.zeros((spaces[0].count, 2, bins))
    fell_back = np.zeros(spaces[0].count, bool)
    for case in range(spaces[0].count):
        space, rng = spaces[0].take([case]), np.random.default_rng(seed)
        clock = [{name: value[case] for name, value in time.items()} for time in times]

        def tally(about: Array, count: int, space: Space = space, rng: Any = rng, clock: Any = clock) -> Array:
            """For each outcome: its count, weight, squared weight and weighted position."""
            total = np.zeros((3 + len(space.names), bins))
            for first in range(0, count, _BATCH):
                u, weight = sampling.draw(rng, about, min(_BATCH, count - first))
                outcome, weight = _outcomes(states, space, u, clock), weight * len(weight) / count
                total += [np.bincount(outcome, w, bins) for w in (None, weight, weight**2, *(u * weight))]
            return total

        pilot = tally(centres[case], samples // 4)
        seen = [outcome for k in checkpoints for outcome in range(3 * k, 3 * k + 3) if pilot[1, outcome] > 0]
        found = tally(np.vstack([centres[case], (pilot[3:, seen] / pilot[1, seen]).T]), samples)
        if plain:
            counted = tally(centres[case, :1], samples)
            enough = counted[0] >= ENOUGH_FAILURES
            fell_back[case] = (~enough & (found[1] > 0)).any()
            found = np.where(enough, counted, found)
        sums[case] = found[1] / found[1].sum(), np.maximum(found[2] - found[1] ** 2 / samples, 0.0)
    steps, variance = (sums[:, i, :-1].reshape(len(sums), -1, 3) for i in range(2))
    later = np.cumsum(sums[:, 0, ::-1], axis=1)[:, ::-1]
    ultimate, error = steps[..., 1:].sum(axis=(1, 2)), np.sqrt(variance[..., 1:].sum(axis=(1, 2)))
    doubt = np.where((error > MOST_ERROR * ultimate) & (ultimate > _NEGLIGIBLE), FEW_FAILURES, "").astype(object)
    return FailureCurves(Outlook(steps, later[:, 3::3]), fell_back, variance, doubt=doubt)
