"""The kilometres of two reviews, matched by their pipe. Their ids may differ, or one id may have named other pipe."""

import numpy as np
import pandas as pd

from piperisk.models.previous.past_run import PastRun

_MOST = 0.5 + 1e-6
_WHOLE = 1 - 1e-6


def _keyed(pieces: pd.DataFrame) -> pd.DataFrame:
    """Pipe with a chainage is known by that, however the register divides it."""
    keyed = pieces.assign(pipe=pieces.segment_id.mask(pieces.chained, pieces.km_id), part=pieces.part * ~pieces.chained)
    sums = {"length_km": "sum", "ultimate_per_yr": "sum", "mafp_per_km_yr": "min"}
    return keyed.groupby(["chained", "pipe", "part", "km_id"], as_index=False).agg(sums)


def matched(old: PastRun, new: PastRun) -> pd.DataFrame:
    """For each `km_id` of the new review that has pipe of the old: its `mafp_ratio_then`; and `km_id_then`, if there is
    one kilometre with which it shares most of the pipe of both.

    If neither has given pipe to another kilometre, the ratio is that one's. Otherwise it is today's, scaled by how the
    rates and the limit of its own pipe have moved. So gathering pipe anew crosses no limit.
    """
    then, now = _keyed(old.pieces), _keyed(new.pieces)
    both = now.merge(then, on=["chained", "pipe", "part"], suffixes=("", "_then"))
    pairs = both.groupby(["km_id", "km_id_then"], as_index=False)[["length_km", "length_km_then"]].sum()
    share = np.minimum(
        pairs.length_km / pairs.groupby("km_id").length_km.transform("sum"),
        pairs.length_km_then / pairs.groupby("km_id_then").length_km_then.transform("sum"),
    )
    same = pairs.assign(share=share)[share > _MOST].set_index("km_id")
    same = same.assign(ratio=same.km_id_then.map(old.kms.set_index("km_id").mafp_ratio).astype(float))

    def over_limit(rows: pd.DataFrame, suffix: str = "") -> pd.Series:
        of_km = rows.groupby("km_id")
        return of_km[f"ultimate_per_yr{suffix}"].sum() / of_km[f"mafp_per_km_yr{suffix}"].min()

    scaled = (over_limit(both, "_then") / over_limit(now) * new.kms.set_index("km_id").mafp_ratio).dropna()
    kept = same.ratio[same.share > _WHOLE]
    found = pd.DataFrame({"mafp_ratio_then": kept.combine_first(scaled), "km_id_then": same.km_id_then})
    return found.rename_axis("km_id").reset_index()


def mostly_in(pieces: pd.DataFrame, others: pd.DataFrame) -> list[str]:
    """The kilometres of these `pieces` that have most of their length among the `others`."""
    keys = ["segment_id", "part"]
    inside = pd.MultiIndex.from_frame(pieces[keys]).isin(pd.MultiIndex.from_frame(others[keys]))
    share = (pieces.length_km * inside).groupby(pieces.km_id).sum() / pieces.length_km.groupby(pieces.km_id).sum()
    return list(share.index[share > _MOST])
