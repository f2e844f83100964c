"""Where the moving neighbours will be at the MPC's nodes: by their plans, else straight on."""

import math

import numpy as np

from fleet_world.arrays import Array, kernel
from fleet_world.geometry import norm
from fleet_world.plan import Plan
from kmpc_planner.control.constraints import position_at
from kmpc_planner.control.drive_problem import NODES
from kmpc_planner.link.inbox import plain
from kmpc_planner.obstacles.local_map import STANDING

MOST_MOVERS = 12
PLAN_LIFE = 0.5  # A plan is used for this long if no newer one arrives [s].
SAME_ROBOT = 0.35  # A plan that starts this near to a track is that robot's [m].
KEEP_RIGHT = (
    0.2  # Two robots pass left side to left side unless they are this far the other way [m].
)
DODGE_SPEED = 0.3  # How fast a neighbour is expected to do its half of passing, at most [m/s].
NO_MOVERS = np.empty((0, NODES, 3))


@kernel
def _straight_on(others: Array, step: float) -> Array:
    movers = np.empty((len(others), NODES, 3))
    for k in range(len(others)):
        for node in range(NODES):
            movers[k, node, 0] = others[k, 0] + (node + 1) * step * others[k, 2]
            movers[k, node, 1] = others[k, 1] + (node + 1) * step * others[k, 3]
            movers[k, node, 2] = others[k, 4]
    return movers


@kernel
def _follow_plan(
    movers: Array, others: Array, positions: Array, age: float, step: float, period: float
) -> None:
    """Let the moving neighbour at a plan's start follow that plan, and drive on past its end."""
    x, y = position_at(positions, age / period - 1.0)
    found, nearest, end = -1, SAME_ROBOT, len(positions) - 1
    for k in range(len(others)):
        if norm(others[k, 0] - x, others[k, 1] - y) < nearest:
            found, nearest = k, norm(others[k, 0] - x, others[k, 1] - y)
    for node in range(NODES if found >= 0 and end > 0 else 0):
        index = (age + (node + 1) * step) / period - 1.0
        x, y = position_at(positions, index)
        beyond = max(index - end, 0.0)
        movers[found, node, 0] = x + beyond * (positions[end, 0] - positions[end - 1, 0])
        movers[found, node, 1] = y + beyond * (positions[end, 1] - positions[end - 1, 1])


@kernel
def _choose_sides(movers: Array, others: Array, state: Array, step: float, pair: float) -> Array:
    """The nearest that move, each pushed to the side on which it is to be passed.

    The side follows from the two robots' relative motion, so both find the same one.
    """
    distances = np.full(len(others), math.inf)
    for k in range(len(others)):
        speed = norm(others[k, 2], others[k, 3])
        if speed < STANDING:
            continue
        dx, dy = others[k, 0] - state[0], others[k, 1] - state[1]
        wx, wy = state[2] - others[k, 2], state[3] - others[k, 3]
        distances[k], closing = norm(dx, dy), norm(wx, wy)
        if dx * wx + dy * wy <= 0.0 or dx * others[k, 2] + dy * others[k, 3] >= 0.0:
            continue
        left_x, left_y = -wy / closing, wx / closing
        miss = dx * left_x + dy * left_y
        side = 1.0 if miss > -KEEP_RIGHT else -1.0
        share = 0.5 * max(pair - side * miss, 0.0)
        for node in range(NODES):
            push = side * min(share, min(DODGE_SPEED, 0.6 * speed) * (node + 1) * step)
            movers[k, node, 0] += push * left_x
            movers[k, node, 1] += push * left_y
    chosen = np.empty((min(MOST_MOVERS, len(others)), NODES, 3))
    for count in range(len(chosen)):
        k = int(distances.argmin())
        if distances[k] == math.inf:
            return chosen[:count]
        for node in range(NODES):
            for column in range(3):
                chosen[count, node, column] = movers[k, node, column]
        distances[k] = math.inf
    return chosen


class Forecast:
    """Keeps each neighbour's last plan for a moment, as packets get lost."""

    def __init__(self, period: float, step: float, pair: float) -> None:
        """`step` is the time between two nodes [s]; two robots pass at the distance `pair` [m]."""
        self._period, self._step, self._pair = period, step, pair
        self._plans: dict[str, tuple[Array, float]] = {}
        self.movers(0.0, np.zeros(4), np.zeros((1, 5)), [])  # Loads the kernels.

    def movers(
        self, now: float, state: Array, others: Array, heard: list[tuple[Plan, float]]
    ) -> Array:
        """`Problem.movers`, from `Surroundings.others` and the plans just heard with their ages."""
        plans = {name: kept for name, kept in self._plans.items() if 0 <= now - kept[1] < PLAN_LIFE}
        plans.update((plan.sender, (plain(plan.positions), now - age)) for plan, age in heard)
        self._plans = plans
        if len(others) == 0:
            return NO_MOVERS
        movers = _straight_on(others, self._step)
        for positions, made in plans.values():
            _follow_plan(movers, others, positions, now - made, self._step, self._period)
        return _choose_sides(movers, others, state, self._step, self._pair)
