"""Damage by digging: how often works hit the pipe (Lee et al. 2003), and how often a hit makes it fail."""

from dataclasses import replace

import numpy as np
import pandas as pd

from piperisk.models.anomalies.dent_gouge import failures_per_hit
from piperisk.models.network.service import is_transmission_steel
from piperisk.models.parameters import Parameters
from piperisk.models.threats import generic
from piperisk.models.threats.rates import Factor, Network, Rates, Threat, constant, looked_up
from piperisk.models.trees import fault_tree
from piperisk.models.trees.fault_tree import FaultTree
from piperisk.models.types import Array, Bools, Floats

# The tree's basic events: the parameter behind each, and the segment's field that it depends on.
EVENTS = {
    "B2": ("machine_digs", "attended"),
    "B3": ("reference_depth_m", "cover_m"),
    "B4": ("plate_fails", "protection_plate"),
    "B5": ("sheet_fails", "warning_sheet"),
    "B6": ("map_wrong", None),
    "B7": ("patrol_misses", "patrol"),
    "B8": ("patrol_overlooks", None),
    "B9": ("notice_lost", None),
    "B10": ("digger_does_not_ask", None),
    "B11": ("marker_unseen", "markers"),
    "B12": ("marker_ignored", None),
}


def digs_past_cover(cover_m: Floats, reference_depth_m: float) -> Array:
    """Chance that works go deeper than the pipe's cover: min(1, (reference depth / cover)²), both in m.

    Lee et al. (2003), eq. 2, which puts it at a half for 1 m of cover.

    >>> print(f"{digs_past_cover(1.0, 0.71):.2f}")
    0.50
    """
    return np.asarray(np.minimum(1.0, (reference_depth_m / np.maximum(cover_m, 1e-9)) ** 2))


def _event(name: str, tree: FaultTree, segments: pd.DataFrame, p: Parameters) -> Factor:
    if (own := tree.events[name]) is not None:
        return Factor(name, np.full(len(segments), own))
    key, field = f"excavation.{EVENTS[name][0]}", EVENTS[name][1]
    if field == "cover_m":
        return Factor(
            name, digs_past_cover(segments.rated_cover_m.fillna(segments.cover_m).to_numpy(), p[key]), key, field
        )
    if field == "protection_plate":  # which does nothing on a bridge, in a river or over a casing
        return Factor(name, p.lookup(key, segments.protection_plate & segments.rated_cover_m.isna()), key, field)
    return looked_up(name, key, field, segments, p) if field else constant(name, key, np.ones(len(segments), bool), p)


def puncture_chance(wall_mm: Floats, even_wall_mm: float, exponent: float) -> Array:
    """Chance that a hit goes straight through the wall: 1 / (1 + (t / t₅₀)ⁿ), which is a half at the wall t₅₀, in mm.

    Small pipe is punctured, which the dent-and-gouge diagram does not cover. Fitted to PHMSA's transmission incidents.

    >>> print(f"{puncture_chance(8.0, 4.0, 3.0):.3f}")
    0.111
    """
    return np.asarray(1 / (1 + (wall_mm / even_wall_mm) ** exponent))


def _digs(owner: str, segments: pd.DataFrame, applies: Bools, p: Parameters) -> Factor:
    values, table = np.full(len(segments), np.nan), f"{owner}.digs_per_km_yr"
    values[applies] = p.lookup(table, segments.area[applies])
    return Factor("Digs per km·yr", values, table, "area")


def _failures_per_hit(segments: pd.DataFrame, trunk: Bools, p: Parameters) -> tuple[Array, list[Factor]]:
    gouged, punctured, material = np.full((3, len(segments)), np.nan)
    if trunk.any():
        gouged[trunk] = failures_per_hit(segments[trunk], p)
    if p.on_record and trunk.any():
        law = (p[f"excavation.puncture.{name}"] for name in ("even_wall_mm", "exponent"))
        wall_mm = np.minimum(segments.wall_mm.to_numpy()[trunk], p["excavation.thickest_punctured_mm"])
        punctured[trunk] = puncture_chance(wall_mm, *law)
    if p.on_record:
        codes, names = pd.factorize(segments.material[~trunk])
        keys = (f"excavation.material_factor.{name}" for name in names)
        material[~trunk] = np.array([p.correction(key, 1.0, "excavation.leaks_per_hit") for key in keys])[codes]
    service = generic.is_service_line(segments, p)
    local = [
        constant("Failures per hit", "excavation.leaks_per_hit", ~trunk, p),
        Factor("Material factor", material, "excavation.material_factor", "material"),
        constant("Factor for a service line", "excavation.service_line_factor", service, p),
    ]
    line = [
        Factor("Failures per hit, from the dent-and-gouge model", gouged, "excavation.damage", "charpy_j"),
        Factor("Punctures per hit", punctured, "excavation.puncture", "wall_mm"),
    ]
    either = gouged + np.nan_to_num(punctured) * (1 - gouged)
    return np.where(trunk, either, generic.product(*local)), [*local, *line]


def rates(network: Network, p: Parameters) -> Rates:
    """Failures per km·yr = digs per km·yr × P(a dig hits the pipe) × failures per hit (Lee et al. 2003, section 2.1).

    The chance of a hit is the fault tree's top event. Events to which the tree gives no value take the segment's.
    A hit fails a main with a fixed chance, and steel transmission pipe as the dent-and-gouge diagram says.
    The record has its own dig rates and modes for transmission steel, and adds puncture. Tickets move the digs.
    """
    segments, tree, explained = network.segments, network.tree, network.explained
    events = {name: _event(name, tree, segments, p) for name in tree.events}
    values = {name: factor.values for name, factor in events.items()}
    trunk = is_transmission_steel(segments)
    apart = trunk & p.on_record
    digs = [_digs("excavation", segments, ~apart, p), _digs("excavation.transmission", segments, apart, p)]
    tickets = Factor("Factor for excavation tickets", segments.ticket_factor.to_numpy(float))
    hits = generic.product(*digs, tickets) * fault_tree.probability(tree, values)
    per_hit, fails = _failures_per_hit(segments, trunk, p)
    factors = [*(replace(one, event="B1") for one in digs), tickets]
    for depth, name, operator in fault_tree.outline(tree) if explained else ():
        if name in events:
            factor = events[name]
        elif name in tree.gates:
            factor = Factor(name, np.broadcast_to(fault_tree.probability(tree, values, name), len(segments)))
        else:
            factor = Factor(name, np.full(len(segments), np.nan))
        factors.append(replace(factor, name=tree.labels.get(name, name), event=name, depth=depth, operator=operator))
    modes = np.tile(p.modes("excavation"), (len(segments), 1))
    if apart.any():
        modes[apart] = p.modes("excavation.transmission")
    return Rates((hits * per_hit)[:, None] * modes, [*factors, Factor("Hits per km·yr", hits), *fails])


THREAT = Threat(
    name="excavation",
    position=2,
    words={"en": "excavation", "ko": "타공사"},
    inputs=(
        *("area", *(field for _, field in EVENTS.values() if field)),
        *("service", "material", "diameter_mm", "wall_mm", "pressure_mpa", "smys_mpa", "smts_mpa", "charpy_j"),
        *("ticket_factor", "rated_cover_m"),
    ),
    rates=rates,
    of_place=True,
    causes=(
        *("excavation damage", "{third|3rd} party {damage|interference|excavation|}", "tpd", "external interference"),
        *("dig in", "digging", "타공사 {손상|사고|}", "굴착 {공사|}"),
    ),
    colour="#0067a5",
    dashes="7 3",
)
