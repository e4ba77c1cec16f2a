"""The statistics of learning from a log: a Poisson count whose mean is a product of gamma-distributed effects.

    leaks of a segment by a threat ~ Poisson(expected × θ[threat] × ∏ effect[factor, level] × own[segment])

Every term has a prior with mean 1, so with no evidence the basis stands. Each has a gamma posterior given the others,
and they are fitted in turn. Threats of one family share their effects. How strongly each factor is shrunk, the shape α
of its prior, is estimated from the log too.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import optimize, special
from scipy.sparse import csr_array

from piperisk.models.network import among
from piperisk.models.network.service import SERVICES
from piperisk.models.types import Array, Bools, Floats, Ints, summing, totals

UNKNOWN = -1
_MOST_SWEEPS, _SETTLED = 60, 1e-3
_SHARING_SWEEPS = 4  # by then the coarse effects are near enough to share a leak by
_MOST_LEVELS = 5000
_SHAPES = (np.log(0.05), np.log(1e4))


@dataclass(frozen=True)
class LearnedFactor:
    """Each segment's level, and the shape α that the prior takes if the log says nothing. With `log_sd` 0 it is fixed.

    A `coarse` factor is one that a leak with no segment can tell of: its district or its material.
    The levels that are `apart`, those of services, have an α of their own.
    """

    name: str
    level: Ints
    shape: float
    log_sd: float
    coarse: bool = False
    apart: Bools | None = None

    @property
    def parts(self) -> list[Bools]:
        apart = np.zeros(self.level.max(initial=0) + 1, bool) if self.apart is None else self.apart
        return [~apart, apart]


@dataclass(frozen=True)
class Counts:
    """Leaks by segment and threat, and groups of leaks that are known only to be in some cells.

    Rows of one `entry` are the segments that one leak, or several alike, may be on. Each has the entry's whole
    weight, until that is `shared`.
    A threat may be `UNKNOWN`. `could_be[group, cell]` weighs where a group may be, and `cell` is each segment's.
    `located` is the chance that a leak on each segment is logged with its segment.
    """

    entry: Ints
    segment: Ints
    threat: Ints
    weight: Array
    group_threat: Ints
    group_weight: Array
    could_be: csr_array
    cell: Ints
    located: Array

    @classmethod
    def of_log(cls, log: pd.DataFrame, segments: int) -> "Counts":
        """Of entries that have a `segment` or are `among` several, each with its `threat` and `weight`."""
        log = log.groupby(["segment", "among", "threat"], as_index=False, dropna=False).weight.sum()
        (entry, segment), none = among.candidates(log), np.zeros(0, int)
        own = (log.threat.to_numpy(int)[entry], log.weight.to_numpy(float)[entry])
        return cls(
            entry, segment, *own, none, 1.0 * none, csr_array((0, 1)), np.zeros(segments, int), np.ones(segments)
        )

    def shared(self, rates: Array) -> "Counts":
        """With each entry's weight shared among its segments by their `rates` [segment, threat]."""
        own = np.where(self.threat == UNKNOWN, rates.sum(axis=1)[self.segment], rates[self.segment, self.threat])
        whole = np.bincount(self.entry, own)[self.entry]
        return replace(self, weight=self.weight * np.divide(own, whole, np.zeros(len(own)), where=whole > 0))

    def of_cause(self, stated: bool) -> "Counts":
        """With only the leaks whose cause is stated, or only the others."""
        placed, loose = ((threat != UNKNOWN) == stated for threat in (self.threat, self.group_threat))
        return replace(self, weight=self.weight * placed, group_weight=self.group_weight * loose)


@dataclass
class Effect:
    """For each level: the posterior `mean`, and the shape of its gamma posterior as `certainty`; the leaks `seen`;
    and the `shape` of its prior."""

    factor: LearnedFactor
    shape: Array
    mean: Array
    certainty: Array
    seen: Array
    shape_variance: Floats = 0.0

    @classmethod
    def prior(cls, factor: LearnedFactor) -> "Effect":
        ones = np.ones(factor.level.max(initial=0) + 1)
        return cls(factor, factor.shape * ones, ones, factor.shape * ones, 0 * ones)

    def allow_for_shape(self) -> None:
        """α is itself in doubt. The intervals take the prior's variance 1/α at its mean, which is the wider."""
        self.certainty = self.certainty + self.shape * np.expm1(-self.shape_variance / 2)


@dataclass
class Family:
    """Threats that share their effects. `shared` is the product of each segment's effects other than its `own`."""

    threats: Bools
    effects: list[Effect]
    own: Effect | None
    shared: Array

    @property
    def multiplier(self) -> Array:
        return self.shared if self.own is None else self.shared * self.own.mean


@dataclass(frozen=True)
class Posterior:
    """`theta`, its `certainty` and the leaks `seen` are [network, threat]; `network` is each segment's.

    A leak of unknown cause makes the total surer, and not its split. `cause_certainty` counts only the others.
    `by_mode` are the leaks that state each mode [network, threat, mode]. One is no evidence on another mode's rate.
    """

    network: Ints
    theta: Array
    certainty: Array
    seen: Array
    cause_certainty: Array
    families: list[Family]
    by_mode: Array | None = None

    def multipliers(self, own: bool = True) -> Array:
        """[segment, threat]."""
        found = self.theta[self.network]
        for family in self.families:
            found[:, family.threats] *= (family.multiplier if own else family.shared)[:, None]
        return found

    def coarse_multipliers(self) -> Array:
        """By the district and the material alone. A leak that is among several segments is shared by these: by the
        finer effects, it would end on whichever had drawn a little more of it at first."""
        found = self.theta[self.network]
        for family in self.families:
            for effect in (one for one in family.effects if one.factor.coarse):
                found[:, family.threats] *= effect.mean[effect.factor.level, None]
        return found

    def refit_theta(self, expected: Array, shapes: Array) -> None:
        """Each θ given the effects as they stand."""
        due = [totals(self.network, column, len(self.theta)) for column in (expected * self.multipliers()).T]
        self.theta[:] = self.certainty / (shapes + np.column_stack(due) / self.theta)


def _some(rows: Bools) -> tuple[Ints, int]:
    """Evenly spaced ones, and how many each stands for. So many fix a shape well enough."""
    found = np.flatnonzero(rows)
    step = len(found) // _MOST_LEVELS + 1
    return found[::step], step


def likeliest_shape(seen: Array, expected: Array, factor: LearnedFactor, scatter: Floats = 0.0) -> tuple[float, float]:
    """The α at which counts are likeliest, under a lognormal prior about the factor's own; and the variance of ln α.

    With a gamma effect, a count n where E are expected is negative binomial:
    Γ(n + α) / Γ(α) × α^α / (α + E)^(n + α), apart from what does not depend on α.
    `scatter` is the squared coefficient of variation of E itself, which widens the count as a smaller α would.
    """
    if factor.log_sd == 0:
        return factor.shape, 0.0
    (some, each), (none, each_without) = _some(seen > 0), _some((seen == 0) & (expected > 0))
    rows, scatter = np.r_[some, none], np.broadcast_to(scatter, len(seen))
    n, e, more = seen[rows], expected[rows], scatter[rows]
    weight = np.repeat([each, each_without], [len(some), len(none)])

    def cost(log_shape: float) -> float:
        a = 1 / ((1 + np.exp(-log_shape)) * (1 + more) - 1)
        count, b = n[: len(some)], a[: len(some)]
        likelihood = each * (special.gammaln(count + b) - special.gammaln(b) - count * np.log(b)).sum()
        likelihood -= weight @ ((n + a) * np.log1p(e / a))
        return float(((log_shape - np.log(factor.shape)) / factor.log_sd) ** 2 / 2 - likelihood)

    best = optimize.minimize_scalar(cost, bounds=_SHAPES, options={"xatol": 1e-3})
    bend = (cost(best.x + 0.5) + cost(best.x - 0.5) - 2 * best.fun) / 0.25
    return float(np.exp(best.x)), 1 / max(bend, factor.log_sd**-2)


def _shapes(seen: Array, expected: Array, factor: LearnedFactor, scatter: Floats = 0.0) -> tuple[Array, Array]:
    """`likeliest_shape` for each level, by its part."""
    found, scatter = np.zeros((2, len(seen))), np.broadcast_to(scatter, len(seen))
    for rows in filter(np.any, factor.parts):
        found[:, rows] = np.array(likeliest_shape(seen[rows], expected[rows], factor, scatter[rows]))[:, None]
    return found[0], found[1]


def _own_shape(family: Family, own: Effect, placed: Array, expected: Array) -> tuple[Array, Array]:
    """A street's effect is fitted on the leaks of its own mains, and so makes them look alike. Each main is therefore
    held against what the others alone would expect of it."""
    weight = own.shape / (own.shape + expected)
    kinds = (placed > 0, (placed == 0) & (expected > 0))
    rows = np.concatenate([_some(kind & part)[0] for part in own.factor.parts for kind in kinds])
    apart, scatter = expected.copy(), np.zeros(len(expected))
    for effect in family.effects:
        level = effect.factor.level[rows]
        mean, certainty = effect.mean[level], effect.certainty[level]
        shape = np.maximum(certainty - (weight * placed)[rows], effect.shape[level])
        apart[rows] *= shape / np.maximum(certainty - (weight * expected)[rows], effect.shape[level] * mean)
        scatter[rows] += 1 / shape
    return _shapes(placed, apart, own.factor, scatter)


def _rescale(effect: Effect, theta: Array, shapes: Array) -> Array:
    """Takes them to effect × c and θ / c, at the likeliest c, and gives that for each level. The counts cannot tell,
    and steps in turn would creep there."""
    found = np.ones(len(effect.mean))
    for levels, networks in zip(effect.factor.parts, (slice(SERVICES), slice(SERVICES, None)), strict=True):
        if levels.any():
            a, b = effect.shape[levels] @ effect.mean[levels], (shapes * theta)[networks].sum()
            surplus = effect.shape[levels].sum() - shapes[networks].sum()
            found[levels] = scale = (surplus + np.sqrt(surplus**2 + 4 * a * b)) / (2 * a)
            theta[networks] /= scale
    effect.mean *= found
    return found


def _shared_out(counts: Counts, rates: Array) -> tuple[Array, Array]:
    """The placed leaks by threat [leak, threat]; and the others, as a share of `rates` [cell, threat].

    What is not known goes by `rates[segment, threat]`.
    """
    width = np.arange(rates.shape[1])

    def allowed(threat: Ints) -> Bools:
        return np.asarray((threat[:, None] == width) | (threat[:, None] == UNKNOWN))

    placed = rates[counts.segment] * allowed(counts.threat)
    placed *= (counts.weight / np.maximum(placed.sum(axis=1), 1e-300))[:, None]
    cells = counts.could_be.shape[1]
    if not len(counts.group_weight):
        return placed, np.zeros((cells, len(width)))
    by_cell, causes = summing(counts.cell, cells) @ rates, allowed(counts.group_threat)
    each = counts.group_weight / np.maximum((counts.could_be @ by_cell * causes).sum(axis=1), 1e-300)
    return placed, counts.could_be.T @ (causes * each[:, None])


def _seen(counts: Counts, rates: Array, network: Ints, networks: int) -> tuple[Array, Array | None, Array]:
    """The placed leaks [leak, threat], the others [segment, threat] if there are any, and all [network, threat]."""
    placed, by_cell = _shared_out(counts, rates)
    seen = summing(network[counts.segment], networks) @ placed
    loose = by_cell[counts.cell] * rates if by_cell.any() else None
    return placed, loose, seen if loose is None else seen + summing(network, networks) @ loose


def _of_known_cause(counts: Counts, expected: Array, network: Ints, shapes: Array) -> tuple[Array, Array]:
    """The leaks whose cause is stated [network, threat], and each threat's weight in sharing out the others.

    The weights come from the stated causes alone. If the shared leaks had a say in them, the split would feed on
    itself.
    """
    known, due = (
        _seen(counts.of_cause(True), expected, network, len(shapes))[2],
        summing(network, len(shapes)) @ expected,
    )
    share = known.sum(axis=1, keepdims=True) / np.maximum(due.sum(axis=1, keepdims=True), 1e-300)
    return known, (shapes + known) / (shapes + due * share)


def _located(located: Array, placed: Array, unplaced: Array, expected: Array, network: Ints) -> Array:
    """`located`, scaled to the share of a family's leaks that the log does place in each network.

    A log may place every valve leak and no other. Held against the whole log's share, all pipe would then seem to have
    had too few of the others, and every effect on them would sink.
    """
    on, off, due, found = (np.bincount(network, one) for one in (placed, unplaced, expected, expected * located))
    scale = on * due / np.maximum((on + off) * found, 1e-300)
    return np.asarray(np.where(off[network] > 0, np.minimum(located * scale[network], 1.0), 1.0))


def _update(
    family: Family, base: Array, placed: Array, unplaced: Array, located: Array, theta: Array, shapes: Array
) -> None:
    """One sweep over a family's effects, which also rescales `theta` in place.

    `base` is each segment's expected leaks at θ alone, `placed` its leaks, and `unplaced` its share of those with no
    segment. These tell of the coarse factors only. The others hold the placed leaks against the share `located` of what
    is expected.
    """
    own, expected = family.own, base * family.shared
    for effect in family.effects:
        level, size = effect.factor.level, len(effect.mean)
        # A segment with many leaks has an effect of its own, and so says less about others like it.
        weight = 1.0 if own is None else own.shape / (own.shape + expected * located)
        seen, due = weight * placed, weight * expected * located
        if effect.factor.coarse:
            seen, due = seen + unplaced, due + expected * (1 - located) * (1.0 if own is None else own.mean)
        n, e = totals(level, seen, size), totals(level, due, size) / effect.mean
        effect.seen = totals(level, placed + unplaced if effect.factor.coarse else placed, size)
        (effect.shape, effect.shape_variance), before = _shapes(n, e, effect.factor), effect.mean
        effect.mean, effect.certainty = (effect.shape + n) / (effect.shape + e), effect.shape + n
        step = (effect.mean / before)[level]
        scale = _rescale(effect, theta, shapes)
        expected *= step
        family.shared *= step * scale[level]
    if own is not None:
        own.shape, own.shape_variance = _own_shape(family, own, placed, expected * located)
        own.seen = placed
        own.mean, own.certainty = (own.shape + placed) / (own.shape + expected * located), own.shape + placed


def fit(
    expected: Array,
    network: Ints,
    shapes: Array,
    counts: Counts,
    families: list[tuple[Bools, list[LearnedFactor], LearnedFactor | None]],
) -> Posterior:
    """`expected[segment, threat]` is what the basis gives over the log's years, and `shapes` the prior of each θ.

    Each `network`, such as mains or transmission, has its own θ. A family is its threats, its factors, and the factor
    that is the segment itself. With no factors, θ = (α + seen) / (α + expected): Lee et al. (2003), eq. 8.
    """
    size, networks = len(expected), network.max(initial=0) + 1
    state = [
        Family(threats, [Effect.prior(one) for one in factors], Effect.prior(own) if own else None, np.ones(size))
        for threats, factors, own in families
    ]
    theta, shapes = np.ones((networks, len(shapes))), np.tile(shapes, (networks, 1))
    known, weights = _of_known_cause(counts.shared(expected), expected, network, shapes)
    found = Posterior(network, theta, shapes.copy(), 0 * theta, shapes + known, state)
    split, of_network, last = expected * weights[network], summing(network, networks), np.zeros(size)
    among_several, shared = len(counts.entry) > counts.entry.max(initial=-1) + 1, counts
    split /= np.maximum(split.sum(axis=1, keepdims=True), 1e-300)
    for sweep in range(_MOST_SWEEPS):
        if among_several and sweep < _SHARING_SWEEPS:
            shared = counts.shared(expected * found.coarse_multipliers())
        stated, unknown, rates = shared.of_cause(True), shared.of_cause(False), expected * found.multipliers()
        total, before = rates.sum(axis=1), theta.copy()
        placed, loose, found.seen[:] = _seen(stated, rates, network, networks)
        if unknown.weight.any() or unknown.group_weight.any():
            more, more_loose, seen = _seen(unknown, split * total[:, None], network, networks)
            placed, found.seen[:] = placed + more, found.seen + seen
            loose = more_loose if loose is None else loose if more_loose is None else loose + more_loose
        found.certainty[:] = shapes + found.seen
        theta[:] = found.certainty / (shapes + of_network @ rates / theta)
        if (abs(total - last) <= _SETTLED * total).all() and np.allclose(theta, before, rtol=_SETTLED):
            break
        last = total
        for family in (one for one in state if one.effects or one.own):
            own_theta = theta[:, family.threats]
            base = np.einsum("st,st->s", expected[:, family.threats], own_theta[network])
            seen = totals(counts.segment, placed @ family.threats, size)
            if loose is None:
                unplaced, located = np.zeros(size), np.ones(size)
            else:
                unplaced = loose @ family.threats
                located = _located(counts.located, seen, unplaced, base * family.multiplier, network)
            _update(family, base, seen, unplaced, located, own_theta, shapes[:, family.threats])
            theta[:, family.threats] = own_theta
    for effect in (one for family in state for one in (*family.effects, family.own) if one):
        effect.allow_for_shape()
    return found
