"""Measure what the certificate from tracks rests on: perception's bounds, and a real robot's log.

Usage: ./run python -m benchmarks.perception DATA_FOLDER [--seeds N]

The folder holds scenarios/aws_8.yaml with its map, and laser/fr079.clf.bz2.
"""

import argparse
import bz2
import logging
import math
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fleet_sim.loop import Simulation
from fleet_sim.scoring.track_judge import IN_VIEW, NEAR, TrackJudge
from fleet_sim.sensors.laser_sensors import LaserSensors
from fleet_sim.studies.markdown import line
from fleet_sim.tasks.layouts import random_layout
from fleet_world.data import IDENTITY, VELOCITY_ERROR, VX, VY
from fleet_world.files import read_mapping
from fleet_world.floor import Floor
from fleet_world.geometry import Pose, wrap_angle
from fleet_world.scenario import Scenario, build_scenario, find_scenario
from fleet_world.sensors import Odometry, Scan
from fleet_world.settings import load_settings
from safety_filter.guarded.certificate import REFUSED, grade, stop_after
from safety_filter.guarded.certifier import Certifier, describe_cause
from safety_filter.guarded.filter import NO_ROWS
from safety_filter.perception import Perception

DURATION = 30.0  # [s]
TRACKS = {"filter.certificate": "tracks"}
HOSTILE = {"controller": "hostile", "sim.disturbance": "worst"}
OBSTACLES = [
    {"center": [0.0, 0.2], "size": [1.2, 0.8], "yaw": 0.4},
    {"center": [-3.5, 0.2], "size": [0.4, 0.4]},
    {"center": [3.4, -2.9], "size": [0.6, 0.3], "yaw": 1.0},
]
PEOPLE = [
    {"path": [[-4.2, -4.5], [-4.2, 4.5], [-4.2, -4.5]], "speed": 1.2},
    {"path": [[4.2, 4.5], [4.2, -4.5], [4.2, 4.5]], "radius": 0.18},
    {"path": [[-6.0, 1.2], [6.0, 1.2]], "speed": 1.5, "radius": 0.3, "start_time": 2.0},
]

# From the log's own parameters, and the resolution of its ranges.
LOGGED_ROBOT = {
    "sensing.kind": "laser",
    "drive.kind": "diff",
    "drive.max_turn_rate": 1.5,
    "robot.radius": 0.205,
    "laser.x": -0.04,
    "laser.range_error": 0.02,
    "laser.beyond_range_is_free": True,
}
# Its poses come every 0.1 s and its scans are not stamped in step with them.
LOGGED_TIMING = {"laser.stamp_error": 0.06}
DRIVING = 0.1  # [m/s]


def scenarios(data: Path, seed: int) -> Iterator[tuple[str, Scenario]]:
    """The closed-loop cases, with their labels."""
    warehouse, aws = read_mapping(find_scenario("warehouse_8")), data / "scenarios" / "aws_8.yaml"
    cases: list[tuple[str, dict[str, Any], dict[str, Any]]] = [
        ("warehouse_8", warehouse, {}),
        ("ports_16", read_mapping(find_scenario("ports_16")), {}),
        ("ports_20", read_mapping(find_scenario("ports_20")), {}),
        ("aws_8", read_mapping(aws), {}),
        ("random, hostile, worst errors", random_layout(seed, 10, DURATION), HOSTILE),
        ("warehouse_8, boxes", warehouse | {"obstacles": OBSTACLES}, {}),
        ("warehouse_8, people", warehouse | {"people": PEOPLE}, {}),
    ]
    for label, content, extra in cases:
        for drive in ("holonomic", "diff"):
            values = {"sensing.kind": "laser", "drive.kind": drive, "sim.seed": seed, **extra}
            layer = ("benchmark", values | TRACKS)
            yield (
                f"{label} | {drive}",
                build_scenario(content, layer, source=aws, duration=DURATION),
            )


def closed_loop(data: Path, seeds: int) -> None:
    """Print how the bounds fare against the truth."""
    runs: dict[str, list[tuple[TrackJudge, dict[str, Any]]]] = {}
    for seed in range(seeds):
        for label, scenario in scenarios(data, seed):
            judge = TrackJudge(scenario)
            runs.setdefault(label, []).append((judge, judge.run()))
    print(f"## Bounds in closed loop ({seeds} seeds, up to {DURATION:g} s each)\n")
    print(
        "| Scenario | Drive | Safe | Faults | Robots outside bounds | People outside bounds "
        f"| Untracked in view to {IN_VIEW:g} m (to {NEAR:g} m) "
        f"| Rows on no robot or person (to {NEAR:g} m) "
        "| Position error [m] | Velocity error [m/s] | Returns | Nearest return's error [m] |"
    )
    print("| --- " * 12 + "|")
    overlaps: Counter[str] = Counter()
    for label, results in runs.items():
        n = sum((judge.counts for judge, _ in results), Counter())
        overlaps += n
        bounds = np.percentile([b for judge, _ in results for b in judge.bounds], [50, 95], axis=0)
        rows, error = np.median([r for judge, _ in results for r in judge.returns], axis=0)
        cells = (
            label,
            f"{sum(summary['safe'] for _, summary in results)}/{seeds}",
            sum(summary["faults"] for _, summary in results),
            f"{n['robot outside']}/{n['robot']}",
            f"{n['person outside']}/{n['person']}",
            f"{n['untracked']}/{n['in view']} ({n['untracked and near']})",
            f"{n['false']} ({n['false and near']})",
            f"{bounds[0, 0]:.3f}, {bounds[1, 0]:.3f}",
            f"{bounds[0, 1]:.2f}, {bounds[1, 1]:.2f}",
            f"{rows:.0f}",
            f"{error:.3f}",
        )
        print(line(cells))
    print(
        f"\nErrors are the median and 95th percentile for robots within {NEAR:g} m. Simulated "
        "people walk through robots and through each other. Rows from during or just after that "
        f"are not in the table: {overlaps['merged outside']} of {overlaps['merged']} were outside."
    )


def simulated_timing(data: Path) -> None:
    """Print the CPU time of one scan in the simulator and in perception."""
    print("\n## CPU time per simulated scan of 360 beams\n")
    print("| Scenario | Drive | Simulator [ms] | Perception, mean [ms] | 99th percentile [ms] |")
    print("| --- " * 5 + "|")
    for label, scenario in scenarios(data, 0):
        if label not in ("warehouse_8 | diff", "ports_20 | diff", "aws_8 | diff"):
            continue
        simulation = Simulation(scenario)
        truth = simulation.warehouse.truth
        sensors = LaserSensors(scenario, truth)
        onboard = [Perception(robot.settings, scenario.floor) for robot in scenario.robots]
        times = []
        for _ in range(100):
            simulation.hold()
            for index, perception in enumerate(onboard):
                started = time.thread_time()
                readings = sensors.readings(index)
                sensed = time.thread_time()
                for reading in readings:
                    perception.add(reading, truth.time)
                perception.observe(truth.time)
                times.append((1e3 * (sensed - started), 1e3 * (time.thread_time() - sensed)))
        (sensing, mean), slow = np.mean(times, axis=0), np.percentile(times, 99, axis=0)[1]
        print(line((label, sensing, mean, slow)))


def read_log(path: Path) -> list[tuple[Odometry, Scan]]:
    """A CARMEN log's scans, each with its pose, and a twist from the poses round it."""
    with bz2.open(path, "rt") as file:
        rows = np.array([text.split()[2:-2] for text in file if text.startswith("FLASER")], float)
    readings = []
    for k, (*ranges, _, _, _, x, y, yaw, stamp) in enumerate(rows.tolist()):
        before, after = rows[max(k - 2, 0), -4:], rows[min(k + 2, len(rows) - 1), -4:]
        dx, dy, turn, elapsed = (after - before).tolist()
        forward = (dx * math.cos(yaw) + dy * math.sin(yaw)) / elapsed
        odometry = Odometry(stamp, Pose(x, y, yaw), forward, 0.0, wrap_angle(turn) / elapsed)
        scan = Scan(stamp, -math.pi / 2, math.pi / len(ranges), 0.0, 0.02, 80.0, np.array(ranges))
        readings.append((odometry, scan))
    return readings


def replay(
    readings: list[tuple[Odometry, Scan]], values: dict[str, Any]
) -> tuple[Counter[str], list[float]]:
    """Counts of what perception and the filter make of a log, and the time of each scan [ms].

    The logged robot hit nothing, so every refusal to let it drive on as it did counts as a stop.
    """
    settings = load_settings(("benchmark", values))
    perception, certifier = Perception(settings, Floor()), Certifier(settings, Floor())
    counts: Counter[str] = Counter()
    times, tracks, moving = [], set(), set()
    for odometry, scan in readings:
        started = time.thread_time()
        perception.add(odometry, scan.time)
        perception.add(scan, scan.time)
        observation = perception.observe(scan.time)
        times.append(1e3 * (time.thread_time() - started))
        rows = observation.neighbours
        moves = np.hypot(rows[:, VX], rows[:, VY]) > rows[:, VELOCITY_ERROR]
        tracks |= set(rows[:, IDENTITY])
        moving |= set(rows[moves, IDENTITY])
        counts.update(rows=len(rows), returns=len(observation.returns), moves=int(moves.any()))
        counts.update(problems=int(bool(observation.problem)), broken=int(bool(observation.broken)))
        if odometry.forward_speed > DRIVING:
            speed, turn_rate = odometry.forward_speed, odometry.turn_rate
            situation = certifier.situation(observation, NO_ROWS, speed, turn_rate)
            result, cause = grade(0.0, turn_rate, stop_after(0.0, turn_rate, situation), situation)
            counts["driving"] += 1
            if result == REFUSED:
                counts[describe_cause(cause, situation).rstrip("0123456789 ")] += 1
    counts.update(tracks=len(tracks), moving=len(moving), rejected=perception.rejected)
    return counts, times


def real_log(data: Path) -> None:
    """Print what perception makes of the Freiburg 079 log, with no map."""
    readings = read_log(data / "laser" / "fr079.clf.bz2")
    print(f"\n## Freiburg 079, no map ({len(readings)} scans)\n")
    runs = [replay(readings, LOGGED_ROBOT | timing) for timing in ({}, LOGGED_TIMING)]
    print("| | Stamps trusted | `laser.stamp_error: 0.06` |\n| --- | --- | --- |")
    for label, key in (
        ("Readings rejected", "rejected"),
        ("Scans with a watchdog stop", "problems"),
        ("Scans with an assumption seen broken", "broken"),
        ("Tracks", "tracks"),
        ("Tracks that surely moved (false, or people in the log)", "moving"),
        ("Scans with such a track", "moves"),
        ("Scans while driving forwards", "driving"),
        ("… that must slow for a track", "neighbour"),
        ("… that must slow for a return", "an obstacle"),
        ("… that must slow for unseen space", "unseen space"),
    ):
        print(line((label, *(counts[key] for counts, _ in runs))))
    for label, key in (("Neighbours per scan", "rows"), ("Return rows per scan", "returns")):
        means = (f"{counts[key] / len(readings):.1f}" for counts, _ in runs)
        print(line((label, *means)))
    spreads = (f"{np.mean(t):.2f}, {np.percentile(t, 99):.2f}, {max(t):.2f}" for _, t in runs)
    print(line(("CPU time per scan: mean, 99th percentile, most [ms]", *spreads)))


def main() -> None:
    """Print all tables as Markdown."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of third-party maps and logs")
    parser.add_argument("--seeds", type=int, default=2, choices=range(1, 101), metavar="N")
    arguments = parser.parse_args()
    for name in ("scenarios/aws_8.yaml", "laser/fr079.clf.bz2"):
        if not (arguments.data / name).is_file():
            parser.error(f"{arguments.data / name} is missing")
    logging.disable(logging.WARNING)
    closed_loop(arguments.data, arguments.seeds)
    simulated_timing(arguments.data)
    real_log(arguments.data)


if __name__ == "__main__":
    main()
