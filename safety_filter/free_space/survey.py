"""From a scan's beams to `FreeSpace`, and from there to the instant of an observation."""

import math
from collections.abc import Sequence

import numpy as np

from fleet_world.arrays import Array, kernel
from fleet_world.data import SEGMENT_COLUMNS, SEGMENT_ERROR, SEGMENT_TIME, FreeSpace
from fleet_world.floor import Floor
from fleet_world.geometry import Pose, edges_of
from fleet_world.settings import Settings
from safety_filter.free_space.area import COSINES, SINES
from safety_filter.free_space.beams import BEAM_COLUMNS, GAP, Mount
from safety_filter.free_space.bodies import Other, body_of, inscribed_radius, other_robot, walker
from safety_filter.free_space.border import FINEST_STEP, chain, solid_depths
from safety_filter.free_space.fence import MapPlace, fence
from safety_filter.free_space.rays import JUMP, rays_of, with_overlap
from safety_filter.free_space.stopping import allowance, brakes_of
from safety_filter.free_space.union import joined
from safety_filter.free_space.walls import walls_of

NO_SEGMENTS = np.empty((0, SEGMENT_COLUMNS))
RING = np.column_stack([COSINES, SINES])[::2]
NOWHERE = MapPlace(0.0, 0.0, 1.0, 0.0, math.inf, 1.0)
LEAST_HORIZON = 2.5  # The planner steers by the border, and needs this much of it [m].


@kernel
def _aged(rows: Array, now: float, error: float, drift: float, swerve: float) -> Array:
    aged = rows.copy()
    for k in range(len(rows)):
        age = abs(now - rows[k, SEGMENT_TIME])
        aged[k, SEGMENT_ERROR] += error + age * (drift + age * swerve)
    return aged


@kernel
def earliest(rows: Array, now: float) -> float:
    """The time of the oldest segment, and no later than `now` [s]."""
    for k in range(len(rows)):
        now = min(now, rows[k, SEGMENT_TIME])
    return now


def _every(beams: Array, stride: int) -> Array:
    """Every so many beams, and those on either side of a wider gap or a jump."""
    gaps = beams[:, GAP]
    edges = (gaps > 2 * FINEST_STEP) | (gaps == JUMP)
    kept = np.flatnonzero(edges | np.roll(edges, 1) | (np.arange(len(beams)) % stride == 0))
    fewer = beams[kept]
    fewer[:, GAP] = np.add.reduceat(gaps, kept)
    return fewer


class Surveyor:
    """Works out the free space of each scan. It remembers nothing."""

    def __init__(self, settings: Settings, floor: Floor) -> None:
        self._settings, self._body = settings, body_of(settings)
        self._robot = None if settings.fleet.alone else other_robot(settings)
        self._walker = walker(settings) if settings.people.strict else None
        brakes, speed = brakes_of(settings), settings.speed_limit
        stop = brakes.period + brakes.delay + brakes.lag + speed / brakes.rate
        age, self._top_speed, self._peak_accel = settings.laser.timeout, speed, settings.peak_accel
        self._horizon = self._body.radius + speed * (age + stop - 0.5 * speed / brakes.rate) + 0.1
        self._robot_horizon = self._horizon + allowance(stop + age, brakes)
        self._walker_horizon = self._horizon + settings.people.max_speed * (stop + age)
        others = [other for other in (self._robot, self._walker) if other is not None]
        self._nearest = inscribed_radius(self._body) + min((o.radius for o in others), default=0.0)
        self._fastest = max((other.speed for other in others), default=0.0)
        turret = self._robot is not None and self._robot.shown < self._robot.radius
        self._clear = 3.5 * self._body.radius * turret  # Only their fence needs whole surfaces.
        self._coarseness = FINEST_STEP * (0.7 if turret else 1.3)
        self.set_floor(floor)

    def set_floor(self, floor: Floor) -> None:
        """Use another map, without its keep-out zones."""
        self._walls = walls_of(floor)

    def warm_up(self) -> None:
        """Load the compiled code that one scan of one laser does not need."""
        beams, rows = np.zeros((2, BEAM_COLUMNS)), np.pad(edges_of(RING), ((0, 0), (0, 3)))
        with_overlap(beams, beams, self._fastest, self._nearest, self._clear)
        self.joined([FreeSpace(rows, rows, rows, 1.0)] * 2, [Pose()])

    def survey(
        self,
        beams: Array,
        earlier: Array,
        increment: float,
        reach: float,
        mount: Mount,
        odometry: Array,
        map_from_odom: Pose | None,
    ) -> FreeSpace:
        """The free space at the time of a scan.

        Args:
            beams: From `place_beams`; at least two.
            earlier: Those of the scan before, or none.
            increment: Angle between two beams [rad].
            reach: The laser's range [m].
            mount: Where it is.
            odometry: Samples of `Motion` round the sweep.
            map_from_odom: None if the robot is not localised.
        """
        laser, sensing = self._settings.laser, self._settings.sensing
        if len(earlier):
            beams = with_overlap(beams, earlier, self._fastest, self._nearest, self._clear)
        rays = rays_of(beams, increment, mount, self._body, odometry)
        lever, error = math.hypot(mount.x, mount.y), laser.bearing_error
        horizon = min(
            max(self._horizon + lever, LEAST_HORIZON),
            0.95 * laser.smallest_obstacle / (increment + 2 * error),
        )
        border = chain(
            rays, solid_depths(rays, laser.smallest_obstacle, error), horizon, FINEST_STEP, True
        )
        if (self._robot or self._walker) and (stride := int(self._coarseness / increment)) > 1:
            rays = rays_of(_every(beams, stride), stride * increment, mount, self._body, odometry)
        place = NOWHERE
        if (frame := map_from_odom) is not None:
            turn = math.cos(frame.yaw), math.sin(frame.yaw)
            error_near = sensing.map_error + sensing.position_error, sensing.shelf_radius
            place = MapPlace(float(frame.x), float(frame.y), *turn, *error_near)
        spin = self._settings.drive.max_turn_rate

        def fenced(other: Other | None, spin: float, horizon: float) -> Array:
            if other is None:
                return NO_SEGMENTS
            return fence(
                rays, other, spin, error, horizon + lever + other.reach, self._walls, place
            )

        robots = fenced(self._robot, spin, self._robot_horizon)
        return FreeSpace(border, robots, fenced(self._walker, 0.0, self._walker_horizon), reach)

    def joined(self, spaces: Sequence[FreeSpace], poses: Sequence[Pose]) -> FreeSpace:
        """The free space of several lasers, given the robot's poses at the ends of their sweeps."""
        corners = self._body.corners if len(self._body.corners) else self._body.radius * RING
        smallest = self._settings.laser.smallest_obstacle
        corners = corners * (1 + 0.25 * smallest / np.hypot(*corners.T))[:, None]
        bodies = [np.pad(edges_of(pose.apply(corners)), ((0, 0), (0, 3))) for pose in poses]
        robot, person = (other.speed if other else 0.0 for other in (self._robot, self._walker))
        return FreeSpace(
            joined([space.border for space in spaces], bodies, 0.0, smallest),
            joined([space.robots for space in spaces], bodies, robot, 0.0),
            joined([space.people for space in spaces], bodies, person, 0.0),
            min(space.reach for space in spaces),
        )

    def aged(self, space: FreeSpace, now: float, unsensed: float) -> FreeSpace:
        """The same with the errors that hold at `now`, `unsensed` seconds from any odometry."""
        settings, sensing = self._settings, self._settings.sensing
        (drift, turn_drift), half = sensing.drifts, 0.5 * unsensed
        error = unsensed * (sensing.velocity_error + half * self._peak_accel)
        error += sensing.position_error
        yaw_error = unsensed * (sensing.turn_rate_error + half * settings.drive.max_turn_accel)
        # The heading's drift turns the scan about where the robot then was, not where it is.
        swerve = turn_drift * self._top_speed
        yaw_error += turn_drift * abs(now - earliest(space.border, now))
        border, robots, people = (
            _aged(rows, now, error, drift, swerve) if len(rows) else rows
            for rows in (space.border, space.robots, space.people)
        )
        return FreeSpace(border, robots, people, space.reach, yaw_error)
