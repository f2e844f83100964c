"""`kmpc-fleet calibrate`: a robot's parameter file from a recording of it, without ROS."""

import argparse
import os
import textwrap
from pathlib import Path
from typing import Any

from tqdm import tqdm

from fleet_audit.calibration.calibrate import Calibration, calibrate
from fleet_audit.calibration.page import headline, page_text
from fleet_audit.calibration.params_file import in_order, params_text, printable, spelt
from fleet_audit.recordings.recording import Recording
from fleet_cli.recording_flags import add_recording_flags, given_layers, given_settings, wanted_of
from fleet_world.errors import InputError
from fleet_world.files import parse_yaml
from fleet_world.settings import flatten, load_settings
from fleet_world.settings.layers import Layer
from kmpc_planner.koopman.model_file import save_model

PATHS = (
    *("node.map_file", "node.keepout_file", "node.radio_key_file"),
    *("planner.model", "planner.base_model"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the flags."""
    add = parser.add_argument
    add("--out", metavar="FILE", required=True, help="the new file; its page is written beside it")
    add("--force", action="store_true", help="overwrite them if they exist")
    add_recording_flags(parser)("--cmd-vel", metavar="TOPIC", help="what the base was sent")


def run(args: argparse.Namespace) -> int:
    """Write the file, its page and perhaps a model of the base. Return 0 if they were written."""
    layers, out = given_layers(args), Path(args.out).expanduser()
    given = given_settings(layers)
    if out.is_dir() or not out.name:
        raise InputError("--out", "", f"{args.out!r} is a folder; name a file")
    stem = out.stem if out.suffix in (".yaml", ".yml") else out.name
    page, model = out.with_name(f"{stem}.html"), out.with_name(f"{stem}.base.json")
    _refuse_to_overwrite([out, page, model], Path(args.bag), args.force)
    with tqdm(unit=" messages", delay=2, leave=False, disable=None) as progress:
        recording = Recording(args.bag, wanted_of(args, args.cmd_vel), progress.update)
    with recording:
        result = calibrate(
            recording, given, _stated(layers, flatten(given.model_dump(mode="json")))
        )
    findings, name = result.sheet.findings, Path(args.bag).resolve().name
    if result.model is not None:
        key = "planner.base_model"
        findings[key] = findings[key]._replace(value=model.name)
    text = params_text(result, name)
    load_settings(("the calibrated settings", parse_yaml(text, out)["/**"]["ros__parameters"]))
    html = page_text(result, name)
    _refuse_to_overwrite([out, page, model], Path(args.bag), args.force)
    if result.model is not None:
        save_model(result.model, model)
    _write(page, html)
    _write(out, text)
    for line in (*_lines(result, name), f"Wrote {out}, and its plots to {page}"):
        print(printable(line))
    return 0


def _stated(layers: list[Layer], checked: dict[str, Any]) -> dict[str, Any]:
    """The values that are not defaults, with paths that hold from the new file's folder too."""
    stated = {key: checked[key] for key in ("sensing.kind", "drive.kind")}
    for source, values in layers:
        for key in flatten(values).keys() & checked.keys():
            stated[key] = value = checked[key]
            if key in PATHS and value is not None:
                folder = Path() if source == "--set" else Path(str(source)).parent
                path = folder / Path(value).expanduser()
                stated[key] = str(path.resolve()) if path.is_file() else value
    return stated


def _refuse_to_overwrite(paths: list[Path], bag: Path, force: bool) -> None:
    for path in filter(os.path.lexists, paths):
        own = path.resolve()
        in_bag = own.parent == bag.resolve() and own.name == "metadata.yaml"
        if own == bag.resolve() or in_bag or own.suffix in (".mcap", ".db3", ".bag"):
            raise InputError(path, "", "is part of a bag, and a bag is never overwritten")
        if path.exists() and not path.is_file():
            raise InputError(path, "", "is not a regular file")
        if not force:
            raise InputError(path, "", "exists already; --force overwrites it")


def _write(path: Path, text: str) -> None:
    """Whole or not at all."""
    path = path.resolve()
    draft = path.with_name(f"{path.name}.{os.getpid()}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_text(text, encoding="utf-8")
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(path, "", f"cannot write it: {error.strerror}") from error


def _lines(result: Calibration, name: str) -> list[str]:
    sheet, missing = result.sheet, dict[str, list[str]]()
    lines = [f"{name}: {headline(result)}, from {result.summary}."]
    for key in in_order(sheet.findings):
        value, evidence, manoeuvre = sheet.findings[key]
        before = "unset" if sheet.before[key] is None else spelt(sheet.before[key])
        if value is not None and spelt(value) != before and "simulator" not in evidence:
            shown, before = (textwrap.shorten(text, 60) for text in (spelt(value), before))
            lines.append(f"  {key:<28}{shown}  (was {before})")
        if manoeuvre:
            missing.setdefault(manoeuvre, []).append(key)
    lines += [f"  Not shown {', '.join(keys)}: {what}" for what, keys in missing.items()]
    lines += [f"  Note      {note}" for note in result.notes]
    return lines + [f"  Warning   {warning}" for warning in sheet.warnings]
