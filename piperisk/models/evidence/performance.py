"""The yearly measures of a distribution integrity programme (49 CFR 192.1007(e)), and the leaks that are still open.

They count the log as it stands, whether or not a leak was evidence on a rate. A year's rows add up to its total.
"""

from datetime import date

import pandas as pd

from piperisk.models.evidence.incidents import Period

COLUMNS = ["year", "indicator", "service", "cause", "material", "value"]
FOUND, REPAIRED, OPEN = "leaks_found", "leaks_repaired", "leaks_open"
HAZARDOUS, UNGRADED = "hazardous_leaks_repaired", "ungraded_leaks_repaired"
DAMAGES, TICKETS, PER_1000, DAYS = "excavation_damages", "excavation_tickets", "damages_per_1000_tickets", "days_logged"
WHOLE_DAYS = 365
_KEYS = ["year", "service", "cause", "material"]


def still_open(log: pd.DataFrame, day: date | pd.Timestamp) -> pd.Series:
    """Whether each leak was found by the end of that day and not yet repaired."""
    return (log.date <= pd.Timestamp(day)) & ~(log.repaired <= pd.Timestamp(day))


def _counted(indicator: str, rows: pd.DataFrame, years: pd.Index) -> pd.DataFrame:
    """A year of the log that has no such leak has a row of 0."""
    found = rows[rows.year.isin(years)].groupby(_KEYS, dropna=False, as_index=False).size()
    none = pd.DataFrame({"year": years.difference(found.year), "size": 0})
    return pd.concat([found, none]).rename(columns={"size": "value"}).assign(indicator=indicator)


def _days(first: pd.Timestamp, last: pd.Timestamp) -> pd.Series:
    """How many of the days from the first to the last fall in each year."""
    return pd.Series(pd.date_range(first, last).year).value_counts().sort_index()


def of_leaks(log: pd.DataFrame, period: Period, has_repairs: bool) -> pd.DataFrame:
    """The log has a leak's `threat` beside its own word for the `cause`. If it `has_repairs` in no column, each leak
    counts as repaired on its date. What it gives no grade or cause for is unknown, and has no row."""
    start, end = pd.Timestamp(period.start), pd.Timestamp(period.end)
    repaired = log.repaired if has_repairs else log.date
    # A log that ends on New Year's Day has none of that year, unless it has an entry then.
    ends_new_year = end.day_of_year == 1 and not ((log.date == end) | (repaired == end)).any()
    days = _days(start, end := end - pd.Timedelta(days=int(ends_new_year)))
    found = log.assign(year=log.date.dt.year)[log.date.between(start, end)]
    done = log.assign(year=repaired.dt.year)[repaired.between(start, end)]
    rows = {FOUND: found, REPAIRED: done}
    if log.hazardous.notna().any():
        rows |= {HAZARDOUS: done[done.hazardous.fillna(False).astype(bool)], UNGRADED: done[done.hazardous.isna()]}
    if log.threat.notna().any():
        rows[DAMAGES] = found[found.threat == "excavation"]
    if has_repairs:
        ends = {year: min(pd.Timestamp(year, 12, 31), end) for year in days.index}
        rows[OPEN] = pd.concat([log[still_open(log, day)].assign(year=year) for year, day in ends.items()])
    covered = pd.DataFrame({"year": days.index, "indicator": DAYS, "value": days.to_numpy()})
    return pd.concat([*(_counted(name, own, days.index) for name, own in rows.items()), covered])


def of_tickets(tickets: pd.DataFrame, damages: pd.Series, period: Period | None) -> pd.DataFrame:
    """`damages` are the dates of excavation damages. Only those of the months that have tickets are set against them,
    and only the tickets of months that the log covers."""
    by_year = tickets["count"].groupby(tickets.date.dt.year).sum()
    found = pd.DataFrame({"year": by_year.index, "indicator": TICKETS, "value": by_year.to_numpy()})
    if period is None:
        return found
    start, end = pd.Timestamp(period.start), pd.Timestamp(period.end)
    shared, damages = tickets[tickets.date.between(start, end)], damages[damages.between(start, end)]
    spans = shared.groupby(shared.date.dt.year).agg(count=("count", "sum"), first=("date", "min"), last=("date", "max"))
    total = spans["first"] == spans["last"]  # a year's total, on one date, needs the whole year's damages
    spans = spans[(spans["count"] > 0) & (~total | (_days(start, end).reindex(spans.index) >= WHOLE_DAYS))]
    first, last = spans["first"].dt.month.mask(total, 1), spans["last"].dt.month.mask(total, 12)
    year = damages.dt.year
    within = damages.dt.month.between(year.map(first), year.map(last)).groupby(year).sum().reindex(spans.index)
    rate = 1000 * within.fillna(0).astype(float) / spans["count"]
    return pd.concat([found, pd.DataFrame({"year": rate.index, "indicator": PER_1000, "value": rate.to_numpy()})])
