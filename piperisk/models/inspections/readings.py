"""The further readings of a defect's depth that count towards its growth: from earlier listings, and from the ditch.

A table of readings has `feature`, `tool` (an inspection's number, or DITCH), `repeat`, `depth_mm`,
`depth_tolerance_pct`, `elapsed_yr` before the review date, and `recoated`: whether a listing saw it under a recoat.
"""

import numpy as np
import pandas as pd

from piperisk.models.anomalies.status import ASSESSED, REPAIRED
from piperisk.models.types import Thresholds

DITCH = -1  # in place of an inspection's number


def from_listings(pairings: pd.DataFrame, t: Thresholds) -> pd.DataFrame:
    """One reading of each `feature` for each earlier `tool` that sized it.

    A pairing counts if it is at least as likely right as wrong (assumed), and so does a pit that has since merged into
    the defect. Several such pits count as their deepest.
    """
    confident = (pairings.status == "matched") & (pairings.confidence >= t["growth.least_pairing_confidence"])
    counted = pairings[(confident | (pairings.status == "merged")) & pairings.depth_mm.notna()]
    rules = {"depth_mm": "max", "depth_tolerance_pct": "max", "elapsed_yr": "max", "recoated": "all"}
    return counted.groupby(["feature", "tool"], as_index=False).agg(rules).assign(repeat=0)


def from_digs(nearby: pd.DataFrame, reach_km: float) -> pd.DataFrame:
    """One reading for each `row` of the repair log with a measured depth, given the anomalies near it.

    The depth is that of the deepest metal loss in the dig; failing any in it, of the deepest within `reach_km` of it.
    Pipe that was cut out tells nothing of the pipe that is there.
    """

    def within(km: float) -> pd.Series:
        return (nearby.chainage_km <= nearby.end_km + km) & (nearby.far_km >= nearby.start_km - km)

    current = nearby.metal_loss & nearby.status.isin([ASSESSED, REPAIRED]) & (nearby.repair != "replaced")
    found = nearby.assign(inside=within(0.0))[current & within(reach_km)]
    found = found.sort_values(
        ["inside", "listed_depth_mm", "feature"], ascending=[False, False, True], na_position="first"
    )
    found = found.drop_duplicates(["row", "depth_mm", "elapsed_yr"]).sort_values(["feature", "elapsed_yr", "depth_mm"])
    return found[["feature", "depth_mm", "elapsed_yr"]].assign(
        tool=DITCH, repeat=found.groupby("feature").cumcount() + 1, depth_tolerance_pct=np.nan, recoated=False
    )
