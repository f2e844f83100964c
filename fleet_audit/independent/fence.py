"""Lemma 5: look for a place near the stopping area where a robot's core, or a walker, could be.

The places tried lie all round the area, just within the distance that the rule demands. Whatever
is nearer hides some of them.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from fleet_audit.independent.body import Core, Points, from_body, length
from fleet_audit.independent.odometry import State
from fleet_audit.independent.scans import Beams
from fleet_world.arrays import BoolArray, kernel
from fleet_world.settings import Settings

OUTWARDS = np.exp(1j * math.tau * np.arange(90) / 90)
PARTS_GAP = 0.03  # As in `laser.parts_width` [m].
THINNEST_RING = 0.002  # Between what a body shows and its outline; less is none [m].


class Mover(NamedTuple):
    """What may come, in metres.

    Attributes:
        shown: The radius of the disc that no beam passes through.
        offset: How far that disc may be off the core.
        fringe: How far beyond that disc its returns may lie.
        parts, unbroken: `laser.parts_radius` and `laser.parts_width`.
    """

    shown: float
    offset: float
    depth: float
    reach: float
    fringe: float = 0.0
    parts: float = 0.0
    unbroken: float = math.inf


WALKER = Mover(shown=0.05, offset=0.1, depth=0.2, reach=0.2)


def peer(core: Core, settings: Settings) -> Mover:
    """Another robot of the fleet."""
    error, shown = settings.laser.outline_error, settings.laser.visible_radius or core.depth
    parts = settings.laser.parts_radius, settings.laser.parts_width or math.inf
    if error >= shown:
        return Mover(shown, error, core.depth, core.reach, 0.0, *parts)
    return Mover(shown - error, 0.0, core.depth, core.reach, 2 * error, *parts)


@kernel
def outermost(area: Points, directions: Points) -> Points:
    """The point of an area that lies farthest out in each direction."""
    found = np.empty_like(directions)
    for n, direction in enumerate(directions):
        farthest = -math.inf
        for point in area:
            along = point.real * direction.real + point.imag * direction.imag
            if along > farthest:
                farthest, found[n] = along, point
    return found


@kernel
def placing_doubt(beams: Beams, distance: float) -> float:
    """How far the checker may have placed a point of a sweep from where the robot had it [m]."""
    return max(-(beams.shifts + distance * beams.swings).min(), 0.0)


@kernel
def beam_went_by(beams: Beams, places: Points, radius: float) -> BoolArray:
    """Whether a beam passed through the disc about each place."""
    passed, count, k = np.zeros(len(places), np.bool_), len(beams.times), 0
    for n, place in enumerate(places):
        for _ in range(count):  # From the beam that served the last place.
            seen = (place - beams.origins[k]) * beams.directions[k].conjugate()
            past = seen.real - min(max(seen.real, 0.0), beams.ranges[k])
            if past * past + seen.imag * seen.imag < radius * radius:
                passed[n] = True
                break
            k += int(beams.spin)
            k = 0 if k == count else count - 1 if k < 0 else k
    return passed


@kernel
def _across(beams: Beams, first: int, last: int) -> float:
    """How far apart two returns look [m]."""
    angle = length(beams.directions[first] - beams.directions[last])
    return float(angle * (beams.ranges[first] + beams.ranges[last]) / 2)


@kernel
def foreign_returns(beams: Beams, mover: Mover) -> Points:
    """The returns in runs that are wider than what a robot shows, and do not step off one."""
    hits = np.flatnonzero(beams.hits)
    returns = beams.origins[hits] + beams.ranges[hits] * beams.directions[hits]
    count = len(returns)
    foreign, start, solid, wide = np.zeros(count, np.bool_), 0, 0, False
    for k in range(1, 2 * count):  # Twice round, for a run that crosses the seam.
        point = returns[k % count]
        if length(point - returns[(k - 1) % count]) >= mover.depth - mover.shown:
            start, solid, wide = k, k, False
        for earlier in range(start, k if not wide else start):
            apart = length(point - returns[earlier % count])
            wide = wide or apart > 2 * max(mover.shown, mover.parts)
        if _across(beams, hits[(k - 1) % count], hits[k % count]) > PARTS_GAP:
            solid = k
        wide = wide or _across(beams, hits[solid % count], hits[k % count]) > mover.unbroken
        while wide and start <= k:
            foreign[start % count] = True
            start += 1
    return returns[foreign]


@kernel
def _holds_something_else(place: complex, returns: Points, mover: Mover) -> bool:
    """Whether a body at a place would hold returns that cannot be from the part that it shows."""
    within = [point for point in returns if length(point - place) < mover.depth]
    for point in within:
        if length(point - place) > max(mover.shown + mover.fringe + mover.offset, mover.parts):
            return True
        for other in within:
            if length(point - other) > 2 * max(mover.shown + mover.fringe, mover.parts):
                return True
    return False


def ruled_out(beams: Beams, places: Points, mover: Mover) -> BoolArray:
    """Whether a sweep shows that no core was at each of the places that lie `OUTWARDS`."""
    found = beam_went_by(beams, places + OUTWARDS * mover.offset, mover.shown)
    if mover.shown < mover.depth - THINNEST_RING and not found.all():
        foreign, returns = foreign_returns(beams, mover), beams.returns()
        found |= (np.abs(places[:, None] - foreign) < mover.depth).any(axis=1)
        for k in (~found).nonzero()[0]:
            found[k] = _holds_something_else(places[k], returns, mover)
    return found


def robot_was_there(place: complex, states: list[State], corners: Points, room: float) -> bool:
    """Whether the body, grown by `room`, covered a place in any of some states."""
    return any(
        from_body((place - state.place) * cmath.rect(1.0, -state.yaw), corners, room) < 0
        for state in states
    )
