"""Join the free spaces of several lasers into one."""

import math
from collections.abc import Sequence

import numpy as np

from fleet_world.arrays import Array, BoolArray, IntArray, kernel
from fleet_world.data import SEGMENT_SEEN, SEGMENT_TIME
from fleet_world.geometry import norm, point_distance

# A segment is kept or dropped in pieces: this short near the robot, and longer with the distance.
SHORTEST, SHARE = 0.04, 0.06  # [m, 1/m]


@kernel
def surrounds(rows: Array, x: float, y: float) -> bool:
    """Whether a chain winds round a point."""
    angle = 0.0
    for k in range(len(rows)):
        ax, ay, bx, by = rows[k, 0] - x, rows[k, 1] - y, rows[k, 2] - x, rows[k, 3] - y
        cross, dot = ax * by - ay * bx, ax * bx + ay * by
        angle += cross / dot if abs(cross) < 0.11 * dot else math.atan2(cross, dot)
    return angle > math.pi


@kernel
def cut(rows: Array, counts: IntArray) -> Array:
    """A chain with each segment in so many equal pieces."""
    pieces, count = np.empty((counts.sum(), rows.shape[1])), 0
    for k in range(len(rows)):
        for piece in range(counts[k]):
            for column in range(rows.shape[1]):
                pieces[count, column] = rows[k, column]
            for column in range(4):
                start, share = rows[k, column % 2], (piece + column // 2) / counts[k]
                pieces[count, column] = start + share * (rows[k, 2 + column % 2] - start)
            count += 1
    return pieces


@kernel
def _in_pieces(rows: Array, x: float, y: float) -> Array:
    counts = np.ones(len(rows), np.int64)
    for k in range(len(rows)):
        near = point_distance(x, y, rows[k, 0], rows[k, 1], rows[k, 2], rows[k, 3])
        length = norm(rows[k, 2] - rows[k, 0], rows[k, 3] - rows[k, 1])
        counts[k] += int(length / max(SHORTEST, SHARE * near**2))
    return cut(rows, counts)


@kernel
def _distance(x: float, y: float, rows: Array, k: int) -> float:
    return point_distance(x, y, rows[k, 0], rows[k, 1], rows[k, 2], rows[k, 3])


@kernel
def _drop_slivers(rows: Array, kept: BoolArray, other: Array, sliver: float) -> None:
    """Drop the pieces of a border that have another chain's inside right behind them.

    Returns stay.
    """
    for k in range(len(rows)):
        ux, uy = rows[k, 2] - rows[k, 0], rows[k, 3] - rows[k, 1]
        length = norm(ux, uy)
        if not kept[k] or rows[k, SEGMENT_SEEN]:
            continue
        out = sliver / max(length, 1e-9)
        x, y = rows[k, 0] + 0.5 * ux + out * uy, rows[k, 1] + 0.5 * uy - out * ux
        kept[k] = not surrounds(other, x, y)
        for j in range(0 if kept[k] or length <= 2.0 * sliver else len(other)):
            if _distance(x, y, other, j) < 0.5 * length:
                kept[k] = True
                break


@kernel
def _from_body(body: Array, rows: Array, k: int) -> float:
    x, y, least = 0.5 * (rows[k, 0] + rows[k, 2]), 0.5 * (rows[k, 1] + rows[k, 3]), math.inf
    for edge in range(len(body)):
        least = min(least, _distance(x, y, body, edge))
    return least


@kernel
def _drop_fenced(
    rows: Array, kept: BoolArray, other: Array, since: Array, body: Array, speed: float
) -> None:
    """Drop the pieces of a fence that are not the first that a core can cross.

    A core on a piece inside the other fence has crossed that one before, unless that was scanned
    later. It must then get out through it in between. So where it could, either this piece stays,
    or those on its way out do, with this one's time: whichever is farther from the body.

    Args:
        since: For each piece of `other`, the earliest time that it must stay with [s].
    """
    exits = np.empty(len(other), np.int64)
    for k in range(len(rows)):
        x, y = 0.5 * (rows[k, 0] + rows[k, 2]), 0.5 * (rows[k, 1] + rows[k, 3])
        if not kept[k] or not surrounds(other, x, y):
            continue
        half, time = norm(rows[k, 0] - x, rows[k, 1] - y), rows[k, SEGMENT_TIME]
        count, nearest, least = 0, -1, math.inf
        for j in range(len(other)):
            room = half
            if not (rows[k, SEGMENT_SEEN] or other[j, SEGMENT_SEEN]):  # Nothing crosses in a wall.
                room += speed * max(other[j, SEGMENT_TIME] - time, 0.0)
            if min(other[j, 0], other[j, 2]) > x + room or max(other[j, 0], other[j, 2]) < x - room:
                continue
            gap = _distance(x, y, other, j)
            if gap < room:
                exits[count], count = j, count + 1
                if gap < least:
                    nearest, least = j, gap
        if count and (least < half or _from_body(body, rows, k) > _from_body(body, other, nearest)):
            continue
        kept[k] = False
        for j in exits[:count]:
            since[j] = min(since[j], time)


def joined(
    chains: Sequence[Array], bodies: Sequence[Array], speed: float, smallest: float
) -> Array:
    """The segments that bound the union of what several chains enclose.

    Args:
        chains: One for each laser.
        bodies: The robot's own outline at the ends of their sweeps, as chains; up to a quarter of
            `smallest` too large.
        speed: Of what they keep out. It could cross from one's shadow to another's between their
            times [m/s].
        smallest: What they keep out does not fit in a narrower gap between two of them; zero
            for fences [m].
    """
    x, y = bodies[0][:, :2].mean(axis=0).tolist()
    parts = [_in_pieces(own, x, y) for own in chains]
    kept = [np.ones(len(rows), np.bool_) for rows in parts]
    since = [np.full(len(rows), math.inf) for rows in parts]
    for own, rows in enumerate(parts):
        for sliver in (0.4 * smallest, 0.7 * smallest) if smallest else ():
            for chain in (*chains, *bodies):
                _drop_slivers(rows, kept[own], chain, sliver)
        for other in () if smallest else set(range(len(parts))) - {own}:
            _drop_fenced(rows, kept[own], parts[other], since[other], bodies[-1], speed)
    rows, times = np.vstack(parts), np.concatenate(since)
    rows[:, SEGMENT_TIME] = np.minimum(rows[:, SEGMENT_TIME], times)
    return rows[np.concatenate(kept) | (times < math.inf)]
