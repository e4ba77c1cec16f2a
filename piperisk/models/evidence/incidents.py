"""Which incidents of a log are evidence on the rates, and how many years of each segment the log covers."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from piperisk.models.network.columns import alike, own_material
from piperisk.models.parameters import Parameters
from piperisk.models.threats import THREATS, threats_in_use
from piperisk.models.types import DAYS_PER_YEAR, STEELS, Array, Floats, Ints

USED, NO_SERVICES, ON_INSPECTED_PIPE = "used", "no_services", "inspected_pipe"
_LENGTHS = ["km", "inspected_km", "known_km"]
_MOSTLY = 0.5


@dataclass(frozen=True)
class Period:
    """The days over which the log is complete, and the review date."""

    start: date
    end: date
    as_of: date

    @property
    def years(self) -> float:
        return (self.end - self.start).days / DAYS_PER_YEAR

    def ago_yr(self, days: pd.Series) -> Array:
        return np.asarray((pd.Timestamp(self.as_of) - days).dt.days.to_numpy(float) / DAYS_PER_YEAR)


def with_service_days(pipe: pd.DataFrame, period: Period) -> pd.DataFrame:
    """Pipe with the `first_day` and `last_day` of the log on which it was in service.

    An age that is only our assumption does not cut the log short. Pipe that is `gone`, on a day not known, has no days.
    """
    start, end = pd.Timestamp(period.start), pd.Timestamp(period.end)
    laid = pd.Series((pipe.installed.to_numpy().round().astype(int) - 1970).astype("M8[Y]").astype("M8[s]"), pipe.index)
    first = laid.clip(lower=start).mask(pipe.assumed.str.contains("installed", regex=False), start)
    last = pipe.retired.fillna(end).clip(upper=end).mask(pipe.gone & pipe.retired.isna(), start - pd.Timedelta(days=1))
    return pipe.assign(first_day=first, last_day=last)


def weighted_years(oldest_yr: Array, newest_yr: Array, fading_per_yr: Floats) -> Array:
    """∫ exp(−k·a) da over the ages a, in years before the review date, from `newest_yr` to `oldest_yr`.

    >>> print(f"{weighted_years(np.array(2.0), np.array(1.0), np.log(2)):.4f}")  # (1/2 − 1/4) / ln 2
    0.3607
    """
    span = np.maximum(oldest_yr - newest_yr, 0.0)
    k = np.asarray(fading_per_yr, float)
    return np.asarray(np.where(k == 0, span, -np.exp(-k * newest_yr) * np.expm1(-k * span) / np.where(k == 0, 1, k)))


def observed_years(pipe: pd.DataFrame, period: Period, p: Parameters, ageing_per_yr: float = 0.0) -> Array:
    """Each segment's years in the log, at today's rate. With a discount d under 1, a day a years ago weighs dᵃ."""
    fading = ageing_per_yr - np.log(p["updating.discount"])
    return weighted_years(period.ago_yr(pipe.first_day), period.ago_yr(pipe.last_day), fading)


def weights(incidents: pd.DataFrame, period: Period, p: Parameters) -> pd.Series:
    """What each incident counts for: its share, discounted by its age."""
    return incidents.share * float(p["updating.discount"]) ** period.ago_yr(incidents.date)


@dataclass(frozen=True)
class Places:
    """Where incidents with no segment may have been. Each has a `group`, each segment a `cell`, and
    `could_be[group, cell]` is 1 where they fit."""

    group: Ints
    cell: Ints
    could_be: csr_array


def places(unplaced: pd.DataFrame, pipe: pd.DataFrame) -> Places:
    """An incident stays with pipe of its district and its material that was in service on its day.

    A district that the register does not have may be where the register names none. Steel stands for bare steel too
    where there is no other, and always in PHMSA's files, which do not tell them apart. Old plastic stands for PE in the
    same way. A leak on a service stays with the services, which may have no district and whose material is often
    only assumed. One on a main never goes to them.
    """
    pipe = pipe.assign(on_service=pipe.service == "service_line")
    cells, cell = alike(pipe, ["district", "material", "other_material", "on_service", "first_day", "last_day"])
    days = [np.unique(cells[name].to_numpy("M8[s]")) for name in ("first_day", "last_day")]
    when = unplaced.date.to_numpy("M8[s]")
    epochs = {"laid": np.searchsorted(days[0], when, "right"), "retired": np.searchsorted(days[1], when, "left")}
    groups, group = alike(
        unplaced.assign(**epochs), ["district", "material", "other_material", "service", "reportable", *epochs]
    )
    district, material = cells.district.fillna("").to_numpy(object), cells.material.to_numpy(object)
    first, last, steel = cells.first_day.to_numpy(), cells.last_day.to_numpy(), cells.material.isin(STEELS).to_numpy()
    kind, on_service = own_material(cells).to_numpy(object), cells.on_service.to_numpy()
    named, rows = set(district), []
    for one in groups.itertuples():
        fits = (first <= one.date.to_datetime64()) & (last >= one.date.to_datetime64())
        if pd.notna(one.service):
            fits &= on_service == (one.service == "service_line")
        if pd.notna(one.district):
            fits &= (district == (one.district if one.district in named else "")) | (on_service & (district == ""))
        if pd.notna(one.material):
            same = fits & (kind == (one.other_material if pd.notna(one.other_material) else one.material))
            near = fits & (steel if one.material in STEELS else material == one.material)
            chosen = same if same.any() and not one.reportable else near
            fits = chosen if chosen.any() or one.service != "service_line" else fits
        rows.append(np.flatnonzero(fits))
    starts, columns = np.cumsum([0, *map(len, rows)]), np.concatenate([np.zeros(0, int), *rows])
    return Places(group, cell, csr_array((np.ones(len(columns)), columns, starts), shape=(len(rows), len(cells))))


def _surroundings(incidents: pd.DataFrame, pipe: pd.DataFrame) -> pd.DataFrame:
    """For each incident, the `km` of pipe that it may be on, whether that is `inspected`, and the share of it whose
    equipment is `known`."""
    own, loose = (
        pipe[_LENGTHS].reindex(incidents.segment.fillna(-1)).set_index(incidents.index),
        incidents.segment.isna(),
    )
    found = own.assign(inspected=own.inspected_km / own.km > _MOSTLY, known=(own.known_km > 0) * 1.0)
    if loose.any():
        where = places(incidents[loose], pipe)
        km, inspected_km, known_km = (where.could_be @ pipe[_LENGTHS].groupby(where.cell).sum().to_numpy())[
            where.group
        ].T
        found.loc[loose, "km"], found.loc[loose, "inspected"] = km, np.isclose(inspected_km, km, rtol=1e-12, atol=0)
        found.loc[loose, "known"] = np.round(known_km / np.maximum(km, 1e-300), 9)
    return found


def classify(
    incidents: pd.DataFrame, pipe: pd.DataFrame, period: Period, only_ruptures: bool, p: Parameters
) -> pd.DataFrame:
    """The log with each incident's `use`, which is `USED` or the reason why not, and the `share` of it that counts.

    `pipe` has each segment's service days, its length as `km`, and how much of it is inspected and has its equipment
    known. An incident of no stated cause is evidence on the record basis only, since the papers lack some causes.
    In a log of `only_ruptures`, an entry is one unless it says otherwise, or is from PHMSA's file of all incidents.
    """
    if only_ruptures:
        incidents = incidents.assign(
            mode=incidents["mode"].mask(incidents["mode"].isna() & ~incidents.reportable, "rupture")
        )
    around = _surroundings(incidents, pipe)
    seen_by_tools = [name for name, threat in THREATS.items() if threat.inspected_share]
    on_items = [name for name, threat in THREATS.items() if not threat.has_rates(p)]
    modelled = incidents.cause.isin(threats_in_use(p))
    # Only as much of an equipment leak counts as may have been on pipe whose equipment is known.
    share = around.known.where(incidents.cause.isin(on_items), 1.0)
    days = pipe[["first_day", "last_day"]].reindex(incidents.segment.fillna(-1)).set_axis(incidents.index)
    reasons = {
        "outside_period": ~incidents.date.between(pd.Timestamp(period.start), pd.Timestamp(period.end)),
        "no_rupture": (incidents["mode"] != "rupture") & only_ruptures,
        "unknown_cause": incidents.cause.isna() & (not p.on_record),
        "other_cause": incidents.cause.notna() & ~modelled,
        "earlier_pipe": incidents.date < days.first_day,
        "retired_pipe": incidents.date > days.last_day,
        NO_SERVICES: (around.km == 0) & (incidents.service == "service_line"),
        "no_such_pipe": around.km == 0,
        ON_INSPECTED_PIPE: incidents.cause.isin(seen_by_tools) & around.inspected,
        "no_rate": share == 0,
    }
    return incidents.assign(share=share * incidents.share, use=np.select(list(reasons.values()), list(reasons), USED))


def silent_since(dates: pd.Series, period: Period, p: Parameters) -> pd.Timestamp | None:
    """The last entry of a log that has been silent for over a year, and for longer than its own rate explains.

    If n entries fall evenly over the period, all lie within its first share s with a chance of sⁿ.
    """
    last, level = dates.max(), p["updating.conflict_level"]
    if dates.empty or last + pd.DateOffset(years=1) >= pd.Timestamp(period.end):
        return None
    share = ((last.date() - period.start).days + 1) / ((period.end - period.start).days + 1)
    return last if share ** len(dates) < level else None
