"""Does `calibrate` find the truth, and does a robot drive on the file that it writes?

    ./run python -m benchmarks.calibration robots [--first SEED] [--count N]
    ./run python -m benchmarks.calibration path [ROBOT ...]
    ./run python -m benchmarks.calibration recordings FOLDER

The first two need the physics plant. Each exits 1 if a target is missed. With --keep DIR the bags
and files stay there, and a bag that is already there is used again.
"""

import argparse
import contextlib
import io
import math
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.calibration_recordings import compare, draw
from benchmarks.calibration_robots import CONVENTIONS, FLOORS, HALL, random_robot, true_values
from benchmarks.physics import SPOTS, run_one
from fleet_cli.main import main as command
from fleet_sim.guided_run import record_guided_drive
from fleet_sim.studies.markdown import cell, print_rows
from fleet_world.flags import read_settings_file
from fleet_world.resources import ROBOTS, params_dir
from fleet_world.scenario import build_scenario
from fleet_world.settings import flatten, load_settings

PHYSICS = {"sim.plant": "physics"}


def calibrated(bag: Path, out: Path, *flags: str) -> dict[str, Any]:
    """The file that the command writes."""
    with contextlib.redirect_stdout(io.StringIO()):
        if command(["calibrate", str(bag), "--out", str(out), "--force", *flags]):
            sys.exit(f"calibrate failed on {bag}")
    return read_settings_file(out)


def robots(folder: Path, seeds: range) -> bool:
    """Calibrate random robots from the defaults, and compare with what they truly are."""
    pairs: dict[str, list[tuple[float, float, int]]] = {name: [] for name in FLOORS}
    wrong: dict[str, list[int]] = {name: [] for name in CONVENTIONS}
    for seed in seeds:
        scenario, tf = random_robot(seed)
        bag, true = folder / f"robot_{seed}", scenario.as_plant().settings
        truth = true_values(scenario, bag, tf)
        found = load_settings(("file", calibrated(bag, folder / f"robot_{seed}.yaml")))
        for name, (value, bound) in truth(found).items():
            pairs[name].append((value, bound, seed))
        for name, same in CONVENTIONS.items():
            wrong[name] += [seed] * (not same(true, found))
    rows = []
    for name, found_pairs in pairs.items():
        value, bound, seed = np.array(found_pairs).T
        short, loose = bound < value - 1e-9, bound > np.maximum(2 * value, FLOORS[name]) + 1e-9
        rows.append(
            {
                "Bound": name,
                "True": f"{value.min():.3f} to {value.max():.3f}",
                "Floor": f"{FLOORS[name]:g}",
                "Median ratio": cell(float(np.median(bound / np.maximum(value, 1e-9))), 2),
                "Too small": ", ".join(f"{k:.0f}" for k in seed[short]) or None,
                "Too large": ", ".join(f"{k:.0f}" for k in seed[loose]) or None,
            }
        )
    print_rows(rows)
    print_rows(
        [{"Convention": k, "Missed": ", ".join(map(str, v)) or None} for k, v in wrong.items()]
    )
    return not any(wrong.values()) and not any(row["Too small"] or row["Too large"] for row in rows)


def path(folder: Path, names: list[str]) -> bool:
    """For shipped robots: the guided drive, calibrate, and then scenarios on the new file."""
    rows = []
    for name in names:
        shipped, bag = params_dir() / f"{name}.yaml", folder / name
        true = flatten(read_settings_file(shipped)) | PHYSICS
        if not bag.exists():
            summary = record_guided_drive(build_scenario(HALL, (name, true)), bag)
            rows.append(_row(name, "guided drive", summary))
        found = flatten(calibrated(bag, folder / f"{name}.yaml", "--params", str(shipped)))
        for which in (*SPOTS, "warehouse_8"):
            rows.append(_row(name, which, run_one((which, true, found | PHYSICS))))
    print_rows(rows)
    return all(row["Contact"] == "no" and row["Result"].startswith("all") for row in rows)


def _row(robot: str, run: str, summary: dict[str, Any]) -> dict[str, Any]:
    result = "all arrive" if summary["goals"] == summary["robots"] else f"{summary['goals']} arrive"
    if "given_up" in summary:
        result = "all done" if summary["finished"] and not summary["given_up"] else "given up"
    return {
        "Robot": robot,
        "Run": run,
        "Contact": "no" if summary["safe"] and not summary["people_touched"] else "YES",
        "Result": result,
        "Time [s]": cell(summary["duration"], 0),
        "Allowed [s]": cell(summary.get("allowed", math.nan), 0),
        "Faults": summary["faults"],
    }


def recordings(folder: Path, data: Path) -> bool:
    """Calibrate on each real recording, and replay it. `episodes.png` shows hindered steps."""
    if not (bags := sorted(data.glob("neato_*"))):
        sys.exit(f"{data} holds no neato_* recordings")
    found = [compare(bag, flatten(calibrated(bag, folder / f"{bag.name}.yaml"))) for bag in bags]
    print_rows([row for row, _ in found])
    draw([replay for _, replay in found], folder / "episodes.png")
    return all(replay.result["hindered_share"] <= 0.1 for _, replay in found)


def main() -> int:
    """Print the tables of one part."""
    parser = argparse.ArgumentParser(description="Measure `kmpc-fleet calibrate`.")
    parser.add_argument("part", choices=("robots", "path", "recordings"))
    parser.add_argument("names", nargs="*", metavar="ROBOT or FOLDER")
    parser.add_argument("--first", type=int, default=0, metavar="SEED", help="default: 0")
    parser.add_argument("--count", type=int, default=20, help="of random robots; default: 20")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="for the bags and files")
    args = parser.parse_args()
    if args.count < 1 or args.first < 0:
        parser.error("--count must be at least 1, and --first at least 0")
    if args.part == "path" and set(args.names) - set(ROBOTS):
        parser.error(f"the robots are {', '.join(ROBOTS)}")
    if args.part == "recordings" and len(args.names) != 1:
        parser.error("name the folder of the recordings")
    with tempfile.TemporaryDirectory() as scratch:
        folder = args.keep or Path(scratch)
        if args.part == "robots":
            return int(not robots(folder, range(args.first, args.first + args.count)))
        if args.part == "path":
            return int(not path(folder, args.names or list(ROBOTS)))
        return int(not recordings(folder, Path(args.names[0])))


if __name__ == "__main__":
    sys.exit(main())
