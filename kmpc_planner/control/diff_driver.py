"""Drive a differential base by its Koopman-MPC."""

import math
from functools import lru_cache

import numpy as np

from fleet_world.arrays import Array, kernel
from fleet_world.data import Nominal, Observation
from fleet_world.floor import Floor
from fleet_world.geometry import wrap_angle
from fleet_world.plan import Plan
from fleet_world.settings import Settings
from kmpc_planner.clearances import Margins, needs_of
from kmpc_planner.control.deadband import Deadband
from kmpc_planner.control.drive_problem import (
    COMFORT,
    MAPPED,
    NODES,
    SOLID,
    UNMAPPED,
    Base,
    Problem,
)
from kmpc_planner.control.driver import Driver, Order, PointDriver
from kmpc_planner.control.footprint import corners_of
from kmpc_planner.control.manoeuvres import best_plan
from kmpc_planner.control.wriggle import TURN_TIME, Wriggle
from kmpc_planner.goals.goal_checker import FASTEST, brake
from kmpc_planner.koopman.base_model import base_lift, commands_in_flight, condense_base
from kmpc_planner.koopman.model import Model
from kmpc_planner.koopman.model_file import base_model
from kmpc_planner.obstacles.bypass import Bypass
from kmpc_planner.obstacles.forecast import Forecast
from kmpc_planner.obstacles.local_map import obstacles_near, with_blind_corners
from kmpc_planner.obstacles.obstacle_layer import Surroundings

NODE_TIME = 0.24  # At least; a slow base looks ahead for longer [s].
LEAST_REACH = 1.1  # Of the horizon at top speed [m].
USUAL_SPEED = 1.5  # The MPC's weights are set for this top speed [m/s].
IN_HAND = 0.025  # Kept from walls, since less than they need is not slower but refused [m].
BEHIND_CORNER = 0.45  # A hidden robot is farther off, and a corner opens as it nears [m].
FIRST_STRETCH = 0.15  # [m]
SHARED_POSITIONS = 20
IGNORED_FOR = 5.0  # [s]
NOT_FOLLOWING = "the base does not follow: check its motors, emergency stop and drive.deadband"
NO_COMMANDS = np.empty(0)


@lru_cache(maxsize=16)
def describe(settings: Settings, margins: Margins, model: Model) -> tuple[Base, Array]:
    """The robot as the MPC sees it, and F of `condense_base`."""
    drive, top = settings.drive, margins.top_speed
    wanted = max(NODE_TIME, settings.period, min(LEAST_REACH / NODES / top, 3 * NODE_TIME))
    steps = max(1, round(wanted / model.period))
    free, forced = condense_base(model, NODES, steps)
    corners = corners_of(settings.robot.footprint)
    core = settings.robot.radius if len(corners) else 0.0
    # The filter's spacing counts a polygon by its half width.
    side = np.abs(corners[:, 1]).max() if len(corners) else 0.0
    needs = needs_of(settings) - side
    needs[[MAPPED, SOLID]] += IN_HAND
    needs = np.maximum(needs, needs[SOLID])
    # Who hides behind a corner must come round it, so a crawl needs less room than at a return.
    corner = np.maximum(needs[UNMAPPED] - BEHIND_CORNER, needs[[UNMAPPED, SOLID], 0].mean())
    needs = np.vstack([needs, corner])
    base = Base(
        forced=forced,
        corners=corners,
        needs=needs,
        speed_step=top / (needs.shape[1] - 1),
        core=core,
        node_time=steps * model.period,
        reaction=settings.period + settings.sensing.latency + drive.dead_time + drive.lag,
        pace=min(top / USUAL_SPEED, 1.0),
        half_track=(drive.wheel_separation or 0.0) / 2,
        wheel_speed=settings.speed_limit,
        reverse=min(drive.max_reverse_speed, top) if len(corners) else 0.0,
        turn_rate=drive.max_turn_rate,
        turn_accel=drive.max_turn_accel,
        cruise=margins.accel,
        braking=settings.weakest_accel,
    )
    return base, free


@kernel
def _unforced(free: Array, lifted: Array) -> Array:
    """Their product, which is too small to repay a call to BLAS."""
    motion = np.zeros(len(free))
    for row in range(len(free)):
        for column in range(len(lifted)):
            motion[row] += free[row, column] * lifted[column]
    return motion


@kernel
def _positions(state: Array, poses: Array, nodes_per_period: float) -> Array:
    """The planned positions after one, two, … periods."""
    positions = np.empty((min(SHARED_POSITIONS, int(NODES / nodes_per_period + 1e-6)), 2))
    for k in range(len(positions)):
        node = min(int((k + 1) * nodes_per_period), NODES - 1)
        share = (k + 1) * nodes_per_period - node
        for axis in range(2):
            before = poses[node - 1, axis] if node else state[axis]
            positions[k, axis] = before + share * (poses[node, axis] - before)
    return positions


@kernel
def _setting_out(state: Array, poses: Array, yaw: float) -> tuple[float, bool]:
    """Where a plan sets out for, on the body [rad], and whether it soon moves at all."""
    dx = dy = 0.0
    for node in range(NODES):
        if dx * dx + dy * dy < FIRST_STRETCH**2:
            dx, dy = poses[node, 0] - state[0], poses[node, 1] - state[1]
    x, y, turn = poses[3, 0] - state[0], poses[3, 1] - state[1], poses[3, 2] - yaw
    moves = x * x + y * y > 0.03**2 or abs(turn) > 0.15
    return (math.atan2(dy, dx) - yaw + math.pi) % math.tau - math.pi, moves


class DiffDriver:
    """A `Driver` that plans speed and turn rate, and answers with a twist."""

    def __init__(
        self, settings: Settings, floor: Floor, margins: Margins, around: Surroundings
    ) -> None:
        self._settings, self._floor, self._margins, self._around = settings, floor, margins, around
        model = base_model(settings)
        self._base, self._free = describe(settings, margins, model)
        self._bypass = Bypass(settings, floor, self._base, around)
        self._wriggle, self._deadband = Wriggle(settings, floor), Deadband(settings)
        self._fears_corners = settings.people.strict or not settings.fleet.alone
        self._forecast = Forecast(settings.period, self._base.node_time, margins.pair)
        # Which of the last periods each of the model's commands in flight falls in.
        ages = (np.arange(commands_in_flight(model)) + 0.5) * model.period
        self._ages: list[int] = (ages / settings.period).astype(int).tolist()
        self._sent = [(0.0, 0.0)] * (max(self._ages, default=0) + 1)
        self._widest_need = float(self._base.needs.max())
        self._commands, self._speed, self._time, self._steps = NO_COMMANDS, 0.0, -math.inf, 0
        self.positions, self.has_way, self.trouble = np.empty((0, 2)), True, ""
        self.iterations = self.failed_solves = 0

    def drive(
        self, observation: Observation, state: Array, order: Order, heard: list[tuple[Plan, float]]
    ) -> Nominal:
        """See `Driver`."""
        base, now, period = self._base, float(observation.time), self._settings.period
        elapsed, self._time, self.trouble = now - self._time, now, ""
        blind = observation.problem or not abs(observation.turn_rate) < FASTEST
        if order.route is None or order.limit <= 0.0 or blind:
            return self._stop(observation, state, order)
        problem = self._problem(observation, state, order.route, order.limit, heard)
        last = self._commands if 0.0 <= elapsed < 3 * period else NO_COMMANDS
        self._steps += 1
        commands, poses, cost, self.iterations = best_plan(
            base, problem, last, elapsed if len(last) else 0.0, self._steps
        )
        if not abs(cost) < 1e9:
            self.failed_solves += 1
            return self._stop(observation, state, order)
        self._commands, self.positions = commands, _positions(state, poses, period / base.node_time)
        target, turn_rate = commands[:2].tolist()
        speed = problem.speed + (target - problem.speed) * min(period / base.node_time, 1.0)
        speed = min(max(speed, min(-base.reverse, problem.speed)), self._margins.top_speed)
        turn_rate = min(max(turn_rate, -base.turn_rate), base.turn_rate)
        bearing, moves = _setting_out(state, poses, problem.yaw)
        speed, turn_rate = self._wriggle.adjust(observation, (speed, turn_rate), bearing)
        if moves:
            speed, turn_rate = self._insist(observation, speed, turn_rate)
        else:
            self._deadband.rest()
        along, across = (speed - problem.speed) / period, speed * turn_rate
        cos, sin = math.cos(problem.yaw), math.sin(problem.yaw)
        most = self._settings.robot.max_accel
        scale = most / max(math.hypot(along, across), most)
        accel = np.array(
            [scale * (cos * along - sin * across), scale * (sin * along + cos * across)]
        )
        self._note(speed, turn_rate)
        return Nominal(observation.time, accel, twist=(speed, 0.0, turn_rate))

    def _stop(self, observation: Observation, state: Array, order: Order) -> Nominal:
        if order.route is None:
            self._bypass.reset()
            self.has_way = True
        self._commands, self.iterations = NO_COMMANDS, 0
        self.positions = np.repeat(state[None, :2], 2, axis=0)
        self._note(0.0, 0.0)
        accel = brake(state, self._settings.robot.max_accel)
        if order.heading is None or observation.problem or not abs(observation.turn_rate) < FASTEST:
            self._deadband.rest()
            return Nominal(observation.time, accel, twist=(0.0, 0.0, 0.0))
        turn = wrap_angle(order.heading - observation.yaw - observation.map_from_odom.yaw)
        turn -= (self._base.reaction - self._settings.period) * observation.turn_rate
        if abs(turn) < 0.7 * self._settings.planner.heading_tolerance:
            self._deadband.rest()
        else:
            wish = 0.0, turn / TURN_TIME
            if (raised := self._insist(observation, *wish)) != wish:
                return Nominal(observation.time, accel, twist=(0.0, 0.0, raised[1]))
        return Nominal(observation.time, accel, order.heading)

    def _insist(
        self, observation: Observation, speed: float, turn_rate: float
    ) -> tuple[float, float]:
        """A wish that the motors will not ignore; and say so if they do."""
        wish = self._deadband.raised(observation, speed, turn_rate)
        unhindered = self._deadband.ignored > IGNORED_FOR and len(self._around.others) == 0
        if unhindered and self._wriggle.granted(observation, wish):
            self.trouble = NOT_FOLLOWING
        return wish

    def _note(self, speed: float, turn_rate: float) -> None:
        self._sent = [(0.5 * (self._speed + speed), turn_rate), *self._sent[:-1]]
        self._speed = speed

    def _problem(
        self,
        observation: Observation,
        state: Array,
        route: Array,
        limit: float,
        heard: list[tuple[Plan, float]],
    ) -> Problem:
        base, around, (x, y, vx, vy) = self._base, self._around, state.tolist()
        yaw = float(observation.yaw + observation.map_from_odom.yaw)
        speed, turn_rate = math.cos(yaw) * vx + math.sin(yaw) * vy, float(observation.turn_rate)
        self._reconcile(speed)
        lifted = base_lift(speed, turn_rate, NO_COMMANDS)
        for age in self._ages:
            lifted += self._sent[age]
        limit = min(float(limit), self._margins.top_speed)
        path = self._bypass.path(self._time, route, yaw)
        self.has_way = self._bypass.found
        reach = NODES * base.node_time * limit + self._widest_need + base.core + COMFORT
        known = around.returns, around.marks.unseen, around.others
        settings = self._settings
        obstacles = obstacles_near(
            self._floor.buckets, *known, x, y, reach, settings.sensing.map_error
        )
        if observation.free_space is not None and self._fears_corners:
            obstacles = with_blind_corners(obstacles, around.returns, x, y, settings.sensing.radius)
        return Problem(
            free=_unforced(self._free, np.array([*lifted, self._speed])),
            path=path,
            obstacles=obstacles,
            movers=self._forecast.movers(self._time, state, around.others, heard),
            x=x,
            y=y,
            yaw=yaw,
            speed=self._speed,
            turn_rate=float(self._sent[0][1]),
            limit=limit,
        )

    def _reconcile(self, speed: float) -> None:
        """Bring the last wishes down to what the filter can have granted, which is not reported."""
        base, drive = self._base, self._settings.drive
        lead = base.reaction - self._settings.period + drive.period
        slack = drive.slip * abs(speed) + self._settings.sensing.velocity_error
        low, high = speed - slack - lead * base.braking, speed + slack + lead * base.cruise
        granted = min(max(self._speed, low), high)
        if change := granted - self._speed:
            self._sent = [(sent + change, turn_rate) for sent, turn_rate in self._sent]
        self._speed = granted


def plans_twists(settings: Settings) -> bool:
    """Whether a robot is driven by `DiffDriver`. A local model asks for the point mass."""
    planner = settings.planner
    wanted = planner.model is None or planner.base_model is not None
    return settings.diff and settings.free_space and wanted


def make_driver(settings: Settings, floor: Floor, margins: Margins, around: Surroundings) -> Driver:
    """The driver for a kind of base."""
    return (DiffDriver if plans_twists(settings) else PointDriver)(settings, floor, margins, around)
