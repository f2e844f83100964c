"""Load every kernel of `guarded` before the first real step needs it."""

from functools import cache

import numpy as np

from fleet_world.data import NEIGHBOUR_COLUMNS, SEGMENT_COLUMNS, FreeSpace, Goal, Observation
from fleet_world.floor import Floor
from fleet_world.geometry import box
from fleet_world.plan import Plan, Stance
from fleet_world.settings import load_settings
from kmpc_planner.guarded import GuardedPlanner
from kmpc_planner.routes.roadmap import block_of, roadmap_of


@cache
def rehearse(twists: bool = False, polygon: bool = False) -> None:
    """Play a few steps that meet a shelf, a laser return and a claimant; once per process.

    Args:
        twists: Whether as a differential base that its own MPC drives.
        polygon: Whether that base has a footprint.
    """
    values: dict[str, object] = {"drive.kind": "diff", "sensing.kind": "laser"} if twists else {}
    if polygon:
        values["robot.footprint"] = box((0.0, 0.0), (0.32, 0.26)).tolist()  # Fits the goal.
    nothing = np.empty((0, SEGMENT_COLUMNS))
    space = FreeSpace(nothing, nothing, nothing, 10.0) if twists else None
    floor = Floor([box((0.0, 1.0), (1.0, 1.53))])
    planner = GuardedPlanner("understudy", load_settings(("warm-up", values)), floor)
    block_of(roadmap_of(floor, (0.3, 0.4, 0.6)).lattice, 0.0, 0.0)
    planner.set_goal(Goal(0.0, 0.0))
    position, route = np.array([-2.0, 0.0]), np.array([[-1.0, 0.0], [-4.0, 0.0]])
    neighbours, returns = np.zeros((1, NEIGHBOUR_COLUMNS)), np.array([[0.0, -2, 1, -2, 0]])
    neighbours[0, :2] = route[0]
    if twists:  # It searches a way round the return, and finds its wish to drive off refused.
        ahead = np.array([[-0.9, -0.3, -0.9, 0.3, 0.0]])
        for now in np.arange(-1.5, -0.4, 0.12).tolist():
            planner.step(
                Observation(now, position, np.zeros(2), returns=ahead, free_space=space), []
            )
    for step, stance in enumerate((Stance.PARKED, Stance.CLAIMING, Stance.CLAIMING)):
        now = 0.1 * step
        seen = Observation(
            now, position, np.zeros(2), neighbours=neighbours, returns=returns, free_space=space
        )
        planner.step(seen, [Plan("other", now, route, stance, priority=0.0, route=route)])
