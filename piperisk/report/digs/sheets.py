"""A sheet for each excavation: where it is, what the crew should find there, and a sketch of the joint."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import pandas as pd
from markupsafe import Markup

from piperisk.report import Query
from piperisk.report.digs import cards
from piperisk.report.display import Display
from piperisk.report.plot import Axis, element

MOST_SHEETS, MOST_PRINTED, MOST_ROWS, _MOST_NUMBERED = 1000, 100, 300, 12
# The sketch runs from weld to weld. With no weld within `_JOINT_KM`, it ends `_MARGIN_KM` beyond the anomalies.
_JOINT_KM, _MARGIN_KM = 0.025, 0.002
_LEFT, _TOP, _WIDTH, _HEIGHT, _SMALLEST = 44, 24, 640, 168, 6

_ON_NEWEST_ODOMETER = """
SELECT f.* REPLACE (coalesce(e.chainage_km, f.chainage_km) AS chainage_km,
                    coalesce(e.distance_m, f.distance_m) AS distance_m),
       coalesce(e.frame, f.inspection) AS frame
FROM features f LEFT JOIN earlier_features e USING (feature)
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
SELECT d.excavation, d.chainage_km, d.urgency, d.overdue, r.reason, r.rule, f."row", f.kind,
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
       f.inspection, f.frame, f.anomaly_id, listed.date, f.surface,
       f.latitude, f.longitude, f.easting_m, f.northing_m, f.width_mm, a.wall_mm,
       coalesce(f.length_mm, f.crack_length_mm) AS length_mm,
       coalesce(f.depth_pct, 100 * f.depth_mm / a.wall_mm) AS depth_pct, f.dent_depth_pct, f.wall_mm AS listed_wall_mm,
       coalesce(f.crack_depth_pct, 100 * f.crack_depth_mm / a.wall_mm) AS crack_depth_pct,
       d.urgency, d.overdue, r.reason, r.rule, coalesce(d.excavation = sheet, false) AS to_dig,
       count(a.feature) OVER (PARTITION BY sheet) AS anomalies
FROM near f LEFT JOIN anomalies a USING (feature) LEFT JOIN dig_list d USING (feature)
LEFT JOIN dig_rules r USING (rule_number) JOIN inspections listed ON listed.inspection = f.inspection
WHERE a.status <> 'superseded' OR d.feature IS NOT NULL OR (f.kind = 'weld' AND own_listing)
QUALIFY row_number() OVER (
    PARTITION BY sheet, f.kind = 'weld' ORDER BY to_dig DESC, d.priority, d.due, a.depth_mm DESC, feature
) <= {MOST_ROWS}
ORDER BY sheet, to_dig DESC, d.priority, d.due, a.depth_mm DESC, feature
"""


class Reference(NamedTuple):
    name: str
    is_weld: bool
    feature: dict[str, Any]
    offset_m: float  # downstream of the first anomaly


class OnJoint(NamedTuple):
    anomaly: Any
    joint: Any
    weld: str
    from_weld_m: float


@dataclass(frozen=True)
class DigSheet:
    site: Any
    printed: bool  # with the whole report
    assumed: set[str]  # the segment's inputs that the register does not give
    unlisted: list[Any]  # its indications, and flaws from an earlier dig
    # The rest is of listed anomalies.
    digs: Sequence[OnJoint] = ()  # the most urgent, in order along the pipe
    references: Sequence[Reference] = ()
    sketch: Markup | None = None
    undrawn: int = 0


def _offset(site: Any, km: float) -> float:
    return float(1000 * (km - site.first_km))


def _references(site: Any, features: list[Any], d: Display) -> list[Reference]:
    """Every girth weld from the one before the first anomaly to the one after the last, and the nearest marker."""
    drawn = ({"km": one.chainage_km, **one._asdict()} for one in features if one.kind == "weld")
    welds = {round(one["km"], 6): one for one in (*drawn, site.upstream, site.downstream) if isinstance(one, dict)}
    found = [
        Reference(f"W{number}", True, welds[km], _offset(site, welds[km]["km"]))
        for number, km in enumerate(sorted(welds), 1)
    ]
    marks = [one for one in (site.mark_before, site.mark_after) if isinstance(one, dict)]
    for mark in sorted(marks, key=lambda one: abs(_offset(site, one["km"])))[:1]:
        found.append(Reference(d.say("Nearest marker or fitting"), False, mark, _offset(site, mark["km"])))
    return found


def _on_joint(one: Any, site: Any, references: list[Reference]) -> OnJoint:
    """An anomaly is measured from the weld that the sheet names before it, on the same odometer. Where the listing has
    no row for its weld, its own joint and distance stand, and no weld is named."""
    offset_m = _offset(site, one.chainage_km)
    weld = next((weld for weld in reversed(references) if weld.is_weld and weld.offset_m <= offset_m + 1e-6), None)
    own = one.inspection == one.frame
    if weld is None or (own and offset_m - weld.offset_m > max(1000 * _JOINT_KM, one.weld_distance_m + 1)):
        return OnJoint(one, one.joint if own else None, "", one.weld_distance_m)
    joint = one.joint if own and pd.notna(one.joint) else weld.feature["joint"]
    return OnJoint(one, joint, weld.name, max(offset_m - weld.offset_m, 0.0))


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


def _sketch(site: Any, features: list[Any], numbered: list[Any], references: list[Reference], d: Display) -> Markup:
    """The pipe slit along its top and laid flat. The frame and the clock are shared: see review/digs/sheets.html."""
    per_km = _WIDTH / (site.to_km - site.from_km)
    welds = [one for one in references if one.is_weld and site.from_km <= one.feature["km"] <= site.to_km]
    outlines: dict[str, list[str]] = {name: [] for name in ("faint", "faint unplaced", "dig unplaced", "dig")}
    marks, labels = [element("use", href="#unrolled")], []
    taken: list[tuple[float, float]] = []
    urgent = {one.Index for one in features[:_MOST_NUMBERED]}
    numbers = {one.Index: number for number, one in enumerate(numbered, 1) if one.Index in urgent}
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
    free_from = [0, 0]  # crowded names take two rows
    for weld in welds:
        x = round(_LEFT + (weld.feature["km"] - site.from_km) * per_km)
        marks.append(element("path", d=f"M{x} {_TOP - 6}v{_HEIGHT + 6}", css="weld"))
        for row in [row for row, start in enumerate(free_from) if x >= start][:1]:
            marks.append(element("text", weld.name, x=x, y=_TOP - 9 - 14 * row))
            free_from[row] = x + 28
    marks += [element("path", d="".join(parts), css=css) for css, parts in outlines.items() if parts]
    from_m = site.start_m - 1000 * (site.first_km - site.from_km)
    along = Axis("", d.convert(from_m, "m"), d.convert(from_m + 1000 * (site.to_km - site.from_km), "m"))
    ticks = [(round(_LEFT + _WIDTH * float(along.share(at))), text) for at, text in along.ticks(6)]
    marks.append(element("path", d="".join(f"M{x} {_TOP + _HEIGHT}v5" for x, _ in ticks), css="axis"))
    marks += [element("text", text, x=x, y=_TOP + _HEIGHT + 18) for x, text in ticks]
    frame = {"viewBox": "0 0 720 216", "role": "img", "aria_label": d.say("The joint, unrolled")}
    return element("svg", Markup().join(marks + labels), css="sketch", **frame)


def content(query: Query, sites: pd.DataFrame, d: Display) -> dict[str, Any]:
    """The first of `cards.sites` have a sheet. The whole report prints those of the digs that are due within a year."""
    sheets = []
    if len(sites := sites.head(MOST_SHEETS)):
        numbers, drawn, unlisted = sites.excavation.tolist(), defaultdict(list), defaultdict(list)
        joints, due = query(_JOINTS, numbers), sites.soon & (sites.to_dig > 0)
        sites = sites.assign(printed=due & (due.cumsum() <= MOST_PRINTED)).merge(joints, how="left", on="excavation")
        if len(joints := joints.merge(sites[["excavation", "pipeline"]])):
            spans = (joints[name].tolist() for name in ("excavation", "pipeline", "from_km", "to_km", "first", "last"))
            for one in query(_DRAWN, *spans).itertuples():
                drawn[one.sheet].append(one)
        for one in query(_UNLISTED, numbers).itertuples():
            unlisted[one.excavation].append(one)
        for site in sites.itertuples():
            number, assumed = site.excavation, {*site.assumed.split(","), *site.defaulted.split(",")}
            sheet = DigSheet(site, site.printed, assumed, unlisted[number][:MOST_ROWS])
            if features := drawn[number]:
                digs = sorted([one for one in features if one.to_dig][:MOST_ROWS], key=lambda one: one.chainage_km)
                references = _references(site, features, d)
                sheet = replace(
                    sheet,
                    digs=[_on_joint(one, site, references) for one in digs],
                    references=references,
                    sketch=_sketch(site, features, digs, references, d),
                    undrawn=features[0].anomalies - sum(one.kind != "weld" for one in features),
                )
            sheets.append(sheet)
    return {
        "sheets": sheets,
        "sketch_frame": {"left": _LEFT, "top": _TOP, "width": _WIDTH, "height": _HEIGHT},
        "clock": cards.clock,
        "site_title": partial(cards.title, d=d),
        "order_to_hold": partial(cards.order_to_hold, d=d),
        "asked_for": partial(cards.asked_for, d=d),
    }
