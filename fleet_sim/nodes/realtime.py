"""Step the plant by the wall clock. Nothing waits for anything."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from operator import itemgetter
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from kmpc_fleet import msg
from rclpy.node import Node

from fleet_sim.description import ODOMETRY_EVERY
from fleet_sim.nodes.deadlines import Deadlines
from fleet_sim.nodes.link import Link
from fleet_sim.plant.dynamics import SUBSTEPS
from fleet_sim.warehouse import Warehouse
from fleet_world.data import Observation
from fleet_world.ros import cdr, decode, encode, topics
from fleet_world.ros.inputs import left_waiting, waiting
from fleet_world.ros.node import STREAM
from fleet_world.ros.timers import SteadyTimers
from fleet_world.scenario import Scenario
from fleet_world.sensors import Scan
from fleet_world.settings import Settings

MOST_UNPAIRED = 128  # Steps of one robot; more than a queue holds.
HOPELESS = 3.0  # A plant that is this far behind [s].
OVERLOADED = (
    "this computer cannot keep up with the fleet in real time, so its robots will stand: use "
    "fewer robots, --sensing snapshot, or lockstep"
)


def without_simulated_delay(scenario: Scenario) -> Scenario:
    """For the plant alone: commands take real time to arrive, so the bases must not add any."""

    def prompt(settings: Settings) -> Settings:
        sensing = settings.sensing.model_copy(update={"latency": 0.0})
        return settings.model_copy(update={"sensing": sensing})

    true = scenario.plant_settings
    return replace(
        scenario, settings=prompt(scenario.settings), plant_settings=true and prompt(true)
    )


def _waiting(queues: list[Any]) -> Iterator[tuple[int, Any, dict[str, Any]]]:
    """Each message in the robots' queues, with its robot's index and what DDS says of it."""
    for index, queue in enumerate(queues):
        for message, info in waiting(queue):
            yield index, message, info


class Realtime:
    """Drives a warehouse from a timer. A command acts at the plant step nearest to its arrival."""

    def __init__(
        self, node: Node, warehouse: Warehouse, timers: SteadyTimers | None = None
    ) -> None:
        self._node, self._warehouse, scenario = node, warehouse, warehouse.scenario
        self._settings = settings = scenario.robots[0].settings
        self._links = [Link(node, robot, lockstep=False) for robot in scenario.robots]
        self._add_timer = node.create_timer if timers is None else timers.add
        self._deadlines = Deadlines(settings, len(self._links))
        self._epoch, true = math.inf, scenario.as_plant().settings
        self._scans_have_a_rate = true.laser.period is not None or true.sim.plant == "physics"
        # No executor spins this node: its queues are emptied at each plant step.
        self._bases = Node("bases", start_parameter_services=False)
        if settings.diff:
            self._inlets = self._queues(self._links[0].cmd_vel_type, topics.CMD_VEL, raw=True)
        else:
            self._inlets = self._queues(msg.Command, topics.COMMAND)
        self._records = self._queues(msg.FilterStep, topics.FILTER_STEP)
        self._free_spaces = self._queues(msg.FreeSpaceStep, topics.FREE_SPACE_STEP)
        self._rests: dict[tuple[int, int], msg.FreeSpaceStep] = {}  # By robot and sequence number.
        self._commands: list[tuple[float, int, Any]] = []
        self._records_due = 0
        self._phases: dict[int, int] = {}
        self._lead = max(1, round(settings.node.planner_lead * SUBSTEPS))
        self._goals = [link.publisher(PoseStamped, topics.GOAL) for link in self._links]
        self._previews = []
        stages = ("planner", "safety_filter", "drive")[: 2 + settings.diff]
        self._unready = {(link.name, stage) for link in self._links for stage in stages}
        self._watches = []
        for link in self._links:
            if warehouse.lasers is None:
                self._previews.append(link.publisher(msg.Observation, topics.OBSERVATION))
            self._watches.append(link.subscribe(DiagnosticArray, topics.DIAGNOSTICS, self._status))

    def unready(self) -> list[str]:
        """The robots with a node that has not yet said that it has its map."""
        deaf = [not goals.get_subscription_count() for goals in self._goals]
        names = {link.name for link, unheard in zip(self._links, deaf, strict=True) if unheard}
        return sorted(names | {name for name, _ in self._unready})

    def epoch(self) -> float:
        """Time zero of the run, on the clock of the stamps: the present, at the first call [s]."""
        if self._epoch == math.inf:
            while self._watches:
                self._node.destroy_subscription(self._watches.pop())
            for _ in _waiting([*self._inlets, *self._records, *self._free_spaces]):
                pass  # What the robots sent while they waited would hold up the first steps.
            self._epoch = time.time()
        return self._epoch

    def start(self) -> None:
        """Set the plant going."""
        self._publish(behind=False)
        self._add_timer(self._warehouse.truth.substep, self._catch_up)

    def check(self) -> None:
        """A node that hangs holds nothing up."""

    def summary(self) -> dict[str, Any]:
        """This part of summary.json."""
        return {"mode": "realtime", **self._deadlines.summary(self._warehouse.truth.time)}

    def _queues(self, kind: Any, topic: str, raw: bool = False) -> list[Any]:
        names = (f"/{link.name}/{topic}" for link in self._links)
        return [
            self._bases.create_subscription(kind, name, left_waiting, STREAM, raw=raw)
            for name in names
        ]

    def _elapsed(self) -> float:
        return time.time() - self._epoch

    def _status(self, message: DiagnosticArray) -> None:
        for status in message.status:
            stage = status.name.rpartition(" ")[2]
            values = {item.key: item.value for item in status.values}
            if stage == "drive" or values.get("has_map") == "True":
                self._unready.discard((status.hardware_id, stage))

    def _catch_up(self) -> None:
        """Take the plant steps that are due. One that is far behind must still heed a signal."""
        warehouse, truth, now = self._warehouse, self._warehouse.truth, self._elapsed()
        self._take_commands()
        for _ in range(SUBSTEPS):
            if warehouse.finished or (lag := now - truth.time - truth.substep) <= -1e-4:
                break
            if lag > HOPELESS:
                self._node.get_logger().warning(OVERLOADED, once=True)
            self._deadlines.plant_stepped(lag)
            while self._commands and self._commands[0][0] < truth.time + truth.substep / 2:
                self._act(*self._commands.pop(0))
            warehouse.advance()
            self._publish(behind=lag > ODOMETRY_EVERY * truth.substep)
        if truth.step >= self._records_due or warehouse.finished:
            self._records_due = truth.step + ODOMETRY_EVERY
            self._take_records()

    def _take_records(self) -> None:
        records = list(_waiting(self._records))  # Each was published after the rest of it.
        for index, rest, _ in _waiting(self._free_spaces):
            self._rests[index, rest.sequence % MOST_UNPAIRED] = rest
        for index, record, _ in records:
            self._record(index, record)

    def _take_commands(self) -> None:
        """Go by when DDS received each one, so that a plant that is behind delays no command."""
        for index, message, info in _waiting(self._inlets):
            arrival = (info["received_timestamp"] or info["source_timestamp"]) / 1e9 - self._epoch
            if arrival >= 0:
                self._commands.append((arrival, index, message))
        self._commands.sort(key=itemgetter(0))

    def _act(self, arrival: float, index: int, message: Any) -> None:
        if self._settings.diff:
            stamp, speed, turn_rate = cdr.cmd_vel(message, self._settings.node.cmd_vel_stamped)
            self._warehouse.bases.drive(index, speed, turn_rate)
        else:
            self._warehouse.command(index, decode.command(message))
            stamp = decode.nanoseconds(message.header.stamp)
        if stamp is not None:
            self._deadlines.actuated(index, stamp, arrival)

    def _record(self, index: int, record: msg.FilterStep) -> None:
        at = record.observation.time - self._epoch
        # Before a whole period has passed, a robot may not have heard from its sensors.
        if not self._settings.period <= at <= self._warehouse.scenario.duration:
            return
        step = decode.filter_step(record)
        rest = self._rests.pop((index, record.sequence % MOST_UNPAIRED), None)
        if rest is not None and rest.sequence == record.sequence:
            step = decode.with_free_space(step, rest)
        step = replace(step, observation=replace(step.observation, time=at))
        self._warehouse.record(index, step, record.compute_time, record.planner_iterations)
        stamp = decode.nanoseconds(record.header.stamp)
        self._deadlines.stepped(index, stamp, at, record.fresh_nominal)

    def _publish(self, behind: bool) -> None:
        """A plant that is behind skips odometry that newer odometry is about to follow."""
        warehouse, step = self._warehouse, self._warehouse.truth.step
        for index in warehouse.due():
            self._phases[index] = step % SUBSTEPS
            if (goal := warehouse.dispatcher.take_new_goal(index)) is not None:
                now, frame = self._epoch + warehouse.truth.time, self._settings.node.map_frame
                self._goals[index].publish(encode.goal(goal, encode.header(now, frame)))
        for index, phase in self._phases.items():
            since = (step - phase) % SUBSTEPS
            if warehouse.lasers is not None:
                if since == 0 or (since % ODOMETRY_EVERY == 0 and not behind):
                    self._send_readings(index, with_scan=since == 0)
            elif since == 0:
                self._links[index].send(self._sensed(index)[0])
            elif since == SUBSTEPS - self._lead:
                # The filter has nothing newer than its last snapshot to show the planner.
                frame = self._settings.node.odom_frame
                self._previews[index].publish(encode.observation(self._sensed(index)[0], frame))

    def _send_readings(self, index: int, with_scan: bool) -> None:
        with_scan |= self._scans_have_a_rate
        newest = {(type(item), getattr(item, "frame", "")): item for item in self._sensed(index)}
        for (kind, _), reading in newest.items():
            if with_scan or kind is not Scan:
                self._links[index].send(reading)

    def _sensed(self, index: int) -> list[Any]:
        sensed = self._warehouse.sense(index)
        items = [sensed] if isinstance(sensed, Observation) else sensed
        return [replace(item, time=self._epoch + item.time) for item in items]
