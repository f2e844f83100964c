"""Settings as ROS parameters."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fleet_world.settings import Settings, flatten, load_settings
from fleet_world.settings.layers import Layer
from fleet_world.site_rules import check_rules

REAL_ROBOT: Layer = ("defaults", {"sensing.kind": "laser", "drive.kind": "diff"})
RCLPY_PARAMETERS = ("use_sim_time", "start_type_description_service", "qos_overrides.")


def as_parameters(settings: Settings) -> dict[str, Any]:
    """All settings under dotted names, less the unset ones, which ROS has no value for."""
    values = flatten(settings.model_dump(mode="json"))
    if settings.robot.footprint is not None:  # Parameters cannot nest; Nav2 uses a string too.
        values["robot.footprint"] = json.dumps(settings.robot.footprint)
    values["laser.mounts"] = json.dumps(settings.laser.mounts)
    return {key: value for key, value in values.items() if value not in (None, [])}


def from_parameters(source: object, values: Mapping[str, Any]) -> Settings:
    """A node's settings. Unless they say otherwise, it has a laser and a differential base."""
    own = {key: value for key, value in values.items() if not key.startswith(RCLPY_PARAMETERS)}
    return load_settings(REAL_ROBOT, (source, own))


def robot_settings(path: Path, site: str, keepout: str, chosen: Mapping[str, Any]) -> Settings:
    """Check a robot's parameter file and its maps before any node starts.

    Args:
        path: The file. Paths in it count from its folder.
        site: A map file to use instead of the file's, `none`, or nothing.
        keepout: Likewise a keep-out mask.
        chosen: Values that win over the file's.
    """
    # Every node imports this module, and the drive is spared the readers of scenarios and images.
    from fleet_world.flags import read_settings_file
    from fleet_world.map_file import load_keepout, load_map

    path = path.expanduser()
    values = flatten(read_settings_file(path)) | dict(chosen)
    files = ["node.map_file", "node.keepout_file", "node.radio_key_file", "planner.model"]
    if str(values.get("planner.base_model")).endswith(".json"):  # Else it names a built-in one.
        files.append("planner.base_model")
    for key in files:
        if isinstance(values.get(key), str):
            values[key] = str((path.parent / Path(values[key]).expanduser()).resolve())
    if site == "none":
        values |= {"node.map_source": "none", "node.map_file": None}
    elif site:
        values["node.map_file"] = str(Path(site).expanduser().resolve())
    if keepout:
        values["node.keepout_file"] = str(Path(keepout).expanduser().resolve())
    settings = from_parameters(path, values)
    if settings.node.map_file is not None:
        load_map(settings.node.map_file)
    if settings.node.keepout_file is not None:
        load_keepout(settings.node.keepout_file)
    check_rules(settings)
    return settings
