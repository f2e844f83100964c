"""A simulated fleet: the same processes as `kmpc-fleet fleet`. See docs/simulator.md."""

import atexit
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from launch import LaunchDescription
from launch.actions import LogInfo, Shutdown
from launch_ros.actions import Node

from fleet_cli.domain import private_domain
from fleet_cli.launching import PACKAGE, ask, describe, switch
from fleet_cli.supervisor import WRITING_GRACE
from fleet_world.launch_variables import LAUNCHED
from fleet_world.resources import params_dir

ARGUMENTS = {
    "scenario": ("warehouse_8", "a scenario file, or a built-in name"),
    "dropout": ("", "share of plans lost; 0.15 unless the scenario says otherwise"),
    "seed": ("", "seed of packet loss and noise"),
    "duration": ("", "simulated seconds"),
    "controller": ("", "guarded, paper, mpc, goal-filter, orca or hostile"),
    "sensing": ("", "laser, snapshot or independent"),
    "noise": ("", "bound on position errors, in metres"),
    "drive": ("", "holonomic or diff"),
    "params": ("", "a YAML file of settings"),
    "plant": ("", "simple or physics"),
    "plant_params": ("", "a YAML file that the plant reads instead of params"),
    "out": ("", "folder for the results; empty means a new one under runs/"),
    "realtime": ("false", "run on the wall clock, not in lockstep"),
    "record": ("false", "record a bag in the results' folder"),
    "network": ("false", "use your own network settings, not the local host alone"),
    "rviz": ("false", "show the run in RViz"),
}


def ended(
    process: dict[str, Any], result: Callable[[], str], event: Any, context: Any
) -> list[Any]:
    """Print the result of a finished run, and stop one that cannot go on."""
    if context.is_shutdown:
        return []
    if process["stage"] == "plant" and event.returncode == 0:
        print(result(), end="", flush=True)
    failed = process["essential"] or event.returncode > 0
    return [Shutdown(reason=f"the {process['label']} ended")] if failed else []


def start(values: dict[str, str]) -> list[Any]:
    """Check the arguments, and turn the fleet's description into nodes."""
    network, rviz = switch(values, "network"), switch(values, "rviz")
    claims = ExitStack()
    atexit.register(claims.close)
    environment = claims.enter_context(private_domain(network, usual=0))
    fleet = ask("warehouse", values=values)
    result = partial(ask, "result", values=values, folder=fleet["folder"])
    actions = [
        LogInfo(msg=f"ROS_DOMAIN_ID={environment['ROS_DOMAIN_ID']}; files in {fleet['folder']}")
    ]
    actions += [
        Node(
            package=PACKAGE,
            executable=process["executable"],
            namespace=process["namespace"],
            arguments=process["arguments"],
            parameters=[Path(fleet["parameter_file"])] if process["robots"] else None,
            env=environment | {LAUNCHED: "1"},
            output="screen",
            sigterm_timeout=str(WRITING_GRACE),
            on_exit=partial(ended, process, result),
        )
        for process in fleet["processes"]
    ]
    if rviz:
        view, first = str(params_dir() / "fleet.rviz"), fleet["first_robot"]
        actions.append(
            Node(
                package="rviz2",
                executable="rviz2",
                namespace=first,
                arguments=["-d", view],
                remappings=[("/tf", "tf"), ("/tf_static", "tf_static"), ("map", "/site_map")],
                env=environment,
            )
        )
    return actions


def generate_launch_description() -> LaunchDescription:
    """Called by `ros2 launch`."""
    return describe(ARGUMENTS, start)
