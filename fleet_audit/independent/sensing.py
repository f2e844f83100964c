"""Assumption 3: stamps, odometry and the map's place, held against the walls in the scans.

A wall does not move, so no scan may see through the place where another scan, or the map, has one.
If they do, this asks which one bound would have to change for them to agree.
"""

import cmath
import math
from collections import Counter, deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fleet_audit.independent.base import Broken, edge
from fleet_audit.independent.body import Points, moved
from fleet_audit.independent.border import free_margins
from fleet_audit.independent.scans import Beams, Sweep, place
from fleet_audit.independent.stamps import Stamps
from fleet_audit.independent.walls import LARGEST_STEP, expected_ranges, on_walls
from fleet_world.arrays import Array, BoolArray, IntArray, kernel
from fleet_world.floor import Floor
from fleet_world.geometry import Pose
from fleet_world.settings import Settings

EVERY = 0.45  # Scans at least this far apart are compared [s].
CONTEXT = 3  # Comparisons on each side of one, which an offset of the stamps must fit too.
MOST_POINTS, FEWEST_POINTS = 60, 6  # Of a scan's walls; and that must disagree.
DISAGREEING, AGREEING = 0.2, 0.05  # Shares of the points that are seen through.
MOSTLY = 0.3  # The share of the depths that an explanation may leave.
TURNS = np.outer((1, -1), np.geomspace(0.01, 1.0, 28)).ravel().tolist()  # [rad]
STAMP_DOUBT = 0.05  # An offset this small is named only if it makes scans disagree [s].
SAME_WALL = 0.5  # A mapped wall with no return this near is gone, or is not at the laser's height.


@dataclass(frozen=True, slots=True, eq=False)
class Sample:
    """A scan, some of its beams that hit walls, and the map without its keep-out zones."""

    sweep: Sweep
    beams: Beams
    walls: IntArray
    floor: Floor
    map_from_odom: Pose | None
    age: float  # When `map_from_odom` was in use [s].
    timed: bool = False  # Whether it told anything about the stamps.


class SeenThrough(NamedTuple):
    """Points of walls: how deep in free space each lay beyond the errors, and how far away [m]."""

    depths: Array
    distances: Array
    elapsed: float = 0.0

    def over(self, shift: float = 0.0, swing: float = 0.0) -> BoolArray:
        """Those that further errors do not explain."""
        return self.depths > shift + swing * self.distances

    def total(self, margin: float = 0.0) -> float:
        """The sum of the depths, each with a margin added [m]."""
        return float(np.maximum(self.depths + margin, 0.0).sum())

    def disagrees(self, shift: float = 0.0, swing: float = 0.0) -> bool:
        """Whether too many are unexplained for one thing to have moved, or some beams to fail."""
        count = int(self.over(shift, swing).sum())
        return count >= max(FEWEST_POINTS, DISAGREEING * len(self.depths))

    def agrees(self, shift: float = 0.0, swing: float = 0.0) -> bool:
        """Whether hardly any are unexplained."""
        return bool(self.over(shift, swing).sum() <= AGREEING * len(self.depths))


class SensingCheck:
    """Takes the scans of one laser, and counts those whose walls test `odometry` and the `map`."""

    def __init__(self, settings: Settings, counts: Counter[str]) -> None:
        self._settings, self._counts, self._stamps = settings, counts, Stamps(settings)
        self._samples: deque[Sample] = deque(maxlen=2 * CONTEXT + 2)
        self._waiting, self._walls = 0, np.empty(0, bool)

    def add(
        self, sweep: Sweep, path: Array, floor: Floor, on_map: Pose | None, now: float
    ) -> list[Broken]:
        """Take a scan with the correction in use `now`, and judge an earlier one."""
        last = self._samples[-1].sweep if self._samples else None
        if last and sweep.first - last.first < EVERY:
            return []
        beams = self._placed(sweep, path)
        walls = on_walls(beams, self._settings)
        timed = last is not None and self._stamps.add((last, self._walls), (sweep, walls), path)
        some = walls.nonzero()[0]
        some = some[:: 1 + len(some) // MOST_POINTS].copy()
        self._samples.append(Sample(sweep, beams, some, floor, on_map, now - sweep.first, timed))
        self._waiting, self._walls = self._waiting + 1, walls
        return self._judge(path) if self._waiting > CONTEXT else []

    def finish(self, path: Array) -> list[Broken]:
        """Judge the rest, and start anew."""
        found = [item for _ in range(self._waiting) for item in self._judge(path)]
        self._samples.clear()
        return found

    def _placed(self, sweep: Sweep, path: Array, late: float = 0.0) -> Beams:
        beams = place(sweep, path, self._settings, most=True, late=late)
        beams.clear[~beams.hits] = 0.0  # A beam with no return may have met glass, or failed.
        return beams

    def _judge(self, path: Array) -> list[Broken]:
        sensing, index = self._settings.sensing, len(self._samples) - self._waiting
        self._waiting -= 1
        sample, time = self._samples[index], self._samples[index].sweep.first
        between = self._between(index, [item.beams for item in self._samples])
        mapped = self._against_map(sample, sample.beams)
        self._counts["odometry"] += len(between.depths) >= FEWEST_POINTS
        self._counts["map"] += len(mapped.depths) >= FEWEST_POINTS
        adrift = between.disagrees(*self._drift(between))
        misplaced = mapped.disagrees(sensing.map_error)
        if not (adrift or misplaced or sample.timed):
            return []
        late = self._stamps.late(0.0 if adrift or misplaced else STAMP_DOUBT)
        if late and self._agree(late, path):
            offset = self._settings.laser.time_offset
            what = f"the scans are stamped too {'late' if late > 0 else 'early'}"
            return [Broken(time, what, "laser.time_offset", offset, offset - late)]
        if adrift:
            return [self._odometry_bound(index, between)]
        if misplaced:
            needed = edge(mapped.agrees, sensing.map_error, SAME_WALL)
            what = "the map is misplaced"
            return [Broken(time, what, "sensing.map_error", sensing.map_error, needed)]
        return []

    def _agree(self, late: float, path: Array) -> bool:
        """Whether all the recent scans agree, if their stamps are that late."""
        placed = [self._placed(item.sweep, path, late) for item in self._samples]
        pairs = (self._between(index, placed) for index in range(1, len(placed)))
        return not any(pair.disagrees(*self._drift(pair)) for pair in pairs)

    def _drift(self, found: SeenThrough) -> tuple[float, float]:
        """How far the odometry may have shifted and turned between two scans [m, rad]."""
        sensing, (drift, turn_drift) = self._settings.sensing, self._settings.sensing.drifts
        return 2 * sensing.position_error + drift * found.elapsed, turn_drift * found.elapsed

    def _odometry_bound(self, index: int, found: SeenThrough) -> Broken:
        """The bound on the turn if turning one scan mends the most; else that on the speed."""
        sensing, (shift, swing) = self._settings.sensing, self._drift(found)
        placed, time = [item.beams for item in self._samples], self._samples[index].sweep.first
        beams, what = placed[index], "the odometry disagrees with the scans"

        def left_after(turn: float) -> float:
            placed[index] = beams._replace(directions=beams.directions * cmath.rect(1.0, turn))
            return self._between(index, placed).total(-shift)

        turn, (drift, turn_drift) = min(TURNS, key=left_after), sensing.drifts
        if abs(turn) > swing and left_after(turn) < MOSTLY * left_after(0.0):
            name = "turn_drift" if turn_drift == sensing.turn_drift else "turn_rate_error"
            return Broken(time, what, f"sensing.{name}", turn_drift, abs(turn) / found.elapsed)
        more = edge(lambda more: found.agrees(shift + more * found.elapsed, swing), 0.0, 2.0)
        name = "drift" if drift == sensing.drift else "velocity_error"
        return Broken(time, what, f"sensing.{name}", drift, more and drift + more)

    def _between(self, index: int, placed: list[Beams]) -> SeenThrough:
        """The walls of one scan in the free space of the scan before it, and the other way."""
        if not index:
            return SeenThrough(np.empty(0), np.empty(0))
        old, new = self._samples[index - 1], self._samples[index]
        forth = _walls_in(placed[index - 1], old.walls, placed[index])
        back = _walls_in(placed[index], new.walls, placed[index - 1])
        depths, distances = np.concatenate((forth, back), axis=1)
        return SeenThrough(depths, distances, new.sweep.last - old.sweep.first)

    def _against_map(self, sample: Sample, beams: Beams) -> SeenThrough:
        """The mapped surfaces that lie on the way to a scan's walls, in its free space."""
        floor, on_map, sensing = sample.floor, sample.map_from_odom, self._settings.sensing
        if on_map is None or not len(floor.segments) or not len(sample.walls):
            return SeenThrough(np.empty(0), np.empty(0))
        origins, directions = beams.origins[sample.walls], beams.directions[sample.walls]
        starts = moved(origins, on_map)
        segments = floor.segments_near(starts[:1].view(float), sensing.shelf_radius)
        ranges = expected_ranges(starts, directions * cmath.rect(1.0, on_map.yaw), segments)
        near = ranges < sensing.shelf_radius
        ranges, (drift, turn_drift) = ranges[near], sensing.drifts
        depths = _depths(beams, origins[near] + ranges * directions[near])
        # A grid draws a wall up to a cell before its face, and the localiser spoke of another time.
        cell = math.sqrt(2) * floor.grid.resolution if floor.grid else 0.0
        kept, slack = depths < SAME_WALL, cell + (drift + turn_drift * ranges) * sample.age
        return SeenThrough((depths - slack)[kept], ranges[kept])


@kernel
def _depths(beams: Beams, points: Points) -> Array:
    """How deep points lie before the returns [m]."""
    return free_margins(beams, points, 2 * LARGEST_STEP, 0.0, 0.0, 2 * SAME_WALL)


@kernel
def _walls_in(own: Beams, walls: IntArray, other: Beams) -> Array:
    """Two rows: how deep some returns lie in another scan beyond their errors, and their ranges."""
    found, returns = np.empty((2, len(walls))), np.empty(len(walls), np.complex128)
    for n, k in enumerate(walls):
        returns[n] = own.origins[k] + own.ranges[k] * own.directions[k]
    for n, depth in enumerate(_depths(other, returns)):
        k = walls[n]
        error = own.shifts[k] + own.ranges[k] * own.swings[k] + own.ranges[k] - own.clear[k]
        found[0, n], found[1, n] = depth - error, own.ranges[k]
    return found
