"""Lemmas 1 and 2: what commands let the wheels do, by when they stop, and the allowance."""

from itertools import chain
from typing import NamedTuple

import numpy as np

from fleet_world.arrays import Array, kernel
from fleet_world.data import Command
from fleet_world.settings import Settings

BRAKING_SHARE = 0.98
AHEAD, BACK, LEFT, RIGHT = range(4)
INSTANTS = 100  # At which the promises are summed up.


class Promise(NamedTuple):
    """In one direction, the wheels get at most min(`top`, `braking` × (`end` − t))."""

    direction: int
    top: float
    braking: float
    end: float


def braking(settings: Settings) -> float:
    """b [m/s²]."""
    return BRAKING_SHARE * settings.weakest_accel


def delay(settings: Settings) -> float:
    """δ [s]."""
    drive = settings.drive
    return settings.sensing.latency + (drive.dead_time + drive.period / 2 if settings.diff else 0.0)


def lag(settings: Settings) -> float:
    """The base's time constant [s]."""
    return settings.drive.lag if settings.diff else 0.0


def promise(
    direction: int, first: float, last: float, rate: float, time: float, settings: Settings
) -> Promise:
    """That of a hold which answers `time` and goes from one speed to another."""
    first, last = max(first, 0.0), max(last, 0.0)
    end = time + delay(settings) + max(first / rate, settings.period + last / rate)
    return Promise(direction, max(first, last), rate, end)


def hold_speeds(command: Command, settings: Settings) -> tuple[float, float, float]:
    """A differential base's first and last speed in a hold, and its turn rate."""
    drive, top = settings.drive, settings.speed_limit
    last = command.speed + command.forward_accel * settings.period
    return (
        min(max(command.speed, -drive.max_reverse_speed), top),
        min(max(last, -drive.max_reverse_speed), top),
        min(max(command.turn_rate, -drive.max_turn_rate), drive.max_turn_rate),
    )


def wheel_promises(command: Command, settings: Settings) -> list[Promise]:
    """What a command promises of a differential base. One that asks for nothing promises none."""
    if command.halt or not (command.speed or command.forward_accel or command.turn_rate):
        return []
    first, last, turn_rate = hold_speeds(command, settings)
    rate, turn_accel = braking(settings), settings.drive.max_turn_accel
    return [
        promise(direction, start, end, slope, command.time, settings)
        for direction, start, end, slope in (
            (AHEAD, first, last, rate),
            (BACK, -first, -last, rate),
            (LEFT, turn_rate, turn_rate, turn_accel),
            (RIGHT, -turn_rate, -turn_rate, turn_accel),
        )
        if start > 0 or end > 0
    ]


def as_table(promises: list[Promise]) -> Array:
    """For the kernels."""
    return np.fromiter(chain.from_iterable(promises), float).reshape(-1, 4)


@kernel
def largest(promises: Array, direction: int, time: float) -> float:
    """The largest promise for an instant."""
    most = 0.0
    for k in range(len(promises)):
        if promises[k, 0] == direction:
            most = max(most, min(promises[k, 1], promises[k, 2] * (promises[k, 3] - time)))
    return most


@kernel
def excess(promises: Array, time: float, speed: float, turn_rate: float) -> float:
    """By how much a speed or a turn rate lies beyond the promises for an instant."""
    return max(
        abs(speed) - largest(promises, AHEAD if speed > 0.0 else BACK, time),
        abs(turn_rate) - largest(promises, LEFT if turn_rate > 0.0 else RIGHT, time),
    )


@kernel
def travel_and_deadline(
    promises: Array, now: float, rate: float, lever: float
) -> tuple[Array, float]:
    """The integral of the largest promise from now on, in each direction, and the deadline E."""
    travel, speeds, deadline = np.zeros(4), np.zeros(4), now
    interval = (promises[:, 3].max() - now) / INSTANTS
    for k in range(INSTANTS):
        time = now + (k + 0.5) * interval
        for direction in range(4):
            speeds[direction] = largest(promises, direction, time)
            travel[direction] += speeds[direction] * interval
        core = max(speeds[AHEAD], speeds[BACK]) + lever * max(speeds[LEFT], speeds[RIGHT])
        if core > 0.0:
            deadline = max(deadline, time + core / rate)
    return travel, deadline


def allowance(time_left: float, lever: float, settings: Settings) -> float:
    """D: how far another robot's core can move in the last `time_left` before a deadline [m]."""
    rate, slowness, time_left = braking(settings), lag(settings), max(time_left, 0.0)
    top = settings.fleet_speed_limit + settings.diff * lever * settings.drive.max_turn_rate
    slowing = min(time_left, top / rate)
    commanded = rate * slowing**2 / 2 + top * (time_left - slowing)
    return commanded + slowness * min(top, rate * (time_left + slowness))
