"""Who gets the CPU first when there is too little of it."""

import os
from contextlib import suppress
from pathlib import Path

HEAD_START = 10  # Over the computer's other programs, where that is allowed [niceness].
FIRST, SECOND, LAST = 0, 5, 12


def take_place(place: int) -> None:
    """Rank a process once. The places keep their order whether or not it may raise itself.

    The middleware's threads all come first, so that each message is dated when it comes.
    """
    for thread in (int(task.name) for task in Path("/proc/self/task").glob("*")):
        with suppress(PermissionError, ProcessLookupError):
            niceness = os.getpriority(os.PRIO_PROCESS, thread)
            os.setpriority(os.PRIO_PROCESS, thread, niceness - HEAD_START)
    os.nice(place)
