"""Where a single lane begins, who enters it first, and when one who made way drives on."""

import math

import numpy as np
import pytest
from builders import scenario_with

from fleet_sim.loop import simulate
from fleet_world.flags import RunOptions
from fleet_world.floor import Floor
from fleet_world.geometry import Pose, box
from fleet_world.plan import Plan, Stance
from kmpc_planner.clearances import margins_of
from kmpc_planner.obstacles.obstacle_layer import Surroundings
from kmpc_planner.routes.path_smoothing import NO_MOUTH, has_lane
from kmpc_planner.routes.router import Router
from kmpc_planner.traffic.merging import PATIENCE, Merging
from kmpc_planner.traffic.retreat import Retreat
from kmpc_planner.traffic.right_of_way import UNHEARD, RightOfWay

SETTINGS = RunOptions("warehouse_8", sensing="laser", drive="diff").load().settings
MARGINS = margins_of(SETTINGS)


def into_the_lane(x, y):
    return np.array([[x, y], [0.0, 0.0], [0.0, 5.0]])


def limit(name, place, *peers, stood=0.0):
    mouth = math.hypot(*place), 0.0, 0.0, 0.0, 1.0
    return Merging(name, MARGINS).speed_limit(into_the_lane(*place), mouth, peers, stood)


def packet(name, route, **fields):
    return Plan(name, 0.0, route[:1], route=route, **fields)


@pytest.mark.parametrize("degrees", [0, 3, 10, 25, 33, 45, 60, 77])
@pytest.mark.parametrize(("width", "single"), [(1.0, True), (1.15, True), (1.32, False)])
def test_an_aisle_is_a_single_lane_by_its_width_at_any_slant(degrees, width, single):
    pose = Pose(0.13, 0.07, math.radians(degrees))
    walls = [pose.apply(box((0, side * (width / 2 + 0.1)), (12, 0.2))) for side in (-1, 1)]
    lattice = Router(Floor(walls), MARGINS, SETTINGS.robot.radius).lattice
    for x in np.linspace(-5, 1, 7):
        for first, last in ((0.0, 0.0), (-0.2, -0.2), (0.2, -0.2)):
            route = pose.apply(np.array([[x, first], [x + 4, last]]))
            assert has_lane(lattice, route, 4.0, MARGINS.passing) == single


@pytest.mark.parametrize("lead", np.linspace(-0.31, 0.31, 9))
def test_of_two_robots_side_by_side_exactly_one_waits(lead):
    left, right = (-0.7, -0.7), (0.7, -0.7 + lead)
    limits = [
        limit("a", left, packet("b", into_the_lane(*right))),
        limit("b", right, packet("a", into_the_lane(*left))),
    ]
    assert sorted(limits) == [0.0, math.inf]


def test_a_robot_waits_only_for_those_about_to_go_in_and_not_for_ever():
    place, ahead = (0.8, -0.8), into_the_lane(-0.3, -0.5)
    assert limit("a", place, packet("b", ahead)) < 0.5
    assert limit("a", place, packet("b", ahead), stood=1.01 * PATIENCE * MARGINS.reaction) > 9
    for other in (
        packet("b", ahead, stance=Stance.IMMOBILE),
        packet("b", ahead, yields_to="c"),
        packet("b", np.array([[0.0, 0.3], [0.0, 5.0]])),
        packet("b", np.array([[0.0, 0.6], [0.0, -5.0]])),
    ):
        assert limit("a", place, other) == math.inf
    assert Merging("a", MARGINS).speed_limit(ahead, NO_MOUTH, [packet("b", ahead)], 0.0) > 9


def test_robots_that_reach_a_gap_together_do_not_wedge_in_it():
    shelves = [{"center": [x, 0], "size": [10, 1]} for x in (-5.5, 5.5)]
    robots = [
        {
            "name": f"r{k}",
            "start": [2.2 * math.cos(angle), -0.5 - 2.2 * math.sin(angle), math.pi - angle],
            "goal": [3.0 - 1.5 * k, 3.5],
        }
        for k, angle in enumerate(np.linspace(0.4, math.pi - 0.4, 5).tolist())
    ]
    content = {"duration": 20, "shelves": shelves, "robots": robots}
    scenario = scenario_with(content, sensing__kind="laser", drive__kind="diff")
    summary = simulate(scenario, stop_when_arrived=True)
    assert summary["safe"]
    assert summary["goals"] == 5


@pytest.mark.parametrize(("goal", "leaves"), [((-3.0, 3.0), True), ((3.0, -3.0), False)])
def test_a_robot_leaves_its_refuge_early_only_by_a_way_that_keeps_off_the_claimed_one(goal, leaves):
    floor, refuge = Floor([box((0, 8), (12, 0.2))]), np.array([0.0, MARGINS.berth])
    router = Router(floor, MARGINS, SETTINGS.robot.radius)
    way = RightOfWay("a", MARGINS, router, Surroundings(SETTINGS, floor, MARGINS))
    claim = packet("b", np.array([[-3.0, 0.0], [6.0, 0.0]]), stance=Stance.CLAIMING, priority=1.0)
    way.retreat = Retreat("b", claim.route, claim, 1, refuge, 0.0)
    route = way.slip_away(0.0, refuge, np.array(goal), np.empty((0, 4)))
    assert (way.retreat is None) == (route is not None) == leaves


@pytest.mark.parametrize(
    ("mover", "waits"),
    [((1.0, 0.1, 1.0, 0.0), True), ((1.0, 0.1, -1.0, 0.0), False), ((1.0, 2.0, 1.0, 0.0), False)],
)
def test_without_the_radio_only_traffic_along_the_lane_keeps_a_robot_in_its_refuge(mover, waits):
    floor, refuge = Floor([box((0, 8), (12, 0.2))]), np.array([0.0, MARGINS.berth])
    around = Surroundings(SETTINGS, floor, MARGINS)
    way = RightOfWay("a", MARGINS, Router(floor, MARGINS, SETTINGS.robot.radius), around)
    claim = packet(UNHEARD, np.array([[-3.0, 0.0], [6.0, 0.0]]), stance=Stance.CLAIMING)
    way.retreat, around.others = (
        Retreat(UNHEARD, claim.route, claim, 1, refuge, 0.0),
        np.array([[*mover, 0]]),
    )
    assert way.release(15.0, refuge) != waits
