"""Indications from surveys at the surface: how severe each is, and whether it is protected."""

import numpy as np
import pandas as pd

from piperisk.models.inspections import protection
from piperisk.models.parameters import Parameters
from piperisk.models.types import DAYS_PER_YEAR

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


def with_protection(rows: pd.DataFrame, segments: pd.DataFrame, readings: pd.DataFrame, p: Parameters) -> pd.DataFrame:
    """Each is `protected`, or `failing`, or neither if that is not known.

    Its own potential decides, unless a test point of its segment has failed since. With none it is protected only on
    proof from such a point at about that time. The register's word alone is no proof. `readings` are judged.
    """
    own, points = segments.iloc[rows.segment].set_axis(rows.index), protection.failing_points(readings, p)
    failed = points[points.kind == protection.UNDER].groupby("segment").date.max().reindex(rows.segment).to_numpy()
    measured = rows.potential_mv.notna()
    failing = np.fmax(rows.potential_mv, rows.on_mv) > protection.criterion_mv(own, p)
    failing |= (rows.date <= failed) | (~measured & pd.notna(failed))
    pairs = (
        rows[["segment", "date"]].reset_index().merge(readings.loc[readings.proof, ["segment", "date"]], on="segment")
    )
    near = (pairs.date_x - pairs.date_y).dt.days.abs() <= p["cp.current_yr"] * DAYS_PER_YEAR
    protected = (measured | rows.index.isin(pairs["index"][near])) & ~failing
    failing |= ~protected & ~own.cathodic_protection.astype("boolean").fillna(True).astype(bool)
    return rows.assign(protected=protected, failing=failing)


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
