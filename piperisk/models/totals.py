"""From hazards on pieces of pipe to the failures a year of each segment, kilometre, district and operator.

These are the largest sums of a review, and several times quicker here than on the database's one thread. They are added
in a fixed order, so that a run gives the same bytes every time.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from piperisk.models.amounts import PER_FAILURE, RANKS
from piperisk.models.limits import verdicts
from piperisk.models.parameters import Parameters
from piperisk.models.threats import THREATS
from piperisk.models.types import ASSESSED_KM, MODES, Array, Ints, summing, totals

# What a hazard has of each, a year. `ultimate` is what the limit is held against: it takes a listed flaw to have held
# until that year, where the others count its one failure.
SUMS = (*MODES, *PER_FAILURE, "ultimate")
_PER_KM = ("ultimate", *RANKS)
_RANK_DIGITS = 9
_TOLERANCE_KM = 1e-9


@dataclass(frozen=True)
class Level:
    """Segments, kilometres, districts or operators. Each piece has its `unit`, or −1 if it is in none."""

    name: str
    unit: Ints
    pieces: pd.DataFrame

    @cached_property
    def units(self) -> pd.DataFrame:
        """A unit is held to the strictest limit of its pieces. A point hazard is divided by `point_length_km`."""
        how = {"length_km": "sum", "mafp_per_km_yr": "min", "equipment_known": "max", "limit_applies": "max"}
        found = self.pieces[list(how)].groupby(self.unit).agg(how).drop(index=-1, errors="ignore")
        found["length_km"] = totals(self.unit + 1, self.pieces.length_km, len(found) + 1)[1:]
        return found.assign(level=self.name, unit=found.index, point_length_km=found.length_km.clip(lower=ASSESSED_KM))

    def per_km(self, hazards: pd.DataFrame, amounts: Array) -> Array:
        """Each hazard's amounts [hazard, amount] over its unit's length."""
        unit = self.unit[hazards.piece]
        lengths = (self.units[name].to_numpy()[unit] for name in ("point_length_km", "length_km"))
        return np.asarray(amounts / np.where(hazards.point, *lengths)[:, None])

    def own(self, hazards: pd.DataFrame) -> pd.DataFrame:
        return hazards if self.unit.min() >= 0 else hazards[self.unit[hazards.piece] >= 0]


def by_threat(hazards: pd.DataFrame, level: Level) -> pd.DataFrame:
    """One threat's hazards summed for each `unit` and `year`, apart for the part that `ages`.

    A hazard has the `SUMS`, a `piece`, a `year` (−1 for every year), and says whether it is a `point`, `generic`
    or `measured`. `updated_per_km_yr` is the generic part of the ultimate rate, and `generic_per_km_yr` all that is
    not measured.
    """
    hazards = level.own(hazards)
    amounts, years = hazards[list(SUMS)].to_numpy(float), hazards.year.max() + 2 if len(hazards) else 1
    per_km = level.per_km(hazards, amounts[:, [SUMS.index(name) for name in _PER_KM]])
    parts = per_km[:, :1] * np.column_stack([hazards.generic, ~hazards.measured])
    keys, row = np.unique(
        (level.unit[hazards.piece] * years + hazards.year.to_numpy() + 1) * 2 + hazards.ages.to_numpy(),
        return_inverse=True,
    )
    names = [*SUMS, *(f"{name}_per_km_yr" for name in (*_PER_KM, "updated", "generic"))]
    found = pd.DataFrame(summing(row, len(keys)) @ np.hstack([amounts, per_km, parts]), columns=names)
    return found.assign(unit=keys // 2 // years, year=keys // 2 % years - 1, ages=keys % 2 == 1)


def first_year(threats: Mapping[str, pd.DataFrame], level: Level, p: Parameters) -> pd.DataFrame:
    """Each unit's results for the year after the review date, from `by_threat` of each threat in use.

    A threat with no rate there is unknown, and not zero. The ratio is the ultimate rate over the limit.
    """
    units, size, out = level.units, len(level.units), dict[str, Any]()
    names = [*MODES, *PER_FAILURE, *(f"{name}_per_km_yr" for name in (*_PER_KM, "generic"))]
    summed, ultimate, limit = np.zeros((size, len(names))), {}, units.mafp_per_km_yr.to_numpy()
    for name, threat in THREATS.items():
        own = np.zeros_like(summed)
        if name in threats:
            rows = threats[name][threats[name].year <= 0]
            own = summing(rows.unit.to_numpy(), size) @ rows[names].to_numpy()
        summed += own
        ultimate[name] = own[:, names.index("ultimate_per_km_yr")].copy()
        known = np.where(threat.has_rates(p) | (units.equipment_known & (threat.item_rates is not None)), 1.0, np.nan)
        out[f"{name}_per_yr"], out[f"{name}_ratio"] = known * own[:, :3].sum(axis=1), known * ultimate[name] / limit
    for name, values in zip(names, summed.T, strict=True):
        out[name if name.endswith("_yr") else f"{name}_per_yr"] = values
    total = pd.Series(out["ultimate_per_km_yr"])
    out["mafp_ratio"], out["generic_share"] = total / limit, (out.pop("generic_per_km_yr") / total).fillna(1.0)
    out["pipe_only_ratio"] = sum(own for name, own in ultimate.items() if not THREATS[name].item_rates) / limit
    out["main_threat"] = pd.array(list(ultimate), "str").take(np.argmax(list(ultimate.values()), axis=0))
    return pd.concat([units, pd.DataFrame(out)], axis=1)


def ratios_by_year(threats: Mapping[str, pd.DataFrame], level: Level, growth: Array) -> pd.DataFrame:
    """The `mafp_ratio` of each `unit` and `year`, from `by_threat` of each threat, for the units in which it changes.

    They are those with rates by year, as listed defects have; every kilometre that ages; and other units if ageing can
    take them over their limit. `growth` is what a rate that ages is multiplied by in each year.
    """
    size, limit = len(level.units), level.units.mafp_per_km_yr.to_numpy()
    parts = np.zeros(2 * size)
    for rows in threats.values():
        parts += np.bincount(rows.unit + size * rows.ages, rows.ultimate_per_km_yr * (rows.year < 0), 2 * size)
    steady, aged = np.reshape(parts, (2, size))
    dated = pd.concat(rows.loc[rows.year >= 0, ["unit", "year", "ultimate_per_km_yr"]] for rows in threats.values())
    crosses = (steady + aged <= limit) & (limit <= steady + aged * growth[-1])
    ageing = (aged * (growth[-1] - 1) > 0) & (crosses | (level.name == "km"))
    unit = np.union1d(dated.unit, np.flatnonzero(ageing)).astype(int)
    cell = np.searchsorted(unit, dated.unit) * len(growth) + dated.year.to_numpy(int)
    ultimate = totals(cell, dated.ultimate_per_km_yr, len(unit) * len(growth)).reshape(-1, len(growth))
    ratio = (ultimate + (steady[unit, None] + np.outer(aged[unit], growth))) / limit[unit, None]
    years = np.tile(np.arange(len(growth), dtype=np.int32), len(unit))
    return pd.DataFrame({"unit": unit.repeat(len(growth)), "year": years, "mafp_ratio": ratio.ravel()})


def with_verdicts(results: pd.DataFrame, ratios: pd.DataFrame, first_year: int) -> pd.DataFrame:
    """Each unit's `verdict`, and its `first_year_over` the limit by `ratios_by_year`; blank if it stays within."""
    later = ratios.year[ratios.mafp_ratio > 1].groupby(ratios.unit).min().reindex(results.index).astype("Int64")
    over = first_year + later.mask(results.mafp_ratio > 1, 0)
    return results.assign(verdict=verdicts(results.mafp_ratio), first_year_over=over)


def with_ranks(results: pd.DataFrame, likely: Mapping[str, tuple[Ints, Ints]]) -> pd.DataFrame:
    """Each unit's rank by its ratio and by each ranked amount. Its `likely` ranks are widened to hold its own."""
    found = {rank: ranks(results[f"{name}_per_km_yr"]) for name, rank in RANKS.items()}
    found["rank"] = ranks(results.mafp_ratio)
    for name, (low, high) in likely.items():
        own = found[name].to_numpy(int)
        found[f"{name}_low"], found[f"{name}_high"] = np.minimum(low, own), np.maximum(high, own)
    return results.assign(**found)


def ranks(values: pd.Series) -> pd.Series:
    """Rank 1 is the largest. Values that agree to nine digits tie, and ties share a rank.

    >>> ranks(pd.Series([1.0, 3.0, 3.0000000001])).tolist()
    [3, 1, 1]
    """
    exponent = np.floor(np.log10(values.clip(lower=1e-290)))
    digits = (values / 10.0 ** (exponent - _RANK_DIGITS + 1)).round()
    # A value that rounds up to a power of ten ties with that power.
    order = (exponent + 300) * 0.9 * 10**_RANK_DIGITS + digits
    return order.rank(method="min", ascending=False).astype("Int64")


def worst_window(
    start_km: Array, end_km: Array, distributed: Array, lumped: Array, limit: Array, at_km: Array, point: Array
) -> tuple[float, float, float]:
    """Start and end, in km, and MAFP ratio of the worst kilometre of one line.

        ratio = (distributed / length of pipe + lumped + points) / the strictest limit, all within the window

    Pieces, in order and not overlapping, have ultimate failures a year that are `distributed` along them, or `lumped`
    (equipment whose place on the piece is not known). A piece that is partly in the window counts in proportion.
    `point` are the ultimate failures a year of hazards that lie `at_km`, and `limit` is each piece's MAFP per km·yr. A
    line under 1 km is taken whole.

    Two defects on either side of a kilometre post count together:

    >>> one = np.ones(1)
    >>> worst_window(0 * one, 3 * one, 0 * one, 0 * one, one, np.array([0.9, 1.1]), np.array([2.0, 2.0]))[2]
    4.0
    """
    order = np.argsort(at_km, kind="stable")
    at_km, points = at_km[order], np.concatenate([[0.0], np.cumsum(point[order])])
    width = min(1.0, end_km[-1] - start_km[0])
    # The sum is piecewise linear in the window's place, so its peak has an end on a boundary or a point. The limit
    # jumps at a boundary, so windows just to either side of one are tried too.
    edges = np.concatenate([start_km, end_km])
    breakpoints = np.concatenate([edges, edges - 3 * _TOLERANCE_KM, edges + 3 * _TOLERANCE_KM, at_km])
    left = np.unique(np.clip(np.concatenate([breakpoints, breakpoints - width]), start_km[0], end_km[-1] - width))
    right = left + width
    knots = np.column_stack([start_km, end_km]).ravel()

    def within(amount: Array) -> Array:
        after = np.cumsum(amount)
        running = np.column_stack([after - amount, after]).ravel()
        return np.asarray(np.interp(right, knots, running) - np.interp(left, knots, running))

    first = np.searchsorted(end_km, left + _TOLERANCE_KM, "right")
    last = np.searchsorted(start_km, right - _TOLERANCE_KM, "left")
    strictest = np.minimum.reduceat(np.append(limit, np.inf), np.column_stack([first, last]).ravel())[::2]
    inside = (
        points[np.searchsorted(at_km, right + _TOLERANCE_KM)] - points[np.searchsorted(at_km, left - _TOLERANCE_KM)]
    )
    rate = within(distributed) / np.maximum(within(end_km - start_km), _TOLERANCE_KM) + within(lumped) + inside
    ratio = np.where(last > first, rate / strictest, 0.0)
    worst = int(np.argmax(ratio >= ratio.max() * (1 - 1e-7)))
    return float(left[worst]), float(right[worst]), float(ratio[worst])


def sliding_km(pieces: pd.DataFrame, points: pd.DataFrame) -> pd.DataFrame:
    """The `worst_window` of each `pipeline`, from its pieces in order of chainage, and its hazards at points."""
    along = pieces[["start_km", "end_km", "uniform", "lumped", "mafp_per_km_yr"]].to_numpy()
    placed, of_line = points[["at_km", "ultimate"]].to_numpy(float), points.groupby("pipeline").indices
    worst = [
        (pipeline, *worst_window(*along[rows].T, *placed[of_line.get(pipeline, [])].T))
        for pipeline, rows in sorted(pieces.groupby("pipeline").indices.items())
    ]
    return pd.DataFrame(worst, columns=["pipeline", "start_km", "end_km", "mafp_ratio"])
