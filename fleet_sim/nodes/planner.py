"""The planner node of a simulated robot: the real one, plus the baselines and packet loss."""

import sys
import zlib
from collections.abc import Sequence

from kmpc_fleet import msg

from fleet_sim.baselines.controllers import planner_for
from fleet_sim.random_streams import LOSS, uniform
from fleet_world.arrays import Array
from fleet_world.ros.process import run_robots
from kmpc_planner.nodes.planner import PlannerNode


class SimPlannerNode(PlannerNode):
    """In real time no plant stands between the robots, so each loses packets at its own end."""

    def __init__(self, namespace: str | None = None) -> None:
        super().__init__(namespace, planner_for)
        self._draw(self.robot, 0)  # Loads the kernel.

    def hear(self, position: Array) -> list[msg.Plan]:
        """Drop `radio.dropout` of the packets."""
        radio = self.settings.radio
        return [
            packet
            for packet in super().hear(position)
            if self._draw(packet.sender, packet.sequence % 2**32 // radio.burst) >= radio.dropout
        ]

    def _draw(self, sender: str, slot: int) -> float:
        link = zlib.crc32(sender.encode()), zlib.crc32(self.robot.encode())
        return uniform(self.settings.sim.seed, LOSS, slot, *link)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the node until a signal."""
    return run_robots("sim_planner_node", SimPlannerNode, argv, gives_way=True)


if __name__ == "__main__":
    sys.exit(main())
