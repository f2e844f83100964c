"""What does a learned model of a differential base buy, in prediction and in closed loop?

./run python -m benchmarks.prediction [RECORDINGS], where RECORDINGS holds bags named neato_*.
"""

import argparse
import math
import tempfile
from itertools import pairwise
from pathlib import Path
from statistics import fmean
from typing import Any

from fleet_cli.train import read_base_log
from fleet_sim.base_training import random_drive
from fleet_sim.loop import simulate
from fleet_sim.studies.markdown import line, table
from fleet_sim.training import SEED
from fleet_world.arrays import Array
from fleet_world.data import FilterStep
from fleet_world.flags import read_settings_file
from fleet_world.resources import ROBOTS, params_dir
from fleet_world.scenario import build_scenario
from fleet_world.settings import flatten, load_settings
from kmpc_planner.koopman.base_fit import BaseAssessment, fit_base, within_wheel_limits
from kmpc_planner.koopman.model_file import KINEMATIC, save_model

SLUGGISH = {"drive.lag": 0.3, "drive.dead_time": 0.2}
NEATO = {"drive.kind": "diff", "drive.max_speed": 0.3, "drive.wheel_separation": 0.248}
PHYSICS = {"sim.plant": "physics", "drive.kind": "diff", "sensing.kind": "laser"}

# Three walls that leave a gap of 1.1 m to the left, to the right and to the left of a corridor.
SLALOM = {
    "name": "slalom",
    "duration": 120,
    "shelves": [{"center": [0, y], "size": [10, 0.2]} for y in (-1.3, 1.3)],
    "obstacles": [
        {"center": [x, y], "size": [0.2, 1.3]} for x, y in ((-2, -0.55), (0, 0.55), (2, -0.55))
    ],
    "robots": [{"name": "r0", "start": [-4, 0, 0], "goal": [4, 0]}],
    "settings": {"fleet.alone": True},
}


class Steps:
    """A listener that keeps the filter's steps."""

    def __init__(self) -> None:
        self.steps: list[FilterStep] = []

    def on_truth(self, times: Array, robots: Array, people: Array) -> None:
        """Not needed."""

    def on_step(self, index: int, step: FilterStep, seconds: float) -> None:
        """Keep it."""
        self.steps.append(step)


def error_cells(name: str, found: BaseAssessment) -> list[str]:
    """One row of the first table."""
    errors = (found.errors[model] for model in ("kinematic", "lagged", "learned"))
    return [name, f"{found.seconds:.0f}", *(f"{1e3 * x:.1f} / {1e3 * a:.1f}" for x, a in errors)]


def closed_loop_cells(values: dict[str, Any], model: str | None, seeds: int) -> list[str]:
    """The measured part of one row of the second table."""
    runs, slowed, changes = [], [], []
    for seed in range(seeds):
        given = {**values, **PHYSICS, "planner.base_model": model, "sim.seed": seed}
        kept = Steps()
        runs.append(simulate(build_scenario(SLALOM, ("robot", given)), [kept], True))
        slowed += [bool(step.certificate and step.certificate.hindrance) for step in kept.steps]
        changes += [abs(b.command.turn_rate - a.command.turn_rate) for a, b in pairwise(kept.steps)]
    times = [run["last_arrival"] for run in runs if math.isfinite(run["last_arrival"])]
    return [
        f"{sum(run['safe'] for run in runs)}/{seeds}",
        f"{len(times)}/{seeds}",
        f"{fmean(times or [math.nan]):.1f}",
        f"{fmean(slowed):.0%}",
        f"{fmean(changes):.3f}",
    ]


def main() -> None:
    """Print the two tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", type=Path, nargs="?", help="the folder with the Neato bags")
    parser.add_argument("--seeds", type=int, default=3, help="closed-loop runs with each model")
    args = parser.parse_args()
    bases = {name: flatten(read_settings_file(params_dir() / f"{name}.yaml")) for name in ROBOTS}
    bases["default, lag 0.3 s, dead time 0.2 s"] = SLUGGISH
    models = {}
    print(table(("Base", "Fitted to [s]", "Kinematic [mm / mrad]", "Lagged", "Learned"), []))
    for name, values in bases.items():
        settings = load_settings((name, values))
        models[name], found = fit_base([random_drive(settings, SEED)], settings.period, name)
        print(line(error_cells(name, found)), flush=True)
    neato = load_settings(("Neato", NEATO))
    for bag in sorted(args.recordings.glob("neato_*")) if args.recordings else ():
        log = within_wheel_limits(read_base_log(bag), neato)
        print(line(error_cells(bag.name, fit_base([log], neato.period, bag.name)[1])), flush=True)
    header = "Base", "Model", "Safe", "Arrived", "Time [s]", "Slowed", "Steering change [rad/s]"
    print(f"\n{table(header, [])}")
    with tempfile.TemporaryDirectory() as folder:
        for name, values in bases.items():
            save_model(models[name], path := Path(folder) / "model.json")
            for label, model in (
                ("kinematic", KINEMATIC),
                ("lagged", None),
                ("learned", str(path)),
            ):
                print(
                    line([name, label, *closed_loop_cells(values, model, args.seeds)]), flush=True
                )


if __name__ == "__main__":
    main()
