"""Who makes way for whom, decided by each robot from the packets it hears.

A robot that is held up, or is about to enter a single lane, claims its route. A robot of lower
rank on that route drives to a refuge and waits there until the claimant has passed. On the way it
inherits the claimant's rank, as in PIBT, and so clears its own path. If the only refuge lies behind
the claimant, as in a dead end, it outranks the claimant until it is there.
"""

import math

import numpy as np

from fleet_world.arrays import Array
from fleet_world.plan import MOST_ROUTE_POINTS, UNRANKED, Plan, Stance
from kmpc_planner.clearances import Margins
from kmpc_planner.link.inbox import plain
from kmpc_planner.obstacles.obstacle_layer import WALL_TOLL, Surroundings
from kmpc_planner.routes.path_smoothing import NO_MOUTH, Mouth
from kmpc_planner.routes.polyline import (
    head_of,
    legs_of,
    length_of,
    nearest_on,
    prepended,
    runs_against,
)
from kmpc_planner.routes.router import Router
from kmpc_planner.traffic import tickets
from kmpc_planner.traffic.claims import CLAIMED_LENGTH as CLAIMED_LENGTH
from kmpc_planner.traffic.claims import MOST_EXTRA as MOST_EXTRA
from kmpc_planner.traffic.claims import Claims
from kmpc_planner.traffic.merging import distance_to
from kmpc_planner.traffic.retreat import Retreat, keeps_off

SHARED_LENGTH = 30.0  # Of a route in a packet [m].
LATEST_TICKET = tickets.LATEST_TICKET
DETOUR_TOLL = 4.0  # A refuge behind the claimant must save about twice this [m].
UNHEARD = "a robot that does not answer"

# Depths. A claimant has 0, and each robot that is pushed has one more than its pusher.
CORNERED = -100
SHELTERED = 100
LONGEST_CHAIN = 12

Rank = tuple[float, int, str]


def rank_of(plan: Plan) -> Rank:
    """Lower wins."""
    return plan.priority, plan.depth, plan.sender


def shared_part(route: Array) -> Array:
    """As much of a route as goes into a packet."""
    return head_of(route, SHARED_LENGTH, MOST_ROUTE_POINTS)


class RightOfWay:
    """One robot's rank, what it has heard, and the retreat that it is on, if any.

    Attributes:
        peers: The last packet of each robot that was heard lately.
    """

    def __init__(self, name: str, margins: Margins, router: Router, around: Surroundings) -> None:
        self._name, self._margins, self._router, self._around = name, margins, router, around
        for check in (runs_against, keeps_off):  # Loads the kernels before a step needs them.
            check(np.eye(2), np.eye(2), 0.0)
        self.tickets, self._claims = tickets.Tickets(name), Claims(margins, router.lattice)
        self._heard_at: dict[str, float] = {}
        self._searched_at = -math.inf
        self._anchor, self._moved_at = (math.inf, math.inf), 0.0
        self.peers: dict[str, Plan] = {}
        self.retreat: Retreat | None = None

    @property
    def priority(self) -> float:
        """See `Tickets`."""
        return self.tickets.priority

    def take_ticket(self) -> None:
        """Go to the back of the queue."""
        self.tickets.take()

    def hear(self, now: float, plans: list[Plan]) -> None:
        """Take the packets of one step."""
        for plan in plans:
            self.peers[plan.sender], self._heard_at[plan.sender] = plan, now
            self.tickets.hear(plan.priority)
        if len(self.peers) > len(plans):
            silence = self._margins.silence
            for name in [name for name, at in self._heard_at.items() if abs(now - at) > silence]:
                del self.peers[name], self._heard_at[name]

    def rank(self, position: Array, active: bool) -> Rank:
        """This robot's rank; `active` says whether it has anywhere of its own to go."""
        retreat = self.retreat
        if retreat is None:
            return (self.priority if active else UNRANKED), 0, self._name
        depth = SHELTERED if self.sheltered(position) else retreat.depth
        return retreat.pusher.priority, depth, self._name

    def sheltered(self, position: Array) -> bool:
        """Whether the robot has reached its refuge."""
        reach = self._margins.stride
        return self.retreat is not None and math.dist(position, self.retreat.refuge) < reach

    def lose_patience(self, now: float, position: Array, active: bool, patience: float) -> bool:
        """Drop rank and retreat after a long standstill, to try another order; whether it has.

        A robot that waits in a refuge for one of higher rank keeps both.
        """
        retreat, expects_to_move = self.retreat, active
        if retreat is not None:
            expects_to_move = retreat.pusher.depth < 0 or not self.sheltered(position)
        x, y = position.tolist()
        if not expects_to_move or math.dist((x, y), self._anchor) > self._margins.stride:
            self._anchor, self._moved_at = (x, y), now
        if abs(now - self._moved_at) < patience:
            return False
        self._moved_at, self.retreat = now, None
        self.take_ticket()
        return retreat is not None

    def release(self, now: float, position: Array) -> bool:
        """Follow the retreat's leader, and end the retreat once it is over; whether it just has."""
        retreat = self.retreat
        if retreat is None:
            return False
        pusher, leader = self.peers.get(retreat.pusher.sender), self.peers.get(retreat.leader)
        priority, over = retreat.pusher.priority, False
        if retreat.pusher.sender == UNHEARD:
            return self._release_unheard(now, position, retreat)
        if leader is not None and retreat.depth == CORNERED and leader.yields_to == self._name:
            # The leader will come back the way that it is being pushed.
            retreat.corridor = prepended(leader.route[0], retreat.corridor)
            retreat.confirmed_at = now
        elif leader is not None:
            retreat.corridor, retreat.confirmed_at = leader.route, now
            over = leader.priority != priority or self._claims.has_passed(leader, position)
            over = over or (leader.yields_to != "" and leader.depth != CORNERED)
            if pusher is leader:
                retreat.pusher = leader
        elif (
            pusher is not None
            and (pusher.yields_to, pusher.priority) == (retreat.leader, priority)
            and pusher.depth < retreat.depth
        ):
            retreat.corridor, retreat.pusher, retreat.confirmed_at = pusher.clearing, pusher, now
        if (
            over
            or abs(now - retreat.confirmed_at)
            > self._margins.silence + 3.0 * self._margins.reaction
        ):
            self.retreat = None
        return self.retreat is None

    def slip_away(self, now: float, position: Array, goal: Array, discs: Array) -> Array | None:
        """End a retreat at its refuge if the way to the goal keeps off the others'; that way."""
        retreat, margins = self.retreat, self._margins
        if retreat is None or retreat.depth == CORNERED or retreat.pusher.sender == UNHEARD:
            return None
        if not self.sheltered(position) or abs(now - retreat.looked_at) < 2 * margins.reaction:
            return None
        retreat.looked_at, route = now, self._router.route(position, goal, discs)
        ways = retreat.corridor, self.peers.get(retreat.pusher.sender, retreat.pusher).route
        gap = margins.pair + self._claims.extra(retreat.pusher)
        if route is None or not all(keeps_off(route, plain(way), gap) for way in ways):
            return None
        self.retreat = None
        return route

    def make_way(
        self,
        now: float,
        state: Array,
        route: Array,
        goal: Array | None,
        active: bool,
        stalled: bool,
        mouth: Mouth = NO_MOUTH,
    ) -> Array | None:
        """A route to a refuge, if the robot needs a new one. `mouth` is the next on its route."""
        if abs(now - self._searched_at) < 0.5 * self._margins.reaction:
            return None
        position, retreat = state[:2], self.retreat
        rank = self.rank(position, active)
        kept = None if active else goal
        goal = position if goal is None else goal
        claims = [
            plan
            for plan in self.peers.values()
            if plan.stance == Stance.CLAIMING
            and rank_of(plan) < rank
            and (plan.yields_to != self._name or plan.depth == CORNERED)
            and plan.depth % abs(CORNERED) < LONGEST_CHAIN
            and not self._claims.wants(plan, kept)
        ]
        asking = [plan for plan in claims if self._claims.in_the_way(plan, route, stalled)]
        if retreat is None and not stalled:  # Those bound for the same mouth take turns instead.
            asking = [p for p in asking if distance_to(mouth, p, self._margins) == math.inf]
        if retreat is not None:
            asking = [
                plan
                for plan in asking
                if plan.priority < rank[0]
                or plan.depth < 0 < rank[1]
                or self._claims.on(plan.route, retreat.refuge, plan)
            ]
            spoilt = any(
                self._claims.on(way, retreat.refuge, retreat.pusher)
                for way in self._ways_of_leader(retreat)
            )
            if not asking and (spoilt or (stalled and rank[1] != SHELTERED)):
                return self._retreat(now, position, goal, retreat.pusher, claims)
        return (
            self._retreat(now, position, goal, min(asking, key=rank_of), claims) if asking else None
        )

    def give_way(self, now: float, position: Array, goal: Array, claim: Plan) -> Array | None:
        """A route to a refuge from a claim that was not heard but guessed."""
        return self._retreat(now, position, goal, claim, [])

    def _release_unheard(self, now: float, position: Array, retreat: Retreat) -> bool:
        """Wait for as long as the other may need to come this far, and while others follow it."""
        margins, others = self._margins, self._around.others
        drive = 2 * math.dist(retreat.corridor[0], retreat.refuge) / margins.top_speed
        if self._claims.in_use(retreat.corridor, others) or not self.sheltered(position):
            retreat.confirmed_at = now
        overdue = abs(now - retreat.pusher.time) > 3 * drive + 30 * margins.reaction
        if overdue or abs(now - retreat.confirmed_at) > 0.5 * drive + 4 * margins.reaction:
            self.retreat = None
        return self.retreat is None

    def _ways_of_leader(self, retreat: Retreat) -> list[Array]:
        leader = self.peers.get(retreat.leader)
        if leader is not None and retreat.depth == CORNERED:
            return [retreat.corridor, leader.route]
        return [retreat.corridor]

    def _retreat(
        self, now: float, position: Array, goal: Array, pusher: Plan, claims: list[Plan]
    ) -> Array | None:
        self._searched_at, pair = now, self._margins.pair
        retreat = self.retreat
        if retreat is None or pusher is not retreat.pusher:
            direct = pusher.depth in (0, CORNERED)
            leader = pusher.sender if direct else pusher.yields_to
            corridor = pusher.route if direct else pusher.clearing
            retreat = Retreat(leader, corridor, pusher, pusher.depth + 1, position, now)
        x, y = self.peers.get(pusher.sender, pusher).route[0].tolist()
        may_pass = pusher.depth >= 0 and pusher.sender != UNHEARD
        toll = DETOUR_TOLL + pusher.waited if may_pass else WALL_TOLL
        discs: list[tuple[float, ...]] = [(x, y, pair, toll)]
        if may_pass and _is_whole(retreat.corridor):
            # Behind the place where the leader stops, the robot might be shut in.
            discs.append((*retreat.corridor[-1], pair, 2 * toll + 20.0))
        ways = [*self._ways_of_leader(retreat), pusher.route, *(plan.route for plan in claims)]
        obstacles = np.vstack([self._around.discs(0.0, moving_too=True), discs])
        route = self._router.refuge(
            position,
            goal,
            obstacles,
            legs_of(ways),
            self._margins.berth + self._claims.extra(pusher),
        )
        if route is None:
            return None
        nearest = min(self._margins.touching, math.dist(position, (x, y)) - 0.05)
        if nearest_on(route, x, y)[0] < nearest:
            if not may_pass:
                return None
            retreat.depth = CORNERED
        retreat.refuge, self.retreat = route[-1].copy(), retreat
        return route


def _is_whole(route: Array) -> bool:
    """Whether a route from a packet goes all the way to its end."""
    return 1 < len(route) < MOST_ROUTE_POINTS and length_of(route) < SHARED_LENGTH - 0.1
