"""Choose the subcommand. Each is a module with `add_arguments(parser)` and `run(args)`."""

import argparse
import gc
import importlib
import io
import os
import sys
from collections.abc import Sequence
from types import ModuleType
from typing import NoReturn

from fleet_world.errors import FleetError, InputError

COMMANDS = {
    "sim": "run a scenario in one process, without ROS",
    "fleet": "run a scenario as ROS 2 nodes",
    "watch": "show and command a running fleet in a browser",
    "audit": "check recorded bags",
    "calibrate": "write a robot's parameter file from a recording of it",
    "shadow": "show what the filter would have done on a robot's recording",
    "train": "fit a Koopman model",
    "reproduce": "rerun the paper's studies",
    "hosts": "run robots in network namespaces with real packet loss (needs root)",
}
BAD_INPUT, INTERRUPTED = 2, 130


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError("", "", f"{message} (see {self.prog} --help)")


def _load(command: str) -> ModuleType:
    """Imports make little garbage, and looking for it takes a fifth of their time."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        return importlib.import_module(f"fleet_cli.{command}")
    finally:
        if not gc.get_freeze_count():
            gc.freeze()
        if collecting:
            gc.enable()


def main(argv: Sequence[str] | None = None) -> int:
    """Run `kmpc-fleet` and return its exit code."""
    # The matrices are tiny: BLAS threads cost more than they give.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):  # An ASCII terminal must not cost the result.
        sys.stdout.reconfigure(errors="backslashreplace")
    words = list(sys.argv[1:] if argv is None else argv)
    parser = _Parser(
        prog="kmpc-fleet", description="Safe navigation for robot fleets on bad Wi-Fi."
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, purpose in COMMANDS.items():
        sentence = f"{purpose[0].upper()}{purpose[1:]}."
        command = commands.add_parser(name, help=purpose, description=sentence)
        if words[:1] == [name]:  # Only the chosen command pays for its imports.
            module = _load(name)
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    try:
        args = parser.parse_args(words)
        return int(args.run(args))
    except (FleetError, OSError) as error:
        print(f"kmpc-fleet: {error}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("kmpc-fleet: interrupted", file=sys.stderr)
        return INTERRUPTED
