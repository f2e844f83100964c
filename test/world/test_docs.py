import argparse
import importlib
import re
import shlex
from pathlib import Path

import pytest

from fleet_world.files import parse_yaml
from fleet_world.scenario import build_scenario
from fleet_world.settings import Settings, flatten
from fleet_world.settings.reference import reference_page

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text_of(path):
    return path.read_text(encoding="utf-8")


def test_the_parameter_page_is_current():
    """Mend it with: ./run python -m fleet_world.settings.reference > docs/parameters.md"""
    assert text_of(ROOT / "docs" / "parameters.md") == reference_page()


def test_the_example_scenario_loads():
    example = text_of(ROOT / "docs" / "scenarios.md").split("```")[1].removeprefix("yaml")
    assert len(build_scenario(parse_yaml(example, "example")).robots) == 2


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text_of(page)):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(target), re.MULTILINE)
            slugs = [re.sub(r"[^\w -]", "", line).lower().replace(" ", "-") for line in headings]
            assert anchor in slugs, f"{file}#{anchor}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_commands_that_are_shown_parse(page):
    for line in re.findall(r"^(?:\./run|kmpc-fleet) ([^[\n]*)$", text_of(page), re.MULTILINE):
        words = shlex.split(line.removesuffix("\\"), comments=True)
        if words and words[0] not in ("test", "lint", "python"):
            parser = argparse.ArgumentParser(line, allow_abbrev=False)
            importlib.import_module(f"fleet_cli.{words[0]}").add_arguments(parser)
            assert parser.parse_known_args(words[1:])[1] == [], line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_parameters_that_are_named_exist(page):
    known = set(flatten(Settings().model_dump()))
    sections = "|".join({key.partition(".")[0] for key in known if "." in key})
    assert set(re.findall(rf"`((?:{sections})\.\w+)(?<!\.py)[`:=]", text_of(page))) <= known


def test_the_listed_api_imports():
    rows = re.findall(r"^\| `([\w.]+)` \|(.*?)\|", text_of(ROOT / "docs" / "architecture.md"), re.M)
    assert rows
    for module, names in rows:
        for name in re.findall(r"\w+", names):
            assert hasattr(importlib.import_module(module), name), f"{module}.{name}"
