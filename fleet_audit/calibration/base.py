"""The base's dead time, lag, slip and deadband, from how it followed `cmd_vel`."""

import math

import numpy as np

from fleet_audit.calibration.drift import Drift
from fleet_audit.calibration.log import Log, Track
from fleet_audit.calibration.matching import SPEED_SCALE, TURN_SCALE
from fleet_audit.calibration.response import DEAD_TIME, GAIN, LAG, Response, fit_response, held
from fleet_audit.calibration.sheet import MARGIN, SURE, Chart, Series, Sheet
from fleet_world.arrays import Array
from safety_filter.free_space.bodies import body_of, inscribed_radius

LEAST_TIME, LEAST_SLIP, LEAST_DEADBAND = 0.02, 0.02, 0.012  # [s, share, m/s]
CLEAR_TIME, CLEAR_GAIN = 0.05, 0.04  # The largest doubts of values that count as shown.
FOLLOWS = 0.8  # The share of the motion that the commands must explain.
FEWEST_CHANGES = 4
CHANGE = (0.1, 0.25)  # Of the speed and the turn rate, to count as one [m/s, rad/s].
SETTLE, STEADY = 0.8, 0.4  # A command must hold for the sum, and is judged over the second [s].
CREEP = 0.2  # Faster commands say nothing of a deadband [m/s].
STEPS = "record cmd_vel while starting and stopping suddenly, straight and on the spot"
STAIRS = "record cmd_vel while holding speeds from 0.01 m/s upwards, for 2 s each"


def find_response(log: Log, drift: Drift | None, sheet: Sheet) -> Response | None:
    """Fill in the `drive` bounds. Returns the fit, if the base followed its commands."""
    keys, track, commands = "drive.dead_time drive.lag drive.slip", log.track, log.commands
    if track is None or not commands[:, 1:3].any() or not sheet.given.diff:
        reason = "no odometry" if track is None else "no cmd_vel that asks for motion"
        reason = f"the recording has {reason}" if sheet.given.diff else "drive.kind is not diff"
        sheet.keep(keys, reason, STEPS)
        sheet.keep("drive.deadband", reason, STAIRS)
        return None
    ignored = _find_deadband(track, commands, sheet)
    separation = sheet["drive.wheel_separation"] or 1.5 * inscribed_radius(body_of(sheet.given))
    fit = fit_response(track, commands, ignored, max(separation / 2, 0.03))
    if fit is None or fit.explained < FOLLOWS:
        sheet.keep(keys, "the base did not follow cmd_vel for long enough", STEPS)
        if fit is not None:
            sheet.warnings.append("the base did not follow this cmd_vel; --cmd-vel names another")
        return None
    changes = [_changes(fit.measured[:, way], CHANGE[way]) for way in range(2)]
    _find_times(fit, changes, sheet)
    _find_slip(fit, drift, sheet)
    for way, (name, unit) in enumerate((("speed", "m/s"), ("turn rate", "rad/s"))):
        series = [
            Series("odometry", fit.times, fit.measured[:, way]),
            Series("cmd_vel", fit.times, fit.asked[:, way], True),
            Series("fit", fit.times, fit.fitted[:, way], True),
        ]
        sheet.charts.append(
            Chart(f"How the {name} follows", "time [s]", f"{name} [{unit}]", series)
        )
    return fit


def _changes(values: Array, size: float) -> int:
    """How often a speed rose or fell by this much, counting a long ramp once."""
    count, way, turning_point = 0, 0.0, float(values[0])
    for value in np.convolve(values, np.ones(3) / 3, "valid").tolist():
        if (value - turning_point) * way > 0:
            turning_point = value
        elif abs(value - turning_point) >= size:
            count, way, turning_point = count + 1, math.copysign(1, value - turning_point), value
    return count


def _find_times(fit: Response, changes: list[int], sheet: Sheet) -> None:
    values, doubts = fit.values, fit.doubts
    clear = [w for w in range(2) if changes[w] >= 2 and doubts[LAG + w] <= CLEAR_TIME]
    enough = sum(changes) >= FEWEST_CHANGES and doubts[DEAD_TIME] <= CLEAR_TIME
    if not clear:
        sheet.keep(
            "drive.dead_time drive.lag", f"only {sum(changes)} clear changes of speed", STEPS
        )
        return
    thin = STEPS * (not enough or 0 not in clear)
    slowest = max((LAG + way for way in clear), key=lambda k: values[k] + SURE * doubts[k])
    lags = (
        f"{('speed', 'turn rate')[w]} {values[LAG + w]:.3f} ± {doubts[LAG + w]:.3f} s"
        for w in clear
    )
    bound = max(MARGIN * values[slowest] + 2 * doubts[slowest], LEAST_TIME)
    sheet.bound("drive.lag", bound, f"over {sum(changes)} changes: {', '.join(lags)}", thin)
    dead, doubt = values[DEAD_TIME], doubts[DEAD_TIME]
    evidence = (
        f"{dead:.3f} ± {doubt:.3f} s from cmd_vel's arrival, and at worst {fit.late:.3f} s more"
    )
    bound = max(MARGIN * dead + 2 * doubt + fit.late + LEAST_TIME / 4, LEAST_TIME)
    sheet.bound("drive.dead_time", bound, evidence, thin)


def _find_slip(fit: Response, drift: Drift | None, sheet: Sheet) -> None:
    """What the wheels lose of a command, and what the floor loses of that."""
    bounds, words, by_scans = [], [], 0
    for way, (name, scale) in enumerate((("speed", SPEED_SCALE), ("turn rate", TURN_SCALE))):
        gain, doubt = fit.values[GAIN + way], fit.doubts[GAIN + way]
        if doubt > CLEAR_GAIN or (np.abs(fit.measured[:, way]) > CHANGE[way]).sum() < 10:
            continue
        if drift is not None and drift.match.doubts[scale] <= CLEAR_GAIN:
            gain *= 1 + drift.match.values[scale]
            doubt, by_scans = math.hypot(doubt, drift.match.doubts[scale]), by_scans + 1
        bounds.append(MARGIN * (1 - gain) + 2 * doubt)
        words.append(f"{gain:.1%} ± {doubt:.1%} of the {name}")
        if gain - SURE * doubt > 1.02:
            sheet.warnings.append(
                f"the base makes {gain:.0%} of the commanded {name}, but the guarantee needs one "
                "that never overshoots; mend the wheels' size or separation in its driver"
            )
    manoeuvre = "record cmd_vel while driving and turning below the base's limits, near a corner"
    if not bounds:
        sheet.keep(
            "drive.slip", "no steady command was clearly within the base's limits", manoeuvre
        )
        return
    evidence = f"the base makes {' and '.join(words)}"
    sheet.bound("drive.slip", max(*bounds, LEAST_SLIP), evidence, manoeuvre * (by_scans < 2))


def _find_deadband(track: Track, commands: Array, sheet: Sheet) -> float:
    """From slow, straight, steady commands. Returns the best guess, which is below the bound."""
    ends = track.time[:: max(1, round(STEADY / 2 / track.interval))]
    last = np.searchsorted(commands[:, 0], ends) - 1
    ends = ends[(ends - commands[last, 0] < 0.5) & track.unbroken(ends - STEADY, ends)]
    asked = held(commands, ends[:, None] - np.linspace(0, SETTLE + STEADY, 13))
    speed = asked[:, 0, 0]
    slow = (np.abs(speed) > 1e-3) & (np.abs(speed) < CREEP)
    slow &= np.abs(asked).max(axis=(1, 2)) <= 1.1 * np.abs(speed)
    ends, speed, asked = ends[slow], speed[slow], asked[slow]
    share, speed = track.motion(ends - STEADY, ends)[0] / speed, np.abs(speed)
    # A command that the filter broke off can show that the base follows, but not that it does not.
    kept = (share > 0.5) | (np.ptp(asked[..., 0], axis=1) <= 0.1 * speed)
    share, speed = share[kept], speed[kept]
    if not np.any(share > 0.5):
        sheet.keep("drive.deadband", "it followed no slow, straight, steady command", STAIRS)
        return float(sheet["drive.deadband"])
    # The threshold that leaves the fewest samples on its wrong side.
    order = np.argsort(speed, kind="stable")
    follows = share[order] > 0.5
    wrong = np.cumsum(np.r_[0, np.where(follows, 1, -1)])[:-1]
    slowest = float(speed[order][np.flatnonzero(follows)[wrong[follows].argmin()]])
    ignored = float(speed[(share <= 0.5) & (speed < slowest)].max(initial=0.0))
    evidence = f"it follows {slowest:.3f} m/s" + f" and ignores {ignored:.3f} m/s" * (ignored > 0)
    if slowest <= max(2 * ignored, LEAST_DEADBAND):
        sheet.bound("drive.deadband", slowest, evidence)
    else:
        sheet.bound(
            "drive.deadband", MARGIN * ignored, f"{evidence}; nothing slower was tried", STAIRS
        )
    series = [Series("steady commands", speed, share.clip(-0.5, 1.5))]
    sheet.charts.append(Chart("Slow commands", "commanded speed [m/s]", "share made", series))
    return (ignored + slowest) / 2 if ignored else 0.0
