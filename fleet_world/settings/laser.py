"""The laser, what it is assumed to see, and perception's watchdogs."""

import json
import math
from typing import Any, Literal

from pydantic import Field, field_validator, model_validator

from fleet_world.files import Strict

Mount = tuple[str, float, float, float, bool]


class LaserSettings(Strict):
    """The laser. docs/deployment.md says how to measure its error bounds."""

    x: float = Field(0.0, ge=-5, le=5)
    """How far ahead of the robot's centre it is mounted; TF overrides the mount [m]."""
    y: float = Field(0.0, ge=-5, le=5)
    """How far to the left of the centre it is mounted [m]."""
    yaw: float = Field(0.0, ge=-7, le=7)
    """Direction of its zero angle, from the robot's heading [rad]."""
    upside_down: bool = False
    """Whether it is rolled over, so that its angles run clockwise."""
    mounts: tuple[Mount, ...] = Field((), max_length=8)
    """With several lasers, `[frame, x, y, yaw]` of each, and then `true` if upside down."""
    self_radius: float = Field(0.0, ge=0, le=5)
    """Returns this near the robot's centre are its own parts, and count as invalid beams [m]."""
    beyond_range_is_free: bool = False
    """Read a finite value above `range_max` as no return, for drivers that predate REP 117."""
    own_sectors: tuple[float, ...] = Field((), max_length=64)
    """First and last scan angle of each sector in which it sees the robot's own parts [rad]."""
    own_wedges: tuple[float, ...] = Field((), max_length=64)
    """Likewise for thin posts whose beams stay free, except beside a near return [rad]."""
    zero_is_free: bool = False
    """Read a range of 0 as no return, for drivers that say "nothing in range" that way."""
    infinity: Literal["free", "failed", "bridged"] = "free"
    """A short run of +inf is free, proves nothing, or reads as the nearer return beside it."""
    stamp_at: float = Field(0.0, ge=0, le=1)
    """Where in its sweep a scan is stamped: 0 at the earliest beam, 1 at the latest."""
    time_offset: float = Field(0.0, ge=-1, le=1)
    """Added to each stamp; unless it is 0, `stamp_at` holds for backward scans too [s]."""
    reversed: bool = False
    """The last beam of a scan is its earliest, although `time_increment` is positive."""
    trust_time_increment: bool = True
    """If false, a sweep takes `sweep_time`, whatever the driver states."""

    range_error: float = Field(0.01, ge=0.001, le=0.5)
    """Bound on the error of a range [m]."""
    range_error_share: float = Field(0.0, ge=0, le=0.1)
    """Further error of a range, as a share of it."""
    bearing_error: float = Field(0.001, ge=0, le=0.1)
    """Bound on the error of a beam's direction, with half of its width [rad]."""
    stamp_error: float = Field(0.0, ge=0, le=0.2)
    """Bound on the error of a scan's stamp, against the odometry's stamps [s]."""

    visible_radius: float | None = Field(None, ge=0.005, le=5)
    """Radius that other robots show at the laser's height; unset means `robot.radius` [m]."""
    outline_error: float = Field(0.001, ge=0.0005, le=1)
    """How far their outline strays from that circle; from its radius on, how far off centre [m]."""
    parts_radius: float = Field(0.0, ge=0, le=5)
    """Posts and other parts that they show as well lie this near to their centre [m]."""
    parts_clearance: float = Field(0.0, ge=0, le=5)
    """Other things stay this far from all those parts, if that is more than the body gives [m]."""
    parts_width: float | None = Field(None, ge=0.01, le=10)
    """Widest that parts within that clearance of each other look without a gap of 3 cm [m]."""
    largest_radius: float = Field(0.45, ge=0.05, le=5)
    """Radius of the largest thing other than a robot that may move [m]."""
    smallest_obstacle: float = Field(0.05, ge=0.005, le=1)
    """A run of invalid beams counts as unseen from where it is this wide [m]."""
    creep_distance: float = Field(0.25, ge=0, le=5)
    """Stopping path that is allowed even beside a place where a robot could hide [m]."""

    typical_position_error: float = Field(0.04, ge=0, le=2)
    """A nearby track's usual position bound. Only the planner uses it, to leave room [m]."""
    typical_velocity_error: float = Field(0.45, ge=0, le=10)
    """Likewise, a nearby track's usual velocity bound [m/s]."""
    typical_return_error: float = Field(0.05, ge=0, le=2)
    """Likewise, the usual error bound of a nearby wall [m]."""

    timeout: float = Field(0.3, gt=0, le=5)
    """The robot stops when its newest scan is older than this [s]."""
    odometry_timeout: float = Field(0.2, gt=0, le=5)
    """The robot stops when its newest odometry is older than this [s]."""
    localisation_travel: float = Field(1.5, gt=0, le=1000)
    """A robot with a map stops when it has driven this far without word from its localiser [m]."""
    clock_tolerance: float = Field(0.05, ge=0, le=1)
    """A reading stamped further in the future than this is rejected [s]."""

    beams: int = Field(360, ge=8, le=10_000)
    """Beams in a simulated scan. A real scan states this and the next four itself."""
    field_of_view: float = Field(math.tau, ge=0.1, le=6.2832)
    """Angle that a simulated scan covers, centred on the zero angle [rad]."""
    range_min: float = Field(0.12, ge=0, le=5)
    """Shortest range of the simulated laser [m]."""
    range_max: float = Field(8.0, ge=0.5, le=100)
    """Longest range of the simulated laser [m]."""
    sweep_time: float = Field(0.02, ge=0, le=1)
    """Time from the first beam of a simulated scan to the last [s]."""
    period: float | None = Field(None, ge=0.02, le=1)
    """Time between two scans; unset means `period`. The simulator and the planner use it [s]."""
    delay: float = Field(0.01, ge=0, le=1)
    """Time from the last beam of a simulated scan until the robot has it [s]."""
    invalid_share: float = Field(0.003, ge=0, le=1)
    """Share of the simulated beams that fail."""

    @field_validator("mounts", mode="before")
    @classmethod
    def _read_mounts(cls, value: object) -> object:
        try:
            value = json.loads(value or "[]") if isinstance(value, str) else value
        except (ValueError, RecursionError):
            value = None
        rows: Any = value if isinstance(value, list | tuple) else [None]
        if not all(isinstance(row, list | tuple) and len(row) in (4, 5) for row in rows):
            raise ValueError('must be a list like [["front_laser", 0.3, 0.2, 0.785], ...]')
        return [(*row, False)[:5] for row in rows]

    @field_validator("mounts")
    @classmethod
    def _check_mounts(cls, mounts: tuple[Mount, ...]) -> tuple[Mount, ...]:
        frames = [mount[0].lstrip("/") for mount in mounts]
        if "" in frames or len(set(frames)) < len(frames):
            raise ValueError("each laser needs a frame of its own")
        if any(max(abs(x), abs(y)) > 5 or abs(yaw) > 7 for _, x, y, yaw, _ in mounts):
            raise ValueError("x and y must be within 5 m, and the yaw within 7 rad")
        return tuple((frame, *mount[1:]) for frame, mount in zip(frames, mounts, strict=True))

    @field_validator("own_sectors", "own_wedges")
    @classmethod
    def _check_sectors(cls, angles: tuple[float, ...]) -> tuple[float, ...]:
        if len(angles) % 2:
            raise ValueError("needs two angles for each sector")
        return angles

    @model_validator(mode="after")
    def _check_ranges(self) -> "LaserSettings":
        if self.range_min >= self.range_max:
            raise ValueError("laser.range_min: must be less than laser.range_max")
        return self
