"""What the report of a ranking of operators shows, and its charts."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup

from piperisk.models.types import RANKED_CAUSES
from piperisk.report import Query
from piperisk.report.display import Display, figure, percent
from piperisk.report.page import provenance, render
from piperisk.report.plot import Axis, Plot, element, legend

_RATE = "/km·yr"
_MOST_NAMED = 150
_WIDTH, _HEIGHT = 90, 22
_TOP = 10
_LEAGUE = """FROM operator_results WHERE threat = 'all' ORDER BY "rank" NULLS LAST, operator_id"""


def _scatter(plot: Plot, x: np.ndarray, y: np.ndarray, names: pd.Series, marked: np.ndarray, key: str) -> None:
    """Names cost more bytes than dots, so among many only the marked ones carry theirs."""
    plot.dots(x[~marked], y[~marked], "", hints=names[~marked] if len(x) <= _MOST_NAMED else (), radius=2.2)
    plot.dots(x[marked], y[marked], "marked", key, names[marked], radius=2.2)


def funnel(threat: str, seen: pd.DataFrame, limits: pd.DataFrame, d: Display) -> Markup:
    """The last year's observed rates against length, around the pooled rate."""
    km, rate = d.convert(seen.km.to_numpy(), "km"), d.convert((seen.leaks / seen.km).to_numpy(), _RATE)
    along = d.convert(limits.km.to_numpy(), "km")
    pooled, low, high = (d.convert(limits[f"{name}_per_km_yr"].to_numpy(), _RATE) for name in ("rate", "low", "high"))
    title = d.say("{threat}: leaks ({unit})", threat=d.word(threat), unit=d.unit(_RATE))
    x = Axis.decades(d.say("Length ({unit})", unit=d.unit("km")), km, most=6)
    plot = Plot(title, x, Axis.decades(title, np.r_[rate, pooled / 10], most=7))
    plot.band(along, low, high, d.say("90 % by chance alone"))
    plot.line(along, pooled, "guide", d.say("all operators"))
    _scatter(plot, km, rate, seen.operator, rate > np.interp(np.log(km), np.log(along), high), d.say("above the band"))
    return plot.html()


def against_mix(threat: str, rows: pd.DataFrame, d: Display) -> Markup:
    observed, expected = rows.mix_observed.to_numpy(float), rows.mix_expected.to_numpy(float)
    title = d.say("{threat}: leaks observed", threat=d.word(threat))
    y = Axis.decades(title, np.r_[observed, expected, 0.5], most=6)
    plot = Plot(title, Axis(d.say("Leaks expected for the mix of materials"), y.low, y.high, log=True), y)
    plot.line([y.low, y.high], [y.low, y.high], "guide", d.say("as expected"))
    # A few leaks against a fraction of one are chance.
    marked = (observed > 2 * expected) & (observed >= 5)
    _scatter(plot, expected, observed, rows.operator, marked, d.say("5 or more, and over twice the expected"))
    return plot.html()


def sparkline(rates: np.ndarray, threats: list[str], label: str) -> Markup:
    """`rates[threat, year]`, from zero to the operator's own highest. A year with no figure is a gap."""
    across = np.linspace(2, _WIDTH - 2, rates.shape[1])
    down = _HEIGHT - 2 - (_HEIGHT - 4) * rates / (np.nanmax(rates) or 1.0)
    lines = []
    for threat, heights in zip(threats, down, strict=True):
        known = ~np.isnan(heights)
        joined = np.r_[False, known[:-1]]
        points = zip(across[known], heights[known], joined[known], strict=True)
        # "h.1" makes a lone year visible as a dot.
        path = "".join(f" {x:.0f} {y:.0f}" if on else f"M{x:.0f} {y:.0f}h.1L{x:.0f} {y:.0f}" for x, y, on in points)
        if path:
            lines.append(element("path", d=path, css=f"line {threat}"))
    size = {"width": _WIDTH, "height": _HEIGHT}
    return element("svg", Markup().join(lines), role="img", aria_label=label, stroke_linecap="round", **size)


def _unreported(query: Query) -> list[str]:
    return query(
        "SELECT threat FROM fits ANTI JOIN history USING (threat) WHERE threat <> 'all' ORDER BY place"
    ).threat.tolist()


def summary_lines(query: Query) -> list[str]:
    league, year = query(_LEAGUE), query("SELECT max(year) AS year FROM operators").year[0]
    ranked = league[league["rank"].notna()]
    return [
        f"Forecast for {year + 1}: {len(ranked):,} operators ranked, {len(league) - len(ranked):,} with no figures.",
        *(
            f"{row.rank:.0f}. {row.operator}: {figure(row.rate_per_km_yr)} leaks per km·yr "
            f"(90 %: {figure(row.low_per_km_yr)} to {figure(row.high_per_km_yr)})"
            + f", led by {Display().word(row.main_threat)} ({percent(row.main_threat_share)})"
            + (f", {row.flag.replace('_', ' ')}" if pd.notna(row.flag) else "")
            for row in ranked.head(3).itertuples()
        ),
        *(
            f"No operator has a figure for {Display().word(threat)}, so it is left out of the total."
            for threat in _unreported(query)
        ),
    ]


def _trends(history: pd.DataFrame, years: range, d: Display) -> dict[str, Markup]:
    ids = pd.Index(history.operator_id.unique())
    rates = np.full((len(ids), len(RANKED_CAUSES), len(years)), np.nan)
    cells = ids.get_indexer(history.operator_id), pd.Index(RANKED_CAUSES).get_indexer(history.threat)
    rates[*cells, history.year - years.start] = history.leaks / history.km
    label = d.say("Trend")
    return {name: sparkline(own, list(RANKED_CAUSES), label) for name, own in zip(ids, rates, strict=True)}


def render_operators(query: Query, record: Mapping[str, Any]) -> str:
    d = Display(record["lang"], record["units"])
    results, limits = query("FROM operator_results"), query("FROM funnel ORDER BY threat, km")
    span = query("SELECT min(year) AS first, max(year) AS last FROM reports").iloc[0]
    years = range(span["first"], span["last"] + 1)
    history = query(
        "SELECT h.*, operator FROM history h JOIN operators USING (operator_id) ORDER BY operator_id, h.year, threat"
    )
    latest, league = history[history.year == years[-1]], query(_LEAGUE)
    mix, unreported = results[results.mix_expected.notna()], _unreported(query)
    return render(
        "operators.html",
        d,
        record=record,
        years=years,
        threats=[threat for threat in RANKED_CAUSES if threat not in unreported],
        league=league,
        top=league[league["rank"].notna()].head(_TOP),
        parts={(row.operator_id, row.threat): row for row in results.itertuples()},
        trends=_trends(history, years, d),
        trend_key=legend(
            [(d.word(threat), element("path", d="M0 6H28", css=f"line {threat}")) for threat in RANKED_CAUSES]
        ),
        funnels=[
            funnel(threat, latest[latest.threat == threat], rows, d)
            for threat in RANKED_CAUSES
            if len(rows := limits[limits.threat == threat])
        ],
        mixes=[against_mix(threat, rows, d) for threat, rows in mix.groupby("threat")],
        unknown=unreported,
        fits=query("FROM fits ORDER BY place"),
        backtest=query("SELECT b.* FROM backtest b JOIN fits USING (threat) ORDER BY year DESC, place"),
        large_km=record["parameters"]["operators.backtest.large_km"]["value"],
        **provenance(query, d),
    )
