"""What the view of the map and the ranking shows beside its records."""

from functools import partial
from typing import Any

import pandas as pd

from piperisk.report import Query
from piperisk.report.display import Display
from piperisk.report.places import charts
from piperisk.report.plot import at_both_widths

MOST_LINES, _MOST_GROUPS = 12, 100


def _lines(query: Query, kms: pd.DataFrame, d: Display) -> dict[str, Any]:
    sliding = query("FROM sliding_km ORDER BY mafp_ratio DESC, pipeline")
    lines = []
    for window in sliding.head(MOST_LINES).itertuples():
        line = kms[(kms.pipeline == window.pipeline) & kms.start_km.notna()].sort_values("start_km")
        lines.append((window, charts.strip(line, window.pipeline, d)))
    hidden = sliding[(sliding.mafp_ratio > 1) & ~sliding.pipeline.isin(kms.pipeline[kms.mafp_ratio > 1])]
    hidden = hidden[hidden.pipeline.isin(kms.pipeline[kms.limit_applies])]
    return {"lines": lines, "line_count": len(sliding), "hidden_windows": hidden}


def content(query: Query, kms: pd.DataFrame, trend: pd.DataFrame, d: Display) -> dict[str, Any]:
    indicative = not kms.limit_applies.all()
    return {
        **_lines(query, kms, d),
        "over_chart": charts.length_over_limit(trend, kms.length_km.sum(), indicative, d),
        "failures_chart": at_both_widths(partial(charts.failures_by_year, trend, d)),
        "f_n_chart": charts.f_n(query("FROM f_n_curve"), d),
        "riskiest": kms.sort_values(["risk_rank", "km"]).head(10),
        "harm": kms[["reportable_per_yr", "casualties_per_yr"]].sum(skipna=False),
        "groups": query(
            "SELECT *, count(*) OVER () AS total FROM group_results "
            "QUALIFY row_number() OVER (PARTITION BY kind ORDER BY rank, name) <= ? ORDER BY kind, rank, name",
            _MOST_GROUPS,
        ),
    }
