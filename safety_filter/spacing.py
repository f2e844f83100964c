"""How much room `guarded` needs, so that a planner can leave it."""

from functools import lru_cache

import numpy as np

from fleet_world.settings import Settings
from safety_filter.free_space.bodies import body_of, other_robot
from safety_filter.free_space.certificate import IN_HAND
from safety_filter.free_space.stopping import allowance, brakes_of, settling
from safety_filter.guarded.bounds import Motion, bounds_of
from safety_filter.guarded.capsules import Stop, neighbour_reach, point_stop, unicycle_stop
from safety_filter.guarded.envelope import envelope_for
from safety_filter.guarded.hazards import COLUMNS, DOUBT, SPREAD, TYPE, WALKER, capsule_of
from safety_filter.tracking.walkers import WalkerRule
from safety_filter.unicycle import wheels_of

GENTLE_TURN = 0.15  # [rad/s]


class Spacing:
    """Distances at which the filter lets a robot cruise straight on.

    Attributes:
        top_speed: The fastest that the filter lets the robot go [m/s].
        accel: The acceleration that it lets the robot use other than for braking [m/s²].
    """

    def __init__(self, settings: Settings) -> None:
        envelope = envelope_for(settings)
        self._bounds = b = bounds_of(settings, envelope)
        self._table, self._diff = envelope.table, settings.diff
        self._laser = settings.laser if settings.sensing.kind == "laser" else None
        self.top_speed = b.top_speed
        if not self._diff:
            self.top_speed -= self._stop(b.top_speed).speed - b.top_speed
        self.accel = wheels_of(settings, b.top_speed).cruise if self._diff else b.max_accel

    def pair(self, speed: float) -> float:
        """Distance between the centres of two robots that pass each other at a speed [m]."""
        b, own = self._bounds, self._stop(speed)
        errors = b.position_error, b.velocity_error
        if self._laser:
            errors = self._laser.typical_position_error, self._laser.typical_velocity_error
        _, other = neighbour_reach(float(speed), *errors, b, self._table)
        if self._laser:
            walker = np.zeros(COLUMNS)
            walker[[TYPE, SPREAD, DOUBT]] = WALKER, *errors
            other = max(other, capsule_of(walker, own.time, b)[2])
        return 2 * b.half_separation + own.radius + other

    def shelf(self, speed: float) -> float:
        """Distance from the centre to an obstacle that the robot passes at a speed [m]."""
        error = max(
            self._bounds.map_error, self._laser.typical_return_error if self._laser else 0.0
        )
        return self._bounds.radius + error + self._stop(speed).radius

    def unmapped(self, speed: float) -> float:
        """As `shelf`, for something that the map does not show [m]."""
        return self.shelf(speed)

    def _stop(self, speed: float) -> Stop:
        speed = float(speed)
        motion = Motion(0.0, 0.0, speed, 0.0, 0.0, GENTLE_TURN, speed, GENTLE_TURN)
        if self._diff:
            return unicycle_stop(0.0, GENTLE_TURN, motion, self._bounds)
        return point_stop(0.0, 0.0, motion, self._bounds, self._table)


class FreeSpaceSpacing(Spacing):
    """The same for the free-space certificate. A polygon counts by its half width."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._brakes = settings, brakes_of(settings)
        self._other, corners = other_robot(settings), body_of(settings).corners
        self._side = float(np.abs(corners[:, 1]).max()) if len(corners) else settings.robot.radius
        laser, sensing = settings.laser, settings.sensing
        self._age = (
            laser.sweep_time + laser.delay + max((laser.period or 0.0) - settings.period, 0.0)
        )
        distance, lateness = 2 * self._side, laser.stamp_error * settings.speed_limit
        self._error = 1.5 * laser.range_error + sensing.position_error + IN_HAND + lateness
        self._error += distance * (laser.range_error_share + 2 * laser.bearing_error + 0.02)
        drift, turn_drift = sensing.drifts
        self._error += self._age * (drift + distance * turn_drift)
        self.top_speed = WalkerRule(settings).speed_limit(laser.range_max) or settings.speed_limit
        self.accel = wheels_of(settings, self.top_speed).cruise
        if not settings.diff:
            self.top_speed = min(self.top_speed, 0.9 * settings.speed_limit)
            self.accel = settings.robot.max_accel

    def pair(self, speed: float) -> float:
        """See `Spacing`."""
        return self.unmapped(speed) + self._side + self._other.stray

    def shelf(self, speed: float) -> float:
        """See `Spacing`."""
        sensing = self._settings.sensing
        error = max(self._error, sensing.map_error + sensing.position_error + IN_HAND)
        return self._side + error + self._sideways(speed)

    def unmapped(self, speed: float) -> float:
        """See `Spacing`."""
        brakes, settings = self._brakes, self._settings
        stop = self._age + brakes.period + brakes.delay + speed / brakes.rate
        room = 0.0
        if not settings.fleet.alone:
            room = allowance(stop, brakes) + self._other.reach - self._other.radius
        if settings.people.strict:
            room = max(room, settings.people.max_speed * (stop + settling(brakes)) + 0.25)
        return self._side + self._error + self._sideways(speed) + room

    def _sideways(self, speed: float) -> float:
        brakes = self._brakes
        time = brakes.period + brakes.delay + brakes.lag
        swing = GENTLE_TURN * time if self._settings.diff else 0.1 / max(speed, 0.1)
        return swing * speed * (time + 0.5 * speed / brakes.rate)


@lru_cache(maxsize=64)
def spacing(settings: Settings) -> Spacing:
    """The room that `guarded` needs under these settings."""
    return FreeSpaceSpacing(settings) if settings.free_space else Spacing(settings)
