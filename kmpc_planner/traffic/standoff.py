"""Settle a meeting in a single lane without the radio.

The two robots face opposite ways, so a fixed compass direction tells them apart: the one that
faces against it backs out. The other does so only much later, in case the first one cannot.
"""

import math

import numpy as np

from fleet_world.arrays import Array
from fleet_world.plan import Plan, Stance
from kmpc_planner.clearances import Margins
from kmpc_planner.obstacles.obstacle_layer import Surroundings
from kmpc_planner.routes.polyline import prepended
from kmpc_planner.traffic.right_of_way import UNHEARD, shared_part

COMPASS = np.array([math.cos(0.4), math.sin(0.4)])  # Square to no usual direction of an aisle.
SOONER, LATER = 2.0, 15.0  # How long the other has stood mute, in multiples of `Margins.silence`.


class Standoff:
    """Remembers the way that the robot came, which is the way that the other will want."""

    def __init__(self, margins: Margins, around: Surroundings) -> None:
        self._margins, self._around = margins, around
        self._trail = np.full((1, 2), math.inf)

    def note(self, position: Array) -> None:
        """Extend the trail while the robot drives to its goal."""
        moved = math.dist(position.tolist(), self._trail[0].tolist())
        if moved > 2 * self._margins.berth:
            self._trail = position[None].copy()
        elif moved > self._margins.berth:
            self._trail = prepended(position, self._trail)

    def claim(self, now: float, route: Array, priority: float) -> Plan | None:
        """The packet that a mute robot on the route would send, if this one is to give way."""
        position = route[0]
        for index, other, mute_for in self._around.halted_on(route, 2 * self._margins.berth):
            if mute_for > (SOONER if (other - position) @ COMPASS < 0 else LATER):
                self._around.write_off(index)
                way = shared_part(np.vstack([other, position, self._trail]))
                return Plan(UNHEARD, now, way, Stance.CLAIMING, priority, route=way)
        return None
