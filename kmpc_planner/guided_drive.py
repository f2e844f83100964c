"""The manoeuvres that `kmpc-fleet calibrate` needs, as wishes for the safety filter."""

import math
from collections.abc import Callable, Iterator
from typing import Any

from fleet_world.errors import InputError
from fleet_world.geometry import Pose, wrap_angle
from fleet_world.settings import Settings
from safety_filter.free_space.bodies import body_of, inscribed_radius

SPEED, ROOM = 0.3, 1.5  # The defaults [m/s, m].
TURN_RATE = 1.2  # At most [rad/s].
RIM_SPEED = 0.5  # Of the body's farthest corner in a turn, at most [m/s].
CREEPS = (0.011, 0.018, 0.03, 0.05, 0.08, 0.13)  # [m/s]
CREEP_TIME, HALT = 2.2, 1.2  # [s]
PATIENCE = 180.0  # For the first motion; the filter may have to compile [s].
LEGS = 3

Wish = tuple[float, float]  # Speed and turn rate.
Moves = Iterator[Wish]


def cautious(settings: Settings, speed: float = SPEED, alone: bool = True) -> dict[str, Any]:
    """Overrides for a filter whose bounds are not known yet: a low speed, and wide allowances.

    The floor is taken to be cleared of thin things, and if `alone` of other robots and of
    people who hurry. Under these allowances a short range, or beams that fail or are blocked in
    ways not known yet, would otherwise keep the robot from driving.
    """
    if not settings.diff or settings.sensing.kind != "laser" or settings.controller != "guarded":
        cause = "the guided drive needs drive.kind diff, sensing.kind laser and controller guarded"
        raise InputError("params", "", cause)
    if not 0.05 <= speed <= 3:
        raise InputError("speed", "", f"must be from 0.05 to 3 m/s, got {speed:g}")
    drive, laser, sensing = settings.drive, settings.laser, settings.sensing
    # As with +inf, a long run of zeros is free and a short one has failed, unless that is known.
    unknown = {"zero_is_free": True, "beyond_range_is_free": True, "infinity": "failed"}
    return {
        **{f"laser.{k}": value for k, value in unknown.items() if k not in laser.model_fields_set},
        "drive.max_speed": min(speed, drive.max_speed),
        "drive.max_turn_rate": min(
            TURN_RATE, RIM_SPEED / settings.robot.radius, drive.max_turn_rate
        ),
        "drive.lag": max(drive.lag, 0.25),
        "drive.dead_time": max(drive.dead_time, 0.25),
        "drive.deadband": 0.0,
        "sensing.latency": max(sensing.latency, 0.06),
        "sensing.velocity_error": max(sensing.velocity_error, 0.05),
        "sensing.turn_rate_error": max(sensing.turn_rate_error, 0.1),
        "sensing.drift": None,
        "sensing.turn_drift": None,
        "laser.stamp_error": max(laser.stamp_error, 0.1),
        "laser.timeout": max(laser.timeout, 0.8),
        "laser.odometry_timeout": max(laser.odometry_timeout, 0.4),
        "laser.self_radius": max(laser.self_radius, inscribed_radius(body_of(settings))),
        "laser.smallest_obstacle": max(laser.smallest_obstacle, 0.15),
        "fleet.alone": alone,
        "people.max_speed": min(settings.people.max_speed, 1.0 if alone else math.inf),
        "filter.steer": False,
    }


class GuidedDrive:
    """Turns, creeps, drives out and back, and stops suddenly, within `room` of its start.

    Every manoeuvre has a time limit, so one that the filter refuses is given up.

    Attributes:
        stage: What it is doing, in words.
        given_up: The stages in which the robot did not get where it was asked to.
    """

    def __init__(self, settings: Settings, room: float = ROOM) -> None:
        """Its speeds are the limits of `settings`, which should have been made `cautious`."""
        if not 0.5 <= room <= 20:
            raise InputError("room", "", f"must be from 0.5 to 20 m, got {room:g}")
        self._speed, self._turn_rate = settings.speed_limit, settings.drive.max_turn_rate
        self._reverse = min(settings.drive.max_reverse_speed, self._speed)
        roll = self._speed * (0.3 + self._speed / (2 * settings.robot.max_accel))
        self._reach = max(room - roll, room / 2)
        self._now, self._pose, self._home, self._turned = 0.0, Pose(), Pose(), 0.0
        self._moves: Moves | None = None
        self.stage, self.given_up = "waiting for odometry", list[str]()

    def step(self, now: float, pose: Pose) -> Wish | None:
        """The wish at a time [s] and a pose by odometry; None once it has ended."""
        if self._moves is None:
            self._moves, self._home, self._pose = self._script(), pose, pose
        self._turned += wrap_angle(pose.yaw - self._pose.yaw)
        self._now, self._pose = now, pose
        return next(self._moves, None)

    def _script(self) -> Moves:
        self.stage = "waiting for the filter to let it turn"
        yield from self._turn(0.3, self._turn_rate / 2, PATIENCE)
        if self.given_up:
            return
        self.stage = "standing, for the laser's noise"
        yield from self._hold((0.0, 0.0), 4.0)
        self.stage = "turning, for the laser's mount, stamps and view of the robot"
        for angle, share in ((math.tau, 1.0), (-math.tau, 0.6), *[(1.2, 1.0), (-1.2, 1.0)] * 3):
            yield from self._turn(angle, share * self._turn_rate)
        outwards = self._home.yaw
        self.stage = "driving and stopping, for the odometry, lag and braking"
        legs = 0
        for _ in range(LEGS + 3):
            yield from self._face(outwards)
            yield from self._drive(self._speed, lambda: self._away() >= self._reach, self._reach)
            if self._away() < self._reach / 2:
                outwards += math.pi / 2
            else:
                legs += 1
                yield from self._hold((0.0, 0.0), 1.5)
            yield from self._return(self._speed * (0.6 if legs == 2 else 1.0))
            if legs == LEGS:
                break
        else:
            self._give_up()
        self.stage = "creeping, for the deadband"
        yield from self._face(outwards)
        for speed in CREEPS:
            yield from self._hold((min(speed, self._speed), 0.0), CREEP_TIME, self._outside)
        self.stage = "reversing"
        yield from self._hold((0.0, 0.0), HALT)
        if self._reverse > 0:
            yield from self._hold((-self._reverse, 0.0), min(self._away() / self._reverse, 2.0))
        yield from self._return(self._speed)
        self.stage = "driving arcs, for the wheels' limits"
        for side in (1, -1):
            yield from self._face(outwards)
            yield from self._hold((self._speed, side * self._turn_rate), 2.5, self._outside)
            yield from self._return(self._speed)
        self.stage = "standing, for the laser's noise"
        yield from self._hold((0.0, 0.0), 3.0)

    def _away(self) -> float:
        return math.hypot(self._pose.x - self._home.x, self._pose.y - self._home.y)

    def _outside(self) -> bool:
        return self._away() >= self._reach

    def _give_up(self) -> None:
        self.given_up += [self.stage] * (self.stage not in self.given_up)

    def _hold(self, wish: Wish, seconds: float, done: Callable[[], bool] = lambda: False) -> Moves:
        start = self._now
        while 0 <= self._now - start < seconds and not done():
            yield wish

    def _turn(self, angle: float, rate: float, patience: float = 3.0) -> Moves:
        start, way = self._turned, math.copysign(1.0, angle)

        def done() -> bool:
            return way * (self._turned - start) >= abs(angle)

        yield from self._hold((0.0, way * rate), patience + 1.5 * abs(angle) / rate, done)
        if not done():
            self._give_up()
        yield from self._hold((0.0, 0.0), HALT)

    def _face(self, yaw: float) -> Moves:
        """Stop short of a heading by about what the base turns on."""
        if abs(angle := wrap_angle(yaw - self._pose.yaw)) > 0.3:
            rate = min(self._turn_rate, abs(angle))
            yield from self._turn(angle - math.copysign(0.3 * rate, angle), rate)

    def _drive(self, speed: float, done: Callable[[], bool], length: float) -> Moves:
        yield from self._hold((speed, 0.0), 2.0 + 1.3 * length / speed, done)
        yield from self._hold((0.0, 0.0), HALT)

    def _return(self, speed: float) -> Moves:
        yield from self._hold((0.0, 0.0), HALT / 2)
        if self._away() > 0.3:
            yield from self._face(
                math.atan2(self._home.y - self._pose.y, self._home.x - self._pose.x)
            )

            def passed() -> bool:
                return self._pose.inverse().compose(self._home).x <= 0.4 * speed

            yield from self._drive(speed, passed, self._away())
