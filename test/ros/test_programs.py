"""The nodes as programs, and the launch files."""

import os
import re
import shutil
import signal
import subprocess
import time

import numpy as np
import pytest

from ros.need import need_ros

need_ros()

import rclpy
from geometry_msgs.msg import TwistStamped
from kmpc_fleet import msg
from std_msgs.msg import Bool

from fleet_sim.loop import simulate
from fleet_world.data import Command
from fleet_world.errors import InputError
from fleet_world.flags import RunOptions
from fleet_world.resources import params_dir
from fleet_world.ros import encode
from fleet_world.ros.node import LATCHED
from fleet_world.ros.parameters import robot_settings

TURTLEBOT = params_dir() / "turtlebot4.yaml"


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM])
def test_the_drives_last_word_is_a_stop(domain, start, ending):
    drive = start("safety_filter.nodes.drive", "--ros-args", "--params-file", TURTLEBOT)
    rclpy.init(args=[])
    try:
        node, speeds = rclpy.create_node("base"), [0.0]
        node.create_subscription(
            TwistStamped, "cmd_vel", lambda item: speeds.append(item.twist.linear.x), 1000
        )
        commands, end = node.create_publisher(msg.Command, "command", 1), time.monotonic() + 300
        signalled = False
        while drive.poll() is None or speeds[-1]:
            assert time.monotonic() < end
            commands.publish(encode.command(Command(time.time(), np.zeros(2), speed=0.3), "odom"))
            rclpy.spin_once(node, timeout_sec=0.02)
            if speeds[-1] > 0.2 and not signalled:
                drive.send_signal(ending)
                signalled = True
    finally:
        rclpy.shutdown()
    assert signalled
    assert drive.returncode == 0


def test_a_misspelt_parameter_exits_2_with_the_nearest(domain, start):
    node = start("safety_filter.nodes.filter", "--ros-args", "-p", "robot.max_sped:=1")
    (line,) = node.communicate(timeout=300)[0].splitlines()
    assert node.returncode == 2
    assert "robot.max_sped: unknown key; the nearest is 'max_speed'" in line


def test_a_parameter_file_is_checked_with_its_map(tmp_path):
    (tmp_path / "site.pgm").write_bytes(b"P5 2 2 255\n" + bytes([254] * 4))
    (tmp_path / "site.yaml").write_text(
        "image: site.pgm\nresolution: 1\norigin: [0, 0, 0]\nnegate: 0\n"
        "occupied_thresh: 0.65\nfree_thresh: 0.196\n"
    )
    path = tmp_path / "robot.yaml"
    path.write_text("robot: {max_speed: 1}\nnode: {map_file: site.yaml}\n", encoding="utf-8-sig")
    settings = robot_settings(path, "", "", {})
    assert (settings.speed_limit, settings.diff, settings.sensing.kind) == (1.0, True, "laser")
    assert settings.node.map_file == str(tmp_path / "site.yaml")
    assert robot_settings(path, "none", "", {}).node.map_file is None
    with pytest.raises(InputError, match="absent"):
        robot_settings(path, str(tmp_path / "absent.yaml"), "", {})


@pytest.mark.parametrize("seed", range(4))
def test_turtlebots_swap_places_with_time_to_spare(scenario_file, seed):
    robots = ([-1.5, 0, 0], [1.5, 0.1]), ([1.5, 0.1, 3.1], [-1.5, 0])
    scenario = scenario_file(*robots, duration=60, shelves=[{"center": [0, 2.5], "size": [4, 0.5]}])
    options = RunOptions(str(scenario), seed=seed, params=str(TURTLEBOT))
    summary = simulate(options.load(), stop_when_arrived=True)
    assert (summary["safe"], summary["goals"], summary["outcomes"]["escape"]) == (True, 2, 0)
    assert summary["longest_time_to_goal"] < 30


@pytest.fixture
def workspace(domain):
    if shutil.which("ros2") is None:
        pytest.skip("`ros2 launch` comes with a ROS install")
    found = subprocess.run(
        ["ros2", "pkg", "executables", "kmpc_fleet"], capture_output=True, text=True
    )
    if "plant_node" not in found.stdout:
        pytest.skip("needs a sourced workspace in which colcon has built this package")


def test_the_warehouse_launch_file_runs_to_the_end(workspace, scenario_file, tmp_path):
    scenario = scenario_file(([0, 0], [1, 0]), duration=5)
    words = [f"scenario:={scenario}", "dropout:=0.3", f"out:={tmp_path}", "record:=true"]
    subprocess.run(
        ["ros2", "launch", "kmpc_fleet", "warehouse.launch.py", *words], timeout=600, check=True
    )
    assert '"goals": 1,' in (tmp_path / "summary.json").read_text()
    assert (tmp_path / "bag" / "metadata.yaml").exists()


def test_a_launched_robots_nodes_come_back_stopped_and_end_quietly(workspace, tmp_path):
    log, end = tmp_path / "log", time.monotonic() + 300
    rclpy.init(args=[])
    node, states, steps = rclpy.create_node("probe"), [], []
    node.create_subscription(Bool, "emergency_stopped", lambda it: states.append(it.data), LATCHED)
    node.create_subscription(msg.FilterStep, "filter_step", steps.append, 1)

    def until(condition, meanwhile=lambda: None):
        while not condition():
            assert time.monotonic() < end and launch.poll() is None, log.read_text()
            meanwhile()
            rclpy.spin_once(node, timeout_sec=0.05)

    def starts():
        return re.findall(
            r"(?:filter|drive)_node-\d\]: .* started with pid \[(\d+)", log.read_text()
        )

    with log.open("w") as output:
        words = ["ros2", "launch", "kmpc_fleet", "robot.launch.py", "map:=none"]
        environment = os.environ | {"PYTHONUNBUFFERED": "1"}
        launch = subprocess.Popen(words, stdin=subprocess.DEVNULL, stdout=output, env=environment)
    try:
        button = node.create_publisher(Bool, "emergency_stop", 1)
        until(lambda: any(states), lambda: button.publish(Bool(data=True)))
        node.destroy_publisher(button)
        for pid in starts():
            os.kill(int(pid), signal.SIGKILL)
        until(lambda: len(starts()) == 4)
        states.clear()
        steps.clear()
        until(lambda: states and steps)
    finally:
        rclpy.shutdown()
        launch.send_signal(signal.SIGINT)
        launch.wait(60)
    assert (all(states), launch.returncode) == (True, 0)
    assert "ERROR" not in log.read_text().partition("user interrupted")[2]
