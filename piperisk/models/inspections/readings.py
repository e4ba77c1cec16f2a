"""The further readings of a defect's depth that count towards its growth: from earlier listings, and from the ditch.

A table of readings has `feature`, `tool` (an inspection's number, or DITCH), `repeat`, `depth_mm`,
`depth_tolerance_pct`, `elapsed_yr` before the review date, and `recoated`: whether a listing saw it under a recoat.
"""

import pandas as pd

DITCH = -1  # in place of an inspection's number


def from_listings(earlier: pd.DataFrame) -> pd.DataFrame:
    """One reading of each `feature` for each earlier `tool` that sized it. Several pits that have since merged into one
    defect count as their deepest."""
    rules = {"depth_mm": "max", "depth_tolerance_pct": "max", "elapsed_yr": "max", "recoated": "all"}
    return earlier.groupby(["feature", "tool"], as_index=False).agg(rules).assign(repeat=0)


def from_digs(measured: pd.DataFrame) -> pd.DataFrame:
    """One reading for each `depth_mm` that was measured of a `feature`."""
    found = measured.sort_values(["feature", "elapsed_yr", "depth_mm"])
    return found.assign(
        tool=DITCH, repeat=found.groupby("feature").cumcount() + 1, depth_tolerance_pct=float("nan"), recoated=False
    )
