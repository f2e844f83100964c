"""The settings that perception's bounds rest on, in a form that kernels can take."""

import math
from typing import NamedTuple

from fleet_world.settings import Settings


class Assumptions(NamedTuple):
    """What is assumed of the sensors and of things that move, in SI units.

    Attributes:
        speed: No body moves faster.
        accel: No body, this robot included, accelerates harder.
        turn_accel: This robot's turn rate changes no faster.
        reach: Returns farther away than this are of no interest.
        map_tolerance: A return this near a mapped border, besides its own error, is that border.
        max_accel: What a neighbour's row gives as its input limit.
        top_speed, top_turn_rate: This robot's own limits.

    The others are the settings of the same name.
    """

    speed: float
    accel: float
    turn_accel: float
    reach: float
    map_tolerance: float
    max_accel: float
    velocity_error: float
    turn_rate_error: float
    range_error: float
    range_error_share: float
    bearing_error: float
    stamp_error: float
    visible_radius: float
    outline_error: float
    largest_radius: float
    smallest_obstacle: float
    creep_distance: float
    self_radius: float
    beyond_range_is_free: bool
    radius: float
    separation: float
    drift: float = math.inf
    turn_drift: float = math.inf
    top_speed: float = math.inf
    top_turn_rate: float = math.inf


def assumptions_of(settings: Settings) -> Assumptions:
    """Collect them for one robot."""
    laser, sensing = settings.laser, settings.sensing
    visible_radius = laser.visible_radius or settings.robot.radius
    return Assumptions(
        speed=max(settings.fleet_speed_limit, settings.people.max_speed),
        accel=max(settings.peak_accel, settings.people.max_accel),
        turn_accel=settings.drive.max_turn_accel,
        reach=sensing.radius,
        map_tolerance=sensing.map_error,
        max_accel=settings.strongest_accel,
        velocity_error=sensing.velocity_error,
        turn_rate_error=sensing.turn_rate_error,
        range_error=laser.range_error,
        range_error_share=laser.range_error_share,
        bearing_error=laser.bearing_error,
        stamp_error=laser.stamp_error,
        visible_radius=visible_radius,
        outline_error=laser.outline_error,
        largest_radius=max(laser.largest_radius, visible_radius + laser.outline_error),
        smallest_obstacle=laser.smallest_obstacle,
        creep_distance=laser.creep_distance,
        self_radius=laser.self_radius,
        beyond_range_is_free=laser.beyond_range_is_free,
        radius=settings.robot.radius,
        separation=settings.robot.separation,
        drift=sensing.drifts[0],
        turn_drift=sensing.drifts[1],
        top_speed=max(settings.speed_limit, settings.drive.max_reverse_speed * settings.diff),
        top_turn_rate=settings.drive.max_turn_rate,
    )
