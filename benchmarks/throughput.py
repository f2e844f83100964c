"""How many goals does a robot reach in an hour, as the floor fills up?

    ./run python -m benchmarks.throughput DATA [NAME ...] [--dropout P ...] [--duration S]

DATA holds scenarios/ and maps/. Robots have a laser and differential drive. In a scenario without
`repeat_goals`, each robot tours all its starts and goals in a random order. `alone` is the first
robot of picking_32 for half an hour. It exits 1 on a contact, or if a robot is stuck for too long.
"""

import argparse
import sys
from dataclasses import replace
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np

from fleet_sim.loop import Simulation
from fleet_sim.scoring.progress import STUCK_LIMIT
from fleet_sim.studies.markdown import cell, print_rows
from fleet_sim.trials import run_trials
from fleet_sim.warehouse import Warehouse
from fleet_world.data import Goal
from fleet_world.errors import InputError
from fleet_world.flags import RunOptions
from fleet_world.scenario import Scenario

ALONE, ALONE_FOR = "alone", 1800.0  # [s]
NAMES = (ALONE, "picking_32", "picking_64", "picking_128", "nav2_warehouse_40")
WINDOW = 600.0  # The first and the last are compared; at most half of the run each [s].
REPORT_EVERY = 60.0  # A run that is longer than a window says this often how it goes [s].

Trial = tuple[str, RunOptions]


def scenario_of(name: str, options: RunOptions) -> Scenario:
    """The scenario, with goals that never run out."""
    scenario = options.load()
    if name == ALONE:
        return replace(scenario, robots=scenario.robots[:1])
    if scenario.repeat_goals:
        return scenario
    places = [Goal(robot.start.x, robot.start.y) for robot in scenario.robots]
    places += [goal for robot in scenario.robots for goal in robot.goals]
    rng = np.random.default_rng(options.seed)
    robots = tuple(
        replace(robot, goals=tuple(places[k] for k in rng.permutation(len(places))))
        for robot in scenario.robots
    )
    return replace(scenario, robots=robots, repeat_goals=True)


def _so_far(warehouse: Warehouse) -> str:
    progress, contact = warehouse.progress, "no contact" if warehouse.judge.safe else "CONTACT"
    return (
        f"{warehouse.truth.time:.0f} s: {sum(warehouse.dispatcher.reached)} goals, {contact}, "
        f"longest stuck {progress.longest_stuck:.0f} s ({progress.stuck_robot})"
    )


def run(trial: Trial) -> dict[str, Any]:
    """A run's summary, with the goals per robot and hour in its `first` and `last` window."""
    scenario = scenario_of(*trial)
    simulation, totals = Simulation(scenario), [0]
    warehouse, period = simulation.warehouse, scenario.settings.period
    while not warehouse.finished:
        simulation.hold()
        totals.append(sum(warehouse.dispatcher.reached))
        if scenario.duration > WINDOW and (len(totals) - 1) % round(REPORT_EVERY / period) == 0:
            print(_so_far(warehouse), file=sys.stderr, flush=True)
    holds = max(round(min(WINDOW, scenario.duration / 2) / period), 1)
    hourly = 3600 / (holds * period * len(scenario.robots))
    first, last = totals[holds], totals[-1] - totals[-1 - holds]
    return warehouse.summary() | {"first": hourly * first, "last": hourly * last}


def study(name: str, dropout: float, args: argparse.Namespace) -> dict[str, Any]:
    """One row."""
    path = args.data / "scenarios" / f"{'picking_32' if name == ALONE else name}.yaml"
    duration = args.duration or (ALONE_FOR if name == ALONE else None)
    options = RunOptions(str(path), None, duration, dropout, sensing="laser", drive="diff")
    options = replace(options, overrides=tuple(args.set))
    options.load()
    seeds = range(args.first, args.first + args.seeds)
    runs = run_trials(run, [(name, replace(options, seed=seed)) for seed in seeds], name, args.jobs)
    rates = [summary["goals_per_robot_hour"] for summary in runs]
    return {
        "Scenario": name,
        "Dropout": f"{dropout:g}",
        "Length [s]": cell(runs[0]["duration"], 0),
        "Safe": f"{sum(summary['safe'] for summary in runs)}/{len(runs)}",
        "Goals per robot and hour": cell(fmean(rates), 0),
        "Worst seed": cell(min(rates), 0),
        "First window": cell(fmean(summary["first"] for summary in runs), 0),
        "Last window": cell(fmean(summary["last"] for summary in runs), 0),
        "Longest stuck [s]": cell(max(summary["longest_stuck"] for summary in runs), 0),
        "Longest goal [s]": cell(max(summary["longest_time_to_goal"] for summary in runs), 0),
        "Passed": all(s["safe"] and s["longest_stuck"] <= STUCK_LIMIT for s in runs),
    }


def main() -> int:
    """Print the table."""
    parser = argparse.ArgumentParser(description="Measure a fleet's goals per robot and hour.")
    parser.add_argument("data", type=Path, help="the folder with scenarios/ and maps/")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"default: {' '.join(NAMES)}")
    parser.add_argument("--dropout", type=float, nargs="+", default=[0.15], help="default: 0.15")
    parser.add_argument("--duration", type=float, help="in seconds; default: the scenario's")
    parser.add_argument("--seeds", type=int, default=3, help="per row; default: 3")
    parser.add_argument("--first", type=int, default=0, metavar="SEED", help="default: 0")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="a setting")
    parser.add_argument("--jobs", type=int, help="processes; all cores by default")
    args = parser.parse_args()
    if args.seeds < 1 or args.first < 0:
        parser.error("--seeds must be at least 1, and --first at least 0")
    passed = []

    def row(name: str, dropout: float) -> dict[str, Any]:
        cells = study(name, dropout, args)
        passed.append(cells.pop("Passed"))
        return cells

    try:
        print_rows(row(name, dropout) for name in args.names or NAMES for dropout in args.dropout)
    except InputError as error:
        parser.error(str(error))
    return int(not all(passed))


if __name__ == "__main__":
    sys.exit(main())
