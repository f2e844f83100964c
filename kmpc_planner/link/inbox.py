"""Check the packets that arrive, and work out their age without a common clock."""

from collections.abc import Sequence

import numpy as np

from fleet_world.arrays import Array, kernel
from fleet_world.plan import UNRANKED, Plan, Stance

FARTHEST = 1e7  # No coordinate is larger [m].
MOST_POINTS = 64
MOST_SENDERS = 256
FRESH_PERIODS = 4  # An older packet is stale.
CLOCK_MEMORY = 5.0  # A silent sender's clock offset is forgotten after this long [s].
_FLOAT = np.dtype(np.float64)


@kernel
def _bounded(points: Array) -> bool:
    bounded = True
    for row in range(len(points)):
        for column in range(points.shape[1]):
            bounded = bounded and abs(points[row, column]) <= FARTHEST
    return bounded


@kernel
def _all_bounded(positions: Array, route: Array, goal: Array) -> bool:
    return _bounded(positions) and _bounded(route) and _bounded(goal)


def _shaped(points: Array, least: int) -> bool:
    return (
        isinstance(points, np.ndarray)
        and points.dtype == _FLOAT
        and points.shape[1:] == (2,)
        and least <= len(points) <= MOST_POINTS
    )


def sound_points(points: Array, least: int) -> bool:
    """Whether this is a plain float array of `least` to `MOST_POINTS` believable rows."""
    return _shaped(points, least) and _bounded(plain(points))


def plain(points: Array) -> Array:
    """The array in the one layout for which the kernels are compiled."""
    return points if points.flags.carray else points.copy()


class Inbox:
    """Passes on the newest sound packet of each sender.

    A stamp far from the receiver's clock means a stale packet or another clock. The packet is
    dropped either way, but if the sender's next stamp is later and shows the same offset, that
    offset is taken for its clock's.

    Attributes:
        rejected: Packets dropped so far.
    """

    def __init__(self, name: str, period: float, routed: bool = False) -> None:
        """`routed` asks for the fields that `guarded` fills."""
        self._name, self._period, self._routed = name, period, routed
        self._latest: dict[str, tuple[float, float]] = {}  # Sender's stamp, and time of arrival.
        self.rejected = 0
        sound_points(np.zeros((1, 2)), 1)
        _all_bounded(*np.zeros((3, 1, 2)))

    def accept(self, now: float, plans: Sequence[Plan]) -> list[tuple[Plan, float]]:
        """The usable packets in the order of their senders' names, each with its age [s]."""
        usable: dict[str, tuple[Plan, float]] = {}
        for plan in plans:
            if plan.sender != self._name:
                age = self._age(now, plan) if _sound(plan, self._routed) else None
                if age is None:
                    self.rejected += 1
                else:
                    usable[plan.sender] = plan, age
        if len(self._latest) > MOST_SENDERS:
            by_arrival = sorted(self._latest.items(), key=lambda item: item[1][1])
            self._latest = dict(by_arrival[-MOST_SENDERS // 2 :])
        return [usable[sender] for sender in sorted(usable)]

    def _age(self, now: float, plan: Plan) -> float | None:
        stamp, arrival = self._latest.get(plan.sender, (-np.inf, -np.inf))
        known, fresh = abs(now - arrival) < CLOCK_MEMORY, FRESH_PERIODS * self._period
        if known and plan.time <= stamp <= plan.time + CLOCK_MEMORY:
            return None
        self._latest[plan.sender] = plan.time, now
        if -self._period <= now - plan.time <= fresh:
            return max(now - plan.time, 0.0)
        same_offset = abs((now - plan.time) - (arrival - stamp)) <= fresh
        return self._period if known and now > arrival and same_offset else None


def _sound(plan: Plan, routed: bool) -> bool:
    if not routed:
        return abs(plan.time) < 1e12 and sound_points(plan.positions, 1)
    return (
        abs(plan.time) < 1e12
        and Stance.DRIVING <= plan.stance <= Stance.IMMOBILE
        and 0.0 <= plan.priority <= UNRANKED
        and abs(plan.depth) <= 1000
        and 0.0 <= plan.waited <= FARTHEST
        and _shaped(plan.positions, 1)
        and _shaped(plan.route, 1)
        and _shaped(plan.goal, 0)
        and _all_bounded(plain(plan.positions), plain(plan.route), plain(plan.goal))
        and (not plan.yields_to or sound_points(plan.clearing, 1))
    )
