"""Dumping and loading parameters as `ros2 param` does, and sharing them between the nodes."""

import pytest
import yaml
from rcl_interfaces.srv import GetParameters, ListParameters, SetParameters
from rclpy.parameter import parameter_dict_from_yaml_file, parameter_value_to_python

from erdo_ros import load_config
from erdo_ros.nodes.controller import ControllerNode
from erdo_ros.nodes.messages import topics
from erdo_ros.nodes.observer import ObserverNode

TUNING = {"controller.bandwidth": 17.0, "safety.max_error": [1e-5, 0.5], "observer.bandwidth": 41.0}


def values_of(graph, node):
    names = graph.call(ListParameters, f"/erdo/{node}/list_parameters").result.names
    values = graph.call(GetParameters, f"/erdo/{node}/get_parameters", names=names).values
    return dict(zip(names, map(parameter_value_to_python, values), strict=True))


def dump(graph, node, path):
    tree = {}
    for name, value in values_of(graph, node).items():
        section, _, key = name.rpartition(".")
        (tree.setdefault(section, {}) if section else tree)[key] = value
    path.write_text(yaml.dump({f"/erdo/{node}": {"ros__parameters": tree}}))
    return str(path)


@pytest.fixture
def tuned(graph, parameter_file, tmp_path):
    """A controller that has been tuned live, and its dump."""
    node = graph.start(ControllerNode, parameter_file())
    assert all(graph.set("controller", name, value).successful for name, value in TUNING.items())
    return node, dump(graph, "controller", tmp_path / "dump.yaml")


def test_a_dump_is_a_parameter_file_and_a_robot_stays_a_robot(tuned):
    node, path = tuned
    config = load_config(path)
    assert config == node.config
    assert (config.controller.bandwidth, config.simulated) == (17.0, False)


def test_a_dump_of_a_simulation_keeps_off_a_robots_topics(graph, parameter_file, tmp_path):
    node = graph.start(ControllerNode, parameter_file({"plant.rate": 1000}))
    config = load_config(dump(graph, "controller", tmp_path / "dump.yaml"))
    assert config.simulated
    assert config.plant == node.config.plant
    assert (topics.state_topic(config), topics.command_topic(config)) == ("joint_states", "command")


def test_a_dump_serves_as_a_params_file(graph, tuned, spawn):
    node, path = tuned
    before = values_of(graph, "controller")
    graph.process.executor.remove_node(node)
    with open(path) as file:
        text = file.read().replace("/erdo/controller:", "/erdo/second:")
    with open(path, "w") as file:
        file.write(text)
    arguments = ["--ros-args", "--params-file", path, "-r", "__node:=second"]
    spawn("-m", "erdo_ros.nodes.controller", *arguments)
    assert graph.transition("second", label="configure")
    assert values_of(graph, "second") == before


def test_a_dump_loads_into_a_running_node_and_undoes_later_changes(graph, tuned):
    node, path = tuned
    before = node.config
    assert graph.set("controller", "controller.bandwidth", 5.0).successful
    assert graph.set("controller", "command.rate_limit", [9.0, 9.0]).successful
    parameters = parameter_dict_from_yaml_file(path)
    parameters.pop("start_type_description_service", None)  # read-only on every rclpy node
    name = "/erdo/controller/set_parameters"
    results = graph.call(SetParameters, name, parameters=list(parameters.values())).results
    assert [result.reason for result in results if not result.successful] == []
    assert node.config == before


def test_use_sim_time_in_the_file_is_honoured(graph, parameter_file):
    node = graph.start(ControllerNode, parameter_file({"use_sim_time": True}))
    assert node.get_parameter("use_sim_time").value is True
    assert node.now() == 0  # as nothing publishes /clock


def test_a_key_of_ros_that_has_no_effect_is_named(graph, parameter_file, capsys):
    graph.start(ControllerNode, parameter_file({"qos_overrides./a.publisher.depth": 3}))
    assert "qos_overrides./a.publisher.depth has no effect" in capsys.readouterr().err


def test_a_block_that_ros_passes_over_is_named(parameter_file, spawn, graph):
    path = parameter_file()
    with open(path, "a") as file:
        file.write("controller:\n  ros__parameters:\n    safety.max_error: [0.1, 0.1]\n")
    node = spawn(
        "-m", "erdo_ros.nodes.controller", "--activate", "--ros-args", "--params-file", path
    )
    graph.until(lambda: "active" in node.output())
    assert "does not give safety.max_error to /erdo/controller" in node.output()


@pytest.mark.parametrize("place", ["observer", "controller"])
def test_live_gains_reach_both_nodes_wherever_they_are_set(graph, parameter_file, place):
    nodes = [graph.start(kind, parameter_file()) for kind in (ObserverNode, ControllerNode)]
    graph.until(lambda: all(node.sibling.is_there() for node in nodes))
    for bandwidth in (50.0, 41.0):
        assert graph.set(place, "observer.bandwidth", bandwidth).successful
    assert graph.set(place, "controller.bandwidth", 17.0).successful
    graph.process.linger(0.2)
    for config in (nodes[0].observer.config, nodes[1].supervisor.law.config):
        assert (config.observer.bandwidth, config.controller.bandwidth) == (41.0, 17.0)
    assert values_of(graph, "observer") == values_of(graph, "controller")


def test_a_gain_for_a_controller_that_is_not_there_is_refused(graph, parameter_file):
    graph.start(ObserverNode, parameter_file())
    assert "set it on the controller" in graph.set("observer", "controller.bandwidth", 9.0).reason
