"""The four tests of the rule, and the one that can be asked of a certificate from tracks."""

from collections.abc import Iterable, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from fleet_audit.independent import fence
from fleet_audit.independent.body import Points, as_rows, body_of, core_of, moved
from fleet_audit.independent.border import FAR, free_margins, return_margins
from fleet_audit.independent.odometry import State, accelerations, state_at
from fleet_audit.independent.promises import allowance, braking
from fleet_audit.independent.scans import Beams
from fleet_world.arrays import Array, BoolArray
from fleet_world.floor import Floor
from fleet_world.geometry import Pose
from fleet_world.settings import Settings

TOLERANCE = 0.002  # [m]
AT_REST = 0.05  # [m/s]
THINNEST_WALL = 0.02  # Taken for the zone about a mapped wall that no core can cross [m].

View = Sequence[Beams]  # All that the robot may have had at one step: a sweep of each laser.


class Claim(NamedTuple):
    """What one command claims to be safe.

    Attributes:
        path: The rows of the robot's `Path`.
        map_from_odom: None if the robot's place on the map is not known.
    """

    time: float
    state: State
    area: Points
    deadline: float
    path: Array
    floor: Floor
    map_from_odom: Pose | None


class Objection(NamedTuple):
    """A test that failed, and the place that shows it."""

    text: str
    place: complex


class Rule:
    """The rule, for one robot's settings."""

    def __init__(self, settings: Settings, lasers: int) -> None:
        self._several = lasers > 1
        self._settings, self.body = settings, body_of(settings.robot)
        self.core = core_of(settings.robot, settings.laser.visible_radius is None)
        self._peer = fence.peer(self.core, settings)
        # Between robots, a disc counts as at least half of the separation.
        self._growth = self.core.reach - self.body.radius if self.body.radius else 0.0
        self._accels = accelerations(settings)

    def judge(self, claim: Claim, views: Iterable[View]) -> Objection | None:
        """Tests 1, 3 and 4. None if any one view passes them all; else the first objection."""
        objection = None
        for view in views:
            found = self._seen(claim, view) or self._fenced(claim, view)
            if found is None:
                return None
            objection = objection or found
        return objection

    def judge_tracks(self, claim: Claim, pairs: Iterable[tuple[Beams, Beams]]) -> Objection | None:
        """The stop must not reach past a return. Those may move, so each is between two scans."""
        by_laser: dict[int, Array] = {}  # By the later scan, which is the same for one laser.
        for before, after in pairs:
            old, new = return_margins(before, claim.area), return_margins(after, claim.area)
            start, end = before.times.mean(), after.times.mean()
            share = min(max((claim.time - start) / (end - start), 0.0), 1.0) if end > start else 0
            margins = np.maximum(old, old + share * (new - old))
            by_laser[id(after)] = np.maximum(margins, by_laser.get(id(after), margins))
        for margins in by_laser.values():
            if margins.min() < -self._doubt(claim):
                text = f"the stop runs into a return: by {-margins.min():.3f} m"
                return Objection(text, claim.area[margins.argmin()])
        return None

    def _doubt(self, claim: Claim) -> float:
        """How far the area may lie from where the robot itself had it [m]."""
        extent = np.abs(claim.area - claim.state.place).max() if claim.state.doubt else 0.0
        return TOLERANCE + claim.state.doubt * (self._accels[0] + self._accels[1] * extent)

    def _seen(self, claim: Claim, view: View) -> Objection | None:
        """Test 1."""
        smallest, drift = self._settings.laser.smallest_obstacle, self._settings.sensing.drifts[0]
        each = (free_margins(beams, claim.area, smallest, claim.time, drift, 0.0) for beams in view)
        margins = reduce(np.maximum, each)
        if margins.min() >= -self._doubt(claim):
            return None
        short, states = np.flatnonzero(margins < -self._doubt(claim)), self._states(claim, view)
        # Between two lasers, or a laser and the body, no obstacle fits into a narrow sliver.
        room = self.body.radius + (smallest if self._several else 0.0)
        for index in short[margins[short].argsort()]:
            place = claim.area[index]
            if not fence.robot_was_there(place, states, self.body.corners, room):
                by = "it is out of the laser's sight"
                if margins[index] > -FAR:
                    by = f"it is {-margins[index]:.3f} m past the border"
                return Objection(f"the stopping area was not seen free: {by}", place)
        return None

    def judge_map(self, claim: Claim) -> Objection | None:
        """Test 2."""
        if claim.map_from_odom is None or not len(claim.floor.segments):
            return None
        needed = self._settings.sensing.map_error
        points = as_rows(moved(claim.area, claim.map_from_odom))
        clearances = claim.floor.clearance(points, needed + TOLERANCE)
        worst = int(clearances.argmin())
        if clearances[worst] >= needed - self._doubt(claim):
            return None
        by = f"{clearances[worst]:.3f} m, and sensing.map_error is {needed:g} m"
        return Objection(
            f"the stopping area is too near the map's obstacles: {by}", claim.area[worst]
        )

    def _fenced(self, claim: Claim, view: View) -> Objection | None:
        """Tests 3 and 4. No part of a fence is later than the view's last beam."""
        settings, movers = self._settings, []
        time_left = claim.deadline - max(beams.times[-1] for beams in view)
        if not settings.fleet.alone:
            room = self._growth + allowance(time_left, self.core.lever, settings)
            movers.append(("another robot", self._peer, room))
        if settings.people.strict:
            room = settings.people.max_speed * max(time_left - AT_REST / braking(settings), 0.0)
            movers.append(("a walker", fence.WALKER, room))
        for name, mover, room in movers:
            if (place := self._hiding_place(claim, view, mover, mover.reach + room)) is not None:
                by = f"one could have been within {mover.reach + room:.3f} m of the area"
                return Objection(f"no room was left for {name}: {by}", place)
        return None

    def _hiding_place(
        self, claim: Claim, view: View, mover: fence.Mover, distance: float
    ) -> complex | None:
        """A place at a distance from the area that none of Lemma 5's reasons rules out."""
        doubt = self._doubt(claim) + max(fence.placing_doubt(beams, distance) for beams in view)
        rim = fence.outermost(claim.area, fence.OUTWARDS)
        places = rim + fence.OUTWARDS * (distance - doubt)
        possible = ~reduce(np.logical_or, (fence.ruled_out(beams, places, mover) for beams in view))
        if possible.any():
            possible[possible] = self._no_wall_between(
                claim, rim[possible], places[possible], mover
            )
        states = self._states(claim, view) if possible.any() else []
        grown = self.body.radius + mover.depth + 2 * self._growth
        for place in places[possible]:
            if not fence.robot_was_there(place, states, self.body.corners, grown):
                return complex(place)
        return None

    def _no_wall_between(
        self, claim: Claim, starts: Points, ends: Points, mover: fence.Mover
    ) -> BoolArray:
        """Whether the map lets a core go straight from each start to its end."""
        if claim.map_from_odom is None or not len(claim.floor.segments):
            return np.full(len(starts), not len(claim.floor.segments))
        thickness = max(mover.depth - self._settings.sensing.map_error, THINNEST_WALL)
        shares = np.linspace(0.0, 1.0, 2 + int(min(abs(ends[0] - starts[0]) / thickness, 1000)))
        ways = starts[:, None] + (ends - starts)[:, None] * shares
        on_map = as_rows(moved(ways.ravel(), claim.map_from_odom))
        clearances = claim.floor.clearance(on_map, 2 * thickness).reshape(ways.shape)
        # A way is tried a thickness apart, and can come this much nearer in between.
        return np.asarray(clearances.min(axis=1) > 1.12 * thickness)

    def _states(self, claim: Claim, view: View) -> list[State]:
        """The robot while the view was scanned, and since."""
        times = np.linspace(min(beams.times[0] for beams in view), claim.time, 8)
        return [state_at(claim.path, time) for time in times]
