"""Assumption 2: the base follows its commands within its bounds, as far as its odometry shows."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from fleet_audit.independent.odometry import FORWARD, LEFTWARD, TIME, TURN_RATE
from fleet_audit.independent.promises import BRAKING_SHARE
from fleet_world.arrays import Array, kernel
from fleet_world.settings import Settings

TOLERANCE = 1e-3  # [m/s, rad/s]
ANY_SPEED = 20.0  # Stands for that before the first `cmd_vel` in memory [m/s, rad/s].
LONGEST_LAG = 1.0  # [s]


class Broken(NamedTuple):
    """A bound that the record shows to be broken.

    Attributes:
        what: What was seen, in words that do not change from one time to the next.
        needed: The value of `setting` that would have held; None if none in its range would.
    """

    time: float
    what: str
    setting: str
    stated: float
    needed: float | None


def edge(holds: Callable[[float], bool], failing: float, limit: float) -> float | None:
    """The value nearest to `failing` for which something holds, if it does at `limit`."""
    if not holds(limit):
        return None
    for _ in range(12):
        middle = (failing + limit) / 2
        failing, limit = (failing, middle) if holds(middle) else (middle, limit)
    return limit


@kernel
def fastest_response(
    times: Array, sent: Array, asked: Array, delay: float, lag: float, initial: float
) -> Array:
    """The most that a base does in one direction: it speeds up at once, and slows late."""
    speeds, speed, k = np.empty(len(times)), initial, 0
    for n, time in enumerate(times):
        while k + 1 < len(sent) and sent[k + 1] + delay <= time:
            decay = math.exp((sent[k] - sent[k + 1]) / max(lag, 1e-9))
            speed = asked[k] + max(speed - asked[k], 0.0) * decay
            k += 1
        decay = math.exp(min(sent[k] + delay - time, 0.0) / max(lag, 1e-9))
        speeds[n] = asked[k] + max(speed - asked[k], 0.0) * decay
        for later in range(k + 1, len(sent)):
            if sent[later] > time:
                break
            speeds[n] = max(speeds[n], asked[later])
    return speeds


def check_wheels(
    odometry: Array, cmd_vel: Array, latency: float, settings: Settings
) -> list[Broken]:
    """Hold rows of a `Path` against the rows (time, speed, turn rate) that were sent before them.

    Args:
        latency: The most by which a `cmd_vel` reached the base after its time [s].
    """
    drive, sensing, times = settings.drive, settings.sensing, odometry[:, TIME].copy()
    sent, found = cmd_vel[:, 0].copy(), []
    # Where the record may lack a message, it may have asked for more than its neighbours.
    gaps = np.append(sent[1:] - sent[:-1], 0.0)
    gaps[gaps < 1.5 * drive.period] = 0.0
    for column, asked, accel, verb, error in (
        (FORWARD, cmd_vel[:, 1], settings.robot.max_accel, "braked", "velocity_error"),
        (TURN_RATE, cmd_vel[:, 2], drive.max_turn_accel, "stopped turning", "turn_rate_error"),
    ):
        stated = getattr(sensing, error)
        for sign in (1.0, -1.0):
            measured = sign * odometry[:, column]
            if measured.max() > stated:
                most = np.maximum(sign * asked + accel * gaps, 0.0)
                response = partial(fastest_response, times, sent, most, latency + drive.dead_time)
                bounds = drive.lag, f"sensing.{error}", stated
                found += _too_fast(times, measured, response, most[0], verb, *bounds)
    sideways = np.abs(odometry[:, LEFTWARD])
    if sideways.max() > sensing.velocity_error + TOLERANCE:
        time, needed = float(times[sideways.argmax()]), float(sideways.max())
        bound = "sensing.velocity_error", sensing.velocity_error
        found.append(Broken(time, "the base moved sideways", *bound, needed))
    return found


def _too_fast(
    times: Array,
    measured: Array,
    response: Callable[[float, float], Array],
    first: float,
    verb: str,
    lag: float,
    setting: str,
    error: float,
) -> list[Broken]:
    """In one direction: the lag that would have held or, if none would, the odometry's error."""
    over = measured - response(lag, ANY_SPEED)
    if over.max() <= error + TOLERANCE:
        return []
    time, start = float(times[np.argmax(over > error + TOLERANCE)]), max(first, measured.max())
    needed = edge(lambda lag: (measured - response(lag, start)).max() <= error, lag, LONGEST_LAG)
    if needed is not None:
        return [Broken(time, f"the base {verb} late", "drive.lag", lag, needed)]
    what = "the base moved faster than cmd_vel asked"
    return [Broken(time, what, setting, error, float(over.max()))]


def check_holonomic(
    odometry: Array, holds: Array, latency: float, settings: Settings
) -> list[Broken]:
    """Hold rows of a `Path` against the steps before them.

    Args:
        holds: Rows (time, the most speed that it starts with or asks for, 0 for a halt or else 1).
    """
    sensing, disturbance, period = settings.sensing, settings.disturbance, settings.period
    times, error = odometry[:, TIME], sensing.velocity_error
    speeds = np.hypot(odometry[:, FORWARD], odometry[:, LEFTWARD]) - 2 * error - TOLERANCE
    started, asked, driven = holds.T
    # The first hold stands for all that came before it, whether it is a halt or not.
    counted = (driven > 0) | (started == started[0])
    since = times[:, None] - started[counted]

    def excess(accel: float, terrain: float) -> Array:
        pushed = (terrain + disturbance.coupling * asked[counted]) * (period + latency)
        top = asked[counted] + pushed + settings.robot.max_accel * latency
        bounds = top - BRAKING_SHARE * accel * np.maximum(since - latency - period, 0.0)
        return np.asarray(speeds - np.where(since >= -1e-6, bounds, 0.0).max(axis=1, initial=0.0))

    accel, terrain = settings.weakest_accel, disturbance.terrain
    over = excess(accel, terrain)
    if over.max() <= 0:
        return []
    time = float(times[np.argmax(over > 0)])
    if (weaker := edge(lambda value: excess(value, terrain).max() <= 0, accel, 0.05)) is not None:
        return [Broken(time, "the base braked weakly", "robot.max_accel", accel, weaker)]
    needed = edge(lambda value: excess(accel, value).max() <= 0, terrain, 10.0)
    return [Broken(time, "the base gained speed unasked", "disturbance.terrain", terrain, needed)]
