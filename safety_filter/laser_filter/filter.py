"""Give a command only with a free-space certificate; else let the last one's stop run."""

import math

import numpy as np

from fleet_world.arrays import Array
from fleet_world.data import (
    Certificate,
    Command,
    FilterStep,
    FreeSpace,
    Hindrance,
    Nominal,
    Observation,
    Outcome,
)
from fleet_world.floor import Floor
from fleet_world.settings import Settings
from fleet_world.speed_mask import speed_zones
from safety_filter.base import HUGE_INPUT, Filter
from safety_filter.free_space.area import corners_of
from safety_filter.free_space.certificate import Guard
from safety_filter.free_space.stopping import Memory, allowance, by_way, deadline, promised
from safety_filter.free_space.survey import NO_SEGMENTS, earliest
from safety_filter.guarded.filter import GuardedFilter
from safety_filter.laser_filter.monitor import Monitor, own_speeds
from safety_filter.laser_filter.search import HELD_UP, SLOWEST, Found, Search
from safety_filter.laser_filter.sliding import SLIDES
from safety_filter.margin import feasibility_margin, least_slack
from safety_filter.rows import RowBuilder
from safety_filter.tracking.walkers import WalkerRule

NO_AREA = np.empty((0, 2))
HELD_UP_BY = {
    Hindrance.RETURN: "something that the laser sees",
    Hindrance.UNSEEN: "space that the laser does not see",
    Hindrance.MAP: "a mapped obstacle or keep-out zone",
    Hindrance.ROBOT: "the room for another robot, seen or hidden",
    Hindrance.PERSON: "the room for a person, seen or hidden",
    Hindrance.WALKER: "somebody who is moving",
    Hindrance.ROWS: "the hard rows",
    Hindrance.SPEED_LIMIT: "the speed limit",
}


class LaserFilter(Filter):
    """`guarded` with a laser. Where perception gives no free space, `GuardedFilter` answers."""

    def __init__(self, settings: Settings, floor: Floor) -> None:
        super().__init__(settings, settings.speed_limit * (1 - 1e-9))
        self._floor, self._guard, self._rows = (
            floor,
            Guard(settings, floor),
            RowBuilder(settings, floor),
        )
        self._walkers, self._zones = WalkerRule(settings), speed_zones(settings)
        self._fallback: GuardedFilter | None = None
        self._memory: Memory | None = None
        self._assumed: tuple[float, float] | None = None
        self._forget()
        self._warm_up()

    def step(self, observation: Observation, nominal: Nominal | None, stop: str = "") -> FilterStep:
        """See `Filter`."""
        if observation.free_space is not None:
            self._fallback = None
        elif self._fallback is None and observation.odometry_valid and not observation.problem:
            self._fallback, self._memory = GuardedFilter(self.settings, self._floor), None
        if self._fallback is None:
            return super().step(observation, nominal, stop)
        if self._assumed is not None:
            self._fallback.assume(*self._assumed)
        self._assumed = None
        if self._zones is not None:
            stop = stop or "traffic.speed_mask needs a laser that is fit for the free-space rule"
        return self._fallback.step(observation, nominal, stop)

    def assume(self, speed: float, turn_rate: float) -> None:
        """See `Filter`."""
        super().assume(speed, turn_rate)
        self._forget()
        self._assumed = self._unicycle.speed, self._unicycle.turn_rate

    def _forget(self) -> None:
        self._memory = None
        self._monitor, self._slowed = Monitor(self.settings, self._guard.brakes), False

    def _recall(self, observation: Observation) -> tuple[Memory, str]:
        """The memory, brought up to date, and a fault if the base contradicts it."""
        now, brakes, memory = float(observation.time), self._guard.brakes, self._memory
        if memory is None or now < memory.time:
            self._forget()
            memory = Memory(np.array([now, now, 0, 0, 0, 0]))
        memory.advance(now, brakes)
        fault = self._monitor.fault(observation)
        if fault or memory is not self._memory:  # Start from the motion that the base really has.
            speed, turn_rate = self._assumed or self._measured(observation)
            memory.rolling = np.maximum(memory.rolling, by_way(speed, turn_rate))
            stopping = brakes._replace(period=0.0)
            memory.promises = promised(memory.promises, now, speed, speed, turn_rate, stopping)
            memory.deadline = max(memory.deadline, deadline(memory.promises, now, brakes))
        self._memory, self._assumed = memory, None
        return memory, fault

    def _measured(self, observation: Observation) -> tuple[float, float]:
        """Speed and turn rate at their largest, or zero if they may be noise alone."""
        sensing = self.settings.sensing
        found = own_speeds(observation, self._diff)[0], observation.turn_rate * self._diff
        speed, turn_rate = (
            float(value + math.copysign(error, value)) if abs(value) > error else 0.0
            for value, error in zip(
                found, (sensing.velocity_error, sensing.turn_rate_error), strict=True
            )
        )
        return speed, turn_rate

    def _answer(
        self, observation: Observation, nominal: Nominal, stop: str, interval: float
    ) -> FilterStep:
        (memory, fault), space = self._recall(observation), observation.free_space
        if observation.problem.startswith(SLIDES):
            fault = observation.problem
        before, stop = memory.packed(), fault or stop
        rows = self._rows.build(observation)
        margin, _, _, weights = feasibility_margin(rows.table, self.settings.robot.max_accel)
        wish, found, checked = self._wished_accel(observation, nominal), None, 0
        if not stop and not self._diff and nominal.twist == (0.0, 0.0, 0.0):
            stop = "asked to stand still"
        if not stop and space is not None:
            scene = self._guard.scene(observation, space)
            parts = self.settings, self._guard, self._walkers, memory, observation
            search = Search(*parts, scene, rows.table)
            found = self._find(
                search, observation, nominal, wish, self._top_speed(observation, space)
            )
            checked = search.checked
        hindrance = Hindrance.STOP if found is None else found.hindrance
        if found is None or found.action is None:
            command, outcome = self._stop(observation), Outcome.FAULT if fault else Outcome.BACKUP
            reason = stop or f"no certified command: held up by {HELD_UP_BY[hindrance]}"
        else:
            command = Command(observation.time, np.array(found.action))
            if self._diff:
                command = self._unicycle.command(observation, *found.action)
            memory.promises, memory.deadline = found.verdict.promises, found.verdict.deadline
            met = least_slack(rows.table, *command.accel.tolist()) >= 0
            outcome = Outcome.ROWS_MET if met else Outcome.CERTIFIED
            reason = f"slowed by {HELD_UP_BY[hindrance]}" if hindrance else ""
        if observation.broken and not fault:
            reason = f"{reason}; {observation.broken}" if reason else observation.broken
        self._monitor.note(memory)
        scanned = earliest(space.border, memory.time) if space else memory.time
        room = allowance(memory.deadline - scanned, self._guard.brakes)
        return FilterStep(
            observation,
            wish,
            command,
            outcome,
            reason,
            rows.table[:, :3],
            rows.sources,
            margin,
            weights,
            iterations=checked,
            certificate=Certificate(
                NO_AREA if found is None else corners_of(found.verdict.area),
                memory.deadline,
                0.0 if self.settings.fleet.alone else room,
                hindrance,
                0.0 if found is None else found.granted,
                before,
            ),
        )

    def _top_speed(self, observation: Observation, space: FreeSpace) -> float:
        top = min(self._unicycle.wheels.forward, self._walkers.speed_limit(space.reach))
        return top if self._zones is None else min(top, self._zones.limit(observation))

    def _find(
        self, search: Search, observation: Observation, nominal: Nominal, wish: Array, top: float
    ) -> Found:
        steer, period = nominal.twist is None or self.settings.filter.steer, self.settings.period
        if self._diff:
            base, wheels = self._unicycle, self._unicycle.wheels
            accel, turn_rate = self._wished_action(observation, nominal, wish)
            speed = base.speed + accel * period
            speed = 0.0 if abs(speed) < 1e-9 else min(max(speed, -wheels.reverse), HUGE_INPUT)
            wheel = abs(speed) + abs(turn_rate) * (self.settings.drive.wheel_separation or 0.0) / 2
            scale = min(wheels.forward / max(wheel, 1e-9), 1.0)  # The base's limit keeps the arc.
            speed, turn_rate = float(scale * speed), float(scale * turn_rate)
            allowed = min(top / max(abs(speed), 1e-9) * (1 + 1e-9), 1.0)
            found = self._find_arc(search, allowed * speed, allowed * turn_rate, steer)
        else:
            velocity = observation.velocity + period * wish
            allowed = min(top / max(math.hypot(*velocity), 1e-9), 1.0)
            found = search.straight(allowed * velocity, steer)
        if allowed < 1.0:
            hindrance = found.hindrance or Hindrance.SPEED_LIMIT
            action = found.action if top > 0 else None
            return Found(action, found.verdict, hindrance, allowed * found.granted)
        return found

    def _find_arc(self, search: Search, speed: float, turn_rate: float, steer: bool) -> Found:
        base = self._unicycle
        found = search.arc(base, speed, turn_rate, self._slowed and not steer)
        self._slowed = bool(found.hindrance) or (
            self._slowed and abs(base.speed) < 0.9 * abs(speed)
        )
        if not steer or found.granted >= HELD_UP or abs(speed) <= SLOWEST:
            return found
        turn = search.way_round(base, math.copysign(min(abs(speed), abs(base.speed) + 0.1), speed))
        for wish in ((speed, turn), (0.0, turn or turn_rate)):
            other = None if not wish[1] else search.arc(base, wish[0], wish[1], False)
            if other is not None and other.action is not None and (wish[0] or found.action is None):
                granted = other.granted * bool(wish[0])
                return Found(other.action, other.verdict, found.hindrance, granted)
        return found

    def _stop(self, observation: Observation) -> Command:
        """Ask for nothing. The drive, or a holonomic base's own brakes, then make the stop."""
        if not self._diff:
            return Command(observation.time, np.zeros(2), halt=True)
        self._unicycle.coast(self.settings.period, self.settings.robot.max_accel)
        return Command(observation.time, np.zeros(2))

    def _warm_up(self) -> None:
        super()._warm_up()
        earliest(NO_SEGMENTS, 0.0)
        space = FreeSpace(NO_SEGMENTS, NO_SEGMENTS, NO_SEGMENTS, 10.0)
        still = Observation(0.0, np.zeros(2), np.zeros(2), free_space=space)
        self._answer(still, Nominal(0.0, np.ones(2)), "", math.nan)
        self._rows.build(Observation(0.0, np.zeros(2), np.zeros(2)))  # As without a scan.
        self._unicycle.speed = self._unicycle.turn_rate = 0.0
        self._forget()
