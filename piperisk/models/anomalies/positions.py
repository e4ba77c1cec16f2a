"""Where an anomaly lies: at a girth weld, on the seam, or over another.

A listing seldom says whether a distance marks an anomaly's start or its centre. Each rule of position holds if it does
on either reading, so an anomaly is taken to reach from half its length before that distance to its whole length after.
"""

import numpy as np
import pandas as pd

from piperisk.models.types import Array, Bools, Ints


def length_m(anomalies: pd.DataFrame) -> Array:
    """One of unknown length is a point."""
    length_mm = np.fmax(anomalies.length_mm.to_numpy(float), anomalies.crack_length_mm.to_numpy(float))
    return np.asarray(np.nan_to_num(length_mm) / 1000)


def apart_deg(one: Array, other: Array) -> Array:
    return np.asarray(np.abs((one - other + 540) % 360 - 180))


def width_deg(anomalies: pd.DataFrame) -> Array:
    return np.asarray(np.nan_to_num((360 * anomalies.width_mm / (np.pi * anomalies.diameter_mm)).to_numpy(float)))


def within(from_m: Array, to_m: Array, points_m: Array) -> tuple[Ints, Ints]:
    """The positions of each stretch, and of each point that lies in it."""
    order = np.argsort(points_m, kind="stable")
    first = np.searchsorted(points_m[order], from_m - 1e-9)
    counts = np.searchsorted(points_m[order], to_m + 1e-9, "right") - first
    stretch = np.repeat(np.arange(len(counts)), counts)
    return stretch, order[first[stretch] + np.arange(len(stretch)) - (np.cumsum(counts) - counts)[stretch]]


def overlapping(a: pd.DataFrame, b: pd.DataFrame, reach_deg: float, reach_m: float = 0.0) -> tuple[Ints, Ints]:
    """The positions in each frame of the anomalies that overlap. Each has `at_m`, `length_m`, `clock_deg` and
    `width_deg`.

    They must come within `reach_m` along the pipe, and their clock positions must be unknown, or within `reach_deg`, or
    near enough for their widths to meet.
    """
    (a_m, a_long, a_wide), (b_m, b_long, b_wide) = (
        np.nan_to_num(rows[["at_m", "length_m", "width_deg"]].to_numpy(float)).T for rows in (a, b)
    )
    a_long, b_long = a_long + reach_m, b_long + reach_m
    # Of two that overlap, the longer holds the other's distance within one length before its own, or after it.
    (i, j), (more_j, more_i) = within(a_m - a_long, a_m + a_long, b_m), within(b_m - b_long, b_m + b_long, a_m)
    i, j = np.divmod(np.unique(np.concatenate([i * len(b) + j, more_i * len(b) + more_j])), max(len(b), 1))
    after_m = b_m[j] - a_m[i]
    by_starts = (after_m <= a_long[i] + 1e-9) & (-after_m <= b_long[j] + 1e-9)
    by_centres = np.abs(after_m) <= (a_long[i] + b_long[j]) / 2
    apart = apart_deg(a.clock_deg.to_numpy(float)[i], b.clock_deg.to_numpy(float)[j])
    inside = (by_starts | by_centres) & ~(apart > np.maximum(reach_deg, (a_wide[i] + b_wide[j]) / 2))
    return i[inside], j[inside]


def at_girth_weld(anomalies: pd.DataFrame, long_m: Array, welds: pd.DataFrame, reach_mm: float) -> Bools:
    """Whether each, if it is so long, comes within `reach_mm` of a girth weld, upstream or downstream.

    A weld is known from its own row in `welds`, or from the anomaly's `weld_distance_m` and `joint_length_m`.
    """
    at_m, reach_m = anomalies.distance_m.to_numpy(float), reach_mm / 1000 + 1e-9
    before_m, after_m = long_m / 2 + reach_m, long_m + reach_m
    behind_m = anomalies.weld_distance_m.to_numpy(float)
    ahead_m = anomalies.joint_length_m.to_numpy(float) - behind_m
    found = (behind_m <= before_m) | ((-before_m <= ahead_m) & (ahead_m <= after_m))
    for inspection, listed in welds.groupby("inspection"):
        own, weld_m = (anomalies.inspection == inspection).to_numpy(), np.sort(listed.distance_m.to_numpy(float))
        first = np.searchsorted(weld_m, (at_m - before_m)[own])
        found[own] |= np.searchsorted(weld_m, (at_m + after_m)[own], "right") > first
    return np.asarray(found)


def on_seam(anomalies: pd.DataFrame, reach_mm: float) -> Bools:
    """Whether each comes within `reach_mm` of its joint's seam, round the pipe. Both clock positions must be known."""
    clock, seam = anomalies.clock_deg.to_numpy(float), anomalies.seam_clock_deg.to_numpy(float)
    if np.isnan(seam).all():
        return np.zeros(len(anomalies), bool)
    width, reach = width_deg(anomalies), 360 * reach_mm / (np.pi * anomalies.diameter_mm.to_numpy(float))
    return np.asarray(apart_deg(clock + width / 4, seam) <= 0.75 * width + reach)
