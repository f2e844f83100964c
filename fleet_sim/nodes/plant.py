"""The plant node: runs a scenario against the robots' nodes, and writes the run's files."""

import argparse
import json
import sys
import time
from collections.abc import Sequence
from pathlib import Path

from rclpy.duration import Duration
from rclpy.node import Node
from tqdm import tqdm

from fleet_sim.nodes.lockstep import Lockstep
from fleet_sim.nodes.realtime import Realtime, without_simulated_delay
from fleet_sim.nodes.site import Site
from fleet_sim.outputs import RunFiles
from fleet_sim.plant.dynamics import SUBSTEPS
from fleet_sim.warehouse import Warehouse
from fleet_world.errors import FleetError
from fleet_world.flags import RunOptions
from fleet_world.ros import topics
from fleet_world.ros.priority import FIRST, take_place
from fleet_world.ros.process import Spinner, ros_process
from fleet_world.ros.timers import SteadyTimers
from fleet_world.scenario import Scenario
from fleet_world.scenario_file import MAX_DURATION

START_PATIENCE = 300.0  # [s]
SETTLE = 0.5  # From the last node's appearance to the start, for discovery to end [s].
RECORDED = {
    *(topics.FILTER_STEP, topics.FILTER_SETTINGS, topics.FLOOR, topics.COMMAND, topics.CMD_VEL),
    *(topics.PLAN, topics.PLANNER_STEP, topics.SCAN, topics.ODOMETRY, topics.FREE_SPACE_STEP),
    *(name[1:] for name in (topics.TRUTH, topics.ROSTER, topics.CLOCK)),
}
FAILED, INTERRUPTED = 1, 130


class PlantNode(Node):
    """The warehouse, its sensors and, in lockstep, its radio and clock."""

    def __init__(self, scenario: Scenario, realtime: bool) -> None:
        super().__init__("plant", start_parameter_services=False)
        self._scenario, self._realtime = scenario, realtime
        self.warehouse = Warehouse(without_simulated_delay(scenario) if realtime else scenario)
        _rehearse(Warehouse(scenario))
        self._site = Site(self, self.warehouse)
        self.steady_timers = SteadyTimers(lambda: self.executor)
        self._pacer = (
            Realtime(self, self.warehouse, self.steady_timers)
            if realtime
            else Lockstep(self, self.warehouse)
        )

    def wait_for_nodes(self, spinner: Spinner, record: bool) -> None:
        """Return once all robots, and the recorder if there is one, are listening."""
        started = time.monotonic()
        while not spinner.stopping:
            missing = self._pacer.unready() or (["recorder"] * (record and self._unrecorded()))
            spinner.spin_for(0.25 if missing else SETTLE)
            if not missing:
                return
            if time.monotonic() - started > START_PATIENCE:
                raise FleetError(f"not there after {START_PATIENCE:g} s: {', '.join(missing)}")

    def run(self, spinner: Spinner, folder: Path, until_arrived: bool) -> bool:
        """Run the scenario to its end or to a signal, and write the files. True if it ended."""
        warehouse, pacer = self.warehouse, self._pacer

        def ended() -> bool:
            return warehouse.finished or (until_arrived and warehouse.dispatcher.settled)

        files = RunFiles(folder, self._scenario)
        self._site.begin(pacer.epoch(), self._realtime)
        warehouse.listen([*files.listeners, self._site])
        interval = 0.2 if sys.stderr.isatty() else 5.0
        total = None if self._scenario.duration >= MAX_DURATION else warehouse.holds
        bar = tqdm(total=total, unit="step", delay=2, leave=False, mininterval=interval)
        try:
            pacer.start()
            while not spinner.stopping and not ended():
                spinner.spin_for(0.2, ended)
                pacer.check()
                bar.update(warehouse.truth.step // SUBSTEPS - bar.n)
        finally:
            bar.close()
            files.finish(warehouse.summary() | pacer.summary())
        return ended()

    def close(self) -> None:
        """Let the recorder have the last messages."""
        self.steady_timers.close()
        for publisher in self.publishers:
            if publisher.topic_name == topics.TRUTH:
                publisher.wait_for_all_acked(Duration(seconds=2))

    def _unrecorded(self) -> bool:
        names = [name for name, _ in self.get_topic_names_and_types()]
        return any(
            all(end.node_name != "recorder" for end in self.get_subscriptions_info_by_topic(name))
            for name in names
            if name.rpartition("/")[2] in RECORDED and self.count_publishers(name)
        )


def _rehearse(warehouse: Warehouse) -> None:
    """Load the compiled code on a warehouse that is then thrown away."""
    for _ in range(SUBSTEPS):
        warehouse.sense(0)
        warehouse.advance()


def main(argv: Sequence[str] | None = None) -> int:
    """Exit 0 once the scenario has run to its end, whatever the robots did."""
    parser = argparse.ArgumentParser(prog="plant_node")
    parser.add_argument("--run", required=True, type=json.loads, help="the options, as JSON")
    parser.add_argument("--out", required=True, type=Path, help="an existing folder")
    parser.add_argument("--realtime", action="store_true")
    parser.add_argument("--record", action="store_true", help="wait for a recorder")
    parser.add_argument(
        "--until-arrived", action="store_true", help="end once all are at their goals"
    )
    with ros_process(parser, argv) as (spinner, args):
        plant = PlantNode(RunOptions(**args.run).load(), args.realtime)
        spinner.add(plant)
        if args.realtime:
            take_place(FIRST)
        try:
            plant.wait_for_nodes(spinner, args.record)
            ended = not spinner.stopping and plant.run(spinner, args.out, args.until_arrived)
        except (FleetError, OSError) as error:
            print(f"{parser.prog}: {error}", file=sys.stderr)
            return FAILED
        return 0 if ended else INTERRUPTED


if __name__ == "__main__":
    sys.exit(main())
