"""Where returns leave no place for a robot that shows the laser only a part of itself.

Nothing but that part, its *turret*, is within such a robot's body; posts count as part of it. So
its core is nowhere that would put a return in the body which cannot be on the turret. All is in the
scan's own frame: the errors that move it as one are left for the caller.
"""

import math

import numpy as np

from fleet_world.arrays import Array, BoolArray, IntArray, kernel
from fleet_world.geometry import norm
from safety_filter.free_space.bodies import Other
from safety_filter.free_space.rays import (
    DX,
    DY,
    EARLIER,
    FREE,
    HIT,
    NOISE,
    SCAN_SHIFT,
    SCAN_SWING,
    SHIFT,
    STEP,
    SWING,
    TIME,
    X,
    Y,
)

WIDEST_GAP = 0.03  # As in `laser.parts_width` [m].

# Any choice of the beams that are tried is sound; more would gain little.
_LINKED = (1, 2, 3, 4, 6)  # How many returns apart two returns are that may be linked.
_TRIED = 20  # To either side of a ray.
_FINEST = 0.006  # They count as at least this far apart [m].
_PASSES = 3

# Columns of a table of the returns beside one ray.
_FROM, _TO = 0, 1  # A core between these depths has the return in its body [m].
_NEAR, _FAR, _RIGHT, _LEFT = 2, 3, 4, 5  # A box round the return, along and across the ray [m].
_ALONE = 6  # 1 if it cannot be on that core's turret.


@kernel
def _placed(rays: Array, k: int, j: int, speed: float) -> tuple[float, float, float, float, float]:
    """Where ray j's return is, along and to the left of ray k [m].

    It lies on a stretch of its beam, since the error of a range has only that direction.

    Returns:
        The near end, the far end, and what the two rays' times and scans add to their errors.
    """
    dx, dy, x, y = rays[k, DX], rays[k, DY], rays[j, X] - rays[k, X], rays[j, Y] - rays[k, Y]
    cos, sin = dx * rays[j, DX] + dy * rays[j, DY], dx * rays[j, DY] - dy * rays[j, DX]
    along, across = x * dx + y * dy, y * dx - x * dy
    near, far = rays[j, FREE], rays[j, FREE] + 2.0 * rays[j, NOISE]
    error = speed * abs(rays[j, TIME] - rays[k, TIME])
    if rays[j, EARLIER] != rays[k, EARLIER]:
        error += rays[j, SCAN_SHIFT] + rays[k, SCAN_SHIFT]
        error += far * (rays[j, SCAN_SWING] + rays[k, SCAN_SWING])
    return along + near * cos, across + near * sin, along + far * cos, across + far * sin, error


@kernel
def _root(parents: IntArray, k: int) -> int:
    while parents[k] != k:
        parents[k] = parents[parents[k]]
        k = parents[k]
    return k


@kernel
def _apart(rays: Array, j: int, k: int, speed: float) -> tuple[float, float]:
    """The angle between two rays, and how far the motion between them can mislead [rad, m]."""
    moved = norm(rays[k, X] - rays[j, X], rays[k, Y] - rays[j, Y]) + _placed(rays, j, k, speed)[4]
    return norm(rays[k, DX] - rays[j, DX], rays[k, DY] - rays[j, DY]), moved


@kernel
def _unbroken(
    rays: Array, hits: IntArray, roots: IntArray, width: float, speed: float, bearing_error: float
) -> BoolArray:
    """Whether each root's linked set holds a run without a gap that looks wider than `width`.

    A run looks as wide as its angle times its mean range.
    """
    count, doubt = len(rays), 2.0 * bearing_error
    firsts, lasts = np.arange(count), np.arange(count)
    returns, ranges = np.zeros(count), np.zeros(count)  # Their number and sum, in each set's run.
    wide = np.zeros(count, np.bool_)
    for place in range(len(hits) + len(hits) // 4):  # On past the ends of the scan.
        k = hits[place % len(hits)]
        root = roots[k]
        j, lasts[root] = lasts[root], k
        angle, moved = _apart(rays, j, k, speed)
        farthest = max(rays[j, FREE] + 2.0 * rays[j, NOISE], rays[k, FREE] + 2.0 * rays[k, NOISE])
        if (angle + doubt) * farthest + moved > WIDEST_GAP:
            firsts[root], returns[root], ranges[root] = k, 0.0, 0.0
        returns[root], ranges[root] = returns[root] + 1.0, ranges[root] + rays[k, FREE]
        angle, moved = _apart(rays, firsts[root], k, speed)
        wide[root] |= (angle - doubt) * ranges[root] / returns[root] - moved > width
    return wide


@kernel
def _foreign(
    rays: Array, hits: IntArray, other: Other, speed: float, bearing_error: float
) -> BoolArray:
    """Whether each ray's return is on no turret at all.

    Nothing lies between `other.shown` and `other.radius` from a core. Two returns that are too
    near together to be on either side of that ring are *linked*: both are on a turret, or neither.
    So all of a linked set are foreign if two of them are more than `other.widest` apart, or
    if it holds a wider run than `other.unbroken`.
    """
    count, ring = len(rays), max(other.radius - other.shown, other.clearance)
    parents, wide = np.arange(count), np.zeros(count, np.bool_)
    for measuring in (False, True):
        for place, k in enumerate(hits):
            if 2.0 * rays[k, NOISE] >= ring:
                continue
            first, last = rays[k, FREE], rays[k, FREE] + 2.0 * rays[k, NOISE]
            for offset in _LINKED:
                root = _root(parents, k)
                j = root if measuring else hits[(place - offset) % len(hits)]
                if wide[j] if measuring else _root(parents, j) == root:
                    continue
                # Odometry's error changes no faster than a robot moves, hence twice the speed.
                near, right, far, left, error = _placed(rays, k, j, 2.0 * speed)
                swing = bearing_error * (last + rays[j, FREE] + 2.0 * rays[j, NOISE])
                if measuring:
                    along = max(min(near, far) - last, first - max(near, far), 0.0)
                    across = max(min(right, left), -max(right, left), 0.0)
                    wide[j] = math.hypot(along, across) - swing - error > other.widest
                    break
                along = max(max(near, far) - first, last - min(near, far))
                across = max(abs(right), abs(left)) + swing
                if error < ring and along**2 + across**2 < (ring - error) ** 2:
                    lower, higher = min(root, _root(parents, j)), max(root, _root(parents, j))
                    parents[higher] = lower
    for k in range(count):
        parents[k] = _root(parents, k)
    if other.unbroken < other.widest:
        wide |= _unbroken(rays, hits, parents, other.unbroken, 2.0 * speed, bearing_error)
    return wide[parents]


@kernel
def _beside(
    rays: Array,
    hits: IntArray,
    k: int,
    depth: float,
    blur: tuple[float, float],
    foreign: BoolArray,
    other: Other,
    speed: float,
    table: Array,
) -> int:
    """Fill the table for ray k; how many rows it has.

    `blur` is how far a core in the ray's sector may be off the ray: in any direction, and across.
    """
    count, found, place = len(hits), 0, np.searchsorted(hits, k)
    step = abs(rays[hits[place % count], STEP]) * max(depth, other.radius)
    stride = max(int(0.7 + other.radius / (_TRIED * max(step, _FINEST))), 1)
    for way in (-1, 1):
        for offset in range(stride * (way < 0), min(stride * _TRIED, count // 2) + 1, stride):
            j = hits[(place + way * offset) % count]
            end = rays[j, FREE] + 2.0 * rays[j, NOISE]
            if end + other.radius < depth or end > depth + 2.5 * other.radius:
                continue
            near, right, far, left, error = _placed(rays, k, j, speed)
            swing = end * (rays[j, SWING] - rays[j, SCAN_SWING])  # Across beam j.
            error += rays[j, SHIFT] - rays[j, SCAN_SHIFT]
            error += swing * abs(left - right) / (2.0 * rays[j, NOISE])
            radius, wide = other.radius - error - blur[0], swing + blur[1]
            if max(abs(right), abs(left)) + wide >= radius:
                continue
            early = math.sqrt(radius**2 - (abs(right) + wide) ** 2)
            late = math.sqrt(radius**2 - (abs(left) + wide) ** 2)
            table[found, _FROM] = max(near - early, far - late)
            table[found, _TO] = min(near + early, far + late)
            right, left = min(right, left) - error - swing, max(right, left) + error + swing
            table[found, _RIGHT], table[found, _LEFT] = right, left
            table[found, _NEAR], table[found, _FAR] = min(near, far) - error, max(near, far) + error
            table[found, _ALONE] = foreign[j] or max(right, -left) > other.shown + blur[0] + blur[1]
            found += table[found, _TO] > depth
    return found


@kernel
def _pushed(table: Array, count: int, depth: float, widest: float) -> float:
    """How far from a depth on a core would have one such return in its body, or two far apart."""
    best = depth
    for a in range(count):
        if table[a, _ALONE] and table[a, _FROM] <= depth:
            best = max(best, table[a, _TO])
    for a in range(count):
        for b in range(a if table[a, _FROM] <= depth and table[a, _TO] > best else 0):
            if table[b, _FROM] > depth or table[b, _TO] <= best:
                continue
            across = max(table[a, _RIGHT] - table[b, _LEFT], table[b, _RIGHT] - table[a, _LEFT])
            along = max(table[a, _NEAR] - table[b, _FAR], table[b, _NEAR] - table[a, _FAR])
            if max(across, 0.0) ** 2 + max(along, 0.0) ** 2 > widest**2:
                best = max(best, min(table[a, _TO], table[b, _TO]))
    return best


@kernel
def past_returns(
    rays: Array,
    halves: Array,
    depths: Array,
    other: Other,
    speed: float,
    bearing_error: float,
    horizon: float,
) -> None:
    """Push the depths of a fence on through those places.

    Args:
        halves: For each ray, halfway to either neighbour: the angle, and the motion across and
            along it [rad, m, m].
        speed: Of a turret [m/s].
    """
    hits, table = np.flatnonzero(rays[:, HIT]), np.empty((2 * _TRIED + 1, 7))
    foreign = _foreign(rays, hits, other, speed, bearing_error)
    for k in range(len(rays) if len(hits) else 0):
        if depths[k] >= horizon:
            continue
        farthest = depths[k] + 1.5 * other.radius
        blur = halves[k, 1] + halves[k, 2], farthest * halves[k, 0]
        count = _beside(rays, hits, k, depths[k], blur, foreign, other, speed, table)
        for _ in range(_PASSES):
            before, depths[k] = depths[k], _pushed(table, count, depths[k], other.widest)
            if depths[k] == before:
                break
        depths[k] = min(depths[k], farthest)
