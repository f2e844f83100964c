"""`kmpc-fleet fleet`, with real processes."""

import json
import os
import re
import shutil
import signal
import time
from pathlib import Path

import pytest
import yaml

from fleet_cli.main import main
from fleet_sim.description import prepare_fleet
from fleet_world.flags import RunOptions

PATIENCE = 600  # Only a hang comes near it [s].
HEAD_ON = ([-1.6, 0.0, 0.0], [1.6, 0.1]), ([1.6, 0.1, 3.141592653589793], [-1.6, 0.0, 1.0])
SHELF = [{"center": [0, 1.6], "size": [2, 0.6]}]


def finish(process):
    output = process.communicate(timeout=PATIENCE)[0]
    return process.returncode, output


def wait_for(condition):
    end = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < end
        time.sleep(0.05)


def children(process):
    """Its children's command lines, by process id."""
    ids = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
    return {int(pid): Path(f"/proc/{pid}/cmdline").read_text() for pid in ids}


def alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


def running(start, scenario, out, *flags):
    """A fleet whose plant has written its first steps, and its processes."""
    fleet, truth = start("fleet_cli", "fleet", scenario, "--out", out, *flags), out / "truth.csv"
    wait_for(lambda: fleet.poll() is not None or (truth.exists() and truth.stat().st_size))
    assert fleet.poll() is None, finish(fleet)
    return fleet, children(fleet)


def find(processes, *words):
    (pid,) = (pid for pid, line in processes.items() if all(word in line for word in words))
    return pid


def assert_same_as_sim(scenario, out, flags):
    main(["sim", str(scenario), "--out", str(out / "sim"), *flags])
    assert (out / "truth.csv").read_text() == (out / "sim" / "truth.csv").read_text()
    ours, theirs = (json.loads((at / "summary.json").read_text()) for at in (out, out / "sim"))
    for key in theirs.keys() - {"step_ms"}:
        assert ours[key] == theirs[key], key


def test_two_fleets_at_once_each_match_sim_and_audit_clean(start, scenario_file, tmp_path):
    scenario = scenario_file(*HEAD_ON, duration=6.0, shelves=SHELF)
    trials = {
        tmp_path / "paper": ["--controller", "paper", "--sensing", "snapshot", "--noise", "0.01"],
        tmp_path / "laser": ["--sensing", "laser", "--drive", "diff", "--seed", "3"],
    }
    fleets = [
        start("fleet_cli", "fleet", scenario, "--out", out, *flags, ROS_DOMAIN_ID="97")
        for out, flags in trials.items()
    ]
    outputs = [finish(fleet)[1] for fleet in fleets]
    assert len({re.search(r"ROS_DOMAIN_ID=(\d+)", text)[1] for text in outputs}) == 2
    for (out, flags), text in zip(trials.items(), outputs, strict=True):
        assert "trial: safe" in text
        assert_same_as_sim(scenario, out, flags)
        assert main(["audit", str(out / "bag")]) == 0


def test_nodes_that_share_processes_match_sim(start, scenario_file, tmp_path):
    robots = [
        {"start": [row, 0], "goals": [[row, 0.5], [8 - row, 2]], "max_accel": 1.4 + 0.2 * (row % 3)}
        for row in range(9)
    ]
    scenario, flags = scenario_file(*robots), ["--sensing", "independent", "--dropout", "0.4"]
    assert (
        "Starting 10 "
        in finish(start("fleet_cli", "fleet", scenario, "--out", tmp_path, *flags))[1]
    )
    assert_same_as_sim(scenario, tmp_path, flags)


@pytest.mark.parametrize("ending", ["Ctrl-C", "launcher killed", "node killed"])
def test_no_process_is_left(start, scenario_file, tmp_path, ending):
    fleet, processes = running(start, scenario_file(HEAD_ON[0], duration=5000), tmp_path)
    assert len(processes) == 4
    for pid in processes:
        assert b"DISCOVERY_RANGE=LOCALHOST\0" in Path(f"/proc/{pid}/environ").read_bytes()
    if ending == "node killed":
        os.kill(find(processes, "nodes.filter"), signal.SIGKILL)
    else:
        fleet.send_signal(signal.SIGINT if ending == "Ctrl-C" else signal.SIGKILL)
    code, output = finish(fleet)
    wait_for(lambda: not any(map(alive, processes)))
    assert code == {"Ctrl-C": 130, "launcher killed": -9, "node killed": 1}[ending]
    assert ("the safety_filter of r0 was killed by SIGKILL" in output) == (code == 1)
    assert "Traceback" not in output + (tmp_path / "nodes.log").read_text()
    assert json.loads((tmp_path / "summary.json").read_text())["duration"] < 5000
    assert (tmp_path / "bag" / "metadata.yaml").exists()


def test_in_real_time_a_run_outlives_a_killed_planner_and_filter(start, scenario_file, tmp_path):
    scenario = scenario_file(*HEAD_ON, duration=6.0, shelves=SHELF)
    fleet, processes = running(start, scenario, tmp_path, "--realtime", "--drive", "diff")
    os.kill(find(processes, "nodes.planner", "__ns:=/r0"), signal.SIGKILL)
    os.kill(find(processes, "nodes.filter", "__ns:=/r1"), signal.SIGKILL)
    code, output = finish(fleet)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (code, output.count("the rest go on")) == (1, 2)
    assert summary["safe"]
    assert summary["duration"] == pytest.approx(6.0)
    assert summary["missed_deadlines"] >= summary["missed_periods"] > 0


def test_in_real_time_a_node_lost_before_the_start_ends_the_run(start, scenario_file, tmp_path):
    scenario = scenario_file(*HEAD_ON, duration=6.0)
    fleet = start("fleet_cli", "fleet", scenario, "--out", tmp_path, "--realtime")
    wait_for(lambda: any("__ns:=/r1" in line for line in children(fleet).values()))
    os.kill(find(children(fleet), "nodes.planner", "__ns:=/r0"), signal.SIGKILL)
    code, output = finish(fleet)
    assert code == 1 and "the planner of r0 was killed by SIGKILL; see" in output


@pytest.mark.parametrize(("network", "interface"), [(False, "lo"), (True, "wlan0")])
def test_a_real_robots_interface_is_used_only_when_asked_for(tmp_path, network, interface):
    options = RunOptions("ports_4", overrides=("node.radio_interface=wlan0",))
    fleet = prepare_fleet(options, str(tmp_path), realtime=True, record=False, network=network)
    parameters = yaml.safe_load(fleet.parameter_file.read_text())["/**"]["ros__parameters"]
    assert parameters["node.radio_interface"] == interface


def test_an_existing_bag_is_refused_before_anything_is_touched(tmp_path, capsys):
    (tmp_path / "bag").mkdir()
    (tmp_path / "bag" / "metadata.yaml").write_text("mine")
    assert main(["fleet", "ports_4", "--out", str(tmp_path)]) == 2
    assert [path.name for path in tmp_path.iterdir()] == ["bag"]
    assert len(capsys.readouterr().err.splitlines()) == 1


@pytest.mark.parametrize(
    "words",
    [
        ["fleet", "ports_4", "--dropout", "2"],
        ["fleet", "ports_4", "--set", "node.map_file=a.yaml"],
        ["hosts", "--loss", "nan"],
        ["hosts", "--partition", "0"],
        ["hosts", "ports_12"],
    ],
)
def test_bad_input_exits_2_with_one_line(words, tmp_path, capsys):
    assert main([*words, "--out", str(tmp_path / "out")]) == 2
    assert len(capsys.readouterr().err.splitlines()) == 1
    assert not (tmp_path / "out").exists()


@pytest.mark.skipif(os.geteuid() != 0 or not shutil.which("nft"), reason="needs root and nftables")
@pytest.mark.parametrize("radio", [[], ["--direct"]], ids=["dds", "direct"])
def test_hosts_drops_real_packets_and_leaves_no_interface(start, scenario_file, tmp_path, radio):
    interfaces = set(Path("/sys/class/net").iterdir())
    scenario = scenario_file(*HEAD_ON, duration=4.0)
    words = ["hosts", scenario, "--loss", "0.5", "--out", tmp_path, *radio]
    _, output = finish(start("fleet_cli", *words))
    if "cannot make a network namespace" in output:
        pytest.skip("this machine allows no network namespaces")
    row = re.search(r"\| loss_50 \| (\d+) of (\d+) \| yes \|", output)
    assert row, output
    dropped, sent = int(row[1]), int(row[2])
    if radio:  # Two robots' plans and hails, and no discovery. They are too few to give a share.
        assert 0 < dropped < sent < 300
    else:
        assert 0.3 < dropped / sent < 0.7
    assert set(Path("/sys/class/net").iterdir()) == interfaces
