"""What each listed anomaly is, where it lies, how large it is, whether it is repaired, and whether it can be assessed.

An anomaly can be several things at once, so the rules ask `has_metal_loss`, `has_dent` and their like. Its position
shows whether it is at a girth weld, on the seam or in a dent, and the repair log what work has been done over it.

A listing seldom says whether a distance marks an anomaly's start or its centre. Each rule of position holds if it does
on either reading, so an anomaly is taken to reach from half its length before that distance to its whole length after.
"""

from typing import Any

import numpy as np
import pandas as pd

from piperisk.models.parameters import Parameters
from piperisk.models.types import DAYS_PER_YEAR, METAL_LOSS, Array, Ints, Thresholds

REINFORCING = ("sleeve", "wrap")
RESTORING_STRENGTH = (*REINFORCING, "replaced")
RECOATING = ("recoat",)
STATUSES = SUPERSEDED, REPAIRED, ASSESSED, NOT_ASSESSED = "superseded", "repaired", "assessed", "not_assessed"
_IN_A_DENT = ["has_metal_loss", "has_crack", "has_gouge"]


def _extent_m(anomalies: pd.DataFrame) -> tuple[Array, Array]:
    """Where each is listed, and its length. One of unknown length is a point."""
    length_mm = np.fmax(anomalies.length_mm.to_numpy(float), anomalies.crack_length_mm.to_numpy(float))
    return anomalies.distance_m.to_numpy(float), np.nan_to_num(length_mm) / 1000


def _apart_deg(one: Array, other: Array) -> Array:
    return np.asarray(np.abs((one - other + 540) % 360 - 180))


def _width_deg(anomalies: pd.DataFrame) -> Array:
    return np.asarray(np.nan_to_num((360 * anomalies.width_mm / (np.pi * anomalies.diameter_mm)).to_numpy(float)))


def at_girth_weld(anomalies: pd.DataFrame, welds: pd.DataFrame, reach_mm: float) -> pd.Series:
    """Whether each comes within `reach_mm` of a girth weld, upstream or downstream.

    A weld is known from its own row in `welds`, or from the anomaly's `weld_distance_m` and `joint_length_m`.
    """
    at_m, length_m = _extent_m(anomalies)
    reach_m = reach_mm / 1000 + 1e-9
    before_m, after_m = length_m / 2 + reach_m, length_m + reach_m
    behind_m = anomalies.weld_distance_m.to_numpy(float)
    ahead_m = anomalies.joint_length_m.to_numpy(float) - behind_m
    found = (behind_m <= before_m) | ((-before_m <= ahead_m) & (ahead_m <= after_m))
    for inspection, listed in welds.groupby("inspection"):
        own, weld_m = (anomalies.inspection == inspection).to_numpy(), np.sort(listed.distance_m.to_numpy(float))
        first = np.searchsorted(weld_m, (at_m - before_m)[own])
        found[own] |= np.searchsorted(weld_m, (at_m + after_m)[own], "right") > first
    return pd.Series(found, anomalies.index)


def on_seam(anomalies: pd.DataFrame, reach_mm: float) -> pd.Series:
    """Whether each comes within `reach_mm` of its joint's seam, round the pipe. Both clock positions must be known."""
    clock, seam = anomalies.clock_deg.to_numpy(float), anomalies.seam_clock_deg.to_numpy(float)
    if np.isnan(seam).all():
        return pd.Series(False, anomalies.index)
    width, reach = _width_deg(anomalies), 360 * reach_mm / (np.pi * anomalies.diameter_mm.to_numpy(float))
    return pd.Series(_apart_deg(clock + width / 4, seam) <= 0.75 * width + reach, anomalies.index)


def in_dents(dents: pd.DataFrame, flaws: pd.DataFrame, reach_deg: float) -> pd.DataFrame:
    """The index labels of each `dent` and `flaw` of one listing that overlap.

    They must overlap along the pipe, and their clock positions must be unknown, or within `reach_deg`, or near enough
    for their widths to meet.
    """
    pairs = [pd.DataFrame({"dent": dents.index[:0], "flaw": flaws.index[:0]})]
    for inspection, own in dents.groupby("inspection"):
        others = flaws[flaws.inspection == inspection]
        (dent_m, dent_length), (flaw_m, flaw_length) = _extent_m(own), _extent_m(others)
        # Of two that overlap, the longer holds the other's distance within one length before its own, or after it.
        i, j = _within(dent_m - dent_length, dent_m + dent_length, flaw_m)
        more_j, more_i = _within(flaw_m - flaw_length, flaw_m + flaw_length, dent_m)
        i, j = np.concatenate([i, more_i]), np.concatenate([j, more_j])
        after_m = flaw_m[j] - dent_m[i]
        by_starts = (after_m <= dent_length[i] + 1e-9) & (-after_m <= flaw_length[j] + 1e-9)
        by_centres = np.abs(after_m) <= (dent_length[i] + flaw_length[j]) / 2
        apart = _apart_deg(own.clock_deg.to_numpy(float)[i], others.clock_deg.to_numpy(float)[j])
        beside = apart > np.maximum(reach_deg, (_width_deg(own)[i] + _width_deg(others)[j]) / 2)
        inside = (by_starts | by_centres) & ~beside & (own.index[i] != others.index[j])
        pairs.append(pd.DataFrame({"dent": own.index[i[inside]], "flaw": others.index[j[inside]]}))
    return pd.concat(pairs).drop_duplicates(ignore_index=True)


def _within(from_m: Array, to_m: Array, points_m: Array) -> tuple[Ints, Ints]:
    """The positions of each stretch, and of each point that lies in it."""
    order = np.argsort(points_m, kind="stable")
    first = np.searchsorted(points_m[order], from_m - 1e-9)
    counts = np.searchsorted(points_m[order], to_m + 1e-9, "right") - first
    stretch = np.repeat(np.arange(len(counts)), counts)
    return stretch, order[first[stretch] + np.arange(len(stretch)) - (np.cumsum(counts) - counts)[stretch]]


def effective(repairs: pd.DataFrame) -> pd.DataFrame:
    """The repairs that act on a listing's anomalies, each with `recoat`: true if it only slows their growth.

    There is a row for each repair and each listing of its line, with the repair's `kind` and `date` and the
    `listing_date`. A sleeve or a wrap restores strength whenever it was fitted, since a tool still sees the metal loss
    under it. Pipe that was replaced before a listing is the pipe that the listing saw, so that repairs nothing in it.
    """
    recoat = repairs.kind.isin(RECOATING)
    cut_out = (repairs.kind == "replaced") & (repairs.date >= repairs.listing_date)
    return repairs.assign(recoat=recoat)[repairs.kind.isin(REINFORCING) | cut_out | recoat]


def years_under_recoat(defects: pd.DataFrame) -> pd.Series:
    """For how long before the review date a recoat has slowed each defect; NaN if none does.

    A coating keeps the soil from the outside of the pipe, so it slows only what is known to be external. It acts from
    its date in the repair log, `recoat_yr` before the review. One that the listing marks has acted since the listing at
    least. One that the log does not date may have been done yesterday.
    """
    years = np.fmax(defects.recoat_yr.astype(float).fillna(0.0), defects.elapsed_yr.where(defects.listed_recoated))
    return pd.Series(years).where(defects.recoated & (defects.surface == "external").fillna(False))


def with_retired(pairings: pd.DataFrame, repaired: Any) -> pd.DataFrame:
    """A defect that the newer tool did not find is `retired`, not lost, if it is among the `repaired` features."""
    retired = (pairings.status == "not_found") & pairings.old.isin(repaired)
    return pairings.assign(status=pairings.status.astype("str").mask(retired, "retired"))


def is_metal_loss(features: pd.DataFrame) -> pd.Series:
    """The features, with their sizes as listed, that are assessed as corrosion is.

    They are corrosion, metal loss from the mill, and any other metal loss that has a depth, as on a seam or in a dent.
    A gouge has the dent-and-gouge model instead, unless it lies in a dent of unknown depth, which that model needs.
    """
    has_depth = features.depth_pct.notna() | features.depth_mm.notna()
    has_dent_depth = features.dent_depth_pct.notna() | features.dent_depth_mm.notna()
    other = features.has_metal_loss | (features.has_dent & features.has_gouge & ~has_dent_depth)
    return features.kind.isin(METAL_LOSS) | (other & has_depth & (features.kind != "gouge"))


def pipe_age_yr(listing_date: pd.Series, installed: pd.Series, t: Thresholds) -> Array:
    """Years from 1 January of the year of installation to the listing.

    A depth is divided by it to give a rate, so it is never less than `growth.least_pipe_age_yr` (assumed).
    """
    laid = (np.rint(installed.to_numpy(float)).astype(int) - 1970).astype("datetime64[Y]")
    days = (listing_date.to_numpy("datetime64[D]") - laid.astype("datetime64[D]")).astype(float)
    return np.asarray(np.maximum(days / DAYS_PER_YEAR, t["growth.least_pipe_age_yr"]))


def classify(listed: pd.DataFrame, welds: pd.DataFrame, p: Parameters, t: Thresholds) -> pd.DataFrame:
    """Anomalies on their pipe, with `metal_loss`, `status`, `pipe_age_yr`, depths in mm, and what their position adds.

    A depth in per cent is of the wall, and a dent's of the outside diameter. A gouge that is given no dent has none.
    `piece` is blank where a later listing covers the pipe. `welds` are the listings' girth welds.
    """
    dent_mm = listed.dent_depth_mm.fillna(listed.dent_depth_pct / 100 * listed.diameter_mm)
    anomalies = listed.assign(
        metal_loss=is_metal_loss(listed),
        depth_mm=(listed.depth_pct / 100 * listed.wall_mm).fillna(listed.depth_mm),
        crack_depth_mm=(listed.crack_depth_pct / 100 * listed.wall_mm).fillna(listed.crack_depth_mm),
        dent_depth_mm=dent_mm.mask(dent_mm.isna() & (listed.kind == "gouge"), 0.0),
        pipe_age_yr=pipe_age_yr(listed.date, listed.installed, t),
        on_weld=listed.on_weld | at_girth_weld(listed, welds, p["inspection.weld_reach_mm"]),
        on_seam=listed.on_seam | on_seam(listed, p["inspection.seam_reach_mm"]),
    )
    anomalies["status"] = status(anomalies)
    _add_to_dents(anomalies, p["inspection.dent_reach_deg"])
    return anomalies


def status(anomalies: pd.DataFrame) -> pd.Categorical:
    """The first that holds of: superseded by a later listing, repaired, assessed, not assessed.

    Metal loss can be assessed given its depth, its length and the steel's yield strength. A dent or a gouge needs the
    dent's depth as well.
    """
    sized = (anomalies.depth_mm + anomalies.length_mm + anomalies.smys_mpa).notna()
    dented = (anomalies.has_dent | anomalies.has_gouge) & anomalies.dent_depth_mm.notna()
    rules = {
        SUPERSEDED: anomalies.piece.isna(),
        REPAIRED: anomalies.repaired,
        ASSESSED: sized & (anomalies.metal_loss | dented),
    }
    codes = np.select(list(rules.values()), [STATUSES.index(name) for name in rules], STATUSES.index(NOT_ASSESSED))
    return pd.Categorical.from_codes(codes, pd.Index(STATUSES))


def _add_to_dents(anomalies: pd.DataFrame, reach_deg: float) -> None:
    """Give each dent the metal loss, cracks and gouges that other rows list in it, sized or not.

    A dent that could not be assessed alone also takes the depth and length of the deepest metal loss or gouge.
    """
    current = anomalies.status.isin([ASSESSED, NOT_ASSESSED])
    dents = anomalies[current & anomalies.has_dent]
    if dents.empty:
        return
    pairs = in_dents(dents, anomalies[current & anomalies[_IN_A_DENT].any(axis=1)], reach_deg)
    inside = anomalies.loc[pairs.flaw].set_axis(pd.Index(pairs.dent))
    for flag in _IN_A_DENT:
        anomalies.loc[inside.index[inside[flag]], flag] = True
    sizes = ["depth_mm", "length_mm"]
    lends = (inside.status == ASSESSED) & (inside.metal_loss | (inside.kind == "gouge"))
    takes = (dents.status == NOT_ASSESSED) & ~dents.metal_loss
    loss = inside[lends & takes[inside.index].to_numpy()].sort_values(sizes)[sizes]
    loss = loss[~loss.index.duplicated(keep="last")]
    loss["depth_mm"] = np.fmax(loss.depth_mm, dents.depth_mm[loss.index])
    anomalies.loc[loss.index, sizes] = loss
    anomalies.loc[loss.index[anomalies.dent_depth_mm[loss.index].notna()], "status"] = ASSESSED
