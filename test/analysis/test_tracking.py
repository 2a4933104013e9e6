"""Position logs whose lag, tone and order are known, as tables and as a controller's state."""

import math

import numpy as np
import pytest
from rosbags import rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from erdo_ros.cli.main import main

STATE = "control_msgs/msg/JointTrajectoryControllerState"
POINT = "trajectory_msgs/msg/JointTrajectoryPoint"
LAYOUTS = {  # the points in the message, the two that are filled, and the rate
    "jazzy": ("reference feedback error output", "reference feedback", 125),
    "humble": ("reference feedback error output desired actual", "reference feedback", 50),
    "humble's older topic": (
        "reference feedback error output desired actual",
        "desired actual",
        50,
    ),
    "foxy": ("desired actual error", "desired actual", 50),
}


def path(time):
    """From point to point with rests between, as a planner moves a joint."""
    count, since = np.divmod(time, 2.5)
    share, stops = np.minimum(since / 2, 1), np.array([0, 0.8, 0.1, 0.5, -0.4, 0.3, -0.2])
    start, end = (stops[(count.astype(int) + step) % len(stops)] for step in (0, 1))
    return start + (end - start) * share**3 * (10 - 15 * share + 6 * share**2)


def joint(time):
    """Its position, and each part of its error."""
    late = path(time - 0.012)
    moving = np.tanh(np.abs(path(time) - late) / 1e-3)
    parts = {
        "lag": path(time) - late,
        "tones": 3e-3 * np.sin(math.tau * 4.3 * time),
        "orders": 3e-3 * np.sin(60 * late) * moving,
        "remaining": 5e-4 * np.random.default_rng(0).normal(size=len(time)),
    }
    return path(time) - sum(parts.values()), parts


def assert_split(channel, parts):
    tracking, powers = channel["tracking"], {name: np.mean(x**2) for name, x in parts.items()}
    for name, power in powers.items():
        assert tracking[f"{name}_share"] == pytest.approx(power / sum(powers.values()), abs=0.04)
    assert tracking["lag"] == pytest.approx(0.012, rel=0.05)
    assert tracking["remaining_rms"] == pytest.approx(5e-4, rel=0.5)
    assert channel["verdict"] == "helps"
    tones = sorted(channel["tones"], key=lambda tone: -tone["amplitude"])[:2]
    found = sorted(tone.get("order", tone["frequency"]) for tone in tones)
    assert found == pytest.approx([4.3, 60], rel=0.01)


def test_a_tables_error_is_split_into_its_parts(write_table, analyze):
    time = np.arange(1, 25, 0.008)
    position, parts = joint(time)
    rows = np.column_stack([time, path(time), position])
    assert_split(analyze(write_table(["time", "target_q", "actual_q"], rows), None).channel, parts)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_trajectory_controllers_state_is_read_in_every_layout(tmp_path, analyze, layout):
    points, filled, rate = LAYOUTS[layout]
    store, time = get_typestore(Stores.ROS2_HUMBLE), np.arange(1, 25, 1 / rate)
    fields = "".join(f"{POINT.replace('msg/', '')} {name}\n" for name in points.split())
    store.register(
        get_types_from_msg(f"std_msgs/Header header\nstring[] joint_names\n{fields}", STATE)
    )
    types, (position, parts) = store.types, joint(time)

    def point(positions=()):
        arrays = (np.array(values, float) for values in (positions, (), (), ()))
        return types[POINT](*arrays, types["builtin_interfaces/msg/Duration"](0, 0))

    with rosbag2.Writer(tmp_path / "bag", version=8) as bag:
        topic = bag.add_connection("/arm_controller/controller_state", STATE, typestore=store)
        for now, *pair in zip(time, path(time), position, strict=True):
            stamp = 1_700_000_000 * 10**9 + round(now * 1e9)
            given = {name: [1.0, value] for name, value in zip(filled.split(), pair, strict=True)}
            message = types[STATE](
                types["std_msgs/msg/Header"](
                    types["builtin_interfaces/msg/Time"](*divmod(stamp, 10**9)), ""
                ),
                ["idle", "elbow"],
                *(point(given.get(name, ())) for name in points.split()),
            )
            bag.write(topic, stamp, store.serialize_cdr(message, STATE))

    summary = analyze(tmp_path / "bag", None).summary
    idle, elbow = summary["channels"]
    assert (idle["verdict"], elbow["name"]) == ("unknown", "elbow")
    assert_split(elbow, parts)
    assert ("rate" in [problem["kind"] for problem in summary["problems"]]) == (rate == 50)


def test_an_error_that_does_not_repeat_would_remain(write_table, analyze):
    time = np.arange(0, 15, 0.008)
    noise = np.convolve(
        np.random.default_rng(0).normal(size=len(time)), 0.9 ** np.arange(60), "same"
    )
    rows = np.column_stack([time, 0.5 + 0 * time, 0.5 + 1e-4 * noise])
    channel = analyze(write_table(["time", "setpoint", "position"], rows), None).channel
    assert (channel["verdict"], channel["tones"]) == ("no_gain", [])
    assert channel["tracking"]["remaining_share"] > 0.95


def test_another_joints_reference_gets_no_verdict(write_table, analyze):
    time = np.arange(0, 10, 0.008)
    rows = np.column_stack([time, np.sin(time), path(time)])
    channel = analyze(write_table(["time", "reference", "position"], rows), None).channel
    assert channel["verdict"] == "unknown"
    assert "does not follow" in channel["explanation"]


def test_an_effort_log_without_a_configuration_is_pointed_to_erdo_fit(
    write_table, tmp_path, capsys
):
    table = write_table(["time", "position", "effort"], [[0.0, 0, 0], [0.01, 1, 1]])
    assert main(["analyze", str(table), "--out", str(tmp_path)]) == 2
    assert "erdo fit" in capsys.readouterr().err
