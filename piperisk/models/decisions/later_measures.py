"""Measures that act from a later year. Each year is counted from 0, the year after the review date.

Segments do not affect each other, so one review can hold every segment's first measures, whatever their years, and the
next its second. The hazards then change by the difference between two such rounds.
"""

import numpy as np
import pandas as pd

from piperisk.models.amounts import AMOUNTS
from piperisk.models.decisions.measures import ON_SEGMENTS
from piperisk.models.totals import SUMS
from piperisk.models.types import SLACK_KM, Array, Ints

_KEYS = ["piece", "year", "point", "ages"]


def in_force(rows: pd.DataFrame) -> pd.DataFrame:
    """Of the rows that set one thing on one segment, only the latest."""
    rows = rows.sort_values("year", kind="stable", na_position="first")
    return rows[~(rows.measure.isin(ON_SEGMENTS) & rows.duplicated(["measure", "segment_id"], keep="last"))]


def in_rounds(rows: pd.DataFrame, segments: pd.DataFrame) -> tuple[pd.DataFrame, Ints]:
    """The `located` rows that change something, each with its `round` and its `site`; and each segment's site.

    Round 0 is year 0. A repair may reach into the next segment, so a line with any is one site.
    """
    rows = rows.sort_values("year", kind="stable")
    repeats = rows.measure.isin(ON_SEGMENTS) & (rows.value == rows.groupby(["measure", "segment"]).value.shift())
    rows, line = rows[~repeats], pd.factorize(segments.pipeline)[0]
    repaired = np.isin(line, line[rows.segment[rows.measure == "repair"]]) & (line >= 0)
    site = np.where(repaired, len(segments) + line, np.arange(len(segments)))
    rows = rows.assign(site=site[rows.segment])
    return rows.assign(round=rows.year.where(rows.year > 0).groupby(rows.site).rank("dense").fillna(0)), site


def repair_year(flaws: pd.DataFrame, planned: pd.DataFrame) -> Array:
    """The first year in which a `located` repair covers each flaw whole, `from_km` `to_km` along its `pipeline`, or
    names its dig as its `value`; infinite if none does."""
    found = np.full(len(flaws), np.inf)
    for one in planned[planned.measure == "repair"].itertuples():
        covers = (flaws.from_km >= one.start_km - SLACK_KM) & (flaws.to_km <= one.end_km + SLACK_KM)
        covers = covers & (flaws.pipeline == one.pipeline) | (flaws.value == one.value)
        found = np.fmin(found, np.where(covers, one.year, np.inf))
    return found


def difference(before: pd.DataFrame, after: pd.DataFrame, from_year: Array) -> pd.DataFrame:
    """The change in one threat's hazards on each piece that has a `from_year`."""
    before, after = (
        rows[~np.isnan(from_year[rows.piece])].groupby(_KEYS)[list(SUMS)].sum() for rows in (before, after)
    )
    found = after.sub(before, fill_value=0)
    found = found[(found != 0).any(axis=1)].reset_index()
    return found.assign(from_year=from_year[found.piece].astype(int))


def year_by_year(changes: pd.DataFrame, growth: Array) -> pd.DataFrame:
    """A row for each year in which each change acts, with its ageing worked in. A `year` of −1 is every year."""
    changes = changes[(changes.year < 0) | (changes.year >= changes.from_year)].reset_index(drop=True)
    found = changes.loc[changes.index.repeat(np.where(changes.year < 0, len(growth) - changes.from_year, 1))]
    year = np.where(found.year < 0, found.from_year + found.groupby(level=0).cumcount(), found.year)
    found = found.reset_index(drop=True).assign(year=year)
    found[list(SUMS)] = found[list(SUMS)].mul(np.where(found.ages, growth[year], 1.0), axis=0)
    return found.assign(ages=False).drop(columns="from_year")


def network_totals(changes: pd.DataFrame, growth: Array) -> Array:
    """Each of `AMOUNTS` [year, amount], of hazards that each have a `from_year`."""
    summed = changes.groupby(["from_year", "year", "ages"], as_index=False)[list(SUMS)].sum()
    found = year_by_year(summed, growth).groupby("year")[list(SUMS)].sum().reindex(range(len(growth)), fill_value=0)
    return found.assign(failures=found.small_leak + found.large_leak + found.rupture)[list(AMOUNTS)].to_numpy(float)
