"""What each measure would take off a segment's failures and harm, given those already taken; and each excavation."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from piperisk.models import amounts
from piperisk.models.amounts import AMOUNTS
from piperisk.models.decisions import measures
from piperisk.models.evidence.update import Multipliers
from piperisk.models.network.columns import alike
from piperisk.models.parameters import Parameters
from piperisk.models.threats import THREATS, equipment
from piperisk.models.threats.rates import Network
from piperisk.models.trees.fault_tree import FaultTree
from piperisk.models.types import MODES, SLACK_KM, Array, Ints

_FEW = 3000
_RATE_INPUTS = [name for threat in THREATS.values() for name in threat.inputs]
KEYS = list(dict.fromkeys([*_RATE_INPUTS, "other_material", "transmission_weight", "inspected", "listed", "counted"]))
_KEYS = list(dict.fromkeys([*KEYS, *amounts.INPUTS]))


@dataclass(frozen=True)
class Assets:
    """A network as it stands on the review date, `as_of`, for choosing measures on it.

    `segments` say whether they are `inspected` or `counted` services, and their equipment `listed`. Work on each costs
    its `cost_factor` times the unit cost, which for counted services is also their number per km.
    `pieces` are the pipe cut at whole kilometres, with `segment`, `km`, `length_km`,
    `piece_start_km`, and `km_length`, the length of the whole kilometre. `valves` are the possible removals, and
    `excavations` those of the dig list, as repairs.
    """

    segments: pd.DataFrame
    pieces: pd.DataFrame
    tree: FaultTree
    multipliers: Multipliers
    valves: pd.DataFrame
    excavations: pd.DataFrame
    as_of: date

    def removable_valves(self, costs: Mapping[str, Any]) -> pd.DataFrame:
        """A valve is there for emergencies, so only one that the list calls removable is on offer."""
        found = self.valves[self.valves.removable & ("remove_valve" in costs)].reset_index(drop=True)
        found = measures.located(found, self.segments)
        return found.assign(cost=costs.get("remove_valve", 0.0) * self.segments.cost_factor.to_numpy()[found.segment])

    def priced_excavations(self, costs: Mapping[str, Any]) -> pd.DataFrame:
        """Each costs so much, and so much more for each metre."""
        found, per_m = self.excavations, costs.get("repair_per_m", 0.0)
        cost = costs.get("repair", 0.0) + per_m * 1000 * (found.end_km - found.start_km).fillna(0.0)
        return found.assign(cost=cost * self.segments.cost_factor.to_numpy()[found.segment])


def in_excavations(anomalies: pd.DataFrame, excavations: pd.DataFrame) -> pd.DataFrame:
    """The anomalies that lie wholly in an `excavation`, give or take a centimetre. A repair there covers them all,
    whether or not each is a dig itself. One with no chainage lies only in its `own_excavation`. Each takes the
    excavation's `value`."""
    reach = excavations[["pipeline", "excavation", "end_km"]].assign(chainage_km=excavations.start_km - SLACK_KM)
    ordered = (
        rows.dropna(subset="chainage_km").astype({"pipeline": object}).sort_values("chainage_km", kind="stable")
        for rows in (anomalies, reach)
    )
    found, alone = pd.merge_asof(*ordered, on="chainage_km", by="pipeline"), anomalies.dropna(subset="own_excavation")
    found = pd.concat([found[found.to_km <= found.end_km + SLACK_KM], alone.assign(excavation=alone.own_excavation)])
    found = found.astype({"excavation": int}).sort_values("feature", ignore_index=True, kind="stable")
    return found.assign(value=excavations.value.array[found.excavation - 1])


def excavation_gains(repaired: pd.DataFrame, curves: Array, assets: Assets, p: Parameters) -> Array:
    """What repairing each excavation takes off each amount [excavation, year, amount].

    `repaired` has a row for each of its anomalies and their `threat`, with the `segment` and the failures a year by
    mode. Those hold for as long as it keeps `holding`, except for metal loss, which `grows`: it has `curves`
    [anomaly, year, mode]. They end in any `repair_year` that is planned already.
    """
    whole = repaired.holding.to_numpy(float)[:, None] ** np.arange(curves.shape[1])
    yearly = repaired[list(MODES)].to_numpy(float)[:, None] * whole[..., None]
    yearly[repaired.grows.to_numpy(bool)] = curves
    yearly[np.arange(curves.shape[1]) >= repaired.repair_year.to_numpy()[:, None]] = 0.0
    (threat, threats), (segment, segments) = pd.factorize(repaired.threat), pd.factorize(repaired.segment)
    gain = np.zeros((len(assets.excavations), curves.shape[1], len(AMOUNTS)))
    if len(repaired):
        network = Network(assets.segments.iloc[segments], assets.tree)
        each = amounts.of_one_failure(list(threats), network, p, assets.multipliers.odds)
        each = np.nan_to_num(each)[threat, segment]
        np.add.at(gain, repaired.excavation - 1, sum(yearly[..., [i]] * each[:, None, i] for i in range(len(MODES))))
    return gain


def valve_rates(removals: pd.DataFrame, segments: pd.DataFrame, p: Parameters) -> Array:
    """The failures a year [valve, mode] of `located` removals, before the log is weighed in."""
    items = pd.DataFrame({"kind": removals.value.array, "count": 1, "ground": segments.ground.array[removals.segment]})
    return equipment.item_rates(items, p)


def priced_levels(
    kinds: pd.DataFrame, costs: Mapping[str, Any], p: Parameters
) -> list[list[tuple[str, Any, Any, Any]]]:
    """For each priced measure, its levels: the measure, its value, where it would help, and its cost per km.

    Counted services are patrolled with their mains, for no more. They have no plates, and are renewed by the piece.
    Pipe on a bridge, in a river or in a casing is offered no work in the ground. Protection is restored on steel whose
    readings fail, or that has none, unless it is inspected: its listed defects would not show the gain.
    """
    steps, counted, buried = [], kinds.counted.to_numpy(bool), kinds.rated_cover_m.isna().to_numpy()
    for field, table in measures.CHOICES.items():
        prices, now = costs.get(field) or {}, p.lookup(table, kinds[field])
        paid = kinds[field].map(prices).fillna(0.0).to_numpy(float)
        steps.append(
            [
                (field, level, p[f"{table}.{level}"] < now, np.maximum(cost - paid, 0) * ~counted)
                for level, cost in prices.items()
            ]
        )
    for field in (field for field in measures.SWITCHES if field in costs):
        lacks = ~kinds[field].to_numpy(bool) & (~counted & buried | (field in measures.BY_AREA))
        steps.append([(field, True, lacks, costs[field] * ~counted)])
    pipe = []  # these exclude each other
    if priced := [name for name in measures.REPLACEMENTS if name in costs]:
        fits = {name: measures.can_replace(name, kinds, kinds.inspected, p).to_numpy() for name in priced}
        each, on_offer = costs.get("renew_service", 0.0), ~counted | ("renew_service" in costs)
        pipe = [(name, True, fits[name] & on_offer & buried, np.where(counted, each, costs[name])) for name in priced]
    if measures.RESTORE_CP in costs and p.on_record:
        fails = (kinds.cp_good_share < 1) | kinds.cathodic_protection.isin([False])
        fails &= measures.fits(measures.RESTORE_CP, kinds) & ~kinds.inspected & ~counted & buried
        pipe.append((measures.RESTORE_CP, True, fails.to_numpy(), np.full(len(kinds), costs[measures.RESTORE_CP])))
    return [*steps, pipe] if pipe else steps


class _Kinds:
    """Every kind of pipe met so far, with its rates. A measure turns one kind into another, which is worked out
    once."""

    def __init__(
        self,
        rows: pd.DataFrame,
        assets: Assets,
        costs: Mapping[str, Any],
        p: Parameters,
    ) -> None:
        self._assets, self._costs, self._p = assets, costs, p
        self._threats = threats = assets.multipliers.threats
        self.levels = [level[:2] for levels in priced_levels(rows[:0], costs, p) for level in levels]
        self.of_items = next(i for i, name in enumerate(threats) if THREATS[name].item_rates)
        self._rows = rows
        self.per_km, self.per_item_failure, self.helps, self.price, self._becomes = self._assessed(rows)

    def _assessed(self, rows: pd.DataFrame) -> list[Any]:
        p, network = self._p, Network(rows, self._assets.tree, explained=False)
        of_threats = np.nan_to_num(amounts.of_one_failure(self._threats, network, p, self._assets.multipliers.odds))
        per_km = np.zeros((len(rows), len(self._threats), len(AMOUNTS)))
        for i, threat in enumerate(THREATS[name] for name in self._threats):
            each = self._assets.multipliers.shifts_on(rows, threat.name) @ of_threats[i]
            if threat.has_rates(p):
                per_km[:, i] = np.einsum("km,kma->ka", threat.assess(network, p).modes, each)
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
            if measure in measures.ON_THE_PIPE:
                new.append(measures.applied(rows, measure, rows.index, value, self._assets.as_of.year, self._p))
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

    `items` are the failures a year of the listed equipment [segment, mode]. `costs` are per km.
    """

    def __init__(self, assets: Assets, items: Array, costs: Mapping[str, Any], p: Parameters) -> None:
        segments, update = assets.segments, assets.multipliers
        rows, self._kind = alike(segments, _KEYS)
        self._kinds = _Kinds(rows[[*_KEYS, "defaulted", "changed"]], assets, costs, p)
        self._update, self._multiplier, self._items = update, update.now.copy(), items.copy()
        self._length_km, self.levels = segments.length_km.to_numpy(), self._kinds.levels
        self._priced_km = self._length_km * segments.cost_factor.to_numpy()
        self._renewed = [update.renewed.get(measures.REPLACEMENTS.get(measure, "")) for measure, _ in self.levels]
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
        self.helps[:, rows] = self._kinds.helps[kind].T
        self.cost[:, rows] = self._kinds.price[kind].T * self._priced_km[rows]
        now = self._amounts(rows, kind, self._multiplier[rows], self._items[rows], length_km)
        levels, places = np.nonzero(self._kinds.helps[kind].T)
        becomes = self._kinds.after(kind[places], levels)
        for level in np.unique(levels):
            at, after = places[levels == level], becomes[levels == level]
            multiplier = (self._multiplier if (new := self._renewed[level]) is None else new)[rows[at]]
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
        if (new := self._renewed[level]) is not None:
            self._multiplier[rows] = new[rows]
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
