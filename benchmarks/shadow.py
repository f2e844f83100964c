"""Measure the filter on real recordings: the share of driving that it hinders, and its CPU time.

Usage: ./run python -m benchmarks.shadow DATA_FOLDER [--released CHECKOUT] [--rounds N]

The folder holds recordings/ and laser/fr079.clf.bz2. Times are compared with those of a checkout
of the first release, if one is given.
"""

import argparse
import json
import os
import pickle
import subprocess
import sys
from collections.abc import Iterable
from dataclasses import astuple
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.perception import LOGGED_ROBOT, LOGGED_TIMING, read_log
from fleet_audit.recordings.recording import Arrival, Recording
from fleet_audit.shadow.replay import DEFAULTS, Shadow
from fleet_sim.studies.markdown import line
from fleet_world.sensors import Odometry
from fleet_world.settings import load_settings

HERE = Path(__file__).resolve().parent
TARGET = 1 / 3
SCAN_FIELDS = 7  # Those that the first release knows.
ALONE = {"fleet.alone": True}
# A Neato's scans and odometry come at 5 Hz, which the default time-outs do not allow for.
PATIENT = {"laser.timeout": 0.5, "laser.odometry_timeout": 0.35}
VARIANTS: dict[str, dict[str, Any]] = {
    "defaults": {},
    "time-outs for 5 Hz": PATIENT,
    "those and `fleet.alone`": PATIENT | ALONE,
}

Case = tuple[dict[str, Any], list[Any]]  # Settings, and plain values for each scan.


def shares(bags: list[Path]) -> None:
    """Print the hindered shares of both certificates."""
    print("## Hindered steps\n")
    print(line(("Recording", "Settings", "Driving steps", "Free space", "Tracks")))
    print("| --- " * 5 + "|")
    for bag in bags:
        with Recording(bag) as recording:
            for label, values in VARIANTS.items():
                cells = []
                for certificate in ("free_space", "tracks"):
                    chosen = DEFAULTS | values | {"filter.certificate": certificate}
                    result = Shadow(recording, load_settings(("benchmark", chosen))).run()
                    causes = (f"{k} {v['share']:.0%}" for k, v in result["causes"].items())
                    share = result["hindered_share"]
                    cells.append("–" if share is None else f"{share:.1%} ({', '.join(causes)})")
                print(line((bag.name, label, result["driving_steps"], *cells)).replace(" ()", ""))
                if share is None:
                    break


def ticks(arrivals: Iterable[Arrival]) -> list[Any]:
    """For each scan: its arrival, the odometry since the last, itself, and the next twist."""
    found: list[list[Any]] = []
    odometry: list[Any] = []
    for now, reading in arrivals:
        if isinstance(reading, Odometry):
            twist = reading.forward_speed, reading.leftward_speed, reading.turn_rate
            odometry.append((now, reading.time, astuple(reading.odom_from_base), twist))
            if found:
                found[-1][3] = twist
        else:
            found.append([now, odometry, astuple(reading)[:SCAN_FIELDS], (0.0, 0.0, 0.0)])
            odometry = []
    return found


def cases(bags: list[Path], log: Path) -> dict[str, Case]:
    """Each recording with its mount. The time-outs let every scan through to the filter."""
    found = {}
    for bag in bags:
        with Recording(bag) as recording:
            values, rows = DEFAULTS | PATIENT, ticks(recording.arrivals())
            if mount := recording.choice.mount:
                keys = ("laser.x", "laser.y", "laser.yaw", "laser.upside_down")
                values |= dict(zip(keys, (*astuple(mount.pose), mount.upside_down), strict=True))
            if recording.choice.odometry is None:
                for row in rows:
                    row[1] = [(row[0], row[0], (0.0, 0.0, 0.0), (0.0, 0.0, 0.0))]
        found[bag.name] = values, rows
    logged = (Arrival(pair[1].time, reading) for pair in read_log(log) for reading in pair)
    return found | {"fr079": (LOGGED_ROBOT | LOGGED_TIMING, ticks(logged))}


def measure(tree: Path, chosen: list[Case]) -> list[Any]:
    """The results of shadow_timing.py on the code of one tree."""
    done = subprocess.run(
        [sys.executable, str(HERE / "shadow_timing.py")],
        input=pickle.dumps(chosen),
        stdout=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": str(tree), "OPENBLAS_NUM_THREADS": "1"},
        check=True,
    )
    answer = json.loads(done.stdout)
    if tree not in Path(answer["source"]).resolve().parents:
        sys.exit(f"measured {answer['source']}, which is not in {tree}")
    return list(answer["results"])


def timing(found: dict[str, Case], released: Path, rounds: int) -> None:
    """Print the 99th percentiles. The trees take turns, and each scan counts with its median."""
    given = list(found.values())
    alone = [(values | ALONE, rows) for values, rows in given]
    runs = [measure(released, given) + measure(HERE.parent, given + alone) for _ in range(rounds)]
    slow = [
        float(np.percentile(np.median([run[k][0] for run in runs], axis=0), 99))
        for k in range(3 * len(given))
    ]
    print("\n## CPU time of perception and filter for one scan, 99th percentile [ms]\n")
    print(line(("Recording", "Scans", "Released", "Now", "Ratio", "With `fleet.alone`", "Ratio")))
    print("| --- " * 7 + "|")
    for k, (name, (_, rows)) in enumerate(found.items()):
        cells = [name, len(rows), f"{slow[k]:.2f}"]
        for now in (k + len(given), k + 2 * len(given)):
            ratio = slow[now] / slow[k]
            cells.append(f"{slow[now]:.2f}" + " (tracks)" * (not runs[0][now][1]))
            cells.append(f"{ratio:.2f}" + " (missed)" * (ratio > TARGET))
        print(line(cells))


def main() -> None:
    """Print both tables as Markdown."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of third-party recordings and logs")
    parser.add_argument("--released", type=Path, metavar="CHECKOUT", help="of commit 1b6f14c")
    parser.add_argument("--rounds", type=int, default=3, choices=range(1, 21), metavar="N")
    arguments = parser.parse_args()
    folder, log = arguments.data / "recordings", arguments.data / "laser" / "fr079.clf.bz2"
    needed = [folder, *([log, arguments.released / "safety_filter"] if arguments.released else [])]
    for path in needed:
        if not path.exists():
            parser.error(f"{path} is missing")
    bags = sorted(path for path in folder.iterdir() if path.is_dir() or path.suffix == ".bag")
    shares(bags)
    if arguments.released:
        timing(cases(bags, log), arguments.released.resolve(), arguments.rounds)


if __name__ == "__main__":
    main()
