"""Flaws that touch act together, whether they stand on one row of a listing or on several.

The frames here are indexed by feature. Each anomaly reaches `from_km` `to_km` along its line, and so does the lead of a
cluster over all its members.
"""

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from piperisk.models.anomalies import positions
from piperisk.models.anomalies.status import ASSESSED, NOT_ASSESSED
from piperisk.models.parameters import Parameters
from piperisk.models.types import FLAWS, Array

_PLACES = ["on_weld", "on_seam", "in_seam", "at_crossing"]
_SIZES = {
    "has_metal_loss": ["depth_mm", "length_mm"],
    "has_gouge": ["depth_mm", "length_mm"],
    "has_dent": ["dent_depth_mm"],
    "has_crack": ["crack_depth_mm", "crack_length_mm"],
}


def clusters(flaws: pd.DataFrame, reach_mm: Array, spacing_walls: float) -> pd.DataFrame:
    """For each flaw that touches another: its cluster's deepest member (`lead`), and the cluster's `start_mm` and
    `end_mm`.

    Two touch if the gap between them along the pipe is within the sum of their `reach_mm`, and that around it within
    `spacing_walls` × wall. With no clock position they are taken to be in line, and with no width as wide as they are
    long. Touching is passed on from one to the next, within one listing, but not between two that are `clustered`
    already. `distance_m` is a flaw's upstream end, and `clock_deg` its centre.
    """
    order = np.lexsort((1000 * flaws.distance_m - reach_mm, flaws.inspection))
    d, reach_mm = flaws.iloc[order], reach_mm[order]
    start, length, listing = d.distance_m.to_numpy() * 1000, d.length_mm.to_numpy(), d.inspection.to_numpy()
    spacing_mm, width = spacing_walls * d.wall_mm.to_numpy(), d.width_mm.fillna(d.length_mm).to_numpy()
    clock, circumference, done = d.clock_deg.to_numpy(float), np.pi * d.diameter_mm.to_numpy(), d.clustered.to_numpy()
    pairs, first, offset = [np.zeros((2, 0), int)], np.arange(len(d)), 0
    near, far = start - reach_mm, start + length + reach_mm + 1e-6
    while len(first):
        offset += 1
        first = first[first + offset < len(d)]
        first = first[(near[first + offset] <= far[first]) & (listing[first + offset] == listing[first])]
        other = first + offset
        apart = np.nan_to_num(positions.apart_deg(clock[first], clock[other])) / 360 * circumference[first]
        touch = (apart - (width[first] + width[other]) / 2 <= spacing_mm[first]) & ~(done[first] & done[other])
        pairs.append(np.array([first, other])[:, touch])
    edges = np.hstack(pairs)
    _, label = connected_components(coo_array((np.ones(edges.shape[1]), edges), shape=(len(d),) * 2), directed=False)
    joined = pd.DataFrame({"label": label, "start": start, "end": start + length, "lead": d.index}, d.index)
    joined = joined.assign(depth_mm=d.depth_mm)[np.bincount(label)[label] > 1]
    groups = joined.sort_values(["depth_mm", "lead"], ascending=[False, True]).groupby("label")
    ends = {"start_mm": groups.start.transform("min"), "end_mm": groups.end.transform("max")}
    return pd.DataFrame({"lead": groups.lead.transform("first"), **ends})


def _lead(rows: pd.DataFrame, found: pd.DataFrame, length: str, welds: pd.DataFrame, p: Parameters) -> None:
    """A cluster's deepest member takes its overall `length`, and lies wherever any member does."""
    leads = found[found.lead == found.index]
    own, length_mm = rows.loc[leads.index], (leads.end_mm - leads.start_mm).round(3)
    back_m = own.distance_m - leads.start_mm / 1000
    rows.loc[leads.index, length] = length_mm
    rows.loc[leads.index, "from_km"] = np.minimum(own.from_km, own.chainage_km - back_m / 1000)
    rows.loc[leads.index, "to_km"] = np.maximum(own.to_km, own.chainage_km - back_m / 1000 + length_mm / 1e6)
    places = rows.loc[found.index, _PLACES].groupby(found.lead).any().loc[leads.index]
    whole = own.assign(distance_m=own.distance_m - back_m, weld_distance_m=own.weld_distance_m - back_m)
    places["on_weld"] |= positions.at_girth_weld(
        whole, length_mm.to_numpy() / 1000, welds, p["inspection.weld_reach_mm"]
    )
    rows.loc[leads.index, _PLACES] = places


def _overlaps(hosts: pd.DataFrame, guests: pd.DataFrame, by: str, reach_m: float, p: Parameters) -> pd.DataFrame:
    """Each `host` and `guest` that overlap, within one `inspection` or along one `pipeline`."""

    def boxes(rows: pd.DataFrame) -> pd.DataFrame:
        at_m = rows.distance_m if by == "inspection" else 1000 * rows.chainage_km
        clock = rows.clock_deg if by == "inspection" else rows.newest_clock_deg
        sizes = {"length_m": positions.length_m(rows), "width_deg": positions.width_deg(rows)}
        return pd.DataFrame({"at_m": at_m, "clock_deg": clock, **sizes})

    pairs = [pd.DataFrame({"host": hosts.index[:0], "guest": guests.index[:0]})]
    for name, own in hosts.groupby(by):
        others = guests[guests[by] == name]
        i, j = positions.overlapping(boxes(own), boxes(others), p["inspection.dent_reach_deg"], reach_m)
        pairs.append(pd.DataFrame({"host": own.index[i], "guest": others.index[j]}))
    return pd.concat(pairs, ignore_index=True).query("host != guest")


def _take(rows: pd.DataFrame, pairs: pd.DataFrame, flags: list[str], sized: list[str], p: Parameters) -> None:
    """Each host takes these flags of its guests. For the `sized` ones it takes the sizes of the deepest guest too,
    unless it has a depth of its own, and then the wider tolerance."""
    guests = rows.loc[pairs.guest].set_axis(pd.Index(pairs.host))
    for flag in flags:
        rows.loc[guests.index[guests[flag]], flag] = True
    for flag in sized:
        depth = (sizes := _SIZES[flag])[0]
        hosts = rows.loc[guests.index, [depth, "metal_loss", "status"]]
        lacks = hosts[depth].isna()
        if depth == "depth_mm":
            lacks |= ~hosts.metal_loss & (hosts.status == NOT_ASSESSED)
        given = guests[(guests[flag] & guests[depth].notna()).to_numpy() & lacks.to_numpy()].sort_values(
            sizes, na_position="first"
        )
        given = given[~given.index.duplicated(keep="last")]
        given[depth] = np.fmax(given[depth], rows.loc[given.index, depth])
        rows.loc[given.index, sizes] = given[sizes]
        tolerances = pd.concat([given.depth_tolerance_pct, rows.depth_tolerance_pct[given.index]], axis=1)
        if len(given) and tolerances.notna().any(axis=None):
            rows.loc[given.index, "depth_tolerance_pct"] = tolerances.fillna(p["corrosion.depth_tolerance_pct"]).max(
                axis=1
            )
    hosts = rows.loc[guests.index.unique()]
    deformed = hosts.has_dent | hosts.has_gouge
    modelled = (deformed & hosts.dent_depth_mm.notna()) | (~deformed & hosts.has_crack)
    rows.loc[hosts.index[modelled & (hosts.depth_mm + hosts.length_mm + hosts.smys_mpa).notna()], "status"] = ASSESSED


def within_listings(anomalies: pd.DataFrame, welds: pd.DataFrame, p: Parameters) -> pd.DataFrame:
    """The anomalies of each listing, with what their position and their neighbours add. Repaired ones add nothing.

    A crack takes the metal loss that it overlaps, and a dent any metal loss, crack or gouge in it. Metal loss within
    `corrosion.interaction_walls` is a cluster, whose `lead` has the `cluster_length_mm`; the others stay in the sum as
    they are. Cracks in line are one: their lead has the whole as its `crack_length_mm`, and the others are
    `in_longer_crack`. `welds` are the listings' girth welds.
    """
    length_m = positions.length_m(anomalies)
    rows = anomalies.assign(
        on_weld=anomalies.on_weld | positions.at_girth_weld(anomalies, length_m, welds, p["inspection.weld_reach_mm"]),
        on_seam=anomalies.on_seam | positions.on_seam(anomalies, p["inspection.seam_reach_mm"]),
        from_km=anomalies.chainage_km,
        to_km=anomalies.chainage_km + length_m / 1000,
        lead=np.nan,
        cluster_length_mm=np.nan,
        in_longer_crack=False,
    )
    live, pits = ~rows.repaired, rows.metal_loss & (rows.status == ASSESSED)
    if (pits & ~rows.clustered).any():
        walls = p["corrosion.interaction_walls"]
        found = clusters(rows[pits], walls * rows.wall_mm[pits].to_numpy() / 2, walls)
        rows.loc[found.index, "lead"] = found.lead
        _lead(rows, found, "cluster_length_mm", welds, p)
    for host, flags in (("has_crack", ["has_metal_loss"]), ("has_dent", ["has_metal_loss", "has_crack", "has_gouge"])):
        if (hosts := live & rows[host]).any():
            pairs = _overlaps(rows[hosts], rows[live & rows[flags].any(axis=1)], "inspection", 0.0, p)
            _take(rows, pairs, flags, [flag for flag in flags if flag != "has_crack"], p)
    if (cracked := live & (rows.crack_depth_mm + rows.crack_length_mm).notna()).sum() > 1:
        own = rows[cracked]
        own = own.assign(length_mm=own.crack_length_mm, depth_mm=own.crack_depth_mm + own.depth_mm.fillna(0))
        reach_mm = p["cracks.interaction_lengths"] * own.length_mm.to_numpy() / 2
        own = own.assign(width_mm=own.width_mm.fillna(0), clustered=False)
        found = clusters(own, reach_mm, p["corrosion.interaction_walls"])
        rows.loc[found.index, "in_longer_crack"] = found.lead != found.index
        _lead(rows, found, "crack_length_mm", welds, p)
    return rows


def across_listings(rows: pd.DataFrame, carried: pd.Series, p: Parameters) -> None:
    """Of the newer anomalies that lie over one that is `carried` on, the deepest takes the flaws that it lacks. So the
    two count together from the day of the newer listing."""
    hosts = rows[rows.status.isin([ASSESSED, NOT_ASSESSED]) & (rows.chance == 1) & ~rows.unlisted]
    pairs = _overlaps(hosts, hosts[carried[hosts.index]], "pipeline", p["inspection.between_tools_m"], p)
    flags, host, guest = [f"has_{flaw}" for flaw in FLAWS], rows.loc[pairs.host], rows.loc[pairs.guest]
    adds = (guest[flags].to_numpy() & ~host[flags].to_numpy()).any(axis=1)
    pairs = pairs.assign(
        depth_mm=np.fmax(host.depth_mm, host.crack_depth_mm).to_numpy(), listing=host.inspection.to_numpy()
    )
    pairs = pairs[adds & (pairs.listing > guest.inspection.to_numpy())]
    pairs = pairs.sort_values(["depth_mm", "host"], ascending=[False, True]).drop_duplicates(["guest", "listing"])
    _take(rows, pairs, flags, list(_SIZES), p)
