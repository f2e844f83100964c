"""One scan as rays all the way round, with blind rays where it has no valid beam."""

import math

import numpy as np

from fleet_world.arrays import Array, IntArray, kernel
from fleet_world.geometry import norm
from safety_filter.free_space import beams as beam
from safety_filter.free_space.beams import Mount
from safety_filter.free_space.bodies import Body
from safety_filter.free_space.motion import latest_before, pose_near

# Columns of a table of rays. Its rows run counter-clockwise, and the last adjoins the first.
X, Y, DX, DY = 0, 1, 2, 3  # Origin [m] and unit vector.
FREE = 4  # It met nothing for this far; negative for a blind ray [m].
HIT = 5  # 1 if it then met something.
NOISE = 6  # Within twice this [m].
TIME = 7  # When the laser pointed this way [s].
SINCE = 8  # The same; for a blind ray, the earlier time of the beams on either side [s].
SHIFT, SWING = 9, 10  # Bounds on the error of its origin and direction [m, rad].
STEP = 11  # Angle to the next ray; `JUMP` where the rays go back to overlap [rad].
OWN = 12  # It leaves the robot's own body after this far; left at 0 where nothing is unseen [m].
SCAN_SHIFT, SCAN_SWING = 13, 14  # The parts of those errors that move the whole scan as one.
EARLIER = 15  # 1 in the overlap, whose scan has such errors of its own.
COLUMNS = 16

JUMP = -10.0
WIDEST_STEP = 0.05  # Between blind rays [rad].
BLIND_STEP, EDGE_STEP = 0.02, 0.006  # Those of a fence, in a gap and at a near edge [rad].
EDGE = 0.2  # One lies between two beams whose ranges differ by more [m].
SEAM_PAUSE = 0.005  # Beams further apart in time lie on either side of the seam [s].
WIDEST_SEAM, WIDEST_OVERLAP = 0.3, 2.8  # [rad]


@kernel
def _step(beams: Array, k: int, following: int) -> float:
    """The angle between two beams on the floor, which the robot's turning changes [rad]."""
    if beams[k, beam.GAP] == JUMP:
        return JUMP
    ax, ay = beams[k, beam.DIR_X], beams[k, beam.DIR_Y]
    bx, by = beams[following, beam.DIR_X], beams[following, beam.DIR_Y]
    angle = math.atan2(ax * by - ay * bx, ax * bx + ay * by)
    return angle + math.tau * round((beams[k, beam.GAP] - angle) / math.tau)


@kernel
def overlaps(pause: float, sweep: float) -> bool:
    """Whether the scan before, which ended a pause before a sweep began, closes its seam [s]."""
    return pause < 0.9 * sweep


@kernel
def with_overlap(beams: Array, earlier: Array, speed: float, nearest: float, clear: float) -> Array:
    """A scan's beams, and the end of the scan before if that meets their start sooner.

    A slow sweep ends long after it began, and something could slip across the seam in between.
    With enough overlap, the sweep passes everything at least once. A further column marks it.

    Args:
        beams, earlier: From `place_beams`.
        speed, nearest: How fast others move, and how near to the robot's centre [m/s, m].
        clear: So as not to cut a surface in two, the seam moves back past nearer returns [m].
    """
    (count, width), before = beams.shape, len(earlier)
    first, last = int(np.argmin(beams[:, beam.TIME])), int(np.argmax(beams[:, beam.TIME]))
    way, start = (1 if (last + 1) % count == first else -1), beams[first, beam.TIME]
    sweep, newest = beams[last, beam.TIME] - start, int(np.argmax(earlier[:, beam.TIME]))
    seam = last if way > 0 else first
    if (
        not overlaps(start - earlier[newest, beam.TIME], sweep)
        or beams[seam, beam.GAP] > WIDEST_SEAM
    ):
        return beams
    moved = norm(beams[last, X] - beams[first, X], beams[last, Y] - beams[first, Y])
    needed = max(_step(beams, seam, (seam + 1) % count), 0.0) + (speed * sweep + moved) / nearest
    dropped, angle, far = 0, 0.0, 0.0
    for back in range(count // 3):
        k = (last - way * back) % count
        far = 0.0 if beams[k, beam.RANGE] < clear else far + beams[k - (way > 0), beam.GAP]
        if far > 0.0 and (back == 0 or far > needed):
            dropped, needed = back, needed + angle
            break
        angle += beams[k - (way > 0), beam.GAP]
    tail, low, kept = np.empty(before, np.int64), 0, count - dropped
    for back in range(before):
        k = (newest - way * back) % before
        dx, dy = earlier[k, beam.DIR_X], earlier[k, beam.DIR_Y]
        ex, ey = beams[first, beam.DIR_X], beams[first, beam.DIR_Y]
        behind = way * math.atan2(dx * ey - dy * ex, dx * ex + dy * ey)
        if behind > WIDEST_OVERLAP or (low > 0 and behind < 0.0):
            break
        tail[low], low = k, low + (behind > 0.0)
        if behind >= needed:
            joined, lowest = np.empty((kept + low, width + 1)), seam + 1 + dropped * (way < 0)
            for row in range(kept + low):
                at = row - kept if way < 0 else kept + low - 1 - row
                source = beams[(lowest + row) % count] if row < kept else earlier[tail[at]]
                for column in range(width):
                    joined[row, column] = source[column]
                joined[row, width] = row >= kept
            joined[kept - 1 if way > 0 else -1, beam.GAP] = JUMP
            return joined
    return beams


@kernel
def _own_extent(body: Body, mount: Mount, dx: float, dy: float) -> float:
    """How far a ray from the laser, along a base-frame direction, stays in the body [m]."""
    corners = body.corners
    if len(corners) == 0:
        along, room = mount.x * dx + mount.y * dy, body.radius**2 - mount.x**2 - mount.y**2
        return math.sqrt(along * along + room) - along if room >= 0.0 else 0.0
    extent = math.inf
    for k in range(len(corners)):
        nx, ny = corners[k, 1] - corners[k - 1, 1], corners[k - 1, 0] - corners[k, 0]
        height = nx * (corners[k, 0] - mount.x) + ny * (corners[k, 1] - mount.y)
        if height < 0.0:
            return 0.0
        if nx * dx + ny * dy > 0.0:
            extent = min(extent, height / (nx * dx + ny * dy))
    return extent


@kernel
def rays_of(beams: Array, spacing: float, mount: Mount, body: Body, odometry: Array) -> Array:
    """The table of rays, given the usual angle between two beams [rad]."""
    count, spacing = len(beams), min(spacing, WIDEST_STEP)
    steps, parts = np.empty(count), np.ones(count, np.int64)
    for k in range(count):
        steps[k] = _step(beams, k, (k + 1) % count)
        if steps[k] > 1.5 * spacing:
            parts[k] = max(min(round(steps[k] / spacing), 8), math.ceil(steps[k] / WIDEST_STEP))
    rays, row = np.zeros((parts.sum(), COLUMNS)), 0
    for k in range(count):
        a, b = beams[k], beams[(k + 1) % count]
        for part in range(parts[k]):
            ray, share = rays[row], part / parts[k]
            row += 1
            ray[X], ray[Y], ray[DX], ray[DY] = a[0], a[1], a[beam.DIR_X], a[beam.DIR_Y]
            ray[STEP], ray[SINCE] = steps[k] / parts[k], a[beam.TIME]
            ray[TIME] = a[beam.TIME] + share * (b[beam.TIME] - a[beam.TIME])
            ray[SHIFT] = max(a[beam.SHIFT] + a[beam.SCAN_SHIFT], b[beam.SHIFT] + b[beam.SCAN_SHIFT])
            ray[SWING] = max(a[beam.SWING] + a[beam.SCAN_SWING], b[beam.SWING] + b[beam.SCAN_SWING])
            ray[SCAN_SHIFT], ray[SCAN_SWING] = a[beam.SCAN_SHIFT], a[beam.SCAN_SWING]
            ray[EARLIER] = a[-1] if len(a) > beam.BEAM_COLUMNS else 0.0
            if part == 0:
                ray[FREE] = max(a[beam.RANGE] - a[beam.NOISE], 0.0)
                ray[HIT], ray[NOISE] = a[beam.HIT], a[beam.NOISE]
                pause = abs(b[beam.TIME] - a[beam.TIME]) + abs(
                    a[beam.TIME] - beams[k - 1, beam.TIME]
                )
                if parts[k] == 1 and parts[k - 1] == 1 and pause < SEAM_PAUSE:
                    continue
            x, y, yaw = pose_near(odometry, latest_before(odometry, ray[TIME], 0), ray[TIME])
            cos, sin = math.cos(yaw), math.sin(yaw)
            if part > 0:
                angle = math.atan2(ray[DY], ray[DX]) + share * steps[k]
                ray[X], ray[Y] = (
                    x + cos * mount.x - sin * mount.y,
                    y + sin * mount.x + cos * mount.y,
                )
                ray[DX], ray[DY], ray[FREE] = math.cos(angle), math.sin(angle), -1.0
                ray[SINCE] = min(a[beam.TIME], b[beam.TIME])
            dx, dy = cos * ray[DX] + sin * ray[DY], cos * ray[DY] - sin * ray[DX]
            ray[OWN] = _own_extent(body, mount, dx, dy)
    return rays


@kernel
def _parts(rays: Array, near: float, width: float) -> IntArray:
    """Into how many steps `with_finer_edges` cuts the one after each ray."""
    count, parts, last = len(rays), np.ones(len(rays), np.int64), -1
    for k in range(count):
        if min(rays[k, FREE], rays[(k + 1) % count, FREE]) < 0.0:
            parts[k] = max(parts[k], round(rays[k, STEP] / BLIND_STEP))
        if rays[k, FREE] < 0.0:
            continue
        nearer, step = min(rays[k, FREE], rays[last, FREE]), rays[k - 1, STEP]
        if 0.0 < nearer < near and abs(rays[k, FREE] - rays[last, FREE]) > EDGE and step > 0.0:
            beside = min(int(width / (nearer * step)) + 1, count // 16)
            for j in range(k - 1 - beside, k + beside):
                parts[j % count] = max(parts[j % count], round(rays[j % count, STEP] / EDGE_STEP))
        last = k
    return parts


@kernel
def with_finer_edges(rays: Array, near: float, width: float) -> Array:
    """The rays for a fence, which loses about two steps of angle at each edge of what is seen.

    Blind ones are added in the gaps, and within `width` of the edges of shadows that begin within
    `near` [m]. A fence allows for motion until each ray's own time.
    """
    count, parts = len(rays), _parts(rays, near, width)
    finer, row = np.empty((parts.sum(), rays.shape[1])), 0
    for k in range(count):
        a, b = rays[k], rays[(k + 1) % count]
        for part in range(parts[k]):
            ray, share = finer[row], part / parts[k]
            for column in range(len(a)):
                ray[column] = a[column]
            ray[STEP], row = a[STEP] / parts[k], row + 1
            if part > 0:
                for column in (X, Y, TIME):
                    ray[column] += share * (b[column] - a[column])
                angle = math.atan2(a[DY], a[DX]) + share * a[STEP]
                ray[DX], ray[DY], ray[FREE], ray[HIT] = math.cos(angle), math.sin(angle), -1.0, 0.0
                ray[OWN] = min(a[OWN], b[OWN])
            ray[SINCE] = ray[TIME]
    return finer
