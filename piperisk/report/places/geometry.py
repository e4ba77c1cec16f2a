"""The register's lines on the map's plane, with the leaks, the digs and the names that are drawn over them.

Positions on the plane are metres east and south of the network's north-west corner.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely

from piperisk.report import Query
from piperisk.report.places.reasons import LEAKS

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
MOST_NAMES, _NAME_EVERY_M = 20_000, 300
_LEAKS = f"SELECT leak, segment, longitude, latitude FROM ({LEAKS}) ORDER BY leak"
# An excavation is drawn at its most urgent anomaly.
_DIGS = """
SELECT excavation, a.segment, f.longitude, f.latitude,
       coalesce((d.chainage_km - s.start_km) / (s.end_km - s.start_km), 0.5) AS share
FROM dig_list d JOIN features f USING (feature) JOIN anomalies a USING (feature)
JOIN segments s ON s.segment = a.segment
WHERE excavation IN (SELECT unnest(?::INTEGER[]))
QUALIFY row_number() OVER (PARTITION BY excavation ORDER BY d.priority, d.due, feature) = 1 ORDER BY excavation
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


def _placed(rows: pd.DataFrame, share: Any, network: DrawnNetwork) -> pd.DataFrame:
    """Each row's `x` and `y`: at its coordinates if these are on the map, else on its segment, else not known."""
    points = network.plane.metres(rows[["longitude", "latitude"]].astype(float).to_numpy())
    exact = network.holds(points)
    points[~exact] = network.along(rows.segment[~exact], np.broadcast_to(share, len(rows))[~exact])
    return rows.assign(x=points[:, 0], y=points[:, 1], exact=exact)


def leaks(query: Query, network: DrawnNetwork) -> pd.DataFrame:
    return _placed(query(_LEAKS), 0.5, network)


def digs(query: Query, network: DrawnNetwork, sites: pd.DataFrame) -> pd.DataFrame:
    rows = sites[["excavation", "now"]].merge(query(_DIGS, sites.excavation.tolist()), how="left")
    return _placed(rows, rows.share.astype(float).clip(0, 1).to_numpy(), network)


def names(network: DrawnNetwork) -> dict[str, list[list[Any]]]:
    """Where the page may write each district, and each street or line: text, x, y, and degrees of turn."""
    segments, edges = network.segments, network.edges
    labels = segments.street.where(segments.street.notna(), segments.pipeline)
    streets = edges.assign(label=edges.segment.map(labels)).dropna(subset="label")
    cell = float(_NAME_EVERY_M)
    for _ in range(4):
        streets = streets.assign(column=streets.x // cell, row=streets.y // cell)
        if (~streets.duplicated(["label", "column", "row"])).sum() <= MOST_NAMES:
            break
        cell *= 4
    longest = streets.sort_values("length_m", ascending=False, kind="stable")
    longest = longest.drop_duplicates(["label", "column", "row"]).head(MOST_NAMES)
    east, south = longest.to_x - longest.x, longest.to_y - longest.y
    numbers = (longest.x + east / 2, longest.y + south / 2, (np.degrees(np.arctan2(south, east)) + 90) % 180 - 90)
    columns = (longest.label.tolist(), *(column.round().astype(int).tolist() for column in numbers))
    middles = edges.assign(x=(edges.x + edges.to_x) / 2, y=(edges.y + edges.to_y) / 2)
    districts = middles.groupby(edges.segment.map(segments.district))[["x", "y"]].median().round().astype(int)
    return {
        "districts": [[*row, 0] for row in districts.head(MOST_NAMES).itertuples()],
        "streets": [list(row) for row in zip(*columns, strict=True)],
    }
