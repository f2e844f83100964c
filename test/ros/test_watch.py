"""The live page's ROS side, against a robot's real nodes."""

import asyncio
import time

import pytest

from ros.need import need_ros

need_ros()

from fleet_audit.nodes.watch import Commander, Listener
from fleet_audit.watch.board import Board
from fleet_audit.watch.orders import Order

from ros.rig import SHELF_FACE


def test_it_shows_and_commands_a_robot(rig, monkeypatch):
    monkeypatch.setattr("fleet_audit.nodes.watch.ANSWER_WITHIN", 120.0)
    monkeypatch.setattr("fleet_audit.watch.robot.SILENT_AFTER", 120.0)
    robot, board = rig(), Board()
    listener, commander = Listener(board), Commander(board)

    def until(condition, chosen=None):
        def shown():
            listener.discover(time.monotonic())
            listener.take(time.monotonic())
            commander.keep_up()
            snapshot = board.snapshot(time.monotonic(), chosen)
            return snapshot["robots"] and condition(snapshot | snapshot["robots"][0])

        robot.until(shown)
        return board.snapshot(time.monotonic(), chosen)

    def order(kind, key, then, **place):
        async def give():
            task = asyncio.create_task(commander.obey(Order(kind=kind, robot=key, **place)))
            while not task.done():
                await asyncio.sleep(0.02)
                robot.run(0.04)
                listener.take(time.monotonic())
            return task.result()

        assert asyncio.run(give()) == []
        return until(lambda shown: shown["state"] == then)["robots"][0]

    def scans():
        return [it.topic for it in listener.node.subscriptions if it.topic.endswith("scan")]

    try:
        until(lambda shown: shown["state"] == "idle" and shown["scene"]["shelves"])
        assert order("goal", "/r0", "driving", x=0.8, y=0.0)["goal"] == [0.8, 0.0]
        assert scans() == []
        returns = until(lambda shown: all(shown["layers"]), "/r0")["layers"][0]
        assert scans() == ["/r0/scan"]
        assert [x for x, _ in returns] == pytest.approx([SHELF_FACE] * len(returns), abs=0.1)
        order("pause", "/r0", "paused")
        order("goal", "/r0", "paused", x=1.2, y=0.0)
        until(lambda shown: shown["goal"] == [1.2, 0.0])
        order("stop", None, "stopped")
        order("release", "/r0", "paused")
        order("resume", None, "arrived")
        assert board.snapshot(time.monotonic())["goals"] == 1
        assert robot.state[:2] == pytest.approx([1.2, 0.0], abs=0.2)
    finally:
        commander.close()
        listener.node.destroy_node()
        commander.node.destroy_node()


def test_the_map_is_shown_before_any_robot_has_its_place(rig):
    robot, board = rig(stages=["safety_filter"]), Board()
    robot.tamper = lambda _: None
    listener = Listener(board)

    def look():
        listener.discover(time.monotonic())
        listener.take(time.monotonic())

    robot.until(lambda: board.scene()["shelves"], each_step=look)
    listener.node.destroy_node()
    assert board.robots["/r0"].pose is None
