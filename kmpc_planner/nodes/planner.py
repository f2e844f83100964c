"""The planner node: answers each of the filter's observations with a nominal input."""

import sys
import time
from collections.abc import Callable, Sequence
from importlib.util import find_spec

from geometry_msgs.msg import PoseStamped
from kmpc_fleet import msg
from nav_msgs.msg import Path
from std_msgs.msg import Header

from fleet_world.arrays import Array
from fleet_world.data import Goal, Observation
from fleet_world.floor import Floor
from fleet_world.geometry import Pose
from fleet_world.plan import Plan, Planner, PlannerStep, Progress
from fleet_world.ros import decode, encode, topics
from fleet_world.ros.node import LATCHED, NEWEST, OK, WARN, RobotNode
from fleet_world.ros.process import run_robots
from fleet_world.scenario_file import MAX_COORDINATE
from fleet_world.settings import Settings
from kmpc_planner.factory import make_planner
from kmpc_planner.goals.lifecycle import Lifecycle
from kmpc_planner.goals.pausing import Pausable
from kmpc_planner.nodes.goals import Goals
from kmpc_planner.nodes.pause import Pause
from kmpc_planner.nodes.radio import make_radio


class PlannerNode(RobotNode):
    """Takes its floor and its observations from the filter, so that both see one world."""

    def __init__(
        self,
        namespace: str | None = None,
        factory: Callable[[str, Settings, Floor], Planner] = make_planner,
    ) -> None:
        super().__init__("planner", namespace)
        self._factory = factory
        factory(self.robot, self.settings, Floor())  # Bad settings are refused now, not at the map.
        self._planner: Pausable | None = None
        self._goal: Goal | None = None
        self._observation: Observation | None = None
        self._tick: msg.PlannerTick | None = None
        self._sequence, self._stepped = 0, False
        self._wish = self.create_publisher(msg.Wish, topics.WISH, self.stream)
        self._nominal = self.create_publisher(msg.Nominal, topics.NOMINAL, self.stream)
        self._plan = self.create_publisher(msg.Plan, topics.PLAN, self.stream)
        self._record = self.create_publisher(msg.PlannerStep, topics.PLANNER_STEP, self.stream)
        self._path = self.create_publisher(Path, topics.PATH, NEWEST)
        self._lifecycle = Lifecycle()
        self._pause, self._radio = Pause(self, self._set_paused), make_radio(self)
        # A large fleet in lockstep has no use for them, and discovery would pay for each.
        if find_spec("nav2_msgs") is None or (self.lockstep and namespace is not None):
            self._goals = Goals(self, self._set_goal)
        else:
            from kmpc_planner.nodes.nav2 import nav2_actions, serve_states

            self._goals = Goals(self, self._set_goal, nav2_actions(self.settings.speed_limit))
            serve_states(self, self._pause.set, self._goals.stop, self._lifecycle)
        self.inputs.occasional(msg.Floor, topics.FLOOR, self._set_floor, LATCHED, needed=True)
        self.inputs.succeeded(
            (msg.Observation, topics.OBSERVATION, self._observe),
            (msg.LaserObservation, topics.LASER_OBSERVATION, self._observe_free_space),
            NEWEST,
        )
        if self.lockstep:
            self.inputs.periodic(msg.PlannerTick, topics.PLANNER_TICK, self._on_tick, self.stream)

    def each_second(self) -> None:
        """Also say so if no step was taken."""
        if not self._stepped and not self.lockstep:
            reason = "no map yet" if self._planner is None else "no observations from the filter"
            self.report(WARN, reason, has_map=self._planner is not None)
            self._goals.stalled(reason)
        self._stepped = False
        super().each_second()

    def hear(self, position: Array) -> list[msg.Plan]:
        """The packets that came over the radio since the last step."""
        return self._radio.collect(position)

    def close(self) -> None:
        """Switch the radio off."""
        self._radio.close()

    def _set_goal(self, goal: Goal | None) -> None:
        self._goal = goal
        if self._planner is not None:
            self._planner.set_goal(goal)

    def _set_paused(self, paused: bool) -> None:
        self._lifecycle.overruled()
        if self._planner is not None:
            self._planner.pause(paused)

    def _set_floor(self, message: msg.Floor) -> None:
        floor = decode.floor(message)
        planner = self._factory(self.robot, self.settings, floor)
        if self.settings.node.map_source == "site" and not self.lockstep:
            # One computer bears the discovery of a whole simulated fleet, and cannot while it runs.
            self._radio.connect(floor.segments.reshape(-1, 2))
        self._planner = Pausable(planner, self.settings)
        self._planner.pause(self._pause.paused)
        if self._goal is not None:
            self._planner.set_goal(self._goal)
        if self.lockstep:
            self._step_if_ready()

    def _observe(self, message: msg.Observation) -> None:
        self._observation = decode.observation(message)
        self._step_if_ready()

    def _observe_free_space(self, message: msg.LaserObservation) -> None:
        self._observation = decode.laser_observation(message)
        self._step_if_ready()

    def _on_tick(self, tick: msg.PlannerTick) -> None:
        self._tick, self.tick_time = tick, decode.seconds(tick.stamp)
        self._step_if_ready()

    def _step_if_ready(self) -> None:
        planner, observation, tick = self._planner, self._observation, self._tick
        if planner is None or observation is None or (self.lockstep and tick is None):
            return
        self._observation = self._tick = None
        self._goals.seen = observation
        x, y = observation.position.tolist()
        pose = observation.map_from_odom.compose(Pose(x, y, observation.yaw))
        position = observation.map_from_odom.apply(observation.position)
        packets = self.hear(position) if tick is None else tick.plans
        plans = self._newest(packets)
        started = time.perf_counter()
        if tick is not None and len(tick.goal):
            self._goals.replace(Goal(*tick.goal))
        step = planner.step(observation, plans)
        seconds = time.perf_counter() - started

        header = encode.header(observation.time, self.settings.node.map_frame)
        wish = encode.wish(
            step.nominal, header, compute_time=seconds, iterations=int(step.iterations)
        )
        self._wish.publish(wish)
        self._nominal.publish(wish.nominal)
        placed = observation.odometry_valid and abs(pose.x) + abs(pose.y) <= 2 * MAX_COORDINATE
        if step.plan is not None:
            self._send(step.plan, header, position, on_air=placed and tick is None)
        if placed and tick is None:
            self._radio.move_to(position)
        self._account(step, header, packets)
        self._goals.follow(step, pose, observation.problem)

    def _newest(self, packets: Sequence[msg.Plan]) -> list[Plan]:
        plans = {}
        for packet in packets:
            try:
                plans[packet.sender] = decode.plan(packet)
            except decode.MalformedError:
                self.inputs.malformed += 1
        return list(plans.values())

    def _send(self, plan: Plan, header: Header, position: Array, on_air: bool) -> None:
        self._sequence += 1
        packet = encode.plan(plan, header, self._sequence, position)
        if on_air:
            self._radio.send(packet)
        self._plan.publish(packet)
        if self._path.get_subscription_count():
            places = [encode.pose(Pose(x, y)) for x, y in plan.positions.tolist()]
            poses = [PoseStamped(header=header, pose=place) for place in places]
            self._path.publish(Path(header=header, poses=poses))

    def _account(self, step: PlannerStep, header: Header, packets: Sequence[msg.Plan]) -> None:
        self._stepped = True
        record = msg.PlannerStep(
            header=header,
            progress=int(step.progress),
            reason=step.reason,
            remaining=float(step.remaining),
            sent_plan=step.plan is not None,
            heard_senders=[packet.sender for packet in packets],
            heard_sequences=[packet.sequence for packet in packets],
        )
        self._record.publish(record)
        state, fault = (step.progress.name.lower(), step.reason), self._radio.problem
        refusal = self._goals.refusal
        message = "; ".join(filter(None, (": ".join(filter(None, state)), refusal)))
        self.report(
            WARN if fault or refusal or step.progress == Progress.REFUSED else OK,
            f"radio down: {fault}; {message}" if fault else message,
            has_map=True,
            remaining=step.remaining,
            received_plans=self._radio.received,
            rejected_plans=step.rejected_plans,
            failed_solves=step.failed_solves,
        )


def main(argv: Sequence[str] | None = None) -> int:
    """Run the node until a signal."""
    return run_robots("planner_node", PlannerNode, argv)


if __name__ == "__main__":
    sys.exit(main())
