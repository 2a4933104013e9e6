"""Transitions and parameters, through the services that `ros2 lifecycle` and `ros2 param` call."""

import time

import pytest
from diagnostic_msgs.msg import DiagnosticArray
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import GetState
from rcl_interfaces.srv import GetParameters
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, String

from erdo_ros.nodes.controller import ControllerNode
from erdo_ros.nodes.messages.qos import LATCHED
from erdo_ros.nodes.observer import ObserverNode
from erdo_ros.nodes.plant import PlantNode

COMMANDS = "/effort_controller/commands"


def state_of(graph, node):
    return graph.call(GetState, f"/erdo/{node}/get_state").current_state.label


@pytest.mark.parametrize("kind", [ObserverNode, ControllerNode, PlantNode])
def test_walks_the_whole_lifecycle_and_refuses_invalid_transitions(graph, kind):
    graph.process.add(kind(source="servo"))
    walk = ["configure", "activate", "deactivate", "activate", "deactivate", "cleanup", "configure"]
    for label in walk:
        assert not graph.transition(kind.NAME, id=Transition.TRANSITION_ON_ERROR_SUCCESS)
        assert not graph.transition(kind.NAME, label="fly")
        assert graph.transition(kind.NAME, label=label)
    assert not graph.transition(kind.NAME, id=Transition.TRANSITION_DEACTIVATE)
    assert state_of(graph, kind.NAME) == "inactive"
    assert graph.transition(kind.NAME, id=Transition.TRANSITION_INACTIVE_SHUTDOWN)


@pytest.mark.parametrize("again", [False, True])
def test_no_queued_callback_runs_after_cleanup(graph, parameter_file, again):
    node = graph.start(PlantNode, parameter_file({"plant.rate": 100}))
    calls = []

    def clean_up():
        calls.append("timer")
        node.defer(lambda: calls.append("task"))
        node.trigger_deactivate()
        node.trigger_cleanup()
        if again:
            node.trigger_configure()

    for _ in range(3):
        node.every(0.2, clean_up)
    time.sleep(0.3)  # as on a busy machine: they fall due together, and the plant's own too
    graph.until(lambda: calls)
    graph.process.linger(0.1)
    assert (calls, node.error) == (["timer"], "")


@pytest.mark.parametrize(
    ("mistake", "words", "remedy"),
    [
        ({"history.size": 0}, ["history.size", "at least 1"], ("history.size", 20)),
        (
            {"controller.bandwith": 9},
            ["controller.bandwith", "did you mean controller.bandwidth"],
            ("controller.bandwidth", 9),
        ),
        ({"nonsense": 9}, ["nonsense is not a parameter"], ("nonsense", None)),
        ({"model.inertia": [1]}, ["model.inertia has 1 value"], ("model.inertia", [1, 2])),
        ({"state.topic": "a b"}, ["a b"], ("state.topic", "/joint_states")),
    ],
)
def test_a_failed_configure_says_why_and_can_be_mended(
    graph, parameter_file, capfd, mistake, words, remedy
):
    graph.process.add(ControllerNode(source=parameter_file(mistake)))
    assert not graph.transition("controller", label="configure")
    log = capfd.readouterr().err
    assert all(word in log for word in words)
    assert "Traceback" not in log
    assert graph.set("controller", *remedy).successful
    assert graph.transition("controller", label="configure")
    assert graph.transition("controller", label="activate")
    graph.until(lambda: graph.node.count_publishers(COMMANDS) == 1)


def test_a_ros_parameter_file_can_be_mended_in_place(graph, parameter_file, spawn):
    path = parameter_file({"observer.bandwith": 50})
    observer = spawn("-m", "erdo_ros.nodes.observer", "--ros-args", "--params-file", path)
    assert not graph.transition("observer", label="configure")
    assert "did you mean observer.bandwidth" in observer.output()
    parameter_file({"observer.bandwidth": 50, "command.limit": [5, 5]})
    assert graph.transition("observer", label="configure")
    names = ["observer.bandwidth", "command.limit"]
    bandwidth, limit = graph.call(
        GetParameters, "/erdo/observer/get_parameters", names=names
    ).values
    assert (bandwidth.double_value, list(limit.double_array_value)) == (50.0, [5.0, 5.0])


@pytest.mark.parametrize(
    ("name", "value", "reason"),
    [
        ("controller.bandwidth", -1.0, "above 0"),
        ("controller.bandwidth", float("nan"), "above 0"),
        ("controller.bandwidth", "fast", "a number"),
        ("command.limit", [1.0], "model.joints has 2"),
        ("model.inertia", [1.0, 2.0], "fixed once configured"),
        ("safety.max_error", [1.0], "model.joints has 2"),
    ],
)
def test_a_bad_live_value_is_refused_with_its_reason(graph, parameter_file, name, value, reason):
    node = graph.start(ControllerNode, parameter_file())
    before = node.config
    result = graph.set("controller", name, value)
    assert not result.successful
    assert reason in result.reason
    assert node.config == before


def test_import_paths_cannot_be_set_even_before_configure(graph, parameter_file):
    graph.process.add(ControllerNode(source=parameter_file()))
    result = graph.set("controller", "model.f", "math:sin")
    assert not result.successful
    assert "only when the node starts" in result.reason


def test_a_simulation_keeps_off_a_robots_topics_and_out_of_other_namespaces(graph, parameter_file):
    path = parameter_file({"plant.rate": 100})
    for namespace in ("/left", "/right"):
        graph.start(ControllerNode, path, namespace=namespace)
    graph.until(lambda: graph.node.count_publishers("/right/command") == 1)
    assert graph.node.count_publishers("/left/command") == 1
    assert graph.node.count_publishers(COMMANDS) == 0


def test_the_simulator_stops_beside_a_robot(graph, parameter_file):
    plant = graph.start(PlantNode, parameter_file({"plant.rate": 100, "state.topic": "/states"}))
    graph.node.create_publisher(JointState, "/states", 1)
    graph.until(lambda: plant.is_finished)
    assert "something else publishes on /states" in plant.error


URDF = """<robot name="pendulum"><link name="base"/>
<link name="arm"><inertial><origin xyz="0.5 0 0"/><mass value="2"/>
<inertia ixx="0.01" iyy="0.01" izz="0.01" ixy="0" ixz="0" iyz="0"/></inertial></link>
<joint name="a" type="revolute"><parent link="base"/><child link="arm"/><axis xyz="0 1 0"/>
<limit lower="-3" upper="3" effort="30" velocity="5"/></joint></robot>"""


@pytest.mark.parametrize("way", ["topic", "parameter"])
def test_the_urdf_comes_from_robot_description_and_holds_the_arm_up(graph, parameter_file, way):
    pytest.importorskip("pinocchio")

    changes = dict.fromkeys(["model.inertia", "model.damping", "command.limit"])
    changes |= {"model.type": "urdf", "model.joints": ["a"], "command.safe_mode": "gravity"}
    if way == "topic":
        graph.node.create_publisher(String, "/robot_description", LATCHED).publish(
            String(data=URDF)
        )
    else:
        changes["robot_description"] = URDF
    commands = graph.collect(Float64MultiArray, COMMANDS)
    node = graph.start(ControllerNode, parameter_file(changes))
    assert node.model.effort_limit.tolist() == [30]
    graph.publish_state(1.0, [0.0], [1.0], names="a")
    graph.until(lambda: commands)
    node.trigger_deactivate()
    graph.until(lambda: len(commands) > 1)
    assert commands[-1].data[0] == pytest.approx(-2 * 9.81 * 0.5, rel=1e-3)


def test_a_node_says_what_it_is_connected_to_and_warns_only_of_a_long_wait(
    graph, parameter_file, capfd
):
    diagnostics = graph.collect(DiagnosticArray, "/diagnostics")
    node = graph.start(ControllerNode, parameter_file())
    node.publish_diagnostics()
    log = capfd.readouterr().err
    assert "states from /joint_states, commands to /effort_controller/commands" in log
    assert "waiting" not in log
    graph.until(lambda: diagnostics)
    assert diagnostics[0].status[0].message == "waiting for states on /joint_states"
    graph.until(lambda: "waiting for states" in capfd.readouterr().err)
