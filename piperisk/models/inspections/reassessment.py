"""For how long an inspection or a pressure test counts, and when a line must be inspected again."""

from datetime import date

import numpy as np
import pandas as pd

from piperisk.models.network.service import hoop_share
from piperisk.models.parameters import Parameters
from piperisk.models.types import DAYS_PER_YEAR, STEELS, Array, Bools


def credit(ago_yr: Array, segments: pd.DataFrame, p: Parameters) -> Array:
    """What is left of the credit for an assessment so many years ago, from 1 down to 0. There is none for NaN.

    It fades evenly over the years that a defect too small to be seen would need to fail: `reassessment.years`, by the
    hoop stress P·D / (2·t) as a share of yield. They shorten evenly as the stress nears each step, so nothing jumps.
    """
    share, years = np.nan_to_num(hoop_share(segments)), p["reassessment.years.low"]
    for name in ("middle", "high"):
        step = max(p[f"reassessment.from_share.{name}"], 1e-9)
        part = np.clip(1 - (1 - share / step) / p["reassessment.ramp"], 0, 1)
        years = years + part * (p[f"reassessment.years.{name}"] - years)
    return np.asarray(np.nan_to_num(np.clip(1 - ago_yr / years, 0, 1)))


def tested_ago_yr(segments: pd.DataFrame, as_of: date) -> pd.Series:
    """Years since each one's pressure test. One with no date is that of new pipe. One yet to come is none."""
    years = ((pd.Timestamp(as_of) - segments.tested).dt.days / DAYS_PER_YEAR).fillna(
        (as_of.year - segments.installed).clip(lower=0)
    )
    return years.where(segments.tested_mpa.notna() & (years >= 0))


def pressure_test_factor(segments: pd.DataFrame, p: Parameters) -> Array:
    """The share of failures of the pipe and its welds that a test leaves.

    A new one leaves fⁿ, where f is `construction.tested_factor` and n goes by the test's ratio to the allowed pressure.
    Of what it takes off, only a share lasts. The rest is of flaws that grow, and fades as `credit` does.
    """
    ratios = [p[f"construction.{name}_ratio"] for name in ("least_tested", "tested", "most_tested")]
    ratio = (segments.tested_mpa / segments.pressure_mpa).to_numpy(float) + 1e-12
    exponent = np.interp(ratio, np.maximum.accumulate(ratios), [0, 1, p["construction.most_tested_exponent"]])
    lasting = p["construction.lasting_test_share"]
    kept = lasting + (1 - lasting) * credit(segments.tested_ago_yr.to_numpy(float), segments, p)
    return np.asarray(1 - (1 - p["construction.tested_factor"] ** exponent) * kept)


def is_untested(segments: pd.DataFrame, p: Parameters) -> Bools:
    """Highly stressed steel on which no pressure test still counts."""
    stressed = segments.material.isin(STEELS) & (hoop_share(segments) + 1e-9 >= p["reassessment.from_share.middle"])
    tested = segments.tested_mpa >= p["construction.least_tested_ratio"] * segments.pressure_mpa - 1e-9
    tested &= credit(segments.tested_ago_yr.to_numpy(float), segments, p) > 0
    return np.asarray(stressed & ~tested)


def next_inspections(runs: pd.DataFrame, defects: pd.DataFrame | None, p: Parameters) -> pd.DataFrame:
    """The latest date for each line's next run, provided that its known defects are repaired when they fall due.

    It is half the time in which a defect too shallow to be seen would leak at the line's fastest likely rate, and no
    later than the longest interval allowed. `runs` are the listings in use, with defects or none. A tool that has
    `undersized_pct` hides a defect that is so much deeper. A recoat since the listing does not lower that rate, for the
    unseen defect need not lie under it.
    """
    longest = p["reinspection.longest_interval_yr"]
    runs = runs.assign(years=float(longest)).set_index("inspection")
    if defects is not None:
        unseen_pct = p["reinspection.unseen_depth_pct"] + defects.inspection.map(runs.undersized_pct)
        headroom_mm = (p["corrosion.leak_depth_share"] - unseen_pct / 100) * defects.wall_mm
        years = p["reinspection.share_of_life"] * headroom_mm / defects.unseen_rate_mm_yr
        runs["years"] = years.groupby(defects.inspection).min().clip(0, longest).reindex(runs.index, fill_value=longest)
    due = runs.date + pd.to_timedelta(np.floor(runs.years * DAYS_PER_YEAR), unit="D")
    reason = np.where(runs.years < longest, "growth", "longest interval")
    found = pd.DataFrame({"pipeline": runs.pipeline, "next_inspection_by": due, "next_inspection_reason": reason})
    return found.loc[found.groupby("pipeline").next_inspection_by.idxmin()]
