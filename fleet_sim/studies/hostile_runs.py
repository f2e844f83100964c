"""Hostile fleets with lasers: each seed draws a layout, a kind of robot and what goes wrong."""

import json
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from fleet_sim.tasks.encounters import ENCOUNTERS
from fleet_world.flags import read_settings_file
from fleet_world.resources import params_dir
from fleet_world.settings import flatten, load_settings

DURATION = 10.0  # [s]
BREAKDOWN = "a robot stops dead"
FOOTPRINTS = (
    [[0.35, 0.25], [-0.35, 0.25], [-0.35, -0.25], [0.35, -0.25]],
    [[0.55, 0.2], [-0.15, 0.2], [-0.15, -0.2], [0.55, -0.2]],
    [[0.4, 0.0], [0.1, 0.25], [-0.25, 0.2], [-0.25, -0.2], [0.1, -0.25]],
)


@dataclass(frozen=True)
class HostileRun:
    """A whole scenario file, and the names of what is in it."""

    content: dict[str, Any]
    features: tuple[str, ...]


@cache
def _shipped(robot: str) -> dict[str, Any]:
    return flatten(read_settings_file(params_dir() / f"{robot}.yaml"))


def turtlebot_settings() -> dict[str, Any]:
    """The shipped TurtleBot 4 file, dotted. Do not change it in place."""
    return _shipped("turtlebot4")


def _features(rng: np.random.Generator, robot: str | None) -> dict[str, dict[str, Any]]:
    """The settings of a base, and of each hardship that was drawn for it."""
    bases = {
        "differential": {"drive.kind": "diff"},
        "TurtleBot 4": turtlebot_settings(),
        "holonomic": {"drive.kind": "holonomic"},
    }
    base = str(rng.choice(list(bases), p=(0.6, 0.25, 0.15)))
    if robot is not None:
        base, bases = robot, {robot: _shipped(robot)}
    diff = base != "holonomic"
    sweep, delay = rng.choice((0.02, 0.2, 0.2)), rng.uniform(0.0, 0.15)
    slow_laser = {"laser.period": 0.2, "laser.sweep_time": sweep, "laser.delay": delay}
    faults = {"sim.lost_commands": rng.uniform(0, 0.2), "sim.late_commands": rng.uniform(0, 0.2)}
    turning = {"drive.max_turn_accel": rng.uniform(0.5, 2.0), "drive.max_turn_rate": 1.0}
    outline = {"robot.footprint": FOOTPRINTS[rng.integers(len(FOOTPRINTS))]}
    shares: dict[str, tuple[float, dict[str, Any]]] = {
        "`cmd_vel` driver": (0.7, {"sim.hostile": "cmd_vel"}),
        "polygon": (0.35 * (base in ("differential", "holonomic")), outline),
        "5 Hz laser, up to 0.15 s late": (0.35, slow_laser | {"laser.timeout": 0.7}),
        "late and lost commands": (0.3, faults | {"sim.lateness": rng.choice((0.05, 0.3, 1.0))}),
        "slow turning": (0.2 * diff, turning),
        "dead time": (0.2 * diff, {"drive.dead_time": rng.choice((0.05, 0.1, 0.2))}),
        "wheels quicker than stated": (0.15 * diff, {"sim.lag_share": rng.uniform(0.0, 0.5)}),
        "unequal robots": (0.2, {}),
        BREAKDOWN: (0.1, {}),
        # Yielding to tracks would stop most robots first, and hide a flaw in the certificate.
        "tracks hidden from the filter": (0.7, {"sim.hide_tracks": True}),
    }
    drawn = {name: values for name, (share, values) in shares.items() if rng.uniform() < share}
    return {base: bases[base], **drawn}


def hostile_run(seed: int, robot: str | None = None, physics: bool = False) -> HostileRun:
    """The layouts take turns. `robot` names a shipped file.

    On the simple plant all errors are at their bounds; `physics` makes its own, and needs `robot`.
    """
    rng, layout = np.random.default_rng(seed), list(ENCOUNTERS)[seed % len(ENCOUNTERS)]
    features = _features(rng, robot)
    values: dict[str, Any] = {"controller": "hostile", "sensing.kind": "laser"}
    values["sim.seed"] = seed
    values |= {"sim.plant": "physics"} if physics else {"sim.disturbance": "worst"}
    for more in features.values():
        values |= more
    settings = load_settings(("hostile run", values))
    content = ENCOUNTERS[layout](rng, settings.robot.radius, settings.speed_limit)
    first, second = content["robots"][:2]
    if "unequal robots" in features:
        first |= {"max_accel": 0.8 * settings.robot.max_accel}
        first |= {"max_speed": 0.7 * settings.speed_limit}
        second |= {"max_accel": 1.3 * settings.robot.max_accel}
    if BREAKDOWN in features:
        second |= {"breaks_down_at": rng.uniform(1.5, 4.0)}
    content = {"name": f"hostile_{seed}", "duration": DURATION, **content, "settings": values}
    return HostileRun(json.loads(json.dumps(content)), (layout, *features))
