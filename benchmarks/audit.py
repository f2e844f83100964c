"""How the audit's time and memory grow with the length of an eight-robot bag.

    ./run python -m benchmarks.audit [--in-process] [--seconds SHORT LONG] [SHORT_BAG LONG_BAG]

Unless it is given the bags, it records them with `fleet`, which needs ROS.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from fleet_sim.studies.markdown import table
from fleet_sim.studies.trial import built_in
from fleet_world.scenario import build_scenario

DURATIONS = (28.8, 288)  # [s]
REPEATS = 3  # The quickest counts, which also leaves out any compiling.
COMMAND = (sys.executable, "-m", "fleet_cli")


class Cost(NamedTuple):
    """What one audit found and took."""

    seconds: float
    megabytes: float
    length: float
    verdict: str
    page_bytes: int


def record(folder: Path, duration: float) -> Path:
    """A bag of warehouse_8 on lasers and differential drive."""
    words = ("fleet", "warehouse_8", "--drive=diff", f"--duration={duration}", f"--out={folder}")
    subprocess.run([*COMMAND, *words], stdout=sys.stderr, check=False)
    return folder / "bag"


def simulate(folder: Path, duration: float) -> Path:
    """A bag of the same fleet from one process. Its robots never rest, and it has no plans."""
    from benchmarks.simulated_bag import write_bag

    content = built_in("warehouse_8") | {"duration": duration, "repeat_goals": True}
    content["robots"] = [
        {
            "name": robot["name"],
            "start": robot["start"],
            "goals": [robot["goal"], robot["start"][:2]],
        }
        for robot in content["robots"]
    ]
    settings = {"sensing.kind": "laser", "drive.kind": "diff"}
    write_bag(build_scenario(content, ("benchmark", settings)), folder / "bag")
    return folder / "bag"


def measure(bag: Path, out: Path) -> Cost:
    """The CPU time and peak memory of the whole command, start-up and page included."""
    with tempfile.TemporaryFile() as output:
        process = subprocess.Popen([*COMMAND, "audit", bag, "--json", "--out", out], stdout=output)
        _, process.returncode, usage = os.wait4(process.pid, 0)
        output.seek(0)
        result = json.load(output)
    return Cost(
        seconds=usage.ru_utime + usage.ru_stime,
        megabytes=usage.ru_maxrss / 1024,
        length=result["end"] - result["start"],
        verdict=result["verdict"],
        page_bytes=(out / "report.html").stat().st_size,
    )


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description="Time the audit of a short and a long bag.")
    parser.add_argument("bags", nargs="*", type=Path, metavar="BAG", help="none, or two")
    parser.add_argument("--in-process", action="store_true", help="busy robots, and no nodes")
    parser.add_argument("--seconds", nargs=2, type=float, default=DURATIONS, metavar="S")
    args = parser.parse_args()
    if len(args.bags) not in (0, 2):
        parser.error("give a short and a long bag, or none")
    with tempfile.TemporaryDirectory() as scratch:
        folder, make = Path(scratch), simulate if args.in_process else record
        bags = args.bags or [make(folder / str(seconds), seconds) for seconds in args.seconds]
        short, long = (min(measure(bag, folder) for _ in range(REPEATS)) for bag in bags)
        sizes = [sum(path.stat().st_size for path in bag.iterdir()) for bag in bags]
    heads = ["Bag [s]", "Bag [MB]", "Verdict", "CPU [s]", "× real time", "Memory [MB]", "Page [kB]"]
    rows = [
        [
            f"{cost.length:.0f}",
            f"{size / 1e6:.1f}",
            cost.verdict,
            f"{cost.seconds:.2f}",
            f"{cost.length / cost.seconds:.1f}",
            f"{cost.megabytes:.0f}",
            f"{cost.page_bytes / 1e3:.0f}",
        ]
        for cost, size in zip((short, long), sizes, strict=True)
    ]
    rate = (long.length - short.length) / (long.seconds - short.seconds)
    print(table(heads, rows))
    print(
        f"\nThe bag that is {long.length / short.length:.1f} times as long takes "
        f"{long.seconds / short.seconds:.1f} times the time and "
        f"{long.megabytes / short.megabytes:.2f} times the memory. After "
        f"{short.seconds - short.length / rate:.1f} s of start-up, the audit runs at "
        f"{rate:.0f} times real time."
    )


if __name__ == "__main__":
    main()
