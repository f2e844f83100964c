"""Evidence of motion: a return where a scan saw free space, or free space where a return was.

Neither a new viewpoint nor a passing shadow gives such evidence.
"""

import math

import numpy as np

from fleet_world.arrays import Array, BoolArray, kernel
from fleet_world.geometry import norm
from safety_filter.free_space.assumptions import Assumptions
from safety_filter.free_space.beams import (
    END_X,
    END_Y,
    FROM_X,
    FROM_Y,
    GAP,
    NOISE,
    RANGE,
    TIME,
    misplacement,
)

# A view is the free range in each of `BINS` directions [m], and these columns. Only the columns
# move down a row as it ages; its ranges stay in the row that `SLOT` names.
BINS = 720
ORIGIN_X, ORIGIN_Y = BINS, BINS + 1  # [m]
TAKEN = BINS + 2  # [s]
SMEAR = BINS + 3  # How far the laser was from the origin during the sweep [m].
TURN_RATE = BINS + 4  # The robot's, without its sign [rad/s].
TURNED = BINS + 5  # The integral of that [rad].
SLOT = BINS + 6
VIEW_COLUMNS = BINS + 7

VIEWS = 18
VIEW_SPACING = 0.08  # Views are kept at least this far apart [s].
LOOK_BACK = (0.1, 0.4, 1.2)  # Fast things show against a recent view, slow ones an old one [s].
OLDEST = 2.0  # [s]
BRIDGED = 3.5  # Lost beams leave no unseen wedge up to this many spacings.
LEAST_MARGIN = 0.03  # [m]
# Stated bounds are often too low for a robot that turns, and the whole scene then seems to move.
LATE = 0.08  # A stamp may be wrong by this much [s].
TURN_SLIP = 0.1  # Odometry may be wrong by this share of a turn.


def no_views() -> Array:
    """An empty memory of views. The newest is the first row."""
    views = np.zeros((VIEWS, VIEW_COLUMNS))
    views[:, TAKEN], views[:, SLOT] = -math.inf, range(VIEWS)
    return views


@kernel
def _bin(x: float, y: float) -> int:
    """The bin of a direction. Bins are even along a diamond, which spares an arctangent."""
    share = y / max(abs(x) + abs(y), 1e-12)
    turn = 2.0 - share if x < 0.0 else share if y >= 0.0 else 4.0 + share
    return min(int(turn * (BINS / 4)), BINS - 1)


@kernel
def remember(views: Array, beams: Array, increment: float, turn_rate: float) -> None:
    """Make a scan the newest view."""
    previous, turned = views[0, TAKEN], views[0, TURNED]
    fastest = max(abs(turn_rate), views[0, TURN_RATE])
    if views[0, TAKEN] - views[1, TAKEN] >= VIEW_SPACING or views[1, TAKEN] == -math.inf:
        spare = views[-1, SLOT]
        for row in range(VIEWS - 1, 0, -1):
            for column in range(BINS, VIEW_COLUMNS):
                views[row, column] = views[row - 1, column]
        views[0, SLOT] = spare
    view, ranges, count = views[0], views[int(views[0, SLOT])], len(beams)
    x = y = time = smear = 0.0
    for k in range(count):
        x, y, time = x + beams[k, FROM_X], y + beams[k, FROM_Y], time + beams[k, TIME]
    x, y = x / count, y / count
    ranges[:BINS] = -1.0
    start, before = 0, 0.0
    for k in range(-1, count):
        dx, dy = beams[k, END_X] - x, beams[k, END_Y] - y
        end, free = _bin(dx, dy), max(0.0, norm(dx, dy) - beams[k, NOISE])
        span = end - start + (BINS if end < start else 0)
        if k >= 0 and span < BINS // 4:
            least = min(before, free) if beams[k - 1, GAP] < BRIDGED * increment else 0.0
            for step in range(start, start + span + 1):
                slot = step - BINS if step >= BINS else step
                ranges[slot] = least if ranges[slot] < 0.0 else min(ranges[slot], least)
        start, before = end, free
        smear = max(smear, abs(beams[k, FROM_X] - x), abs(beams[k, FROM_Y] - y))
    view[ORIGIN_X], view[ORIGIN_Y], view[TAKEN], view[SMEAR] = x, y, time / count, smear
    view[TURN_RATE] = abs(turn_rate)
    view[TURNED] = turned + fastest * min(abs(view[TAKEN] - previous), OLDEST)


@kernel
def twist_between(views: Array, row: int) -> float:
    """How far turning may have rotated a view against the newest [rad]."""
    late = LATE * (views[0, TURN_RATE] + views[row, TURN_RATE])
    return float(late + TURN_SLIP * (views[0, TURNED] - views[row, TURNED]))


@kernel
def seen_free(views: Array, row: int, x: float, y: float, margin: float, twist: float) -> bool:
    """Whether a view, even if rotated by `twist`, showed all within a margin of a point free."""
    dx, dy = x - views[row, ORIGIN_X], y - views[row, ORIGIN_Y]
    distance, middle, slot = norm(dx, dy), _bin(dx, dy), int(views[row, SLOT])
    if views[slot, middle] < distance + margin or distance < 1e-3:
        return False
    angle = min((margin + 0.5 * views[row, SMEAR]) / distance + twist, 0.7)
    half = int(angle * (BINS / 4) * (distance / (abs(dx) + abs(dy))) ** 2 + 0.5)
    for step in range(middle - half, middle + half + 1):
        if views[slot, step % BINS] < distance + margin:
            return False
    return True


@kernel
def margin_of(beams: Array, k: int) -> float:
    """How far a return of a thing at rest may be from where another scan puts it [m]."""
    return float(LEAST_MARGIN + beams[k, NOISE] + misplacement(beams, k, beams[k, RANGE]))


@kernel
def drift(elapsed: float, distance: float, given: Assumptions) -> float:
    """How far odometry usually carries a point at a distance: half of its bound [m]."""
    return 0.5 * elapsed * (given.drift + given.turn_drift * distance)


@kernel
def intruding(views: Array, beams: Array, wanted: BoolArray, given: Assumptions) -> BoolArray:
    """Which of the wanted returns of the newest view lie where an earlier one saw free space."""
    found = np.zeros(len(beams), np.bool_)
    used = 0
    for back in LOOK_BACK:
        row, then = 1, views[0, TAKEN] - back
        for other in range(2, VIEWS):
            if abs(views[other, TAKEN] - then) < abs(views[row, TAKEN] - then):
                row = other
        age = abs(views[0, TAKEN] - views[row, TAKEN])
        if row == used or age > OLDEST:
            continue
        used, twist = row, twist_between(views, row)
        # Dark and thin things come and go, so the view before must agree.
        second = row + 1 if row + 1 < VIEWS and views[row + 1, TAKEN] > then - OLDEST else row
        for k in range(len(beams)):
            if wanted[k] and not found[k]:
                margin = margin_of(beams, k) + drift(age, beams[k, RANGE], given)
                x, y = beams[k, END_X], beams[k, END_Y]
                if seen_free(views, row, x, y, margin, twist):
                    found[k] = seen_free(views, second, x, y, margin, twist)
    return found
