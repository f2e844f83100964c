"""The CPU time of a robot's step, and the simulation's memory, as a fleet of one density grows.

Run it with: python -m benchmarks.scale
"""

import argparse
import gc
import math
import multiprocessing
import resource
import time
from statistics import fmean
from typing import Any

from fleet_sim.loop import Simulation
from fleet_sim.studies.markdown import cell, print_rows
from fleet_sim.studies.trial import built_in
from fleet_world.scenario import build_scenario

SIZES = (10, 100, 500, 1000)
PER_TILE = 10
PITCH = 12.0  # Tiles are close enough for robots to hear and sense across their borders [m].
DURATION = 12.0  # [s]
TILES_COMPARED = 3
SETUPS = {
    "laser": {"sensing.kind": "laser", "drive.kind": "diff"},
    "snapshot": {"sensing.kind": "snapshot", "drive.kind": "holonomic"},
}


def tiled(robots: int) -> dict[str, Any]:
    """Copies of the shelves and of ten robots of ports_12, in a square."""
    tile, tiles = built_in("ports_12"), robots // PER_TILE
    side = math.ceil(math.sqrt(tiles))
    content: dict[str, Any] = {"name": "tiled", "duration": DURATION, "shelves": [], "robots": []}
    for index in range(tiles):
        dx, dy = PITCH * (index % side), PITCH * (index // side)
        for shelf in tile["shelves"]:
            x, y = shelf["center"]
            content["shelves"].append(shelf | {"center": [x + dx, y + dy]})
        for robot in tile["robots"][:PER_TILE]:
            moved = {key: [robot[key][0] + dx, robot[key][1] + dy] for key in ("start", "goal")}
            content["robots"].append({"name": f"t{index}_{robot['name']}", **moved})
    return content


def _fleet(robots: int, sensing: str, duration: float, seed: int = 0) -> Simulation:
    values = {**SETUPS[sensing], "sim.seed": seed}
    scenario = build_scenario(tiled(robots) | {"duration": duration}, ("benchmark", values))
    return Simulation(scenario, clock=time.thread_time)


def measure(
    robots: int, sensing: str = "snapshot", duration: float = DURATION
) -> tuple[float, float, float, bool, float]:
    """Mean and p99 step [ms], peak memory [MB], whether it was safe, and one tile's mean step [ms].

    The fleet takes turns with fleets of one tile, so that both meet the same load on the machine.
    """
    fleet = _fleet(robots, sensing, duration)
    tiles = [_fleet(PER_TILE, sensing, duration, seed) for seed in range(TILES_COMPARED)]
    gc.freeze()  # As the nodes and `sim` do.
    while not fleet.warehouse.finished:
        for simulation in (fleet, *tiles):
            simulation.hold()
    summary = fleet.warehouse.summary()
    tile = fmean(simulation.warehouse.summary()["step_ms"]["mean"] for simulation in tiles)
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return summary["step_ms"]["mean"], summary["step_ms"]["p99"], memory, summary["safe"], tile


def _row(robots: int, sensing: str, duration: float) -> dict[str, str]:
    """Each row gets a process of its own, so that its memory is its own."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        mean, p99, memory, safe, tile = pool.apply(measure, (robots, sensing, duration))
    return {
        "Robots": str(robots),
        "Sensing, drive": ", ".join(SETUPS[sensing].values()),
        "Mean step [ms]": cell(mean, 3),
        "p99": cell(p99, 3),
        f"Against {PER_TILE} robots": cell(mean / tile, 2),
        "Peak memory [MB]": cell(memory, 0),
        "Safe": "yes" if safe else "no",
    }


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description="Measure a robot's step as the fleet grows.")
    parser.add_argument("--sensing", nargs="+", choices=SETUPS, default=list(SETUPS))
    parser.add_argument("--sizes", type=int, nargs="+", default=SIZES, metavar="ROBOTS")
    parser.add_argument("--duration", type=float, default=DURATION, help="simulated seconds")
    args = parser.parse_args()
    if any(size < 1 or size % PER_TILE for size in args.sizes) or not 0 < args.duration < math.inf:
        parser.error(f"--sizes must be positive multiples of {PER_TILE}, and --duration positive")
    print_rows(_row(size, kind, args.duration) for kind in args.sensing for size in args.sizes)


if __name__ == "__main__":
    main()
