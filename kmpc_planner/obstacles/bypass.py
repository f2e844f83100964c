"""The path that the MPC follows: the route, or a way round what stands on its next metres."""

import math

import numpy as np

from fleet_world.arrays import Array, kernel
from fleet_world.floor import Floor
from fleet_world.settings import Settings
from kmpc_planner.control.drive_problem import ROBOT, Base, measured, point_along, project
from kmpc_planner.control.footprint import inscribed_radius
from kmpc_planner.obstacles.local_map import last_obstruction, obstacles_near
from kmpc_planner.obstacles.local_search import STRAY, search_round
from kmpc_planner.obstacles.obstacle_layer import Surroundings
from kmpc_planner.routes.polyline import head_of

WATCH = 6.0  # How far ahead the route is watched [m].
BEYOND = 1.5  # A bypass rejoins the route this far past the last thing on it [m].
WANTED_ROOM = 0.15  # A route that passes something with less to spare is searched again [m].
PERIOD = 0.3  # Between two searches [s].
SNAG_RADIUS, SNAG_TIME, SNAG_MEMORY = 0.25, 5.0, 40.0  # [m, s, s]
CROWDED = 1.5  # A neighbour this near explains a stall [m].
NO_PATH = np.empty((0, 3))


@kernel
def _stretch(path: Array, start: float) -> Array:
    """The points of a path from a length on."""
    first = 0
    while first + 2 < len(path) and path[first + 1, 2] <= start:
        first += 1
    points = path[first:, :2].copy()
    points[0, 0], points[0, 1], _, _ = point_along(path, start)
    return points


@kernel
def _watched(route: Array) -> Array:
    return measured(head_of(route, 2 * WATCH, len(route)))


@kernel
def _ahead(path: Array, x: float, y: float) -> Array:
    return measured(_stretch(path, project(path, x, y, 0.0, 1.0)))


class Bypass:
    """Searches again every `PERIOD` for as long as something stands on the route.

    Attributes:
        found: False while no way leads past it.
    """

    def __init__(self, settings: Settings, floor: Floor, base: Base, around: Surroundings) -> None:
        self._buckets, self._around = floor.buckets, around
        self._map_error, inscribed = settings.sensing.map_error, inscribed_radius(base.corners)
        self._needs, self._spare = base.needs[:, 0] + inscribed, base.core - inscribed
        self._wanted = self._needs + self._spare + WANTED_ROOM
        self._snags: list[tuple[float, tuple[float, ...]]] = []
        self._anchor, self._moved_at = (math.inf, math.inf), 0.0
        self.reset()

    def reset(self) -> None:
        """Forget the last route."""
        self._path, self._end = NO_PATH, (math.inf, math.inf)
        self._searched_at, self.found = -math.inf, True

    def path(self, now: float, route: Array, yaw: float) -> Array:
        """`Problem.path` for a route that starts at the robot."""
        (x, y), end = route[0].tolist(), tuple(route[-1].tolist())
        if end != self._end or not 0.0 <= now - self._searched_at < PERIOD:
            self._searched_at, self._end = now, end
            self._note_snags(now, x, y)
            self._path = self._search(_watched(route), yaw)
        if len(self._path) == 0:
            return _watched(route)
        self._path = _ahead(self._path, x, y)
        return self._path

    def _note_snags(self, now: float, x: float, y: float) -> None:
        """Make a gap dear, like a robot, if the base sticks in it although nobody is near."""
        self._snags = [snag for snag in self._snags if abs(now - snag[0]) < SNAG_MEMORY]
        crowded = any(math.dist(row[:2], (x, y)) < CROWDED for row in self._around.others.tolist())
        if crowded or len(self._path) == 0 or math.dist(self._anchor, (x, y)) > SNAG_RADIUS:
            self._anchor, self._moved_at = (x, y), now
        elif abs(now - self._moved_at) > SNAG_TIME and self.found:
            ahead = point_along(self._path, self._needs[ROBOT])[:2]
            self._snags, self._moved_at = [*self._snags, (now, (*ahead, *ahead, 0.0, ROBOT))], now

    def _search(self, route: Array, yaw: float) -> Array:
        around, (x, y) = self._around, route[0, :2].tolist()
        known = around.returns, around.marks.points, around.others
        obstacles = obstacles_near(self._buckets, *known, x, y, WATCH + STRAY, self._map_error)
        if self._snags:
            obstacles = np.vstack([obstacles, *(row for _, row in self._snags)])
        last, self.found = last_obstruction(route, WATCH, obstacles, self._wanted), True
        if last == 0.0:
            return NO_PATH
        way, along = search_round(
            route, last + BEYOND, yaw, obstacles, self._needs, self._spare, self._path
        )
        self.found = along >= min(last, route[-1, 2] - 1.0)
        return measured(np.vstack([way, _stretch(route, along) if self.found else way[-1:]]))
