"""Get going where the filter refuses what the MPC asks for.

The MPC's rows only approximate the free-space rule: they know no shadows, and let a robot leave a
margin at any angle. A robot that is stuck therefore asks the rule itself.
"""

import math

import numpy as np

from fleet_world.arrays import Array, kernel
from fleet_world.data import Observation
from fleet_world.floor import Floor
from fleet_world.geometry import wrap_angle
from fleet_world.settings import Settings
from safety_filter.free_space.certificate import Scene
from safety_filter.laser_filter.preview import Preview, accepts

AT_REST = 0.06  # [m/s]
CRAWL, CREEP = 0.1, 0.025  # The speeds that are asked about [m/s].
TURN_TIME = 0.3  # [s]
ALIGNED = 0.07  # [rad]
DETOURS = np.radians([0.0, -12, 12, -24, 24, -38, 38, -54, 54, -72, 72, -90, 90, -110, 110])
SLOW_TURN = 0.3  # [rad/s]
PATIENCE, MOVED = 0.6, 0.012  # A robot that moves less in this time is stuck [s, m].
MOVED_TIME = 0.025  # A slow one, only if that is less than it drives in this time [s].
KEEP_TIME = 0.7  # It keeps to a way out for this long [s].
WIDENING = 0.45  # How fast a stuck disc comes to consider wider detours [rad/s].
LONGEST_TURN = 6.0  # [s]


@kernel
def _turned(scene: Scene, yaw: float) -> Scene:
    return Scene(scene.time, scene.x, scene.y, yaw, *scene[4:])


@kernel
def _open_heading(scene: Scene, wanted: float, widest: float) -> float:
    """The heading nearest to `wanted` on which a disc may drive off, as a turn [rad]; or NaN."""
    best, found = math.inf, math.nan
    for speed, penalty in ((CRAWL, 0.0), (CREEP, 0.25)):
        for detour in DETOURS:
            turn = (wanted + detour + math.pi) % math.tau - math.pi
            cost = abs(detour) + 0.3 * abs(turn) + penalty
            if (
                abs(detour) <= widest
                and cost < best
                and accepts(_turned(scene, scene.yaw + turn), speed, 0.0)
            ):
                best, found = cost, turn
    return found


@kernel
def _open_arc(scene: Scene, speed: float, turn_rate: float, reverse: float) -> Array:
    """The slow arc nearest to a wish that a polygon may drive; zeros if there is none."""
    best, found, size = math.inf, np.zeros(2), abs(speed) / CRAWL + abs(turn_rate) / SLOW_TURN
    for share, penalty in ((1.0, 0.0), (CREEP / CRAWL, 0.75)):
        for ahead in (1.0, 0.0, -1.0):
            for left in (0.0, 1.0, -1.0):
                arc = max(share * ahead * CRAWL, -reverse), share * left * SLOW_TURN
                cost = abs(ahead - speed / CRAWL / size) + abs(left - turn_rate / SLOW_TURN / size)
                if (arc[0] or arc[1]) and cost + penalty < best and accepts(scene, arc[0], arc[1]):
                    best, found[0], found[1] = cost + penalty, arc[0], arc[1]
    return found


class Wriggle:
    """Replaces the wish of a robot that is stuck by the nearest one that the filter would grant.

    One noisy scan can refuse anything, so it waits before it acts, and keeps to what it chose.
    """

    def __init__(self, settings: Settings, floor: Floor) -> None:
        self._preview, self._drive = Preview(settings, floor), settings.drive
        self._disc = settings.robot.footprint is None
        self._patience = max(PATIENCE, 6 * (settings.laser.period or 0.0))
        self._least_move = min(MOVED, MOVED_TIME * settings.speed_limit)
        self._arc, self._heading = (0.0, 0.0), math.nan
        self._since = self._turned_by = -math.inf
        self._anchor, self._moved_at, self._time = (math.inf, math.inf, 0.0), 0.0, -math.inf

    def adjust(
        self, observation: Observation, wish: tuple[float, float], bearing: float
    ) -> tuple[float, float]:
        """A speed and a turn rate, given the MPC's and where its plan leads on the body [rad]."""
        now, (speed, turn_rate) = observation.time, wish
        idle = abs(speed) < 0.5 * CREEP and (self._disc or abs(turn_rate) < 0.1)
        stuck = self._stuck(observation, idle)
        if 0.0 <= now - self._since < KEEP_TIME:
            return self._keep_on(observation)
        self._heading = math.nan
        if math.hypot(*observation.velocity.tolist()) > AT_REST:
            return wish
        if idle:  # A disc may always turn on the spot, but not with the least speed ahead.
            return (0.0, turn_rate) if self._disc and abs(turn_rate) > SLOW_TURN else wish
        if not stuck and not (self._disc and abs(turn_rate) > SLOW_TURN):
            return wish
        self._preview.update(observation)
        scene, share = (
            self._preview.scene,
            1 / max(abs(speed) / CRAWL, abs(turn_rate) / SLOW_TURN, 1),
        )
        if scene is None or accepts(scene, share * speed, share * turn_rate):
            return wish
        if not stuck:
            return 0.0, turn_rate
        if self._disc:
            turn = _open_heading(scene, bearing, WIDENING * (now - self._moved_at))
            if math.isnan(turn):
                return 0.0, self._turn_rate(bearing)
            self._arc, self._heading = (CRAWL, 0.0), observation.yaw + turn
        else:
            speed, turn_rate = _open_arc(scene, *wish, self._drive.max_reverse_speed).tolist()
            self._arc = (speed, turn_rate) if speed or turn_rate else wish
        self._since, self._turned_by = now, now + LONGEST_TURN
        return self._keep_on(observation)

    def granted(self, observation: Observation, wish: tuple[float, float]) -> bool:
        """Whether the rule accepts a steady speed and turn rate."""
        self._preview.update(observation)
        return self._preview.scene is not None and accepts(self._preview.scene, *wish)

    def _stuck(self, observation: Observation, idle: bool) -> bool:
        """Whether the robot has wished to move for some time, and has not."""
        now, (x, y), yaw = observation.time, observation.position.tolist(), observation.yaw
        moved = math.dist((x, y), self._anchor[:2])
        if not self._disc:
            moved += 0.3 * abs(wrap_angle(yaw - self._anchor[2]))
        if idle or moved > self._least_move or not 0.0 <= now - self._time < self._patience:
            self._anchor, self._moved_at = (x, y, yaw), now
        self._time = now
        return now - self._moved_at > self._patience

    def _keep_on(self, observation: Observation) -> tuple[float, float]:
        """Drive the chosen arc; a disc first turns to the chosen heading."""
        if not math.isnan(self._heading):
            turn = wrap_angle(self._heading - observation.yaw)
            if abs(turn) > ALIGNED and observation.time < self._turned_by:
                self._since = observation.time
                return 0.0, self._turn_rate(turn - 0.5 * TURN_TIME * observation.turn_rate)
            self._heading = math.nan
        return self._arc

    def _turn_rate(self, turn: float) -> float:
        most = min(self._drive.max_turn_rate, math.sqrt(self._drive.max_turn_accel * abs(turn)))
        return min(max(turn / TURN_TIME, -most), most)
