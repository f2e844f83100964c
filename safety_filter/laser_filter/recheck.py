"""Check recorded steps of the free-space filter against their recorded free space."""

import numpy as np

from fleet_world.arrays import Array, kernel
from fleet_world.data import FilterStep, Hindrance, Outcome
from fleet_world.floor import Floor
from fleet_world.settings import Settings
from safety_filter.free_space.certificate import Guard, Scene, Verdict
from safety_filter.free_space.stopping import Brakes, Memory, commanded

ROUNDING = 1e-3  # A record may hold the free space in single precision [m].
TOLERANCE = 1e-6


@kernel
def _asks_less(found: Array, expected: Array, now: float, brakes: Brakes) -> bool:
    for way in range(4):
        if commanded(found, way, now, brakes) < commanded(expected, way, now, brakes) - TOLERANCE:
            return True
    return False


class FreeSpaceRechecker:
    """Follows one robot's steps in order."""

    def __init__(self, settings: Settings, floor: Floor) -> None:
        self._settings, self._guard = settings, Guard(settings, floor)
        self._expected: Memory | None = None

    def resume(self) -> None:
        """Steps are missing: take the next step's word for what the filter remembers."""
        self._expected = None

    def check(self, step: FilterStep) -> str:
        """What is wrong with a step's command; empty if nothing is."""
        command, observation, certificate = step.command, step.observation, step.certificate
        if certificate is None:
            return ""
        values = np.asarray(certificate.memory, dtype=float)
        if len(values) % 8 != 6 or not np.isfinite(values).all():
            return "its memory is malformed"
        memory, expected = Memory(values), self._expected
        self._expected = memory
        if expected is not None and self._forgot(expected, memory):
            return "it has forgotten an earlier command"
        still = (command.speed, command.forward_accel, command.turn_rate) == (0, 0, 0)
        if command.halt or (self._settings.diff and still):
            return ""
        if step.outcome not in (Outcome.ROWS_MET, Outcome.CERTIFIED):
            return "not the backup manoeuvre"
        if observation.free_space is None:
            return "no stopping certificate: it has no free space"
        scene = self._guard.scene(observation, observation.free_space)
        verdict = self._judge(scene, memory, step)
        if verdict.hindrance:
            rounding = np.array([0, 0, 0, 0, ROUNDING, 0, 0])
            tables = {
                name: getattr(scene, name) - rounding for name in ("border", "robots", "people")
            }
            verdict = self._judge(scene._replace(**tables), memory, step)
        memory.promises, memory.deadline = verdict.promises, verdict.deadline
        name = Hindrance(verdict.hindrance).name.lower().replace("_", " ")
        return f"no stopping certificate: it fails on {name}" if verdict.hindrance else ""

    def _judge(self, scene: Scene, memory: Memory, step: FilterStep) -> Verdict:
        command = step.command
        if self._settings.diff:
            hold = command.speed, command.forward_accel, command.turn_rate
            return self._guard.unicycle(scene, memory, *hold)
        return self._guard.point(scene, memory, step.observation.velocity, command.accel)

    def _forgot(self, expected: Memory, found: Memory) -> bool:
        now, brakes = found.time, self._guard.brakes
        if now < expected.time or expected.deadline <= now:
            return False
        earlier = found.deadline < expected.deadline - TOLERANCE
        return earlier or _asks_less(found.promises, expected.promises, now, brakes)
