"""One robot's route: kept taut, planned again when blocked, and watched for progress."""

import math
import random

import numpy as np

from fleet_world.arrays import Array, kernel
from fleet_world.floor import Floor
from fleet_world.segment_index import Buckets
from kmpc_planner.clearances import Margins
from kmpc_planner.obstacles.obstacle_layer import WALL_TOLL
from kmpc_planner.routes.flow import NO_FLOW, Flow
from kmpc_planner.routes.path_smoothing import (
    NO_MOUTH,
    REACH,
    Mouth,
    first_blocker,
    first_mouth,
    tighten,
)
from kmpc_planner.routes.polyline import length_of
from kmpc_planner.routes.recovery import Recovery
from kmpc_planner.routes.router import Router

SEARCH_TOLL = 5.0  # If no detour avoids a toll above this, the whole floor is searched [m].
LONGEST_PAUSE = 60.0  # A deadline farther off means that the clock has jumped back [s].
RETRY_EVERY, RETRY_FOR = 40.0, 4.0  # In reaction times.
NEW_WAY = 5.0  # Progress is measured afresh on a route that is this much longer [m].
CREEP = 0.15  # A robot that gains this share of a stride is getting through, however slowly.


@kernel
def _brought_up(
    buckets: Buckets, route: Array, state: Array, wanted: float, discs: Array, flow: Flow
) -> tuple[Array, float, float, float, float]:
    """The taut route, its clearance and length, and the toll and distance of what blocks it."""
    route, clearance = tighten(buckets, route, state, wanted, discs, flow)
    blocker, free_run = first_blocker(route, discs)
    return route, clearance, length_of(route), discs[blocker, 3] if blocker >= 0 else 0.0, free_run


class Journey:
    """The way to a goal or to a refuge.

    Attributes:
        route: From the robot to where it is going; None while it is to stand still.
        clearance: Of the route's first leg [m].
        remaining: The route's length [m].
        toll: Of the first thing that stands on the route ahead; zero if nothing does [m].
        stalled: How long the robot has been standing although it has a route [s].
        blocked: How long it has been right behind something that will not make way [s].
        waited: How long it has come no nearer to its goal [s].
    """

    def __init__(self, name: str, floor: Floor, margins: Margins, router: Router) -> None:
        self._floor, self._margins, self._router = floor, margins, router
        # Robots in mirror image must not plan again in step.
        self._chance = random.Random(name.encode(errors="replace"))
        self._time = self._replan_at = self._search_at = -math.inf
        self._anchor = math.inf, math.inf
        self._shortest = self._crept_to = math.inf
        self._since_creep = 0.0
        self._recovery = Recovery(floor, margins, self._chance)
        self._free_run, self._to_goal = math.inf, True
        self.route: Array | None = None
        self._searched: Array | None = None
        self._mouth = NO_MOUTH
        self.clearance = margins.least
        self.remaining = self.toll = self.stalled = self.blocked = self.waited = 0.0

    def begin(self) -> None:
        """Forget the last goal."""
        self.follow(None)
        self._shortest, self.waited = math.inf, 0.0

    def follow(self, route: Array | None) -> None:
        """Take another route, or stand still."""
        self.route, self.toll, self.blocked = route, 0.0, 0.0
        self.stalled = 0.0 if route is None else min(self.stalled, self._margins.reaction)
        self.remaining = 0.0 if route is None else length_of(route)

    def advance(self, now: float, state: Array, discs: Array, to_goal: bool) -> None:
        """Bring the route and the timers up to date."""
        margins, elapsed, self._time = self._margins, min(max(now - self._time, 0.0), 1.0), now
        if self.route is None:
            return
        self._to_goal = to_goal
        self._tighten(self.route, state, discs)
        position = state.item(0), state.item(1)
        self.stalled += elapsed
        self.waited += elapsed
        behind = self.toll >= WALL_TOLL and self._free_run < 2 * margins.berth
        self.blocked = self.blocked + elapsed if behind else 0.0
        if math.dist(position, self._anchor) > margins.stride:
            self._anchor, self.stalled, self._crept_to = position, 0.0, math.inf
        self._since_creep += elapsed
        if self.remaining < self._crept_to - CREEP * margins.stride:
            self._crept_to, self._since_creep = self.remaining, 0.0
        if to_goal and self.remaining < self._shortest - margins.stride:
            self._shortest, self.waited = self.remaining, 0.0
        lost = self.clearance < margins.least - 0.06
        stuck = self.stalled > 2 * margins.reaction
        if (lost or (to_goal and (self.toll > 0.0 or stuck))) and not (
            now < self._replan_at < now + LONGEST_PAUSE
        ):
            self._replan(now, self.route, state, discs, lost)

    def way(self, now: float, others: Array) -> Array | None:
        """What to drive along now, given the sensed neighbours: the route, or a step aside."""
        if self.route is None:
            return None
        margins = self._margins
        unexplained = self._free_run > margins.berth + 2 * margins.stride
        stuck = unexplained and min(self.stalled, self._since_creep) > margins.stuck
        return self._recovery.way(now, self.route, stuck, others)

    @property
    def resting(self) -> bool:
        """Whether to stand still. A robot that is blocked tries to get by only now and then."""
        return self.blocked / self._margins.reaction % RETRY_EVERY > RETRY_FOR

    def in_lane(self) -> bool:
        """Whether the route ahead has a stretch where two robots cannot pass."""
        return self.mouth()[0] < math.inf

    def mouth(self) -> Mouth:
        """Where that stretch begins."""
        route, lattice, room = self.route, self._router.lattice, self._margins.passing
        if route is not self._searched:
            self._searched = route
            self._mouth = NO_MOUTH if route is None else first_mouth(lattice, route, REACH, room)
        return self._mouth

    def _tighten(self, route: Array, state: Array, discs: Array) -> None:
        buckets, wanted = self._floor.buckets, self._margins.wanted
        flow = self._router.flow_between(state, route[-1]) if self._to_goal else NO_FLOW
        found = _brought_up(buckets, route, state, wanted, discs, flow)
        self.route, self.clearance, self.remaining, self.toll, self._free_run = found

    def _replan(self, now: float, route: Array, state: Array, discs: Array, lost: bool) -> None:
        pause = self._margins.reaction * self._chance.uniform(0.6, 1.4)
        self._replan_at = now + (0.4 * pause if lost else pause)
        avoided = self._recovery.with_snags(now, discs)
        detour = self._router.detour(route, avoided)
        if detour is not None:
            self._tighten(detour, state, discs)
        held_up = self.toll > SEARCH_TOLL or len(avoided) > len(discs)
        worth_a_search = held_up and not now < self._search_at < now + LONGEST_PAUSE
        if detour is None or worth_a_search:
            self._search_at = now + 3 * pause
            other = self._router.route(np.array(state[:2]), route[-1], avoided)
            if other is not None:
                self._tighten(other, state, discs)
        if self.remaining > self._shortest + NEW_WAY:
            self._shortest = self.remaining
