"""The stretches of run formats 1 and 2, which were numbered within their district.

One more main could renumber them all. They are kept to recompute those runs, and to read a schedule's history.
"""

import numpy as np
import pandas as pd

from piperisk.models.network.stretches import ALONE_KM, connected, in_parts, vertices
from piperisk.models.types import Array, Ints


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


def kilometres(segments: pd.DataFrame) -> pd.DataFrame:
    """The `km_id` of each `part` of each `segment_id` that has no chainage, in the order of the kilometres."""
    rows = segments[segments.start_km.isna()]
    alone = (rows.length_km >= ALONE_KM).to_numpy()
    stretch = pd.Series(np.cumsum(alone), rows.index)
    mapped, unmapped = rows[~alone & rows.geometry.notna()], rows[~alone & rows.geometry.isna()]
    if len(mapped):
        stretch[mapped.index] = len(rows) + 1 + connected(mapped.length_km.to_numpy(), *vertices(mapped))
    if len(unmapped):
        group = unmapped.groupby(["operator", "pipeline", "district"], dropna=False).ngroup().to_numpy()
        stretch[unmapped.index] = 2 * len(rows) + 1 + in_order(unmapped.length_km.to_numpy(), group)
    one_line = rows.pipeline.groupby(stretch).transform("nunique", dropna=False) == 1
    parts = in_parts(rows.assign(stretch=stretch, area=rows.district.fillna(rows.pipeline.where(one_line))))
    parts = parts.sort_values(["stretch", "part"], kind="stable")
    number = (~parts.duplicated(["stretch", "part"])).groupby(parts.area, dropna=False).cumsum()
    km_id = (parts.area + " ").fillna("") + "#" + number.astype("str")
    return parts.assign(km_id=km_id)[["segment_id", "part", "km_id"]]
