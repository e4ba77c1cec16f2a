"""Excavation tickets, which say where people dig.

They move the excavation rate from place to place and leave its total as it is. The leak log sets its level.

    factor = 1 − m + m × (tickets here over those expected, shrunk towards 1)

m is the share of damages that follow a ticket. It is less for a file with few tickets, which cannot be all of them.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.sparse import csr_array, eye_array

from piperisk.models.evidence import effects, learning
from piperisk.models.evidence.effects import Counts, LearnedFactor
from piperisk.models.network import among
from piperisk.models.network.columns import alike
from piperisk.models.network.counted_services import is_counted, main_of
from piperisk.models.network.on_streets import ADDRESS, CORNER, STREET
from piperisk.models.network.service import is_transmission_steel
from piperisk.models.parameters import Parameters
from piperisk.models.threats import THREATS
from piperisk.models.threats.rates import Network
from piperisk.models.types import Array, Bools, Ints, totals

_STEP = 1.02  # factors are rounded to this, so that there are few kinds of pipe to assess


def _by_cell(tickets: pd.DataFrame, segments: pd.DataFrame) -> tuple[Ints, Array, Array]:
    """Each segment's cell: the mains of its district, or the lines. And each cell's tickets, located or not."""
    keys = pd.DataFrame({"district": segments.district, "trunk": is_transmission_steel(segments)})
    (cells, cell), (entry, segment) = alike(keys, keys), among.candidates(tickets)
    each = tickets["count"].to_numpy(float)[entry] / np.bincount(entry)[entry]
    loose = tickets[tickets.segment.isna() & tickets.among.isna()].groupby("district")["count"].sum()
    of_mains = ~cells.sort_values("trunk").duplicated("district").sort_index()
    return cell, totals(cell[segment], each, len(cells)), cells.district.map(loose).where(of_mains).fillna(0).to_numpy()


def _years(tickets: pd.DataFrame, segments: pd.DataFrame, p: Parameters) -> Array:
    """The calendar years that the file covers in each cell, and at least one: those with more than stray tickets."""
    by_year = [sum(_by_cell(rows, segments)[1:]) for _, rows in tickets.groupby(tickets.date.dt.year)]
    counts = np.array(by_year or [_by_cell(tickets, segments)[1]])
    return np.asarray((counts > p["log.quiet_share"] * counts.max(axis=0)).sum(axis=0).clip(1), float)


def uncovered(tickets: pd.DataFrame, segments: pd.DataFrame, p: Parameters) -> Bools:
    """The pipe of districts that have no ticket, or far fewer than the others and than any whole file."""
    cell, located, loose = _by_cell(tickets, segments)
    km = totals(cell, segments.length_km * ~is_counted(segments), len(located))
    km_yr = km * _years(tickets, segments, p)
    per_km_yr, usual = (located + loose) / np.maximum(km_yr, 1e-9), (located + loose).sum() / km_yr.sum()
    few = per_km_yr <= min(p["log.quiet_share"] * usual, p["tickets.least_per_km_yr"])
    return np.asarray(few[cell])


def out_of_reach(tickets: pd.DataFrame, segments: pd.DataFrame) -> Bools:
    """The pipe that lacks what most tickets were placed by, a street or a map, and has none."""
    by = tickets["count"].groupby(tickets.placed_by).sum()
    lacks = {
        "coordinates": segments.geometry.isna(),
        **dict.fromkeys((ADDRESS, CORNER, STREET), segments.street.isna()),
    }
    found = lacks.get(by.idxmax() if len(by) else "", pd.Series(False, segments.index))
    return np.asarray(found & ~segments.segment.isin(tickets.segment))


def _density(tickets: pd.DataFrame, segments: pd.DataFrame, expected: Array, network: Ints, p: Parameters) -> Array:
    """Tickets over those `expected`, by the effects of the district, the street and the segment itself."""
    cell, located, loose = _by_cell(tickets, segments)
    counts = Counts.of_log(tickets.assign(threat=0, weight=tickets["count"]), len(segments))
    if loose.any():
        counts = replace(
            counts,
            group_threat=np.zeros(len(loose), int),
            group_weight=loose,
            could_be=csr_array(eye_array(len(loose))),
            cell=cell,
            located=np.divide(located, located + loose, np.ones(len(loose)), where=loose > 0)[cell],
        )
    prior = (p["learning.shape"], p["learning.shape_log_sd"])
    factors = [LearnedFactor("district", cell, *prior, coarse=True)]
    if located.any() and segments.street.nunique() > 1:
        factors.append(LearnedFactor("street", alike(segments, ["street"])[1], *prior))
    own = learning.own_factor(tickets["count"][tickets.segment.notna()].sum(), located.sum(), network, p)
    expected = expected * (located + loose).sum() / expected.sum()
    found = effects.fit(expected[:, None], network, np.ones(1), counts, [(np.ones(1, bool), factors, own)])
    return found.multipliers()[:, 0]


def factors(tickets: pd.DataFrame, pipe: Network, held: Bools, p: Parameters) -> Array:
    """Each segment's factor on its excavation rate. Counted services take their main's. NaN is no factor, as for pipe
    that is `held` at its rate. Mains and transmission steel each keep their own total."""
    segments, found = pipe.segments, np.full(len(pipe.segments), np.nan)
    moved, network = ~held & ~is_counted(segments), is_transmission_steel(segments).astype(np.int64)
    cell, located, loose = _by_cell(tickets, segments)
    if not moved.any() or not (located + loose).any():
        return found
    reach_km = segments.length_km.clip(lower=p["tickets.least_length_m"] / 1000).to_numpy()
    years = _years(tickets, segments, p)[cell]
    expected = moved * years * reach_km * p.lookup("excavation.digs_per_km_yr", segments.area)
    density, main = _density(tickets, segments, expected + 1e-12, network, p), main_of(segments)
    failures = THREATS["excavation"].assess(pipe, p).modes.sum(axis=1) * segments.length_km.to_numpy()
    failures = failures + totals(main[main >= 0], failures[main >= 0], len(segments))
    for own in (rows for rows in (moved & (network == 0), moved & (network == 1)) if failures[rows].any()):
        per_km_yr = (located + loose)[np.unique(cell[own])].sum() / (segments.length_km * years)[own].sum()
        share = (1 - p["tickets.without_ticket_share"]) * min(per_km_yr / p["tickets.least_per_km_yr"], 1.0)
        exact = 1 - share + share * density[own] / np.average(density[own], weights=failures[own])
        rounded = _STEP ** np.round(np.log(exact) / np.log(_STEP))
        found[own] = rounded / np.average(rounded, weights=failures[own])
    return np.where(main >= 0, found[main], found)
