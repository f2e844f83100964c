"""An hour of continuous goals on the depot: is any robot ever stuck, and does memory grow?

./run python -m benchmarks.endurance DATA, where DATA holds scenarios/ and maps/.
"""

import argparse
import resource
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from tqdm import trange

from fleet_sim.loop import Simulation
from fleet_sim.studies.markdown import print_rows
from fleet_world.data import Goal
from fleet_world.errors import InputError
from fleet_world.flags import RunOptions
from fleet_world.scenario import Scenario
from kmpc_planner.clearances import margins_of
from kmpc_planner.routes.router import Router

GOALS = 500  # For each robot; the list then repeats.
GOAL_CLEARANCE = 0.45  # [m]
STUCK_RADIUS = 1.0  # A robot counts as stuck for as long as it stays in a circle this size [m].


def with_random_goals(scenario: Scenario, seed: int) -> Scenario:
    """The scenario with endless goals anywhere that the robots can reach."""
    floor, settings, rng = scenario.floor, scenario.settings, np.random.default_rng(seed)
    router = Router(floor, margins_of(settings), settings.robot.radius)
    corners = floor.segments.reshape(-1, 2)
    robots = []
    for robot in scenario.robots:
        start = np.array([robot.start.x, robot.start.y])
        points = rng.uniform(corners.min(axis=0), corners.max(axis=0), (GOALS, 2))
        points = points[floor.clearance(points) >= GOAL_CLEARANCE]
        goals = [Goal(*point.tolist()) for point in points if not router.objection(start, point)]
        robots.append(replace(robot, goals=tuple(goals)))
    return replace(scenario, robots=tuple(robots), repeat_goals=True)


def peak_memory() -> float:
    """Of this process so far [MB]."""
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def endure(scenario: Scenario) -> dict[str, str]:
    """Run to the end, and return the table's cells by heading."""
    simulation = Simulation(scenario)
    warehouse = simulation.warehouse
    anchors = warehouse.truth.robots[:, :2].copy()
    moved_at, reached_at = np.zeros((2, len(anchors)))
    reached, stuck, errand, memory = np.array(warehouse.dispatcher.reached), 0.0, 0.0, []
    for hold in trange(warehouse.holds, leave=False, mininterval=5):
        simulation.hold()
        now, positions = warehouse.truth.time, warehouse.truth.robots[:, :2]
        stuck, errand = max(stuck, now - moved_at.min()), max(errand, now - reached_at.min())
        moved = np.hypot(*(positions - anchors).T) > STUCK_RADIUS
        anchors[moved], moved_at[moved] = positions[moved], now
        reached_at[warehouse.dispatcher.reached != reached] = now
        reached = np.array(warehouse.dispatcher.reached)
        if hold in (warehouse.holds // 6, warehouse.holds // 2, warehouse.holds - 1):
            memory.append(f"{peak_memory():.1f}")
    summary = warehouse.summary()
    return {
        "Robots": str(summary["robots"]),
        "Simulated [s]": f"{summary['duration']:.0f}",
        "Safe": "yes" if summary["safe"] else "NO",
        "Goals per hour": f"{summary['goals_per_hour']:.0f}",
        "Longest stuck [s]": f"{stuck:.1f}",
        "Longest time to a goal [s]": f"{errand:.1f}",
        "Peak memory after a sixth, half and all of it [MB]": ", ".join(memory),
    }


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with scenarios/ and maps/")
    parser.add_argument("--duration", type=float, default=3600.0, help="simulated seconds")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    path = args.data / "scenarios" / "depot_12.yaml"
    try:
        scenario = RunOptions(str(path), args.seed, args.duration, dropout=0.15).load()
    except InputError as error:
        parser.error(str(error))
    print_rows([endure(with_random_goals(scenario, args.seed))])


if __name__ == "__main__":
    main()
