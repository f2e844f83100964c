"""Hold one robot's commands against its raw readings, a little after they were recorded."""

import math
from collections import Counter, deque
from typing import Protocol

from fleet_audit.independent.area import entered
from fleet_audit.independent.base import Broken
from fleet_audit.independent.commands import MOST_WAITING, Commands, Promised, Step
from fleet_audit.independent.odometry import Path, state_at
from fleet_audit.independent.rule import Claim, Objection, Rule
from fleet_audit.independent.scans import Sweep
from fleet_audit.independent.sensing import SensingCheck
from fleet_audit.independent.views import Views
from fleet_world.sensors import Odometry
from fleet_world.settings import Settings

LOOK_AHEAD = 0.6  # A step waits this long for the readings that follow it [s].
BASE_EVERY = 1.0  # [s]
FARTHEST, FASTEST = 1e7, 100.0  # Odometry beyond these is nonsense [m, m/s].


class Listener(Protocol):
    """Takes what the checker finds."""

    def on_scan(self, sweep: Sweep, path: Path, step: Step) -> None:
        """A scan that ended before this step."""

    def on_step(self, claim: Claim, objection: Objection | None) -> None:
        """A step that the odometry covers. Its area is empty if it promises nothing new."""

    def on_unchecked(self, step: Step, why: str) -> None:
        """A step that the record has too little for."""

    def on_overrun(self, time: float, text: str) -> None:
        """A `cmd_vel` beyond all promises."""

    def on_broken(self, broken: Broken) -> None:
        """A bound that did not hold."""


class Checker:
    """Takes one robot's readings and steps, roughly in the order of their times.

    Its `commands` take the `cmd_vel`.

    Args:
        counts: Gets the number of commands held to each `Promised`, of readings that tested the
            `base`, and of scans that tested the `odometry` and the `map`.
        lasers: How many the robot has.
        drive_refuses: Whether its drive refuses late commands, as Lemma 1 needs.
    """

    def __init__(
        self,
        settings: Settings,
        listener: Listener,
        counts: Counter[str],
        lasers: int = 1,
        drive_refuses: bool = True,
    ) -> None:
        self._settings, self._listener, self._drive_refuses = settings, listener, drive_refuses
        self.rule, self._counts, self._lasers = Rule(settings, lasers), counts, lasers
        self._steps: deque[Step] = deque()
        self._sensing: dict[str, SensingCheck] = {}
        self._restart()

    def _restart(self) -> None:
        self.path = Path()
        self._views = Views(self._settings, self.path, self._lasers)
        self._new_scans: deque[Sweep] = deque(maxlen=MOST_WAITING)
        self.commands = Commands(self._settings, self.rule.body, self.rule.core.lever)
        self._judged = -math.inf

    def add_odometry(self, reading: Odometry) -> None:
        """Take a reading. After a jump, nothing is held against what came before it."""
        pose, twist = reading.odom_from_base, (reading.forward_speed, reading.leftward_speed)
        speeds = sum(map(abs, (*twist, reading.turn_rate)))
        if abs(pose.x) + abs(pose.y) + abs(pose.yaw) < FARTHEST and speeds < FASTEST:
            if not self.path.continues(reading, self._settings):
                self.finish()
                self._restart()
            self.path.add(reading)

    def add_scan(self, sweep: Sweep) -> None:
        """Take a scan."""
        self._views.add(sweep)
        self._new_scans.append(sweep)

    def add_step(self, step: Step) -> None:
        """Take a step, and judge those that have waited."""
        steps, wait = self._steps, LOOK_AHEAD + abs(self._settings.laser.time_offset)
        steps.append(step)
        while abs(step.command.time - steps[0].command.time) > wait or len(steps) > MOST_WAITING:
            self._judge(steps.popleft())

    def finish(self) -> None:
        """Judge all that waits."""
        while self._steps:
            self._judge(self._steps.popleft())
        self._check_base(self._judged)
        for check in self._sensing.values():
            self._report(check.finish(self.path.rows))

    def _judge(self, step: Step) -> None:
        time, rows = step.command.time, self.path.rows
        for sent, speed, turn_rate in self.commands.overruns(step):
            if self._drive_refuses:
                values = f"{speed:.3f} m/s and {turn_rate:.3f} rad/s"
                self._listener.on_overrun(sent, f"cmd_vel exceeds every promise: {values}")
        if not self.path.covers(time, time, self._settings.laser.odometry_timeout):
            self.commands.moves(step, None)
            self._listener.on_unchecked(step, "odometry")
            return
        state, self._judged = state_at(rows, time), time
        area = entered(self.commands.moves(step, state), self.rule.body, state)
        claim = Claim(
            time, state, area, self.commands.deadline, rows, step.floor, step.map_from_odom
        )
        self._check_scans(step)
        self._listener.on_step(claim, self._object(step, claim) if len(area) else None)
        self._views.forget_before(time)
        if time - self.commands.checked_until >= BASE_EVERY:
            self._check_base(time)

    def _object(self, step: Step, claim: Claim) -> Objection | None:
        views, time, found = self._views, claim.time, None
        usable = views.usable(time)
        known = bool(usable) and all(usable)
        if known and step.promised is Promised.TRACKS:
            found = self.rule.judge_tracks(claim, views.around(usable, time))
        elif known and (found := self.rule.judge_map(claim)) is None:
            found = self.rule.judge(claim, views.of(usable))
            # A scan that the recorder lost may have borne the command out.
            known = found is None or views.whole(time)
        if not known:
            self._listener.on_unchecked(step, "scans")
            return None
        self._counts[step.promised.value] += 1
        return found

    def _check_base(self, until: float) -> None:
        tested, found = self.commands.check_base(self.path.rows, until)
        self._counts["base"] += tested
        self._report(found)

    def _check_scans(self, step: Step) -> None:
        now, path = step.command.time, self.path
        while self._new_scans and self._new_scans[0].last <= now:
            sweep = self._new_scans.popleft()
            if path.covers(sweep.first, sweep.last, 0.0):
                self._listener.on_scan(sweep, path, step)
                if sweep.frame not in self._sensing:
                    self._sensing[sweep.frame] = SensingCheck(self._settings, self._counts)
                check = self._sensing[sweep.frame]
                self._report(check.add(sweep, path.rows, step.solid, step.map_from_odom, now))

    def _report(self, found: list[Broken]) -> None:
        for broken in found:
            self._listener.on_broken(broken)
