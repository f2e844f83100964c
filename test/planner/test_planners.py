"""What every planner owes its caller, whatever it is fed."""

import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from builders import neighbour, observe, settings_with

from fleet_world.data import Goal
from fleet_world.floor import Floor
from fleet_world.geometry import Pose, box
from fleet_world.plan import Plan, Progress
from kmpc_planner.factory import make_planner
from kmpc_planner.link.inbox import MOST_SENDERS, Inbox

FLOOR = Floor([box((0, 2), (2, 1))])
EVERY = pytest.mark.parametrize("controller", ["paper", "goal-filter", "guarded"])
RADIO = pytest.mark.parametrize("controller", ["paper", "guarded"])
AHEAD = Goal(4, 0)


def planner(controller, goal=AHEAD, **values):
    made = make_planner("me", settings_with(controller=controller, **values), FLOOR)
    made.set_goal(goal)
    return made


def standing(x, y, time=0.0, sender="other"):
    return Plan(sender, time, np.tile([x, y], (8, 1)).astype(float), route=np.array([[x, y * 1.0]]))


def test_a_lost_packet_removes_its_pair_rows():
    deaf, told, seen = planner("paper"), planner("paper"), observe(velocity=(1, 0))
    free = deaf.step(seen, []).nominal.accel
    assert told.step(seen, [standing(0.9, 0)]).nominal.accel[0] < 0 < free[0]
    later = replace(seen, time=0.12)
    assert told.step(later, []).nominal.accel == pytest.approx(deaf.step(later, []).nominal.accel)


def test_the_papers_plan_keeps_its_distance_from_a_shelf():
    made = planner("paper", Goal(0, 1.4))
    for step in range(3):
        plan = made.step(observe((0, 0.9), time=0.12 * step), []).plan
    assert plan.positions[:, 1].max() == pytest.approx(1.5 - 0.42, abs=0.02)


@RADIO
@pytest.mark.parametrize(
    "changes",
    [
        {"positions": np.full((8, 2), np.nan)},
        {"positions": np.full((8, 2), 1e300)},
        {"positions": np.zeros((8, 3))},
        {"positions": np.zeros(16)},
        {"positions": np.zeros((0, 2))},
        {"positions": np.zeros((100_000, 2))},
        {"time": -60.0},
        {"time": 60.0},
        {"time": math.nan},
    ],
)
def test_a_bad_packet_is_counted_and_changes_nothing(controller, changes):
    step = planner(controller).step(observe(), [replace(standing(0.6, 0), **changes)])
    assert step.rejected_plans == 1
    assert np.array_equal(step.nominal.accel, planner(controller).step(observe(), []).nominal.accel)


@pytest.mark.parametrize(
    "changes",
    [
        {"priority": math.nan},
        {"waited": math.inf},
        {"stance": 9},
        {"depth": 10**9},
        {"route": np.empty((0, 2))},
        {"goal": np.full((1, 2), np.inf)},
        {"yields_to": "third"},
    ],
)
def test_guarded_also_checks_the_fields_of_right_of_way(changes):
    step = planner("guarded").step(observe(), [replace(standing(0.6, 0), **changes)])
    assert step.rejected_plans == 1


def test_a_sender_with_another_clock_is_heard_from_its_second_packet():
    inbox = Inbox("me", 0.12)
    heard = [inbox.accept(0.12 * k, [standing(1, 0, 3600 + 0.12 * k)]) for k in range(3)]
    assert [len(plans) for plans in heard] == [0, 1, 1]
    assert inbox.accept(0.36, [standing(1, 0, 3600.24)]) == []
    assert inbox.accept(2.0, [standing(1, 0, 3600.36)]) == []
    assert inbox.rejected == 3


def test_the_inbox_forgets_old_senders():
    inbox = Inbox("me", 0.12)
    for k in range(3 * MOST_SENDERS):
        inbox.accept(k * 1.0, [standing(1, 0, k * 1.0, f"r{k}")])
    assert len(inbox._latest) <= MOST_SENDERS


@EVERY
@pytest.mark.parametrize(
    "seen",
    [
        observe((math.nan, 0)),
        observe((1e200, 0)),
        observe(velocity=(math.inf, 0)),
        observe(velocity=(50, 0)),
        observe(time=math.nan),
        observe(map_from_odom=Pose(0, 0, math.inf)),
        observe(neighbours=[neighbour((math.nan, 1)), neighbour((0, 0), (1e200, 0))]),
        observe(returns=np.array([[0, 1, 1e200, 1, 0], [math.nan] * 5])),
        observe((0, 2)),
        observe((9e6, -9e6)),
    ],
)
def test_any_observation_gets_a_finite_answer_and_does_no_lasting_harm(controller, seen):
    made = planner(controller)
    made.step(observe(time=-0.12), [])
    assert np.hypot(*made.step(seen, []).nominal.accel) <= 1.8 + 1e-9
    for step in range(1, 5):
        accel = made.step(observe(time=0.12 * step), []).nominal.accel
    assert accel[0] > 1.0


@RADIO
def test_a_failed_solve_brakes_and_is_counted(controller):
    step = planner(controller).step(observe(velocity=(9, 0)), [])
    assert step.failed_solves == 1
    assert step.nominal.accel == pytest.approx([-1.8, 0])


@EVERY
def test_without_a_goal_it_stops(controller):
    step = planner(controller, None).step(observe((-3, 0), (1, 0)), [])
    assert step.progress == Progress.IDLE
    assert step.nominal.accel[0] < -1.0


@EVERY
@pytest.mark.parametrize("goal", [Goal(math.nan, 0), Goal(1e300, 0), Goal(0, 0, math.inf)])
def test_a_goal_that_is_no_pose_is_refused(controller, goal):
    step = planner(controller, goal).step(observe(), [])
    assert (step.progress, "finite" in step.reason) == (Progress.REFUSED, True)


@EVERY
def test_it_plans_in_the_map_frame(controller):
    pose, position, velocity = Pose(3, -1, 2.0), np.array([-2.0, 0.5]), np.array([0.5, 0.3])
    back = pose.inverse()
    turned = observe(back.apply(position), back.rotate(velocity), map_from_odom=pose)
    expected = planner(controller).step(observe(position, velocity), []).nominal.accel
    assert planner(controller).step(turned, []).nominal.accel == pytest.approx(expected, abs=1e-6)


@EVERY
def test_a_differential_base_arrives_only_once_it_faces_the_goals_way(controller):
    made = planner(controller, Goal(0, 0, 1.0), drive__kind="diff")
    turning = made.step(observe(yaw=0.0), [])
    assert (turning.progress, turning.nominal.heading) == (Progress.DRIVING, 1.0)
    assert made.step(observe(yaw=0.98, time=0.12), []).progress == Progress.ARRIVED


def test_a_goal_that_is_sent_again_keeps_its_rank():
    made = planner("guarded")
    first = made.step(observe(), []).plan.priority
    made.set_goal(Goal(4, 0))
    assert made.step(observe(time=0.12), []).plan.priority == first
    made.set_goal(Goal(4, 1))
    assert made.step(observe(time=0.24), []).plan.priority > first


def test_a_robot_that_cannot_move_gives_up_its_rank_after_its_patience():
    made = planner("guarded", planner__patience=3)
    ranks = [made.step(observe(time=0.12 * step), []).plan.priority for step in range(30)]
    assert ranks[0] == ranks[24] < ranks[26]


def test_no_step_has_to_load_a_kernel():
    script = """
import sys
from fleet_sim.loop import Simulation
from fleet_world.flags import RunOptions

def loaded():
    modules = [m for name, m in list(sys.modules.items()) if name.startswith("kmpc_planner")]
    return {(k, len(v.signatures)) for m in modules for k, v in vars(m).items()
            if hasattr(v, "kernel_files") and v.__module__.startswith("kmpc_planner")}

for flags in ({"controller": "paper"}, {}, {"sensing": "laser", "drive": "diff"}):
    simulation = Simulation(RunOptions("single_lane_4", **flags).load())
    before = loaded()
    for _ in range(100):
        simulation.hold()
    assert loaded() == before, loaded() - before

from kmpc_planner.warm_up import rehearse
rehearse(twists=True, polygon=True)
assert ("_open_arc", 1) in loaded()
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
