"""Follow a robot's commands: what each lets the body do, and whether the wheels kept to them."""

import cmath
import math
from collections import deque
from enum import Enum
from typing import NamedTuple

import numpy as np

from fleet_audit.independent import area, promises
from fleet_audit.independent.base import TOLERANCE, Broken, check_holonomic, check_wheels
from fleet_audit.independent.body import Body
from fleet_audit.independent.odometry import TIME, State
from fleet_audit.independent.promises import AHEAD, Promise
from fleet_world.arrays import Array
from fleet_world.data import Command
from fleet_world.floor import Floor
from fleet_world.geometry import Pose
from fleet_world.settings import Settings

BASE_MEMORY = 3.0  # Beyond a whole stop, what a base was sent is kept this long [s].
UNSTAMPED_DOUBT = 0.05  # Of the time of a `cmd_vel` without a stamp [s].
MOST_WAITING = 4000


class Promised(Enum):
    """What a step's command is held to."""

    FREE_SPACE = "free_space"
    TRACKS = "tracks"
    NOTHING = "nothing"


class Step(NamedTuple):
    """All that the checker takes from the filter.

    Attributes:
        follows: Whether the record has the step before it, from the same run of the filter.
        latency: Until its command was published [s].
        floor: The map in use.
        solid: The same without keep-out zones.
        map_from_odom: None while the robot has no place on the map.
    """

    command: Command
    promised: Promised
    follows: bool
    latency: float
    floor: Floor
    solid: Floor
    map_from_odom: Pose | None


class Commands:
    """Takes each step in turn, and a differential base's `cmd_vel` some time before.

    Attributes:
        deadline: E [s].
        checked_until: Up to when the base has been held against its commands [s].
    """

    def __init__(self, settings: Settings, body: Body, lever: float) -> None:
        self._settings, self._body, self._lever = settings, body, lever
        self._braking, self._delay = promises.braking(settings), promises.delay(settings)
        drive = settings.drive
        stop = max(settings.speed_limit / self._braking, drive.max_turn_rate / drive.max_turn_accel)
        self._longest_promise = self._delay + settings.period + stop
        self._promises: list[Promise] = []
        self._table = promises.as_table([])
        self._waiting: deque[tuple[float, float, float]] = deque(maxlen=MOST_WAITING)
        self._inputs: deque[tuple[float, float, float]] = deque(maxlen=MOST_WAITING)  # Of the base.
        self.deadline = self.checked_until = -math.inf
        self._known_from, self._latency, self._stamped = math.inf, 0.0, True

    def add_cmd_vel(self, time: float, speed: float, turn_rate: float, stamped: bool) -> None:
        """Take what a differential base was sent."""
        if math.isfinite(speed + turn_rate):
            self._waiting.append((time, speed, turn_rate))
            self._stamped = stamped

    def overruns(self, step: Step) -> list[tuple[float, float, float]]:
        """Lemma 1: each `cmd_vel` before a step that exceeds all that was promised until then."""
        now, found = step.command.time, []
        if not step.follows or self._known_from == math.inf:
            self._known_from = now + self._longest_promise
        while self._waiting and self._waiting[0][0] < now - 1e-6:
            time, speed, turn_rate = sent = self._waiting.popleft()
            if not self._inputs or time > self._inputs[-1][0]:
                self._inputs.append(sent)
            if (speed or turn_rate) and self._stamped and time >= self._known_from:
                acts = time + self._settings.drive.dead_time
                if promises.excess(self._table, acts, speed, turn_rate) > TOLERANCE:
                    found.append(sent)
        return found

    def moves(self, step: Step, state: State | None) -> list[area.Move]:
        """Take a step, and say what it lets the body do if the body's `state` is known."""
        self._latency = max(self._latency, step.latency)
        if not step.follows:  # The filter may have restarted, and forgotten what it promised.
            self.deadline, self._promises = -math.inf, []
        if self._settings.diff:
            return self._on_wheels(step, state)
        if state is None or not step.follows:
            self._inputs.clear()
        return [] if state is None else self._holonomic(step, state)

    def check_base(self, path: Array, until: float) -> tuple[int, list[Broken]]:
        """How many further rows of a `Path` could be tested, and what they showed."""
        settings, inputs = self._settings, self._inputs
        while inputs and inputs[0][0] < until - BASE_MEMORY - self._longest_promise:
            inputs.popleft()
        start = max(self.checked_until, inputs[0][0]) if inputs else until
        end = max(start, min(until, inputs[-1][0])) if inputs else until
        first, last = np.searchsorted(path[:, TIME], (start, end), "right").tolist()
        # A command that was published late has its own finding.
        latency = max(settings.sensing.latency, self._latency)
        latency += 0.0 if self._stamped else UNSTAMPED_DOUBT
        self.checked_until, self._latency = end, 0.0
        if first == last:
            return 0, []
        check = check_wheels if settings.diff else check_holonomic
        return last - first, check(path[first:last], np.array(inputs), latency, settings)

    def _on_wheels(self, step: Step, state: State | None) -> list[area.Move]:
        settings, now = self._settings, step.command.time
        made = promises.wheel_promises(step.command, settings)
        if made or len(self._table):
            self._promises = [item for item in self._promises if item.end > now] + made
            self._table = promises.as_table(self._promises)
        if state is None or step.promised is Promised.NOTHING or not made:
            return []
        if step.promised is Promised.TRACKS:
            return area.commanded_path(step.command, settings)
        asked, deadline = promises.travel_and_deadline(self._table, now, self._braking, self._lever)
        self.deadline = max(self.deadline, deadline)
        sensing, speed, turn = settings.sensing, state.velocity.real, state.turn_rate
        errors = 2 * [sensing.velocity_error] + 2 * [sensing.turn_rate_error]
        # A base that rolls where nothing was asked breaks an assumption, and not the rule.
        travel = [
            way + settings.drive.lag * max(rolling - error, 0.0) if way else 0.0
            for way, rolling, error in zip(
                asked.tolist(), (speed, -speed, turn, -turn), errors, strict=True
            )
        ]
        return area.sector(travel, self._body)

    def _holonomic(self, step: Step, state: State) -> list[area.Move]:
        settings, command, first = self._settings, step.command, state.velocity
        last = first + complex(*command.accel) * cmath.rect(settings.period, -state.yaw)
        self._inputs.append((command.time, max(abs(first), abs(last)), float(not command.halt)))
        if step.promised is Promised.NOTHING:
            return []
        made = promises.promise(AHEAD, abs(first), abs(last), self._braking, command.time, settings)
        self.deadline = max(self.deadline, made.end)
        delay = self._delay if step.promised is Promised.FREE_SPACE else 0.0
        return area.holonomic_path(first, last, delay, self._body, settings)
