"""Messages to dataclasses. Any object with the right fields will do, so this needs no ROS.

A message whose arrays do not fit their shapes raises `MalformedError`.
"""

import json
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fleet_world import data, sensors
from fleet_world.arrays import Array
from fleet_world.floor import Floor
from fleet_world.geometry import Pose
from fleet_world.grid import Grid
from fleet_world.plan import Plan
from fleet_world.ros.wire import (
    FREE_SPACE_TABLES,
    euler_from_quaternion,
    rounded_yaw,
    unpack_segments,
)
from fleet_world.settings import Settings, load_settings


class MalformedError(ValueError):
    """A message's arrays do not fit their shapes."""


def nanoseconds(stamp: Any) -> int:
    """A `builtin_interfaces/Time`."""
    return int(stamp.sec) * 1_000_000_000 + int(stamp.nanosec)


def seconds(stamp: Any) -> float:
    """A `builtin_interfaces/Time`."""
    return nanoseconds(stamp) / 1e9


def angles(quaternion: Any) -> tuple[float, float, float]:
    """Roll, pitch and yaw of a `geometry_msgs/Quaternion`; NaN if it is not finite, or huge."""
    return euler_angles([quaternion.x, quaternion.y, quaternion.z, quaternion.w])


def euler_angles(parts: Sequence[float]) -> tuple[float, float, float]:
    """The same, of its x, y, z and w."""
    if not sum(map(abs, parts)) < 1e6:
        return math.nan, math.nan, math.nan
    roll, pitch, yaw = euler_from_quaternion(parts)
    return roll, pitch, rounded_yaw(yaw)


def pose(message: Any) -> Pose:
    """A `geometry_msgs/Pose`."""
    return Pose(message.position.x, message.position.y, angles(message.orientation)[2])


def goal(message: Any, any_heading: bool = False) -> data.Goal:
    """A `geometry_msgs/PoseStamped`. A quaternion of all zeros leaves the heading free."""
    place, turn = pose(message.pose), message.pose.orientation
    free = any_heading or not any((turn.x, turn.y, turn.z, turn.w))
    return data.Goal(place.x, place.y, None if free else place.yaw)


def scan(message: Any) -> sensors.Scan:
    """A `sensor_msgs/LaserScan`."""
    return sensors.Scan(
        seconds(message.header.stamp),
        float(message.angle_min),
        float(message.angle_increment),
        float(message.time_increment),
        float(message.range_min),
        float(message.range_max),
        _floats(message.ranges),
    )


def odometry(message: Any) -> sensors.Odometry:
    """A `nav_msgs/Odometry`."""
    time, twist = seconds(message.header.stamp), message.twist.twist
    return sensors.Odometry(
        time, pose(message.pose.pose), twist.linear.x, twist.linear.y, twist.angular.z
    )


def localisation(message: Any) -> sensors.Localisation:
    """A `geometry_msgs/PoseWithCovarianceStamped`."""
    return sensors.Localisation(seconds(message.header.stamp), pose(message.pose.pose))


def twist(message: Any) -> tuple[float, float, float]:
    """Forward speed, leftward speed and turn rate of a `Twist` or a `TwistStamped`."""
    message = getattr(message, "twist", message)
    return message.linear.x, message.linear.y, message.angular.z


def observation(message: Any) -> data.Observation:
    """A `kmpc_fleet/Observation`."""
    return data.Observation(
        time=message.time,
        position=_floats(message.position),
        velocity=_floats(message.velocity),
        yaw=message.yaw,
        turn_rate=message.turn_rate,
        neighbours=_rows(message.neighbours, data.NEIGHBOUR_COLUMNS),
        returns=_rows(message.returns, 5),
        sight=_floats(message.sight),
        map_from_odom=Pose(*map(float, message.map_from_odom)),
        problem=message.problem,
        odometry_valid=bool(message.odometry_valid),
        broken=message.broken,
    )


def nominal(message: Any) -> data.Nominal:
    """A `kmpc_fleet/Nominal`."""
    heading = float(message.heading[0]) if len(message.heading) else None
    return data.Nominal(message.time, _floats(message.accel), heading)


def laser_observation(message: Any) -> data.Observation:
    """A `kmpc_fleet/LaserObservation`."""
    seen = observation(message.observation)
    if not len(message.free_space):
        return seen
    space = message.free_space[0]
    border, robots, people = (
        _rows(getattr(space, name), data.SEGMENT_COLUMNS) for name in FREE_SPACE_TABLES
    )
    return replace(
        seen, free_space=data.FreeSpace(border, robots, people, space.reach, space.yaw_error)
    )


def wish(message: Any) -> data.Nominal:
    """A `kmpc_fleet/Wish`."""
    if not len(message.twist):
        return nominal(message.nominal)
    forward, leftward, turn_rate = _rows(message.twist, 3)[0].tolist()
    return replace(nominal(message.nominal), twist=(forward, leftward, turn_rate))


def command(message: Any) -> data.Command:
    """A `kmpc_fleet/Command`."""
    return data.Command(
        message.time,
        _floats(message.accel),
        message.speed,
        message.forward_accel,
        message.turn_rate,
        bool(message.halt),
    )


def filter_step(message: Any) -> data.FilterStep:
    """A `kmpc_fleet/FilterStep`, less its sequence number and timings."""
    return data.FilterStep(
        observation=observation(message.observation),
        nominal=_floats(message.nominal),
        command=command(message.command),
        outcome=data.Outcome(message.outcome),
        reason=message.reason,
        rows=_rows(message.rows, 3),
        sources=np.array(message.sources, dtype=np.int64).reshape(-1, 2),
        margin=message.margin,
        weights=_floats(message.weights),
        relaxation=message.relaxation,
        iterations=message.iterations,
    )


def free_space_step(message: Any) -> tuple[data.FreeSpace | None, data.Certificate | None]:
    """A `kmpc_fleet/FreeSpaceStep`."""
    space = _packed_free_space(message.free_space[0]) if len(message.free_space) else None
    certificate = _certificate(message.certificate[0]) if len(message.certificate) else None
    return space, certificate


def with_free_space(step: data.FilterStep, message: Any) -> data.FilterStep:
    """A step, completed by its `kmpc_fleet/FreeSpaceStep`."""
    space, certificate = free_space_step(message)
    seen = replace(step.observation, free_space=space)
    return replace(step, observation=seen, certificate=certificate)


def plan(message: Any) -> Plan:
    """A `kmpc_fleet/Plan`, less its sequence number and origin."""
    return Plan(
        sender=message.sender,
        time=message.time,
        positions=_rows(message.positions, 2),
        stance=message.stance,
        priority=message.priority,
        depth=message.depth,
        waited=message.waited,
        yields_to=message.yields_to,
        route=_rows(message.route, 2),
        clearing=_rows(message.clearing, 2),
        goal=_rows(message.goal, 2),
    )


def floor(message: Any) -> Floor:
    """A `kmpc_fleet/Floor`."""
    from fleet_world.map_file import KeepoutMask  # With it comes Pillow, which a drive is spared.

    corners, counts = _rows(message.corners, 2), [int(count) for count in message.corner_counts]
    if sum(counts) != len(corners) or min(counts, default=3) < 3 or not np.isfinite(corners).all():
        raise MalformedError("the corners do not make shelves")
    shelves = np.split(corners, np.cumsum(counts))[:-1]
    return Floor(shelves, _grid(message.grid, Grid), _grid(message.keepout, KeepoutMask))


def settings(text: str, source: object) -> Settings:
    """The JSON of a `kmpc_fleet/FilterSettings` or a `kmpc_fleet/Roster`."""
    return load_settings((source, json.loads(text)))


def truth(message: Any) -> tuple[Array, Array, Array]:
    """Times, robots of shape (times, n, 6) and people of shape (times, m, 5) of a `Truth`."""
    times = _floats(message.times)
    robots, people = _rows(message.robots, 6), _rows(message.people, 5)
    count = max(len(times), 1)
    return (
        times,
        robots.reshape(len(times), len(robots) // count, 6),
        people.reshape(len(times), len(people) // count, 5),
    )


def _packed_free_space(message: Any) -> data.FreeSpace:
    tables = [getattr(message, name) for name in FREE_SPACE_TABLES]
    if any(len(table) % data.SEGMENT_COLUMNS for table in tables):
        raise MalformedError(f"the free space does not make {data.SEGMENT_COLUMNS} columns")
    border, robots, people = (unpack_segments(table, _floats(message.origin)) for table in tables)
    return data.FreeSpace(border, robots, people, message.reach, message.yaw_error)


def _certificate(message: Any) -> data.Certificate:
    return data.Certificate(
        area=_rows(message.area, 2),
        deadline=message.deadline,
        allowance=message.allowance,
        hindrance=data.Hindrance(message.hindrance),
        granted=message.granted,
        memory=_floats(message.memory),
    )


def _grid(optional: Any, kind: type[Grid]) -> Grid | None:
    if not len(optional):
        return None
    message = optional[0]
    bits, cells = np.asarray(message.blocked, np.uint8), int(message.height) * int(message.width)
    if len(bits) != (cells + 7) // 8 or not 0 < message.resolution < math.inf:
        raise MalformedError("the cells do not make a grid")
    blocked = np.unpackbits(bits, count=cells).astype(bool).reshape(message.height, message.width)
    return kind(blocked, message.resolution, Pose(*map(float, message.map_from_grid)))


def _floats(values: Any) -> Array:
    return np.array(values, dtype=float)


def _rows(values: Any, columns: int) -> Array:
    if len(values) % columns:
        raise MalformedError(f"{len(values)} numbers do not make rows of {columns}")
    return _floats(values).reshape(-1, columns)
