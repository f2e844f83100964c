"""The shapes that the rule reasons about: this robot's, and those of others that it must notice."""

import math
from typing import NamedTuple

import numpy as np

from fleet_world.arrays import Array
from fleet_world.settings import Settings

DEEPEST_CORE = 0.15  # More costs room at corners; less lets a polygon hide in smaller gaps [m].


class Body(NamedTuple):
    """A disc of `radius` [m], or if there are `corners`, a convex polygon within that disc."""

    radius: float
    corners: Array


class Other(NamedTuple):
    """Something that moves by itself, described from its *core*: one point, or a set of them.

    Attributes:
        radius: Nothing else comes this near to a core point [m].
        reach: All of its body lies this near to a core point [m].
        solid: It stops every beam in a disc of this radius [m] ...
        stray: ... whose centre is this near to the core point [m].
        widest: What the laser sees of it is no wider [m] ...
        shown: ... and lies this near to the core point [m].
        lever: Its core lies this near to the point that it turns about [m].
        speed: Top speed of a core point [m/s].
        unbroken, clearance: `laser.parts_width` and `laser.parts_clearance` [m].
    """

    radius: float
    reach: float
    solid: float
    stray: float
    widest: float
    shown: float
    lever: float
    speed: float
    unbroken: float = math.inf
    clearance: float = 0.0


def body_of(settings: Settings) -> Body:
    """This robot's."""
    corners = np.array(settings.robot.footprint or (), dtype=float).reshape(-1, 2)
    return Body(settings.robot.radius, corners)


def inscribed_radius(body: Body) -> float:
    """Of the largest disc about the base frame's origin that lies in a body [m]."""
    return float(_faces(body.corners)[1].min()) if len(body.corners) else body.radius


def other_robot(settings: Settings) -> Other:
    """A robot like this one."""
    body, laser, speed = body_of(settings), settings.laser, settings.fleet_speed_limit
    radius, error = inscribed_radius(body), laser.outline_error
    if len(body.corners) and laser.visible_radius is None:
        radius = min(0.99 * radius, DEEPEST_CORE)
        core = _eroded(body.corners, radius)
        reach = float(np.linalg.norm(body.corners[:, None] - core, axis=2).min(axis=1).max())
        lever = float(np.hypot(*core.T).max()) if settings.diff else 0.0
        speed += lever * settings.drive.max_turn_rate
        return Other(radius, reach, radius - error, 0.0, math.inf, math.inf, lever, speed)
    # Centres stay `separation` apart, so both discs count as at least half of that.
    reach = max(body.radius, settings.robot.separation - body.radius)
    visible = laser.visible_radius or body.radius
    shown = max(visible + error, laser.parts_radius)
    parts = laser.parts_width or math.inf, laser.parts_clearance
    if error < visible:
        return Other(radius, reach, visible - error, 0.0, 2 * shown, shown, 0.0, speed, *parts)
    widest = 2 * (shown if laser.parts_radius else visible)
    return Other(radius, reach, visible, error, widest, shown, 0.0, speed, *parts)


def walker(settings: Settings) -> Other:
    """A person: 0.4 m across, with a leg 0.1 m thick no more than 0.1 m from their middle."""
    return Other(0.2, 0.2, 0.05, 0.1, math.inf, math.inf, 0.0, settings.people.max_speed)


def _faces(corners: Array) -> tuple[Array, Array]:
    """Each edge's outward normal, and its distance from the origin."""
    sides = np.roll(corners, -1, axis=0) - corners
    normals = sides[:, ::-1] * (1.0, -1.0) / np.hypot(*sides.T)[:, None]
    return normals, np.sum(normals * corners, axis=1)


def _eroded(corners: Array, depth: float) -> Array:
    """Corners of the part of a convex polygon that lies at least `depth` inside it."""
    normals, heights = _faces(corners)
    pairs = np.column_stack(np.triu_indices(len(corners), 1))
    pairs = pairs[np.abs(np.linalg.det(normals[pairs])) > 1e-9]
    points = np.linalg.solve(normals[pairs], heights[pairs][..., None] - depth)[..., 0]
    return points[np.all(points @ normals.T <= heights - depth + 1e-9, axis=1)]
