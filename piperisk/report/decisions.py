"""The parts of the report that say what to do: digs, risk, scenarios and ways under the limit."""

from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup

from piperisk.models.amounts import AMOUNTS, COUNTS
from piperisk.report import Query
from piperisk.report.display import Display
from piperisk.report.plot import Axis, Plot

_MOST_DIGS, _MOST_ROWS = 300, 200
# The programme's first year is held against that of its due digs alone, of which only the sums are known.
_OUTCOMES = f"""
WITH digs AS (
    SELECT 'digs_only' AS kind, {", ".join(f"{name} AS {name}_per_yr" for name in AMOUNTS)},
           risk / nullif((SELECT risk_per_yr FROM outcome_results WHERE kind = 'base'), 0) AS risk_over_base
    FROM programme_results SEMI JOIN (FROM programme_years WHERE due_digs_cost > 0) USING (year)
    WHERE programme = 'digs_only' AND year = (SELECT min(year) FROM programme_years)
)
FROM outcome_results WHERE kind <> 'plan' UNION ALL BY NAME FROM digs
UNION ALL BY NAME FROM outcome_results WHERE kind = 'plan'
"""


def _f_n(curve: pd.DataFrame, d: Display) -> Markup | None:
    if curve.empty:
        return None
    title = d.say("Fires a year that expose N people or more")
    x = Axis.decades(d.say("N, people within the hazard radius"), curve.people, most=6)
    shown = curve[curve.people >= x.low]
    plot = Plot(title, x, Axis.decades(title, shown.fires_per_yr))
    plot.steps(np.r_[x.low, shown.people[:-1]], shown.people, shown.fires_per_yr, "limit")
    return plot.html()


def _measures(listed: str, d: Display) -> str:
    named = (item.rsplit(" ", 1) for item in listed.split("; ") if item)
    return "; ".join(f"{': '.join(map(d.word, name.split()))} {count}" for name, count in named)


def decisions(query: Query, d: Display) -> dict[str, Any]:
    outcomes = query(_OUTCOMES)
    budget = next(query("FROM budget").itertuples(), None)
    mitigations = query("FROM way_results LIMIT ?", _MOST_ROWS)
    places = query("SELECT km_id, place FROM kms SEMI JOIN way_results USING (km_id)").drop_duplicates("km_id")
    mitigations = mitigations.merge(places, on="km_id", how="left")
    counts = query(
        "SELECT urgency, count(*) AS digs, count(DISTINCT excavation) AS sites FROM dig_list "
        "GROUP BY urgency ORDER BY min(priority)"
    )
    return {
        "digs": query("FROM dig_results LIMIT ?", _MOST_DIGS),
        "dig_counts": counts,
        "anomaly_counts": query("FROM anomaly_counts"),
        "f_n_chart": _f_n(query("FROM f_n_curve"), d),
        "outcomes": outcomes,
        "outcome_counts": [name for name in COUNTS if outcomes[f"{name}_per_yr"].notna().any()],
        "budget": budget,
        "mitigations": mitigations.assign(measures=[_measures(listed, d) for listed in mitigations.measures]),
        "mitigation_counts": query(
            "SELECT count(*) AS over, count(*) FILTER (way_under) AS possible FROM way_results"
        ).iloc[0],
    }
