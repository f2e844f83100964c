"""Subscriptions that say why they are silent: no publisher, or one of the wrong type or QoS."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.utilities import get_rmw_implementation_identifier

from fleet_world.ros.decode import MalformedError

PATIENCE = 2.0  # [s]

Callback = Callable[[Any], None]


def left_waiting(_: Any) -> None:
    """Stands for the callback of a subscription that no executor serves."""


def waiting(subscription: Any) -> Iterator[tuple[Any, dict[str, Any]]]:
    """Take each message in a subscription's queue, with what DDS says of it."""
    with subscription.handle:
        for _ in range(subscription.qos_profile.depth):
            if not (
                taken := subscription.handle.take_message(subscription.msg_type, subscription.raw)
            ):
                return
            yield taken


@dataclass
class _Input:
    kind: Any
    topic: str
    callback: Callback
    qos: QoSProfile
    periodic: bool
    needed: bool
    lazy: bool = False
    raw: bool = False
    heard_at: float = 0.0
    ever_heard: bool = False
    subscription: Any = None


class Inputs:
    """A node's subscriptions.

    Waking up for a message costs more than all that is then done with it. So the messages of a
    `lazy` topic wait for `take`, where the middleware notes when each one came; else they are
    served as they come. The callback of a `raw` topic gets each message's bytes.

    Attributes:
        complaints: What is wrong with each silent topic.
        malformed: How many messages were dropped as malformed.
        arrival: While `take` hands a message over, when it came, on the system clock [s].
    """

    def __init__(
        self, node: Node, lockstep_qos: QoSProfile | None, system_clock: bool = False
    ) -> None:
        self._node, self._lockstep_qos = node, lockstep_qos
        dated = get_rmw_implementation_identifier().startswith("rmw_fastrtps")
        self._may_wait = dated and system_clock and lockstep_qos is None
        self._inputs: list[_Input] = []
        self._successions: list[tuple[_Input, _Input]] = []
        self.complaints: dict[str, str] = {}
        self.malformed = 0
        self.arrival: float | None = None

    def periodic(self, kind: Any, topic: str, callback: Callback, qos: Any, **how: bool) -> None:
        """Subscribe to a topic that must keep coming."""
        qos = self._lockstep_qos or qos
        self._add(_Input(kind, topic, callback, qos, True, True, **how))

    def occasional(
        self,
        kind: Any,
        topic: str,
        callback: Callback,
        qos: Any,
        needed: bool = False,
        **how: bool,
    ) -> None:
        """Subscribe to a topic that may pause, and that may never come unless it is `needed`."""
        self._add(_Input(kind, topic, callback, qos, False, needed, **how))

    def succeeded(
        self,
        old: tuple[Any, str, Callback],
        new: tuple[Any, str, Callback],
        qos: Any,
        *,
        lazy: bool = False,
    ) -> None:
        """Subscribe to a periodic topic and to its successor, each as (type, name, callback).

        The old one counts only while nobody publishes the new one. So a node that publishes both
        must make the publisher of the new one first.
        """
        kind, topic, callback = old
        self.occasional(*new, self._lockstep_qos or qos, lazy=lazy)
        successor = self._inputs[-1].subscription.topic_name

        def unless_succeeded(message: Any) -> None:
            if not self._node.count_publishers(successor):
                callback(message)

        self.periodic(kind, topic, unless_succeeded, qos, lazy=lazy)
        self._successions.append((self._inputs[-1], self._inputs[-2]))

    def take(self) -> None:
        """Hand over the messages that wait on lazy topics, in the order in which they came."""
        batch = [
            (info["received_timestamp"], item, message)
            for item in self._inputs
            if item.lazy and item.subscription is not None
            for message, info in waiting(item.subscription)
        ]
        for received, item, message in sorted(batch, key=itemgetter(0)):
            self.arrival = received / 1e9 or None
            self._deliver(item, message)
        self.arrival = None

    def check(self) -> None:
        """Log each new complaint. In lockstep, silence only means that another node is slow."""
        if self._lockstep_qos is not None:
            return
        complaints, now = {}, time.monotonic()
        for old, new in self._successions:
            self._choose(old, new)
        for item in self._inputs:
            silent = (item.periodic or not item.ever_heard) and now - item.heard_at > PATIENCE
            if silent and item.subscription is not None and (complaint := self._explain(item)):
                topic = item.subscription.topic_name
                complaints[topic] = complaint
                if complaint != self.complaints.get(topic):
                    self._node.get_logger().warning(f"{topic}: {complaint}")
        self.complaints = complaints

    def _choose(self, old: _Input, new: _Input) -> None:
        """Listen to an old topic only while nobody publishes its successor."""
        new.periodic = new.needed = bool(self._node.count_publishers(new.subscription.topic_name))
        if new.needed:
            self._unsubscribe(old)
        elif old.subscription is None:
            self._subscribe(old)

    def _add(self, item: _Input) -> None:
        item.heard_at, item.lazy = time.monotonic(), item.lazy and self._may_wait
        self._inputs.append(item)
        self._subscribe(item)

    def _subscribe(self, item: _Input) -> None:
        receive = left_waiting if item.lazy else lambda message: self._deliver(item, message)
        item.subscription = self._node.create_subscription(
            item.kind, item.topic, receive, item.qos, raw=item.raw
        )

    def _unsubscribe(self, item: _Input) -> None:
        if item.subscription is not None:
            self._node.destroy_subscription(item.subscription)
            item.subscription = None

    def _deliver(self, item: _Input, message: Any) -> None:
        item.heard_at, item.ever_heard = time.monotonic(), True
        try:
            item.callback(message)
        except MalformedError as error:
            self.malformed += 1
            text = f"{item.topic}: malformed message: {error}"
            self._node.get_logger().warning(text, throttle_duration_sec=5.0)

    def _explain(self, item: _Input) -> str:
        """Why nothing arrives. If the publishers offer less than was asked, ask for less."""
        topic = item.subscription.topic_name
        if not self._node.count_publishers(topic):
            return "silent: nobody publishes it" if item.needed else ""
        offers = self._node.get_publishers_info_by_topic(topic)
        wanted = f"{item.kind.__module__.partition('.')[0]}/msg/{item.kind.__name__}"
        others = sorted({offer.topic_type for offer in offers} - {wanted})
        if others:
            return f"type mismatch: it is published as {others[0]}, and this node takes {wanted}"
        qos = QoSProfile(
            depth=item.qos.depth, reliability=item.qos.reliability, durability=item.qos.durability
        )
        for offer in offers:
            if offer.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT:
                qos.reliability = ReliabilityPolicy.BEST_EFFORT
            if offer.qos_profile.durability == DurabilityPolicy.VOLATILE:
                qos.durability = DurabilityPolicy.VOLATILE
        if (qos.reliability, qos.durability) != (item.qos.reliability, item.qos.durability):
            self._unsubscribe(item)
            item.qos = qos
            self._subscribe(item)
            offered = f"{qos.reliability.name} and {qos.durability.name}".lower()
            return f"QoS mismatch: its publisher is {offered}; subscribed again to match"
        return "silent: its publisher sends nothing" if item.needed else ""
