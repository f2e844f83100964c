"""The parts of the differential base's MPC, each against an independent route."""

import numpy as np
import pytest
from builders import settings_with

from fleet_world.geometry import edges_of, segment_distance
from kmpc_planner.clearances import margins_of
from kmpc_planner.control.diff_driver import describe
from kmpc_planner.control.drive_mpc import SIZE, roll_out
from kmpc_planner.control.drive_problem import NODES, OBSTACLE_COLUMNS, Problem
from kmpc_planner.control.footprint import corners_of, point_contact, polygon_contact
from kmpc_planner.control.soft_rows import solve_soft_rows
from kmpc_planner.control.solvers import UNBOUNDED, solve_daqp
from kmpc_planner.koopman.model_file import base_model
from kmpc_planner.obstacles.local_map import with_blind_corners

WEDGE = ((0.5, 0.0), (0.2, 0.3), (-0.3, 0.2), (-0.3, -0.2), (0.2, -0.3))


def test_contacts_give_the_distance_to_the_swept_body():
    rng, corners, apart = np.random.default_rng(0), corners_of(WEDGE), 0
    for _ in range(300):
        stop, start = rng.uniform(-0.5, 1), rng.uniform(-1.5, 1.5, 2)
        ends = (*start, *(start + rng.uniform(-1, 1, 2) * (rng.random() < 0.8)))
        line = segment_distance(0.0, 0.0, stop, 0.0, *ends)
        assert max(point_contact(stop, *ends)[0], 0) == pytest.approx(line)
        edges = [edges_of(np.add(WEDGE, (run, 0))) for run in (0.0, stop)]
        edges.append(np.array([(x, y, x + stop, y) for x, y in WEDGE]))
        least = min(segment_distance(*edge, *ends) for edge in np.vstack(edges))
        gap, nx, ny, x, y, _ = polygon_contact(corners, stop, *ends, 10.0)
        assert gap <= least + 1e-9
        if gap > 0:
            apart += 1
            assert gap == pytest.approx(least)
            touch = x - gap * nx, y - gap * ny
            assert segment_distance(*touch, *touch, *ends) < 1e-9
    assert 150 < apart < 290


@pytest.mark.parametrize("seed", range(5))
def test_soft_rows_reach_the_optimum_of_the_qp_with_slacks(seed):
    rng, size, count = np.random.default_rng(seed), 8, 30
    slopes, values = rng.normal(size=(count, size)), rng.normal(size=count)
    weights, one_sided = 10 ** rng.uniform(-1, 3, count), np.arange(count) > 3
    spans = np.tile([0, size], (count, 1))
    x, _ = solve_soft_rows(np.column_stack([values, weights, one_sided, spans, slopes]), 1.0, 50)
    upper = np.where(one_sided, UNBOUNDED, -values + 1e-12)
    expected, _ = solve_daqp(np.hstack([slopes, np.diag(weights**-0.5)]), -values, upper)
    assert x == pytest.approx(expected[:size], abs=1e-4)


def test_the_derivatives_of_the_poses_match_finite_differences():
    settings = settings_with(drive__kind="diff", planner__base_model="warehouse_robot")
    base, _ = describe(settings, margins_of(settings), base_model(settings))
    rng, slopes = np.random.default_rng(0), np.zeros((4 * NODES, SIZE))
    nothing = np.empty((0, 3)), np.empty((0, 6)), np.empty((0, NODES, 3))
    problem = Problem(rng.normal(0, 0.02, 4 * NODES), *nothing, 3.0, -2.0, 2.5, 0.0, 0.0, 1.0)
    commands = rng.uniform(-1, 1, SIZE)
    poses = roll_out(base, problem, commands, slopes)
    for index, nudge in enumerate(1e-6 * np.eye(SIZE)):
        moved = roll_out(base, problem, commands + nudge, slopes.copy())
        assert (moved - poses).ravel() / 1e-6 == pytest.approx(slopes[:, index], abs=1e-5)


def test_the_edge_of_one_lasers_view_is_no_blind_corner_if_another_sees_on():
    def corners(*walls):
        returns = np.pad(np.array(walls, float), ((0, 0), (0, 1)))
        table = with_blind_corners(np.empty((0, OBSTACLE_COLUMNS)), returns, 0.0, 0.0, 4.0)
        return sorted(table[:, :2].tolist())

    front, rear = [(0.4, -1, 5, -1), (5, 1, -5, 1)], [(-0.4, 1, -5, 1), (-5, -1, 5, -1)]
    assert corners(*front) == [[0.4, -1]]
    assert corners(*front, *rear) == []
