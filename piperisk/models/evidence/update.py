"""The update of the generic rates on the log, on either basis, and the tables that say what it found."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from piperisk.models.amounts import with_odds
from piperisk.models.amounts.hazardous import generic_share
from piperisk.models.evidence import ageing, by_cell, grades, learning, modes, uncertainty, updating
from piperisk.models.evidence.history import LeakHistory
from piperisk.models.evidence.learning import Learned
from piperisk.models.network.columns import FACTOR
from piperisk.models.network.service import NETWORKS, SERVICES, TRANSMISSION, network_of
from piperisk.models.parameters import Parameters
from piperisk.models.threats import THREATS
from piperisk.models.types import MODES, NEW_MATERIALS, Array, Ints, totals


@dataclass(frozen=True)
class Multipliers:
    """The log's multiplier on each [segment, threat], `now` and if `renewed` in each material, and the share of that
    rate which `ages`: it grows by the factor exp(`ageing_per_yr`) each year.

    `mode_shifts` [network, threat, from, to] then move the modes apart. Equipment that the log shows to fail more than
    the `usual` [network, threat] is at a point, and not spread along its segment. `odds` are each
    threat's factor on the odds of a hazardous leak, by network.
    """

    threats: list[str]
    now: Array
    renewed: dict[str, Array]
    ages: Array
    ageing_per_yr: float
    mode_shifts: Array
    usual: Array
    odds: dict[str, Array] = field(default_factory=dict)

    def on(self, segments: pd.DataFrame) -> "Multipliers":
        """For the segments in service, of which a measure may have replaced some since the log was kept."""
        live, replaced = len(segments), segments.changed.str.contains("material", regex=False).to_numpy()
        now, renewed = self.now[:live], {material: values[:live] for material, values in self.renewed.items()}
        for material, values in renewed.items() if replaced.any() else ():
            now = np.where((replaced & (segments.material == material).to_numpy())[:, None], values, now)
        return replace(self, now=now, renewed=renewed, ages=self.ages[:live])

    def shifts_on(self, segments: pd.DataFrame, threat: str) -> Array:
        """A threat's `mode_shifts` on each of these segments [segment, from, to]."""
        return np.asarray(self.mode_shifts[network_of(segments), self.threats.index(threat)])

    def spread(self, multipliers: Array, segments: pd.DataFrame) -> Array:
        """The part of their `multipliers` [segment, threat] that is not at a point."""
        return np.asarray(np.minimum(multipliers, self.usual[network_of(segments)]))

    def growth(self, years: int) -> Array:
        """What a rate that ages is multiplied by in each year."""
        return np.asarray(np.exp(self.ageing_per_yr * np.arange(years)))


@dataclass(frozen=True)
class Update:
    """The multipliers, with what was `learned` on the record basis, or each threat's `cells` on the papers'.

    `graded` are the leaks with a grade [hazardous or not, network, threat]."""

    multipliers: Multipliers
    learned: Learned | None = None
    graded: Array | None = None
    cells: tuple[by_cell.CellUpdate, ...] = ()

    def cell_draws(self) -> tuple[pd.DataFrame, Array]:
        """A row for each `threat` and cell, and the draws of its multiplier as multiples of their mean."""
        pairs = sorted(zip(self.multipliers.threats, self.cells, strict=True), key=lambda pair: pair[0])
        cells = pd.concat([found.cells.assign(threat=threat) for threat, found in pairs], ignore_index=True)
        return cells, np.concatenate([found.draws for _, found in pairs]) / cells.multiplier.to_numpy()[:, None]


def _usual(found: Learned, threats: list[str]) -> Array:
    """Each network's mean multiplier on equipment, and at least 1. The other threats have no such bound."""
    usual, network = np.full((len(NETWORKS), len(threats)), np.inf), found.posterior.network
    for i in (i for i, name in enumerate(threats) if THREATS[name].item_rates):
        expected, fitted = (
            totals(network, found.expected[:, i] * by, len(usual)) for by in (1, found.multipliers[:, i])
        )
        usual[:, i] = np.maximum(fitted / np.maximum(expected, 1e-300), 1) * (1 + 1e-9)
    return usual


def update(past: LeakHistory, p: Parameters) -> Update:
    """Down to the single main on the record basis, and by district and material on the papers'."""
    threats = past.threats
    if p.on_record:
        found, ages = learning.learn(past, p), ageing.ages(past.pipe, threats)
        renewed = {name: past.held(learning.renewed(found, past.pipe, name, p)) for name in NEW_MATERIALS}
        own = (found.multipliers, renewed, ages, found.ageing_per_yr, found.mode_shifts, _usual(found, threats))
        odds, graded = grades.learn(past, found.multipliers, p)
        return Update(Multipliers(threats, *own, dict(zip(threats, odds.T, strict=True))), found, graded)
    cells = tuple(by_cell.update(past, position, p) for position in range(len(threats)))
    now = np.column_stack([found.cells.multiplier for found in cells])[past.pipe.cell]
    alike = (modes.unchanged(len(threats)), np.full((len(NETWORKS), len(threats)), np.inf))
    return Update(Multipliers(threats, now, dict.fromkeys(NEW_MATERIALS, now), 0 * now, 0.0, *alike), cells=cells)


def findings(found: Update, past: LeakHistory, p: Parameters) -> Iterator[tuple[str, pd.DataFrame]]:
    """Rows for the tables of sql/evidence.sql, by name. Each that has a `segment` is for those in service."""
    live = int((~past.pipe.gone).sum())
    if found.learned is None:
        for threat, own in zip(past.threats, found.cells, strict=True):
            yield "cell_multipliers", own.cells.assign(threat=threat)
            if own.network:
                yield "updates", pd.DataFrame([own.network]).drop(columns="surprise").assign(threat=threat)
        return
    yield from _of_threats(found.learned, found.multipliers.now, past, p)
    yield from _of_effects(found.learned, live)
    yield "mode_updates", _of_modes(found.learned, past)
    if found.graded is not None and found.graded.any():
        yield "hazardous_shares", _of_grades(found.graded, found.multipliers, past, p)
    if past.period.years:
        seen, expected = learning.own_record(found.learned, past)
        own_records = pd.DataFrame({"failures_seen": seen[:live], "failures_expected": expected[:live]})
        yield "own_records", own_records.assign(segment=own_records.index)


def _with_interval(mean: Array, certainty: Array) -> pd.DataFrame:
    low, high = uncertainty.interval_ends(uncertainty.log_variance(1 / certainty))
    return pd.DataFrame({"multiplier": mean, "low": low * mean, "high": high * mean})


def _which_network(network: Any) -> dict[str, Any]:
    return {"transmission": network == TRANSMISSION, "services": network == SERVICES}


def _of_grades(graded: Array, found: Multipliers, past: LeakHistory, p: Parameters) -> pd.DataFrame:
    """For each threat of each network that has graded leaks: those, and the hazardous share before and after."""
    failures, parts = modes.by_network(past.failures, found.now, past.network), []
    mix, network = failures / np.maximum(failures.sum(axis=-1, keepdims=True), 1e-300), np.array(NETWORKS)
    for i, threat in enumerate(past.threats):
        generic = generic_share(threat, network, p)
        shares = {"generic": generic, "updated": with_odds(generic, found.odds[threat][:, None])}
        rows = pd.DataFrame({name: (share * mix[:, i]).sum(axis=1) for name, share in shares.items()})
        rows = rows.assign(threat=threat, graded=graded[..., i].sum(axis=0), hazardous=graded[0, :, i])
        parts.append(rows.assign(**_which_network(network))[graded.any(axis=(0, 2)) & mix[:, i].any(axis=1)])
    return pd.concat(parts)


def _of_threats(
    found: Learned, multipliers: Array, past: LeakHistory, p: Parameters
) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each threat over the whole network."""
    posterior = found.posterior
    observed, expected = posterior.seen.sum(axis=0), found.expected.sum(axis=0)
    fitted = (found.expected * multipliers).sum(axis=0)
    for i, threat in enumerate(past.threats):
        own = _with_interval(posterior.theta[:, i], posterior.cause_certainty[:, i])
        yield "thetas", own.assign(threat=threat, **_which_network(own.index), seen=posterior.seen[:, i])
        if expected[i] > 0:
            shape, known = learning.prior_shape(threat, p), posterior.cause_certainty[:, i].sum()
            certainty = np.array([known - (len(posterior.theta) - 1) * shape])
            row = _with_interval(fitted[i : i + 1] / expected[i], certainty)
            conflict = updating.update(shape, observed[i], expected[i]).surprise < p["updating.conflict_level"]
            row = row.assign(threat=threat, observed=observed[i], expected=expected[i], pooled=bool(found.levels))
            yield "updates", row.assign(prior_conflict=conflict)


def _of_modes(found: Learned, past: LeakHistory) -> pd.DataFrame:
    """For each network's threats and modes: the entries that state it, those expected, and its factor on the threat's
    level. That is blank where the basis has no such failure."""
    network, seen, shifts = found.posterior.network, found.posterior.by_mode, found.mode_shifts
    if seen is None:
        return pd.DataFrame()
    level = modes.by_network(past.failures, found.multipliers, network)
    factor = np.divide(np.einsum("ntm,ntmk->ntk", level, shifts), level, np.full_like(level, np.nan), where=level > 0)
    keys = pd.MultiIndex.from_product([NETWORKS, past.threats, MODES], names=["network", "threat", "mode"])
    expected = modes.by_network(past.entries, found.expected / np.maximum(past.per_yr, 1e-300), network)
    rows = keys.to_frame(index=False).assign(seen=seen.ravel(), expected=expected.ravel(), factor=factor.ravel())
    rows = rows.drop(columns="network").assign(**_which_network(rows.network))
    return rows[(level.sum(axis=-1) > 0).repeat(len(MODES))]


def _of_effects(found: Learned, live: int) -> Iterator[tuple[str, pd.DataFrame]]:
    position = {name: i + 1 for i, name in enumerate(found.levels)}
    for name, family in found.families.items():
        for effect in family.effects:
            factor, named = effect.factor.name, found.levels[effect.factor.name]
            value = named.value.map("{:g}".format, na_action="ignore") if named.value.dtype == float else named.value
            rows = _with_interval(effect.mean, effect.certainty).assign(
                family=name,
                position=position[factor],
                factor=factor.removeprefix(FACTOR),
                own_column=factor.startswith(FACTOR),
                level=named.index,
                value=value.astype("str"),
                material=named.material.astype("str"),
                seen=effect.seen,
                shape=effect.shape,
            )
            yield "effects", rows
        if family.own is not None:
            own = _with_interval(family.own.mean[:live], family.own.certainty[:live])
            yield "own_effects", own.assign(segment=own.index, family=name, seen=family.own.seen[:live])


def segment_levels(found: Learned) -> list[Ints]:
    """Each segment's level of each factor, in the order of their `position`."""
    effects = (effect for family in found.posterior.families for effect in family.effects)
    levels = {effect.factor.name: effect.factor.level for effect in effects}
    return [levels[name] for name in found.levels]
