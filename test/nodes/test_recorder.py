import signal
import time

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from rosbags.highlevel import AnyReader
from sensor_msgs.msg import JointState

from erdo_ros.errors import LogError
from erdo_ros.logs import read_recording
from erdo_ros.nodes import recorder
from erdo_ros.nodes.messages import topics
from erdo_ros.nodes.messages.wire import encode_array
from erdo_ros.nodes.recorder import RecorderNode
from erdo_ros.nodes.runtime import recorder_process
from erdo_ros.nodes.runtime.recorder_process import RecorderProcess


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL], ids=str)
def test_an_interrupted_bag_opens_with_what_had_arrived(
    graph, parameter_file, spawn_node, tmp_path, number
):
    diagnostics = graph.collect(DiagnosticArray, "/diagnostics")
    process = spawn_node("recorder", parameter_file(), "bag")
    graph.publisher(JointState, "/joint_states")
    graph.until(lambda: diagnostics)
    for k in range(50):
        graph.publish_state(1 + k / 100, (k, 0), effort=(0, 1))
    seen = len(diagnostics)
    graph.until(lambda: len(diagnostics) >= seen + 2)
    process.send_signal(number)
    process.wait(30)
    assert read_recording(tmp_path / "bag", None).read().position[:, 0].tolist() == list(range(50))


def test_what_the_queue_has_no_room_for_is_counted(graph, parameter_file, tmp_path, monkeypatch):
    monkeypatch.setattr(recorder, "MAX_QUEUED", 10)
    node = graph.start(RecorderNode, parameter_file(), path=str(tmp_path / "bag"))
    for k in range(300):
        graph.publish_state(1 + k / 100, (k, 0), effort=(0, 1))
    graph.until(lambda: node.recorded["/joint_states"] + node.dropped["/joint_states"] == 300)
    node.trigger_shutdown()
    assert node.dropped["/joint_states"] > 0
    assert len(read_recording(tmp_path / "bag", None)) == node.recorded["/joint_states"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL], ids=str)
def test_a_run_on_a_robot_leaves_a_finished_bag(graph, parameter_file, spawn, tmp_path, number):
    path, bag = parameter_file({"command.safe": [0.25, -0.5]}), tmp_path / "bag"
    applied = graph.collect(JointState, "/erdo/controller/applied")
    diagnostics = graph.collect(DiagnosticArray, "/diagnostics")

    def is_recording_the_loop():  # and not only the states, which it discovers first
        said = {v.key: v.value for each in diagnostics for it in each.status for v in it.values}
        is_closed = said.get("input") == "controller" and float(said.get("estimate_age", 1)) < 1
        return is_closed and int(said.get("recorded", 0)) > 3 * len(applied) > 90

    run = spawn("-m", "erdo_ros", "run", path, "--record", bag)
    graph.until(is_recording_the_loop, each=lambda: graph.publish_state(time.time(), (0, 0)))
    run.send_signal(number)
    status = run.wait(60)
    graph.until((bag / "metadata.yaml").exists)

    with AnyReader([bag]) as reader:
        connections = reader.topics["/erdo/controller/applied"].connections
        *_, (connection, _, data) = reader.messages(connections)
        last = reader.deserialize(data, connection.msgtype).effort.tolist()
        counts = {name: topic.msgcount for name, topic in reader.topics.items()}
    if number == signal.SIGINT:
        assert (status, last) == (0, [0.25, -0.5])
        assert counts["/erdo/observer/disturbance"] >= counts["/erdo/observer/forecast"] > 0
    assert "Traceback" not in run.output()


@pytest.mark.parametrize("room", [10, 1000])
def test_what_is_handed_over_is_recorded_in_order_or_counted(
    graph, parameter_file, tmp_path, monkeypatch, capfd, room
):
    monkeypatch.setattr(recorder_process, "MAX_QUEUED", room)
    shortcut, bag = {topics.FORECAST: []}, tmp_path / "bag"
    process = RecorderProcess(shortcut, path=str(bag), source=str(parameter_file()))
    (hand_over,) = shortcut[topics.FORECAST]
    sent = [encode_array(np.array([k])) for k in range(300)]
    for data in sent:
        hand_over(data)
    with process:
        pass

    with AnyReader([bag]) as reader:
        connections = reader.topics["/erdo/observer/forecast"].connections
        assert [bytes(data) for *_, data in reader.messages(connections)] == sent[:room]
    losses = "290 on /erdo/observer/forecast" if room < 300 else "0"
    assert f"dropped {losses}" in capfd.readouterr().err


def test_a_recorder_process_that_cannot_write_says_why(graph, parameter_file, tmp_path):
    options = {"path": str(tmp_path), "source": str(parameter_file())}
    with pytest.raises(LogError, match="exists already"), RecorderProcess(**options):
        pass


def test_what_is_still_queued_at_the_end_is_recorded(graph, parameter_file, tmp_path):
    node = graph.start(RecorderNode, parameter_file(), path=str(tmp_path / "bag"))
    for k in range(300):
        graph.publish_state(1 + k / 100, (k, 0), effort=(0, 1))
    node.trigger_shutdown()
    assert len(read_recording(tmp_path / "bag", None)) == 300


def test_an_existing_bag_fails_configure(graph, parameter_file, tmp_path):
    node = graph.process.add(RecorderNode(str(tmp_path), source=parameter_file()))
    assert not graph.transition("recorder", label="configure")
    assert "exists already" in node.failure
