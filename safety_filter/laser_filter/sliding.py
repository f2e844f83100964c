"""Notice a base that slides: walls then move in the odometry frame, since wheels miss a skid.

Only a straight surface that is longer than any body counts as a wall. It shows motion along its
normal alone, so a featureless aisle says nothing of the way along it.
"""

import math
from bisect import bisect
from collections import deque
from typing import NamedTuple

import numpy as np

from fleet_world.arrays import Array, kernel
from fleet_world.geometry import norm
from fleet_world.settings import Settings
from safety_filter.free_space.beams import (
    BEAM_COLUMNS,
    FROM_X,
    FROM_Y,
)
from safety_filter.free_space.motion import Sample
from safety_filter.laser_filter.skid import skid
from safety_filter.laser_filter.straight_walls import (
    BEARING_ERROR,
    ERROR,
    HALF,
    LASER_X,
    LASER_Y,
    NORMAL_X,
    NORMAL_Y,
    WHEN,
    X,
    Y,
    find_walls,
)

SLIDES = "base slides"

_PARALLEL = 0.25  # A wall is found again if it has turned by less than this [rad].
_ALIKE = 0.7  # Walls must agree if the cosine between them is above this.
_SLIDE_SPAN, _SKID_SPAN, _LONGEST_SPAN = 0.55, 0.85, 1.2  # Between two scans that are compared [s].
_REMEMBERED = 1.8  # [s]
# Real odometry and stamps are often worse than stated, so more is allowed than their bounds.
_FLOOR = 0.03  # [m]
_SHARE = 0.1  # Of the way that odometry shows.
_LATE = 0.05  # [s]
_UNKNOWN_LATE = 0.2  # For a skid, where `laser.stamp_error` is not stated [s].
_LEAST_CHANGE = 0.08  # Of the wheels' speed, before a skid [m/s].
_DEVIATIONS = 3.0
_IN_A_ROW, _SKIDS_IN_A_ROW = 3, 2  # Scans that must show it.
_PAUSE = 1.0  # The robot stops for this long after the last of them [s].


@kernel
def _shift(new: Array, old: Array, drift: float, turn_drift: float) -> tuple[float, float]:
    """How far a wall has come along its normal, and how far errors could make it seem to [m].

    The first is infinite unless the two rows may be of one wall.
    """
    cos = new[NORMAL_X] * old[NORMAL_X] + new[NORMAL_Y] * old[NORMAL_Y]
    turned = abs(new[NORMAL_X] * old[NORMAL_Y] - new[NORMAL_Y] * old[NORMAL_X])
    short, long = (new, old) if new[HALF] < old[HALF] else (old, new)
    dx, dy = new[X] - old[X], new[Y] - old[Y]
    nx, ny = long[NORMAL_X], long[NORMAL_Y]
    if cos < 0.0 or turned > _PARALLEL or abs(dx * ny - dy * nx) > long[HALF]:
        return math.inf, 0.0
    # An error of the heading moves a wall only where it is seen at a slant.
    lever = abs((short[X] - new[LASER_X]) * ny - (short[Y] - new[LASER_Y]) * nx)
    elapsed = abs(new[WHEN] - old[WHEN])
    swing = turned + new[BEARING_ERROR] + old[BEARING_ERROR] + turn_drift * elapsed
    way = norm(new[LASER_X] - old[LASER_X], new[LASER_Y] - old[LASER_Y])
    stated = new[ERROR] + old[ERROR] + drift * elapsed + lever * swing
    return dx * nx + dy * ny, stated + _FLOOR + _SHARE * way


@kernel
def _slide(
    walls: Array, earlier: Array, drift: float, turn_drift: float, late: float
) -> tuple[float, float]:
    """What the scans add to odometry's way [m]; zero if they cannot tell, or a wall disagrees."""
    shifts, best, most = np.full(len(walls), math.inf), -1, late
    for k in range(len(walls)):
        doubt = 0.0
        for j in range(len(earlier)):
            shift, error = _shift(walls[k], earlier[j], drift, turn_drift)
            if abs(shift) < abs(shifts[k]):
                shifts[k], doubt = shift, error
        if most < abs(shifts[k]) - doubt < math.inf:
            best, most = k, abs(shifts[k]) - doubt
    if best < 0:
        return 0.0, 0.0
    nx, ny = walls[best, NORMAL_X], walls[best, NORMAL_Y]
    for k in range(len(walls)):
        cos = nx * walls[k, NORMAL_X] + ny * walls[k, NORMAL_Y]
        seen = abs(cos) > _ALIKE and abs(shifts[k]) < math.inf
        if seen and shifts[k] / (cos * shifts[best]) < 0.5:
            return 0.0, 0.0
    return -shifts[best] * nx, -shifts[best] * ny


class _Scan(NamedTuple):
    """A scan, with odometry's place [m] and the base's and the laser's speed [m/s] at its time."""

    time: float
    x: float
    y: float
    speed: float
    laser_speed: float
    walls: Array
    beams: Array


class SlideCheck:
    """Compares the motion that one laser's scans show with odometry, and is silent in doubt.

    One wall can show a slide that is beyond all error bounds. A smaller one counts only as a skid:
    all walls must agree on it, and it must go against a change of the wheels' speed.
    """

    def __init__(self, settings: Settings) -> None:
        self._shortest = 2.0 * max(settings.laser.largest_radius, settings.robot.radius)
        self._drifts, self._accel = settings.sensing.drifts, settings.robot.max_accel
        self._late, self._diff = settings.laser.stamp_error or _UNKNOWN_LATE, settings.diff
        self._scans: deque[_Scan] = deque(maxlen=128)
        self._count, self._skids, self._last = 0, 0, (0.0, 0.0)
        self._until, self._words = -math.inf, ""
        beams = np.zeros((2, BEAM_COLUMNS))
        nothing = find_walls(beams, 1.0)  # Loads the compiled code.
        _slide(nothing, nothing, *self._drifts, 0.0)
        skid(nothing, beams, beams, 0.0, 0.0, 0.0)

    def problem(self, now: float) -> str:
        """Why the robot must stop; empty unless it has just slid."""
        return self._words if now < self._until else ""

    def update(self, beams: Array, time: float, x: float, y: float, samples: list[Sample]) -> None:
        """Take a scan's beams, its time [s], odometry's place then [m], and `Motion.samples`."""
        at, _, _, yaw, speed, _, turn_rate = samples[max(bisect(samples, (time,)) - 1, 0)]
        lever = math.hypot(beams[0, FROM_X] - x, beams[0, FROM_Y] - y) if len(beams) else 0.0
        walls, scans = find_walls(beams, self._shortest), self._scans
        scans.append(_Scan(time, x, y, speed, abs(speed) + lever * abs(turn_rate), walls, beams))
        while time - scans[0].time > _REMEMBERED:
            scans.popleft()
        slid, skidded = self._slid(samples), self._skidded(yaw + (time - at) * turn_rate)
        skids = abs(self._skids) >= _SKIDS_IN_A_ROW
        if skids or self._count >= _IN_A_ROW:
            old, slide = skidded if skids else slid
            self._until = time + _PAUSE
            self._words = (
                f"{SLIDES}: scans and odometry differ by {slide:.2f} m in "
                f"{time - old.time:.2f} s, of {math.hypot(x - old.x, y - old.y):.2f} m by the "
                f"wheels; lower robot.max_accel from {self._accel:g} m/s² for this floor"
            )

    def _before(self, least: float) -> _Scan:
        """The newest scan that is so long before the last [s]; the last itself if none will do."""
        new = self._scans[-1]
        old = next((scan for scan in reversed(self._scans) if new.time - scan.time >= least), new)
        return old if new.time - old.time <= _LONGEST_SPAN else new

    def _slid(self, samples: list[Sample]) -> tuple[_Scan, float]:
        """Count the scans in a row that show a slide; the one compared with, and how far [m]."""
        old, new, count, self._count = self._before(_SLIDE_SPAN), self._scans[-1], self._count, 0
        if old is new:
            return old, 0.0
        way, elapsed = (new.x - old.x, new.y - old.y), new.time - old.time
        slide = _slide(new.walls, old.walls, *self._drifts, _LATE * math.hypot(*way) / elapsed)
        if slide == (0.0, 0.0):
            return old, 0.0
        # A base slides no faster than its wheels have lately gone, so else the wall has moved.
        seen = math.hypot(way[0] + slide[0], way[1] + slide[1])
        if seen <= (1 + _SHARE) * elapsed * max(math.hypot(*sample[4:6]) for sample in samples):
            same_way = slide[0] * self._last[0] + slide[1] * self._last[1] > 0
            self._count, self._last = count + 1 if same_way else 1, slide
        return old, math.hypot(*slide)

    def _skidded(self, yaw: float) -> tuple[_Scan, float]:
        """As `_slid`, for a skid. The count has its sign."""
        old, new, skids, self._skids = self._before(_SKID_SPAN), self._scans[-1], self._skids, 0
        speeds = [scan.speed for scan in self._scans]
        slowed, sped_up = max(speeds) - new.speed, new.speed - min(speeds)
        if old is new or not self._diff or max(slowed, sped_up) < _LEAST_CHANGE:
            return old, 0.0
        ahead, deviation = skid(old.walls, old.beams, new.beams, new.x, new.y, yaw)
        stated = self._drifts[0] * (new.time - old.time)
        stated += self._late * (old.laser_speed + new.laser_speed)
        change = slowed if ahead > 0 else sped_up
        if change >= _LEAST_CHANGE and abs(ahead) > stated + _DEVIATIONS * deviation:
            self._skids = max(skids, 0) + 1 if ahead > 0 else min(skids, 0) - 1
        return old, abs(ahead)
