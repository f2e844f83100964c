"""`laser` sensing: the scans, odometry and localisation that a real robot would publish."""

import math

import numpy as np

from fleet_sim.plant.dynamics import SUBSTEPS
from fleet_sim.plant.truth import REMEMBERED, Truth
from fleet_sim.random_streams import uniform
from fleet_sim.sensors.lidar import INSIDE_BOUND, Lidar, sweep
from fleet_sim.sensors.odometer import Odometer
from fleet_world.arrays import Array
from fleet_world.bodies import outline
from fleet_world.errors import InputError
from fleet_world.geometry import Pose, wrap_angle
from fleet_world.scenario import Scenario
from fleet_world.sensors import Reading, Scan
from fleet_world.settings import Settings
from fleet_world.settings.laser import LaserSettings

SCAN_PHASE, STAMP = 104, 105  # Purposes for `uniform`.
ODOMETRY_SPACING = 0.05  # A sweep has an odometry reading for each part this long [s].


def _single(value: float) -> float:
    """The value that a `float32` field of a message would hold."""
    return float(np.float32(value))


def _stamp(time: float) -> float:
    return round(time * 1e9) / 1e9


def _check_sweep(laser: LaserSettings, substep: float) -> None:
    most, cause = (REMEMBERED - 1) * substep, ""
    if laser.period is None and laser.sweep_time + laser.delay > most + 1e-9:
        cause = f"with laser.delay it must not exceed {most:.3g} s, unless laser.period is set"
    if laser.period is not None and laser.sweep_time > laser.period:
        cause = "must not exceed laser.period"
    if cause:
        raise InputError("settings", "laser.sweep_time", cause)


def _odometry_ages(settings: Settings, substep: float) -> list[int]:
    """How many plant steps before a robot's tick its odometry is read, oldest first."""
    laser = settings.laser
    span = laser.sweep_time if laser.period is None else settings.period
    parts = max(1, math.ceil(span / ODOMETRY_SPACING))
    start = laser.delay + 0.5 * span / parts if laser.period is None else 0.0
    ages = {round((start + span * k / parts) / substep) for k in range(parts)}
    return sorted({0, *ages}, reverse=True)


def _shown(settings: Settings) -> tuple[Array, float]:
    """What a robot shows to a laser: its body, or a turret where its own laser is mounted."""
    laser = settings.laser
    if laser.visible_radius is None:
        return outline(settings.robot)
    x, y = laser.mounts[0][1:3] if laser.mounts else (laser.x, laser.y)
    offset, most = math.hypot(x, y), INSIDE_BOUND * laser.outline_error
    bearing = math.atan2(y, x) if offset else math.pi
    offset = most if settings.sim.disturbance == "worst" else min(offset, most)
    return offset * np.array([[math.cos(bearing), math.sin(bearing)]]), laser.visible_radius


def _as_driver_says(ranges: Array, laser: LaserSettings, lidar: Lidar) -> Array:
    """Rewrite ranges that follow REP 117, in place."""
    for first, last in zip(laser.own_sectors[::2], laser.own_sectors[1::2], strict=True):
        angles = lidar.angle_min + lidar.angle_increment * np.arange(lidar.beams)
        ranges[(angles - first) % math.tau <= (last - first) % math.tau] = math.nan
    if laser.infinity != "free":
        ranges[~(ranges > 0)] = math.inf
    if laser.zero_is_free:
        ranges[ranges == 0] = math.nan
        ranges[ranges == math.inf] = 0.0
    return ranges


class LaserSensors:
    """The sensors of all robots. Each robot's odometry frame starts at its start pose."""

    def __init__(self, scenario: Scenario, truth: Truth) -> None:
        settings, laser = scenario.settings, scenario.settings.laser
        self._truth, self._diff, self._laser = truth, settings.diff, laser
        self._age = laser.sweep_time + laser.delay
        _check_sweep(laser, truth.substep)
        self._odometry_ages = _odometry_ages(settings, truth.substep)
        self._time_increment = _single(laser.sweep_time / laser.beams)
        self._shape, self._radius = _shown(settings)
        self._buckets = scenario.true_floor().buckets
        all_round = laser.field_of_view > math.tau * (1 - 1 / laser.beams)
        start = settings.sim.angle_min
        self._lidar = Lidar(
            x=laser.x,
            y=laser.y,
            yaw=laser.yaw,
            spin=-1.0 if laser.upside_down else 1.0,
            beams=laser.beams,
            angle_min=_single(-laser.field_of_view / 2 if start is None else start),
            angle_increment=_single(laser.field_of_view / (laser.beams - (not all_round))),
            range_min=_single(laser.range_min),
            range_max=_single(laser.range_max),
            range_error=laser.range_error,
            range_error_share=laser.range_error_share,
            bearing_error=laser.bearing_error,
            invalid_share=laser.invalid_share,
            worst=settings.sim.disturbance == "worst",
            seed=settings.sim.seed,
        )
        self._lidars = {
            frame: self._lidar._replace(
                x=x, y=y, yaw=yaw, spin=1.0 - 2 * upside_down, seed=self._lidar.seed ^ (k << 48)
            )
            for k, (frame, x, y, yaw, upside_down) in enumerate(laser.mounts)
        } or {"": self._lidar}
        period = settings.sim.odometry_period
        self._odometry_every = None if period is None else max(1, round(period / truth.substep))
        self._start_yaws = [robot.start.yaw for robot in scenario.robots]
        self._odometers = [
            Odometer(settings, scenario.floor, index, robot.start)
            for index, robot in enumerate(scenario.robots)
        ]
        self._last_steps = [-1] * len(scenario.robots)
        self._first_scans = [
            {
                frame: uniform(lidar.seed, SCAN_PHASE, 0, index, 0) * (laser.period or 0.0)
                for frame, lidar in self._lidars.items()
            }
            for index in range(len(scenario.robots))
        ]
        self._scan(0, next(iter(self._lidars)), 0.0, 0)

    def readings(self, index: int) -> list[Reading]:
        """What a robot's sensors published since the last call, each in the order of its stamps.

        That is the scans, once the run is old enough to hold a whole sweep; odometry from during
        the sweep and from now; and a localisation if one is due. All are as a node would receive
        them. Without `laser.period`, one scan arrives at every call. With `sim.odometry_period`,
        odometry keeps to that instead.
        """
        truth, odometer = self._truth, self._odometers[index]
        last, self._last_steps[index] = self._last_steps[index], truth.step
        if last == truth.step:
            return []
        readings: list[Reading] = [
            self._scan(index, frame, truth.time - arrival, key)
            for frame in self._lidars
            for arrival, key in self._arrivals(self._first_scans[index][frame], last)
            if arrival >= self._age + self._laser.stamp_error + max(self._laser.time_offset, 0.0)
        ]
        ages, every = self._odometry_ages, self._odometry_every
        if every is not None:
            ages = [age for age in range(2 * SUBSTEPS, -1, -1) if (truth.step - age) % every == 0]
        robots = truth.glimpse(max(ages, default=0) + 1)[0]
        for age in ages:
            if truth.step - age > last:
                state = robots[-1 - age, index].tolist()
                state[2] = state[2] if self._diff else self._start_yaws[index]
                time = _stamp((truth.step - age) * truth.substep)
                readings.append(odometer.odometry(time, state))
        fix = odometer.localisation()
        return readings if fix is None else [*readings, fix]

    def world_from_odom(self, index: int) -> Pose:
        """Where a robot's odometry frame truly lay at its last reading."""
        return self._odometers[index].world_from_odom

    def _arrivals(self, first: float, last: int) -> list[tuple[float, int]]:
        """When each scan arrived after a plant step, with the key of its noise."""
        truth, period = self._truth, self._laser.period
        if period is None:
            return [(truth.time, truth.step)]
        steps = max(last, truth.step - 2 * SUBSTEPS), truth.step  # A queue drops older ones.
        start, end = (math.floor((step * truth.substep - first) / period) + 1 for step in steps)
        return [(first + number * period, number) for number in range(start, end)]

    def _stamp_error(self, lidar: Lidar, index: int, key: int) -> float:
        """A steady offset for each laser; at its worst, a jump from one bound to the other."""
        bound = self._laser.stamp_error
        if not bound:
            return 0.0
        draw = 2 * uniform(lidar.seed, STAMP, key * lidar.worst, index, 0) - 1
        return INSIDE_BOUND * bound * (math.copysign(1.0, draw) if lidar.worst else draw)

    def _scan(self, index: int, frame: str, waited: float, key: int) -> Scan:
        """The scan that arrived `waited` seconds ago."""
        truth, lidar, age = self._truth, self._lidars[frame], self._age + waited
        laser, pace = self._laser, self._time_increment / truth.substep
        steps = max(2, math.ceil(age / truth.substep - 1e-9) + 1)
        robots, people = truth.glimpse(steps)
        yaws = robots[:, index, 2].tolist()
        if not self._diff:
            yaws = [self._start_yaws[index]] * len(yaws)  # A point mass never turns.
        earliest, span = max(0.0, steps - 1 - age / truth.substep), pace * (lidar.beams - 1)
        ranges = sweep(
            lidar,
            self._buckets,
            robots,
            people,
            np.array([yaws[0] + wrap_angle(yaw - yaws[0]) for yaw in yaws]),
            index,
            self._radius,
            earliest + span * laser.reversed,
            -pace if laser.reversed else pace,
            key,
            self._shape,
        )
        stamp = truth.time - age + laser.stamp_at * span * truth.substep - laser.time_offset
        return Scan(
            _stamp(stamp + self._stamp_error(lidar, index, key)),
            lidar.angle_min,
            lidar.angle_increment,
            self._time_increment,
            lidar.range_min,
            lidar.range_max,
            _as_driver_says(ranges, laser, lidar),
            frame,
        )
