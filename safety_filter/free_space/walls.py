"""How deep a point lies in the mapped obstacles, where no robot and no person can be."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fleet_world.arrays import Array, BoolArray, IntArray, kernel
from fleet_world.floor import GRID, Floor
from fleet_world.geometry import norm, point_distance
from fleet_world.segment_index import Buckets

FINEST_CELL = 0.02  # [m]
MOST_CELLS = 64e6
FARTHEST = 0.6  # Distances are looked for up to this [m].
UNIT = 0.005  # Of a remembered distance [m].


class Walls(NamedTuple):
    """A floor's obstacles, and the distances to them that have been worked out so far."""

    tables: tuple[Buckets, IntArray, IntArray]
    blocked: BoolArray
    grid_from_map: tuple[float, float, float, float]  # Shift, cosine and sine, in cells.
    known: NDArray[np.uint8]  # 0 where not yet asked for.
    left: float
    bottom: float
    cell: float


@lru_cache(maxsize=4)
def walls_of(floor: Floor) -> Walls:
    """Those of a floor that has no keep-out zones."""
    points = floor.segments.reshape(-1, 2) if len(floor.segments) else np.zeros((1, 2))
    low, size = points.min(axis=0) - FARTHEST, np.ptp(points, axis=0) + 2 * FARTHEST
    cell = max(FINEST_CELL, math.sqrt(size[0] * size[1] / MOST_CELLS))
    known = np.zeros((size[::-1] / cell).astype(int) + 1, np.uint8)
    blocked, frame = np.zeros((0, 0), np.bool_), (0.0, 0.0, 0.0, 0.0)
    if floor.grid is not None:
        pose, scale = floor.grid.map_from_grid.inverse(), 1 / floor.grid.resolution
        blocked = np.array(floor.grid.blocked, order="C")
        frame = (
            pose.x * scale,
            pose.y * scale,
            math.cos(pose.yaw) * scale,
            math.sin(pose.yaw) * scale,
        )
    return Walls(floor.tables, blocked, frame, known, float(low[0]), float(low[1]), cell)


@kernel
def _distances(
    tables: tuple[Buckets, IntArray, IntArray], x: float, y: float
) -> tuple[float, float]:
    """To the nearest shelf, negative inside it, and to the nearest border of the grid [m].

    A scan asks this for hundreds of points, so it reads the buckets in place and allocates nothing.
    """
    (segments, _, starts, members, left, bottom, size, columns, rows), owners, first_edges = tables
    west = int(min(max((x - FARTHEST - left) / size, 0.0), columns - 1.0))
    east = int(min(max((x + FARTHEST - left) / size, 0.0), columns - 1.0))
    south = int(min(max((y - FARTHEST - bottom) / size, 0.0), rows - 1.0))
    north = int(min(max((y + FARTHEST - bottom) / size, 0.0), rows - 1.0))
    to_shelf, to_cell = math.inf, FARTHEST
    for row in range(south, north + 1):
        for slot in range(starts[row * columns + west], starts[row * columns + east + 1]):
            k = members[slot]
            gap = point_distance(
                x, y, segments[k, 0], segments[k, 1], segments[k, 2], segments[k, 3]
            )
            if owners[k] == GRID:
                to_cell = min(to_cell, gap)
            elif gap <= FARTHEST:
                depth = math.inf  # Below zero if the point is outside any edge.
                for e in range(first_edges[owners[k]], first_edges[owners[k] + 1]):
                    dx, dy = segments[e, 2] - segments[e, 0], segments[e, 3] - segments[e, 1]
                    inside = dx * (y - segments[e, 1]) - dy * (x - segments[e, 0])
                    depth = min(depth, inside / norm(dx, dy) if inside >= 0.0 else -1.0)
                    if depth < 0.0:
                        break
                to_shelf = min(to_shelf, -depth if depth >= 0.0 else gap)
    return to_shelf, to_cell


@kernel
def _measure(walls: Walls, row: int, column: int) -> None:
    """Work out one cell of `known`: the signed distance from its middle, rounded up."""
    x, y = walls.left + (column + 0.5) * walls.cell, walls.bottom + (row + 0.5) * walls.cell
    to_shelf, to_cell = _distances(walls.tables, x, y)
    (shift_x, shift_y, cos, sin), (height, width) = walls.grid_from_map, walls.blocked.shape
    u, v = shift_x + cos * x - sin * y, shift_y + sin * x + cos * y
    if width and not (0.0 <= u < width and 0.0 <= v < height and not walls.blocked[int(v), int(u)]):
        to_cell = -to_cell
    distance = max(min(to_shelf, to_cell), -FARTHEST)
    walls.known[row, column] = 255 if distance >= FARTHEST else 128 + math.ceil(distance / UNIT)


@kernel
def clearances(walls: Walls, points: Array) -> Array:
    """Upper bounds on the signed distances from map-frame points to the obstacles [m]."""
    known, found = walls.known, np.full(len(points), math.inf)
    for k in range(len(points)):
        row = (points[k, 1] - walls.bottom) / walls.cell
        column = (points[k, 0] - walls.left) / walls.cell
        if 0.0 <= row < known.shape[0] and 0.0 <= column < known.shape[1]:
            if known[int(row), int(column)] == 0:
                _measure(walls, int(row), int(column))
            value = float(known[int(row), int(column)])
            if value < 255.0:
                off_middle = norm(row % 1.0 - 0.5, column % 1.0 - 0.5) * walls.cell
                found[k] = (value - 128.0) * UNIT + off_middle
    return found
