"""What each measure would take off a segment's failures and harm, given the measures already taken there."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from piperisk.models.amounts import harm
from piperisk.models.consequence import consequences, people_exposed
from piperisk.models.decisions import measures
from piperisk.models.decisions.mitigation import KEYS, priced_levels
from piperisk.models.network.columns import alike
from piperisk.models.parameters import Parameters
from piperisk.models.threats import THREATS
from piperisk.models.threats.rates import Network
from piperisk.models.trees.fault_tree import FaultTree
from piperisk.models.types import Array, Bools, Ints

AMOUNTS = ("failures", "reportable", "casualties", "risk")
_FEW = 3000
_KEYS = list(dict.fromkeys([*KEYS, *harm.INPUTS]))


@dataclass(frozen=True)
class Multipliers:
    """The leak record's multiplier of each [segment, threat], `now` and if `renewed`, and whether that rate `ages`."""

    threats: list[str]
    now: Array
    renewed: Array
    ages: Bools


class _Kinds:
    """Every kind of pipe met so far, with its rates. A measure turns one kind into another, which is worked out
    once."""

    def __init__(
        self,
        rows: pd.DataFrame,
        tree: FaultTree,
        threats: list[str],
        costs: Mapping[str, Any],
        year: int,
        p: Parameters,
    ) -> None:
        self._tree, self._threats, self._costs, self._year, self._p = tree, threats, costs, year, p
        self.levels = [level[:2] for levels in priced_levels(rows[:0], costs, p) for level in levels]
        self.of_items = next(i for i, name in enumerate(threats) if THREATS[name].item_rates)
        self._rows = rows
        self.per_km, self.per_item_failure, self.helps, self.price, self._becomes = self._assessed(rows)

    def _assessed(self, rows: pd.DataFrame) -> list[Any]:
        p, network = self._p, Network(rows, self._tree, explained=False)
        exposed = people_exposed(consequences(rows, p))
        per_km = np.zeros((len(rows), len(self._threats), len(AMOUNTS)))
        for i, threat in enumerate(THREATS[name] for name in self._threats):
            each = np.nan_to_num(np.stack([np.ones_like(exposed), *harm.chances(threat.name, rows, p), exposed], -1))
            if threat.rates and threat.has_rates(p):
                per_km[:, i] = np.einsum("km,kma->ka", threat.rates(network, p).modes, each)
            if i == self.of_items:
                per_km[rows.listed.to_numpy(), i], per_item_failure = 0.0, each
        helps, price = np.zeros((len(rows), len(self.levels)), bool), np.zeros((len(rows), len(self.levels)))
        for i, level in enumerate(level for levels in priced_levels(rows, self._costs, p) for level in levels):
            helps[:, i], price[:, i] = level[2:]
        return [per_km, per_item_failure, helps, price, np.full(helps.shape, -1)]

    def after(self, kinds: Ints, levels: Ints) -> Ints:
        """The kinds that these become, each by a level of a measure."""
        new, count = [], len(self._rows)
        for level in np.unique(levels[self._becomes[kinds, levels] < 0]):
            own = np.unique(kinds[(levels == level) & (self._becomes[kinds, levels] < 0)])
            rows, (measure, value) = self._rows.iloc[own], self.levels[level]
            if measure == "replace_pe":
                new.append(measures.applied(rows, measure, rows.index, value, self._year, self._p))
            else:
                new.append(rows.assign(**{measure: value}))
            self._becomes[own, level] = count + np.arange(len(own))
            count += len(own)
        if new:
            rows = pd.concat(new, ignore_index=True)
            old = (self.per_km, self.per_item_failure, self.helps, self.price, self._becomes)
            self.per_km, self.per_item_failure, self.helps, self.price, self._becomes = (
                np.concatenate(pair) for pair in zip(old, self._assessed(rows), strict=True)
            )
            self._rows = pd.concat([self._rows, rows], ignore_index=True)
        return np.asarray(self._becomes[kinds, levels])


class MeasureEffects:
    """The network as measures are taken on it. For each [level, segment] it has whether the level `helps`, its `cost`,
    and its `gain`[part, amount]: the `AMOUNTS` that it removes in a year, apart for the steady part and that which
    ages.

    `segments` say whether they are `inspected`, and their equipment `listed`. `items` are the failures a year of that
    equipment [segment, mode]. `costs` are per km.
    """

    def __init__(
        self,
        segments: pd.DataFrame,
        tree: FaultTree,
        update: Multipliers,
        items: Array,
        costs: Mapping[str, Any],
        year: int,
        p: Parameters,
    ) -> None:
        rows, self._kind = alike(segments, _KEYS)
        self._kinds = _Kinds(rows[[*_KEYS, "defaulted", "changed"]], tree, update.threats, costs, year, p)
        self._update, self._multiplier, self._items = update, update.now.copy(), items.copy()
        self._length_km, self.levels = segments.length_km.to_numpy(), self._kinds.levels
        self._replaces = np.array([measure == "replace_pe" for measure, _ in self.levels], bool)
        shape = (len(self.levels), len(segments))
        self.helps, self.cost, self.gain = np.zeros(shape, bool), np.zeros(shape), np.zeros((*shape, 2, len(AMOUNTS)))
        self._refresh(np.arange(len(segments)))

    def branch(self) -> "MeasureEffects":
        """A copy on which other measures can be taken."""
        other = copy(self)
        for name in ("_kind", "_multiplier", "_items", "helps", "cost", "gain"):
            setattr(other, name, getattr(self, name).copy())
        return other

    def _amounts(self, rows: Ints, kind: Ints, multiplier: Array, items: Array, length_km: Array) -> Array:
        found = self._kinds.per_km[kind] * length_km[:, None, None]
        found[:, self._kinds.of_items] += np.einsum("sm,sma->sa", items, self._kinds.per_item_failure[kind])
        aged = multiplier * self._update.ages[rows]
        return np.asarray(np.stack([multiplier - aged, aged], axis=1) @ found)

    def _refresh(self, rows: Ints) -> None:
        kind, length_km = self._kind[rows], self._length_km[rows]
        self.helps[:, rows], self.cost[:, rows] = self._kinds.helps[kind].T, self._kinds.price[kind].T * length_km
        now = self._amounts(rows, kind, self._multiplier[rows], self._items[rows], length_km)
        levels, places = np.nonzero(self._kinds.helps[kind].T)
        becomes = self._kinds.after(kind[places], levels)
        for level in np.unique(levels):
            at, after = places[levels == level], becomes[levels == level]
            multiplier = (self._update.renewed if self._replaces[level] else self._multiplier)[rows[at]]
            left = self._amounts(rows[at], after, multiplier, self._items[rows[at]], length_km[at])
            self.gain[level, rows[at]] = now[at] - left

    def take(self, level: int, rows: Ints) -> Array:
        """Takes a measure on these segments, and gives its gain on each."""
        gain = self.gain[level, rows]
        if len(self._kind) < _FEW:
            # In a small network each call of the models costs more than its rows, so look ahead for every segment.
            kinds = np.unique(self._kind[self.helps[level]])
            kinds = self._kinds.after(kinds, np.full(len(kinds), level))
            places, levels = np.nonzero(self._kinds.helps[kinds])
            self._kinds.after(kinds[places], levels)
        self._kind[rows] = self._kinds.after(self._kind[rows], np.full(len(rows), level))
        if self._replaces[level]:
            self._multiplier[rows] = self._update.renewed[rows]
        self._refresh(rows)
        return np.asarray(gain)

    def of_items(self, rows: Ints, modes: Array) -> Array:
        """The gain from removing equipment with these failures a year from each of these segments."""
        return self._amounts(rows, self._kind[rows], self._multiplier[rows], modes, np.zeros(len(rows)))

    def remove_items(self, rows: Ints, modes: Array) -> Array:
        gain = self.of_items(rows, modes)
        np.subtract.at(self._items, rows, modes)
        self._refresh(np.unique(rows))
        return gain
