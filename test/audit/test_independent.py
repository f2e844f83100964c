"""The independent checker's parts, each against another way of working it out."""

import cmath
import math
import struct
from dataclasses import replace

import numpy as np
import pytest
import shapely
from audit.bags import load
from audit.test_formats import LASER

from fleet_audit.independent import area, promises
from fleet_audit.independent.base import fastest_response
from fleet_audit.independent.body import body_of, core_of
from fleet_audit.independent.border import free_margins
from fleet_audit.independent.fence import OUTWARDS, Mover, foreign_returns, peer, ruled_out
from fleet_audit.independent.odometry import State
from fleet_audit.independent.scans import Mount, place, read_scan
from fleet_audit.reading import frequent
from fleet_world.data import Command
from fleet_world.geometry import Pose
from fleet_world.ros import decode
from fleet_world.sensors import Scan
from fleet_world.settings import load_settings

CART = [[0.55, 0.2], [-0.15, 0.2], [-0.15, -0.2], [0.55, -0.2]]
STANDING = np.column_stack([np.arange(0.5, 1.5, 0.001), np.zeros((1000, 6))])
CENTRED = Mount(Pose(), False)


def settings_with(**sections):
    return load_settings(("test", {"sensing.kind": "laser", "drive.kind": "diff"} | sections))


def scan_of(ranges):
    return Scan(1.0, -math.pi, math.tau / 360, 0.1 / 359, 0.1, 8.0, np.asarray(ranges, float))


def beams_of(scan, **laser):
    settings = settings_with(laser=laser)
    return place(read_scan(scan, "", CENTRED, settings.laser, math.inf), STANDING, settings, False)


def margin(beams, point):
    return free_margins(beams, np.array([point], complex), 0.05, 1.0, 0.0, 1.0)[0]


def test_the_travel_and_the_deadline_of_one_command_are_those_of_the_page():
    settings, braking = settings_with(), 0.98 * 1.8
    made = promises.wheel_promises(Command(5.0, np.zeros(2), speed=1.0), settings)
    travel, deadline = promises.travel_and_deadline(promises.as_table(made), 5.0, braking, 0.0)
    assert travel == pytest.approx([0.04 + 0.12 + 1 / (2 * braking), 0, 0, 0], abs=1e-4)
    assert deadline == pytest.approx(5.0 + 0.04 + 0.12 + 1 / braking)


@pytest.mark.parametrize("left", [0.1, 0.6, 2.0])
def test_the_allowance_is_its_integral(left):
    speeds = np.minimum(1.5, 0.98 * 1.8 * np.linspace(0, left, 2001))
    roll = 0.08 * min(1.5, 0.98 * 1.8 * (left + 0.08))
    expected = (speeds[1:] + speeds[:-1]).mean() / 2 * left + roll
    assert promises.allowance(left, 0.0, settings_with()) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("robot", [{}, {"footprint": CART}])
def test_the_area_traces_what_a_body_sweeps(robot):
    body = body_of(settings_with(robot=robot).robot)
    points = area.entered(area.sector([0.5, 0, 0.4, 0.1], body), body, State(0j, 0.0, 0j, 0.0, 0.0))

    def at(way, yaw):
        corners = (body.outline + way) * cmath.rect(1, yaw)
        return shapely.Polygon(np.column_stack([corners.real, corners.imag]))

    ways, yaws = np.linspace(0, 0.5, 26), np.linspace(-0.1, 0.4, 26)
    swept = shapely.union_all([at(way, yaw) for way in ways for yaw in yaws])
    found = shapely.points(points.real, points.imag)
    assert shapely.distance(swept, found).max() < 0.01
    assert not shapely.contains(at(0, 0), found).any()
    rim = shapely.segmentize(swept.exterior.difference(at(0, 0).buffer(0.02)), 0.02)
    rim = shapely.points(shapely.get_coordinates(rim))
    assert shapely.distance(shapely.multipoints(found), rim).max() < 0.06


def test_a_disc_that_only_turns_enters_nothing():
    body = body_of(settings_with().robot)
    assert not len(
        area.entered(area.sector([0, 0, 2.0, 0], body), body, State(1j, 0.3, 0j, 0.0, 0.0))
    )


def test_a_polygons_core_is_what_is_left_of_it_after_erosion():
    polygon = shapely.Polygon(CART)
    eroded, core = (
        polygon.buffer(-0.99 * 0.15),
        core_of(settings_with(robot={"footprint": CART}).robot, True),
    )
    assert core.reach == pytest.approx(shapely.distance(eroded, shapely.points(CART)).max())
    assert core.lever == pytest.approx(np.hypot(*shapely.get_coordinates(eroded).T).max())


@pytest.mark.parametrize(
    ("value", "laser", "free"),
    [
        (math.inf, {}, True),
        (math.nan, {}, False),
        (-math.inf, {}, False),
        (0.0, {}, False),
        (0.0, {"zero_is_free": True}, True),
        (9.0, {}, False),
        (9.0, {"beyond_range_is_free": True}, True),
        (math.inf, {"infinity": "failed"}, False),
        (math.inf, {"infinity": "bridged"}, True),
        (0.15, {"self_radius": 0.2}, False),
        (3.0, {"own_sectors": [-0.05, 0.05]}, False),
    ],
)
def test_five_odd_beams_clear_the_way_only_if_their_driver_means_free(value, laser, free):
    ranges = np.full(360, 3.0)
    ranges[178:183] = value
    beams = beams_of(scan_of(ranges), **laser)
    assert (margin(beams, 1.0 + 0.005j) > 0) == free
    assert margin(beams, 1j) > 0


@pytest.mark.parametrize("first", [100, 358])
def test_up_to_five_beams_of_infinity_are_a_hole_across_the_seam_too(first):
    for count, valid in ((5, 355), (6, 360)):
        ranges = np.full(360, 3.0)
        ranges[np.arange(first, first + count) % 360] = math.inf
        assert len(beams_of(scan_of(ranges), infinity="failed").ranges) == valid


def test_a_bridged_hole_reads_as_the_nearer_return_beside_it():
    ranges = np.full(360, 3.0)
    ranges[100:104] = 2.0, math.inf, math.inf, 2.5
    beams = beams_of(scan_of(ranges), infinity="bridged")
    assert beams.ranges[100:104].tolist() == [2.0, 2.0, 2.0, 2.5] and beams.hits.all()


def test_a_return_casts_a_shadow_and_keeps_its_errors_to_the_side():
    ranges = np.full(360, 3.0)
    ranges[180] = 1.0
    beams = beams_of(scan_of(ranges), bearing_error=0.05)
    assert margin(beams, 0.9) > 0 > margin(beams, 1.5)
    assert margin(beams, 0.99 + 0.06j) > 0 > margin(beams, 0.99 + 0.04j)


def test_drivers_conventions_give_the_same_times():
    plain = scan_of(np.linspace(1, 2, 360))
    expected = beams_of(plain).times
    late = replace(plain, time=1.3)
    assert beams_of(late, stamp_at=1.0, time_offset=-0.2).times == pytest.approx(expected)
    for backwards in (
        beams_of(plain, reversed=True),
        beams_of(replace(plain, time=1.1, time_increment=-plain.time_increment)),
    ):
        assert backwards.times == pytest.approx(expected)
        assert (backwards.ranges[0], backwards.spin) == (2.0, -1.0)
    wrong = replace(plain, time_increment=1e-9)
    assert beams_of(wrong, trust_time_increment=False, sweep_time=0.1).times == pytest.approx(
        expected
    )
    laser = settings_with().laser
    assert read_scan(plain, "", CENTRED, laser, arrival=1.0).last == pytest.approx(1.0)


def test_a_wall_is_foreign_and_a_turret_is_not():
    ranges = np.full(360, math.inf)
    ranges[178:182], ranges[:10], ranges[-10:] = 1.0, 1.0, 1.0
    foreign = foreign_returns(beams_of(scan_of(ranges)), Mover(0.035, 0.0, 0.2, 0.2))
    assert len(foreign) == 20 and (foreign.real < 0).all()


def test_a_robot_can_be_about_a_turret_and_not_beside_it():
    ranges, angles = np.full(360, math.inf), np.radians(np.arange(-3, 4))
    ranges[177:184] = np.cos(angles) - np.sqrt(0.06**2 - np.sin(angles) ** 2)
    beams, places = beams_of(scan_of(ranges)), np.resize([1.0 + 0j, 1.1], len(OUTWARDS))
    settings = settings_with(laser={"visible_radius": 0.06})
    turret = peer(core_of(settings.robot, shows_outline=False), settings)
    assert ruled_out(beams, places, turret)[:2].tolist() == [False, True]
    assert ruled_out(beams, places, turret._replace(shown=0.04, offset=0.03))[0]


def test_no_base_within_its_bounds_outruns_the_fastest_response():
    rng = np.random.default_rng(0)
    sent, asked, times = (
        0.04 * np.arange(50),
        np.r_[rng.uniform(0.5, 1, 25), np.zeros(25)],
        0.001 * np.arange(2000),
    )
    bound = fastest_response(times, sent, asked, 0.06, 0.2, 0.0)
    for delay, lag in ((0.0, 0.001), (0.06, 0.2), (0.03, 0.1), (0.06, 0.4)):
        speeds = [0.0]
        for time in times[:-1]:
            target = asked[np.searchsorted(sent, time - delay, "right") - 1] * (time >= delay)
            speeds.append(target + (speeds[-1] - target) * math.exp(-0.001 / lag))
        assert (speeds <= bound + 0.01).all() == (lag <= 0.2)


@pytest.mark.parametrize("little_endian", [True, False])
def test_messages_read_from_their_bytes_are_those_that_the_library_reads(little_endian):
    store, messages = load(LASER, raw=True)
    for connection, _, data in messages:
        if connection.topic.endswith(("odom", "cmd_vel")):
            message = store.deserialize_cdr(data, connection.msgtype)
            message.header.frame_id += "x" * (message.header.stamp.nanosec // 10**7 % 9)
            data = bytes(
                store.serialize_cdr(message, connection.msgtype, little_endian=little_endian)
            )
            if connection.topic.endswith("cmd_vel"):
                assert frequent.twist(data, stamped=True) == decode.twist(message)
                continue
            expected = decode.odometry(message)
            read = frequent.odometry(data, expected.time)
            assert read.odom_from_base.yaw == pytest.approx(expected.odom_from_base.yaw, abs=1e-9)
            pose = replace(read.odom_from_base, yaw=expected.odom_from_base.yaw)
            assert replace(read, odom_from_base=pose) == expected
            with pytest.raises(struct.error):
                frequent.odometry(data[:-8], 0.0)
