"""What real drivers publish gives the same free space as a plain scan."""

import math
from dataclasses import replace

import numpy as np
import pytest
from builders import settings_with
from perception.scans import cast, distances_to, scan_of

from fleet_world.data import SEGMENT_SEEN
from fleet_world.errors import InputError
from fleet_world.floor import Floor
from fleet_world.geometry import Pose, box, edges_of
from fleet_world.sensors import Odometry, Scan
from safety_filter.factory import make_perception
from safety_filter.free_space.assumptions import assumptions_of
from safety_filter.free_space.beams import END_X, END_Y, TIME, Mount, misplacement, place_beams
from safety_filter.laser_filter.preview import Preview
from safety_filter.perception.conventions import plain_scan, sweep_of

WALLS = [box((1.2, 0), (0.4, 3)), box((0, 1.1), (2, 0.4))]
RECTANGLE = [[0.4, 0.25], [-0.4, 0.25], [-0.4, -0.25], [0.4, -0.25]]
CORNERS = [["front", 0.4, 0.25, math.pi / 4], ["rear", -0.4, -0.25, -3 * math.pi / 4]]


def deployed(**values):
    return settings_with(sensing__kind="laser", drive__kind="diff", **values)


def observed(settings, *scans, turn_rate=0.0, now=1.0):
    perception = make_perception(settings, Floor())
    for time in np.arange(0.5, now + 0.001, 0.02):
        pose = Pose(yaw=turn_rate * (time - 1))
        perception.add(Odometry(time, pose, 0.0, 0.0, turn_rate), time)
    for scan in scans:
        perception.add(scan, 1.0)
    return perception.observe(now)


def granted(settings, observation, *wishes):
    return Preview(settings, Floor()).speeds(observation, np.array(wishes)).tolist()


def off_the_walls(observation):
    border = observation.free_space.border
    edges = np.vstack([edges_of(wall) for wall in WALLS])
    return np.median(distances_to(edges, border[border[:, SEGMENT_SEEN] > 0, :2]).min(axis=1))


def test_a_scan_stamped_at_its_end_with_its_beams_reversed():
    angles, times = np.radians(np.arange(-180, 180)), 1.0 - np.arange(360) * 0.2 / 360
    ranges = cast((0, 0), angles + 1.5 * (times - 1), WALLS)
    scan = Scan(1.0, angles[0], math.radians(1), 0.2 / 360, 0.1, 8.0, ranges)
    told = observed(deployed(laser__stamp_at=1, laser__reversed=True), scan, turn_rate=1.5)
    untold = observed(deployed(), scan, turn_rate=1.5)
    assert off_the_walls(told) < 0.03 < off_the_walls(untold) and not told.broken
    assert "laser.stamp_at" in untold.broken


@pytest.mark.parametrize("reading", ["failed", "bridged"])
def test_infinity_for_failed_beams_leaves_walls_whole_and_a_dead_lidar_blind(reading):
    settings, scan = deployed(laser__infinity=reading), scan_of(1.0, WALLS)
    scan.ranges[np.random.default_rng(0).random(360) < 0.1] = np.inf
    border = observed(settings, scan).free_space.border
    assert border[np.abs(border[:, 1]) < 0.5, 0].max() < 1.0
    assert "scan blind" in observed(settings, scan_of(1.0)).problem


@pytest.mark.parametrize(("reading", "free"), [("failed", 0.45), ("bridged", 0.98)])
def test_a_hole_in_a_wall_is_unseen_space_or_else_wall(reading, free):
    scan = scan_of(1.0, WALLS[:1])
    ahead = np.abs(scan.angle_min + scan.angle_increment * np.arange(360)).argmin()
    scan.ranges[ahead - 2 : ahead + 3] = np.inf
    border = observed(deployed(laser__infinity=reading), scan).free_space.border
    assert np.hypot(*border[:, :2].T).min() == pytest.approx(free, abs=0.03)


@pytest.mark.parametrize(
    ("before", "beams", "reads"), [(3.3, 4, 3.3), (3.3, 2, math.nan), (2.0, 4, math.nan)]
)
def test_a_corner_that_is_just_out_of_range_is_no_blind_spot(before, beams, reads):
    ranges = np.r_[np.full(100, before), np.zeros(beams), np.full(260 - beams, 3.4)]
    scan = Scan(1.0, 0.0, math.radians(1), 0.0, 0.1, 3.5, ranges)
    laser = deployed(laser__infinity="failed", laser__zero_is_free=True).laser
    assert plain_scan(scan, laser).ranges[100] == pytest.approx(reads, nan_ok=True)


@pytest.mark.parametrize("seed", range(5))
def test_beams_between_slow_odometry_with_a_poor_twist_lie_within_tight_errors(seed):
    """The robot drives and turns by sines, its stamps are off, and so is each stated twist."""
    rng, limits = np.random.default_rng(seed), {"drive__max_speed": 0.3, "drive__max_turn_rate": 1}
    errors = {"sensing__velocity_error": 0.1, "sensing__turn_rate_error": 0.8}
    drifts = {"sensing__drift": 0, "sensing__turn_drift": 0, "drive__max_turn_accel": 3}
    given = assumptions_of(deployed(laser__stamp_error=0.05, **limits, **errors, **drifts))
    times = np.arange(0, 1, 0.001)
    speed, turn_rate = 0.15 + 0.15 * np.sin(6 * times + seed), np.sin(3 * times + 2 * seed)
    yaw = 3.0 + 0.001 * turn_rate.cumsum()
    place = 0.001 * (speed * np.exp(1j * yaw)).cumsum()
    rows = times, place.real, place.imag, np.angle(np.exp(1j * yaw)), speed, 0 * speed, turn_rate
    odometry = np.column_stack(rows)[::200].copy()
    odometry[:, [4, 6]] += rng.uniform(-1, 1, (5, 2)) * (0.1, 0.8)
    header = 0.3 + 0.001 * (late := rng.integers(-50, 51)), 0.0, math.tau / 200, 0.001, 0.1, 8.0
    beams = place_beams(np.ones(200), header, Mount(0.0, 0.0, 0.0, 1.0), odometry, given)
    at = np.rint(1000 * beams[:, TIME]).astype(int) - late
    true = place[at] + np.exp(1j * (yaw[at] + (at - 300) * math.tau / 200))
    bounds = np.array([misplacement(beams, k, 1.0) for k in range(200)])
    assert np.all(np.abs(beams[:, END_X] + 1j * beams[:, END_Y] - true) <= bounds)
    assert bounds.max() < 0.13


@pytest.mark.parametrize("stated", [0.0, 3e-5, -3e-5])
def test_a_wrong_time_increment_is_replaced_by_the_stated_sweep(stated):
    scan = replace(scan_of(1.0, WALLS), time_increment=stated)
    laser = deployed(laser__trust_time_increment=False, laser__sweep_time=0.2).laser
    assert sweep_of(plain_scan(scan, laser)) == pytest.approx((0.8, 1) if stated < 0 else (1, 1.2))


@pytest.mark.parametrize(("beams", "free"), [(360, True), (270, False)])
def test_a_run_of_empty_beams_continues_across_the_ends_of_a_full_scan(beams, free):
    ranges = np.ones(beams)
    ranges[:3] = ranges[-3:] = ranges[100:105] = np.inf
    scan = Scan(1.0, 0.0, math.radians(1), 0.0, 0.1, 8.0, ranges)
    plain = plain_scan(scan, deployed(laser__infinity="failed").laser).ranges
    assert np.isinf(plain).sum() == 6 * free and np.isnan(plain[100:105]).all()


@pytest.mark.parametrize(
    ("returns", "reads"),
    [
        (np.r_[80:100, 112:132], 0.4),
        (np.r_[92:100], math.nan),
        (np.r_[60:100], math.inf),
        ([], math.inf),
    ],
    ids=["in a wall", "beside half a turret", "at a wall's end", "in the open"],
)
def test_an_own_wedge_is_mended_only_beside_what_it_may_cut(returns, reads):
    ranges, step = np.full(720, math.inf), math.radians(0.5)
    ranges[returns] = 0.4
    ranges[300:320] = ranges[332:352] = 0.4  # The same gap elsewhere is a real one.
    wedge = [99.5 * step, 111.5 * step]
    laser = deployed(laser__own_wedges=wedge, laser__visible_radius=0.035).laser
    plain = plain_scan(Scan(1.0, 0.0, step, 0.0, 0.1, 8.0, ranges), laser).ranges
    np.testing.assert_array_equal(plain[100:112], reads)
    assert np.isinf(plain[320:332]).all()


def test_zero_for_nothing_in_range_is_free_by_a_setting():
    scan = scan_of(1.0, WALLS[1:])
    scan.ranges[np.isinf(scan.ranges)] = 0.0
    for told in (False, True):
        settings = deployed(laser__zero_is_free=told)
        assert granted(settings, observed(settings, scan), (0.5, 0.0)) == [told]


def test_the_robots_own_parts_can_be_masked_by_their_sector():
    scan = scan_of(1.0)
    scan.ranges[268:272] = 0.225
    for sectors in ([], [1.52, 1.6]):
        settings = deployed(laser__own_sectors=sectors)
        assert granted(settings, observed(settings, scan), (0.2, 0.0)) == [bool(sectors)]


def corner_scans(shelves=(), discs=(), times=(1.0, 0.96)):
    angles = np.radians(np.arange(-135, 135.1, 0.5))
    return [
        replace(scan_of(time, shelves, discs, Pose(*pose), angles=angles), frame=frame)
        for time, (frame, *pose) in zip(times, CORNERS, strict=True)
    ]


def test_two_corner_lidars_see_all_round_together():
    settings = deployed(laser__mounts=CORNERS, robot__footprint=RECTANGLE)
    wishes = (1.0, 0.0), (-0.3, 0.0), (0.0, -1.0)
    assert granted(settings, observed(settings, *corner_scans()), *wishes) == [1, 1, 1]
    for x, y, blocked in (
        (0.5, 0, 0),
        (0.5, -0.25, 0),
        (-0.5, 0, 1),
        (-0.5, 0.25, 1),
        (0.2, -0.33, 2),
    ):
        seen = observed(settings, *corner_scans([box((x, y), (0.06, 0.06))]))
        assert granted(settings, seen, *wishes)[blocked] < 0.7


def test_each_of_several_lidars_must_be_fresh_and_have_a_mount():
    front, rear = corner_scans()
    settings = deployed(laser__mounts=CORNERS, robot__footprint=RECTANGLE)
    assert "'rear'" in observed(settings, front).problem
    assert "mount unknown: frame 'rear'" in observed(deployed(), front, rear).problem
    tracks = deployed(laser__mounts=CORNERS, filter__certificate="tracks")
    assert "several lasers" in observed(tracks, front, rear).problem


@pytest.mark.parametrize(
    "mounts", [[["a", 0, 0]], [["a", 0, 0, 0], ["a", 1, 0, 0]], "[[", [["a", 9, 0, 0]]]
)
def test_bad_mounts_are_refused_by_key(mounts):
    with pytest.raises(InputError, match=r"laser\.mounts"):
        deployed(laser__mounts=mounts)


@pytest.mark.parametrize("certificate", ["free_space", "tracks"])
def test_a_scan_that_is_newer_than_the_observation_is_not_stale(certificate):
    settings = deployed(filter__certificate=certificate)
    assert observed(settings, scan_of(1.0, WALLS), now=0.94).problem == ""


@pytest.mark.parametrize(("speed", "turn_rate"), [(0.3, 0.0), (0.0, 1.0), (-0.3, 0.0), (0.15, 0.0)])
def test_a_twist_that_disagrees_with_the_poses_is_named(speed, turn_rate):
    perception = make_perception(deployed(), Floor())
    for time in np.arange(0, 1.5, 0.05):
        perception.add(Odometry(time, Pose(0.3 * time), speed, 0.0, turn_rate), time)
    perception.add(scan_of(time), time)
    assert ("odometry inconsistent" in perception.observe(time).problem) == (speed <= 0)
