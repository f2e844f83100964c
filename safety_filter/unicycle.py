"""Turn a wished-for acceleration into what a differential base can do in one hold."""

import math
from typing import NamedTuple

import numpy as np

from fleet_world.arrays import Array, kernel
from fleet_world.data import Command, Observation
from fleet_world.geometry import wrap_angle
from fleet_world.settings import Settings
from safety_filter.input_set import INRADIUS

LOOK_AHEAD = 0.3  # The base steers towards the velocity it would have after this long [s].
CRAWL = 0.015  # A wished-for speed below this has no direction worth turning to [m/s].
ALIGNED = 0.01  # [rad]


class Wheels(NamedTuple):
    """The limits of a differential base, in the units of `DriveSettings`."""

    period: float
    forward: float
    reverse: float
    turn_rate: float
    turn_accel: float
    cruise: float
    braking: float


def wheels_of(settings: Settings, top_speed: float) -> Wheels:
    """The limits that hold for a controller. Only `guarded` keeps to the cruise acceleration."""
    drive, braking = settings.drive, settings.robot.max_accel * INRADIUS * (1 - 1e-9)
    return Wheels(
        period=settings.period,
        forward=top_speed,
        reverse=min(drive.max_reverse_speed, top_speed),
        turn_rate=drive.max_turn_rate,
        turn_accel=drive.max_turn_accel,
        cruise=min(drive.cruise_accel, braking) if settings.guarded else braking,
        braking=braking,
    )


@kernel
def limit_action(
    accel: float, turn_rate: float, speed: float, last_turn_rate: float, wheels: Wheels
) -> tuple[float, float]:
    """Bring a forward acceleration and a turn rate within the limits, given the present speed."""
    change = wheels.turn_accel * wheels.period
    turn_rate = min(max(turn_rate, last_turn_rate - change), last_turn_rate + change)
    fastest = abs(speed) + wheels.period * max(0.0, min(accel * np.sign(speed), wheels.cruise))
    sharpest = min(wheels.turn_rate, 0.95 * wheels.cruise / max(fastest, 1e-9))
    turn_rate = min(max(turn_rate, -sharpest), sharpest)
    sideways = fastest * turn_rate
    gaining = math.sqrt(wheels.cruise**2 - sideways**2)
    braking = math.sqrt(wheels.braking**2 - sideways**2)
    # Braking may go as far as standstill; past it, it would be gaining speed the other way.
    braking = min(braking, max(gaining, abs(speed) / wheels.period))
    lowest, highest = (-braking, gaining) if speed > 0.0 else (-gaining, braking)
    accel = min(accel, (wheels.forward - speed) / wheels.period)
    accel = max(accel, (-wheels.reverse - speed) / wheels.period)
    return min(max(accel, lowest), highest), turn_rate


@kernel
def _limit_action(
    accel: float, turn_rate: float, speed: float, last_turn_rate: float, wheels: tuple[float, ...]
) -> tuple[float, float]:
    """The same with a plain tuple, which costs a fraction of a named one to pass from Python."""
    return limit_action(accel, turn_rate, speed, last_turn_rate, Wheels(*wheels))


class Unicycle:
    """Remembers the commanded speed and turn rate, which each hold continues from."""

    def __init__(self, settings: Settings, top_speed: float) -> None:
        self.wheels = wheels_of(settings, top_speed)
        self._lag = settings.drive.lag
        self._turn_change = self.wheels.turn_accel * self.wheels.period  # The drive allows no more.
        self.speed = self.turn_rate = 0.0
        self.limited(0.0, 0.0)

    def limited(self, accel: float, turn_rate: float) -> tuple[float, float]:
        """The nearest action within the limits."""
        return _limit_action(accel, turn_rate, self.speed, self.turn_rate, self.wheels[:])

    def follow(self, observation: Observation, accel: Array) -> tuple[float, float]:
        """Forward acceleration and turn rate that come nearest to an acceleration vector."""
        cos, sin = math.cos(observation.yaw), math.sin(observation.yaw)
        ax, ay = accel.tolist()
        along, across = cos * ax + sin * ay, cos * ay - sin * ax
        ahead, aside = self.speed + LOOK_AHEAD * along, LOOK_AHEAD * across
        if math.hypot(ahead, aside) < CRAWL:
            return self.stopping(), 0.0
        if ahead < 0 and self.speed > LOOK_AHEAD * self.wheels.cruise / 2:
            return along, 0.0  # Braking hard is no wish to turn round.
        turn_rate = self._turn_by(math.atan2(aside, ahead), observation)
        return max(along, self.stopping()) if ahead > 0 else self.stopping(), turn_rate

    def face(self, observation: Observation, yaw: float) -> tuple[float, float]:
        """The action that stops the base and turns it to an odometry-frame heading."""
        angle = wrap_angle(yaw - observation.yaw)
        return self.stopping(), self._turn_by(angle, observation) if abs(angle) > ALIGNED else 0.0

    def match(self, speed: float, turn_rate: float) -> tuple[float, float]:
        """The action that reaches a `cmd_vel` soonest."""
        return (speed - self.speed) / self.wheels.period, turn_rate

    def stopping(self) -> float:
        """The forward acceleration that would end this hold at rest."""
        return -self.speed / self.wheels.period

    def command(self, observation: Observation, accel: float, turn_rate: float) -> Command:
        """Issue an action, and remember where it leaves the drive's speed and turn rate."""
        cos, sin = math.cos(observation.yaw), math.sin(observation.yaw)
        speed, across = self.speed, self.speed * turn_rate
        vector = np.array([cos * accel - sin * across, sin * accel + cos * across])
        self.speed, change = speed + accel * self.wheels.period, self._turn_change
        self.turn_rate = min(max(turn_rate, self.turn_rate - change), self.turn_rate + change)
        if abs(self.speed) < 1e-9:
            self.speed = 0.0
        return Command(observation.time, vector, speed, accel, turn_rate)

    def coast(self, duration: float, decel: float) -> None:
        """Account for a time without commands, during which the drive has braked by itself."""
        self.speed = math.copysign(max(0.0, abs(self.speed) - decel * duration), self.speed)
        left = abs(self.turn_rate) - self.wheels.turn_accel * duration
        self.turn_rate = math.copysign(max(0.0, left), self.turn_rate)

    def _turn_by(self, angle: float, observation: Observation) -> float:
        rate = (angle - self._lag * observation.turn_rate) / LOOK_AHEAD
        stoppable = math.sqrt(self.wheels.turn_accel * abs(angle))
        return min(max(rate, -stoppable), stoppable)
