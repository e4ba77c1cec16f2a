"""A sheet for each excavation: where it is, what the crew should find there, and a sketch of the joint."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
from markupsafe import Markup

from piperisk.report import Query
from piperisk.report.display import BLANK, Display
from piperisk.report.plot import Axis, element

# The rows are what fits on one page beside the sketch.
MOST_SHEETS, MOST_ROWS, _MOST_DRAWN = 1000, 12, 300
# The sketch runs from weld to weld. With no weld within `_JOINT_KM`, it ends `_MARGIN_KM` beyond the anomalies.
_JOINT_KM, _MARGIN_KM = 0.025, 0.002
_LEFT, _TOP, _WIDTH, _HEIGHT, _SMALLEST = 44, 24, 640, 168, 6

_ON_NEWEST_ODOMETER = """
SELECT f.* REPLACE (coalesce(e.chainage_km, f.chainage_km) AS chainage_km,
                    coalesce(e.distance_m, f.distance_m) AS distance_m),
       coalesce(e.frame, f.inspection) AS frame
FROM features f LEFT JOIN earlier_features e USING (feature)
"""
_CHOSEN = """
SELECT e.*, s.segment_id, s.material, s.grade, s.diameter_mm, s.cover_m, s.pressure_mpa, s.assumed, s.defaulted,
       s.street, s.district, s.setting
FROM excavations e JOIN (SELECT excavation, min(priority) AS priority FROM dig_list GROUP BY ALL) USING (excavation)
JOIN segments s USING (segment) ORDER BY priority > 0, due, priority, excavation LIMIT ?
"""
# Where a tool puts each excavation that has any listed anomaly.
_JOINTS = f"""
WITH ends AS (
    SELECT excavation, arg_min(frame, (d.chainage_km, feature)) AS first, arg_max(frame, (to_km, feature)) AS last,
           arg_min(distance_m, (d.chainage_km, feature)) AS start_m, min(d.chainage_km) AS first_km,
           max(d.chainage_km) AS last_km
    FROM dig_list d JOIN ({_ON_NEWEST_ODOMETER}) USING (feature) ANTI JOIN unlisted USING (feature) GROUP BY ALL
), chosen AS (
    FROM excavations JOIN ends USING (excavation) WHERE excavation IN (SELECT unnest($1::INTEGER[]))
), listed AS (
    SELECT inspection, chainage_km, kind,
           {{'km': chainage_km, 'distance_m': distance_m, 'joint': joint, 'row': "row", 'description': description,
             'kind': kind}} AS feature
    FROM features WHERE kind IN ('weld', 'other', 'valve', 'flange', 'branch')
), welds AS (FROM listed WHERE kind = 'weld'), marks AS (FROM listed WHERE kind <> 'weld')
SELECT excavation, first, last, start_m, first_km, i.date, o.file, up.feature AS upstream, down.feature AS downstream,
       before.feature AS mark_before, after.feature AS mark_after,
       CASE WHEN c.first_km - up.chainage_km <= {_JOINT_KM} THEN up.chainage_km
            ELSE c.start_km - {_MARGIN_KM} END AS from_km,
       greatest(c.end_km, CASE WHEN down.chainage_km - c.end_km <= {_JOINT_KM} THEN down.chainage_km
                               ELSE c.end_km + {_MARGIN_KM} END) AS to_km
FROM chosen c
JOIN inspections i ON i.inspection = c.first
JOIN sources o ON o.source = i.source
ASOF LEFT JOIN welds up ON c.first = up.inspection AND c.first_km >= up.chainage_km
ASOF LEFT JOIN welds down ON c.last = down.inspection AND greatest(c.end_km, c.last_km) < down.chainage_km
ASOF LEFT JOIN marks before ON c.first = before.inspection AND c.first_km >= before.chainage_km
ASOF LEFT JOIN marks after ON c.first = after.inspection AND c.first_km < after.chainage_km
"""
_UNLISTED = """
SELECT d.excavation, d.chainage_km, d.urgency, r.reason, r.rule, f."row", f.kind,
       f.latitude, f.longitude, f.easting_m,
       coalesce(f.depth_pct, 100 * f.depth_mm / a.wall_mm) AS depth_pct, f.crack_depth_pct, f.dent_depth_pct, a.wall_mm,
       f.length_mm, u.address, u.severity, u.ir_pct, u.potential_mv, i.date, file
FROM dig_list d JOIN unlisted u USING (feature) JOIN features f USING (feature) JOIN anomalies a USING (feature)
JOIN dig_rules r USING (rule_number) JOIN inspections i ON i.inspection = a.inspection JOIN sources USING (source)
WHERE d.excavation IN (SELECT unnest(?::INTEGER[])) ORDER BY d.priority, d.due, feature
"""
# Welds and anomalies within each sketch, its own digs first. They are sought in cells of 10 m.
_DRAWN = f"""
WITH spans AS (
    SELECT unnest($1) AS sheet, unnest($2) AS pipeline, unnest($3) AS from_km, unnest($4) AS to_km,
           unnest($5) AS first, unnest($6) AS last
), cells AS (
    SELECT *, unnest(range(floor(from_km * 100)::BIGINT, floor(to_km * 100)::BIGINT + 1)) AS cell FROM spans
), near AS (
    SELECT c.sheet, f.*, f.inspection IN (c.first, c.last) AS own_listing
    FROM ({_ON_NEWEST_ODOMETER}) f JOIN (FROM inspections WHERE origin = 'listing') i USING (inspection)
    JOIN cells c ON c.pipeline = i.pipeline AND c.cell = floor(f.chainage_km * 100)::BIGINT
    WHERE f.chainage_km BETWEEN c.from_km AND c.to_km
)
SELECT sheet, f.kind, f.chainage_km, f."row", f.distance_m, f.description, f.joint, f.weld_distance_m, f.clock_deg,
       listed.date,       f.surface, f.latitude, f.longitude, f.easting_m, f.northing_m, f.width_mm, a.wall_mm,
       coalesce(f.length_mm, f.crack_length_mm) AS length_mm,
       coalesce(f.depth_pct, 100 * f.depth_mm / a.wall_mm) AS depth_pct, f.dent_depth_pct, f.wall_mm AS listed_wall_mm,
       coalesce(f.crack_depth_pct, 100 * f.crack_depth_mm / a.wall_mm) AS crack_depth_pct,
       d.urgency, r.reason, r.rule, coalesce(d.excavation = sheet, false) AS to_dig,
       count(a.feature) OVER (PARTITION BY sheet) AS anomalies
FROM near f LEFT JOIN anomalies a USING (feature) LEFT JOIN dig_list d USING (feature)
LEFT JOIN dig_rules r USING (rule_number) JOIN inspections listed ON listed.inspection = f.inspection
WHERE a.status <> 'superseded' OR d.feature IS NOT NULL OR (f.kind = 'weld' AND own_listing)
QUALIFY row_number() OVER (
    PARTITION BY sheet, f.kind = 'weld' ORDER BY to_dig DESC, d.priority, d.due, a.depth_mm DESC, feature
) <= {_MOST_DRAWN}
ORDER BY sheet, to_dig DESC, d.priority, d.due, a.depth_mm DESC, feature
"""
_PRESSURES = """
SELECT excavation, min(safe_pressure_mpa) AS own_mpa,
       min(min(safe_pressure_mpa)) OVER (PARTITION BY pipeline, if(pipeline IS NULL, excavation, 0)) AS line_mpa,
       bool_or(urgency IN ('evaluate', 'immediate') AND safe_pressure_mpa IS NULL) AS unknown
FROM dig_list GROUP BY excavation, pipeline QUALIFY excavation IN (SELECT unnest(?))
"""


@dataclass(frozen=True)
class DigSheet:
    site: Any
    pressure: Any
    assumed: set[str]  # the segment's inputs that the register does not give
    unlisted: list[Any]  # its indications, and flaws from an earlier dig
    # The rest is of listed anomalies.
    digs: Sequence[Any] = ()  # the most urgent, in order along the pipe
    references: Sequence[tuple[str, dict[str, Any], float]] = ()  # a name, the feature, and the metres downstream
    sketch: Markup | None = None
    undrawn: int = 0


def clock(degrees: float) -> str:
    """A position around the pipe as the hour hand shows it.

    >>> clock(0), clock(97.5), clock(359.9)
    ('12:00', '3:15', '12:00')
    """
    if pd.isna(degrees):
        return BLANK
    hours, minutes = divmod(round(degrees * 2), 60)
    return f"{(hours + 11) % 12 + 1}:{minutes:02d}"


def _references(site: Any, d: Display) -> list[tuple[str, dict[str, Any], float]]:
    def offset_m(feature: dict[str, Any]) -> float:
        return float(1000 * (feature["km"] - site.first_km))

    marks = [one for one in (site.mark_before, site.mark_after) if isinstance(one, dict)]
    named = {
        d.say("Upstream girth weld"): site.upstream,
        d.say("Downstream girth weld"): site.downstream,
        d.say("Nearest marker or fitting"): min(marks, key=lambda one: abs(offset_m(one)), default=None),
    }
    return [
        (name, one, offset_m(one)) if isinstance(one, dict) else (name, {}, math.nan) for name, one in named.items()
    ]


def _box(one: Any, x: float, per_mm: float, diameter_mm: float) -> tuple[str, float]:
    """An anomaly's outline, and the height of its middle. What crosses 12 o'clock comes back at the other edge."""
    length = max(_SMALLEST, 0 if pd.isna(one.length_mm) else min(one.length_mm * per_mm, _LEFT + _WIDTH - x))
    if pd.isna(one.clock_deg):
        middle, spans = _HEIGHT / 2, [(0.0, float(_HEIGHT))]
    else:
        middle = one.clock_deg % 360 / 360 * _HEIGHT
        around = 0 if pd.isna(one.width_mm) else min(one.width_mm / (math.pi * diameter_mm), 1)
        half = max(_SMALLEST, around * _HEIGHT) / 2
        spans = [(max(at - half, 0), min(at + half, _HEIGHT)) for at in (middle - _HEIGHT, middle, middle + _HEIGHT)]
    outline = (f"M{x:.0f} {_TOP + a:.0f}h{length:.0f}v{b - a:.0f}h-{length:.0f}z" for a, b in spans if b > a)
    return "".join(outline), _TOP + middle


def _sketch(site: Any, features: list[Any], numbered: list[Any], d: Display) -> Markup:
    """The pipe slit along its top and laid flat. The frame and the clock are shared: see review/dig_sheets.html."""
    per_km = _WIDTH / (site.to_km - site.from_km)
    welds = sorted((one for one in features if one.kind == "weld"), key=lambda one: one.chainage_km)
    outlines: dict[str, list[str]] = {name: [] for name in ("faint", "faint unplaced", "dig unplaced", "dig")}
    marks, labels = [element("use", href="#unrolled")], []
    taken: list[tuple[float, float]] = []
    numbers = {one.Index: number for number, one in enumerate(numbered, 1)}
    for one in (one for one in features if one.kind != "weld"):
        x = _LEFT + (one.chainage_km - site.from_km) * per_km
        outline, y = _box(one, x, per_km / 1e6, site.diameter_mm)
        outlines[("dig" if one.to_dig else "faint") + (" unplaced" if pd.isna(one.clock_deg) else "")].append(outline)
        if one.Index in numbers:
            at = min(max(y + 4, _TOP + 13), _TOP + _HEIGHT - 4)
            places = (at + step * side for step in range(0, _HEIGHT, 12) for side in (-1, 1))
            free = (
                place
                for place in places
                if _TOP + 10 < place < _TOP + _HEIGHT and all(abs(x - a) > 16 or abs(place - b) > 11 for a, b in taken)
            )
            taken.append((x, place := next(free, at)))
            marks.append(element("path", d=f"M{x - 8:.0f} {place - 4:.0f}L{x:.0f} {y:.0f}", css="axis"))
            labels.append(element("text", str(numbers[one.Index]), x=round(x - 9), y=round(place), css="number"))
    free_from = 0.0
    for weld in welds:
        x = round(_LEFT + (weld.chainage_km - site.from_km) * per_km)
        marks.append(element("path", d=f"M{x} {_TOP - 6}v{_HEIGHT + 6}", css="weld"))
        if pd.notna(weld.joint) and x >= free_from:
            marks.append(element("text", weld.joint, x=x, y=_TOP - 10))
            free_from = x + 60
    marks += [element("path", d="".join(parts), css=css) for css, parts in outlines.items() if parts]
    from_m = site.start_m - 1000 * (site.first_km - site.from_km)
    title = d.say("Distance in the listing ({unit}), downstream to the right", unit=d.unit("m"))
    along = Axis(title, d.convert(from_m, "m"), d.convert(from_m + 1000 * (site.to_km - site.from_km), "m"))
    ticks = [(round(_LEFT + _WIDTH * float(along.share(at))), text) for at, text in along.ticks(8)]
    marks.append(element("path", d="".join(f"M{x} {_TOP + _HEIGHT}v5" for x, _ in ticks), css="axis"))
    marks += [element("text", text, x=x, y=_TOP + _HEIGHT + 18) for x, text in ticks]
    marks.append(element("text", title, x=_LEFT + _WIDTH // 2, y=_TOP + _HEIGHT + 35))
    frame = {"viewBox": "0 0 720 234", "role": "img", "aria_label": d.say("The joint, unrolled")}
    return element("svg", Markup().join(marks + labels), css="sketch", **frame)


def dig_sheets(query: Query, d: Display) -> dict[str, Any]:
    """The immediate excavations first, then the others by due date."""
    count, sheets = int(query("SELECT count(*) AS n FROM excavations").n[0]), {}
    if count:
        sites = query(_CHOSEN, MOST_SHEETS)
        numbers, drawn, unlisted = sites.excavation.tolist(), defaultdict(list), defaultdict(list)
        joints = query(_JOINTS, numbers)
        sites = sites.merge(joints, how="left", on="excavation")
        if len(joints := joints.merge(sites[["excavation", "pipeline"]])):
            spans = (joints[name].tolist() for name in ("excavation", "pipeline", "from_km", "to_km", "first", "last"))
            for one in query(_DRAWN, *spans).itertuples():
                drawn[one.sheet].append(one)
        for one in query(_UNLISTED, numbers).itertuples():
            unlisted[one.excavation].append(one)
        pressures = {row.excavation: row for row in query(_PRESSURES, numbers).itertuples()}
        for site in sites.itertuples():
            number, assumed = site.excavation, {*site.assumed.split(","), *site.defaulted.split(",")}
            sheet = DigSheet(site, pressures[number], assumed, unlisted[number][:MOST_ROWS])
            if features := drawn[number]:
                digs = sorted([one for one in features if one.to_dig][:MOST_ROWS], key=lambda one: one.chainage_km)
                undrawn = features[0].anomalies - sum(one.kind != "weld" for one in features)
                sketch = _sketch(site, features, digs, d)
                sheet = replace(sheet, digs=digs, references=_references(site, d), sketch=sketch, undrawn=undrawn)
            sheets[number] = sheet
    frame = {"left": _LEFT, "top": _TOP, "width": _WIDTH, "height": _HEIGHT}
    return {"sheets": sheets, "excavation_count": count, "sketch_frame": frame, "clock": clock}
