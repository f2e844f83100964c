"""The order in which processes get the CPU."""

import subprocess
import sys

import pytest

PROGRAM = """
import os, resource, sys, threading
from fleet_world.ros import priority

if sys.argv[2] == "refused":
    resource.setrlimit(resource.RLIMIT_NICE, (0, 0))
    if os.geteuid() == 0:
        os.setuid(65534)
before, thread = os.nice(0), threading.Thread(target=threading.Event().wait, daemon=True)
thread.start()
priority.take_place(getattr(priority, sys.argv[1]))
print(os.nice(0) - before, os.getpriority(os.PRIO_PROCESS, thread.native_id) - before)
"""


@pytest.mark.parametrize("rights", ["own", "refused"])
def test_the_places_keep_their_order_and_other_threads_come_first(rights):
    def niceness(place):
        command = [sys.executable, "-c", PROGRAM, place, rights]
        return tuple(map(int, subprocess.check_output(command).split()))

    mains, others = zip(*map(niceness, ("FIRST", "SECOND", "LAST")), strict=True)
    assert mains[0] < mains[1] < mains[2] and set(others) == {mains[0]}
    assert mains[0] == 0 if rights == "refused" else mains[0] <= 0
