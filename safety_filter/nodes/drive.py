"""The drive's program. It must outlive the other nodes, so it loads no compiler."""

import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from fleet_world import arrays
from fleet_world.ros.process import run_robots

_NODE = "safety_filter.nodes.drive_node"


def __getattr__(name: str) -> Any:
    """`DriveNode` and its constants, which are imported only when asked for."""
    if name.startswith("_"):
        raise AttributeError(name)
    return getattr(import_module(_NODE), name)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the node until a signal."""
    arrays.compiling = False
    try:
        node = import_module(_NODE).DriveNode
    finally:
        arrays.compiling = True
    return run_robots("drive_node", node, argv, has_deadline=True)


if __name__ == "__main__":
    sys.exit(main())
