"""What every node of a robot has: settings from ROS parameters, watched inputs and diagnostics."""

import math
import socket
import time
from collections.abc import Callable, Iterator
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rcl_interfaces.msg import SetParametersResult
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from fleet_world.ros import encode, topics
from fleet_world.ros.clock import SteadyClock
from fleet_world.ros.inputs import Inputs, left_waiting
from fleet_world.ros.parameters import as_parameters, from_parameters
from fleet_world.ros.timers import SteadyTimers

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
NEWEST = QoSProfile(depth=1)
STREAM = QoSProfile(depth=100)
# Kept for late joiners, so that a lockstep run loses nothing however long discovery takes.
LOCKSTEP = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)

REPEAT_LOG_AFTER = 10.0  # [s]


class RobotNode(Node):
    """One stage of one robot.

    Attributes:
        settings: From the ROS parameters, which cannot change while the node runs.
        source: What to call those parameters in an error.
        robot: The robot's name.
        inputs: Its subscriptions.
        stream: The QoS of what it publishes at each step.
        tick_time: In lockstep, the simulated time [s].
        steady: The clock of its holds and time-outs. Under `use_sim_time` it runs with /clock.
        steady_timers: Its timers, unless they run with /clock.
    """

    steady_timers: SteadyTimers | None = None  # Also of a node whose settings are refused.

    def __init__(self, name: str, namespace: str | None) -> None:
        """A namespace is only given in a shared process, where parameter services cost too much."""
        super().__init__(
            name,
            namespace=namespace,
            automatically_declare_parameters_from_overrides=True,
            start_parameter_services=namespace is None,
            enable_rosout=namespace is None,
        )
        given = {key: item.value for key, item in self.get_parameters_by_prefix("").items()}
        self.source = f"parameters of {self.get_fully_qualified_name()}"
        self.settings = settings = from_parameters(self.source, given)
        if namespace is None:
            rest = [item for item in as_parameters(settings).items() if item[0] not in given]
            self.declare_parameters("", rest)
        refusal = SetParametersResult(successful=False, reason="restart the node to change this")
        self.add_on_set_parameters_callback(lambda _: refusal)

        self.robot = settings.node.name or self.get_namespace().strip("/") or socket.gethostname()
        self.lockstep, self.tick_time = settings.node.lockstep, 0.0
        self.stream = LOCKSTEP if self.lockstep else STREAM
        self._simulated = simulated = self.get_parameter("use_sim_time").value
        self.inputs = Inputs(self, LOCKSTEP if self.lockstep else None, not simulated)
        self._diagnostics = self.create_publisher(DiagnosticArray, topics.DIAGNOSTICS, 10)
        self._status: tuple[bytes, str, dict[str, Any]] = WARN, "starting", {}
        self._logged: dict[str, float] = {}
        self.steady_timers = None if simulated else SteadyTimers(lambda: self.executor)
        self.steady = SteadyClock(self.now, self._ros_time if simulated else time.monotonic)
        self.steady_timer(1.0, self.each_second)

    @property
    def subscriptions(self) -> Iterator[Any]:
        """Those that an executor serves, which leaves out the ones that wait for `inputs.take`."""
        return (item for item in super().subscriptions if item.callback is not left_waiting)

    def steady_timer(self, period: float, callback: Callable[[], None]) -> Any:
        """A timer that keeps its pace when the system clock is set."""
        if self.steady_timers is None:
            return self.create_timer(period, callback)
        return self.steady_timers.add(period, callback)

    def destroy_node(self) -> None:
        """Also end the timers' thread."""
        if self.steady_timers is not None:
            self.steady_timers.close()
        super().destroy_node()

    def now(self) -> float:
        """The time on the clock of the stamps, which may step [s]."""
        return self.tick_time if self.lockstep else self._ros_time()

    def report(self, level: bytes, message: str, **values: Any) -> None:
        """Set the diagnostic status. A new kind of message, up to its colon, goes out at once."""
        kind = message.partition(":")[0]
        changed = (level, kind) != (self._status[0], self._status[1].partition(":")[0])
        self._status = level, message, values
        if changed:
            self._publish_status()
            if level != OK:
                self.warn(message)

    def warn(self, message: str) -> None:
        """Log a warning, unless one of its kind was logged a moment ago."""
        kind, now = message.partition(":")[0], time.monotonic()
        self._logged = {key: at for key, at in self._logged.items() if now - at < REPEAT_LOG_AFTER}
        if now - self._logged.get(kind, -math.inf) >= REPEAT_LOG_AFTER:
            self._logged[kind] = now
            self.get_logger().warning(message)

    def each_second(self) -> None:
        """Look into silent inputs, and repeat the status."""
        self.inputs.check()
        self._publish_status()

    def close(self) -> None:
        """Act on the end of the process, while publishing still works."""

    def _ros_time(self) -> float:
        nanoseconds: int = self.get_clock().now().nanoseconds if self._simulated else time.time_ns()
        return nanoseconds / 1e9

    def _publish_status(self) -> None:
        level, message, values = self._status
        values = values | {"malformed_messages": self.inputs.malformed} | self.inputs.complaints
        status = DiagnosticStatus(
            level=level,
            name=f"{self.robot}: {self.get_name()}",
            message=message,
            hardware_id=self.robot,
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )
        header = encode.header(self.now())
        self._diagnostics.publish(DiagnosticArray(header=header, status=[status]))
