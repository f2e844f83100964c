"""Turn a place that many are about to cross at once into a roundabout, before they get there.

Each robot judges from the trips that it hears of. It then passes the place on the right, so those
that have found the same place circle it one way, whether or not they hear each other.
"""

import math
from collections.abc import Collection

import numpy as np

from fleet_world.arrays import Array, kernel
from fleet_world.floor import Floor
from fleet_world.geometry import norm
from fleet_world.plan import Plan, Stance
from kmpc_planner.clearances import Margins
from kmpc_planner.link.inbox import plain
from kmpc_planner.routes.polyline import length_of

FEWEST, MOST = 3, 5  # Trips that make a roundabout, and that make the largest.
SHARE = 0.7  # Of all trips heard of, so many must cross there.
MISS = 0.5  # A trip crosses a place that it passes this near [m].
NEAREST, FARTHEST = 2.5, 10.0  # From the place to the robot; the first also to its goal [m].
LEAST_ANGLE = math.radians(30)  # Trips that are more alike are a platoon.
WINDING = 1.7  # A route that is this much longer than its chord says little about where it goes.
PERIOD = 0.2  # Between two looks [s].


@kernel
def _direct(route: Array) -> bool:
    return length_of(route) < WINDING * norm(route[-1, 0] - route[0, 0], route[-1, 1] - route[0, 1])


@kernel
def _crossing(trips: Array) -> tuple[int, float, float]:
    """The most trips (ax, ay, bx, by) that are at one place of the first together, and where."""
    count = len(trips)
    lengths, axes = np.empty(count), np.empty((count, 2))
    for k in range(count):
        dx, dy = trips[k, 2] - trips[k, 0], trips[k, 3] - trips[k, 1]
        lengths[k] = max(norm(dx, dy), 1e-9)
        axes[k, 0], axes[k, 1] = dx / lengths[k], dy / lengths[k]
    most, best_x, best_y = 0, 0.0, 0.0
    for step in range(int(4 * NEAREST), int(4 * min(FARTHEST, lengths[0] - NEAREST))):
        ahead = 0.25 * step
        x, y = trips[0, 0] + ahead * axes[0, 0], trips[0, 1] + ahead * axes[0, 1]
        crossing, left, right = 0, 0.0, 0.0
        for k in range(count):
            dx, dy = x - trips[k, 0], y - trips[k, 1]
            along, aside = dx * axes[k, 0] + dy * axes[k, 1], dx * axes[k, 1] - dy * axes[k, 0]
            if abs(aside) < MISS and 0.7 < along / ahead < 1.4 and along < lengths[k] - NEAREST:
                sine = axes[0, 0] * axes[k, 1] - axes[0, 1] * axes[k, 0]
                angle = math.atan2(sine, axes[0, 0] * axes[k, 0] + axes[0, 1] * axes[k, 1])
                crossing, left, right = crossing + 1, max(left, angle), min(right, angle)
        if crossing > most and left - right > LEAST_ANGLE:
            most, best_x, best_y = crossing, x, y
    return most, best_x, best_y


class Roundabout:
    """The one that a robot is to go round, if any.

    Attributes:
        island: Its centre and radius, which is zero if there is none [m].
    """

    def __init__(self, floor: Floor, margins: Margins) -> None:
        self._floor, self._margins, self._looked_at = floor, margins, -math.inf
        _crossing(np.zeros((1, 4)))
        _direct(np.zeros((1, 2)))
        self.forget()

    def forget(self) -> None:
        """As for a new goal."""
        self.island, self._trips, self._found_at = (0.0, 0.0, 0.0), 0, -math.inf

    def look(self, now: float, route: Array, peers: Collection[Plan]) -> bool:
        """Whether there is a new one, or a larger one, on the route."""
        margins = self._margins
        if self._trips and abs(now - self._found_at) > 2 * FARTHEST / margins.top_speed:
            self.forget()
        if len(peers) < max(FEWEST - 1, self._trips) or abs(now - self._looked_at) < PERIOD:
            return False
        self._looked_at = now
        if not _direct(plain(route)):
            return False
        routes = [route, *(p.route for p in peers if p.stance <= Stance.CLAIMING)]
        direct = [way for way in routes if _direct(plain(way))]
        if len(direct) < FEWEST:
            return False
        trips, x, y = _crossing(np.array([way[0].tolist() + way[-1].tolist() for way in direct]))
        if trips < max(FEWEST, SHARE * len(routes)) or min(trips, MOST) <= self._trips:
            return False
        if self._floor.clearance(np.array([[x, y]]), 2 * margins.passing)[0] < margins.passing:
            return False
        self._trips, self._found_at = min(trips, MOST), now
        self.island = x, y, min(self._trips * margins.touching, math.dist(route[0], (x, y)) - 1.0)
        return True
