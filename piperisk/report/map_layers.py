"""The register's lines on the map's plane, and what is over them: leaks, digs, the programme's new mains, and names.

Positions on the plane are whole metres east and south of the network's north-west corner.
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import shapely
from markupsafe import Markup

from piperisk.report import Query
from piperisk.report.display import Display, fixed
from piperisk.report.plot import element, hint

CORNERS = ["x", "y", "to_x", "to_y"]
_M_PER_DEGREE = 111_200
_SHORTEST_CUT_M, _MOST_CUTS = 20, 30_000
_LEAST_SPAN_M, _MARGIN_SHARE = 300, 0.05
_SEGMENTS = """
SELECT segment, segment_id, pipeline, street, district, s.start_km, s.end_km, length_km, geometry, pieces
FROM segments s JOIN (SELECT segment, count(*) AS pieces FROM pieces GROUP BY ALL) USING (segment)
WHERE geometry IS NOT NULL ORDER BY segment
"""
_PIECE_ENDS = """
SELECT km, segment + sum(p.length_km) OVER (PARTITION BY segment ORDER BY piece) / s.length_km AS end_at
FROM pieces p JOIN segments s USING (segment) ORDER BY piece
"""
MOST_SPOTS, MOST_HINTS, MOST_NAMES, MOST_NEW_EDGES = 20_000, 2000, 20_000, 50_000
_NAME_EVERY_M = 300
_URGENCIES = ("immediate", "evaluate", "one_year", "two_year", "scheduled")
# The colours of the first and last years, as hue, saturation and lightness. They differ in grey too.
_FIRST_YEAR, _LAST_YEAR = np.array([172, 90, 28]), np.array([58, 85, 72])
_LEAKS = """
SELECT date, cause, segment, longitude, latitude,
       coalesce(segment > (SELECT max(segment) FROM segments), false) AS retired
FROM incidents ORDER BY date, source, "row"
"""
_DIGS = """
SELECT excavation, d.pipeline, d.chainage_km, e.urgency, e.due, e.overdue, a.segment, s.segment_id, f.longitude,
       f.latitude, coalesce((d.chainage_km - s.start_km) / (s.end_km - s.start_km), 0.5) AS share
FROM dig_list d JOIN excavations e USING (excavation) JOIN features f USING (feature) JOIN anomalies a USING (feature)
JOIN segments s ON s.segment = a.segment
QUALIFY row_number() OVER (PARTITION BY excavation ORDER BY d.priority, d.due, feature) = 1
ORDER BY e.due, excavation
"""
_NEW_MAINS = """
SELECT segment, min(year) AS year, arg_min(project, year) AS project FROM plan JOIN segments USING (segment_id)
WHERE measure LIKE 'replace_%' GROUP BY segment ORDER BY segment
"""


@dataclass(frozen=True)
class Plane:
    """An equirectangular projection, true to scale at the network's middle latitude."""

    west: float
    north: float
    squeeze: float

    def metres(self, degrees: Any) -> Any:
        return (degrees - [self.west, self.north]) * [self.squeeze * _M_PER_DEGREE, -_M_PER_DEGREE]


@dataclass(frozen=True)
class DrawnNetwork:
    plane: Plane
    frame: tuple[int, int, int, int]  # left, top, width and height, with a margin
    segments: pd.DataFrame  # those with a line, by their number
    edges: pd.DataFrame  # straight, each within one segment and one kilometre

    def holds(self, points: Any) -> Any:
        left, top, width, height = self.frame
        return ((points >= [left, top]) & (points <= [left + width, top + height])).all(axis=1)

    def along(self, segment: pd.Series, share: Any) -> Any:
        """Points at a share of each segment's length, with its chainage. NaN where it has no line."""
        rows = self.segments.index.get_indexer(pd.Index(segment.fillna(-1).astype(int)))
        share = np.where(self.segments.backwards.to_numpy()[rows], 1 - share, share)
        spots = shapely.line_interpolate_point(self.segments.line.to_numpy()[rows], share, normalized=True)
        return np.where(rows[:, None] < 0, np.nan, np.column_stack([shapely.get_x(spots), shapely.get_y(spots)]))


def _backwards(segments: pd.DataFrame, first: Any, last: Any) -> Any:
    """A line may be drawn against its chainage. Its neighbours along the pipeline show which end is which."""
    follows = ((segments.pipeline == segments.pipeline.shift()) & segments.start_km.notna()).to_numpy()

    def gap(end: Any, step: int) -> Any:
        return np.minimum(*(np.hypot(*(end - np.roll(other, step, axis=0)).T) for other in (first, last)))

    return np.where(follows, gap(last, 1) < gap(first, 1), np.roll(follows, -1) & (gap(first, -1) < gap(last, -1)))


def _edges(segments: pd.DataFrame, lines: Any, pieces: pd.DataFrame) -> tuple[pd.DataFrame, Any]:
    """The edges, and which segments run backwards. A segment in several kilometres is cut finely, to part them."""
    lines, cut = lines.copy(), segments.pieces.to_numpy() > 1
    lines[cut] = shapely.segmentize(lines[cut], max(_SHORTEST_CUT_M, shapely.length(lines[cut]).sum() / _MOST_CUTS))
    parts, owner = shapely.get_parts(lines, return_index=True)
    points, part = shapely.get_coordinates(parts, return_index=True)
    joined = np.flatnonzero(part[1:] == part[:-1])
    start, end, of = points[joined], points[joined + 1], owner[part[joined]]
    length = np.hypot(*(end - start).T) + 1e-6
    whole = np.bincount(of, length, len(lines))
    share = (np.cumsum(length) - length / 2 - (np.cumsum(whole) - whole)[of]) / whole[of]
    ends = np.searchsorted(of, np.arange(len(lines) + 1))
    backwards = _backwards(segments, start[ends[:-1]], end[ends[1:] - 1])
    segment = segments.index.to_numpy()[of]
    at = segment + np.where(backwards[of], 1 - share, share).clip(1e-6, 1 - 1e-6)
    km = pieces.km.to_numpy()[np.searchsorted(pieces.end_at.to_numpy(), at)]
    edges = pd.DataFrame(np.hstack([start, end]), columns=CORNERS)
    return edges.assign(segment=segment, km=km, length_m=length), backwards


def network_of(query: Query) -> DrawnNetwork | None:
    segments = query(_SEGMENTS).set_index("segment")
    if segments.empty:
        return None
    lines = shapely.from_wkb(segments.pop("geometry").to_numpy())
    west, south, east, north = shapely.total_bounds(lines)
    plane = Plane(west, north, math.cos(math.radians((south + north) / 2)))
    lines = shapely.transform(lines, plane.metres)
    spans = plane.metres(np.array([east, south]))
    size = np.maximum(spans, _LEAST_SPAN_M) + 2 * _MARGIN_SHARE * spans.max()
    left, top, width, height = (round(value) for value in (*((spans - size) / 2), *size))
    edges, backwards = _edges(segments, lines, query(_PIECE_ENDS))
    return DrawnNetwork(plane, (left, top, width, height), segments.assign(line=lines, backwards=backwards), edges)


def thinned(rows: pd.DataFrame, columns: list[str], most: int) -> tuple[pd.DataFrame, int]:
    """Rounds these columns to the finest grid, in metres, that leaves at most `most` different rows. Drops none."""
    grid = 1
    while True:
        rounded = ((rows[columns] / grid).round() * grid).astype(int)
        if len(rounded) <= most or (~rounded.duplicated()).sum() <= most:
            return rows.assign(**{name: rounded[name] for name in columns}), grid
        grid *= 2


def paths(edges: pd.DataFrame, by: list[str]) -> dict[Any, str]:
    """SVG path data for each group of edges, in the order in which the groups first appear."""
    steps: dict[Any, list[str]] = {}
    pens: dict[Any, tuple[int, int]] = {}
    keys = zip(*(edges[name].tolist() for name in by), strict=True)
    for key, x, y, to_x, to_y in zip(keys, *(edges[name].tolist() for name in CORNERS), strict=True):
        pen_x, pen_y = pens.get(key, (0, 0))
        move = "" if key in pens and (x, y) == (pen_x, pen_y) else f"m{x - pen_x} {y - pen_y}"
        steps.setdefault(key, []).append(f"{move}l{to_x - x} {to_y - y}")
        pens[key] = to_x, to_y
    return {key: "".join(parts) for key, parts in steps.items()}


@dataclass(frozen=True)
class Layer:
    """Marks in drawing order, the legend's entries, and what was thinned or left out."""

    marks: list[Markup] = field(default_factory=list)
    keys: list[tuple[str, Markup]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def _placed(rows: pd.DataFrame, share: Any, network: DrawnNetwork) -> pd.DataFrame:
    """The rows that can be drawn: at their coordinates if these are on the map, and else on their segment."""
    points = network.plane.metres(rows[["longitude", "latitude"]].astype(float).to_numpy())
    exact = network.holds(points)
    points[~exact] = network.along(rows.segment[~exact], np.broadcast_to(share, len(rows))[~exact])
    return rows.assign(x=points[:, 0], y=points[:, 1], exact=exact).dropna(subset="x")


def _dots(spots: pd.DataFrame, by: list[str]) -> dict[Any, str]:
    """A line of no length is drawn as its cap, which keeps its size at any zoom."""
    return paths(spots.assign(to_x=spots.x, to_y=spots.y), by)


def leaks(query: Query, network: DrawnNetwork, d: Display) -> Layer:
    log = query(_LEAKS)
    shown, grid = thinned(_placed(log, 0.5, network), ["x", "y"], MOST_SPOTS)
    notes = []
    if missing := len(log) - len(shown):
        notes.append(d.say("Leaks with no position on this map: {count}.", count=fixed(missing)))
    if grid > 1:
        notes.append(d.say("Leaks are gathered on a grid of {length}.", length=d.length(grid / 1000)))
    if shown.empty:
        return Layer(notes=notes)
    shown["kind"] = np.select([shown.retired, shown.exact], ["retired", "exact"], "rough")
    spots = shown.assign(leaks=shown.groupby(["kind", "x", "y"]).x.transform("size"))
    spots = spots.drop_duplicates(["kind", "x", "y"], keep="last").sort_values(["retired", "leaks"], ascending=False)
    spots["css"] = "leak " + spots.kind + np.select([spots.leaks >= 5, spots.leaks >= 2], [" many", " few"], "")
    if len(spots) > MOST_HINTS:
        marks = [element("path", d=path, css=f"{css} small") for (css,), path in _dots(spots, ["css"]).items()]
    else:
        marks = [
            element("path", hint(_leak_hint(row, d)), d=f"M{row.x} {row.y}h0", css=row.css)
            for row in spots.itertuples()
        ]
    names = {
        "exact": d.say("a leak, at its coordinates"),
        "rough": d.say("a leak, somewhere on this segment"),
        "retired": d.say("a leak on pipe since retired"),
    }
    drawn = set(spots.kind)
    names = {kind: name for kind, name in names.items() if kind in drawn}
    if spots.leaks.max() > 1:
        names[f"{next(iter(names))} many"] = d.say("larger: several leaks")
    return Layer(marks, [(name, element("path", d="M14 6h0", css=f"leak {css}")) for css, name in names.items()], notes)


def _leak_hint(row: Any, d: Display) -> str:
    day = f"{row.date:%Y-%m-%d}"
    if row.leaks > 1:
        return d.say("{count} leaks, the latest on {day}", count=fixed(row.leaks), day=day)
    cause = d.say("cause not recorded") if pd.isna(row.cause) else d.word(row.cause)
    return d.say("Leak on {day}: {cause}", day=day, cause=cause)


def digs(query: Query, network: DrawnNetwork, d: Display) -> Layer:
    """A mark for each excavation, at its most urgent anomaly."""
    listed = query(_DIGS)
    shown = _placed(listed, listed.share.astype(float).clip(0, 1).to_numpy(), network)
    notes = []
    if missing := len(listed) - len(shown):
        notes.append(d.say("Digs with no position on this map: {count}.", count=fixed(missing)))
    shown = shown.round({"x": 0, "y": 0}).astype({"x": int, "y": int})
    shown["order"] = pd.Index(_URGENCIES).get_indexer(pd.Index(shown.urgency))
    shown = shown.sort_values("order", kind="stable")
    rest = _dots(shown.iloc[MOST_HINTS:], ["urgency"])
    marks = [element("path", d=path, css=f"dig {urgency}") for (urgency,), path in reversed(rest.items())]
    for row in shown.head(MOST_HINTS)[::-1].itertuples():
        marks.append(element("path", hint(_dig_hint(row, d)), d=f"M{row.x} {row.y}h0", css=f"dig {row.urgency}"))
    keys = [(d.word(name), element("path", d="M14 6h0", css=f"dig {name}")) for name in shown.urgency.unique()]
    return Layer(marks, keys, notes)


def _dig_hint(row: Any, d: Display) -> str:
    where = f"{row.pipeline} {d.amount(row.chainage_km, 'km', 3)} {d.unit('km')}"
    where = row.segment_id if pd.isna(row.chainage_km) else where
    values = {"number": row.excavation, "where": where, "urgency": d.word(row.urgency), "day": f"{row.due:%Y-%m-%d}"}
    if row.overdue:
        return d.say("Excavation {number}, {where}: {urgency}, overdue since {day}", **values)
    return d.say("Excavation {number}, {where}: {urgency}, due {day}", **values)


def new_mains(query: Query, network: DrawnNetwork) -> pd.DataFrame:
    """The edges that the programme replaces, with their year and project."""
    return network.edges.merge(query(_NEW_MAINS), on="segment").sort_values(["year", "project"], kind="stable")


def programme(edges: pd.DataFrame, d: Display) -> Layer:
    if edges.empty:
        return Layer()
    edges, grid = thinned(edges, CORNERS, MOST_NEW_EDGES)
    first, last = edges.year.min(), edges.year.max()
    marks, keys = [], []
    for (year,), path in paths(edges.drop_duplicates(["year", *CORNERS]), ["year"]).items():
        hue, saturation, lightness = _FIRST_YEAR + (_LAST_YEAR - _FIRST_YEAR) * (year - first) / max(last - first, 1)
        look = {"css": "relaid", "stroke": f"hsl({hue:.0f} {saturation:.0f}% {lightness:.0f}%)"}
        marks.append(element("path", hint(d.say("Replaced in {year}", year=year)), d=path, data_year=year, **look))
        keys.append((str(year), element("path", d="M6 6H22", **look)))
    note = d.say("The programme's mains are rounded to a grid of {length}.", length=d.length(grid / 1000))
    return Layer(marks[::-1], keys, [note] if grid > 1 else [])


def _anchors(edges: pd.DataFrame, by: list[str]) -> list[list[Any]]:
    """For each group, longest first: its `label`, and the middle and bearing of its longest edge."""
    longest = edges.sort_values("length_m", ascending=False, kind="stable").drop_duplicates(by).head(MOST_NAMES)
    east, south = longest.to_x - longest.x, longest.to_y - longest.y
    numbers = (longest.x + east / 2, longest.y + south / 2, (np.degrees(np.arctan2(south, east)) + 90) % 180 - 90)
    columns = (longest.label.tolist(), *(column.round().astype(int).tolist() for column in numbers))
    return [list(row) for row in zip(*columns, strict=True)]


def names(network: DrawnNetwork, relaid: pd.DataFrame) -> dict[str, list[list[Any]]]:
    """Where the page may write each district, street or line, and project's year: text, x, y, and degrees of turn."""
    segments, edges = network.segments, network.edges
    labels = segments.street.where(segments.street.notna(), segments.pipeline)
    streets = edges.assign(label=edges.segment.map(labels)).dropna(subset="label")
    cell = float(_NAME_EVERY_M)
    for _ in range(4):
        streets = streets.assign(column=streets.x // cell, row=streets.y // cell)
        if (~streets.duplicated(["label", "column", "row"])).sum() <= MOST_NAMES:
            break
        cell *= 4
    middles = edges.assign(x=(edges.x + edges.to_x) / 2, y=(edges.y + edges.to_y) / 2)
    districts = middles.groupby(edges.segment.map(segments.district))[["x", "y"]].median().round().astype(int)
    return {
        "districts": [[*row, 0] for row in districts.head(MOST_NAMES).itertuples()],
        "streets": _anchors(streets, ["label", "column", "row"]),
        "years": _anchors(relaid.assign(label=relaid.year.astype(str)), ["year", "project"]),
    }
