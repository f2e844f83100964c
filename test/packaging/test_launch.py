"""The launch files, as far as they can be tested without `ros2 launch`, and the programs."""

import ast
import io
import json
import os
import re
import runpy
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from fleet_cli import launch_plan
from fleet_world.launch_variables import LAUNCHED
from fleet_world.resources import params_dir
from kmpc_planner.guided_drive import ROOM, SPEED

ROOT = Path(__file__).resolve().parents[2]
LAUNCH_FILES = sorted((ROOT / "launch").glob("*.py"))
PROGRAMS = set(re.findall(r"install_program\((\S+) ", (ROOT / "CMakeLists.txt").read_text()))
ROBOT = dict.fromkeys(("namespace", "map", "keepout", "bag"), "")
ROBOT |= {"params": str(params_dir() / "turtlebot4.yaml"), "record": "true"}
ROBOT |= {"global_tf": "true", "use_sim_time": "false"}


def outside_imports(path, seen):
    """The top-level packages of others that a file can come to import."""
    found = set()
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        if isinstance(node, ast.ImportFrom):
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        for parts in (name.split(".") for name in names):
            if not (ROOT / parts[0] / "__init__.py").exists():
                found.add(parts[0])
            for stem in (ROOT.joinpath(*parts[: count + 1]) for count in range(len(parts))):
                for file in {stem / "__init__.py", stem.with_suffix(".py")} - seen:
                    seen.add(file)
                    found |= outside_imports(file, seen) if file.exists() else set()
    return found - sys.stdlib_module_names


@pytest.mark.parametrize("path", LAUNCH_FILES, ids=lambda path: path.name)
def test_a_launch_file_needs_only_what_ros_itself_has(path):
    assert outside_imports(path, set()) == {"ament_index_python", "launch", "launch_ros"}


@pytest.fixture
def ask(monkeypatch, capsys):
    def ask(question, **request):
        monkeypatch.setattr(sys, "stdin", io.StringIO(json.dumps(request)))
        assert launch_plan.main([question]) == 0
        return json.loads(capsys.readouterr().out)

    return ask


def test_a_robots_nodes_respawn_but_its_recorder_does_not(ask):
    nodes = ask("robot", values=ROBOT, planner=True, overrides={"robot.max_speed": 0.2})["answer"]
    assert {node["executable"]: node.get("respawn", False) for node in nodes} == {
        **dict.fromkeys(("filter_node", "planner_node", "drive_node"), True),
        "recorder_node": False,
    }
    assert nodes[0]["parameters"][0]["robot.max_speed"] == 0.2
    assert ["tf", "/tf"] in nodes[0]["remappings"]


def test_the_guided_drive_has_installed_programs_and_the_defaults_of_the_simulator(ask):
    values = ROBOT | defaults("calibrate")
    assert (float(values["speed"]), float(values["room"])) == (SPEED, ROOM)
    names = [node["executable"] for node in ask("guided_drive", values=values)["answer"]]
    assert names == ["filter_node", "drive_node", "recorder_node", "guided_drive_node"]
    assert set(names) <= PROGRAMS


def defaults(name):
    text = (ROOT / "launch" / f"{name}.launch.py").read_text()
    return dict(re.findall(r'"(\w+)": \("([^"]*)"', text))


def test_the_warehouses_defaults_give_installed_programs(ask, tmp_path):
    values = defaults("warehouse") | {"out": str(tmp_path)}
    fleet = ask("warehouse", values=values)["answer"]
    assert len(fleet["processes"]) > 16
    assert {process["executable"] for process in fleet["processes"]} <= PROGRAMS
    assert Path(fleet["parameter_file"]).is_file()


def test_bad_input_is_refused_before_any_node_starts(ask):
    reply = ask("robot", values=ROBOT | {"record": "maybe"}, planner=True, overrides={})
    assert reply == {"refusal": ["record:=", "", "expected true or false, got 'maybe'"]}
    assert (
        ask("warehouse", values=defaults("warehouse") | {"drive": "tank"})["refusal"][0]
        == "drive:="
    )


def program(folder, source, **environment):
    (folder / "trial.py").write_text(source)
    script = "from fleet_world.program import *; sys.exit(run_program('node', 'trial'))"
    environment = {key: value for key, value in os.environ.items() if key != "HOME"} | environment
    words = [sys.executable, "-c", script]
    return subprocess.run(words, cwd=folder, env=environment, capture_output=True, text=True)


def test_a_program_says_when_it_compiles_and_only_then(tmp_path):
    source = (
        "import os\nfrom fleet_world.arrays import kernel\n"
        "@kernel\ndef zero():\n    return 0\n"
        "def main():\n    return zero() * len(os.environ['HOME'])\n"
    )
    first, second = program(tmp_path, source), program(tmp_path, source)
    assert first.stderr.startswith("node: compiling numeric kernels")
    assert (first.stderr.count("\n"), second.stderr, second.returncode) == (1, "", 0)


@pytest.mark.parametrize(
    "source", [f"import os; os.kill(os.getpid(), {signal.SIGINT:d})", "main = lambda: 130"]
)
def test_ctrl_c_under_a_launch_file_is_quiet_while_importing_and_after(tmp_path, source):
    launched = program(tmp_path, source, **{LAUNCHED: "1"})
    assert (launched.returncode, launched.stderr) == (0, "")
    assert program(tmp_path, source).returncode != 0


@pytest.mark.parametrize("distro", ["kilted", "jazzy"])
def test_the_lock_pins_every_dependency_and_names_no_host(distro):
    from packaging.requirements import Requirement
    from packaging.utils import canonicalize_name

    text = (ROOT / "requirements" / f"{distro}.lock").read_text()
    pins = [Requirement(line) for line in text.splitlines() if not line.startswith("#")]
    assert all(re.fullmatch(r"==[\w.]+", str(pin.specifier)) for pin in pins)
    read = runpy.run_path(str(ROOT / "cmake" / "environment.py"))["requirements"]
    for group in ("dependencies", "physics", "test", "lint"):
        for wanted in map(Requirement, read(group)):
            found = [pin for pin in pins if pin.name == canonicalize_name(wanted.name)]
            assert found, f"{wanted.name} is not locked: run requirements/lock"
            assert all(str(pin.specifier)[2:] in wanted.specifier for pin in found)


def test_nothing_implies_humble():
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("params/*.yaml")]
    for page in pages:
        for line in page.read_text(encoding="utf-8").splitlines():
            assert "humble" not in line.lower() or "not supported" in line, page
