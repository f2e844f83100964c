"""The calls of RViz's Nav2 panel and of Open-RMF's free_fleet, where nav2_msgs exists."""

import math

import pytest

from ros.need import need_ros

need_ros()
pytest.importorskip("nav2_msgs", reason="nav2_msgs comes with Nav2")

from action_msgs.msg import GoalStatus, GoalStatusArray
from action_msgs.srv import CancelGoal
from nav2_msgs.action import NavigateToPose
from nav2_msgs.srv import ManageLifecycleNodes
from std_srvs.srv import Trigger

from fleet_world.data import Goal
from fleet_world.ros import encode

from ros.test_navigate import wait

ACTION, PARTS, ORDERS = (
    "navigate_to_pose/_action",
    NavigateToPose.Impl,
    ManageLifecycleNodes.Request,
)


def call(robot, kind, name, request):
    client = robot.probe.create_client(kind, f"/r0/{name}")
    robot.until(client.service_is_ready)
    return wait(robot, client.call_async(request))


def send(robot, number, x, y):
    request = PARTS.SendGoalService.Request()
    request.goal_id.uuid = [number] * 16
    request.goal.pose = encode.goal(Goal(x, y, 0.0), encode.header(robot.now, "map"))
    assert call(robot, PARTS.SendGoalService, f"{ACTION}/send_goal", request).accepted


def status(robot, number):
    request = PARTS.GetResultService.Request()
    request.goal_id.uuid = [number] * 16
    return call(robot, PARTS.GetResultService, f"{ACTION}/get_result", request).status


def test_free_fleet_cancels_all_goals_before_each_new_one_and_asks_late(rig):
    robot = rig()
    feedback = robot.listen(PARTS.FeedbackMessage, f"{ACTION}/feedback")
    send(robot, 1, -8.0, 0.0)
    robot.until(lambda: robot.speed > 0.3)
    assert feedback[-1].feedback.estimated_time_remaining.sec >= 2
    assert call(robot, CancelGoal, f"{ACTION}/cancel_goal", CancelGoal.Request()).goals_canceling
    send(robot, 2, -1.5, 0.0)
    assert status(robot, 2) == GoalStatus.STATUS_SUCCEEDED
    assert feedback[-1].feedback.estimated_time_remaining.sec == 0
    robot.run(12.0)
    assert status(robot, 1) == GoalStatus.STATUS_CANCELED


def test_the_panel_gets_out_of_a_pause_by_reset_and_startup(rig):
    robot, manager = rig(), "lifecycle_manager_navigation"
    states = robot.listen(GoalStatusArray, f"{ACTION}/status")
    for order, active in ((ORDERS.PAUSE, False), (ORDERS.RESET, False), (ORDERS.STARTUP, True)):
        request = ORDERS(command=order)
        assert call(robot, ManageLifecycleNodes, f"{manager}/manage_nodes", request).success
        assert call(robot, Trigger, f"{manager}/is_active", Trigger.Request()).success == active
    send(robot, 1, -8.0, 0.0)
    send(robot, 2, 1.0, 0.0)
    robot.until(lambda: states[-1].status_list[-1].status == GoalStatus.STATUS_SUCCEEDED)
    assert math.dist(robot.state[:2], (1.0, 0.0)) < 0.25
    assert all(item.status_list for item in states)  # The panel reads the last without looking.
