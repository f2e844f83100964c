"""One tracked body: balls that hold its true position and velocity, and how they evolve."""

from fleet_world.arrays import Array, kernel
from fleet_world.geometry import norm
from safety_filter.free_space.assumptions import Assumptions
from safety_filter.perception.convex import Ball, meet

# Columns of a table of tracks.
SEEN = 0  # When it was last seen, which is when the next six hold [s].
AT_X, AT_Y, AT_ERROR = 1, 2, 3  # [m]
RATE_X, RATE_Y, RATE_ERROR = 4, 5, 6  # [m/s]
LEAST_RADIUS, MOST_RADIUS = 7, 8  # [m]
NUMBER = 9
TRUSTED_UNTIL = 10  # Without new evidence that it is a body, it is dropped then [s].
RESTLESS_UNTIL = 11  # Until then it is kept whatever its shape, because it has moved [s].
ON_TRIAL = 12  # Scans that it must still look like a body before it is a neighbour.
FIXES = 13  # How many of the following are in use.
HISTORY = 14  # Fixes (time, x, y, error), newest first.
MOST_FIXES = 5
TRACK_COLUMNS = HISTORY + 4 * MOST_FIXES

Point = tuple[float, float]


@kernel
def frame_drift(distance: float, elapsed: float, given: Assumptions) -> float:
    """How far the odometry frame can slide, over some time, under a point that far away [m]."""
    lever = distance + given.speed * elapsed
    return elapsed * (given.drift + given.turn_drift * lever)


@kernel
def position_at(track: Array, time: float, own: Point, given: Assumptions) -> Ball:
    """Where the centre can be at a time, for a robot that is then at `own`."""
    elapsed = time - track[SEEN]
    span, speed = abs(elapsed), norm(track[RATE_X], track[RATE_Y])
    strayed = span * min(track[RATE_ERROR] + 0.5 * given.accel * span, speed + given.speed)
    x, y = track[AT_X] + elapsed * track[RATE_X], track[AT_Y] + elapsed * track[RATE_Y]
    error = track[AT_ERROR] + strayed
    return x, y, error + frame_drift(norm(x - own[0], y - own[1]) + error, span, given)


@kernel
def velocity_at(track: Array, time: float, given: Assumptions) -> Ball:
    """What the velocity can be at a time."""
    change = (given.accel + given.turn_rate_error * given.speed) * abs(time - track[SEEN])
    grown = (track[RATE_X], track[RATE_Y], track[RATE_ERROR] + change)
    return meet(grown, (0.0, 0.0, given.speed))


@kernel
def _store(track: Array, time: float, position: Ball, velocity: Ball) -> None:
    track[SEEN] = time
    track[AT_X], track[AT_Y], track[AT_ERROR] = position
    track[RATE_X], track[RATE_Y], track[RATE_ERROR] = velocity
    for column in range(TRACK_COLUMNS - 1, HISTORY + 3, -1):
        track[column] = track[column - 4]
    for column in range(4):
        track[HISTORY + column] = track[SEEN + column]
    track[FIXES] = min(track[FIXES] + 1.0, float(MOST_FIXES))


@kernel
def restart(track: Array, time: float, fix: Ball, given: Assumptions) -> None:
    """Forget the past: the body is at a fix, and may move any way at the worst speed."""
    track[FIXES] = 0.0
    _store(track, time, fix, (0.0, 0.0, given.speed))


@kernel
def correct(track: Array, time: float, fix: Ball, own: Point, given: Assumptions) -> bool:
    """Take in a new fix. If no motion within the bounds explains it, restart and return False.

    Two fixes Δ apart, with errors e₁ and e₂, give the mean velocity to within (e₁ + e₂)/Δ, and the
    present velocity differs from that mean by at most aΔ/2. All such balls hold, so they are met.
    """
    position = meet(fix, position_at(track, time, own, given))
    velocity = velocity_at(track, time, given)
    for slot in range(HISTORY, HISTORY + 4 * int(track[FIXES]), 4):
        elapsed, x, y = time - track[slot], track[slot + 1], track[slot + 2]
        if elapsed > 0.0:
            drift = frame_drift(norm(x - own[0], y - own[1]), elapsed, given)
            error = (position[2] + track[slot + 3] + drift) / elapsed + 0.5 * given.accel * elapsed
            mean = ((position[0] - x) / elapsed, (position[1] - y) / elapsed, error)
            velocity = meet(velocity, mean)
    if position[2] < 0.0 or velocity[2] < 0.0:
        restart(track, time, fix, given)
        return False
    _store(track, time, position, velocity)
    return True
