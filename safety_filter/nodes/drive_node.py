"""The drive node: held commands in, `cmd_vel` out."""

import math
import time
from dataclasses import replace

from geometry_msgs.msg import Twist, TwistStamped
from kmpc_fleet import msg

from fleet_world.data import Command
from fleet_world.errors import InputError
from fleet_world.ros import decode, encode, topics
from fleet_world.ros.node import ERROR, NEWEST, OK, WARN, RobotNode
from safety_filter.free_space.drive import FILTER_HALT, NO_COMMAND, Drive
from safety_filter.nodes.emergency import EmergencyStop
from safety_filter.nodes.gate import Gate

FINAL_STOPS, FINAL_STOP_INTERVAL = 3, 0.02  # A best-effort base may miss one. [s]
START_PATIENCE = 1.0  # For a filter under way to learn that the drive has started anew [s].


class DriveNode(RobotNode):
    """Sends `cmd_vel` as soon as a command comes, and then every `drive.period`.

    Its holds run on the steady clock. The clock of the stamps only gives a command's age.
    """

    def __init__(self, namespace: str | None = None) -> None:
        super().__init__("drive", namespace)
        settings = self.settings
        if not settings.diff:
            raise InputError("parameters", "drive.kind", "the drive node needs `diff`")
        self._drive = Drive(settings)
        self._hold_start = self._next_due = self._latency = 0.0
        self._late, self._deaf_until, self._joins_at = 0, -math.inf, math.inf
        kind = TwistStamped if settings.node.cmd_vel_stamped else Twist
        self._message = TwistStamped(header=encode.header(0.0, settings.node.base_frame))
        self._cmd_vel = self.create_publisher(kind, topics.CMD_VEL, self.stream)
        EmergencyStop(self, self._emergency)
        self.inputs.periodic(msg.Command, topics.COMMAND, self._receive, NEWEST)
        if self.lockstep:
            self._gate = Gate(self, topics.DRIVE_TICK, self._tick)
        else:
            self._timer = self.steady_timer(settings.drive.period, self._between_commands)
            self._grace = self.steady_timer(settings.period, self._overdue)
            self._grace.cancel()

    def each_second(self) -> None:
        """Also name a base that listens for the other type of `cmd_vel`."""
        super().each_second()
        stamped = self.settings.node.cmd_vel_stamped
        other = "geometry_msgs/msg/Twist" + ("" if stamped else "Stamped")
        topic = self._cmd_vel.topic_name
        if any(end.topic_type == other for end in self.get_subscriptions_info_by_topic(topic)):
            advice = f"set node.cmd_vel_stamped to {str(not stamped).lower()}"
            self.warn(f"{topic}: type mismatch: the base takes {other}; {advice}")

    def close(self) -> None:
        """Leave a stop as the last word, for a base that holds its last command."""
        for _ in range(1 if self.lockstep else FINAL_STOPS):
            self._publish(0.0, 0.0, self.now())
            time.sleep(FINAL_STOP_INTERVAL)

    def _receive(self, message: msg.Command) -> None:
        command = decode.command(message)
        if self.lockstep:
            self._gate.put(msg.Tick.COMMAND, command)
            return
        now, bound = self.steady.now(), self.settings.sensing.latency
        self._latency = self.now() - command.time
        self._watch_clock()
        if now < self._deaf_until or not self._joins(command, now):
            return
        self._late += not self._latency <= bound
        stamp, command = command.time, replace(command, time=now - self._latency)
        if not self._drive.receive(command, now):
            return  # The timer goes on, and with it the stop or the newer command.
        self._hold_start = min(now, command.time + bound)
        self._next_due = min(now, command.time) + self.settings.period + bound
        self._grace.cancel()
        self._timer.reset()
        self._send(stamp if 0 <= self._latency < self.settings.period else None)

    def _watch_clock(self) -> None:
        """The age of a command that was stamped before a step of the clock cannot be told."""
        if step := self.steady.take_step():
            self._deaf_until = self.steady.now() + self.settings.period
            self.warn(f"clock stepped: by {step:+.3f} s")

    def _joins(self, command: Command, now: float) -> bool:
        """A new drive ramps up from rest, which a filter that is under way does not expect."""
        self._joins_at = min(self._joins_at, now + START_PATIENCE)
        first_turn = self.settings.drive.max_turn_accel * self.settings.period
        if not (command.speed or abs(command.turn_rate) > first_turn):
            self._joins_at = -math.inf
        return now >= self._joins_at

    def _tick(self, commands: list[Command]) -> None:
        for command in commands:
            self._drive.receive(command, self.now())
        self._send()

    def _between_commands(self) -> None:
        """The message at the end of a hold would race the next command, and brake for nothing.

        So it waits, but only for as long as the latency bound lets that command take.
        """
        self._watch_clock()
        now = self.steady.now()
        ending = now > self._hold_start + self.settings.period - self.settings.drive.period / 2
        if ending and 1e-3 < self._next_due - now < self.settings.period:
            self._grace.timer_period_ns = round(1e9 * (self._next_due - now))
            self._grace.reset()
        else:
            self._send()

    def _overdue(self) -> None:
        self._grace.cancel()
        self._send()

    def _emergency(self, engaged: bool) -> None:
        if engaged:
            self._drive.emergency_stop()
        else:
            self._drive.reset()

    def _send(self, stamp: float | None = None) -> None:
        now, drive = self.now(), self._drive
        output = drive.output(now if self.lockstep else self.steady.now())
        self._publish(*output, now if stamp is None else stamp)
        level = {"": OK, NO_COMMAND: WARN, FILTER_HALT: WARN}.get(drive.reason, ERROR)
        self.report(
            level,
            drive.reason or "following commands",
            rejected_commands=drive.rejected,
            refused_commands=drive.refused,
            late_commands=self._late,
            latency=self._latency,
        )

    def _publish(self, speed: float, turn_rate: float, stamp: float) -> None:
        message, twist = self._message, self._message.twist  # Making one costs more than sending.
        message.header.stamp = encode.stamp(stamp)
        twist.linear.x, twist.angular.z = float(speed), float(turn_rate)
        self._cmd_vel.publish(message if self.settings.node.cmd_vel_stamped else twist)
