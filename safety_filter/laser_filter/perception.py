"""Perception for the free-space filter: the same watchdogs, with free space and light tracks."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fleet_world.arrays import Array
from fleet_world.data import IDENTITY, FreeSpace
from fleet_world.floor import Floor
from fleet_world.sensors import Scan
from fleet_world.settings import Settings
from safety_filter.free_space.beams import BEAM_COLUMNS
from safety_filter.free_space.rays import overlaps
from safety_filter.free_space.survey import Surveyor
from safety_filter.laser_filter.coverage import fitness
from safety_filter.laser_filter.sliding import SlideCheck
from safety_filter.perception.conventions import sweep_of
from safety_filter.perception.lasers import MOST_LASERS, Laser
from safety_filter.perception.pipeline import Perception
from safety_filter.perception.view import View
from safety_filter.tracking.own_parts import OwnParts
from safety_filter.tracking.tracker import ClusterTracker

NO_BEAMS = np.empty((0, BEAM_COLUMNS))
NOTHING = np.empty((0, 5))
SAME_THING = 0.3  # Two lasers' tracks are one if they are nearer together [m].


@dataclass(eq=False)
class _Seen:
    """What has been made of one laser's scans. `beams` are its last, from `since` to `until`."""

    tracker: ClusterTracker
    own_parts: OwnParts
    slide: SlideCheck
    space: FreeSpace | None = None
    beams: Array = field(default_factory=lambda: NO_BEAMS)
    since: float = -math.inf
    until: float = -math.inf
    note: str = ""


class FreeSpacePerception(Perception):
    """Adds `Observation.free_space`, or where the laser sees too little, acts as `Perception`."""

    def __init__(self, settings: Settings, floor: Floor) -> None:
        self._surveyor, self._seen = Surveyor(settings, floor), dict[Laser, _Seen]()
        self._outlook: tuple[float, ...] = ()
        self._shape: tuple[float, ...] = ()
        self._unfit = self._early = ""
        super().__init__(settings, floor)
        self.fallback = self._unfit = ""

    def set_floor(self, floor: Floor) -> None:
        """See `Perception`."""
        super().set_floor(floor)
        self._surveyor.set_floor(self._visible)
        for seen in self._seen.values():
            seen.tracker.set_floor(self._visible)

    def _forget(self) -> None:
        super()._forget()
        self._seen = {}
        self._space: FreeSpace | None = None

    def _warm_up(self) -> None:
        super()._warm_up()
        self._surveyor.warm_up()

    def _timed(self, scan: Scan, now: float) -> Scan:
        """No beam is taken after its scan has arrived, whatever the stamp says."""
        early = sweep_of(scan)[1] - now
        if early <= self._laser.clock_tolerance:
            return scan
        self._early = (
            f"scans end {early:.2f} s after they arrive, by their stamps: set laser.stamp_at, "
            "or run calibrate"
        )
        return replace(scan, time=scan.time - early)

    def _check_fitness(self, laser: Laser, scan: Scan) -> None:
        """Judge again whether the lasers see enough, if their number or outlook has changed."""
        count, turn = len(self._lasers.by_frame), scan.angle_increment * len(scan.ranges)
        outlook = count, scan.angle_min, turn, scan.range_max, *laser.mount
        if outlook == self._outlook:
            return
        self._outlook = outlook
        shape = scan.angle_min, turn, scan.range_max, *(10 * part for part in laser.mount)
        shape = (count, *(round(part, 1) for part in shape)) if count == 1 else (count,)
        if shape != self._shape:
            self._shape = shape
            self.fallback, self._unfit = fitness(self._settings, scan, laser.mount, count)

    def _process(self, laser: Laser, scan: Scan) -> View:
        self._check_fitness(laser, scan)
        if self.fallback:
            return super()._process(laser, scan)
        if laser not in self._seen:
            given = self._settings
            self._seen[laser] = _Seen(ClusterTracker(given), OwnParts(given), SlideCheck(given))
            self._seen[laser].tracker.set_floor(self._visible)
        seen, (start, end) = self._seen[laser], sweep_of(scan)
        beams, earlier = self._place(laser, scan), NO_BEAMS
        until = seen.until if laser.skipped is None else sweep_of(laser.skipped)[1]
        if overlaps(start - until, end - start):
            earlier = seen.beams if laser.skipped is None else self._place(laser, laser.skipped)
        reach, pose = min(float(scan.range_max), self._given.reach), self._motion.pose_at(end)
        crowded, blind = self._blindness(laser, beams, scan)
        seen.beams, seen.since, seen.until = NO_BEAMS if blind else beams, start, end
        seen.space = self._space = None
        if not blind:
            frame = self._localiser.map_from_odom if self._localiser.known else None
            increment = abs(float(scan.angle_increment))
            odometry = self._motion.around(2 * start - end if len(earlier) else start, end)
            seen.space = self._surveyor.survey(
                beams, earlier, increment, float(scan.range_max), laser.mount, odometry, frame
            )
            seen.tracker.update(beams, increment, frame, float(odometry[len(odometry) // 2, 6]))
            seen.note = seen.own_parts.update(beams, pose)
            seen.slide.update(beams, end, pose.x, pose.y, self._motion.samples)
        # The rule allows for each beam's age, so the time-out counts from the last.
        return View(end, (pose.x, pose.y), reach, NOTHING, NOTHING, NOTHING, crowded, blind)

    def _surround(
        self, now: float, own: tuple[float, float], unsensed: float, problem: str
    ) -> dict[str, Any]:
        problem = problem or self._unfit
        if self.fallback:
            return super()._surround(now, own, unsensed, problem)
        lasers = [
            self._seen[laser] for laser in self._lasers.by_frame.values() if laser in self._seen
        ]
        spaces = [seen.space for seen in lasers if seen.space is not None]
        for seen in lasers:
            problem = problem or seen.slide.problem(now)
        if problem or not spaces:
            for seen in lasers:
                seen.tracker.clear()
            return {"problem": problem or "scan stale: nothing received yet"}
        if self._space is None:
            self._space = spaces[0]
            if len(spaces) > 1:
                times = [time for seen in lasers for time in (seen.since, seen.until)]
                self._space = self._surveyor.joined(spaces, list(map(self._motion.pose_at, times)))
        neighbours, returns = lasers[0].tracker.rows(now, own)
        for index, seen in enumerate(lasers[1:], 1):
            more, hit = seen.tracker.rows(now, own)
            gaps = np.linalg.norm(more[:, None, :2] - neighbours[:, :2], axis=2)
            more = more[gaps.min(axis=1, initial=math.inf) > SAME_THING]
            more[:, IDENTITY] += index * 2**32 / MOST_LASERS
            neighbours, returns = np.vstack([neighbours, more]), np.vstack([returns, hit])
        return {
            "problem": "",
            "neighbours": neighbours,
            "returns": returns,
            "free_space": self._surveyor.aged(self._space, now, unsensed),
            "broken": next((seen.note for seen in lasers if seen.note), self._early),
        }
