"""What the free-space rule would grant, for a planner to look ahead with."""

import numpy as np

from fleet_world.arrays import Array, kernel
from fleet_world.data import Observation
from fleet_world.floor import Floor
from fleet_world.settings import Settings
from safety_filter.free_space.certificate import Guard, Scene, judge_unicycle
from safety_filter.free_space.stopping import by_way

HALVINGS = 4


@kernel
def accepts(scene: Scene, speed: float, turn_rate: float) -> bool:
    """Whether the rule accepts a differential base that has held a speed and a turn rate."""
    nothing, rolling = np.zeros((0, 4, 2)), by_way(speed, turn_rate)
    return judge_unicycle(scene, nothing, rolling, scene.time, speed, speed, turn_rate)[0] == 0


@kernel
def _shares(scene: Scene, wishes: Array) -> Array:
    shares = np.zeros(len(wishes))
    for k in range(len(wishes)):
        share, high = 1.0, 1.0
        for _ in range(HALVINGS + 1):
            if accepts(scene, share * wishes[k, 0], share * wishes[k, 1]):
                shares[k] = share
            else:
                high = share
            if shares[k] == 1.0:
                break
            share = 0.5 * (shares[k] + high)
    return shares


class Preview:
    """The rule alone: it knows nothing of walkers, hard rows or what was commanded before.

    Attributes:
        scene: Of the last observation, for `accepts`; None if that had no free space.
    """

    def __init__(self, settings: Settings, floor: Floor) -> None:
        self._guard = Guard(settings, floor)
        self.scene: Scene | None = None

    def update(self, observation: Observation) -> None:
        """Take an observation."""
        space = observation.free_space
        self.scene = None if space is None else self._guard.scene(observation, space)

    def speeds(self, observation: Observation, wishes: Array) -> Array:
        """For rows (speed, turn rate), the share of each steady arc that would be granted now."""
        if self.scene is None or self.scene.time != observation.time:
            self.update(observation)
        if self.scene is None:
            return np.ones(len(wishes))
        return _shares(self.scene, np.ascontiguousarray(wishes, dtype=float))
