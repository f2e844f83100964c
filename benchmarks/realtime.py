"""Measure ROS fleets on the wall clock, and print Markdown tables.

    ./run python -m benchmarks.realtime [fleets] [eight] [kills] [largest] [traffic] [hosts]

The figures mean something only on an otherwise idle machine. `traffic` and `hosts` need root.
"""

import argparse
import os
import signal
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from itertools import product
from pathlib import Path
from typing import Any

import yaml
from rosbags.highlevel import AnyReader

from fleet_cli.domain import private_domain
from fleet_cli.fleet import Children, supervise
from fleet_cli.hosts import DIRECT, supervise_hosts
from fleet_cli.main import main as kmpc_fleet
from fleet_cli.network import Network, require_tools
from fleet_cli.supervisor import Supervisor
from fleet_sim.description import prepare_fleet
from fleet_sim.studies.markdown import print_rows
from fleet_world.errors import FleetError
from fleet_world.flags import RunOptions

Row = dict[str, object]
Meanwhile = Callable[[float, Children], None]

RADIOS = {"DDS": (), "direct": ("node.radio_interface=lo",)}
RUNS = 5
KILL_AT = 5.0  # When the robots of ports_4 are at speed and closing [s].
WINDOW = 3.0, 23.0  # Of a traffic run [s].
PAIR_SPACING = 24.0  # [m]


def run(
    folder: Path,
    scenario: str,
    duration: float | None,
    meanwhile: Meanwhile = lambda *_: None,
    until_arrived: bool = True,
    **flags: Any,
) -> dict[str, Any]:
    """One recorded run, with a laser and differential drive unless `flags` say otherwise."""
    options = RunOptions(
        scenario, duration=duration, **{"sensing": "laser", "drive": "diff"} | flags
    )
    out = tempfile.mkdtemp(prefix=f"{Path(scenario).stem}-", dir=folder)
    fleet = prepare_fleet(options, out, realtime=True, record=True, until_arrived=until_arrived)
    with private_domain() as environment, Supervisor() as supervisor:
        return checked(supervise(fleet, supervisor, environment, meanwhile=meanwhile))


def checked(summary: dict[str, Any] | None) -> dict[str, Any]:
    """The summary of a run that did not crash."""
    if summary is None:
        raise FleetError("a run crashed")
    return summary


def outcome(summary: dict[str, Any]) -> Row:
    """The columns on safety and arrival."""
    return {
        "Safe": "yes" if summary["safe"] else "NO",
        "Arrived": f"{summary['goals']} of {summary['robots']}",
        "Closest pair": f"{summary['min_pair_distance']:.3f} m",
    }


def holds(summary: dict[str, Any]) -> bool:
    """Whether no filter missed a period, and neither a command nor the plant was one late."""
    worst = max(summary["latency_ms"]["max"], summary["plant_lag_ms"]["max"])
    return bool(summary["missed_periods"] == 0 and worst < 120)


def verdict(summary: dict[str, Any]) -> Row:
    """The column for `holds`."""
    return {"Holds 120 ms": "yes" if holds(summary) else "no"}


def timing(summary: dict[str, Any]) -> Row:
    """The columns on deadlines."""
    return {
        "Steps": summary["steps"],
        "Missed periods": summary["missed_periods"],
        "Late commands": summary["late_commands"],
        "Late plans": summary["late_plans"],
        "Latency p99, max": "{p99:.1f}, {max:.1f} ms".format(**summary["latency_ms"]),
        "Plant lag p99": f"{summary['plant_lag_ms']['p99']:.1f} ms",
    }


def fleets(folder: Path) -> Iterator[Row]:
    """Real time, with a laser and differential drive."""
    for scenario, plans in product(("ports_4", "warehouse_8"), RADIOS):
        summary = run(folder, scenario, 60.0, overrides=RADIOS[plans])
        last = "-" if summary["last_arrival"] is None else f"{summary['last_arrival']:.1f} s"
        setup = {"Scenario": scenario, "Plans": plans}
        yield {**setup, **outcome(summary), "Last arrival": last, **timing(summary)}


def eight(folder: Path) -> Iterator[Row]:
    """warehouse_8 with lasers and differential drive, five times on each plant."""
    for plant, seed in product(("simple", "physics"), range(RUNS)):
        summary = run(folder, "warehouse_8", None, until_arrived=False, plant=plant, seed=seed)
        yield {"Plant": plant, **verdict(summary), **outcome(summary), **timing(summary)}


def kills(folder: Path) -> Iterator[Row]:
    """One node of r0 gets SIGKILL in mid-run, on ports_4."""
    for stage in ("planner", "safety_filter"):

        def kill(elapsed: float, children: Children, stage: str = stage) -> None:
            for process, child in children.items():
                if elapsed >= KILL_AT and (process.stage, process.robots) == (stage, ("r0",)):
                    child.send_signal(signal.SIGKILL)

        summary = run(folder, "ports_4", 25.0, kill)
        shelf = f"{summary['min_shelf_distance']:.3f} m"
        yield {"Killed": stage, **outcome(summary), "Closest shelf": shelf}


def largest(folder: Path) -> Iterator[Row]:
    """Growing fleets, with the plant and the recorder on the same cores, until one falls behind."""
    for (sensing, drive, sizes), plans in product(
        (("laser", "diff", (8, 12, 16, 20, 32)), ("snapshot", "holonomic", (12, 16, 20, 32))),
        RADIOS,
    ):
        flags = {"sensing": sensing, "drive": drive, "overrides": RADIOS[plans]}
        setup = {"Setup": f"{sensing}, {drive}", "Plans": plans}
        for robots in sizes:
            summary = run(folder, f"ports_{robots}", 10.0, **flags)
            safe = {"Safe": outcome(summary)["Safe"]}
            yield {"Robots": robots, **setup, **verdict(summary), **safe, **timing(summary)}
            if not holds(summary):
                break


def traffic(folder: Path) -> Iterator[Row]:
    """Per robot, in fleets of far-apart pairs, each robot on a host of its own."""
    require_tools()
    for direct, snoop, sizes in (
        (True, True, (2, 8, 16, 24)),
        (True, False, (2, 8, 16, 24)),
        (False, True, (2, 8, 16)),
    ):
        for robots in sizes:
            setup = {"Plans": "direct" if direct else "DDS", "Snooping": "on" if snoop else "off"}
            out = folder / "_".join(("traffic", *setup.values(), str(robots)))
            yield setup | _traffic(out, robots, direct, snoop)


def _traffic(out: Path, robots: int, direct: bool, snoop: bool) -> Row:
    entries = []
    for index in range(robots):
        x, y = PAIR_SPACING * (index // 2 % 4), PAIR_SPACING * (index // 8) + 2 + 1.5 * (index % 2)
        ends = [[x + 9.0, y], [x + 1.0, y]]  # Side by side, to and fro across a cell's border.
        entries.append({"name": f"r{index}", "start": ends[1], "goals": ends})
    out.mkdir()
    content = {"name": "pairs", "duration": WINDOW[1] + 2, "repeat_goals": True, "robots": entries}
    (out / "pairs.yaml").write_text(yaml.safe_dump(content))
    options = RunOptions(str(out / "pairs.yaml"), dropout=0.0, overrides=(DIRECT,) * direct)
    fleet = prepare_fleet(
        options, str(out), realtime=True, record=True, network=True, most_unshared=robots
    )
    samples: list[tuple[float, float, int]] = []

    def sample(elapsed: float, children: Children) -> None:
        if len(samples) < 2 and elapsed >= WINDOW[len(samples)]:
            busy = sum(cpu_seconds(child.pid) for item, child in children.items() if item.robots)
            samples.append((elapsed, busy, network.counter("heard")["bytes"]))

    with Supervisor() as supervisor:
        network = Network(supervisor, [entry["name"] for entry in entries], snoop)
        network.meter()
        summary = checked(supervise_hosts(fleet, supervisor, network, sample))
    seconds, busy, size = (last - first for first, last in zip(*samples, strict=True))
    return {
        "Robots": robots,
        "Plans received per step": f"{_plans_received(out / 'bag') / summary['steps']:.2f}",
        "Received": f"{size / seconds / robots / 1e3:.2f} kB/s",
        "CPU": f"{busy / seconds / robots:.1%}",
        "Missed periods": f"{summary['missed_periods']} of {summary['steps']}",
    }


def cpu_seconds(pid: int) -> float:
    """What a process has used so far, in all its threads."""
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def _plans_received(bag: Path) -> int:
    """By all planners, in range or not, as their last diagnostics count them."""
    counts = {}
    with AnyReader([bag]) as reader:
        wanted = [item for item in reader.connections if item.topic.endswith("/diagnostics")]
        for connection, _, raw in reader.messages(wanted):
            message: Any = reader.deserialize(raw, connection.msgtype)
            for value in message.status[0].values:
                if value.key == "received_plans":
                    counts[connection.topic] = int(value.value)
    return sum(counts.values())


def hosts(folder: Path) -> Iterable[Row]:
    """Four robots on hosts of their own, with real loss between them."""
    kmpc_fleet(["hosts", "--out", str(folder / "hosts")])
    print("\nWith --direct:\n", flush=True)
    kmpc_fleet(["hosts", "--direct", "--out", str(folder / "hosts_direct")])
    return ()


def main() -> int:
    """Run the studies named, or all."""
    studies = {study.__name__: study for study in (fleets, eight, kills, largest, traffic, hosts)}
    parser = argparse.ArgumentParser(description="Measure ROS fleets on the wall clock.")
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=", ".join(studies))
    parser.add_argument("--out", type=Path, metavar="DIR", help="keep the runs' files here")
    args = parser.parse_args()
    if unknown := set(args.studies) - set(studies):
        parser.error(f"no such study: {min(unknown)}")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ["TQDM_DISABLE"] = "1"
    status = 0
    with tempfile.TemporaryDirectory() as scratch:
        folder = args.out or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        for name in args.studies or studies:
            purpose = " ".join(str(studies[name].__doc__).split())
            print(f"\n### {name}\n\n{purpose} Load before: {os.getloadavg()[0]:.1f}.\n", flush=True)
            try:
                print_rows(studies[name](folder))
            except FleetError as error:
                print(f"{name}: {error}", file=sys.stderr)
                status = 1
    return status


if __name__ == "__main__":
    sys.exit(main())
