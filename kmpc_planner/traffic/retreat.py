"""What a robot remembers while it makes way for another."""

import math
from dataclasses import dataclass

from fleet_world.arrays import Array, kernel
from fleet_world.geometry import segment_distance
from fleet_world.plan import Plan
from kmpc_planner.routes.polyline import nearest_on


@kernel
def keeps_off(route: Array, other: Array, gap: float) -> bool:
    """Whether a route stays `gap` from another, or at least comes no nearer than it starts [m]."""
    gap = min(gap, nearest_on(other, route[0, 0], route[0, 1])[0] - 0.02)
    for k in range(1, len(route)):
        ax, ay, bx, by = route[k - 1, 0], route[k - 1, 1], route[k, 0], route[k, 1]
        for m in range(len(other)):
            start, end = other[max(m - 1, 0)], other[m]
            if segment_distance(ax, ay, bx, by, start[0], start[1], end[0], end[1]) < gap:
                return False
    return gap > 0.0


@dataclass(slots=True)
class Retreat:
    """One episode of making way.

    Attributes:
        leader: The robot whose passing is awaited.
        corridor: Its route.
        pusher: The last packet of the robot that asked: the leader, or one making way for it.
        depth: This robot's, until it has reached the refuge.
        refuge: Where it waits.
        confirmed_at: When the need for it was last heard of [s].
        looked_at: When the robot last looked for a way on from its refuge [s].
    """

    leader: str
    corridor: Array
    pusher: Plan
    depth: int
    refuge: Array
    confirmed_at: float
    looked_at: float = -math.inf
