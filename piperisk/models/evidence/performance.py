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
WHOLE_DAYS, _NEARLY_WHOLE_DAYS = 365, 330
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
    years = {DAMAGES: days.index.difference(found.year[~found.year.isin(found.year[found.threat.notna()])])}
    return pd.concat([*(_counted(name, own, years.get(name, days.index)) for name, own in rows.items()), covered])


def of_tickets(tickets: pd.DataFrame, of_log: pd.DataFrame) -> pd.DataFrame:
    """The damages in what the log gave are set against the tickets of each year that both cover whole. Tickets do if
    they run through it, be it day by day or as the totals of months, of quarters or of the year."""
    by_year = tickets.groupby(tickets.date.dt.year)
    counts, days = by_year["count"].sum(), by_year.date.agg(["min", "max", "nunique"])
    steps = (days["nunique"] - 1).clip(lower=1)
    whole = (days["nunique"] == 1) | ((days["max"] - days["min"]).dt.days * (1 + 1 / steps) >= _NEARLY_WHOLE_DAYS)
    totals = {name: of_log[of_log.indicator == name].groupby("year").value.sum() for name in (DAMAGES, DAYS)}
    rates = 1000 * totals[DAMAGES].where(totals[DAYS] >= WHOLE_DAYS) / counts[whole & (counts > 0)]
    found = pd.concat({TICKETS: counts, PER_1000: rates.dropna()}, names=["indicator", "year"])
    return found.rename("value").reset_index()
