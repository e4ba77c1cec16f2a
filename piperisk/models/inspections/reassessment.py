"""When a line must be inspected again."""

import numpy as np
import pandas as pd

from piperisk.models.parameters import Parameters
from piperisk.models.types import DAYS_PER_YEAR


def next_inspections(runs: pd.DataFrame, defects: pd.DataFrame | None, p: Parameters) -> pd.DataFrame:
    """The latest date for each line's next run, provided that its known defects are repaired when they fall due.

    It is half the time in which a defect too shallow to be seen would leak at the line's fastest likely rate, and no
    later than the longest interval allowed. `runs` are the listings in use, with defects or none. A recoat since the
    listing does not lower that rate, for the unseen defect need not lie under it.
    """
    longest = p["reinspection.longest_interval_yr"]
    runs = runs.assign(years=float(longest)).set_index("inspection")
    if defects is not None:
        headroom_mm = (p["corrosion.leak_depth_share"] - p["reinspection.unseen_depth_pct"] / 100) * defects.wall_mm
        years = p["reinspection.share_of_life"] * headroom_mm / defects.unseen_rate_mm_yr
        runs["years"] = years.groupby(defects.inspection).min().clip(0, longest).reindex(runs.index, fill_value=longest)
    due = runs.date + pd.to_timedelta(np.floor(runs.years * DAYS_PER_YEAR), unit="D")
    reason = np.where(runs.years < longest, "growth", "longest interval")
    found = pd.DataFrame({"pipeline": runs.pipeline, "next_inspection_by": due, "next_inspection_reason": reason})
    return found.loc[found.groupby("pipeline").next_inspection_by.idxmin()]
