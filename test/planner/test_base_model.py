"""The Koopman model of a differential base: its maths, its fit and its file."""

import json
import math

import numpy as np
import pytest
from builders import settings_with

from fleet_cli.main import main
from fleet_world.errors import InputError
from fleet_world.flags import read_settings_file
from fleet_world.resources import params_dir
from fleet_world.settings import load_settings
from kmpc_planner.koopman.base_fit import BaseLog, fit_base, within_wheel_limits
from kmpc_planner.koopman.base_model import base_lift, commands_in_flight, lagged_model
from kmpc_planner.koopman.model_file import (
    base_model,
    guarded_model,
    load_model,
    save_model,
    shipped_model,
)


def drive(commands, step, lag, dead_time, gains=(1.0, 1.0), dt=0.002):
    """Rows (time, x, y, yaw, speed, turn rate) of a base that gets a command every `step`."""
    x = y = yaw = speed = turn = 0.0
    rows, share = [(0.0,) * 6], 1 - math.exp(-dt / lag)
    for k in range(round(len(commands) * step / dt)):
        index = math.floor(((k + 0.5) * dt - dead_time) / step)
        told = commands[index] if index >= 0 else (0.0, 0.0)
        speed += share * (gains[0] * told[0] - speed)
        turn += share * (gains[1] * told[1] - turn)
        x, y, yaw = x + dt * speed * math.cos(yaw), y + dt * speed * math.sin(yaw), yaw + dt * turn
        rows.append(((k + 1) * dt, x, y, math.remainder(yaw, math.tau), speed, turn))
    return np.array(rows)


def log_of(seconds=60, gains=(0.85, 0.7)):
    commands = np.random.default_rng(0).uniform((-0.2, -1), (1, 1), (2 * seconds, 2))
    odometry = drive(commands.tolist(), 0.5, 0.2, 0.15, gains, 0.01)[::5]
    return BaseLog(np.column_stack([0.5 * np.arange(len(commands)), commands]), odometry)


@pytest.mark.parametrize(("lag", "dead_time"), [(0.08, 0.0), (0.3, 0.05), (0.1, 0.31)])
def test_the_lagged_model_agrees_with_integration(lag, dead_time):
    commands = np.random.default_rng(1).uniform(-1, 1, (12, 2))
    model, true = lagged_model(0.12, lag, dead_time), drive(commands, 0.12, lag, dead_time)[-1]
    lifted, turned = np.array(base_lift(0, 0, np.zeros((commands_in_flight(model), 2)))), 0.0
    for command in commands:
        lifted = model.transition @ lifted + model.control @ command
        turned += lifted[2]
    assert [turned, *lifted[3:5]] == pytest.approx(true[3:], abs=2e-3)


def test_the_fit_finds_a_slow_and_weak_base():
    _, found = fit_base([log_of()], 0.12, "log")
    learned, lagged, kinematic = (found.errors[k][0] for k in ("learned", "lagged", "kinematic"))
    assert learned < 0.01 < 0.2 * kinematic
    assert learned < lagged < kinematic


def test_rows_out_of_order_or_not_finite_do_not_spoil_a_fit():
    commands, odometry = log_of()
    odometry[100, 1], odometry[200, 0] = math.nan, math.inf
    _, found = fit_base([BaseLog(commands[::-1], odometry[::-1])], 0.12, "log")
    assert found.errors["learned"][0] < 0.01


@pytest.mark.parametrize(
    ("log", "words"),
    [
        (log_of(10), "a fit needs"),
        (BaseLog(np.empty(0), log_of(20).odometry), "a fit needs"),
        (log_of(30, (-1.0, -1.0)), "did not follow"),
        (log_of(30, (0.2, 1.0)), "did not follow"),
    ],
)
def test_a_log_that_shows_too_little_is_refused(log, words):
    with pytest.raises(InputError, match=words):
        fit_base([log], 0.12, "log")


def test_a_command_past_a_wheels_limit_is_slowed_along_its_arc():
    settings = settings_with(drive__max_speed=0.3, drive__wheel_separation=0.2)
    log = BaseLog(np.array([[0, 0.4, -2.0], [1, 0.1, 1.0]]), np.empty((0, 6)))
    expected = np.array([[0, 0.2, -1.0], [1, 0.1, 1.0]])
    assert within_wheel_limits(log, settings).commands == pytest.approx(expected)


def test_a_real_bag_gives_a_model_that_beats_the_kinematic_one(shared, tmp_path, capsys):
    bag, path = shared / "recordings" / "neato_drive_square", tmp_path / "neato.json"
    assert main(["train", "--lift", "base", "--bag", str(bag), "--out", str(path)]) == 0
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    errors = {words[0]: float(words[1]) for words in lines if words[0].endswith(":")}
    assert errors["learned:"] < 0.3 * errors["kinematic:"]
    assert base_model(settings_with(planner__base_model=str(path))).lift == "base"


@pytest.mark.parametrize("name", ["turtlebot4", "turtlebot3", "warehouse_robot"])
def test_a_shipped_model_loads_by_its_name(name):
    assert base_model(settings_with(planner__base_model=name)) is load_model(shipped_model(name))


def test_only_a_base_model_is_written_in_the_new_format(tmp_path):
    for model, version in ((lagged_model(0.1, 0.2), 2), (load_model(shipped_model("local")), 1)):
        save_model(model, path := tmp_path / "model.json")
        assert json.loads(path.read_text())["format"] == version
        assert load_model(path).control == pytest.approx(model.control)


def test_a_model_in_the_wrong_setting_or_of_a_runaway_base_is_refused(tmp_path):
    with pytest.raises(InputError, match="base_model"):
        guarded_model(settings_with(planner__model=str(shipped_model("turtlebot4"))))
    with pytest.raises(InputError, match="lift"):
        base_model(settings_with(planner__base_model="local"))
    model = lagged_model(0.1, 0.2)
    model.transition[3, 3] = 1.1
    save_model(model, path := tmp_path / "model.json")
    with pytest.raises(InputError, match="does not follow"):
        base_model(settings_with(planner__base_model=str(path)))


@pytest.mark.parametrize("robot", ["turtlebot4", "turtlebot3", "warehouse_robot"])
def test_a_copy_of_a_shipped_robot_file_finds_its_model_anywhere(robot, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    copy = tmp_path / "mine.yaml"
    copy.write_bytes((params_dir() / f"{robot}.yaml").read_bytes())
    settings = load_settings((copy, read_settings_file(copy)))
    assert base_model(settings) is load_model(shipped_model(robot))
