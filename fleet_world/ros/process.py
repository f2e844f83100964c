"""Run nodes until a signal, and let them act on it before ROS shuts down."""

import argparse
import gc
import math
import signal
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from operator import attrgetter
from typing import Any

import rclpy
from rclpy.signals import SignalHandlerOptions
from rclpy.utilities import remove_ros_args

from fleet_world.errors import InputError
from fleet_world.ros.priority import FIRST, LAST, SECOND, take_place
from fleet_world.ros.timers import SteadyTimers

try:  # A tenth of the CPU per message, where rclpy has it.
    from rclpy.experimental import EventsExecutor as Executor
except ImportError:
    from rclpy.executors import SingleThreadedExecutor as Executor

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
LONGEST_SLEEP = 0.25  # A signal is noticed only between two sleeps [s].


class Spinner:
    """Runs the callbacks of one process's nodes.

    Attributes:
        stopping: Whether a signal has come.
    """

    def __init__(self) -> None:
        self.stopping = False
        self.nodes: list[Any] = []
        for number in STOP_SIGNALS:
            signal.signal(number, self._stop)
        self._executor, self._timers = Executor(), list[SteadyTimers]()

    def add(self, node: Any) -> None:
        """Take a node with a `close` method."""
        self.nodes.append(node)
        self._executor.add_node(node)
        if (timers := getattr(node, "steady_timers", None)) is not None:
            timers.attend()
            self._timers.append(timers)
        gc.freeze()  # A full collection over all imported modules would outlast a deadline.

    def spin_for(self, seconds: float, done: Callable[[], bool] = lambda: False) -> None:
        """Run callbacks for a time, or until `done` or a signal."""
        end = time.monotonic() + seconds
        while not self.stopping and not done() and (now := time.monotonic()) < end:
            first = min(self._timers, key=attrgetter("due"), default=None)
            due = math.inf if first is None else first.due
            self._executor.spin_once(timeout_sec=min(max(due - now, 0.0), LONGEST_SLEEP))
            # One node's at a time, so that in an overloaded process messages get their turn.
            if first is not None and first.due <= time.monotonic():
                first.fire()

    def close(self) -> None:
        """Close and destroy the nodes."""
        for node in self.nodes:
            node.close()
        for node in self.nodes:  # Their timers must not hand tasks to an executor that is gone.
            self._executor.remove_node(node)
            node.destroy_node()
        self._executor.shutdown()

    def _stop(self, *_: object) -> None:
        self.stopping = True


@contextmanager
def ros_process(
    parser: argparse.ArgumentParser, argv: Sequence[str] | None
) -> Iterator[tuple[Spinner, argparse.Namespace]]:
    """Start ROS and parse the arguments that are not its own. Bad input exits 2 with one line."""
    words = [parser.prog, *(sys.argv[1:] if argv is None else argv)]
    try:
        args = parser.parse_args(remove_ros_args(words)[1:])
        rclpy.init(args=words, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        parser.exit(2, f"{InputError(parser.prog, '--ros-args', str(error))}\n")
    spinner = Spinner()
    try:
        yield spinner, args
    except InputError as error:
        parser.exit(2, f"{parser.prog}: {error}\n")
    finally:
        spinner.close()
        rclpy.shutdown()


def give_way() -> None:
    """Leave the CPU to those with a deadline: the filters, the drives and a simulated plant."""
    take_place(LAST)


def run_robots(
    program: str,
    build: Callable[[str | None], Any],
    argv: Sequence[str] | None,
    gives_way: bool = False,
    has_deadline: bool = False,
) -> int:
    """Run one node, or with `--robots` one in each of several namespaces."""
    parser = argparse.ArgumentParser(prog=program)
    parser.add_argument("--robots", nargs="+", default=[None], metavar="NAMESPACE")
    with ros_process(parser, argv) as (spinner, args):
        for namespace in args.robots:
            if not spinner.stopping:
                spinner.add(build(namespace))
        if (gives_way or has_deadline) and not any(node.lockstep for node in spinner.nodes):
            # Where there is a simulated plant it comes first, since all robots wait for it.
            simulated = any(node.settings.node.map_source == "site" for node in spinner.nodes)
            take_place(LAST if gives_way else SECOND if simulated else FIRST)
        spinner.spin_for(math.inf)
    return 0
