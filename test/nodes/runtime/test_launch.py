"""The launch files, under the real launch and launch_ros, with erdo_ros installed."""

import os
import re
import signal
from pathlib import Path

import numpy as np
import pytest
from rcl_interfaces.srv import GetParameters
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from erdo_ros import load_config
from erdo_ros.cli.main import main
from erdo_ros.logs import read_recording
from erdo_ros.nodes.runtime.process import has_ended
from erdo_ros.simulation import simulate

pytest.importorskip("launch_ros", reason="launch_ros is not installed; it comes with ROS 2 only")

FOLDER = Path(__file__).resolve().parents[3] / "launch"
SCENARIOS = ["two_mass", "two_mass_matched", "oscillator", "servo", "cogging", "arm"]
SCENARIOS += ["flexible", "position_arm"]

# What `ros2 launch` does.
ROS2_LAUNCH = """
import sys
from launch import LaunchDescription, LaunchService
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import AnyLaunchDescriptionSource

arguments = [argument.split(":=") for argument in sys.argv[2:]]
file = IncludeLaunchDescription(AnyLaunchDescriptionSource(sys.argv[1]), launch_arguments=arguments)
service = LaunchService(noninteractive=True)
service.include_launch_description(LaunchDescription([file]))
sys.exit(service.run())
"""


@pytest.fixture
def launch(spawn):
    from ament_index_python import PackageNotFoundError, get_package_prefix

    try:
        get_package_prefix("erdo_ros")
    except (PackageNotFoundError, OSError):
        pytest.skip("erdo_ros is not in the ament index: build it and source the workspace")
    return lambda name, *more: spawn("-c", ROS2_LAUNCH, FOLDER / f"{name}.launch.py", *more)


def interrupt(process):
    process.send_signal(signal.SIGINT)
    assert process.wait(60) == 0
    assert "Traceback" not in process.output()
    assert "process has died" not in process.output()


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_scenario_comes_up_and_ends_cleanly(graph, launch, name):
    if name == "arm":
        pytest.importorskip("mujoco")
    applied = graph.collect(JointState, "/erdo/controller/applied")
    process = launch(name)
    graph.until(lambda: len(applied) > 100)
    interrupt(process)


def test_takes_a_namespace_and_records_from_the_first_sample(graph, launch, tmp_path):
    applied = graph.collect(JointState, "/left/controller/applied")
    process = launch("two_mass", "namespace:=left", "record:=bag")
    graph.until(lambda: len(applied) > 300)
    interrupt(process)
    times = read_recording(tmp_path / "bag", load_config("two_mass")).time
    assert times[:300].tolist() == [k / 1000 for k in range(300)]


def test_a_robot_gets_commands_and_the_safe_one_last(graph, launch, parameter_file, spawn_robot):
    commands = graph.collect(Float64MultiArray, "/effort_controller/commands")
    spawn_robot()
    process = launch("robot", f"config:={parameter_file({'command.safe': [0.25, 0.5]})}")
    graph.until(lambda: len(commands) > 100)
    interrupt(process)
    graph.until(lambda: list(commands[-1].data) == [0.25, 0.5])


class Launched:
    """robot.launch.py, commanding a robot."""

    def __init__(self, graph, process):
        self.graph, self.process = graph, process
        self.commands = graph.collect(Float64MultiArray, "/effort_controller/commands")
        graph.until(lambda: len(self.commands) > 50)

    def pid(self, node):
        return int(re.findall(rf"\[{node}-\d\]: process started with pid \[(\d+)", self.log())[-1])

    def log(self):
        return self.process.output()

    def says(self, words):
        self.graph.until(lambda: words in self.log())


@pytest.fixture
def launched(graph, launch, parameter_file, spawn_robot):
    def start(*more):
        spawn_robot()
        path = parameter_file({"command.safe": [0.25, 0.5], "command.delay": 0.004})
        return Launched(graph, launch("robot", f"config:={path}", *more))

    return start


def test_it_tells_how_it_is_going_and_restarts_a_dead_observer_warm(graph, launched):
    robot = launched("use_sim_time:=true")
    robot.says("commands to /effort_controller/commands")
    robot.says("states from /joint_states")
    robot.says("learned tones of")
    assert graph.set("observer", "observer.bandwidth", 24.0).successful
    graph.process.linger(3.0)  # for a checkpoint
    os.kill(robot.pid("observer"), signal.SIGKILL)
    robot.says("restarted warm")
    graph.until(lambda: robot.log().count("active: observing") == 2)
    names = ["observer.bandwidth", "use_sim_time"]
    values = graph.call(GetParameters, "/erdo/observer/get_parameters", names=names).values
    assert (values[0].double_value, values[1].bool_value) == (24.0, True)
    assert "tripped" not in robot.log()


def test_a_dead_controller_is_announced_and_ends_the_rest(launched):
    robot = launched()
    os.kill(robot.pid("controller"), signal.SIGKILL)
    assert robot.process.wait(60) == 1
    assert "HOLDS ITS LAST COMMAND" in robot.log()
    assert has_ended(robot.pid("observer"))


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL], ids=str)
def test_a_killed_launch_leaves_no_node_commanding(graph, launched, number):
    robot = launched()
    nodes = [robot.pid("observer"), robot.pid("controller")]
    robot.process.send_signal(number)
    graph.until(lambda: all(map(has_ended, nodes)))
    graph.process.linger(0.1)
    assert list(robot.commands[-1].data) == [0.25, 0.5]


def test_a_bag_is_played_to_the_observer_and_to_no_robot(graph, launch, tmp_path):
    pytest.importorskip("ros2bag", reason="ros2 bag is not installed; it comes with ROS 2 only")
    assert main(["simulate", "servo", "--duration", "2", "--record", str(tmp_path / "bag")]) == 0
    estimates = graph.collect(JointState, "/erdo/observer/disturbance")
    commands = graph.collect(Float64MultiArray, "/erdo/command")
    process = launch("replay", "config:=servo", "bag:=bag", "rate:=0.25")
    graph.until(lambda: process.poll() is not None)
    assert (process.returncode, commands) == (0, [])
    # Without the recorded inputs it would see next to nothing of a disturbance of 1.9 RMS.
    truth = simulate(load_config("servo"), 2.0).disturbance[1000:, 0]
    last = [each for each in estimates if each.header.stamp.sec == 1]
    errors = [each.effort[0] - truth[round(each.header.stamp.nanosec / 1e6)] for each in last]
    assert len(errors) > 100
    assert np.median(np.abs(errors)) < 0.5


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["robot", "config:=servo"], "has a plant section"),
        (["servo", "record:=."], "give record:= another path"),
        (["replay", "config:=servo", "bag:=absent"], "no bag at absent"),
    ],
)
def test_a_mistake_is_named_and_starts_nothing(launch, arguments, words):
    process = launch(*arguments)
    assert process.wait(60) != 0
    assert words in process.output()
    assert "process started" not in process.output()
