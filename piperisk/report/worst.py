"""The worst places, and why each is among them.

Pipe under a limit and other pipe are judged differently, so a network with both shares the list between them. Of the
first kind, kilometres over the limit lead. Harm to people then gives the order, since the ratio to a strict limit can
put one valve ahead of a defect that is about to burst.
"""

from typing import Any

import pandas as pd

from piperisk.report import Query
from piperisk.report.display import Display, logged, percent

MOST_PLACES, _LINES_BESIDE_MAINS = 10, 3
_RANKED = """
SELECT k.km, k.km_id, k.place, r.*, small_leak_per_yr + large_leak_per_yr + rupture_per_yr AS failures_per_yr
FROM result_columns r JOIN kms k ON r.level = 'km' AND r.unit = k.km
WHERE limit_applies = $1
ORDER BY $1 AND mafp_ratio > 1 DESC, casualty_rank, CASE WHEN $1 THEN risk_rank END, rank, km LIMIT $2
"""
_AVERAGE = "SELECT sum(casualties_per_yr) / sum(length_km) FROM results WHERE level = 'km' AND NOT limit_applies"
_CHOSEN = "(SELECT unnest($1::INTEGER[]))"
_HARM = f"""
SELECT unit AS km, threat::VARCHAR AS harm_threat,
       sum(casualties) / nullif(sum(sum(casualties)) OVER (PARTITION BY unit), 0) AS harm_share
FROM unit_threats WHERE level = 'km' AND coalesce(year, 0) = 0 AND unit IN {_CHOSEN} GROUP BY unit, threat
QUALIFY row_number() OVER (PARTITION BY unit ORDER BY sum(casualties) DESC, threat) = 1
"""
# The kind of pipe that does the most to rank the place. A year that the register does not give is not quoted.
_PIPE = f"""
SELECT km, coalesce(other_material, material) AS made_of, s.service = 'service_line' AS on_services,
       CASE WHEN NOT contains(s.assumed || s.defaulted, 'installed') THEN installed::INTEGER // 10 * 10 END AS decade
FROM pieces p JOIN segments s USING (segment) JOIN results r ON r.level = 'segment' AND r.unit = p.segment
WHERE km IN {_CHOSEN} GROUP BY km, made_of, s.service = 'service_line', decade
QUALIFY row_number() OVER (
    PARTITION BY km
    ORDER BY sum(p.length_km * coalesce(CASE WHEN NOT r.limit_applies THEN casualties_per_km_yr END, mafp_ratio)) DESC,
             made_of, s.service = 'service_line', decade
) = 1
"""
# The log places a leak on a segment, and that may run beyond the kilometre.
_LEAKS = f"""
WITH own AS (SELECT km, segment, sum(length_km) AS inside_km FROM pieces WHERE km IN {_CHOSEN} GROUP BY ALL),
seen AS (
    SELECT segment, count(*) AS leaks FROM incident_use
    WHERE use NOT IN ('outside_period', 'no_rupture', 'earlier_pipe', 'retired_pipe') GROUP BY ALL
)
SELECT km, sum(leaks) AS leaks,
       CASE WHEN bool_or(length_km > inside_km + 1e-6) THEN sum(length_km) FILTER (main_id IS NULL) END AS along_km
FROM own JOIN seen USING (segment) JOIN segments USING (segment) WHERE NOT contains(changed, 'material') GROUP BY km
"""


def log_years(review: Any) -> float:
    return float((review.observed_until - review.observed_from).days + 1) / 365.25


def _cause(row: Any, d: Display) -> str:
    if not row.limit_applies and pd.notna(row.harm_share):
        threat, share, measured = row.harm_threat, row.harm_share, False
    else:
        threat, measured = row.main_threat, row.generic_share < 0.5
        share = getattr(row, f"{threat}_ratio") / row.mafp_ratio if row.mafp_ratio > 0 else 0.0
    words = {"equipment": d.say("valves and fittings"), "excavation": d.say("damage by digging")}
    if measured:
        words["corrosion"] = d.say("measured corrosion defects")
        words |= {"excavation": d.say("a measured gouge"), "construction": d.say("a measured crack")}
    return d.say("{cause} ({share})", cause=words.get(threat) or d.word(threat), share=percent(share))


def _why(row: Any, review: Any, d: Display) -> str:
    """Such as "1920s iron, 6 leaks in 10 years; ground movement (61 %)"."""
    pipe = d.say("{material} services", material=d.word(row.made_of)) if row.on_services else d.word(row.made_of)
    facts = [pipe if pd.isna(row.decade) else d.say("{decade}s {material}", decade=int(row.decade), material=pipe)]
    if pd.notna(row.leaks):
        seen = logged(row.leaks, log_years(review), review.incident_basis, d)
        longer = pd.notna(row.along_km)
        facts.append(d.say("{seen} along {length}", seen=seen, length=d.length(row.along_km)) if longer else seen)
    return f"{', '.join(facts)}; {_cause(row, d)}"


def worst_places(query: Query, d: Display) -> pd.DataFrame:
    """Up to ten kilometres, those under a limit first, each with `why`.

    `harm_ratio` is a main's casualties per km over the average of the network's mains.
    """
    lines, mains = (query(_RANKED, applies, MOST_PLACES) for applies in (True, False))
    lines = lines.head(max(_LINES_BESIDE_MAINS, MOST_PLACES - len(mains)))
    found = pd.concat([rows for rows in (lines, mains) if len(rows)]).head(MOST_PLACES)
    for facts in (_HARM, _PIPE, _LEAKS):
        found = found.merge(query(facts, found.km.tolist()), on="km", how="left")
    review = next(query("FROM review").itertuples())
    return found.assign(
        why=[_why(row, review, d) for row in found.itertuples()],
        harm_ratio=found.casualties_per_km_yr.astype(float) / query(_AVERAGE).astype(float).iloc[0, 0],
    )
