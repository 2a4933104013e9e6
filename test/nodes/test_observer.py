"""The observer node on its own, as in watch mode."""

import json
import math

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from erdo_ros.nodes.messages import qos
from erdo_ros.nodes.observer import ObserverNode

ONE_JOINT = {
    "model.joints": ["a"],
    "model.inertia": [1.0],
    "model.damping": [2.0],
    "command.limit": [50.0],
}
PERIOD, HERTZ = 0.005, 2.0


def disturbance(t):
    return 1.0 + 2.0 * math.sin(math.tau * HERTZ * t)


class Bench:
    """A joint that stays at rest, because its input is minus the disturbance's mean over a step."""

    def __init__(self, graph, path):
        self.graph = graph
        self.estimates = graph.collect(JointState, "/erdo/observer/disturbance")
        self.node = graph.start(ObserverNode, path)

    def feed(self, start, end, on_topic=False):
        """Returns the estimate's largest error over the last half second."""
        times = np.arange(round(start / PERIOD), round(end / PERIOD)) * PERIOD
        for t in times:
            u, count = [-disturbance(t + PERIOD / 2)], len(self.estimates)
            self.graph.publish_state(t, [0], [0], [0] if on_topic else u, names="a")
            self.graph.until(lambda count=count: len(self.estimates) > count)
            if on_topic:
                commands = self.graph.publisher(Float64MultiArray, "/effort_controller/commands")
                commands.publish(Float64MultiArray(data=u))
                for _ in range(4):  # so that it is taken before the next state
                    self.graph.process.executor.spin_once(0)
        recent = zip(self.estimates[-100:], times[-100:], strict=False)
        return max(abs(estimate.effort[0] - disturbance(t)) for estimate, t in recent)

    def history(self):
        return json.loads(self.graph.trigger("observer/get_history").message)


@pytest.fixture
def bench(graph, parameter_file):
    return lambda changes=(): Bench(graph, parameter_file({**ONE_JOINT, **dict(changes)}))


@pytest.mark.parametrize("on_topic", [False, True], ids=["effort", "command topic"])
def test_learns_from_whichever_input_there_is_and_publishes_it(bench, on_topic):
    robot = bench()
    matrices = robot.graph.collect(Float64MultiArray, "/erdo/observer/exosystem")
    tones = robot.graph.collect(Float64MultiArray, "/erdo/observer/tones")
    assert robot.feed(0, 5, on_topic) < 0.02
    assert robot.estimates[-1].name == ["a"]
    assert robot.estimates[-1].header.stamp.nanosec == 995_000_000
    S = np.reshape(matrices[-1].data, [axis.size for axis in matrices[-1].layout.dim])
    assert np.linalg.eigvals(S).imag.max() == pytest.approx(math.tau * HERTZ, rel=0.01)
    assert list(tones[-1].data) == pytest.approx([0, HERTZ, 2.0, 0], rel=0.02)
    diagnostics = robot.graph.collect(DiagnosticArray, "/diagnostics")
    robot.graph.until(lambda: diagnostics)
    values = {pair.key: pair.value for pair in diagnostics[-1].status[0].values}
    assert values["input"] == ("topic" if on_topic else "effort")
    assert float(values["tones/a"].removesuffix(" Hz")) == pytest.approx(HERTZ, rel=0.01)


def test_the_stack_survives_a_late_sample_and_a_gain_change_but_not_clearing(bench):
    robot = bench()
    robot.feed(0, 5)
    before = robot.history()
    assert before["rank_condition"]
    assert before["min_eigenvalue"] > 0
    robot.graph.publish_state(4.99, [0], [0], [0], names="a")
    assert robot.graph.set("observer", "observer.bandwidth", 33).successful
    assert robot.history()["entries"] == before["entries"]
    assert robot.feed(5, 5.5) < 0.02
    assert robot.node.report().values["dropped_samples"] == 1
    assert robot.graph.trigger("observer/clear_history").success
    assert not robot.history()["rank_condition"]


def test_stamps_that_start_again_reset_it_once(bench):
    robot = bench()
    robot.feed(0, 10)
    for k in range(20):
        robot.graph.publish_state(k * PERIOD, [0], [0], [-disturbance(k * PERIOD)], names="a")
    robot.graph.until(lambda: robot.estimates[-1].header.stamp.nanosec == 95_000_000)
    assert robot.feed(20 * PERIOD, 5) < 0.02
    assert robot.node.report().values["restarts"] == 1


def test_played_inputs_win_over_a_controller_that_answers_the_played_states(bench):
    robot = bench()
    for k in range(100):
        for topic, u in (("player/input", -3.0), ("controller/applied", 9.0)):
            message = JointState(name=["a"], effort=[u])
            message.header.stamp.nanosec = k * 5_000_000
            robot.graph.publisher(JointState, f"/erdo/{topic}").publish(message)
        robot.graph.publish_state(k * PERIOD, [0], [0], names="a")
        robot.graph.until(lambda k=k: len(robot.estimates) > k)
    assert robot.estimates[-1].effort[0] == pytest.approx(3.0, rel=1e-3)


@pytest.mark.parametrize("effort", [[], [0]], ids=["empty", "zero"])
def test_blind_to_the_input_it_warns_and_sends_the_controller_nothing(bench, effort):
    robot = bench()
    forecasts = robot.graph.collect(Float64MultiArray, "/erdo/observer/forecast", qos.BACKLOG)
    for k in range(10):
        robot.graph.publish_state(k * PERIOD, [0], [0], effort, names="a")
    robot.graph.until(lambda: len(robot.estimates) == 10)
    robot.graph.until(lambda: "no input" in robot.node.report().message)
    assert not forecasts
    robot.feed(10 * PERIOD, 20 * PERIOD)
    assert forecasts


def test_a_backlog_is_worked_off_in_order(bench):
    robot = bench()
    robot.feed(0, 0.1)
    # One command and then silence: the samples that waited for the next are released together.
    applied = robot.graph.publisher(JointState, "/erdo/controller/applied")
    applied.publish(JointState(name=["a"], effort=[-3.0]))
    for k in range(20, 120):
        robot.graph.publish_state(k * PERIOD, [0], [0], [-3.0], names="a")
    robot.graph.until(lambda: len(robot.estimates) == 120)
    stamps = [estimate.header.stamp.nanosec for estimate in robot.estimates]
    assert stamps == [k * 5_000_000 for k in range(120)]


def test_an_observer_that_cannot_keep_up_says_so(bench, monkeypatch, capfd):
    monkeypatch.setattr("erdo_ros.nodes.messages.pairing._MOST_WAITING", 5)
    robot = bench()
    robot.feed(0, 0.1)
    applied = robot.graph.publisher(JointState, "/erdo/controller/applied")
    applied.publish(JointState(name=["a"], effort=[-3.0]))
    robot.graph.process.linger(0.1)
    for k in range(20, 60):
        robot.graph.publish_state(k * PERIOD, [0], [0], [-3.0], names="a")
    robot.graph.until(lambda: "some are skipped" in capfd.readouterr().err)


def test_a_saved_history_gives_a_warm_start(bench, tmp_path):
    robot = bench({"history.path": str(tmp_path / "history.json")})
    cold = robot.feed(0, 1)
    robot.feed(1, 5)
    assert robot.graph.trigger("observer/save_history").success
    for label in ("deactivate", "cleanup", "configure", "activate"):
        assert robot.graph.transition("observer", label=label)
    robot.feed(100, 100.05)
    assert list(robot.node.estimate.frequencies[0]) == pytest.approx([HERTZ], rel=0.01)
    assert robot.feed(100.05, 101) < cold


def test_saving_with_no_path_says_what_to_set(bench):
    answer = bench().graph.trigger("observer/save_history")
    assert not answer.success
    assert "history.path" in answer.message


def test_a_corrupt_history_fails_configure_and_is_left_alone(graph, parameter_file, tmp_path):
    path = tmp_path / "history.json"
    path.write_text('{"half a fi')
    node = graph.process.add(ObserverNode(source=parameter_file({"history.path": str(path)})))
    assert not graph.transition("observer", label="configure")
    assert str(path) in node.failure
    assert path.read_text() == '{"half a fi'
