"""Messages that wait to be taken, and those that are read from their bytes."""

import contextlib
import math
import time
from dataclasses import replace

import numpy as np
import pytest

from ros.need import need_ros

need_ros()

import rclpy
from geometry_msgs.msg import TwistStamped
from rclpy.serialization import serialize_message
from rclpy.utilities import get_rmw_implementation_identifier
from std_msgs.msg import Int32

from fleet_world.geometry import Pose
from fleet_world.ros import cdr, decode, encode
from fleet_world.ros.node import STREAM, RobotNode
from fleet_world.ros.process import Executor
from fleet_world.sensors import Odometry, Scan

ODOMETRY = Odometry(1.7e9 + 0.25, Pose(1.0, -2.0, 3.0), 0.4, -0.01, 0.7)
SCAN = Scan(5.5, -3.1, 0.01, 1e-4, 0.1, 12.0, np.array([1.7, 0.0, math.nan, math.inf, -math.inf]))


@pytest.mark.parametrize("length", range(9))
def test_bytes_read_as_their_messages_do_whatever_the_padding(length):
    frame = "f" * length
    message = encode.odometry(ODOMETRY, frame, "base_link")
    assert cdr.odometry(serialize_message(message)) == decode.odometry(message)
    message = encode.scan(SCAN, frame)
    read, expected = cdr.scan(serialize_message(message)), decode.scan(message)
    np.testing.assert_array_equal(read.ranges, expected.ranges)
    assert (read.time, read.frame, read.range_max) == (5.5, frame, 12.0)
    assert (read.angle_min, read.angle_increment, read.time_increment, read.range_min) == (
        pytest.approx((-3.1, 0.01, 1e-4, 0.1))
    )
    message = TwistStamped(header=encode.header(2.0, frame), twist=encode.twist(0.3, 0.1, -1.0))
    assert cdr.cmd_vel(serialize_message(message), True) == (2_000_000_000, 0.3, -1.0)
    assert cdr.cmd_vel(serialize_message(message.twist), False) == (None, 0.3, -1.0)


def test_damaged_bytes_are_read_or_called_malformed():
    random = np.random.default_rng(0)
    for message in (encode.odometry(ODOMETRY, "odom", "base"), encode.scan(SCAN, "laser")):
        whole = serialize_message(message)
        for _ in range(300):
            data = bytearray(whole[: random.integers(1, 2 * len(whole))])
            data[random.integers(min(len(data), 80))] = random.integers(256)
            for read in (cdr.odometry, cdr.scan, cdr.transforms):
                with contextlib.suppress(decode.MalformedError):
                    read(bytes(data))
    with pytest.raises(decode.MalformedError, match="cut short"):
        cdr.scan(serialize_message(encode.scan(replace(SCAN, ranges=np.ones(99)), ""))[:-40])


@pytest.fixture
def node(domain):
    rclpy.init(args=[])
    node, executor = RobotNode("stage", "r0"), Executor()
    executor.add_node(node)
    end = time.monotonic() + 60

    def until(condition):
        while not condition():
            assert time.monotonic() < end
            executor.spin_once(timeout_sec=0.01)

    node.until = until
    yield node
    node.destroy_node()
    executor.shutdown()
    rclpy.shutdown()


def test_lazy_messages_wait_and_keep_the_time_and_order_of_their_coming(node):
    if "fastrtps" not in get_rmw_implementation_identifier():
        pytest.skip("messages wait only with Fast DDS")
    heard, served = [], []
    for topic in "ab":
        note = lambda item: heard.append((item.data, node.inputs.arrival))  # noqa: E731
        node.inputs.periodic(Int32, topic, note, STREAM, lazy=True)
    node.inputs.periodic(Int32, "c", served.append, STREAM)
    senders, before = [node.create_publisher(Int32, topic, STREAM) for topic in "babc"], time.time()
    for number, sender in enumerate(senders):
        sender.publish(Int32(data=number))
    node.until(lambda: served)
    after = time.time()
    assert not heard
    node.inputs.take()
    assert [number for number, _ in heard] == [0, 1, 2]
    assert all(before <= arrival <= after for _, arrival in heard)
    assert node.inputs.arrival is None


def test_an_old_topic_is_dropped_for_its_successor_and_taken_up_again(node):
    old, new = [], []
    node.inputs.succeeded((Int32, "old", old.append), (Int32, "new", new.append), STREAM)
    former, successor = (node.create_publisher(Int32, name, STREAM) for name in ("old", "new"))
    successor.publish(Int32())
    node.until(lambda: new)
    node.until(lambda: node.inputs.check() or not former.get_subscription_count())
    node.destroy_publisher(successor)
    node.until(lambda: node.inputs.check() or former.publish(Int32()) or old)
