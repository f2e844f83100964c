"""Rates, ages and time-outs, and the laser's shape for the simulator."""

import math

import numpy as np

from fleet_audit.calibration.log import Log
from fleet_audit.calibration.sheet import MARGIN, Chart, Series, Sheet, largest, level
from fleet_world.arrays import Array
from fleet_world.settings.laser import LaserSettings

OUTAGE = 2.0  # The robot is to stop for a longer silence [s].
FEWEST = 30  # Messages that show a rate.
LONGER = "record for longer, under the robot's usual load"
_DEFAULTS = LaserSettings()


def _find_timeout(key: str, name: str, arrivals: Array, measured: Array, sheet: Sheet) -> None:
    """Outlast the oldest that the newest reading got, and one lost message."""
    gaps, oldest = np.diff(arrivals), arrivals[1:] - measured[:-1]
    if outages := int((gaps > OUTAGE).sum()):
        sheet.warnings.append(
            f"{name} paused {outages} times, for up to {gaps.max():.1f} s; the robot stops then"
        )
    usual = (gaps <= OUTAGE) & (np.abs(oldest) < 60 * OUTAGE)
    if not usual.any():
        sheet.keep(key, f"no two messages of {name} follow each other", LONGER)
        return
    interval, age = float(np.mean(gaps[usual])), float(np.median(arrivals - measured))
    worst = largest(oldest[usual], 0.999)
    value = max(MARGIN * worst, age + 2.2 * interval, getattr(_DEFAULTS, key.partition(".")[2]))
    evidence = (
        f"{len(arrivals)} messages, every {interval:.3f} s and {age:.3f} s old on arrival; the "
        f"newest got {worst:.3f} s old"
    )
    sheet.bound(key, value, evidence, LONGER * (len(arrivals) < FEWEST))
    times = arrivals[1:][usual]
    series = [
        Series("just before the next", times, oldest[usual]),
        level("time-out", times, sheet[key]),
    ]
    sheet.charts.append(Chart(f"Age of the {name}", "time [s]", "age [s]", series))


def _cover_early(ages: Array, name: str, sheet: Sheet) -> None:
    early = -float(np.quantile(ages, 0.002))
    if MARGIN * early > sheet["laser.clock_tolerance"]:
        evidence = f"{name} arrive up to {early:.3f} s before their times"
        sheet.bound("laser.clock_tolerance", MARGIN * early, evidence)


def find_scan_timing(log: Log, times: tuple[float, float], sheet: Sheet) -> None:
    """Given the time from a stamp to mid-sweep, and the sweep [s]."""
    (arrivals, stamps), scan, sweep = log.scan_times.T, log.sweeps.typical, abs(times[1])
    earliest = stamps + times[0] - sweep / 2
    _find_timeout("laser.timeout", "scans", arrivals, earliest, sheet)
    _cover_early(arrivals - earliest - sweep, "scans", sheet)
    stated, beams = "for the simulator, as the scans state it", log.sweeps.beams
    width = abs(scan.angle_increment) * (beams - 1)
    all_round = width + 1.5 * abs(scan.angle_increment) >= math.tau
    sheet.put("laser.beams", min(max(beams, 8), 10_000), stated)
    sheet.put("laser.field_of_view", math.tau if all_round else width, stated)
    sheet.put("laser.range_max", float(scan.range_max), stated)
    sheet.put("laser.range_min", min(scan.range_min, sheet["laser.range_max"] / 2), stated)
    if len(stamps) > 1:
        gaps = np.diff(stamps)
        sheet.put("laser.period", float(np.median(gaps)), f"the median of {len(gaps)} intervals")
        if sheet["laser.trust_time_increment"]:
            sheet.put("laser.sweep_time", min(sweep, sheet["laser.period"]), stated)
        delay = float(np.median(arrivals - earliest - sweep))
        sheet.put("laser.delay", delay, "for the simulator; from the last beam to the recorder")


def oldest_beam(sheet: Sheet) -> float:
    """How old a beam usually gets before the next scan replaces it [s]."""
    return float(sheet["laser.sweep_time"] + sheet["laser.delay"] + (sheet["laser.period"] or 0.0))


def find_odometry_timing(log: Log, sheet: Sheet) -> None:
    """Also the latency, which shows only in the stamps of this project's own `cmd_vel`."""
    if log.track is None:
        sheet.keep("laser.odometry_timeout", "the recording has no odometry", "record odom")
    else:
        arrivals, stamps = log.odometry_times.T
        _find_timeout("laser.odometry_timeout", "odometry", arrivals, stamps, sheet)
        _cover_early(arrivals - stamps, "odometry messages", sheet)
    manoeuvre = "under full load, read `latency` in the drive's diagnostics"
    ages = log.commands[:, 3]
    ages = ages[(ages > 0) & (ages < sheet.given.period)]
    if len(ages) < FEWEST:
        sheet.keep("sensing.latency", "it depends on the computer that runs the filter", manoeuvre)
    else:
        evidence = f"cmd_vel arrived up to {largest(ages):.3f} s after its stamp"
        sheet.bound("sensing.latency", MARGIN * largest(ages), evidence, manoeuvre)
