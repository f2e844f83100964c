"""The stopping area: a convex set that holds all that the body newly enters until it is at rest.

It is the sum of where the centre can go and of the part of the outline that leads. Each is the
hull of the origin and of arcs about it, so its extent in any direction has a closed form.
"""

import math
from typing import NamedTuple

import numpy as np

from fleet_world.arrays import Array, kernel
from fleet_world.geometry import norm, offset_from_segment
from safety_filter.free_space.bodies import Body

SIDES = 64  # Directions that are tried to part a segment from the area.
_ANGLES = np.arange(SIDES) * math.tau / SIDES
COSINES, SINES = np.cos(_ANGLES), np.sin(_ANGLES)


class Sweep(NamedTuple):
    """How a body can move from its present pose, in its own frame.

    Attributes:
        ahead, back: How far its centre goes along, and against, its way [m].
        way, spread: That way lies within `spread` of the bearing `way`, on the body [rad].
        left, right: How far the body turns [rad].
    """

    ahead: float
    back: float
    way: float
    spread: float
    left: float
    right: float


class Area(NamedTuple):
    """A stopping area in the odometry frame.

    Attributes:
        x, y: The robot's centre [m].
        arcs: Rows (radius, unit vector to the middle, cosine and sine of the half-angle): the
            centre's way ahead and back, and then the leading outline.
        sides: Rows (unit normal, extent along it) of a polygon round it; none if it is empty.
    """

    x: float
    y: float
    arcs: Array
    sides: Array


@kernel
def _set_arc(arc: Array, radius: float, middle: float, half: float) -> None:
    arc[0], arc[1], arc[2] = radius, math.cos(middle), math.sin(middle)
    arc[3], arc[4] = math.cos(min(half, math.pi)), math.sin(min(half, math.pi))


@kernel
def extent(arcs: Array, nx: float, ny: float) -> float:
    """How far the area reaches from the robot's centre along a unit direction [m]."""
    centre = outline = 0.0
    for k in range(len(arcs)):
        along, across = nx * arcs[k, 1] + ny * arcs[k, 2], abs(nx * arcs[k, 2] - ny * arcs[k, 1])
        share = 1.0 if along >= arcs[k, 3] else max(along * arcs[k, 3] + across * arcs[k, 4], 0.0)
        if k < 2:
            centre += arcs[k, 0] * share
        else:
            outline = max(outline, arcs[k, 0] * share)
    return centre + outline


@kernel
def _leads(corners: Array, edge: int, sweep: Sweep) -> bool:
    """Whether any part of the edge that ends at a corner can move outwards."""
    normal = math.atan2(
        corners[edge - 1, 0] - corners[edge, 0], corners[edge, 1] - corners[edge - 1, 1]
    )
    off = abs((normal - sweep.way + math.pi) % math.tau - math.pi)
    limit = 0.5 * math.pi + sweep.spread - 1e-9
    ahead, back = sweep.ahead > 0.0 and off < limit, sweep.back > 0.0 and math.pi - off < limit
    return ahead or back or sweep.left + sweep.right > 0.0


@kernel
def stopping_area(
    body: Body, x: float, y: float, yaw: float, yaw_error: float, sweep: Sweep
) -> Area:
    """The area of a body at a pose. A disc that only turns enters nothing."""
    corners = body.corners
    arcs = np.zeros((2 + max(len(corners), 1), 5))
    middle = yaw + 0.5 * (sweep.left - sweep.right)
    half = yaw_error + 0.5 * (sweep.left + sweep.right)
    way, spread = middle + sweep.way, half + sweep.spread
    _set_arc(arcs[0], sweep.ahead, way, spread)
    _set_arc(arcs[1], sweep.back, way + math.pi, spread)
    if len(corners) == 0 and sweep.ahead + sweep.back > 0.0:
        leading = math.pi if sweep.ahead * sweep.back > 0.0 else 0.5 * math.pi + spread
        _set_arc(arcs[2], body.radius, way if sweep.ahead > 0.0 else way + math.pi, leading)
    for k in range(len(corners)):
        if _leads(corners, k, sweep) or _leads(corners, (k + 1) % len(corners), sweep):
            bearing = middle + math.atan2(corners[k, 1], corners[k, 0])
            _set_arc(arcs[2 + k], norm(corners[k, 0], corners[k, 1]), bearing, half)
    sides = np.empty((SIDES if arcs[2:, 0].max() > 0.0 else 0, 3))
    for k in range(len(sides)):
        nx = COSINES[k] * arcs[0, 1] - SINES[k] * arcs[0, 2]
        ny = COSINES[k] * arcs[0, 2] + SINES[k] * arcs[0, 1]
        sides[k, 0], sides[k, 1], sides[k, 2] = nx, ny, extent(arcs, nx, ny)
    return Area(x, y, arcs, sides)


@kernel
def first_within(area: Area, segments: Array, distances: Array) -> int:
    """The first segment that no line parts from the area by its distance [m]; -1 if none."""
    arcs, sides = area.arcs, area.sides
    if len(sides) == 0:
        return -1
    radius = arcs[0, 0] + arcs[1, 0] + arcs[2:, 0].max()
    for k in range(len(segments)):
        ax, ay = segments[k, 0] - area.x, segments[k, 1] - area.y
        bx, by = segments[k, 2] - area.x, segments[k, 3] - area.y
        x, y = offset_from_segment(0.0, 0.0, ax, ay, bx, by)
        nearest = norm(x, y)
        if nearest - radius >= distances[k]:
            continue
        parted = nearest - extent(arcs, -x / nearest, -y / nearest) >= distances[k]
        for side in range(0 if parted else len(sides)):
            nx, ny = sides[side, 0], sides[side, 1]
            if min(nx * ax + ny * ay, nx * bx + ny * by) - sides[side, 2] >= distances[k]:
                parted = True
                break
        if not parted:
            return k
    return -1


@kernel
def corner_between(area: Area, first: int, second: int, grown: float) -> tuple[float, float]:
    """Where two of the area's sides meet, once each is moved out by `grown` [m]."""
    a, b = area.sides[first], area.sides[second]
    out_a, out_b, determinant = a[2] + grown, b[2] + grown, a[0] * b[1] - a[1] * b[0]
    return (
        area.x + (out_a * b[1] - out_b * a[1]) / determinant,
        area.y + (a[0] * out_b - b[0] * out_a) / determinant,
    )


@kernel
def corners_of(area: Area) -> Array:
    """Corners of a polygon round the area, for the record."""
    sides, step = area.sides, 2
    corners = np.empty((len(sides) // step, 2))
    for k in range(len(corners)):
        corners[k, 0], corners[k, 1] = corner_between(area, (k - 1) * step, k * step, 0.0)
    return corners
