"""`kmpc-fleet audit`: check recorded bags, without ROS."""

import argparse
import gc
import json
import sys
from collections import Counter
from pathlib import Path
from typing import Any

from tqdm import tqdm

from fleet_audit.audit import Audit
from fleet_audit.report.audit import describe
from fleet_audit.report.from_scans import worst_hold_ups
from fleet_report.page import Verdict, write_page
from fleet_sim.outputs import finite, new_run_folder
from fleet_world.errors import InputError

MOST_PRINTED = {"collision": 100, "backup": 0, "stop": 0}  # Of other kinds, five.
COLLECT_AFTER = 50_000  # New objects. An audit makes many, and next to no cycles.


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the flags."""
    add = parser.add_argument
    add("bags", nargs="+", metavar="BAG", help="a bag's folder or file; several are merged")
    add("--json", action="store_true", help="print the whole result as JSON")
    add("--out", metavar="DIR", help="folder for report.html (default: a new one under runs/)")


def run(args: argparse.Namespace) -> int:
    """Audit, write the page and print the result. Return 0 clean, 1 violation or 3 incomplete."""
    folder = None if args.out is None else new_run_folder(args.out)
    gc.freeze()  # Or else each full collection goes through all of the compiler's objects.
    gc.set_threshold(COLLECT_AFTER)
    with tqdm(unit=" steps", delay=2, leave=False, disable=None) as progress:
        audit = Audit(args.bags, progress.update)
    verdict, page = describe(audit.findings), None
    try:
        path = (folder or new_run_folder(None)) / "report.html"
        write_page(path, verdict, audit.scene(), audit.timeline)
        page = path
    except (InputError, OSError) as error:  # The verdict stands without its page.
        print(f"kmpc-fleet: no report.html: {error}", file=sys.stderr)
    if args.json:
        result = finite(audit.result) | {"report": page and str(page)}
        print(json.dumps(result, indent=2, allow_nan=False))
    else:
        for line in _lines(audit.findings, verdict, page):
            print("".join(c if c.isprintable() else "?" for c in line))
    gc.freeze()  # Likewise the collections at the exit.
    return int(audit.result["exit_code"])


def _lines(result: dict[str, Any], verdict: Verdict, page: Path | None) -> list[str]:
    lines = [f"{verdict.title}: {verdict.headline.upper()}. {verdict.sentence}"]
    if result["steps"]:
        lines.append(f"  {'Covers':<18}{result['start']:.3f} s to {result['end']:.3f} s")
    lines += [f"  {label:<18}{value}" for label, value in verdict.figures.items()]
    lines += [f"  {'':<18}{line}" for line in worst_hold_ups(result)]
    lines += [f"  {note}" for note in verdict.notes]
    printed: Counter[str] = Counter()
    for incident in result["incidents"]:
        kind = incident["kind"]
        if printed[kind] < MOST_PRINTED.get(kind, 5):
            printed[kind] += 1
            when = "" if incident["time"] is None else f" at {incident['time']:.3f} s"
            who = f" ({', '.join(incident['robots'])})" if incident["robots"] else ""
            rows = f" [{'; '.join(incident['rows'])}]" if incident["rows"] else ""
            lines.append(f"  {kind}{when}{who}: {incident['detail']}{rows}")
    rest = Counter(result["counts"]) - printed
    if rest:
        lines.append(f"  not listed here: {', '.join(f'{k} × {n}' for k, n in rest.items())}")
    return lines + [f"  report: {page}"] * (page is not None)
