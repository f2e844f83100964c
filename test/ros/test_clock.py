"""The system clock is set while a robot drives."""

import mmap
import struct
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest

from ros.need import need_ros

need_ros()

import rclpy
from geometry_msgs.msg import TwistStamped
from kmpc_fleet import msg

from fleet_world.data import Command
from fleet_world.ros import decode, encode
from fleet_world.ros.clock import SteadyClock

from ros.rig import SHELF_FACE
from ros.test_robot import FILTER_ONLY, NO_PLANNER, arrives, teleop, under_way

HOUR = 3600


def test_a_step_is_told_once_and_a_process_that_is_held_up_sees_none():
    state = {"steady": 10.0, "offset": 1e9, "pause": 0.0}

    def stamps():
        state["steady"] += state["pause"]
        return state["steady"] + state["offset"]

    clock = SteadyClock(stamps, lambda: state["steady"])
    for state["pause"] in (0.3, 0.0, 0.7, 0.0):
        assert clock.take_step() == 0
    for step in (-5.0, 0.05):
        state["offset"] += step
        assert [clock.take_step(), clock.take_step()] == pytest.approx([step, 0], abs=1e-6)
    state["steady"] = 0.0  # Simulated time is reset.
    assert (clock.take_step(), clock.now()) == pytest.approx((-11, 11))


@pytest.mark.parametrize("step", [-5.0, 5.0])
def test_a_robot_halts_when_the_clock_steps_and_then_goes_on_to_its_goal(rig, step):
    robot = under_way(rig)
    sent, reasons = len(robot.heard["cmd_vel"]), set()
    robot.clock_offset = step
    robot.until(lambda: robot.speed < 0.02, 1.0, lambda: reasons.add(robot.reason))
    assert f"clock stepped: by {step:+.3f} s" in reasons
    stamps = [decode.seconds(item.header.stamp) for item in robot.heard["cmd_vel"][sent + 1 :]]
    assert 0 < np.diff(stamps).max() < 0.12
    assert arrives(robot)


def test_a_robot_goes_on_to_its_goal_after_simulated_time_is_reset(rig, monkeypatch):
    """Where tf2 exists, the old transforms must not hide the new ones."""
    robot = under_way(rig)
    monkeypatch.setattr("ros.rig.EPOCH", 1.0)
    robot.until(lambda: robot.reason.startswith("clock stepped"), 1.0)
    assert arrives(robot)


@pytest.mark.parametrize("step", [-5.0, -0.3])
def test_a_driver_heading_for_a_shelf_stops_short_of_it(rig, step):
    robot = rig(FILTER_ONLY, stages=NO_PLANNER)
    drive = teleop(robot, 1.5)
    robot.until(lambda: robot.state[0] > SHELF_FACE - 1.3, each_step=drive)
    assert robot.speed > 0.5
    robot.clock_offset = step
    robot.run(3.0, drive)
    assert robot.warehouse.judge.safe
    assert not robot.reason.startswith("clock stepped")


@pytest.fixture
def settable_clock(tmp_path):
    """The environment for a process, and a function that sets its system clock by an offset."""
    library, file = tmp_path / "stepped_clock.so", tmp_path / "offset"
    source = Path(__file__).with_name("stepped_clock.c")
    build = ["cc", "-shared", "-fPIC", "-D_GNU_SOURCE", "-o", library, source, "-ldl"]
    subprocess.run(build, check=True)
    file.write_bytes(bytes(8))
    with file.open("r+b") as opened, mmap.mmap(opened.fileno(), 8) as shared:
        environment = {"LD_PRELOAD": str(library), "CLOCK_OFFSET_FILE": str(file)}
        yield environment, lambda offset: shared.__setitem__(slice(8), struct.pack("q", offset))


def test_the_programs_keep_their_pace_when_the_system_clock_steps(domain, start, settable_clock):
    """The steps are so long that a timer which felt one would never fire again."""
    environment, set_clock = settable_clock
    words = "--ros-args", "-p", "node.map_source:=none", "-p", "sensing.latency:=0.1"
    start("safety_filter.nodes.drive", *words, **environment)
    start("safety_filter.nodes.filter", *words, "-r", "__ns:=/other", **environment)
    rclpy.init(args=[])
    try:
        node, sent, steps = rclpy.create_node("base"), [], []
        node.create_subscription(TwistStamped, "cmd_vel", sent.append, 1000)
        node.create_subscription(msg.Command, "other/command", steps.append, 1000)
        commands, end = node.create_publisher(msg.Command, "command", 1), time.monotonic() + 120

        def until(condition, offset=None):
            while not condition():
                assert time.monotonic() < end
                if offset is not None:
                    command = Command(time.time() + offset, np.zeros(2), speed=0.3)
                    commands.publish(encode.command(command, "odom"))
                rclpy.spin_once(node, timeout_sec=0.02)

        def on_clock(messages, offset):
            stamps = (decode.seconds(item.header.stamp) for item in messages)
            return sum(abs(stamp - time.time() - offset) < HOUR / 2 for stamp in stamps)

        for before, after in ((0, -HOUR), (-HOUR, HOUR)):
            until(lambda: steps and sent and sent[-1].twist.linear.x > 0.2, before)
            set_clock(after)
            until(lambda at=after: min(on_clock(sent, at), on_clock(steps, at)) > 3)
            until(lambda: sent[-1].twist.linear.x == 0)
    finally:
        rclpy.shutdown()
