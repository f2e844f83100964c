"""How much real driving the filter hinders after calibration, and what the laser saw then."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from fleet_audit.recordings.recording import Recording
from fleet_audit.shadow.judge import LEAST_SHARE, forward_speed
from fleet_audit.shadow.replay import Shadow, ShadowStep
from fleet_sim.studies.markdown import cell
from fleet_world.arrays import Array
from fleet_world.data import SEGMENT_SEEN
from fleet_world.geometry import Pose
from fleet_world.ros.parameters import REAL_ROBOT
from fleet_world.settings import Settings, load_settings

ALONE = {"fleet.alone": True}
EXACT = {"sensing.velocity_error": 0.0, "sensing.turn_rate_error": 0.0, "laser.stamp_error": 0.0}
NOISELESS = {"laser.range_error": 0.001, "laser.range_error_share": 0.0}
TICK = 0.01  # [s]
PANELS = 6  # For each recording, spread evenly over its hindered steps.


class Replay:
    """One recording under one set of values.

    Attributes:
        hindered: Those of its hindered steps that had free space.
    """

    def __init__(self, bag: Path, values: Mapping[str, Any]) -> None:
        settings = load_settings(REAL_ROBOT, (bag.name, values))
        self.name, self.radius, self.hindered = bag.name, settings.robot.radius, list[ShadowStep]()
        with Recording(bag) as recording:
            self.result = Shadow(recording, settings).run(self._listen)

    def _listen(self, step: ShadowStep) -> None:
        if step.judgement and step.judgement.cause and step.step.observation.free_space:
            self.hindered.append(step)

    def __str__(self) -> str:
        causes = (f"{name} {v['share']:.0%}" for name, v in self.result["causes"].items())
        return f"{self.result['hindered_share']:.0%} ({', '.join(causes)})"

    def nearest_return(self) -> float:
        """Its median gap to the body, over the hindered steps [m]."""
        ends = (segments[seen, 0] for segments, seen in map(_border, self.hindered))
        gaps = [np.hypot(*points.T).min(initial=math.inf) for points in ends]
        return float(np.median(gaps or math.nan)) - self.radius


def compare(bag: Path, found: Mapping[str, Any]) -> tuple[dict[str, Any], Replay]:
    """A table's row, and the replay on the calibrated values as they are."""
    calibrated = Replay(bag, found)
    row = {
        "Recording": bag.name,
        "Defaults": str(Replay(bag, {})),
        "Calibrated": str(calibrated),
        "Nearest return then [m]": cell(calibrated.nearest_return(), 2),
        "And `fleet.alone`": str(Replay(bag, {**found, **ALONE})),
        "And exact odometry and stamps": str(Replay(bag, {**found, **ALONE, **EXACT})),
        "Meets a return": f"{_doomed_share(bag, {**found, **EXACT, **NOISELESS}):.0%}",
    }
    return row, calibrated


def _doomed_share(bag: Path, values: Mapping[str, Any]) -> float:
    """Of the driving steps, those in which the wish `_meets_a_return`."""
    settings, steps = load_settings(REAL_ROBOT, (bag.name, values)), list[ShadowStep]()
    with Recording(bag) as recording:
        result = Shadow(recording, settings).run(steps.append)
    seen = (step for step in steps if step.judgement and step.step.observation.free_space)
    return float(sum(_meets_a_return(step, settings) for step in seen) / result["driving_steps"])


def _meets_a_return(step: ShadowStep, settings: Settings) -> bool:
    """Whether the slowest unhindered command, and then a full stop, takes a disc into a return.

    This is geometry alone, without any allowance. No safe filter can grant such a step.
    """
    assert step.period.driven is not None
    seen, (speed, _, turn_rate) = step.step.observation, LEAST_SHARE * np.array(step.period.driven)
    before = np.ones(int((settings.drive.dead_time + settings.drive.lag) / TICK))
    braking = np.arange(1, 0, -TICK * settings.robot.max_accel / max(abs(speed), TICK))
    shares = np.r_[np.ones(int(settings.period / TICK)), braking]
    speeds = np.r_[before * forward_speed(seen), shares * speed]
    headings = TICK * np.r_[before * seen.turn_rate, shares * turn_rate].cumsum()
    path = TICK * (speeds * np.exp(1j * headings)).cumsum()
    segments, hit = _border(step)
    returns = segments[hit].reshape(-1, 2) @ (1, 1j)
    nearest = np.abs(returns[:, None] - path).min(axis=1)
    return bool(np.any(nearest < np.minimum(settings.robot.radius, np.abs(returns) - 0.001)))


def _from_body(step: ShadowStep) -> Pose:
    seen = step.step.observation
    return Pose(*seen.position.tolist(), seen.yaw).inverse()


def _border(step: ShadowStep) -> tuple[Array, Any]:
    """Its segments in the body's frame, and which of them lie on returns."""
    assert step.step.observation.free_space is not None
    rows = step.step.observation.free_space.border
    ends = _from_body(step).apply(rows[:, :4].reshape(-1, 2))
    return ends.reshape(-1, 2, 2), rows[:, SEGMENT_SEEN] > 0


def draw(replays: list[Replay], path: Path) -> None:
    """A row of hindered steps for each replay, with the robot facing right."""
    figure = Figure(figsize=(1.8 * PANELS, 2.0 * len(replays)), layout="constrained")
    for row, replay in zip(
        figure.subplots(len(replays), PANELS, squeeze=False), replays, strict=True
    ):
        row[0].set_ylabel(replay.name)
        for panel, share in zip(row, (np.arange(PANELS) + 0.5) / PANELS, strict=True):
            panel.set(xlim=(-0.7, 1.1), ylim=(-0.9, 0.9), xticks=[], yticks=[], aspect=1)
            if replay.hindered:
                _draw_step(panel, replay.hindered[int(share * len(replay.hindered))], replay.radius)
    figure.savefig(path, dpi=90)


def _draw_step(panel: Any, step: ShadowStep, radius: float) -> None:
    assert step.judgement is not None and step.step.certificate is not None
    segments, seen = _border(step)
    panel.add_collection(LineCollection(list(segments[~seen]), colors="silver", linewidths=0.7))
    panel.add_collection(LineCollection(list(segments[seen]), colors="black", linewidths=2))
    panel.fill(*_from_body(step).apply(step.step.certificate.area).T, alpha=0.4)
    panel.add_patch(Circle((0, 0), radius, fill=False))
    panel.set_title(f"{step.period.time:.1f} s: {step.judgement.cause}", fontsize=9)
