"""What is known of one robot, from the newest of its messages.

Messages are any objects with the right fields. `now` is always the watcher's own steady clock, so
no robot's clock has to agree with it.
"""

import math
from collections import deque
from typing import Any

import numpy as np

from fleet_world.arrays import Array
from fleet_world.data import Outcome
from fleet_world.geometry import Pose
from fleet_world.plan import Progress
from fleet_world.ros import decode
from fleet_world.settings import Settings

SILENT_AFTER = 3.0  # [s]
STANDING_SPEED, STANDING_TURN = 0.03, 0.1  # [m/s], [rad/s]
STUCK_AFTER = 30.0  # [s]
REACHED = 0.5  # A goal that is replaced while the robot is this near counts as reached [m].
PACE_OVER = 25  # Plans.
LONGEST_TEXT, MOST_POINTS = 300, 100
FARTHEST = 1e7  # [m]
ERROR = 2  # Of a DiagnosticStatus.


def rounded(points: Array) -> list[list[float]]:
    """Rows (x, y) to the millimetre, without those that JSON or a canvas cannot hold."""
    return list(np.round(points[(np.abs(points) < FARTHEST).all(axis=1)], 3).tolist())


class Robot:
    """One robot.

    Attributes:
        key: Its namespace, which orders name it by.
        pose: In the map frame; the last one that it was sure of.
        step: Its newest `FilterStep` with valid odometry.
        stopped: Whether it says that its emergency stop is engaged.
        stop_ordered: Whether a stop was ordered that it has yet to confirm.
        arrivals: Goals reached since the board last took them.
    """

    def __init__(self, key: str) -> None:
        self.key, self.name = key, key.strip("/") or "robot"
        self.settings = Settings()
        self.pose: Pose | None = None
        self.step: Any = None
        self.stopped = self.stop_ordered = False
        self.arrivals = 0
        self.route: list[list[float]] = []
        self.goal: list[float] | None = None
        self.speed = self.remaining = 0.0
        self._progress: Progress | None = None
        self._outcome, self._problem, self._held_by, self._waits_for = Outcome.ROWS_MET, "", "", ""
        self._filtered_at = self._planned_at = -math.inf
        self._standing_since: float | None = None
        self._moving = self._counted = False
        self._origin = math.nan, math.nan
        self._sent: deque[tuple[float, int]] = deque(maxlen=PACE_OVER)
        self._troubles: dict[str, tuple[float, str]] = {}

    def on_settings(self, message: Any) -> None:
        """A `FilterSettings`."""
        self.name = message.robot[:LONGEST_TEXT] or self.name
        self.settings = decode.settings(message.json, self.key)

    def on_filter_step(self, message: Any, now: float) -> None:
        """A `FilterStep`."""
        seen = message.observation
        self._filtered_at, self._outcome = now, Outcome(message.outcome)
        self._problem, self._held_by = seen.problem[:LONGEST_TEXT], message.reason[:LONGEST_TEXT]
        values = [*seen.position, seen.yaw, *seen.map_from_odom, *seen.velocity, seen.turn_rate]
        self.speed, self._moving = 0.0, False
        if seen.odometry_valid and all(abs(value) < FARTHEST for value in values):
            x, y, yaw, *correction = map(float, values[:6])
            self.pose, self.step = Pose(*correction).compose(Pose(x, y, yaw)), message
            self.speed = math.hypot(*seen.velocity)
            self._moving = self.speed > STANDING_SPEED or abs(seen.turn_rate) > STANDING_TURN
        if self.speed > STANDING_SPEED or self.state(now)[0] not in ("waiting", "driving"):
            self._standing_since = None
        elif self._standing_since is None:
            self._standing_since = now

    def on_planner_step(self, message: Any, now: float) -> None:
        """A `PlannerStep`."""
        progress = Progress(message.progress)
        if progress == Progress.ARRIVED and not self._counted:
            # An arrival from before the watch began is not its to count.
            self.arrivals += self._progress in (Progress.DRIVING, Progress.WAITING)
            self._counted = True
        elif progress == Progress.DRIVING and message.remaining > REACHED:
            self._counted = False
        elif progress in (Progress.IDLE, Progress.REFUSED):
            self.goal = None
        self._planned_at, self._progress = now, progress
        self._waits_for = message.reason[:LONGEST_TEXT]
        self.remaining = message.remaining if math.isfinite(message.remaining) else 0.0

    def on_plan(self, message: Any) -> None:
        """A `Plan`."""
        plan, origin = decode.plan(message), tuple(message.origin)
        goal = next(iter(rounded(plan.goal[:1])), None)
        if goal and self.goal and goal != self.goal:
            near = any(math.dist(self.goal, place) <= REACHED for place in (origin, self._origin))
            self.arrivals += near and not self._counted
            self._counted = False
        self.goal, self._origin = goal or self.goal, origin  # Not every plan has one.
        self.route = rounded((plan.route if len(plan.route) else plan.positions)[:MOST_POINTS])
        time, sequence = self._sent[-1] if self._sent else (-math.inf, 0)
        if not (plan.time > time and message.sequence > sequence):  # A restart, or a clock's step.
            self._sent.clear()
        self._sent.append((plan.time, message.sequence))

    def on_diagnostics(self, message: Any, now: float) -> None:
        """A `DiagnosticArray`, for what the steps do not tell: the drive and the radio."""
        for status in message.status:
            node, text = status.name.rpartition(": ")[2], status.message[:LONGEST_TEXT]
            level = status.level[0] if isinstance(status.level, bytes) else status.level
            if node == "drive":
                self._troubles[node] = now, text if level >= ERROR else ""
            elif node == "planner":
                down = text.startswith("radio down")
                self._troubles[node] = now, text.partition(";")[0] if down else ""

    def heard(self, now: float) -> bool:
        """Whether its filter's steps arrive."""
        return now - self._filtered_at < SILENT_AFTER

    def pace(self, now: float) -> float:
        """The plans that it sends each second, by their numbers; 0 if that is not known."""
        if len(self._sent) < 2 or now - self._planned_at >= SILENT_AFTER:
            return 0.0
        (start, first), (end, last) = self._sent[0], self._sent[-1]
        return (last - first) / (end - start) if end > start else 0.0

    def state(self, now: float) -> tuple[str, str]:
        """A word for what it does, and why."""
        if not self.heard(now):
            if self._filtered_at == -math.inf:
                return "silent", "nothing heard from its filter yet"
            return "silent", f"nothing heard for {now - self._filtered_at:.0f} s"
        if self.stopped:
            return "stopped", "its emergency stop is engaged"
        if self._problem or self._outcome == Outcome.FAULT:
            return "fault", self._problem or self._held_by
        if trouble := self._trouble("drive", now):
            return "fault", f"its drive says: {trouble}"
        if self.settings.node.nominal_source != "planner":
            if self._moving:
                return "driving", self._held_by
            return ("waiting", self._held_by) if self._held_by else ("idle", "it is asked to stand")
        return self._state_of_goal(now)

    def alerts(self, now: float) -> dict[str, str]:
        """What needs somebody's attention, by kind."""
        state, why = self.state(now)
        found = {state: why} if state in ("silent", "stopped", "fault", "refused") else {}
        if self.stop_ordered:
            found["unconfirmed"] = "it has not confirmed the emergency stop"
        if state == "waiting" and (seconds := self.standing(now)) >= STUCK_AFTER:
            found["stuck"] = f"standing for {seconds:.0f} s: {why}"
        if trouble := self._trouble("planner", now):
            found["radio"] = trouble
        return found

    def standing(self, now: float) -> float:
        """For how long it has stood with somewhere to go [s]."""
        return 0.0 if self._standing_since is None else now - self._standing_since

    def _state_of_goal(self, now: float) -> tuple[str, str]:
        if now - self._planned_at >= SILENT_AFTER:
            return "fault", "nothing heard from its planner"
        if self._waits_for.startswith("paused"):
            return "paused", "it stands until it is resumed"
        if self._progress == Progress.REFUSED:
            return "refused", self._waits_for
        if self._progress in (Progress.IDLE, Progress.ARRIVED):
            idle = self._progress == Progress.IDLE
            word, why = ("idle", "it has no goal") if idle else ("arrived", "it is at its goal")
            return word, self._waits_for or why
        reasons = "; ".join(dict.fromkeys(filter(None, (self._waits_for, self._held_by))))
        if self._moving:
            return "driving", reasons or ("" if self.speed > STANDING_SPEED else "turning")
        return "waiting", reasons or "its planner asks for no motion"

    def _trouble(self, node: str, now: float) -> str:
        time, text = self._troubles.get(node, (now, ""))
        return text if now - time < SILENT_AFTER else ""
