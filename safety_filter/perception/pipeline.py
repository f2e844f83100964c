"""Collect readings, watch over the sensors, and put an observation together."""

import math
from typing import Any

import numpy as np

from fleet_world.arrays import Array
from fleet_world.data import SIGHT_SECTORS, Observation
from fleet_world.floor import Floor
from fleet_world.geometry import Pose, wrap_angle
from fleet_world.sensors import Localisation, Odometry, Reading, Scan
from fleet_world.settings import Settings
from fleet_world.settings.laser import LaserSettings
from safety_filter.free_space.assumptions import assumptions_of
from safety_filter.free_space.beams import FROM_X, FROM_Y, Mount, place_beams, well_formed
from safety_filter.free_space.motion import Motion, plausible
from safety_filter.perception.conventions import plain_scan, sweep_of
from safety_filter.perception.lasers import Laser, Lasers, spin_of
from safety_filter.perception.localiser import Localiser
from safety_filter.perception.neighbours import neighbour_rows
from safety_filter.perception.odometry_check import disagreement
from safety_filter.perception.pieces import find_pieces
from safety_filter.perception.polyline import static_returns
from safety_filter.perception.sight import blind_wedges, hiding_places, sight_from
from safety_filter.perception.track import TRACK_COLUMNS
from safety_filter.perception.tracking import update_tracks
from safety_filter.perception.view import (
    CROWDED,
    FEWEST_VALID,
    View,
    aged_returns,
    count_hits,
    map_expects_returns,
)

SCAN, ODOMETRY, LOCALISATION = "scan", "odometry", "localisation"
RECENT = 0.4  # Motion shows against a scan of up to this age [s].
LONGEST_VOID = 2.0  # Unless `laser.infinity` is free, no return for this long is blindness [s].
CHECK_EVERY = 0.3  # Between two checks of the odometry against itself [s].
CLOCK_RESET = 1.0  # A clock that steps back by more than this has started anew [s].


class Perception:
    """One robot's perception. The package's docstring derives its bounds.

    Attributes:
        rejected: How many readings were malformed, absurd or wrongly stamped.
        fallback: Why tracks serve although free space was asked for; empty if that is not so.
    """

    fallback = ""

    def __init__(self, settings: Settings, floor: Floor) -> None:
        self._settings, self._laser = settings, settings.laser
        self._given = assumptions_of(settings)
        self.rejected = self._next_number = 0
        self._now = -math.inf
        self.set_floor(floor)
        self._lasers = Lasers(LaserSettings())
        self._warm_up()
        self._lasers = Lasers(self._laser)

    def _forget(self) -> None:
        """Drop all that is tied to the clock or to the odometry frame."""
        self._motion = Motion(self._settings)
        self._localiser = Localiser(self._motion, self._laser.localisation_travel)
        self._tracks: Array = np.empty((0, TRACK_COLUMNS))
        self._recent: list[tuple[float, Array]] = []
        self._lasers.forget()
        self._broken = self._inconsistent = ""
        self._checked_at, self._unmounted = -math.inf, ("", -math.inf)
        self._complaints = dict.fromkeys((SCAN, ODOMETRY, LOCALISATION), "")

    def set_floor(self, floor: Floor) -> None:
        """Use another map. Without any obstacle on it, no localiser is needed."""
        self._has_map = len(floor.segments) > 0
        self._visible = floor.solid

    def set_mount(self, base_from_laser: Pose, upside_down: bool = False, frame: str = "") -> None:
        """Place the laser of a frame, or the only one.

        The yaw is that of its x axis; upside down, its z axis points down.
        """
        pose = base_from_laser
        if not plausible(pose):
            self.rejected += 1
            return
        mount = Mount(float(pose.x), float(pose.y), float(pose.yaw), spin_of(upside_down))
        if self._lasers.place(frame, mount):
            self._tracks, self._recent = self._tracks[:0], []

    def set_map_from_odom(self, map_from_odom: Pose, stamp: float | None = None) -> None:
        """Take the localiser's correction from TF. Its stamp lets the watchdog see it go stale."""
        if plausible(map_from_odom):
            self._localiser.set(map_from_odom, stamp)
        else:
            self.rejected += 1

    def add(self, reading: Reading, now: float) -> None:
        """Take a reading that arrives at `now`. The work is left to `observe`."""
        self._follow_clock(now)
        if isinstance(reading, Odometry):
            sensor, complaint = ODOMETRY, self._add_odometry(reading, now)
        elif isinstance(reading, Scan):
            sensor, complaint = SCAN, self._add_scan(reading, now)
        else:
            sensor, complaint = LOCALISATION, self._add_localisation(reading, now)
        self._complaints[sensor] = complaint
        self.rejected += bool(complaint)

    def observe(self, now: float) -> Observation:
        """All that the robot knows at `now`. Only the newest waiting scan is used."""
        now, samples = float(now), self._follow_clock(now).samples
        newest = samples[-1][0] if samples else None
        if problem := self._staleness(ODOMETRY, newest, now, self._laser.odometry_timeout):
            x, y, yaw = samples[-1][1:4] if samples else (0.0, 0.0, 0.0)
            return Observation(
                now,
                np.array([x, y]),
                np.zeros(2),
                yaw,
                sight=np.zeros(SIGHT_SECTORS),
                map_from_odom=self._localiser.map_from_odom,
                problem=problem,
                odometry_valid=False,
            )
        if (stamp := self._localiser.settle(self._laser.odometry_timeout)) is not None:
            self._complaints[LOCALISATION] = _offset(stamp, now)
            self.rejected += 1
        for laser in self._lasers.by_frame.values():
            if laser.waiting is not None:
                laser.view = self._process(laser, laser.waiting)
                laser.waiting = laser.skipped = None
        if not 0 <= now - self._checked_at < CHECK_EVERY:
            self._checked_at, self._inconsistent = now, disagreement(samples)

        pose, (time, _, _, _, forward, leftward, turn_rate) = self._motion.pose_at(now), samples[-1]
        cos, sin, own = math.cos(pose.yaw), math.sin(pose.yaw), (pose.x, pose.y)
        around = self._surround(now, own, abs(now - time), self._scan_problem(now))
        around["problem"] = around["problem"] or self._inconsistent or self._localisation_problem()
        return Observation(
            now,
            np.array(own),
            np.array([cos * forward - sin * leftward, sin * forward + cos * leftward]),
            wrap_angle(pose.yaw),
            turn_rate,
            map_from_odom=self._localiser.map_from_odom,
            **around,
        )

    def _scan_problem(self, now: float) -> str:
        lasers, timeout, (frame, heard) = (
            self._lasers.by_frame,
            self._laser.timeout,
            self._unmounted,
        )
        if now - heard <= timeout:
            return f"laser mount unknown: frame {frame!r} has none in laser.mounts or on TF"
        for frame, laser in lasers.items():
            # A scan that passed its check on arrival may be later than the instant asked for.
            view, which = laser.view, f" (frame {frame!r})" * (len(lasers) > 1)
            newest = min(view.time, now) if view and view.time - now <= timeout else None
            problem = self._staleness(SCAN, newest, now, timeout) or (view.blind if view else "")
            if problem:
                return problem + which
        return "" if lasers else self._staleness(SCAN, None, now, timeout)

    def _surround(
        self, now: float, own: tuple[float, float], unsensed: float, problem: str
    ) -> dict[str, Any]:
        """The fields of an observation that come from scans, given the odometry's age [s]."""
        views, given = [laser.view for laser in self._lasers.by_frame.values()], self._given
        if len(views) > 1:
            problem = "several lasers need the controller `guarded` and its free-space certificate"
        view, own_error = views[0] if views else None, 0.5 * given.accel * unsensed**2
        returns, sight = np.empty((0, 5)), np.zeros(SIGHT_SECTORS)
        if problem:
            self._tracks = self._tracks[:0]
        if view is not None:
            age = abs(now - view.time)
            returns = aged_returns(view.returns, age, own, own_error, given) if age < 2 else returns
            if not problem:
                moved = math.dist(own, view.origin)
                sight = sight_from(*own, moved, age, view.horizon, view.wedges, view.places, given)
        return {
            "neighbours": neighbour_rows(self._tracks, now, own, own_error, given),
            "returns": returns,
            "sight": sight,
            "problem": problem,
            "broken": "" if problem else self._broken,
        }

    def _follow_clock(self, now: float) -> Motion:
        if now < self._now - CLOCK_RESET:
            self._forget()
        self._now = now
        return self._motion

    def _stamp_complaint(self, stamp: float, now: float, oldest: float) -> str:
        return "" if -self._laser.clock_tolerance <= now - stamp <= oldest else _offset(stamp, now)

    def _add_odometry(self, reading: Odometry, now: float) -> str:
        timeout = self._laser.odometry_timeout
        if complaint := self._stamp_complaint(reading.time, now, max(timeout, self._laser.timeout)):
            return complaint
        if not self._motion.sane(reading):
            return "its values are not finite, or huge"
        if not self._motion.continues(reading):
            if now - self._motion.samples[-1][0] <= 2 * timeout:
                return "its pose jumped"
            self._forget()  # The jump has lasted, and the robot has halted: odometry was reset.
        self._motion.add(reading)
        return ""

    def _add_scan(self, scan: Scan, now: float) -> str:
        stamp = scan.time + self._laser.time_offset
        if complaint := self._stamp_complaint(stamp, now, self._laser.timeout):
            return complaint
        if not well_formed(scan):
            return "its angles, times, limits or number of beams make no sense"
        if (laser := self._lasers.named(scan.frame)) is None:
            self._unmounted = scan.frame[:200], now
            return f"frame {scan.frame[:200]!r} has no mount"
        if stamp > laser.scanned_at:
            laser.skipped, laser.scanned_at = laser.waiting, stamp
            laser.waiting = self._timed(plain_scan(scan, self._laser), now)
        return ""

    def _timed(self, scan: Scan, now: float) -> Scan:
        """The scan with the times that are to be believed, given that it arrived at `now`."""
        return scan

    def _add_localisation(self, fix: Localisation, now: float) -> str:
        if complaint := self._stamp_complaint(fix.time, now, 1e18):
            return complaint
        if not plausible(fix.map_from_base):
            return "its values are not finite, or huge"
        self._localiser.add(fix)
        return ""

    def _staleness(self, sensor: str, newest: float | None, now: float, timeout: float) -> str:
        if newest is not None and -self._laser.clock_tolerance <= now - newest <= timeout:
            return ""
        if self._complaints[sensor]:
            return f"{sensor} stale: {self._complaints[sensor]}"
        if newest is None:
            return f"{sensor} stale: nothing received yet"
        return f"{sensor} stale: {now - newest:.2f} s old"

    def _localisation_problem(self) -> str:
        problem = self._localiser.problem() if self._has_map else ""
        complaint = self._complaints[LOCALISATION]
        return f"{LOCALISATION} stale: {complaint}" if problem and complaint else problem

    def _place(self, laser: Laser, scan: Scan) -> Array:
        header = (
            float(scan.time),
            float(scan.angle_min),
            float(scan.angle_increment),
            float(scan.time_increment),
            float(scan.range_min),
            float(scan.range_max),
        )
        ranges, odometry = np.array(scan.ranges, dtype=float), self._motion.around(*sweep_of(scan))
        return place_beams(ranges, header, laser.mount, odometry, self._given)

    def _process(self, laser: Laser, scan: Scan) -> View:
        given, frame = self._given, self._localiser.map_from_odom
        beams, (start, end) = self._place(laser, scan), sweep_of(scan)
        increment, pose = abs(float(scan.angle_increment)), self._motion.pose_at(end)
        own, lever = (pose.x, pose.y), math.hypot(laser.mount.x, laser.mount.y)
        # Without a fix the map is nowhere, and must explain nothing.
        place = (float(frame.x), float(frame.y)) if self._localiser.known else (1e9, 1e9)
        on_map = (self._visible.buckets, (*place, math.cos(frame.yaw), math.sin(frame.yaw)))
        pieces = find_pieces(beams, increment, *on_map, given)
        self._tracks, covered, self._next_number, broken = update_tracks(
            self._tracks,
            beams,
            self._earlier(beams, start),
            pieces,
            float(end),
            own,
            self._next_number,
            given,
        )
        self._broken = ""
        if broken >= 0:
            self._broken = f"track {broken} moved faster or accelerated harder than assumed"
        horizon = min(float(scan.range_max), given.reach, 2 * given.visible_radius / increment)
        crowded, blind = self._blindness(laser, beams, scan)
        return View(
            time=start,
            origin=(beams[0, FROM_X], beams[0, FROM_Y]) if len(beams) else own,
            horizon=horizon,
            returns=static_returns(beams, covered, increment, given.reach + lever, given),
            wedges=blind_wedges(beams, increment, given),
            places=hiding_places(beams, increment, *on_map, given),
            crowded=crowded,
            blind=blind,
        )

    def _earlier(self, beams: Array, time: float) -> Array:
        """Remember a scan, and return the oldest that is still recent."""
        self._recent = [item for item in self._recent if item[0] >= time - RECENT]
        self._recent.append((time, beams))
        return self._recent[0][1] if len(self._recent) > 1 else beams[:0]

    def _blindness(self, laser: Laser, beams: Array, scan: Scan) -> tuple[bool, str]:
        """`View.crowded`, and why the laser seems blind."""
        total, reach = len(scan.ranges), min(float(scan.range_max), self._given.reach)
        was_crowded = laser.view is not None and laser.view.crowded
        if len(beams) < max(2, FEWEST_VALID * total):
            return was_crowded, f"scan blind: only {len(beams)} of {total} beams are valid"
        hits, near = count_hits(beams, reach / 2)
        if hits or (self._laser.infinity != "free" and np.isfinite(scan.ranges).any()):
            laser.hit_at = scan.time
        if hits:
            return near > CROWDED * total, ""
        frame, known = self._localiser.map_from_odom, self._localiser.known
        if known and map_expects_returns(beams, self._visible, frame, 0.8 * reach):
            return was_crowded, "scan blind: no return, though the map shows an obstacle in range"
        if self._laser.infinity != "free" and scan.time - laser.hit_at > LONGEST_VOID:
            return was_crowded, "scan blind: no return at all, which is how this laser fails"
        return was_crowded, "scan blind: all returns vanished at once" if was_crowded else ""

    def _warm_up(self) -> None:
        """Load the compiled code now, so that the first real scan does not wait for it."""
        self._forget()
        self._visible.segments_near(np.zeros(2), 1.0)
        self.add(Odometry(0.0, Pose(), 0.0, 0.0, 0.0), 0.0)
        stamp = -self._laser.time_offset
        self.add(Scan(stamp, 0.0, math.tau / 360, 0.0, 0.1, 9.0, np.full(360, 4.0)), 0.0)
        self.observe(0.0)
        self._forget()
        self._now, self._next_number = -math.inf, 0


def _offset(stamp: float, now: float) -> str:
    if not math.isfinite(stamp):
        return "its stamp is not finite"
    side = "ahead of" if stamp > now else "behind"
    return f"clock offset or delay, its stamps are {abs(stamp - now):.2f} s {side} this clock"
