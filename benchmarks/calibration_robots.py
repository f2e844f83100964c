"""Random robots on the physics plant, and the truth that their calibration is held against."""

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np

from fleet_audit.calibration.log import read_logs
from fleet_audit.recordings.recording import Recording
from fleet_sim.guided_run import record_guided_drive
from fleet_world.arrays import Array
from fleet_world.data import FilterStep
from fleet_world.geometry import wrap_angle
from fleet_world.ros.parameters import REAL_ROBOT
from fleet_world.scenario import Scenario, build_scenario
from fleet_world.settings import Settings

# A corner of a hall with some furniture. To one side it is open beyond any laser's range.
HALL = {
    "name": "hall",
    "duration": 400.0,
    "shelves": [
        {"center": [-2.1, 11.5], "size": [0.2, 28.0]},
        {"center": [0.6, -2.4], "size": [5.6, 0.2]},
        {"center": [3.3, 0.0], "size": [0.2, 5.0]},
        {"center": [2.8, -1.6], "size": [0.8, 1.0]},
        {"center": [-1.6, 1.8], "size": [0.8, 0.6]},
    ],
    "robots": [{"name": "r0", "start": [0.0, 0.0, 0.0], "goal": [1.0, 0.0]}],
}
# A bound may be twice the truth, or this.
FLOORS = {
    "lag [s]": 0.04,
    "dead time [s]": 0.04,
    "slip": 0.03,
    "deadband [m/s]": 0.012,
    "range error at 1 m [m]": 0.015,
    "range error at 3 m [m]": 0.015,
    "stamp error [s]": 0.015,
    "velocity error [m/s]": 0.02,
    "turn rate error [rad/s]": 0.04,
    "drift [m/s]": 0.02,
    "turn drift [rad/s]": 0.04,
}
CONVENTIONS: dict[str, Callable[[Settings, Settings], bool]] = {
    "mount within 1 cm": lambda a, b: (
        math.hypot(a.laser.x - b.laser.x, a.laser.y - b.laser.y) < 0.01
    ),
    "yaw within 0.01 rad": lambda a, b: abs(wrap_angle(a.laser.yaw - b.laser.yaw)) < 0.01,
    "upside down": lambda a, b: a.laser.upside_down == b.laser.upside_down,
    "stamp at start or end": lambda a, b: a.laser.stamp_at == b.laser.stamp_at,
    "order of beams": lambda a, b: a.laser.reversed == b.laser.reversed,
    "0 for empty": lambda a, b: a.laser.zero_is_free == b.laser.zero_is_free,
    "failed like empty": lambda a, b: (a.laser.infinity == "free") == (b.laser.infinity == "free"),
    "own parts": lambda a, b: (
        bool(a.physics.posts) == bool(b.laser.self_radius or b.laser.own_sectors)
    ),
}


def random_robot(seed: int) -> tuple[Scenario, bool]:
    """A robot that believes in the defaults, and whether TF gives its mount; every other's does."""
    random = np.random.default_rng(seed)
    draw, coin = random.uniform, lambda: bool(random.integers(2))
    period, slip, (x, y) = draw(0.07, 0.2), draw(0.005, 0.12), draw(-0.09, 0.09, 2)
    post = complex(x, y) - 0.18 * complex(x, y) / math.hypot(x, y)
    truth = {
        "sensing.latency": 0.0,
        "drive.lag": draw(0.02, 0.25),
        "drive.dead_time": 0.005 * random.integers(0, 31),
        "drive.slip": slip,
        "drive.deadband": draw(0.0, 0.05),
        "physics.wheel_wear": slip * draw(0.0, 0.5),
        "physics.averaged_twist": coin(),
        "physics.posts": [post.real, post.imag, 0.008] * coin(),
        "sim.odometry_period": random.choice([0.02, 0.05]),
        "laser.x": x,
        "laser.y": y,
        "laser.yaw": draw(-math.pi, math.pi),
        "laser.upside_down": coin(),
        "laser.period": period,
        "laser.sweep_time": period,
        "laser.stamp_at": float(coin()),
        "laser.time_offset": draw(-0.01, 0.01),
        "laser.stamp_error": draw(0.0, 0.02),
        "laser.reversed": coin(),
        "laser.zero_is_free": coin(),
        "laser.infinity": "failed" if coin() else "free",
        "laser.invalid_share": draw(0.005, 0.1),
        "laser.range_max": draw(4.0, 10.0),
        "laser.range_error": draw(0.005, 0.03),
        "laser.range_error_share": draw(0.0, 0.02),
    }
    scenario = build_scenario(
        HALL, REAL_ROBOT, ("seed", {"sim.plant": "physics", "sim.seed": seed})
    )
    return scenario.with_plant(("truth", truth)), seed % 2 == 0


class _Path:
    """Keeps the true states, as rows (time, x, y, yaw, vx, vy, turn rate)."""

    def __init__(self) -> None:
        self.rows: list[Array] = []

    def on_truth(self, times: Array, robots: Array, people: Array) -> None:
        self.rows.append(np.column_stack([times, robots[:, 0]]))

    def on_step(self, index: int, step: FilterStep, seconds: float) -> None:
        pass


def true_values(
    scenario: Scenario, bag: Path, tf: bool
) -> Callable[[Settings], dict[str, tuple[float, float]]]:
    """Record the guided drive. Returns what pairs each true value with its calibrated bound."""
    true, states = scenario.as_plant().settings, bag.with_suffix(".npy")
    if not states.exists():
        summary = record_guided_drive(scenario, bag, tf, listeners=[path := _Path()])
        if not summary["safe"] or summary["given_up"]:
            print(f"{bag.name}: safe {summary['safe']}, gave up {summary['given_up']}")
        np.save(states, np.vstack(path.rows))
    time, x, y, yaw, vx, vy, turn_rate = np.load(states).T
    with Recording(bag) as recording:
        log, start = read_logs(recording)[0], recording.start % 1000
    track, laser, sweep = log.track, true.laser, log.sweeps.duration
    assert track is not None and laser.period is not None
    at = np.searchsorted(time, track.time[track.time + start < time[-1]] + start - 1e-6)
    stated = track.twist[: len(at)]
    velocity = ((vx + 1j * vy) * np.exp(-1j * yaw))[at] - stated[:, 0] - 1j * stated[:, 1]
    # What odometry misses of the true move while a scan ages.
    age = laser.sweep_time + laser.delay + laser.period
    first = np.flatnonzero(track.time[: len(at)] + age < track.time[len(at) - 1])
    last = np.searchsorted(track.time, track.time[first] + age)
    moves, turns = [], []
    for place, heading in ((track.place, track.yaw), ((x + 1j * y)[at], np.unwrap(yaw)[at])):
        moves.append((place[last] - place[first]) * np.exp(-1j * heading[first]))
        turns.append(heading[last] - heading[first])
    spans = track.time[last] - track.time[first]
    drifts = [float((np.abs(pair[0] - pair[1]) / spans).max()) for pair in (moves, turns)]
    # Scans arrive at plant steps, so the earliest against the steady beat is the true arrival.
    (arrivals, stamps), beats = log.scan_times.T, laser.period * np.arange(len(log.scan_times))
    middles = beats + (arrivals - beats).min() - laser.delay - sweep / 2

    def compare(found: Settings) -> dict[str, tuple[float, float]]:
        believed = stamps + found.laser.time_offset + (0.5 - found.laser.stamp_at) * sweep
        ranges = [
            (
                0.95 * (laser.range_error + distance * laser.range_error_share),
                found.laser.range_error + distance * found.laser.range_error_share,
            )
            for distance in (1.0, 3.0)
        ]
        pairs = (
            *(
                (getattr(true.drive, name), getattr(found.drive, name))
                for name in ("lag", "dead_time", "slip", "deadband")
            ),
            *ranges,
            (np.abs(believed - middles).max(), found.laser.stamp_error),
            (np.abs(velocity).max(), found.sensing.velocity_error),
            (np.abs(turn_rate[at] - stated[:, 2]).max(), found.sensing.turn_rate_error),
            *zip(drifts, found.sensing.drifts, strict=True),
        )
        return dict(zip(FLOORS, pairs, strict=True))

    return compare
