"""What a threat is, and the parts from which its rates are put together."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from piperisk.models.network import service
from piperisk.models.parameters import BASES, Parameters
from piperisk.models.trees.fault_tree import FaultTree
from piperisk.models.types import MODES, Array, Bools


@dataclass(frozen=True)
class Factor:
    """One number behind a rate. `parameter` is its key, or the table in which the segment's `field` looks it up.

    `depth` and `operator` place it in a fault tree. The value is NaN for segments to which it does not apply.
    """

    name: str
    values: Array
    parameter: str | None = None
    field: str | None = None
    depth: int = 0
    operator: str | None = None
    event: str | None = None


@dataclass(frozen=True)
class Rates:
    """`modes[segment, mode]` per km and year, and the factors that make it up."""

    modes: Array
    factors: list[Factor]

    @property
    def ultimate(self) -> Array:
        return self.modes[:, 1] + self.modes[:, 2]


@dataclass(frozen=True)
class Network:
    """What a threat's rates are worked out from: a row for each segment, and the excavation fault tree.

    Where `explained` is false only the rates are wanted, and factors that take time may be left out.
    """

    segments: pd.DataFrame
    tree: FaultTree
    explained: bool = True


@dataclass(frozen=True, kw_only=True)
class Threat:
    """One cause of failure.

    `name` starts its result columns (NAME_per_yr) and its parameters, and `position` orders it among the others.
    `words` name it in each language, and `causes` are the spellings by which a leak log names it.
    `rates` gives its failures per km and year from the register's columns `inputs`, before the log is weighed in.
    They hold on the `bases` named. `item_rates` gives the failures a year of listed equipment, for a threat that acts
    on items; its `rates` then serve only for pipe with no list.
    `inspected_share` is the parameter for the share of its rate that stays on inspected pipe, if a tool can see it.
    It `ages` if a main suffers more of it each year, and is `of_place` if it says more of the street than of the pipe.
    `colour` and `dashes` draw its line in a chart.
    """

    name: str
    position: int
    words: Mapping[str, str]
    inputs: tuple[str, ...]
    rates: Callable[[Network, Parameters], Rates] | None = None
    item_rates: Callable[[pd.DataFrame, Parameters], Array] | None = None
    bases: tuple[str, ...] = BASES
    inspected_share: str | None = None
    ages: bool = False
    of_place: bool = False
    causes: tuple[str, ...] = ()
    colour: str = "#555"
    dashes: str = "5 2"

    def has_rates(self, p: Parameters) -> bool:
        return self.rates is not None and p.basis in self.bases

    def in_use(self, p: Parameters) -> bool:
        return self.has_rates(p) or self.item_rates is not None

    def assess(self, network: Network, p: Parameters) -> Rates:
        """Its `rates`, which near the boundary between mains and transmission pipe are a blend of those of both."""
        assert self.rates
        segments, band = network.segments, service.in_band(network.segments)
        if "service" not in self.inputs or not band.any():
            return self.rates(network, p)
        found, count = self.rates(replace(network, segments=service.as_both(segments, p)), p), len(segments)
        weight, modes = segments.transmission_weight.to_numpy(), found.modes[:count].copy()
        modes[band] = service.blend_modes(modes[band], found.modes[count:], weight[band])

        def of_either(factor: Factor) -> Factor:
            values = factor.values[:count].copy()
            values[band] = np.where(np.isnan(values[band]), factor.values[count:], values[band])
            return replace(factor, values=values)

        return Rates(modes, list(map(of_either, found.factors)))


def looked_up(name: str, table: str, field: str, segments: pd.DataFrame, p: Parameters) -> Factor:
    """A factor that each segment takes from a table of parameters, by the value of one of its columns."""
    return Factor(name, p.lookup(table, segments[field]), table, field)


def constant(name: str, key: str, applies: Bools, p: Parameters) -> Factor:
    """One parameter, for the segments to which it applies."""
    return Factor(name, np.where(applies, p[key] if applies.any() else np.nan, np.nan), key)


def on_pieces(threat: Threat, found: Rates, pieces: pd.DataFrame, p: Parameters) -> pd.DataFrame:
    """The failures a year by mode of each `piece`: the rate of the segment at its `position` × its `length_km`.

    Where a piece is `inspected` and a tool can see the threat, what stays is a residual rate: its `inspected_share`
    with the inspection's whole `credit`, and more as that fades.
    """
    residual = pieces.inspected.to_numpy() & (threat.inspected_share is not None)
    share = p[threat.inspected_share] if threat.inspected_share and residual.any() else 1.0
    left = share + (1 - share) * (1 - pieces.credit.to_numpy())
    per_yr = found.modes[pieces.position] * (pieces.length_km.to_numpy() * np.where(residual, left, 1.0))[:, None]
    basis = pd.array(["generic", "residual"], "str").take(residual.astype(int))
    return pieces[["piece"]].assign(point=False, basis=basis, **dict(zip(MODES, per_yr.T, strict=True)))
