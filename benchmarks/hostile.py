"""Hostile fleets with lasers: does any robot touch anything, and do they drive at all?

    ./run python -m benchmarks.hostile [--runs N] [--first SEED] [--jobs N] [--halve-allowance]
        [--robot NAME [--physics]]

It exits 1 on a contact or an escape, or if over 2% of the fleets stand still. With the allowance
halved, it exits 1 unless there is a contact.
"""

import argparse
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from unittest.mock import patch

import yaml

from fleet_sim.studies.hostile_runs import BREAKDOWN, DURATION, HostileRun, hostile_run
from fleet_sim.studies.markdown import cell, print_rows
from fleet_sim.studies.trial import Runs, Summary, Trial, run_trial
from fleet_sim.trials import run_trials
from fleet_world.resources import ROBOTS

ALLOWANCE = "safety_filter.free_space.certificate.Guard.allowance_share"
MOST_SEEDS_LISTED = 30
STILL_SHARE = 0.02  # A few start so near an unmapped wall that a late scan allows no move.


def run(hostile: HostileRun, halved: bool) -> Summary:
    """One run's summary."""
    if not halved:
        return run_trial(Trial(hostile.content))
    with patch(ALLOWANCE, 0.5):
        return run_trial(Trial(hostile.content))


def row(name: str, runs: Runs) -> dict[str, object]:
    """One line of the table."""
    return {
        "Runs with": name,
        "Runs": len(runs.summaries),
        "With a contact": runs.values("safe").count(False),
        "Escapes": runs.total("outcomes.escape"),
        "Faults": runs.total("faults"),
        "Gap to a robot [m]": runs.least("min_pair_gap"),
        "To an obstacle [m]": runs.least("min_shelf_gap"),
        "To a person [m]": runs.least("min_person_gap"),
        "Driven per robot [m]": cell(runs.total("distance_driven") / runs.total("robots"), 1),
    }


def report(
    seeds: range,
    halved: bool,
    jobs: int | None,
    save: Path | None = None,
    draw: Callable[[int], HostileRun] = hostile_run,
) -> bool:
    """Run and print. True if the result is the one expected."""
    hostile = [draw(seed) for seed in seeds]
    summaries = run_trials(partial(run, halved=halved), hostile, "hostile", jobs)
    results = list(zip(hostile, summaries, strict=True))
    names = sorted({name for item in hostile for name in item.features}, key=str.lower)
    groups = {name: [s for item, s in results if name in item.features] for name in names}
    print(f"{len(seeds)} runs of {DURATION:g} s, allowance {'halved' if halved else 'whole'}\n")
    print_rows(row(name, Runs(group)) for name, group in (groups | {"**All**": summaries}).items())
    contacts = [item for item, s in results if not s["safe"]]
    escapes = [item for item, s in results if s["outcomes"]["escape"]]
    faults = [item for item, s in results if s["faults"] and BREAKDOWN not in item.features]
    still = [item for item, s in results if s["distance_driven"] < 0.1 * s["robots"]]
    for label, items in (
        ("a contact", contacts),
        ("an escape", escapes),
        ("a fault but no breakdown", faults),
        ("under 0.1 m driven per robot", still),
    ):
        listed = [str(item.content["settings"]["sim.seed"]) for item in items[:MOST_SEEDS_LISTED]]
        print(f"\nRuns with {label}: {len(items)}. Seeds: {', '.join(listed) or 'none'}")
        if save is not None:
            for item in items:
                (save / f"{item.content['name']}.yaml").write_text(yaml.safe_dump(item.content))
    if halved:
        return bool(contacts)
    return not (contacts or escapes) and len(still) <= STILL_SHARE * len(seeds)


def main() -> int:
    """Print the table."""
    parser = argparse.ArgumentParser(description="Run hostile fleets with lasers.")
    add = parser.add_argument
    add("--runs", type=int, default=1000, help="default: 1000")
    add("--first", type=int, default=0, metavar="SEED", help="default: 0")
    add("--jobs", type=int, help="processes; all cores by default")
    add("--halve-allowance", action="store_true", help="weaken the filter, to test the test")
    add("--save", type=Path, metavar="DIR", help="write the failing runs there, for `sim`")
    add("--robot", choices=ROBOTS, help="a shipped one; by default each seed draws its own")
    add("--physics", action="store_true", help="on the physics plant; needs --robot")
    args = parser.parse_args()
    if args.physics and args.robot is None:
        parser.error("--physics needs --robot")
    if args.runs < 1 or args.first < 0:
        parser.error("--runs must be at least 1, and --first at least 0")
    if args.save is not None:
        args.save.mkdir(parents=True, exist_ok=True)
    seeds = range(args.first, args.first + args.runs)
    draw = partial(hostile_run, robot=args.robot, physics=args.physics)
    return 0 if report(seeds, args.halve_allowance, args.jobs, args.save, draw) else 1


if __name__ == "__main__":
    sys.exit(main())
