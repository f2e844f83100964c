"""What all filters share: checking their inputs, and reading what the planner wishes."""

import math
from abc import ABC, abstractmethod

import numpy as np

from fleet_world.arrays import Array, kernel
from fleet_world.data import Command, FilterStep, Nominal, Observation, Outcome
from fleet_world.geometry import Pose
from fleet_world.settings import Settings
from safety_filter.input_set import INRADIUS
from safety_filter.unicycle import Unicycle

HUGE_INPUT = 1e3  # No wish beyond this is meant [m/s², m/s or rad/s].
HUGE_STATE = 1e7  # Nor any position [m], speed or error bound.


@kernel
def _sane(position: Array, velocity: Array, neighbours: Array, returns: Array) -> bool:
    sane = abs(position[0]) + abs(position[1]) < HUGE_STATE
    sane &= abs(velocity[0]) + abs(velocity[1]) < HUGE_INPUT
    for row in range(len(neighbours)):
        for column in range(neighbours.shape[1] - 1):  # All but the identity.
            sane &= abs(neighbours[row, column]) < HUGE_STATE
    for row in range(len(returns)):
        for column in range(returns.shape[1]):
            sane &= abs(returns[row, column]) < HUGE_STATE
    return sane


class Filter(ABC):
    """Answers every observation with a finite command, whatever the planner says or leaves unsaid.

    Attributes:
        rejected: How many nominal inputs and observations were not finite or absurdly large.
    """

    def __init__(self, settings: Settings, top_speed: float) -> None:
        self.settings = settings
        self.rejected = 0
        self._diff = settings.diff
        self._unicycle = Unicycle(settings, top_speed)
        self._decel = settings.weakest_accel * INRADIUS * (1 - 1e-9)
        self._last_time = math.nan

    def step(self, observation: Observation, nominal: Nominal | None, stop: str = "") -> FilterStep:
        """Filter once.

        Args:
            observation: What the robot knows now.
            nominal: The planner's newest wish, however old.
            stop: If not empty, a reason to stop whatever the planner wishes.
        """
        interval, self._last_time = observation.time - self._last_time, observation.time
        if interval > 1.5 * self.settings.period:
            self._unicycle.coast(interval - self.settings.period, self.settings.robot.max_accel)
        if not observation.odometry_valid:
            return self._halt(observation, observation.problem or "odometry unknown")
        frame = observation.map_from_odom
        scalars = observation.yaw + observation.turn_rate + frame.x + frame.y + frame.yaw
        if not abs(scalars) < HUGE_STATE or not _sane(
            observation.position, observation.velocity, observation.neighbours, observation.returns
        ):
            self.rejected += 1
            return self._halt(observation, "observation rejected: not finite, or huge")
        stop = stop or observation.problem or self._objection(nominal, observation.time)
        if stop or nominal is None:
            brake = -observation.velocity / self.settings.period
            nominal = Nominal(observation.time, frame.rotate(brake), twist=(0.0, 0.0, 0.0))
        return self._answer(observation, nominal, stop, interval)

    def assume(self, speed: float, turn_rate: float) -> None:
        """Judge the next step as if the base had been asked to move as it does [m/s, rad/s]."""
        base, wheels = self._unicycle, self._unicycle.wheels
        base.speed = min(max(float(speed), -wheels.reverse), wheels.forward)
        base.turn_rate = min(max(float(turn_rate), -wheels.turn_rate), wheels.turn_rate)
        self._last_time = math.nan

    @abstractmethod
    def _answer(
        self, observation: Observation, nominal: Nominal, stop: str, interval: float
    ) -> FilterStep:
        """The step for checked inputs, `interval` seconds after the last (NaN at first)."""

    def _halt(self, observation: Observation, reason: str) -> FilterStep:
        self._unicycle.coast(self.settings.period, self.settings.robot.max_accel)
        command = Command(observation.time, np.zeros(2), halt=True)
        return FilterStep(observation, np.zeros(2), command, Outcome.BACKUP, reason)

    def _objection(self, nominal: Nominal | None, now: float) -> str:
        if nominal is None:
            return "planner silent: nothing received yet"
        values = (*nominal.accel.tolist(), nominal.heading or 0.0, *(nominal.twist or ()))
        if not sum(map(abs, values)) < HUGE_INPUT:
            self.rejected += 1
            return "nominal rejected: not finite, or huge"
        if not abs(now - nominal.time) <= self.settings.filter.nominal_timeout:
            return f"planner silent: its last input is {now - nominal.time:.2f} s old"
        return ""

    def _wished_accel(self, observation: Observation, nominal: Nominal) -> Array:
        """The wish as an odometry-frame acceleration, clipped to the norm limit."""
        period, limit = self.settings.period, self.settings.robot.max_accel
        if nominal.twist is not None:
            (ahead, aside, _), (vx, vy) = nominal.twist, observation.velocity.tolist()
            cos, sin = math.cos(observation.yaw), math.sin(observation.yaw)
            ax = (cos * ahead - sin * aside - vx) / period
            ay = (sin * ahead + cos * aside - vy) / period
            scale = limit / max(math.hypot(ax, ay), limit)
            return np.array([scale * ax, scale * ay])
        if observation.map_from_odom.yaw:
            accel = Pose(yaw=-observation.map_from_odom.yaw).rotate(nominal.accel)
        else:
            accel = nominal.accel
        size = math.hypot(*accel.tolist())
        return accel if size <= limit else accel * (limit / size)

    def _wished_action(
        self, observation: Observation, nominal: Nominal, accel: Array
    ) -> tuple[float, float]:
        """The wish as a differential base's forward acceleration and turn rate."""
        if nominal.twist is not None:
            return self._unicycle.match(nominal.twist[0], nominal.twist[2])
        if nominal.heading is not None:
            return self._unicycle.face(observation, nominal.heading - observation.map_from_odom.yaw)
        return self._unicycle.follow(observation, accel)

    def _command(self, observation: Observation, action: tuple[float, float]) -> Command:
        """A differential base's command for an action, brought within its limits."""
        return self._unicycle.command(observation, *self._unicycle.limited(*action))

    def _warm_up(self) -> None:
        """Load the compiled code now, so that the first real step does not wait for it."""
        _sane(np.zeros(2), np.zeros(2), np.zeros((1, 10)), np.zeros((1, 5)))


class Unfiltered(Filter):
    """Passes the planner's input on, for the baselines that have no filter."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings, settings.speed_limit)
        self._warm_up()

    def _answer(
        self, observation: Observation, nominal: Nominal, stop: str, interval: float
    ) -> FilterStep:
        accel = self._wished_accel(observation, nominal)
        command = Command(observation.time, accel)
        if self._diff:
            command = self._command(observation, self._wished_action(observation, nominal, accel))
        return FilterStep(observation, accel, command, Outcome.UNFILTERED, stop)
