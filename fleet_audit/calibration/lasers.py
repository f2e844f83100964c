"""Calibrate each of a robot's lasers, and merge their findings: all share one set of settings."""

import json
from collections.abc import Sequence

from fleet_audit.calibration.drift import Drift
from fleet_audit.calibration.laser import calibrate_laser
from fleet_audit.calibration.log import Log
from fleet_audit.calibration.sheet import Finding, Sheet
from fleet_audit.recordings.choice import Choice, Laser
from fleet_world.geometry import Pose
from safety_filter.free_space.beams import Mount
from safety_filter.perception.lasers import spin_of

MOUNT = ("laser.x", "laser.y", "laser.yaw", "laser.upside_down")
BOUNDS = (
    *("laser.range_error", "laser.range_error_share", "laser.bearing_error", "laser.stamp_error"),
    *("laser.self_radius", "laser.timeout", "laser.clock_tolerance"),
)
CONVENTIONS = ("laser.reversed", "laser.zero_is_free", "laser.beyond_range_is_free")


def _stated_mount(laser: Laser, sheet: Sheet) -> Mount:
    given = sheet.given.laser
    pose, upside_down = laser.place(given) or (Pose(given.x, given.y, given.yaw), given.upside_down)
    return Mount(pose.x, pose.y, pose.yaw, spin_of(upside_down))


def calibrate_lasers(choice: Choice, logs: Sequence[Log], sheet: Sheet) -> Drift | None:
    """Returns what the first laser that could be matched says of the odometry."""
    sheets, drifts = [], []
    for laser, log in zip(choice.lasers, logs, strict=True):
        mount, own = _stated_mount(laser, sheet), Sheet(sheet.given, sheet.stated)
        for key, value in zip(MOUNT, (*map(float, mount[:3]), mount.spin < 0), strict=True):
            own.put(key, value, "")
        drifts.append(calibrate_laser(log, mount, laser.mount is not None, own))
        sheets.append(own)
        name = f"{laser.scans.frame}: " * (len(logs) > 1)
        sheet.warnings += [name + warning for warning in own.warnings]
        sheet.charts += [chart._replace(title=name + chart.title) for chart in own.charts]
    sheet.findings |= sheets[0].findings
    if len(logs) > 1 or sheet["laser.mounts"]:
        _merge_mounts(choice.lasers, sheets, sheet)
    for laser, log, other in list(zip(choice.lasers, logs, sheets, strict=True))[1:]:
        _merge(laser.scans.frame, abs(log.sweeps.duration), other, sheet)
    return next((drift for drift in drifts if drift is not None), None)


def _merge_mounts(lasers: Sequence[Laser], sheets: Sequence[Sheet], sheet: Sheet) -> None:
    rows, words, manoeuvre = {row[0]: list(row) for row in sheet["laser.mounts"]}, [], ""
    for laser, own in zip(lasers, sheets, strict=True):
        frame, found = laser.scans.frame, [own.findings[key] for key in MOUNT]
        frame = frame if frame in rows else frame.rpartition("/")[2]
        rows[frame] = [frame, *(finding.value for finding in found)]
        parts = (f"{k} ({f.evidence})" for k, f in zip(("x", "y", "yaw"), found, strict=False))
        words.append(f"{frame}: {', '.join(parts)}")
        manoeuvre = next((finding.manoeuvre for finding in found if finding.manoeuvre), manoeuvre)
    for key in MOUNT:
        del sheet.findings[key]
    sheet.put("laser.mounts", json.dumps(list(rows.values())), "; ".join(words), manoeuvre)
    if len(lasers) < len(rows):
        sheet.warnings.append(
            f"the recording shows {len(lasers)} of the {len(rows)} lasers in laser.mounts, and the "
            "bounds hold for those alone"
        )
    space = lasers[0].scans.topic.rpartition("/")[0] + "/"
    more = sorted({laser.scans.topic for laser in lasers} - {lasers[0].scans.topic})
    if more:
        names = [topic.removeprefix(space) for topic in more]
        sheet.put("node.more_scans", names, f"as in the recording, besides {lasers[0].scans.topic}")


def _merge(frame: str, sweep: float, other: Sheet, sheet: Sheet) -> None:
    """Widen the sheet's bounds to hold another laser too."""
    for key in BOUNDS:
        if other[key] > sheet[key]:
            found = other.findings[key]
            sheet.findings[key] = found._replace(evidence=f"{frame}: {found.evidence}")
    if other["laser.infinity"] == "failed" or sheet["laser.infinity"] == "free":
        sheet.findings["laser.infinity"] = other.findings["laser.infinity"]
    for key in ("laser.own_sectors", "laser.own_wedges"):
        if other[key] != sheet[key]:
            angles = [*sheet[key], *other[key]]
            pairs = sorted(set(zip(angles[::2], angles[1::2], strict=True)))[:32]
            sectors = [angle for pair in pairs for angle in pair]
            sheet.findings[key] = Finding(sectors, "those of all lasers together")
    if differing := [key for key in CONVENTIONS if other[key] != sheet[key]]:
        sheet.warnings.append(
            f"{frame} needs another {' and '.join(differing)} than the first laser"
        )
        for key in set(differing) - {"laser.reversed"}:
            sheet.put(key, False, "the lasers differ in this")
    apart = other["laser.time_offset"] - sheet["laser.time_offset"]
    apart = abs(apart - sweep * (other["laser.stamp_at"] - sheet["laser.stamp_at"]))
    if not (sheet["laser.trust_time_increment"] and other["laser.trust_time_increment"]):
        used = sweep if sheet["laser.trust_time_increment"] else sheet["laser.sweep_time"]
        apart += abs(other["laser.sweep_time"] - used)
    bound = other["laser.stamp_error"] + apart + sweep * ("laser.reversed" in differing)
    if bound > sheet["laser.stamp_error"]:
        evidence = (
            f"{frame} needs {other['laser.stamp_error']:g} s, and is {apart:.3f} s off the first"
        )
        sheet.bound(
            "laser.stamp_error", bound, evidence, other.findings["laser.stamp_error"].manoeuvre
        )
