"""Cathodic protection, as pipe-to-soil potentials show it.

A reading with the current on includes the voltage drop in the soil, which flatters the pipe. So any reading can show
that protection fails, and only an off reading against a known electrode can show that it works.
"""

from datetime import date

import numpy as np
import pandas as pd

from piperisk.models.parameters import Parameters
from piperisk.models.types import DAYS_PER_YEAR, Array, Bools

UNDER, OVER = "under_protected", "over_protected"


def criterion_mv(segments: pd.DataFrame, p: Parameters) -> Array:
    """The potential against copper sulphate at or below which each segment is protected."""
    reducing = segments.sulphate_reducing.astype("boolean").fillna(False).to_numpy(bool)
    return np.where(reducing, p["cp.sulphate_reducing_mv"] if reducing.any() else np.nan, p["cp.criterion_mv"])


def is_restored(segments: pd.DataFrame) -> Bools:
    """Whether a measure has protected each, or replaced it, so that its readings no longer hold."""
    changed = segments.changed.str.contains("cathodic_protection").to_numpy(bool)
    return np.asarray(changed & segments.cathodic_protection.astype("boolean").fillna(True).to_numpy(bool))


def against_cse(potential_mv: pd.Series, electrode: pd.Series, p: Parameters) -> pd.Series:
    """An electrode that is not stated is taken for copper sulphate."""
    return potential_mv + p.lookup("cp.to_cse_mv", electrode.fillna("cse"))


def judged(readings: pd.DataFrame, segments: pd.DataFrame, p: Parameters) -> pd.DataFrame:
    """Each reading as `cse_mv`, against copper sulphate, with its `criterion_mv`. It is `under` or `over` protected,
    or else may be `proof` of protection."""
    cse_mv = against_cse(readings.potential_mv, readings.electrode, p)
    criterion = criterion_mv(segments.iloc[readings.segment], p)
    under, over, off = cse_mv > criterion, cse_mv < p["cp.floor_mv"], (readings.reading == "off").fillna(False)
    proof = off & readings.electrode.notna() & ~under & ~over
    return readings.assign(cse_mv=cse_mv, criterion_mv=criterion, under=under, over=over, off=off, proof=proof)


def shares(readings: pd.DataFrame, as_of: date, p: Parameters) -> pd.DataFrame:
    """For each segment that has `judged` readings: `cp_good_share`, and `cp_trust`, how far that may lower a rate.

    A reading's weight halves with each `cp.half_life_yr` of its age. On readings that pass do not outweigh off readings
    that fail. The trust is the weight of the newest proof against that of one from the past `cp.current_yr`.
    """
    ago_yr = (pd.Timestamp(as_of) - readings.date).dt.days / DAYS_PER_YEAR
    weight, failed_off = 0.5 ** (ago_yr / p["cp.half_life_yr"]), readings.under & readings.off
    parts = {"all": True, "failed": readings.under, "failed_off": failed_off, "telling": failed_off | readings.proof}
    sums = pd.DataFrame({name: weight * rows for name, rows in parts.items()}).groupby(readings.segment).sum()
    failing = np.fmax(sums.failed / sums["all"], sums.failed_off / sums.telling)
    newest = (weight * readings.proof).groupby(readings.segment).max()
    trust = (newest / 0.5 ** (p["cp.current_yr"] / p["cp.half_life_yr"])).clip(upper=1)
    return pd.DataFrame({"cp_good_share": 1 - failing, "cp_trust": trust})


def failing_points(readings: pd.DataFrame, p: Parameters) -> pd.DataFrame:
    """For each test `point`, the last of its `judged` readings that failed, with its `kind` and `limit`; unless it
    has passed since. An off reading that failed is answered only by proof."""
    found = []
    for kind, fails in ((UNDER, readings.under), (OVER, readings.over)):
        passed, proved = (
            readings.date.where(rows).groupby(readings.point).transform("max") for rows in (~fails, readings.proof)
        )
        answered = proved.where(readings.off & (kind == UNDER), passed) > readings.date
        rows = readings[fails & ~answered]
        rows = rows.sort_values(["date", "cse_mv"], ascending=[True, kind == UNDER], kind="stable")
        rows = rows.drop_duplicates("point", keep="last")
        found.append(rows.assign(kind=kind, limit=rows.criterion_mv if kind == UNDER else p["cp.floor_mv"]))
    return pd.concat(found)
