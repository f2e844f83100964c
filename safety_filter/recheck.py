"""Check recorded `guarded` steps without trusting what the robot said of them."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fleet_world.data import Command, FilterStep, Observation, Outcome
from fleet_world.floor import Floor
from fleet_world.settings import Settings
from safety_filter.guarded.backup import PointBackup
from safety_filter.guarded.certificate import CERTIFIED, ESCAPE, REFUSED, grade, stop_after
from safety_filter.guarded.certifier import Certifier, describe_cause
from safety_filter.guarded.envelope import SPIN_SPEED
from safety_filter.input_set import gauge
from safety_filter.laser_filter.recheck import FreeSpaceRechecker
from safety_filter.rows import RowBuilder
from safety_filter.unicycle import Wheels, limit_action, wheels_of

TOLERANCE = 1e-6


class _Tracks(NamedTuple):
    rows: RowBuilder
    certifier: Certifier
    backup: PointBackup
    wheels: Wheels


class Rechecker:
    """Follows one robot's steps in order. For controllers other than `guarded` it finds nothing."""

    def __init__(self, settings: Settings, floor: Floor) -> None:
        self._settings, self._floor = settings, floor
        self._free_space = FreeSpaceRechecker(settings, floor) if settings.free_space else None
        self._in_step = True  # Whether what the filter remembers is known.
        self._turn_rate: float | None = 0.0
        self._ramped: float | None = 0.0  # The drive's turn rate, which may trail the command's.

    @cached_property
    def _tracks(self) -> _Tracks:
        """Built for the first step that rests on tracks, which most records never have."""
        settings, certifier = self._settings, Certifier(self._settings, self._floor)
        backup = PointBackup(certifier.envelope, settings.period)
        wheels = wheels_of(settings, certifier.bounds.top_speed)
        return _Tracks(RowBuilder(settings, self._floor), certifier, backup, wheels)

    def resume(self) -> None:
        """Steps are missing: take the filter's memory as unknown until the record shows it."""
        self._in_step, self._turn_rate, self._ramped = False, None, None
        if self._free_space is not None:
            self._free_space.resume()

    def check(self, step: FilterStep) -> str:
        """What is wrong with a step's command, given its outcome; empty if nothing is."""
        if not self._settings.guarded:
            return ""
        if self._free_space is not None and (step.certificate is not None or step.command.halt):
            if "_tracks" in vars(self):
                self._tracks.backup.restart()
            return self._free_space.check(step)
        problem, turn_rate = self._problem(step), step.command.turn_rate
        change = self._tracks.wheels.turn_accel * self._tracks.wheels.period
        last = turn_rate if self._ramped is None else self._ramped
        self._turn_rate, self._ramped = turn_rate, min(max(turn_rate, last - change), last + change)
        return problem

    def _problem(self, step: FilterStep) -> str:
        observation, command = step.observation, step.command
        if command.halt:
            self._tracks.backup.restart()
            return ""
        if step.outcome == Outcome.BACKUP:
            return "" if self._is_backup(observation, command) else "not the backup manoeuvre"
        result, cause = self._grade(observation, command)
        if step.outcome == Outcome.FAULT:
            # The record does not say which of the three it was, and so neither what is remembered.
            if self._is_backup(observation, command) or result != REFUSED:
                self._in_step = False
                return ""
            return f"neither the backup manoeuvre nor certified: {cause}"
        self._tracks.backup.restart(command.accel if step.outcome == Outcome.ESCAPE else None)
        self._in_step |= step.outcome == Outcome.ROWS_MET
        needed = ESCAPE if step.outcome == Outcome.ESCAPE else CERTIFIED
        return "" if result >= needed else f"no stopping certificate: {cause}"

    def _grade(self, observation: Observation, command: Command) -> tuple[int, str]:
        """Records of version 1 start from the last command's turn, later ones from the drive's."""
        turns = {
            command.turn_rate if turn is None else turn for turn in (self._turn_rate, self._ramped)
        }
        return max(self._grade_after(observation, command, turn) for turn in turns)

    def _grade_after(
        self, observation: Observation, command: Command, last_turn: float
    ) -> tuple[int, str]:
        first, second = command.accel.tolist()
        within = gauge(first, second, self._settings.robot.max_accel) <= 1 + TOLERANCE
        if self._settings.diff:
            first, second = float(command.forward_accel), float(command.turn_rate)
            limited = limit_action(
                first, second, float(command.speed), last_turn, self._tracks.wheels
            )
            within = math.dist(limited, (first, second)) <= 0.05
        if not within:
            return REFUSED, "it is past the input limits"
        rows = self._tracks.rows.build(observation).table
        situation = self._tracks.certifier.situation(observation, rows, command.speed, last_turn)
        result, cause = grade(first, second, stop_after(first, second, situation), situation)
        return result, f"it fails on {describe_cause(cause, situation)}"

    def _is_backup(self, observation: Observation, command: Command) -> bool:
        decel = self._tracks.certifier.envelope.decel
        if self._settings.diff:
            brake = min(max(-command.speed / self._settings.period, -decel), decel)
            standing = command.speed == 0 and math.hypot(*observation.velocity) <= SPIN_SPEED
            straight = standing or command.turn_rate == 0
            return straight and abs(command.forward_accel - brake) <= TOLERANCE
        if np.allclose(
            command.accel, self._tracks.backup.step(observation), rtol=0, atol=TOLERANCE
        ):
            return True
        if self._in_step:
            return False
        # The anchor is unknown, but a robot that is surely not holding one must be braking.
        if math.hypot(*observation.velocity) <= 4 * self._tracks.certifier.envelope.settle_speed:
            return math.hypot(*command.accel) <= self._settings.weakest_accel + TOLERANCE
        return np.allclose(
            command.accel, self._tracks.backup.braking(observation), rtol=0, atol=TOLERANCE
        )
