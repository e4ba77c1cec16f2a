"""The records of the excavations and their anomalies. An evaluation is an engineer's judgement, and is not a dig."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from piperisk.models.anomalies.status import NOTHING_FOUND
from piperisk.models.inspections.earlier import CUT_OUT, FOUND_HARMLESS, NOT_FOUND
from piperisk.report import Query
from piperisk.report.display import BLANK, Display, fixed, money
from piperisk.report.programme.work import PLANNED_DIGS
from piperisk.report.records import Column, Records, counts, days, figures, pairs, sentences, texts
from piperisk.report.urgent import TO_DIG_NOW

MOST_SITES, MOST_ANOMALIES = 30_000, 50_000
# The one pressure that each line is held to: the lowest that any of its anomalies asks for.
HOLDS = """
SELECT coalesce(pipeline, segment_id) AS line, min(safe_pressure_mpa) AS hold_mpa,
       arg_min(excavation, (safe_pressure_mpa, priority, excavation)) AS held_by,
       arg_min(urgency, (safe_pressure_mpa, priority)) = 'immediate' AS immediate
FROM dig_list d JOIN anomalies USING (feature) JOIN (SELECT segment, segment_id, pressure_mpa FROM segments)
    USING (segment)
WHERE safe_pressure_mpa < pressure_mpa OR urgency = 'immediate' AND safe_pressure_mpa IS NOT NULL
GROUP BY ALL ORDER BY 1
"""
# An excavation that has anything to dig goes by that. Otherwise it is where some evaluations lie.
_SITES = f"""
WITH own AS (
    SELECT excavation, count(*) FILTER (urgency <> 'evaluate') AS to_dig, count(*) - to_dig AS to_evaluate,
           count(*) FILTER {TO_DIG_NOW} AS now,
           arg_min((urgency, rule_number), (urgency = 'evaluate', priority, due, feature)) AS first,
           coalesce(min(due) FILTER (urgency <> 'evaluate'), min(due)) AS due,
           min(due) FILTER (urgency = 'evaluate') AS evaluation_due,
           bool_or(urgency IN ('evaluate', 'immediate') AND safe_pressure_mpa IS NULL) AS unknown_pressure
    FROM dig_list GROUP BY excavation
), chosen AS (
    SELECT * EXCLUDE (first), first[1] AS urgency, first[2] AS rule_number FROM own
    ORDER BY now > 0 DESC, due, urgency <> 'immediate', excavation LIMIT ?
)
SELECT c.*, c.due < as_of AS overdue, c.due <= as_of + INTERVAL 1 YEAR AS soon,
       evaluation_due < as_of AS evaluation_overdue, coalesce(year, greatest(year(c.due), year(as_of))) AS work_year,
       e.dig_id, e.pipeline, e.start_km,
       e.end_km, e.anomalies, rule, reason, s.*, coalesce(e.pipeline, segment_id) AS line, hold_mpa, held_by, year,
       project, cost
FROM chosen c JOIN excavations e USING (excavation) JOIN dig_rules USING (rule_number)
JOIN (SELECT segment, segment_id, material, grade, diameter_mm, cover_m, pressure_mpa, assumed, defaulted, street,
             district, setting FROM segments) s USING (segment)
LEFT JOIN ({HOLDS}) h ON h.line = coalesce(e.pipeline, segment_id) AND hold_mpa <= pressure_mpa
LEFT JOIN (FROM ({PLANNED_DIGS}) QUALIFY row_number() OVER (PARTITION BY excavation ORDER BY year) = 1)
    USING (excavation), review
ORDER BY now > 0 DESC, c.due, c.urgency <> 'immediate', excavation
"""
# Those on the list, and then the newest reading of each of the others, while there is room.
_ANOMALIES = """
WITH listed AS (
    SELECT * EXCLUDE (pipeline, chainage_km) FROM dig_list WHERE excavation IN (SELECT unnest($1::INTEGER[]))
), others AS (
    SELECT max(feature) AS feature FROM (FROM features WHERE $2 > 0) SEMI JOIN anomalies USING (feature)
    ANTI JOIN dig_list USING (anomaly_id) GROUP BY anomaly_id ORDER BY 1 DESC LIMIT $2
), chosen AS (FROM listed UNION ALL BY NAME FROM others)
SELECT f.anomaly_id, c.* EXCLUDE (anomaly_id), a.segment, p.km, a.chainage_km, a.kind, i.pipeline, i.date, file,
       f."row", f.distance_m, f.joint, f.weld_distance_m, f.clock_deg, f.description, f.dent_depth_pct, segment_id,
       u.address,
       coalesce(f.depth_pct, 100 * f.depth_mm / a.wall_mm, f.crack_depth_pct, 100 * f.crack_depth_mm / a.wall_mm)
           AS depth_pct,
       coalesce(f.length_mm, f.crack_length_mm) AS length_mm, u.ir_pct, u.potential_mv, s.state, s.rule,
       coalesce(r.reason, (SELECT min(reason) FROM dig_rules WHERE rule = s.rule)) AS reason,
       coalesce(o.large_leak + o.rupture, k.large_leak + k.rupture) AS ultimate
FROM chosen c JOIN features f USING (feature) JOIN anomalies a USING (feature) JOIN pieces p USING (piece)
JOIN anomaly_states s USING (feature) JOIN inspections i ON i.inspection = a.inspection JOIN sources USING (source)
JOIN (SELECT segment, segment_id FROM segments) g ON g.segment = a.segment LEFT JOIN dig_rules r USING (rule_number)
LEFT JOIN unlisted u USING (feature) LEFT JOIN outlooks o USING (feature)
LEFT JOIN (SELECT feature, sum(large_leak) AS large_leak, sum(rupture) AS rupture FROM failing_flaws GROUP BY ALL) k
    USING (feature)
ORDER BY due, priority, i.pipeline, a.chainage_km, feature
"""
_TOTALS = """
SELECT count(DISTINCT excavation) FILTER (urgency <> 'evaluate') AS digs, count(DISTINCT excavation) AS sites,
       count(*) FILTER (urgency = 'evaluate') AS evaluations, count(*) AS listed,
       (SELECT count(DISTINCT anomaly_id) FROM features SEMI JOIN anomalies USING (feature)) AS anomalies
FROM dig_list
"""


def clock(degrees: float) -> str:
    """A position around the pipe as the hour hand shows it.

    >>> clock(0), clock(97.5), clock(359.9)
    ('12:00', '3:15', '12:00')
    """
    if pd.isna(degrees):
        return BLANK
    hours, minutes = divmod(round(degrees * 2), 60)
    return f"{(hours + 11) % 12 + 1}:{minutes:02d}"


def totals(query: Query) -> Any:
    return next(query(_TOTALS).itertuples())


def sites(query: Query) -> pd.DataFrame:
    """What is to be dug now comes first, and then the rest by due date."""
    return query(_SITES, MOST_SITES)


def title(site: Any, d: Display) -> str:
    return d.say("Dig {number}" if site.to_dig else "Evaluation {number}", number=site.excavation)


def order_to_hold(site: Any, d: Display) -> str:
    """The one pressure to hold. It is the line's, since a cut cannot be made for one joint."""
    if pd.isna(site.hold_mpa):
        told = [] if site.unknown_pressure else [d.say("No cut in pressure is set here.")]
    else:
        hold = {"line": site.line, "pressure": d.at_most(site.hold_mpa), "unit": d.unit("MPa")}
        told = [
            d.say("Hold {line} at or below {pressure} {unit}.", **hold),
            d.say("An anomaly here sets that pressure.")
            if site.held_by == site.excavation
            else d.say("An anomaly on sheet {number} sets that pressure.", number=int(site.held_by)),
            d.say("Review again before you raise it."),
        ]
    if site.unknown_pressure:
        told.append(d.say("An anomaly here has no computed safe pressure: an engineer must set one."))
    return " ".join(told)


def asked_for(rule: str, d: Display) -> str:
    """What the engineer has to settle in an evaluation."""
    if rule in (FOUND_HARMLESS, NOT_FOUND):
        return d.say("Settle which listing is right, from the vendor's signals or by a measurement.")
    if rule == CUT_OUT:
        return d.say("Find the record that this pipe was cut out.")
    if rule == NOTHING_FOUND:
        return d.say("Make sure that the crew dug the right joint.")
    if rule.startswith("unsized"):
        return d.say("Get its size from the vendor, or measure it.")
    if rule.startswith(("buckle", "bottom_dent")):
        return d.say("Assess its strain and fatigue, and judge whether it can stay.")
    return d.say("Judge from the listing and the pipe's records whether it can stay.")


def _urgency(row: Any, d: Display) -> str:
    """A tag on each line."""
    if pd.isna(row.urgency):
        return d.word(row.state)
    sign = {"immediate": "▲ ", "scheduled": ""}.get(row.urgency, "◆ ")
    late = ("◆ " if row.urgency == "evaluate" else "■ ") + d.say("overdue") + "\n" if row.overdue else ""
    return late + sign + d.word(row.urgency)


def _cure(row: Any, d: Display) -> str:
    if pd.isna(row.urgency):
        return ""
    if row.urgency == "evaluate":
        return asked_for(row.rule, d)
    return d.say("Dig it, measure it, and repair it if it needs that. Then enter the dig in the repair log.")


def _listed(rows: pd.DataFrame, at_km: pd.Series, d: Display) -> dict[str, Column]:
    """The columns that an excavation and an anomaly share."""
    along = (
        rows.pipeline
        + ", "
        + d.convert(at_km, "km").map("{:,.3f}".format).astype(str)
        + f"\N{NO-BREAK SPACE}{d.unit('km')}"
    ).where(at_km.notna())
    judged = rows.reindex(columns=["urgency", "overdue", "state"]).astype({"overdue": "boolean"})
    judged = judged.fillna({"overdue": False})
    return {
        "where": texts(along.fillna(rows.segment_id)),
        "standing": sentences(judged, partial(_urgency, d=d)),
        "why": sentences(rows[["rule", "reason"]], lambda row: _why(row, d)),
        "cure": sentences(rows[["urgency", "rule"]], partial(_cure, d=d)),
        "due": days(rows.due),
        "year": texts(rows.work_year, "{:.0f}".format),
    }


def _why(row: Any, d: Display) -> str:
    return d.word(row.rule) if pd.isna(row.reason) else d.rule(row.rule, row.reason)


def _of_wall(depth_pct: float) -> str:
    """The cautious growth of an old reading can take it through the wall."""
    return ">100" if depth_pct > 100 else fixed(depth_pct)


def _anomalies(rows: pd.DataFrame, d: Display) -> Records:
    def sizes(name: str, places: int, unit: str = "") -> Column:
        return texts(rows[name].astype(float), lambda value: d.amount(value, unit, places))

    ids = texts(rows.anomaly_id)
    columns = _listed(rows, rows.chainage_km, d) | {
        "id": ids,
        "name": ids,
        "kind": texts(rows.kind, d.word),
        "found": days(rows.date),
        "row": counts(rows.row),
        "distance": sizes("distance_m", 2, "m"),
        "from_weld": sizes("weld_distance_m", 2, "m"),
        "length": sizes("length_mm", 0, "mm"),
        "depth": sizes("depth_pct", 0),
        "assessed_depth": texts(rows.assessed_depth_pct.astype(float).round().clip(upper=101), _of_wall),
        "dent": sizes("dent_depth_pct", 1),
        "ir": sizes("ir_pct", 0),
        "potential": sizes("potential_mv", 0),
        "clock": texts(rows.clock_deg, clock),
        "ultimate": figures(rows.ultimate),
        **{name: texts(rows[name]) for name in ("joint", "description", "address", "file")},
    }
    lists = {"all": np.arange(len(rows)), "evaluations": np.flatnonzero(rows.urgency == "evaluate")}
    lists["listed"] = np.flatnonzero(rows.urgency.notna())
    return Records(columns, lists, {kind: pairs(rows, "anomaly", kind) for kind in ("segment", "km", "dig")})


def records(query: Query, found: pd.DataFrame, count: Any, d: Display) -> dict[str, Records]:
    """`found` are the `sites`, and `count` the `totals`."""
    room = MOST_ANOMALIES - int(found.anomalies.sum()) if count.sites == len(found) else 0
    rows = query(_ANOMALIES, found.excavation.tolist(), max(room, 0))
    rows = rows.assign(anomaly=rows.index, dig=rows.excavation.map(pd.Series(found.index, found.excavation)))
    rows["work_year"] = rows.dig.map(found.work_year)
    budget = next(query("FROM budget").itertuples(), None)

    def paid(row: Any) -> str:
        if pd.isna(row.year):
            return d.say("not in the programme") if budget else ""
        return f"{row.year:.0f} ({money(row.cost, budget.currency if budget else '')})"

    held = found[["line", "hold_mpa", "held_by", "unknown_pressure"]]
    held = held.assign(excavation=found.held_by.where(found.held_by == found.excavation))
    is_dig = (found.to_dig > 0).to_numpy()
    columns = _listed(found, found.start_km, d) | {
        "id": texts(found.dig_id),
        "name": texts([title(site, d) for site in found[["excavation", "to_dig"]].itertuples()]),
        "rank": counts(np.cumsum(is_dig) * is_dig),
        "hold": sentences(held, partial(order_to_hold, d=d)),
        "programme": sentences(found[["year", "cost"]], paid),
        **{name: counts(found[name].astype(int)) for name in ("excavation", "to_dig", "to_evaluate", "now")},
        "evaluation_due": days(found.evaluation_due.where(is_dig)),
        "sheet": texts([d.say("sheet {number}", number=number) for number in found.excavation]),
        "later": counts(~found.soon.astype(bool)),
    }
    links = {kind: pairs(rows, "dig", kind) for kind in ("segment", "km")}
    links["project"] = pairs(found.assign(dig=found.index, project=found.project - 1), "dig", "project")
    lists = {"all": np.arange(len(found)), "digs": np.flatnonzero(is_dig)}
    return {"dig": Records(columns, lists, links), "anomaly": _anomalies(rows, d)}
