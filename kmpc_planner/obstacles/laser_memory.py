"""Remember what the laser hit and the map does not show, as points in the map frame."""

import math

import numpy as np

from fleet_world.arrays import Array, kernel
from fleet_world.data import Observation
from fleet_world.floor import Floor
from fleet_world.geometry import norm, point_distance, segment_distance
from fleet_world.segment_index import Buckets
from fleet_world.settings import Settings
from kmpc_planner.clearances import Margins
from kmpc_planner.link.inbox import FARTHEST, plain
from kmpc_planner.obstacles.local_map import LONGEST_RETURN, standing_returns
from kmpc_planner.routes.path_smoothing import GRAZE
from kmpc_planner.routes.roadmap import passage

MOST_MARKS = 512
SPACING = 0.15  # Between marks [m].
PERIOD = 0.3  # Returns are compared with the map this often [s].
UNMAPPED = 0.12  # A return this far from the map, beyond the error bounds, is not on it [m].
PLAIN_SIGHT = 4.0  # A mark this near has gone if it is neither seen nor hidden [m].
RECALL = 20.0  # What was seen for a time is remembered this many times as long.

MARK_RADIUS, MARK_SEEN, MARK_SINCE = 2, 3, 4  # Columns after x and y.


@kernel
def _bodies(others: Array, voices: Array, radius: float) -> Array:
    """Rows (x, y, radius) of both."""
    bodies = np.full((len(others) + len(voices), 3), radius)
    for k in range(len(bodies)):
        for axis in range(2):
            bodies[k, axis] = others[k, axis] if k < len(others) else voices[k - len(others), axis]
    return bodies


@kernel
def _unmapped_points(
    buckets: Buckets, returns: Array, bodies: Array, now: float, map_error: float, radius: float
) -> Array:
    """New marks along the returns, except on the map's borders and inside the `bodies`."""
    marks, count = np.empty((MOST_MARKS, 5)), 0
    for k in range(len(returns)):
        ax, ay, error = returns[k, 0], returns[k, 1], returns[k, 4]
        dx, dy = returns[k, 2] - ax, returns[k, 3] - ay
        if not (abs(ax) + abs(ay) < FARTHEST and norm(dx, dy) + abs(error) < LONGEST_RETURN):
            continue
        pieces, apart = int(norm(dx, dy) / SPACING) + 1, UNMAPPED + map_error + error
        for piece in range(pieces + 1):
            x, y = ax + dx * piece / pieces, ay + dy * piece / pieces
            new = count < MOST_MARKS and passage(buckets, x, y, x, y, apart) >= apart
            for m in range(count if new else 0):
                new = new and norm(marks[m, 0] - x, marks[m, 1] - y) > 0.5 * SPACING
            for m in range(len(bodies) if new else 0):
                new = new and norm(bodies[m, 0] - x, bodies[m, 1] - y) > bodies[m, 2] + apart
            if new:
                mark = marks[count]
                mark[0], mark[1], mark[MARK_RADIUS] = x, y, radius + error
                mark[MARK_SEEN] = mark[MARK_SINCE] = now
                count += 1
    return marks[:count]


@kernel
def _in_view(
    x: float, y: float, state: Array, returns: Array, bodies: Array, sight: Array, yaw: float
) -> bool:
    """Whether the laser would see a point. `yaw` is that of the frame of `sight` on the map."""
    own_x, own_y = state[0], state[1]
    view = norm(x - own_x, y - own_y) < PLAIN_SIGHT
    if view and len(sight):
        turns = (math.atan2(y - own_y, x - own_x) - yaw) / math.tau
        view = sight[math.floor(turns * len(sight)) % len(sight)] > SPACING
    for k in range(len(returns) if view else 0):
        r = returns[k]
        view = view and segment_distance(own_x, own_y, x, y, r[0], r[1], r[2], r[3]) > SPACING
    for k in range(len(bodies) if view else 0):
        gap = point_distance(bodies[k, 0], bodies[k, 1], own_x, own_y, x, y)
        view = view and gap > bodies[k, 2] + SPACING
    return view


@kernel
def _merge(
    fresh: Array,
    old: Array,
    state: Array,
    returns: Array,
    bodies: Array,
    sight: Array,
    yaw: float,
    now: float,
    memory: float,
) -> Array:
    """The fresh marks, aged by the old ones that they confirm, then old ones that may remain."""
    kept, count = np.zeros(len(old), np.bool_), len(fresh)
    for k in range(len(old)):
        x, y, seen, since = old[k, 0], old[k, 1], old[k, MARK_SEEN], old[k, MARK_SINCE]
        keep = count < MOST_MARKS and 0.0 <= now - seen < min(memory, RECALL * (seen - since) + 1.0)
        for m in range(len(fresh)):
            if abs(fresh[m, 0] - x) < SPACING and norm(fresh[m, 0] - x, fresh[m, 1] - y) < SPACING:
                keep, fresh[m, MARK_SINCE] = False, min(fresh[m, MARK_SINCE], since)
        keep = keep and norm(x - state[0], y - state[1]) > 0.5 * old[k, MARK_RADIUS]
        kept[k] = keep and not _in_view(x, y, state, returns, bodies, sight, yaw)
        count += kept[k]
    return np.concatenate((fresh, old[kept]))


class Marks:
    """A bounded memory of unmapped obstacles.

    Attributes:
        points: Rows (x, y, distance to keep, when last seen, when first seen).
        unseen: Those of them that the laser did not hit when it was last asked.
    """

    def __init__(self, settings: Settings, floor: Floor, margins: Margins) -> None:
        self._settings, self._buckets = settings, floor.buckets
        self._radius = margins.least + margins.unmapped + GRAZE
        self._updated_at = -math.inf
        self.points = self.unseen = np.empty((0, 5))

    def update(self, observation: Observation, state: Array, others: Array, voices: Array) -> None:
        """Take one observation. Returns on the sensed `others` or heard `voices` leave no mark."""
        now, pose, settings = float(observation.time), observation.map_from_odom, self._settings
        screens = observation.returns
        if abs(now - self._updated_at) < PERIOD or len(screens) + len(self.points) == 0:
            return
        self._updated_at, radius = now, settings.robot.radius
        returns = standing_returns(observation, others, radius)
        bodies = _bodies(others, voices, radius)
        map_error, memory = settings.sensing.map_error, settings.planner.obstacle_memory
        fresh = _unmapped_points(self._buckets, returns, bodies, now, map_error, self._radius)
        if len(fresh) + len(self.points):
            screens = standing_returns(observation, others[:0], radius)
            sight, yaw = plain(observation.sight), float(pose.yaw)
            self.points = _merge(
                fresh, self.points, state, screens, bodies, sight, yaw, now, memory
            )
        self.unseen = self.points[len(fresh) :]
