"""Do the shipped robots get through the tight spots and warehouse_8 on the physics plant?

    ./run python -m benchmarks.physics [ROBOT ...] [--only NAME ...] [--seeds N] [--first SEED]
        [--params FILE] [--set KEY=VALUE] [--jobs N]

With `--params` the robot runs on that file, and the plant on the shipped one. It exits 1 unless
every run is safe and every robot arrives.
"""

import argparse
import math
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

from fleet_sim.loop import simulate
from fleet_sim.studies.markdown import cell, print_rows
from fleet_sim.studies.trial import Runs, built_in
from fleet_sim.trials import run_trials
from fleet_world.bodies import outline
from fleet_world.errors import InputError
from fleet_world.files import parse_yaml
from fleet_world.flags import read_settings_file
from fleet_world.resources import ROBOTS, params_dir
from fleet_world.scenario import Scenario, build_scenario
from fleet_world.settings import Settings, flatten, load_settings

SPOTS = ("door", "unmapped_door", "aisle", "pallet", "person")
PLACES = ("center", "size", "polygon", "start", "goal", "path")


def _stretched(value: Any, factor: float, key: str = "") -> Any:
    if key in PLACES:
        numbers = np.array(value, dtype=float)
        numbers[..., :2] *= factor
        return numbers.tolist()
    if isinstance(value, dict):
        return {name: _stretched(item, factor, name) for name, item in value.items()}
    return [_stretched(item, factor) for item in value] if isinstance(value, list) else value


def scaled(name: str, settings: Settings) -> dict[str, Any]:
    """A scenario for this robot.

    The tight spots are the TurtleBot 4's, stretched by the ratio of the bodies' widths. The time
    allowed grows with the way and with a lower top speed, and never shrinks.
    """
    if name == "warehouse_8":
        content, factor, speed = built_in(name), 1.0, 1.5
    else:
        corners, radius = outline(settings.robot)
        width = float(np.ptp(corners[:, 1])) + 2 * radius
        content, factor, speed = built_in(f"tb4_{name}"), width / 0.4, 0.306
    longer = max(1.0, factor * speed / settings.speed_limit)
    return dict(_stretched(content, factor), duration=longer * content["duration"])


def with_belief(
    content: dict[str, Any], true: dict[str, Any], believed: dict[str, Any]
) -> Scenario:
    """A scenario whose plant has the true settings, and whose robots the believed ones."""
    plant = build_scenario(content, ("robot", true)).settings.model_dump()
    return build_scenario(content, ("--params", believed)).with_plant(("robot", plant))


def run_one(job: tuple[str, dict[str, Any], dict[str, Any]]) -> dict[str, Any]:
    """The summary of a scenario, given the true settings and the believed ones."""
    name, true, believed = job
    content, started = scaled(name, load_settings(("robot", true))), time.process_time()
    scenario = with_belief(content, true, believed)
    summary = simulate(scenario, stop_when_arrived=True)
    return summary | {"allowed": scenario.duration, "cpu": time.process_time() - started}


def study(robot: str, name: str, args: argparse.Namespace) -> dict[str, object]:
    """One row."""
    true = flatten(read_settings_file(params_dir() / f"{robot}.yaml"))
    believed = true if args.params is None else flatten(read_settings_file(args.params))
    pairs = (text.partition("=") for text in args.set)
    common = {key: parse_yaml(value, "--set") for key, _, value in pairs}
    seeds = range(args.first, args.first + args.seeds)
    layers = [{"sim.plant": "physics", **common, "sim.seed": seed} for seed in seeds]
    jobs = [(name, true | layer, believed | layer) for layer in layers]
    runs = Runs(run_trials(run_one, jobs, f"{robot} {name}", args.jobs))
    failed = [r["seed"] for r in runs.summaries if not r["safe"] or r["goals"] < r["robots"]]
    times = [time for time in runs.values("last_arrival") if math.isfinite(time)]
    return {
        "Robot": robot,
        "Scenario": name,
        "Safe": runs.safe,
        "Arrived": runs.goals,
        "Slowest [s]": cell(max(times, default=math.nan), 1),
        "Allowed [s]": cell(runs.least("allowed"), 0),
        "Least gap [m]": min(runs.least(f"min_{kind}_gap") for kind in ("pair", "shelf", "person")),
        "Faults": runs.total("faults"),
        "Times real time": cell(runs.total("duration") / runs.total("cpu"), 1),
        "Failed seeds": ", ".join(map(str, failed)) or None,
    }


def main() -> int:
    """Print the table."""
    names = (*SPOTS, "warehouse_8")
    parser = argparse.ArgumentParser(description="Drive the shipped robots on the physics plant.")
    add = parser.add_argument
    add("robots", nargs="*", metavar="ROBOT", help=f"default: {' '.join(ROBOTS)}")
    add("--only", nargs="+", choices=names, default=names, metavar="NAME", help=" ".join(names))
    add("--seeds", type=int, default=3, help="per row; default: 3")
    add("--first", type=int, default=0, metavar="SEED", help="default: 0")
    add("--params", type=Path, metavar="FILE", help="what the robot believes, as from `calibrate`")
    add("--set", action="append", default=[], metavar="KEY=VALUE", help="for robot and plant")
    add("--jobs", type=int, help="processes; all cores by default")
    args = parser.parse_args()
    if args.seeds < 1 or args.first < 0:
        parser.error("--seeds must be at least 1, and --first at least 0")
    if unknown := [robot for robot in args.robots if robot not in ROBOTS]:
        parser.error(f"{unknown[0]} is none of {', '.join(ROBOTS)}")
    try:
        rows = [study(robot, name, args) for robot in args.robots or ROBOTS for name in args.only]
    except InputError as error:
        parser.error(str(error))
    print_rows(rows)
    return int(any(row["Failed seeds"] for row in rows))


if __name__ == "__main__":
    sys.exit(main())
