"""All that a later review needs of an earlier one, whatever the format of its run."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

import pandas as pd

from piperisk.models.amounts import AMOUNTS

_DAY = "M8[s]"


def _typed(texts: str, numbers: str, **others: str) -> dict[str, str]:
    return dict.fromkeys(texts.split(), "str") | dict.fromkeys(numbers.split(), "float64") | others


TABLES = {
    "kms": _typed(
        "km_id place",
        "length_km mafp_ratio rank casualty_rank urgent_digs ultimate_per_yr "
        + " ".join(f"{n}_per_yr" for n in AMOUNTS),
        limit_applies="boolean",
    ),
    "pieces": _typed("segment_id km_id", "length_km ultimate_per_yr mafp_per_km_yr", part="int64", chained="bool"),
    "plan": _typed(
        "segment_id measure value place main_id",
        "start_km end_km excavation valves project",
        year="int64",
        protected="boolean",
    ),
    "digs": _typed(
        "anomaly_id dig_id pipeline segment_id urgency",
        "excavation row distance_m chainage_km depth_mm pressure_mpa",
        listing_date=_DAY,
        recoated="boolean",
        record=_DAY,
        due=_DAY,
        limit_due=_DAY,
    ),
    "forecast": _typed("name", "per_yr", of_services="bool"),
    "records": _typed("kind", "", rows="int64", last=_DAY),
}


def typed(name: str, rows: pd.DataFrame) -> pd.DataFrame:
    """One of the `TABLES`, with its own columns and no others. What a run does not have is unknown."""
    return rows.reindex(columns=list(TABLES[name])).astype(TABLES[name]).reset_index(drop=True)


@dataclass(frozen=True, eq=False)
class PastRun:
    """`files` has the hash of each input, and `parameters` each value.

    `pieces` has each `part` of each segment that lies in a kilometre of its own, kilometre by kilometre, with its large
    leaks and ruptures a year. Service lines are left out. A line of the `plan` has the number of its `excavation`, or
    how many such `valves` there were, or for counted services their `main_id`; and whether the register had its pipe
    `protected`. `digs` has each anomaly on the dig list, with the depth and the pressure by which it was judged, and
    the day of its last `record`; and, with no excavation, each that had gone missing from it. `forecast` has the
    failures a year of each threat, the ruptures and the reportable incidents, apart for the counted services.
    `records` has how many `rows` it used of each `kind` of table that grows from year to year, up to the `last` day.
    """

    as_of: date
    fingerprint: str
    basis: str
    files: Mapping[str, str]
    parameters: Mapping[str, Any]
    kms: pd.DataFrame
    pieces: pd.DataFrame
    plan: pd.DataFrame
    digs: pd.DataFrame
    forecast: pd.DataFrame
    records: pd.DataFrame
