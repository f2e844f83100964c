"""Slow a wish down until it is accepted. Nothing here is trusted: `Guard` judges every answer."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fleet_world.arrays import Array
from fleet_world.data import Hindrance, Observation
from fleet_world.settings import Settings
from safety_filter.free_space.certificate import Guard, Scene, Verdict
from safety_filter.free_space.stopping import Memory
from safety_filter.input_set import shrink_into
from safety_filter.margin import least_slack
from safety_filter.tracking.walkers import WalkerRule
from safety_filter.unicycle import LOOK_AHEAD, Unicycle

HALVINGS = 5
SLOWEST = 0.008  # A command that asks for less is not worth giving [m/s].
HELD_UP = 0.6  # With less of its wish than this, a robot that may steer looks for a way round.
DETOURS = np.radians([-20.0, 20, -40, 40, -60, 60, -80, 80])

Action = tuple[float, float]  # Forward acceleration and turn rate, or an acceleration vector.


class Found(NamedTuple):
    """The action chosen, if any; its verdict, or else the wish's; and what held the wish back."""

    action: Action | None
    verdict: Verdict
    hindrance: Hindrance
    granted: float


class Search:
    """One step's search.

    Attributes:
        checked: How many commands were judged.
    """

    def __init__(
        self,
        settings: Settings,
        guard: Guard,
        walkers: WalkerRule,
        memory: Memory,
        observation: Observation,
        scene: Scene,
        rows: Array,
    ) -> None:
        self._settings, self._guard, self._walkers, self._memory = settings, guard, walkers, memory
        self._observation, self._scene, self._rows = observation, scene, rows
        self.checked = 0

    def arc(self, base: Unicycle, speed: float, turn_rate: float, slowed: bool) -> Found:
        """For a differential base: the fastest action along the arc of a speed and a turn rate.

        Args:
            base: What it was last commanded.
            speed, turn_rate: The wish, within the base's top speeds.
            slowed: Whether it is below that speed because of the filter, and not only its inertia.
        """
        period, start, observation = base.wheels.period, base.speed, self._observation
        cos, sin = math.cos(observation.yaw), math.sin(observation.yaw)
        best = start + period * base.limited((speed - start) / period, turn_rate)[0]
        brake = base.limited(base.stopping(), 0.0)[0]
        self._waive(cos * brake, sin * brake)

        def action(share: float) -> Action:
            accel, along = (share * best - start) / period, share
            if (share < 1.0 or slowed) and abs(speed) > SLOWEST:
                along = min(abs((start + period * base.limited(accel, 0.0)[0]) / speed), 1.0)
            return base.limited(accel, turn_rate * along)

        def judge(accel: float, turn: float) -> tuple[int, Verdict]:
            verdict = self._guard.unicycle(self._scene, self._memory, start, accel, turn)
            vector = cos * accel - sin * start * turn, sin * accel + cos * start * turn
            return self._objection(verdict, vector, start + period * accel, turn, None), verdict

        slowest = max(SLOWEST, 1.05 * self._settings.drive.deadband)
        driving = abs(speed) > SLOWEST and best * speed > 0
        least = max(abs(start + period * brake), slowest) / abs(best) if driving else 0.1
        return self._fastest(action, judge, min(least, 1.0))

    def way_round(self, base: Unicycle, speed: float) -> float | None:
        """The turn rate towards the nearest heading on which a speed would be accepted."""
        for detour in DETOURS.tolist():
            scene = self._scene._replace(yaw=self._scene.yaw + detour)
            self.checked += 1
            if not self._guard.unicycle(scene, Memory(), speed, 0.0, 0.0).hindrance:
                most = base.wheels.turn_rate
                return min(max(detour / LOOK_AHEAD, -most), most)
        return None

    def straight(self, velocity: Array, steer: bool) -> Found:
        """For a holonomic base: the acceleration that gets farthest towards a wished velocity."""
        limit, period = self._settings.robot.max_accel, self._settings.period
        now = self._observation.velocity

        def accel_to(target: Array) -> Action:
            ax, ay = ((target - now) / period).tolist()
            return shrink_into(ax, ay, limit)

        self._waive(*accel_to(np.zeros(2)))

        def judge(ax: float, ay: float) -> tuple[int, Verdict]:
            accel = np.array([ax, ay])
            verdict = self._guard.point(self._scene, self._memory, now, accel)
            vx, vy = (now + period * accel).tolist()
            hold = math.hypot(vx, vy), 0.0, math.atan2(vy, vx)
            return self._objection(verdict, (ax, ay), *hold), verdict

        slowest = max(math.hypot(*now) - limit * period, 3 * SLOWEST)
        found = self._fastest(
            lambda share: accel_to(share * velocity),
            judge,
            min(slowest / max(math.hypot(*velocity), 1e-9), 1.0),
        )
        for detour in DETOURS[:6].tolist() if steer and found.granted < HELD_UP else ():
            cos, sin = math.cos(detour), math.sin(detour)
            action = accel_to(cos * velocity @ np.array([[cos, sin], [-sin, cos]]))
            hindrance, verdict = judge(*action)
            if not hindrance and cos * cos > found.granted:
                return Found(action, verdict, found.hindrance, cos * cos)
        return found

    def _fastest(
        self,
        action: Callable[[float], Action],
        judge: Callable[[float, float], tuple[int, Verdict]],
        least: float,
    ) -> Found:
        hindrance, verdict = judge(*(wished := action(1.0)))
        if not hindrance:
            return Found(wished, verdict, Hindrance.NONE, 1.0)
        found, low, high = Found(None, verdict, Hindrance(hindrance), 0.0), least, 1.0
        for halving in range(HALVINGS if least < 1.0 else 0):
            share = (low + high) / 2 if halving else least
            refused, verdict = judge(*(tried := action(share)))
            if refused and not halving:
                break
            if refused:
                high = share
            else:
                found, low = Found(tried, verdict, found.hindrance, share), share
        return found

    def _waive(self, ax: float, ay: float) -> None:
        """Drop the hard rows that even braking misses. The certificate does not need any."""
        rows = self._rows
        if least_slack(rows, ax, ay) < 0:
            self._rows = rows[rows[:, 0] * ax + rows[:, 1] * ay >= rows[:, 2]]

    def _objection(
        self, verdict: Verdict, accel: Action, speed: float, turn: float, heading: float | None
    ) -> int:
        self.checked += 1
        if verdict.hindrance or not len(verdict.area.sides):
            return verdict.hindrance
        if least_slack(self._rows, *accel) < 0:
            return Hindrance.ROWS
        observation = self._observation
        stop_time = verdict.deadline + self._guard.settling - observation.time
        walker = self._walkers.objection(observation, speed, turn, stop_time, heading)
        return Hindrance.WALKER if walker >= 0 else Hindrance.NONE
