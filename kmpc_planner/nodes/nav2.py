"""What Nav2's clients call, with the messages of Jazzy or Kilted. This module needs nav2_msgs."""

# mypy: disable-error-code="import-not-found, import-untyped"

from collections.abc import Callable
from typing import Any

from lifecycle_msgs.msg import State
from lifecycle_msgs.srv import GetState
from nav2_msgs import msg
from nav2_msgs.action import FollowWaypoints, NavigateThroughPoses, NavigateToPose
from nav2_msgs.srv import ManageLifecycleNodes
from rclpy.duration import Duration
from std_srvs.srv import Trigger

from fleet_world.ros.node import RobotNode
from kmpc_planner.goals.lifecycle import Lifecycle, Order
from kmpc_planner.goals.mission import Manner, Mission, Outcome
from kmpc_planner.goals.nav2_codes import error_code, refusal_code
from kmpc_planner.nodes.actions import Action, Request, Status

_Command = ManageLifecycleNodes.Request


def nav2_actions(speed: float) -> tuple[Action, ...]:
    """The three actions, for a robot that cruises at `speed` [m/s]."""

    def progress(kind: Any) -> Callable[[Mission, Status], Any]:
        return lambda mission, status: _filled(
            kind.Feedback,
            current_pose=status.pose,
            navigation_time=Duration(seconds=status.elapsed).to_msg(),
            estimated_time_remaining=Duration(seconds=min(status.remaining / speed, 1e9)).to_msg(),
            distance_remaining=status.remaining,
            number_of_poses_remaining=mission.goals_left,
        )

    def ending(kind: Any) -> Callable[[Mission, Request], Any]:
        return lambda mission, _: _filled(
            kind.Result, error_code=error_code(mission), error_msg=mission.reason
        )

    return (
        Action(
            "navigate_to_pose",
            NavigateToPose,
            lambda goal: Request([goal.pose]),
            progress(NavigateToPose),
            ending(NavigateToPose),
        ),
        Action(
            "navigate_through_poses",
            NavigateThroughPoses,
            lambda goal: Request(getattr(goal.poses, "goals", goal.poses)),  # Kilted wraps them.
            progress(NavigateThroughPoses),
            ending(NavigateThroughPoses),
        ),
        Action(
            "follow_waypoints",
            FollowWaypoints,
            lambda goal: Request(
                goal.poses, manner=Manner(True, True, goal.goal_index, goal.number_of_loops)
            ),
            lambda mission, _: FollowWaypoints.Feedback(current_waypoint=mission.current),
            _waypoints_result,
        ),
    )


def serve_states(
    node: RobotNode,
    pause: Callable[[bool], None],
    stop: Callable[[], None],
    lifecycle: Lifecycle | None = None,
) -> None:
    """Answer as a Nav2 whose servers are active: a goal is taken at any time, and may wait."""
    state = lifecycle or Lifecycle()
    orders = {getattr(_Command, order.name): order for order in Order}

    def manage(request: Any, response: Any) -> Any:
        if request.command in orders:
            state.obey(orders[request.command], pause, stop)
        return _succeed(request, response)

    def is_active(_: Any, response: Any) -> Any:
        response.success = state.active
        return response

    managers: dict[str, tuple[Any, Any]] = {"navigation": (is_active, manage)}
    servers = ["bt_navigator", "waypoint_follower"]
    if node.settings.node.map_source == "site":  # The simulator is the localiser too.
        managers["localization"] = _succeed, _succeed
        servers.append("amcl")
    for name in servers:
        node.create_service(GetState, f"{name}/get_state", _active)
    for name, (ask, command) in managers.items():
        manager = f"lifecycle_manager_{name}"
        node.create_service(Trigger, f"{manager}/is_active", ask)
        node.create_service(ManageLifecycleNodes, f"{manager}/manage_nodes", command)


def _succeed(request: Any, response: Any) -> Any:
    response.success = True
    return response


def _active(_: Any, response: Any) -> Any:
    response.current_state = State(id=State.PRIMARY_STATE_ACTIVE, label="active")
    return response


def _waypoints_result(mission: Mission, request: Request) -> Any:
    refused = mission.outcome == Outcome.REFUSED
    return _filled(
        FollowWaypoints.Result,
        missed_waypoints=[
            _missed(index, request.poses[index], reason)
            for index, reason in sorted(mission.missed.items())
        ],
        error_code=FollowWaypoints.Result.UNKNOWN if refused else FollowWaypoints.Result.NONE,
        error_msg=mission.reason,
    )


def _missed(index: int, pose: Any, reason: str) -> Any:
    if hasattr(msg, "MissedWaypoint"):
        return msg.MissedWaypoint(index=index, goal=pose, error_code=refusal_code(reason))
    return msg.WaypointStatus(
        waypoint_status=msg.WaypointStatus.FAILED,
        waypoint_index=index,
        waypoint_pose=pose,
        error_code=refusal_code(reason),
        error_msg=reason,
    )


def _filled(kind: Any, **values: Any) -> Any:
    """A message with those of the values that it has in the installed release."""
    fields = kind.get_fields_and_field_types()
    return kind(**{key: value for key, value in values.items() if key in fields})
