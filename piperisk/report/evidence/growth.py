"""What repeated listings show."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from piperisk.report import Query
from piperisk.report.display import Display
from piperisk.report.plot import Axis, Plot

_MOST_PAIRS, _MOST_DOTS, _MOST_GROWERS = 4, 1200, 15
# With a caliper run between them, two listings have pairs and no alignment of their own.
_ALIGNMENTS = """
WITH counts AS (
    SELECT old_inspection, new_inspection, count(*) FILTER (status = 'matched') AS matched,
           count(*) FILTER (status = 'new') AS fresh, count(*) FILTER (status = 'not_found') AS not_found,
           count(*) FILTER (status = 'merged') AS merged, count(*) FILTER (status = 'retired') AS retired
    FROM matches GROUP BY ALL
)
SELECT n.pipeline, o.date AS old_date, n.date AS new_date, a.*,
       coalesce(matched > 0 AND matched = max(matched) OVER (PARTITION BY new_inspection), false) AS most_pairs
FROM (FROM alignments FULL JOIN counts USING (old_inspection, new_inspection)) a
JOIN inspections o ON o.inspection = a.old_inspection
JOIN inspections n ON n.inspection = a.new_inspection
ORDER BY n.pipeline, new_date DESC, old_date DESC, new_inspection, old_inspection
"""
_DEPTHS = """
SELECT DISTINCT round(100 * o.depth_mm / o.wall_mm) AS old, round(100 * n.depth_mm / n.wall_mm) AS new
FROM matches m JOIN anomalies o ON o.feature = m.old JOIN anomalies n ON n.feature = m.new
WHERE old_inspection = ? AND new_inspection = ? AND o.depth_mm + n.depth_mm IS NOT NULL
ORDER BY new DESC, old LIMIT ?
"""


def _drift(row: Any, d: Display) -> str:
    along, drift = d.convert(np.array(row.weld_m) / 1000, "km"), d.convert(np.array(row.drift_m), "m")
    title = d.say("Newer odometer less the older, at aligned welds ({unit})", unit=d.unit("m"))
    x = Axis(d.say("Distance ({unit})", unit=d.unit("km")), along.min(), along.max())
    plot = Plot(title, x, Axis(title, min(drift.min(), 0) * 1.1 - 0.1, max(drift.max(), 0) * 1.1 + 0.1))
    plot.line(along, drift, "")
    return plot.html()


def _depths(pairs: pd.DataFrame, days: Iterable[str], d: Display) -> str:
    top = Axis.linear("", pairs.to_numpy(float).ravel()).high
    x, y = (Axis(d.say("Depth on {day} (% of wall)", day=day), 0, top) for day in days)
    plot = Plot(d.say("Old against new depth"), x, y)
    plot.line([0, top], [0, top], "guide", d.say("no growth"))
    plot.dots(pairs.old, pairs.new, "", d.say("matched defects"))
    return plot.html()


def growth(query: Query, d: Display) -> dict[str, Any]:
    alignments, charts = query(_ALIGNMENTS), []
    for row in alignments[alignments.most_pairs].head(_MOST_PAIRS).itertuples():
        days = {"old": f"{row.old_date:%Y-%m-%d}", "new": f"{row.new_date:%Y-%m-%d}"}
        figures = [_drift(row, d)] if pd.notna(row.aligned_welds) else []
        figures.append(_depths(query(_DEPTHS, row.old_inspection, row.new_inspection, _MOST_DOTS), days.values(), d))
        charts.append((d.say("{line}: {old} against {new}", line=row.pipeline, **days), figures))
    return {
        "alignments": alignments.head(50),
        "growth_charts": charts,
        "growers": query(
            "FROM defect_details WHERE growth_basis IN ('listings', 'dig') ORDER BY growth_mm_yr DESC, feature LIMIT ?",
            _MOST_GROWERS,
        ),
    }
