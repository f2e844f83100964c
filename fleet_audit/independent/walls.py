"""Walls: the returns that are known to stand still, and where the map expects them."""

import math

import numpy as np

from fleet_audit.independent.body import Points, from_segment, length
from fleet_audit.independent.scans import Beams
from fleet_world.arrays import Array, BoolArray, kernel
from fleet_world.settings import Settings

FARTHEST, LARGEST_STEP, ROUGHNESS, ROUGHEST = 5.0, 0.25, 0.03, 0.08  # [m]


def on_walls(beams: Beams, settings: Settings) -> BoolArray:
    """Which beams hit a straight surface that is wider than anything that may move."""
    return _straight(beams, 2 * max(settings.laser.largest_radius, settings.robot.radius) + 0.1)


@kernel
def _straight(beams: Beams, width: float) -> BoolArray:
    returns = beams.origins + beams.ranges * beams.directions
    straight, start = np.zeros(len(returns), np.bool_), 0
    for end in range(len(returns)):
        if not beams.hits[end] or beams.ranges[end] >= FARTHEST:
            start = end + 1
            continue
        if end > start and length(returns[end] - returns[end - 1]) > LARGEST_STEP:
            start = end
        while length(returns[end] - returns[min(start + 1, end)]) >= width:
            start += 1
        fits = length(returns[end] - returns[start]) >= width
        for k in range(start, end, 1 + (end - start) // 16):
            error = min(2 * (beams.ranges[k] - beams.clear[k]) + ROUGHNESS, ROUGHEST)
            fits = fits and from_segment(returns[k], returns[start], returns[end]) <= error
        if fits:
            straight[start : end + 1] = True
    return straight


@kernel
def expected_ranges(origins: Points, directions: Points, segments: Array) -> Array:
    """How far each beam goes until it meets one of the rows (ax, ay, bx, by) [m]."""
    ranges = np.full(len(origins), math.inf)
    for n in range(len(origins)):
        for ax, ay, bx, by in segments:
            start = (complex(ax, ay) - origins[n]) * directions[n].conjugate()
            end = (complex(bx, by) - origins[n]) * directions[n].conjugate()
            if start.imag * end.imag <= 0.0 and start.imag != end.imag:
                reached = start.real + (end - start).real * start.imag / (start.imag - end.imag)
                if reached > 0.0:
                    ranges[n] = min(ranges[n], reached)
    return ranges
