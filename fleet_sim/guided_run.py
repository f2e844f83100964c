"""The guided drive on a simulated robot, in one process and without ROS, into a real bag."""

import math
from collections import deque
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from types import SimpleNamespace as Fields
from typing import Any

import numpy as np
from rosbags.typesys import Stores, get_typestore
from rosbags.typesys.store import Typestore
from transforms3d.euler import euler2quat

from fleet_sim.warehouse import Listener, Warehouse
from fleet_world.data import Nominal
from fleet_world.floor import Floor
from fleet_world.geometry import Pose
from fleet_world.ros import topics
from fleet_world.ros.bag_writer import BagWriter, Topic
from fleet_world.scenario import Scenario
from fleet_world.sensors import Odometry, Reading, Scan
from fleet_world.settings import Settings, load_settings
from kmpc_planner.guided_drive import ROOM, SPEED, GuidedDrive, cautious
from safety_filter.factory import make_filter, make_perception
from safety_filter.free_space.drive import Drive

LASER_FRAME = "laser"


def record_guided_drive(
    scenario: Scenario,
    folder: Path,
    tf: bool = True,
    speed: float = SPEED,
    room: float = ROOM,
    listeners: Sequence[Listener] = (),
) -> dict[str, Any]:
    """Drive the scenario's first robot as calibrate.launch.py would, for its duration at most.

    Args:
        tf: Whether the true mounts are on TF, for the filter and in the bag.

    Returns:
        The run's summary, with the stages that were `given_up` and whether it `finished`.
    """
    given, true = scenario.robots[0].settings, scenario.as_plant().settings
    settings = load_settings(
        ("robot", given.model_dump()), ("guided drive", cautious(given, speed))
    )
    warehouse, guide, drive = (
        Warehouse(scenario, listeners),
        GuidedDrive(settings, room),
        Drive(settings),
    )
    perception, guard = make_perception(settings, Floor()), make_filter(settings, Floor())
    bag, laser, pose, finished = _Bag(folder, settings), true.laser, None, False
    only = ("", laser.x, laser.y, laser.yaw, laser.upside_down)
    for frame, x, y, yaw, upside_down in (laser.mounts or [only]) if tf else ():
        perception.set_mount(Pose(x, y, yaw), upside_down, frame)
        bag.mount(frame or LASER_FRAME, Pose(x, y, yaw), upside_down)
    # The plant spends the latency after the drive. A robot spends it before cmd_vel is published.
    sent: deque[tuple[float, tuple[float, float]]] = deque()
    while not (finished or warehouse.finished):
        now, due = warehouse.truth.time, 0 in warehouse.due()
        # The simple plant makes its readings when they are asked for, once in a period.
        sensed = warehouse.sense(0) if due or true.sim.plant == "physics" else []
        for reading in sensed if isinstance(sensed, list) else []:
            if isinstance(reading, Scan | Odometry):
                perception.add(reading, now)
                bag.reading(reading, now)
                pose = reading.odom_from_base if isinstance(reading, Odometry) else pose
        if due and pose is not None:
            wish = guide.step(now, pose)
            finished, (forward, turn_rate) = wish is None, wish or (0.0, 0.0)
            nominal = Nominal(now, np.zeros(2), twist=(forward, 0.0, turn_rate))
            drive.receive(guard.step(perception.observe(now), nominal).command, now)
        if 0 in warehouse.drives_due():
            warehouse.bases.drive(0, *(output := drive.output(now)))
            sent.append((now + true.sensing.latency, output))
        while sent and sent[0][0] <= now + 1e-9:
            published, output = sent.popleft()
            bag.command(*output, published)
        warehouse.advance()
    bag.writer.close()
    return warehouse.summary() | {"given_up": guide.given_up, "finished": finished}


@cache
def _types() -> Typestore:
    return get_typestore(Stores.ROS2_JAZZY)


@cache
def _topic(name: str, kind: str) -> Topic:
    definition = _types().generate_msgdef(kind, ros_version=2)[0]
    return Topic(f"/{name}", kind, definition, latched=name == topics.TF_STATIC)


def _header(time: float, frame: str) -> Fields:
    seconds, nanoseconds = divmod(round(1e9 * time), 10**9)
    return Fields(stamp=Fields(sec=seconds, nanosec=nanoseconds), frame_id=frame)


def _vector(x: float = 0.0, y: float = 0.0, z: float = 0.0) -> Fields:
    return Fields(x=x, y=y, z=z)


def _rotation(yaw: float, roll: float = 0.0) -> Fields:
    return Fields(**dict(zip("wxyz", euler2quat(roll, 0.0, yaw), strict=True)))


class _Bag:
    """The standard messages of one robot. Its clock starts late, so that no stamp is negative."""

    START = 1000.0  # [s]

    def __init__(self, folder: Path, settings: Settings) -> None:
        self.writer, self._node = BagWriter(folder), settings.node

    def mount(self, frame: str, pose: Pose, upside_down: bool) -> None:
        rotation = _rotation(pose.yaw, math.pi * upside_down)
        edge = Fields(
            header=_header(self.START, self._node.base_frame),
            child_frame_id=frame,
            transform=Fields(translation=_vector(pose.x, pose.y), rotation=rotation),
        )
        self._write(topics.TF_STATIC, "tf2_msgs/msg/TFMessage", Fields(transforms=[edge]), 0.0)

    def reading(self, reading: Reading, now: float) -> None:
        time = self.START + reading.time
        if isinstance(reading, Scan):
            names = ("angle_min", "angle_increment", "time_increment", "range_min", "range_max")
            message = Fields(
                header=_header(time, reading.frame or LASER_FRAME),
                **{name: getattr(reading, name) for name in names},
                angle_max=reading.angle_min + reading.angle_increment * (len(reading.ranges) - 1),
                scan_time=0.0,
                ranges=reading.ranges.astype(np.float32),
                intensities=np.empty(0, np.float32),
            )
            self._write(topics.SCAN, "sensor_msgs/msg/LaserScan", message, now)
        elif isinstance(reading, Odometry):
            pose, unknown = reading.odom_from_base, np.zeros(36)
            place = Fields(position=_vector(pose.x, pose.y), orientation=_rotation(pose.yaw))
            linear = _vector(reading.forward_speed, reading.leftward_speed)
            twist = Fields(linear=linear, angular=_vector(z=reading.turn_rate))
            message = Fields(
                header=_header(time, self._node.odom_frame),
                child_frame_id=self._node.base_frame,
                pose=Fields(pose=place, covariance=unknown),
                twist=Fields(twist=twist, covariance=unknown),
            )
            self._write(topics.ODOMETRY, "nav_msgs/msg/Odometry", message, now)

    def command(self, speed: float, turn_rate: float, now: float) -> None:
        message, kind = Fields(linear=_vector(speed), angular=_vector(z=turn_rate)), "Twist"
        if self._node.cmd_vel_stamped:
            header = _header(self.START + now, self._node.base_frame)
            message, kind = Fields(header=header, twist=message), "TwistStamped"
        self._write(topics.CMD_VEL, f"geometry_msgs/msg/{kind}", message, now)

    def _write(self, name: str, kind: str, message: Fields, now: float) -> None:
        data = bytes(_types().serialize_cdr(message, kind))
        self.writer.write(_topic(name, kind), data, round(1e9 * (self.START + now)))
