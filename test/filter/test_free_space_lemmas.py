"""The lemmas of docs/safety.md, each against a plant or a geometry that is written here."""

import itertools
import math

import numpy as np
import pytest
import shapely
from builders import settings_with
from perception.scans import cast

from fleet_sim.studies.hostile_runs import turtlebot_settings
from fleet_world.data import SEGMENT_ERROR, SEGMENT_SEEN, SEGMENT_TIME, Command
from fleet_world.floor import Floor
from fleet_world.geometry import Pose, box, edges_of
from fleet_world.sensors import Localisation, Odometry, Scan
from safety_filter.factory import make_perception
from safety_filter.free_space import stopping
from safety_filter.free_space.area import Sweep, corners_of, first_within, stopping_area
from safety_filter.free_space.bodies import body_of, other_robot
from safety_filter.free_space.drive import Drive
from safety_filter.free_space.union import joined, surrounds

DT = 0.002
RECTANGLE = [[0.4, 0.25], [-0.3, 0.25], [-0.3, -0.25], [0.4, -0.25]]
TURRET = {"laser__visible_radius": 0.035, "laser__outline_error": 0.05, "drive__max_speed": 0.3}
BASES = {
    "default": {},
    "rectangle": {"robot__footprint": RECTANGLE, "drive__max_turn_accel": 2.0},
    "sluggish": {"drive__lag": 0.2, "drive__dead_time": 0.06, "sensing__latency": 0.08},
}


def deployed(**values):
    return settings_with(sensing__kind="laser", drive__kind="diff", **values)


class Trip:
    """Wild commands through a link that loses and delays them, a drive, and lagging wheels.

    Attributes:
        wheels, poses: What reached the wheels, and the true pose, at each `DT`.
        memory, started: What the robot remembered after its last command, and that one's tick.
    """

    def __init__(self, settings, seed):
        rng, drive, period = np.random.default_rng(seed), Drive(settings), settings.period
        self.brakes, self.memory = stopping.brakes_of(settings), stopping.Memory()
        limits, arrivals, speed, ticks = settings.drive, {}, 0.0, round(period / DT)
        steps, push, turning = rng.integers(1, 14), rng.choice([-0.3, 1, 1]), rng.random() < 0.7
        for step in range(steps):
            now = step * period
            accel = np.clip(rng.normal(push, 1), -1, 1) * settings.robot.max_accel
            last = float(np.clip(speed + accel * period, -0.3, settings.speed_limit))
            turn = turning * rng.choice([-1.0, 0.3, 1.0]) * limits.max_turn_rate
            memory = self.memory
            memory.advance(now, self.brakes)
            memory.promises = stopping.promised(
                memory.promises, now, speed, last, turn, self.brakes
            )
            memory.deadline = max(
                memory.deadline, stopping.deadline(memory.promises, now, self.brakes)
            )
            delay = rng.choice([0, 1, 1, 1]) * settings.sensing.latency + rng.choice(
                [0, 0, 0, 0.1, 0.3]
            )
            command = Command(now, np.zeros(2), speed, (last - speed) / period, turn)
            if rng.random() > 0.1:
                arrivals[step * ticks + round(delay / DT)] = command
            speed = last
        self.started, sent, wheels = (steps - 1) * ticks, (0.0, 0.0), []
        phase, every = rng.integers(20), round(limits.period / DT)
        for tick in range(self.started + 2000):
            if tick in arrivals:
                drive.receive(arrivals[tick], tick * DT)
            if tick % every == phase:
                sent = drive.output(tick * DT)
            wheels.append(sent)
        self.wheels = np.array([(0.0, 0.0)] * round(limits.dead_time / DT) + wheels)
        lag, poses = limits.lag * rng.choice([1, 1, 0.3]), [(0.0, 0.0, 0.0)]
        v = w = 0.0
        for asked_v, asked_w in self.wheels.tolist():
            v, w = v + (asked_v - v) * DT / lag, w + (asked_w - w) * DT / lag
            x, y, yaw = poses[-1]
            poses.append((x + v * DT * math.cos(yaw), y + v * DT * math.sin(yaw), yaw + w * DT))
        self.poses = np.array(poses)


@pytest.fixture(scope="module", params=BASES)
def trips(request):
    settings = deployed(**BASES[request.param])
    return settings, [Trip(settings, seed) for seed in range(25)]


def test_the_drive_keeps_to_the_promises_whatever_is_lost_or_late(trips):
    tightest = 0.0
    for trip in trips[1]:
        for tick in range(trip.started, trip.started + 800, 7):
            speed, turn = trip.wheels[tick]
            for way, asked in enumerate((speed, -speed, turn, -turn)):
                bound = stopping.commanded(trip.memory.promises, way, tick * DT, trip.brakes)
                assert asked <= bound + 1e-9
                tightest = max(tightest, asked / bound if bound else 0.0)
    assert tightest > 0.99


def test_a_core_moves_no_farther_than_the_allowance(trips):
    (settings, runs), tightest = trips, 0.0
    lever = other_robot(settings).lever
    for trip in runs:
        core = trip.poses[:, :2] + lever * np.column_stack(
            [np.cos(trip.poses[:, 2]), np.sin(trip.poses[:, 2])]
        )
        left = np.cumsum(np.hypot(*np.diff(core, axis=0).T)[::-1])[::-1]
        for tick in range(0, trip.started + 400, 20):
            bound = stopping.allowance(trip.memory.deadline - tick * DT, trip.brakes)
            assert left[tick] <= bound + 1e-6
            tightest = max(tightest, left[tick] / bound)
    assert tightest > 0.6


def outline(settings, pose):
    if settings.robot.footprint is None:
        return shapely.Point(pose[:2]).buffer(settings.robot.radius, 32)
    return shapely.Polygon(Pose(*pose).apply(np.array(settings.robot.footprint)))


def test_the_body_enters_nothing_outside_its_area(trips):
    settings, runs = trips
    for trip in runs:
        memory, start = trip.memory, trip.poses[trip.started]
        ahead, back, left, right = (
            stopping.travel(memory.promises, memory.rolling, way, memory.time, trip.brakes)
            for way in range(4)
        )
        area = stopping_area(
            body_of(settings), *start, 0.0, Sweep(ahead, back, 0.0, 0.0, left, right)
        )
        covered = shapely.MultiPoint(corners_of(area)).convex_hull.buffer(0.002)
        bodies = [outline(settings, pose) for pose in trip.poses[trip.started :: 40][:25]]
        for before, after in itertools.pairwise(bodies):
            assert (after - before - covered).area < 1e-9


def test_a_segment_is_parted_from_the_area_only_by_its_true_distance():
    rng, parted = np.random.default_rng(0), 0
    for values in [{}, BASES["rectangle"]] * 150:
        ahead, left = rng.uniform(0.01, 1), rng.choice([0, 0.5])
        sweep = Sweep(ahead, rng.choice([0, 0.1]), 0.0, 0.0, left, 0.0)
        area = stopping_area(body_of(deployed(**values)), 0.0, 0.0, rng.uniform(-3, 3), 0.0, sweep)
        segment, needed = rng.uniform(-1.5, 1.5, (1, 4)), rng.uniform(0, 0.3, 1)
        gap = shapely.MultiPoint(corners_of(area)).convex_hull.distance(
            shapely.LineString(segment.reshape(2, 2))
        )
        if first_within(area, segment, needed) < 0:
            parted += 1
            assert gap >= needed[0] - 0.05  # The recorded polygon lies a little outside the area.
        else:
            assert gap < needed[0] + 0.08
    assert 50 < parted < 250


def sweep_past(settings, seed, shelves, mapped, discs_at, sweep, signs=None, blind=0):
    """The free space after two sweeps of a moving, noisy laser, some of whose beams fail.

    `signs` are those of the range errors on shelves and on discs. The last `blind` beams all fail.
    """
    rng, laser, perception = (
        np.random.default_rng(seed),
        settings.laser,
        make_perception(settings, Floor(mapped)),
    )
    speed, turn = rng.uniform(0, min(0.6, settings.speed_limit)), rng.uniform(-1.5, 1.5)

    def pose(time):
        yaw = turn * time
        return speed / turn * np.sin(yaw), speed / turn * (1 - np.cos(yaw)), yaw

    way, first = rng.choice([-1, 1]), rng.uniform(-3, 3)
    for start in (-2 * sweep, -sweep):
        times, angles = (
            start + np.arange(360) * sweep / 360,
            first + way * np.radians(np.arange(360)),
        )
        x, y, yaw = pose(times)
        ranges = cast(np.column_stack([x, y]), yaw + angles, shelves, discs_at(times))
        noise = rng.choice([-0.999, 0.999], 360)
        if signs is not None:
            on_disc = ranges < cast(np.column_stack([x, y]), yaw + angles, shelves, ())
            noise = np.where(on_disc, signs[1], signs[0]) + rng.uniform(-0.6, 0.6, 360)
        bound = laser.range_error + laser.range_error_share * np.minimum(ranges, 9)
        ranges += noise.clip(-0.999, 0.999) * bound
        ranges[ranges > 8] = np.inf
        ranges[rng.random(360) < 0.03] = np.nan
        ranges[360 - blind :] = np.nan
        now = 10 + start + sweep
        for time in np.linspace(start, start + sweep, 5).tolist():
            perception.add(Odometry(10 + time, Pose(*pose(time)), speed, 0.0, turn), now)
        shift = rng.choice([-0.7, 0.7], 2) * settings.sensing.map_error
        x, y, yaw = pose(start)
        perception.add(Localisation(10 + start, Pose(x + shift[0], y + shift[1], yaw)), now)
        stamp = 10 + start + rng.choice([-0.999, 0.999]) * laser.stamp_error
        perception.add(
            Scan(stamp, first, way * math.radians(1), sweep / 360, 0.05, 8.0, ranges), now
        )
        observation = perception.observe(now)
    assert observation.free_space is not None, observation.problem
    return observation.free_space


def clutter(rng, count):
    shelves = []
    while len(shelves) < count:
        size = rng.choice([0.05, 0.16, 0.6, 2.0], 2)
        shelf = box(rng.uniform(-2, 2, 2), size, rng.uniform(0, 3))
        if shapely.Polygon(shelf).distance(shapely.LineString([(-0.3, 0), (0, 0)])) > 0.3:
            shelves.append(shelf)
    return shelves


def inside(rows, points):
    """Whether any of the points is inside a chain by more than its segments' errors."""
    lines = shapely.linestrings(rows[:, :4].reshape(-1, 2, 2))
    return any(
        np.all(shapely.distance(lines, shapely.Point(x, y)) > rows[:, SEGMENT_ERROR])
        for x, y in points
        if surrounds(rows, x, y)
    )


@pytest.mark.parametrize("sweep", [0.02, 0.2])
def test_no_obstacle_lies_inside_the_border(sweep):
    settings = deployed()
    for seed in range(30):
        shelves = clutter(np.random.default_rng(seed), 8)
        border = sweep_past(settings, seed, shelves, [], lambda _: (), sweep).border
        edges = shapely.segmentize([shapely.LinearRing(shelf) for shelf in shelves], 0.04)
        assert not inside(border, shapely.get_coordinates(edges)), seed
        assert inside(border, [(0.0, 0.0)]) and border[:, SEGMENT_SEEN].any()


@pytest.mark.parametrize("sweep", [0.02, 0.2])
@pytest.mark.parametrize("values", [{}, TURRET], ids=["disc", "turret"])
def test_no_core_lies_inside_the_fence(values, sweep):
    """Robots stand or rush about, also right behind obstacles. Some time each was outside."""
    settings, other = deployed(**values), other_robot(deployed(**values))
    for seed in range(30):
        rng, robots = np.random.default_rng(seed), []
        shelves, times = clutter(rng, 4), np.linspace(-2 * sweep, 0, 41)
        taken = shapely.union_all(
            [*map(shapely.Polygon, shelves), shapely.Point(-0.1, 0).buffer(0.4)]
        )
        for _ in range(60):
            heading, off = rng.uniform(0, 7, 2)
            velocity = (
                rng.choice([0, 1]) * other.speed * np.array([np.cos(heading), np.sin(heading)])
            )
            end, stray = (
                rng.uniform(-1.3, 1.3, 2),
                other.stray * np.array([np.cos(off), np.sin(off)]),
            )
            path = shapely.MultiPoint([end, end - 2 * sweep * velocity]).convex_hull
            if path.distance(taken) > other.radius:
                robots.append((end, velocity, stray))
                taken = taken | path.buffer(other.radius)
        shown = settings.laser.visible_radius or other.radius

        def discs_at(times, robots=robots, shown=shown):
            return [(*(end + stray + times[:, None] * v).T, shown) for end, v, stray in robots]

        blind = 90 * (seed % 3 == 0)
        fence = sweep_past(
            settings, seed, shelves, shelves[:2], discs_at, sweep, None, blind
        ).robots
        walled = fence[fence[:, SEGMENT_SEEN] > 0, :4].reshape(-1, 2, 2)
        for end, velocity, _ in robots:
            places = end + times[times >= fence[:, 5].min() - 10 - sweep / 20, None] * velocity
            assert not all(inside(fence, [place]) for place in places[::-1]), seed
        mapped = shapely.union_all([*map(shapely.Polygon, shelves[:2])])
        for ends in (walled[:, 0], walled.mean(axis=1), walled[:, 1]):  # No centre could be there.
            assert np.all(shapely.distance(mapped, shapely.points(ends)) < other.radius), seed


NOISY_TURRET = {
    "robot__radius": 0.16,
    "robot__separation": 0.32,
    "drive__max_speed": 0.2,
    "laser__visible_radius": 0.03,
    "laser__outline_error": 0.035,
    "laser__range_error_share": 0.05,
    "laser__stamp_error": 0.01,
}


@pytest.mark.parametrize("signs", [(0, 0), (-1, 1), (1, -1)])
def test_a_turret_does_not_pass_for_a_part_of_the_wall_that_its_body_touches(signs):
    """Range errors that shrink the gap between the two included. The wall alone is no robot."""
    settings, passed = deployed(**NOISY_TURRET), 0
    for seed in range(60):
        rng = np.random.default_rng(seed)
        shelf = box(
            (rng.uniform(-0.3, 0.3), 0.5), (rng.choice([0.1, 0.5]), 0.2), rng.normal(0, 0.3)
        )
        ring = shapely.Polygon(shelf).buffer(0.161, 64).exterior
        core = np.array(ring.interpolate(rng.random(), normalized=True).coords[0])
        towards = shelf[rng.integers(4)] - core + rng.normal(0, 0.03, 2)
        turret = core + 0.0349 * rng.choice([-1, 1, 1]) * towards / np.hypot(*towards)
        if core[1] < 0.33:
            continue
        discs, mapped = [(*turret, 0.03)], [shelf] * (seed % 2)
        fence = sweep_past(settings, seed, [shelf], mapped, lambda _, d=discs: d, 0.2, signs).robots
        assert not inside(fence, [core]), seed
        face = (shelf[0] + shelf[1]) / 2 + (0, 0.03)
        passed += not mapped and inside(fence, [face])
    assert passed >= 8 * (signs == (0, 0))


def test_a_turtlebots_posts_do_not_hide_it():
    """They are within its body and off its turret, as only a wall could be on a plain robot."""
    shipped = turtlebot_settings()
    parts = np.reshape([shipped["laser.x"], 0, 0.035, *shipped["physics.posts"]], (-1, 3))
    known = {key.replace(".", "__"): v for key, v in shipped.items() if "laser.parts_" in key}
    plain = {"robot__radius": 0.2, "robot__separation": 0.4, "drive__max_speed": 0.306}
    plain |= {"laser__visible_radius": 0.035, "laser__outline_error": 0.05}

    def missed(settings):
        for seed in range(80):
            rng = np.random.default_rng(seed)
            core = rng.uniform(0.41, 0.8) * np.exp(1j * rng.uniform(-1.5, 1.5))
            centres = core + (parts[:, 0] + 1j * parts[:, 1]) * np.exp(1j * rng.uniform(0, 7))
            discs = list(zip(centres.real, centres.imag, parts[:, 2], strict=True))
            wall = core / abs(core) * (abs(core) + 0.316)
            shelves = [box((wall.real, wall.imag), (0.2, 1.0), np.angle(core))] * (seed % 2)
            fence = sweep_past(settings, seed, shelves, [], lambda _, d=discs: d, 0.13).robots
            yield inside(fence, [(core.real, core.imag)])

    assert not any(missed(deployed(**plain, **known)))
    assert any(missed(deployed(**plain)))


def test_a_core_cannot_slip_between_two_fences_that_were_scanned_at_different_times():
    """It was outside each at its time. Then it is never nearer to a point than the rule thinks."""
    rng, speed, tightest = np.random.default_rng(0), 1.5, 0.0
    body = np.pad(edges_of(box((0, 0), (0.3, 0.2))), ((0, 0), (0, 3)))
    angles = np.arange(7) * math.tau / 7
    for _ in range(40):
        times = np.array([0.0, rng.uniform(0.02, 0.2)])
        outlines = [
            rng.uniform(-0.2, 0.2, 2)
            + rng.uniform(0.5, 1.2, (7, 1)) * np.column_stack([np.cos(turned), np.sin(turned)])
            for turned in (angles, angles + rng.random())
        ]
        chains = [
            np.column_stack([edges_of(corners), np.tile([0.0, time, 0.0], (7, 1))])
            for corners, time in zip(outlines, times, strict=True)
        ]
        rows = joined(chains[:: rng.choice([-1, 1])], [body], speed, 0.0)
        lines = shapely.linestrings(rows[:, :4].reshape(-1, 2, 2))
        early, late = map(shapely.Polygon, outlines)
        could_be = shapely.box(-3, -3, 3, 3).difference(early).buffer(speed * times[1]) - late
        for point in shapely.points(rng.uniform(-0.8, 0.8, (60, 2))):
            if early.contains(point) and late.contains(point):
                arrives = times[1] + could_be.distance(point) / speed
                feared = (rows[:, SEGMENT_TIME] + shapely.distance(lines, point) / speed).min()
                assert feared <= max(arrives, times[1]) + 0.002
                tightest = max(tightest, feared - early.exterior.distance(point) / speed)
    assert tightest > 0.1  # The second laser does help.
