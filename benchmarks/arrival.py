"""Does every robot arrive, and how much longer does it take than driving alone?

./run python -m benchmarks.arrival DATA, where DATA holds scenarios/ and maps/.
"""

import argparse
import math
from dataclasses import replace
from pathlib import Path
from statistics import fmean
from typing import Any

from fleet_sim.loop import simulate
from fleet_sim.studies.markdown import line, table
from fleet_sim.trials import run_trials, run_until_arrived
from fleet_world.flags import RunOptions

LASER = {"sensing": "laser", "drive": "diff", "duration": 180.0}

# Scenario, options and seeds.
STUDIES: list[tuple[str, dict[str, Any], int]] = [
    ("crossing_4", {}, 10),
    ("single_lane_4", {}, 10),
    ("ports_20", {}, 10),
    ("ports_32", {}, 10),
    ("depot_12", {}, 5),
    ("aws_8", {}, 5),
    ("depot_12", LASER, 5),
    ("aws_8", LASER, 5),
    ("nav2_warehouse_40", {}, 3),
    ("movingai_100", {}, 1),
    ("warehouse_8", {"dropout": 1.0, "duration": 60.0}, 1),
]


def times_alone(options: RunOptions) -> list[float]:
    """When each robot of a scenario arrives with the floor to itself [s]."""
    scenario = options.load()
    return [
        simulate(replace(scenario, robots=(robot,)), stop_when_arrived=True)["last_arrival"]
        for robot in scenario.robots
    ]


def study(path: Path, flags: dict[str, Any], seeds: int, jobs: int | None) -> list[str]:
    """The cells of one row."""
    options = RunOptions(str(path), **{"dropout": 0.15, **flags})
    trials = [replace(options, seed=seed) for seed in range(seeds)]
    runs = run_trials(run_until_arrived, trials, path.stem, jobs)
    times = [time for run in runs for time in run["arrival_times"].values()]
    # A robot that never arrives makes the means NaN, which is how they are printed.
    mean, alone = fmean(times), fmean(times_alone(trials[0]))
    return [
        " ".join([path.stem, *(f"--{flag} {value}" for flag, value in flags.items())]),
        f"{sum(run['safe'] for run in runs)}/{seeds}",
        f"{sum(map(math.isfinite, times))}/{len(times)}",
        f"{max(times) if math.isfinite(mean) else math.nan:.1f}",
        f"{mean:.1f}",
        f"{alone:.1f}",
        f"{mean / alone:.2f}",
    ]


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with scenarios/ and maps/")
    parser.add_argument("--quick", action="store_true", help="one seed each")
    parser.add_argument(
        "--only", default="", help="run the rows whose scenario or sensing has this"
    )
    parser.add_argument("--jobs", type=int, help="processes; all cores by default")
    args = parser.parse_args()
    paths = [args.data / "scenarios" / f"{name}.yaml" for name, _, _ in STUDIES]
    for path in paths:
        if not path.is_file():
            parser.error(f"{path} is missing")
    print(table(("Scenario", "Safe", "Arrived", "Last [s]", "Mean [s]", "Alone [s]", "Ratio"), []))
    for path, (_, flags, seeds) in zip(paths, STUDIES, strict=True):
        if args.only in f"{path.stem} {flags.get('sensing', 'snapshot')}":
            print(line(study(path, flags, 1 if args.quick else seeds, args.jobs)), flush=True)


if __name__ == "__main__":
    main()
