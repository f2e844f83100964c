"""A spinning lidar on a MuJoCo body, and the driver that publishes its sweeps."""

import math
from collections import deque

import mujoco
import numpy as np

from fleet_sim.physics.bodies import Bodies
from fleet_sim.physics.scene import UNSEEN
from fleet_world.arrays import Array
from fleet_world.sensors import Scan
from fleet_world.settings import Settings
from fleet_world.settings.laser import Mount

SEEN_GROUPS = (np.arange(6) != UNSEEN).astype(np.uint8)
DEVIATIONS = 2.5  # Noise is normal, and cut off at its bound, this many deviations out.
SPARE = 0.95  # Of a bound; the rest is for the body's tilt and for single precision.
GRAZING = 0.1  # Cosine of the flattest incidence at which a surface counts as a plane.
QUEUE = 5  # Scans that wait for a reader.


class Lidar:
    """Casts each beam in the plant step nearest to its own time, and corrects for the rest.

    Within half a step the laser turns, and it and the target move. The turn is added to the ray.
    The motion is added to the range, as if the surface went on as a plane.
    """

    def __init__(
        self,
        settings: Settings,
        mount: Mount,
        bodies: Bodies,
        index: int,
        step: float,
        random: np.random.Generator,
    ) -> None:
        self._laser = laser = settings.laser
        self._bodies, self._index, self._step, self._random = bodies, index, step, random
        self._frame, x, y, yaw, upside_down = mount
        self._place = np.array([x, y, settings.physics.laser_height])
        count, start = laser.beams, settings.sim.angle_min
        gaps = count if laser.field_of_view > math.tau * (1 - 1 / count) else count - 1
        angle_min = -laser.field_of_view / 2 if start is None else start
        header = angle_min, laser.field_of_view / gaps, laser.sweep_time / count
        self._header = np.array([*header, laser.range_min, laser.range_max], np.float32).tolist()
        self._order = slice(None, None, -1 if laser.reversed else 1)
        angles = (self._header[0] + self._header[1] * np.arange(count))[self._order]
        self._bearings = yaw + (-angles if upside_down else angles)
        self._blocked = np.zeros(count, dtype=bool)
        for first, last in np.reshape(laser.own_sectors, (-1, 2)):
            self._blocked |= (angles - first) % math.tau <= (last - first) % math.tau
        if settings.physics.posts:
            self._blocked[:] = False  # The rays find those themselves.
        self._period = laser.period or settings.period
        self._start = step + random.uniform(0, self._period)
        self._clock_error = random.uniform(-0.5, 0.5) * laser.stamp_error
        self._rays, self._normals = np.empty((count, 3)), np.empty((count, 3))
        self._distances, self._shapes = np.empty(count), np.empty(count, dtype=np.int32)
        self._own_velocity = np.empty((count, 2))
        self._published: deque[tuple[float, Scan]] = deque(
            maxlen=QUEUE + math.ceil(laser.delay / self._period)
        )
        self._plan_sweep()

    def cast(self, step: int) -> None:
        """Cast the beams that are due at a plant step."""
        while self._batches[-1][0] <= step:
            _, beams = self._batches.pop()
            bodies, body = self._bodies, self._bodies.robot_bodies[self._index]
            data, velocity = bodies.data, bodies.velocities[self._index]
            turned, turn_rate = data.xmat[body].reshape(3, 3), velocity[5]
            lever, rays = turned @ self._place, self._rays[beams]
            np.matmul(self._along[beams] + turn_rate * self._sideways[beams], turned.T, out=rays)
            self._own_velocity[beams] = (
                velocity[0] - turn_rate * lever[1],
                velocity[1] + turn_rate * lever[0],
            )
            mujoco.mj_multiRay(
                bodies.model,
                data,
                data.xpos[body] + lever,
                rays.ravel(),
                SEEN_GROUPS,
                True,
                body,
                self._shapes[beams],
                self._distances[beams],
                self._normals[beams].ravel(),
                len(rays),
                self._laser.range_max,
            )
            if not self._batches:
                self._publish()
                self._start += self._period
                self._plan_sweep()

    def arrived(self, now: float) -> list[Scan]:
        """The scans that have reached the robot since the last call."""
        scans = []
        while self._published and self._published[0][0] <= now + 1e-9:
            scans.append(self._published.popleft()[1])
        return scans

    def _noise(self) -> Array:
        draws = self._random.normal(0, 1 / DEVIATIONS, self._laser.beams)
        return SPARE * np.clip(draws, -1, 1)

    def _plan_sweep(self) -> None:
        times = self._start + self._header[2] * np.arange(self._laser.beams)
        steps = np.rint(times / self._step).astype(int)
        self._late = times - steps * self._step
        bearings = self._bearings + 0.5 * self._laser.bearing_error * self._noise()
        cos, sin, level = np.cos(bearings), np.sin(bearings), np.zeros(len(times))
        self._along = np.column_stack([cos, sin, level])
        self._sideways = np.column_stack([-sin * self._late, cos * self._late, level])
        cuts = [0, *(np.flatnonzero(np.diff(steps)) + 1).tolist(), len(steps)]
        batches = zip(steps[cuts[:-1]].tolist(), map(slice, cuts, cuts[1:]), strict=False)
        self._batches = list(batches)[::-1]

    def _true_ranges(self) -> Array:
        closing = self._bodies.velocities_of(self._shapes.astype(np.int64)) - self._own_velocity
        shift = np.einsum("ij,ij->i", closing, self._normals[:, :2]) * self._late
        facing = np.minimum(np.einsum("ij,ij->i", self._rays, self._normals), -GRAZING)
        return np.where(self._shapes < 0, math.inf, self._distances + shift / facing)

    def _publish(self) -> None:
        laser, true = self._laser, self._true_ranges()
        empty = true > laser.range_max
        true[empty] = laser.range_max
        ranges = true + self._noise() * (laser.range_error + laser.range_error_share * true)
        ranges = np.minimum(ranges, self._header[4])
        nothing = 0.0 if laser.zero_is_free else math.inf
        near, failed = (nothing, nothing) if laser.infinity != "free" else (-math.inf, math.nan)
        ranges[ranges < laser.range_min] = near
        ranges[empty] = nothing
        ranges[self._blocked | (self._random.random(len(ranges)) < laser.invalid_share)] = failed
        span = self._header[2] * (laser.beams - 1)
        stamp = self._start + laser.stamp_at * span - laser.time_offset + self._clock_error
        stamp += self._random.uniform(-0.5, 0.5) * laser.stamp_error
        ranges = ranges[self._order].astype(np.float32).astype(np.float64)
        if stamp >= 0:
            first, angle, pace, nearest, farthest = self._header
            scan = Scan(round(stamp, 9), first, angle, pace, nearest, farthest, ranges, self._frame)
            self._published.append((self._start + span + laser.delay, scan))
