"""The robot's own recent motion, from odometry."""

import bisect
import math

import numpy as np

from fleet_world.arrays import Array, kernel
from fleet_world.geometry import Pose, wrap_angle
from fleet_world.sensors import Odometry
from fleet_world.settings import Settings

YAW_STEP = 2.0**-30  # [rad]
MEMORY = 3.0  # Long enough for a slow localiser's stamps [s].
MOST_SAMPLES = 3000
FARTHEST = 1e6  # [m]
OVERSHOOT = 2.0  # A reading that beats the base's limits by this factor is false.
JITTER = 0.1  # Uneven stamps can fake a step of this size [m or rad].

Sample = tuple[float, float, float, float, float, float, float]  # Time, pose, body-frame twist.


def steady_yaw(yaw: float) -> float:
    """Drop the last bits of a yaw, which depend on how it was read from a quaternion."""
    return round(wrap_angle(yaw) / YAW_STEP) * YAW_STEP


def plausible(pose: Pose) -> bool:
    """Whether a pose is finite and not absurdly far away."""
    return abs(pose.x) + abs(pose.y) + abs(pose.yaw) < FARTHEST


@kernel
def extrapolate(sample: Sample, time: float) -> tuple[float, float, float]:
    """The pose (x, y, yaw) at a time, if the twist of a sample held until then."""
    start, x, y, yaw, forward, leftward, turn_rate = sample
    elapsed = time - start
    cos, sin = math.cos(yaw), math.sin(yaw)
    return (
        x + elapsed * (cos * forward - sin * leftward),
        y + elapsed * (sin * forward + cos * leftward),
        yaw + elapsed * turn_rate,
    )


@kernel
def latest_before(odometry: Array, time: float, start: int) -> int:
    """The last of some samples that is not after a time, or the first. The search has a start."""
    while start + 1 < len(odometry) and odometry[start + 1, 0] <= time:
        start += 1
    while start > 0 and odometry[start, 0] > time:
        start -= 1
    return start


@kernel
def bracketed(odometry: Array, k: int, time: float) -> bool:
    """Whether sample k, from `latest_before`, and the next lie on either side of a time."""
    return bool(k + 1 < len(odometry) and odometry[k, 0] <= time)


@kernel
def pose_near(odometry: Array, k: int, time: float) -> tuple[float, float, float]:
    """The pose at a time: on the line from sample k to the next, or else by its twist."""
    s = odometry[k]
    if not bracketed(odometry, k, time):
        return extrapolate((s[0], s[1], s[2], s[3], s[4], s[5], s[6]), time)
    following = odometry[k + 1]
    share = (time - s[0]) / (following[0] - s[0])
    turn = (following[3] - s[3] + math.pi) % math.tau - math.pi
    return (
        s[1] + share * (following[1] - s[1]),
        s[2] + share * (following[2] - s[2]),
        s[3] + share * turn,
    )


@kernel
def pose_error(
    odometry: Array, k: int, time: float, twist_error: float, drift: float, accel: float
) -> float:
    """How far the position, or the yaw, from `pose_near` may be off [m or rad]."""
    since, drift = abs(time - odometry[k, 0]), min(drift, twist_error)
    if not bracketed(odometry, k, time):
        return float(since * (twist_error + drift + 0.5 * accel * since))
    until = odometry[k + 1, 0] - time
    return float(since * until * (0.5 * accel + 2.0 * drift / (since + until)))


class Motion:
    """Odometry samples in the order of their stamps.

    Attributes:
        samples: The last `MEMORY` seconds.
        travelled: Length of the path so far [m].
    """

    def __init__(self, settings: Settings) -> None:
        self._fastest = OVERSHOOT * settings.speed_limit + 1.0
        self._sharpest = OVERSHOOT * settings.drive.max_turn_rate + 1.0
        self.samples: list[Sample] = []
        self.travelled = 0.0

    def sane(self, reading: Odometry) -> bool:
        """Whether a reading's values could be those of this base."""
        return (
            plausible(reading.odom_from_base)
            and math.hypot(reading.forward_speed, reading.leftward_speed) <= self._fastest
            and abs(reading.turn_rate) <= self._sharpest
        )

    def continues(self, reading: Odometry) -> bool:
        """Whether the base could have moved between a reading and the sample nearest in time."""
        if not self.samples:
            return True
        time, x, y, yaw = self._nearest(reading.time)[:4]
        pose, elapsed = reading.odom_from_base, abs(reading.time - time)
        return (
            math.hypot(pose.x - x, pose.y - y) <= self._fastest * elapsed + JITTER
            and abs(wrap_angle(pose.yaw - yaw)) <= self._sharpest * elapsed + JITTER
        )

    def add(self, reading: Odometry) -> None:
        """Keep a sane reading."""
        pose, samples = reading.odom_from_base, self.samples
        sample = (
            float(reading.time),
            float(pose.x),
            float(pose.y),
            steady_yaw(pose.yaw),
            float(reading.forward_speed),
            float(reading.leftward_speed),
            float(reading.turn_rate),
        )
        if samples and sample[0] > samples[-1][0]:
            self.travelled += math.dist(sample[1:3], samples[-1][1:3])
        bisect.insort(samples, sample)
        expired = bisect.bisect(samples, (samples[-1][0] - MEMORY,))
        del samples[: max(expired, len(samples) - MOST_SAMPLES)]

    def pose_at(self, time: float) -> Pose:
        """The pose at a time, from the nearest sample."""
        return Pose(*extrapolate(self._nearest(time), float(time)))

    def around(self, start: float, end: float) -> Array:
        """The samples within an interval, and one to either side of it, as rows."""
        first = max(0, bisect.bisect(self.samples, (start,)) - 1)
        return np.array(self.samples[first : bisect.bisect(self.samples, (end,)) + 1])

    def _nearest(self, time: float) -> Sample:
        samples = self.samples
        if time > samples[-1][0]:
            return samples[-1]
        after = bisect.bisect(samples, (time,))
        earlier, later = samples[max(0, after - 1)], samples[min(after, len(samples) - 1)]
        return later if abs(later[0] - time) < abs(earlier[0] - time) else earlier
