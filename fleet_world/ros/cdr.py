"""Read the most frequent standard messages straight from their bytes.

rclpy builds a message's nested objects several times over, which for a robot at rest costs more
than perceiving and filtering together. The results here equal those of `decode`.
"""

import struct
from typing import Any, NamedTuple

import numpy as np

from fleet_world import sensors
from fleet_world.geometry import Pose
from fleet_world.ros.decode import MalformedError, euler_angles

_START = 4  # Fields follow a header that names the encoding, and are aligned from its end.
_BYTE_ORDERS = {b"\0\0": ">", b"\0\1": "<"}
_COVARIANCE = f"{36 * 8}x"


class Transform(NamedTuple):
    """A `geometry_msgs/TransformStamped`. `values` are x, y, z and then the quaternion's x to w."""

    stamp: int
    parent: str
    child: str
    values: tuple[float, ...]


class _Reader:
    def __init__(self, data: bytes) -> None:
        if data[:2] not in _BYTE_ORDERS:
            raise MalformedError("it is not in plain CDR")
        self._data, self._at, self._order = data, _START, _BYTE_ORDERS[data[:2]]

    def numbers(self, layout: str, alignment: int) -> tuple[Any, ...]:
        layout = self._order + layout
        start = self._skip(struct.calcsize(layout), alignment)
        return struct.unpack_from(layout, self._data, start)

    def count(self) -> int:
        return int(self.numbers("I", 4)[0])

    def text(self) -> str:
        start = self._skip(self.count(), 1)
        return self._data[start : self._at].partition(b"\0")[0].decode(errors="replace")

    def header(self) -> tuple[int, str]:
        """The stamp [ns] and the frame."""
        seconds, nanoseconds = self.numbers("iI", 4)
        return seconds * 1_000_000_000 + nanoseconds, self.text()

    def floats(self) -> Any:
        count = self.count()
        values = np.frombuffer(self._data, f"{self._order}f4", count, self._skip(4 * count, 4))
        with np.errstate(invalid="ignore"):  # Of a signalling NaN.
            return values.astype(float)

    def _skip(self, size: int, alignment: int) -> int:
        start = self._at + (_START - self._at) % alignment
        self._at = start + size
        if self._at > len(self._data):
            raise MalformedError("it is cut short")
        return start


def odometry(data: bytes) -> sensors.Odometry:
    """A `nav_msgs/Odometry`."""
    reader = _Reader(data)
    stamp, _ = reader.header()
    reader.text()
    x, y, _, *turn, forward, leftward, _, _, _, turn_rate = reader.numbers(f"7d{_COVARIANCE}6d", 8)
    pose = Pose(x, y, euler_angles(turn)[2])
    return sensors.Odometry(stamp / 1e9, pose, forward, leftward, turn_rate)


def scan(data: bytes) -> sensors.Scan:
    """A `sensor_msgs/LaserScan`, with its frame less any leading slash."""
    reader = _Reader(data)
    stamp, frame = reader.header()
    first, _, increment, interval, _, least, most = reader.numbers("7f", 4)
    scalars = first, increment, interval, least, most
    return sensors.Scan(stamp / 1e9, *scalars, reader.floats(), frame.lstrip("/"))


def transforms(data: bytes) -> list[Transform]:
    """A `tf2_msgs/TFMessage`. Frames lose their leading slash, as they do in tf2."""
    reader, found = _Reader(data), []
    for _ in range(reader.count()):
        (stamp, parent), child = reader.header(), reader.text()
        names = parent.removeprefix("/"), child.removeprefix("/")
        found.append(Transform(stamp, *names, reader.numbers("7d", 8)))
    return found


def cmd_vel(data: bytes, stamped: bool) -> tuple[int | None, float, float]:
    """The stamp [ns], forward speed and turn rate of a `TwistStamped` or a `Twist`."""
    reader = _Reader(data)
    stamp = reader.header()[0] if stamped else None
    forward, *_, turn_rate = reader.numbers("6d", 8)
    return stamp, forward, turn_rate
