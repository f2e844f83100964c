"""Bound the odometry's errors: its poses against the scans, and its speeds against its poses."""

import math
from typing import NamedTuple

import numpy as np

from fleet_audit.calibration.drift import Drift
from fleet_audit.calibration.log import Track
from fleet_audit.calibration.matching import SPEED_SCALE, TURN_SCALE, VEER
from fleet_audit.calibration.pairs import LONG
from fleet_audit.calibration.sheet import MARGIN, SURE, Chart, Series, Sheet, largest
from fleet_audit.calibration.timing import oldest_beam
from fleet_world.arrays import Array, IntArray

LEAST_VELOCITY_ERROR, LEAST_TURN_RATE_ERROR = 0.01, 0.02  # [m/s, rad/s]
LEAST_POSITION_ERROR = 0.005  # [m]
LEAST_WAY, LEAST_TURN, FEWEST_PAIRS = 2.0, 4.0, 12  # To lower a bound [m, rad].
HALF_WINDOW = 0.08  # Poses are differentiated over at least this long to each side [s].
SMOOTHED = 1.3  # That flattens the peaks of their errors by about this much.
MOST_SAMPLES, PEAK = 20_000, 0.9998  # The rest of them are outliers.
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


def late_misses(track: Track) -> list[float]:
    """What a stated speed and turn rate miss in their hardest change, by coming late [m/s, rad/s].

    A twist that is a mean over the last interval lags its poses by half of that. The curves of
    `pose_rates` round off the short peaks of that error, so the lag is fitted over all changes.
    """
    at = np.arange(1, len(track.time) - 1)
    at = at[track.breaks[at - 1] == track.breaks[at + 1]]
    if not len(at):
        return [0.0, 0.0]
    times, misses = track.time[at], []
    before, after = track.time[at - 1], track.time[at + 1]
    for stated, rate in zip(track.twist.T[::2], track.motion(before, after), strict=True):
        change = (stated[at + 1] - stated[at - 1]) / (after - before)
        lag = float((rate - stated[at]) @ change / (change @ change + 1e-9))
        then = np.interp(times + lag, track.time, stated)
        misses.append(largest(then - stated[at], PEAK))
    return misses


class _Shown(NamedTuple):
    """What scans show of the odometry's speed, or of its turn rate [m/s or rad/s].

    Attributes:
        words: The evidence.
        enough: Whether it moved enough for a bound to be lowered.
        steady, unsure: The errors of scale at the top speed, and their doubt. Without enough
            motion, only what is certain of them, and no doubt.
        sudden: The other errors.
        possible: The most that the errors of scale can be.
    """

    words: str
    enough: bool = False
    steady: float = 0.0
    unsure: float = 0.0
    sudden: float = 0.0
    possible: float = math.inf


def _shown(track: Track, drift: Drift | None, sheet: Sheet) -> tuple[_Shown, _Shown]:
    way, turn = track.travel()
    driven, turned = f"{way:.1f} m driven", f"{turn:.1f} rad turned"
    if drift is None:
        return _Shown(driven), _Shown(turned)
    values, doubts, sudden = drift.match.values, drift.match.doubts, drift.rates()
    speed = min(sheet["drive.max_speed"], sheet["robot.max_speed"])

    def part(k: int, words: str, far: bool, moving: float, weights: dict[int, float]) -> _Shown:
        pace, scale = (drift.speeds, drift.turn_rates)[k], (SPEED_SCALE, TURN_SCALE)[k]
        enough = far and (np.abs(pace[0]) > moving).sum() >= FEWEST_PAIRS and doubts[scale] < 0.1
        enough = enough and np.ptp(pace) > 0.5 * largest(pace)  # Wheels slip as the speed changes.
        tops = np.array(list(weights.values()))
        errors, spread = tops * np.abs(values[list(weights)]), tops * doubts[list(weights)]
        unsure, rest = 2 * math.hypot(*spread), largest(sudden[k], 0.98)
        possible = errors.sum() + unsure
        if not enough:
            return _Shown(words, False, (errors - SURE * spread).clip(0).sum(), 0.0, rest, possible)
        words += f", which scans show as {values[scale]:+.1%} ± {doubts[scale]:.1%}"
        return _Shown(words, True, errors.sum(), unsure, rest, possible)

    ahead = part(0, driven, way >= LEAST_WAY, 0.05, {SPEED_SCALE: speed})
    weights = {TURN_SCALE: sheet["drive.max_turn_rate"], VEER: speed * ahead.enough}
    turning = part(1, turned, turn >= LEAST_TURN, 0.1, weights)
    veer = f"; it veers by {values[VEER]:+.3f} rad/m" * ahead.enough
    return ahead, turning._replace(words=turning.words + veer)


def find_odometry_errors(track: Track | None, drift: Drift | None, sheet: Sheet) -> None:
    """Errors of scale grow with speed, so the speed limits must be on the sheet by now."""
    if track is None:
        reason = "the recording has no odometry"
        sheet.keep("sensing.velocity_error sensing.drift sensing.position_error", reason, DRIVE)
        sheet.keep("sensing.turn_rate_error sensing.turn_drift", reason, TURN)
        return
    times, stated, rates = pose_rates(track)
    _check_twist(stated, rates, sheet)
    misses = np.hypot(*(stated - rates)[:, :2].T), (stated - rates)[:, 2]
    shown = _shown(track, drift, sheet)
    for k, late in enumerate(late_misses(track)):
        _bound_twist_and_drift(k, shown[k], max(largest(misses[k], PEAK), late), sheet)
    ahead = shown[0]
    drifts = (ahead.steady + MARGIN * math.hypot(ahead.unsure, ahead.sudden)) * sheet.given.period
    bound = max(drifts, LEAST_POSITION_ERROR * ahead.enough)
    evidence = f"it drifts by {drifts:.4f} m in one period" if ahead.enough else ahead.words
    sheet.bound("sensing.position_error", bound, evidence, DRIVE * (not ahead.enough))
    if drift is not None:
        _chart(drift, sheet)
    if len(times):
        series = [
            Series("speed [m/s]", times, misses[0]),
            Series("turn rate [rad/s]", times, misses[1]),
        ]
        sheet.charts.append(Chart("Stated speeds less those of the poses", "time [s]", "", series))


def _bound_twist_and_drift(k: int, shown: _Shown, noise: float, sheet: Sheet) -> None:
    """Of the speed (0) or the turn rate (1), given how far the twist is off the poses."""
    key, drift_key, unit, least, manoeuvre = (
        ("sensing.velocity_error", "sensing.drift", "m/s", LEAST_VELOCITY_ERROR, DRIVE),
        ("sensing.turn_rate_error", "sensing.turn_drift", "rad/s", LEAST_TURN_RATE_ERROR, TURN),
    )[k]
    bound = shown.steady + MARGIN * math.hypot(shown.unsure, shown.sudden, SMOOTHED * noise)
    evidence = f"{shown.words}; stated speeds are up to {noise:.3f} {unit} off the poses"
    # What shows over a pair of scans may all have happened within one scan's shorter age, and
    # the least bound stands for slips and encoder steps that are too small to show at all.
    sudden = shown.sudden * max(LONG / max(oldest_beam(sheet), sheet.given.period), 1.0)
    rest = math.hypot(MARGIN * shown.unsure, MARGIN * sudden, least)
    if shown.enough:
        evidence += f", and those {shown.sudden:.3f} off the scans; scale adds {shown.steady:.3f}"
        sheet.bound(key, max(bound, least), evidence)
        drift = min(shown.steady + rest, sheet[key])
        sheet.bound(drift_key, drift, "the same, without the error of the stated speeds")
        return
    sheet.bound(key, bound, evidence, manoeuvre)
    drift = max(shown.possible + rest, sheet.given.sensing.drifts[k])
    if drift < sheet[key]:
        sheet.put(drift_key, float(drift), "the most that the scans leave open", manoeuvre)
    elif math.isfinite(drift) and sheet[drift_key] is not None:
        sheet.bound(drift_key, shown.steady + MARGIN * sudden, shown.words, manoeuvre)
    else:
        sheet.keep(drift_key, shown.words, manoeuvre)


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
