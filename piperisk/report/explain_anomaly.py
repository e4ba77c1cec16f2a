"""An anomaly's history, as `piperisk explain` prints it: each listing, each dig, and where it stands now."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from piperisk.models.inspections.history import ANOMALY, DIG, flaw_bits, sees
from piperisk.report import Query
from piperisk.report.display import Display, Line, figure, fixed, percent
from piperisk.report.explain_learning import by_segment

_MOST_OF_A_SEGMENT = 5
_READINGS = """
SELECT f.*, a.wall_mm AS pipe_wall_mm, a.chainage_km AS now_km, a.fate, a.chance, i.pipeline, i.date, file,
       i.origin, u.severity, u.ir_pct, u.potential_mv, u.protected,
       s.state, s.rule, e.cut_out, e.sleeved, next.anomaly_id AS next_id, next.inspection AS next_inspection,
       o.small_leak, o.large_leak + o.rupture AS ultimate
FROM (FROM features WHERE anomaly_id = $1) f JOIN anomalies a USING (feature) JOIN anomaly_states s USING (feature)
JOIN inspections i ON i.inspection = f.inspection JOIN sources USING (source)
LEFT JOIN earlier_features e USING (feature) LEFT JOIN outlooks o USING (feature)
LEFT JOIN unlisted u USING (feature) LEFT JOIN features next ON next.feature = e.successor
ORDER BY f.feature
"""
_LISTINGS = """
SELECT inspection, date, detects, file FROM inspections JOIN sources USING (source)
WHERE pipeline = ? AND inspection > ? AND ? BETWEEN from_km AND to_km ORDER BY inspection
"""
_MOST_URGENT = f"""
WITH first AS (
    SELECT segment, anomaly_id, urgency, reason,
           row_number() OVER (PARTITION BY segment ORDER BY priority, due, feature) AS n
    FROM dig_list JOIN anomalies USING (feature) JOIN dig_rules USING (rule_number)
    WHERE segment IN (SELECT unnest(?::INTEGER[])) AND urgency <> 'scheduled' QUALIFY n <= {_MOST_OF_A_SEGMENT}
)
SELECT first.*, string_agg(date::VARCHAR, ', ' ORDER BY date) AS days
FROM first JOIN features USING (anomaly_id) JOIN inspections USING (inspection) GROUP BY ALL ORDER BY segment, n
"""
_DITCH = """
SELECT r.*, file, bool_or(sized) AS sized FROM repairs r JOIN sources USING (source) JOIN field_records k USING (entry)
WHERE k.feature IN (SELECT unnest(?::INTEGER[])) GROUP BY ALL ORDER BY date, entry
"""
Event = tuple[pd.Timestamp, list[Line]]


def has_ids(query: Query) -> bool:
    """A run of format 1 or 2 has none."""
    return "anomaly_id" in query("FROM features LIMIT 0")


def named(query: Query, name: str) -> list[str]:
    """The anomaly of this id, or those of the dig. A dig that is no longer on the list still names its first."""
    asked = name.strip().upper()
    if not (asked.startswith((ANOMALY, DIG)) and has_ids(query)):
        return []
    dug = query("SELECT anomaly_id FROM dig_list WHERE upper(dig_id) = ? ORDER BY priority, chainage_km", asked)
    own = "SELECT DISTINCT anomaly_id FROM features SEMI JOIN anomalies USING (feature) WHERE upper(anomaly_id) = ?"
    return list(dug.anomaly_id) or list(query(own, ANOMALY + asked[len(ANOMALY) :]).anomaly_id)


def most_urgent(query: Query, segments: list[int], d: Display) -> dict[int, list[Line]]:
    """For each of these segments, a line for each of its first few digs that a rule asks for now."""

    def line(row: Any) -> Line:
        told = d.say("{reason}; found on {days}", reason=d.say(row.reason), days=row.days)
        return Line(1, row.anomaly_id, d.word(row.urgency), told)

    found = by_segment(query, _MOST_URGENT, segments) if has_ids(query) else {}
    return {segment: list(map(line, rows)) for segment, rows in found.items() if rows}


def _sizes(row: Any, wall_mm: float, d: Display) -> str:
    depth = row.depth_pct if pd.notna(row.depth_pct) else 100 * row.depth_mm / wall_mm
    sizes = [
        (depth, d.say("{share} % of the wall", share=fixed(depth))),
        (row.crack_depth_pct, d.say("crack {share} %", share=fixed(row.crack_depth_pct))),
        (row.dent_depth_pct, d.say("dent {share} %", share=fixed(row.dent_depth_pct, 1))),
        (row.length_mm, d.say("{length} {unit} long", length=d.amount(row.length_mm, "mm", 0), unit=d.unit("mm"))),
    ]
    return ", ".join(text for size, text in sizes if pd.notna(size))


def _surveyed(row: Any, d: Display) -> str:
    sizes = [
        f"{fixed(size)} {unit}" for size, unit in ((row.ir_pct, "% IR"), (row.potential_mv, "mV")) if pd.notna(size)
    ]
    return ", ".join([*sizes, d.say("protected") if row.protected else d.say("protection failing or unknown")])


def _event(day: pd.Timestamp, what: str, origin: str, *details: str) -> Event:
    return day, [Line(0, f"{day:%Y-%m-%d}  {what}", "", origin), *(Line(7, text) for text in details if text)]


def _later_listings(query: Query, readings: pd.DataFrame, d: Display) -> Iterator[Event]:
    """The later listings of its pipe that have no row of it."""
    first = readings.iloc[0]
    for one in query(_LISTINGS, first.pipeline, int(first.inspection), float(first.now_km)).itertuples():
        if one.inspection in readings.inspection.to_numpy():
            continue
        before = readings[readings.inspection < one.inspection].tail(1)
        last = before.iloc[0]
        if pd.notna(last.next_id) and last.next_id != last.anomaly_id and last.next_inspection == one.inspection:
            yield _event(one.date, d.say("now part of {name}", name=last.next_id), one.file)
            return
        if pd.isna(last.next_id) and pd.notna(last.cut_out) and (last.cut_out or last.sleeved):
            yield _event(one.date, d.say("cut out") if last.cut_out else d.say("under a repair"), one.file)
            return
        seen = sees(str(one.detects).split(","), flaw_bits(before))[0]
        yield _event(one.date, d.say("not found") if seen else d.say("the tool cannot see it"), one.file)


def _events(query: Query, readings: pd.DataFrame, d: Display) -> Iterator[Event]:
    for row in readings.itertuples():
        what = d.say("listed: {what}", what=row.description if pd.notna(row.description) else d.word(row.kind))
        place, sizes = d.say("{file}, row {row}", file=row.file, row=row.row), _sizes(row, row.pipe_wall_mm, d)
        if row.origin == "survey":
            what, sizes = d.say("indication: {severity}", severity=d.word(row.severity)), _surveyed(row, d)
        elif row.origin == "ditch":
            what = d.say("measured in a ditch: {what}", what=d.word(row.kind))
        yield _event(row.date, what, place, sizes)
    if readings.origin.iloc[0] == "listing":
        yield from _later_listings(query, readings, d)
    for row in query(_DITCH, readings.feature.tolist()).itertuples():
        place = d.say("{file}, row {row}", file=row.file, row=row.row) if row.row else d.say("changed by a measure")
        sizes = _sizes(row, readings.pipe_wall_mm.iloc[-1], d) if row.sized else ""
        signed = ": ".join(text for text in (row.by, row.reason) if pd.notna(text))
        yield _event(row.date, d.word(row.kind), place, sizes and d.say("measured: {sizes}", sizes=sizes), signed)


def _reason(query: Query, rule: str, d: Display) -> str:
    """A few states, such as `repaired`, are no rule's."""
    found = query("SELECT reason FROM dig_rules WHERE rule = ?", rule).reason
    return d.rule(rule, found[0]) if len(found) else d.word(rule)


def _now(query: Query, readings: pd.DataFrame, d: Display) -> Iterator[Line]:
    last = readings.iloc[-1]
    dig = next(query("FROM dig_results WHERE anomaly_id = ?", last.anomaly_id).itertuples(), None)
    if dig is None:
        yield Line(0, d.say("Now"), d.word(last.state), last.rule if d.lang == "en" else _reason(query, last.rule, d))
    else:
        yield Line(0, d.say("Now"), d.word(dig.urgency), d.rule(dig.rule, dig.reason))
        yield Line(
            0, d.say("Due"), f"{dig.due:%Y-%m-%d}", f"{dig.dig_id}; {d.say('overdue')}" if dig.overdue else dig.dig_id
        )
        if pd.notna(dig.safe_pressure_mpa):
            yield Line(0, f"{d.say('Safe pressure')} ({d.unit('MPa')})", d.at_most(dig.safe_pressure_mpa))
    for row in readings.itertuples():
        day = f"{row.date:%Y-%m-%d}"
        if row.fate == "carried":
            yield Line(0, d.say("The reading of {day} stands: no later one replaces it", day=day))
        if row.chance < 1:
            yield Line(
                0, d.say("Chance that the reading of {day} is right", day=day), percent(row.chance), d.say("assumed")
            )
        if pd.notna(row.ultimate):
            yield Line(0, d.say("Large leak or rupture a year"), figure(row.ultimate, 3), day)
            yield from leaks_first(row, d)


def leaks_first(defect: Any, d: Display) -> Iterator[Line]:
    """Why a deeper defect can stand lower against the limit."""
    if defect.small_leak > defect.ultimate:
        why = d.say("it is likelier to leak first, and the limit does not count small leaks")
        yield Line(1, d.say("Small leak a year"), figure(defect.small_leak, 3), why)


def history(query: Query, anomaly_id: str, d: Display) -> Iterator[Line]:
    readings = query(_READINGS, anomaly_id)
    yield Line(-1, anomaly_id)
    for _, lines in sorted(_events(query, readings, d), key=lambda event: event[0]):
        yield from lines
    yield from _now(query, readings, d)
