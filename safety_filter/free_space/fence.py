"""A chain round the laser inside which no core of another robot, or of a person, can have been."""

import math
from typing import NamedTuple

import numpy as np

from fleet_world.arrays import Array, kernel
from fleet_world.data import SEGMENT_SEEN
from fleet_world.geometry import norm
from safety_filter.free_space.bodies import Other
from safety_filter.free_space.border import chain
from safety_filter.free_space.rays import (
    DX,
    DY,
    EDGE,
    FREE,
    JUMP,
    OWN,
    SCAN_SHIFT,
    SCAN_SWING,
    SHIFT,
    STEP,
    SWING,
    TIME,
    X,
    Y,
    with_finer_edges,
)
from safety_filter.free_space.turrets import past_returns
from safety_filter.free_space.union import cut
from safety_filter.free_space.walls import Walls, clearances

# How many rays away the beams are that are tried. Any choice is sound; more would gain little.
OFFSETS = (0, 1, 2, 3, 4, 5, 7, 9, 12, 15, 19, 24, 30, 38, 48, 60)
STAY_INSIDE = 0.06  # The chain stays this deep in a wall, so that its segments lie in it [m].
PUSHES = 4
MOST_PARTS = 8


class MapPlace(NamedTuple):
    """The odometry frame on the map, and the map's `error` up to a distance of `near` [m]."""

    x: float
    y: float
    cos: float
    sin: float
    error: float
    near: float


@kernel
def _half_widths(rays: Array, speed: float) -> Array:
    """For each ray, halfway to either neighbour: the angle, and the motion across and along it."""
    halves = np.zeros((len(rays), 3))
    for k in range(len(rays)):
        if rays[k - 1, STEP] != JUMP:
            x, y = rays[k, X] - rays[k - 1, X], rays[k, Y] - rays[k - 1, Y]
            motion = speed * abs(rays[k, TIME] - rays[k - 1, TIME])
            for end in (k - 1, k):
                across = abs(x * rays[end, DY] - y * rays[end, DX])
                halves[end, 0] = max(halves[end, 0], 0.5 * abs(rays[k - 1, STEP]))
                halves[end, 1] = max(halves[end, 1], 0.5 * (motion + across))
                halves[end, 2] = max(
                    halves[end, 2], 0.5 * abs(x * rays[end, DX] + y * rays[end, DY])
                )
    return halves


@kernel
def _unseen_from(
    rays: Array, halves: Array, solid: float, speed: float, bearing_error: float, horizon: float
) -> Array:
    """For each ray, how near a disc of radius `solid` can be without having stopped a beam [m]."""
    count = len(rays)
    depths = np.zeros(count)
    for k in range(count):
        angle, best, dx, dy = halves[k, 0] + bearing_error, 0.0, rays[k, DX], rays[k, DY]
        wide_cos, wide_sin = math.cos(angle), math.sin(angle)
        for way in (-1, 1):
            offset, index, free = -1, 0, math.inf
            while index < len(OFFSETS) and OFFSETS[index] < count // 4:
                # The first beam past an edge is the best, so none is skipped before one.
                edge = rays[(k + way * OFFSETS[index]) % count, FREE] > free + EDGE
                offset = offset + 1 if edge else OFFSETS[index]
                index += offset == OFFSETS[index]
                j = (k + way * offset) % count
                cross = abs(dx * rays[j, DY] - dy * rays[j, DX])
                dot = dx * rays[j, DX] + dy * rays[j, DY]
                sin, cos = cross * wide_cos + dot * wide_sin, dot * wide_cos - cross * wide_sin
                if cos <= 0.0 or best * sin >= solid or best >= horizon:
                    break
                free, motion = rays[j, FREE], speed * abs(rays[j, TIME] - rays[k, TIME])
                if free < 0.0 or free * cos + solid <= best:
                    continue
                radius = solid - halves[k, 1] - motion - halves[k, 2] * sin
                radius -= norm(rays[k, X] - rays[j, X], rays[k, Y] - rays[j, Y])
                if radius * cos <= free * sin:
                    best = max(best, radius / sin)
                else:
                    best = max(best, free * cos + math.sqrt(radius**2 - (free * sin) ** 2))
        depths[k] = min(best - halves[k, 2], horizon)
    return depths


@kernel
def _spread(rays: Array, depths: Array, slacks: Array, speed: float) -> Array:
    """Depths that also hold for a point within `slacks` [m] of one that moves at a speed [m/s]."""
    count, spread = len(rays), depths - slacks
    for k in range(count):
        for way in (-1, 1):
            j, angle = k, 0.0  # Between the near sides of the two rays' sectors.
            while True:
                step = rays[j if way > 0 else j - 1, STEP]
                angle += 0.5 * abs(step) * (j != k)
                j = (j + way) % count
                if step == JUMP or j == k:
                    break
                slack = slacks[k] + speed * abs(rays[j, TIME] - rays[k, TIME])
                across = depths[k] * math.sin(min(angle, 0.5 * math.pi))
                if across >= slack:
                    break
                nearest = depths[k] * math.cos(angle) - math.sqrt(slack**2 - across**2)
                spread[j], angle = min(spread[j], nearest), angle + 0.5 * abs(step)
    return spread


@kernel
def _in_wall(walls: Walls, at: MapPlace, points: Array, radius: float) -> Array:
    """For rows (x, y, distance from the robot), radii of discs in which no core can ever be [m]."""
    on_map = np.empty((len(points), 2))
    for k in range(len(points)):
        on_map[k, 0] = at.x + at.cos * points[k, 0] - at.sin * points[k, 1]
        on_map[k, 1] = at.y + at.sin * points[k, 0] + at.cos * points[k, 1]
    room = clearances(walls, on_map)
    for k in range(len(points)):
        room[k] = radius - room[k] - at.error * max(1.0, points[k, 2] / at.near)
    return room


@kernel
def _into_walls(
    rays: Array, halves: Array, depths: Array, other: Other, walls: Walls, at: MapPlace
) -> None:
    """Push the depths on where they end in a mapped wall, by up to `other.reach`.

    Each push stays in the disc about the last point. It goes to that disc's rim only where it
    thereby gets deeper into the wall.
    """
    points, chosen = np.empty((len(rays), 3)), np.arange(len(rays))
    tried, rooms, limits = depths.copy(), np.zeros(len(rays)), depths + other.reach
    for _ in range(PUSHES + 1):
        for row, k in enumerate(chosen):
            points[row, 0] = rays[k, X] + tried[k] * rays[k, DX]
            points[row, 1], points[row, 2] = rays[k, Y] + tried[k] * rays[k, DY], tried[k]
        found, left = _in_wall(walls, at, points[: len(chosen)], other.radius), 0
        for row, k in enumerate(chosen):
            room, width = found[row], (tried[k] + other.reach) * halves[k, 0] + halves[k, 1]
            if room <= width or room < min(rooms[k], STAY_INSIDE):
                continue
            rooms[k] = room
            inside = tried[k] + max(room - max(STAY_INSIDE, width), 0.0)
            depths[k] = max(depths[k], min(inside, limits[k]))
            tried[k] = min(tried[k] + math.sqrt(room**2 - width**2) - halves[k, 2], limits[k])
            if depths[k] < limits[k]:
                chosen[left], left = k, left + 1
        chosen = chosen[:left]


@kernel
def _mark_walls(
    rows: Array, origin: tuple[float, float], other: Other, walls: Walls, at: MapPlace
) -> Array:
    """Mark the segments that lie in a mapped wall; `_in_wall` of their middles."""
    middles = np.empty((len(rows), 4))
    for k in range(len(rows)):
        x, y = 0.5 * (rows[k, 0] + rows[k, 2]), 0.5 * (rows[k, 1] + rows[k, 3])
        half = norm(rows[k, 0] - x, rows[k, 1] - y)
        middles[k, 0], middles[k, 1], middles[k, 3] = x, y, half
        middles[k, 2] = norm(x - origin[0], y - origin[1]) + half
    rooms = _in_wall(walls, at, middles, other.radius)
    for k in range(len(rows)):
        rows[k, SEGMENT_SEEN] = rooms[k] >= middles[k, 3]
    return rooms


@kernel
def fence(
    rays: Array,
    other: Other,
    spin: float,
    bearing_error: float,
    horizon: float,
    walls: Walls,
    at: MapPlace,
) -> Array:
    """The chain, with the segments marked that lie in a mapped wall.

    Args:
        rays: From `rays_of`.
        other: What is fenced out.
        spin: Its top turn rate, which moves a part that is off its centre [rad/s].
        bearing_error: Of one beam against its neighbours [rad].
        horizon: The chain lies no farther out [m].
        walls, at: The map.
    """
    turret = other.shown < other.radius
    rays = with_finer_edges(rays, 3.5 * other.radius * turret, other.shown)
    count, speed = len(rays), other.speed + spin * other.stray
    halves = _half_widths(rays, speed)
    depths = _unseen_from(rays, halves, other.solid, speed, bearing_error, 1.1 * horizon + 0.2)
    slacks, whole = np.empty(count), np.zeros(count)
    for k in range(count):
        slacks[k] = other.stray + rays[k, SHIFT] + depths[k] * (rays[k, SWING] - bearing_error)
        slacks[k] -= turret * (rays[k, SCAN_SHIFT] + depths[k] * rays[k, SCAN_SWING])
    depths = _spread(rays, depths, slacks, speed * (other.stray > 0.0))
    if turret:  # What moves the whole scan as one leaves no gap between beams and returns.
        past_returns(rays, halves, depths, other, speed, bearing_error, horizon)
        for k in range(count):
            whole[k] = rays[k, SCAN_SHIFT] + max(depths[k], 0.0) * rays[k, SCAN_SWING]
        depths = _spread(rays, depths, whole, 0.0)
    for k in range(count):  # Nor was it within its radius of this robot's own body.
        if rays[k, OWN] > 0.0:
            blur = (
                rays[k, SHIFT]
                + halves[k, 1]
                + halves[k, 2]
                + (rays[k, OWN] + other.radius) * halves[k, 0]
            )
            depths[k] = max(depths[k], rays[k, OWN] + other.radius - blur)
        depths[k] = max(depths[k], 0.0)
    for k in range(count):
        depths[k] = min(depths[k], horizon)
    _into_walls(rays, halves, depths, other, walls, at)
    sectors = np.zeros((count, 2))
    for k in range(count):
        sectors[k - 1, 0] = math.inf if rays[k - 1, STEP] == JUMP else min(depths[k - 1], depths[k])
    rows, origin = chain(rays, sectors, horizon, 0.0, False), (rays[0, X], rays[0, Y])
    rooms = _mark_walls(rows, origin, other, walls, at)
    parts = np.ones(len(rows), np.int64)
    for k in range(len(rows)):  # A long segment may lie in a wall that is thinner than it is long.
        if rooms[k] > 0.0 and not rows[k, SEGMENT_SEEN]:
            length = norm(rows[k, 2] - rows[k, 0], rows[k, 3] - rows[k, 1])
            parts[k] = min(1 + int(length / STAY_INSIDE), MOST_PARTS)
    if parts.max() > 1:
        rows = cut(rows, parts)
        _mark_walls(rows, origin, other, walls, at)
    return rows
