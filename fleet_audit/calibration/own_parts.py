"""Find the beams that the robot itself blocks: they read the same however it turns."""

import math
import warnings
from typing import NamedTuple

import numpy as np

from fleet_audit.calibration.empty_beams import kinds_of
from fleet_audit.calibration.log import Sweeps, Track, runs_of
from fleet_audit.calibration.sheet import Sheet
from fleet_world.arrays import Array, BoolArray
from safety_filter.free_space.beams import Mount
from safety_filter.free_space.bodies import body_of, inscribed_radius
from safety_filter.perception.conventions import in_sectors

TURNING = 0.1  # [rad/s]
HEADINGS, FEWEST_HEADINGS = 8, 5  # Parts of a full turn, and how many must have been passed.
STEADY = 0.04  # An own part's returns stay this near their median [m].
OFTEN = 0.15  # And come in this share of the scans.
BEYOND_BODY = 0.3  # How far outside the given body parts are looked for [m].
DEAD, FEWEST_RETURNS = 0.03, 25  # A dead beam has this share of a usual one's returns, or less.
SLIT = 0.2  # [rad]
WEDGE_EDGE = 2  # Beams on either side of a slit that its post blocks at times.
MOST_SECTORS = 32
FULL_TURN = "turn a full circle on the spot, clear of everything"


class Blocked(NamedTuple):
    """For each beam.

    Attributes:
        ranges: The farthest return from the robot's own parts; NaN if it has none [m].
        dead: Whether it hardly ever has a return, although the other beams do.
        turned: Whether the robot turned enough to tell.
    """

    ranges: Array
    dead: BoolArray
    turned: bool

    @property
    def beams(self) -> BoolArray:
        """Those of either kind."""
        return np.asarray(np.isfinite(self.ranges) | self.dead)


def blocked_beams(sweeps: Sweeps, track: Track | None, radius: float) -> Blocked:
    """Of a robot with this enclosing radius [m]."""
    nothing = Blocked(np.full(sweeps.beams, np.nan), np.zeros(sweeps.beams, bool), False)
    if track is None:
        return nothing
    turning = np.abs(track.motion(sweeps.time - 0.2, sweeps.time + 0.2)[1]) > TURNING
    heading = (track.pose(sweeps.time[turning])[1] % math.tau * HEADINGS / math.tau).astype(int)
    if len(passed := np.unique(heading)) < FEWEST_HEADINGS:
        return nothing
    returns = np.where(sweeps.ranges == -np.inf, sweeps.typical.range_min, sweeps.returns())[
        turning
    ]
    near = np.where(returns < 2 * radius + BEYOND_BODY, returns, np.nan)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # Most beams have no near return.
        steady = np.abs(near - np.nanmedian(near, axis=0)) < STEADY
    everywhere = np.mean([steady[heading == k].any(axis=0) for k in passed], axis=0) > 0.85
    part = everywhere & (steady.mean(axis=0) >= OFTEN)
    part |= (np.roll(part, 1) | np.roll(part, -1)) & (steady.mean(axis=0) >= OFTEN / 5) & everywhere
    counts = np.isfinite(returns).sum(axis=0)
    usual = np.quantile(counts, 0.75) * (len(passed) == HEADINGS)
    dead = (counts <= DEAD * usual) & (usual >= FEWEST_RETURNS)
    return Blocked(np.where(part, np.where(steady, near, 0).max(axis=0), np.nan), dead, True)


def _sectors(sweeps: Sweeps, beams: BoolArray) -> list[float]:
    edges = runs_of(beams)
    while len(edges) > MOST_SECTORS:
        k = int(np.argmin(edges[1:, 0] - edges[:-1, 1]))
        edges[k + 1, 0] = edges[k, 0]
        edges = np.delete(edges, k, axis=0)
    angles = sweeps.typical.angle_min + sweeps.typical.angle_increment * (edges - 0.5)
    return [round(angle, 4) for angle in np.sort(angles, axis=1).ravel().tolist()]


def _slits(dead: BoolArray, step: float) -> BoolArray:
    """The narrow runs of dead beams, such as the shadows of a cover's legs."""
    slits = np.zeros(len(dead), bool)
    for start, end in runs_of(dead):
        slits[start:end] = (end - start) * step < SLIT
    return slits


def find_own_parts(sweeps: Sweeps, blocked: Blocked, mount: Mount, sheet: Sheet) -> None:
    """Hide parts by `self_radius` where that stays inside the body, and else by their sectors."""
    keys = "laser.self_radius laser.own_sectors"
    if not blocked.turned:
        sheet.keep(keys, "the robot turned too little to tell its parts from the room", FULL_TURN)
        return
    body = body_of(sheet.given)
    bearings = mount.yaw + mount.spin * sweeps.bearings
    distances = np.abs(complex(mount.x, mount.y) + blocked.ranges * np.exp(1j * bearings))
    padded = distances + sheet["laser.range_error"] / 2
    inside = padded <= max(inscribed_radius(body), sheet["laser.self_radius"])
    if inside.any():
        farthest = distances[inside].max()
        evidence = f"{inside.sum()} beams end on the robot, up to {farthest:.3f} m from its centre"
        sheet.bound(
            "laser.self_radius", max(padded[inside].max(), sheet["laser.self_radius"]), evidence
        )
    else:
        sheet.put("laser.self_radius", sheet["laser.self_radius"], "no return inside the body")
    outer = np.isfinite(distances) & ~inside
    if np.any(distances > body.radius + STEADY):
        sheet.warnings.append(
            f"something {np.nanmax(distances):.2f} m from the centre turns with the robot, outside "
            "its body: enlarge robot.radius or robot.footprint"
        )
    kinds, given = kinds_of(sweeps), sheet["laser.own_sectors"]
    free = kinds["+inf"] | kinds["0"] & sheet["laser.zero_is_free"]
    free |= kinds["above range_max"] & sheet["laser.beyond_range_is_free"]
    dead = blocked.dead & (free.mean(axis=0) > 0.1)
    slits = ~in_sectors(sweeps.bearings, given) & _slits(dead, abs(sweeps.typical.angle_increment))
    if slits.any():
        wedges = in_sectors(sweeps.bearings, sheet["laser.own_wedges"])
        wedges |= np.convolve(slits, np.ones(2 * WEDGE_EDGE + 1), "same") > 0
        evidence = f"{slits.sum()} beams never have a return; with their edges and the given ones"
        sheet.put("laser.own_wedges", _sectors(sweeps, wedges), evidence)
        sheet.warnings.append(
            f"{slits.sum()} beams never have a return but read as free, so thin things can "
            "hide in them. As unseen space they might keep the robot from driving; to have that, "
            f"add {_sectors(sweeps, slits)} to laser.own_sectors"
        )
    dead &= ~slits
    hidden = dead | (np.convolve(outer, np.ones(3), "same") > 0)
    hidden |= in_sectors(sweeps.bearings, given)
    evidence = (
        f"{outer.sum()} beams end on the robot beyond self_radius, and {dead.sum()} read as free "
        "but never have a return"
    ) + "; with the given sectors" * bool(len(given))
    sheet.put("laser.own_sectors", _sectors(sweeps, hidden), evidence)
    if (hidden | inside).any() and not sheet.given.fleet.alone:
        sheet.warnings.append(
            "the robot blocks some of its own beams. Another robot could hide behind those, which "
            "can keep this one from driving unless fleet.alone is set; `shadow` shows if it does"
        )
