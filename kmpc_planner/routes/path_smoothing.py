"""Keep a route taut while the robot moves, and find what stands on it."""

import numpy as np

from fleet_world.arrays import Array, kernel
from fleet_world.geometry import norm, point_distance
from fleet_world.segment_index import Buckets
from kmpc_planner.routes.flow import Flow, leg_cost
from kmpc_planner.routes.polyline import head_of, nearest_on
from kmpc_planner.routes.roadmap import Lattice, block_of, node_at, passage

REACH = 4.0  # How far ahead the robot aims [m].
WATCH = 6.0  # How far ahead the route is watched for obstacles [m].
NEAR_CORNER = 0.5  # A corner this near is cut whatever the flow says [m].
GRAZE = 0.08  # A route that goes no deeper into a disc is not blocked by it [m].

# Where a route enters a single lane: how far along it, at which point, and in which direction.
Mouth = tuple[float, float, float, float, float]
NO_MOUTH: Mouth = np.inf, 0.0, 0.0, 0.0, 0.0


@kernel
def _shortcut_clears(route: Array, x: float, y: float, discs: Array) -> bool:
    """Whether going straight to (x, y) on the second leg comes no nearer to any disc."""
    ax, ay, bx, by = route[0, 0], route[0, 1], route[1, 0], route[1, 1]
    for k in range(len(discs)):
        cx, cy = discs[k, 0], discs[k, 1]
        gap = point_distance(cx, cy, ax, ay, x, y) + 1e-3
        if gap < discs[k, 2] and gap < min(
            point_distance(cx, cy, ax, ay, bx, by), point_distance(cx, cy, bx, by, x, y)
        ):
            return False
    return True


@kernel
def tighten(
    buckets: Buckets,
    route: Array,
    state: Array,
    wanted: float,
    discs: Array,
    flow: Flow | None = None,
) -> tuple[Array, float]:
    """Start the route at the robot, and slide its first corner forward as far as is in sight.

    Returns:
        The new route, and the clearance of its first leg, at most `wanted` [m].
    """
    x, y = state[0], state[1]
    leg = norm(route[1, 0] - x, route[1, 1] - y)
    first = 1 if leg > 1.25 * REACH else 0
    taut = np.empty((len(route) + first, 2))
    for k in range(1, len(route)):
        taut[k + first, 0], taut[k + first, 1] = route[k, 0], route[k, 1]
    if first:
        share = 0.8 * REACH / leg
        taut[1, 0], taut[1, 1] = x + share * (route[1, 0] - x), y + share * (route[1, 1] - y)
    taut[0, 0], taut[0, 1] = x, y
    clearance = passage(buckets, x, y, taut[1, 0], taut[1, 1], wanted)
    while len(taut) > 2:
        bx, by = taut[1, 0], taut[1, 1]
        dx, dy = taut[2, 0] - bx, taut[2, 1] - by
        leg = norm(bx - x, by - y)
        share = min(1.0, (REACH - leg) / max(norm(dx, dy), 1e-9))
        for _ in range(4 if share > 0.0 else 0):
            to_x, to_y = bx + share * dx, by + share * dy
            pays = True
            if flow is not None:
                cost = leg_cost(flow, x, y, bx, by) + leg_cost(flow, bx, by, to_x, to_y)
                pays = leg < NEAR_CORNER or leg_cost(flow, x, y, to_x, to_y) <= cost + 0.01
            if pays and _shortcut_clears(taut, to_x, to_y, discs):
                gap = passage(buckets, x, y, to_x, to_y, wanted)
                needed = clearance - 1e-3
                if gap < needed:
                    needed = passage(buckets, bx, by, to_x, to_y, clearance) - 1e-3
                if gap >= needed:
                    taut[1, 0], taut[1, 1], clearance = to_x, to_y, gap
                    break
            share *= 0.4
        if share < 1.0 and leg > 0.2:
            break
        taut = taut[1:]
        taut[0, 0], taut[0, 1] = x, y
    return taut, clearance


@kernel
def first_blocker(route: Array, discs: Array) -> tuple[int, float]:
    """The first disc that the route ahead runs into, or -1, and how far along that is [m]."""
    ahead = head_of(route, WATCH, len(route))
    first, nearest = -1, np.inf
    for k in range(len(discs)):
        distance = norm(discs[k, 0] - route[0, 0], discs[k, 1] - route[0, 1])
        if distance < WATCH + discs[k, 2]:
            gap, along, _, _ = nearest_on(ahead, discs[k, 0], discs[k, 1])
            if gap < min(discs[k, 2] - GRAZE, distance - 0.02) and along < nearest:
                first, nearest = k, along
    return first, nearest


@kernel
def _wide(lattice: Lattice, x: float, y: float, nx: float, ny: float, room: float) -> bool:
    """Whether the line through a point along ±n has a place with this much clearance nearby.

    Between two nodes, the clearance is taken to rise from both as it does across an aisle. Each
    is paired with the last two, since a node that was moved off a wall understates its own.
    """
    size = lattice[2][2]
    for side in (size, -size):
        last = before = (-np.inf, 0.0)
        for k in range(-1, int(room / size) + 2):
            column, row = block_of(lattice, x + k * side * nx, y + k * side * ny)
            node_x, node_y, clearance, _, _ = node_at(lattice, column, row)
            aside = (node_x - x) * nx + (node_y - y) * ny
            for other, other_aside in (last, before):
                apart = min(abs(aside - other_aside), 1.5 * size)  # Blocks may meet at a corner.
                if max(clearance, 0.5 * (other + clearance + apart)) >= room:
                    return True
            last, before = (clearance, aside), last
            if k > 0 and clearance < 0.7 * size:
                break
    return False


@kernel
def first_mouth(lattice: Lattice, route: Array, length: float, room: float) -> Mouth:
    """The first place on the route's first `length` metres with less than `room` to spare."""
    ahead, along = head_of(route, length, len(route)), 0.0
    for k in range(1, len(ahead)):
        dx, dy = ahead[k, 0] - ahead[k - 1, 0], ahead[k, 1] - ahead[k - 1, 1]
        leg = max(norm(dx, dy), 1e-9)
        samples = int(leg / lattice[2][2]) + 1
        for back in range(samples - 1, -1, -1):
            x, y = ahead[k, 0] - dx * back / samples, ahead[k, 1] - dy * back / samples
            if not _wide(lattice, x, y, -dy / leg, dx / leg, room):
                return along + leg * (1.0 - back / samples), x, y, dx / leg, dy / leg
        along += leg
    return NO_MOUTH


@kernel
def has_lane(lattice: Lattice, route: Array, length: float, room: float) -> bool:
    """Whether there is such a place."""
    return first_mouth(lattice, route, length, room)[0] < np.inf
