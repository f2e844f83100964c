"""The audit of whole bags from their scans: changed records, planted faults, missing topics."""

import json
import math
from itertools import cycle

import numpy as np
import pytest
from audit.bags import audit, found, rewrite, stamp
from audit.test_formats import LASER

from fleet_audit.audit import Audit
from fleet_audit.report.audit import describe
from fleet_audit.shift import HoldUps
from fleet_cli.main import main
from fleet_world.data import Command, FilterStep, Observation, Outcome
from fleet_world.flags import read_settings_file
from fleet_world.geometry import Pose
from fleet_world.plan import Progress
from fleet_world.resources import params_dir
from fleet_world.scenario import build_scenario
from fleet_world.settings import flatten

from ros.need import need_ros

ROOM = {
    "name": "room",
    "duration": 4,
    "shelves": [
        {"center": [0, -1.2], "size": [8, 0.4]},
        {"center": [0, 1.6], "size": [8, 0.4]},
        {"center": [3.2, 0], "size": [0.4, 3]},
    ],
    "robots": [{"name": "amy", "start": [-1, 0, 1.5], "goal": [2, 0]}],
}
DIFF = {"sensing.kind": "laser", "drive.kind": "diff"}


def simulated(folder, settings=DIFF, content=ROOM, truth=None, **options):
    need_ros()
    from benchmarks.simulated_bag import write_bag

    scenario = build_scenario(content, ("test", settings))
    scenario = scenario.with_plant(("truth", truth)) if truth else scenario
    write_bag(scenario, folder / "run", truth=False, **options)
    return folder / "run"


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    return simulated(tmp_path_factory.mktemp("room"))


def changed(source, folder, edit, **options):
    return rewrite(folder / "bag", edit, source, raw=True, **options)


def on(name, change):
    return lambda topic, message: change(message) if topic.endswith(name) else None


def wall(scan):
    angles = scan.angle_min + scan.angle_increment * np.arange(len(scan.ranges))
    ahead = np.cos(angles) > 0.5
    scan.ranges = np.where(ahead, np.fmin(scan.ranges, 0.3 / np.cos(angles)), scan.ranges)
    scan.ranges = scan.ranges.astype(np.float32)


def later(seconds):
    def change(message):
        time = message.header.stamp
        time.sec, time.nanosec = divmod(round(1e9 * (stamp(message) + seconds)), 10**9)

    return change


def details(result, kind):
    return [item["detail"] for item in result["incidents"] if item["kind"] == kind]


def from_scans(result):
    return result["per_robot"]["amy"]["from_scans"]


def test_a_healthy_bag_is_checked_throughout_and_says_so(bag):
    result = audit(bag)
    checked = from_scans(result)
    assert result["verdict"] == "clean"
    assert checked["commands"]["free_space"] > 20 and not checked["commands"]["unchecked"]
    assert all(checked["tested"].values())
    assert describe(result).notes == [
        "Checked from raw scans and odometry, against the whole rule: "
        f"{checked['commands']['free_space']} moves."
    ]


def test_the_nearest_approach_is_the_gap_to_the_wall_with_the_speed_then(bag):
    nearest = from_scans(audit(bag))["nearest"]
    for item in nearest:
        walls = (item["y"] + 1.0, 1.4 - item["y"], 3.0 - item["x"])
        assert item["gap"] == pytest.approx(min(walls) - 0.22, abs=0.05)
    assert max(item["speed"] for item in nearest) >= 0.05 > min(item["speed"] for item in nearest)


def test_a_wall_in_every_scan_exits_1_and_is_drawn(bag, tmp_path, capsys):
    walled = changed(bag, tmp_path, on("scan", wall))
    assert main(["audit", str(walled), "--json", "--out", str(tmp_path)]) == 1
    result = json.loads(capsys.readouterr().out)
    assert any("not seen free" in text for text in details(result, "unsafe_command"))
    page = (tmp_path / "report.html").read_text()
    assert all(f'<path class="{name}" d="M' in page for name in ("area", "body", "returns", "mark"))


def test_a_bag_of_format_1_keeps_its_verdict_unless_its_scans_deny_it(tmp_path):
    kept = Audit([LASER])
    assert kept.result["verdict"] == "clean" and from_scans(kept.findings)["commands"]["tracks"]
    result = audit(changed(LASER, tmp_path, on("scan", wall)))
    assert (result["version"], result["exit_code"]) == (1, 1)
    assert "runs into a return" in details(result, "unsafe_command")[0]


@pytest.mark.parametrize("late", [0.25, -0.25])
def test_wrong_stamps_are_named_with_the_offset_that_mends_them(bag, tmp_path, late):
    result = audit(changed(bag, tmp_path, on("scan", later(late))))
    (broken,) = from_scans(result)["broken_bounds"]
    assert (result["verdict"], broken["setting"]) == ("violation", "laser.time_offset")
    assert broken["needed"] == pytest.approx(-late, abs=0.02)
    assert f"stamped too {'late' if late > 0 else 'early'}" in details(result, "bound_exceeded")[0]


@pytest.fixture(scope="module")
def slow_bag(tmp_path_factory):
    settings = flatten(read_settings_file(params_dir() / "turtlebot4.yaml"))
    return simulated(tmp_path_factory.mktemp("slow"), settings, ROOM | {"duration": 5})


@pytest.mark.parametrize("late", [0.25, 0.0, -0.25])
def test_a_slow_robots_stamps_are_named_although_its_errors_are_wide(slow_bag, tmp_path, late):
    delay = {"shift": lambda topic: 0.3 * topic.endswith("scan")}  # None comes before its stamp.
    result = audit(changed(slow_bag, tmp_path, on("scan", later(late)), **delay))
    needed = {item["setting"]: item["needed"] for item in from_scans(result)["broken_bounds"]}
    assert needed == ({"laser.time_offset": pytest.approx(-late, abs=0.05)} if late else {})


def test_stamps_from_the_future_are_named_without_any_wall(tmp_path):
    source = simulated(tmp_path, content=ROOM | {"shelves": [], "duration": 2})
    result = audit(changed(source, tmp_path, on("scan", later(0.25))))
    assert "stamped too late" in details(result, "bound_exceeded")[0]
    assert "Not tested, with no wall to go by: odometry and stamps." in describe(result).notes


@pytest.mark.parametrize(
    ("settings", "truth", "setting", "least", "most"),
    [
        (DIFF, {"drive.lag": 0.3}, "drive.lag", 0.15, 0.3),
        (
            DIFF,
            {"sensing.map_error": 0.3, "sim.disturbance": "worst"},
            "sensing.map_error",
            0.2,
            0.3,
        ),
    ],
)
def test_a_broken_bound_is_named_with_a_value_that_would_have_held(
    tmp_path, settings, truth, setting, least, most
):
    result = audit(simulated(tmp_path, settings, truth=truth))
    broken = from_scans(result)["broken_bounds"]
    assert result["exit_code"] == 1 and {item["setting"] for item in broken} == {setting}
    assert least < max(item["needed"] for item in broken) <= most


@pytest.mark.parametrize("setting", ["turn_rate_error", "turn_drift"])
def test_odometry_that_turns_too_far_is_named(bag, tmp_path, setting):
    def overturn(message):
        turn = message.pose.pose.orientation
        yaw = 1.4 * 2 * math.atan2(turn.z, turn.w)
        turn.z, turn.w = math.sin(yaw / 2), math.cos(yaw / 2)

    def edit(topic, message):
        if topic.endswith("odom"):
            overturn(message)
        elif topic.endswith("filter_settings"):
            settings = json.loads(message.json)
            settings["sensing"][setting] = settings["sensing"]["turn_rate_error"]
            message.json = json.dumps(settings)

    result = audit(changed(bag, tmp_path, edit))
    assert f"sensing.{setting}" in details(result, "bound_exceeded")[0]


@pytest.mark.parametrize("topic", ["scan", "odom"])
def test_without_a_raw_topic_the_verdict_says_what_it_rests_on(bag, tmp_path, topic, capsys):
    assert (
        main(
            [
                "audit",
                str(changed(bag, tmp_path, on(topic, lambda _: False))),
                "--out",
                str(tmp_path),
            ]
        )
        == 0
    )
    expected = f"No {topic} in the record: the verdict rests on the filter's own observations."
    assert expected in capsys.readouterr().out


@pytest.mark.parametrize("topic", ["scan", "odom"])
def test_a_raw_topic_that_breaks_off_leaves_the_record_incomplete(bag, tmp_path, topic):
    result = audit(
        changed(bag, tmp_path, on(topic, lambda message: not 1.5 < stamp(message) < 2.5))
    )
    assert result["verdict"] == "incomplete"
    assert {kind for kind, _, _ in found(result, "incomplete")} == {"unchecked"}


def test_topics_that_reach_the_recorder_late_change_nothing(bag, tmp_path):
    delays = {"scan": 0.8, "odom": 1.5, "amcl_pose": 0.3}
    result = audit(changed(bag, tmp_path, None, shift=lambda topic: delays.get(topic[5:], 0.0)))
    assert (result["verdict"], from_scans(result)) == ("clean", from_scans(audit(bag)))


def test_nonsense_that_the_filter_would_have_dropped_is_no_violation(bag, tmp_path):
    def spoil(topic, message):
        if topic.endswith("odom") and 1.0 < stamp(message) < 1.1:
            message.pose.pose.position.x = math.nan
        if topic.endswith("scan") and 1.4 < stamp(message) < 1.52:
            message.angle_increment = math.inf
        if topic.endswith("scan") and 2.0 < stamp(message) < 2.12:
            later(1e6)(message)

    result = audit(changed(bag, tmp_path, spoil))
    assert not found(result, "violation") and not result["counts"]["damaged"]
    assert from_scans(result)["commands"]["free_space"] > 20


@pytest.mark.parametrize("value", [math.nan, math.inf, -1e30, 1e6, 90.0, 0.0])
def test_no_value_in_a_raw_message_breaks_the_audit(bag, tmp_path, value):
    fields = cycle(("angle_min", "angle_increment", "time_increment", "range_min", "range_max"))

    def spoil(topic, message):
        if topic.endswith("scan") and 1.0 < stamp(message) < 2.0:
            setattr(message, next(fields), value)
        elif topic.endswith("scan") and 2.0 < stamp(message) < 2.3:
            message.ranges = np.full(len(message.ranges), value, np.float32)
        elif topic.endswith("odom") and 2.4 < stamp(message) < 2.6:
            message.twist.twist.linear.x = message.pose.pose.orientation.z = value
        elif topic.endswith("amcl_pose") and stamp(message) > 2.8:
            message.pose.pose.position.y = value

    result = audit(changed(bag, tmp_path, spoil))
    assert result["verdict"] != "clean" and not result["counts"]["damaged"]
    assert result["steps"] == 34


def test_the_mount_and_the_localiser_come_from_tf(tmp_path):
    mount = {"laser.x": 0.1, "laser.yaw": 1.0, "laser.upside_down": True}
    source = simulated(tmp_path, DIFF | mount, tf=True)

    def unset(message):
        settings = json.loads(message.json)
        settings["laser"] |= {"x": 0.0, "yaw": 0.0, "upside_down": False}
        message.json = json.dumps(settings)

    result = audit(changed(source, tmp_path, on("filter_settings", unset)))
    checked = from_scans(result)
    assert result["verdict"] == "clean" and checked["tested"]["map"]
    assert (checked["mount_from"], checked["place_from"]) == ("tf", "localiser")


def test_hold_ups_have_a_place_a_length_and_a_cause(tmp_path):
    robot = {"name": "amy", "start": [1.5, 0, 0], "goal": [5, 0]}
    driver = DIFF | {"controller": "hostile", "sim.hostile": "cmd_vel"}
    held = audit(simulated(tmp_path, driver, ROOM | {"robots": [robot]}))["held_up"]
    worst = held["places"][0]
    assert (worst["x"], worst["y"]) == pytest.approx((2.73, 0.0), abs=0.1)
    assert worst["cause"] in ("a mapped obstacle", "something in the way")
    assert 1.0 < worst["longest"] <= worst["seconds"] + 1e-9 <= held["seconds"] < 3.0


def test_a_planner_that_waits_is_a_hold_up_and_one_that_is_silent_is_none():
    hold_ups, still = HoldUps(), np.zeros(2)
    for number in range(10):
        hold_ups.on_planner_step("amy", Progress.WAITING, "making way for bob")
        seen, command = Observation(0.1 * number, still, still), Command(0.1 * number, still)
        step = FilterStep(seen, still, command, Outcome.BACKUP, "planner silent: for 3 s")
        for name in ("amy", "bob"):
            hold_ups.on_step(name, step, Pose(3.2, -1.5), 0.1)
    (place,) = hold_ups.result()
    assert (place["cause"], place["times"], place["longest_robot"]) == (
        "making way for bob",
        1,
        "amy",
    )
    assert (place["x"], place["y"], place["seconds"]) == pytest.approx((3.2, -1.5, 1.0))


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("half the allowance", "no room was left for another robot"),
        ("stale scan taken as fresh", "no room was left for another robot"),
        ("failed beams taken as free", "the stopping area was not seen free"),
        ("strict taken as off", "no room was left for a walker"),
        ("hold 0.1 s too long", "cmd_vel exceeds every promise"),
    ],
)
def test_a_planted_fault_is_found_from_the_raw_topics(tmp_path, name, words):
    need_ros()
    from benchmarks.planted_faults import FAULTS, findings, record

    record(FAULTS[name], tmp_path / "bag", seed=0, duration=2.4)
    assert words in findings(audit(tmp_path / "bag"))
