"""Contacts, refusals and whole runs of the physics plant."""

import ast
import json
import sys
from pathlib import Path

import pytest
from rigs import drive, room

import fleet_sim.physics
from benchmarks.physics import run_one
from fleet_cli.main import main
from fleet_sim.warehouse import Warehouse
from fleet_world.flags import RunOptions, read_settings_file
from fleet_world.resources import params_dir
from fleet_world.settings import flatten


def trips(*starts):
    return [{"name": f"r{k}", "start": list(at), "goal": [2, 2]} for k, at in enumerate(starts)]


@pytest.mark.parametrize(("robot", "nose"), [(None, 0.22), ("warehouse_robot", 0.4)])
def test_a_shelf_stops_a_robot_and_counts_as_a_collision(robot, nose):
    warehouse = Warehouse(room("physics", robot, {"robots": trips((2.3, 0, 0))}))
    drive(warehouse, 0.6, 0.3)
    assert warehouse.judge.safe
    states, _ = drive(warehouse, 1.8, 0.3)
    assert states[:, 0].max() == pytest.approx(3 - nose, abs=0.01)
    assert {hit.other for hit in warehouse.judge.collisions} == {"(shelf)"}
    assert not warehouse.summary()["safe"]


def test_robots_collide_when_their_bodies_touch_not_when_they_are_inside_the_separation():
    pair = {"robots": trips((0, 0, 0), (0.7, 0, 1.5))}
    warehouse = Warehouse(room(content=pair, robot__separation=0.6))
    drive(warehouse, 0.72, 0.3)
    assert warehouse.judge.min_pair_gap < 0
    assert warehouse.judge.safe
    drive(warehouse, 0.6, 0.3)
    hit = warehouse.judge.collisions[0]
    assert (hit.robot, hit.other, hit.distance) == ("r0", "r1", pytest.approx(0.44, abs=0.01))


@pytest.mark.parametrize(
    ("path", "speed", "hit"), [([[0.7, 0]], 0.3, 1), ([[1, 0], [-2, 0]], 0.0, 0)]
)
def test_a_contact_with_a_person_is_laid_to_whoever_closed_the_gap(path, speed, hit):
    warehouse = Warehouse(room(content={"people": [{"path": path}]}))
    states, _ = drive(warehouse, 2.4, speed)
    assert (warehouse.judge.people_touched, warehouse.judge.people_hit) == (1, hit)
    assert states[-1, 3] == pytest.approx(0.95 * speed, abs=0.003)


def test_sim_runs_on_the_physics_plant_and_repeats_itself(tmp_path, capsys):
    pytest.importorskip("mujoco")
    flags = ["sim", "door", "--plant", "physics", "--duration", "2.4", "--out"]
    summaries = []
    for folder in (tmp_path / "first", tmp_path / "second"):
        main([*flags, str(folder)])
        summaries.append(json.loads((folder / "summary.json").read_text()))
    assert "laser sensing, diff, physics plant" in capsys.readouterr().out
    assert summaries[0]["distance_driven"] == summaries[1]["distance_driven"] > 1
    assert (summaries[0]["plant"], summaries[0]["safe"]) == ("physics", True)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--drive", "holonomic"], "drive.kind"),
        (["--sensing", "snapshot"], "sensing.kind"),
        (["--set", "sim.disturbance=worst"], "sim.disturbance"),
        (["--set", "laser.sweep_time=0.2"], "laser.sweep_time"),
        (["--set", "physics.posts=[0.1, 0.1]"], "physics.posts"),
        (["--plant-set", "period=0.1"], "--plant-set: period"),
        (["--plant-set", "drive.lagg=0.1"], "--plant-set"),
        (["--plant-params", "absent.yaml"], "absent.yaml"),
        ([], "pip install mujoco-core"),
    ],
)
def test_what_it_cannot_run_is_refused_by_name(flags, words, tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "mujoco", None)
    assert main(["sim", "door", "--plant", "physics", "--out", str(tmp_path / "run"), *flags]) == 2
    assert words in capsys.readouterr().err
    assert not (tmp_path / "run").exists()


def test_the_plants_file_replaces_the_robots_file_and_flags_hold_for_both(tmp_path):
    believed = tmp_path / "believed.yaml"
    believed.write_text("drive: {kind: diff, deadband: 0.02}\nsensing: {kind: laser}\n")
    true = str(params_dir() / "turtlebot4.yaml")
    scenario = RunOptions(
        "door", seed=3, params=str(believed), plant_params=true, plant_overrides=("drive.lag=0.3",)
    ).load()
    own, plant = scenario.robots[0].settings, scenario.as_plant().settings
    assert (own.drive.deadband, own.drive.lag, own.laser.reversed) == (0.02, 0.08, False)
    assert (plant.drive.deadband, plant.drive.lag, plant.laser.reversed) == (0.0, 0.3, True)
    assert own.sim.seed == plant.sim.seed == 3


def test_it_imports_no_model_of_the_filter_the_planner_or_the_simple_plant():
    models = ("safety_filter", "kmpc_planner", "fleet_sim.sensors", "fleet_sim.plant")
    imported = {
        node.module
        for file in Path(fleet_sim.physics.__file__).parent.glob("*.py")
        for node in ast.walk(ast.parse(file.read_text()))
        if isinstance(node, ast.ImportFrom)
    }
    assert {name for name in imported if name.startswith(models)} == {"fleet_sim.plant.truth"}


@pytest.mark.parametrize("text", ["planner: {base_model: %s}", "planner.base_model: %s"])
def test_a_base_model_is_looked_for_beside_its_parameter_file(text, tmp_path):
    found = []
    for name in ("base.json", "kinematic"):
        (tmp_path / "robot.yaml").write_text(text % name)
        scenario = RunOptions("door", drive="diff", params=str(tmp_path / "robot.yaml")).load()
        found.append(scenario.settings.planner.base_model)
    assert found == [str(tmp_path / "base.json"), "kinematic"]


def test_a_turtlebot_3_gets_through_a_door_of_1_8_times_its_width():
    robot = flatten(read_settings_file(params_dir() / "turtlebot3.yaml")) | {"sim.plant": "physics"}
    summary = run_one(("door", robot, robot))
    assert summary["safe"] and summary["goals"] == 1
