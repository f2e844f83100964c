"""The paper's rows: one hard and one anticipatory demand per neighbour and obstacle plane."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fleet_world.arrays import Array, IntArray, kernel
from fleet_world.data import (
    IDENTITY,
    KIND,
    MAX_ACCEL,
    NEIGHBOUR_COLUMNS,
    POSITION_ERROR,
    RADIUS,
    SEGMENT_ERROR,
    SEGMENT_SEEN,
    VELOCITY_ERROR,
    VX,
    VY,
    Kind,
    Observation,
    Source,
    X,
    Y,
)
from fleet_world.floor import Floor, planes_near
from fleet_world.geometry import covering_planes, norm, point_distance
from fleet_world.segment_index import Buckets
from fleet_world.settings import Settings
from safety_filter.free_space.bodies import body_of, inscribed_radius
from safety_filter.hold_demand import hold_demand, recovery_demand
from safety_filter.input_set import authority

# Columns of `Rows.table`.
NX, NY = 0, 1  # Unit normal, pointing away from the danger, in the odometry frame.
HARD = 2  # This robot's share of the hard demand β^H [m/s²].
SOFT = 3  # Its share of the anticipatory demand β^A [m/s²].
CLEARANCE, RATE = 4, 5  # The tightened h [m] and ν [m/s].
DISTURBANCE = 6  # The directional bound d̄ [m/s²].
SHARE = 7  # α.
COLUMNS = 8

MOST_MERGED, MERGED_LENGTH = 8, 0.1  # Of a border's segments into one, and up to this long [m].


class _Constants(NamedTuple):
    period: float
    radius: float
    half_separation: float
    max_accel: float
    position_error: float
    velocity_error: float
    map_error: float
    neighbour_range: float
    obstacle_range: float
    rate_gain: float
    clearance_gain: float
    disturbance: float
    lateral_turn_rate: float
    split: float


@dataclass(frozen=True, slots=True, eq=False)
class Rows:
    """One robot's rows at one step.

    Attributes:
        table: One line per row; see the column constants.
        sources: For each row, its `Source` and the neighbour's identity or the shelf's index.
        broken: Index of a row whose hold demand is infinite, so that the paper's theorem does not
            apply and the row asks for `recovery_demand` instead; -1 if there is none.
    """

    table: Array
    sources: IntArray
    broken: int

    def describe(self, row: int) -> str:
        """What a row keeps the robot from, in words."""
        return describe_source(*self.sources[row].tolist())


def describe_source(source: int, identity: int) -> str:
    """A line of `Rows.sources` in words."""
    if source == Source.NEIGHBOUR:
        return f"neighbour {identity}"
    if source == Source.RETURN:
        return "a laser return"
    return f"shelf {identity}" if identity >= 0 else "the map"


@kernel
def disturbance_support(
    qx: float, qy: float, vx: float, vy: float, max_accel: float, radius: float, turn_rate: float
) -> float:
    """Support function σ(q) [m/s²] of one robot's disturbance set, for a unit direction q.

    The set is a disc of `radius`. If sideways acceleration is clipped at speed × `turn_rate`, a
    segment across the velocity is added to it, and the support functions add.
    """
    if turn_rate <= 0.0:
        return radius
    speed = norm(vx, vy)
    if speed == 0.0:
        return radius + max_accel
    return radius + abs(qy * vx - qx * vy) / speed * max(0.0, max_accel - speed * turn_rate)


@kernel
def _complete(row: Array, reach: float, c: _Constants) -> bool:
    """Fill in the two demands, given the combined authority; say whether φ was finite."""
    clearance, rate, bound = row[CLEARANCE], row[RATE], row[DISTURBANCE]
    demand = hold_demand(clearance, rate, c.period)
    finite = demand < 1e9  # Past this no input matters, and the margin's arithmetic would suffer.
    hard = (demand if finite else recovery_demand(clearance, rate, c.period)) + bound
    early = bound - c.rate_gain * rate - c.clearance_gain * clearance
    row[HARD], row[SOFT] = row[SHARE] * hard, row[SHARE] * max(hard, min(early, reach))
    return finite


@kernel
def _build(
    own: tuple[float, float, float, float],
    neighbours: Array,
    planes: Array,
    yaw: float,
    returns: Array,
    c: _Constants,
) -> tuple[Array, IntArray, int]:
    x, y, vx, vy = own
    seen = covering_planes(returns, x, y)
    most = len(neighbours) + len(planes) + len(seen)
    table, sources = np.empty((most, COLUMNS)), np.empty((most, 2), np.int64)
    count, broken = 0, -1
    cos, sin = math.cos(yaw), math.sin(yaw)
    for index in range(most):
        row, share, reach, bound = table[count], 1.0, 0.0, 0.0
        rvx, rvy, doubt = vx, vy, c.velocity_error
        if index < len(neighbours):
            other = neighbours[index]
            distance = norm(x - other[X], y - other[Y])
            if distance > c.neighbour_range:
                continue
            nx, ny = (x - other[X]) / distance, (y - other[Y]) / distance
            if distance < 1e-12:
                # Coincident centres: part along the relative velocity, or else along x.
                apart = norm(vx - other[VX], vy - other[VY])
                nx, ny = (vx - other[VX]) / apart, (vy - other[VY]) / apart
                if apart < 1e-12:
                    nx, ny = 1.0, 0.0
            gap = c.half_separation + other[RADIUS] + other[POSITION_ERROR]
            rvx, rvy, doubt = vx - other[VX], vy - other[VY], doubt + other[VELOCITY_ERROR]
            bound = disturbance_support(
                nx, ny, other[VX], other[VY], other[MAX_ACCEL], c.disturbance, c.lateral_turn_rate
            )
            if other[KIND] == Kind.PEER.value:
                mine, reach = authority(nx, ny, c.max_accel), authority(nx, ny, other[MAX_ACCEL])
                share = mine / (mine + reach) if c.split else 0.5
            sources[count, 0], sources[count, 1] = Source.NEIGHBOUR.value, int(other[IDENTITY])
        elif index < len(neighbours) + len(planes):
            plane = planes[index - len(neighbours)]
            nx, ny = cos * plane[0] + sin * plane[1], cos * plane[1] - sin * plane[0]
            distance, gap = plane[2], c.radius + c.map_error
            sources[count, 0], sources[count, 1] = Source.SHELF.value, int(plane[3])
        else:
            plane = seen[index - len(neighbours) - len(planes)]
            nx, ny, distance, gap = plane[0], plane[1], plane[2], c.radius
            if distance > c.obstacle_range:
                continue
            sources[count, 0], sources[count, 1] = Source.RETURN.value, int(plane[3])
        row[NX], row[NY], row[SHARE] = nx, ny, share
        row[CLEARANCE] = distance - gap - c.position_error
        row[RATE] = nx * rvx + ny * rvy - doubt
        row[DISTURBANCE] = bound + disturbance_support(
            -nx, -ny, vx, vy, c.max_accel, c.disturbance, c.lateral_turn_rate
        )
        if not _complete(row, reach + authority(nx, ny, c.max_accel), c):
            broken = count
        count += 1
    return table[:count], sources[:count], broken


@kernel
def _hit_surfaces(border: Array, x: float, y: float, within: float) -> Array:
    """Rows (ax, ay, bx, by, error) that cover the nearby parts of a border that the laser hit."""
    surfaces, count, first = np.empty((len(border), 5)), 0, -1
    for k in range(len(border) + 1):
        hit = k < len(border) and border[k, SEGMENT_SEEN] > 0.0
        hit = hit and norm(border[k, 0] - x, border[k, 1] - y) < within
        if first >= 0:
            ax, ay, bx, by = border[first, 0], border[first, 1], border[k - 1, 2], border[k - 1, 3]
            joins = hit and norm(border[k, 0] - bx, border[k, 1] - by) < 1e-3
            if joins and k - first < MOST_MERGED and norm(bx - ax, by - ay) < MERGED_LENGTH:
                continue
            error = 0.0
            for j in range(first, k):
                bulge = point_distance(border[j, 0], border[j, 1], ax, ay, bx, by)
                error = max(error, bulge + border[j, SEGMENT_ERROR])
            surfaces[count, 0], surfaces[count, 1], surfaces[count, 4] = ax, ay, error
            surfaces[count, 2], surfaces[count, 3] = bx, by
            count += 1
        first = k if hit else -1
    return surfaces[:count]


@kernel
def _build_on_border(
    tables: tuple[Buckets, IntArray, IntArray],
    own: tuple[float, float, float, float],
    frame: tuple[float, float, float],
    border: Array,
    c: _Constants,
) -> tuple[Array, IntArray, int]:
    """The rows against the map and what the laser hit. `frame` is map-from-odometry."""
    x, y, cos, sin = own[0], own[1], math.cos(frame[2]), math.sin(frame[2])
    on_map = cos * x - sin * y + frame[0], sin * x + cos * y + frame[1]
    planes = planes_near(tables[0], tables[1], tables[2], on_map[0], on_map[1], c.obstacle_range)
    rounded = border.copy()  # As a record holds it, so that an audit gets the very same rows.
    for k in range(len(border)):
        for column, origin in enumerate((x, y, x, y, 0.0)):
            rounded[k, column] = np.float32(border[k, column] - origin) + origin
    returns = _hit_surfaces(rounded, x, y, c.obstacle_range + MERGED_LENGTH)
    return _build(own, np.empty((0, NEIGHBOUR_COLUMNS)), planes, frame[2], returns, c)


class RowBuilder:
    """Builds the rows from an observation and the map, and from nothing else.

    Only a neighbour that is known to run the same filter takes a share of a pair's demand.
    """

    def __init__(self, settings: Settings, floor: Floor) -> None:
        self._floor, sensing, tuning = floor, settings.sensing, settings.filter
        self._range = sensing.shelf_radius
        bound = settings.disturbance_bound(settings.fleet_speed_limit)
        self._constants = _Constants(
            period=settings.period,
            radius=settings.robot.radius,
            half_separation=settings.robot.separation / 2,
            max_accel=settings.robot.max_accel,
            position_error=sensing.position_error,
            velocity_error=sensing.velocity_error,
            map_error=sensing.map_error,
            neighbour_range=sensing.radius,
            obstacle_range=sensing.shelf_radius,
            rate_gain=tuning.rate_gain,
            clearance_gain=tuning.clearance_gain,
            disturbance=math.ceil(100 * bound - 1e-9) / 100,  # The paper's 0.77, rounded up.
            lateral_turn_rate=tuning.lateral_turn_rate or 0.0,
            split=float(tuning.authority_split),
        )
        self._for_free_space = self._constants._replace(radius=inscribed_radius(body_of(settings)))

    def build(self, observation: Observation) -> Rows:
        """The rows for one step."""
        frame, space = observation.map_from_odom, observation.free_space
        own = (*observation.position.tolist(), *observation.velocity.tolist())
        if space is not None:
            place, tables = (float(frame.x), float(frame.y), float(frame.yaw)), self._floor.tables
            return Rows(*_build_on_border(tables, own, place, space.border, self._for_free_space))
        planes = self._floor.planes(frame.apply(observation.position), self._range)
        neighbours = np.ascontiguousarray(observation.neighbours)
        returns = np.ascontiguousarray(observation.returns)
        return Rows(*_build(own, neighbours, planes, float(frame.yaw), returns, self._constants))
