"""Pipe with no chainage: mains are gathered into stretches of about 1 km, and a service line counts with its main.

On its own, each few metres of service line would be ranked as a kilometre.
"""

from collections import defaultdict
from hashlib import blake2b
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import shapely

from piperisk.models.network.columns import sortable
from piperisk.models.network.counted_services import is_counted, main_of
from piperisk.models.parameters import Parameters
from piperisk.models.types import Array, Ints

_MOST_KM, ALONE_KM, _USUAL_KM, _LEAST_KM = 1.75, 1.5, 1.25, 0.5
_MOST_BRANCHES = 4  # at one point; more are joined through each other
_COLUMNS = ["segment_id", "length_km", "operator", "pipeline", "district", "street", "geometry"]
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


def vertices(mapped: pd.DataFrame) -> tuple[Ints, Ints]:
    """For each point of each line, the position of its segment, and a number that it shares with the same point of
    other segments of its operator and district."""
    points, owner = shapely.get_coordinates(shapely.from_wkb(mapped.geometry.to_numpy()), return_index=True)
    nodes = pd.DataFrame(np.round(points / _SAME_POINT_DEGREES)).assign(
        group=mapped.groupby(["operator", "district"], dropna=False).ngroup().to_numpy()[owner]
    )
    return owner, nodes.groupby(list(nodes), sort=False).ngroup().to_numpy()


def in_parts(segments: pd.DataFrame) -> pd.DataFrame:
    """A row for each `part` of about 1 km of each segment, from 0, with how many `parts` it has."""
    parts = np.maximum(np.floor(segments.length_km.to_numpy() + 0.5), 1).astype(int)
    kept = [name for name in ("segment_id", "length_km", "stretch", "area", "lot") if name in segments]
    rows = segments[kept].assign(parts=parts).iloc[np.repeat(np.arange(len(segments)), parts)]
    return rows.assign(part=rows.groupby(level=0).cumcount()).reset_index(drop=True)


def _lots(ids: pd.Series) -> Any:
    """A number for each id that looks random, and is the same in every year and on every machine."""
    return np.array([int.from_bytes(blake2b(name.encode(), digest_size=7).digest()) for name in ids.tolist()], np.int64)


def _alike_in_turn(key: Ints, member: Ints, reach: int = 1) -> Ints:
    """Pairs [2, pair] of each member with the next few that have its key."""
    order = np.argsort(key, kind="stable")
    key, member = key[order], member[order]
    return np.hstack([np.stack([member[:-n], member[n:]])[:, key[:-n] == key[n:]] for n in range(1, reach + 1)])


def _neighbours(rows: pd.DataFrame, group: Ints) -> Ints:
    """The pairs of segments that may share a stretch, in the order in which they are joined: those of one street
    first, and otherwise by lot. On a map they touch. With none they follow each other, in a street or in a `group`."""
    drawn, street = rows.geometry.notna().to_numpy(), pd.factorize(rows.street)[0]
    loose, named = np.flatnonzero(~drawn), np.flatnonzero(~drawn & (street >= 0))
    pairs = [_alike_in_turn(group[loose], loose), _alike_in_turn(group[named] * len(rows) + street[named], named)]
    if drawn.any():
        owner, node = vertices(rows[drawn])
        pairs.append(_alike_in_turn(node, np.flatnonzero(drawn)[owner], _MOST_BRANCHES))
    one, other = np.hstack(pairs)
    lot, apart = rows.lot.to_numpy(), (street[one] != street[other]) | (street[one] < 0)
    return np.stack([one, other])[:, np.lexsort((lot[one] ^ lot[other], apart))]


def joined(length_km: Array, pairs: Ints, kept: Ints) -> Ints:
    """For each segment, one that stands for its stretch. Segments with the same `kept` number stay one stretch, which
    joins no other such; -1 is none.

    The `pairs` are joined in turn wherever that makes under 1.25 km. What is then under 0.5 km joins a neighbour, if
    possible one with which it makes under 1.5 km. One that has grown past 1.75 km by this is divided. No step looks
    beyond the stretches that it joins, so a change stays near its place.

    >>> joined(np.array([0.6, 0.4, 0.7, 0.2]), np.array([[0, 1, 2], [1, 2, 3]]), np.full(4, -1)).tolist()
    [0, 0, 2, 2]
    """
    _, first, code = np.unique(kept, return_index=True, return_inverse=True)
    head = np.where(kept >= 0, first[code], np.arange(len(kept)))
    for most_km, shorter_km in ((_USUAL_KM, np.inf), (ALONE_KM, _LEAST_KM), (np.inf, _LEAST_KM)):
        up, km, old = head.tolist(), np.bincount(head, length_km, len(head)).tolist(), (kept >= 0).tolist()
        for one, other in head[pairs][:, head[pairs[0]] != head[pairs[1]]].T.tolist():
            while up[one] != one:
                up[one] = up[up[one]]
                one = up[one]
            while up[other] != other:
                up[other] = up[up[other]]
                other = up[other]
            fits = km[one] + km[other] < most_km and (km[one] < shorter_km or km[other] < shorter_km)
            if fits and one != other and not (old[one] and old[other]):
                one, other = (other, one) if old[other] else (one, other)
                up[other], km[one] = one, km[one] + km[other]
        head = np.array(up, np.int64)
        while (head[head] != head).any():
            head = head[head]
    if (long := (np.bincount(head, length_km, len(head))[head] > _MOST_KM) & (kept[head] < 0)).any():
        rows, inner = np.flatnonzero(long), pairs[:, long[pairs[0]] & (head[pairs[0]] == head[pairs[1]])]
        ends = np.searchsorted(rows, inner.T.ravel())
        head[rows] = rows[connected(length_km[rows], ends, np.arange(len(ends)) // 2)]
    return head


def gather(segments: pd.DataFrame, earlier: pd.DataFrame | None = None) -> pd.DataFrame:
    """The `stretch` and the `km_id` of each `part` of each `segment_id` that has no chainage, kilometre by kilometre.

    A segment of 1.5 km or more stands alone, in parts. A kilometre is named after its district and one of its mains.
    Pipe that is still there keeps the kilometre that it had in an `earlier` such table, and that one's name.
    """
    rows = segments.loc[segments.start_km.isna(), _COLUMNS]
    rows = rows.assign(lot=_lots(rows.segment_id), area=rows.district.fillna(rows.pipeline))
    earlier = pd.DataFrame({"segment_id": rows.segment_id[:0], "part": 0, "km_id": ""}) if earlier is None else earlier
    earlier = earlier.assign(
        km=pd.factorize(earlier.km_id)[0], parts=earlier.groupby("segment_id").part.transform("size")
    )
    stretch = pd.Series(np.arange(len(rows)), rows.index)
    short = rows[rows.length_km < ALONE_KM]
    keys = short.assign(pipeline=short.pipeline.where(short.geometry.isna()), drawn=short.geometry.notna())
    keys["km"] = short.segment_id.map(earlier[earlier.parts == 1].set_index("segment_id").km).astype(float)
    group = keys.groupby(["operator", "pipeline", "district", "drawn"], dropna=False).ngroup()
    kept = keys.groupby(["km", group]).ngroup().fillna(-1).to_numpy(int)
    heads = joined(short.length_km.to_numpy(), _neighbours(short, group.to_numpy()), kept)
    stretch[short.index] = stretch[short.index].groupby(heads).transform("min")

    on = ["segment_id", "part", "parts"]
    parts = in_parts(rows.assign(stretch=stretch)).merge(earlier[[*on, "km", "km_id"]], how="left", on=on)
    # Where a kilometre has come apart, as when some of it is put in another district, the longest part is its heir.
    parts["inherited_km"] = parts.groupby(["stretch", "km"]).length_km.transform("sum")
    heirs = parts.dropna(subset="km").sort_values(["inherited_km", "lot"], ascending=False).drop_duplicates("km")
    kms = parts.sort_values("lot").drop_duplicates(["stretch", "part"]).drop(columns=["km", "km_id"])
    kms = kms.merge(heirs[["stretch", "part", "km", "km_id"]], how="left", on=["stretch", "part"])
    place = kms.groupby("stretch").km.transform("min")
    kms = kms.assign(place=place).sort_values(["place", "stretch", "part"], ignore_index=True)
    own = (kms.area + " ").fillna("") + "#" + kms.segment_id
    own = own.mask(kms.parts > 1, own + "/" + (kms.part + 1).astype("str"))
    ids = kms.km_id.astype("str").fillna(own)
    while (taken := kms.km_id.isna() & (ids.duplicated() | ids.isin(earlier.km_id))).any():
        ids = ids.mask(taken, ids + "+")
    found = kms[["stretch", "part"]].assign(km_id=ids).merge(parts[["stretch", "part", "segment_id"]])
    return found.assign(stretch=pd.factorize(found.stretch)[0])


def in_base_year(segments: pd.DataFrame, retired: pd.DataFrame | None, p: Parameters) -> pd.DataFrame | None:
    """The kilometres of the pipe that was in service as the base year began; None if that is all of today's and no
    more. Kept as `earlier` ones, they are moved by no main that has been laid or retired since."""
    year = p["kilometres.base_year"]
    since = segments[:0] if retired is None else retired[retired.retired.dt.year >= year]
    since = since[since.service != "service_line"]
    rows = pd.concat([since, segments], ignore_index=True) if len(since) else segments
    new = (rows.installed.round() >= year) & ~rows.assumed.str.contains("installed")
    if since.empty and not new.any():
        return None
    rows = rows[~new].drop_duplicates("segment_id")
    return gather(rows.assign(order=sortable(rows.segment_id)).sort_values(["pipeline", "order", "segment_id"]))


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
