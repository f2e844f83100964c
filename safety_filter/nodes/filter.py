"""The safety filter's node. On the clock it answers every period and waits for nothing."""

import math
import sys
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from geometry_msgs.msg import Twist, TwistStamped
from kmpc_fleet import msg
from rclpy.qos import qos_profile_sensor_data
from std_msgs.msg import Bool

from fleet_world.data import FilterStep, Hindrance, Nominal, Observation, Outcome
from fleet_world.floor import Floor
from fleet_world.ros import decode, topics
from fleet_world.ros.node import ERROR, LATCHED, NEWEST, OK, WARN, RobotNode
from fleet_world.ros.process import run_robots
from safety_filter.factory import make_filter
from safety_filter.free_space.drive import EMERGENCY_STOP
from safety_filter.nodes.emergency import EmergencyStop
from safety_filter.nodes.floor_source import FloorSource
from safety_filter.nodes.gate import Gate
from safety_filter.nodes.laser import LaserSense
from safety_filter.nodes.outputs import FilterOutputs
from safety_filter.nodes.standstill import Standstill

OVERDUE = 1.5  # A step this many periods after the last has missed one.
FRESH_START = "waiting for standstill: the filter or the drive starts from rest"


class FilterNode(RobotNode):
    """Observes, shows the planner what it sees, and filters the planner's newest wish."""

    def __init__(self, namespace: str | None = None) -> None:
        super().__init__("safety_filter", namespace)
        settings = self.settings
        self._filter = make_filter(settings, Floor())
        self._floor: Floor | None = None
        self._stopped, self._standstill = False, Standstill(settings)
        self._halting = FRESH_START if settings.diff else ""  # Why it halts until the base stands.
        self._next_floor: Floor | None = None
        self._nominal: Nominal | None = None
        self._answer: msg.Nominal | None = None
        self._unanswered: Observation | None = None
        self._first_tick: list[Any] | None = None
        self._last_step_at, self._missed = math.nan, 0

        self._outputs = FilterOutputs(self)
        self._gate = Gate(self, topics.FILTER_TICK, self._on_tick) if self.lockstep else None
        self._laser = None
        if settings.sensing.kind == "laser":
            self._laser = LaserSense(self, self._gate.put if self._gate else None)
        else:
            self.inputs.periodic(msg.Observation, topics.SNAPSHOT, self._on_snapshot, NEWEST)
        self._listen_for_wishes()
        if settings.diff:
            self.inputs.occasional(Bool, topics.EMERGENCY_STOPPED, self._on_drive_state, LATCHED)
        else:
            EmergencyStop(self, self._stop)
        self._floors = FloorSource(self, self._on_floor)
        if not self.lockstep:
            self._timer = self.steady_timer(settings.period, self._on_timer)
            lead = settings.node.planner_lead * settings.period
            self._preview = self.steady_timer(settings.period - lead, self._on_preview)
            self._preview.cancel()

    def close(self) -> None:
        """Leave a halt as the last command."""
        if not self.lockstep:
            self._step(self._blind("shutting down"))

    def _listen_for_wishes(self) -> None:
        own = self.settings.node
        if own.nominal_source == "cmd_vel":
            kind = TwistStamped if own.cmd_vel_in_stamped else Twist
            qos = qos_profile_sensor_data
            self.inputs.occasional(kind, topics.CMD_VEL_IN, self._on_twist, qos, needed=True)
            return
        self._outputs.offer_observations()
        self.inputs.succeeded(
            (msg.Nominal, topics.NOMINAL, lambda item: self._on_wish(decode.nominal(item), item)),
            (msg.Wish, topics.WISH, lambda item: self._on_wish(decode.wish(item), item.nominal)),
            NEWEST,
            lazy=True,
        )

    def _on_drive_state(self, state: Bool) -> None:
        """The drive says that it is not stopped when it starts, and when it is released."""
        self._stop(state.data)
        if not state.data:
            self._halting = self._halting or FRESH_START

    def _catch_up(self) -> None:
        """Take what has come. No certificate or reading outlives a step of the clock."""
        self.inputs.take()
        if not (step := self.steady.take_step()):
            return
        self._halting = f"clock stepped: by {step:+.3f} s"
        self._nominal, self._last_step_at = None, math.nan
        self.warn(self._halting)
        if self._laser is not None:
            self._laser.restart(self._floor or Floor())
        if self._floor is not None:
            self._use(self._floor)

    def _stop(self, engaged: bool) -> None:
        self._stopped = engaged

    def _on_floor(self, floor: Floor) -> None:
        """A new filter has no certificate, so a moving robot first stops under the old one."""
        self._next_floor = floor
        if not (
            self.lockstep or self._floor is None or self._standstill.reached(self.steady.now())
        ):
            return
        self._next_floor = None
        if self._laser is not None:
            self._laser.set_floor(floor)
        self._use(floor)
        if self._first_tick is not None:
            inputs, self._first_tick = self._first_tick, None
            self._on_tick(inputs)

    def _use(self, floor: Floor) -> None:
        """Start a new filter. The planner and the audit start anew when they get its floor."""
        rejected = self._filter.rejected
        self._filter, self._floor = make_filter(self.settings, floor), floor
        self._filter.rejected = rejected
        self._outputs.floor(floor)

    def _on_twist(self, message: Twist | TwistStamped) -> None:
        self._nominal = Nominal(self.now(), np.zeros(2), twist=decode.twist(message))

    def _on_wish(self, nominal: Nominal, message: msg.Nominal) -> None:
        self._nominal, self._answer = nominal, message
        if self._unanswered is not None and self._unanswered.time == message.time:
            observation, self._unanswered = self._unanswered, None
            self._step(observation)

    def _on_tick(self, inputs: list[Any]) -> None:
        if self._floor is None:
            self._first_tick = inputs
            return
        if self._laser is None:
            observation = inputs[0]
        else:
            for reading in inputs:
                self._laser.add(reading)
            observation = self._laser.observe(self.now())
        self._unanswered = observation
        self._outputs.observation(observation)

    def _on_snapshot(self, message: msg.Observation) -> None:
        """A snapshot holds for one instant only, so on the clock it sets the filter's phase."""
        observation = decode.observation(message)
        if self._gate is not None:
            self._gate.put(msg.Tick.SNAPSHOT, observation)
            return
        self._catch_up()
        if self._floor is not None and abs(self.now() - observation.time) <= self.settings.period:
            self._timer.timer_period_ns = round(OVERDUE * self.settings.period * 1e9)
            self._timer.reset()
            self._step(observation)

    def _on_timer(self) -> None:
        self._catch_up()
        if self._laser is None:
            self._timer.timer_period_ns = round(self.settings.period * 1e9)
            self._timer.reset()
        if self._floor is None:
            self._step(self._blind(self._floors.problem or "no map yet"))
        elif self._laser is None:
            self._step(self._blind("snapshot stale"))
        else:
            if self.settings.node.nominal_source == "planner":
                self._preview.reset()
            self._step(self._laser.observe_newest())

    def _on_preview(self) -> None:
        self._preview.cancel()
        self._catch_up()
        if self._laser is not None:
            self._outputs.observation(self._laser.observe(self.now()))

    def _blind(self, problem: str) -> Observation:
        nowhere = np.zeros(2)
        return Observation(self.now(), nowhere, nowhere, problem=problem, odometry_valid=False)

    def _step(self, observation: Observation) -> None:
        stop = EMERGENCY_STOP if self._stopped else self._floors.problem
        stop = stop or ("" if self._next_floor is None else "stopping for a new map")
        if not self.lockstep:
            observation = self._unless_halting(observation)
        started = time.perf_counter()
        step = self._filter.step(observation, self._nominal, stop)
        seconds = time.perf_counter() - started + (self._laser.take_seconds() if self._laser else 0)
        self._report(step, self._outputs.step(step, seconds, self._answer))
        self._answer = None
        self._standstill.commanded(step.command, self.steady.now())
        if self._next_floor is not None:
            self._on_floor(self._next_floor)

    def _unless_halting(self, observation: Observation) -> Observation:
        """A filter's model of the base holds only if it and the drive start from the same rest."""
        now = self.steady.now()
        self._standstill.seen(observation, now)
        if not self._halting:
            return observation
        if not self._standstill.reached(now):
            return self._blind(self._halting)
        if observation.odometry_valid:
            self._halting = ""
        return observation

    def _report(self, step: FilterStep, latency: float) -> None:
        periods = (step.observation.time - self._last_step_at) / self.settings.period
        self._missed += round(periods) - 1 if OVERDUE < periods < math.inf else 0
        self._last_step_at = step.observation.time
        slowed = step.certificate and step.outcome in (Outcome.ROWS_MET, Outcome.CERTIFIED)
        serious = step.outcome == Outcome.FAULT or self._stopped or step.observation.problem
        certificate = step.certificate
        self.report(
            ERROR if serious else WARN if step.reason and not slowed else OK,
            step.reason or "running",
            has_map=self._floor is not None,
            outcome=step.outcome.name.lower(),
            hindrance=(certificate.hindrance if certificate else Hindrance.NONE).name.lower(),
            margin=step.margin,
            latency=latency,
            missed_periods=self._missed,
            rejected_inputs=self._filter.rejected,
            late_odometry=self._laser.late_odometry if self._laser else 0,
            rejected_readings=self._laser.perception.rejected if self._laser else 0,
        )


def main(argv: Sequence[str] | None = None) -> int:
    """Run the node until a signal."""
    return run_robots("filter_node", FilterNode, argv, has_deadline=True)


if __name__ == "__main__":
    sys.exit(main())
