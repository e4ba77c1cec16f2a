"""Credible intervals of results that are a fixed part plus a weighted sum of uncertain multipliers.

`weights` is sparse [unit, multiplier] and `draws` is [multiplier, draw]. In a large network most units are multiples of
a few others, and only those are worked out: two units that agree in two draws agree in all.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import special
from scipy.sparse import csr_array

from piperisk.models.amounts import COUNTS
from piperisk.models.threats import THREATS
from piperisk.models.totals import Level
from piperisk.models.types import INTERVAL, MODES, Array, Ints

DRAWS, RANK_DRAWS = 1000, 200
_BLOCK = 4000


def gamma_draws(shape: float, rate: float, rng: np.random.Generator) -> Array:
    """Evenly spaced quantiles in random order, so that one multiplier's own interval has no sampling noise."""
    return np.asarray(special.gammaincinv(shape, rng.permutation(DRAWS) / DRAWS + 0.5 / DRAWS) / rate)


def _distinct(*keys: Array) -> tuple[Any, Any, Any]:
    """The first of each group of units whose keys agree to nine digits, each unit's group, and the groups' sizes."""
    digits = [np.round(np.log(np.maximum(key, 1e-300)), 9) for key in keys]
    return np.unique(digits[0] + 1j * digits[-1], return_index=True, return_inverse=True, return_counts=True)[1:]


def interval(weights: Any, fixed: Array, draws: Array, threshold: float | None = None) -> tuple[Array, Array, Array]:
    """The ends of the 90 % interval; and the chance of being over `threshold`, if one is given."""
    size = np.maximum(weights.sum(axis=1), 1e-300)
    first, group, _ = _distinct(*(weights @ draws[:, :2]).T / size)
    ends, chance = np.empty((2, len(first))), np.zeros(len(fixed))
    order = np.argsort(group, kind="stable")
    for start in range(0, len(first), _BLOCK):
        rows = first[start : start + _BLOCK]
        values = np.sort(weights[rows] @ draws / size[rows, None], axis=1)
        places = np.round(np.array(INTERVAL) * DRAWS).astype(int)
        ends[:, start : start + _BLOCK] = (values[:, places - 1] + values[:, places]).T / 2
        if threshold is not None:
            units = order[slice(*np.searchsorted(group[order], [start, start + _BLOCK]))]
            needed, under = (threshold - fixed[units]) / size[units], np.zeros(len(units), int)
            for step in 2 ** np.arange(DRAWS.bit_length())[::-1]:
                trial = np.minimum(under + step, DRAWS)
                under = np.where(values[group[units] - start, trial - 1] <= needed, trial, under)
            chance[units] = 1 - under / DRAWS
    return fixed + size * ends[0, group], fixed + size * ends[1, group], chance


def rank_interval(weights: Any, fixed: Array, draws: Array) -> tuple[Any, Any]:
    """The best and worst rank within 90 %. Rank 1 is the largest, and ties share a rank."""
    first, group, counts = _distinct(*(weights @ draws[:, :2]).T + fixed)
    distinct, ranks = weights[first], np.empty((RANK_DRAWS, len(first)), np.int32)
    for k in range(RANK_DRAWS):
        order = np.argsort(-(distinct @ draws[:, k * (DRAWS // RANK_DRAWS)] + fixed[first]))
        ranks[k, order] = 1 + np.cumsum(counts[order]) - counts[order]
    ranks.sort(axis=0)
    return ranks[round(INTERVAL[0] * RANK_DRAWS), group], ranks[round(INTERVAL[1] * RANK_DRAWS) - 1, group]


def of_results(
    results: pd.DataFrame,
    level: Level,
    generic: Mapping[str, pd.DataFrame],
    cell: Ints,
    cells: pd.DataFrame,
    draws: Array,
) -> tuple[pd.DataFrame, dict[str, tuple[Ints, Ints]]]:
    """The 90 % intervals of a level's results and `p_exceeds`; and the likely ranks.

    `generic` are the updated hazards, and `cell` is each piece's. `draws` are for the `threat` and `cell` of each row
    of `cells`, as multiples of their mean.
    """
    first = cells.reset_index().groupby("threat")["index"].min()
    parts = pd.concat(rows.assign(threat=name, column=first[name] + cell[rows.piece]) for name, rows in generic.items())
    unit, limit, out = level.unit[parts.piece], results.mafp_per_km_yr.to_numpy(), {}
    ultimate, risk = level.per_km(parts, np.column_stack([parts.large_leak + parts.rupture, parts.risk])).T

    def split(amount: Any, total: pd.Series) -> tuple[csr_array, Array]:
        """A result as weights on the multipliers, and the part that they do not touch."""
        weights = csr_array((amount, (unit, parts.column)), shape=(len(results), len(draws)))
        rest = total.to_numpy(float) - weights.sum(axis=1)
        return weights, np.where(rest < 1e-9 * total, 0.0, rest)

    leaks = parts.small_leak + parts.large_leak + parts.rupture
    for name in (*THREATS, *MODES, *COUNTS):
        low = high = np.nan * limit
        if (total := results[f"{name}_per_yr"]).notna().any():
            low, high, _ = interval(
                *split(leaks * (parts.threat == name) if name in THREATS else parts[name], total), draws
            )
        out[f"{name}_low_per_yr"], out[f"{name}_high_per_yr"] = low, high
    ratio = split(ultimate / limit[unit], results.mafp_ratio)
    low, high, over = interval(*ratio, draws, threshold=1.0)
    out |= {"ultimate_low_per_km_yr": low * limit, "ultimate_high_per_km_yr": high * limit}
    out |= {"mafp_ratio_low": low, "mafp_ratio_high": high, "p_exceeds": over}
    of_pipe = split(ultimate / limit[unit] * (parts.threat != "equipment"), results.pipe_only_ratio)
    out["pipe_only_ratio_low"], out["pipe_only_ratio_high"], _ = interval(*of_pipe, draws)
    per_km = split(risk, results.risk_per_km_yr)
    out["risk_low_per_km_yr"], out["risk_high_per_km_yr"], _ = interval(*per_km, draws)
    likely = {"rank": rank_interval(*ratio, draws), "risk_rank": rank_interval(*per_km, draws)}
    return pd.DataFrame(out, results.index), likely
