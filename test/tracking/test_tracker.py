"""What becomes a neighbour, how well its motion is known, and what stays a return."""

import math

import numpy as np
import pytest
from perception.scans import distances_to
from tracking.scenes import INCREMENT, Scene

from fleet_world.data import IDENTITY, RADIUS, VX, VY, X, Y
from fleet_world.geometry import box
from safety_filter.free_space.beams import BEAM_COLUMNS, END_X, END_Y, HIT, RANGE

SLOW_LASER = {"laser__period": 0.2, "laser__sweep_time": 0.2, "laser__range_error": 0.02}
WALLS = [box((0, 3.1), (12, 0.2)), box((0, -2.1), (12, 0.2))]
FURNITURE = [
    *WALLS,
    box((2.5, -1.2), (0.5, 0.4), 0.4),
    box((-1.8, 1.5), (1.2, 0.8), 1.0),
    *(box((x, y), (0.04, 0.04)) for x in (1.8, 2.2, 3.0) for y in (1.9, 2.3)),
]


def moving(neighbours):
    return neighbours[np.any(neighbours[:, VX : VY + 1] != 0, axis=1)]


@pytest.mark.parametrize("laser", [{}, SLOW_LASER])
@pytest.mark.parametrize("speed", [0.4, 1.0, 2.0])
@pytest.mark.parametrize("degrees", range(0, 360, 45))
def test_a_walker_is_soon_noticed_and_keeps_one_track(degrees, speed, laser):
    vx, vy = speed * math.cos(math.radians(degrees)), speed * math.sin(math.radians(degrees))
    scene = Scene(
        discs=lambda t: [(3.2 + vx * (t - 1), 1.5 + vy * (t - 1), 0.3)], speed=0.5, **laser
    )
    seen = [moving(neighbours) for neighbours, _ in scene.watch(8)]
    first = {2.0: 2, 1.0: 3, 0.4: 6}[speed]
    assert [len(rows) for rows in seen[first:]] == [1] * (8 - first)
    assert len({rows[0, IDENTITY] for rows in seen[first:]}) == 1
    assert math.dist(seen[-1][0, VX : VY + 1], (vx, vy)) < 0.35
    assert math.dist(seen[-1][0, X : Y + 1], scene.discs(scene.time)[0][:2]) < 0.08
    assert seen[-1][0, RADIUS] == pytest.approx(0.3, abs=0.04)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("laser", [{}, SLOW_LASER])
@pytest.mark.parametrize(("speed", "turn_rate"), [(1.0, 0.0), (0.0, 2.0), (0.6, 1.0)])
def test_furniture_stands_though_beams_fail_and_stamps_are_late(speed, turn_rate, laser, seed):
    scene = Scene(FURNITURE, speed=speed, turn_rate=turn_rate, seed=seed, **laser)
    scene.lost, scene.late = 0.05, 0.02
    assert sum(len(moving(neighbours)) for neighbours, _ in scene.watch(25)) <= 2


def test_a_passing_shadow_moves_nothing_behind_it():
    scene = Scene(FURNITURE, lambda t: [(1.0, -1.5 + t, 0.25)])
    for neighbours, _ in scene.watch(25)[2:]:
        assert moving(neighbours)[:, X] == pytest.approx([1.0], abs=0.05)


def test_door_jambs_are_returns():
    scene = Scene([box((2, 2.4), (0.1, 4)), box((2, -2.4), (0.1, 4))], speed=0.8)
    assert not any(len(neighbours) for neighbours, _ in scene.watch(35))


def test_two_swinging_legs_are_one_walker():
    def legs(t):
        swing = 0.25 * np.sin(5 * t)
        return [(1.9, -2 + 1.2 * t + swing, 0.06), (2.1, -2 + 1.2 * t - swing, 0.06)]

    seen = [moving(neighbours) for neighbours, _ in Scene(WALLS[:1], legs).watch(28)[8:]]
    assert {len(rows) for rows in seen} == {1}
    assert np.mean([rows[0, VX : VY + 1] for rows in seen], axis=0) == pytest.approx(
        (0, 1.2), abs=0.15
    )


@pytest.mark.parametrize("mapped", [False, True])
def test_one_who_walks_close_by_a_wall_is_seen(mapped):
    place = {"mapped" if mapped else "boxes": WALLS}
    scene = Scene(discs=lambda t: [(2.5 - 1.5 * t, -1.74, 0.25)], **place)
    for neighbours, _ in scene.watch(20)[4:]:
        assert moving(neighbours)[:, VX] == pytest.approx([-1.5], abs=0.5)


def test_a_standing_robot_is_a_neighbour_unless_the_robot_is_alone():
    things = {"boxes": [box((0, 2), (0.44, 0.44))], "discs": lambda t: [(2.0, -1.0, 0.22)]}
    (row,), _ = Scene(**things).watch(3)[-1]
    assert row[: VY + 1] == pytest.approx((2, -1, 0, 0), abs=0.01)
    assert row[RADIUS] == 0.225
    assert len(Scene(**things, fleet__alone=True).watch(3)[-1][0]) == 0


def test_one_who_stops_stands_and_then_becomes_returns():
    scene = Scene(discs=lambda t: [(2.0, np.minimum(t, 1.0), 0.3)])
    (row,), returns = scene.watch(18)[-1]
    assert (row[VX], row[VY], len(returns)) == (0, 0, 0)
    neighbours, returns = scene.watch(25)[-1]
    assert len(neighbours) == 0
    assert len(returns) > 0


def test_returns_cover_all_that_stands_with_few_segments():
    scene = Scene(FURNITURE[2:], mapped=WALLS)
    beams = scene.beams()
    scene.tracker.update(beams, INCREMENT, scene.pose)
    _, returns = scene.tracker.rows(scene.time, (0, 0))
    hits = beams[(beams[:, HIT] > 0) & (beams[:, RANGE] < 3)][:, [END_X, END_Y]]
    assert np.all(np.min(distances_to(returns, hits) - returns[:, 4], axis=1) <= 0)
    assert len(returns) < 30


def test_nothing_is_left_of_old_empty_or_cleared_scans():
    scene = Scene(WALLS, lambda t: [(2.0, t, 0.25)])
    assert all(map(len, scene.watch(4)[-1]))
    assert not any(map(len, scene.tracker.rows(scene.time + 5, (0, 0))))
    scene.tracker.update(np.empty((0, BEAM_COLUMNS)), INCREMENT, None)
    assert len(scene.tracker.rows(scene.time, (0, 0))[1]) == 0
    scene.tracker.clear()
    assert not any(map(len, scene.tracker.rows(scene.time, (0, 0))))


@pytest.mark.parametrize("missing", [1, 3])
def test_a_thin_track_outlives_one_empty_scan_but_does_not_coast_through_free_space(missing):
    scene = Scene(discs=lambda t: [(2.0, -1.0 + t, 0.08)])
    assert len(moving(scene.watch(10)[-1][0])) == 1
    scene.discs = lambda t: ()
    assert len(scene.watch(missing)[-1][0]) == (missing == 1)
