"""Write docs/parameters.md: python -m fleet_world.settings.reference > docs/parameters.md"""

from collections.abc import Iterator
from typing import Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from fleet_world.settings.layers import SENSING_DEFAULTS
from fleet_world.settings.root import Settings

INTRODUCTION = """\
# Parameters

Each entry gives the default, where `null` is unset, and then the range or the choices. Some
defaults [follow the sensing](#defaults-that-follow-sensingkind), and a node has
[its own](ros.md#parameters). Keys may be nested or dotted. In a simulation, flags win over `--set`,
that over `--params`, and that over the scenario. This page is generated from the settings' code.
"""
# What a real robot needs comes first. A section that is not named here comes last.
ORDER = ("robot", "fleet", "drive", "sensing", "laser", "people", "node", "traffic", "filter")


def _spelt(value: object) -> str:
    """As in a YAML file."""
    if value is None:
        return "null"
    if isinstance(value, tuple):
        return str(list(value))
    return str(value).lower() if isinstance(value, bool) else str(value)


def _range(field: FieldInfo) -> str:
    """The choices, or an interval whose square brackets include their ends."""
    if get_origin(field.annotation) is Literal:
        return "(" + ", ".join(f"`{choice}`" for choice in get_args(field.annotation)) + ")"
    ends = {
        name: f"{getattr(limit, name):g}"
        for limit in field.metadata
        for name in ("gt", "ge", "lt", "le")
        if hasattr(limit, name)
    }
    low = f"[{ends['ge']}" if "ge" in ends else f"({ends.get('gt', '-∞')}"
    high = f"{ends['le']}]" if "le" in ends else f"{ends.get('lt', '∞')})"
    return f"{low}, {high}" if ends else ""


def _section(values: BaseModel, prefix: str) -> Iterator[str]:
    inner = {name: value for name, value in values if isinstance(value, BaseModel)}
    for name, field in type(values).model_fields.items():
        if name not in inner:
            entry = f"- `{prefix}{name}: {_spelt(getattr(values, name))}` {_range(field)}"
            yield " ".join(f"{entry} {field.description or ''}".split())
    for name in sorted(inner, key=lambda name: (*ORDER, name).index(name)):
        section = inner[name]
        yield f"\n## {prefix}{name}\n\n{' '.join((type(section).__doc__ or '').split())}\n"
        yield from _section(section, f"{prefix}{name}.")


def reference_page() -> str:
    """The whole page."""
    lines = [INTRODUCTION, *_section(Settings(), ""), "\n## Defaults that follow `sensing.kind`\n"]
    for kind, defaults in SENSING_DEFAULTS.items():
        listed = ", ".join(f"`{key}: {_spelt(value)}`" for key, value in defaults.items())
        lines.append(f"- `{kind}`: {listed}.")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    print(reference_page(), end="")
