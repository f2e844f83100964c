"""Sensing bounds and the filter's tuning."""

import math
from typing import Literal

from pydantic import Field

from fleet_world.files import Strict


class SensingSettings(Strict):
    """How a robot learns of itself and its neighbours, and how wrong that can be."""

    kind: Literal["snapshot", "independent", "laser"] = "snapshot"
    """One shared estimate of each robot, an estimate per observer, or scans and odometry."""
    position_error: float = Field(0.0, ge=0, le=1)
    """Bound on the error of a robot's own position; with `laser`, in its odometry frame [m]."""
    velocity_error: float = Field(0.0, ge=0, le=2)
    """Bound on the error of a robot's own velocity [m/s]."""
    turn_rate_error: float = Field(0.0, ge=0, le=2)
    """Bound on the error of a robot's own turn rate [rad/s]."""
    drift: float | None = Field(None, ge=0, le=2)
    """How fast odometry's position can drift, if that is below `velocity_error` [m/s]."""
    turn_drift: float | None = Field(None, ge=0, le=2)
    """How fast odometry's heading can drift, if that is below `turn_rate_error` [rad/s]."""
    map_error: float = Field(0.0, ge=0, le=2)
    """Bound on how far the localiser misplaces the mapped obstacles near the robot [m]."""
    latency: float = Field(0.0, ge=0, le=0.5)
    """Bound on the time from an observation until its command acts [s]."""
    radius: float = Field(3.0, gt=0, le=100)
    """Neighbours within this distance get rows (R_sens) [m]."""
    shelf_radius: float = Field(1.8, gt=0, le=100)
    """Obstacles within this distance get rows (R_o) [m]."""

    @property
    def drifts(self) -> tuple[float, float]:
        """How fast odometry's position and heading can drift [m/s, rad/s]."""
        return (
            min(self.velocity_error, math.inf if self.drift is None else self.drift),
            min(self.turn_rate_error, math.inf if self.turn_drift is None else self.turn_drift),
        )


class FilterSettings(Strict):
    """The safety filters."""

    certificate: Literal["free_space", "tracks"] = "free_space"
    """What `guarded` rests on with a laser. Without one it is always `tracks`."""
    steer: bool = False
    """Let the filter turn a driver's `cmd_vel` round things, besides slowing it along its arc."""
    rate_gain: float = Field(5.0, gt=0, le=1000)
    """Gain of `paper`'s anticipatory rows on the closing speed (k_v) [1/s]."""
    clearance_gain: float = Field(6.0, gt=0, le=1000)
    """Gain of `paper`'s anticipatory rows on the clearance (k_p) [1/s²]."""
    slack_square_weight: float = Field(100.0, gt=0, le=1e6)
    """Weight of an anticipatory row's squared slack (ρ₂)."""
    slack_weight: float = Field(10.0, gt=0, le=1e6)
    """Weight of an anticipatory row's slack (ρ₁)."""
    authority_split: bool = True
    """Share a pair's demand by input limits instead of by halves."""
    lateral_turn_rate: float | None = Field(None, gt=0, le=20)
    """If set, `paper` allows for sideways acceleration clipped at speed times this [rad/s]."""
    solver: Literal["daqp", "osqp"] = "daqp"
    """Solver of `paper`'s projection."""
    comfort: float = Field(0.06, ge=0, le=2)
    """Room that `guarded` prefers to leave beyond what its certificate needs [m]."""
    escape_speed: float = Field(0.25, gt=0, le=2)
    """Speed at which `guarded` leaves a margin [m/s]."""
    nominal_timeout: float = Field(0.3, gt=0, le=10)
    """The robot stops when the planner has been silent for this long [s]."""
