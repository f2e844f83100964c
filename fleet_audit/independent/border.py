"""Lemma 4: how deep points lie in what a sweep showed to be free."""

import cmath
import math

import numpy as np

from fleet_audit.independent.body import Points, length
from fleet_audit.independent.scans import Beams
from fleet_world.arrays import Array, kernel

WIDEST_GAP = 0.2  # Between two returns that stand for one surface [rad].
FAR = 10.0  # Stands for a margin that nothing limits [m].


@kernel
def gap_of(beams: Beams, point: complex, guess: int) -> int:
    """The beam after which the sweep passed a point, or -1. Any `guess` of a beam will do."""
    count = len(beams.times)
    aside = cmath.phase((point - beams.origins[guess]) * beams.directions[guess].conjugate())
    guess += int(beams.spin * aside / math.tau * count) if math.isfinite(aside) else 0
    for tried in range(count):
        k = (guess + (tried + 1) // 2 * (1 if tried % 2 else -1)) % count
        following = (k + 1) % count
        before = (point - beams.origins[k]) * beams.directions[k].conjugate()
        after = (point - beams.origins[following]) * beams.directions[following].conjugate()
        if beams.spin * before.imag >= 0.0 > beams.spin * after.imag and (before + after).real > 0:
            return k
    return -1


@kernel
def free_margins(
    beams: Beams, points: Points, smallest: float, now: float, drift: float, enough: float
) -> Array:
    """By how much each point lies inside the border, less the border's error [m].

    Args:
        smallest: The width of the smallest obstacle [m].
        drift: Of the odometry, from a beam's time until `now` [m/s].
        enough: No margin is given as more [m].
    """
    margins, k = np.full(len(points), -FAR), 0
    errors = beams.shifts + drift * np.abs(now - beams.times)
    for n, point in enumerate(points):
        k = gap_of(beams, point, k)
        if k >= 0:
            following = (k + 1) % len(beams.times)
            spread = length(beams.directions[following] - beams.directions[k])
            nearer = min(beams.clear[k], beams.clear[following])
            depth = min(nearer * (1.0 - spread / 2), smallest / spread)
            distance = length(point - beams.origins[k])
            margins[n] = min(depth - distance - errors[k] - distance * beams.swings[k], enough)
    if len(points):
        # The border also passes beside a point, at the edge of each thing that was hit.
        middle = points.mean()
        extent = max([length(point - middle) for point in points]) + max(margins.max(), 0.0)
        for k in range(len(beams.hits)):
            depth = max(beams.clear[k], 0.0)
            edge = beams.origins[k] + depth * beams.directions[k]
            error = errors[k] + depth * beams.swings[k]
            if beams.hits[k] and length(edge - middle) - error < extent:
                for n, point in enumerate(points):
                    margins[n] = min(margins[n], length(point - edge) - error)
    return margins


@kernel
def return_margins(beams: Beams, points: Points) -> Array:
    """By how much each point lies before the returns on both sides of it [m]."""
    margins, k = np.full(len(points), FAR), 0
    for n, point in enumerate(points):
        k = gap_of(beams, point, k)
        following = (k + 1) % len(beams.times)
        if k >= 0 and beams.hits[k] and beams.hits[following]:
            depth = max(beams.ranges[k], beams.ranges[following])
            distance = length(point - beams.origins[k])
            doubt = max(-beams.shifts[k] - distance * beams.swings[k], 0.0)
            if length(beams.directions[following] - beams.directions[k]) < WIDEST_GAP:
                margins[n] = depth + doubt - distance
    return margins
