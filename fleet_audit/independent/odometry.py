"""Where the robot was at any recent instant, by its odometry."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from fleet_world.arrays import Array, kernel
from fleet_world.geometry import wrap_angle
from fleet_world.sensors import Odometry
from fleet_world.settings import Settings

TIME, X, Y, YAW, FORWARD, LEFTWARD, TURN_RATE = range(7)  # Columns of `Path.rows`.
MOST_READINGS = 8192
JUMP, CLOCK_STEP = 0.2, 0.5  # More than this is no motion [m, rad], and no late message [s].


class State(NamedTuple):
    """The robot at one instant.

    Attributes:
        velocity: In the body frame [m/s].
        doubt: Times an acceleration, this is how far the pose may be from the odometry's [s²].
    """

    place: complex
    yaw: float
    velocity: complex
    turn_rate: float
    doubt: float


@kernel
def state_at(rows: Array, time: float) -> State:
    """Between two readings on the line that joins them, and outside them at the nearest speed."""
    after = int(np.searchsorted(rows[:, TIME], time))
    a, b = rows[max(after - 1, 0)], rows[min(after, len(rows) - 1)]
    since, span = time - a[TIME], b[TIME] - a[TIME]
    share = since / span if span > 0.0 else 0.0
    place = complex(a[X] + share * (b[X] - a[X]), a[Y] + share * (b[Y] - a[Y]))
    yaw = a[YAW] + share * (b[YAW] - a[YAW])
    velocity = (1 - share) * complex(a[FORWARD], a[LEFTWARD])
    velocity += share * complex(b[FORWARD], b[LEFTWARD])
    turn_rate = a[TURN_RATE] + share * (b[TURN_RATE] - a[TURN_RATE])
    if span == 0.0:
        place += since * velocity * cmath.rect(1.0, yaw)
        yaw += since * turn_rate
    return State(place, yaw, velocity, turn_rate, abs(since * (b[TIME] - time)) / 2)


def accelerations(settings: Settings) -> tuple[float, float]:
    """The most by which velocity and turn rate change [m/s², rad/s²]."""
    if not settings.diff:
        return settings.peak_accel, 0.0
    sideways = settings.speed_limit * settings.drive.max_turn_rate
    return math.hypot(settings.robot.max_accel, sideways), settings.drive.max_turn_accel


class Path:
    """The readings since the odometry last jumped, with a yaw that does not wrap."""

    def __init__(self) -> None:
        self._rows, self._count = np.empty((MOST_READINGS, 7)), 0
        self._last: Odometry | None = None
        self._yaw = 0.0

    @property
    def rows(self) -> Array:
        """Oldest first."""
        return self._rows[: self._count]

    def covers(self, first: float, last: float, slack: float) -> bool:
        """Whether the readings span an interval, but for `slack` at each end [s]."""
        if self._last is None:
            return False
        return bool(self._rows[0, TIME] - slack <= first and last <= self._last.time + slack)

    def continues(self, reading: Odometry, settings: Settings) -> bool:
        """Whether a reading is on the same clock and in the same frame as the last."""
        if self._last is None:
            return True
        old, new = self._last.odom_from_base, reading.odom_from_base
        elapsed = reading.time - self._last.time
        moved, turned = math.hypot(new.x - old.x, new.y - old.y), abs(wrap_angle(new.yaw - old.yaw))
        return (abs(elapsed) < CLOCK_STEP and max(moved, turned) <= JUMP) or (
            -CLOCK_STEP < elapsed < CLOCK_STEP + settings.laser.odometry_timeout
            and moved <= JUMP + 2 * settings.speed_limit * abs(elapsed)
            and turned <= JUMP + 2 * settings.drive.max_turn_rate * abs(elapsed)
        )

    def add(self, reading: Odometry) -> None:
        """Take a reading. One that is not the newest is left out."""
        if self._last is not None and reading.time <= self._last.time:
            return
        if self._count == MOST_READINGS:
            self._count //= 2
            self._rows[: self._count] = self._rows[self._count :]
        pose = reading.odom_from_base
        self._yaw += wrap_angle(pose.yaw - self._yaw)
        speeds = reading.forward_speed, reading.leftward_speed, reading.turn_rate
        self._rows[self._count] = reading.time, pose.x, pose.y, self._yaw, *speeds
        self._last, self._count = reading, self._count + 1
