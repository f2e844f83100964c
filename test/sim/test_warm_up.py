"""A robot loads all its compiled code before its first step, as a load can outlast a period."""

import subprocess
import sys

import pytest

from fleet_world.resources import ROBOTS, params_dir

PROGRAM = """
import sys
from fleet_sim.loop import Simulation
from fleet_world.flags import RunOptions

def loaded():
    onboard = [m for k, m in sys.modules.items() if k.startswith(("safety_filter", "kmpc_planner"))]
    kernels = [v for m in onboard for v in vars(m).values() if hasattr(v, "kernel_files")]
    return {(v.__name__, len(v.signatures)) for v in kernels}

simulation = Simulation(RunOptions("tb4_pallet", params=sys.argv[1], duration=3).load())
before = loaded()
while not simulation.warehouse.finished:
    simulation.hold()
print(len(before) > 100, sorted(loaded() - before))
"""


@pytest.mark.parametrize("robot", ROBOTS)
def test_no_kernel_is_loaded_in_mid_run(robot):
    command = [sys.executable, "-c", PROGRAM, str(params_dir() / f"{robot}.yaml")]
    assert subprocess.check_output(command, text=True).strip() == "True []"
