"""One table of all that stands near the robot, from the map, the laser and the planner's memory."""

import math

import numpy as np

from fleet_world.arrays import Array, kernel
from fleet_world.data import SEGMENT_ERROR, Observation
from fleet_world.geometry import norm, point_distance
from fleet_world.segment_index import Buckets, indices_near
from kmpc_planner.control.drive_problem import (
    CORNER,
    EXTRA,
    KIND,
    MAPPED,
    OBSTACLE_COLUMNS,
    ROBOT,
    SOLID,
    UNMAPPED,
    point_along,
)
from kmpc_planner.link.inbox import plain
from kmpc_planner.routes.roadmap import passage

STANDING = 0.1  # A slower neighbour stands [m/s].
LONGEST_RETURN = 100.0  # [m]
ON_BODY = 0.1  # A return this near to a neighbour's outline is part of it [m].
ON_MAP = 0.05  # Likewise for a mapped border, beyond the error bounds [m].
HIDING_PLACE = 0.4  # No robot hides in a smaller break between two returns [m].
BEYOND = 0.15  # A surface goes on if a return is this far past its end, to half of that [m].


@kernel
def _on_map_frame(
    segments: Array, x: float, y: float, yaw: float, others: Array, radius: float
) -> Array:
    cos, sin = math.cos(yaw), math.sin(yaw)
    returns, count = np.empty((len(segments), 5)), 0
    for k in range(len(segments)):
        px, py, qx, qy = segments[k, 0], segments[k, 1], segments[k, 2], segments[k, 3]
        ax, ay = x + cos * px - sin * py, y + sin * px + cos * py
        bx, by = x + cos * qx - sin * qy, y + sin * qx + cos * qy
        error = segments[k, SEGMENT_ERROR]
        kept = norm(bx - ax, by - ay) + abs(error) < LONGEST_RETURN
        for m in range(len(others)):
            ox, oy, reach = others[m, 0], others[m, 1], radius + others[m, 4] + ON_BODY
            reach += 0.15 * norm(others[m, 2], others[m, 3])
            kept = kept and max(norm(ax - ox, ay - oy), norm(bx - ox, by - oy)) > reach
        if kept:
            returns[count, 0], returns[count, 1], returns[count, 2] = ax, ay, bx
            returns[count, 3], returns[count, 4] = by, error
            count += 1
    return returns[:count]


def standing_returns(observation: Observation, others: Array, radius: float) -> Array:
    """Rows (ax, ay, bx, by, error) in the map frame of what the laser hit, but for the `others`."""
    segments, pose = plain(observation.returns), observation.map_from_odom
    return _on_map_frame(segments, float(pose.x), float(pose.y), float(pose.yaw), others, radius)


@kernel
def _put(
    table: Array, row: int, ends: tuple[float, float, float, float], extra: float, kind: int
) -> int:
    table[row, 0], table[row, 1], table[row, 2], table[row, 3] = ends
    table[row, EXTRA], table[row, KIND] = extra, kind
    return row + 1


@kernel
def obstacles_near(
    buckets: Buckets,
    returns: Array,
    marks: Array,
    others: Array,
    x: float,
    y: float,
    reach: float,
    map_error: float,
) -> Array:
    """The table of obstacles within `reach` of a point. `marks` are remembered points."""
    near, segments = indices_near(buckets, x, y, reach), buckets[0]
    table = np.empty((len(near) + len(returns) + len(marks) + len(others), OBSTACLE_COLUMNS))
    count = 0
    for k in near:
        ends = segments[k, 0], segments[k, 1], segments[k, 2], segments[k, 3]
        count = _put(table, count, ends, 0.0, MAPPED)
    for k in range(len(returns)):
        ax, ay, bx, by = ends = returns[k, 0], returns[k, 1], returns[k, 2], returns[k, 3]
        if point_distance(x, y, ax, ay, bx, by) < reach:
            apart, kind = map_error + returns[k, 4] + ON_MAP, SOLID
            for share in (0.0, 0.5, 1.0):
                px, py = ax + share * (bx - ax), ay + share * (by - ay)
                if kind == SOLID and passage(buckets, px, py, px, py, apart) >= apart:
                    kind = UNMAPPED
            count = _put(table, count, ends, 0.0, kind)
    for k in range(len(marks)):
        px, py = marks[k, 0], marks[k, 1]
        if norm(px - x, py - y) < reach:
            count = _put(table, count, (px, py, px, py), -map_error, UNMAPPED)
    for k in range(len(others)):
        px, py = others[k, 0], others[k, 1]
        if norm(others[k, 2], others[k, 3]) < STANDING and norm(px - x, py - y) < reach:
            count = _put(table, count, (px, py, px, py), others[k, 4], ROBOT)
    return table[:count]


@kernel
def _goes_on(returns: Array, k: int, end: int) -> bool:
    """Whether the surface goes on past one end (0 or 2) of a return, as another laser sees it."""
    x, y = returns[k, end], returns[k, end + 1]
    dx, dy = x - returns[k, 2 - end], y - returns[k, 3 - end]
    share = BEYOND / max(norm(dx, dy), 1e-9)
    x, y = x + share * dx, y + share * dy
    for row in returns:
        if point_distance(x, y, row[0], row[1], row[2], row[3]) < 0.5 * BEYOND:
            return share < 1e3
    return False


@kernel
def with_blind_corners(obstacles: Array, returns: Array, x: float, y: float, reach: float) -> Array:
    """The obstacles, and the near end of each shadow, from which a robot could come.

    Each laser's returns run counter-clockwise about (x, y), and end at `reach` at the latest [m].
    """
    table, count = np.empty((len(obstacles) + 2 * len(returns), OBSTACLE_COLUMNS)), 0
    for k in range(len(obstacles)):
        ends = obstacles[k, 0], obstacles[k, 1], obstacles[k, 2], obstacles[k, 3]
        count = _put(table, count, ends, obstacles[k, EXTRA], int(obstacles[k, KIND]))
    for k in range(len(returns)):
        ax, ay, bx, by = returns[k - 1, 2], returns[k - 1, 3], returns[k, 0], returns[k, 1]
        if norm(bx - ax, by - ay) < HIDING_PLACE:
            continue
        first, second = norm(ax - x, ay - y), norm(bx - x, by - y)
        in_line = (ax - x) * (bx - x) + (ay - y) * (by - y) > 0.995 * first * second
        for row, end, distance in ((k - 1, 2, first), (k, 0, second)):
            near = distance < 0.9 * reach and not (in_line and distance > min(first, second))
            if near and not _goes_on(returns, row, end):
                px, py = returns[row, end], returns[row, end + 1]
                count = _put(table, count, (px, py, px, py), 0.0, CORNER)
    return table[:count]


@kernel
def last_obstruction(path: Array, length: float, obstacles: Array, needs: Array) -> float:
    """How far along a path's first `length` metres unmapped things leave it too little room.

    Zero if none does. `needs` has the distance wanted from the centre, for each kind [m].
    """
    last, length = 0.0, min(length, path[-1, 2])
    for k in range(len(obstacles)):
        kind = int(obstacles[k, KIND])
        if kind in (MAPPED, SOLID):
            continue
        ax, ay, bx, by = obstacles[k, 0], obstacles[k, 1], obstacles[k, 2], obstacles[k, 3]
        need, along = needs[kind] + obstacles[k, EXTRA], length
        while along > max(last, 0.3):
            x, y, _, _ = point_along(path, along)
            room = point_distance(x, y, ax, ay, bx, by) - need
            if room < 0.0:
                last = along
            along -= max(room, 0.1)
    return last
