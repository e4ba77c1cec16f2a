"""Which pipe a leak or a valve is on, when only its coordinates are known.

Points and lines are in degrees of WGS 84. A distance is measured in the plane that touches the ellipsoid at the point.
Lines that cross the 180th meridian are not provided for.
"""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import pyproj
import shapely

from piperisk.models.parameters import Parameters
from piperisk.models.types import STEELS, Array, Bools, Ints

_EARTH = pyproj.Geod(ellps="WGS84")
_EDGES_AT_ONCE = 1_000_000  # bounds the memory
_DIGITS = 3  # distances that agree to a millimetre are a tie


def metres_per_degree(latitude: Array) -> Array:
    """East and north, as two columns: N·cos φ and M, the ellipsoid's radii of curvature, times π/180.

    >>> metres_per_degree(np.array([45.0])).round()
    array([[ 78847., 111132.]])
    """
    phi = np.radians(latitude)
    w = np.sqrt(1 - _EARTH.es * np.sin(phi) ** 2)
    return np.radians(_EARTH.a * np.column_stack([np.cos(phi) / w, (1 - _EARTH.es) / w**3]))


def _runs(counts: Ints) -> tuple[Ints, Ints]:
    """For runs of these lengths laid end to end: where each starts, and the run of each member."""
    return np.cumsum(counts) - counts, np.repeat(np.arange(len(counts)), counts)


class PipeMap:
    """The lines of a register, given as WKB or None. Points are rows of longitude and latitude."""

    def __init__(self, wkb: Any) -> None:
        lines = shapely.from_wkb(wkb)
        self._tree = shapely.STRtree(lines)
        self._vertices, owner = shapely.get_coordinates(lines, return_index=True)
        self._counts = np.bincount(owner, minlength=len(lines))
        self._first = np.cumsum(self._counts) - self._counts
        # Each vertex begins an edge. That of the last vertex of a line, or of a part of one, has no length.
        self._edges = np.diff(self._vertices, axis=0, append=self._vertices[-1:])
        self._edges[(self._first + self._counts - 1)[self._counts > 0]] = 0
        several = np.flatnonzero(shapely.get_num_geometries(lines) > 1)
        sizes = shapely.get_num_coordinates(shapely.get_parts(lines[several]))
        self._edges[np.flatnonzero(np.isin(owner, several))[np.cumsum(sizes) - 1]] = 0

    def _measure(self, points: Array, line: Ints) -> tuple[Array, Array]:
        starts, pair = _runs(self._counts[line])
        vertex = (self._first[line] - starts)[pair] + np.arange(len(pair))
        scale = metres_per_degree(points[:, 1])[pair]
        offset, edge = (points[pair] - self._vertices[vertex]) * scale, self._edges[vertex] * scale
        length = np.hypot(*edge.T)
        share = np.clip(np.einsum("ij,ij->i", offset, edge) / np.maximum(length**2, 1e-300), 0, 1)
        distance = np.hypot(*(offset - share[:, None] * edge).T)
        least = np.minimum.reduceat(distance, starts)
        nearest = np.minimum.reduceat(np.where(distance == least[pair], np.arange(len(pair)), len(pair)), starts)
        before = np.cumsum(length) - length
        along = before[nearest] - before[starts] + (share * length)[nearest]
        return least, along / np.maximum(np.add.reduceat(length, starts), 1e-300)

    def _pairs(self, points: Array, point: Ints, line: Ints) -> pd.DataFrame:
        distance, along = np.zeros(len(line)), np.zeros(len(line))
        cuts = np.flatnonzero(np.diff(np.cumsum(self._counts[line]) // _EDGES_AT_ONCE, prepend=-1))
        for start, stop in pairwise([*cuts, len(line)]):
            distance[start:stop], along[start:stop] = self._measure(points[point[start:stop]], line[start:stop])
        return pd.DataFrame({"point": point, "line": line, "moved_m": distance.round(_DIGITS), "along": along})

    def within(self, points: Array, reach_m: float) -> pd.DataFrame:
        """Each `point` and `line` within reach of each other, as positions; the distance `moved_m` between them; and
        how far `along` the line its nearest place is, from 0 to 1."""
        margin = 1.001 * reach_m / metres_per_degree(points[:, 1])
        boxes = shapely.box(*(points - margin).T, *(points + margin).T)
        pairs = self._pairs(points, *self._tree.query(boxes))
        return pairs[pairs.moved_m <= reach_m]

    def outside(self, points: Array, p: Parameters) -> Bools:
        """Whether each point is off the globe, or farther than `snapping.outside_m` from the pipe that is nearest to it
        in degrees."""
        far, real = np.ones(len(points), bool), np.flatnonzero(np.abs(points[:, 1]) < 90)
        if len(real):
            limit_m = p["snapping.outside_m"]
            degrees = limit_m / metres_per_degree(self._vertices[[np.abs(self._vertices[:, 1]).argmax()], 1]).min()
            found = self._tree.query_nearest(shapely.points(points[real]), max_distance=2 * degrees)
            pairs = self._pairs(points[real], *found)
            far[real[pairs.point[pairs.moved_m <= limit_m]]] = False
        return far


def _first(pairs: pd.DataFrame, *keys: Any) -> pd.DataFrame:
    """For each point, the pair that sorts first by these keys. It is indexed by the point."""
    return pairs.iloc[np.lexsort([*keys[::-1], pairs.point])].drop_duplicates("point").set_index("point")


def pipe_of_leaks(pairs: pd.DataFrame, leaks: pd.DataFrame, pipe: pd.DataFrame) -> pd.DataFrame:
    """Of the `pairs` within reach, the nearest pipe of each leak's material that was in service on its day.

    Coated and bare steel stand in for each other if there is no other pipe. A leak that the log puts on a main never
    goes to a service line; one that it puts on a service line goes to a main, of any material, only if no service line
    is within reach. A tie goes to a main, then to the pipe that was retired first, then to the first in the
    register's order.
    """
    leak = leaks[["date", "material", "service"]].iloc[pairs.point].set_axis(pairs.index)
    own = pipe[["segment", "material", "service", "laid", "retired", "gone"]].iloc[pairs.line].set_axis(pairs.index)
    until = own.retired.fillna(pd.Timestamp.max.floor("D"))
    in_service = ~(leak.date.dt.year < own.laid) & (leak.date <= until) & ~(own.gone & own.retired.isna())
    same = leak.material.isna() | own.material.isna() | (leak.material == own.material)
    on_service, is_service = leak.service == "service_line", own.service == "service_line"
    same |= on_service & ~is_service
    fits = in_service & (same | (leak.material.isin(STEELS) & own.material.isin(STEELS)))
    fits &= leak.service.isna() | on_service | ~is_service
    keys = (on_service & ~is_service, ~same, pairs.moved_m, is_service, until, own.segment)
    return _first(pairs[fits], *(key[fits].to_numpy() for key in keys))


def pipe_of_valves(pairs: pd.DataFrame, pipe: pd.DataFrame, p: Parameters) -> pd.DataFrame:
    """The nearest pipe to each valve. Pipe that is out of service must be nearer by over `snapping.same_trench_m`, as
    its successor often lies beside it. A tie goes to a main, then to the first in the register's order."""
    own = pipe[["segment", "service", "gone"]].iloc[pairs.line]
    gone, is_service = own.gone.to_numpy(), (own.service == "service_line").to_numpy()
    distance_m = pairs.moved_m.to_numpy() + gone * p["snapping.same_trench_m"]
    return _first(pairs, distance_m, gone, is_service, own.segment.to_numpy())
