"""The planner of `guarded`: a route, right of way, and the driver that follows them."""

import math
from collections.abc import Sequence

import numpy as np

from fleet_world.arrays import Array
from fleet_world.data import Goal, Observation
from fleet_world.floor import Floor
from fleet_world.plan import UNRANKED, Plan, PlannerStep, Progress, Stance
from fleet_world.settings import Settings
from fleet_world.speed_mask import speed_zones
from kmpc_planner.clearances import margins_of
from kmpc_planner.control.diff_driver import make_driver
from kmpc_planner.control.driver import Order
from kmpc_planner.goals.goal_checker import GoalKeeper, lost, map_state
from kmpc_planner.goals.parking import Destination
from kmpc_planner.link.inbox import Inbox
from kmpc_planner.obstacles.obstacle_layer import Surroundings
from kmpc_planner.routes.path_smoothing import NO_MOUTH
from kmpc_planner.routes.route_follower import SEARCH_TOLL, Journey
from kmpc_planner.routes.router import Router
from kmpc_planner.traffic.merging import Merging
from kmpc_planner.traffic.right_of_way import RightOfWay, shared_part
from kmpc_planner.traffic.road_rules import RoadRules
from kmpc_planner.traffic.standoff import Standoff

NO_POINTS = np.empty((0, 2))
NO_VOICES = np.empty((0, 3))
WRONG_WAY = "the only way to the goal is against a one-way lane of traffic.route_graph"


class GuardedPlanner:
    """Gets a robot to its goal among others. Safety is the filter's job alone."""

    def __init__(self, name: str, settings: Settings, floor: Floor) -> None:
        self._name, self._settings, self._floor = name, settings, floor
        margins = self._margins = margins_of(settings)
        self._keeper = GoalKeeper(settings)
        self._inbox = Inbox(name, settings.period, routed=True)
        self._router = Router(floor, margins, settings.robot.radius)
        self._around = Surroundings(settings, floor, margins)
        self._rules = RoadRules(settings, floor, margins, self._around)
        self._router.flow, self._zones = self._rules.flow, speed_zones(settings)
        self._way = RightOfWay(name, margins, self._router, self._around)
        self._journey = Journey(name, floor, margins, self._router)
        self._standoff = Standoff(margins, self._around)
        self._merging = Merging(name, margins)
        self._driver = make_driver(settings, floor, margins, self._around)
        self._claim_until = self._walled_at = -math.inf
        self.set_goal(None)

    def set_goal(self, goal: Goal | None) -> None:
        """See `Planner`. A goal that is merely sent again keeps its route and its rank."""
        if goal is not None and goal == self._keeper.goal:
            return
        self._keeper.set(goal)
        self._rules.begin()
        self._destination: Destination | None = None
        route = self._journey.route if self._way.retreat else None
        self._journey.begin()
        self._journey.follow(route)

    def step(self, observation: Observation, plans: Sequence[Plan]) -> PlannerStep:
        """See `Planner`."""
        state, now = map_state(observation), float(observation.time)
        if state is None:
            return lost(observation)
        heard = self._listen(observation, state, plans)
        keeper, journey, way = self._keeper, self._journey, self._way
        if keeper.goal is not None and self._destination is None:
            self._accept(keeper.goal, state[:2])
        allowance = self._destination.allowance if self._destination else 0.0
        progress, distance, heading = keeper.judge(observation, state, allowance)
        active = self._has_way_to_go(now, state[:2])
        own = journey.route if way.retreat is None else None
        if active and self._rules.update(now, state[:2], own, way.peers.values()):
            journey.follow(None)
        discs = self._around.discs(min(journey.waited, 30.0))
        self._choose_route(now, state, discs, active)
        journey.advance(now, state, discs, to_goal=way.retreat is None)
        nominal = self._driver.drive(observation, state, self._order(now, heading), heard)
        self._heed_driver(now)
        reason = keeper.refusal or (observation.problem if active else "")
        reason = reason or self._driver.trouble or self._why_waiting()
        if reason and progress == Progress.DRIVING:
            progress = Progress.WAITING
        return PlannerStep(
            nominal,
            self._packet(observation, state[:2], active),
            progress,
            reason,
            distance if way.retreat else max(distance, journey.remaining),
            self._driver.iterations,
            self._inbox.rejected,
            self._driver.failed_solves,
        )

    def _listen(
        self, observation: Observation, state: Array, plans: Sequence[Plan]
    ) -> list[tuple[Plan, float]]:
        heard = self._inbox.accept(observation.time, plans)
        self._way.hear(observation.time, [plan for plan, _ in heard])
        voices = [(*plan.route[0].tolist(), plan.stance) for plan, _ in heard]
        self._around.update(observation, state, np.array(voices) if voices else NO_VOICES)
        return heard

    def _accept(self, goal: Goal, position: Array) -> None:
        point = np.array([goal.x, goal.y], dtype=float)
        objection = self._router.objection(position, point)
        if not objection and self._settings.traffic.route_graph is not None:
            objection = WRONG_WAY if self._router.breaks_ban(position, point) else ""
        if objection:
            self._keeper.set(None, objection)
            return
        self._destination = Destination(point, self._floor, self._margins, self._around)
        self._way.take_ticket()

    def _has_way_to_go(self, now: float, position: Array) -> bool:
        destination, way = self._destination, self._way
        if destination is None:
            return False
        if self._keeper.placed:
            destination.free()
            return False
        place = destination.place
        destination.update(now, position, way.priority, way.peers.values(), self._journey.waited)
        if destination.place is not place and way.retreat is None:
            self._journey.follow(None)
        return not destination.waiting

    def _choose_route(self, now: float, state: Array, discs: Array, active: bool) -> None:
        journey, way, position = self._journey, self._way, state[:2]
        destination = self._destination
        gave_up = way.lose_patience(now, position, active, self._settings.planner.patience)
        if gave_up or way.release(now, position) or (way.retreat is None and not active):
            journey.follow(None)
        if active and destination is not None:
            if way.retreat is None:
                self._head_for(now, position, destination.place, discs)
            elif (onward := way.slip_away(now, position, destination.place, discs)) is not None:
                journey.follow(onward)
        stalled = journey.stalled > 1.5 * self._margins.reaction
        if way.peers or way.retreat:
            route = position[None] if journey.route is None else journey.route
            goal = None if destination is None else destination.goal
            retreat = way.make_way(now, state, route, goal, active, stalled, journey.mouth())
            if retreat is not None:
                journey.follow(retreat)
                if self._keeper.placed:
                    way.take_ticket()  # Or it would undo the favour on its way back.
        if way.retreat is not None:
            if way.sheltered(position):
                journey.follow(None)
            elif journey.route is None:
                journey.follow(np.array([position, way.retreat.refuge]))

    def _head_for(self, now: float, position: Array, place: Array, discs: Array) -> None:
        journey, way = self._journey, self._way
        self._standoff.note(position)
        if journey.route is None:
            found = self._router.route(position, place, discs)
            journey.follow(np.array([position, place]) if found is None else found)
        elif journey.toll > SEARCH_TOLL and journey.in_lane():
            claim = self._standoff.claim(now, journey.route, way.priority)
            retreat = None if claim is None else way.give_way(now, position, place, claim)
            if retreat is not None:
                journey.follow(retreat)

    def _order(self, now: float, heading: float | None) -> Order:
        """What the driver is to do now."""
        journey, retreat = self._journey, self._way.retreat
        route = journey.way(now, self._around.others)
        if route is not None:
            limit = math.inf if self._zones is None else self._zones.limit_at(route[0])
            peers = self._way.peers.values()
            mouth = journey.mouth() if peers and retreat is None else NO_MOUTH
            limit = min(limit, self._merging.speed_limit(route, mouth, peers, journey.stalled))
            return Order(route, 0.0 if journey.resting else limit, journey.clearance)
        if retreat is not None:
            return Order(None, hold=retreat.refuge)
        placed = self._destination is not None and self._keeper.placed
        hold = self._destination.place if self._destination and placed else None
        return Order(None, hold=hold, heading=heading)

    def _heed_driver(self, now: float) -> None:
        """Routes go round unmapped things only once the driver has found no way past them."""
        if self._driver.has_way:
            self._journey.blocked = 0.0
        else:
            self._walled_at = now
        memory = self._settings.planner.obstacle_memory
        self._around.routes_round_marks = abs(now - self._walled_at) < memory

    def _why_waiting(self) -> str:
        journey, retreat = self._journey, self._way.retreat
        if retreat is not None:
            return f"making way for {retreat.leader}"
        if self._destination is not None and self._destination.waiting:
            return f"the goal is taken by {self._destination.occupant}"
        if journey.blocked > 3 * self._margins.reaction:
            return "the way is blocked by something that is not on the map"
        return (
            "waiting for the way to clear" if journey.stalled > 3 * self._margins.reaction else ""
        )

    def _packet(self, observation: Observation, position: Array, active: bool) -> Plan:
        journey, way, now = self._journey, self._way, observation.time
        reaction, retreat = self._margins.reaction, way.retreat
        stance = Stance.AT_GOAL if self._keeper.placed else Stance.PARKED
        if journey.route is not None:
            held_up = journey.stalled > reaction or journey.waited > 3 * reaction
            in_lane = not retreat and bool(way.peers) and journey.in_lane()
            if in_lane and not held_up:
                way.tickets.join(journey.route, way.peers.values(), self._margins.pair)
            if self._merging.waiting:
                self._claim_until = now
            elif retreat or held_up or journey.toll > 0.0 or in_lane:
                self._claim_until = now + 2 * reaction
            stance = Stance.CLAIMING if now < self._claim_until else Stance.DRIVING
        priority, depth, _ = way.rank(position, active)
        if observation.problem:
            stance, priority = Stance.IMMOBILE, UNRANKED
        return Plan(
            self._name,
            now,
            self._driver.positions,
            stance,
            priority,
            depth,
            min(journey.waited, 1e3),
            retreat.leader if retreat else "",
            position[None] if journey.route is None else shared_part(journey.route),
            shared_part(retreat.corridor) if retreat else NO_POINTS,
            NO_POINTS if self._destination is None else self._destination.goal[None],
        )
