"""All checks of one robot's own messages."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from fleet_audit.checks.case import Case
from fleet_audit.checks.cmd_vel import CmdVelCheck, Sent
from fleet_audit.checks.continuity import Continuity
from fleet_audit.checks.delivery import Delivery, Values
from fleet_audit.checks.raw_record import RawRecord
from fleet_audit.checks.recompute import Recomputed, StepCheck
from fleet_audit.reading.contents import content
from fleet_audit.reading.stream import UNSTAMPED, Entry
from fleet_report.incidents import note_outcome
from fleet_world.data import Certificate, Command, FilterStep, FreeSpace, Outcome
from fleet_world.floor import Floor
from fleet_world.ros import decode, topics
from fleet_world.settings import Settings

COMMAND_FIELDS = "(ax, ay, speed, forward accel, turn rate, halt, time)"
MOST_UNPAIRED = 1000  # Messages that wait for their step.

_Rest = tuple[FreeSpace | None, Certificate | None]


def _values(command: Command) -> Values:
    wheels = (command.speed, command.forward_accel, command.turn_rate)
    return (*command.accel.tolist(), *wheels, float(command.halt), command.time)


class RobotAudit:
    """Takes one robot's messages in the order of their stamps.

    Attributes:
        settings, floor: Its filter's, once the record has given them.
        outcomes: How many steps claimed each outcome.
        min_margin: The least recomputed margin [m/s²].
        raw: The check from its scans, if it has a laser.
    """

    def __init__(self, case: Case, names: dict[int, str]) -> None:
        self.case, self.continuity, self._names = case, Continuity(case), names
        self.settings: Settings | None = None
        self.floor: Floor | None = None
        self.outcomes: Counter[Outcome] = Counter()
        self.min_margin = math.inf
        self.raw: RawRecord | None = None
        self._commands = Delivery(case, topics.COMMAND, COMMAND_FIELDS)
        self._accels = Delivery(case, topics.CMD_ACCEL, "(ax, ay)")
        self._cmd_vel: CmdVelCheck | None = None
        self._check: StepCheck | None = None
        self._rests: dict[tuple[int, int], _Rest] = {}  # By stamp and sequence number.
        self._unpaired = Delivery(case, topics.FREE_SPACE_STEP, "")

    @property
    def period(self) -> float:
        """Of its filter, or else of the fleet [s]."""
        return self.settings.period if self.settings else self.case.incidents.period

    def configure(self, settings: Settings | None, floor: Floor | None) -> None:
        """Take what its filter uses from now on."""
        self.settings, self.floor, self._check = settings, floor, None
        if settings is not None and settings.diff:
            self._cmd_vel = self._cmd_vel or CmdVelCheck(self.case, settings)
            self._cmd_vel.settings = settings

    def on_command(self, entry: Entry, message: Any) -> None:
        """Take what it published to its drive or base."""
        command = entry.content or decode.command(message)
        self._commands.publish(entry.time, _values(command), command.halt)
        if self._cmd_vel is not None and math.isfinite(command.time):
            self._cmd_vel.command(command)

    def on_cmd_accel(self, entry: Entry, message: Any) -> None:
        """Take what it published to a holonomic base."""
        self._accels.publish(entry.time, (message.accel.linear.x, message.accel.linear.y), False)

    def on_cmd_vel(self, entry: Entry, message: Any = None) -> None:
        """Take what its drive published to a differential base, decoded or not."""
        if self._cmd_vel is not None:
            stamped = entry.channel.type != UNSTAMPED
            speeds = content(entry) if message is None else decode.twist(message)
            self._cmd_vel.sent(sent := Sent(entry.time, stamped, *speeds))
            if self.raw is not None:
                self.raw.take_cmd_vel(sent)

    def on_rest(self, message: Any, rest: _Rest | None = None) -> None:
        """Take the free space and the certificate of a step that is to come, decoded or not."""
        key = decode.nanoseconds(message.header.stamp), message.sequence
        self._rests[key] = rest or decode.free_space_step(message)
        if len(self._rests) > MOST_UNPAIRED:
            del self._rests[next(iter(self._rests))]

    def on_step(
        self, entry: Entry, message: Any, step: FilterStep
    ) -> tuple[FilterStep, Recomputed | None]:
        """Check a step. Return it with the command that was really published, and its rows."""
        case, time, command = self.case, entry.time, step.command
        follows = self.continuity.follows(entry, message.sequence, self.period)
        self.outcomes[step.outcome] += 1
        claimed = _values(command)
        values = self._commands.claim(time, claimed, follows)
        self._accels.claim(time, claimed[:2], follows)
        if self._cmd_vel is not None:
            self._cmd_vel.step(time, command.halt, follows and values is not None)
        if not abs(step.observation.time - time) < 1e-5:
            case.report("record_mismatch", time, "its stamp is not the time of its observation")
            step = replace(step, observation=replace(step.observation, time=time))
        step, whole = self._completed(step, message)
        if self.raw is not None and self.floor is not None:
            self.raw.take_step(step, self.floor, follows and message.sequence > 1, message.latency)
        published = step
        if values is not None and values != claimed:
            sent = replace(command, accel=np.array(values[:2]), halt=bool(values[5]))
            published = replace(step, command=sent)
        recomputed = self._recompute(step, published.command, message.sequence, follows, whole)
        if step.outcome != Outcome.ROWS_MET or step.reason or step.observation.broken:
            rows = recomputed.limiting() if recomputed and step.outcome == Outcome.FAULT else ()
            note_outcome(case.incidents, case.name, step, self._name_of, rows)
        if self.settings and not command.halt and message.latency > self.settings.sensing.latency:
            delay, bound = 1e3 * message.latency, 1e3 * self.settings.sensing.latency
            detail = f"command late: after {delay:.1f} ms, and sensing.latency is {bound:g} ms"
            case.report("assumption_broken", time, detail)
        return published, recomputed

    def finish(self) -> None:
        """Check how its record ends."""
        self.continuity.finish(self.period)
        if self.raw is not None:
            self.raw.finish()
        self._unpaired.finish()
        # Only a holonomic base has `cmd_accel`, and a record may do without that copy.
        for check in (self._commands, self._accels if self._accels.seen else None, self._cmd_vel):
            if check is not None and self.continuity.steps:
                check.finish()

    def _completed(self, step: FilterStep, message: Any) -> tuple[FilterStep, bool]:
        """A step with its free space and its certificate, and whether the record has all of it."""
        if self.settings is None or not self.settings.free_space:
            return step, True
        rest = self._rests.pop((decode.nanoseconds(message.header.stamp), message.sequence), None)
        if rest is not None:
            self._unpaired.publish(step.observation.time, (), harmless=True)
        self._unpaired.claim(step.observation.time, (), follows=False)
        if rest is None:
            return step, False
        # Nothing else holds the step yet, and two copies of it would take a thirtieth of an audit.
        object.__setattr__(step.observation, "free_space", rest[0])
        object.__setattr__(step, "certificate", rest[1])
        return step, True

    def _recompute(
        self, step: FilterStep, published: Command, sequence: int, follows: bool, whole: bool
    ) -> Recomputed | None:
        if self.settings is None or self.floor is None:
            if not step.command.halt:
                missing = topics.FLOOR if self.settings else topics.FILTER_SETTINGS
                self.case.report("unchecked", step.observation.time, f"no {missing} in the record")
            return None
        if self._check is None or sequence == 1:
            self._check = StepCheck(self.case, self.settings, self.floor, self._name_of)
            follows = False
        if not follows and sequence != 1:
            self._check.resume()
        if not whole:
            self._check.resume()
            return None
        recomputed = self._check.check(step, published)
        if recomputed is not None:
            self.min_margin = min(self.min_margin, recomputed.margin)
        return recomputed

    @property
    def _name_of(self) -> Callable[[int], str | None]:
        # A laser numbers its tracks, not the robots.
        laser = self.settings is None or self.settings.sensing.kind == "laser"
        return ({} if laser else self._names).get
