"""Bound the scatter of ranges and bearings. A steady bias does not show in a recording."""

import math
import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import nnls

from fleet_audit.calibration.log import Sweeps, Track, runs_of
from fleet_audit.calibration.sheet import MARGIN, SURE, Chart, Series, Sheet, largest
from fleet_world.arrays import Array, BoolArray

LEAST_RANGE_ERROR = 0.01  # Stands for the bias [m].
FEWEST_SCANS, MOST_SCANS = 6, 60  # Of one halt.
FEWEST_SAMPLES, MOST_SAMPLES = 500, 400_000
FARTHEST, LEAST_SPAN = 5.0, 0.8  # Of the ranges that are used [m].
BASELINE = 0.035  # A surface's slope is taken over this angle to each side [rad].
SQUARE_ON, OBLIQUE = 0.35, 3.0  # Tangents of the angle of incidence.
OUTLIER = 8.0  # Of so many typical deviations: an edge, or somebody who passes.
BLURRED = 1.05  # Errors seem this much larger, as the ranges that they count from are noisy too.
STAND = "stand for 5 s with walls between 0.5 and 4 m away"


class Deviations(NamedTuple):
    """Returns on smooth surfaces: range [m], its error [m], and the tangent of their incidence."""

    range: Array
    error: Array
    slope: Array


def _smooth(profile: Any, errors: Any, step: float) -> Deviations:
    """Those errors at which a profile of ranges is straight, judged by its other beams."""
    side = max(round(BASELINE / step), 2)
    left, near_left, near_right, right = (
        np.roll(profile, shift, axis=-1) for shift in (side, 1, -1, -side)
    )
    middle = (near_left + near_right) / 2
    straight = np.abs(2 / (1 / left + 1 / right) - middle) < 0.02 + 0.02 * middle
    wide = 2 / (1 / np.roll(profile, 3 * side, axis=-1) + 1 / np.roll(profile, -3 * side, axis=-1))
    straight &= ~(
        np.abs(wide * math.cos(3 * side * step) - middle) > 0.03 + 0.03 * middle
    )  # A corner.
    slope = np.abs(right - left) / (2 * side * step * middle)
    kept = np.isfinite(errors) & straight & (slope < OBLIQUE)
    return Deviations(*(np.broadcast_to(v, kept.shape)[kept] for v in (middle, errors, slope)))


def _at_rest(returns: Any, still: BoolArray, step: float) -> Deviations:
    parts = [Deviations(*np.empty((3, 0)))]
    for start, end in runs_of(still):
        if end - start >= FEWEST_SCANS:
            halt = returns[start : min(end, start + MOST_SCANS)]
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", RuntimeWarning)  # Beams without any return.
                middle = np.nanmean(halt, axis=0)
                calm = np.nanmax(np.abs(halt - middle), axis=0) < 0.1 + 0.05 * middle
            middle[~calm | (np.isfinite(halt).mean(axis=0) < 0.5)] = np.nan
            errors = (halt - middle) * math.sqrt(len(halt) / (len(halt) - 1))
            parts.append(_smooth(middle, errors, step))
    return Deviations(*np.hstack(parts))


def _along_scans(returns: Any, step: float) -> Deviations:
    """Each return against the line through its two neighbours, whose own noise adds to it."""
    between = 2 / (1 / np.roll(returns, 1, axis=1) + 1 / np.roll(returns, -1, axis=1))
    between[:, [0, -1]] = np.nan  # A whole sweep lies between these two.
    return _smooth(returns, (returns - between) / math.sqrt(1.5), step)


def find_noise(sweeps: Sweeps, track: Track | None, own: BoolArray, sheet: Sheet) -> None:
    """From halts if there are any, and else from the roughness of walls."""
    returns, step = sweeps.returns(), abs(sweeps.typical.angle_increment)
    returns[:, own] = np.nan
    returns[returns > max(sheet["sensing.radius"], FARTHEST)] = np.nan
    still = np.zeros(len(returns), bool)
    if track is not None:
        still = track.still(sweeps.time - 0.5, sweeps.time + 0.5)
        still &= np.diff(sweeps.time, prepend=sweeps.time[:1]) < 1.0
    found, source = _at_rest(returns, still, step), "at rest"
    if (found.slope < SQUARE_ON).sum() < FEWEST_SAMPLES:
        found, source = _along_scans(returns, step), "against their neighbours on walls"
    within = found.range < 0.85 * sweeps.typical.range_max  # The limit cuts off the noise.
    found = Deviations(*np.array(found, float)[:, within][:, :: len(within) // MOST_SAMPLES + 1])
    sheet.keep("laser.bearing_error", "a beam's width does not show", "see the laser's data sheet")
    square = found.slope < SQUARE_ON
    if square.sum() < FEWEST_SAMPLES / 5:
        keys = "laser.range_error laser.range_error_share"
        sheet.keep(keys, "too few returns lie on walls", STAND)
        return
    ranges, errors = found.range[square], np.abs(found.error[square])
    kept = errors <= OUTLIER * 1.48 * (np.median(errors / (1 + ranges)) * (1 + ranges) + 1e-3)
    ranges, errors = ranges[kept], errors[kept]
    fixed, share, peak = _line(ranges, errors, sheet)
    thin = STAND if len(ranges) < FEWEST_SAMPLES else ""
    evidence = (
        f"99.7% of {len(ranges)} returns from {ranges.min():.1f} to {ranges.max():.1f} m, "
        f"{source}, are within {1e3 * peak * fixed:.1f} mm and {peak * share:.2%}"
    )
    bounds = np.array([max(MARGIN * peak * fixed, LEAST_RANGE_ERROR), MARGIN * peak * share])
    if "laser.range_error" in sheet.stated:
        stated = np.array([sheet["laser.range_error"], sheet["laser.range_error_share"]])
        allowed, found_line = (line[0] + line[1] * ranges for line in (stated, bounds))
        if largest(errors / allowed, 0.997) <= BLURRED and allowed.mean() < found_line.mean():
            bounds, evidence = stated, f"{evidence}, which confirms the stated bound"
    sheet.bound("laser.range_error", bounds[0], evidence, thin)
    sheet.bound("laser.range_error_share", bounds[1], "as for range_error", thin)
    if source == "at rest":
        _find_bearing(found, fixed + share * found.range, peak, sheet)
    ends = np.array([0.0, ranges.max()])
    bound = sheet["laser.range_error"] + sheet["laser.range_error_share"] * ends
    series = [Series(f"returns, {source}", ranges, errors), Series("bound", ends, bound, True)]
    sheet.charts.append(Chart("Noise of ranges", "range [m]", "error [m]", series))


def _line(ranges: Array, errors: Array, sheet: Sheet) -> tuple[float, float, float]:
    """The mean error's fixed part and its share of the range, and the largest multiple of it.

    Far walls say little of the fixed part, so a given proportion stands unless they refute it.
    """
    given = np.array([sheet["laser.range_error"], sheet["laser.range_error_share"]])
    rows = np.column_stack([np.ones(len(ranges)), ranges])
    given *= np.mean(errors / (rows @ given)) + 1e-3
    fitted = nnls(rows / (1 + ranges[:, None]), errors / (1 + ranges))[0] + (2e-4, 0.0)
    doubt = errors.std() / math.sqrt(len(errors)) * ranges.mean() / (ranges.std() + 1e-9)
    wide = np.ptp(np.quantile(ranges, [0.02, 0.98])) >= LEAST_SPAN
    if given[1] and (not wide or abs(fitted[0] - given[0]) < SURE * doubt):
        return given[0], given[1], largest(errors / (rows @ given), 0.997)
    if wide:
        return fitted[0] + doubt, fitted[1], largest(errors / (rows @ fitted), 0.997)
    fixed = float(np.mean(errors)) + 2e-4
    return fixed, float(np.mean(errors / ranges)), largest(errors, 0.997) / fixed


def _find_bearing(found: Deviations, usual: Array, peak: float, sheet: Sheet) -> None:
    """On an oblique wall, a bearing's error adds to the range's."""
    oblique = found.slope > 2 * SQUARE_ON
    if oblique.sum() < FEWEST_SAMPLES:
        return
    square = found.slope < SQUARE_ON
    ratio = np.mean(np.minimum(np.abs(found.error / usual)[square], OUTLIER) ** 2)
    excess = ((found.error**2 - ratio * usual**2) / (found.range * found.slope + 1e-9) ** 2)[
        oblique
    ]
    excess = excess.clip(*np.quantile(excess, [0.002, 0.998]))
    if excess.mean() > 2 * SURE * excess.std() / math.sqrt(len(excess)):
        scatter = math.sqrt(excess.mean())
        evidence = (
            f"bearings scatter by {scatter:.4f} rad on oblique walls; a beam's width is unseen"
        )
        bound = MARGIN * min(peak / math.sqrt(ratio), SURE) * scatter
        sheet.bound("laser.bearing_error", bound, evidence, "see the laser's data sheet")
