"""The amounts. Each module here lists its own in `DECLARED`, and `AMOUNTS` is the one list of them all.

Sums, intervals, result columns, scenarios, the programme, `diff` and their labels all follow from that list.
CONTRIBUTING.md shows how to add to it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from importlib import import_module
from pkgutil import iter_modules

import numpy as np

from piperisk.models.amounts.amount import Amount
from piperisk.models.network import service
from piperisk.models.parameters import Parameters
from piperisk.models.threats import THREATS
from piperisk.models.threats.rates import Network
from piperisk.models.types import MODES, Array

_MODULES = [import_module(f"{__name__}.{found.name}") for found in iter_modules(__path__)]
_DECLARED: list[Amount] = [amount for module in _MODULES for amount in getattr(module, "DECLARED", ())]

AMOUNTS: dict[str, Amount] = {amount.name: amount for amount in sorted(_DECLARED, key=lambda amount: amount.position)}
# All but the failures themselves, which are kept by mode.
PER_FAILURE = tuple(name for name, amount in AMOUNTS.items() if amount.per_failure)
# Of those, the expected counts.
COUNTS = tuple(name for name in PER_FAILURE if not AMOUNTS[name].screening)
# The amount that each key of a plan's `values` prices.
PRICED = {amount.priced_as or name: name for name, amount in AMOUNTS.items() if not amount.screening}
VALUE = "value"  # the objective of all of them together, at those prices
RANKS = {name: amount.rank for name, amount in AMOUNTS.items() if amount.rank}
_OF_THE_BLEND = ("transmission_weight", "wall_mm", "smys_mpa")
INPUTS = tuple(dict.fromkeys([*(name for amount in AMOUNTS.values() for name in amount.inputs), *_OF_THE_BLEND]))


def with_odds(share: Array, odds: Array) -> Array:
    """A share whose odds are multiplied by a factor.

    >>> with_odds(np.array([0.25, 1.0]), np.array(3.0)).tolist()
    [0.5, 1.0]
    """
    return np.asarray(share * odds / (1 + share * (odds - 1)))


def of_one_failure(
    threats: Sequence[str], network: Network, p: Parameters, odds: Mapping[str, Array] | None = None
) -> Array:
    """How much of each of `AMOUNTS` one failure brings [threat, segment, mode, amount]. NaN is not known.

    `odds` are what the log's grades say, for each threat in each network.
    """
    segments, band = network.segments, service.in_band(network.segments)
    rows = service.as_both(segments, p) if band.any() else segments
    found = np.full((len(threats), len(rows), len(MODES), len(AMOUNTS)), np.nan)
    for i, amount in enumerate(AMOUNTS.values()):
        if amount.per_failure is None:
            found[..., i] = 1.0
        elif p.basis in amount.bases:
            own = threats if amount.by_threat else threats[:1]
            found[..., i] = [amount.per_failure(threat, rows, p) for threat in own]
            if amount.graded and odds:
                factors = np.array([odds[threat] for threat in threats])[:, service.network_of(rows), None]
                found[..., i] = with_odds(found[..., i], factors)
    if band.any():
        near = Network(segments[band], network.tree, explained=False)
        for threat, each in zip(threats, found, strict=True):
            each[np.flatnonzero(band)] = _blended(threat, near, each[np.flatnonzero(band)], each[len(band) :], p)
    return found[:, : len(band)]


def _blended(threat: str, near: Network, on_mains: Array, on_lines: Array, p: Parameters) -> Array:
    """For pipe near the boundary [segment, mode, amount]. A main's harm comes from its many leaks and a line's from its
    few ruptures, so a blend mode by mode would fall below both. It is scaled to give the blend of their totals."""
    declared, weight = THREATS[threat], near.segments.transmission_weight.to_numpy()
    found = service.blend(on_mains, on_lines, weight[:, None, None])
    if declared.rates is None or not declared.has_rates(p):
        return found
    both = np.split(declared.rates(replace(near, segments=service.as_both(near.segments, p)), p).modes, 2)
    modes = [*both, declared.assess(near, p).modes]
    of_mains, of_lines, total = np.einsum("ksm,ksma->ksa", modes, [on_mains, on_lines, found])
    scale = np.divide(service.blend(of_mains, of_lines, weight[:, None]), total, np.ones_like(total), where=total > 0)
    return np.asarray(np.where((on_mains == on_lines).all(axis=1), 1.0, scale)[:, None] * found)
