"""The map pose and the laser's mount from TF, where tf2 exists."""

import math

import numpy as np
import pytest

pytest.importorskip("tf2_ros", reason="tf2 comes with a ROS install")

from geometry_msgs.msg import PoseStamped, TransformStamped
from tf2_msgs.msg import TFMessage

from fleet_world.data import Goal
from fleet_world.ros import decode, encode
from fleet_world.ros.node import LATCHED
from fleet_world.sensors import Localisation

from ros.rig import SHELF_FACE
from ros.test_robot import arrives, under_way

MOUNT = {"laser.x": 0.1, "laser.y": -0.05, "laser.yaw": 1.2, "laser.upside_down": True}


def test_the_mount_and_the_pose_come_from_tf_alone(rig):
    robot = rig(starts=[[1.0, 0.5, 0.7]], plant=MOUNT)
    robot.run(2.0)
    seen = decode.observation(robot.heard["filter_step"][-1].observation)
    assert seen.problem == ""
    assert math.dist(seen.map_from_odom.apply(seen.position), (1.0, 0.5)) < 0.05
    ends = seen.map_from_odom.apply(seen.returns[:, :4].reshape(-1, 2))
    assert len(ends) >= 2
    assert ends[:, 0] == pytest.approx(SHELF_FACE, abs=0.1)
    assert abs(ends[:, 1]).max() < 1.6
    assert not robot.probe.count_subscribers("/r0/amcl_pose")


def test_a_laser_that_tf_does_not_know_or_that_tilts_stops_the_robot(rig):
    robot = rig({"node.base_frame": "chassis"}, plant={"node.base_frame": "base_link"})
    robot.run(1.0)
    assert robot.reason.startswith("laser mount unknown")
    mount = TransformStamped(header=encode.header(0.0, "chassis"), child_frame_id="laser")
    mount.transform.rotation = encode.quaternion(0.0, roll=0.5)
    robot.publisher(TFMessage, "tf_static", LATCHED).publish(TFMessage(transforms=[mount]))
    robot.until(lambda: robot.reason.startswith("laser mount tilted"))


def link(robot, parent, child, x=0.0, yaw=0.0):
    transform = TransformStamped(header=encode.header(robot.now, parent), child_frame_id=child)
    transform.transform.translation.x, transform.transform.rotation = x, encode.quaternion(yaw)
    return transform


def test_a_missing_localiser_is_named_and_a_chain_of_moving_frames_is_followed(rig):
    robot, shift = rig(), 0.1
    robot.tamper = lambda reading: None if isinstance(reading, Localisation) else reading
    robot.run(1.5)
    assert "no transform from 'odom' to 'map'" in robot.reason
    assert "start the localiser" in robot.reason
    tf = robot.publisher(TFMessage, "tf")

    def localise():
        tf.publish(TFMessage(transforms=[link(robot, "/map", "hall", shift)]))
        if robot.warehouse.truth.step % 7 == 0:
            tf.publish(TFMessage(transforms=[link(robot, "hall", "/odom", 0.2)]))

    for shift in (0.1, -0.3):
        robot.run(0.6, localise)
        seen = robot.heard["filter_step"][-1].observation
        assert (seen.problem, seen.map_from_odom[0]) == ("", pytest.approx(0.2 + shift))


def test_prefixed_frames_are_named_with_their_settings(rig):
    robot = rig(plant={"node.base_frame": "r0/base_link", "node.odom_frame": "r0/odom"})
    robot.run(1.5)
    assert "TF has 'r0/base_link': set node.base_frame" in robot.reason


def test_tf_is_followed_again_after_the_clock_has_gone_back(rig):
    robot = under_way(rig)
    tf = robot.publisher(TFMessage, "tf")
    robot.clock_offset = -500.0
    robot.run(0.3)
    tf.publish(TFMessage(transforms=[link(robot, "map", "odom")]))  # One that was under way.
    assert arrives(robot)
    lookup = robot.nodes["r0", "safety_filter"]._laser._transforms._look_up
    assert decode.seconds(lookup("map", "odom").header.stamp) < robot.now - 499


def test_a_goal_in_the_odometrys_frame_is_placed_by_tf(rig):
    robot = rig(starts=[[0.0, 1.0, math.pi / 2]])
    goals = robot.publisher(PoseStamped, "goal_pose")
    robot.run(1.5)
    seen = decode.observation(robot.heard["filter_step"][-1].observation)
    x, y = seen.map_from_odom.inverse().apply(np.array([0.5, 2.0])).tolist()
    goals.publish(encode.goal(Goal(x, y), encode.header(robot.now, "odom")))
    robot.until(lambda: robot.statuses["planner"].message == "arrived")
    assert math.dist(robot.state[:2], (0.5, 2.0)) < 0.25
