"""Pipe with no chainage: mains are gathered into stretches of about 1 km, and a service line counts with its main.

On its own, each few metres of service line would be ranked as a kilometre.
"""

from collections import defaultdict
from itertools import pairwise

import numpy as np
import pandas as pd
import shapely

from piperisk.models.network.counted_services import is_counted, main_of
from piperisk.models.types import Array, Ints

ALONE_KM = 1.5
_SAME_POINT_DEGREES = 2e-6  # about 20 cm
# From the closest kinship to the loosest. The last is any main at all.
_KIN: tuple[list[str], ...] = (
    ["operator", "district", "street"],
    ["operator", "pipeline"],
    ["operator", "district"],
    ["operator"],
    [],
)
_LAST_SHARE = 1 - 1e-9


def in_order(length_km: Array, group: Ints) -> Ints:
    """A stretch for each segment: each group, in the order given, is divided into equal shares near 1 km.

    A group of total length L km has max(round(L), 1) stretches, and a segment goes to the one that holds its middle.

    >>> in_order(np.array([0.6, 0.5, 0.4, 0.6]), np.zeros(4, int)).tolist()
    [0, 0, 1, 1]
    """
    order = np.argsort(group, kind="stable")
    lengths, groups = length_km[order], group[order]
    totals = np.bincount(groups, lengths)
    counts = np.maximum(np.round(totals), 1).astype(int)
    middle = np.cumsum(lengths) - lengths / 2 - (np.cumsum(totals) - totals)[groups]
    share = np.minimum((middle / totals[groups] * counts[groups]).astype(int), counts[groups] - 1)
    stretch = np.empty(len(order), np.int64)
    stretch[order] = (np.cumsum(counts) - counts)[groups] + share
    return stretch


def connected(length_km: Array, vertex_segment: Ints, vertex_node: Ints) -> Ints:
    """A stretch for each segment, such that every stretch hangs together. Segments touch where they share a node.

    Walks a spanning tree from its leaves, and closes a stretch as soon as it has gathered about a kilometre.
    """
    count = len(length_km)
    at_node = defaultdict(list)
    shared = np.bincount(vertex_node)[vertex_node] > 1
    for segment, node in zip(vertex_segment[shared].tolist(), vertex_node[shared].tolist(), strict=True):
        at_node[node].append(segment)
    touching: list[list[int]] = [[] for _ in range(count)]
    for segments in at_node.values():
        for one, other in pairwise(segments):
            touching[one].append(other)
            touching[other].append(one)

    parent, order = [-1] * count, []
    for root in range(count):
        stack = [(root, root)]
        while stack:
            segment, source = stack.pop()
            if parent[segment] < 0:
                parent[segment] = source
                order.append(segment)
                stack.extend((other, segment) for other in touching[segment] if parent[other] < 0)

    gathered, closes = length_km.tolist(), [False] * count
    for segment in reversed(order):
        up = parent[segment]
        own, joined = gathered[segment], gathered[segment] + gathered[up]
        closes[segment] = up == segment or (own >= 0.5 and abs(own - 1) <= abs(joined - 1))
        if not closes[segment]:
            gathered[up] = joined
    stretch = [0] * count
    for segment in order:
        up = parent[segment]
        # What is left over at the root of a tree joins the first stretch that it touches.
        if closes[segment] and up != segment and gathered[stretch[up]] < 0.5:
            closes[segment] = False
            gathered[stretch[up]] += gathered[segment]
        stretch[segment] = segment if closes[segment] else stretch[up]
    return np.array(stretch, np.int64)


def gather(segments: pd.DataFrame) -> pd.Series:
    """The stretch of each segment that has no chainage: connected ones within a district where there is geometry,
    else by pipeline or district in the order given. A segment of 1.5 km or more stands alone."""
    stretch = pd.Series(pd.NA, segments.index, "Int64")
    no_chainage = segments[segments.start_km.isna()]
    alone = no_chainage.length_km >= ALONE_KM
    stretch[no_chainage.index[alone]] = np.arange(alone.sum())
    mapped, unmapped = (
        no_chainage[~alone & no_chainage.geometry.notna()],
        no_chainage[~alone & no_chainage.geometry.isna()],
    )
    if len(mapped):
        points, owner = shapely.get_coordinates(shapely.from_wkb(mapped.geometry.to_numpy()), return_index=True)
        nodes = pd.DataFrame(np.round(points / _SAME_POINT_DEGREES)).assign(
            group=mapped.groupby(["operator", "district"], dropna=False).ngroup().to_numpy()[owner]
        )
        node = nodes.groupby(list(nodes), sort=False).ngroup().to_numpy()
        stretch[mapped.index] = len(segments) + connected(mapped.length_km.to_numpy(), owner, node)
    if len(unmapped):
        group = unmapped.groupby(["operator", "pipeline", "district"], dropna=False).ngroup().to_numpy()
        stretch[unmapped.index] = 2 * len(segments) + in_order(unmapped.length_km.to_numpy(), group)
    return stretch


def _nearest(services: pd.DataFrame, mains: pd.DataFrame) -> pd.DataFrame:
    lines, own = (shapely.from_wkb(rows.geometry.to_numpy()) for rows in (mains, services))
    nearest = shapely.STRtree(lines).nearest(own)
    share = shapely.line_locate_point(lines[nearest], shapely.centroid(own), normalized=True)
    return pd.DataFrame({"main": mains.index[nearest], "main_share": np.nan_to_num(share)}, services.index)


def _evenly(services: pd.DataFrame, mains: pd.DataFrame) -> pd.DataFrame:
    """In the register's order, at equal steps along the mains."""
    lengths = mains.length_km.to_numpy()
    ends = np.cumsum(lengths)
    along = (np.arange(len(services)) + 0.5) / len(services) * ends[-1]
    at = np.searchsorted(ends, along)
    return pd.DataFrame({"main": mains.index[at], "main_share": 1 - (ends[at] - along) / lengths[at]}, services.index)


def mains_of(segments: pd.DataFrame) -> pd.DataFrame:
    """For each service line, its `main` and how far along that it is, as `main_share`. Unknown for other pipe.

    On a map it is the nearest main. Otherwise service lines are dealt out along the mains of their street, pipeline or
    district. A row with a chainage, or one so long that it must stand for many lines, is left as it is.

    Counted services have no `main_share`: they lie all along the main that they name. With none named they are spread
    over the mains of their district, and `main` is only the first of those.
    """
    found = pd.DataFrame({"main": np.nan, "main_share": np.nan}, segments.index)
    waiting = (segments.service == "service_line") & segments.start_km.isna() & (segments.length_km < ALONE_KM)
    if (counted := is_counted(segments)).any():
        mains, named, waiting = segments[segments.service == "distribution"], main_of(segments), waiting & ~counted
        first = mains.index.to_series().groupby(mains.district).first()
        spread = segments.district.map(first).astype(float).fillna(mains.index.min())
        found["main"] = spread.where(counted).mask(named >= 0, np.where(np.isin(named, mains.index), named, np.nan))
    mains = segments[segments.service == "distribution"] if waiting.any() else segments[:0]
    if (drawn := waiting & segments.geometry.notna()).any() and mains.geometry.notna().any():
        found.loc[drawn] = _nearest(segments[drawn], mains[mains.geometry.notna()])
    for keys in _KIN if len(mains) else ():
        if keys and keys[-1] not in segments:
            continue
        left = segments[waiting & found.main.isna()].dropna(subset=keys[-1:])
        name = segments.groupby(keys, dropna=False).ngroup() if keys else pd.Series(0, segments.index)
        of_name = mains.groupby(name[mains.index]).indices
        for key, rows in left.groupby(name[left.index]):
            if key in of_name:
                found.loc[rows.index] = _evenly(rows, mains.iloc[of_name[key]])
    return found.assign(main=found.main.astype("Int64"), main_share=found.main_share.clip(0, _LAST_SHARE))
