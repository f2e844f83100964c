"""Perception, fed from `scan`, `odom` and the localiser."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from importlib.util import find_spec

from geometry_msgs.msg import PoseWithCovarianceStamped
from kmpc_fleet.msg import Tick
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import LaserScan

from fleet_world.data import Observation
from fleet_world.errors import InputError
from fleet_world.floor import Floor
from fleet_world.geometry import Pose
from fleet_world.ros import cdr, decode, topics
from fleet_world.ros.node import LATCHED, RobotNode
from fleet_world.sensors import Localisation, Reading
from safety_filter.factory import make_perception
from safety_filter.nodes.missing import NO_LOCALISER
from safety_filter.perception.lasers import MOST_LASERS
from safety_filter.perception.pipeline import LOCALISATION

# It hears reliable and best-effort drivers alike, and holds a period's messages at 1 kHz.
SENSOR = QoSProfile(depth=128, reliability=ReliabilityPolicy.BEST_EFFORT)
_NEVER_LOCALISED = f"{LOCALISATION} stale: nothing received yet"


class LaserSense:
    """A robot's sensors. In lockstep, readings go to `hold_back` and come back through `add`.

    Attributes:
        late_odometry: Observations whose odometry alone was older than `sensing.latency`.
    """

    def __init__(self, node: RobotNode, hold_back: Callable[[int, Reading], None] | None) -> None:
        self._node = node
        self.perception = make_perception(node.settings, Floor())
        self._take = hold_back or (lambda _, reading: self.add(reading))
        self._laser_frames: list[str] = []
        self._correction: Pose | None = None
        self._early: Localisation | None = None
        self._mapped, self._logged_fallback = False, ""
        self._seconds, self._odometry_time, self.late_odometry = 0.0, -math.inf, 0
        for topic in dict.fromkeys((topics.SCAN, *node.settings.node.more_scans)):
            node.inputs.periodic(LaserScan, topic, self._scan, SENSOR, lazy=True, raw=True)
        node.inputs.periodic(Odometry, topics.ODOMETRY, self._odometry, SENSOR, lazy=True, raw=True)
        own, has_tf = node.settings.node, find_spec("tf2_ros") is not None
        if own.pose_source == "tf" and not has_tf:
            raise InputError("parameters", "node.pose_source", "`tf` needs the package tf2_ros")
        self._transforms = None
        if own.pose_source != "amcl_pose" and has_tf and not node.lockstep:
            from safety_filter.nodes.transforms import Transforms

            self._transforms = Transforms(node)
        else:
            qos = node.stream if node.lockstep else LATCHED
            needed = own.map_source != "none" or own.map_file is not None
            kind, topic = PoseWithCovarianceStamped, topics.AMCL_POSE
            node.inputs.occasional(kind, topic, self._localisation, qos, needed, lazy=True)

    def set_floor(self, floor: Floor) -> None:
        """Use another map."""
        self._mapped = len(floor.segments) > 0
        self.perception.set_floor(floor)

    def restart(self, floor: Floor) -> None:
        """Forget all that has a stamp, after the clock has stepped."""
        rejected, self._odometry_time = self.perception.rejected, -math.inf
        self.perception = make_perception(self._node.settings, floor)
        self.perception.rejected = rejected
        # The odometry frame has not moved, and a localiser may be silent until the robot does.
        if self._correction is not None:
            self.perception.set_map_from_odom(self._correction)
        if self._transforms is not None:
            self._transforms.forget()

    def add(self, reading: Reading) -> None:
        """Give perception a reading."""
        started = time.perf_counter()
        now, early, self._early = self._node.now(), self._early, None
        if now == 0 < reading.time and isinstance(reading, Localisation):
            early, self._early = None, reading  # A latched fix can come before `/clock` does.
        else:
            self.perception.add(reading, min(self._node.inputs.arrival or now, now))
        if early is not None:
            self.add(early)
        self._seconds += time.perf_counter() - started

    def observe(self, now: float) -> Observation:
        """What the robot knows now."""
        started, problem = time.perf_counter(), ""
        if self._transforms is not None:
            frames: list[str | None] = [*self._laser_frames] or [None]
            problem = max(self._transforms.update(self.perception, frame) for frame in frames)
        observation = self.perception.observe(now)
        self._seconds += time.perf_counter() - started
        if self.perception.fallback not in ("", self._logged_fallback):
            self._logged_fallback = self.perception.fallback
            self._node.get_logger().warning(self._logged_fallback)
        if not observation.problem:
            self._correction = observation.map_from_odom if self._mapped else None
        elif observation.problem.startswith(LOCALISATION):
            self._correction = None
        if observation.problem == _NEVER_LOCALISED and not (problem or self._node.lockstep):
            problem = f"{_NEVER_LOCALISED}: {self._why_lost()}"
        return replace(observation, problem=problem) if problem else observation

    def observe_newest(self) -> Observation:
        """The observation for a step.

        Free space accounts for each reading's age, so it is for now. Tracks are for the instant of
        the newest odometry, whose age thus counts as latency: later than that the robot's velocity
        is not known within `sensing.velocity_error`.
        """
        now = self._node.now()
        if self._node.settings.free_space and not self.perception.fallback:
            return self.observe(now)
        age = now - self._odometry_time
        if 0 <= age <= self._node.settings.sensing.latency:
            return self.observe(self._odometry_time)
        self.late_odometry += 0 < age <= self._node.settings.laser.odometry_timeout
        return self.observe(now)

    def take_seconds(self) -> float:
        """The time spent on perception since the last call [s]."""
        seconds, self._seconds = self._seconds, 0.0
        return seconds

    def _why_lost(self) -> str:
        if self._transforms is not None:
            return self._transforms.why_lost()
        topic = self._node.resolve_topic_name(topics.AMCL_POSE)
        return f"no pose on {topic}; check node.pose_source, {NO_LOCALISER}"

    def _scan(self, data: bytes) -> None:
        scan = cdr.scan(data)
        if scan.frame not in self._laser_frames and len(self._laser_frames) < MOST_LASERS:
            self._laser_frames.append(scan.frame)
        self._take(Tick.SCAN, scan)

    def _odometry(self, data: bytes) -> None:
        reading = cdr.odometry(data)
        self._odometry_time = reading.time
        self._take(Tick.ODOMETRY, reading)

    def _localisation(self, message: PoseWithCovarianceStamped) -> None:
        self._take(Tick.LOCALISATION, decode.localisation(message))
