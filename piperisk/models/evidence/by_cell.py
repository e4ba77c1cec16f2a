"""The papers' update of the generic rates on the log, with partial pooling by district and material.

A cell's rate is its generic rate × the network's θ × its district's effect × its material's. Each has a gamma prior
with mean 1, so each has a gamma posterior given the others. Incidents whose cell is known only in part are shared among
the cells that they could be in.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from piperisk.models.evidence import incidents, intervals, updating
from piperisk.models.evidence.history import LeakHistory
from piperisk.models.parameters import Parameters
from piperisk.models.types import INTERVAL, Array, Ints

_WARM_UP, _THINNING = 100, 4
_EFFECTS = ["district", "material"]


@dataclass(frozen=True)
class CellRecord:
    """Incidents `expected` in each cell; each cell's level of each effect, and that effect's prior shape; and groups of
    incidents, each a count (weighted, if old years are discounted) with the cells that it `could_be` in."""

    expected: Array
    levels: list[Ints]
    shapes: list[float]
    counts: Array
    could_be: Array


def _sweeps(record: CellRecord, update: Callable[[Any, Any], Array], share: Callable[[Array], Array]) -> Any:
    effects = [np.ones(level.max() + 1) for level in record.levels]
    certain = (record.could_be > 0).sum(axis=1) == 1
    placed = (record.counts[certain, None] * (record.could_be[certain] > 0)).sum(axis=0)
    loose, loose_counts = record.could_be[~certain], record.counts[~certain, None]
    multiplier = np.ones(len(record.expected))
    while True:
        weights = loose * (multiplier * record.expected)
        observed = placed + share(loose_counts * weights / weights.sum(axis=1, keepdims=True)).sum(axis=0)
        for effect, level, shape in zip(effects, record.levels, record.shapes, strict=True):
            others = multiplier / effect[level]
            new = update(shape + np.bincount(level, observed), shape + np.bincount(level, others * record.expected))
            effect[:] = np.maximum(new, 1e-30)
            multiplier = others * effect[level]
        yield multiplier


def multipliers(record: CellRecord) -> Array:
    """Each cell's multiplier, with every effect at its mean given the others. It has no sampling noise."""
    sweeps, last = _sweeps(record, np.divide, lambda shares: shares), np.zeros(1)
    for _ in range(20_000):
        found = next(sweeps)
        if np.allclose(found, last, rtol=1e-9, atol=0):
            break
        last = found
    return np.asarray(found)


def posterior_draws(record: CellRecord, count: int, rng: np.random.Generator) -> Array:
    """Multipliers [cell, draw] from the posterior, by Gibbs sampling."""

    def deal(shares: Array) -> Array:
        totals = shares.sum(axis=1, keepdims=True)
        whole = np.ceil(totals - 1e-9).astype(int).clip(1)
        return rng.multinomial(whole[:, 0], shares / totals) * totals / whole if len(shares) else shares

    sweeps = _sweeps(record, lambda shape, rate: rng.standard_gamma(shape) / rate, deal)
    return np.array([next(sweeps) for _ in range(_WARM_UP + count * _THINNING)][_WARM_UP::_THINNING]).T


@dataclass(frozen=True)
class CellUpdate:
    """Each cell's multiplier and its draws [cell, draw]; and the whole network's figures, if it has any exposure."""

    cells: pd.DataFrame
    draws: Array
    network: dict[str, Any] | None


def _located(past: LeakHistory, threat: int, cells: pd.DataFrame, p: Parameters) -> CellRecord | None:
    """The record by cell; None if no incident's place tells the cells apart.

    An incident with no segment goes to the cells by their rates on its day.
    """
    log = past.log.assign(weight=incidents.weights(past.log, past.period, p), group=-1)
    cell, expected = past.pipe.cell.to_numpy(), cells.expected.to_numpy()
    log.loc[past.placed, _EFFECTS] = cells[_EFFECTS].to_numpy()[cell[log.segment[past.placed].to_numpy(int)]]
    log.loc[past.placed, "cell"] = cell[log.segment[past.placed].to_numpy(int)]
    log.loc[~past.placed, "group"] = past.places.group
    log = log[past.threat == threat]
    varying = [name for name in _EFFECTS if log[name].isin(cells[name]).any() and cells[name].nunique() > 1]
    if not varying:
        return None
    seen = log.groupby([*_EFFECTS, "group", "cell"], dropna=False, as_index=False).weight.sum()
    could_be = (seen.cell.to_numpy()[:, None] == np.arange(len(cells))).astype(float)
    if (loose := (seen.group >= 0).to_numpy()).any():
        rates = csr_array(
            (past.per_yr[:, threat], (past.places.cell, cell)), (past.places.could_be.shape[1], len(cells))
        )
        could_be[loose] = (past.places.could_be[seen.group[loose].to_numpy()] @ rates).toarray() / np.where(
            expected > 0, expected, np.inf
        )
    levels = [np.zeros(len(cells), np.int64), *(pd.factorize(cells[name])[0] for name in varying)]
    shapes = [p["updating.prior_shape"], *(p[f"updating.{name}_shape"] for name in varying)]
    return CellRecord(expected, levels, shapes, seen.weight.to_numpy(), could_be)


def update(past: LeakHistory, threat: int, p: Parameters) -> CellUpdate:
    """θ = (α + observed) / (α + expected), pooled by district and material where the log says where its leaks were.

    With no log the prior stands: every multiplier is 1, and its draws show how little that says.
    """
    pipe, logged = past.pipe, past.period.years > 0
    cells = (
        pipe[["cell", *_EFFECTS]]
        .drop_duplicates("cell")
        .sort_values("cell", ignore_index=True)
        .fillna({"district": ""})
    )
    years = incidents.observed_years(pipe, past.period, p) if logged else 0.0
    expected = np.bincount(pipe.cell, past.per_yr[:, threat] * years, len(cells))
    cells["expected"] = expected
    observed = incidents.weights(past.log[past.threat == threat], past.period, p).sum() if logged else 0.0
    rng, shape = np.random.default_rng([p["seed"], threat]), p["updating.prior_shape"]
    found = updating.update(shape, observed, expected.sum())
    means = np.full(len(cells), found.multiplier)
    draws = np.tile(intervals.gamma_draws(shape + observed, shape + expected.sum(), rng), (len(cells), 1))
    if record := _located(past, threat, cells, p) if observed else None:
        means, draws = multipliers(record), posterior_draws(record, intervals.DRAWS, rng)
    low, high = np.quantile(draws, INTERVAL, axis=1)
    network = None
    if expected.sum() > 0:
        network = {**vars(found), "observed": observed, "expected": expected.sum(), "pooled": bool(record)}
        network["prior_conflict"] = found.surprise < p["updating.conflict_level"]
        if record:
            network["low"], network["high"] = np.quantile(expected @ draws / expected.sum(), INTERVAL)
            network["multiplier"] = expected @ means / expected.sum()
    return CellUpdate(cells.assign(multiplier=means, low=low, high=high), draws, network)
