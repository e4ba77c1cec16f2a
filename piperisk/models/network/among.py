"""An entry of a log may be known only to be on one of several segments, such as those of a street.

Its column `among` then has their numbers as text, "4 5 9", so that entries with the same ones are seen to be alike.
"""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from piperisk.models.types import Ints


def joined(entry: Ints, segment: Ints, log: pd.DataFrame) -> pd.Series:
    """The column, from pairs of an entry's position in the log and a segment.

    >>> joined(np.array([2, 0, 2]), np.array([9, 4, 5]), pd.DataFrame(index=range(3))).tolist()
    ['4', nan, '5 9']
    """
    order, counts = np.lexsort((segment, entry)), np.bincount(entry, minlength=len(log))
    numbers = pa.array(segment[order], pa.int64()).cast(pa.large_string())
    lists = pa.LargeListArray.from_arrays(np.r_[0, np.cumsum(counts)], numbers)
    return pd.Series(pc.binary_join(lists, pa.scalar(" ", pa.large_string())), log.index, "str").where(counts > 0)


def pairs(column: pd.Series) -> tuple[Ints, Ints]:
    """The other way round: each entry's position, as often as it has segments, and those segments."""
    lists = pc.split_pattern(pa.array(column.astype("str"), pa.large_string()), " ")
    return np.asarray(pc.list_parent_indices(lists), np.int64), np.asarray(pc.list_flatten(lists).cast(pa.int64()))


def settle(entry: Ints, segment: Ints, log: pd.DataFrame) -> pd.DataFrame:
    """For each entry of a log, its `segment` where the pairs give it one, and `among` where they give it several."""
    alone = np.bincount(entry, minlength=len(log))[entry] == 1
    one = pd.Series(segment[alone], log.index[entry[alone]], "Int64").reindex(log.index)
    return pd.DataFrame({"segment": one, "among": joined(entry[~alone], segment[~alone], log)})


def candidates(log: pd.DataFrame) -> tuple[Ints, Ints]:
    """The pairs of every entry that has a `segment` or is `among` several."""
    placed, (entry, segment) = np.flatnonzero(log.segment.notna()), pairs(log.among)
    return np.r_[placed, entry], np.r_[log.segment.iloc[placed].to_numpy(np.int64), segment]
