"""How does a Jackal without a map fare in the worlds of the BARN challenge?

./run python -m benchmarks.barn WORLDS, a CSV file with the columns world, optimal_time_s and
cylinders. Success and score are the challenge's, but the simulator is this project's.
"""

import argparse
import csv
import math
from collections.abc import Mapping
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

import yaml

from fleet_sim.loop import Simulation
from fleet_sim.studies.markdown import table
from fleet_sim.trials import run_trials
from fleet_world.scenario import Scenario, build_scenario

START, GOAL = (-2.25, 3.0, 1.57), (-2.25, 13.0)
GOAL_RADIUS, FIRST_MOVE, TIME_LIMIT = 1.0, 0.1, 100.0  # [m, m, s]
CORNER, PITCH, RADIUS = (-4.425, 0.075), 0.15, 0.075  # Of the cylinders [m].
SIDES = 12  # A cylinder is the polygon round it.
JACKAL = {
    "robot.footprint": [[0.254, 0.216], [-0.254, 0.216], [-0.254, -0.216], [0.254, -0.216]],
    "fleet.alone": True,
    "drive.kind": "diff",
    "drive.max_speed": 2.0,
    "sensing.kind": "laser",
}


class World(NamedTuple):
    """One row of the file. `cylinders` is rows of marks, joined by slashes."""

    name: str
    optimal_time: float
    cylinders: str


class Result(NamedTuple):
    """One run. `time` is infinite without success [s]."""

    safe: bool
    time: float
    score: float


def read_worlds(path: Path) -> list[World]:
    """All worlds of a file."""
    with path.open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    return [World(row["world"], float(row["optimal_time_s"]), row["cylinders"]) for row in rows]


def scenario_of(world: World, values: Mapping[str, Any]) -> Scenario:
    """A world, with more settings by their dotted keys."""
    reach, angles = RADIUS / math.cos(math.pi / SIDES), [k * math.tau / SIDES for k in range(SIDES)]
    obstacles = [
        {"polygon": [(x + reach * math.cos(a), y + reach * math.sin(a)) for a in angles]}
        for row, marks in enumerate(world.cylinders.split("/"))
        for column, mark in enumerate(marks)
        if mark == "#"
        for x, y in [(CORNER[0] + PITCH * column, CORNER[1] + PITCH * row)]
    ]
    robot = {"name": "jackal", "start": list(START), "goal": list(GOAL)}
    content = {"name": world.name, "duration": TIME_LIMIT, "robots": [robot]}
    return build_scenario({**content, "obstacles": obstacles}, ("BARN", JACKAL), ("--set", values))


def run(trial: tuple[World, Mapping[str, Any]]) -> Result:
    """Drive through one world."""
    world, simulation, started = trial[0], Simulation(scenario_of(*trial)), 0.0
    warehouse = simulation.warehouse
    while not warehouse.finished and warehouse.judge.safe:
        position, now = warehouse.truth.robots[0, :2], warehouse.truth.time
        if math.dist(position, START[:2]) < FIRST_MOVE:
            started = now
        if math.dist(position, GOAL) < GOAL_RADIUS:
            time, best = now - started, world.optimal_time
            return Result(True, time, best / min(max(time, 2 * best), 8 * best))
        simulation.hold()
    return Result(warehouse.judge.safe, math.inf, 0.0)


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("worlds", type=Path, help="the CSV file")
    parser.add_argument("--seeds", type=int, default=1, help="runs in each world")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    parser.add_argument("--jobs", type=int, help="processes; all cores by default")
    args = parser.parse_args()
    if not args.worlds.is_file():
        parser.error(f"{args.worlds} is missing")
    values = {key: yaml.safe_load(text) for key, _, text in (s.partition("=") for s in args.set)}
    worlds = read_worlds(args.worlds)
    trials = [(w, {**values, "sim.seed": seed}) for w in worlds for seed in range(args.seeds)]
    results = run_trials(run, trials, "BARN", args.jobs)
    times = [result.time for result in results if result.time < math.inf]
    cells = [
        str(len(results)),
        str(sum(not result.safe for result in results)),
        f"{len(times) / len(results):.0%}",
        f"{fmean(times or [math.nan]):.1f}",
        f"{fmean(result.score for result in results):.3f}",
    ]
    print(table(("Runs", "Contacts", "Success", "Mean time [s]", "Score"), [cells]))
    for (world, given), result in zip(trials, results, strict=True):
        if result.score < 0.3:
            print(f"World {world.name}, seed {given['sim.seed']}: {result}")


if __name__ == "__main__":
    main()
