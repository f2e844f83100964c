"""Bags of a made-up robot in a room. It shares no code with the simulator or the fits."""

import math
from dataclasses import dataclass

import numpy as np
from audit.drives import START, header, transform, write

from fleet_audit.calibration.calibrate import calibrate
from fleet_audit.recordings.recording import Recording
from fleet_world.ros.parameters import REAL_ROBOT
from fleet_world.settings import load_settings

STEP, BEAMS, SWEEP, RANGE_MAX = 0.005, 180, 0.18, 5.0
# Rows (ax, ay, bx, by). One wall leads out of range, where the room is open.
WALLS = np.array([(-2, -2, 2.5, -2), (2.5, -2, 2.5, 1.5), (-2, -2, -2, 20), (1.5, -2, 2.5, -1)])
# Rows (seconds, speed, turn rate).
REST = [(8.0, 0, 0)]
NUDGE = [(2.0, 0, 0), (1.0, 0.1, 0), (1.0, 0, 0.2), (2.0, 0, 0)]
TOUR = [
    (3.0, 0, 0),
    *[(4.5, 0, 1.5), (0.8, 0, 0), (1.5, 0, -1.5), (0.8, 0, 0), (1.0, 0, 1.5), (0.8, 0, 0)],
    *[(2.0, 0.4, 0), (1.0, 0, 0), (2.0, -0.4, 0), (1.0, 0, 0)] * 2,
    *[(2.0, 0.02, 0), (2.0, 0.035, 0), (2.0, 0.4, 1.5), (2.0, 0.6, 1.2), (1.0, 0, 0)],
]


@dataclass
class Robot:
    """`mount` is (x, y, yaw, upside down), and `tf` what TF says of it."""

    script: list
    mount: tuple = (0.08, -0.05, 2.0, False)
    tf: tuple | None = None
    frame: str = "laser"
    lag: float = 0.12
    dead_time: float = 0.08
    gain: float = 0.95
    odometry_scale: float = 1.0
    deadband: float = 0.03
    wheel_limit: float = math.inf
    floor_grip: float = math.inf
    noise: float = 0.015
    stamp_at: float = 0.0
    reversed: bool = False
    empty: float = math.inf
    failed: float = math.nan
    overrun: float = 0.0
    stated_sweep: float = SWEEP
    post: float | None = None
    topics: tuple = ("scan", "odom", "cmd_vel")

    def motion(self):
        """Commands, and rows (x, y, yaw, speed, turn rate) of the body and of its odometry."""
        commands = np.vstack([[row[1:]] * round(row[0] / STEP) for row in self.script])
        late = np.vstack([np.zeros((round(self.dead_time / STEP), 2)), commands])
        wheels, body, rows = np.zeros(2), np.zeros(2), [np.zeros((2, 5))]
        for asked in late[: len(commands)]:
            outer = abs(asked[0]) + 0.15 * abs(asked[1])
            target = self.gain * asked * (outer >= self.deadband) / max(outer / self.wheel_limit, 1)
            wheels = wheels + (target - wheels) * -math.expm1(-STEP / self.lag)
            grip = np.array([self.floor_grip * STEP, math.inf])
            body = body + np.clip(wheels - body, -grip, grip)
            row = rows[-1].copy()
            for state, twist in zip(row, (body, self.odometry_scale * wheels), strict=True):
                speed, turn = (state[3:] + twist) * STEP / 2
                heading = state[2] + turn / 2
                state[:3] += speed * math.cos(heading), speed * math.sin(heading), turn
                state[3:] = twist
            rows.append(row)
        return commands, np.array(rows)

    def ranges(self, poses, start, random):
        order = np.arange(BEAMS)[:: -1 if self.reversed else 1] / (BEAMS - 1)
        x, y, yaw = (np.interp((start + SWEEP * order) / STEP, range(len(p)), p) for p in poses.T)
        angles = (np.arange(BEAMS) / BEAMS - 0.5) * math.tau * (-1 if self.mount[3] else 1)
        origin = x + 1j * y + np.exp(1j * yaw) * complex(*self.mount[:2])
        ray = np.exp(1j * (yaw + self.mount[2] + angles))
        a, b = (WALLS[:, :2] @ (1, 1j))[:, None], (WALLS[:, 2:] @ (1, 1j))[:, None]
        start, end = (a - origin) / ray, (b - origin) / ray
        share = start.imag / (start.imag - end.imag + 1e-12)
        along = start.real + share * (end.real - start.real)
        ranges = np.where((share >= 0) & (share <= 1) & (along > 0), along, np.inf).min(axis=0)
        if self.post:
            ranges[40:43] = self.post
        ranges += random.uniform(-self.noise, self.noise, BEAMS)
        ranges[ranges > RANGE_MAX + self.overrun] = self.empty
        ranges[random.random(BEAMS) < 0.02] = self.failed
        return ranges

    def messages(self):
        (commands, rows), random = self.motion(), np.random.default_rng(0)
        if self.tf:
            x, y, yaw, upside_down = self.tf
            edge = transform(0, "base_link", self.frame, x, y, math.pi * upside_down, 0.0, yaw)
            yield 0.0, "/tf_static", "tf2_msgs/msg/TFMessage", {"transforms": [edge]}
        for k in range(0, len(commands), 10):
            time, (x, y, yaw, speed, turn_rate) = k * STEP, rows[k, 1]
            if "cmd_vel" in self.topics and k % 20 == 0:
                asked = {"linear": {"x": commands[k, 0]}, "angular": {"z": commands[k, 1]}}
                yield time, "/cmd_vel", "geometry_msgs/msg/Twist", asked
            if "odom" in self.topics:
                turned = {"z": math.sin(yaw / 2), "w": math.cos(yaw / 2)}
                fields = {
                    "header": header(START + time, "odom"),
                    "child_frame_id": "base_link",
                    "pose": {"pose": {"position": {"x": x, "y": y}, "orientation": turned}},
                    "twist": {"twist": {"linear": {"x": speed}, "angular": {"z": turn_rate}}},
                }
                yield time + 0.004, "/odom", "nav_msgs/msg/Odometry", fields
            if "scan" in self.topics and k % 40 == 0:
                fields = {
                    "header": header(START + time + self.stamp_at * SWEEP, self.frame),
                    "angle_min": -math.pi,
                    "angle_increment": math.tau / BEAMS,
                    "time_increment": self.stated_sweep / (BEAMS - 1),
                    "range_min": 0.05,
                    "range_max": RANGE_MAX,
                    "ranges": self.ranges(rows[:, 0, :3], time, random),
                }
                yield time + SWEEP + 0.02, "/scan", "sensor_msgs/msg/LaserScan", fields


def calibrated(folder, *robots, given=None, storage="mcap"):
    """The sheet for a bag of these robots."""
    with Recording(write(folder / "bag", *robots, storage=storage)) as recording:
        stated = dict(REAL_ROBOT[1]) | (given or {})
        return calibrate(recording, load_settings(("given", stated)), stated).sheet
