"""Mend the empty beams of `laser.own_wedges` beside a near return.

A post within `range_min` reads as empty beams on some lasers. They would seem to pass through a
turret that stands half behind the post, and would cut a door's jamb in two. This is tested and
not proved: a turret that is wholly behind a post is missed until it is near enough to show.
"""

import math

from fleet_world.arrays import Array, BoolArray, kernel

# Widths, in radii of a turret.
_WIDEST_WEDGE = 3.0
_TURRET = 2.5  # With some to spare.
_WALL = 4.0  # A thing on both sides of a wedge that spans this much is none.

_NEAR = 1.5  # A turret that is farther off has time to show [m].
_DEPTH = 0.1  # Returns of one thing are this near in range to that beside the wedge [m].


@kernel
def _beams_on(ranges: Array, start: int, way: int, near: float) -> int:
    """For how many beams from `start` a thing at a range goes on, past failed ones."""
    count, k = 0, start
    while 0 <= k < len(ranges) and not abs(ranges[k] - near) > _DEPTH:
        count, k = count if math.isnan(ranges[k]) else abs(k - start) + 1, k + way
    return count


@kernel
def _close(ranges: Array, start: int, end: int, step: float) -> bool:
    """Fill a run if it is a wedge in a wall. `step` is in radii of a turret for each metre."""
    near = min(ranges[start - 1], ranges[end]) if start > 0 and end < len(ranges) else math.inf
    if not 0.0 < (end - start) * step * near < _WIDEST_WEDGE:
        return False
    before, after = _beams_on(ranges, start - 1, -1, near), _beams_on(ranges, end, 1, near)
    if not (before and after and (before + end - start + after) * step * near >= _WALL):
        return False
    ranges[start:end] = near
    return True


@kernel
def _hidden(ranges: Array, edge: int, way: int, step: float) -> int:
    """How many more beams a turret would take up, if that is what ends at beam `edge`."""
    if not (0 <= edge < len(ranges) and 0.0 < ranges[edge] < _NEAR):
        return 0
    whole = int(min(_TURRET / (step * ranges[edge]), len(ranges)))
    return max(whole - _beams_on(ranges, edge, way, ranges[edge]), 0)


@kernel
def mend_wedges(ranges: Array, wedges: BoolArray, step: float) -> None:
    """Close each wedge in a wall, and make empty beams invalid where a turret may go on.

    Args:
        ranges: In which failed beams are NaN.
        wedges: Whether each beam is in one.
        step: The angle between two beams, over a turret's radius [rad/m].
    """
    start = 0
    for k in range(len(ranges) + 1):
        if k < len(ranges) and ranges[k] == math.inf:
            continue
        if k > start and wedges[start:k].any() and not _close(ranges, start, k, step):
            before, after = _hidden(ranges, start - 1, -1, step), _hidden(ranges, k, 1, step)
            for j in range(start, k):
                if wedges[j] and not start + before <= j < k - after:
                    ranges[j] = math.nan
        start = k + 1
