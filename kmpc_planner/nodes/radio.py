"""Plans between robots, such that a robot hears only those near it."""

import math
from abc import ABC, abstractmethod
from itertools import product
from pathlib import Path
from typing import Any

from kmpc_fleet import msg
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message, serialize_message

from fleet_world.arrays import Array
from fleet_world.errors import InputError
from fleet_world.ros import topics
from fleet_world.ros.inputs import left_waiting, waiting
from fleet_world.ros.node import RobotNode
from kmpc_planner.link.cells import OVERLAP, Cell, cell_of, cells_near
from kmpc_planner.link.direct import DirectLink
from kmpc_planner.link.seal import read_key
from kmpc_planner.link.sockets import interfaces

BEST_EFFORT = QoSProfile(depth=256, reliability=ReliabilityPolicy.BEST_EFFORT)
MOST_PUBLISHERS = 64  # Unless the range touches more cells than this at once.
WIDEST_RANGE, SMALL_PLACE = 8, 25  # [cells]
MOST_PACKETS = 1024  # Kept between two steps.


def cell_topic(cell: Cell) -> str:
    """Such as /radio/x2_yn1, where n stands for a minus."""
    return f"{topics.RADIO}/x{cell[0]}_y{cell[1]}".replace("-", "n")


class Radio(ABC):
    """One robot's end of the radio.

    Attributes:
        received: Packets that reached this process so far, in range or not.
    """

    def __init__(self, node: RobotNode) -> None:
        self._node, self._range = node, node.settings.radio.range
        self._inbox: dict[tuple[str, int], msg.Plan] = {}
        self.received = 0

    @property
    def problem(self) -> str:
        """Why it does not work, if that is known."""
        return ""

    @abstractmethod
    def send(self, packet: msg.Plan) -> None:
        """Broadcast from the packet's origin."""

    @abstractmethod
    def move_to(self, position: Array) -> None:
        """Listen where the robot is now."""

    def collect(self, position: Array) -> list[msg.Plan]:
        """Empty the inbox, and return the packets sent from within range of a map position."""
        packets, self._inbox = self._inbox.values(), {}
        return [packet for packet in packets if math.dist(packet.origin, position) <= self._range]

    def connect(self, points: Array) -> None:  # noqa: B027
        """Get ready to send from anywhere among these map points, if that is a small place."""

    def close(self) -> None:  # noqa: B027
        """Free whatever the node does not own."""

    def _receive(self, payload: bytes) -> None:
        try:
            packet = deserialize_message(payload, msg.Plan)
        except (RuntimeError, ValueError, MemoryError):
            self._node.inputs.malformed += 1
            return
        if packet.sender != self._node.robot:
            self.received += 1
            if len(self._inbox) < MOST_PACKETS:
                self._inbox[packet.sender, packet.sequence] = packet


class CellRadio(Radio):
    """Over DDS, on one topic per map cell.

    A robot listens to the cell that it is in, and sends to every cell that its range touches. Each
    change of subscription is announced to the whole fleet by DDS discovery, so this side is the one
    that is kept small and slow to change.
    """

    def __init__(self, node: RobotNode) -> None:
        super().__init__(node)
        self._side = node.settings.node.radio_cell
        self._publishers: dict[Cell, Any] = {}  # The one used longest ago comes first.
        self._subscriptions: dict[Cell, Any] = {}
        self._sent = b""
        if self._range > WIDEST_RANGE * self._side and not node.lockstep:
            cause = f"must be at least {self._range / WIDEST_RANGE:g} m for this radio.range"
            raise InputError(node.source, "node.radio_cell", cause)

    def send(self, packet: msg.Plan) -> None:
        """Publish to each cell in range."""
        x, y = packet.origin.tolist()
        cells = list(cells_near(x, y, self._range + OVERLAP, self._side))
        self._sent = serialize_message(packet)
        for cell in cells:
            self._publisher(cell).publish(self._sent)
        while len(self._publishers) > max(MOST_PUBLISHERS, len(cells)):
            self._node.destroy_publisher(self._publishers.pop(next(iter(self._publishers))))

    def connect(self, points: Array) -> None:
        """Make the publishers beforehand."""
        if len(points):
            reach = self._range + OVERLAP
            low, high = points.min(axis=0) - reach, points.max(axis=0) + reach
            left, bottom = cell_of(low[0], low[1], self._side)
            right, top = cell_of(high[0], high[1], self._side)
            if (right - left + 1) * (top - bottom + 1) <= SMALL_PLACE:
                for cell in product(range(left, right + 1), range(bottom, top + 1)):
                    self._publisher(cell)

    def move_to(self, position: Array) -> None:
        """Subscribe to the robot's cell."""
        x, y = position.tolist()
        here = cell_of(x, y, self._side)
        if here not in self._subscriptions:
            self._subscriptions[here] = self._node.create_subscription(
                msg.Plan, cell_topic(here), left_waiting, BEST_EFFORT, raw=True
            )
        for cell in set(self._subscriptions) - set(cells_near(x, y, OVERLAP, self._side)):
            self._node.destroy_subscription(self._subscriptions.pop(cell))

    def collect(self, position: Array) -> list[msg.Plan]:
        """Empty the subscriptions' queues first, which also hold the robot's own last packet."""
        for subscription in self._subscriptions.values():
            for payload, _ in waiting(subscription):
                if not (self._sent and payload.startswith(self._sent)):
                    self._receive(payload)
        return super().collect(position)

    def _publisher(self, cell: Cell) -> Any:
        publisher = self._publishers.pop(cell, None)
        if publisher is None:
            publisher = self._node.create_publisher(msg.Plan, cell_topic(cell), BEST_EFFORT)
        self._publishers[cell] = publisher
        return publisher


class DirectRadio(Radio):
    """Over a `DirectLink`, so that the robots need not discover each other in DDS."""

    def __init__(self, node: RobotNode, interface: str) -> None:
        super().__init__(node)
        if interface not in (known := interfaces()):
            cause = f"this machine has no {interface!r}, only {', '.join(known)}"
            raise InputError(node.source, "node.radio_interface", cause)
        file = node.settings.node.radio_key_file
        key = None if file is None else read_key(Path(file).expanduser())
        if key is None and interface != "lo":
            node.warn("plans are not authenticated: set node.radio_key_file on every robot")
        self._link = DirectLink(interface, node.context.get_domain_id(), node.settings, key)

    @property
    def problem(self) -> str:
        """The interface's last error."""
        return self._link.problem

    def send(self, packet: msg.Plan) -> None:
        """Send to the robots in range."""
        self._link.send(serialize_message(packet), tuple(packet.origin.tolist()))

    def move_to(self, position: Array) -> None:
        """Hail the robots nearby, when that is due."""
        self._link.move_to(tuple(position.tolist()))

    def collect(self, position: Array) -> list[msg.Plan]:
        """Read the sockets first."""
        for payload in self._link.receive():
            self._receive(payload)
        link = self._link
        if link.forged:
            self._node.warn("radio: dropped datagrams that the fleet's key has not sealed")
        self._node.inputs.malformed += link.malformed + link.forged + link.replayed
        link.malformed = link.forged = link.replayed = 0
        return super().collect(position)

    def close(self) -> None:
        """Close the sockets."""
        self._link.close()


def make_radio(node: RobotNode) -> Radio:
    """The radio that a node's settings ask for. In lockstep none is used."""
    interface = node.settings.node.radio_interface
    if interface is None and node.settings.node.radio_key_file is not None:
        cause = "seals only direct plans; set node.radio_interface too"
        raise InputError(node.source, "node.radio_key_file", cause)
    return CellRadio(node) if interface is None or node.lockstep else DirectRadio(node, interface)
