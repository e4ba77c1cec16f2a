"""The worst segments' every factor, and the kilometres' ratios year by year, for the page's script."""

from typing import Any

import numpy as np
import pandas as pd

from piperisk.report import Query
from piperisk.report.display import Display, Line
from piperisk.report.explain import Explainer
from piperisk.report.records import Records, ratios

MOST_EXPLAINED = 600
_YEARS = """
SELECT unit, year, y.mafp_ratio FROM unit_years y JOIN results r USING (level, unit)
WHERE level = 'km' AND limit_applies ORDER BY unit, year
"""


def explained(query: Query, segments: Records, d: Display) -> dict[str, Any]:
    """The two rankings take turns. Most lines recur, so each is sent once and numbered."""
    ranked = [segments.lists[name][:MOST_EXPLAINED] for name in ("judged", "rest")]
    turn = np.argsort(np.concatenate([np.arange(len(rows)) for rows in ranked]), kind="stable")
    chosen = np.concatenate(ranked)[turn[:MOST_EXPLAINED]].tolist()
    explainer = Explainer(query, chosen, d)
    lines: dict[Line, int] = {}
    numbered = {
        one: [explainer.segments[one].row, [lines.setdefault(line, len(lines)) for line in explainer.lines(one)]]
        for one in chosen
    }
    return {"segments": numbered, "lines": list(lines)}


def by_year(query: Query, trend: pd.DataFrame, d: Display) -> dict[str, Any] | None:
    """For the kilometres under the limit whose ratio changes: each year's, in words and as thousandths of a decade."""
    rows = query(_YEARS)
    if rows.empty:
        return None
    logs = np.log10(rows.mafp_ratio.clip(lower=1e-30).to_numpy())
    return {
        "kms": rows.unit.unique().tolist(),
        "names": [str(year) for year in trend.year],
        "over": [d.length(km) for km in trend.over_where_applies_km],
        "ratios": ratios(rows.mafp_ratio),
        "logs": np.ceil(1000 * logs).astype(int),
    }
