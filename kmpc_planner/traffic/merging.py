"""Take turns into a narrow lane: whoever is nearer to its mouth goes first.

Robots that arrive side by side would wedge each other in the mouth, and those behind would shut
them in. Each therefore keeps back from the mouth until all who are nearer have gone in.
"""

import math
from collections.abc import Iterable

import numpy as np

from fleet_world.arrays import Array, kernel
from fleet_world.geometry import norm
from fleet_world.plan import Plan, Stance
from kmpc_planner.clearances import Margins
from kmpc_planner.link.inbox import plain
from kmpc_planner.routes.path_smoothing import NO_MOUTH, REACH, Mouth
from kmpc_planner.routes.polyline import nearest_on

TIE = 0.1  # Names decide between two robots whose distances differ by less [m].
PLACE = 1.5  # Between two places in the queue, in strides.
PATIENCE = 3.0  # A robot stands for its turn no longer than this, in reaction times.


@kernel
def _distance_to(mouth: Mouth, route: Array, positions: Array, width: float) -> float:
    _, x, y, ex, ey = mouth
    gap, along, heading_x, heading_y = nearest_on(route, x, y)
    if gap < width and 0.0 < along < REACH and heading_x * ex + heading_y * ey > -0.3:
        return norm(positions[0, 0] - x, positions[0, 1] - y)
    return math.inf


def distance_to(mouth: Mouth, peer: Plan, margins: Margins) -> float:
    """How far a robot is from a mouth that it is about to enter the same way; else infinite [m]."""
    if mouth[0] == math.inf or peer.stance > Stance.CLAIMING or peer.yields_to:
        return math.inf
    return _distance_to(mouth, plain(peer.route), plain(peer.positions), margins.passing)


class Merging:
    """One robot's side of that. It needs the radio.

    Attributes:
        waiting: Whether it stands, or nearly, for its turn.
    """

    def __init__(self, name: str, margins: Margins) -> None:
        self._name, self._margins, self.waiting = name, margins, False
        _distance_to(NO_MOUTH, np.eye(2), np.eye(2), 0.0)  # Loads the kernel.

    def speed_limit(self, route: Array, mouth: Mouth, peers: Iterable[Plan], stood: float) -> float:
        """For a robot on a route into a mouth, which has been standing for some seconds [m/s]."""
        margins, (along, x, y, _, _), self.waiting = self._margins, mouth, False
        if not margins.stride < along < math.inf or stood > PATIENCE * margins.reaction:
            return math.inf
        own, ahead = math.hypot(route.item(0) - x, route.item(1) - y), []
        for peer in peers:
            other = distance_to(mouth, peer, margins)
            if other < own + (TIE if peer.sender < self._name else -TIE):
                ahead.append(other)
        if not ahead:
            return math.inf
        # Each place in the queue is a little farther back, so that a latecomer stays behind.
        line = min(*ahead, margins.berth) + margins.pair + PLACE * margins.stride * (len(ahead) - 1)
        self.waiting = own < line + margins.stride
        return math.sqrt(2 * margins.decel * max(own - line, 0.0))
