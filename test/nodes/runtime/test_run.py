"""`erdo run` and `erdo play`, and the three nodes as separate processes in lock step."""

import csv
import signal

import numpy as np
import pytest
from rclpy.qos import QoSProfile
from rosbags.highlevel import AnyReader
from sensor_msgs.msg import JointState

from erdo_ros import load_config
from erdo_ros.cli.main import main
from erdo_ros.logs import read_recording
from erdo_ros.nodes.messages import qos
from erdo_ros.nodes.observer import ObserverNode
from erdo_ros.simulation import simulate, summarize

PENDULUM = {
    "model.joints": ["pendulum"],
    "model.inertia": [0.137],
    "model.damping": None,
    "command.limit": None,
}


def efforts(bag, topic):
    with AnyReader([bag]) as reader:
        connections = [each for each in reader.connections if each.topic == topic]
        messages = reader.messages(connections)
        return np.array([reader.deserialize(data, c.msgtype).effort for c, _, data in messages])


def seconds(message):
    return message.header.stamp.sec + message.header.stamp.nanosec / 1e9


def replayed(bag, *options):
    out = bag.with_name("analysis")
    assert main(["analyze", str(bag), "--out", str(out), "--config", *options]) == 0
    return np.loadtxt(out / "estimate.csv", delimiter=",", skiprows=1)[:, 1:]


@pytest.mark.parametrize(
    ("scenario", "overrides"),
    [
        ("two_mass", {}),
        ("servo", {"plant.drop_probability": 0.05, "plant.jitter": 5e-4}),
        ("position_arm", {}),
    ],
)
def test_a_run_equals_the_simulation_and_its_bag_replays(spawn, tmp_path, scenario, overrides):
    changes = [f"--set={name}={value}" for name, value in overrides.items()]
    run = spawn("-m", "erdo_ros", "run", scenario, "--duration", 1.5, "--record", "bag", *changes)
    config = load_config(scenario, overrides)
    expected = simulate(config, 1.5)
    assert run.wait(90) == 0
    assert str(summarize(expected)) in run.output()
    assert "dropped 0" in run.output()
    assert (tmp_path / f"{scenario}.png").stat().st_size > 10_000
    bag = tmp_path / "bag"
    measured = np.isin(expected.time, read_recording(bag, config).time)
    assert measured.mean() > 0.9
    assert np.array_equal(efforts(bag, "/erdo/controller/applied"), expected.command[measured])
    recorded = efforts(bag, "/erdo/observer/disturbance")
    difference = np.abs(replayed(bag, scenario, *changes) - recorded).max()
    print("replay differs by", difference)
    assert difference < 1e-9


def test_separate_processes_give_the_same_commands_however_late_they_start(graph, spawn_node):
    applied = graph.collect(JointState, "/erdo/controller/applied", qos.LOCK_STEP)
    states = graph.collect(JointState, "/erdo/joint_states", qos.LOCK_STEP)
    spawn_node("plant", "oscillator")
    graph.until(lambda: states)
    spawn_node("controller", "oscillator")
    spawn_node("observer", "oscillator")
    graph.until(lambda: len(applied) >= 300)
    expected = simulate(load_config("oscillator"), 0.3).command
    assert np.array_equal([message.effort for message in applied[:300]], expected)


def test_a_latecomer_to_a_simulation_sees_the_present(graph, spawn):
    """`ros2 topic echo` adopts the publisher's durability, and shows what comes first."""
    applied = graph.collect(JointState, "/erdo/controller/applied")
    spawn("-m", "erdo_ros", "run", "servo", "--duration", "inf")
    graph.until(lambda: applied and seconds(applied[-1]) > 0.5)
    for name in ("observer/disturbance", "plant/disturbance", "controller/state", "joint_states"):
        (publisher,) = graph.node.get_publishers_info_by_topic(f"/erdo/{name}")
        now, adopted = seconds(applied[-1]), publisher.qos_profile.durability
        messages = graph.collect(
            JointState, f"/erdo/{name}", QoSProfile(depth=5000, durability=adopted)
        )
        graph.until(lambda messages=messages: messages)
        assert seconds(messages[0]) > now - 0.15


def test_ctrl_c_leaves_a_summary_and_a_readable_bag(graph, spawn, tmp_path):
    (tmp_path / "servo.png").write_text("an earlier plot")
    applied = graph.collect(JointState, "/erdo/controller/applied")
    run = spawn("-m", "erdo_ros", "run", "servo", "--duration", "inf", "--record", "bag")
    graph.until(lambda: len(applied) > 200)
    run.send_signal(signal.SIGINT)
    assert run.wait(60) == 0
    assert "tracking error" in run.output()
    assert "Traceback" not in run.output()
    assert len(efforts(tmp_path / "bag", "/erdo/controller/applied")) > 200
    assert (tmp_path / "servo.png").read_text() == "an earlier plot"
    assert (tmp_path / "servo-2.png").exists()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--record", "{tmp}"], "exists already"),
        (["--duration", "-1"], "above 0"),
        (["--set", "observer.bandwith=3"], "did you mean observer.bandwidth"),
        (["--namespace", "no spaces"], "namespace"),
    ],
)
def test_a_mistake_gives_one_message(arguments, words, tmp_path, capfd):
    assert main(["run", "servo", *(each.format(tmp=tmp_path) for each in arguments)]) == 2
    assert words in capfd.readouterr().err


def test_a_real_pendulum_played_to_the_observer_shows_its_gravity(
    graph, spawn, parameter_file, shared_data
):
    (table,) = (shared_data / "pendulum").glob("*.csv")
    graph.start(ObserverNode, parameter_file(PENDULUM))
    estimates = graph.collect(JointState, "/erdo/observer/disturbance", 5000)
    player = spawn("-m", "erdo_ros", "play", table)
    graph.until(lambda: player.poll() is not None)
    assert player.returncode == 0
    recording = read_recording(table, None).read()
    graph.until(lambda: estimates and seconds(estimates[-1]) > recording.time[-1] - 0.1)
    times = list(map(seconds, estimates))
    gravity = -2.98 * np.sin(np.interp(times, recording.time, recording.position[:, 0]))
    assert len(estimates) > 0.9 * len(recording.time)
    correlation = np.corrcoef([each.effort[0] for each in estimates], gravity)[0, 1]
    print("correlation", correlation)
    assert correlation >= 0.93


@pytest.fixture
def table(tmp_path):
    with (tmp_path / "log.csv").open("w", newline="") as file:
        rows = [(5 + k / 100, k, 0, -k) for k in range(50)]
        csv.writer(file).writerows([("time", "position", "velocity", "effort"), *rows])
    return tmp_path / "log.csv"


def test_play_keeps_the_stamps_and_touches_no_command_topic(graph, spawn, parameter_file, table):
    states = graph.collect(JointState, "/joint_states")
    player = spawn("-m", "erdo_ros", "play", table, "--config", parameter_file(PENDULUM), "--loop")
    graph.until(lambda: len(states) > 60)
    assert graph.node.count_publishers("/effort_controller/commands") == 0
    player.send_signal(signal.SIGINT)
    assert player.wait(30) == 0
    last = states[49]
    assert (last.name, last.position[0], last.effort[0]) == (["pendulum"], 49, -49)
    assert (last.header.stamp.sec, last.header.stamp.nanosec) == (5, 490_000_000)
    assert states[50] == states[0]


def test_play_refuses_a_topic_that_a_robot_publishes_on(graph, spawn, parameter_file, table):
    states = graph.collect(JointState, "/joint_states")
    graph.node.create_publisher(JointState, "/joint_states", 1)
    player = spawn("-m", "erdo_ros", "play", table, "--config", parameter_file(PENDULUM))
    graph.until(lambda: player.poll() is not None)
    assert (player.returncode, states) == (2, [])
    assert "something else publishes on /joint_states" in player.output()
