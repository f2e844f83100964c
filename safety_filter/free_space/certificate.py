"""The rule: all that the body newly enters was seen free, and nobody else can get there first."""

import math
from typing import NamedTuple

import numpy as np

from fleet_world.arrays import Array, kernel
from fleet_world.data import (
    SEGMENT_COLUMNS,
    SEGMENT_ERROR,
    SEGMENT_SEEN,
    SEGMENT_TIME,
    FreeSpace,
    Hindrance,
    Observation,
)
from fleet_world.floor import Floor
from fleet_world.geometry import norm
from fleet_world.segment_index import Buckets, indices_near
from fleet_world.settings import Settings
from safety_filter.free_space.area import Area, Sweep, first_within, stopping_area
from safety_filter.free_space.bodies import Body, body_of, other_robot, walker
from safety_filter.free_space.ring import Jambs, gets_in
from safety_filter.free_space.stopping import (
    AHEAD,
    BACK,
    LEFT,
    RIGHT,
    Brakes,
    Memory,
    allowance,
    brakes_of,
    deadline,
    promised,
    settling,
    travel,
)
from safety_filter.free_space.union import surrounds

IN_HAND = 0.002  # Added to every distance, for rounding and for a roll that counts as ended [m].


class Scene(NamedTuple):
    """All that the commands of one step are judged against.

    Attributes:
        time, x, y, yaw, yaw_error: Of the observation.
        border, robots, people: As in `FreeSpace`.
        mapped: The map's borders nearby, in the same form.
        outside: A `Hindrance` if the robot is not even inside one of those chains.
        robot_reach, walker_reach: `Other.reach` of each; negative if there are none [m].
        walker_speed: [m/s]
        share: Of the allowance that is kept.
        jambs: What another robot must go round.
    """

    time: float
    x: float
    y: float
    yaw: float
    yaw_error: float
    border: Array
    robots: Array
    people: Array
    mapped: Array
    outside: int
    robot_reach: float
    walker_reach: float
    walker_speed: float
    share: float
    body: Body
    brakes: Brakes
    jambs: Jambs


class Verdict(NamedTuple):
    """A command's `Hindrance`, its area, the robot's deadline [s], and its promises with it."""

    hindrance: int
    area: Area
    deadline: float
    promises: Array


@kernel
def _mapped(
    buckets: Buckets,
    frame: tuple[float, float, float],
    x: float,
    y: float,
    far: float,
    error: float,
) -> Array:
    cos, sin = math.cos(frame[2]), math.sin(frame[2])
    near = indices_near(buckets, frame[0] + cos * x - sin * y, frame[1] + sin * x + cos * y, far)
    rows = np.zeros((len(near), SEGMENT_COLUMNS))
    for k in range(len(near)):
        for end in (0, 2):
            u, v = buckets[0][near[k], end] - frame[0], buckets[0][near[k], end + 1] - frame[1]
            rows[k, end], rows[k, end + 1] = cos * u + sin * v, cos * v - sin * u
        rows[k, SEGMENT_ERROR] = error
    return rows


@kernel
def _touches(area: Area, rows: Array, seen_only: bool) -> bool:
    """Whether a segment of a border may truly lie in the area."""
    distances = np.empty(len(rows))
    for k in range(len(rows)):
        counts = rows[k, SEGMENT_SEEN] > 0.0 or not seen_only
        distances[k] = rows[k, SEGMENT_ERROR] + IN_HAND if counts else -math.inf
    return first_within(area, rows, distances) >= 0


@kernel
def _reachable(scene: Scene, area: Area, until: float, walking: bool) -> bool:
    """Whether a robot with a deadline no later than `until`, or a walker, can get to the area."""
    rows, reach = (
        (scene.people, scene.walker_reach) if walking else (scene.robots, scene.robot_reach)
    )
    reach, ways = reach + IN_HAND, np.zeros(len(rows))
    for k in range(len(rows)):
        if not rows[k, SEGMENT_SEEN]:
            ahead = until - rows[k, SEGMENT_TIME]
            way = scene.walker_speed * ahead if walking else allowance(ahead, scene.brakes)
            ways[k] = scene.share * way
    distances, k = rows[:, SEGMENT_ERROR] + reach + ways, 0
    while True:
        near = first_within(area, rows[k:], distances[k:])
        if near < 0:
            return False
        k += near
        if walking or rows[k, SEGMENT_SEEN] or gets_in(area, reach, rows[k], ways[k], scene.jambs):
            return True
        k += 1


@kernel
def judge(scene: Scene, sweep: Sweep, until: float) -> tuple[int, Area]:
    """The `Hindrance` and the area of a way of moving, given the robot's deadline."""
    area = stopping_area(scene.body, scene.x, scene.y, scene.yaw, scene.yaw_error, sweep)
    if len(area.sides) == 0:
        return Hindrance.NONE.value, area
    border = scene.border
    hindrance = scene.outside
    if _touches(area, border, False):
        hindrance = Hindrance.RETURN.value
        if not _touches(area, border, True):
            hindrance = Hindrance.UNSEEN.value
    elif _touches(area, scene.mapped, False):
        hindrance = Hindrance.MAP.value
    elif scene.robot_reach >= 0.0 and _reachable(scene, area, until, False):
        hindrance = Hindrance.ROBOT.value
    elif scene.walker_reach >= 0.0 and _reachable(
        scene, area, until + settling(scene.brakes), True
    ):
        hindrance = Hindrance.PERSON.value
    return hindrance, area


@kernel
def judge_unicycle(
    scene: Scene,
    promises: Array,
    rolling: Array,
    until: float,
    first: float,
    last: float,
    turn_rate: float,
) -> Verdict:
    """Judge a hold whose speed goes from `first` to `last`, after what `Memory` holds."""
    now, brakes = scene.time, scene.brakes
    promises = promised(promises, now, first, last, turn_rate, brakes)
    sweep = Sweep(
        travel(promises, rolling, AHEAD, now, brakes),
        travel(promises, rolling, BACK, now, brakes),
        0.0,
        0.0,
        travel(promises, rolling, LEFT, now, brakes),
        travel(promises, rolling, RIGHT, now, brakes),
    )
    until = max(until, deadline(promises, now, brakes))
    hindrance, area = judge(scene, sweep, until)
    return Verdict(hindrance, area, until, promises)


@kernel
def judge_point(scene: Scene, until: float, velocities: Array) -> Verdict:
    """Judge a holonomic base's hold, given discs (vx, vy, radius) for its start and its end.

    Drag and the base's own brakes only scale a velocity down, so it stays in their cone.
    """
    now, brakes, (start, end) = scene.time, scene.brakes, (velocities[0], velocities[1])
    first, last = norm(start[0], start[1]) + start[2], norm(end[0], end[1]) + end[2]
    way, low, high = math.atan2(end[1], end[0]), 0.0, 0.0
    for vx, vy, radius in velocities:
        if radius > 0.0 or norm(vx, vy) > 0.0:
            half = math.asin(radius / norm(vx, vy)) if radius < norm(vx, vy) else math.pi
            off = (math.atan2(vy, vx) - way + math.pi) % math.tau - math.pi
            low, high = min(low, off - half), max(high, off + half)
    spread = 0.5 * (high - low) if high - low < math.pi else math.pi
    promises = promised(np.zeros((0, 4, 2)), now, first, last, 0.0, brakes)
    ahead = travel(promises, np.zeros(4), AHEAD, now, brakes)
    until = max(until, deadline(promises, now, brakes))
    sweep = Sweep(ahead, 0.0, way + 0.5 * (low + high) - scene.yaw, spread, 0.0, 0.0)
    hindrance, area = judge(scene, sweep, until)
    if max(first, last) > brakes.top_speed:
        hindrance = Hindrance.SPEED_LIMIT.value
    return Verdict(hindrance, area, until, promises)


class Guard:
    """Judges one robot's commands. It remembers nothing: `Memory` does."""

    allowance_share = 1.0  # The proof needs all of it. Less shows that a test can find contacts.

    def __init__(self, settings: Settings, floor: Floor) -> None:
        self._settings, self._buckets = settings, floor.buckets
        self.body, self.brakes = body_of(settings), brakes_of(settings)
        self.settling = settling(self.brakes)
        other = other_robot(settings)
        self._robot_reach = -1.0 if settings.fleet.alone else other.reach
        self._walker_reach = walker(settings).reach if settings.people.strict else -1.0
        self._map_error = settings.sensing.map_error + settings.sensing.position_error
        brakes, speed = self.brakes, 1.1 * settings.speed_limit + 0.2
        longest = speed * (brakes.period + brakes.delay + brakes.lag + 0.5 * speed / brakes.rate)
        self._map_range = self.body.radius + longest + self._map_error + IN_HAND
        self._solid, self._core_radius = floor.solid.buckets, other.radius
        self._jamb_range = self._map_range + other.reach + other.radius

    def scene(self, observation: Observation, space: FreeSpace) -> Scene:
        """What the commands that answer an observation are judged against."""
        (x, y), frame = observation.position.tolist(), observation.map_from_odom
        pose, outside = (float(frame.x), float(frame.y), float(frame.yaw)), Hindrance.NONE
        for rows, needed, hindrance in (
            (space.people, self._walker_reach >= 0, Hindrance.PERSON),
            (space.robots, self._robot_reach >= 0, Hindrance.ROBOT),
            (space.border, True, Hindrance.UNSEEN),
        ):
            outside = hindrance if needed and not surrounds(rows, x, y) else outside
        jambs = _mapped(self._solid, pose, x, y, self._jamb_range, self._map_error)
        return Scene(
            float(observation.time),
            x,
            y,
            float(observation.yaw),
            float(space.yaw_error),
            space.border,
            space.robots,
            space.people,
            _mapped(self._buckets, pose, x, y, self._map_range, self._map_error),
            int(outside),
            self._robot_reach,
            self._walker_reach,
            self._settings.people.max_speed,
            self.allowance_share,
            self.body,
            self.brakes,
            Jambs(jambs, self._core_radius, self._settings.sensing.shelf_radius),
        )

    def unicycle(
        self, scene: Scene, memory: Memory, speed: float, accel: float, turn_rate: float
    ) -> Verdict:
        """Judge a differential base's command."""
        last = speed + accel * self.brakes.period
        hold = float(speed), 0.0 if abs(last) < 1e-9 else float(last), float(turn_rate)
        return judge_unicycle(scene, memory.promises, memory.rolling, memory.deadline, *hold)

    def point(self, scene: Scene, memory: Memory, velocity: Array, accel: Array) -> Verdict:
        """Judge a holonomic base's command. Past its deadline, the base is known to stand."""
        settings, period = self._settings, self.brakes.period
        start, doubt = velocity, settings.sensing.velocity_error
        doubt += settings.peak_accel * self.brakes.delay + 2 * scene.yaw_error * math.hypot(*start)
        if scene.time >= memory.deadline:
            start, doubt = np.zeros(2), 0.0
        fastest = math.hypot(*start) + doubt + settings.peak_accel * period
        push = settings.disturbance.terrain + settings.disturbance.coupling * fastest
        drag = settings.disturbance.drag * fastest * period * math.hypot(*accel)
        end = start + period * accel
        discs = np.array([(*start, doubt), (*end, doubt + period * (push + drag))])
        return judge_point(scene, memory.deadline, discs)
