"""The recorder: a process of its own that copies serialized messages into a bag.

It never decodes a message and never spins an executor. It empties its subscriptions' queues a few
times a second, which costs a small part of what a callback for each message would.
"""

import argparse
import importlib
import math
import signal
import sys
import threading
import time
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import rclpy
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions
from rclpy.utilities import remove_ros_args

from fleet_audit.definitions import full_definition
from fleet_audit.reading.stamps import leading_stamp
from fleet_world.errors import InputError
from fleet_world.ros import topics
from fleet_world.ros.bag_writer import SPLIT_MEGABYTES, SPLIT_SECONDS, BagWriter, Topic
from fleet_world.ros.process import give_way

ROBOT_TOPICS = frozenset(
    {
        *(topics.FILTER_STEP, topics.FREE_SPACE_STEP, topics.FILTER_SETTINGS, topics.FLOOR),
        *(topics.COMMAND, topics.CMD_ACCEL, topics.CMD_VEL, topics.CMD_VEL_IN),
        *(topics.NOMINAL, topics.WISH, topics.PLAN, topics.PLANNER_STEP, topics.GOAL),
        *(topics.SCAN, topics.ODOMETRY, topics.AMCL_POSE, topics.TF, topics.TF_STATIC),
        *(topics.MAP, topics.KEEPOUT, topics.DIAGNOSTICS, topics.EMERGENCY_STOPPED),
    }
)
SITE_TOPICS = frozenset(
    f"/{name}" for name in (topics.MAP, topics.KEEPOUT, topics.TF, topics.TF_STATIC)
)
SIMULATOR_TOPICS = frozenset({topics.CLOCK, topics.TRUTH, topics.ROSTER})

QUEUE = 2000  # Messages of one topic that can wait while the disk stalls.
TAKE_EVERY, DISCOVER_EVERY, FLUSH_EVERY = 0.13, 0.25, 0.35  # [s]
QUIET, LONGEST_DRAIN = 0.3, 1.0  # At the end it waits for this silence, but no longer [s].


class Recorder:
    """Subscribes to the wanted topics as their publishers appear, and writes what arrives."""

    def __init__(self, node: Node, bag: BagWriter, args: argparse.Namespace) -> None:
        self._node, self._bag = node, bag
        own = node.get_namespace().rstrip("/")

        def absolute(name: str) -> str:
            return (name if name.startswith("/") else f"{own}/{name}").rstrip("/")

        self._spaces = {absolute(name) for name in args.robots or [""]}
        self._everywhere = not own and not args.robots
        self._others = {*SITE_TOPICS, *map(absolute, args.topics)}
        if not own:
            self._others |= SIMULATOR_TOPICS
        elif args.sim_time:
            self._others.add(topics.CLOCK)
        self._sim_time: int | None = 0 if args.sim_time else None
        self._subscriptions: dict[str, tuple[Topic, Any]] = {}
        self._refused: set[str] = set()

    def run(self, stop: threading.Event) -> None:
        """Record until told to stop, then take what is still on its way and close the bag."""
        discovered = flushed = -math.inf
        while not stop.is_set():
            if time.monotonic() - discovered >= DISCOVER_EVERY:
                discovered = time.monotonic()
                self._discover()
            self._take()
            if time.monotonic() - flushed >= FLUSH_EVERY:
                flushed = time.monotonic()
                self._bag.flush()
            time.sleep(TAKE_EVERY)
        stopped = heard = time.monotonic()
        while True:
            now = time.monotonic()
            heard = now if self._take() else heard
            if now - heard >= QUIET or now - stopped >= LONGEST_DRAIN:
                break
            time.sleep(TAKE_EVERY)
        self._bag.close()

    def _discover(self) -> None:
        for name, _ in self._node.get_topic_names_and_types():
            space, _, base = name.rpartition("/")
            ours = base in ROBOT_TOPICS and (self._everywhere or space in self._spaces)
            known = name in self._subscriptions or name in self._refused
            if (ours or name in self._others) and not known:
                self._subscribe(name)

    def _subscribe(self, name: str) -> None:
        """Ask for the best delivery that all of a topic's publishers offer.

        A goal's publisher may live for a moment only, so that topic is subscribed to beforehand,
        as the planner does.
        """
        publishers = self._node.get_publishers_info_by_topic(name)
        is_goal = name.rpartition("/")[2] == topics.GOAL
        ends = publishers or (self._node.get_subscriptions_info_by_topic(name) if is_goal else [])
        if not ends:
            return
        offers = [publisher.qos_profile for publisher in publishers]
        reliable = all(offer.reliability == ReliabilityPolicy.RELIABLE for offer in offers)
        latched = not is_goal and all(
            offer.durability == DurabilityPolicy.TRANSIENT_LOCAL for offer in offers
        )
        type_name = ends[0].topic_type
        try:
            module, _, class_name = type_name.replace("/", ".").rpartition(".")
            kind = getattr(importlib.import_module(module), class_name)
            definition = full_definition(type_name)
        except (ImportError, AttributeError, ValueError, OSError) as error:
            self._refused.add(name)
            self._node.get_logger().warning(f"cannot record {name} of type {type_name}: {error}")
            return
        qos = QoSProfile(
            depth=QUEUE,
            reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
            durability=DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE,
        )
        digest = ends[0].topic_type_hash
        type_hash = str(digest) if digest.version > 0 else ""
        topic = Topic(name, type_name, definition, type_hash, reliable, latched)
        subscription = self._node.create_subscription(kind, name, lambda _: None, qos, raw=True)
        self._subscriptions[name] = topic, subscription

    def _take(self) -> int:
        """Write all that waits, in the order of its arrival, and say how much that was."""
        batch = []
        for topic, subscription in self._subscriptions.values():
            with subscription.handle:
                for _ in range(QUEUE):
                    taken = subscription.handle.take_message(subscription.msg_type, True)
                    if taken is None:
                        break
                    data, info = taken
                    received = info["received_timestamp"] or time.time_ns()
                    batch.append((received, info["source_timestamp"], topic, data))
        batch.sort(key=lambda item: item[0])
        for received, sent, topic, data in batch:
            if self._sim_time is not None:
                if topic.name == topics.CLOCK:
                    self._sim_time = max(self._sim_time, leading_stamp(data))
                received = sent = self._sim_time
            self._bag.write(topic, data, received, max(sent, 0))
        return len(batch)


def _positive(text: str) -> float:
    if not 0 < float(text) < math.inf:
        raise argparse.ArgumentTypeError(f"must be above 0, got {text}")
    return float(text)


def _parse(words: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="recorder", description="Record a bag for the audit.")
    add = parser.add_argument
    add("--out", metavar="DIR", help="the new bag (default: a dated folder under runs/)")
    add("--robots", nargs="*", metavar="NAMESPACE", help="default: its own; at the root, all")
    add("--topics", nargs="*", default=[], metavar="TOPIC", help="more topics to record")
    add("--sim-time", action="store_true", help="take the times in the bag from /clock")
    add("--split-megabytes", type=_positive, default=SPLIT_MEGABYTES, metavar="MB")
    add("--split-seconds", type=_positive, default=SPLIT_SECONDS, metavar="S")
    return parser.parse_args(words)


def main(argv: Sequence[str] | None = None) -> int:
    """Record until SIGINT or SIGTERM. Exit 1 if the disk failed, and 2 on bad input."""
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: stop.set())
    words = ["recorder", *(sys.argv[1:] if argv is None else argv)]
    args = _parse(remove_ros_args(words)[1:])
    rclpy.init(args=words, signal_handler_options=SignalHandlerOptions.NO)
    node = Node("recorder", start_parameter_services=False)
    if not args.sim_time:
        give_way()
    dated = datetime.now().strftime("%Y%m%d-%H%M%S") + node.get_namespace().replace("/", "-")
    folder = Path(args.out or Path("runs", dated.rstrip("-"), "bag")).expanduser()
    try:
        Recorder(node, BagWriter(folder, args.split_megabytes, args.split_seconds), args).run(stop)
    except InputError as error:
        node.get_logger().error(str(error))
        return 2
    except OSError as error:
        node.get_logger().error(f"{folder}: recording stopped: {error.strerror}; the bag is cut")
        return 1
    finally:
        node.destroy_node()
        rclpy.shutdown()
    return 0


if __name__ == "__main__":
    sys.exit(main())
