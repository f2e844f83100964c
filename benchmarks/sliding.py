"""Does a shipped robot say so when the floor is too slippery for its braking bound, and only then?

    ./run python -m benchmarks.sliding [ROBOT ...] [--seeds N] [--params FILE]

A driver speeds up, lets go and turns about, again and again, in a room among two walkers. A floor's
*grip* is its friction times g times the driven wheels' share of the weight, over `robot.max_accel`.
It exits 1 on a warning with a grip of 1 or more, or on none with a grip of 0.25.
"""

import argparse
import math
import sys
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import mujoco
import numpy as np

from benchmarks.physics import with_belief
from fleet_sim.loop import Simulation
from fleet_sim.physics.bodies import Bodies
from fleet_sim.plant.truth import Truth
from fleet_sim.studies.markdown import cell, print_rows
from fleet_world.data import Nominal, Observation
from fleet_world.errors import InputError
from fleet_world.flags import read_settings_file
from fleet_world.resources import ROBOTS, params_dir
from fleet_world.scenario import Scenario
from fleet_world.settings import Settings, flatten, load_settings
from safety_filter.laser_filter.sliding import SLIDES

GRIPS = (0.25, 0.5, 0.75, 1.25, None)  # The last is the usual floor.
STOPS, PAUSE, TURNING = 3, 2.0, 1.5  # [1, s, s]
GRAVITY = 9.81  # [m/s²]


class Driver:
    """Stands in for the planner, and notes the first warning.

    Attributes:
        run_up: For how long it asks for the top speed [s].
        warned: When the robot first said that it slides [s].
    """

    def __init__(self, settings: Settings) -> None:
        self._speed, self._turn = settings.speed_limit, min(settings.drive.max_turn_rate, 1.0)
        self.run_up, self.warned = 1.0 + self._speed / settings.robot.max_accel * 2, math.inf

    def set_goal(self, _: object) -> None:
        """It has no use for one."""

    def step(self, observation: Observation, _: object) -> SimpleNamespace:
        """The wish for one period."""
        now = observation.time
        if observation.problem.startswith(SLIDES):
            self.warned = min(self.warned, now)
        phase = now % (self.run_up + PAUSE + TURNING)
        twist = self._speed * (phase < self.run_up), 0.0, self._turn * (phase > self.run_up + PAUSE)
        nominal = Nominal(now, np.zeros(2), twist=twist)
        return SimpleNamespace(nominal=nominal, plan=None, iterations=0)


def room(true: dict[str, Any], believed: dict[str, Any]) -> Scenario:
    """A square room in which the driver's legs stay clear of the walls."""
    settings = load_settings(("robot", true))
    half = 1.5 + 2.5 * settings.speed_limit
    walls = [
        {"center": centre, "size": size}
        for side in (-half - 0.1, half + 0.1)
        for centre, size in (([side, 0], [0.2, 2 * half]), ([0, side], [2 * half, 0.2]))
    ]
    start, edge = -0.9 * settings.speed_limit, half - 0.3
    content = {
        "name": "room",
        "duration": 600,
        "shelves": walls,
        "robots": [{"name": "r0", "start": [start, start, 0], "goal": [0, 0]}],
        "people": [{"path": [[edge, y], [-edge, y]]} for y in (-edge, edge)],
    }
    return with_belief(content, true, believed)


def driven_share(scenario: Scenario) -> float:
    """The share of a standing robot's weight that is on its driven wheels."""
    plant = scenario.as_plant()
    bodies, force, loads = Bodies(plant, Truth(plant)), np.zeros(6), np.zeros(2)
    for index in range(bodies.data.ncon):
        mujoco.mj_contactForce(bodies.model, bodies.data, index, force)
        loads[int(bodies.data.contact.dim[index] > 1)] += force[0]  # Casters have no friction.
    return float(loads[1] / loads.sum())


def trial(scenario: Scenario) -> tuple[float, float]:
    """When the robot first warned [s], and the most that its wheels missed in a second [m]."""
    simulation, driver = Simulation(scenario), Driver(scenario.settings)
    robot: Any = simulation.robots[0]
    warehouse, robot.planner, missed = simulation.warehouse, driver, [0.0]
    bodies: Any = warehouse.bases
    while warehouse.truth.time < STOPS * (driver.run_up + PAUSE + TURNING):
        simulation.hold()
        _, _, yaw, vx, vy, _ = warehouse.truth.robots[0]
        wheels = bodies.velocities[0, 6:].mean() * bodies.chassis.wheel_radius
        slip = vx * math.cos(yaw) + vy * math.sin(yaw) - wheels
        missed.append(missed[-1] + slip * scenario.settings.period)
    second = round(1 / scenario.settings.period)
    return driver.warned, float(np.abs(np.subtract(missed[second:], missed[:-second])).max())


def study(robot: str, seeds: int, params: Path | None) -> list[dict[str, Any]]:
    """A row for each floor."""
    true = flatten(read_settings_file(params_dir() / f"{robot}.yaml")) | {"sim.plant": "physics"}
    believed = true if params is None else flatten(read_settings_file(params))
    usual, rows = room(true, true), []
    per_friction = GRAVITY * driven_share(usual) / usual.settings.robot.max_accel
    for grip in GRIPS:
        friction = grip / per_friction if grip else usual.settings.physics.friction
        floor = {"sim.plant": "physics", "physics.friction": friction}
        layers = [floor | {"sim.seed": seed} for seed in range(seeds)]
        times, slides = np.array([trial(room(true | each, believed | each)) for each in layers]).T
        warned = times[np.isfinite(times)]
        rows.append(
            {
                "Robot": robot,
                "Friction": cell(friction, 3),
                "Grip": round(friction * per_friction, 2),
                "Longest skid in 1 s [m]": cell(slides.max(), 3),
                "Runs": seeds,
                "Warned": len(warned),
                "Latest first warning [s]": cell(max(warned, default=math.nan), 1),
            }
        )
    return rows


def main() -> int:
    """Print the table."""
    parser = argparse.ArgumentParser(description="Brake the shipped robots on slippery floors.")
    add = parser.add_argument
    add("robots", nargs="*", metavar="ROBOT", help=f"default: {' '.join(ROBOTS)}")
    add("--seeds", type=int, default=3, help="per row; default: 3")
    add("--params", type=Path, metavar="FILE", help="what the robot believes, as from `calibrate`")
    args = parser.parse_args()
    if args.seeds < 1:
        parser.error("--seeds must be at least 1")
    if unknown := [robot for robot in args.robots if robot not in ROBOTS]:
        parser.error(f"{unknown[0]} is none of {', '.join(ROBOTS)}")
    try:
        rows = [
            row for robot in args.robots or ROBOTS for row in study(robot, args.seeds, args.params)
        ]
    except InputError as error:
        parser.error(str(error))
    print_rows(rows)
    false = any(row["Warned"] for row in rows if row["Grip"] >= 1)
    return int(false or any(row["Warned"] < row["Runs"] for row in rows if row["Grip"] <= 0.25))


if __name__ == "__main__":
    sys.exit(main())
