"""The nodes with `command.interface: position`."""

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from std_msgs.msg import Float64MultiArray

from erdo_ros.nodes.controller import ControllerNode
from erdo_ros.nodes.observer import ObserverNode

COMMANDS = "/position_controller/commands"
POSITIONS = dict.fromkeys(["model.inertia", "model.damping", "command.limit"])
POSITIONS |= {"command.interface": "position", "controller.max_correction": [0.02, 0.02]}


class Drives:
    def __init__(self, graph, path):
        self.graph, self.time = graph, 1.0
        self.commands = graph.collect(Float64MultiArray, COMMANDS)
        self.node = graph.start(ControllerNode, path)

    def answer(self, position):
        count, self.time = len(self.commands), self.time + 0.01
        self.graph.publish_state(self.time, position, effort=(30, -7))
        self.graph.until(lambda: len(self.commands) > count)
        return list(self.commands[-1].data)

    def sent_by(self, transition):
        count = len(self.commands)
        assert self.graph.transition("controller", label=transition)
        self.graph.process.linger(0.05)
        return [list(command.data) for command in self.commands[count:]]


@pytest.fixture
def drives(graph, parameter_file):
    return lambda changes=(): Drives(graph, parameter_file({**POSITIONS, **dict(changes)}))


def test_it_starts_where_the_robot_is_each_time_and_never_sends_a_guess(drives):
    robot = drives()
    assert robot.sent_by("deactivate") == []
    robot.sent_by("activate")
    assert robot.answer((1.2, -0.7)) == [1.2, -0.7]
    assert robot.answer((1.201, -0.7)) == [1.2, -0.7]
    assert robot.sent_by("deactivate") == [[1.2, -0.7]] * 3
    robot.sent_by("activate")
    assert robot.sent_by("deactivate") == []  # another program may have moved it since
    robot.sent_by("activate")
    assert robot.answer((0.4, 0.5)) == [0.4, 0.5]


def test_a_trip_holds_the_last_set_point(drives):
    robot = drives({"reference.velocity": [0.5, 0], "state.timeout": 0.5})
    last = [robot.answer((1.2, -0.7)) for _ in range(20)][-1]
    assert last[0] > 1.22
    robot.graph.until(lambda: robot.node.phase == "tripped" and len(robot.commands) > 21)
    assert robot.answer((1.2, -0.7)) == last
    assert all(list(command.data) == last for command in robot.commands[19:])


def test_untuned_it_says_that_tuning_is_needed(graph, drives):
    diagnostics = graph.collect(DiagnosticArray, "/diagnostics")
    drives().answer((1.2, -0.7))
    graph.until(lambda: any("erdo tune" in each.status[0].message for each in diagnostics))


def test_assist_passes_your_set_points_on_and_holds_when_they_stop(graph, drives):
    robot = drives({"controller.mode": "assist", "command.user_timeout": 1.0})
    graph.publisher(Float64MultiArray, "/erdo/user_command").publish(
        Float64MultiArray(data=[1.25, -0.7])
    )
    graph.process.linger(0.1)
    commands = [robot.answer((1.2, -0.7)) for _ in range(20)]
    assert np.allclose([commands[0], commands[-1]], [[1.2, -0.7], [1.25, -0.7]])
    graph.until(lambda: robot.node.phase == "tripped")
    assert robot.answer((1.2, -0.7)) == commands[-1]


def test_watching_commands_nothing_and_never_takes_an_effort_for_a_set_point(graph, parameter_file):
    path = parameter_file({**POSITIONS, "controller.mode": "watch"})
    graph.start(ControllerNode, path)
    observer = graph.start(ObserverNode, path)
    graph.publish_state(1.0, (1.2, -0.7), effort=(30, -7))
    graph.publish_state(1.01, (1.2, -0.7), effort=(30, -7))
    graph.until(lambda: observer.samples.count == 2)
    assert (observer.report().values["input"], graph.node.count_publishers(COMMANDS)) == ("none", 0)
    graph.publisher(Float64MultiArray, COMMANDS).publish(Float64MultiArray(data=[1.2, -0.7]))
    graph.process.linger(0.05)
    graph.publish_state(1.02, (1.2, -0.7), effort=(30, -7))
    graph.until(lambda: observer.report().values["input"] == "topic")
