"""Notice a base that moves faster than it was asked to, which the proof assumes it never does."""

import math
from collections import deque

from fleet_world.arrays import Array, kernel
from fleet_world.data import Observation
from fleet_world.settings import Settings
from safety_filter.free_space.stopping import AHEAD, BACK, LEFT, RIGHT, Brakes, Memory, commanded

TOLERANCE = 0.01  # [m/s or rad/s]
WAYS = ("forwards", "backwards", "to the left", "to the right")


@kernel
def _fastest(promises: Array, rolling: Array, now: float, brakes: Brakes) -> tuple[float, ...]:
    return (
        max(rolling[AHEAD], commanded(promises, AHEAD, now, brakes)),
        max(rolling[BACK], commanded(promises, BACK, now, brakes)),
        max(rolling[LEFT], commanded(promises, LEFT, now, brakes)),
        max(rolling[RIGHT], commanded(promises, RIGHT, now, brakes)),
    )


def own_speeds(observation: Observation, diff: bool) -> tuple[float, float]:
    """A differential base's speed along its heading and across it; any other's speed and 0."""
    vx, vy = observation.velocity.tolist()
    if not diff:
        return math.hypot(vx, vy), 0.0
    cos, sin = math.cos(observation.yaw), math.sin(observation.yaw)
    return cos * vx + sin * vy, cos * vy - sin * vx


class Monitor:
    """Compares odometry, which may be old, with the most that was asked for over its age."""

    def __init__(self, settings: Settings, brakes: Brakes) -> None:
        self._settings, self._brakes, self._diff = settings, brakes, settings.diff
        steps = math.ceil(settings.laser.odometry_timeout / settings.period) + 1
        self._recent: deque[tuple[float, ...]] = deque(maxlen=steps)

    def note(self, memory: Memory) -> None:
        """Take the bounds that hold from the end of a step on."""
        self._recent.append(_fastest(memory.promises, memory.rolling, memory.time, self._brakes))

    def fault(self, observation: Observation) -> str:
        """How the base is faster than it can be; empty if it is not."""
        if not self._recent:
            return ""
        sensing, turn = self._settings.sensing, observation.turn_rate
        along, across = own_speeds(observation, self._diff)
        for way, speed in enumerate((along, -along, turn, -turn) if self._diff else (along,)):
            if speed <= self._recent[-1][way]:
                continue
            error = sensing.velocity_error if way < 2 else sensing.turn_rate_error
            excess = speed - max(bounds[way] for bounds in self._recent)
            if excess > error + TOLERANCE:
                words = f"moves {excess:.2f} m/s" if way < 2 else f"turns {excess:.2f} rad/s"
                side = f" {WAYS[way]}" if self._diff else ""
                return f"base off its command: it {words} faster{side} than it was asked to"
        sideways = abs(across) - abs(along * turn) * self._settings.laser.odometry_timeout
        if sideways > sensing.velocity_error + TOLERANCE:
            return f"base off its command: it slides sideways at {sideways:.2f} m/s"
        return ""
