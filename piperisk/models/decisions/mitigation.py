"""How a kilometre that is over its limit could be brought under it: the measures, their costs, and the cheapest set.

Measures on one segment interact, so each combination of them is evaluated whole.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from piperisk.models.decisions import measures, optimisation
from piperisk.models.decisions.benefits import KEYS, Assets, priced_levels, valve_rates
from piperisk.models.network.columns import alike
from piperisk.models.parameters import Parameters, word
from piperisk.models.threats import THREATS
from piperisk.models.threats.rates import Network
from piperisk.models.types import Array, Bools

_BLOCK = 500_000  # options at a time


def _segment_options(assets: Assets, costs: Mapping[str, Any], p: Parameters) -> pd.DataFrame:
    """For each segment and combination: `measures` as (measure, value) pairs, and per km its `cost`, and the
    `ultimate` failures that it removes. One is left out if another does as much for no more.

    `costs` are per km, by measure, and by level for patrol and markers.
    """
    update, year, (kinds, kind) = assets.multipliers, assets.as_of.year, alike(assets.segments, KEYS)
    kinds = kinds[[*KEYS, "defaulted", "changed"]].assign(kind=kinds.index)
    tried, combinations = [], list(product(*([None, *levels] for levels in priced_levels(kinds, costs, p))))
    for number, combination in enumerate(combinations):
        taken = [step for step in combination if step]
        helps = np.all([np.ones(len(kinds), bool), *(step[2] for step in taken)], axis=0)
        if helps.any():
            rows = kinds.assign(combination=number, cost=sum(step[3] for step in taken) + 0.0)[helps]
            for measure, value, *_ in taken:
                rows = (
                    measures.applied(rows, measure, rows.index, value, year, p)
                    if measure in measures.ON_THE_PIPE
                    else rows.assign(**{measure: value})
                )
            tried.append(rows)
    rows = pd.concat(tried, ignore_index=True)
    # Only new pipe and protection move corrosion, and inspected pipe is offered neither.
    network = Network(rows, assets.tree, explained=False)
    found = {name: threat.assess(network, p) for name, threat in THREATS.items() if threat.has_rates(p)}
    for name in (name for name in found if THREATS[name].item_rates):
        found[name].modes[rows.listed.to_numpy()] = 0.0
    shape = (len(kinds), len(combinations))
    cost, effects = np.full(shape, np.inf), np.zeros((*shape, len(found)))
    cost[rows.kind, rows.combination] = rows.cost
    for i, (name, one) in enumerate(found.items()):
        ultimate = update.shifts_on(rows, name)[..., 1:].sum(axis=2)
        effects[rows.kind, rows.combination, i] = (one.modes * ultimate).sum(axis=1)
    listed = pd.Series([tuple(step[:2] for step in combination if step) for combination in combinations], dtype=object)
    replaces = np.array(
        [sum(i * ((name, True) in taken) for i, name in enumerate(measures.REPLACEMENTS, 1)) for taken in listed]
    )
    columns = [update.threats.index(name) for name in found]
    states = (update.now, *(update.renewed[material] for material in measures.REPLACEMENTS.values()))
    theta, parts = np.stack([update.spread(one, assets.segments)[:, columns] for one in states], axis=1), []
    for block in np.array_split(np.arange(len(kind)), len(kind) * len(combinations) // _BLOCK + 1):
        after = np.einsum("sct,sct->sc", effects[kind[block]], theta[block][:, replaces])
        gains, costs_here = after[..., :1] - after, cost[kind[block]]
        row, column = np.nonzero(_worthwhile(costs_here, gains))
        chosen = {"combination": column, "cost": costs_here[row, column], "ultimate": gains[row, column]}
        parts.append(pd.DataFrame({"segment": block[row], **chosen}))
    options = pd.concat(parts, ignore_index=True)
    options["cost"] *= assets.segments.cost_factor.to_numpy()[options.segment]
    return options.assign(measures=listed.to_numpy()[options.combination])


def _worthwhile(cost: Array, gain: Array) -> Bools:
    """Along each row, the options that gain more than any that is no dearer."""
    gain = np.where(np.isfinite(cost), gain, 0.0)
    order = np.lexsort((-gain, cost))
    ordered = np.take_along_axis(gain, order, axis=1)
    best = np.maximum.accumulate(np.column_stack([np.zeros(len(gain)), ordered[:, :-1]]), axis=1)
    kept = np.empty(gain.shape, bool)
    np.put_along_axis(kept, order, ordered > best * (1 + 1e-12), axis=1)
    return kept


@dataclass(frozen=True)
class MitigationOptions:
    """`options` exclude each other within a `group`. `effects` has what
    each `option` takes off the ultimate rate of a `km`, and what that part costs. `steps` are its measures."""

    options: pd.DataFrame
    effects: pd.DataFrame
    steps: pd.DataFrame


def _free_of_cost(p: Parameters) -> dict[str, Any]:
    """Costs for a study that gives none: the best level of every measure, for nothing. It shows what can be reached.
    New steel is offered only at a price."""
    best = {
        field: {min(p.names(table), key=lambda level: p[f"{table}.{level}"]): 0.0}
        for field, table in measures.CHOICES.items()
    }
    return {**dict.fromkeys({*measures.MEASURES, "renew_service"} - {"replace_steel"}, 0.0), **best}


def _on_segments(assets: Assets, costs: Mapping[str, Any], p: Parameters) -> MitigationOptions:
    """Combinations of measures on whole segments, at most one to a segment. `costs` are per km.

    A kilometre's rate falls by the segment's fall per km × the share of the kilometre that the segment makes up.
    """
    segments, pieces = assets.segments, assets.pieces
    found = _segment_options(assets, costs, p).rename_axis("option")
    options = pd.DataFrame({"group": found.segment})
    parts = found.reset_index().merge(pieces, on="segment")
    parts = parts.assign(cost=parts.cost * parts.length_km, ultimate=parts.ultimate * parts.length_km / parts.km_length)
    spelled = found.drop_duplicates("combination").explode("measures")
    spelled = spelled[["combination"]].assign(
        measure=[m for m, _ in spelled.measures], value=[word(v) for _, v in spelled.measures]
    )
    steps = found[["combination"]].assign(segment_id=segments.segment_id.iloc[found.segment].to_numpy())
    return MitigationOptions(options, parts, steps.reset_index().merge(spelled))


def _of_valves(removals: pd.DataFrame, assets: Assets, p: Parameters) -> MitigationOptions:
    """Taking out each valve of the `located` removals, at its `cost`, which removes all its failures.

    A valve with no chainage is shared among its segment's pieces by length. Like every point hazard, its failures are
    divided by the kilometre's length or by 1 km, whichever is more.
    """
    segments, pieces, update, found = assets.segments, assets.pieces, assets.multipliers, removals.rename_axis("option")
    own = segments.iloc[found.segment].set_index(found.index)
    modes = np.einsum("vm,vmk->vk", valve_rates(found, segments, p), update.shifts_on(own, "equipment"))
    modes *= update.now[found.segment, update.threats.index("equipment"), None]
    parts = found.assign(ultimate=modes[:, 1:].sum(axis=1), whole_km=own.length_km)
    parts = parts.reset_index().merge(pieces, on="segment")
    parts = parts[~(parts.piece_start_km > parts.start_km)]
    parts = parts[parts.start_km.isna() | ~parts.duplicated("option", keep="last")]
    share = (parts.length_km / parts.whole_km).where(parts.start_km.isna(), 1.0)
    parts = parts.assign(cost=parts.cost * share, ultimate=parts.ultimate * share / parts.km_length.clip(lower=1))
    return MitigationOptions(pd.DataFrame({"group": found.index}), parts, found.reset_index())


def _of_excavations(excavations: pd.DataFrame, repaired: pd.DataFrame, pieces: pd.DataFrame) -> MitigationOptions:
    """Repairing each excavation of the dig list, at its `cost`.

    `repaired` has the failures a year of the anomalies in each `excavation`, with their `km`.
    """
    benefits = repaired.assign(ultimate=repaired.large_leak + repaired.rupture)
    benefits = benefits.groupby(["excavation", "km"], as_index=False).ultimate.sum()
    found = excavations.rename_axis("option")
    km_length = pieces.groupby("km").km_length.first().to_numpy()[benefits.km]
    parts = benefits.assign(option=benefits.excavation - 1, ultimate=benefits.ultimate / np.maximum(km_length, 1))
    parts = parts.assign(cost=found.cost.to_numpy()[parts.option])
    return MitigationOptions(pd.DataFrame({"group": found.index}), parts, found.reset_index())


def _combined(kinds: Sequence[MitigationOptions]) -> MitigationOptions:
    """Several kinds of candidate as one list, with their options and groups numbered through."""
    options, effects, steps, first_option, first_group = [], [], [], 0, 0
    for one in kinds:
        options.append(one.options + first_group)
        effects.append(
            one.effects[["option", "km", "cost", "ultimate"]].assign(option=one.effects.option + first_option)
        )
        steps.append(
            one.steps.reindex(columns=["option", *measures.COLUMNS]).assign(option=one.steps.option + first_option)
        )
        first_option += len(one.options)
        first_group += int(one.options.group.to_numpy().max(initial=0)) + 1
    summed = pd.concat(effects).groupby(["km", "option"], as_index=False).sum()
    return MitigationOptions(pd.concat(options, ignore_index=True), summed, pd.concat(steps, ignore_index=True))


def _options(assets: Assets, repaired: pd.DataFrame, costs: Mapping[str, Any], p: Parameters) -> MitigationOptions:
    found = [_on_segments(assets, costs, p)]
    if len(valves := assets.removable_valves(costs)):
        found.append(_of_valves(valves, assets, p))
    if "repair" in costs:
        found.append(_of_excavations(assets.priced_excavations(costs), repaired, assets.pieces))
    return _combined(found)


def mitigations(
    over: pd.DataFrame, assets: Assets, repaired: pd.DataFrame, costs: Mapping[str, Any] | None, p: Parameters
) -> pd.DataFrame:
    """For each kilometre: `way_under` (whether it can be done), the `measures`, their `cost`, and `ratio_after`.

    `over` is indexed by km, with `ultimate_per_km_yr` and `mafp_per_km_yr`. The measures are the cheapest that take off
    at least the difference between the two. Where none do, or there are no `costs`, they are the most
    effective of every group, and have no cost.
    """
    candidates, priced = _options(assets, repaired, _free_of_cost(p) if costs is None else costs, p), costs is not None
    effects = candidates.effects[candidates.effects.km.isin(over.index) & (candidates.effects.ultimate > 0)]
    effects = effects.assign(group=candidates.options.group.to_numpy()[effects.option])
    chosen = effects.loc[effects.groupby(["km", "group"]).ultimate.idxmax()]
    excess = over.ultimate_per_km_yr - over.mafp_per_km_yr
    possible = chosen.groupby("km").ultimate.sum().reindex(over.index, fill_value=0.0) >= excess
    if priced:
        cheapest = [
            rows[
                optimisation.least_cost(
                    rows.group.to_numpy(), rows.cost.to_numpy(), rows.ultimate.to_numpy(), excess[km]
                )
            ]
            for km, rows in effects[effects.km.isin(over.index[possible])].groupby("km")
        ]
        chosen = pd.concat([chosen[~chosen.km.isin(over.index[possible])], *cheapest])
    totals = chosen.groupby("km")[["cost", "ultimate"]].sum().reindex(over.index, fill_value=0.0)
    return (
        over[[]]
        .assign(
            way_under=possible,
            ratio_after=(over.ultimate_per_km_yr - totals.ultimate) / over.mafp_per_km_yr,
            cost=totals.cost.where(possible & priced),
            measures=_counted(chosen[["km", "option"]].merge(candidates.steps)).reindex(over.index, fill_value=""),
        )
        .reset_index()
    )


def _counted(steps: pd.DataFrame) -> pd.Series:
    """Each kilometre's measures as text, such as "patrol daily (2); repair (1)"."""
    steps = steps.astype({"measure": "str", "value": "str"})
    with_level = steps.measure + " " + steps.value
    named = steps.measure.where(~steps.measure.isin(list(measures.CHOICES)), with_level)
    counts = named.groupby([steps.km, named.rename("name")]).size().reset_index(name="count")
    return (counts["name"] + " (" + counts["count"].astype("str") + ")").groupby(counts.km).agg("; ".join)
