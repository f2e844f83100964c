"""Find the files of `params/`, in a checkout and once installed."""

from pathlib import Path

ROBOTS = ("turtlebot4", "turtlebot3", "warehouse_robot")  # Each has a file in `params_dir`.


def params_dir() -> Path:
    """The folder with the built-in scenarios, the frozen models and the parameter files."""
    package = Path(__file__).resolve().parent
    installed = package / "params"
    return installed if installed.is_dir() else package.parent / "params"
