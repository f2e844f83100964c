"""The true state of the warehouse, now and in the recent past."""

import math

import numpy as np

from fleet_sim.plant.dynamics import SUBSTEPS
from fleet_sim.plant.people import Walker
from fleet_world.arrays import Array
from fleet_world.scenario import Scenario

REMEMBERED = 3 * SUBSTEPS


class Truth:
    """Where every robot and person is.

    Attributes:
        substep: Length of a plant step [s].
        step: Plant steps taken.
        time: Simulated time [s], rounded to whole nanoseconds like a ROS stamp.
        remembered: How many plant steps `recent` reaches back.
        robots: Rows (x, y, yaw, vx, vy, turn rate), which the bases change in place.
        people: Rows (x, y, vx, vy, radius).
    """

    def __init__(self, scenario: Scenario) -> None:
        self.substep = scenario.settings.period / SUBSTEPS
        self.step, self.time = 0, 0.0
        self.remembered, laser = REMEMBERED, scenario.settings.laser
        if laser.period is not None:
            self.remembered += math.ceil((laser.sweep_time + laser.delay) / self.substep)
        starts = [robot.start for robot in scenario.robots]
        self.robots = np.array([[start.x, start.y, start.yaw, 0, 0, 0] for start in starts], float)
        accel = scenario.settings.people.max_accel
        self._walkers = [Walker(entry, accel) for entry in scenario.people]
        self.people = self._place_people()
        # Each step is kept twice, a lap apart, so that the last ones always lie in one piece.
        self._robots = np.repeat(self.robots[None], 2 * self.remembered, axis=0)
        self._people = np.repeat(self.people[None], 2 * self.remembered, axis=0)

    def advance(self) -> None:
        """Note that the bases have moved `robots` on by one plant step."""
        self.step += 1
        self.time = round(self.step * self.substep * 1e9) / 1e9
        slots = slice(self.step % self.remembered, None, self.remembered)
        self._robots[slots] = self.robots
        if self._walkers:
            self.people = self._people[slots] = self._place_people()

    def recent(self, count: int) -> tuple[Array, Array]:
        """Robots and people at the last `count` plant steps (up to `remembered`), oldest first."""
        robots, people = self.glimpse(count)
        return robots.copy(), people.copy()

    def glimpse(self, count: int) -> tuple[Array, Array]:
        """As `recent` without a copy, so only for reading before the next plant step."""
        end = self.step % self.remembered + self.remembered + 1
        return self._robots[end - count : end], self._people[end - count : end]

    def _place_people(self) -> Array:
        return np.array([walker.at(self.time) for walker in self._walkers]).reshape(-1, 5)
