"""Lay scans on each other, to find the laser's mount and timing and the odometry's errors.

Each return is placed from the odometry at its own time. The second scan of a pair may then move
as a whole, by the odometry's error over that pair. Gauss-Newton steps minimise the distances of its
returns from the first scan's surfaces, together with how far those errors stray from a steady
scale. The pairs' own unknowns are eliminated by a Schur complement.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from fleet_audit.calibration.log import Points, Track
from fleet_audit.calibration.pairs import Pairs
from fleet_audit.calibration.sheet import largest
from fleet_world.arrays import Array, BoolArray, IntArray

# The unknowns that all pairs share.
MIDDLE = 0  # From a scan's stamp to its middle beam [s].
SWEEP = 1  # From its first listed beam to its last [s].
X, Y, YAW = 2, 3, 4  # The mount [m, rad].
SPEED_SCALE, TURN_SCALE = 5, 6  # The share by which the robot moves more than its odometry says.
VEER = 7  # How it turns unnoticed as it drives [rad/m].
VAGUE = np.array([0.3, 0.3, 0.5, 0.5, 1.0, 0.3, 0.3, 0.3])  # Their doubts before any evidence.

LOOSE = np.array([0.05, 0.05, 0.08])  # A pair's error at first, and when matched alone [m, m, rad].
TIGHTEST = 0.001  # No error is taken as less [m or rad].
WIDEST_GATE, NARROWEST_GATE = 0.5, 0.1  # Returns farther apart are not of the same surface [m].
NUDGE = 0.04  # Velocities are taken over this long to each side [s].
INDEPENDENT = 2.0  # Pairs this far apart in time have unrelated errors [s].
FEWEST_MATCHES = 12
LEAST_CORNER = 0.08  # Less information across than this share of that along is a single wall.
WORST_STAMP = 0.2  # [s]
APART = 1e3  # Keeps the scans of one search tree from each other [m].


class Match(NamedTuple):
    """The result of a fit.

    Attributes:
        values, doubts: The shared unknowns and their standard errors.
        spin: −1 if the laser is upside down, else 1.
        errors: For each pair, the true motion less the odometry's: x and y in its frame, and yaw.
        information: For each pair, the inverse covariance of that, from the scans alone.
        sound: Whether enough of a pair's returns found a surface, and one that stood.
        scatter: The typical distance of a return from its surface [m].
    """

    values: Array
    doubts: Array
    spin: float
    errors: Array
    information: Array
    sound: BoolArray
    scatter: float


class Placed(NamedTuple):
    """Returns in the odometry frame, with the base's heading and the beam as vectors there."""

    point: Points
    heading: Points
    beam: Points


def place(
    pairs: Pairs,
    track: Track,
    values: Array,
    spin: float,
    chosen: IntArray | slice,
    late: float = 0,
) -> Placed:
    """Some of the returns, each from the pose at its own time plus `late` [s]."""
    times = pairs.stamps[pairs.scan[chosen]] + values[MIDDLE] + values[SWEEP] * pairs.phase[chosen]
    base, yaw = track.pose(times + late)
    heading, ray = np.exp(1j * yaw), pairs.ray[chosen]
    beam = heading * np.exp(1j * values[YAW]) * (ray if spin > 0 else ray.conj())
    return Placed(base + heading * complex(values[X], values[Y]) + beam, heading, beam)


def _nearest(pairs: Pairs, points: Points, probes: Points, gate: float) -> tuple[Array, IntArray]:
    """For each probe, the nearest return of its pair's first scan, if it is within the gate."""
    table = np.column_stack([points.real, points.imag, APART * pairs.scan])
    asked = np.column_stack([probes.real, probes.imag, APART * pairs.first[pairs.pair]])
    tree = cKDTree(table, balanced_tree=False, compact_nodes=False)
    distances, found = tree.query(asked, distance_upper_bound=gate)
    return distances, found


def misfit(pairs: Pairs, track: Track, values: Array, spin: float) -> float:
    """The mean distance between the scans of pairs, capped, with the odometry taken as true [m]."""
    points, gate = place(pairs, track, values, spin, slice(None)).point, 2 * NARROWEST_GATE
    return float(_nearest(pairs, points, points[pairs.probes], gate)[0].clip(max=gate).mean())


def moves(pairs: Pairs, track: Track, middle: float) -> tuple[Points, Points, Array, Array]:
    """By odometry, for each pair: where it ends, its move, its turn and its way forwards."""
    start, end = pairs.stamps[pairs.first] + middle, pairs.stamps[pairs.second] + middle
    (before, _), (after, _) = track.pose(start), track.pose(end)
    speed, turn_rate = track.motion(start, end)
    return after, after - before, turn_rate * (end - start), speed * (end - start)


def _along(normal: Points, vector: Points) -> Array:
    return np.asarray(normal.real * vector.real + normal.imag * vector.imag)


def _without_slides(equations: Array) -> Array:
    """Forget what pairs claim of a move along their only wall: that is the noise of its normals."""
    own = equations[:, :3, :3]
    coupling = own[:, :2, 2] / (own[:, 2:, 2] + 1e-9)
    sizes, ways = np.linalg.eigh(own[:, :2, :2] - coupling[:, :, None] * own[:, None, 2, :2])
    slide = np.column_stack([ways[..., 0], -(coupling * ways[..., 0]).sum(axis=1)])
    pull = np.einsum("pij,pj->pi", equations[:, :, :3], slide)
    weight = (sizes[:, 0] < LEAST_CORNER * sizes[:, 1]) / (np.abs(sizes[:, 0]) + 1e-6)
    return np.asarray(equations - weight[:, None, None] * pull[:, :, None] * pull[:, None])


def _typical(sizes: Array, pace: Array, sound: BoolArray) -> Array:
    """The size of error to expect of each pair. A wrong stamp or a slip costs more at speed."""
    slow, fast = np.quantile(pace[sound], [0.3, 0.8])
    low, high = (np.quantile(sizes[sound & some], 0.85) for some in (pace <= slow, pace >= fast))
    return np.maximum(np.interp(pace, [slow, fast + 1e-6], [low, max(low, high)]), TIGHTEST)


class Matcher:
    """Keeps the state of a fit, so that it can go on with other unknowns free."""

    def __init__(self, pairs: Pairs, track: Track, values: Array, spin: float) -> None:
        self._pairs, self._track, self._spin = pairs, track, spin
        self.values = values.copy()
        self._errors = np.zeros((len(pairs.first), 3))
        self._spread, self._gate = LOOSE, WIDEST_GATE
        # Wheels miss no more than the robot can drive. More than that is a thing that moved.
        fastest = [largest(rates, 0.98) for rates in track.steps(0.5)[1:]]
        spans = pairs.stamps[pairs.second] - pairs.stamps[pairs.first] + WORST_STAMP
        self._most = np.outer(spans, fastest) + LOOSE[1:]

    def fit(self, free: Sequence[int], steps: int) -> Match:
        """Improve some of the shared unknowns. With none, each pair is matched on its own."""
        vague, start = np.where(np.isin(range(len(VAGUE)), free), VAGUE, 1e-9), self.values.copy()
        blocks = (self._pairs.stamps[self._pairs.first] // INDEPENDENT).astype(int)
        blocks = np.unique(blocks, return_inverse=True)[1]
        for _ in range(steps):
            seen, sound, scatter = self._surfaces()
            sizes = np.column_stack([np.hypot(*self._errors[:, :2].T), np.abs(self._errors[:, 2])])
            sound &= (sizes <= self._most).all(axis=1)
            both = seen + self._odometry(sound, bool(free))
            # Rows and columns: the pair's errors, the shared unknowns, the residual.
            solved = np.linalg.solve(both[:, :3, :3], both[:, :3, 3:])
            reduced = (both[:, 3:-1, 3:] - both[:, 3:-1, :3] @ solved) * sound[:, None, None]
            covariance = np.linalg.inv(reduced[..., :-1].sum(axis=0) + np.diag(vague**-2.0))
            step = -covariance @ (reduced[..., -1].sum(axis=0) + (self.values - start) / vague**2)
            step /= max(1.0, 3 * np.abs(step / VAGUE).max())
            self.values += step
            self._errors -= solved[..., -1] + solved[..., :-1] @ step
            self._gate = max(0.7 * self._gate, NARROWEST_GATE + 3 * scatter)
        pulls = np.zeros((blocks.max() + 1, len(VAGUE)))
        np.add.at(pulls, blocks, reduced[..., -1] + reduced[..., :-1] @ step)
        doubts = np.sqrt(np.diag(covariance) + ((pulls @ covariance) ** 2).sum(axis=0))
        found = self._errors.copy(), seen[:, :3, :3], sound
        return Match(self.values.copy(), doubts, self._spin, *found, scatter)

    def _surfaces(self) -> tuple[Array, BoolArray, float]:
        """Each pair's normal equations from its returns, which pairs are sound, and the scatter."""
        pairs, values, count = self._pairs, self.values, len(self._errors)
        given = pairs, self._track, values, self._spin
        placed, pivot = place(*given, slice(None)), moves(pairs, self._track, values[MIDDLE])[0]
        turned = np.exp(1j * self._errors[:, 2])[pairs.pair]
        lever = turned * (placed.point[pairs.probes] - pivot[pairs.pair])
        moved = (pivot + self._errors[:, 0] + 1j * self._errors[:, 1])[pairs.pair] + lever
        distances, found = _nearest(pairs, placed.point, moved, self._gate)
        kept = np.flatnonzero(np.isfinite(distances))
        kept = kept[pairs.normal[found[kept]] != 0]
        probe, target, pair, turned = (
            pairs.probes[kept],
            found[kept],
            pairs.pair[kept],
            turned[kept],
        )
        normal = pairs.normal[target] / pairs.ray[target]
        normal = placed.beam[target] * (normal if self._spin > 0 else normal.conj())
        miss = moved[kept] - placed.point[target]
        early, late = place(*given, probe, -NUDGE), place(*given, probe, NUDGE)
        own = turned * (late.point - early.point) / (2 * NUDGE)
        early, late = place(*given, target, -NUDGE), place(*given, target, NUDGE)
        # A surface turns with its laser, and with it the direction in which a miss is measured.
        swing = 1j * np.angle(late.heading / early.heading) * miss
        other = (late.point - early.point + swing) / (2 * NUDGE)
        heading = turned * placed.heading[probe] - placed.heading[target]
        vectors = (
            *(np.ones_like(normal), np.full_like(normal, 1j), 1j * lever[kept]),
            *(own - other, own * pairs.phase[probe] - other * pairs.phase[target]),
            *(heading, 1j * heading),
            1j * (turned * placed.beam[probe] - placed.beam[target] - miss),
            *[np.zeros_like(normal)] * 3,
            miss,
        )
        rows = np.column_stack([_along(normal, vector) for vector in vectors])
        growth = 0.5 + np.abs(pairs.ray[probe]) / 4
        misses = np.abs(rows[:, -1]) / growth
        scatter = max(1.48 * float(np.median(misses)), TIGHTEST) if len(kept) else NARROWEST_GATE
        width = max(2.5 * scatter, 0.5 * (self._gate - NARROWEST_GATE - 3 * scatter))
        rows /= (growth * scatter * np.sqrt(1 + (misses / width) ** 2))[:, None]
        ends = np.searchsorted(pair, np.arange(count + 1))
        equations = np.array([rows[a:b].T @ rows[a:b] for a, b in pairwise(ends)])
        near = np.bincount(pair, misses < width, count)
        return (
            _without_slides(equations),
            (near >= FEWEST_MATCHES) & (near >= 0.5 * np.diff(ends)),
            scatter,
        )

    def _odometry(self, sound: BoolArray, adapt: bool) -> Array:
        """Each pair's normal equations from how far its errors are from a steady scale."""
        _, move, turn, way = moves(self._pairs, self._track, self.values[MIDDLE])
        rows = np.zeros((len(move), 3, 4 + len(VAGUE)))
        rows[:, :, :3] = np.eye(3)
        rows[:, 0, 2], rows[:, 1, 2] = move.imag / 2, -move.real / 2
        rows[:, 0, 3 + SPEED_SCALE], rows[:, 1, 3 + SPEED_SCALE] = -move.real, -move.imag
        rows[:, 2, 3 + TURN_SCALE], rows[:, 2, 3 + VEER] = -turn, -way
        unknowns = np.hstack([self._errors, np.tile(self.values, (len(move), 1))])
        rows[..., -1] = misses = np.einsum("pij,pj->pi", rows[..., :-1], unknowns)
        if adapt and sound.any():
            span = self._pairs.stamps[self._pairs.second] - self._pairs.stamps[self._pairs.first]
            shift = _typical(np.abs(misses[:, :2]).max(axis=1), np.abs(move) / span, sound)
            yaw = _typical(np.abs(misses[:, 2]), np.abs(turn) / span, sound)
            self._spread = np.maximum(np.column_stack([shift, shift, yaw]), 0.6 * self._spread)
        spread = self._spread if adapt else LOOSE
        rows /= np.hypot(spread, misses / 3)[..., None]
        return np.asarray(rows.transpose(0, 2, 1) @ rows)
