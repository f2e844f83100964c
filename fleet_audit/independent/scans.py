"""Read a scan as its driver meant it, and place each beam by the odometry at its own time."""

import cmath
import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from fleet_audit.independent.body import Points, length
from fleet_audit.independent.odometry import accelerations, state_at
from fleet_world.arrays import Array, BoolArray, IntArray, kernel
from fleet_world.geometry import Pose
from fleet_world.sensors import Scan
from fleet_world.settings import Settings
from fleet_world.settings.laser import LaserSettings

MOST_BEAMS, LONGEST_SWEEP = 20_000, 1.0
SHORTEST_FREE_RUN = 6  # Of +inf beams, unless `laser.infinity` is `free`.
SHORTEST_FAR_RUN, FAR_SHARE = 3, 0.9  # The same, beside a return at that share of the range.


class Mount(NamedTuple):
    """A laser on its robot."""

    pose: Pose
    upside_down: bool


@dataclass(frozen=True, slots=True, eq=False)
class Sweep:
    """The valid beams of one scan, in the order of their times, in the body frame.

    Attributes:
        first, last: The times of its earliest and latest beams, valid or not [s].
        spin: 1 if later beams point farther to the left, and else -1.
        hits: False where a beam met nothing within its range.
    """

    frame: str
    first: float
    last: float
    origin: complex
    spin: float
    times: Array
    directions: Points
    ranges: Array
    hits: BoolArray


class Beams(NamedTuple):
    """A sweep in the odometry frame. A point d along a beam is off by `shifts` + d × `swings`.

    Attributes:
        ranges: As measured. The thing hit is no nearer than `clear` [m].
    """

    spin: float
    times: Array
    origins: Points
    directions: Points
    ranges: Array
    clear: Array
    hits: BoolArray
    shifts: Array
    swings: Array

    def returns(self) -> Points:
        """Where the beams met something."""
        return (self.origins + self.ranges * self.directions)[self.hits]

    def part(self, chosen: slice | IntArray) -> "Beams":
        """Some of the beams."""
        columns: tuple[Any, ...] = self[1:]
        return Beams(self.spin, *(column[chosen] for column in columns))

    def followed_by(self, later: "Beams") -> "Beams":
        """As if both were one sweep."""
        columns: list[Any] = [
            np.concatenate(pair) for pair in zip(self[1:], later[1:], strict=True)
        ]
        return Beams(self.spin, *columns)


def read_scan(
    scan: Scan, frame: str, mount: Mount, laser: LaserSettings, arrival: float
) -> Sweep | None:
    """The beams that prove something; None if the message is no scan.

    Args:
        arrival: When the scan was there, on the clock of its stamp; infinite if that is unknown.
    """
    count = len(scan.ranges)
    stated = laser.trust_time_increment or count < 2
    interval = abs(scan.time_increment) if stated else laser.sweep_time / (count - 1)
    duration, span = interval * (count - 1), abs(scan.angle_increment) * (count - 1)
    sound = 2 <= count <= MOST_BEAMS and duration <= LONGEST_SWEEP and 0 < span < 2 * math.tau
    if not (sound and 0 <= scan.range_min < scan.range_max < 1e6 and abs(scan.angle_min) < 1e3):
        return None
    first = scan.time + laser.time_offset - laser.stamp_at * duration
    if scan.time_increment < 0 and not (laser.stamp_at or laser.time_offset or laser.reversed):
        first -= duration  # By the message's own rule, the stamp is that of beam 0.
    if laser.clock_tolerance < first + duration - arrival <= duration + laser.clock_tolerance:
        first = arrival - duration  # No beam is taken after its scan has arrived.

    directions, open_sight = _bearings(
        scan.angle_min, scan.angle_increment, count, mount, laser.own_sectors
    )
    origin = complex(mount.pose.x, mount.pose.y)
    raw, limits = scan.ranges, (scan.range_min, scan.range_max)
    if laser.infinity != "free":
        far, bridged = FAR_SHARE * scan.range_max, laser.infinity == "bridged"
        raw = _mend_holes(raw, max(scan.range_min, 1e-9), far, bridged)
    ranges, hits, valid = _read_ranges(raw, *limits, laser.zero_is_free, laser.beyond_range_is_free)
    if laser.self_radius:
        valid &= ~hits | (np.abs(origin + ranges * directions) > laser.self_radius)
    order = (valid & open_sight).nonzero()[0]
    if len(order) < 2:  # It proves nothing, and two beams of no length stand for that.
        order, ranges, hits = np.arange(2), np.zeros(2), np.zeros(2, bool)
    spin = math.copysign(1.0, -scan.angle_increment if mount.upside_down else scan.angle_increment)
    times = first + interval * order
    if laser.reversed or scan.time_increment < 0:
        order, spin = order[::-1], -spin
        times = first + duration - interval * order
    beams = times, directions[order], ranges[order], hits[order]
    return Sweep(frame, first, first + duration, origin, spin, *beams)


@lru_cache(maxsize=64)
def _bearings(
    first: float, increment: float, count: int, mount: Mount, own_sectors: tuple[float, ...]
) -> tuple[Points, BoolArray]:
    """Each beam's direction in the body frame, and whether it misses the robot's own parts."""
    angles, open_sight = first + increment * np.arange(count), np.ones(count, bool)
    for start, end in zip(own_sectors[::2], own_sectors[1::2], strict=True):
        open_sight &= (angles - start) % math.tau > (end - start) % math.tau
    return np.exp(1j * (mount.pose.yaw + (-angles if mount.upside_down else angles))), open_sight


@kernel
def _read_ranges(
    raw: Array, least: float, most: float, zero_is_free: bool, beyond_is_free: bool
) -> tuple[Array, BoolArray, BoolArray]:
    """Each beam's range, whether it hit something, and whether it is valid, by REP 117."""
    ranges, hits, valid = (
        np.empty(len(raw)),
        np.empty(len(raw), np.bool_),
        np.empty(len(raw), np.bool_),
    )
    for k, value in enumerate(raw):
        hits[k] = max(least, 1e-9) <= value <= most or value == -math.inf
        free = (
            value == math.inf or (zero_is_free and not value) or (beyond_is_free and value > most)
        )
        ranges[k], valid[k] = max(value, 0.0) if hits[k] else most, hits[k] or free
    return ranges, hits, valid


@kernel
def _mend_holes(raw: Array, least: float, far: float, bridged: bool) -> Array:
    """A short run of +inf is invalid or, if `bridged` or far, reads as the nearer one beside it."""
    mended, count = raw.copy(), len(raw)
    for k in range(count):
        before = after = k
        while after - before <= SHORTEST_FREE_RUN and raw[before % count] == math.inf:
            before -= 1
        while after - before <= SHORTEST_FREE_RUN and raw[after % count] == math.inf:
            after += 1
        if 0 < after - before <= SHORTEST_FREE_RUN:
            mended[k] = math.nan
            wide = after - before > SHORTEST_FAR_RUN
            corner = wide and raw[before % count] >= far and raw[after % count] >= far
            for beside in (before, after):
                if (bridged or corner) and 0 <= beside < count and raw[beside] >= least:
                    mended[k] = np.fmin(mended[k], raw[beside])
    return mended


def place(sweep: Sweep, path: Array, settings: Settings, most: bool, late: float = 0.0) -> Beams:
    """Place a sweep on the rows of a `Path`.

    Args:
        most: Give the most that the errors can be, not the least that the rule must allow for.
        late: Take the stamp to be this much too late [s].
    """
    laser, sensing, sign = settings.laser, settings.sensing, 1.0 if most else -1.0
    times = sweep.times - late
    origins, directions, shifts, swings = _place(
        path,
        times,
        sweep.origin,
        sweep.directions,
        laser.stamp_error,
        laser.bearing_error,
        (sign * sensing.velocity_error, sign * sensing.turn_rate_error),
        accelerations(settings),
        sign,
    )
    clear = (sweep.ranges - laser.range_error) / (1 + laser.range_error_share)
    return Beams(
        sweep.spin, times, origins, directions, sweep.ranges, clear, sweep.hits, shifts, swings
    )


@kernel
def _place(
    path: Array,
    times: Array,
    origin: complex,
    bearings: Points,
    stamp_error: float,
    bearing_error: float,
    rate_errors: tuple[float, float],
    accels: tuple[float, float],
    sign: float,
) -> tuple[Points, Points, Array, Array]:
    origins, directions = np.empty_like(bearings), np.empty_like(bearings)
    shifts, swings = np.empty(len(times)), np.empty(len(times))
    for k in range(len(times)):
        state = state_at(path, times[k])
        heading = cmath.rect(1.0, state.yaw)
        origins[k], directions[k] = state.place + origin * heading, bearings[k] * heading
        speed = max(length(state.velocity) + rate_errors[0], 0.0)
        turn_rate = max(abs(state.turn_rate) + rate_errors[1], 0.0)
        turn = stamp_error * turn_rate + sign * state.doubt * accels[1]
        shifts[k] = stamp_error * speed + sign * state.doubt * accels[0] + turn * length(origin)
        swings[k] = bearing_error + turn
    return origins, directions, shifts, swings
