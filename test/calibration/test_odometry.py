"""Fits that need only odometry and commands."""

import numpy as np
import pytest

from fleet_audit.calibration.base import _find_deadband
from fleet_audit.calibration.log import Track
from fleet_audit.calibration.odometry import late_misses
from fleet_audit.calibration.sheet import Sheet
from fleet_world.settings import Settings

TIMES = np.arange(0, 12, 0.002)


def track_of(speeds, stated):
    """At 50 Hz, straight ahead."""
    way = 0.002 * (np.cumsum(speeds) - speeds / 2)
    rows = TIMES, way + 0j, 0 * way, np.outer(stated, (1, 0, 0)), np.zeros(len(way), int)
    return Track(*(column[::10] for column in rows))


@pytest.mark.parametrize("lag", [0.0, 0.01, 0.05])
def test_a_twist_that_lags_its_poses_misses_its_lag_times_the_hardest_change(lag):
    def speed(times):
        return np.clip(2 * np.sin(times), 0, 0.5)

    missed, turning = late_misses(track_of(speed(TIMES), speed(TIMES - lag)))
    assert missed == pytest.approx(2 * lag, rel=0.15, abs=0.001) and turning == 0


def test_a_creep_that_the_filter_breaks_off_still_bounds_the_deadband():
    asked = np.array([0.018, 0.03, 0.05, 0.08, 0.13, 0.0])[(TIMES // 2).astype(int)]
    asked[(TIMES > 4) & (TIMES < 8) & (TIMES % 1 > 0.88)] = 0.0
    speeds, sheet = asked * (asked > 0.045), Sheet(Settings(), {})
    commands = np.column_stack([TIMES, asked, 0 * asked])[::10]
    _find_deadband(track_of(speeds, speeds), commands, sheet)
    assert sheet["drive.deadband"] == 0.05 and not sheet.findings["drive.deadband"].manoeuvre
