"""What one robot's three nodes cost: start-up time, memory, and CPU while it stands at its goal.

    ./run python -m benchmarks.weight [--params FILE] [--seconds S]

The robot runs on the wall clock with a laser and differential drive, among the shelves of
warehouse_8 and with the recorder on. It drives a metre, so that all its code is loaded.
"""

import argparse
import os
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import yaml

from benchmarks.realtime import Row, cpu_seconds, run
from fleet_cli.fleet import Children
from fleet_sim.studies.markdown import print_rows
from fleet_world.errors import FleetError
from fleet_world.resources import params_dir

SETTLED = 10.0  # By when the slowest shipped robot has arrived and stands [s].


def peak_megabytes(pid: int) -> float:
    """The most resident memory that a process has had, its shared libraries included."""
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def _age(pid: int) -> float:
    ticks = int(Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2].split()[19])
    return time.clock_gettime(time.CLOCK_BOOTTIME) - ticks / os.sysconf("SC_CLK_TCK")


def weigh(folder: Path, params: str | None, seconds: float) -> Iterator[Row]:
    """A row for each node, and their sum. `seconds` is how long the idle robot is measured."""
    content = yaml.safe_load((params_dir() / "scenarios" / "warehouse_8.yaml").read_text())
    content["robots"] = [{"name": "r0", "start": [-0.5, 0.0, 0.0], "goal": [0.5, 0.0]}]
    (folder / "alone.yaml").write_text(yaml.safe_dump(content))
    marks, samples = (0.0, SETTLED, SETTLED + seconds), []

    def sample(elapsed: float, children: Children) -> None:
        if len(samples) < len(marks) and elapsed >= marks[len(samples)]:
            pids = {
                process.stage: child.pid for process, child in children.items() if process.robots
            }
            used = {stage: (cpu_seconds(pid), peak_megabytes(pid)) for stage, pid in pids.items()}
            samples.append((_age(pids["drive"]), used))

    scenario = str(folder / "alone.yaml")
    summary = run(folder, scenario, marks[-1] + 0.5, sample, until_arrived=False, params=params)
    if not summary["goals"] or summary["last_arrival"] > SETTLED:
        raise FleetError(f"the robot had not arrived after {SETTLED:g} s")
    (ready, started), (begin, before), (end, after) = samples
    figures = {
        stage: (started[stage][0], memory, (cpu - before[stage][0]) / (end - begin))
        for stage, (cpu, memory) in after.items()
    }
    total = [sum(column) for column in zip(*figures.values(), strict=True)]
    for name, (start, memory, idle) in (*figures.items(), (f"All, ready in {ready:.1f} s", total)):
        yield {
            "Node": name,
            "Start-up [CPU-s]": f"{start:.1f}",
            "Peak memory [MB]": f"{memory:.0f}",
            "Idle [% of a core]": f"{100 * idle:.1f}",
        }


def main() -> int:
    """Print the table."""
    parser = argparse.ArgumentParser(description="Measure what one robot's nodes cost.")
    parser.add_argument("--params", metavar="FILE", help="a robot's parameter file")
    parser.add_argument("--seconds", type=float, default=20.0, metavar="S", help="of standing")
    args = parser.parse_args()
    if not 1 <= args.seconds <= 3600:
        parser.error("--seconds must be from 1 to 3600")
    os.environ["TQDM_DISABLE"] = "1"
    with tempfile.TemporaryDirectory() as scratch:
        try:
            print_rows(weigh(Path(scratch), args.params, args.seconds))
        except FleetError as error:
            print(f"weight: {error}", file=sys.stderr)
            return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
