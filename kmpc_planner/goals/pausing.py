"""Hold a robot still without losing its goal."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fleet_world.data import Goal, Nominal, Observation
from fleet_world.plan import Plan, Planner, PlannerStep, Progress
from fleet_world.settings import Settings
from kmpc_planner.goals.goal_checker import brake, map_state

PAUSED = "paused"


class Pausable:
    """A `Planner` that can be paused. It then makes way for nobody, and tells its neighbours so.

    The planner within has no goal meanwhile, so it holds no right of way and loses no patience.
    """

    def __init__(self, planner: Planner, settings: Settings) -> None:
        self._planner, self._braking = planner, settings.robot.max_accel
        self._goal: Goal | None = None
        self._paused, self._remaining = False, 0.0
        self._progress = Progress.IDLE

    def set_goal(self, goal: Goal | None) -> None:
        """See `Planner`. A goal that comes during a pause waits for its end."""
        self._goal, self._remaining = goal, 0.0
        self._progress = Progress.IDLE if goal is None else Progress.DRIVING
        if not self._paused:
            self._planner.set_goal(goal)

    def pause(self, paused: bool) -> None:
        """Pause or resume."""
        if paused != self._paused:
            self._paused = paused
            self._planner.set_goal(None if paused else self._goal)

    def step(self, observation: Observation, plans: Sequence[Plan]) -> PlannerStep:
        """See `Planner`."""
        if not self._paused:
            step = self._planner.step(observation, plans)
            self._progress, self._remaining = step.progress, step.remaining
            return step
        step = self._planner.step(replace(observation, problem=PAUSED), plans)
        state, plan, accel = map_state(observation), step.plan, np.zeros(2)
        over = self._progress in (Progress.IDLE, Progress.ARRIVED, Progress.REFUSED)
        if state is not None:
            accel, here = brake(state, self._braking), state[None, :2]
            if self._goal is not None:
                straight = math.dist((self._goal.x, self._goal.y), state[:2])
                self._remaining = self._remaining or straight
            if plan is not None:
                positions = np.repeat(here, len(plan.positions), axis=0)
                route = here[: len(plan.route)]
                plan = replace(
                    plan, positions=positions, route=route, clearing=here[:0], yields_to=""
                )
                if self._goal is not None and len(route) and not over:
                    # For those who watch: neighbours ignore the goal of an immobile robot.
                    plan = replace(plan, goal=np.array([[self._goal.x, self._goal.y]], dtype=float))
        return replace(
            step,
            nominal=Nominal(observation.time, accel, twist=(0.0, 0.0, 0.0)),
            plan=plan,
            progress=Progress.IDLE if over else Progress.WAITING,
            reason=PAUSED,
            remaining=self._remaining,
        )
