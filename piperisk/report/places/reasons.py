"""Why a place stands where it does, in one plain reason. The first screen, the ranking and the terminal all give this.

A reason names the pipe and its own leaks. Pipe that is ranked against the limit then has the cause that does most to
that. Other pipe has the causes of its own leaks, or failing those the cause that most of its leaks are expected from.
"""

from typing import Any

import numpy as np
import pandas as pd

from piperisk.models.threats import THREATS
from piperisk.report import Query
from piperisk.report.display import Display, fixed, logged, percent
from piperisk.report.records import Column, sentences, shares
from piperisk.report.urgent import with_urgent_work

MOST_PLACES, _LINES_BESIDE_MAINS = 10, 3
# A street's name in several districts may be one street or two, so it is a place in each, and also a whole.
GROUPS = {
    "street": "CASE WHEN street IS NOT NULL THEN place END",
    "whole_street": "street",
    "district": "district",
    "line": "pipeline",
    "operator": "operator",
}
KMS = """
SELECT k.*, r.*, small_leak_per_yr + large_leak_per_yr + rupture_per_yr AS failures_per_yr
FROM result_columns r JOIN kms k ON r.level = 'km' AND r.unit = k.km
"""
# The order in which a place is worst: over the limit, then by harm. The ratio to a strict limit can put one valve ahead
# of a defect that is about to burst.
_WORST = f"""{KMS} WHERE limit_applies = $1
ORDER BY $1 AND mafp_ratio > 1 DESC, casualty_rank, CASE WHEN $1 THEN risk_rank END, rank, km LIMIT $2
"""
_AVERAGE = "SELECT sum(casualties_per_yr) / sum(length_km) FROM results WHERE level = 'km' AND NOT limit_applies"
# Each entry of the log with every segment that it may be on. Its `leak` is its place in the log, the latest first.
LEAKS = """
SELECT *, row_number() OVER (ORDER BY date DESC, source, "row" DESC)::INTEGER - 1 AS leak FROM incident_use
"""
LEAK_SEGMENTS = f"""
SELECT leak, cause, use, unnest(coalesce(string_split(among, ' ')::INTEGER[], [segment])) AS segment FROM ({LEAKS})
"""
# The kind of pipe that does the most to rank the place. A year that the register does not give is not quoted.
_PIPE = """
SELECT m.unit, coalesce(other_material, material) AS made_of, s.service = 'service_line' AS on_services,
       CASE WHEN NOT contains(s.assumed || s.defaulted, 'installed') THEN installed::INTEGER // 10 * 10 END AS decade,
       sum(m.length_km * coalesce(CASE WHEN NOT r.limit_applies THEN casualties_per_km_yr END, mafp_ratio)) AS weight
FROM ({members}) m JOIN segments s USING (segment) JOIN results r ON r.level = 'segment' AND r.unit = m.segment
GROUP BY ALL
"""
_MAIN_PIPE = """QUALIFY row_number() OVER (
    PARTITION BY unit ORDER BY round(ln(weight + 1e-300), 9) DESC, made_of, on_services, decade
) = 1"""
# A leak is a place's own if it can be nowhere else. The log puts it on a segment, which may run beyond a kilometre.
_OWN_LEAKS = f"""
WITH candidates AS (
    FROM ({LEAK_SEGMENTS}) SEMI JOIN (FROM segments WHERE NOT contains(changed, 'material')) USING (segment)
    WHERE use NOT IN ('outside_period', 'no_rupture', 'earlier_pipe', 'retired_pipe')
), whole AS (
    SELECT leak, sum(length_km) AS whole_km FROM candidates JOIN segments USING (segment) GROUP BY leak
), met AS (
    SELECT unit, leak, cause, sum(m.length_km) > any_value(whole_km) - 1e-6 AS sure
    FROM candidates JOIN ({{members}}) m USING (segment) JOIN whole USING (leak) GROUP BY unit, leak, cause
), by_cause AS (
    SELECT unit, cause, count(*) FILTER (sure) AS own, count(*) FILTER (NOT sure) AS maybe FROM met GROUP BY ALL
)
SELECT unit, sum(own)::INTEGER AS leaks, sum(maybe)::INTEGER AS maybe,
       array_to_string(list(cause || ' ' || own ORDER BY own DESC, cause) FILTER (own > 0 AND cause IS NOT NULL)[:2],
                       ',') AS causes
FROM by_cause GROUP BY unit
"""


def members(kind: str) -> str:
    """SQL for the `length_km` of each `segment` in each `unit` of a kind of place. A group also has its `name`."""
    if kind == "segment":
        return "SELECT segment AS unit, segment, length_km FROM segments"
    if kind == "km":
        return "SELECT km AS unit, segment, sum(length_km) AS length_km FROM pieces GROUP BY ALL"
    return f"""
        SELECT {GROUPS[kind]} AS name, dense_rank() OVER (ORDER BY name)::INTEGER - 1 AS unit, segment, length_km
        FROM (SELECT segment, length_km, street, district, pipeline, operator FROM segments)
        POSITIONAL JOIN segment_places WHERE name IS NOT NULL"""


def log_years(review: Any) -> float:
    return float((review.observed_until - review.observed_from).days + 1) / 365.25


def largest(rows: pd.DataFrame, suffix: str) -> pd.DataFrame:
    """The `threat` with most in its column of that suffix, and its `share`. Both are blank where there is nothing."""
    values = np.nan_to_num(rows.reindex(columns=[name + suffix for name in THREATS]).to_numpy(float))
    total = values.sum(axis=1)
    threat = pd.Categorical.from_codes(np.where(total > 0, values.argmax(axis=1), -1), pd.Index(list(THREATS)))
    return pd.DataFrame({"threat": threat, "share": shares(values.max(axis=1) / np.where(total > 0, total, np.nan))})


def against_the_limit(rows: pd.DataFrame) -> pd.DataFrame:
    """As `largest`, for the rate over the limit; and whether that is `measured` by an inspection."""
    return largest(rows, "_ratio").assign(measured=(rows.generic_share < 0.5).to_numpy())


def cause(row: Any, d: Display) -> str:
    """A row of `largest` or of `against_the_limit`, in words."""
    if pd.isna(row.threat):
        return ""
    listed = {
        "corrosion": d.say("measured corrosion defects"),
        "excavation": d.say("a measured gouge"),
        "construction": d.say("a measured crack"),
    }
    words = listed.get(row.threat) if getattr(row, "measured", False) else None
    return d.say("{cause} ({share})", cause=words or d.word(row.threat), share=percent(row.share))


def facts(query: Query, kind: str, rows: pd.DataFrame) -> pd.DataFrame:
    """What the reason of each of these places is made of. `rows` are their results, with the number of their `unit`."""
    within, units = members(kind), pd.Index(rows.unit)
    if kind == "km" and len(rows) <= MOST_PLACES:
        within = f"FROM ({within}) WHERE unit IN ({', '.join(map(str, units))})"
    pipe = _PIPE.format(members=within)
    pipe = pipe if kind == "segment" else f"FROM ({pipe}) {_MAIN_PIPE}"
    found = (query(sql).set_index("unit").reindex(units) for sql in (pipe, _OWN_LEAKS.format(members=within)))
    known = pd.concat(found, axis=1).drop(columns="weight").reset_index(drop=True)
    by_limit = (rows.limit_applies | rows.casualties_per_yr.isna()).to_numpy(bool) & ("generic_share" in rows)
    causes = largest(rows, "_per_yr").assign(measured=False)
    if by_limit.any():
        causes = against_the_limit(rows).where(pd.Series(by_limit), causes, axis=0)
    return known.fillna({"leaks": 0, "maybe": 0, "causes": ""}).join(causes).assign(by_limit=by_limit)


def _own_leaks(row: Any, review: Any, d: Display) -> str:
    count = row.leaks or row.maybe
    text = logged(count, log_years(review), review.incident_basis, d)
    if not row.leaks:
        return d.say("{seen} that may be on it", seen=text)
    if row.causes:
        listed = [(d.word(name), int(n)) for name, n in map(str.split, row.causes.split(","))]
        parts = [f"{name}: {n:,}" for name, n in listed] + ["…"] * (sum(n for _, n in listed) < count)
        text += f" ({listed[0][0] if listed[0][1] == count else '; '.join(parts)})"
    return d.say("{seen}, and {count} that may be on it", seen=text, count=fixed(row.maybe)) if row.maybe else text


def _reason(row: Any, review: Any, d: Display) -> str:
    """Such as "1920s iron, 6 leaks in 10 years (ground movement)"."""
    text = d.say("{material} services", material=d.word(row.made_of)) if row.on_services else d.word(row.made_of)
    text = text if pd.isna(row.decade) else d.say("{decade}s {material}", decade=int(row.decade), material=text)
    if row.leaks or row.maybe:
        text = f"{text}, {_own_leaks(row, review, d)}"
    if pd.isna(row.threat) or (row.causes and not row.by_limit):
        return text
    if row.by_limit:
        return d.say("{pipe}; main cause against the limit: {cause}", pipe=text, cause=cause(row, d))
    return d.say("{pipe}; main cause of expected leaks: {cause}", pipe=text, cause=cause(row, d))


def reasons(query: Query, known: pd.DataFrame, d: Display) -> Column:
    review = next(query("FROM review").itertuples())
    return sentences(known, lambda row: _reason(row, review, d))


def worst_places(query: Query, d: Display) -> pd.DataFrame:
    """Up to ten kilometres, each with `why`. Pipe under a limit comes first, and shares the list with the rest.

    `harm_ratio` is a main's casualties per km over the average of the network's mains.
    """
    lines, mains = (query(_WORST, applies, MOST_PLACES) for applies in (True, False))
    lines = lines.head(max(_LINES_BESIDE_MAINS, MOST_PLACES - len(mains)))
    found = pd.concat([rows for rows in (lines, mains) if len(rows)], ignore_index=True).head(MOST_PLACES)
    why = reasons(query, facts(query, "km", found), d)
    return with_urgent_work(found, query, "km").assign(
        why=[why.text(row) for row in range(len(found))],
        harm_ratio=found.casualties_per_km_yr.astype(float) / query(_AVERAGE).astype(float).iloc[0, 0],
    )
