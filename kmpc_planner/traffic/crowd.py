"""How busy the floor is, judged by one robot from those that it meets."""

import math
from collections.abc import Collection

from fleet_world.arrays import Array, kernel
from fleet_world.geometry import norm
from fleet_world.plan import Plan, Stance
from fleet_world.settings import Settings

NEARBY = 3.0  # [m]
MEMORY = 120.0  # [s]
FIRST_LOOK = 15.0  # A robot starts as if it had met nobody for this long [s].
BUSY = 0.35  # With this many robots nearby on average, the rules of the road count in full.
_MOVING = 0.15  # Share of the top speed.


@kernel
def _movers_within(others: Array, x: float, y: float, radius: float, speed: float) -> int:
    count = 0
    for k in range(len(others)):
        near = norm(others[k, 0] - x, others[k, 1] - y) < radius
        count += near and norm(others[k, 2], others[k, 3]) > speed
    return count


class Crowd:
    """The mean number of robots under way within `NEARBY`, while this one is under way itself.

    They are counted by sensor and by radio, and the larger count is taken, so either will do.
    """

    def __init__(self, settings: Settings) -> None:
        self._sight = min(settings.sensing.radius, NEARBY)
        self._period, self._speed = settings.period, _MOVING * settings.speed_limit
        self._watched, self.mean = FIRST_LOOK, 0.0

    @property
    def heed(self) -> float:
        """How much the rules of the road count, from 0 for a robot on its own to 1."""
        return min(self.mean / BUSY, 1.0) ** 2

    def count(self, position: Array, others: Array, peers: Collection[Plan]) -> None:
        """Take one step's sensed neighbours, and the packets heard lately."""
        x, y = position.tolist()
        seen = _movers_within(others, x, y, self._sight, self._speed) * NEARBY / self._sight
        heard = 0
        for peer in peers:
            if peer.stance <= Stance.CLAIMING:
                heard += math.hypot(peer.route.item(0) - x, peer.route.item(1) - y) < NEARBY
        self._watched = min(self._watched + self._period, MEMORY)
        self.mean += (max(seen, heard) - self.mean) * self._period / self._watched
