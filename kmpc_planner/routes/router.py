"""Find routes on one floor: to a goal, round an obstacle, or out of another robot's way."""

import math
from itertools import pairwise

import numpy as np

from fleet_world.arrays import Array
from fleet_world.floor import Floor
from kmpc_planner.clearances import Margins
from kmpc_planner.routes.flow import BAN_RATE, NO_FLOW, Flow, leg_cost
from kmpc_planner.routes.graph_search import search, straighten
from kmpc_planner.routes.polyline import head_of, length_of
from kmpc_planner.routes.roadmap import block_of, nearest_node, roadmap_of

NO_LEGS = np.empty((0, 4))
SHUNT = 1.5  # A place this near is driven to whatever the flow says [m].
BANNED_STRETCH = 0.5  # A goal that needs more driving against a site's lanes is refused [m].
REJOIN = 10.0  # A detour is back on the route after this far [m].
DETOUR_WIDTH = 5.0  # A detour strays at most this far [m].
REFUGE_REACHES = (5.0, 40.0)  # A refuge is sought nearby first [m].
FARTHEST_OFF_TABLE = 30.0  # Routes are straight beyond this distance from all obstacles [m].

Block = tuple[int, int]


class Router:
    """Searches the shared roadmap. Points are in the map frame.

    Attributes:
        flow: The costs by direction that routes pay, except those to a refuge.
    """

    def __init__(self, floor: Floor, margins: Margins, radius: float) -> None:
        self._floor, self._margins, self._radius = floor, margins, radius
        self._clearances = margins.least, margins.wanted, margins.passing
        self._roadmap = roadmap_of(floor, self._clearances)
        self.lattice, self.flow = self._roadmap.lattice, NO_FLOW
        self._block_size = float(self.lattice[2][2])
        corner, blocks = self.lattice[2][:2], np.array(self._roadmap.regions.shape[::-1])
        far_corner = corner + self._block_size * blocks
        self._box = corner - FARTHEST_OFF_TABLE, far_corner + FARTHEST_OFF_TABLE

    def objection(self, start: Array, goal: Array) -> str:
        """Why no route leads from `start` to `goal` on the map; empty if one does."""
        clearance = float(self._floor.clearance(goal[None], 2 * self._radius)[0])
        if clearance <= 0:
            return "the goal is inside an obstacle, a keep-out zone or unknown space"
        if clearance < self._radius:
            return f"the goal is {clearance:.2f} m from an obstacle, less than the robot's radius"
        first, last = self._node_near(start), self._node_near(goal)
        if first is None or self._floor.blocked_at(start[None])[0]:
            return "the robot stands where the map has no room for it"
        if last is None or self._roadmap.region(*first) != self._roadmap.region(*last):
            width = 2 * self._margins.least
            return f"no passage to the goal is wide enough: the robot needs over {width:.2f} m"
        return ""

    def breaks_ban(self, start: Array, goal: Array) -> bool:
        """Whether the best route on the map runs against a site's one-way lane."""
        route, (cells, frame, _) = self.route(start, goal, NO_LEGS), self.flow_between(start, goal)
        if route is None:
            return False
        bans = cells, frame, NO_FLOW[2]
        cost = sum(leg_cost(bans, *a, *b) for a, b in pairwise(route.tolist()))
        return bool(cost - length_of(route) > BANNED_STRETCH * BAN_RATE)

    def route(self, start: Array, goal: Array, discs: Array) -> Array | None:
        """The cheapest route over the whole floor."""
        ends = _within_box(start, goal, *self._box)
        if ends is None:
            return self.detour(np.array([start, goal]), discs)
        first, last = self._node_near(ends[0]), self._node_near(ends[1])
        if first is None or last is None:
            return None
        (rows, columns), flow = self._roadmap.regions.shape, self.flow_between(start, goal)
        for greed in (1.05, 2.0):
            blocks = [first, last, (0, 0), (columns, rows)]
            path, cost = self._search(blocks, DETOUR_WIDTH, discs, NO_LEGS, greed, flow)
            if cost < math.inf:
                route = self._straighten(start, path, goal, discs, flow)
                return route if np.array_equal(ends[0], start) else self.detour(route, discs)
        return None

    def detour(self, route: Array, discs: Array) -> Array | None:
        """The route with its first stretch planned again, at a cost that no map size changes."""
        head = head_of(route, REJOIN, len(route))
        whole = length_of(route) < 1.5 * REJOIN
        rejoin, rest = (route[-1], route[:0]) if whole else (head[-1], route[len(head) - 1 :])
        first, last = self._node_near(route[0]), self._node_near(rejoin)
        if first is None or last is None:
            return None
        blocks = [first, last, *(block_of(self.lattice, x, y) for x, y in head.tolist())]
        flow = self.flow_between(route[0], route[-1])
        path, cost = self._search(blocks, DETOUR_WIDTH, discs, NO_LEGS, 1.05, flow)
        if cost == math.inf:
            return None
        return np.vstack([self._straighten(route[0], path, rejoin, discs, flow), rest])

    def refuge(
        self, start: Array, goal: Array, discs: Array, avoid: Array, berth: float
    ) -> Array | None:
        """A route to the cheapest place `berth` off the legs in `avoid`, leaning to `goal`."""
        first = self._node_near(start)
        if first is None or len(avoid) == 0:
            return None
        blocks = [first, block_of(self.lattice, goal[0], goal[1])]
        for reach in REFUGE_REACHES:
            path, cost = self._search(blocks, reach, discs, avoid, 0.0, NO_FLOW, berth)
            if cost < reach:
                break
        if cost == math.inf:
            return None
        return self._straighten(start, path, path[-1, :2], discs, NO_FLOW)

    def cost(self, start: Array, goal: Array, width: float) -> float:
        """Of the cheapest way that strays at most `width`; infinite if there is none [m]."""
        first, last = self._node_near(start), self._node_near(goal)
        if first is None or last is None:
            return math.inf
        return self._search([first, last], width, NO_LEGS, NO_LEGS, 1.2, self.flow)[1]

    def flow_between(self, start: Array, goal: Array) -> Flow:
        """The flow that counts, so that a robot which overshoots does not go round the block."""
        distance = math.hypot(goal.item(0) - start.item(0), goal.item(1) - start.item(1))
        return self.flow if distance > SHUNT else NO_FLOW

    def _node_near(self, point: Array) -> Block | None:
        least = self._margins.least
        found, column, row = nearest_node(
            self._floor.buckets, self.lattice, point[0], point[1], least
        )
        return (column, row) if found else None

    def _search(
        self,
        blocks: list[Block],
        width: float,
        discs: Array,
        avoid: Array,
        greed: float,
        flow: Flow,
        berth: float = 0.0,
    ) -> tuple[Array, float]:
        """Search from the first block to the second, within `width` of the box round the blocks."""
        border = int(width / self._block_size) + 1
        columns, rows = zip(*(blocks[:1] if len(avoid) else blocks), strict=True)
        left, bottom = min(columns) - border, min(rows) - border
        size = max(columns) + border + 1 - left, max(rows) + border + 1 - bottom
        window, ends = np.array([left, bottom, *size]), np.array([*blocks[0], *blocks[1]])
        return search(
            self.lattice, window, ends, self._clearances, discs, avoid, berth, greed, flow
        )

    def _straighten(self, start: Array, path: Array, end: Array, discs: Array, flow: Flow) -> Array:
        wanted = self._margins.wanted
        points = np.vstack([(*start, wanted), path, (*end, wanted)])
        points[[0, -1], 2] = self._floor.clearance(points[[0, -1], :2], wanted)
        return straighten(self._floor.buckets, points, wanted, discs, flow)


def _within_box(start: Array, end: Array, low: Array, high: Array) -> tuple[Array, Array] | None:
    """The ends of the part of a segment that lies in a box, if any does."""
    span = np.where(end == start, 1e-12, end - start)
    entries, exits = np.sort([(low - start) / span, (high - start) / span], axis=0)
    first, last = max(entries.max(), 0.0), min(exits.min(), 1.0)
    return (start + first * span, start + last * span) if first <= last else None
