"""Place a scan's valid beams in the odometry frame, each at its own time and with its own error."""

import math
from typing import NamedTuple

import numpy as np

from fleet_world.arrays import Array, kernel
from fleet_world.geometry import norm
from fleet_world.sensors import Scan
from safety_filter.free_space.assumptions import Assumptions
from safety_filter.free_space.motion import latest_before, pose_error, pose_near

MOST_BEAMS = 20_000
LONGEST_SWEEP = 1.0  # [s]

# Columns of a table of beams. Its rows run counter-clockwise, and the last adjoins the first.
FROM_X, FROM_Y = 0, 1  # The laser [m].
DIR_X, DIR_Y = 2, 3  # Unit vector.
END_X, END_Y = 4, 5  # The return, or the end of the range [m].
RANGE = 6  # [m]
HIT = 7  # 1 for a return, 0 for none.
TIME = 8  # [s]
NOISE = 9  # Bound on the error of the range [m].
SHIFT = 10  # Bound on the error of the laser's position [m].
SWING = 11  # Bound on the error of the direction [rad].
GAP = 12  # The laser's own angle from this beam to the next valid one [rad].
SCAN_SHIFT, SCAN_SWING = 13, 14  # Further errors, which move the whole scan as one [m, rad].
ON_MAP = 15  # 1 for a piece's end return that lies on a mapped border; set by `find_pieces`.
BEAM_COLUMNS = 16


class Mount(NamedTuple):
    """The laser's pose on the base [m, rad]. `spin` is -1 if it is upside down, else 1."""

    x: float
    y: float
    yaw: float
    spin: float


def well_formed(scan: Scan) -> bool:
    """Whether a scan's geometry and timing make sense. Its ranges may hold anything."""
    count = len(scan.ranges)
    return (
        2 <= count <= MOST_BEAMS
        and abs(scan.angle_min) <= 2 * math.tau
        and 1e-6 < abs(scan.angle_increment) <= 1.01 * math.tau / (count - 1)
        and abs(scan.time_increment) * count <= LONGEST_SWEEP
        and 0 <= scan.range_min < scan.range_max
    )


@kernel
def blur(beams: Array, k: int, distance: float) -> float:
    """How far a point along beam k may be out of place among the other beams [m]."""
    return float(beams[k, SHIFT] + distance * beams[k, SWING])


@kernel
def misplacement(beams: Array, k: int, distance: float) -> float:
    """As `blur`, with the errors that leave shapes as they are [m]."""
    return float(blur(beams, k, distance) + beams[k, SCAN_SHIFT] + distance * beams[k, SCAN_SWING])


@kernel
def spacing(beams: Array, first: int, second: int) -> float:
    """Distance between the ends of two beams [m]."""
    return norm(
        beams[first, END_X] - beams[second, END_X], beams[first, END_Y] - beams[second, END_Y]
    )


@kernel
def _start_at_widest_step(beams: Array) -> Array:
    """Rotate the rows so that no surface runs from the last to the first, if that can be."""
    count, start, widest = len(beams), 0, -1.0
    for k in range(count):
        step = spacing(beams, k - 1, k) if beams[k, HIT] else math.inf
        if step > widest:
            start, widest = k, step
    rotated = np.empty((count, BEAM_COLUMNS))
    for k in range(count):
        source = k + start - (count if k + start >= count else 0)
        for column in range(BEAM_COLUMNS):
            rotated[k, column] = beams[source, column]
    return rotated


@kernel
def _over_stamp_error(
    odometry: Array, k: int, time: float, given: Assumptions
) -> tuple[float, float]:
    """How far the robot can move and turn within the error of a stamp [m, rad]."""
    k += k + 1 < len(odometry) and odometry[k + 1, 0] + odometry[k, 0] < 2.0 * time
    speed, turn_rate = norm(odometry[k, 4], odometry[k, 5]), abs(odometry[k, 6])
    apart = abs(time - odometry[k, 0]) + 0.5 * given.stamp_error
    speed = min(speed + given.velocity_error + given.accel * apart, max(speed, given.top_speed))
    turn_rate = min(
        turn_rate + given.turn_rate_error + given.turn_accel * apart,
        max(turn_rate, given.top_turn_rate),
    )
    return given.stamp_error * speed, given.stamp_error * turn_rate


@kernel
def place_beams(
    ranges: Array,
    header: tuple[float, float, float, float, float, float],
    mount: Mount,
    odometry: Array,
    given: Assumptions,
) -> Array:
    """The table of a scan's valid beams, read as REP 117 says.

    Infinity is free space as far as `range_max`, and minus infinity a return at `range_min`. NaN
    and finite values outside the limits prove nothing, and get no row.

    Args:
        ranges: As in the message [m].
        header: The other fields of `Scan`, in their order.
        mount: Where the laser is.
        odometry: Samples of `Motion` round the sweep.
        given: The bounds.
    """
    stamp, angle_min, increment, time_increment, range_min, range_max = header
    beams = np.empty((len(ranges), BEAM_COLUMNS))
    count = first = last = near = 0
    lever, share = norm(mount.x, mount.y), given.range_error_share
    for order in range(len(ranges)):
        index = order if mount.spin * increment > 0.0 else len(ranges) - 1 - order
        distance, hit = ranges[index], 1.0
        if distance == math.inf or (given.beyond_range_is_free and distance > range_max):
            distance, hit = min(range_max, 2.0 * given.reach), 0.0
        elif distance == -math.inf:
            distance = range_min
        elif not (range_min <= distance <= range_max and distance > 0.0):
            continue
        if distance > 2.0 * given.reach:
            distance, hit = 2.0 * given.reach, 0.0
        # The truth lies from (r − e) / (1 + s) to (r + e) / (1 − s): take the middle of that.
        noise = (given.range_error + share * distance) / (1.0 - share**2)
        distance += share * noise
        time = stamp + index * time_increment
        near = latest_before(odometry, time, near)
        x, y, yaw = pose_near(odometry, near, time)
        cos, sin = math.cos(yaw), math.sin(yaw)
        bearing = yaw + mount.yaw + mount.spin * (angle_min + index * increment)
        row = beams[count]
        row[FROM_X], row[FROM_Y] = (
            x + cos * mount.x - sin * mount.y,
            y + sin * mount.x + cos * mount.y,
        )
        row[DIR_X], row[DIR_Y] = math.cos(bearing), math.sin(bearing)
        row[END_X] = row[FROM_X] + distance * row[DIR_X]
        row[END_Y] = row[FROM_Y] + distance * row[DIR_Y]
        if hit and norm(row[END_X] - x, row[END_Y] - y) < given.self_radius:
            continue
        row[RANGE], row[HIT], row[TIME], row[ON_MAP] = distance, hit, time, 0.0
        row[NOISE] = noise + (range_min if ranges[index] == -math.inf else 0.0)
        turn = pose_error(
            odometry, near, time, given.turn_rate_error, given.turn_drift, given.turn_accel
        )
        shift = pose_error(odometry, near, time, given.velocity_error, given.drift, given.accel)
        row[SHIFT], row[SWING] = shift + lever * turn, turn + given.bearing_error
        shift, turn = _over_stamp_error(odometry, near, time, given)
        row[SCAN_SHIFT], row[SCAN_SWING] = shift + lever * turn, turn
        if count > 0:
            beams[count - 1, GAP] = (order - last) * abs(increment)
        else:
            first = order
        count, last = count + 1, order
    if count > 0:
        beams[count - 1, GAP] = max(math.tau - (last - first) * abs(increment), abs(increment))
    return _start_at_widest_step(beams[:count])
