"""Measure a skid of a few centimetres, by fitting one motion to all the walls of two scans.

The errors here are statistical, since the bound of one noisy range is wider than a small robot's
whole stop. Nothing in the proof rests on them.
"""

import math

import numpy as np

from fleet_world.arrays import Array, kernel
from fleet_world.geometry import norm
from safety_filter.free_space.beams import END_X, END_Y, FROM_X, FROM_Y, HIT, NOISE
from safety_filter.laser_filter.straight_walls import HALF, NORMAL_X, NORMAL_Y, X, Y

_PIECE = 0.6  # Walls are compared in pieces of about this length [m].
_MOST_PIECES = 12
_GATE = 0.12  # A return this much farther from a wall than its noise is not on it [m].
_FEWEST = 4  # Returns on a piece, in either scan.
_STEADY = 0.003  # The error of a piece that no number of returns lessens, per metre away.
_PRIOR = 1.0  # Keeps the fit solvable along a lone wall [1/m², 1/rad²].
_BIAS = 0.7  # Deviation of a change in all ranges at once, as a share of their error bound.
_VAGUEST = 0.04  # A fit with a larger deviation says nothing [m].


@kernel
def _offsets(beams: Array, wall: Array, pieces: int) -> Array:
    """For each piece of a wall: returns, their mean offset, and the variance and bound of that."""
    x, y, nx, ny, half = wall[X], wall[Y], wall[NORMAL_X], wall[NORMAL_Y], wall[HALF]
    sums = np.zeros((pieces, 4))
    for k in range(len(beams)):
        dx, dy = beams[k, END_X] - x, beams[k, END_Y] - y
        off, along, gate = dx * nx + dy * ny, dy * nx - dx * ny, beams[k, NOISE] + _GATE
        if beams[k, HIT] and abs(off) < gate and abs(along) < half - gate:
            piece = int(0.5 * pieces * (along / half + 1.0))
            sums[piece, 0] += 1.0
            sums[piece, 1] += off
            sums[piece, 2] += off * off
            dx, dy = beams[k, END_X] - beams[k, FROM_X], beams[k, END_Y] - beams[k, FROM_Y]
            sums[piece, 3] += beams[k, NOISE] * abs(dx * nx + dy * ny) / norm(dx, dy)
    for piece in range(pieces):
        count = max(sums[piece, 0], 2.0)
        sums[piece, 1] /= count
        sums[piece, 3] /= count
        sums[piece, 2] = max(sums[piece, 2] / count - sums[piece, 1] ** 2, 0.0) / (count - 1.0)
    return sums


@kernel
def skid(
    walls: Array, earlier: Array, beams: Array, x: float, y: float, yaw: float
) -> tuple[float, float]:
    """How much farther ahead the robot has got than its odometry says, and the deviation [m].

    Args:
        walls: Of the earlier scan, from `find_walls`.
        earlier, beams: The two scans, from `place_beams`.
        x, y, yaw: The robot's pose now.
    """
    cos, sin, count, total = math.cos(yaw), math.sin(yaw), 0, 0.0
    normal, pull, row = np.zeros((4, 4)), np.zeros(4), np.empty(4)
    for wall in walls:
        nx, ny = wall[NORMAL_X], wall[NORMAL_Y]
        pieces = min(1 + int(2.0 * wall[HALF] / _PIECE), _MOST_PIECES)
        old, new = _offsets(earlier, wall, pieces), _offsets(beams, wall, pieces)
        for piece in range(pieces):
            if min(old[piece, 0], new[piece, 0]) < _FEWEST:
                continue
            along = wall[HALF] * ((2 * piece + 1) / pieces - 1.0)
            dx, dy = wall[X] - along * ny - x, wall[Y] + along * nx - y
            # A robot that is ahead of its odometry sees the walls come back at it.
            shift = old[piece, 1] - new[piece, 1]
            weight = 1.0 / (old[piece, 2] + new[piece, 2] + _STEADY**2 * (1.0 + dx * dx + dy * dy))
            row[0], row[1], row[2] = cos * nx + sin * ny, cos * ny - sin * nx, dx * ny - dy * nx
            row[3] = _BIAS * new[piece, 3]
            for i in range(4):
                pull[i] += weight * row[i] * shift
                for j in range(4):
                    normal[i, j] += weight * row[i] * row[j]
            count, total = count + 1, total + weight * shift * shift
    if count < 5:
        return 0.0, math.inf
    for i in (3, 2, 1):  # Eliminate the bias, the turn and the motion across.
        pivot = normal[i, i] + _PRIOR
        total -= pull[i] ** 2 / pivot
        for j in range(i):
            pull[j] -= normal[j, i] * pull[i] / pivot
            for k in range(i):
                normal[j, k] -= normal[j, i] * normal[i, k] / pivot
    pivot = normal[0, 0] + _PRIOR
    misfit = max((total - pull[0] ** 2 / pivot) / (count - 3), 1.0)  # Walls that disagree.
    deviation = math.sqrt(misfit / pivot)
    return pull[0] / pivot, deviation if deviation < _VAGUEST else math.inf
