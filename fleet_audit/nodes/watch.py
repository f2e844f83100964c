"""Feeds the live page from the robots' topics, and passes its orders on.

Streams are read best-effort, so no robot ever waits for the watch or resends to it. Only the newest
message of each is kept, and the queues are emptied a few times a second, without an executor.
"""

import asyncio
import signal
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from kmpc_fleet import msg
from rclpy.event_handler import PublisherEventCallbacks
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Bool
from std_srvs.srv import SetBool, Trigger

from fleet_audit.watch.board import Board
from fleet_audit.watch.orders import Order
from fleet_audit.watch.robot import Robot
from fleet_audit.watch.server import Server
from fleet_world.errors import InputError
from fleet_world.ros import topics

try:
    from tf2_msgs.msg import TFMessage
except ImportError:
    TFMessage = None

NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
FEW = QoSProfile(depth=8, reliability=ReliabilityPolicy.BEST_EFFORT)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
STATIC = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
TAKE_EVERY, DISCOVER_EVERY, ANSWER_WITHIN = 0.2, 1.0, 2.0  # [s]

Feed = tuple[Any, Callable[[Any], None]]


class Listener:
    """Finds the robots, and hands their messages to the board."""

    def __init__(self, board: Board) -> None:
        self.node = Node("watch", start_parameter_services=False, enable_rosout=False)
        self._board, self._now = board, 0.0
        self._feeds: dict[str, list[Feed]] = {}
        self._close_ups: dict[str, tuple[object, list[Feed]]] = {}
        self._floor: tuple[Robot, list[Feed]] | None = None

    def discover(self, now: float) -> None:
        """Every namespace with a filter's settings is a robot."""
        for name, kinds in self.node.get_topic_names_and_types():
            space, _, base = name.rpartition("/")
            ours = base == topics.FILTER_SETTINGS and "kmpc_fleet/msg/FilterSettings" in kinds
            new = ours and (space or "/") not in self._feeds
            if new and (robot := self._board.add(space or "/", now)):
                self._feeds[robot.key] = self._follow(robot)
        self._choose_floor(now)

    def take(self, now: float) -> None:
        """Read all that waits."""
        self._now = now
        self._match_close_ups()
        groups = [*self._feeds.items(), *((key, it[1]) for key, it in self._close_ups.items())]
        if self._floor is not None:
            groups.append((self._floor[0].key, self._floor[1]))
        for key, feeds in groups:
            for subscription, use in feeds:
                try:
                    with subscription.handle:
                        for _ in range(subscription.qos_profile.depth):
                            taken = subscription.handle.take_message(subscription.msg_type, False)
                            if taken is None:
                                break
                            use(taken[0])
                except (ValueError, RuntimeError, InputError) as error:
                    self._board.complain(
                        key, f"cannot read {subscription.topic}: {error}"[:300], now
                    )
        self._board.tick(now)

    def _feed(
        self, robot: Robot, kind: Any, topic: str, qos: QoSProfile, use: Callable[[Any], None]
    ) -> Feed:
        return self.node.create_subscription(kind, _within(robot, topic), lambda _: None, qos), use

    def _timed(self, use: Callable[[Any, float], None]) -> Callable[[Any], None]:
        return lambda message: use(message, self._now)

    def _follow(self, robot: Robot) -> list[Feed]:
        def on_stopped(message: Bool) -> None:
            robot.stopped = message.data

        feed, board, timed = partial(self._feed, robot), self._board, self._timed
        on_settings = partial(board.on_settings, robot)
        on_planner_step = timed(partial(board.on_planner_step, robot))
        return [
            feed(msg.FilterSettings, topics.FILTER_SETTINGS, LATCHED, on_settings),
            feed(Bool, topics.EMERGENCY_STOPPED, LATCHED, on_stopped),
            feed(msg.Plan, topics.PLAN, NEWEST, robot.on_plan),
            feed(msg.PlannerStep, topics.PLANNER_STEP, NEWEST, on_planner_step),
            feed(msg.FilterStep, topics.FILTER_STEP, NEWEST, timed(robot.on_filter_step)),
            feed(DiagnosticArray, topics.DIAGNOSTICS, FEW, timed(robot.on_diagnostics)),
        ]

    def _choose_floor(self, now: float) -> None:
        """Maps are large and shared, so it comes from one robot: a placed one if there is any."""

        def merit(robot: Robot) -> tuple[bool, bool]:
            return robot.heard(now), robot.pose is not None

        robot = max(self._board.robots.values(), key=merit, default=None)
        if robot is None or (self._floor is not None and merit(self._floor[0]) >= merit(robot)):
            return
        self._drop(self._floor[1] if self._floor else [])
        feed = self._feed(robot, msg.Floor, topics.FLOOR, LATCHED, self._board.on_floor)
        self._floor = robot, [feed]

    def _match_close_ups(self) -> None:
        wanted = self._board.close_ups
        for key in [key for key, (it, _) in self._close_ups.items() if wanted.get(key) is not it]:
            self._drop(self._close_ups.pop(key)[1])
        for key in wanted.keys() - self._close_ups.keys():
            robot, close_up = self._board.robots[key], wanted[key]
            feed = partial(self._feed, robot)
            scans = topics.SCAN, *robot.settings.node.more_scans
            feeds = [feed(LaserScan, name, FEW, self._timed(close_up.on_scan)) for name in scans]
            on_space = self._timed(close_up.on_free_space)
            feeds.append(feed(msg.FreeSpaceStep, topics.FREE_SPACE_STEP, NEWEST, on_space))
            if TFMessage is not None:
                feeds.append(feed(TFMessage, topics.TF_STATIC, STATIC, close_up.on_static))
            self._close_ups[key] = close_up, feeds

    def _drop(self, feeds: list[Feed]) -> None:
        for subscription, _ in feeds:
            self.node.destroy_subscription(subscription)


class Commander:
    """Passes orders on. Its ends are made before they are needed, as discovery takes time."""

    def __init__(self, board: Board) -> None:
        self.node = Node("watch_orders", start_parameter_services=False, enable_rosout=False)
        self._board, self._ends = board, dict[str, dict[str, Any]]()
        self._all_stopped = False
        self._pause_all = self.node.create_publisher(Bool, topics.PAUSE_ALL, LATCHED)
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self.node)

    def keep_up(self) -> None:
        """Reach new robots, and repeat each emergency stop until its robot confirms it."""
        for key, robot in self._board.robots.items():
            if key not in self._ends:
                self._ends[key] = self._reach(robot)
                robot.stop_ordered = self._all_stopped
            if robot.stop_ordered:
                self._ends[key]["stop"].publish(Bool(data=True))
                robot.stop_ordered = not robot.stopped

    async def obey(self, order: Order) -> list[str]:
        """Carry an order out, and return the names of the robots that did not take it."""
        everyone = order.robot is None
        robots = [it for key, it in self._board.robots.items() if everyone or key == order.robot]
        if order.kind == "goal":
            return self._send(robots[0], order)
        if order.kind in ("pause", "resume"):
            pause = order.kind == "pause"
            if everyone:
                self._pause_all.publish(Bool(data=pause))
            return await self._call(robots, "pause", SetBool.Request(data=pause))
        stop = order.kind == "stop"
        self._all_stopped = stop if everyone else self._all_stopped
        for robot in robots:
            robot.stop_ordered = stop
        if not stop:
            return await self._call(robots, "release", Trigger.Request())
        self.keep_up()
        await self._until(lambda: all(robot.stopped for robot in robots))
        return [robot.name for robot in robots if not robot.stopped]

    def close(self) -> None:
        """Free the executor."""
        self._executor.shutdown()

    def _reach(self, robot: Robot) -> dict[str, Any]:
        node, name = self.node, partial(_within, robot)
        # The stop is not latched: it would come back to a drive that restarts after the release.
        quiet = PublisherEventCallbacks(use_default_callbacks=False)
        return {
            "goal": node.create_publisher(PoseStamped, name(topics.GOAL), 1),
            "stop": node.create_publisher(
                Bool, name(topics.EMERGENCY_STOP), 1, event_callbacks=quiet
            ),
            "pause": node.create_client(SetBool, name(topics.PAUSE)),
            "release": node.create_client(Trigger, name(topics.EMERGENCY_RESET)),
        }

    def _send(self, robot: Robot, order: Order) -> list[str]:
        """A robot that is out of reach gets no goal, which it might start on much later."""
        publisher = self._ends[robot.key]["goal"]
        if not (robot.heard(time.monotonic()) and publisher.get_subscription_count()):
            return [robot.name]
        goal = PoseStamped()
        goal.header.frame_id = robot.settings.node.map_frame
        goal.pose.position.x, goal.pose.position.y = order.x, order.y
        goal.pose.orientation.w = 0.0  # Any heading.
        publisher.publish(goal)
        return []

    async def _call(self, robots: list[Robot], service: str, request: Any) -> list[str]:
        clients = {robot.key: self._ends[robot.key][service] for robot in robots}
        calls = {
            key: it.call_async(request) for key, it in clients.items() if it.service_is_ready()
        }

        def answered() -> bool:
            for _ in range(2 * sum(not call.done() for call in calls.values())):
                self._executor.spin_once(timeout_sec=0)
            return all(call.done() for call in calls.values())

        await self._until(answered)
        taken = {key for key, call in calls.items() if call.done() and call.result().success}
        for key, call in calls.items():
            if not call.done():
                clients[key].remove_pending_request(call)
        return [robot.name for robot in robots if robot.key not in taken]

    async def _until(self, done: Callable[[], bool]) -> None:
        deadline = time.monotonic() + ANSWER_WITHIN
        while not done() and time.monotonic() < deadline:
            await asyncio.sleep(0.05)


def _within(robot: Robot, topic: str) -> str:
    return topic if topic.startswith("/") else f"{robot.key.rstrip('/')}/{topic}"


async def _serve(board: Board, listener: Listener, commander: Commander, *where: Any) -> None:
    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    async with Server(board, commander.obey).serving(*where) as address:
        print(f"Watch the fleet at {address}", flush=True)
        discovered = 0.0
        while not stop.is_set():
            now = time.monotonic()
            if now - discovered >= DISCOVER_EVERY:
                discovered = now
                listener.discover(now)
            listener.take(now)
            commander.keep_up()
            await asyncio.sleep(max(now + TAKE_EVERY - time.monotonic(), TAKE_EVERY / 4))


def watch(host: str, port: int | None) -> None:
    """Print the page's address, and serve it until a signal."""
    rclpy.init(
        args=["watch", "--ros-args", "--disable-external-lib-logs"],
        signal_handler_options=SignalHandlerOptions.NO,
    )
    board = Board()
    listener, commander = Listener(board), Commander(board)
    try:
        asyncio.run(_serve(board, listener, commander, host, port))
    finally:
        commander.close()
        for node in (listener.node, commander.node):
            node.destroy_node()
        rclpy.shutdown()
