"""Assumption 3: the offset of the scans' stamps at which walls stand still.

A wrong stamp places a scan where the robot was earlier or later. At a steady speed that moves all
scans alike. While the speed or the turn rate changes, it moves one against the next.
"""

import cmath
from collections import deque

import numpy as np

from fleet_audit.independent.body import Points, from_segment, length
from fleet_audit.independent.odometry import FORWARD, TIME, state_at
from fleet_audit.independent.scans import Sweep
from fleet_world.arrays import Array, BoolArray, kernel
from fleet_world.settings import Settings

LARGEST_OFFSET, OFFSET_STEP = 0.6, 0.025  # [s]
OFFSETS = np.linspace(-LARGEST_OFFSET, LARGEST_OFFSET, 1 + round(2 * LARGEST_OFFSET / OFFSET_STEP))
LEAST_CHANGE = 0.05  # Of a speed or the turn rate, beyond their errors [m/s, rad/s].
SPACING, JOINED = 0.25, 0.6  # Between the points of a wall: the least, and the most [m].
UNMATCHED = 0.15  # A point that is farther from the other scan's walls counts as this far [m].
FEWEST_POINTS, FEWEST_PAIRS, MOST_PAIRS = 4, 3, 8
BETTER, LEAST_GAIN = 0.8, 0.03  # A better offset leaves this share of the misfit, less this [m].


class Stamps:
    """Sums the misfit at each offset, over the last pairs of scans that could show one."""

    def __init__(self, settings: Settings) -> None:
        sensing, self._stamp_error = settings.sensing, settings.laser.stamp_error
        errors = sensing.velocity_error, sensing.velocity_error, sensing.turn_rate_error
        self._steady = 2 * np.array(errors) + LEAST_CHANGE
        self._misfits: deque[Array] = deque(maxlen=MOST_PAIRS)

    def add(self, old: tuple[Sweep, BoolArray], new: tuple[Sweep, BoolArray], path: Array) -> bool:
        """Take two scans, each with its beams that hit walls, and say whether they counted."""
        span = old[0].first - LARGEST_OFFSET, new[0].last + LARGEST_OFFSET
        first, last = np.searchsorted(path[:, TIME], span).tolist()
        rows = path[max(first - 1, 0) : last + 1]
        if (np.ptp(rows[:, FORWARD:], axis=0) <= self._steady).all():
            return False
        distances = _distances(rows, OFFSETS, *_points(*old), *_points(*new))
        matched = distances.min(axis=0) < UNMATCHED
        if matched.sum() < FEWEST_POINTS:
            return False
        self._misfits.append(distances[:, matched].mean(axis=1))
        return True

    def late(self, doubt: float) -> float:
        """How late the stamps are, or 0 if an offset within their error and `doubt` fits [s]."""
        if len(self._misfits) < FEWEST_PAIRS:
            return 0.0
        misfit = np.sum(self._misfits, axis=0)
        stated = misfit[np.abs(OFFSETS) <= self._stamp_error + doubt + 1e-9].min()
        best = int(misfit[1:-1].argmin()) + 1
        before, least, after = misfit[best - 1 : best + 2].tolist()
        if least >= BETTER * stated - LEAST_GAIN or least >= min(before, after):
            return 0.0
        # The tip of the V through these three.
        return float(
            OFFSETS[best] + OFFSET_STEP * (before - after) / (max(before, after) - least) / 2
        )


def _points(sweep: Sweep, walls: BoolArray) -> tuple[Array, Points]:
    """The times of some points along the walls, and their places in the body frame."""
    points = (sweep.origin + sweep.ranges * sweep.directions)[walls]
    kept = _spaced(points)
    return sweep.times[walls][kept], points[kept]


@kernel
def _spaced(points: Points) -> BoolArray:
    kept, last = np.zeros(len(points), np.bool_), 0
    for k in range(len(points)):
        if k == 0 or length(points[k] - points[last]) >= SPACING:
            kept[k], last = True, k
    return kept


@kernel
def _placed(path: Array, times: Array, points: Points, late: float) -> Points:
    placed = np.empty_like(points)
    for k in range(len(points)):
        state = state_at(path, times[k] - late)
        placed[k] = state.place + points[k] * cmath.rect(1.0, state.yaw)
    return placed


@kernel
def _distances(
    path: Array, offsets: Array, old_times: Array, old: Points, new_times: Array, new: Points
) -> Array:
    """For each offset, from each new point to the walls through the old ones [m]."""
    distances = np.full((len(offsets), len(new)), UNMATCHED)
    for row, late in enumerate(offsets):
        walls, points = _placed(path, old_times, old, late), _placed(path, new_times, new, late)
        for k in range(1, len(walls)):
            if length(walls[k] - walls[k - 1]) < JOINED:
                for n, point in enumerate(points):
                    if abs(point.real - walls[k].real) < JOINED + UNMATCHED:
                        gap = from_segment(point, walls[k - 1], walls[k])
                        distances[row, n] = min(distances[row, n], gap)
    return distances
