"""All that the filter node publishes."""

import math
from typing import Any

import numpy as np
from geometry_msgs.msg import Accel, AccelStamped, Vector3
from kmpc_fleet import msg
from visualization_msgs.msg import MarkerArray

from fleet_world.data import POSITION_ERROR, RADIUS, FilterStep, Observation, Outcome
from fleet_world.floor import Floor
from fleet_world.geometry import edges_of
from fleet_world.ros import encode, markers, topics
from fleet_world.ros.node import LATCHED, NEWEST, RobotNode

ARROW_SCALE = 0.4  # Length of a drawn acceleration [m per m/s²].


class FilterOutputs:
    """The command first, and then the record of it."""

    def __init__(self, node: RobotNode) -> None:
        self._node, self._frames = node, node.settings.node
        self._sequence, self._next_stamp = 0, node.now()
        self._command = node.create_publisher(msg.Command, topics.COMMAND, node.stream)
        self._observation: Any = None
        self._laser_observation: Any = None
        self._accel = None
        if not node.settings.diff:
            self._accel = node.create_publisher(AccelStamped, topics.CMD_ACCEL, node.stream)
        self._record = node.create_publisher(msg.FilterStep, topics.FILTER_STEP, node.stream)
        self._free_space = None
        if node.settings.free_space:
            kind, topic = msg.FreeSpaceStep, topics.FREE_SPACE_STEP
            self._free_space = node.create_publisher(kind, topic, node.stream)
        self._floor = node.create_publisher(msg.Floor, topics.FLOOR, LATCHED)
        self._markers = node.create_publisher(MarkerArray, topics.MARKERS, NEWEST)
        settings = msg.FilterSettings(
            header=encode.header(node.now()),
            format_version=topics.RECORD_FORMAT,
            robot=node.robot,
            json=node.settings.model_dump_json(),
        )
        node.create_publisher(msg.FilterSettings, topics.FILTER_SETTINGS, LATCHED).publish(settings)

    def floor(self, floor: Floor) -> None:
        """Announce the floor of the steps to come, stamped just after the last step."""
        header = encode.header(self._next_stamp, self._frames.map_frame)
        self._floor.publish(encode.floor(floor, header))

    def offer_observations(self) -> None:
        """Make the publishers for a planner, the newer topic first."""
        node = self._node
        if node.settings.free_space:
            kind, topic = msg.LaserObservation, topics.LASER_OBSERVATION
            self._laser_observation = node.create_publisher(kind, topic, node.stream)
        self._observation = node.create_publisher(msg.Observation, topics.OBSERVATION, node.stream)

    def observation(self, observation: Observation) -> None:
        """Show the planner what the robot knows."""
        frame = self._frames.odom_frame
        if self._laser_observation is not None:
            message = encode.laser_observation(observation, frame)
            self._laser_observation.publish(message)
            if self._node.lockstep or self._observation.get_subscription_count():
                self._observation.publish(message.observation)
        elif self._observation is not None:
            self._observation.publish(encode.observation(observation, frame))

    def step(self, step: FilterStep, seconds: float, answer: msg.Nominal | None) -> float:
        """Publish a step, and return the time from its observation to its command [s].

        Args:
            step: What the filter did.
            seconds: How long that and perception took.
            answer: What the planner has said since the last step, if anything.
        """
        command = encode.command(step.command, self._frames.odom_frame)
        self._command.publish(command)
        latency = self._node.now() - step.observation.time
        if self._accel is not None:
            x, y = step.command.accel.tolist()
            accel = Accel(linear=Vector3(x=x, y=y))
            self._accel.publish(AccelStamped(header=command.header, accel=accel))
        self._sequence, self._next_stamp = self._sequence + 1, step.observation.time + 1e-3
        if answer is not None and 0 <= answer.compute_time < math.inf:
            seconds += answer.compute_time
        record = encode.filter_step(
            step,
            self._frames.odom_frame,
            sequence=self._sequence,
            fresh_nominal=answer is not None,
            planner_iterations=answer.iterations if answer else 0,
            compute_time=seconds,
            latency=latency,
        )
        if self._free_space is not None:
            rest = encode.free_space_step(step, self._frames.odom_frame, self._sequence)
            self._free_space.publish(rest)
        self._record.publish(record)
        if self._markers.get_subscription_count() and step.observation.odometry_valid:
            self._markers.publish(self._drawing(step))
        return latency

    def _drawing(self, step: FilterStep) -> MarkerArray:
        seen = step.observation
        header, on_map = encode.header(seen.time, self._frames.map_frame), seen.map_from_odom.apply
        own, others = on_map(seen.position), seen.neighbours
        colour = {Outcome.BACKUP: markers.ORANGE, Outcome.FAULT: markers.RED}.get(
            step.outcome, markers.GREEN
        )
        arrow = np.array([seen.position, seen.position + ARROW_SCALE * step.command.accel])
        reach = others[:, RADIUS] + others[:, POSITION_ERROR]
        pose = [*own.tolist(), seen.map_from_odom.yaw + seen.yaw]
        area = np.empty((0, 2)) if step.certificate is None else step.certificate.area
        shapes = [
            markers.bodies(header, "body", np.array([pose]), self._node.settings.robot, colour),
            markers.lines(header, "stopping area", edges_of(on_map(area)), colour),
            markers.lines(header, "command", on_map(arrow), colour),
            markers.circles(header, "neighbours", on_map(others[:, :2]), reach, markers.ORANGE),
            markers.lines(
                header, "returns", on_map(seen.returns[:, :4].reshape(-1, 2)), markers.RED
            ),
            markers.label(header, "reason", own, step.reason, colour),
        ]
        return MarkerArray(markers=shapes)
