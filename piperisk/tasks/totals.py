"""The failures a year of every segment, kilometre, district and operator."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from piperisk.models import totals
from piperisk.models.threats import THREATS
from piperisk.models.totals import Level
from piperisk.models.types import Array
from piperisk.tasks.context import Review
from piperisk.threads import in_order

_PIECES = """
SELECT piece, segment, km, p.length_km, mafp_per_km_yr, limit_applies, material, pressure_mpa,
       piece IN (FROM equipment_known) AS equipment_known, coalesce(d.unit, -1) AS district, coalesce(o.unit, -1) AS
       operator
FROM pieces p JOIN segments s USING (segment)
LEFT JOIN groups d ON d.level = 'district' AND d.name = s.district
LEFT JOIN groups o ON o.level = 'operator' AND o.name = s.operator
ORDER BY piece
"""
# Tasks add hazards side by side, but those of one threat and one basis come from one task, in its own order.
_HAZARDS = f"""
SELECT piece, coalesce(year, -1) AS year, point, ages, basis = 'generic' AS generic, basis = 'measured' AS measured,
       {", ".join(totals.AMOUNTS)}
FROM updated_hazards WHERE threat = ?
"""
LEVELS = ("district", "km", "operator", "segment")


@dataclass(frozen=True)
class Summed:
    """The `generic` hazards of each threat, as updated; those of the listed `defects`; and for each level its `results`
    for the first year."""

    pieces: pd.DataFrame
    generic: dict[str, pd.DataFrame]
    defects: pd.DataFrame
    levels: list[Level]
    results: list[pd.DataFrame]


def hazards_now(review: Review) -> dict[str, pd.DataFrame]:
    """The updated hazards of each threat in use, on the pipe as it stands."""
    threats = [name for name, threat in THREATS.items() if threat.in_use(review.p)]

    def hazards_of(threat: str) -> pd.DataFrame:
        rows = review.db.frame(_HAZARDS, threat)
        return rows.sort_values("measured", kind="stable") if rows.measured.any() else rows

    return dict(zip(threats, in_order(hazards_of, threats), strict=True))


def every_hazard(review: Review) -> dict[str, pd.DataFrame]:
    """Those, and the changes that the study's measures make in later years."""
    found = hazards_now(review)
    for threat, rows in [] if review.later is None else review.later.groupby("threat"):
        rows = rows.drop(columns="threat").assign(generic=False, measured=False)
        found[str(threat)] = pd.concat([found[str(threat)], rows], ignore_index=True)
    return found


def ageing_factors(review: Review) -> Array:
    """What a rate that ages is multiplied by in each year of the horizon."""
    return np.asarray(np.exp(review.db.frame("FROM ageing").per_yr[0] * np.arange(review.study.horizon_years)))


def summed(review: Review, names: tuple[str, ...] = LEVELS) -> Summed:
    """Also fills `unit_threats` and `units`."""
    db, p = review.db, review.p
    db.run("sum")
    pieces = db.frame(_PIECES)
    levels = [Level(name, pieces[name].to_numpy(np.int64), pieces) for name in names if pieces[name].max() >= 0]
    hazards, results, units = every_hazard(review), [], []
    for level in levels:
        size = len(level.units)
        sums = dict(
            zip(
                hazards,
                in_order(partial(totals.by_threat, level=level), hazards.values()),
                strict=True,
            )
        )
        parts = np.zeros(2 * size)
        for threat, rows in sums.items():
            db.insert(
                "unit_threats", rows.assign(level=level.name, threat=threat, year=rows.year.where(rows.year >= 0))
            )
            parts += np.bincount(rows.unit + size * rows.ages, rows.ultimate_per_km_yr * (rows.year < 0), 2 * size)
        results.append(totals.first_year(sums, level, p))
        units.append(level.units.assign(steady=parts[:size], aged=parts[size:]))
    db.create("units", pd.concat(units))
    generic = {threat: rows if rows.generic.all() else rows[rows.generic] for threat, rows in hazards.items()}
    defects = hazards["corrosion"][hazards["corrosion"].year == 0]
    return Summed(pieces, generic, defects, levels, results)
