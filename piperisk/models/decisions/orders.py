"""What a manager has decided: work that is required or forbidden, and streets that others will dig up anyway."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from piperisk.models.decisions import measures
from piperisk.models.parameters import Parameters
from piperisk.models.types import Array, Bools, Ints

REQUIRE, FORBID, ROAD_WORKS, WITHDRAW = "require", "forbid", "road_works", "withdraw"
IN_THE_GROUND = (*measures.ON_THE_PIPE, "protection_plate", "warning_sheet")
WORK = (*IN_THE_GROUND, *measures.BY_AREA, "remove_valve", "repair")  # all that a programme can hold


@dataclass(frozen=True, eq=False)
class Decision:
    """One that is in force on some `segments`, from its `first` to its `last` year, counted from 0. With no `measure`
    it is about all work. Its `number` is its place in the study's table, and it was made in the year `made`."""

    number: int
    kind: str
    measure: str | None
    value: str | None
    segments: Ints
    first: float
    last: float
    made: int
    cost_share: float

    def covers(self, measure: str, first: float, last: float) -> bool:
        """Whether it is about this measure in any of these years."""
        return self.measure in (None, measure) and self.first <= last and self.last >= first


def years_of(table: pd.DataFrame) -> pd.DataFrame:
    """The `first` and the `last` calendar year of each. An order or road works with only a first year are for that
    year, and road works with none for the year of their date. All other blanks are open."""
    undated = table.from_year.isna() & table.to_year.isna() & (table.decision == ROAD_WORKS)
    first = table.from_year.mask(undated, table.date.dt.year)
    last = table.to_year.fillna(first.where(table.decision.isin([REQUIRE, ROAD_WORKS])))
    return pd.DataFrame({"first": first.fillna(-np.inf), "last": last.fillna(np.inf)}, dtype=float)


def withdrawn(table: pd.DataFrame) -> pd.DataFrame:
    """The decisions, which are in order of date, with the `segments` that each still has; and whether it
    `was_withdrawn` whole, or for a withdrawal whether it `took_back` anything.

    A withdrawal takes back the decisions before it on its pipe. A measure or years narrow it to the decisions that
    have them. Each goes whole, so of a veto or road works it perhaps `took_more_years` than it names.
    """
    left, years = table.segments.tolist(), years_of(table)
    took_back, lost, more = np.zeros((3, len(table)), bool)
    for at in np.flatnonzero(table.decision == WITHDRAW):
        one = table.iloc[at]
        meant = (
            (table.decision != WITHDRAW) & (table.index < at) & (pd.isna(one.measure) | (table.measure == one.measure))
        )
        for other in np.flatnonzero(
            meant & (years["first"] <= years["last"][at]) & (years["last"] >= years["first"][at])
        ):
            rest = np.setdiff1d(left[other], one.segments)
            if len(rest) < len(left[other]) or (not len(rest) and table.place[other] == one.place):
                left[other], took_back[at], lost[other] = rest, True, not len(rest)
                first = max(years["first"][other], one.date.year)
                wider = first < years["first"][at] or years["last"][other] > years["last"][at]
                more[at] |= wider and table.decision[other] != REQUIRE
    segments = pd.Series(left, table.index, object)
    return table.assign(segments=segments, was_withdrawn=lost, took_back=took_back, took_more_years=more)


def in_force(table: pd.DataFrame, this_year: int, p: Parameters) -> list[Decision]:
    """Those of a `withdrawn` table that stand."""
    years = years_of(table) - this_year
    return [
        Decision(
            int(number),
            one.decision,
            one.measure if pd.notna(one.measure) else None,
            one.value if pd.notna(one.value) else None,
            one.segments,
            years["first"][number],
            years["last"][number],
            int(np.fmin(one.date.year, one.from_year)),
            one.cost_share if pd.notna(one.cost_share) else p["measures.road_works_cost_share"],
        )
        for number, one in table.iterrows()
        if one.decision != WITHDRAW and not one.was_withdrawn
    ]


def vetoes(decisions: Iterable[Decision], measure: str, first: float, last: float) -> list[Decision]:
    return [one for one in decisions if one.kind == FORBID and one.covers(measure, first, last)]


def allowed(decisions: Sequence[Decision], measure: str, first: float, last: float, count: int) -> Bools:
    """For each of so many segments, whether this measure may be taken there throughout these years."""
    found = np.ones(count, bool)
    for one in vetoes(decisions, measure, first, last):
        found[one.segments] = False
    return found


def cost_shares(decisions: Sequence[Decision], measure: str, year: int, count: int) -> Array:
    """What this measure costs on each segment in a year, as a share of its usual cost. Road works count once."""
    found = np.ones(count)
    for one in decisions if measure in IN_THE_GROUND else ():
        if one.kind == ROAD_WORKS and one.covers(measure, year, year):
            found[one.segments] = np.minimum(found[one.segments], one.cost_share)
    return found
