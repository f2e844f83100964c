"""Fill Numba's cache once, so that many processes do not all compile the same kernels."""

import multiprocessing

import numpy as np

from fleet_sim.loop import Simulation
from fleet_sim.warehouse import Warehouse
from fleet_world.data import SEGMENT_COLUMNS, FreeSpace, Observation
from fleet_world.flags import RunOptions
from fleet_world.resources import ROBOTS, params_dir
from fleet_world.scenario import Scenario
from safety_filter.factory import make_perception
from safety_filter.laser_filter.preview import Preview

HOLDS = 4  # Enough for a first scan, and for plans to be heard.
ON_TRACKS = "filter.certificate=tracks"


def warm_up(scenario: Scenario) -> None:
    """Run the first holds of a scenario. This also raises if a stage refuses its settings."""
    simulation = Simulation(scenario)
    for _ in range(HOLDS):
        simulation.hold()


def _warm_up_sensing(scenario: Scenario) -> None:
    make_perception(scenario.settings, scenario.floor)
    Warehouse(scenario)
    nothing = np.empty((0, SEGMENT_COLUMNS))
    space = FreeSpace(nothing, nothing, nothing, scenario.settings.laser.range_max)
    still = Observation(0.0, np.zeros(2), np.zeros(2), free_space=space)
    Preview(scenario.settings, scenario.floor).speeds(still, np.ones((1, 2)))


def main() -> None:
    """Compile what the default runs and the shipped robots need, sensing on a second core."""
    laser = RunOptions("warehouse_8", sensing="laser").load()
    helper = multiprocessing.Process(target=_warm_up_sensing, args=(laser,))
    helper.start()
    warm_up(RunOptions("warehouse_8").load())
    helper.join()
    warm_up(laser)
    warm_up(RunOptions("warehouse_8", sensing="laser", drive="diff").load())
    warm_up(RunOptions("warehouse_8", sensing="laser", overrides=(ON_TRACKS,)).load())
    for robot in ROBOTS:
        warm_up(RunOptions("crossing_4", params=str(params_dir() / f"{robot}.yaml")).load())


if __name__ == "__main__":
    main()
