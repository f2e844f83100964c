"""Rewrite a driver's scan so that it follows REP 117 and the `LaserScan` message's own rules."""

import math
from dataclasses import replace

import numpy as np

from fleet_world.arrays import Array, kernel
from fleet_world.sensors import Scan
from fleet_world.settings.laser import LaserSettings

FAILED_RUN = 6  # Fewer infinite beams than this in a row are taken to have failed.


@kernel
def _mend_short_runs(ranges: Array, bridge: bool) -> None:
    """Make each short run of +inf invalid, or with `bridge` the nearer reading beside it."""
    start = 0
    for k in range(len(ranges) + 1):
        if k == len(ranges) or ranges[k] != math.inf:
            if 0 < k - start < FAILED_RUN:
                before = ranges[start - 1] if start > 0 else math.inf
                after = ranges[k] if k < len(ranges) else math.inf
                ranges[start:k] = np.minimum(before, after) if bridge else math.nan
            start = k + 1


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
    if not (laser.zero_is_free or laser.infinity != "free" or laser.own_sectors):
        return scan
    ranges = np.array(scan.ranges, dtype=float)
    if laser.zero_is_free:
        ranges[ranges == 0.0] = math.inf
    if laser.infinity != "free":
        # In a scan that goes all the way round, a run continues from the last beam to the first.
        closed = abs(scan.angle_increment) * (len(ranges) + 0.5) >= math.tau
        ends = FAILED_RUN if closed and len(ranges) > FAILED_RUN else 0
        ranges = np.concatenate([ranges[len(ranges) - ends :], ranges, ranges[:ends]])
        _mend_short_runs(ranges, laser.infinity == "bridged")
        ranges = ranges[ends : len(ranges) - ends]
    for start, end in zip(laser.own_sectors[::2], laser.own_sectors[1::2], strict=True):
        angles = scan.angle_min + scan.angle_increment * np.arange(len(ranges))
        ranges[(angles - start) % math.tau <= (end - start) % math.tau] = math.nan
    return replace(scan, ranges=ranges)


def sweep_of(scan: Scan) -> tuple[float, float]:
    """The times of a scan's earliest and latest beam [s]."""
    other = scan.time + scan.time_increment * (len(scan.ranges) - 1)
    return float(min(scan.time, other)), float(max(scan.time, other))
