"""Two charts for each of the worst defects: its probability through the years, and its size against the dig rules."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup

from piperisk.models.decisions.digs import criterion_depth_share
from piperisk.models.parameters import STUDY_SOURCE
from piperisk.report import Query
from piperisk.report.display import Display
from piperisk.report.plot import Axis, Plot

_MOST_DOTS = 120  # of its neighbours, the worst
_DETAILS = f"""
SELECT a.*, c.small_leak, c.large_leak, c.rupture, year(r.as_of) AS year, d.assessed_depth_pct, d.urgency, rule, reason,
       coalesce(a.cluster_length_mm, a.length_mm) + coalesce(a.length_tolerance_mm, 0) AS assessed_length_mm,
       100 * o.dig_depth_mm / a.wall_mm AS cautious_depth_pct,
       (SELECT starts_with(source, '{STUDY_SOURCE}') FROM parameters WHERE key = 'segment.grade') AS grade_is_own
FROM anomaly_inputs a JOIN curves c USING (feature) JOIN outlooks o USING (feature) LEFT JOIN digs d USING (feature)
LEFT JOIN dig_rules USING (rule_number), review r
WHERE feature IN (SELECT unnest(?)) AND c.feature IN (SELECT unnest(?))
"""
_OTHERS = f"""
SELECT segment, length_mm, 100 * a.depth_mm / wall_mm AS depth_pct FROM anomalies a JOIN outlooks o USING (feature)
WHERE segment IN (SELECT unnest(?))
QUALIFY row_number() OVER (PARTITION BY segment ORDER BY large_leak + rupture + small_leak DESC, feature)
        <= {_MOST_DOTS}
ORDER BY feature
"""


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
    """The lines and the dark dot are on the terms of the dig rules, so a defect that they call immediate for its metal
    loss lies on or above "dig at once"."""
    longest = max(1.5 * one.assessed_length_mm, 1.15 * others.length_mm.quantile(0.95), 50)
    x = Axis(f"{d.say('Length')} ({d.unit('mm')})", 0, d.convert(longest, "mm"))
    plot = Plot(d.say("Depth against length"), x, Axis(d.say("Depth (% of wall)"), 0, 100))
    lengths = np.unique(np.r_[np.linspace(0, 1, 50) ** 2 * longest, one.assessed_length_mm])
    unknown = one.grade_assumed and not one.grade_is_own
    pipe = {"diameter_mm": one.diameter_mm, "wall_mm": one.wall_mm, "length_mm": lengths}
    pipe["yield_mpa"] = values["digs.unknown_smys_mpa"] if unknown else one.smys_mpa
    pipe["uts_mpa"] = values["digs.unknown_smts_mpa"] if unknown else one.smts_mpa
    criteria = [
        (values["digs.immediate_burst_ratio"], "limit", d.say("dig at once")),
        (1 / one.design_factor, "guide", d.say("limit of the code check")),
    ]
    for margin, css, name in criteria:
        burst_mpa, deepest = np.full(len(lengths), margin * one.pressure_mpa), values["digs.immediate_depth_share"]
        share = criterion_depth_share(pipe, burst_mpa, values["burst_model"], deepest)
        plot.line(d.convert(lengths, "mm"), 100 * share, css, name)
    others = others[others.length_mm <= longest]
    neighbours = d.say("the worst others on its segment, as listed")
    plot.dots(d.convert(others.length_mm, "mm"), others.depth_pct, "", neighbours, radius=2.2)
    listed = 100 * np.nan_to_num(one.listed_depth_mm, nan=one.depth_mm) / one.wall_mm
    along = d.convert(np.array([np.nan_to_num(one.listed_length_mm, nan=one.length_mm), one.assessed_length_mm]), "mm")
    if pd.isna(judged := one.assessed_depth_pct):
        judged, name = one.cautious_depth_pct, d.say("with the tool's tolerance and its cluster")
    else:
        name = d.say("as the dig rules take it: with tolerance, growth and its cluster")
    plot.line(along, [listed, judged], "link")
    plot.dots(along[:1], [listed], "dug", d.say("this defect, as listed"), radius=4)
    plot.dots(along[1:], [judged], "marked", name, radius=5)
    return plot.html()


def _state(one: Any, d: Display) -> str:
    """A rule may ask for a dig for more than the chart shows, such as a dent or a seam."""
    return "" if pd.isna(one.urgency) else f"{d.title(one.urgency)}: {d.rule(one.rule, one.reason)}"


def charts(
    query: Query, features: list[int], values: Mapping[str, Any], d: Display
) -> dict[int, tuple[str, Markup, Markup]]:
    if not features:
        return {}
    details = query(_DETAILS, features, features)
    others = query(_OTHERS, details.segment.unique().tolist())
    return {
        one.feature: (
            _state(one, d),
            _curve(one, d),
            _depth_length(one, others[others.segment == one.segment], values, d),
        )
        for one in details.itertuples()
    }
