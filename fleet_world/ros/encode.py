"""Dataclasses to messages."""

from array import array
from collections.abc import Sequence
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs import msg as geometry
from kmpc_fleet import msg
from nav_msgs.msg import OccupancyGrid, Odometry
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Header

from fleet_world import data, sensors
from fleet_world.arrays import Array
from fleet_world.floor import Floor
from fleet_world.geometry import Pose
from fleet_world.grid import Grid
from fleet_world.plan import Plan
from fleet_world.ros.wire import FREE_SPACE_TABLES, pack_segments, quaternion_from_euler


def floats(values: Array | Sequence[float]) -> "array[float]":
    """Any array, flattened for a `float64[]` field."""
    return array("d", np.asarray(values, dtype=float).tobytes())


def stamp(time: float) -> Time:
    """Seconds as a stamp."""
    sec, nanosec = divmod(round(time * 1e9), 1_000_000_000)
    return Time(sec=sec, nanosec=nanosec)


def header(time: float, frame: str = "") -> Header:
    """A stamp and a frame."""
    return Header(stamp=stamp(time), frame_id=frame)


def quaternion(yaw: float, roll: float = 0.0) -> geometry.Quaternion:
    """A heading."""
    x, y, z, w = map(float, quaternion_from_euler(roll, 0.0, yaw))
    return geometry.Quaternion(x=x, y=y, z=z, w=w)


def point(x: float, y: float) -> geometry.Point:
    """A place on the floor."""
    return geometry.Point(x=float(x), y=float(y))


def pose(value: Pose) -> geometry.Pose:
    """A place and a heading."""
    return geometry.Pose(position=point(value.x, value.y), orientation=quaternion(value.yaw))


def goal(value: data.Goal, head: Header) -> geometry.PoseStamped:
    """A goal; without a yaw, its quaternion is all zeros."""
    message = geometry.PoseStamped(header=head, pose=pose(Pose(value.x, value.y, value.yaw or 0.0)))
    if value.yaw is None:
        message.pose.orientation.w = 0.0
    return message


def twist(forward: float, leftward: float, turn_rate: float) -> geometry.Twist:
    """Speeds in the body frame."""
    linear = geometry.Vector3(x=float(forward), y=float(leftward))
    return geometry.Twist(linear=linear, angular=geometry.Vector3(z=float(turn_rate)))


def scan(value: sensors.Scan, frame: str) -> LaserScan:
    """A laser scan."""
    return LaserScan(
        header=header(value.time, frame),
        angle_min=float(value.angle_min),
        angle_max=float(value.angle_min + value.angle_increment * (len(value.ranges) - 1)),
        angle_increment=float(value.angle_increment),
        time_increment=float(value.time_increment),
        range_min=float(value.range_min),
        range_max=float(value.range_max),
        ranges=array("f", value.ranges.astype(np.float32).tobytes()),
    )


def odometry(value: sensors.Odometry, frame: str, base_frame: str) -> Odometry:
    """An odometry reading."""
    return fill_odometry(Odometry(header=Header(frame_id=frame), child_frame_id=base_frame), value)


def fill_odometry(message: Odometry, value: sensors.Odometry) -> Odometry:
    """Write a reading into a message, which is many times cheaper than making one."""
    place, speeds, own = message.pose.pose, message.twist.twist, value.odom_from_base
    message.header.stamp, place.orientation = stamp(value.time), quaternion(own.yaw)
    place.position.x, place.position.y = float(own.x), float(own.y)
    speeds.linear.x, speeds.linear.y = float(value.forward_speed), float(value.leftward_speed)
    speeds.angular.z = float(value.turn_rate)
    return message


def localisation(value: sensors.Localisation, frame: str) -> geometry.PoseWithCovarianceStamped:
    """A localiser's pose."""
    estimate = geometry.PoseWithCovariance(pose=pose(value.map_from_base))
    return geometry.PoseWithCovarianceStamped(header=header(value.time, frame), pose=estimate)


def observation(value: data.Observation, frame: str) -> msg.Observation:
    """An observation."""
    return msg.Observation(
        header=header(value.time, frame),
        time=float(value.time),
        position=_fixed(value.position),
        velocity=_fixed(value.velocity),
        yaw=float(value.yaw),
        turn_rate=float(value.turn_rate),
        neighbours=floats(value.neighbours),
        returns=floats(value.returns),
        sight=floats(value.sight),
        map_from_odom=_triple(value.map_from_odom),
        problem=value.problem,
        odometry_valid=bool(value.odometry_valid),
        broken=value.broken,
    )


def nominal(value: data.Nominal, head: Header, **timings: Any) -> msg.Nominal:
    """A planner's wish."""
    heading = floats([] if value.heading is None else [value.heading])
    return msg.Nominal(
        header=head, time=float(value.time), accel=_fixed(value.accel), heading=heading, **timings
    )


def laser_observation(value: data.Observation, frame: str) -> msg.LaserObservation:
    """An observation with its free space, to the last bit."""
    message = msg.LaserObservation(observation=observation(value, frame))
    if (space := value.free_space) is not None:
        tables = {name: floats(getattr(space, name)) for name in FREE_SPACE_TABLES}
        message.free_space = [msg.FreeSpace(**tables, **_scalars(space))]
    return message


def wish(value: data.Nominal, head: Header, **timings: Any) -> msg.Wish:
    """A planner's wish, with its speed and turn rate."""
    return msg.Wish(nominal=nominal(value, head, **timings), twist=floats(value.twist or ()))


def command(value: data.Command, frame: str) -> msg.Command:
    """A filter's answer."""
    return msg.Command(
        header=header(value.time, frame),
        time=float(value.time),
        accel=_fixed(value.accel),
        speed=float(value.speed),
        forward_accel=float(value.forward_accel),
        turn_rate=float(value.turn_rate),
        halt=bool(value.halt),
    )


def filter_step(value: data.FilterStep, frame: str, **counts: Any) -> msg.FilterStep:
    """A step's record; `counts` are the fields that only the message has."""
    return msg.FilterStep(
        header=header(value.observation.time, frame),
        observation=observation(value.observation, frame),
        nominal=_fixed(value.nominal),
        command=command(value.command, frame),
        outcome=int(value.outcome),
        reason=value.reason,
        rows=floats(value.rows),
        sources=array("q", value.sources.astype(np.int64).tobytes()),
        margin=float(value.margin),
        weights=floats(value.weights),
        relaxation=float(value.relaxation),
        iterations=int(value.iterations),
        **counts,
    )


def free_space_step(value: data.FilterStep, frame: str, sequence: int) -> msg.FreeSpaceStep:
    """What `filter_step` leaves out of a step's record."""
    seen = value.observation
    message = msg.FreeSpaceStep(header=header(seen.time, frame), sequence=sequence)
    if (space := seen.free_space) is not None:
        origin = _fixed(np.append(seen.position, seen.time))
        tables = {
            name: array("f", pack_segments(getattr(space, name), origin).tobytes())
            for name in FREE_SPACE_TABLES
        }
        message.free_space = [msg.PackedFreeSpace(origin=origin, **tables, **_scalars(space))]
    if (found := value.certificate) is not None:
        message.certificate = [
            msg.Certificate(
                area=floats(found.area),
                deadline=float(found.deadline),
                allowance=float(found.allowance),
                hindrance=int(found.hindrance),
                granted=float(found.granted),
                memory=floats(found.memory),
            )
        ]
    return message


def plan(value: Plan, head: Header, sequence: int, origin: Array) -> msg.Plan:
    """A radio packet."""
    return msg.Plan(
        header=head,
        sender=value.sender,
        sequence=sequence,
        time=float(value.time),
        origin=_fixed(origin),
        positions=floats(value.positions),
        stance=int(value.stance),
        priority=float(value.priority),
        depth=int(value.depth),
        waited=float(value.waited),
        yields_to=value.yields_to,
        route=floats(value.route),
        clearing=floats(value.clearing),
        goal=floats(value.goal),
    )


def floor(value: Floor, head: Header) -> msg.Floor:
    """Static obstacles."""
    return msg.Floor(
        header=head,
        corner_counts=[len(shelf) for shelf in value.shelves],
        corners=floats(np.vstack([np.empty((0, 2)), *value.shelves])),
        grid=_grid(value.grid),
        keepout=_grid(value.keepout),
    )


def occupancy_grid(value: Grid, head: Header) -> OccupancyGrid:
    """A grid as a map server would publish it."""
    cells = array("b", (value.blocked.astype(np.int8) * 100).tobytes())
    message = OccupancyGrid(header=head, data=cells)
    message.info.height, message.info.width = value.blocked.shape
    message.info.resolution = float(value.resolution)
    message.info.origin = pose(value.map_from_grid)
    return message


def _grid(value: Grid | None) -> list[msg.Grid]:
    if value is None:
        return []
    message = msg.Grid(
        resolution=float(value.resolution),
        map_from_grid=_triple(value.map_from_grid),
        blocked=array("B", np.packbits(value.blocked).tobytes()),
    )
    message.height, message.width = value.blocked.shape
    return [message]


def _scalars(space: data.FreeSpace) -> dict[str, float]:
    return {"reach": float(space.reach), "yaw_error": float(space.yaw_error)}


def _fixed(values: Array) -> Array:
    return np.array(values, dtype=float)


def _triple(value: Pose) -> Array:
    return np.array([value.x, value.y, value.yaw], dtype=float)
