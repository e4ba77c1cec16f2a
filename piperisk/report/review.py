"""What the review's report shows."""

import json
from collections.abc import Mapping
from functools import partial
from typing import Any

import pandas as pd

from piperisk.models.parameters import RECORD
from piperisk.report import Query, account, charts, summary
from piperisk.report.changes import Changes
from piperisk.report.charts import defect_charts
from piperisk.report.decisions import decisions
from piperisk.report.dig_sheets import dig_sheets
from piperisk.report.display import Display, change, money, often
from piperisk.report.follow_up import follow_up
from piperisk.report.growth import growth
from piperisk.report.interaction import interaction
from piperisk.report.learning import learning
from piperisk.report.network_map import network_map
from piperisk.report.page import provenance, render
from piperisk.report.performance import performance
from piperisk.report.programme import charts_by_year
from piperisk.report.surveys import due_for_assessment, surveys
from piperisk.report.tool_checks import tool_checks
from piperisk.report.urgent import named, with_urgent_digs

# The page stays small and quick however large the network; the CSV files hold every row.
MOST_KMS, MOST_LINES, MOST_DEFECTS, MOST_LISTED = 600, 12, 25, 200


def render_review(content: Mapping[str, Any], record: Mapping[str, Any], changes: Changes | None) -> str:
    return render("review.html", record=record, changes=changes, **content)


def review_content(query: Query, d: Display) -> dict[str, Any]:
    """All that the page takes from the database."""
    found = summary.overview(query, d)
    kms = with_urgent_digs(query(f"{summary.RANKING} ORDER BY rank, km"), found.urgent)
    trend, defects = query("FROM trend"), _defects(query)
    riskiest = kms.sort_values(["risk_rank", "km"]).head(10)
    harmful = kms.dropna(subset="casualty_rank").sort_values(["casualty_rank", "km"]).head(10)
    by_casualties = found.basis == RECORD and not found.applies_km
    due = due_for_assessment(query, kms)
    ranking = _with_duties(_ranking(kms, by_casualties), kms, due.km.head(MOST_LISTED))
    listed = pd.concat([rows.km for rows in (found.worst, ranking, riskiest, harmful)]).unique().tolist()
    values = {row.key: json.loads(row.value) for row in query("FROM parameters").itertuples()}
    return dict(
        d=d,
        review=next(query("FROM review").itertuples()),
        found=found,
        urgent_kms=named(found.urgent, 3),
        often=partial(often, d=d),
        change=change,
        money=partial(money, currency=found.programme.budget.currency if found.programme else ""),
        programme=found.programme,
        programme_charts=charts_by_year(query, found.programme, d) if found.programme else [],
        on_record=found.basis == RECORD,
        kms=ranking,
        by_casualties=by_casualties,
        km_count=len(kms),
        **_lines(query, kms, d),
        over_chart=charts.length_over_limit(trend, found.total_km, found.indicative_km > 0, d),
        failures_chart=charts.failures_by_year(trend, d),
        trend=trend,
        map=network_map(query, kms, d),
        riskiest=riskiest,
        harmful=harmful,
        harm=kms[["reportable_per_yr", "casualties_per_yr"]].sum(skipna=False),
        **defects,
        defect_charts=defect_charts(query, defects["defects"].feature.tolist(), values, d),
        **decisions(query, d),
        **follow_up(query, d),
        **dig_sheets(query, d),
        **interaction(query, listed, trend, d),
        **growth(query, d),
        **surveys(query, due, values, d),
        **tool_checks(query, d),
        idle_evaluations=list(account.idle_evaluations(query, d)),
        detected=partial(account.detected, d=d),
        left_out=list(summary.left_out_of_listings(query, d)),
        groups=query(
            "FROM group_results QUALIFY row_number() OVER (PARTITION BY kind ORDER BY rank, name) <= 100 "
            "ORDER BY kind, rank, name"
        ),
        **_record(query),
        **learning(query, values, d),
        performance=performance(query, d),
        not_assessed=query(f"FROM not_assessed LIMIT {MOST_LISTED}"),
        questions=query(f"FROM questions ORDER BY answer IS NOT NULL, rowid LIMIT {MOST_LISTED}"),
        account=account.account(query),
        assumed_values=_assumed_values(query, d),
        **provenance(query),
    )


def _ranking(kms: pd.DataFrame, by_casualties: bool) -> pd.DataFrame:
    """The kilometres to list. Mains are chosen by casualties, and may take half the list from pipe under a limit."""
    mains = kms[~kms.limit_applies].dropna(subset="casualty_rank").sort_values(["casualty_rank", "km"])
    if by_casualties:
        return mains.head(MOST_KMS)
    others = kms.drop(mains.index).head(MOST_KMS - min(len(mains), MOST_KMS // 2))
    return pd.concat([others, mains.head(MOST_KMS - len(others))]).sort_values(["rank", "km"])


def _with_duties(ranking: pd.DataFrame, kms: pd.DataFrame, due: pd.Series) -> pd.DataFrame:
    """A kilometre with a dig that cannot wait is listed, however low it ranks. So are the worst that are `due`."""
    rest = kms[~kms.km.isin(ranking.km)]
    return pd.concat([ranking, rest[rest.km.isin(rest.km[rest.urgent_digs > 0].head(MOST_LISTED)) | rest.km.isin(due)]])


def _lines(query: Query, kms: pd.DataFrame, d: Display) -> dict[str, Any]:
    sliding = query("FROM sliding_km ORDER BY mafp_ratio DESC, pipeline")
    along = d.say("Chainage ({unit})", unit=d.unit("km"))
    lines = []
    for window in sliding.head(MOST_LINES).itertuples():
        line = kms[(kms.pipeline == window.pipeline) & kms.start_km.notna()].sort_values("start_km")
        lines.append((window, charts.strip(line, window.pipeline, along, d)))
    loose = kms[kms.start_km.isna()]
    stretches = None
    if len(loose):
        laid = loose.assign(end_km=loose.length_km.cumsum(), start_km=loose.length_km.cumsum() - loose.length_km)
        title = d.say("Stretches laid end to end, worst first ({unit})", unit=d.unit("km"))
        stretches = charts.strip(laid, title, title, d)
    hidden = sliding[(sliding.mafp_ratio > 1) & ~sliding.pipeline.isin(kms.pipeline[kms.mafp_ratio > 1])]
    hidden = hidden[hidden.pipeline.isin(kms.pipeline[kms.limit_applies])]
    return {"lines": lines, "line_count": len(sliding), "stretch_chart": stretches, "hidden_windows": hidden}


def _defects(query: Query) -> dict[str, Any]:
    # The annual figure is conditional on having held so far, so it alone could miss the worst defect of all.
    worst = [
        feature
        for measure, count in (("large_leak + rupture", MOST_DEFECTS), ("p_already_failed", MOST_DEFECTS // 5))
        for feature in query(f"SELECT feature FROM outlooks ORDER BY {measure} DESC, feature LIMIT {count}").feature
    ]
    return {
        "defects": query(
            f"""SELECT * REPLACE (coalesce(pipeline, segment_id) AS pipeline) FROM defect_details
                WHERE feature IN ({", ".join(map(str, worst)) or "NULL"})
                ORDER BY large_leak_per_yr + rupture_per_yr DESC, feature"""
        ),
        "remaining_life": query(
            f"FROM line_results ORDER BY remaining_life_yr, next_inspection_by, pipeline LIMIT {MOST_DEFECTS}"
        ),
        "gouges": query(
            "FROM dent_results WHERE p_failure IS NOT NULL ORDER BY p_failure DESC, pipeline, chainage_km LIMIT ?",
            MOST_DEFECTS,
        ),
        "cracks": query(
            """SELECT c.*, coalesce(i.pipeline, f.anomaly_id) AS pipeline, f."row", f.distance_m,
                      100 * a.crack_depth_mm / a.wall_mm AS depth_pct,
                      a.crack_length_mm AS length_mm, count(*) OVER () AS total
               FROM cracks c JOIN anomalies a USING (feature) JOIN features f USING (feature)
               JOIN inspections i ON i.inspection = a.inspection ORDER BY p_failure DESC, feature LIMIT ?""",
            MOST_DEFECTS,
        ),
        "survival": query(
            "SELECT pipeline, date, chance FROM survival JOIN inspections USING (inspection) "
            "WHERE origin = 'listing' ORDER BY chance, inspection LIMIT ?",
            MOST_DEFECTS,
        ),
        "measured": next(
            query("SELECT count(*) AS defects, sum(large_leak + rupture) AS ultimate FROM outlooks").itertuples()
        ),
    }


def _record(query: Query) -> dict[str, Any]:
    return {
        "updates": query(
            """WITH prior AS (SELECT threat, sum(small_leak + large_leak + rupture) AS prior FROM hazards
                              WHERE basis = 'generic' GROUP BY ALL),
                    later AS (SELECT threat, sum(small_leak + large_leak + rupture) AS updated FROM updated_hazards
                              WHERE basis = 'generic' GROUP BY ALL)
               SELECT threat::VARCHAR AS name, * FROM prior JOIN later USING (threat) LEFT JOIN updates USING (threat)
               ORDER BY threat"""
        ).drop(columns="threat"),
        "pooled": query(
            """SELECT threat::VARCHAR AS name, district, material, m.expected, m.multiplier, m.low, m.high
               FROM cell_multipliers m JOIN updates USING (threat)
               WHERE pooled AND m.expected > 0 ORDER BY m.multiplier DESC, threat, cell LIMIT ?""",
            MOST_LISTED,
        ),
        "by_mode": query(
            """SELECT * REPLACE (threat::VARCHAR AS threat, round(seen, 6) AS seen) FROM mode_updates
               WHERE mode <> 'small_leak' AND (seen > 0.5 OR abs(ln(factor)) > ln(1.25))"""
        ),
        "hazardous_shares": query(
            "SELECT * REPLACE (threat::VARCHAR AS threat) FROM hazardous_shares s "
            "ORDER BY transmission, services, s.threat"
        ),
        "inspected_record": query("FROM inspected_record"),
    }


def _assumed_values(query: Query, d: Display) -> dict[tuple[str, str], str]:
    """For each assumed input and its origin, the values that it took."""
    known, shown = set(query("FROM segments LIMIT 0")), {}
    for row in query("FROM assumed_inputs").itertuples():
        values = []
        if row.field in known:
            listed = "defaulted" if row.origin == "study" else "assumed"
            taken = f"SELECT DISTINCT {row.field} AS value FROM segments WHERE contains(',' || {listed} || ',', ?)"
            found = query(f"{taken} ORDER BY 1", f",{row.field},").value.dropna().tolist()
            values = [d.input(row.field, value) for value in (found if len(found) <= 5 else [found[0], found[-1]])]
            values = values if len(found) <= 5 else [" – ".join(values)]
        shown[row.field, row.origin] = ", ".join(values)
    return shown
