"""The findings, against robots whose true values are known."""

import math

import numpy as np
import pytest
from calibration.robot import NUDGE, REST, SWEEP, TOUR, Robot, calibrated

from fleet_audit.calibration.calibrate import calibrate
from fleet_audit.calibration.lasers import _merge
from fleet_audit.calibration.sheet import Sheet
from fleet_audit.recordings.recording import Recording
from fleet_world.ros.parameters import REAL_ROBOT
from fleet_world.settings import load_settings

BOUNDS = (
    *("drive.lag", "drive.dead_time", "drive.slip", "laser.stamp_error", "drive.max_speed"),
    *("sensing.velocity_error", "sensing.turn_rate_error", "sensing.position_error"),
)
WIDE = dict.fromkeys(BOUNDS, 0.15)


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    """No TF, and a driver that does everything the other way."""
    robot = Robot(TOUR, mount=(0.08, -0.05, 2.0, True), stamp_at=1.0, reversed=True, post=0.1)
    robot.empty, robot.failed, robot.odometry_scale, robot.wheel_limit = 0.0, 0.0, 1.04, 0.45
    return calibrated(tmp_path_factory.mktemp("awkward"), robot, storage="ros1")


@pytest.fixture(scope="module")
def slippery(tmp_path_factory):
    """A plain driver, a wrong TF, and a floor on which it skids."""
    robot = Robot(TOUR, tf=(0.08, -0.05, 2.3, False), floor_grip=0.7, lag=0.04)
    return calibrated(tmp_path_factory.mktemp("slippery"), robot)


def test_the_mount_is_found_without_tf(awkward):
    found = [awkward[f"laser.{name}"] for name in ("x", "y", "yaw")]
    assert found == pytest.approx([0.08, -0.05, 2.0], abs=0.01)
    assert awkward["laser.upside_down"]


def test_the_drivers_conventions_are_recognised(awkward, slippery):
    keys = [f"laser.{name}" for name in ("stamp_at", "reversed", "zero_is_free", "infinity")]
    assert [awkward[key] for key in keys] == [1.0, True, True, "failed"]
    assert [slippery[key] for key in keys] == [0.0, False, False, "free"]
    assert abs(awkward["laser.time_offset"]) < awkward["laser.stamp_error"] < 0.02
    assert not awkward["node.cmd_vel_stamped"]


@pytest.mark.parametrize(
    ("key", "true"),
    [
        ("drive.lag", 0.12),
        ("drive.dead_time", 0.08),
        ("drive.slip", 0.05),
        ("drive.deadband", 0.03),
        ("laser.range_error", 0.015),
        ("sensing.velocity_error", 0.04 * 0.38),
        ("sensing.turn_rate_error", 0.04 * 0.95 * 1.5),
        ("laser.timeout", 0.4),
    ],
)
def test_a_bound_covers_the_truth_and_is_within_twice_it(awkward, key, true):
    assert true <= awkward[key] <= 2 * true
    assert not awkward.findings[key].manoeuvre


def test_a_driver_that_overruns_its_range_and_misstates_its_sweep(tmp_path):
    """As the LDS-01's on ROS 1."""
    robot = Robot(TOUR[:9], stamp_at=1.0, reversed=True, empty=0.0, overrun=3.0, stated_sweep=0.01)
    sheet = calibrated(tmp_path, robot)
    assert sheet["laser.zero_is_free"] and sheet["laser.beyond_range_is_free"]
    assert sheet["laser.reversed"] and not sheet["laser.trust_time_increment"]
    assert (sheet["laser.stamp_at"], sheet["laser.sweep_time"]) == pytest.approx((1, SWEEP), 0.05)
    assert sheet["laser.stamp_error"] < 0.03


def test_a_room_that_jumps_is_not_blamed_on_the_odometry(tmp_path):
    """What the laser sees is all moved at once, as when it sees only what it follows."""

    class Follower(Robot):
        def ranges(self, poses, start, random):
            return super().ranges(poses + np.array([0.35 * (start // 3 % 2), 0, 0]), start, random)

    script = [(2.0, 0, 0), *[(4.0, 0.15, 0.3), (1.0, 0, 0), (4.0, -0.15, 0.3), (1.0, 0, 0)] * 2]
    assert calibrated(tmp_path, Follower(script))["sensing.velocity_error"] < 0.05


def test_a_post_is_hidden_and_nothing_else(awkward, slippery):
    bearings = [2.0 - (beam / 180 - 0.5) * math.tau for beam in (40, 42)]
    post = max(math.hypot(0.08 + 0.1 * math.cos(b), 0.1 * math.sin(b) - 0.05) for b in bearings)
    assert post + 0.01 <= awkward["laser.self_radius"] <= post + 0.04
    assert (slippery["laser.self_radius"], slippery["laser.own_sectors"]) == (0.0, [])


def test_limits_cover_what_was_driven(awkward):
    assert awkward["drive.max_speed"] == pytest.approx(0.45, abs=0.02)
    assert awkward["drive.wheel_separation"] == pytest.approx(0.3, abs=0.03)
    assert 0.95 * 1.5 <= awkward["drive.max_turn_rate"] <= 1.7


def test_a_wrong_tf_is_named(slippery):
    assert slippery["laser.yaw"] == pytest.approx(2.0, abs=0.03)
    assert any("TF's mount" in warning for warning in slippery.warnings)


def test_a_skid_lowers_the_braking(slippery, awkward):
    assert 0.35 <= slippery["robot.max_accel"] <= 0.7 < awkward["robot.max_accel"]
    assert any("slid" in warning for warning in slippery.warnings)


@pytest.mark.parametrize(
    ("robot", "words"),
    [
        (Robot(REST), "at rest"),
        (Robot(NUDGE), ""),
        (Robot(NUDGE, topics=("scan", "cmd_vel")), "no odometry"),
    ],
)
def test_too_little_motion_lowers_no_bound(tmp_path, robot, words):
    sheet = calibrated(tmp_path, robot, given=WIDE)
    for key in BOUNDS:
        assert sheet[key] >= 0.15, key
        assert sheet.findings[key].manoeuvre, key
    assert words in " ".join(sheet.warnings)
    assert 0.015 <= sheet["laser.range_error"] <= (0.03 if "odom" in robot.topics else 0.06)


def test_each_of_two_lasers_gets_its_mount_and_the_noisier_counts(tmp_path):
    front = Robot(REST, mount=(0.2, 0.0, 0.0, False), frame="front")
    rear = Robot(REST, mount=(-0.2, 0.0, 3.0, False), frame="rear", noise=0.04, topics=("scan",))
    front.tf, rear.tf = front.mount, rear.mount
    sheet = calibrated(tmp_path, front, rear)
    laser = load_settings(("file", sheet.values())).laser
    assert laser.mounts == (("front", *front.mount), ("rear", *rear.mount))
    assert laser.range_error + 2 * laser.range_error_share >= 0.04


def test_a_neato_stamps_its_scans_long_after_they_end(shared):
    with Recording(shared / "recordings" / "neato_drive_square") as recording:
        sheet = calibrate(recording, load_settings(REAL_ROBOT), {}).sheet
    assert (sheet["laser.stamp_at"], sheet["laser.reversed"]) == (1.0, False)
    assert -0.2 < sheet["laser.time_offset"] < -0.1
    assert 0.3 < sheet["drive.dead_time"] < 0.6
    assert sheet["laser.infinity"] == "bridged"
    assert 0.02 < sheet["sensing.drift"] < sheet["sensing.velocity_error"]
    assert "fleet.alone" not in sheet.values()


@pytest.mark.parametrize("key", ["laser.own_sectors", "laser.own_wedges"])
def test_the_posts_of_all_lasers_are_kept(key):
    first, second = sheets = [Sheet(load_settings(REAL_ROBOT), {}) for _ in range(2)]
    for sheet, angles in zip(sheets, ([0.1, 0.2], [1.0, 1.1]), strict=True):
        sheet.put(key, angles, "")
        sheet.put("laser.infinity", "free", "")
    _merge("rear", 0.1, second, first)
    assert list(first[key]) == [0.1, 0.2, 1.0, 1.1]
