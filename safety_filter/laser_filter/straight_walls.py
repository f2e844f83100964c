"""The long, straight surfaces in a scan, which stand still."""

import math

import numpy as np

from fleet_world.arrays import Array, kernel
from safety_filter.free_space.beams import (
    END_X,
    END_Y,
    FROM_X,
    FROM_Y,
    HIT,
    NOISE,
    SCAN_SHIFT,
    SCAN_SWING,
    SHIFT,
    SWING,
    TIME,
    spacing,
)

# Columns of a table of walls.
X, Y, NORMAL_X, NORMAL_Y = 0, 1, 2, 3  # Its middle [m], and its normal, on the laser's side.
HALF = 4  # Of its length [m].
ERROR, BEARING_ERROR = 5, 6  # Bounds on the errors of its place [m] and of its bearing [rad].
LASER_X, LASER_Y, WHEN = 7, 8, 9  # [m, s]
_COLUMNS = 10

_MOST_WALLS = 64
_FEWEST_RETURNS = 6
_WIDEST_STEP = 0.25  # Between two returns of one wall [m].
_SEAM = 0.04  # Beams that are this far apart in time are of a sweep's two ends [s].
_ROUGHNESS = 0.02  # [m]


@kernel
def _farthest_off(beams: Array, first: int, last: int) -> int:
    """The return that bends a run the most, or -1 if the run is straight within its noise."""
    x, y = beams[first, END_X], beams[first, END_Y]
    length = spacing(beams, first, last)
    along_x, along_y = (beams[last, END_X] - x) / length, (beams[last, END_Y] - y) / length
    worst, most = -1, _ROUGHNESS
    for k in range(first + 1, last):
        off = abs(along_x * (beams[k, END_Y] - y) - along_y * (beams[k, END_X] - x))
        if off - 2.0 * beams[k, NOISE] > most:
            worst, most = k, off - 2.0 * beams[k, NOISE]
    return worst


@kernel
def _fit(beams: Array, first: int, last: int, wall: Array) -> None:
    """Fill a row with the line of least squares. The run's ends may lie round a corner."""
    x = y = xx = xy = yy = noise = 0.0
    count, middle = last - first - 1, beams[(first + last) // 2]
    for k in range(first + 1, last):
        dx, dy = beams[k, END_X] - middle[END_X], beams[k, END_Y] - middle[END_Y]
        x, y, xx, xy, yy = x + dx, y + dy, xx + dx * dx, xy + dx * dy, yy + dy * dy
        noise += beams[k, NOISE]
    x, y = x / count, y / count
    angle = 0.5 * math.atan2(2.0 * (xy / count - x * y), (xx - yy) / count - x * x + y * y)
    wall[NORMAL_X], wall[NORMAL_Y] = -math.sin(angle), math.cos(angle)
    wall[X], wall[Y] = middle[END_X] + x, middle[END_Y] + y
    wall[LASER_X], wall[LASER_Y], wall[WHEN] = middle[FROM_X], middle[FROM_Y], middle[TIME]
    dx, dy = middle[FROM_X] - wall[X], middle[FROM_Y] - wall[Y]
    if dx * wall[NORMAL_X] + dy * wall[NORMAL_Y] < 0.0:
        wall[NORMAL_X], wall[NORMAL_Y] = -wall[NORMAL_X], -wall[NORMAL_Y]
    wall[HALF] = 0.5 * spacing(beams, first, last)
    wall[ERROR] = noise / count + middle[SHIFT] + middle[SCAN_SHIFT]
    wall[BEARING_ERROR] = middle[SWING] + middle[SCAN_SWING]


@kernel
def find_walls(beams: Array, shortest: float) -> Array:
    """Cut each run of returns at its bends, and keep the long parts."""
    walls, ends = np.empty((_MOST_WALLS, _COLUMNS)), np.empty(len(beams) + 1, np.int64)
    count = first = 0
    for k in range(len(beams)):
        if k + 1 < len(beams) and beams[k, HIT] * beams[k + 1, HIT] > 0.0:
            near = spacing(beams, k, k + 1) < _WIDEST_STEP
            if near and abs(beams[k + 1, TIME] - beams[k, TIME]) < _SEAM:
                continue
        ends[0], waiting = k, 1
        while waiting and count < _MOST_WALLS:
            last = ends[waiting - 1]
            if last - first + 1 >= _FEWEST_RETURNS:
                bend = _farthest_off(beams, first, last)
                if bend >= 0:
                    ends[waiting], waiting = bend, waiting + 1
                    continue
                if spacing(beams, first, last) > shortest:
                    _fit(beams, first, last, walls[count])
                    count += 1
            first, waiting = last, waiting - 1
        first = k + 1
    return walls[:count]
