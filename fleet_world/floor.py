"""The mapped obstacles: convex shelves, an occupancy grid and a keep-out mask."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from fleet_world.arrays import Array, BoolArray, IntArray, kernel
from fleet_world.geometry import covering_planes, edges_of, point_distance, supporting_plane
from fleet_world.grid import Grid
from fleet_world.segment_index import Buckets, bucket_segments, indices_near

GRID = -1  # Stands for a shelf's index where the obstacle is a blocked cell.


@kernel
def planes_near(
    buckets: Buckets, owners: IntArray, first_edges: IntArray, x: float, y: float, radius: float
) -> Array:
    """`Floor.planes` for other kernels; the first three arguments are `Floor.tables`."""
    segments = buckets[0]
    near = indices_near(buckets, x, y, radius)
    planes = np.empty((len(near), 4))
    cells = np.empty((len(near), 4))
    count = cell_count = 0
    for k in near:
        shelf = owners[k]
        if shelf == GRID:
            for column in range(4):
                cells[cell_count, column] = segments[k, column]
            cell_count += 1
            continue
        known = False
        for row in range(count):
            known = known or planes[row, 3] == shelf
        if not known:
            edges = segments[first_edges[shelf] : first_edges[shelf + 1]]
            planes[count, 0], planes[count, 1], planes[count, 2] = supporting_plane(edges, x, y)
            planes[count, 3] = shelf
            count += 1
    covering = covering_planes(cells[:cell_count], x, y)
    for row in range(len(covering)):
        for column in range(3):
            planes[count, column] = covering[row, column]
        planes[count, 3] = GRID
        count += 1
    return planes[:count]


@kernel
def _border_distances(buckets: Buckets, points: Array, limit: float) -> Array:
    segments = buckets[0]
    distances = np.empty(len(points))
    for row in range(len(points)):
        x, y = points[row, 0], points[row, 1]
        distance, radius = limit, min(1.0, limit)
        while len(segments) > 0:
            near = indices_near(buckets, x, y, radius)
            for k in near:
                s = segments[k]
                distance = min(distance, point_distance(x, y, s[0], s[1], s[2], s[3]))
            if len(near) > 0 or not radius < limit:
                break
            radius = min(3.0 * radius, limit)
        distances[row] = distance
    return distances


@kernel
def _inside_shelves(segments: Array, first_edges: IntArray, points: Array) -> BoolArray:
    inside = np.zeros(len(points), np.bool_)
    for row in range(len(points)):
        x, y = points[row, 0], points[row, 1]
        for shelf in range(len(first_edges) - 1):
            within = True
            for k in range(first_edges[shelf], first_edges[shelf + 1]):
                s = segments[k]
                if (s[2] - s[0]) * (y - s[1]) < (s[3] - s[1]) * (x - s[0]):
                    within = False
                    break
            inside[row] |= within
    return inside


class Floor:
    """Static obstacles in the map frame. Queries near a point do not slow down on a larger map.

    Attributes:
        shelves: Convex polygons, counter-clockwise, each of shape (n, 2) [m].
        grid: The occupancy map, if any.
        keepout: Cells that robots stay out of and that a laser does not see, if any.
        segments: Every border of the above, rows (ax, ay, bx, by) [m].
        buckets: The segments, indexed for `segment_index.indices_near`.
        tables: The leading arguments of `planes_near`.
    """

    def __init__(
        self, shelves: Sequence[Array] = (), grid: Grid | None = None, keepout: Grid | None = None
    ) -> None:
        self.shelves = tuple(shelves)
        self.grid, self.keepout = grid, keepout
        self._grids = [layer for layer in (grid, keepout) if layer is not None]
        parts = [edges_of(shelf) for shelf in self.shelves]
        sizes = [len(part) for part in parts]
        parts += [layer.boundary() for layer in self._grids]
        self.buckets = bucket_segments(np.vstack([np.empty((0, 4)), *parts]))
        self.segments = self.buckets[0]
        owners = np.full(len(self.segments), GRID, dtype=np.int64)
        owners[: sum(sizes)] = np.repeat(np.arange(len(sizes)), sizes)
        self._first_edges = np.cumsum([0, *sizes], dtype=np.int64)
        self.tables = (self.buckets, owners, self._first_edges)

    @cached_property
    def solid(self) -> "Floor":
        """What a laser sees and no robot can be in: the same without its keep-out zones."""
        return self if self.keepout is None else Floor(self.shelves, self.grid)

    def segments_near(self, point: Array, radius: float) -> Array:
        """The borders within `radius` of a point, rows (ax, ay, bx, by)."""
        return self.segments[indices_near(self.buckets, point[0], point[1], float(radius))]

    def planes(self, point: Array, radius: float) -> Array:
        """Supporting planes of all that lies within `radius`, none of which cuts into it.

        Returns:
            Rows (nx, ny, distance, shelf index or `GRID`), with the normal facing the point.
        """
        return planes_near(*self.tables, point[0], point[1], float(radius))

    def blocked_at(self, points: Array) -> BoolArray:
        """Whether each point of shape (n, 2) is inside a shelf or a blocked cell."""
        points = np.ascontiguousarray(points, dtype=float)
        blocked = _inside_shelves(self.segments, self._first_edges, points)
        for layer in self._grids:
            blocked |= layer.blocked_at(points)
        return blocked

    def clearance(self, points: Array, limit: float = math.inf) -> Array:
        """Distance from each point to the nearest border, at most `limit`; negative inside."""
        points = np.ascontiguousarray(points, dtype=float)
        distances = _border_distances(self.buckets, points, float(limit))
        return np.where(self.blocked_at(points), -distances, distances)
