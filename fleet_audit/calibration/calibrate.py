"""From a recording and the given settings to a sheet of findings."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fleet_audit.calibration.base import STEPS, find_response
from fleet_audit.calibration.drift import Drift
from fleet_audit.calibration.lasers import calibrate_lasers
from fleet_audit.calibration.limits import find_braking, find_speed_limits, widen_fleet
from fleet_audit.calibration.log import Log, read_logs
from fleet_audit.calibration.odometry import find_odometry_errors
from fleet_audit.calibration.sheet import Sheet
from fleet_audit.calibration.timing import find_odometry_timing, oldest_beam
from fleet_audit.recordings.choice import UNMOUNTED
from fleet_audit.recordings.recording import Recording
from fleet_world.errors import InputError
from fleet_world.settings import Settings
from kmpc_planner.koopman.base_fit import BaseLog, fit_base
from kmpc_planner.koopman.model import Model

NEAR, WIDE = 0.5, 0.15  # [m]
AT_REST = 0.1  # A robot that went no farther, and turned no more, stood [m, rad].


@dataclass(frozen=True)
class Calibration:
    """The result.

    Attributes:
        model: Of the base, if the recording allowed a fit that beats the plain one.
        summary: What was read, in one sentence.
        notes: What had to be chosen or assumed, and what is missing of the bag.
    """

    sheet: Sheet
    model: Model | None
    summary: str
    notes: list[str]


def calibrate(recording: Recording, given: Settings, stated: Mapping[str, Any]) -> Calibration:
    """`stated` holds those of the given settings that are not defaults, under dotted keys."""
    sheet, logs = Sheet(given, stated), read_logs(recording)
    log, track = logs[0], logs[0].track
    way, turn = track.travel() if track else (0.0, 0.0)
    if recording.problems:
        sheet.warnings.append(f"the bag is incomplete: {'; '.join(recording.problems[:3])}")
    if track is None:
        sheet.warnings.append(
            "the recording has no odometry (nav_msgs/Odometry, or TF from an odom frame), so it "
            "shows only the laser's beams, noise and rate"
        )
    elif max(way, turn) < AT_REST:
        sheet.warnings.append(
            "the robot is at rest throughout, so the recording shows only the laser's beams and "
            "noise, and the rates"
        )
    _keep_unseen(sheet)
    with np.errstate(invalid="ignore", divide="ignore"):  # Beams without a return are NaN.
        drift: Drift | None = calibrate_lasers(recording.choice, logs, sheet)
    find_odometry_timing(log, sheet)
    response = find_response(log, drift, sheet)
    find_speed_limits(track, response, sheet)
    find_braking(log, response, drift, sheet)
    widen_fleet(sheet)
    find_odometry_errors(track, drift, sheet)
    _warn_of_width(sheet)
    _find_wiring(recording, sheet)
    model = _fit_model(log, sheet) if response else None
    duration = np.ptp(log.scan_times[:, 0])
    summary = f"{duration:.0f} s with {sum(len(each.scan_times) for each in logs)} scans"
    summary += f", {way:.1f} m driven and {turn:.1f} rad turned" if track else ", without odometry"
    notes = [note.removesuffix(UNMOUNTED) for note in recording.notes]
    return Calibration(sheet, model, summary, notes)


def _keep_unseen(sheet: Sheet) -> None:
    """What the guarantee also rests on, and no recording of one robot shows."""
    tape = "measure the body and its load from the turning centre"
    if sheet.given.robot.footprint is None:
        sheet.keep("robot.radius robot.separation", "the laser does not see the body", tape)
    else:  # A parameter file cannot nest lists.
        corners = json.dumps(sheet.given.robot.footprint)
        sheet.put("robot.footprint", corners, "the laser does not see the body", tape)
    shown = "measure what a robot of the fleet shows at the laser's height"
    others = "laser.visible_radius laser.outline_error laser.parts_radius"
    sheet.keep(others, "it is about other robots", shown)
    thinnest = "measure the thinnest thing on the site that is not on the map"
    sheet.keep("laser.smallest_obstacle", "it is about the site", thinnest)
    overlay = "lay scans over the map all round the site, and take the largest gap near the robot"
    sheet.keep("sensing.map_error", "it is about the map and the localiser", overlay)


def _warn_of_width(sheet: Sheet) -> None:
    """Say roughly how far off a return `NEAR` away may be, if that bars the robot from aisles."""
    drift = sheet["sensing.drift"] or sheet["sensing.velocity_error"]
    turn_drift = sheet["sensing.turn_drift"] or sheet["sensing.turn_rate_error"]
    odometry = oldest_beam(sheet) * (drift + NEAR * turn_drift)
    speed = min(sheet["drive.max_speed"], sheet["robot.max_speed"])
    stamps = sheet["laser.stamp_error"] * (speed + NEAR * sheet["drive.max_turn_rate"])
    if odometry + stamps > WIDE and not sheet.findings["laser.stamp_error"].manoeuvre:
        sheet.warnings.append(
            f"these bounds are wide: a return {NEAR:g} m away may be {odometry:.2f} m off by the "
            f"odometry's errors over a scan's age, and {stamps:.2f} m by its stamp. The filter "
            "will often stop; faster odometry and scans stamped by the laser would mend that"
        )


def _find_wiring(recording: Recording, sheet: Sheet) -> None:
    choice = recording.choice
    if choice.commands is not None:
        kind = "TwistStamped" if choice.commands.child else "Twist"
        sheet.put("node.cmd_vel_stamped", kind != "Twist", f"{choice.commands.topic} is a {kind}")
    # A prefixed name would tie the file to one robot of the fleet.
    frames = {
        "base_frame": choice.base_frame,
        "odom_frame": choice.odometry and choice.odometry.frame,
    }
    for name, frame in frames.items():
        if frame and "/" not in frame and len(frame) <= 256 and frame != sheet[f"node.{name}"]:
            sheet.put(f"node.{name}", frame, "as in the recording")


def _fit_model(log: Log, sheet: Sheet) -> Model | None:
    """The caller names the model's file in the finding."""
    key, track = "planner.base_model", log.track
    if track is None:
        return None
    rows = track.time, track.place.real, track.place.imag, track.yaw, *track.twist[:, ::2].T
    try:
        base = BaseLog(log.commands[:, :3], np.column_stack(rows))
        model, found = fit_base([base], sheet.given.period, "")
    except InputError as error:
        sheet.keep(key, error.cause, STEPS)
        return None
    learned, lagged = found.errors["learned"], found.errors["lagged"]
    evidence = (
        f"on held-out driving, a learned model is {learned[0]:.3f} m and {learned[1]:.3f} rad off "
        f"after {found.horizon:.1f} s, and a plain lag {lagged[0]:.3f} m and {lagged[1]:.3f} rad"
    )
    if sum(learned) > sum(lagged) or sheet.findings["drive.slip"].manoeuvre:
        sheet.keep(key, evidence, "record more driving within the base's limits")
        return None
    sheet.put(key, None, evidence)
    return model
