"""Pairing the defects of two aligned listings, one to one.

Each possible pair gets odds against chance, from how far apart the two are along and around the pipe and how their
lengths compare. The scatter of true pairs, and the offset of the tools' clocks, are learnt from the pairs themselves.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from piperisk.models.anomalies.positions import within
from piperisk.models.types import Array, Floats, Ints

SEARCH_M, SEARCH_DEG = 0.6, 60.0
_FIRST_SCALES, _LEAST_SCALES = (0.08, 8.0, 0.7), (0.01, 2.0, 0.1)  # m along, degrees around, ln of length
_NESTED_SHARE = 0.1  # the share of pairs in which one defect lies anywhere within the other


@dataclass(frozen=True)
class Pairing:
    """Indices and confidence of the pairs.

    For each old defect, `merged_into` is the new one that contains it, else −1. For every defect, `old_alone` or
    `new_alone` is the confidence that it has no partner.
    """

    old: Ints
    new: Ints
    confidence: Array
    merged_into: Ints
    old_alone: Array
    new_alone: Array
    clock_offset_deg: float


def _wrap(degrees: Array) -> Array:
    return (degrees + 180) % 360 - 180


def _density(residual: Array, scale: Floats) -> Array:
    """Student's t with four degrees of freedom, 3/(8s) · (1 + (r/s)²/4)^(−5/2), because sizing has outliers."""
    return 0.375 / scale * (1 + (residual / scale) ** 2 / 4) ** -2.5


def _median(values: Array, weights: Array) -> float:
    known = np.isfinite(values)
    if not weights[known].sum() > 0:
        return 0.0
    order = np.argsort(values[known], kind="stable")
    running = np.cumsum(weights[known][order])
    return float(values[known][order][np.searchsorted(running, running[-1] / 2)])


def _clock_offset(clock_difference: Array, votes: Array) -> float:
    """The commonest difference in clock position, in degrees: the peak of a smoothed, weighted histogram."""
    known = np.isfinite(clock_difference)
    if votes[known].sum() < 2:
        return 0.0
    tally = np.bincount((clock_difference[known] % 360).astype(int) % 360, votes[known], 360)
    around = _wrap(np.arange(360.0)[:, None] - np.arange(360.0))
    return float(_wrap(np.argmax((np.exp(-((around / 8) ** 2) / 2) * tally).sum(axis=1)) + np.array(0.5)))


def _marginals(i: Ints, j: Ints, odds: Array) -> Array:
    """Each pair's probability when a defect can have one partner only, by belief propagation."""
    to_old = np.ones(len(i))
    for _ in range(12):
        to_new = odds / np.maximum(1 + np.bincount(i, odds * to_old)[i] - odds * to_old, 1)
        to_old = 1 / np.maximum(1 + np.bincount(j, to_new)[j] - to_new, 1)
    return odds * to_old / (1 + np.bincount(i, odds * to_old)[i])


def _assign(i: Ints, j: Ints, gain: Array) -> Ints:
    """The pairs that make the largest total gain, solved apart for each connected group of candidates."""
    if not len(i):
        return i
    size = i.max() + j.max() + 2
    component = connected_components(coo_array((gain, (i, i.max() + 1 + j)), shape=(size, size)), directed=False)[1][i]
    alone = np.bincount(component)[component] == 1
    chosen, rivals = [np.flatnonzero(alone)], np.flatnonzero(~alone)
    for members in pd.Series(rivals).groupby(component[rivals]).indices.values():
        edges = rivals[members]
        rows, columns = (np.unique(side[edges], return_inverse=True)[1] for side in (i, j))
        edge = np.full((rows.max() + 1, columns.max() + 1), -1)
        edge[rows, columns] = edges
        best = edge[linear_sum_assignment(np.where(edge >= 0, gain[edge], 0.0), maximize=True)]
        chosen.append(best[best >= 0])
    return np.sort(np.concatenate(chosen))


def pair(old: pd.DataFrame, new: pd.DataFrame) -> Pairing:
    """Which defects of an old listing are which of a new one, and how surely.

    Both have `at_m` on the same odometer, `length_m`, `clock_deg` and `width_deg`; the last three may be unknown.
    An old one also has the `slip_m` of the odometers in its joint, and prior `odds` of being found.

    A candidate's odds are ∏ t(residual) / chance over the distance along, the angle around and the logarithm of the
    ratio of lengths, with t from `_density`. A small share of the odds is for one defect lying anywhere within the
    other. Among candidates with odds above 1, the one-to-one assignment with the largest Σ ln(odds) is chosen. Defects
    further apart than `SEARCH_M` or `SEARCH_DEG`, beyond their own size, are never paired. The method and its
    constants are this package's own.
    """
    a, b = (
        {name: one[name].to_numpy(float) for name in ("at_m", "length_m", "clock_deg", "width_deg")}
        for one in (old, new)
    )
    length_a, length_b = np.nan_to_num(a["length_m"]), np.nan_to_num(b["length_m"])
    slip_m = old.slip_m.to_numpy(float)
    i, j = within(a["at_m"] - SEARCH_M - slip_m, a["at_m"] + length_a + SEARCH_M + slip_m, b["at_m"])
    more_j, more_i = within(b["at_m"] - SEARCH_M, b["at_m"] + length_b + SEARCH_M, a["at_m"])
    i, j = np.divmod(np.unique(np.concatenate([i * len(new) + j, more_i * len(new) + more_j])), max(len(new), 1))
    along, clock_difference = b["at_m"][j] - a["at_m"][i], b["clock_deg"][j] - a["clock_deg"][i]
    votes = np.exp(-((along / 0.15) ** 2))
    offset = _clock_offset(clock_difference, votes / np.maximum(np.bincount(i, votes)[i], 1))
    half_width_deg = np.nan_to_num(np.fmax(a["width_deg"][i], b["width_deg"][j])) / 2
    near = ~(abs(_wrap(clock_difference - offset)) > SEARCH_DEG + half_width_deg)
    i, j, along, clock_difference, half_width_deg = (
        i[near],
        j[near],
        along[near],
        _wrap(clock_difference - offset)[near],
        half_width_deg[near],
    )
    residuals = np.array([along, clock_difference, np.log((b["length_m"][j] + 0.005) / (a["length_m"][i] + 0.005))])

    # Chance: new defects are thickest where others are, over about half the circumference.
    ordered = np.sort(b["at_m"])
    neighbours = (np.searchsorted(ordered, b["at_m"] + 1.5) - np.searchsorted(ordered, b["at_m"] - 1.5))[j]
    chance = [neighbours / 3 / 4, np.full(len(i), 1 / 180), np.full(len(i), 0.3)]
    centres, scales = np.zeros(3), np.array(_FIRST_SCALES)
    for _ in range(5):
        off = residuals - centres[:, None]
        densities = [_density(off[n], scales[n]) for n in range(3)]
        # A wheel slips evenly over a joint, or all at one place in it.
        densities[0] = (densities[0] + _density(off[0], np.hypot(scales[0], slip_m[i] / 2))) / 2
        odds = np.prod([np.nan_to_num(densities[n] / chance[n], nan=1.0) for n in range(3)], axis=0)
        tolerance_m, tolerance_deg = 2 * scales[0] + 0.02, 2 * scales[1] + half_width_deg
        inside = (
            (off[0] > -length_b[j] - tolerance_m)
            & (off[0] < length_a[i] + tolerance_m)
            & ~(abs(off[1]) > tolerance_deg)
        )
        box = (
            np.where(np.isnan(clock_difference), 1.0, 180 / (2 * tolerance_deg))
            / (length_a[i] + length_b[j] + 2 * tolerance_m)
            / chance[0]
        )
        odds = ((1 - _NESTED_SHARE) * odds + _NESTED_SHARE * inside * box) * old.odds.to_numpy(float)[i]
        probability = _marginals(i, j, odds)
        if probability.sum() >= 10:
            centres = np.array([_median(row, probability) for row in residuals])
            deviations = [
                _median(abs(row - centre), probability) for row, centre in zip(residuals, centres, strict=True)
            ]
            scales = np.maximum(np.array(deviations) / 0.74, _LEAST_SCALES)

    likely = np.flatnonzero(odds > 1)
    chosen = likely[_assign(i[likely], j[likely], np.log(odds[likely]))]
    merged = np.full(len(old), -1)
    containing = np.flatnonzero(inside & (length_b[j] >= length_a[i]) & np.isin(j, j[chosen]) & ~np.isin(i, i[chosen]))
    containing = containing[np.lexsort((j[containing], length_b[j[containing]]))]
    merged[i[containing]] = j[containing]
    alone: list[Any] = [
        np.clip(1 - np.bincount(side, probability, len(one)), 0, 1) for side, one in ((i, old), (j, new))
    ]
    return Pairing(i[chosen], j[chosen], probability[chosen], merged, alone[0], alone[1], offset + float(centres[1]))
