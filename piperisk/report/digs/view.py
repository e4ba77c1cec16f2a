"""What the view of the digs shows beside its records."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from piperisk.report import Query, account
from piperisk.report.digs import defect_charts, sheets, surveys
from piperisk.report.display import Display

MOST_DEFECTS = 25
_COUNTS = """
SELECT if(overdue AND urgency <> 'immediate', 'overdue', urgency) AS state, count(*) AS anomalies FROM dig_list
WHERE urgency <> 'evaluate' GROUP BY state ORDER BY state <> 'immediate', state <> 'overdue', min(priority)
"""


def _defects(query: Query) -> pd.DataFrame:
    # The annual figure is conditional on having held so far, so it alone could miss the worst defect of all.
    worst = [
        feature
        for measure, count in (("large_leak + rupture", MOST_DEFECTS), ("p_already_failed", MOST_DEFECTS // 5))
        for feature in query(f"SELECT feature FROM outlooks ORDER BY {measure} DESC, feature LIMIT {count}").feature
    ]
    return query(
        f"""SELECT * REPLACE (coalesce(pipeline, segment_id) AS pipeline) FROM defect_details
            WHERE feature IN ({", ".join(map(str, worst)) or "NULL"})
            ORDER BY large_leak_per_yr + rupture_per_yr DESC, feature"""
    )


def content(
    query: Query, kms: pd.DataFrame, sites: pd.DataFrame, values: Mapping[str, Any], d: Display
) -> dict[str, Any]:
    defects = _defects(query)
    return {
        "dig_counts": query(_COUNTS),
        "anomaly_counts": query("FROM anomaly_counts"),
        "idle_evaluations": list(account.idle_evaluations(query, d)),
        "defects": defects,
        "defect_charts": defect_charts.charts(query, defects.feature.tolist(), values, d),
        "remaining_life": query(
            "SELECT *, count(*) OVER () AS total FROM line_results "
            f"ORDER BY remaining_life_yr, next_inspection_by, pipeline LIMIT {MOST_DEFECTS}"
        ),
        "measured": next(
            query("SELECT count(*) AS defects, sum(large_leak + rupture) AS ultimate FROM outlooks").itertuples()
        ),
        **sheets.content(query, sites, d),
        **surveys.surveys(query, surveys.due_for_assessment(query, kms), values, d),
    }
