"""On a slippery floor a robot says that it slides, and on a good one it never does."""

import pytest
from rigs import room, run

from fleet_world.data import Outcome


def slides(result):
    return [step for step in result.records if step.reason.startswith("base slides")]


@pytest.mark.parametrize("seed", [0, 1])
def test_a_robot_that_slides_says_so_stops_and_tries_again(seed):
    result = run(room(physics__friction=0.05, sim__seed=seed), 6.0, (1.0, 0.0))
    first = slides(result)[0]
    assert first.observation.time < 2.0
    assert "robot.max_accel" in first.reason
    assert {(step.outcome, step.command.speed) for step in slides(result)} == {(Outcome.FAULT, 0)}
    later = result.records[result.records.index(first) :]
    assert any(not step.observation.problem for step in later)


def test_the_advice_mends_it():
    result = run(room(physics__friction=0.05, robot__max_accel=0.25), 12.0)
    assert (result.safe, result.goals, result.faults) == (True, 1, 0)


@pytest.mark.parametrize("robot", [None, "warehouse_robot"])
def test_hard_driving_among_walkers_is_no_slide_on_a_good_floor(robot):
    people = [{"path": [[2.5, y], [-2.5, y]], "radius": 0.4} for y in (-2.2, 2.2)]
    result = run(room(robot=robot, content={"people": people}), 4.0, (1.0, 0.8))
    assert result.distance_driven > 0.5
    assert not slides(result)


@pytest.mark.parametrize(("friction", "warns"), [(0.022, True), (0.11, False)])
def test_a_slow_robot_notices_a_skid_that_no_single_wall_shows(friction, warns):
    result = run(room(robot="turtlebot4", physics__friction=friction), 3.0, (0.3, 0.0))
    assert bool(slides(result)) == warns
