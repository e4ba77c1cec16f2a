"""Steel that is assessed from the surface: a chart along each line, the exceptions, and the pipe that is due."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup

from piperisk.models.decisions.exceptions import OVERDUE, SHALLOW
from piperisk.models.inspections.protection import OVER, UNDER
from piperisk.report import Query
from piperisk.report.display import Display, fixed
from piperisk.report.plot import Axis, Plot, at_both_widths

_MOST_LINES, _MOST_ROWS, _MOST_DOTS = 12, 200, 400
_LINES = """
WITH shown AS (
    SELECT segment, (d.urgency = 'immediate' OR overdue)::INTEGER AS urgent,
           (d.urgency IS NOT NULL)::INTEGER AS digs, 1 AS found
    FROM unlisted LEFT JOIN dig_list d USING (feature) WHERE severity IS NOT NULL
    UNION ALL SELECT segment, 0, 1, 0 FROM exceptions WHERE kind LIKE '%protected'
    UNION ALL SELECT DISTINCT segment, 0, 0, 0 FROM potentials
)
SELECT pipeline, sum(found) AS indications, min(start_km) AS start_km, max(end_km) AS end_km,
       count(*) OVER () AS lines
FROM segments LEFT JOIN shown USING (segment) WHERE start_km IS NOT NULL GROUP BY pipeline HAVING count(found) > 0
ORDER BY coalesce(sum(urgent), 0) DESC, sum(digs) DESC, sum(found) DESC, pipeline LIMIT ?
"""
# What has no chainage of its own is drawn at the middle of its segment.
_MIDDLE = "(s.start_km + s.end_km) / 2"
_ON_LINE = "s.pipeline = $1 AND s.start_km IS NOT NULL"
_INDICATIONS = f"""
SELECT coalesce(f.chainage_km, {_MIDDLE}) AS km, ir_pct, severity, a.anomaly_id,
       CASE WHEN state IN ('dig', 'evaluate') THEN 'dig'
            WHEN rule IN ('dug', 'repaired', 'nothing_found') THEN 'dug' ELSE 'watched' END AS state
FROM unlisted JOIN features f USING (feature) JOIN anomaly_states a USING (feature)
JOIN segments s ON s.segment = a.segment
WHERE severity IS NOT NULL AND {_ON_LINE} ORDER BY state = 'dig' DESC, ir_pct DESC, feature LIMIT {_MOST_DOTS}
"""
# A test point's newest readings; and of a survey's the worst in each short stretch.
_POTENTIALS = f"""
WITH own AS (
    SELECT coalesce(chainage_km, {_MIDDLE}) AS km, cse_mv, date, point, test_point, "off",
           cse_mv > criterion_mv AS fails
    FROM potentials JOIN segments s USING (segment) WHERE {_ON_LINE}
    QUALIFY point IS NULL OR date = max(date) OVER (PARTITION BY point)
)
FROM own QUALIFY row_number() OVER (
    PARTITION BY point IS NULL, floor(km / $2 * {_MOST_DOTS}) ORDER BY cse_mv DESC, date DESC, km, point, "off"
) = 1 ORDER BY km, point
"""
_EVENTS = f"""
SELECT 'leak' AS event, s.start_km + coalesce(along, 0.5) * s.length_km AS km, date, cause AS what
FROM incidents JOIN segments s USING (segment) WHERE {_ON_LINE} AND coalesce(cause, 'corrosion') = 'corrosion'
UNION ALL
SELECT 'dig', coalesce((r.start_km + r.end_km) / 2, min(a.chainage_km), {_MIDDLE}), date, r.kind
FROM repairs r LEFT JOIN anomalies a USING (feature) JOIN segments s ON s.segment = coalesce(r.segment, a.segment)
WHERE {_ON_LINE} AND r.kind <> 'evaluated'
GROUP BY entry, r.start_km, r.end_km, s.start_km, s.end_km, date, r.kind
ORDER BY date DESC, km, event, what LIMIT {_MOST_DOTS}
"""
_EXCEPTIONS = f"""
SELECT *, count(*) OVER () AS total FROM exception_results
QUALIFY row_number() OVER (PARTITION BY kind ORDER BY date, segment_id, test_point, value) <= {_MOST_ROWS}
ORDER BY kind DESC, date, segment_id, test_point, value
"""
# Within the year that the review is for.
_DUE = """
SELECT km, sum(length_km) AS due_km, min(due) AS due, bool_or(overdue) AS overdue,
       CASE WHEN count("last") = count(*) THEN min("last") END AS "last"
FROM assessments JOIN pieces USING (segment), review WHERE due < as_of + INTERVAL 1 YEAR GROUP BY km
"""


def _sizes(
    rows: pd.DataFrame, events: pd.DataFrame, line: str, x: Axis, values: Mapping[str, Any], d: Display, width: int
) -> Markup:
    """An indication with no % IR stands in the middle of its severity. Leaks and digs have a row each, above."""
    if rows.empty and events.empty:
        return Markup()
    limits = [0, *(values[f"surveys.most_ir_pct.{name}"] for name in ("minor", "moderate")), 100]
    middles = dict(zip(("minor", "moderate", "severe"), np.convolve(limits, [0.5, 0.5], "valid"), strict=True))
    title = d.say("Indications (% IR), with leaks and digs above")
    plot = Plot(f"{line}: {title}", x, Axis(title, 0, 119), width)
    for limit in limits[1:3]:
        plot.line([x.low, x.high], [limit] * 2, "guide", d.say("moderate and severe above these"))
    names = {"watched": d.say("watched"), "dug": d.say("dug"), "dig": d.say("to dig")}
    for state, name in names.items():
        if len(own := rows[rows.state == state]):
            hints = (f"{one.anomaly_id}: {d.word(one.severity)}" for one in own.itertuples())
            height = own.ir_pct.fillna(own.severity.map(middles))
            plot.dots(d.convert(own.km, "km"), height, {"dig": "marked"}.get(state, state), name, hints, 4)
    for event, name, height in (("leak", d.say("corrosion leak"), 115), ("dig", d.say("dig made"), 106)):
        if len(own := events[events.event == event]):
            hints = (f"{one.date:%Y-%m-%d}: {d.word(one.what)}" for one in own.itertuples())
            plot.signs(d.convert(own.km, "km"), height, "down" if event == "leak" else "up", name, hints)
    return plot.html()


def _potentials(rows: pd.DataFrame, line: str, x: Axis, values: Mapping[str, Any], d: Display, width: int) -> Markup:
    if rows.empty:
        return Markup()
    criterion = values["cp.criterion_mv"]
    title = d.say("Potential (mV against copper sulphate)")
    y = Axis(title, min(rows.cse_mv.min(), criterion) - 100, max(rows.cse_mv.max(), criterion) + 100)
    plot = Plot(f"{line}: {title}", x, y, width, 200)
    plot.line([x.low, x.high], [criterion] * 2, "guide", d.say("protected below {potential} mV", potential=criterion))
    groups = {
        "": (d.say("survey"), rows.point.isna() & ~rows.fails),
        "point": (d.say("test point, newest reading"), rows.point.notna() & ~rows.fails),
        "marked": (d.say("fails"), rows.fails),
    }
    for css, (name, which) in groups.items():
        if len(own := rows[which]):
            named = own.test_point.fillna("") + own.date.dt.strftime(" %Y-%m-%d: ") + own.cse_mv.map("{:.0f} mV".format)
            plot.dots(d.convert(own.km, "km"), own.cse_mv, css, name, named.str.strip(), 4 if css else 2.6)
    return plot.html()


def _shown(value: float, kind: str, d: Display) -> str:
    if kind == SHALLOW:
        return f"{d.amount(value, 'm', 2)} {d.unit('m')}"
    return d.say("{years} years", years=fixed(value, 1)) if kind == OVERDUE else f"{fixed(value)} mV"


def exception_lines(query: Query, d: Display) -> Iterator[str]:
    """For the first screen and the terminal."""
    counts = query("SELECT kind, count(*) AS count FROM exceptions GROUP BY ALL").set_index("kind")["count"]
    if failing := counts.reindex([UNDER, OVER]).sum():
        yield d.say("Test points that fail: {count}.", count=fixed(failing))
    if SHALLOW in counts:
        yield d.say("Mains under the least cover: {count}.", count=fixed(counts[SHALLOW]))
    overdue = "SELECT sum(length_km) AS km FROM assessments JOIN segments USING (segment) WHERE overdue"
    if OVERDUE in counts:
        yield d.say("Overdue for assessment: {length}.", length=d.length(query(overdue).km[0]))


def due_for_assessment(query: Query, kms: pd.DataFrame) -> pd.DataFrame:
    """The kilometres with pipe that is due, in the order of the worst places, with its length `so_far_km`."""
    rows = kms.merge(query(_DUE), on="km")
    rows = rows.assign(over=rows.limit_applies & (rows.mafp_ratio > 1))
    rows = rows.sort_values(["over", "casualty_rank", "rank", "km"], ascending=[False, True, True, True])
    return rows.assign(so_far_km=rows.due_km.cumsum())


def surveys(query: Query, due: pd.DataFrame, values: Mapping[str, Any], d: Display) -> dict[str, Any]:
    lines, charts = query(_LINES, _MOST_LINES), []
    for line in lines.itertuples():
        ends = (d.convert(km, "km") for km in (line.start_km, line.end_km))
        x = Axis(d.say("Chainage ({unit})", unit=d.unit("km")), *ends)
        sizes = partial(_sizes, query(_INDICATIONS, line.pipeline), query(_EVENTS, line.pipeline))
        potentials = partial(_potentials, query(_POTENTIALS, line.pipeline, line.end_km - line.start_km))
        both = (at_both_widths(partial(chart, line.pipeline, x, values, d)) for chart in (sizes, potentials))
        charts.append((line, Markup().join(both)))
    exceptions = query(_EXCEPTIONS)
    for name in ("value", "limit"):
        pairs = zip(exceptions[name], exceptions.kind, strict=True)
        exceptions[f"{name}_text"] = [_shown(value, kind, d) for value, kind in pairs]
    return {
        "survey_charts": charts,
        "surveyed_lines": int(lines.lines.max()) if len(lines) else 0,
        "exceptions": exceptions,
        "due": due.head(_MOST_ROWS),
        "due_count": len(due),
        "due_km": due.due_km.sum(),
        "has_rules": len(query("FROM assessments LIMIT 1")) > 0,
    }
