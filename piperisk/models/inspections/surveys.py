"""Indications from surveys at the surface: how severe each is, and whether it is protected."""

import numpy as np
import pandas as pd

from piperisk.models.inspections import protection, unlisted
from piperisk.models.parameters import Parameters
from piperisk.models.types import DAYS_PER_YEAR, Bools

SEVERITIES = MINOR, MODERATE, SEVERE = "minor", "moderate", "severe"


def severity(rows: pd.DataFrame, p: Parameters) -> pd.Series:
    """The worst of what the surveyor, the % IR and the ACVG signal say; blank if none says anything.

    >>> from piperisk.parameters import load_parameters
    >>> rows = pd.DataFrame({"severity": None, "ir_pct": [35, 35.1, 60, 61, None], "signal_db": None})
    >>> severity(rows, load_parameters()).tolist()
    ['minor', 'moderate', 'moderate', 'severe', nan]
    """
    rank = pd.Index(SEVERITIES).get_indexer(rows.severity)
    for name in (name for name in ("ir_pct", "signal_db") if rows[name].notna().any()):
        size = rows[name].to_numpy(float)
        own = sum(size > p[f"surveys.most_{name}.{level}"] for level in (MINOR, MODERATE))
        rank = np.maximum(rank, np.where(np.isnan(size), -1, own))
    return pd.Series(pd.Categorical.from_codes(rank, pd.Index(SEVERITIES)), rows.index).astype("str")


def _beside(rows: pd.DataFrame, others: pd.DataFrame, reach_m: float, since_yr: float = 0) -> Bools:
    """Whether each has one of the others within reach, from no more than this long before it."""
    pairs = unlisted.near(rows.assign(end_km=rows.chainage_km), others.assign(end_km=others.chainage_km), reach_m)
    days = (others.date[pairs.that].to_numpy() - rows.date[pairs.this].to_numpy()) / np.timedelta64(1, "D")
    return rows.index.isin(pairs.this[days >= -since_yr * DAYS_PER_YEAR])


def with_protection(
    rows: pd.DataFrame, table: pd.DataFrame, segments: pd.DataFrame, readings: pd.DataFrame, p: Parameters
) -> pd.DataFrame:
    """Each is `protected`, or `failing`, or neither if that is not known.

    Its own off potential decides, unless one has failed since: there, among the rows of the survey's `table` that are
    `under` the criterion, or at a test point of its segment. With none it is protected only on proof from such a point
    at about that time, and if nothing near it failed then. The register's word is no proof. `readings` are judged.
    """
    own, points = segments.iloc[rows.segment].set_axis(rows.index), protection.failing_points(readings, p)
    failed = points[points.kind == protection.UNDER].groupby("segment").date.max().reindex(rows.segment).to_numpy()
    measured, under, current_yr = rows.potential_mv >= p["cp.floor_mv"], table[table.under], p["cp.current_yr"]
    failing = rows.under | (rows.date <= failed) | (~measured & pd.notna(failed))
    failing |= _beside(rows, under, p["surveys.reach_m"])
    failing.loc[~measured] |= _beside(rows[~measured], under, p["surveys.dip_gap_m"] / 2, current_yr)
    pairs = rows[["segment", "date"]].reset_index().merge(readings[["segment", "date", "proof", "under"]], on="segment")
    pairs = pairs[(pairs.date_x - pairs.date_y).dt.days.abs() <= current_yr * DAYS_PER_YEAR]
    proved, doubted = (rows.index.isin(pairs["index"][pairs[name]]) for name in ("proof", "under"))
    protected = (measured | proved & ~doubted) & ~failing
    failing |= ~protected & ~own.cathodic_protection.astype("boolean").fillna(True).astype(bool)
    return rows.assign(protected=protected, failing=failing)


def good_shares(dips: pd.DataFrame, table: pd.DataFrame, segments: pd.DataFrame, p: Parameters) -> pd.Series:
    """For each segment with `dips`, the share of its length outside them. A dig restores no protection, so a dip stands
    until a later row of the survey's `table` there is in another dip, or is a good off reading."""
    later = table[table.bare & table.under | (table.potential_mv >= p["cp.floor_mv"]) & ~table.under]
    standing = dips[~_beside(dips, later, p["surveys.reach_m"], -1 / DAYS_PER_YEAR)]
    failing_km = standing.groupby("segment").length_km.sum()
    return (1 - failing_km / segments.length_km[failing_km.index]).clip(lower=0)


def dips(readings: pd.DataFrame, p: Parameters) -> pd.DataFrame:
    """One indication for each stretch of a close-interval survey that is `under` the criterion, at its worst reading.

    It has the `length_km` that its readings stand for. They are in order of date, segment and chainage.
    """
    keys, most_km = ["date", "segment"], p["surveys.dip_gap_m"] / 1000
    along = readings.groupby(keys).chainage_km
    spacing_km = pd.concat([along.diff(), -along.diff(-1)], axis=1).mean(axis=1)
    rows = readings.assign(length_km=np.fmin(spacing_km, most_km))[readings.under]
    rows["dip"] = (~(rows.groupby(keys).chainage_km.diff() <= most_km)).cumsum()
    rows["length_km"] = rows.groupby("dip").length_km.transform("sum")
    worst = np.fmax(rows.potential_mv, rows.on_mv).groupby(rows.dip).idxmax()
    return rows.loc[worst].assign(severity=MODERATE).drop(columns="dip")
