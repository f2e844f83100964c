"""Tell a driver's word for "this beam failed" from its word for "nothing in range".

Failed beams leave short holes in a surface. Empty ones come in long runs, and a wall that leads out
of range ends in one.
"""

from typing import Any, NamedTuple

import numpy as np

from fleet_audit.calibration.log import Sweeps
from fleet_audit.calibration.sheet import Chart, Series, Sheet
from fleet_world.arrays import BoolArray
from safety_filter.perception.conventions import FAILED_RUN

FEWEST_RUNS = 10
RARE = 0.0005  # Holes in a smaller share of the returns are real gaps.
FAR = 0.8  # A return at this share of the farthest is at the end of the range.
LEAST_REACH = 2.0  # Returns that end nearer do not show the end of the range [m].
MOSTLY = 0.5  # Of all beams.
WITHIN_REACH = 0.6  # Unseen space this near the laser slows any robot [m].
OFTEN = 0.25  # Times in a scan's worth of returns.
BEYOND = "above range_max"
MANY = 0.02  # Holes, as a share of the returns.
OPEN_SPACE = "drive where some direction is open beyond the laser's range"


class Runs(NamedTuple):
    """Counts of the runs of one kind of value.

    Attributes:
        holes: Beams in short runs between two returns of one surface.
        long: Runs that are not short.
        far: Long runs beside a return at the end of the range.
        wide: Short runs in which the smallest obstacle could hide at `WITHIN_REACH`.
    """

    holes: int
    long: int
    far: int
    wide: int

    @property
    def empty(self) -> bool:
        """Whether this value surely stands for nothing in range."""
        return self.far >= max(FEWEST_RUNS, 0.1 * self.long)


def kinds_of(sweeps: Sweeps) -> dict[str, BoolArray]:
    """The beams without a return, by what they read."""
    ranges, scan = sweeps.ranges, sweeps.typical
    return {
        "+inf": ranges == np.inf,
        "0": ranges == 0,
        BEYOND: (ranges > scan.range_max) & np.isfinite(ranges),
        "NaN": np.isnan(ranges),
        "below range_min": (ranges < scan.range_min) & (ranges != 0) & np.isfinite(ranges),
    }


def _runs(kind: BoolArray, returns: Any, reach: float, wide: float) -> Runs:
    edges = np.diff(np.pad(kind, ((0, 0), (1, 1))).astype(np.int8), axis=1)
    (row, start), end = np.nonzero(edges > 0), np.nonzero(edges < 0)[1]
    padded = np.pad(returns, ((0, 0), (1, 1)), constant_values=np.nan)
    before, after, short = padded[row, start], padded[row, end + 1], end - start < FAILED_RUN
    hole = short & (np.abs(before - after) < 0.05 + 0.1 * before) & (before < FAR * reach)
    far = ~short & (np.fmax(before, after) >= FAR * reach) & (reach >= LEAST_REACH)
    counts = (end - start)[hole], ~short, far, short & (end - start + 1 >= wide)
    return Runs(*(int(count.sum()) for count in counts))


def _find_words(runs: dict[str, Runs], overruns: bool, sheet: Sheet) -> list[str]:
    """What the driver says for nothing in range. One that gives 0 may also overrun `range_max`."""
    words = ["+inf"]
    if runs["+inf"].long < FEWEST_RUNS:
        words = ["0"] * runs["0"].empty + [BEYOND] * (overruns or runs[BEYOND].long >= FEWEST_RUNS)
    for key, name in (("laser.zero_is_free", "0"), ("laser.beyond_range_is_free", BEYOND)):
        run = runs[name]
        if name in words:
            evidence = f"{run.long} long runs read {name}, {run.far} where the range ends"
            evidence += "; their values are true returns" * (overruns and name == BEYOND)
            sheet.put(key, True, evidence)
        elif words:
            sheet.put(key, False, f"nothing in range reads {words[0]}")
        else:
            sheet.keep(key, "no beam was seen to run out of range", OPEN_SPACE)
    return words


def find_empty_beams(sweeps: Sweeps, own: BoolArray, sheet: Sheet) -> None:
    """Set what counts as free. The beams in `own` are blocked, and say nothing."""
    returns, kinds = sweeps.returns(), kinds_of(sweeps)
    seen = returns[:, ~own][np.isfinite(returns[:, ~own])]
    if not len(seen):
        sheet.warnings.append("no scan has a return: the laser is dead, or nothing is in its range")
    reach = float(np.quantile(seen, 0.9999)) if len(seen) else 0.0
    overruns = len(np.unique(sweeps.ranges[kinds[BEYOND]])) > FEWEST_RUNS  # Returns, not a word.
    if overruns:
        returns = np.where(kinds[BEYOND], reach, returns)
    wide = sheet["laser.smallest_obstacle"] / WITHIN_REACH / abs(sweeps.typical.angle_increment)
    runs = {name: _runs(kind & ~own, returns, reach, wide) for name, kind in kinds.items()}
    failing = [
        name for name, run in runs.items() if run.holes >= max(FEWEST_RUNS, RARE * len(seen))
    ]
    failed = f"holes in surfaces read {' or '.join(failing)}" if failing else "no surface has holes"
    overruns &= runs[BEYOND].holes < MANY * int(kinds[BEYOND].sum())
    words = _find_words(runs, overruns, sheet)
    word = max(words, key=lambda name: kinds[name].sum(), default="")
    if runs["NaN"].empty and not word:
        sheet.warnings.append(
            "the driver seems to give NaN for nothing in range, which the filter takes for unseen "
            "space; have it give +inf"
        )
    free = {"+inf", *["0"] * sheet["laser.zero_is_free"]}
    holes = sum(runs[name].holes for name in failing) / max(len(seen), 1)
    # A thing whose beams all fail shows as a hole only where there is a surface behind it.
    open_floor = word in failing and holes > MANY and kinds[word].mean() > MOSTLY
    if failing:
        evidence = f"{failed}: {holes:.1%} of {len(seen)} returns"
        reading = "failed" if free & set(failing) else "free"
        free_to_choose = sheet.stated.get("laser.infinity") != reading == "failed"
        often = runs[word].wide * sweeps.beams / len(seen) if open_floor else 0.0
        if free_to_choose and often > OFTEN:
            reading = "bridged"
            evidence += (
                f"; so do {kinds[word].mean():.0%} of all beams, and a scan full of returns "
                f"would have {often:.1f} holes that, as unseen space, hold the robot up"
            )
        sheet.put("laser.infinity", reading, evidence)
        sheet.put("laser.invalid_share", holes / (1 + holes), f"for the simulator; {failed}")
    else:
        sheet.keep("laser.infinity", failed, "pass dark and shiny things")
    if open_floor:
        sheet.warnings.append(
            f"failed and empty beams both read {word}, and {holes:.1%} fail: a dark or thin thing "
            "on which every beam fails passes for free space"
        )
    shares = {"a return": np.isfinite(returns)} | {n: k for n, k in kinds.items() if k.any()}
    series = [Series(name, sweeps.bearings, k.mean(axis=0), True) for name, k in shares.items()]
    sheet.charts.append(Chart("What each beam reads", "scan angle [rad]", "share of scans", series))
