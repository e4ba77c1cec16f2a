"""Where the pipe falls short of the operator's own standards: its cover, and the date of its next assessment."""

from datetime import date

import numpy as np
import pandas as pd

from piperisk.models.parameters import Parameters
from piperisk.models.types import DAYS_PER_YEAR

SHALLOW, OVERDUE = "shallow_cover", "assessment_overdue"


def shallow_mains(segments: pd.DataFrame, p: Parameters) -> pd.DataFrame:
    """Those whose stated cover is under `exceptions.least_cover_m`. Pipe on a bridge has none to measure."""
    own = segments[segments.cover_m < p["exceptions.least_cover_m"]]
    stated = ~(own.assumed + "," + own.defaulted).str.contains(r"\bcover_m\b")
    own = own[stated & (own.setting != "bridge").fillna(True) & (own.service != "service_line")]
    return own[["segment"]].assign(kind=SHALLOW, value=own.cover_m, limit=float(p["exceptions.least_cover_m"]))


def _years_on(days: pd.Series, years: pd.Series) -> pd.Series:
    """To the same day of the month, or to the end of a shorter month."""
    day = days.to_numpy("M8[D]")
    month = day.astype("M8[M]")
    later = month + np.rint(12 * years.to_numpy(float)).astype("m8[M]")
    return pd.Series(np.minimum(later + (day - month), (later + 1).astype("M8[D]") - 1), days.index, "M8[s]")


def assessments(segments: pd.DataFrame, as_of: date) -> pd.DataFrame:
    """When each was `last` assessed, and when it is `due`, by its rule's `from_age_years` and `every_years`.

    It is due that many years after the last assessment, or the day that a tool for metal loss `listed` all of it, and
    not before it reaches that age. Pipe of unknown age is taken to have reached it. An assessment that is yet to come
    is none.
    """
    today = pd.Timestamp(as_of)
    last = pd.concat([segments.assessed.where(segments.assessed <= today), segments.listed], axis=1).max(axis=1)
    laid = pd.Series((segments.installed.round().to_numpy(int) - 1970).astype("M8[Y]"), segments.index, "M8[s]")
    of_age = _years_on(laid, segments.from_age_years).mask(segments.assumed.str.contains("installed"))
    due = pd.concat([of_age, _years_on(last, segments.every_years)], axis=1).max(axis=1).fillna(today)
    since_yr = (today - last.fillna(laid.where(of_age.notna()))).dt.days / DAYS_PER_YEAR
    limit = segments.every_years.where(last.notna(), segments.from_age_years)
    overdue = (due < today) | (last.isna() & of_age.isna())
    return segments[["segment"]].assign(last=last, due=due, overdue=overdue, value=since_yr.round(2), limit=limit)
