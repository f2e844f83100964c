"""Lemma 6 of docs/safety.md, against Shapely."""

import numpy as np
import pytest
import shapely
from builders import observe, settings_with

from fleet_world.data import SEGMENT_COLUMNS, SEGMENT_ERROR, FreeSpace, Hindrance
from fleet_world.floor import Floor
from fleet_world.geometry import Pose, box, edges_of
from fleet_world.grid import Grid
from safety_filter.free_space.area import Sweep, first_within, stopping_area
from safety_filter.free_space.bodies import Body
from safety_filter.free_space.certificate import Guard
from safety_filter.free_space.ring import Jambs, gets_in
from safety_filter.free_space.stopping import Memory


def rows_of(edges, error=0.0):
    rows = np.zeros((len(edges), SEGMENT_COLUMNS))
    rows[:, :4], rows[:, SEGMENT_ERROR] = edges, error
    return rows


def test_a_core_that_is_said_not_to_get_in_has_no_clear_place_within_reach():
    rng, gained, arc = np.random.default_rng(0), 0, np.exp(1j * np.linspace(-0.5, 0.5, 99) * np.pi)
    for _ in range(600):
        radius, ahead, way = rng.uniform(0.15, 0.3), rng.uniform(0.01, 0.3), rng.uniform(0.05, 0.3)
        map_error, error, near = rng.uniform(0, 0.06), rng.uniform(0, 0.02), rng.choice([0.4, 5])
        area = stopping_area(Body(radius, np.empty((0, 2))), 0, 0, 0, 0, Sweep(ahead, *[0.0] * 5))
        corner = complex(rng.uniform(0, ahead + 0.2), radius + rng.uniform(0.1, 0.25))
        wall = box((corner.real - 0.5, corner.imag + 0.5), (1, 1))
        ends = corner + radius * np.exp(1j * rng.uniform(0.3, 1.2)) * np.array([1, 2])
        segment = rows_of(ends.view(float)[None], error)
        jambs = Jambs(rows_of(edges_of(wall), map_error), radius, float(near))
        if gets_in(area, radius, segment[0], way, jambs):
            continue
        gained += first_within(area, segment, np.array([radius + way + error])) == 0
        entered = shapely.MultiPoint(
            np.r_[radius * arc, radius * arc + ahead].view(float).reshape(-1, 2)
        )
        places = entered.convex_hull.buffer(radius) & shapely.LineString(
            segment[0, :4].reshape(2, 2)
        ).buffer(way + error)
        worst = map_error * max(1, abs(corner) / near)
        assert (places - shapely.Polygon(wall).buffer(radius - worst)).area < 1e-7
    assert gained > 20


@pytest.mark.parametrize("jamb", ["shelf", "grid", "keepout", "none"])
def test_only_a_solid_jamb_lengthens_the_way_of_a_hidden_robot(jamb):
    settings = settings_with(sensing__kind="laser", drive__kind="diff", drive__max_speed=0.3)
    blocked = np.zeros((80, 80), bool)
    blocked[47:, 20:41] = True
    grid = Grid(blocked, 0.05, Pose(-2.0, -2.0))
    floor = {
        "shelf": Floor([box((-0.45, 0.85), (1.0, 1.0))]),
        "grid": Floor((), grid),
        "keepout": Floor((), None, grid),
        "none": Floor(),
    }[jamb]
    room = box((0.0, 0.0), (6.0, 6.0))
    fence = np.array([(-3, -3), (3, -3), (3, 3), (0.5, 3), (0.12, 0.56), (0.1, 3), (-3, 3)], float)
    space = FreeSpace(
        rows_of(edges_of(room)), rows_of(edges_of(fence)), rows_of(np.empty((0, 4))), 8.0
    )
    guard = Guard(settings, floor)
    scene = guard.scene(observe(time=0.4), space)
    verdict = guard.unicycle(scene, Memory(), 0.05, 0.0, 0.0)
    assert verdict.hindrance == (Hindrance.NONE if jamb in ("shelf", "grid") else Hindrance.ROBOT)
