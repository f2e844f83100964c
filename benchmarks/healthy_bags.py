"""Audit the bags of runs in which nothing is wrong. It exits 1 unless all are clean.

./run python -m benchmarks.healthy_bags [--runs N] [--first SEED] [--keep DIR]
"""

import argparse
import shutil
import sys
import tempfile
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np

from benchmarks.simulated_bag import write_bag
from fleet_audit.audit import Audit
from fleet_sim.studies.hostile_runs import BREAKDOWN, hostile_run
from fleet_sim.studies.markdown import print_rows
from fleet_sim.tasks.encounters import ENCOUNTERS
from fleet_world.flags import read_settings_file
from fleet_world.resources import ROBOTS, params_dir
from fleet_world.scenario import Scenario, build_scenario
from fleet_world.settings import flatten, load_settings

DURATION = 10.0  # [s]
HOSTILE = "hostile, errors at their bounds"
DIFF, TRACKS = {"drive.kind": "diff"}, {"filter.certificate": "tracks"}
PHYSICS = {"sim.plant": "physics"}
# The parameter file, if any, and further settings.
KINDS = {
    HOSTILE: ("", {}),
    "differential": ("", DIFF),
    "holonomic": ("", {}),
    "differential, physics": ("", DIFF | PHYSICS),
    **{robot: (robot, {}) for robot in sorted(ROBOTS)},
    **{f"{robot}, physics": (robot, PHYSICS) for robot in sorted(ROBOTS)},
    "`people.strict`": ("", DIFF | {"people.strict": True}),
    "differential, tracks": ("", DIFF | TRACKS),
    "holonomic, tracks": ("", TRACKS),
}
TURNS = [HOSTILE, HOSTILE, *KINDS]


def healthy_run(seed: int) -> tuple[str, Scenario]:
    """The kinds of run take turns. In every other round, a hostile driver replaces the planner."""
    kind, rng = TURNS[seed % len(TURNS)], np.random.default_rng(seed)
    if kind == HOSTILE:
        runs = map(hostile_run, range(seed, sys.maxsize, 1001))
        return kind, build_scenario(
            next(run for run in runs if BREAKDOWN not in run.features).content
        )
    robot, more = KINDS[kind]
    values = flatten(read_settings_file(params_dir() / f"{robot}.yaml")) if robot else {}
    values |= {"sensing.kind": "laser", "sim.seed": seed} | more
    if seed // len(TURNS) % 2:
        values |= {"controller": "hostile", "sim.hostile": "cmd_vel"}
    settings = load_settings(("run", values))
    layout = list(ENCOUNTERS.values())[rng.integers(len(ENCOUNTERS))]
    content = layout(rng, settings.robot.radius, settings.speed_limit)
    return kind, build_scenario(
        content | {"name": "healthy", "duration": DURATION}, ("run", values)
    )


def main() -> int:
    """Print the table, and each finding."""
    parser = argparse.ArgumentParser(description="Audit the bags of healthy runs.")
    parser.add_argument("--runs", type=int, default=100, help="default: 100")
    parser.add_argument("--first", type=int, default=0, metavar="SEED", help="default: 0")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the bags there")
    args = parser.parse_args()
    totals: dict[str, Counter[str]] = defaultdict(Counter)
    with tempfile.TemporaryDirectory() as scratch:
        for seed in range(args.first, args.first + args.runs):
            (kind, scenario), bag = healthy_run(seed), (args.keep or Path(scratch)) / str(seed)
            write_bag(scenario, bag, tf=bool(seed % 2))
            result = Audit([bag]).result
            if args.keep is None:
                shutil.rmtree(bag)
            for total in (totals[kind], totals["**All**"]):
                total.update({"Runs": 1, "Not clean": int(result["verdict"] != "clean")})
                for robot in result["per_robot"].values():
                    commands, tested = (
                        robot["from_scans"]["commands"],
                        robot["from_scans"]["tested"],
                    )
                    total["Moves checked"] += commands["free_space"] + commands["tracks"]
                    total["Not checked"] += commands["unchecked"]
                    total["Scans against scans"] += tested["odometry"]
                    total["Against the map"] += tested["map"]
            grave = [i for i in result["incidents"] if i["severity"] in ("violation", "incomplete")]
            for item in grave[:3]:
                print(f"Seed {seed} ({kind}), {item['time']} s: {item['detail']}", flush=True)
    print_rows({"Runs of": kind, **totals[kind]} for kind in (*KINDS, "**All**") if kind in totals)
    return 1 if totals["**All**"]["Not clean"] else 0


if __name__ == "__main__":
    sys.exit(main())
