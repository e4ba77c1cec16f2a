"""The scenarios beside the base case, each with what it changed."""

import json
from collections.abc import Iterator
from typing import Any

import pandas as pd

from piperisk.models.amounts import AMOUNTS, COUNTS
from piperisk.models.network.columns import COLUMNS
from piperisk.report import Query
from piperisk.report.display import Display, extent, fixed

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


def _value(name: str, text: str, d: Display) -> str:
    is_number = COLUMNS[name].sql_type == "DOUBLE" and text.replace(".", "", 1).isdecimal()
    return d.input(name, float(text)) if is_number else d.word(text) if text in ("yes", "no") else d.input(name, text)


def _where(picks: str, d: Display) -> str:
    """A column of ours is named in the reader's words, and one of the register's own by its header."""
    named = []
    for name, wanted in json.loads(picks).items():
        ours = name in COLUMNS
        shown = (_value(name, one, d) if ours else one for one in wanted)
        named.append(f"{d.field(name) if ours else name}: {', '.join(shown)}")
    return "; ".join(named) or d.say("the whole network")


def _change(row: Any, d: Display) -> str:
    if row.measure == "repair":
        return d.say("excavations made: {count}", count=fixed(row.count))
    if row.measure == "repair_anomaly":
        return d.say("named anomalies repaired: {count}", count=fixed(row.count))
    if row.measure == "remove_valve":
        return d.say("valves removed: {count}", count=fixed(row.count))
    what = d.field(row.measure)
    if row.measure in COLUMNS:
        what += ": " + " → ".join(_value(row.measure, one, d) for one in (row.was, row.value) if pd.notna(one))
    return d.say("{what}, on {length}", what=what, length=extent(row.length_km, d))


def _changes(query: Query, d: Display) -> Iterator[tuple[str, list[str]]]:
    for _, rows in query("FROM scenario_changes ORDER BY rowid").groupby("outcome"):
        made = [_change(row, d) for row in rows.itertuples() if pd.notna(row.measure)]
        yield _where(rows.picks.iloc[0], d), made or [d.say("nothing: no pipe there is changed by it")]


def content(query: Query, d: Display) -> dict[str, Any]:
    outcomes = query(_OUTCOMES)
    return {
        "outcomes": outcomes,
        "scenario_changes": list(_changes(query, d)),
        "outcome_counts": [name for name in COUNTS if outcomes[f"{name}_per_yr"].notna().any()],
    }
