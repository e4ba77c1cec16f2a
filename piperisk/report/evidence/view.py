"""What the view of the evidence shows."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

from piperisk.report import Query, account
from piperisk.report.display import Display
from piperisk.report.evidence.growth import growth
from piperisk.report.evidence.learning import learning
from piperisk.report.evidence.performance import performance
from piperisk.report.evidence.tool_checks import tool_checks
from piperisk.report.page import provenance

MOST_FLAWS, MOST_LISTED = 25, 200


def _flaws(query: Query) -> dict[str, Any]:
    return {
        "gouges": query(
            "SELECT *, count(*) OVER () AS total FROM dent_results WHERE p_failure IS NOT NULL "
            "ORDER BY p_failure DESC, pipeline, chainage_km LIMIT ?",
            MOST_FLAWS,
        ),
        "cracks": query(
            """SELECT c.*, f.anomaly_id, f."row", f.distance_m, 100 * a.crack_depth_mm / a.wall_mm AS depth_pct,
                      a.crack_length_mm AS length_mm, count(*) OVER () AS total
               FROM cracks c JOIN anomalies a USING (feature) JOIN features f USING (feature)
               ORDER BY p_failure DESC, feature LIMIT ?""",
            MOST_FLAWS,
        ),
        "survival": query(
            "SELECT pipeline, date, chance, count(*) OVER () AS total FROM survival JOIN inspections USING "
            "(inspection) WHERE origin = 'listing' ORDER BY chance, inspection LIMIT ?",
            MOST_FLAWS,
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


def _limits(query: Query) -> Iterator[Any]:
    """The commonest kinds of pipe, each with its limit, as worked examples of the formula."""
    yield from query(
        """SELECT pressure_mpa, diameter_mm, safety_class, mafp_per_km_yr, sum(length_km) AS length_km FROM segments
           WHERE limit_applies GROUP BY ALL ORDER BY length_km DESC, 1, 2, 3 LIMIT 3"""
    ).itertuples()


def _cited(query: Query) -> Iterator[str]:
    """The works that the page's own text names."""
    yield from ("ISO 16708", "Kim et al. 2019", "Lee et al. 2003")
    for table, works in (
        ("review WHERE basis = 'record'", "US public record (PHMSA); 49 CFR 191.3"),
        ("outlooks", "Modified B31G"),
        ("dent_results", "Lee and Kim 2005"),
        ("dig_list", "49 CFR 192"),
    ):
        if len(query(f"SELECT 1 FROM {table} LIMIT 1")):
            yield works


def content(query: Query, values: dict[str, Any], d: Display) -> dict[str, Any]:
    def first(table: str, order: str = "") -> pd.DataFrame:
        return query(f"FROM {table} {order} LIMIT {MOST_LISTED}")

    return {
        **_record(query),
        **_flaws(query),
        **learning(query, values, d),
        **growth(query, d),
        **tool_checks(query, d),
        **provenance(query, d, _cited(query)),
        "performance": performance(query, d),
        "not_assessed": first("not_assessed"),
        "questions": first("questions", "ORDER BY answer IS NOT NULL, rowid"),
        "account": account.account(query),
        "detected": partial(account.detected, d=d),
        "assumed_values": _assumed_values(query, d),
        "limits": list(_limits(query)),
        "values": values,
    }
