"""Cast the beams of one sweep, while the laser and the bodies round it move."""

import math
from typing import NamedTuple

import numpy as np

from fleet_sim.random_streams import uniform
from fleet_world.arrays import Array, kernel
from fleet_world.bodies import reach_of
from fleet_world.geometry import norm, point_distance
from fleet_world.segment_index import Buckets, indices_near

RANGE_NOISE, BEARING_NOISE, FAILURE, NOISE_PATTERN = range(100, 104)  # Purposes for `uniform`.
INSIDE_BOUND = 0.999  # Keeps an error within its bound after rounding to single precision.


class Lidar(NamedTuple):
    """A simulated laser, in the units of `LaserSettings`. `spin` is -1 if it is upside down."""

    x: float
    y: float
    yaw: float
    spin: float
    beams: int
    angle_min: float
    angle_increment: float
    range_min: float
    range_max: float
    range_error: float
    range_error_share: float
    bearing_error: float
    invalid_share: float
    worst: bool
    seed: int


@kernel
def _between(states: Array, body: int, column: int, step: float) -> float:
    """One column of a body's state at a fractional plant step."""
    before = min(int(step), len(states) - 2)
    start = states[before, body, column]
    return float(start + (step - before) * (states[before + 1, body, column] - start))


@kernel
def _beam_span(lidar: Lidar, heading: float, bearing: float, half: float) -> tuple[float, float]:
    """Lowest angle from the first beam, in [-2π, 2π), and width of a fan of world bearings."""
    middle = (lidar.spin * (bearing - heading) - lidar.angle_min) % math.tau
    return middle - min(half, math.pi), 2.0 * min(half, math.pi)


@kernel
def _beams_in(lidar: Lidar, low: float, width: float) -> tuple[int, int]:
    first = max(0, math.ceil(low / lidar.angle_increment))
    return first, min(lidar.beams, math.floor((low + width) / lidar.angle_increment) + 1)


@kernel
def _hit_segments(
    lidar: Lidar, rays: Array, heading: float, travel: float, swing: float, buckets: Buckets
) -> None:
    x, y = rays[lidar.beams // 2, 0], rays[lidar.beams // 2, 1]
    for k in indices_near(buckets, x, y, lidar.range_max + travel):
        s = buckets[0][k]
        ax, ay, bx, by = s[0], s[1], s[2], s[3]
        start = math.atan2(ay - y, ax - x)
        turn = (math.atan2(by - y, bx - x) - start + math.pi) % math.tau - math.pi
        distance = point_distance(x, y, ax, ay, bx, by)
        shift = 1.6 * travel / distance if travel < distance else math.pi
        low, width = _beam_span(lidar, heading, start + turn / 2, abs(turn) / 2 + shift + swing)
        for lap in range(-1, 2):
            first, end = _beams_in(lidar, low + lap * math.tau, width)
            for beam in range(first, end):
                ox, oy, ux, uy = (
                    ax - rays[beam, 0],
                    ay - rays[beam, 1],
                    rays[beam, 2],
                    rays[beam, 3],
                )
                across = ux * (by - ay) - uy * (bx - ax)
                reach = (ox * (by - ay) - oy * (bx - ax)) / across
                if 0.0 <= reach < rays[beam, 4] and -1e-9 <= (ox * uy - oy * ux) / across <= 1.0:
                    rays[beam, 4] = reach


@kernel
def _into_polygon(corners: Array, x: float, y: float, ux: float, uy: float) -> float:
    """How far a ray goes until it is inside a convex polygon; infinite if it misses."""
    enters, leaves = 0.0, math.inf
    for k in range(len(corners)):
        ax, ay = corners[k - 1, 0], corners[k - 1, 1]
        nx, ny = corners[k, 1] - ay, ax - corners[k, 0]
        height, rate = nx * (x - ax) + ny * (y - ay), nx * ux + ny * uy
        if rate < 0.0:
            enters = max(enters, -height / rate)
        elif rate > 0.0:
            leaves = min(leaves, -height / rate)
        elif height > 0.0:
            return math.inf
    return enters if enters <= leaves else math.inf


@kernel
def _into_disc(radius: float, x: float, y: float, ux: float, uy: float) -> float:
    """Likewise for a disc about the origin."""
    along = -(x * ux + y * uy)
    inside = radius * radius - (x * x + y * y - along * along)
    if inside >= 0.0 and along + math.sqrt(inside) > 0.0:
        return max(0.0, along - math.sqrt(inside))
    return math.inf


@kernel
def _yaw_between(states: Array, body: int, step: float) -> float:
    before = min(int(step), len(states) - 2)
    start = states[before, body, 2]
    turn = (states[before + 1, body, 2] - start + math.pi) % math.tau - math.pi
    return float(start + (step - before) * turn)


@kernel
def _hit_body(
    lidar: Lidar,
    rays: Array,
    heading: float,
    travel: float,
    swing: float,
    states: Array,
    body: int,
    radius: float,
    shape: Array,
) -> None:
    """`shape` is a polygon, or the centre of a disc of `radius`, in the body's frame."""
    x = states[0, body, 0] - rays[lidar.beams // 2, 0]
    y = states[0, body, 1] - rays[lidar.beams // 2, 1]
    reach = reach_of(shape)
    blur = reach + radius + travel
    for k in range(1, len(states)):
        blur += norm(
            states[k, body, 0] - states[k - 1, body, 0], states[k, body, 1] - states[k - 1, body, 1]
        )
    distance = norm(x, y)
    if distance > lidar.range_max + blur:
        return
    half = math.asin(blur / distance) if blur < distance else math.pi
    low, width = _beam_span(lidar, heading, math.atan2(y, x), half + swing)
    for lap in range(-1, 2):
        first, end = _beams_in(lidar, low + lap * math.tau, width)
        for beam in range(first, end):
            ux, uy, when = rays[beam, 2], rays[beam, 3], rays[beam, 5]
            ox = rays[beam, 0] - _between(states, body, 0, when)
            oy = rays[beam, 1] - _between(states, body, 1, when)
            if reach > 0.0:
                yaw = _yaw_between(states, body, when)
                cos, sin = math.cos(yaw), math.sin(yaw)
                ox, oy = cos * ox + sin * oy, cos * oy - sin * ox
                ux, uy = cos * ux + sin * uy, cos * uy - sin * ux
            if len(shape) > 1:
                hit = _into_polygon(shape, ox, oy, ux, uy)
            else:
                hit = _into_disc(radius, ox - shape[0, 0], oy - shape[0, 1], ux, uy)
            rays[beam, 4] = min(rays[beam, 4], hit)


@kernel
def _measured(lidar: Lidar, true_range: float, step: int, index: int, beam: int) -> float:
    """What the driver reports for a beam, by the conventions of REP 117."""
    if uniform(lidar.seed, FAILURE, step, index, beam) < lidar.invalid_share:
        return math.nan if beam % 2 or lidar.range_min == 0.0 else 0.0
    if true_range > lidar.range_max:
        return math.inf
    noise = 2.0 * uniform(lidar.seed, RANGE_NOISE, step, index, beam) - 1.0
    if lidar.worst:
        pattern = int(3.0 * uniform(lidar.seed, NOISE_PATTERN, step, index, 0))
        noise = math.copysign(1.0, noise) if pattern == 1 else pattern - 1.0
    bound = lidar.range_error + lidar.range_error_share * true_range
    value = true_range + INSIDE_BOUND * noise * bound
    if value < lidar.range_min:
        return -math.inf
    return float(np.float32(min(value, lidar.range_max)))


@kernel
def sweep(
    lidar: Lidar,
    buckets: Buckets,
    robots: Array,
    people: Array,
    headings: Array,
    index: int,
    robot_radius: float,
    first_step: float,
    steps_per_beam: float,
    step: int,
    robot_shape: Array | None = None,
) -> Array:
    """The ranges of one scan.

    Args:
        lidar: The sensor.
        buckets: The static borders.
        robots: States at two or more consecutive plant steps, as from `Truth.recent`.
        people: Likewise.
        headings: The scanning robot's unwrapped yaw at those steps [rad].
        index: The scanning robot.
        robot_radius: What the other robots show of themselves [m].
        first_step: When the first beam leaves, in plant steps after the first state.
        steps_per_beam: Time between two beams, in plant steps.
        step: Keys the noise.
        robot_shape: In their own frame, the centre of that disc, or a polygon to show instead.
    """
    rays = np.empty((lidar.beams, 6))  # Origin, direction, range so far, plant step.
    yaws = np.empty(lidar.beams)
    for beam in range(lidar.beams):
        when = first_step + beam * steps_per_beam
        before = min(int(when), len(headings) - 2)
        yaw = headings[before] + (when - before) * (headings[before + 1] - headings[before])
        cos, sin = (math.cos(yaw), math.sin(yaw)) if lidar.x or lidar.y else (0.0, 0.0)
        jitter = uniform(lidar.seed, BEARING_NOISE, step, index, beam) - 0.5
        if lidar.worst:
            jitter = math.copysign(0.99, jitter)
        yaws[beam] = yaw + lidar.yaw + jitter * lidar.bearing_error
        bearing = yaws[beam] + lidar.spin * (lidar.angle_min + beam * lidar.angle_increment)
        rays[beam, 0] = _between(robots, index, 0, when) + cos * lidar.x - sin * lidar.y
        rays[beam, 1] = _between(robots, index, 1, when) + sin * lidar.x + cos * lidar.y
        rays[beam, 2], rays[beam, 3] = math.cos(bearing), math.sin(bearing)
        rays[beam, 4], rays[beam, 5] = math.inf, when
    middle = lidar.beams // 2
    heading, travel, swing = yaws[middle], 0.0, 1e-9
    for beam in range(lidar.beams):
        travel = max(travel, norm(rays[beam, 0] - rays[middle, 0], rays[beam, 1] - rays[middle, 1]))
        swing = max(swing, abs(yaws[beam] - heading) + 1e-9)
    _hit_segments(lidar, rays, heading, travel, swing, buckets)
    centre = np.zeros((1, 2))
    shape = centre if robot_shape is None else robot_shape
    for body in range(robots.shape[1]):
        if body != index:
            _hit_body(lidar, rays, heading, travel, swing, robots, body, robot_radius, shape)
    for body in range(people.shape[1]):
        _hit_body(lidar, rays, heading, travel, swing, people, body, people[0, body, 4], centre)
    ranges = np.empty(lidar.beams)
    for beam in range(lidar.beams):
        ranges[beam] = _measured(lidar, rays[beam, 4], step, index, beam)
    return ranges
