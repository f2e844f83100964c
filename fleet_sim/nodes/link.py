"""The plant's end of one robot's topics: those of a real base, laser and localiser."""

import math
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

from geometry_msgs import msg as geometry
from kmpc_fleet import msg
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import QoSProfile, qos_profile_sensor_data
from sensor_msgs.msg import LaserScan

from fleet_world import sensors
from fleet_world.data import Observation
from fleet_world.geometry import Pose
from fleet_world.ros import encode, topics
from fleet_world.ros.node import LATCHED, LOCKSTEP, STREAM
from fleet_world.scenario import Robot

LASER_FRAME = "laser"


class Link:
    """Publishes what one robot senses, and subscribes in its namespace."""

    def __init__(self, node: Node, robot: Robot, lockstep: bool) -> None:
        self._node, self.name, settings = node, robot.name, robot.settings
        self._frames, self._qos = settings.node, LOCKSTEP if lockstep else STREAM
        self.cmd_vel_type = (
            geometry.TwistStamped if self._frames.cmd_vel_stamped else geometry.Twist
        )
        self._tf = None
        if settings.sensing.kind != "laser":
            self._snapshot = self.publisher(msg.Observation, topics.SNAPSHOT)
            return
        driver = LOCKSTEP if lockstep else qos_profile_sensor_data
        self._scan = self.publisher(LaserScan, topics.SCAN, driver)
        self._odometry = self.publisher(Odometry, topics.ODOMETRY, driver)
        self._pose = self.publisher(geometry.PoseWithCovarianceStamped, topics.AMCL_POSE, LOCKSTEP)
        self._odom_from_base = Pose()
        header = encode.header(0.0, self._frames.odom_frame)
        self._odometry_message = Odometry(header=header, child_frame_id=self._frames.base_frame)
        if find_spec("tf2_msgs") is not None:
            from tf2_msgs.msg import TFMessage

            self._tf = self.publisher(TFMessage, topics.TF)
            laser, base = settings.laser, self._frames.base_frame
            only = LASER_FRAME, laser.x, laser.y, laser.yaw, laser.upside_down
            mounts = [
                _transform(0.0, base, frame, Pose(x, y, yaw), math.pi * upside_down)
                for frame, x, y, yaw, upside_down in laser.mounts or [only]
            ]
            self.publisher(TFMessage, topics.TF_STATIC, LATCHED).publish(
                TFMessage(transforms=mounts)
            )
            self._map_from_odom: Pose | None = None

    def publisher(self, kind: Any, topic: str, qos: QoSProfile | None = None) -> Any:
        """A publisher in the robot's namespace."""
        return self._node.create_publisher(kind, f"/{self.name}/{topic}", qos or self._qos)

    def subscribe(self, kind: Any, topic: str, callback: Callable[[Any], None]) -> Any:
        """A subscription in the robot's namespace."""
        return self._node.create_subscription(kind, f"/{self.name}/{topic}", callback, self._qos)

    def send(self, sensed: Observation | sensors.Reading) -> int:
        """Publish a snapshot or a reading, and return its kind in `Tick`."""
        frames = self._frames
        if isinstance(sensed, Observation):
            self._snapshot.publish(encode.observation(sensed, frames.odom_frame))
            return int(msg.Tick.SNAPSHOT)
        if isinstance(sensed, sensors.Scan):
            self._scan.publish(encode.scan(sensed, sensed.frame or LASER_FRAME))
            return int(msg.Tick.SCAN)
        if isinstance(sensed, sensors.Odometry):
            self._odometry.publish(encode.fill_odometry(self._odometry_message, sensed))
            self._odom_from_base = sensed.odom_from_base
            self._send_transforms(sensed.time)
            return int(msg.Tick.ODOMETRY)
        self._pose.publish(encode.localisation(sensed, frames.map_frame))
        self._map_from_odom = sensed.map_from_base.compose(self._odom_from_base.inverse())
        self._send_transforms(sensed.time + 1e-6)  # tf2 drops a second transform of one stamp.
        return int(msg.Tick.LOCALISATION)

    def _send_transforms(self, time: float) -> None:
        if self._tf is None:
            return
        frames = self._frames
        tree = [_transform(time, frames.odom_frame, frames.base_frame, self._odom_from_base)]
        if self._map_from_odom is not None:
            tree.append(_transform(time, frames.map_frame, frames.odom_frame, self._map_from_odom))
        self._tf.publish(self._tf.msg_type(transforms=tree))


def _transform(time: float, parent: str, child: str, pose: Pose, roll: float = 0.0) -> Any:
    transform = geometry.Transform(
        translation=geometry.Vector3(x=float(pose.x), y=float(pose.y)),
        rotation=encode.quaternion(pose.yaw, roll),
    )
    return geometry.TransformStamped(
        header=encode.header(time, parent), child_frame_id=child, transform=transform
    )
