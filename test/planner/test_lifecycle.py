"""Orders to Nav2's lifecycle manager."""

from kmpc_planner.goals.lifecycle import Lifecycle, Order


def calls(lifecycle, *orders):
    made = []
    for order in orders:
        lifecycle.obey(order, made.append, lambda: made.append("stop"))
    return made


def test_a_start_up_lifts_a_pause_that_was_ordered_there():
    lifecycle = Lifecycle()
    assert calls(lifecycle, Order.PAUSE, Order.RESET) == [True, "stop"]
    assert not lifecycle.active
    assert calls(lifecycle, Order.STARTUP, Order.STARTUP) == [False]
    assert lifecycle.active


def test_a_start_up_leaves_another_pause_alone_but_a_resume_does_not():
    lifecycle = Lifecycle()
    calls(lifecycle, Order.PAUSE)
    lifecycle.overruled()
    assert calls(lifecycle, Order.STARTUP, Order.RESUME) == [False]
