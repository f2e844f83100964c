"""Audit bags: hand each message to the checks that it concerns, and sum up."""

import hashlib
import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from fleet_audit.checks.case import Case, Span
from fleet_audit.checks.ground_truth import GroundTruth
from fleet_audit.checks.links import Links
from fleet_audit.checks.raw_topics import RawTopics
from fleet_audit.checks.robot import RobotAudit
from fleet_audit.definitions import PACKAGE
from fleet_audit.layout_1 import in_layout_1
from fleet_audit.reading.bag import Bag, find_bags
from fleet_audit.reading.contents import content, decoded
from fleet_audit.reading.decoder import UNDECODABLE
from fleet_audit.reading.stream import (
    RAW,
    ROSTER,
    TRUTH,
    UNUSED_SECTIONS,
    Entry,
    read_entries,
    read_settings,
    refuse_foreign,
)
from fleet_audit.report.estimates import Estimates
from fleet_audit.shift import HoldUps
from fleet_report.bounds import LowerBounds
from fleet_report.incidents import KINDS, Incident, Severity
from fleet_report.scene import Scene
from fleet_report.spread import Spread
from fleet_report.timeline import Timeline
from fleet_world.data import Outcome
from fleet_world.errors import InputError
from fleet_world.floor import Floor
from fleet_world.geometry import Pose
from fleet_world.ros import decode, topics
from fleet_world.settings import Settings

RESULT_VERSION = 2  # Records of format 1 alone still get layout 1.
EXIT_CODES = {"clean": 0, "violation": 1, "incomplete": 3}


class Audit:
    """One pass over some bags of one run or shift.

    Attributes:
        result: What `--json` prints; docs/audit.md has the keys.
        findings: The same in the newest layout, whatever the record's format.
        timeline: What the page shows.
    """

    def __init__(
        self, paths: Sequence[str | Path], progress: Callable[[], object] = lambda: None
    ) -> None:
        """Read and check the bags, and call `progress` at each filter step.

        Raises:
            InputError: A path is no bag, or the bags hold nothing that could be audited.
        """
        self.timeline = Timeline()
        self._bags, self._progress = find_bags(paths), progress
        self._first_format = True
        self._robots: dict[str, RobotAudit] = {}
        self._indices: dict[str, int] = {}  # Of each robot's row in the replay, by its name.
        self._names: dict[int, str] = {}  # By identity, which only a roster gives.
        self._floors: dict[bytes, Floor] = {}
        self._truth: GroundTruth | None = None
        self._estimates, self._links = Estimates(self.timeline), Links()
        self._bounds, self._step_ms = LowerBounds(self._on_breach), Spread()
        self._raw, self._hold_ups = RawTopics(self._robots, self.timeline.incidents), HoldUps()
        handlers: dict[str, Callable[[Entry, Any], None]] = {
            ROSTER: self._on_roster,
            TRUTH: self._on_truth,
            topics.FILTER_SETTINGS: self._on_settings,
            topics.FLOOR: self._on_floor,
            topics.FREE_SPACE_STEP: self._on_rest,
            topics.FILTER_STEP: self._on_step,
            topics.PLAN: self._on_plan,
            topics.PLANNER_STEP: self._on_planner_step,
            topics.COMMAND: lambda entry, message: self._robot(entry).on_command(entry, message),
        }
        for entry in decoded(read_entries(self._bags)):
            try:
                if entry.kind in RAW:
                    self._raw.take(entry)
                elif entry.kind in (topics.CMD_VEL, topics.CMD_ACCEL):
                    self._on_base_input(entry)
                else:
                    handlers[entry.kind](entry, entry.message())
            except UNDECODABLE:
                entry.bag.complain(f"some messages on {entry.channel.topic} are malformed")
        self.findings = self._finish()
        self.result = in_layout_1(self.findings) if self._first_format else self.findings

    def scene(self) -> Scene:
        """What the replay shows besides the robots."""
        if self._truth is not None:
            return Scene.of(self._truth.scenario)
        robots = self._robots.values()
        settings = next((robot.settings for robot in robots if robot.settings), Settings())
        floor = next((robot.floor for robot in robots if robot.floor), Floor())
        own = {robot.case.name: robot.settings or settings for robot in robots}
        bodies = [own.get(name, settings).robot for name in self._indices]
        return Scene(list(self._indices), settings, floor, measured=False, bodies=bodies)

    def _robot(self, entry: Entry, name: str = "") -> RobotAudit:
        if entry.owner not in self._robots:
            name = name or entry.owner.strip("/")
            if any(robot.case.name == name for robot in self._robots.values()):
                name += f" ({entry.owner})"
            case = Case(name, self.timeline.incidents, self._truth.span if self._truth else Span())
            self._robots[entry.owner] = RobotAudit(case, self._names)
            self._indices.setdefault(name, len(self._indices))
        return self._robots[entry.owner]

    def _on_roster(self, entry: Entry, message: Any) -> None:
        if self._truth is not None:
            cause = "holds a second simulated run; audit one run at a time"
            raise InputError(entry.bag.path, "", cause)
        self._truth = GroundTruth(message, entry.bag.path, self.timeline)
        self._names.update(enumerate(message.robots))
        # In real time, filters may have been stepping for long before the run starts.
        names = dict.fromkeys([*message.robots, *self._indices])
        self._indices = {name: index for index, name in enumerate(names)}
        for robot in self._robots.values():
            robot.case.span = self._truth.span
        self.timeline.restart(self._truth.scenario.settings.period)

    def _on_truth(self, entry: Entry, message: Any) -> None:
        if self._truth is None:
            entry.bag.complain(f"it has ground truth, and no {topics.ROSTER} to read it by")
        else:
            self._truth.on_truth(message)

    def _on_settings(self, entry: Entry, message: Any) -> None:
        settings = read_settings(message, message.json, entry.bag.path)
        self._first_format &= message.format_version == 1
        if not self._indices:
            self.timeline.restart(settings.period)
        robot = self._robot(entry, message.robot)
        robot.case.record_format = message.format_version
        robot.configure(settings, robot.floor)
        self._raw.configure(robot, entry, settings, message.json)

    def _on_floor(self, entry: Entry, message: Any) -> None:
        # A fleet shares its map: build it once, and keep only the newest.
        digest = hashlib.sha256(entry.data[12:]).digest()
        self._floors = {digest: self._floors.get(digest) or decode.floor(message)}
        robot = self._robot(entry)
        robot.configure(robot.settings, self._floors[digest])

    def _on_base_input(self, entry: Entry) -> None:
        # These are standard messages, which a robot that is none of ours may publish too.
        if (robot := self._robots.get(entry.owner)) is None:
            return
        if entry.kind == topics.CMD_VEL:
            robot.on_cmd_vel(entry)
        else:
            robot.on_cmd_accel(entry, entry.message())

    def _on_rest(self, entry: Entry, message: Any) -> None:
        self._robot(entry).on_rest(message, content(entry))

    def _on_step(self, entry: Entry, message: Any) -> None:
        self._progress()
        robot = self._robot(entry)
        step, recomputed = robot.on_step(entry, message, content(entry))
        index, seen = self._indices[robot.case.name], step.observation
        if 0 <= message.compute_time < 1e6:
            self._step_ms.add(1e3 * message.compute_time)
            self.timeline.step_ms.add(seen.time, 1e3 * message.compute_time)
        identity = index if index in self._names else None
        if self._truth is not None and self._truth.separations and identity is not None:
            self._truth.separations.outcomes[identity] = step.outcome
        if self._truth is None:
            self._estimates.note(index, step)
        place = seen.map_from_odom.compose(Pose(*seen.position.tolist()))
        self._hold_ups.on_step(robot.case.name, step, place, robot.period)
        if recomputed is None or robot.settings is None:
            return
        self.timeline.margin.add(seen.time, recomputed.margin)
        self._bounds.add(identity, step, recomputed.rows, robot.settings)
        self._links.place(robot.case.name, place.x, place.y)
        if self._truth is None:
            self._estimates.locate(index, step, recomputed.rows, robot.settings)
        elif identity is not None and not seen.problem:
            self._truth.observe(identity, seen, place, robot.settings)

    def _on_plan(self, entry: Entry, message: Any) -> None:
        robot = self._robot(entry)
        if robot.settings is not None:
            self._links.place(robot.case.name, *message.origin.tolist())
            reach = robot.settings.radio.range
            self._links.send(robot.case.name, message.sequence, entry.time, reach)

    def _on_planner_step(self, entry: Entry, message: Any) -> None:
        packets = zip(message.heard_senders, message.heard_sequences.tolist(), strict=True)
        name = self._robot(entry).case.name
        self._links.hear(name, entry.time, packets)
        self._hold_ups.on_planner_step(name, message.progress, message.reason)

    def _on_breach(self, time: float, first: int, second: int, bound: float) -> None:
        names = [self._names[first], self._names[second]]
        detail = f"the pair's lower bound is negative: {bound:.4f} m, though both claim their rows"
        self.timeline.incidents.add("negative_bound", time, names, detail)

    def _finish(self) -> dict[str, Any]:
        incidents, bounds = self.timeline.incidents, self._bounds.least()
        self._refuse_if_foreign()
        for bag in self._bags:
            if not _has_our_topics(bag):
                bag.complain("none of its messages is from this project's nodes")
            for problem in bag.problems:
                incidents.add("damaged", None, [], f"{bag.path}: {problem}")
        for robot in self._robots.values():
            robot.finish()
        robots = {robot.case.name: robot for robot in self._robots.values()}
        for name in sorted(set(self._names.values()) - set(robots)):
            incidents.add("gap", None, [name], "it is in the roster, and not in the record")
        (self._truth or self._estimates).finish()
        complete = not incidents.count(Severity.INCOMPLETE)
        verdict = "clean" if complete else "incomplete"
        verdict = "violation" if incidents.count(Severity.VIOLATION) else verdict
        truth = self._truth.separations if self._truth else None
        stepped = [robot.continuity for robot in robots.values() if robot.continuity.steps]
        outcomes = sum((robot.outcomes for robot in robots.values()), Counter[Outcome]())
        return {
            "version": RESULT_VERSION,
            "verdict": verdict,
            "exit_code": EXIT_CODES[verdict],
            "complete": complete,
            "bags": [str(bag.path) for bag in self._bags],
            "scenario": self._truth.scenario.name if self._truth else None,
            "start": min((steps.first for steps in stepped), default=None),
            "end": max((steps.last for steps in stepped), default=None),
            "robots": len(self._indices),
            "steps": outcomes.total(),
            "safe": truth.safe if truth else None,
            "min_pair_distance": truth.min_pair_distance if truth else None,
            "min_shelf_distance": truth.min_shelf_distance if truth else None,
            "min_margin": min((robot.min_margin for robot in robots.values()), default=math.inf),
            "min_pair_bound": bounds.pair,
            "min_shelf_bound": bounds.shelf,
            "faults": outcomes[Outcome.FAULT],
            "outcomes": _by_name(outcomes),
            "missed_periods": sum(steps.missed for steps in stepped),
            "lost_steps": sum(steps.lost for steps in stepped),
            "step_ms": self._step_ms.summary(),
            "counts": {kind: incidents.counts[kind] for kind in KINDS},
            "incidents": [_incident_result(item) for item in incidents.listed()],
            "per_robot": {name: _robot_result(robots[name]) for name in sorted(robots)},
            "links": self._links.finish(),
            "held_up": {"seconds": self._hold_ups.seconds, "places": self._hold_ups.result()},
        }

    def _refuse_if_foreign(self) -> None:
        """A bag without our topics is bad input, unless damage may have taken them."""
        if self.timeline.incidents.count(Severity.VIOLATION):
            return
        if any(bag.problems and (_has_our_topics(bag) or not bag.count) for bag in self._bags):
            return
        stepped = [robot for robot in self._robots.values() if robot.continuity.steps]
        if not any(robot.settings for robot in stepped):
            missing = topics.FILTER_SETTINGS if stepped else topics.FILTER_STEP
            raise refuse_foreign(self._bags, missing)


def _has_our_topics(bag: Bag) -> bool:
    return any(type_name.startswith(f"{PACKAGE}/") for type_name in bag.topics.values())


def _by_name(outcomes: Counter[Outcome]) -> dict[str, int]:
    return {outcome.name.lower(): outcomes[outcome] for outcome in Outcome}


def _incident_result(incident: Incident) -> dict[str, Any]:
    fields = {key: value for key, value in asdict(incident).items() if key != "picture"}
    return {"severity": incident.severity.value, **fields}


def _robot_result(robot: RobotAudit) -> dict[str, Any]:
    steps = robot.continuity
    return {
        "controller": robot.settings.controller if robot.settings else None,
        "settings": robot.settings.model_dump(exclude=set(UNUSED_SECTIONS), exclude_unset=True)
        if robot.settings
        else None,
        "start": steps.first if steps.steps else None,
        "end": steps.last if steps.steps else None,
        "steps": steps.steps,
        "lost_steps": steps.lost,
        "missed_periods": steps.missed,
        "min_margin": robot.min_margin,
        "outcomes": _by_name(robot.outcomes),
        "from_scans": robot.raw and robot.raw.result(),
    }
