"""The part of the launch files that needs this project's dependencies.

`ros2 launch` runs under the system's Python, which lacks them, and so asks this program. A request
is JSON on standard input, and so is the answer on standard output. Nodes are given as the keyword
arguments of launch_ros's `Node`.
"""

import argparse
import json
import re
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import redirect_stdout
from dataclasses import asdict
from io import StringIO
from pathlib import Path
from typing import Any

from fleet_cli.fleet import report
from fleet_cli.launch_values import number, switch
from fleet_sim.description import Fleet, prepare_fleet
from fleet_world.errors import FleetError, InputError
from fleet_world.flags import RunOptions
from fleet_world.record import refuse_existing
from fleet_world.ros import topics
from fleet_world.ros.parameters import as_parameters, robot_settings
from kmpc_planner.guided_drive import ROOM, SPEED, GuidedDrive, cautious

Values = Mapping[str, str]


def robot(values: Values, planner: bool, overrides: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The nodes of one real robot. `overrides` win over the parameter file."""
    chosen = {"node.nominal_source": "planner" if planner else "cmd_vel", **overrides}
    settings = robot_settings(Path(values["params"]), values["map"], values["keepout"], chosen)
    sim_time = switch(values, "use_sim_time")
    renamed = {name: values[name] for name in (topics.CMD_VEL, topics.CMD_VEL_IN) if name in values}
    if len(set(renamed.values())) < len(renamed):
        raise InputError("cmd_vel_in:=", "", "must differ from cmd_vel, or it bypasses the filter")
    if switch(values, "global_tf"):
        renamed |= {name: f"/{name}" for name in (topics.TF, topics.TF_STATIC)}
    programs = ["filter_node"] + ["planner_node"] * planner + ["drive_node"] * settings.diff
    shared = {
        "parameters": [as_parameters(settings) | {"use_sim_time": sim_time}],
        "remappings": list(renamed.items()),
        "respawn": True,
    }
    nodes: list[dict[str, Any]] = [{"executable": name, **shared} for name in programs]
    if switch(values, "record"):
        arguments = ["--sim-time"] * sim_time + ["--topics", *renamed.values()]
        arguments += settings.node.more_scans
        if values["bag"]:
            refuse_existing(Path(values["bag"]).expanduser())
            arguments.append(f"--out={values['bag']}")
        nodes.append({"executable": "recorder_node", "arguments": arguments})
    return nodes


def guided_drive(values: Values) -> list[dict[str, Any]]:
    """The nodes that drive and record the manoeuvres of a calibration. The guide comes last."""
    path, speed, room = Path(values["params"]), number(values, "speed"), number(values, "room")
    given, alone = robot_settings(path, "none", "", {}), switch(values, "alone")
    overrides = cautious(given, SPEED if speed is None else speed, alone)
    settings, room = robot_settings(path, "none", "", overrides), ROOM if room is None else room
    GuidedDrive(settings, room)  # Refuses a bad argument before anything starts.
    fixed = {"map": "none", "keepout": "", "record": "true", "cmd_vel_in": "cmd_vel_guided"}
    guide = {
        "executable": "guided_drive_node",
        "arguments": [f"--room={room}"],
        "parameters": [as_parameters(settings) | {"use_sim_time": switch(values, "use_sim_time")}],
        "remappings": [("cmd_vel_in", fixed["cmd_vel_in"])],
    }
    return [*robot({**values, **fixed}, False, overrides), guide]


def warehouse(values: Values) -> dict[str, Any]:
    """A simulated fleet that is ready to start."""
    realtime, record, network = (switch(values, name) for name in ("realtime", "record", "network"))
    fleet = prepare_fleet(
        _options(values), values["out"] or None, realtime, record, network=network
    )
    return {
        "folder": str(fleet.folder),
        "parameter_file": str(fleet.parameter_file),
        "first_robot": fleet.scenario.robots[0].name,
        "processes": [
            asdict(process) | {"namespace": process.namespace, "label": process.label}
            for process in fleet.processes
        ],
    }


def result(values: Values, folder: str) -> str:
    """The result of a fleet that has run, for people."""
    fleet = Fleet(_options(values).load(), Path(folder), Path(), ())
    with redirect_stdout(StringIO()) as text:
        report(fleet.summary(), fleet)
    return text.getvalue()


def _options(values: Values) -> RunOptions:
    words = ("controller", "sensing", "drive", "plant")
    given: dict[str, Any] = {name: values[name].lower() or None for name in words}
    given |= {name: values[name] or None for name in ("params", "plant_params")}
    given |= {name: number(values, name) for name in ("duration", "dropout", "noise")}
    seed = number(values, "seed", int)
    return RunOptions(values["scenario"], seed=seed, default_sensing="laser", **given)


_QUESTIONS: tuple[Callable[..., Any], ...] = (robot, guided_drive, warehouse, result)


def main(argv: Sequence[str] | None = None) -> int:
    """Answer one request. Bad input is an answer too."""
    questions = {function.__name__: function for function in _QUESTIONS}
    parser = argparse.ArgumentParser(prog="launch_plan", description="Serves the launch files.")
    parser.add_argument("question", choices=questions)
    function = questions[parser.parse_args(argv).question]
    try:
        with redirect_stdout(sys.stderr):
            reply = {"answer": function(**json.load(sys.stdin))}
    except InputError as error:
        source = re.sub(r"^--(\w+)$", r"\1:=", error.source)  # A flag is an argument here.
        reply = {"refusal": [source, error.key, error.cause]}
    except (FleetError, OSError) as error:
        reply = {"refusal": ["", "", str(error)]}
    json.dump(reply, sys.stdout)
    return 0


if __name__ == "__main__":
    sys.exit(main())
