"""Follow clusters from scan to scan, each with a constant-velocity Kalman filter."""

import math

import numpy as np

from fleet_world.arrays import Array, IntArray, kernel
from fleet_world.geometry import norm
from safety_filter.free_space.assumptions import Assumptions
from safety_filter.tracking.clusters import (
    CENTRE_X,
    CENTRE_Y,
    DISTANCE,
    HALF_WIDTH,
    HIDDEN,
    INTRUDERS,
    MARGIN,
    OPEN_X,
    OPEN_Y,
    RETURNS,
    ROBOT,
    SCATTER,
    SKIN_X,
    SKIN_Y,
    WHEN,
)
from safety_filter.tracking.evidence import (
    ORIGIN_X,
    ORIGIN_Y,
    TAKEN,
    TURN_RATE,
    VIEW_SPACING,
    drift,
    seen_free,
    twist_between,
)

# Columns of a table of tracks.
AT_X, AT_Y, SPEED_X, SPEED_Y = 0, 1, 2, 3  # When last seen [m, m/s].
VAR_AT, COVAR, VAR_SPEED = 4, 5, 6  # Their covariance, the same along both axes.
SEEN = 7  # [s]
SIZE = 8  # Its radius at the laser's height [m].
NUMBER = 9
SIGHTINGS = 10
LIKENESS = 11  # From 0 to 1: how steadily it has shown a fleet robot's outline.
PROOF = 12  # Recent evidence of motion; 1 is enough.
MOVED = 13  # When it was last known to move [s].
MARK_X, MARK_Y, MARKED = 14, 15, 16  # A return of it, whose place it may leave, and when [m, s].
TRACK_COLUMNS = 17

MOST_TRACKS = 256
AGILITY = 1.5  # Standard deviation of a body's acceleration [m/s²].
COAST = 0.6  # A track is kept this long without a sighting [s].
SLOWEST = 0.12  # Anything slower stands [m/s].
FASTEST = 1.3  # An estimate is cut off at this many times the top speed of any body.
STILL_MOVING = 0.8  # Evidence of motion holds this long [s].
SWEPT = 0.3  # This share of the robot's turn rate may show as sideways motion of things at rest.
MARK_LIFE = 1.5  # [s]
LEG = 0.15  # Largest half width of a leg [m].
STRIDE = 0.7  # Largest distance between two legs [m].


@kernel
def is_moving(tracks: Array, k: int) -> bool:
    """Whether a track was on the move when it was last seen."""
    recent = tracks[k, SEEN] - tracks[k, MOVED] <= STILL_MOVING
    return bool(recent and norm(tracks[k, SPEED_X], tracks[k, SPEED_Y]) >= SLOWEST)


@kernel
def _miss(tracks: Array, k: int, clusters: Array, c: int) -> float:
    """Distance from where a track should be to a cluster [m]."""
    ahead = clusters[c, WHEN] - tracks[k, SEEN] if tracks[k, PROOF] > 0.0 else 0.0
    return norm(
        tracks[k, AT_X] + ahead * tracks[k, SPEED_X] - clusters[c, CENTRE_X],
        tracks[k, AT_Y] + ahead * tracks[k, SPEED_Y] - clusters[c, CENTRE_Y],
    )


@kernel
def pair_legs(clusters: Array, labels: IntArray, tracks: Array) -> None:
    """Merge pairs of thin clusters that move, or did just now. The second is left no returns."""
    legs, count = np.empty(len(clusters), np.int64), 0
    for c in range(len(clusters)):
        if clusters[c, HALF_WIDTH] > LEG or clusters[c, RETURNS] < 2:
            continue
        active = 2.0 * clusters[c, INTRUDERS] >= clusters[c, RETURNS]
        for k in range(len(tracks)):
            if not active and tracks[k, SEEN] - tracks[k, MOVED] <= STILL_MOVING:
                active = _miss(tracks, k, clusters, c) <= tracks[k, SIZE] + 0.05
        if active:
            legs[count], count = c, count + 1
    for i in range(count):
        one, partner, least = clusters[legs[i]], -1, STRIDE
        for j in range(i + 1, count):
            c = legs[j]
            apart = norm(
                one[CENTRE_X] - clusters[c, CENTRE_X], one[CENTRE_Y] - clusters[c, CENTRE_Y]
            )
            robots = one[ROBOT] * clusters[c, ROBOT] > 0.0 and apart > 0.5 * STRIDE
            if apart < least and one[RETURNS] * clusters[c, RETURNS] > 0.0 and not robots:
                partner, least = c, apart
        if partner < 0:
            continue
        other = clusters[partner]
        for column in (CENTRE_X, CENTRE_Y, WHEN):
            one[column] = 0.5 * (one[column] + other[column])
        one[HALF_WIDTH] = 0.5 * least + max(one[HALF_WIDTH], other[HALF_WIDTH])
        one[RETURNS] += other[RETURNS]
        one[INTRUDERS] += other[INTRUDERS]
        one[SCATTER] += 0.03
        one[ROBOT] = one[HIDDEN] = one[OPEN_X] = one[OPEN_Y] = other[RETURNS] = 0.0
        for k in range(len(labels)):
            labels[k] = legs[i] if labels[k] == partner else labels[k]


@kernel
def _associate(tracks: Array, clusters: Array, given: Assumptions) -> IntArray:
    """Each cluster's track or -1, the nearest pairs first."""
    owners = np.full(len(clusters), -1, np.int64)
    costs = np.full((len(clusters), len(tracks)), math.inf)
    for c in range(len(clusters)):
        for k in range(len(tracks) if clusters[c, RETURNS] > 0.0 else 0):
            elapsed, miss = abs(clusters[c, WHEN] - tracks[k, SEEN]), _miss(tracks, k, clusters, c)
            if miss > 1.0 + given.speed * elapsed:
                continue
            unlike = abs(tracks[k, SIZE] - clusters[c, HALF_WIDTH])
            gate = 0.12 + 3.0 * clusters[c, SCATTER] + min(unlike, 0.25)
            if tracks[k, SEEN] - tracks[k, MOVED] <= STILL_MOVING:
                gate, unlike = gate + 0.1 + 0.6 * given.speed * elapsed, 0.3 * unlike
            elif clusters[c, INTRUDERS] > 0.0 or clusters[c, RETURNS] >= 5:
                gate += given.speed * min(elapsed, 0.25)
            if miss <= gate:
                costs[c, k] = miss + 0.5 * unlike + (0.1 if tracks[k, SIGHTINGS] < 2 else 0.0)
    taken = np.zeros(len(tracks), np.bool_)
    for _ in range(3):
        for c in range(len(clusters)):
            best, least = -1, math.inf
            for k in range(len(tracks) if owners[c] < 0 else 0):
                if costs[c, k] < least and not taken[k]:
                    best, least = k, costs[c, k]
            for rival in range(len(clusters) if best >= 0 else 0):
                if owners[rival] < 0 and costs[rival, best] < least:
                    least = -1.0
            if best >= 0 and least >= 0.0:
                owners[c], taken[best] = best, True
    return owners


@kernel
def _start(track: Array, cluster: Array, number: int, given: Assumptions) -> None:
    track[:] = 0.0
    track[AT_X], track[AT_Y], track[SEEN] = cluster[CENTRE_X], cluster[CENTRE_Y], cluster[WHEN]
    track[VAR_AT], track[VAR_SPEED] = cluster[SCATTER] ** 2, given.speed**2
    track[SIZE], track[NUMBER], track[SIGHTINGS] = cluster[HALF_WIDTH], number, 1.0
    track[LIKENESS] = cluster[ROBOT] * (0.6 if cluster[HIDDEN] == 0.0 else 0.3)
    track[MARK_X], track[MARK_Y], track[MARKED] = cluster[SKIN_X], cluster[SKIN_Y], cluster[WHEN]
    track[MOVED] = -math.inf


@kernel
def _correct(track: Array, cluster: Array) -> None:
    """The Kalman step. What is hidden of a body is taken to be as large as it was."""
    x, y, scatter = cluster[CENTRE_X], cluster[CENTRE_Y], cluster[SCATTER]
    change = cluster[HALF_WIDTH] - track[SIZE]
    if cluster[HIDDEN] > 0.0 and change < 0.0:
        x, y = x - change * cluster[OPEN_X], y - change * cluster[OPEN_Y]
        track[SIZE] += 0.05 * change
    else:
        track[SIZE] += (0.7 if change > 0.0 else 0.2) * change
    if change > 2.0 * scatter:
        track[VAR_AT] += change**2  # More of it shows, so its centre was misplaced.
    elif change < 0.0:
        scatter -= 0.5 * change
    elapsed = max(cluster[WHEN] - track[SEEN], 0.0)
    push = (AGILITY * elapsed) ** 2
    at = track[VAR_AT] + elapsed * (2.0 * track[COVAR] + elapsed * (track[VAR_SPEED] + push / 4))
    both = track[COVAR] + elapsed * (track[VAR_SPEED] + push / 2)
    total = at + scatter**2
    for axis, measured in ((0, x), (1, y)):
        expected = track[AT_X + axis] + elapsed * track[SPEED_X + axis]
        track[AT_X + axis] = expected + at / total * (measured - expected)
        track[SPEED_X + axis] += both / total * (measured - expected)
    track[VAR_AT], track[COVAR] = at * (1.0 - at / total), both * (1.0 - at / total)
    track[VAR_SPEED] += push - both**2 / total
    track[SEEN] += elapsed
    track[SIGHTINGS] += 1.0
    telling = cluster[HIDDEN] == 0.0 or cluster[ROBOT] > 0.0 or change > 2.0 * scatter
    track[LIKENESS] += (0.3 if telling else 0.1) * (cluster[ROBOT] - track[LIKENESS])


@kernel
def _weigh(track: Array, cluster: Array, views: Array, given: Assumptions) -> None:
    """Add a sighting's evidence of motion. Thin things flicker, so they need more of it."""
    age = track[SEEN] - track[MARKED]
    margin = cluster[MARGIN] + drift(age, cluster[DISTANCE], given)
    then = 1
    while then + 1 < len(views) and views[then + 1, TAKEN] > track[MARKED] - 0.04:
        then += 1
    twist = twist_between(views, then)
    left = seen_free(views, 0, track[MARK_X], track[MARK_Y], margin, twist)
    if left and then > 1:
        left = seen_free(views, 1, track[MARK_X], track[MARK_Y], 0.0, twist)
    if left or age > MARK_LIFE:
        track[MARK_X], track[MARK_Y], track[MARKED] = cluster[SKIN_X], cluster[SKIN_Y], track[SEEN]
    entered = cluster[INTRUDERS] >= min(2.0, cluster[RETURNS])
    dx, dy = track[AT_X] - views[0, ORIGIN_X], track[AT_Y] - views[0, ORIGIN_Y]
    distance = max(norm(dx, dy), 1e-6)
    along = (dx * track[SPEED_X] + dy * track[SPEED_Y]) / distance
    across = abs(dx * track[SPEED_Y] - dy * track[SPEED_X]) / distance
    swept = SWEPT * distance * max(views[0, TURN_RATE], views[1, TURN_RATE])
    brisk = norm(along, max(0.0, across - swept)) >= max(SLOWEST, math.sqrt(track[VAR_SPEED]))
    if (left or entered) and brisk and norm(along, across) <= 2.0 * given.speed:
        broad = cluster[RETURNS] >= 4 and cluster[HALF_WIDTH] >= 0.08
        whole = cluster[HIDDEN] == 0.0 and abs(cluster[HALF_WIDTH] - track[SIZE]) < 0.03
        plain = broad and (cluster[INTRUDERS] >= 4 or track[LIKENESS] > 0.5 or (left and whole))
        weight = 1.0 if plain else 0.55 if cluster[RETURNS] >= 2 else 0.3
        track[PROOF] = min(track[PROOF] + weight, 2.0)
        if track[PROOF] >= 1.0:
            track[MOVED] = track[SEEN]
    else:
        track[PROOF] *= 0.8 if track[PROOF] > 0.2 else 0.0


@kernel
def _gone(tracks: Array, k: int, views: Array) -> bool:
    """Whether the place where a track should be is empty.

    Thin things flicker, so two views in a row must show that, with room for a step aside.
    """
    size = tracks[k, SIZE]
    for row in range(1 if size > LEG else 2):
        unseen = views[row, TAKEN] - tracks[k, SEEN]
        x = tracks[k, AT_X] + unseen * tracks[k, SPEED_X]
        y = tracks[k, AT_Y] + unseen * tracks[k, SPEED_Y]
        if (row and unseen < VIEW_SPACING) or not seen_free(views, row, x, y, max(size, LEG), 0.0):
            return False
    return True


@kernel
def follow(
    tracks: Array, clusters: Array, views: Array, number: int, given: Assumptions
) -> tuple[Array, IntArray, int]:
    """The tracks after a scan, each cluster's row among them or -1, and the next free number."""
    owners = _associate(tracks, clusters, given)
    kept = np.empty((len(tracks) + len(clusters), TRACK_COLUMNS))
    matched, count = np.zeros(len(tracks), np.bool_), 0
    for c in range(len(clusters)):
        if clusters[c, RETURNS] == 0.0:
            continue
        track, cluster, k = kept[count], clusters[c], owners[c]
        if k < 0:
            _start(track, cluster, number, given)
            number += 1
        else:
            matched[k] = True
            for column in range(TRACK_COLUMNS):
                track[column] = tracks[k, column]
            _correct(track, cluster)
            _weigh(track, cluster, views, given)
            excess = norm(track[SPEED_X], track[SPEED_Y]) / max(FASTEST * given.speed, SLOWEST)
            track[SPEED_X] /= max(1.0, excess)
            track[SPEED_Y] /= max(1.0, excess)
        owners[c], count = count, count + 1
    for k in range(len(tracks)):
        unseen = views[0, TAKEN] - tracks[k, SEEN]
        wanted = tracks[k, PROOF] > 0.0 or tracks[k, LIKENESS] > 0.5
        if matched[k] or count >= MOST_TRACKS or abs(unseen) > (COAST if wanted else 0.4 * COAST):
            continue
        if not _gone(tracks, k, views):
            for column in range(TRACK_COLUMNS):
                kept[count, column] = tracks[k, column]
            count += 1
    return kept[:count], owners, number
