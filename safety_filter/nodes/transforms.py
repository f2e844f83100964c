"""The localiser's correction and the laser's mount, from TF. This module needs tf2_ros."""

import math

from geometry_msgs.msg import TransformStamped
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.time import Time
from tf2_msgs.msg import TFMessage
from tf2_ros import Buffer, TransformException

from fleet_world.geometry import Pose
from fleet_world.ros import cdr, decode, topics
from fleet_world.ros.node import RobotNode
from safety_filter.nodes.missing import no_localisation, no_mount
from safety_filter.perception import Perception

STATIC = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
MOVING = QoSProfile(depth=1000)  # A whole fleet may share the topic.
LARGEST_TILT = 0.1  # [rad]
RESTART = 1_000_000_000  # Stamps that go back by more come from a clock that was set [ns].
MOST_FRAMES = 10_000  # Further ones are ignored.


class Transforms:
    """Listens to `tf` and `tf_static` in the robot's namespace, so that robots never mix frames.

    Most of TF is about wheels, the odometry and other robots. Only the newest transform of each
    frame that a look-up passes through goes into tf2's buffer.
    """

    def __init__(self, node: RobotNode) -> None:
        self._frames = node.settings.node
        self._mounted = {mount[0] for mount in node.settings.laser.mounts}
        self._buffer, self._latest = Buffer(), Time()
        self._topic = node.resolve_topic_name(topics.TF)
        self._parents: dict[str, str] = {}
        self._fixed: dict[str, cdr.Transform] = {}
        self._news: dict[str, cdr.Transform] = {}
        self._stamps: dict[str, int] = {}  # Each frame's newest in the buffer.
        self._found: dict[tuple[str, str], TransformStamped] = {}
        self._message = TransformStamped()
        node.inputs.periodic(TFMessage, topics.TF, self._moving, MOVING, lazy=True, raw=True)
        node.inputs.occasional(TFMessage, topics.TF_STATIC, self._static, STATIC, raw=True)

    def update(self, perception: Perception, laser_frame: str | None) -> str:
        """Pass on the newest transforms. Returns why the robot must stop, or nothing."""
        frames = self._frames
        # Without this one, perception stops a robot that has a map and no place on it.
        if (found := self._look_up(frames.map_frame, frames.odom_frame)) is not None:
            shift, yaw = found.transform.translation, decode.angles(found.transform.rotation)[2]
            stamp = decode.seconds(found.header.stamp) or None  # A static one has none.
            perception.set_map_from_odom(Pose(shift.x, shift.y, yaw), stamp)
        if laser_frame is None:
            return ""
        if (found := self._look_up(frames.base_frame, laser_frame)) is None:
            if self._mounted & {laser_frame, laser_frame.rpartition("/")[2]}:
                return ""
            why = no_mount(frames, laser_frame, self._known(), self._topic)
            return f"laser mount unknown: {why}"
        shift, (roll, pitch, yaw) = (
            found.transform.translation,
            decode.angles(found.transform.rotation),
        )
        upright = math.cos(roll) * math.cos(pitch)
        if not abs(upright) >= math.cos(LARGEST_TILT):
            return f"laser mount tilted: {laser_frame!r} does not scan level with the floor"
        perception.set_mount(Pose(shift.x, shift.y, yaw), upright < 0, laser_frame)
        return ""

    def why_lost(self) -> str:
        """Which transform is missing while no localisation has come, and what would mend that."""
        return no_localisation(self._frames, self._known(), self._topic)

    def forget(self) -> None:
        """Drop all but the static transforms. After a step back, old stamps would hide new ones."""
        self._news = {}
        self._empty_buffer()

    def _empty_buffer(self) -> None:
        self._buffer.clear()
        self._stamps, self._found = {}, {}
        for transform in self._fixed.values():
            self._buffer.set_transform_static(self._as_message(transform), topics.TF_STATIC)

    def _known(self) -> set[str]:
        return {*self._parents, *self._parents.values()}

    def _look_up(self, target: str, source: str) -> TransformStamped | None:
        key = target.removeprefix("/"), source.removeprefix("/")
        for child in (self._lineage(key[0]) ^ self._lineage(key[1])) & self._news.keys():
            transform = self._news.pop(child)
            if transform.stamp < self._stamps.get(child, 0) - RESTART:
                self._empty_buffer()
            self._stamps[child] = max(transform.stamp, self._stamps.get(child, 0))
            self._buffer.set_transform(self._as_message(transform), topics.TF)
            self._found = {
                pair: found
                for pair, found in self._found.items()
                if child not in self._lineage(pair[0]) ^ self._lineage(pair[1])
            }
        if key not in self._found:
            try:
                self._found[key] = self._buffer.lookup_transform_core(*key, self._latest)
            except TransformException:
                return None
        return self._found[key]

    def _lineage(self, frame: str) -> set[str]:
        """A frame and those above it."""
        lineage = {frame}
        while (frame := self._parents.get(frame, frame)) not in lineage:
            lineage.add(frame)
        return lineage

    def _as_message(self, transform: cdr.Transform) -> TransformStamped:
        message = self._message
        stamp, shift = message.header.stamp, message.transform.translation
        turn = message.transform.rotation
        stamp.sec, stamp.nanosec = divmod(transform.stamp, 1_000_000_000)
        message.header.frame_id, message.child_frame_id = transform.parent, transform.child
        shift.x, shift.y, shift.z, turn.x, turn.y, turn.z, turn.w = transform.values
        return message

    def _admit(self, transform: cdr.Transform) -> bool:
        if len(self._parents) >= MOST_FRAMES and transform.child not in self._parents:
            return False
        if self._parents.get(transform.child) != transform.parent:
            self._parents[transform.child], self._found = transform.parent, {}
        return 0 <= transform.stamp < 2**31 * 1_000_000_000

    def _moving(self, data: bytes) -> None:
        for transform in filter(self._admit, cdr.transforms(data)):
            self._news[transform.child] = transform

    def _static(self, data: bytes) -> None:
        for transform in filter(self._admit, cdr.transforms(data)):
            self._fixed[transform.child], self._found = transform, {}
            self._buffer.set_transform_static(self._as_message(transform), topics.TF_STATIC)
