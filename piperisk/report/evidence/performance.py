"""The yearly measures of performance.csv as charts and tables, and the leaks that are still open."""

from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup

from piperisk.models.evidence import performance as measures
from piperisk.report import Query
from piperisk.report.display import Display, figure, fixed
from piperisk.report.plot import Axis, Plot

_MOST_OPEN, _MOST_YEARS, _MOST_KINDS = 100, 12, 12
_LEAST_DAYS = 28  # a year with fewer in the log is not shown


def _names(d: Display) -> dict[str, str]:
    return {
        measures.FOUND: d.say("Leaks found"),
        measures.REPAIRED: d.say("Leaks repaired"),
        measures.HAZARDOUS: d.say("Hazardous leaks repaired"),
        measures.UNGRADED: d.say("Leaks repaired that have no grade"),
        measures.OPEN: d.say("Leaks open at the year's end"),
        measures.DAMAGES: d.say("Excavation damages"),
        measures.TICKETS: d.say("Excavation tickets"),
        measures.PER_1000: d.say("Damages per 1,000 tickets"),
        measures.DAYS: d.say("Days in the log"),
    }


def _chart(by_year: pd.Series, whole: pd.Series, title: str, d: Display) -> Markup:
    """The baseline is the first whole year. Part of a year has a paler bar."""
    years = Axis(d.say("Year"), by_year.index.min() - 0.6, by_year.index.max() + 0.6, whole=True)
    plot = Plot(title, years, Axis.linear(title, by_year), height=220)
    for year, value in by_year.items():
        css = "bar counted" if whole[year] else "bar indicative"
        plot.column(year - 0.4, year + 0.4, value, css, f"{year}: {_shown(value)}")
    if not whole[by_year.index].all():
        plot.key("bar indicative", d.say("part of a year"))
    if len(full := by_year[whole[by_year.index]]) > 1:
        plot.line([years.low, years.high], [full.iloc[0]] * 2, "guide", d.say("baseline: {year}", year=full.index[0]))
    return plot.html()


def _shown(value: float) -> str:
    return fixed(value) if pd.isna(value) or value % 1 == 0 else figure(value)


def _split(rows: pd.DataFrame, by: str, years: pd.Index, d: Display) -> list[tuple[str, list[str]]]:
    """One indicator's commonest causes or materials. A year that it covers has 0 of those that it does not name."""
    found = rows[rows.value > 0].fillna({by: ""}).groupby([by, "year"]).value.sum().unstack()
    found = found.reindex(columns=rows.year.unique()).fillna(0).reindex(columns=years)
    found = found.iloc[np.argsort(-found.sum(axis=1).to_numpy(), kind="stable")[:_MOST_KINDS]]
    names = [(name if by == "cause" else d.word(name)) if name else d.say("not given") for name in found.index]
    return [(name, list(map(_shown, row))) for name, row in zip(names, found.to_numpy(), strict=True)]


def performance(query: Query, d: Display) -> dict[str, Any] | None:
    rows, names = query("FROM performance"), _names(d)
    open_leaks = query("SELECT *, count(*) OVER () AS total FROM open_leaks LIMIT ?", _MOST_OPEN)
    if rows.empty and open_leaks.empty:
        return None
    totals = rows.groupby(["year", "indicator"]).value.sum().unstack().reindex(columns=list(names))
    totals = totals[~(totals[measures.DAYS] < _LEAST_DAYS)]
    whole, years = ~(totals[measures.DAYS] < measures.WHOLE_DAYS), totals.index[-_MOST_YEARS:]
    known = [name for name in names if totals[name].notna().any()]
    dug = measures.PER_1000 if measures.PER_1000 in known else measures.DAMAGES
    drawn = [measures.REPAIRED, measures.HAZARDOUS, measures.OPEN, dug if dug in known else measures.TICKETS]
    splits = {
        d.say("Hazardous leaks repaired, by cause"): (measures.HAZARDOUS, "cause"),
        d.say("Hazardous leaks repaired, by material"): (measures.HAZARDOUS, "material"),
        d.say("Leaks repaired, by cause"): (measures.REPAIRED, "cause"),
    }
    tables = {
        title: _split(own, by, years, d)
        for title, (name, by) in splits.items()
        if (own := rows[rows.indicator == name])[by].notna().any()
    }
    return {
        "charts": [_chart(totals[name].dropna(), whole, names[name], d) for name in drawn if name in known],
        "years": years.tolist(),
        "totals": [(names[name], list(map(_shown, totals[name][years]))) for name in known],
        "tables": tables,
        "open": open_leaks,
        "has_log": measures.DAYS in known,
        "has_repairs": bool(query("FROM repairs_logged").known[0]),
    }
