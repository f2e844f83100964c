"""Bounds on how a robot moves until it is at rest, if it is given no further command.

Each command makes a *promise* about four ways of moving: the speed that it asks for that way is at
most min(level, rate × (end − t)). The drive's output never exceeds the largest promise made,
whichever of the commands reach it, and however late.
"""

import math
from typing import NamedTuple

import numpy as np

from fleet_world.arrays import Array, kernel
from fleet_world.settings import Settings
from safety_filter.free_space.bodies import other_robot

AHEAD, BACK, LEFT, RIGHT = range(4)  # A promise holds a level and an end for each.
BRAKING_SHARE = (
    0.98  # Of the weakest robot's `max_accel`; its input set gives that in any direction.
)
ENDED = 1e-4  # A roll shorter than this counts as none; `certificate.IN_HAND` covers it [m or rad].
AT_REST = 0.05  # [m/s]


class Brakes(NamedTuple):
    """What all robots of a fleet have in common.

    Attributes:
        period: Of a hold [s].
        delay: From an observation until the wheels start to follow its command [s].
        rate, turn_rate: At which speed and turn rate are ramped down [m/s², rad/s²].
        lag: With which the wheels follow [s].
        lever, top_speed: As in `Other` [m, m/s].
    """

    period: float
    delay: float
    rate: float
    turn_rate: float
    lag: float
    lever: float
    top_speed: float


def brakes_of(settings: Settings) -> Brakes:
    """Collect them for one robot."""
    drive, other, diff = settings.drive, other_robot(settings), settings.diff
    return Brakes(
        period=settings.period,
        delay=settings.sensing.latency + (drive.period / 2 + drive.dead_time) * diff,
        rate=BRAKING_SHARE * settings.weakest_accel,
        turn_rate=drive.max_turn_accel,
        lag=drive.lag * diff,
        lever=other.lever,
        top_speed=other.speed,
    )


@kernel
def by_way(speed: float, turn_rate: float) -> Array:
    """A twist as the speed in each of the four ways [m/s or rad/s]."""
    return np.array([max(speed, 0.0), max(-speed, 0.0), max(turn_rate, 0.0), max(-turn_rate, 0.0)])


@kernel
def _rate(way: int, brakes: Brakes) -> float:
    return brakes.rate if way < LEFT else brakes.turn_rate


@kernel
def promised(
    promises: Array, now: float, first: float, last: float, turn_rate: float, brakes: Brakes
) -> Array:
    """The promises, with that of a hold whose speed goes from `first` to `last`."""
    rows = np.zeros((len(promises) + 1, 4, 2))
    rows[:-1] = promises
    for way in range(4):
        sign, rate = -1.0 if way % 2 else 1.0, _rate(way, brakes)
        start, end = (sign * first, sign * last) if way < LEFT else (0.0, sign * turn_rate)
        if max(start, end) > 0.0:
            rows[-1, way, 0] = max(start, end)
            rows[-1, way, 1] = now + brakes.delay
            rows[-1, way, 1] += max(start / rate, brakes.period + max(end, 0.0) / rate)
    return rows


@kernel
def commanded(promises: Array, way: int, time: float, brakes: Brakes) -> float:
    """The most that the drive asks for one way, from a time on [m/s or rad/s]."""
    most = 0.0
    for k in range(len(promises)):
        most = max(
            most, min(promises[k, way, 0], _rate(way, brakes) * (promises[k, way, 1] - time))
        )
    return most


@kernel
def travel(promises: Array, rolling: Array, way: int, now: float, brakes: Brakes) -> float:
    """How far the robot can still go one way: what is asked for, and the lag's roll [m or rad]."""
    rate, total, low = _rate(way, brakes), brakes.lag * rolling[way], 0.0
    while True:  # The area under the promises, in slices from the lowest level up.
        high, end = low, -math.inf
        for k in range(len(promises)):
            level = min(promises[k, way, 0], rate * (promises[k, way, 1] - now))
            if level > low and promises[k, way, 1] > end:
                high, end = level, promises[k, way, 1]
        if high == low:
            return total
        total, low = total + (high - low) * (end - now - 0.5 * (high + low) / rate), high


@kernel
def deadline(promises: Array, now: float, brakes: Brakes) -> float:
    """The earliest E with no core point asked to go faster than rate × (E − t) from now on [s]."""
    latest = now
    for k in range(len(promises)):
        for way in range(4 if brakes.lever > 0.0 else 2):
            level, end = promises[k, way, 0], promises[k, way, 1]
            if level > 0.0:
                for time in (max(end - level / _rate(way, brakes), now), max(end, now)):
                    speed = max(
                        commanded(promises, AHEAD, time, brakes),
                        commanded(promises, BACK, time, brakes),
                    )
                    turn = max(
                        commanded(promises, LEFT, time, brakes),
                        commanded(promises, RIGHT, time, brakes),
                    )
                    latest = max(latest, time + (speed + brakes.lever * turn) / brakes.rate)
    return latest


@kernel
def allowance(ahead: float, brakes: Brakes) -> float:
    """How far a robot's core moves (D) from a time that is `ahead` of its deadline [m]."""
    ahead = max(ahead, 0.0)
    braking = min(ahead, brakes.top_speed / brakes.rate)
    roll = brakes.lag * min(brakes.top_speed, brakes.rate * (ahead + brakes.lag))
    return brakes.rate * braking * (ahead - 0.5 * braking) + roll


@kernel
def settling(brakes: Brakes) -> float:
    """How long after its deadline a robot is slower than `AT_REST` [s]."""
    return brakes.lag * math.log(max(brakes.rate * brakes.lag / AT_REST, 1.0))


class Memory:
    """What a robot has asked of its base so far.

    Attributes:
        time: Up to which this has been brought [s].
        deadline: The latest so far; it is never brought forward [s].
        rolling: For each way, the speed that the lag can have left [m/s or rad/s].
        promises: Those that have not ended, indexed [promise, way, level or end].
    """

    def __init__(self, packed: Array | None = None) -> None:
        values = np.zeros(6) if packed is None else np.array(packed, dtype=float)
        self.time, self.deadline = float(values[0]), float(values[1])
        self.rolling, self.promises = values[2:6], values[6:].reshape(-1, 4, 2)

    def packed(self) -> Array:
        """As one row, for the record."""
        return np.concatenate([(self.time, self.deadline), self.rolling, self.promises.ravel()])

    def advance(self, now: float, brakes: Brakes) -> None:
        """Let time pass."""
        self.promises = _advance(self.promises, self.rolling, self.time, now, brakes)
        self.time = now


@kernel
def _advance(promises: Array, rolling: Array, before: float, now: float, brakes: Brakes) -> Array:
    steps = min(math.ceil((now - before) / (0.25 * brakes.period)), 64)
    live = np.zeros(len(promises), np.bool_)
    for way in range(4):
        for step in range(steps):
            kept = math.exp(-(now - before) / steps / brakes.lag) if brakes.lag > 0.0 else 0.0
            asked = commanded(promises, way, before + (now - before) * step / steps, brakes)
            rolling[way] = kept * rolling[way] + (1.0 - kept) * asked
        rolling[way] *= brakes.lag * rolling[way] >= ENDED
        for k in range(len(promises)):
            live[k] |= promises[k, way, 0] > 0.0 and promises[k, way, 1] > now
    return promises[live]
