"""The ring round a stopping area that a core must cross to touch it, and where the map shuts it.

Whoever hides behind a mapped corner must come round that corner, which is farther than straight.
"""

import math
from typing import NamedTuple

from fleet_world.arrays import Array, kernel
from fleet_world.data import SEGMENT_ERROR
from fleet_world.geometry import norm, point_distance, segment_distance
from safety_filter.free_space.area import Area, corner_between

PIECE = 0.002  # The ring is tried in pieces that are no longer [m].


class Jambs(NamedTuple):
    """Mapped obstacles near the robot, of which every core keeps clear.

    Attributes:
        rows: Their borders in the odometry frame, with the map's error near the robot.
        radius: Of a core [m].
        near: That error grows with the distance beyond this [m].
    """

    rows: Array
    radius: float
    near: float


@kernel
def _shut(jambs: Jambs, area: Area, x: float, y: float, half: float) -> bool:
    """Whether no core can be within `half` of a point."""
    rows = jambs.rows
    growth = max(1.0, (norm(x - area.x, y - area.y) + jambs.radius) / jambs.near)
    for k in range(len(rows)):
        gap = point_distance(x, y, rows[k, 0], rows[k, 1], rows[k, 2], rows[k, 3])
        if gap + half + growth * rows[k, SEGMENT_ERROR] < jambs.radius:
            return True
    return False


@kernel
def _outside(area: Area, reach: float, segment: Array, error: float) -> bool:
    ax, ay = segment[0] - area.x, segment[1] - area.y
    bx, by = segment[2] - area.x, segment[3] - area.y
    for nx, ny, extent in area.sides:
        if min(nx * ax + ny * ay, nx * bx + ny * by) >= extent + reach + error:
            return True
    return False


@kernel
def gets_in(area: Area, reach: float, segment: Array, way: float, jambs: Jambs) -> bool:
    """Whether a core on a segment of a fence may get within reach of an area, in a way [m].

    The ring is the area's polygon with each side moved out by the reach.
    """
    error = segment[SEGMENT_ERROR]
    if len(jambs.rows) == 0 or not _outside(area, reach, segment, error):
        return True
    ax, ay, bx, by = segment[0], segment[1], segment[2], segment[3]
    end = corner_between(area, len(area.sides) - 2, len(area.sides) - 1, reach)
    for k in range(len(area.sides)):
        start, end = end, corner_between(area, k - 1, k, reach)
        if segment_distance(*start, *end, ax, ay, bx, by) >= way + error:
            continue
        dx, dy = end[0] - start[0], end[1] - start[1]
        pieces = max(math.ceil(norm(dx, dy) / PIECE), 1)
        for piece in range(pieces):
            share = (piece + 0.5) / pieces
            x, y = start[0] + share * dx, start[1] + share * dy
            within = point_distance(x, y, ax, ay, bx, by) < way + error + 0.5 * PIECE
            if within and not _shut(jambs, area, x, y, 0.5 * PIECE):
                return True
    return False
