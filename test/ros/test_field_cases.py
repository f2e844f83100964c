"""Nodes as ROS users meet them: parameter dumps, short-lived publishers and missing transforms."""

import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
import yaml

from ros.need import need_ros

need_ros()

import rclpy
from geometry_msgs.msg import PoseStamped
from rclpy.qos import DurabilityPolicy, QoSProfile
from rosbags.highlevel import AnyReader

from fleet_world.ros.parameters import robot_settings
from fleet_world.sensors import Odometry, Scan
from fleet_world.settings.nodes import NodeSettings
from safety_filter.nodes.drive import DriveNode
from safety_filter.nodes.missing import no_localisation, no_mount

TURTLEBOT = Path(__file__).parents[2] / "params" / "turtlebot4.yaml"


def test_a_nodes_parameter_dump_gives_the_same_settings(domain, tmp_path):
    rclpy.init(args=["--ros-args", "-r", "__ns:=/r0", "--params-file", str(TURTLEBOT)])
    node, nested = DriveNode(), {}
    for name, parameter in node.get_parameters_by_prefix("").items():
        *sections, key = name.split(".")
        place = nested
        for section in sections:
            place = place.setdefault(section, {})
        place[key] = parameter.value
    node.destroy_node()
    rclpy.shutdown()
    assert "use_sim_time" in nested
    dump = tmp_path / "dump.yaml"
    dump.write_text(yaml.safe_dump({"/r0/drive": {"ros__parameters": nested}}))
    assert robot_settings(dump, "", "", {}) == node.settings


def test_the_recorder_listens_for_goals_before_anyone_sends_one(domain, start, tmp_path):
    rclpy.init()
    node = rclpy.create_node("planner", namespace="r0")
    node.create_subscription(PoseStamped, "goal_pose", lambda _: None, 1)
    recorder = start("fleet_audit.recorder_node", "--out", tmp_path / "bag")
    deadline = time.monotonic() + 60
    while node.count_subscribers("/r0/goal_pose") < 2 and time.monotonic() < deadline:
        time.sleep(0.05)
    once = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    sender = node.create_publisher(PoseStamped, "goal_pose", once)
    listening = node.count_subscribers("/r0/goal_pose")
    while sender.get_subscription_count() < 2 and time.monotonic() < deadline:
        time.sleep(0.05)
    sender.publish(PoseStamped())
    sender.wait_for_all_acked(rclpy.duration.Duration(seconds=30))
    node.destroy_node()
    rclpy.shutdown()
    recorder.send_signal(signal.SIGTERM)
    assert (listening, recorder.wait(60)) == (2, 0)
    with AnyReader([tmp_path / "bag"]) as reader:
        assert reader.topics["/r0/goal_pose"].msgcount == 1


def test_a_robot_without_a_localiser_names_the_topic_and_the_setting(rig):
    robot = rig({"node.pose_source": "amcl_pose"}, stages=["safety_filter", "drive"])
    robot.tamper = lambda reading: reading if isinstance(reading, Scan | Odometry) else None
    robot.run(1.5)
    assert robot.reason.startswith("localisation stale")
    assert "/r0/amcl_pose" in robot.reason
    assert "node.map_source" in robot.reason


@pytest.mark.parametrize(
    ("known", "for_pose", "for_mount"),
    [
        ([], "global_tf:=true", "global_tf:=true"),
        (["map", "r0/odom", "r0/base_link"], "'r0/odom': set node.odom_frame", "node.base_frame"),
        (["odom", "base_link"], "start the localiser", "laser.mounts"),
    ],
)
def test_a_missing_transform_is_named_with_what_mends_it(known, for_pose, for_mount):
    pose = no_localisation(NodeSettings(), known, "/r0/tf")
    mount = no_mount(NodeSettings(), "laser", known, "/r0/tf")
    assert "from 'odom' to 'map'" in pose
    assert for_pose in pose
    assert "from 'laser' to 'base_link'" in mount
    assert for_mount in mount


def test_the_drive_loads_no_compiler_or_solver(domain):
    script = (
        "import sys\n"
        "from fleet_world.ros.process import Spinner\n"
        "from safety_filter.nodes.drive import main\n"
        "Spinner.spin_for = lambda *_: None\n"
        "main([])\n"
        "print(*{name.partition('.')[0] for name in sys.modules})"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    loaded = set(done.stdout.split())
    assert "safety_filter" in loaded
    assert not loaded & {"numba", "llvmlite", "scipy", "osqp", "daqp", "PIL"}
