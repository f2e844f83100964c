"""`kmpc-fleet fleet`: the scenario as ROS 2 nodes."""

import argparse
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from fleet_cli import watch
from fleet_cli.domain import private_domain, require_ros
from fleet_cli.run_flags import add_run_arguments, conclude, run_options
from fleet_cli.supervisor import WRITING_GRACE, Supervisor
from fleet_sim.description import Fleet, Process, prepare_fleet
from fleet_world.errors import InputError
from fleet_world.scenario_file import MAX_DURATION

LOG = "nodes.log"
CRASHED = 1

Children = dict[Process, "subprocess.Popen[bytes]"]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the flags."""
    add_run_arguments(parser)
    parser.add_argument(
        "--realtime", action="store_true", help="on the wall clock, not in lockstep"
    )
    parser.add_argument(
        "--network", action="store_true", help="use your network settings, not this host alone"
    )
    parser.add_argument(
        "--watch", action="store_true", help="serve a live page, on the wall clock until Ctrl-C"
    )
    watch.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    """Start the nodes, wait for the plant and print the result."""
    options = run_options(args, default_sensing="laser")
    if not args.watch and (args.host, args.port) != (None, None):
        raise InputError("--host, --port", "", "these need --watch")
    realtime, endless = args.realtime or args.watch, args.watch and args.duration is None
    if endless:
        options = replace(options, duration=MAX_DURATION)
    options.load()  # A mistake in the input is worth knowing of even where ROS is missing.
    require_ros()
    with private_domain(args.network) as environment:
        fleet = prepare_fleet(options, args.out, realtime, record=not endless, network=args.network)
        fleet = _with_page(fleet, args) if args.watch else fleet
        mode = "in real time" if realtime else "in lockstep"
        where = f"{mode}, on ROS_DOMAIN_ID={environment['ROS_DOMAIN_ID']}"
        print(f"Starting {len(fleet.processes)} processes {where}", file=sys.stderr)
        earlier = _modified(fleet.folder / "summary.json")
        try:
            with Supervisor() as supervisor:
                summary = supervise(fleet, supervisor, environment)
        except KeyboardInterrupt:
            if not args.watch or _modified(fleet.folder / "summary.json") == earlier:
                raise
            summary = fleet.summary()
    if summary is not None and args.watch:  # The user may have sent the robots anywhere.
        report(summary, fleet)
        return 0 if summary["safe"] else 1
    return CRASHED if summary is None else report(summary, fleet)


def _with_page(fleet: Fleet, args: argparse.Namespace) -> Fleet:
    given = {"host": args.host, "port": args.port}
    flags = (f"--{name}={value}" for name, value in given.items() if value is not None)
    page = Process("watch", "kmpc-fleet", "fleet_cli", ("watch", *flags))
    return replace(fleet, processes=(page, *fleet.processes))


def report(summary: dict[str, Any], fleet: Fleet) -> int:
    """Print the result, with the deadlines of a run in real time."""
    status = conclude(summary, fleet.folder)
    if "missed_deadlines" in summary:
        print(
            "  timing   {missed_periods} periods missed, {late_commands} of {steps} commands "
            "later than {latency_bound_ms:g} ms".format(**summary)
        )
    return status


def supervise(
    fleet: Fleet,
    supervisor: Supervisor,
    environment: Mapping[str, str],
    prefix: Callable[[Process], Sequence[str]] = lambda _: (),
    meanwhile: Callable[[float, Children], None] = lambda *_: None,
) -> dict[str, Any] | None:
    """Run a fleet to its end. Returns its summary, or None after saying which process failed.

    Args:
        fleet: What to run.
        supervisor: Owns the processes.
        environment: Theirs.
        prefix: Words to put before a process's command.
        meanwhile: Called many times a second, with the seconds since the plant's first step.
    """
    truth = fleet.folder / "truth.csv"
    earlier, started = _modified(truth), None
    with (fleet.folder / LOG).open("wb") as log:
        children = {
            process: supervisor.start(
                [*prefix(process), *_command(process, fleet)],
                environment,
                log if process.robots else None,
            )
            for process in fleet.processes
        }
    stages = {process.stage: child for process, child in children.items()}
    failure, lost = "", set()
    while not failure and not supervisor.interrupted and stages["plant"].returncode is None:
        time.sleep(0.05)
        if started is None and _modified(truth) != earlier:
            started = time.monotonic()
        if started is not None:
            meanwhile(time.monotonic() - started, children)
        for process, child in children.items():
            code = child.poll()
            if code is None or process in lost or (process.stage == "plant" and code == 0):
                continue
            how = f"was killed by {signal.Signals(-code).name}" if code < 0 else f"exited {code}"
            # The plant would wait in vain for a node that is lost before the start.
            if process.essential or code > 0 or _modified(truth) == earlier:
                failure = f"the {process.label} {how}; see {fleet.folder / LOG}"
            else:
                print(f"kmpc-fleet: the {process.label} {how}; the rest go on", file=sys.stderr)
                lost.add(process)
    # The recorder goes while the robots can still resend what it has missed.
    for stage in ("plant", "recorder"):
        supervisor.stop([stages[stage]] if stage in stages else [], WRITING_GRACE)
    supervisor.stop(children.values())
    if supervisor.interrupted:
        raise KeyboardInterrupt
    if not failure and "recorder" in stages and stages["recorder"].returncode:
        failure = f"the recorder failed, so {fleet.folder / 'bag'} is incomplete"
    if failure:
        print(f"kmpc-fleet: {failure}", file=sys.stderr)
    return None if failure else fleet.summary()


def _modified(path: Path) -> int | None:
    return path.stat().st_mtime_ns if path.exists() else None


def _command(process: Process, fleet: Fleet) -> list[str]:
    command = [sys.executable, "-m", process.module, *process.arguments]
    if process.stage == "watch":
        return command
    command += ["--ros-args", "--disable-external-lib-logs"]
    if process.robots:
        command += ["--params-file", str(fleet.parameter_file)]
    if process.namespace is not None:
        command += ["-r", f"__ns:={process.namespace}"]
    return command
