"""The CPU time of one robot's step on warehouse_8, against the plain implementation.

With a laser, the step includes perception.

Run it with: python -m benchmarks.speed
"""

import argparse
import gc
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from benchmarks.baseline import PlainController
from fleet_sim.loop import Simulation
from fleet_sim.studies.markdown import cell, table
from fleet_world.arrays import Array
from fleet_world.data import FilterStep, Goal, Observation
from fleet_world.flags import RunOptions
from fleet_world.plan import Plan, Planner, PlannerStep
from fleet_world.scenario import Scenario

TIMED_TOLERANCE = 1e-4  # OSQP's, for the timed baseline; a tighter one would flatter us.
COMPARED_TOLERANCE = 1e-9
UNDER_WAY = 10.0  # Robots are still driving for about this long [s].
OSQP = ("planner.solver=osqp", "filter.solver=osqp")
LASER: dict[str, Any] = {"sensing": "laser", "drive": "diff"}


class Tape:
    """Keeps the packets that a planner was given."""

    def __init__(self, planner: Planner) -> None:
        self._planner = planner
        self.plans: list[Sequence[Plan]] = []

    def set_goal(self, goal: Goal | None) -> None:
        """See `Planner`."""
        self._planner.set_goal(goal)

    def step(self, observation: Observation, plans: Sequence[Plan]) -> PlannerStep:
        """See `Planner`."""
        self.plans.append(plans)
        return self._planner.step(observation, plans)


class Recorded:
    """A run's steps, packets and step times [s], by robot."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.steps: list[list[FilterStep]] = [[] for _ in scenario.robots]
        self.seconds: list[list[float]] = [[] for _ in scenario.robots]
        simulation = Simulation(scenario, [self], time.thread_time)
        self.tapes = [Tape(robot.planner) for robot in simulation.robots]
        for robot, tape in zip(simulation.robots, self.tapes, strict=True):
            robot.planner = tape
        gc.freeze()  # As the nodes and `sim` do.
        while not simulation.warehouse.finished:
            simulation.hold()

    def on_truth(self, times: Array, robots: Array, people: Array) -> None:
        """The truth is not needed."""

    def on_step(self, index: int, step: FilterStep, seconds: float) -> None:
        """Keep a step."""
        self.steps[index].append(step)
        self.seconds[index].append(seconds)

    def replay_plainly(self, tolerance: float) -> tuple[Array, float, float]:
        """The baseline's step times on these inputs, and its largest differences in u and μ."""
        seconds, command_gap, margin_gap = [], 0.0, 0.0
        for robot, steps, tape in zip(self.scenario.robots, self.steps, self.tapes, strict=True):
            plain = PlainController(self.scenario, robot, tolerance)
            for step, plans in zip(steps, tape.plans, strict=True):
                started = time.thread_time()
                command, margin = plain.step(step.observation, plans)
                seconds.append(time.thread_time() - started)
                command_gap = max(command_gap, float(np.linalg.norm(command - step.command.accel)))
                if margin != step.margin:
                    margin_gap = max(margin_gap, abs(margin - step.margin))
        return np.reshape(seconds, (len(self.steps), -1)), command_gap, margin_gap


def record(seed: int, controller: str, overrides: tuple[str, ...] = (), **flags: Any) -> Recorded:
    """One run of warehouse_8. `flags` are further fields of `RunOptions`."""
    options = RunOptions("warehouse_8", seed, controller=controller, overrides=overrides, **flags)
    return Recorded(options.load())


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    times: dict[str, list[Array]] = {}
    for seed in range(parser.parse_args().seeds):
        paper = record(seed, "paper")
        for name, seconds in (
            ("plain baseline", paper.replay_plainly(TIMED_TOLERANCE)[0]),
            ("`guarded`, laser, diff", record(seed, "guarded", **LASER).seconds),
            ("`paper`", paper.seconds),
            ("`guarded`", record(seed, "guarded").seconds),
            ("`paper` on OSQP", record(seed, "paper", OSQP).seconds),
            ("`guarded` on OSQP", record(seed, "guarded", OSQP).seconds),
        ):
            times.setdefault(name, []).append(1e3 * np.array(seconds))
    early = round(UNDER_WAY / paper.scenario.settings.period)
    plain, rows = np.array(times["plain baseline"]), []
    for name, runs in times.items():
        ours = np.array(runs)
        gains = plain.mean() / ours.mean(), plain[..., :early].mean() / ours[..., :early].mean()
        spread = ours.mean(), *np.percentile(ours, [95, 99]), ours.max()
        rows.append([name, *map(float, spread), *(cell(float(gain), 1) for gain in gains)])
    header = ["Controller", "Mean [ms]", "p95", "p99", "Max", "Times faster"]
    print(table([*header, f"In the first {UNDER_WAY:g} s"], rows))
    _, command_gap, margin_gap = paper.replay_plainly(COMPARED_TOLERANCE)
    print(
        f"\nLargest difference from the baseline: {command_gap:.1e} m/s² in the command,", end=" "
    )
    print(f"{margin_gap:.1e} m/s² in the margin.")


if __name__ == "__main__":
    main()
