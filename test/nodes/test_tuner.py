"""`erdo tune` in a process of its own, over DDS."""

import signal
import time

import numpy as np
import pytest
from std_msgs.msg import Float64MultiArray

from erdo_ros import load_config

COMMANDS = "/effort_controller/commands"
ROUGH = {"model.inertia": [1.6, 0.3], "tune.travel": [0.4, 0.4], "command.safe": [0.25, -0.125]}


@pytest.fixture
def tune(spawn, parameter_file):
    def start(changes=()):
        rough = parameter_file(ROUGH | dict(changes))
        return spawn("-m", "erdo_ros", "tune", rough, "--out", "tuned.yaml", "--yes")

    return start


def ends(graph, child, status, tmp_path):
    """Its one message. It has written nothing."""
    graph.until(lambda: child.poll() is not None)
    graph.process.linger(0.1)
    assert child.returncode == status
    assert not list(tmp_path.glob("tuned*"))
    assert "Traceback" not in child.output()
    (message,) = [line for line in child.output().splitlines() if line.startswith("erdo:")]
    return message


def test_a_robot_in_another_process_is_measured(graph, spawn_robot, tune, tmp_path):
    commands = graph.collect(Float64MultiArray, COMMANDS)
    spawn_robot()
    child, deadline = tune(), time.monotonic() + 180
    while child.poll() is None and time.monotonic() < deadline:
        graph.process.linger(0.2)

    assert child.returncode == 0
    assert "% of 29 s" in child.output()
    tuned = load_config(tmp_path / "tuned.yaml")
    assert tuned.model.inertia == pytest.approx([1.0, 0.5], rel=0.1)
    assert (tmp_path / "tuned.html").is_file()
    assert np.abs([each.data for each in commands]).max() <= 50
    assert list(commands[-1].data) == ROUGH["command.safe"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_in_the_safe_command(number, graph, spawn_robot, tune, tmp_path):
    commands = graph.collect(Float64MultiArray, COMMANDS)
    spawn_robot()
    child = tune()
    graph.until(lambda: len(commands) > 100)
    assert list(commands[-1].data) != ROUGH["command.safe"]
    child.send_signal(number)

    assert "interrupted" in ends(graph, child, 130, tmp_path)
    assert list(commands[-1].data) == ROUGH["command.safe"]


def test_silence_ends_in_the_safe_command(graph, spawn_robot, tune, tmp_path):
    commands = graph.collect(Float64MultiArray, COMMANDS)
    robot, child = spawn_robot(), tune({"state.timeout": 1.0})
    graph.until(lambda: len(commands) > 100)
    robot.send_signal(signal.SIGINT)

    assert "no state came on /joint_states" in ends(graph, child, 1, tmp_path)
    assert list(commands[-1].data) == ROUGH["command.safe"]


def test_it_sends_nothing_beside_another_commander(graph, spawn_robot, tune, tmp_path):
    commands = graph.collect(Float64MultiArray, COMMANDS)
    graph.publisher(Float64MultiArray, COMMANDS)
    spawn_robot()

    assert f"something else publishes on {COMMANDS}" in ends(graph, tune(), 1, tmp_path)
    assert not commands


def test_set_points_start_where_the_robot_is_and_the_last_is_held(graph, tune, tmp_path):
    commands = graph.collect(Float64MultiArray, "/position_controller/commands")
    efforts = dict.fromkeys(["model.inertia", "model.damping", "command.limit", "command.safe"])
    child = tune(
        efforts | {"command.interface": "position", "controller.max_correction": [0.02, 0.02]}
    )

    def follow():
        graph.publish_state(1 + 0.02 * len(commands), commands[-1].data if commands else (1, -2))

    graph.until(lambda: len(commands) > 30, follow)
    child.send_signal(signal.SIGINT)

    ends(graph, child, 130, tmp_path)
    sent = np.array([each.data for each in commands])
    assert sent[0].tolist() == [1, -2]
    assert 0 < np.abs(sent[-1] - sent[0]).max() < 0.4
    assert (sent[-3:] == sent[-1]).all()
