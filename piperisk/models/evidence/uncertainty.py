"""How sure the learned rates make each result of a segment, a kilometre or a district.

For each source of doubt, the squared coefficient of variation of a sum is Σ (share of a level)² / that level's shape.
The sources multiply, so their variances add on a log scale. The interval is that of the gamma distribution with the
same mean and the same variance of its logarithm. With one source and one level it is exact.
"""

from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from piperisk.models.amounts import COUNTS
from piperisk.models.anomalies import common_errors
from piperisk.models.evidence.effects import Effect, Posterior
from piperisk.models.network.service import TRANSMISSION
from piperisk.models.threats import THREATS
from piperisk.models.totals import Level
from piperisk.models.types import INTERVAL, MODES, Array, Ints, summing

_MOST_POINTS = 2_000_000
_POINTS, _STEP = 377, 233  # neighbours in Fibonacci's series, which spread pairs of quantiles evenly
SCORES = special.ndtri((np.arange(_POINTS) + 0.5) / _POINTS)
_SUMS = (*MODES, *COUNTS)
_ULTIMATE, _PIPE_ONLY, _RISK, _FIRST_THREAT = range(len(_SUMS), len(_SUMS) + 4)
_RANKED = {"rank": _ULTIMATE, "risk_rank": _RISK}
_BLOCK = 32_768  # units at a time, which keeps the work in the processor's cache


def log_variance(squared_cov: Array) -> Array:
    """Of a gamma variable with shape k = 1 / cov²: the trigamma function, as 1/k² + 1/(k + ½)."""
    return squared_cov * (squared_cov + 1 / (1 + squared_cov / 2))


@cache
def _table() -> tuple[Array, Array, Array]:
    shape = np.geomspace(1e12, 0.01, 6000)
    return (
        np.log(log_variance(1 / shape)),
        np.log(shape),
        special.gammaincinv(shape, np.array(INTERVAL)[:, None]) / shape,
    )


def interval_ends(variance: Array) -> tuple[Array, Array]:
    """The ends of the 90 % interval as multiples of the mean, from the variance of the logarithm."""
    grid, _, (low, high) = _table()
    at = np.log(np.maximum(variance, 1e-300))
    # So skewed a distribution can have its mean above its 95th percentile. The interval still holds the mean.
    return np.interp(at, grid, low, left=1.0), np.maximum(np.interp(at, grid, high, left=1.0), 1.0)


@cache
def _points_at(step: int) -> Array:
    shape = np.exp(_table()[1][10 * step])
    return np.asarray(special.gammaincinv(shape, (np.arange(_POINTS) * _STEP % _POINTS + 0.5) / _POINTS) / shape)


def points(variance: Array) -> Array:
    """Equally likely multiples of the mean [unit, point], in an order that is independent of `SCORES`."""
    grid = _table()[0][::10]
    at = np.interp(np.log(np.maximum(variance, 1e-300)), grid, np.arange(len(grid)))
    steps, places = np.unique(np.rint(at).astype(int), return_inverse=True)
    return np.reshape([_points_at(step) for step in steps.tolist()], (-1, _POINTS))[places]


def chance_over(multiple: Array, variance: Array) -> Array:
    """That the variable is more than this multiple of its mean."""
    grid, log_shape, _ = _table()
    shape = np.exp(np.interp(np.log(np.maximum(variance, 1e-300)), grid, log_shape))
    return np.asarray(special.gammaincc(shape, shape * np.maximum(multiple, 0.0)))


def by_level(unit: Ints, level: Ints, parts: list[tuple[Array, Array]], units: int) -> Array:
    """The variance [unit, result] that one factor gives to sums of rows, which are in order of their `unit`.

    Each part is some amounts [row, result], and the shape of the effect on them at each level.
    """
    if len(unit) == units:
        return np.asarray(sum(amounts**2 / shapes[level, None] for amounts, shapes in parts))
    levels = len(parts[0][1])
    pairs, pair = np.unique(unit * levels + level, return_inverse=True)
    adding = summing(pair, len(pairs))
    squares = sum((adding @ amounts) ** 2 / shapes[pairs % levels, None] for amounts, shapes in parts)
    return np.asarray(summing(pairs // levels, units) @ squares)


def combined(variances: Iterable[Array], mean: Array) -> Array:
    """The variance of the logarithm, from the variance that each source gives."""
    scale = 1 / np.maximum(mean, 1e-150) ** 2
    return np.asarray(sum((log_variance(variance * scale) for variance in variances), np.zeros_like(mean)))


def rank_interval(fixed: Array, mean: Array, variance: Array) -> tuple[Ints, Ints]:
    """The ranks that a unit would have at the two ends of its interval, among all the others with their own doubt.

    `variance` is of the logarithm, and leaves out the doubt that all units share. Rank 1 is the largest.
    """
    points = int(np.clip(_MOST_POINTS // len(mean), 5, 199))
    sd = np.sqrt(np.log1p(np.minimum(variance, 20.0)))[:, None]

    def at(levels: Array) -> Array:
        return np.asarray(fixed[:, None] + mean[:, None] * np.exp(sd * (special.ndtri(levels) - sd / 2)))

    own = at((np.arange(points) + 0.5) / points)
    pool, bounds = np.sort(own, axis=None), at(np.array(INTERVAL[::-1])) * (1 + 1e-9)
    order = np.argsort(bounds, axis=0)
    above = np.empty(bounds.shape)
    np.put_along_axis(above, order, len(pool) - np.searchsorted(pool, np.take_along_axis(bounds, order, 0), "right"), 0)
    best, worst = ((above[:, end] - (own > bounds[:, end, None]).sum(axis=1)) / points for end in range(2))
    return 1 + np.floor(best + 0.05).astype(np.int64), 1 + np.ceil(worst - 0.05).astype(np.int64)


def _amounts(threat: str, hazards: pd.DataFrame, level: Level) -> Array:
    """What each of one threat's hazards adds to each result [hazard, result]. The last result is its own total."""
    sums = hazards[list(_SUMS)].to_numpy(float)
    ultimate, risk = level.per_km(hazards, np.column_stack([sums[:, 1] + sums[:, 2], hazards.risk])).T
    return np.column_stack([sums, ultimate, ultimate * (not THREATS[threat].item_rates), risk, sums[:, :3].sum(axis=1)])


def _of_defects(defects: pd.DataFrame, level: Level) -> tuple[Array, Array]:
    """The same for listed defects: their small leaks, and apart from those their bursts with all the harm."""
    small = defects.assign(**dict.fromkeys((*_SUMS[1:], "risk"), 0.0))
    return _amounts("corrosion", small, level), _amounts("corrosion", defects.assign(small_leak=0.0), level)


def _of_effects(posterior: Posterior, unit: Ints, segment: Ints, by_family: Array, units: int) -> Iterator[Array]:
    """The variance that each factor gives. It acts on the two families apart, so their variances add."""
    sources: dict[str, list[tuple[Effect, Array]]] = {}
    for family, amounts in zip(posterior.families, by_family, strict=True):
        for effect in (*family.effects, *([family.own] if family.own else [])):
            sources.setdefault(effect.factor.name, []).append((effect, amounts))
    for parts in sources.values():
        level = parts[0][0].factor.level[segment]
        yield by_level(unit, level, [(amounts, effect.certainty) for effect, amounts in parts], units)


def _shapes(posterior: Posterior, network: int, threat: int) -> Array:
    """The shape of a threat's θ as it bears on each result. A leak that states its mode makes no other mode surer.

    The harm of transmission pipe comes of its large leaks and ruptures, and that of mains of all their leaks.
    """
    whole, seen = posterior.certainty[network, threat], posterior.seen[network, threat]
    stated = np.zeros(len(MODES)) if posterior.by_mode is None else posterior.by_mode[network, threat]
    others = [*(stated.sum() - stated), *[stated[0] * (network == TRANSMISSION)] * len(COUNTS), *[stated[0]] * 3]
    return np.append(whole - np.minimum(others, seen), posterior.cause_certainty[network, threat])


def _doubt(posterior: Posterior, level: Level, amounts: list[Array]) -> tuple[Array, Array, Array]:
    """For each [unit, result]: the mean of its uncertain part, and the variance of that part's logarithm.

    And for each [unit, ranked result]: the share of that variance which the effects give, and then the part of the mean
    that hangs on each threat's θ in each network.
    """
    units, width = len(level.units), _FIRST_THREAT + len(amounts)
    segments, ranked = level.pieces.segment.to_numpy(), list(_RANKED.values())
    networks = posterior.network[segments] == np.arange(len(posterior.theta))[:, None]
    for_ranks = np.zeros((units, len(ranked), 1 + len(amounts) * len(networks)))
    found, order = np.zeros((2, units, width)), np.argsort(level.unit, kind="stable")
    starts = np.searchsorted(level.unit[order], np.arange(0, units + _BLOCK, _BLOCK))
    for block, first in enumerate(range(0, units, _BLOCK)):
        pieces, size = order[starts[block] : starts[block + 1]], min(_BLOCK, units - first)
        unit = level.unit[pieces] - first
        adding, by_family = summing(unit, size), np.zeros((len(posterior.families), len(pieces), width))
        (mean, of_theta), parts = np.zeros((2, size, width)), []
        for threat, rows in enumerate(amounts):
            own, columns = rows[pieces], [*range(_FIRST_THREAT), _FIRST_THREAT + threat]
            by_family[[family.threats[threat] for family in posterior.families].index(True)][:, columns] += own
            for network, within in enumerate(networks):
                part = adding @ (own * within[pieces, None])
                mean[:, columns] += part
                of_theta[:, columns] += part**2 / _shapes(posterior, network, threat)
                parts.append(part[:, ranked])
        of_effects = combined(_of_effects(posterior, unit, segments[pieces], by_family, size), mean)
        found[:, first : first + size] = mean, of_effects + combined([of_theta], mean)
        for_ranks[first : first + size] = np.stack([of_effects[:, ranked], *parts], axis=-1)
    return found[0], found[1], for_ranks


def likely_ranks(doubt: Array, limit: Array, posterior: Posterior) -> dict[str, tuple[Ints, Ints]]:
    """Each unit's best and worst rank by its ratio and by its risk, from what `of_results` gives of every unit.

    Only doubt relative to the whole network moves a rank. So each θ counts by how far the unit's part on it is from
    the share that it has overall.
    """
    found, shapes = {}, posterior.certainty.T.ravel()
    for i, (name, scale) in enumerate(zip(_RANKED, (limit, 1.0), strict=True)):
        (fixed, mean, of_effects), parts = doubt[:, i, :3].T, doubt[:, i, 3:].T
        shares = parts.sum(axis=1) / max(parts.sum(), 1e-300)
        apart = sum(
            (part - mean * share) ** 2 / shape for part, share, shape in zip(parts, shares, shapes, strict=True)
        )
        found[name] = rank_interval(fixed / scale, mean / scale, of_effects + combined([np.asarray(apart)], mean))
    return found


def of_results(
    results: pd.DataFrame,
    level: Level,
    generic: Mapping[str, pd.DataFrame],
    posterior: Posterior,
    defects: pd.DataFrame,
) -> tuple[pd.DataFrame, Array]:
    """The 90 % intervals of a level's results and `p_exceeds`; and each unit's doubt, for `likely_ranks`.

    No unit's figures depend on another's. `generic` are the updated hazards,
    and `defects` those of listed metal loss, with what `common_errors.of_pieces` says of them.
    """
    means, variance, for_ranks = _doubt(
        posterior,
        level,
        [
            summing(rows.piece.to_numpy(), len(level.unit)) @ _amounts(name, rows, level)
            for name, rows in generic.items()
        ],
    )
    limit = results.mafp_per_km_yr.to_numpy()
    out: dict[str, Any] = {}

    def parts(column: int, total: pd.Series) -> tuple[Array, Array]:
        """What the learned rates do not touch, and what they do."""
        rest = total.to_numpy(float) - means[:, column]
        return np.where(rest < 1e-9 * total, 0.0, rest), means[:, column]

    listed, scale = np.unique(level.unit[defects.piece]), common_errors.multiples(defects, SCORES)

    def outcomes(column: int, total: pd.Series) -> Array:
        """For the units with listed defects, equally likely values [unit, point] of a result."""
        (fixed, mean), moved = parts(column, total), np.zeros((len(listed), len(SCORES)))
        adding = summing(np.searchsorted(listed, level.unit[defects.piece]), len(listed))
        for multiple, amounts in zip(scale, _of_defects(defects, level), strict=True):
            moved += adding @ (amounts[:, min(column, _FIRST_THREAT), None] * (multiple - 1))
        return np.maximum(fixed[listed, None] + moved, 0) + mean[listed, None] * points(variance[listed, column])

    def interval(column: int, total: pd.Series) -> list[Array]:
        fixed, mean = parts(column, total)
        ends = [fixed + mean * end for end in interval_ends(variance[:, column])]
        if len(defects) and column in (*range(_FIRST_THREAT), columns["corrosion"]):
            for end, found in zip(ends, np.quantile(outcomes(column, total), INTERVAL, axis=1), strict=True):
                end[listed] = found
            ends[1][listed] = np.maximum(ends[1], total)[listed]
        return ends

    columns = {name: _FIRST_THREAT + i for i, name in enumerate(generic)} | {name: i for i, name in enumerate(_SUMS)}
    for name in (*THREATS, *_SUMS):
        ends = interval(columns[name], results[f"{name}_per_yr"]) if name in columns else [np.nan * limit] * 2
        out[f"{name}_low_per_yr"], out[f"{name}_high_per_yr"] = ends
    low, high = out["ultimate_low_per_km_yr"], out["ultimate_high_per_km_yr"] = interval(
        _ULTIMATE, results.ultimate_per_km_yr
    )
    fixed, mean = parts(_ULTIMATE, results.ultimate_per_km_yr)
    out["mafp_ratio_low"], out["mafp_ratio_high"] = low / limit, high / limit
    out["p_exceeds"] = chance_over((limit - fixed) / np.maximum(mean, 1e-200), variance[:, _ULTIMATE])
    if len(defects):
        out["p_exceeds"][listed] = (outcomes(_ULTIMATE, results.ultimate_per_km_yr) > limit[listed, None]).mean(axis=1)
    low, high = interval(_PIPE_ONLY, results.pipe_only_ratio * limit)
    out["pipe_only_ratio_low"], out["pipe_only_ratio_high"] = low / limit, high / limit
    out["risk_low_per_km_yr"], out["risk_high_per_km_yr"] = interval(_RISK, results.risk_per_km_yr)
    sizes = np.transpose([(fixed, mean), parts(_RISK, results.risk_per_km_yr)], (2, 0, 1))
    return pd.DataFrame(out, results.index), np.concatenate([sizes, for_ranks], axis=-1)
