"""A real robot's nodes against the faults that deployments meet."""

import math
from dataclasses import replace

import numpy as np
import pytest

from ros.need import need_ros

need_ros()

import rclpy
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from kmpc_fleet import msg
from nav_msgs.msg import OccupancyGrid
from rclpy.qos import qos_profile_sensor_data
from std_msgs.msg import Bool
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from fleet_world.data import Command, Goal, Nominal
from fleet_world.geometry import Pose
from fleet_world.grid import Grid
from fleet_world.ros import decode, encode
from fleet_world.ros.node import ERROR, LATCHED
from fleet_world.sensors import Odometry, Scan

from ros.rig import SHELF_FACE

FILTER_ONLY = {"node.nominal_source": "cmd_vel"}
NO_PLANNER = ("safety_filter", "drive")


def send_goal(robot, x, y, yaw=None, index=0):
    publisher = robot.links[index].publisher(PoseStamped, "goal_pose")
    robot.until(publisher.get_subscription_count)
    publisher.publish(encode.goal(Goal(x, y, yaw), encode.header(0.0, "map")))


def under_way(rig, *args, **kwargs):
    """A robot at speed, on its way to a goal just short of the shelf."""
    robot = rig(*args, **kwargs)
    send_goal(robot, SHELF_FACE - 0.6, 0.0)
    robot.until(lambda: robot.speed > 0.5)
    return robot


def teleop(robot, speed, kind=TwistStamped):
    publisher, twist = robot.publisher(kind, "cmd_vel_in"), encode.twist(speed, 0.0, 0.0)
    return lambda: publisher.publish(twist if kind is Twist else TwistStamped(twist=twist))


def arrives(robot):
    robot.until(lambda: math.dist(robot.state[:2], (SHELF_FACE - 0.6, 0)) < 0.2)
    return robot.warehouse.judge.safe


def test_reaches_a_pose_from_rest_facing_away(rig):
    robot = rig(starts=[[0, 0, 3.0]])
    drawn = robot.listen(MarkerArray, "markers")
    send_goal(robot, 1.5, 1.0, -1.5)
    robot.until(
        lambda: "planner" in robot.statuses and robot.statuses["planner"].message == "arrived"
    )
    assert math.dist(robot.state[:2], (1.5, 1.0)) < 0.25
    assert abs(robot.state[2] % math.tau - (math.tau - 1.5)) < 0.15
    assert {"body", "command"} <= {marker.ns for marker in drawn[-1].markers}


def test_filter_answers_every_period_with_no_planner(rig):
    robot = rig(stages=NO_PLANNER)
    robot.run(3.0)
    times = [step.observation.time for step in robot.heard["filter_step"]][2:]
    assert len(times) > 20
    assert np.diff(times) == pytest.approx(0.12, abs=0.021)
    assert robot.reason.startswith("planner silent")
    assert robot.speed == 0


@pytest.mark.parametrize(("kind", "name"), [(Scan, "scan"), (Odometry, "odometry")])
def test_brakes_when_a_sensor_stops_and_resumes_with_it(rig, kind, name):
    robot = under_way(rig)
    robot.tamper = lambda reading: None if isinstance(reading, kind) else reading
    robot.run(2.0)
    assert robot.speed < 0.01
    assert robot.reason.startswith(f"{name} stale")
    assert robot.statuses["safety_filter"].level == ERROR
    robot.tamper = lambda reading: reading
    assert arrives(robot)


@pytest.mark.parametrize(("offset", "side"), [(5.0, "ahead of"), (-500.0, "behind")])
def test_names_a_clock_offset(rig, offset, side):
    robot = rig()
    robot.tamper = lambda reading: replace(reading, time=reading.time + offset)
    send_goal(robot, 2.0, 0.0)
    robot.run(2.0)
    assert f"{abs(offset):.1f}" in robot.reason
    assert side in robot.reason
    assert robot.speed == 0


@pytest.mark.parametrize(
    ("stage", "witness", "reason"),
    [("planner", "safety_filter", "planner silent"), ("safety_filter", "drive", "filter silent")],
)
def test_stops_when_a_stage_dies(rig, stage, witness, reason):
    robot = under_way(rig)
    robot.kill(stage)
    robot.run(2.0)
    assert robot.speed < 0.01
    assert robot.statuses[witness].message.startswith(reason)
    assert robot.warehouse.judge.safe


def test_emergency_stop_holds_until_its_reset(rig):
    robot = under_way(rig)
    button = robot.publisher(Bool, "emergency_stop", qos_profile_sensor_data)
    state = robot.listen(Bool, "emergency_stopped", LATCHED)
    robot.until(lambda: state)
    button.publish(Bool(data=True))
    robot.run(0.1)
    button.publish(Bool(data=False))
    robot.run(2.0)
    assert robot.speed < 0.01
    assert robot.reason == robot.statuses["drive"].message == "emergency stop"
    reply = robot.probe.create_client(Trigger, "/r0/reset_emergency_stop").call_async(
        Trigger.Request()
    )
    assert arrives(robot)
    assert reply.result().success
    assert [item.data for item in state] == [False, True, False]


@pytest.mark.parametrize("kind", [Twist, TwistStamped])
def test_filter_alone_keeps_a_driver_off_the_shelf(rig, kind):
    stamped = kind is TwistStamped
    types = {"node.cmd_vel_stamped": stamped, "node.cmd_vel_in_stamped": stamped}
    robot = rig(FILTER_ONLY | types | {"node.map_source": "none"}, stages=NO_PLANNER)
    robot.run(9.0, teleop(robot, 1.5, kind))
    assert isinstance(robot.heard["cmd_vel"][-1], kind)
    assert SHELF_FACE - 0.8 < robot.state[0] < SHELF_FACE - 0.22
    assert robot.warehouse.judge.safe


@pytest.mark.parametrize("value", [math.nan, 1e30])
def test_absurd_values_are_counted_and_never_reach_the_wheels(rig, value):
    robot = rig(stages=NO_PLANNER)
    nominal, command = (
        robot.publisher(msg.Nominal, "nominal"),
        robot.publisher(msg.Command, "command"),
    )

    def attack():
        wish = Nominal(robot.now, np.array([value, 0.0]))
        nominal.publish(encode.nominal(wish, encode.header(robot.now)))
        command.publish(encode.command(Command(robot.now, np.zeros(2), speed=value), "odom"))

    robot.run(1.0, attack)
    robot.tamper = lambda item: (
        replace(item, forward_speed=value) if isinstance(item, Odometry) else item
    )
    assert int(robot.value("safety_filter", "rejected_inputs")) > 0
    assert int(robot.value("safety_filter", "rejected_readings")) > 0
    assert int(robot.value("drive", "rejected_commands")) > 0
    assert {decode.twist(message) for message in robot.heard["cmd_vel"]} == {(0, 0, 0)}


def test_names_a_wrong_type_and_silence_in_the_log(rig, capfd):
    robot = rig(FILTER_ONLY, stages=NO_PLANNER)
    robot.tamper = lambda reading: None if isinstance(reading, Scan) else reading
    # One DDS participant cannot hold a topic in two types, so the other end has its own.
    other = rclpy.Context()
    rclpy.init(context=other, args=[])
    node = rclpy.create_node("driver", context=other)
    try:
        node.create_publisher(Twist, "/r0/cmd_vel_in", 1)
        node.create_subscription(Twist, "/r0/cmd_vel", print, 1)
        while len(robot.probe.get_subscriptions_info_by_topic("/r0/cmd_vel")) < 3:
            robot.run(0.1)
        robot.outwait_patience()
    finally:
        node.destroy_node()
        other.shutdown()
    log = capfd.readouterr().err
    assert "/r0/cmd_vel_in: type mismatch: it is published as geometry_msgs/msg/Twist," in log
    assert "set node.cmd_vel_stamped to false" in log
    assert "/r0/scan: silent" in log


def room(blocked_from):
    """A 12 m square whose cells from one x onwards are blocked."""
    blocked = np.zeros((120, 120), dtype=bool)
    blocked[:, round((blocked_from + 6) * 10) :] = True
    return encode.occupancy_grid(Grid(blocked, 0.1, Pose(-6, -6)), encode.header(0.0, "map"))


def test_waits_for_the_map_topic_and_adapts_to_its_qos(rig, capfd):
    robot = rig({"node.map_source": "topic"})
    send_goal(robot, SHELF_FACE - 0.6, 0.0)
    server = robot.publisher(OccupancyGrid, "map", qos_profile_sensor_data)
    robot.outwait_patience()
    assert (robot.reason, robot.speed) == ("no map yet", 0)
    assert "/r0/map: QoS mismatch" in capfd.readouterr().err
    broken = room(SHELF_FACE)
    broken.info.width += 1
    server.publish(broken)
    robot.until(lambda: robot.reason.startswith("map refused"))
    server.publish(room(SHELF_FACE))
    assert arrives(robot)


def test_a_mask_that_comes_under_way_is_kept_out_of(rig):
    robot = rig(FILTER_ONLY | {"node.map_source": "topic"}, stages=NO_PLANNER)
    floors, drive = robot.listen(msg.Floor, "floor", LATCHED), teleop(robot, 0.6)
    robot.publisher(OccupancyGrid, "map", LATCHED).publish(room(SHELF_FACE))
    robot.until(lambda: robot.speed > 0.4, each_step=drive)
    robot.publisher(OccupancyGrid, "keepout_filter_mask", LATCHED).publish(room(1.8))
    robot.run(7.0, drive)
    assert 1.0 < robot.state[0] < 1.8 - 0.22
    assert [len(floor.keepout) for floor in floors] == [0, 1]


def test_two_robots_with_the_same_frames_pass_each_other(rig):
    robot = rig(starts=[[-3, 0, 0], [1.5, 0.1, math.pi]])
    steps = robot.listen(msg.PlannerStep, "planner_step")
    send_goal(robot, 1.5, 0.0)
    send_goal(robot, -3.0, 0.1, index=1)
    goals = np.array([[1.5, 0.0], [-3.0, 0.1]])
    robot.until(lambda: np.abs(robot.warehouse.truth.robots[:, :2] - goals).max() < 0.3, 60)
    assert robot.warehouse.judge.safe
    assert {sender for step in steps for sender in step.heard_senders} == {"r1"}


def test_filter_subscribes_to_no_plans(rig):
    robot = rig()
    robot.run(0.5)
    kinds = {item.msg_type for item in robot.nodes["r0", "safety_filter"].subscriptions}
    assert msg.Wish in kinds  # `nominal` is dropped while a planner publishes its successor.
    assert not kinds & {msg.Plan, msg.PlannerTick, msg.PlannerStep}
