"""Read another robot's claim: whether a robot is in its way, and whether it has passed."""

import math

from fleet_world.arrays import Array
from fleet_world.plan import Plan, Stance
from kmpc_planner.clearances import Margins
from kmpc_planner.routes.path_smoothing import has_lane
from kmpc_planner.routes.polyline import head_of, nearest_on, runs_against
from kmpc_planner.routes.roadmap import Lattice

CLAIMED_LENGTH = 5.0  # [m]
MOST_EXTRA = 0.4  # [m]


class Claims:
    """The geometry of claims on one roadmap."""

    def __init__(self, margins: Margins, lattice: Lattice) -> None:
        self._margins, self._lattice = margins, lattice

    def wants(self, plan: Plan, place: Array | None) -> bool:
        """Whether a robot is bound for a place that this one holds, and so has to queue."""
        if place is None or plan.depth != 0 or len(plan.goal) == 0:
            return False
        return math.dist(plan.goal[0], place) < self._margins.pair

    def on(self, route: Array, point: Array, asker: Plan) -> bool:
        """Whether a robot at a point would block a route."""
        return nearest_on(route, point[0], point[1])[0] < self._margins.pair + self.extra(asker)

    def extra(self, asker: Plan) -> float:
        """More room for a robot that does not get through, since its filter may want more [m]."""
        share = 0.5 * asker.waited / self._margins.overdue - 0.5
        return MOST_EXTRA * min(max(share, 0.0), 1.0) if asker.depth == 0 else 0.0

    def in_the_way(self, plan: Plan, route: Array, stalled: bool) -> bool:
        """Whether a robot on a route of its own has to make way now."""
        margins = self._margins
        gap, along, heading_x, heading_y = nearest_on(plan.route, route[0, 0], route[0, 1])
        if not (gap < margins.pair - 0.02 + self.extra(plan) and 0.0 < along < CLAIMED_LENGTH):
            return False
        if len(route) == 1:
            return True
        ahead_x, ahead_y = (head_of(route, 1.0, len(route))[-1] - route[0]).tolist()
        if ahead_x * heading_x + ahead_y * heading_y > 0.5 and not stalled:
            return False
        # Where there is room, two robots that are both under way sort it out sooner by steering.
        in_lane = has_lane(self._lattice, plan.route, along + margins.pair, margins.passing)
        return (
            in_lane and runs_against(route, plan.route, margins.pair)
        ) or plan.waited > margins.overdue

    def has_passed(self, leader: Plan, position: Array) -> bool:
        """Whether the rest of a robot's route leads away from a position."""
        distance = math.dist(position, leader.route[0])
        gap, _, _, _ = nearest_on(leader.route, position[0], position[1])
        return leader.stance >= Stance.PARKED or gap > max(distance - 0.02, self._margins.berth)

    def in_use(self, route: Array, others: Array) -> bool:
        """Whether any neighbour, as rows (x, y, vx, vy, ...), drives along a route."""
        for x, y, vx, vy, *_ in others.tolist():
            gap, _, heading_x, heading_y = nearest_on(route, x, y)
            along = vx * heading_x + vy * heading_y
            if gap < self._margins.berth and along > 0.25 * self._margins.top_speed:
                return True
        return False
