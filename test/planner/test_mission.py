"""The logic behind the actions: lists of goals, their frames and Nav2's error codes."""

import math

import numpy as np
import pytest

from fleet_world.data import Goal, Nominal, Observation
from fleet_world.geometry import Pose
from fleet_world.plan import PlannerStep, Progress, Stance
from fleet_world.scenario import build_scenario
from fleet_world.settings.nodes import NodeSettings
from kmpc_planner.goals import nav2_codes as codes
from kmpc_planner.goals.frames import GoalError, on_map
from kmpc_planner.goals.mission import MOST_GOALS, Manner, Mission, Outcome
from kmpc_planner.goals.pausing import Pausable
from kmpc_planner.guarded import GuardedPlanner

GOALS = [Goal(0, 0, 1.0), Goal(3, 4, 1.0), Goal(3, 6, 1.0)]
WAYPOINTS = {"stop_at_each": True, "skip_refused": True}
SEEN = Observation(0.0, np.array([1.0, 0.0]), np.zeros(2), map_from_odom=Pose(5, 0, math.pi / 2))


def step(progress, remaining=0.0):
    reason = "no passage" if progress == Progress.REFUSED else ""
    return PlannerStep(Nominal(0.0, np.zeros(2)), None, progress, reason, remaining)


def drive(mission, refused=()):
    tried = []
    while mission.outcome is None:
        tried.append(mission.current)
        mission.advance(step(Progress.REFUSED if tried[-1] in refused else Progress.ARRIVED))
    return tried


def test_poses_on_the_way_are_passed_with_any_heading_and_the_last_is_reached():
    mission = Mission(GOALS, Manner())
    assert mission.goal == Goal(0, 0)
    assert mission.remaining(step(Progress.DRIVING, 1.0)) == 8.0
    assert not mission.advance(step(Progress.DRIVING, 1.0))
    assert not mission.advance(step(Progress.WAITING, 0.0))  # A lost robot knows no distance.
    assert [mission.advance(step(Progress.DRIVING, 0.3)) for _ in GOALS] == [True, True, False]
    assert (mission.goal, mission.goals_left, mission.outcome) == (GOALS[2], 1, None)
    mission.advance(step(Progress.ARRIVED))
    assert (mission.outcome, codes.error_code(mission)) == (Outcome.ARRIVED, 0)


def test_waypoints_are_each_reached_from_the_first_asked_for_and_in_loops():
    mission = Mission(GOALS, Manner(**WAYPOINTS, first=1, repeats=1))
    assert mission.goal == GOALS[1]
    assert not mission.advance(step(Progress.DRIVING, 0.3))
    assert drive(mission, refused=[2]) == [1, 2, 0, 1, 2]
    assert (mission.outcome, mission.missed) == (Outcome.ARRIVED, {2: "no passage"})


def test_a_refusal_ends_a_mission_that_may_not_skip_or_has_nothing_left():
    mission = Mission(GOALS, Manner())
    assert drive(mission, refused=[1]) == [0, 1]
    assert (mission.reason, codes.error_code(mission)) == ("pose 1: no passage", 208)
    endless = Mission(GOALS, Manner(**WAYPOINTS, repeats=2**32 - 1))
    assert drive(endless, refused=[0, 1, 2]) == [0, 1, 2]
    assert endless.outcome == Outcome.REFUSED


@pytest.mark.parametrize(("count", "first"), [(0, 0), (MOST_GOALS + 1, 0), (2, 2)])
def test_impossible_lists_are_refused_at_once(count, first):
    assert Mission(GOALS[:1] * count, Manner(first=first)).outcome == Outcome.REFUSED


@pytest.mark.parametrize(
    ("frame", "expected"),
    [("/map", (2, 0, 0)), ("odom", (5, 2, math.pi / 2)), ("base_link", (5, 3, math.pi / 2))],
)
def test_goals_are_brought_onto_the_map(frame, expected):
    goal = on_map(Goal(2, 0, 0.0), frame, NodeSettings(), SEEN)
    assert (goal.x, goal.y, goal.yaw) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("x", "frame", "seen", "code"),
    [(1, "dock", SEEN, 202), (1, "odom", None, 202), (math.nan, "map", SEEN, 204)],
)
def test_goals_that_cannot_be_placed_have_their_code(x, frame, seen, code):
    with pytest.raises(GoalError) as refusal:
        on_map(Goal(x, 0), frame, NodeSettings(), seen)
    assert codes.refusal_code(str(refusal.value)) == code


@pytest.fixture
def planner():
    """Four shelves enclose the point (6, 0)."""
    walls = [
        ([5, 0], [0.4, 2.4]),
        ([7, 0], [0.4, 2.4]),
        ([6, 1], [2.4, 0.4]),
        ([6, -1], [2.4, 0.4]),
    ]
    content = {
        "name": "pen",
        "duration": 1,
        "shelves": [{"center": center, "size": size} for center, size in walls],
        "robots": [{"name": "r0", "start": [0, 0], "goal": [0, 0]}],
    }
    scenario = build_scenario(content)
    return Pausable(GuardedPlanner("r0", scenario.settings, scenario.floor), scenario.settings)


def at(x, time=0.0):
    return Observation(time, np.array([x, 0.0]), np.zeros(2))


@pytest.mark.parametrize(
    ("start", "goal", "code"), [(0, 5, 206), (0, 4.75, 206), (0, 6, 208), (5, 0, 205)]
)
def test_the_planners_own_refusals_have_their_code(planner, start, goal, code):
    planner.set_goal(Goal(goal, 0))
    assert codes.refusal_code(planner.step(at(start), []).reason) == code


def test_a_paused_robot_tells_its_neighbours_that_it_stays(planner):
    planner.set_goal(Goal(3, 0))
    planner.step(at(0), [])
    planner.pause(True)
    held = planner.step(at(0, 0.1), [])
    assert (held.progress, held.reason) == (Progress.WAITING, "paused")
    assert held.plan.stance == Stance.IMMOBILE
    assert not held.plan.positions.any()
    assert not held.nominal.accel.any()
    planner.pause(False)
    assert planner.step(at(0, 0.2), []).nominal.accel[0] > 0


def test_a_paused_robots_plan_names_the_goal_that_it_will_resume(planner):
    planner.pause(True)
    for goal, named in ((Goal(3, 0), [[3, 0]]), (Goal(0, 2), [[0, 2]]), (None, [])):
        planner.set_goal(goal)
        plan = planner.step(at(0), []).plan
        assert (plan.stance, plan.goal.tolist()) == (Stance.IMMOBILE, named)
