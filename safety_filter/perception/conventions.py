"""Rewrite a driver's scan so that it follows REP 117 and the `LaserScan` message's own rules."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from fleet_world.arrays import Array, BoolArray, kernel
from fleet_world.sensors import Scan
from fleet_world.settings.laser import LaserSettings
from safety_filter.perception.wedges import mend_wedges

FAILED_RUN = 6  # Fewer infinite beams than this in a row are taken to have failed.
# Unless this many lie between returns at this share of the range: there a wall leads out of range.
CORNER_RUN, FAR = 3, 0.9


@kernel
def _mend_short_runs(ranges: Array, bridge: bool, far: float) -> None:
    """Make each short run of +inf invalid, or with `bridge` the nearer reading beside it."""
    start = 0
    for k in range(len(ranges) + 1):
        if k == len(ranges) or ranges[k] != math.inf:
            if 0 < k - start < FAILED_RUN:
                before = ranges[start - 1] if start > 0 else math.inf
                after = ranges[k] if k < len(ranges) else math.inf
                nearer = np.minimum(before, after)
                corner = k - start >= CORNER_RUN and far <= nearer < math.inf
                ranges[start:k] = nearer if bridge or corner else math.nan
            start = k + 1


def in_sectors(angles: Array, sectors: Sequence[float]) -> BoolArray:
    """Whether each angle lies in a sector, given the first and last angle of each in turn [rad]."""
    start, end = np.reshape(sectors, (-1, 2)).T[..., None]
    return np.asarray(((angles - start) % math.tau <= (end - start) % math.tau).any(axis=0))


@lru_cache(maxsize=16)
def _within(sectors: tuple[float, ...], first: float, increment: float, count: int) -> BoolArray:
    """Whether each beam lies in one of some sectors."""
    return in_sectors(first + increment * np.arange(count), sectors)


def plain_scan(scan: Scan, laser: LaserSettings) -> Scan:
    """The scan with `time` that of beam 0, and with NaN for every beam that proves nothing."""
    if not laser.trust_time_increment:
        step = laser.sweep_time / max(len(scan.ranges) - 1, 1)
        scan = replace(scan, time_increment=math.copysign(step, scan.time_increment))
    if laser.stamp_at or laser.time_offset or laser.reversed:
        step = abs(scan.time_increment)
        sweep = step * (len(scan.ranges) - 1)
        earliest = scan.time + laser.time_offset - laser.stamp_at * sweep
        backwards = laser.reversed or scan.time_increment < 0
        time, step = (earliest + sweep, -step) if backwards else (earliest, step)
        scan = replace(scan, time=time, time_increment=step)
    wedged = bool(laser.own_wedges and laser.visible_radius)
    if not (laser.zero_is_free or laser.infinity != "free" or laser.own_sectors or wedged):
        return scan
    ranges = np.array(scan.ranges, dtype=float)
    if laser.zero_is_free:
        ranges[ranges == 0.0] = math.inf
    if laser.infinity != "free":
        # In a scan that goes all the way round, a run continues from the last beam to the first.
        closed = abs(scan.angle_increment) * (len(ranges) + 0.5) >= math.tau
        ends = FAILED_RUN if closed and len(ranges) > FAILED_RUN else 0
        ranges = np.concatenate([ranges[len(ranges) - ends :], ranges, ranges[:ends]])
        _mend_short_runs(ranges, laser.infinity == "bridged", FAR * float(scan.range_max))
        ranges = ranges[ends : len(ranges) - ends]
    beams = float(scan.angle_min), float(scan.angle_increment), len(ranges)
    if wedged:
        step = abs(beams[1]) / (laser.visible_radius or 1.0)
        mend_wedges(ranges, _within(laser.own_wedges, *beams), step)
    if laser.own_sectors:
        ranges[_within(laser.own_sectors, *beams)] = math.nan
    return replace(scan, ranges=ranges)


def sweep_of(scan: Scan) -> tuple[float, float]:
    """The times of a scan's earliest and latest beam [s]."""
    other = scan.time + scan.time_increment * (len(scan.ranges) - 1)
    return float(min(scan.time, other)), float(max(scan.time, other))
