"""Find when a scan's beams were measured, and bound how wrong that can be."""

import math

import numpy as np

from fleet_audit.calibration.drift import Drift
from fleet_audit.calibration.log import Log
from fleet_audit.calibration.matching import MIDDLE, SWEEP, Match
from fleet_audit.calibration.sheet import MARGIN, SURE, Chart, Series, Sheet, level

LEAST_STAMP_ERROR = 0.005  # Added for what lies between two samples of odometry [s].
CLEAR = 0.03  # The largest doubt of a time that counts as shown [s].
FEWEST_PAIRS = 15
SPIN = "turn on the spot both ways, with sudden starts and stops, near walls"


def _duration(log: Log, sheet: Sheet) -> float:
    """From the first listed beam to the last, `laser.reversed` aside [s]."""
    if sheet["laser.trust_time_increment"]:
        return log.sweeps.duration
    return math.copysign(sheet["laser.sweep_time"], log.sweeps.duration)


def stated_times(log: Log, sheet: Sheet) -> tuple[float, float]:
    """`MIDDLE` and `SWEEP` by the settings so far, as perception works them out [s]."""
    sweep, at = _duration(log, sheet), sheet["laser.stamp_at"]
    if not (at or sheet["laser.time_offset"] or sheet["laser.reversed"]):
        return sweep / 2, sweep
    middle = sheet["laser.time_offset"] + (0.5 - at) * abs(sweep)
    return middle, -abs(sweep) if sheet["laser.reversed"] else sweep


def end_before_arrival(log: Log, sheet: Sheet) -> None:
    """Start from the given convention, unless its scans would arrive before they were measured."""
    middle, sweep = stated_times(log, sheet)
    age = float(np.median(log.scan_times[:, 0] - log.scan_times[:, 1]))
    reason = "too few changes of the turn rate could be matched"
    sheet.keep("laser.stamp_at laser.time_offset laser.reversed laser.stamp_error", reason, SPIN)
    if middle + abs(sweep) / 2 > age + 0.25 * abs(sweep) > 0:
        evidence = f"scans arrive {age:.3f} s after their stamps, but take {abs(sweep):.3f} s"
        sheet.put("laser.stamp_at", 1.0, evidence, SPIN)
        sheet.bound("laser.stamp_error", abs(sweep) / 2, f"{reason}; half a sweep", SPIN)


def _tolerance(sweep: float) -> float:
    """How far a stated sweep may be off the fitted one, and not be called wrong [s]."""
    return max(0.3 * abs(sweep), 0.02)


def find_order(log: Log, match: Match, sheet: Sheet) -> float:
    """Set the beams' order and pace. Returns how far the first and last are off that sweep [s]."""
    stated, fitted, doubt = log.sweeps.duration, match.values[SWEEP], match.doubts[SWEEP]
    fit = f"scan matching puts the last beam {fitted:+.3f} ± {doubt:.3f} s from the first"
    if doubt <= CLEAR and abs(abs(fitted) - abs(stated)) - SURE * doubt > _tolerance(stated):
        sheet.put("laser.trust_time_increment", False, f"{fit}; stated {stated:+.3f} s")
        sheet.put("laser.sweep_time", abs(float(fitted)), "from that fit")
        stated = _duration(log, sheet)
    if SURE * doubt < abs(fitted) > 0.3 * abs(stated) > 0:
        sheet.put("laser.reversed", bool(fitted < 0 < stated), f"{fit}; stated {stated:+.3f} s")
    elif not stated and doubt <= CLEAR:
        sheet.put("laser.reversed", False, f"the driver states no time_increment; {fit}")
    else:
        sheet.keep("laser.reversed", fit, SPIN)
    used = stated_times(log, sheet)[1]
    apart = max(abs(fitted - used) - SURE * doubt, 0.0)
    if apart > _tolerance(used):
        sheet.warnings.append(
            f"{fit}, but time_increment makes it {used:+.3f} s; laser.stamp_error covers that at "
            "the cost of room, so mend the driver"
        )
    if not sheet["laser.trust_time_increment"]:
        apart += SURE * doubt
    unsure = sheet.findings["laser.reversed"].manoeuvre
    return (
        float(min(abs(fitted - used) + SURE * doubt, 2 * abs(used) + apart) if unsure else apart)
        / 2
    )


def find_stamps(log: Log, drift: Drift, bent: float, sheet: Sheet) -> None:
    """Set the stamp's place and its bound, given the result of `find_order`.

    Scans show only the sum of `stamp_at` and `time_offset`. The former is taken as the start,
    middle or end of the sweep, whichever leaves the least offset.
    """
    middle, doubt = float(drift.match.values[MIDDLE]), float(drift.match.doubts[MIDDLE])
    sweep, (times, errors) = abs(_duration(log, sheet)), drift.stamp_errors()
    fit = f"scan matching puts mid-sweep {middle:+.3f} ± {doubt:.3f} s from the stamp"
    if doubt > CLEAR:
        apart = abs(middle - stated_times(log, sheet)[0]) - SURE * doubt
        sheet.bound("laser.stamp_error", max(apart, drift.jitter), fit, SPIN)
        return
    at = min(
        (0.0, 1.0, 0.5), key=lambda at: abs(middle - (0.5 - at) * sweep) * (1 + 2 * (at == 0.5))
    )
    sheet.put("laser.stamp_at", at, f"{fit}, and a sweep takes {sweep:.3f} s")
    # Perception reads a scan that runs backwards by the message's own rule if all three are unset.
    offset = round(middle - (0.5 - at) * sweep, 4) or 1e-4 * (log.sweeps.duration < 0)
    sheet.put("laser.time_offset", offset, "the rest of that, against the odometry's stamps")
    bound = MARGIN * drift.jitter + SURE * doubt + bent + LEAST_STAMP_ERROR
    evidence = f"in {len(errors)} pairs of scans in turns, stamps stray by {drift.jitter:.3f} s"
    evidence += f"; the offset may be {SURE * doubt:.3f} s off, and the sweep's ends {bent:.3f} s"
    sheet.bound("laser.stamp_error", bound, evidence, SPIN * (len(errors) < FEWEST_PAIRS))
    if len(times):
        series = [Series("pairs", times, errors), level("bound", times, sheet["laser.stamp_error"])]
        sheet.charts.append(Chart("Errors of stamps, from turns", "time [s]", "error [s]", series))
