"""The review's charts of kilometres, years and single defects."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup

from piperisk.models.decisions.digs import criterion_depth_share
from piperisk.models.threats import THREATS
from piperisk.report import Query
from piperisk.report.display import Display, ratio
from piperisk.report.plot import Axis, Plot
from piperisk.report.urgent import digs_first

_MOST_BARS = 300
_MOST_DOTS = 120  # of its neighbours, the worst
_DETAILS = """
SELECT a.*, c.small_leak, c.large_leak, c.rupture, coalesce(a.cluster_length_mm, a.length_mm) AS assessed_length_mm,
       year(r.as_of) AS year
FROM anomaly_inputs a JOIN curves c USING (feature) JOIN outlooks o USING (feature), review r
WHERE feature IN (SELECT unnest(?)) AND c.feature IN (SELECT unnest(?))
"""
_OTHERS = f"""
SELECT segment, length_mm, 100 * a.depth_mm / wall_mm AS depth_pct FROM anomalies a JOIN outlooks o USING (feature)
WHERE segment IN (SELECT unnest(?))
QUALIFY row_number() OVER (PARTITION BY segment ORDER BY large_leak + rupture + small_leak DESC, feature)
        <= {_MOST_DOTS}
ORDER BY feature
"""


def _thinned(kms: pd.DataFrame) -> pd.DataFrame:
    """On a long line, each bar is the worst of the kilometres that it spans, those under a limit first.

    It has the urgent digs of them all.
    """
    if len(kms) <= _MOST_BARS:
        return kms
    bars = kms.groupby(np.arange(len(kms)) * _MOST_BARS // len(kms))
    binding = kms.limit_applies | ~bars.limit_applies.transform("any")
    worst = kms.loc[kms.mafp_ratio.where(binding).groupby(bars.ngroup()).idxmax()]
    return worst.assign(
        urgent_digs=bars.urgent_digs.sum().to_numpy(),
        start_km=bars.start_km.min().to_numpy(),
        end_km=bars.end_km.max().to_numpy(),
    )


def strip(kms: pd.DataFrame, label: str, x_title: str, d: Display) -> Markup:
    """Each threat and their sum against the limit, kilometre by kilometre."""
    kms = _thinned(kms.reset_index(drop=True))
    start, end = (d.convert(kms[name].to_numpy(), "km") for name in ("start_km", "end_km"))
    limit = d.convert(kms.mafp_per_km_yr.to_numpy(), "/km·yr")
    threats = {threat: kms[f"{threat}_ratio"].to_numpy(float) * limit for threat in THREATS}
    total = kms.mafp_ratio.to_numpy() * limit
    title = d.say("Large leaks and ruptures ({unit})", unit=d.unit("/km·yr"))
    y = Axis.decades(title, [total, limit, *threats.values()], keep=min(limit.min(), max(total.min(), 1e-12)) / 2)
    plot = Plot(label, Axis(x_title, start.min(), end.max()), y, width=1060, height=290)
    for i, row in enumerate(kms.itertuples()):
        text = d.say("{name}: {ratio} × its limit", name=row.place, ratio=ratio(row.mafp_ratio))
        css = f"bar {row.verdict}{'' if row.limit_applies else ' indicative'}"
        css, text = css + (" urgent" if row.urgent_digs else ""), digs_first(row.urgent_digs, text, d)
        plot.column(start[i], end[i], total[i], css, text, data_km=row.km, data_limit=f"{limit[i]:.4g}")
    if kms.urgent_digs.any():
        plot.key("bar urgent", d.say("an immediate or overdue dig"))
    if kms.limit_applies.any():
        plot.key("bar exceeds", d.say("all threats: over the limit"))
        plot.key("bar within", d.say("all threats: within it"))
    if not kms.limit_applies.all():
        plot.key("bar indicative", d.say("all threats: the limit is only indicative"))
    for threat, values in threats.items():
        if (values >= y.low).any():
            plot.steps(start, end, np.where(values >= y.low, values, np.nan), threat, d.word(threat))
    plot.steps(start, end, limit, "limit", d.say("the limit"))
    top, bottom = plot.down([y.high, y.low]).tolist()
    return plot.html(data_floor=f"{y.low:.3e}", data_ceiling=f"{y.high:.3e}", data_top=top, data_bottom=bottom)


def _years(years: pd.Series, d: Display) -> Axis:
    return Axis(d.say("Year"), years.min(), years.max() + 1, whole=True)


def length_over_limit(trend: pd.DataFrame, total_km: float, any_indicative: bool, d: Display) -> Markup:
    title = d.say("Length over the limit ({unit})", unit=d.unit("km"))
    whole = d.convert(total_km, "km")
    plot = Plot(title, _years(trend.year, d), Axis.linear(title, [whole]))
    plot.line([plot.x.low, plot.x.high], [whole, whole], "guide", d.say("length reviewed"))
    over = d.convert(trend.over_where_applies_km, "km")
    plot.steps(trend.year, trend.year + 1, over, "limit", d.say("over the limit"))
    if any_indicative:
        label = d.say("with the indicative kilometres")
        plot.steps(trend.year, trend.year + 1, d.convert(trend.over_km, "km"), "indicative", label)
    return plot.html()


def failures_by_year(trend: pd.DataFrame, d: Display) -> Markup:
    title = d.say("Large leaks and ruptures a year, whole network")
    shown = [threat for threat in THREATS if (trend[threat] > 0).any()]
    plot = Plot(title, _years(trend.year, d), Axis.decades(title, trend[shown]))
    for threat in shown:
        plot.steps(trend.year, trend.year + 1, trend[threat], threat, d.word(threat))
    return plot.html()


def _curve(one: Any, d: Display) -> Markup:
    years = one.year + np.arange(len(one.rupture) + 1)
    small, ultimate = one.small_leak, one.large_leak + one.rupture
    title = d.say("Probability a year, if it has held so far")
    y = Axis.decades(title, np.minimum(np.r_[small, ultimate, one.mafp_per_km_yr], 0.999), keep=one.mafp_per_km_yr)
    plot = Plot(title, Axis(d.say("Year"), years[0], years[-1], whole=True), y)
    plot.steps(years[:-1], years[1:], small, "excavation", d.word("small_leak"))
    plot.steps(years[:-1], years[1:], ultimate, "corrosion", d.say("large leak or rupture"))
    plot.line(years[[0, -1]], [one.mafp_per_km_yr] * 2, "limit", d.say("limit for one kilometre"))
    return plot.html()


def _depth_length(one: Any, others: pd.DataFrame, values: Mapping[str, Any], d: Display) -> Markup:
    longest = 1.15 * max(one.assessed_length_mm, others.length_mm.quantile(0.95), 50)
    x = Axis(f"{d.say('Length')} ({d.unit('mm')})", 0, d.convert(longest, "mm"))
    plot = Plot(d.say("Depth against length"), x, Axis(d.say("Depth (% of wall)"), 0, 100))
    lengths = np.linspace(0, longest, 60)
    pipe = {"diameter_mm": one.diameter_mm, "wall_mm": one.wall_mm, "yield_mpa": one.smys_mpa, "uts_mpa": one.smts_mpa}
    criteria = [
        (values["digs.immediate_burst_ratio"], "limit", d.say("dig at once")),
        (1 / one.design_factor, "guide", d.say("limit of the code check")),
    ]
    for margin, css, name in criteria:
        burst_mpa, deepest = np.full(60, margin * one.pressure_mpa), values["digs.immediate_depth_share"]
        share = criterion_depth_share({**pipe, "length_mm": lengths}, burst_mpa, values["burst_model"], deepest)
        plot.line(d.convert(lengths, "mm"), 100 * share, css, name)
    others = others[others.length_mm <= longest]
    plot.dots(
        d.convert(others.length_mm, "mm"), others.depth_pct, "", d.say("the worst others on its segment"), radius=2.2
    )
    own = (
        [d.convert(one.assessed_length_mm, "mm")],
        [100 * np.nan_to_num(one.listed_depth_mm, nan=one.depth_mm) / one.wall_mm],
    )
    plot.dots(*own, "marked", d.say("this defect, as listed"), radius=5)
    return plot.html()


def defect_charts(
    query: Query, features: list[int], values: Mapping[str, Any], d: Display
) -> dict[int, tuple[Markup, Markup]]:
    if not features:
        return {}
    details = query(_DETAILS, features, features)
    others = query(_OTHERS, details.segment.unique().tolist())
    return {
        one.feature: (_curve(one, d), _depth_length(one, others[others.segment == one.segment], values, d))
        for one in details.itertuples()
    }
