"""One robot's simulated odometry, which drifts, and its localiser, which jumps."""

import math
from collections.abc import Sequence

import numpy as np

from fleet_sim.random_streams import in_disc, uniform
from fleet_world.arrays import kernel
from fleet_world.floor import Floor
from fleet_world.geometry import Pose, wrap_angle
from fleet_world.ros.wire import rounded_yaw
from fleet_world.sensors import Localisation, Odometry
from fleet_world.settings import Settings
from safety_filter.free_space.motion import YAW_STEP

DRIFT, TURN_DRIFT, TWIST, TURN_TWIST, FIX, TURN_FIX = range(110, 122, 2)  # Purposes for `uniform`.
DRIFT_LASTS = 2.0  # The drift keeps one direction for this long [s].
FULL_DRIFT_SPEED = 0.3  # Wheels that stand still do not drift [m/s or rad/s].
FIX_TRAVEL, FIX_TURN = 0.25, 0.2  # AMCL's default thresholds for an update [m, rad].
BEYOND_SHELF_RADIUS = 0.5  # `sensing.map_error` holds this much farther out than needed [m].


def _on_grid(x: float, y: float, yaw: float) -> Pose:
    """A pose whose yaw perception recovers exactly after a trip through a quaternion."""
    return Pose(x, y, math.trunc(wrap_angle(yaw) / YAW_STEP) * YAW_STEP)


def _as_sent(pose: Pose) -> Pose:
    return Pose(pose.x, pose.y, rounded_yaw(pose.yaw))


@kernel
def _draw(
    seed: int, planar: int, turning: int, key: int, index: int, worst: bool
) -> tuple[float, float, float]:
    """A point in the unit disc and a number in [-1, 1]; at their worst, on the edge."""
    x, y = in_disc(seed, planar, key, index, 0)
    turn = 2.0 * uniform(seed, turning, key, index, 0) - 1.0
    if not worst:
        return x, y, turn
    angle = math.atan2(y, x)
    return math.cos(angle), math.sin(angle), math.copysign(1.0, turn)


class Odometer:
    """Turns true states, rows (x, y, yaw, vx, vy, turn rate), into readings."""

    def __init__(self, settings: Settings, floor: Floor, index: int, start: Pose) -> None:
        self._sensing, self._seed, self._index = settings.sensing, settings.sim.seed, index
        self._floor, self._worst = floor, settings.sim.disturbance == "worst"
        drift, self._turn_drift = self._sensing.drifts
        self._fastest_drift = min(drift, self._sensing.position_error / settings.period)
        self._true, self._spell, self._drift = start, 0, self._draw(DRIFT, TURN_DRIFT, 0)
        self._time, self._odom = 0.0, Pose()
        self._fixed_at: Pose | None = None
        self._map_from_odom = start

    @property
    def world_from_odom(self) -> Pose:
        """Where the odometry frame lay at the last reading. It starts at the robot."""
        return self._true.compose(self._odom.inverse())

    def odometry(self, time: float, state: Sequence[float]) -> Odometry:
        """The reading at a time later than the last."""
        x, y, yaw, vx, vy, turn_rate = state
        sensing, elapsed, key = self._sensing, time - self._time, round(time * 1e6)
        if (spell := int(time / DRIFT_LASTS)) != self._spell:
            self._spell, self._drift = spell, self._draw(DRIFT, TURN_DRIFT, spell)
        drift_x, drift_y, drift_turn = self._drift
        share = 0.9 if self._worst else 0.3  # The rest is for what a drifting yaw adds.
        share *= min(1.0, (math.hypot(vx, vy) + abs(turn_rate)) / FULL_DRIFT_SPEED)
        slide, twist = share * self._fastest_drift * elapsed, share * self._turn_drift
        odom, true = self._odom, self._true
        turned, offset = twist * drift_turn * elapsed, -wrap_angle(true.yaw - odom.yaw)
        dx, dy = x - true.x + slide * drift_x, y - true.y + slide * drift_y
        cos, sin = math.cos(offset + turned / 2), math.sin(offset + turned / 2)
        self._time, self._true = time, Pose(x, y, yaw)
        self._odom = _on_grid(
            odom.x + cos * dx - sin * dy, odom.y + sin * dx + cos * dy, yaw + offset + turned
        )

        noise_x, noise_y, noise_turn = self._draw(TWIST, TURN_TWIST, key)
        share = 0.99 if self._worst else 0.7
        cos, sin = math.cos(yaw), math.sin(yaw)
        return Odometry(
            time,
            _as_sent(self._odom),
            cos * vx + sin * vy + share * sensing.velocity_error * noise_x,
            cos * vy - sin * vx + share * sensing.velocity_error * noise_y,
            turn_rate + share * sensing.turn_rate_error * noise_turn,
        )

    def localisation(self) -> Localisation | None:
        """A fix for the last odometry, if the robot has moved or the old fix is out of bounds."""
        true, bound = self._true, self._sensing.map_error
        reach = self._sensing.shelf_radius + BEYOND_SHELF_RADIUS
        if self._fixed_at is not None:
            travel, turn = _apart(true, self._fixed_at)
            shift, twist = _apart(true, self._map_from_odom.compose(self._odom))
            if travel < FIX_TRAVEL and turn < FIX_TURN and shift + reach * twist <= bound + 1e-8:
                return None
        x, y, turn = self._draw(FIX, TURN_FIX, round(self._time * 1e6))
        shift, twist = 0.5 * bound, 0.2 * bound / reach
        if self._worst:
            shift, twist = 0.99 * bound, 0.0
            planes = self._floor.planes(np.array([true.x, true.y]), reach)
            if len(planes):
                x, y = planes[planes[:, 2].argmin(), :2].tolist()  # Flatters the clearance.
        fix = _on_grid(true.x + shift * x, true.y + shift * y, true.yaw + twist * turn)
        self._fixed_at, self._map_from_odom = true, fix.compose(self._odom.inverse())
        return Localisation(self._time, _as_sent(fix))

    def _draw(self, planar: int, turning: int, key: int) -> tuple[float, float, float]:
        return _draw(self._seed, planar, turning, key, self._index, self._worst)


def _apart(first: Pose, second: Pose) -> tuple[float, float]:
    return math.hypot(first.x - second.x, first.y - second.y), abs(
        wrap_angle(first.yaw - second.yaw)
    )
