"""Where a robot stops for its goal, when obstacles or other robots leave no room on the spot."""

import math
from collections.abc import Collection

import numpy as np

from fleet_world.arrays import Array
from fleet_world.floor import Floor
from fleet_world.plan import Plan, Stance
from kmpc_planner.clearances import Margins
from kmpc_planner.obstacles.obstacle_layer import Surroundings
from kmpc_planner.routes.roadmap import passage, roomiest
from kmpc_planner.traffic.standoff import COMPASS

QUEUE_GAP = 0.7  # Beyond the pair distance, a robot waits this far from a goal that is taken [m].
QUEUE_SLACK = 1.0  # It stays in the queue if it is moved this much farther off [m].
SAME_GOAL = 0.3  # There is no settling beside a goal with something this near to it [m].
NO_ANSWER = "something that does not make way"

# The places beside a goal that a robot settles for, nearest first [m].
BESIDE = np.array(
    [
        (radius * math.cos(angle), radius * math.sin(angle))
        for radius in (0.1, 0.2, 0.3, 0.4, 0.5)
        for angle in np.arange(16) * math.tau / 16
    ]
)


class Destination:
    """One accepted goal.

    Attributes:
        goal: As it was given, in the map frame.
        allowance: How far from it the filter's distance from obstacles keeps the robot [m].
        place: Where to drive now. It is another array whenever it changes.
        occupant: Who or what leaves no room for this robot at the goal; empty if it is free.
        waiting: Whether the robot is as near as the occupant lets it come.
    """

    def __init__(self, goal: Array, floor: Floor, margins: Margins, around: Surroundings) -> None:
        self._buckets, self._margins, self._around = floor.buckets, margins, around
        self.goal = self._own_place = goal
        shortfall = margins.least - self._passage(goal, goal)
        if shortfall > 0:
            x, y, _ = roomiest(floor.buckets, goal[0], goal[1], 1.5 * shortfall, margins.least)
            self._own_place = np.array([x, y])
        self.place, self.allowance = self._own_place, math.dist(goal, self._own_place)
        self.occupant, self.waiting = "", False
        self._heard_at = self._chosen_at = -math.inf

    def update(
        self, now: float, position: Array, priority: float, peers: Collection[Plan], waited: float
    ) -> None:
        """Look for an occupant, for a robot that has come no nearer for `waited` seconds."""
        margins, distance = self._margins, math.dist(position.tolist(), self.goal.tolist())
        reach = margins.pair + QUEUE_GAP + (QUEUE_SLACK if self.occupant else 0.0)
        for peer in peers if distance < reach else ():
            if len(peer.goal) and math.dist(peer.goal[0], self.goal) < margins.pair:
                nearer = math.dist(peer.route[0], peer.goal[0]) < distance - margins.pair
                first = peer.stance <= Stance.CLAIMING and (nearer or peer.priority < priority)
                if peer.stance == Stance.AT_GOAL or (first and not peer.yields_to):
                    self.occupant, self._heard_at = peer.sender, now
        if distance < reach and abs(now - self._chosen_at) > 0.5 * margins.silence:
            self._chosen_at, fixtures = now, self._around.fixtures()
            if waited > 3 * margins.reaction and not peers:
                fixtures = np.vstack([fixtures, *self._rivals(position)])
            if np.any(np.hypot(*(fixtures[:, :2] - self._own_place).T) < fixtures[:, 2] - 0.1):
                self.occupant, self._heard_at = NO_ANSWER, now
            if self.occupant:
                self.place = self._waiting_place(position, peers, fixtures)
        if abs(now - self._heard_at) > margins.silence:
            self.free()
            return
        there = math.dist(position, self.place) < margins.stride * (2.0 if self.waiting else 0.5)
        self.waiting = self.place is self._own_place or there

    def free(self) -> None:
        """Forget the occupant."""
        self.place, self.occupant, self.waiting = self._own_place, "", False

    def _rivals(self, position: Array) -> list[tuple[float, ...]]:
        """The goal, as taken, if an unheard neighbour hovers at it and has the better claim.

        That is the nearer one, and the compass breaks a tie.
        """
        pair = self._margins.pair
        for other in self._around.others[:, :2]:
            distance = math.dist(other, self.goal)
            lead = math.dist(position, self.goal) - distance + 0.2 * (other - position) @ COMPASS
            if distance < pair and lead > 0:
                return [(*self.goal.tolist(), pair)]
        return []

    def _waiting_place(self, position: Array, peers: Collection[Plan], fixtures: Array) -> Array:
        """Beside the goal if there is room, else far enough off to let the occupant out.

        The robot's own place at the goal stands for wherever the robot is now.
        """
        margins = self._margins
        parked = [(*peer.route[0], margins.pair) for peer in peers if peer.stance == Stance.AT_GOAL]
        taken = np.vstack([fixtures, *parked])
        if len(taken) == 0:
            return self._own_place
        origin, places = self._own_place, list(self.goal + BESIDE)
        if np.hypot(*(taken[:, :2] - self.goal).T).min() < SAME_GOAL:
            origin, away = position, position - self.goal
            distance = max(math.hypot(*away), 1e-9)
            wanted = margins.pair + 0.75 * QUEUE_GAP
            places = [self.goal + away * wanted / distance] if distance < wanted - 0.2 else []
        if self.place is not self._own_place:
            places.insert(0, self.place)
        for place in places:
            roomy = np.all(np.hypot(*(taken[:, :2] - place).T) > taken[:, 2] + 0.05)
            if roomy and self._passage(origin, place) > margins.least - 0.02:
                return place
        return self._own_place

    def _passage(self, start: Array, end: Array) -> float:
        return passage(self._buckets, start[0], start[1], end[0], end[1], self._margins.least)
