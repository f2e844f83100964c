"""Timers that a step of the system clock cannot hold up.

rclpy's will not do, even on its steady clock: where it was built against a glibc older than 2.30,
its executor sleeps until an instant of the system clock. These have an alarm on the monotonic
clock, whose thread hands their callbacks to the executor as a task. A loop that attends to them
saves that detour, unless its executor oversleeps.
"""

import ctypes
import math
import os
import threading
import time
from collections.abc import Callable
from typing import Any

RETRY = 0.02  # While the node has no executor yet [s].
GRACE = 0.01  # By which a loop that attends to the timers may oversleep [s].


class SteadyTimer:
    """The part of rclpy's `Timer` that the nodes use.

    Attributes:
        due: When it fires next, on the monotonic clock; infinite once cancelled [s].
    """

    def __init__(
        self, period: float, callback: Callable[[], None], wake: Callable[[], None]
    ) -> None:
        self.timer_period_ns, self._callback, self._wake = round(period * 1e9), callback, wake
        self.due = time.monotonic() + period

    def reset(self) -> None:
        """Fire a period from now, and each period after that."""
        self.due = time.monotonic() + self.timer_period_ns / 1e9
        self._wake()

    def cancel(self) -> None:
        """Do not fire until the next `reset`."""
        self.due = math.inf

    def fire_if_due(self) -> None:
        """Call back once, however many periods have passed."""
        late, period = time.monotonic() - self.due, self.timer_period_ns / 1e9
        if late >= 0:
            self.due += period * (1 + late // period)
            self._callback()


class SteadyTimers:
    """The timers of one node.

    Args:
        executor: Gives the node's executor, or None.
    """

    def __init__(self, executor: Callable[[], Any]) -> None:
        self._executor, self._timers = executor, list[SteadyTimer]()
        self._attended = self._firing = self._closed = False
        self._alarm = _Alarm()
        self._thread = threading.Thread(target=self._wait, daemon=True)
        self._thread.start()

    @property
    def due(self) -> float:
        """When the next one fires, on the monotonic clock [s]."""
        return min((timer.due for timer in self._timers), default=math.inf)

    def add(self, period: float, callback: Callable[[], None]) -> SteadyTimer:
        """A running timer."""
        self._timers.append(SteadyTimer(period, callback, self._set_alarm))
        self._set_alarm()
        return self._timers[-1]

    def attend(self) -> None:
        """Promise to call `fire` when it is `due`. The thread then only steps in if that fails."""
        self._attended = True

    def fire(self) -> None:
        """Call back for each timer that is due."""
        self._firing = True
        try:
            for timer in self._timers:
                if not self._closed:
                    timer.fire_if_due()
        finally:
            self._firing = False
            self._set_alarm()

    def close(self) -> None:
        """End the thread. No callback runs after this."""
        if not self._closed:
            self._closed = True
            while self._thread.is_alive():
                self._alarm.set(0.0)
                self._thread.join(RETRY)
            self._alarm.close()

    def _set_alarm(self) -> None:
        if not (self._firing or self._closed):
            self._alarm.set(self.due + GRACE * self._attended - time.monotonic())

    def _wait(self) -> None:
        while True:
            self._alarm.wait()
            if self._closed:
                return
            if (executor := self._executor()) is None:
                self._alarm.set(RETRY)
            elif not self._firing:
                executor.create_task(self.fire)


class _Alarm:
    """A timerfd, which is set anew without waking the thread that waits for it."""

    _SETTING = ctypes.c_long * 4  # Interval and delay, each in seconds and nanoseconds.

    def __init__(self) -> None:
        libc = ctypes.PyDLL(None, use_errno=True)
        self._set_time = libc.timerfd_settime
        self._file = libc.timerfd_create(time.CLOCK_MONOTONIC, os.O_CLOEXEC)
        if self._file < 0:
            raise OSError(ctypes.get_errno(), "cannot make a timer")

    def set(self, delay: float) -> None:
        """Ring once, after `delay` seconds; never, if that is infinite."""
        nanoseconds = 0 if delay == math.inf else max(round(delay * 1e9), 1)
        self._set_time(self._file, 0, self._SETTING(0, 0, *divmod(nanoseconds, 10**9)), None)

    def wait(self) -> None:
        os.read(self._file, 8)

    def close(self) -> None:
        os.close(self._file)
