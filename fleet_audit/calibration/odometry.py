"""Bound the odometry's errors: its poses against the scans, and its speeds against its poses."""

import math

import numpy as np

from fleet_audit.calibration.drift import Drift
from fleet_audit.calibration.log import Track
from fleet_audit.calibration.matching import SPEED_SCALE, TURN_SCALE, VEER
from fleet_audit.calibration.pairs import LONG
from fleet_audit.calibration.sheet import MARGIN, Chart, Series, Sheet, largest
from fleet_audit.calibration.timing import oldest_beam
from fleet_world.arrays import Array, IntArray

LEAST_VELOCITY_ERROR, LEAST_TURN_RATE_ERROR = 0.01, 0.02  # [m/s, rad/s]
LEAST_POSITION_ERROR = 0.005  # [m]
LEAST_WAY, LEAST_TURN, FEWEST_PAIRS = 2.0, 4.0, 12  # To lower a bound [m, rad].
HALF_WINDOW = 0.08  # Poses are differentiated over at least this long to each side [s].
SMOOTHED = 1.3  # That flattens the peaks of their errors by about this much.
MOST_SAMPLES = 20_000
DISAGREE = 0.25  # Speeds that are off their poses by this share are wrong, not noisy.
DRIVE = "drive 2 m straight, with sudden starts and stops, near a corner"
TURN = "turn a full circle each way, with sudden starts and stops, near walls"


def _slopes(track: Track, at: IntArray, offsets: Array, degree: int) -> Array:
    """The twists of polynomials through the poses at some offsets from each sample."""
    near = at[:, None] + np.unique(offsets.round().astype(int))
    width = track.time[near[:, -1:]] - track.time[near[:, :1]]
    powers = ((track.time[near] - track.time[at, None]) / width)[..., None] ** np.arange(degree + 1)
    slope = np.linalg.pinv(powers)[:, 1] / width
    velocity = (slope * track.place[near]).sum(axis=1) * np.exp(-1j * track.yaw[at])
    return np.column_stack([velocity.real, velocity.imag, (slope * track.yaw[near]).sum(axis=1)])


def pose_rates(track: Track) -> tuple[Array, Array, Array]:
    """Some times at which it moved, their stated twists, and the twists of the poses.

    A curve through both sides of a sudden start rounds it off. So of that and a curve through each
    side alone, the one nearest to the stated twist counts.
    """
    side = max(2, math.ceil(HALF_WINDOW / track.interval))
    at = np.arange(side, len(track.time) - side)
    at = at[track.breaks[at - side] == track.breaks[at + side]]
    moving = ~track.still(track.time[at - side], track.time[at + side])
    at = at[moving | track.twist[at].any(axis=1)]
    at = at[:: len(at) // MOST_SAMPLES + 1]
    offsets, stated = np.linspace(0, side, 6), track.twist[at]
    curves = (np.r_[-offsets, offsets], 3), (-offsets, 2), (offsets, 2)
    rates = np.array([_slopes(track, at, *curve) for curve in curves])
    nearest = np.abs(rates - stated).argmin(axis=0)
    return track.time[at], stated, np.take_along_axis(rates, nearest[None], 0)[0]


def find_odometry_errors(track: Track | None, drift: Drift | None, sheet: Sheet) -> None:
    """Errors of scale grow with speed, so the speed limits must be on the sheet by now."""
    if track is None:
        reason = "the recording has no odometry"
        sheet.keep("sensing.velocity_error sensing.position_error", reason, DRIVE)
        sheet.keep("sensing.turn_rate_error", reason, TURN)
        return
    (times, stated, rates), (way, turn) = pose_rates(track), track.travel()
    _check_twist(stated, rates, sheet)
    misses = np.hypot(*(stated - rates)[:, :2].T), (stated - rates)[:, 2]
    noise = [largest(miss, 0.9998) for miss in misses]
    speed = min(sheet["drive.max_speed"], sheet["robot.max_speed"])
    turn_rate = sheet["drive.max_turn_rate"]
    steady, unsure, sudden, enough = np.zeros(2), np.zeros(2), [0.0, 0.0], [False, False]
    doubtful = np.zeros(2)
    scales = [f"{way:.1f} m driven", f"{turn:.1f} rad turned"]
    if drift is not None:
        values, doubts = drift.match.values, drift.match.doubts
        enough = [
            way >= LEAST_WAY and (np.abs(drift.speeds[0]) > 0.05).sum() >= FEWEST_PAIRS,
            turn >= LEAST_TURN and (np.abs(drift.turn_rates[0]) > 0.1).sum() >= FEWEST_PAIRS,
        ]
        for k, (scale, pace) in enumerate(
            ((SPEED_SCALE, drift.speeds), (TURN_SCALE, drift.turn_rates))
        ):
            # Wheels slip most where the speed changes.
            enough[k] = enough[k] and doubts[scale] < 0.1 and np.ptp(pace) > 0.5 * largest(pace)
        weights = np.zeros((2, len(values)))
        weights[0, SPEED_SCALE], weights[1, TURN_SCALE] = speed, turn_rate
        weights[1, VEER] = speed * enough[0]
        # Without enough motion, only what is certain may raise a bound.
        sure = np.abs(values), (np.abs(values) - 3 * doubts).clip(0)
        steady = np.where(enough, weights @ sure[0], weights @ sure[1])
        unsure = np.where(enough, 2 * np.sqrt(weights**2 @ doubts**2), 0.0)
        doubtful = weights @ np.minimum(np.abs(values), 3 * doubts) + 2 * weights @ doubts
        sudden = [largest(errors, 0.98) for errors in drift.rates()]
        for k, index in enumerate((SPEED_SCALE, TURN_SCALE)):
            if enough[k]:
                scales[k] += f", which scans show as {values[index]:+.1%} ± {doubts[index]:.1%}"
        scales[1] += f"; it veers by {values[VEER]:+.3f} rad/m" * bool(enough[0])
        _chart(drift, sheet)
    # What shows between two scans of a pair may all have happened within a scan's shorter age.
    crowding = max(LONG / max(oldest_beam(sheet), sheet.given.period), 1.0)
    for k, (key, drift_key, unit, least, manoeuvre) in enumerate(
        (
            ("sensing.velocity_error", "sensing.drift", "m/s", LEAST_VELOCITY_ERROR, DRIVE),
            ("sensing.turn_rate_error", "sensing.turn_drift", "rad/s", LEAST_TURN_RATE_ERROR, TURN),
        )
    ):
        bound = steady[k] + MARGIN * math.hypot(unsure[k], sudden[k], SMOOTHED * noise[k])
        evidence = f"{scales[k]}; stated speeds are up to {noise[k]:.3f} {unit} off the poses"
        if enough[k]:
            evidence += f", and those {sudden[k]:.3f} off the scans; scale adds {steady[k]:.3f}"
        sheet.bound(key, max(bound, least * enough[k]), evidence, manoeuvre * (not enough[k]))
        bound = max(steady[k] + MARGIN * math.hypot(unsure[k], crowding * sudden[k]), least)
        if enough[k]:
            sheet.bound(drift_key, min(bound, sheet[key]), "the part of that which the scans show")
        elif drift is not None:
            most = steady[k] + MARGIN * crowding * sudden[k] + doubtful[k]
            evidence = f"{scales[k]}; the most that the scans leave open"
            most = min(max(most, sheet.given.sensing.drifts[k]), sheet[key])
            sheet.put(drift_key, float(most), evidence, manoeuvre)
        else:
            sheet.keep(drift_key, "no scans could be matched", manoeuvre)
    drifts = (steady[0] + MARGIN * math.hypot(unsure[0], sudden[0])) * sheet.given.period
    bound = max(drifts, LEAST_POSITION_ERROR * enough[0])
    evidence = f"it drifts by {drifts:.4f} m in one period" if enough[0] else scales[0]
    sheet.bound("sensing.position_error", bound, evidence, DRIVE * (not enough[0]))
    if len(times):
        series = [
            Series("speed [m/s]", times, misses[0]),
            Series("turn rate [rad/s]", times, misses[1]),
        ]
        sheet.charts.append(Chart("Stated speeds less those of the poses", "time [s]", "", series))


def _check_twist(stated: Array, rates: Array, sheet: Sheet) -> None:
    for column, name, least in ((0, "speed", 0.05), (2, "turn rate", 0.15)):
        moving = np.abs(rates[:, column]) > least
        if moving.sum() >= FEWEST_PAIRS:
            ratio = float(np.median(stated[moving, column] / rates[moving, column]))
            if abs(ratio - 1) > DISAGREE:
                sheet.warnings.append(
                    f"the odometry's {name} is {ratio:.2f} times that of its poses; mend its driver"
                )
    if sheet.given.diff and largest(rates[:, 1], 0.9) > max(0.05, 0.3 * largest(rates[:, 0], 0.9)):
        sheet.warnings.append(
            "the base moves sideways: it is not differential, or its frame is off the wheels' axis"
        )


def _chart(drift: Drift, sheet: Sheet) -> None:
    long = drift.long
    if long.any():
        ends = np.array([drift.turn[long].min(), drift.turn[long].max()])
        series = [
            Series("pairs of scans", drift.turn[long], drift.turn_error[long]),
            Series("scale", ends, drift.match.values[TURN_SCALE] * ends, True),
        ]
        labels = "turn by odometry [rad]", "scans less odometry [rad]"
        sheet.charts.append(Chart("Odometry's turns against scans", *labels, series))
        seen = long & (drift.ahead_doubt < 0.05)
        series = [Series("pairs of scans", drift.time[seen], drift.ahead[seen])]
        labels = "time [s]", "scans less scaled odometry [m]"
        sheet.charts.append(Chart("Odometry's way against scans", *labels, series))
