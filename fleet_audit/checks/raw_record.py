"""Feed one robot's raw topics and steps to the independent checker, and file what it finds."""

import json
import math
from collections import Counter, deque
from functools import lru_cache
from typing import Any

import numpy as np

from fleet_audit.checks.case import TAIL, Case
from fleet_audit.checks.cmd_vel import Sent
from fleet_audit.independent.arrivals import Arrivals
from fleet_audit.independent.base import Broken
from fleet_audit.independent.checker import Checker
from fleet_audit.independent.commands import Promised, Step
from fleet_audit.independent.frames import Corrections, Tree, mount_from, stated_mount
from fleet_audit.independent.odometry import Path, state_at
from fleet_audit.independent.rule import Claim, Objection
from fleet_audit.independent.scans import Mount, Sweep, read_scan
from fleet_audit.reading.contents import content
from fleet_audit.reading.stream import Entry
from fleet_audit.shift import Approaches
from fleet_audit.snapshots import Snapshots
from fleet_world.data import Command, FilterStep, Observation, Outcome
from fleet_world.floor import Floor
from fleet_world.geometry import Pose
from fleet_world.ros import decode, topics
from fleet_world.sensors import Localisation
from fleet_world.settings import Settings
from fleet_world.settings.nodes import NodeSettings

REPEAT_AFTER = 5.0  # A bound that stays broken is listed again after this long [s].
MOST_LASERS, HUGE = 8, 1e9
NODE_KEYS = ("map_frame", "odom_frame", "base_frame", "pose_source", "more_scans")

_mount_from = lru_cache(maxsize=64)(mount_from)


def node_settings(text: str) -> NodeSettings:
    """The names of frames and topics in the JSON of a `FilterSettings`."""
    given = json.loads(text).get("node", {})
    return NodeSettings.model_validate({key: given[key] for key in NODE_KEYS if key in given})


class RawRecord:
    """The listener of one robot's `Checker`."""

    def __init__(self, case: Case, settings: Settings, node: NodeSettings) -> None:
        self._case, self._counts, self._approaches = case, Counter[str](), Approaches()
        self._start(settings, node)
        self._own, self._shared, self._corrections = Tree(), Tree(), Corrections()
        self._fixes: deque[Localisation] = deque(maxlen=100)
        self._arrivals = Arrivals()
        self._floor = Floor()
        self._frames: list[str] = []
        self._sources: dict[str, str] = {}  # What the verdict rests on, by subject.
        self._broken: dict[tuple[str, str], tuple[Broken, Broken, float]] = {}
        self._has_odometry = self._has_scans = False
        self._unchecked, self._newest = 0, -math.inf

    def configure(self, settings: Settings, node: NodeSettings) -> None:
        """Take the settings of a filter that has started anew."""
        if (settings, node) != (self.settings, self.node):
            self.finish()
            self._start(settings, node)

    def _start(self, settings: Settings, node: NodeSettings) -> None:
        self.settings, self.node = settings, node
        lasers = max(len({topics.SCAN, *node.more_scans}), len(settings.laser.mounts))
        self._checker = Checker(settings, self, self._counts, lasers, self._case.record_format > 1)
        self.snapshots = Snapshots(settings, self._checker.rule.body)

    def take_odometry(self, entry: Entry) -> None:
        """Take a `nav_msgs/Odometry`."""
        reading, self._has_odometry = content(entry), True
        self._arrivals.add_reference(entry.time, entry.arrival)
        self._checker.add_odometry(reading)

    def take_scan(self, entry: Entry, message: Any) -> None:
        """Take a `sensor_msgs/LaserScan`."""
        frame = message.header.frame_id.lstrip("/")
        if frame not in self._frames and len(self._frames) < MOST_LASERS:
            self._frames.append(frame)
        if frame in self._frames and (mount := self._mount(frame)) is not None:
            scan = content(entry)
            arrival = self._arrivals.on_robots_clock(entry.arrival)
            arrival = math.inf if self._case.span.lockstep else arrival  # It is too coarse there.
            if (sweep := read_scan(scan, frame, mount, self.settings.laser, arrival)) is not None:
                self._has_scans = True
                self._checker.add_scan(sweep)
                if broken := self._arrivals.check(sweep, entry.arrival, self.settings.laser):
                    self.on_broken(broken)

    def take_fix(self, message: Any) -> None:
        """Take an `amcl_pose`."""
        self._fixes.append(decode.localisation(message))

    def take_transforms(self, message: Any, own: bool) -> None:
        """Take a `TFMessage` from the robot's `own` namespace, or else from the site's."""
        node, tree = self.node, self._own if own else self._shared
        for item in message.transforms if node.pose_source != "amcl_pose" else ():
            parent, child = item.header.frame_id.lstrip("/"), item.child_frame_id.lstrip("/")
            shift, turn = item.transform.translation, item.transform.rotation
            localiser = (parent, child) == (node.map_frame, node.odom_frame)
            if localiser and (own or child not in self._own.edges):
                pose = Pose(shift.x, shift.y, decode.angles(turn)[2])
                self._corrections.add(decode.seconds(item.header.stamp), pose)
            values = shift.x, shift.y, shift.z, turn.x, turn.y, turn.z, turn.w
            if sum(map(abs, values)) < HUGE:
                tree.add(parent, child, values)

    def take_cmd_vel(self, sent: Sent) -> None:
        """Take what the drive sent to a differential base."""
        self._checker.commands.add_cmd_vel(sent.time, sent.speed, sent.turn_rate, sent.stamped)

    def take_step(self, step: FilterStep, floor: Floor, follows: bool, latency: float) -> None:
        """Take a step. Of its observation, only the choice among corrections is taken on trust."""
        seen, command = step.observation, step.command
        values = (*command.accel.tolist(), command.speed, command.forward_accel, command.turn_rate)
        if (
            not sum(map(abs, values)) < 1e3 or not abs(command.time - seen.time) < 1e-5
        ):  # Reported elsewhere.
            command = Command(seen.time, np.zeros(2), halt=True)
        self._floor = floor
        self._newest, promised = seen.time, Promised.NOTHING
        if not command.halt and (any(values) or not self.settings.diff):
            promised = self._promised(step)
        located = not seen.problem or promised is not Promised.NOTHING
        on_map = self._map_from_odom(seen) if located else None
        latency = latency if 0 < latency < HUGE else 0.0
        self._checker.add_step(
            Step(command, promised, follows, latency, floor, floor.solid, on_map)
        )

    def finish(self) -> None:
        """Judge what waits."""
        self._checker.finish()
        self.snapshots.finish()

    def result(self) -> dict[str, Any]:
        """What was checked, and the bounds that were broken."""
        counts = self._counts
        missing = {topics.SCAN: self._frames, topics.ODOMETRY: self._has_odometry}
        if self._frames:
            missing[topics.TF_STATIC] = self._has_scans or "mount" in self._sources
        return {
            "missing": [name for name, present in missing.items() if not present],
            "mount_from": self._sources.get("mount"),
            "place_from": self._sources.get("place"),
            "commands": {key: counts[key] for key in ("free_space", "tracks")}
            | {"unchecked": self._unchecked},
            "tested": {key: counts[key] for key in ("base", "odometry", "map")},
            "nearest": self._approaches.result(),
            "broken_bounds": [
                worst._asdict() | {"time": first.time, "worst_time": worst.time}
                for first, worst, _ in self._broken.values()
            ],
        }

    def on_scan(self, sweep: Sweep, path: Path, step: Step) -> None:
        """As `Listener`."""
        self._approaches.add(sweep, self._checker.rule.body, path, step.map_from_odom)
        self.snapshots.add_scan(sweep)

    def on_step(self, claim: Claim, objection: Objection | None) -> None:
        """As `Listener`."""
        if objection is not None:
            self._case.report("unsafe_command", claim.time, objection.text)
        self.snapshots.add_step(claim, objection)

    def on_unchecked(self, step: Step, why: str) -> None:
        """As `Listener`. A record that has raw topics must have them throughout."""
        if step.promised is Promised.NOTHING:
            return
        self._unchecked += 1
        begun, time = self._counts[Promised.FREE_SPACE.value] > 0, step.command.time
        if begun and step.promised is Promised.FREE_SPACE and time < self._newest - TAIL:
            self._case.report(
                "unchecked", time, f"{why} missing: the record cannot bear out a move"
            )

    def on_overrun(self, time: float, text: str) -> None:
        """As `Listener`."""
        self._case.report("unsafe_command", time, text)

    def on_broken(self, broken: Broken) -> None:
        """As `Listener`."""
        key = broken.what, broken.setting
        first, worst, listed = self._broken.get(key, (broken, broken, -math.inf))
        if abs(broken.time - listed) >= REPEAT_AFTER:
            held = "no value would" if broken.needed is None else f"{broken.needed:.3f} would"
            detail = f"{broken.what}: {broken.setting} is {broken.stated:g}, and {held} have held"
            self._case.report("bound_exceeded", broken.time, detail)
            listed = broken.time
        self._broken[key] = first, max(worst, broken, key=_excess), listed

    def _promised(self, step: FilterStep) -> Promised:
        if not self.settings.guarded:
            return Promised.NOTHING
        if step.certificate is not None or step.observation.free_space is not None:
            return Promised.FREE_SPACE
        certified = step.outcome in (Outcome.ROWS_MET, Outcome.CERTIFIED)
        return Promised.TRACKS if certified else Promised.NOTHING

    def _mount(self, frame: str) -> Mount | None:
        for tree in (self._own, self._shared):
            if chains := tree.edges and tree.joining(self.node.base_frame, frame):
                self._sources["mount"] = "tf"
                return _mount_from(chains)
        # Where the robot has TF, its filter took the mount from there.
        if self._own.edges and not self.settings.laser.mounts:
            return None
        self._sources.setdefault("mount", "settings")
        return stated_mount(frame, frame == self._frames[0], self.settings)

    def _map_from_odom(self, seen: Observation) -> Pose | None:
        """The localiser's correction for a step or, if the record has none, the step's own."""
        place, hint = Pose(*seen.position.tolist()), seen.map_from_odom
        if not sum(map(abs, (place.x, place.y, hint.x, hint.y, hint.yaw))) < HUGE:
            return None
        self._place_fixes(seen.time)
        found = self._corrections.in_use(seen.time, place, hint)
        if len(self._floor.segments) and (found or "place" not in self._sources):
            self._sources["place"] = "localiser" if found else "filter"
        return found or hint

    def _place_fixes(self, now: float) -> None:
        """Turn each pose on the map into a correction, once the odometry of its time is there."""
        path = self._checker.path
        while self._fixes and self._fixes[0].time <= now + 1e-6:
            fix = self._fixes.popleft()
            if path.covers(fix.time, fix.time, self.settings.laser.odometry_timeout):
                state = state_at(path.rows, fix.time)
                base_from_odom = Pose(state.place.real, state.place.imag, state.yaw).inverse()
                self._corrections.add(fix.time, fix.map_from_base.compose(base_from_odom))


def _excess(broken: Broken) -> float:
    return math.inf if broken.needed is None else abs(broken.needed - broken.stated)
