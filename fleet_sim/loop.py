"""Run a whole fleet in one process, as fast as it goes."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from fleet_sim.baselines.controllers import planner_for
from fleet_sim.plant.command_link import CommandLink
from fleet_sim.plant.dynamics import SUBSTEPS
from fleet_sim.warehouse import Listener, Warehouse
from fleet_world.data import Command, Observation
from fleet_world.scenario import Scenario
from safety_filter.factory import make_filter, make_perception
from safety_filter.free_space.drive import Drive

Clock = Callable[[], float]


class Onboard:
    """One robot's software: what its nodes hold in a ROS fleet."""

    def __init__(self, scenario: Scenario, index: int, clock: Clock = time.perf_counter) -> None:
        robot, floor = scenario.robots[index], scenario.floor
        self.index, self._clock = index, clock
        self.planner = planner_for(robot.name, robot.settings, floor)
        self.filter = make_filter(robot.settings, floor)
        self.drive = Drive(robot.settings)
        self._link = None
        if robot.settings.sim.faulty_commands:
            self._link = CommandLink(robot.settings, index)
        self._next_output = 0
        if robot.settings.sensing.kind == "laser":
            self.perception = make_perception(robot.settings, floor)

    def step(self, warehouse: Warehouse) -> None:
        """Sense, plan, filter and command once."""
        index, now = self.index, warehouse.truth.time
        goal = warehouse.dispatcher.take_new_goal(index)
        sensed, plans = warehouse.sense(index), warehouse.radio.collect(index)
        started = self._clock()
        if goal is not None:
            self.planner.set_goal(goal)
        if not isinstance(sensed, Observation):
            for reading in sensed:
                self.perception.add(reading, now)
            sensed = self.perception.observe(now)
        planned = self.planner.step(sensed, plans)
        if warehouse.scenario.settings.sim.hide_tracks and sensed.free_space is not None:
            sensed = replace(sensed, neighbours=sensed.neighbours[:0], returns=sensed.returns[:0])
        step = self.filter.step(sensed, planned.nominal)
        seconds = self._clock() - started
        if planned.plan is not None:
            warehouse.broadcast(index, planned.plan)
        if self._link is None:
            self._hand_over(warehouse, step.command)
        else:
            self._link.send(warehouse.truth.step, step.command)
        warehouse.record(index, step, seconds, planned.iterations)

    def output(self, warehouse: Warehouse) -> None:
        """Have a differential drive send its `cmd_vel`."""
        warehouse.bases.drive(self.index, *self.drive.output(warehouse.truth.time))

    def deliver(self, warehouse: Warehouse) -> None:
        """With faulty commands: take those that arrive. Each restarts the drive's timer."""
        step = warehouse.truth.step
        commands = [] if self._link is None else self._link.arrivals(step)
        for command in commands:
            self._hand_over(warehouse, command)
        if warehouse.scenario.settings.diff and (commands or step >= self._next_output):
            self._next_output = step + warehouse.drive_steps
            self.output(warehouse)

    def _hand_over(self, warehouse: Warehouse, command: Command) -> None:
        now = warehouse.truth.time
        if self.drive.receive(command, now):
            overdue = now - command.time - warehouse.scenario.settings.sensing.latency
            warehouse.command(self.index, command, max(overdue, 0.0))


class Simulation:
    """A warehouse and its robots' software, whose steps are timed by `clock`."""

    def __init__(
        self,
        scenario: Scenario,
        listeners: Sequence[Listener] = (),
        clock: Clock = time.perf_counter,
    ) -> None:
        self.warehouse = Warehouse(scenario, listeners)
        self.robots = [Onboard(scenario, index, clock) for index in range(len(scenario.robots))]

    def fallbacks(self) -> list[str]:
        """Why robots with a laser use the certificate from tracks, if any do; each reason once."""
        if self.warehouse.lasers is None:
            return []
        reasons = (robot.perception.fallback for robot in self.robots)
        return list(dict.fromkeys(filter(None, reasons)))

    def hold(self) -> None:
        """Run for one period."""
        warehouse = self.warehouse
        for _ in range(SUBSTEPS):
            for index in warehouse.due():
                self.robots[index].step(warehouse)
            if warehouse.scenario.settings.sim.faulty_commands:
                for robot in self.robots:
                    robot.deliver(warehouse)
            else:
                for index in warehouse.drives_due():
                    self.robots[index].output(warehouse)
            warehouse.advance()


def simulate(
    scenario: Scenario, listeners: Sequence[Listener] = (), stop_when_arrived: bool = False
) -> dict[str, Any]:
    """Run a scenario and return its summary. It can end once all robots are at their goals."""
    simulation = Simulation(scenario, listeners)
    warehouse = simulation.warehouse
    while not warehouse.finished and not (stop_when_arrived and warehouse.dispatcher.settled):
        simulation.hold()
    return warehouse.summary()
