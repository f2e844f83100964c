"""Where goals come from: the `goal_pose` topic and the actions. The newest wins."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseStamped
from rclpy.action import ActionServer, CancelResponse

from fleet_world.data import Goal, Observation
from fleet_world.geometry import Pose
from fleet_world.plan import PlannerStep, Progress
from fleet_world.ros import decode, encode, topics
from fleet_world.ros.node import STREAM, RobotNode
from kmpc_planner.goals.frames import GoalError, on_map
from kmpc_planner.goals.mission import MOST_GOALS, Mission, Outcome
from kmpc_planner.nodes.actions import OWN_ACTIONS, Action, Request, Status

RESULT_TIMEOUT = 900  # As Nav2's: free_fleet asks only when the estimated time has run out [s].


class _Server(ActionServer):
    """Runs a goal's callback only at its end: one that awaits keeps rclpy's executor spinning."""

    def notify_execute(self, *_: Any) -> None:
        """The goal now counts as executing, and nothing runs."""

    def conclude(self, handle: Any, outcome: Outcome | None, result: Any) -> None:
        """Send the result, once the callback that is running has returned."""

        def end(_: Any) -> Any:
            if outcome == Outcome.ARRIVED:
                handle.succeed()
            elif handle.is_cancel_requested:
                handle.canceled()
            else:
                handle.abort()
            return result

        super().notify_execute(handle, end)


@dataclass
class _Task:
    action: Action
    handle: Any
    request: Request
    mission: Mission
    began: float
    remaining: float = 0.0


class Goals:
    """Calls `on_goal` with each new goal, or with None to stop.

    Attributes:
        seen: The newest observation, which places goals that are not in the map frame.
        refusal: Why the newest goal was not given to the planner; empty if it was.
    """

    def __init__(
        self,
        node: RobotNode,
        on_goal: Callable[[Goal | None], None],
        more_actions: Sequence[Action] = (),
    ) -> None:
        self._node, self._on_goal = node, on_goal
        self._task: _Task | None = None
        self._pose = PoseStamped()
        self.seen: Observation | None = None
        self.refusal = ""
        node.inputs.occasional(PoseStamped, topics.GOAL, self._from_topic, STREAM)
        self._servers = {
            action.name: _Server(
                node,
                action.kind,
                action.name,
                lambda _: None,
                handle_accepted_callback=partial(self._from_action, action),
                cancel_callback=self._cancel,
                result_timeout=RESULT_TIMEOUT,
            )
            for action in (*OWN_ACTIONS, *more_actions)
        }

    def replace(self, goal: Goal) -> None:
        """Start a goal, and end the action that was running."""
        self._finish(Outcome.REPLACED, "a newer goal came")
        self.refusal = ""
        self._on_goal(goal)

    def stop(self) -> None:
        """Drop the goal, and end the action that was running."""
        self._finish(Outcome.CANCELLED, "cancelled")
        self._on_goal(None)

    def follow(self, step: PlannerStep, pose: Pose, problem: str) -> None:
        """Tell the action's client how it goes. `problem` is why the filter holds the robot."""
        if (task := self._task) is None:
            return
        header = encode.header(self._node.now(), self._node.settings.node.map_frame)
        self._pose = PoseStamped(header=header, pose=encode.pose(pose))
        mission = task.mission
        task.remaining = mission.remaining(step)
        if mission.advance(step):
            self._on_goal(mission.goal)
        elif mission.outcome is not None:
            self._finish(mission.outcome, mission.reason)
        else:
            waiting = bool(problem) or step.progress == Progress.WAITING
            self._tell(task, waiting, problem or step.reason)

    def stalled(self, reason: str) -> None:
        """Tell the action's client why the planner takes no steps."""
        self.seen = None
        if self._task is not None:
            self._tell(self._task, True, reason)

    def _tell(self, task: _Task, waiting: bool, reason: str) -> None:
        elapsed = max(0.0, self._node.now() - task.began)
        status = Status(self._pose, task.remaining, elapsed, waiting, reason)
        task.handle.publish_feedback(task.action.feedback(task.mission, status))

    def _mission(self, request: Request) -> Mission:
        """One that is refused already leaves the robot with the goal that it has."""
        goals = [decode.goal(pose, request.any_heading) for pose in request.poses[: MOST_GOALS + 1]]
        names, objection = self._node.settings.node, ""
        for index, goal in enumerate(goals):
            try:
                goals[index] = on_map(goal, request.poses[index].header.frame_id, names, self.seen)
            except GoalError as error:
                objection = f"pose {index}: {error}" if len(goals) > 1 else str(error)
                break
        mission = Mission(goals, request.manner)
        if objection:
            mission.end(Outcome.REFUSED, objection)
        if mission.outcome is None:
            self.replace(mission.goal)
        else:
            self.refusal = f"goal refused: {mission.reason}"
            self._node.warn(self.refusal)
        return mission

    def _from_topic(self, message: PoseStamped) -> None:
        self._mission(Request([message]))

    def _from_action(self, action: Action, handle: Any) -> None:
        """Every goal is accepted, since only a result can carry the reason for a refusal."""
        handle.execute()
        request = action.request(handle.request)
        task = _Task(action, handle, request, self._mission(request), self._node.now())
        if task.mission.outcome is None:
            self._task = task
        else:
            self._conclude(task)

    def _cancel(self, handle: Any) -> CancelResponse:
        if self._task is None or _key(handle) != _key(self._task.handle):
            return CancelResponse.REJECT
        self.stop()
        return CancelResponse.ACCEPT

    def _finish(self, outcome: Outcome, reason: str) -> None:
        task, self._task = self._task, None
        if task is not None:
            task.mission.end(outcome, reason)
            self._conclude(task)

    def _conclude(self, task: _Task) -> None:
        result = task.action.result(task.mission, task.request)
        self._servers[task.action.name].conclude(task.handle, task.mission.outcome, result)


def _key(handle: Any) -> bytes:
    return bytes(handle.goal_id.uuid)
