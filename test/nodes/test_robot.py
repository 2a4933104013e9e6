"""The nodes and a robot, each in a process of its own, running free.

Stretches are counted on the robot's stamps, and errors are medians over half-second windows, so
that a machine that stalls now and then changes no verdict.
"""

import signal
import time

import numpy as np
import pytest
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

COMMANDS = "/effort_controller/commands"
SAFE = [0.25, -0.5]
DELAY = {"command.delay": 0.004}
RATE = 250


class Watcher:
    def __init__(self, graph, topic="/joint_states"):
        self.graph = graph
        profile = QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)
        self.states = graph.collect(JointState, topic, profile)

    def positions(self, seconds):
        first = len(self.states)
        self.graph.until(lambda: len(self.states) >= first + seconds * RATE)
        return np.array([state.position for state in self.states[first:]])[:, [2, 0]]

    def error(self, seconds=2):
        """Each joint's typical RMS distance from where it is being held."""
        positions = self.positions(seconds)
        windows = np.array_split(positions - np.median(positions, axis=0), 2 * seconds)
        return np.median([np.sqrt(np.mean(window**2, axis=0)) for window in windows], axis=0)

    def settles_below(self, bound, within=40):
        errors = []
        while len(errors) < within / 2 and not (errors and np.all(errors[-1] < bound)):
            errors.append(self.error())
        print("errors", errors, "bound", bound)
        return np.all(errors[-1] < bound)


def wait_for_commands(graph):
    commands = graph.collect(Float64MultiArray, COMMANDS)
    graph.until(lambda: len(commands) > 10)
    return commands


def wait_for_estimates(graph):
    estimates = graph.collect(JointState, "/erdo/observer/disturbance")
    graph.until(lambda: estimates)


def classical_error_and_then_tones(graph, path, spawn_node, watcher):
    """The error with `constant`, and the observer's process, which now runs `tones`."""
    spawn_node("controller", path)
    observer = spawn_node("observer", path, "--set", "observer.exosystem=constant")
    wait_for_commands(graph)
    wait_for_estimates(graph)
    watcher.positions(1.5)
    baseline = watcher.error()
    assert all(graph.transition("observer", label=label) for label in ("deactivate", "cleanup"))
    assert graph.set("observer", "observer.exosystem", "tones").successful
    assert all(graph.transition("observer", label=label) for label in ("configure", "activate"))
    return baseline, observer


def test_tones_beat_the_classical_observer_and_do_again_after_it_is_killed(
    graph, parameter_file, spawn_node, spawn_robot
):
    path, watcher = parameter_file(DELAY), Watcher(graph)
    spawn_robot()
    baseline, observer = classical_error_and_then_tones(graph, path, spawn_node, watcher)
    assert watcher.settles_below(baseline / 10)
    observer.kill()
    assert np.all(np.ptp(watcher.positions(1.5), axis=0) < 0.05)
    assert np.all(watcher.error(1) > baseline / 2)
    assert watcher.settles_below(1.2 * baseline, within=10)
    spawn_node("observer", path)
    assert watcher.settles_below(baseline / 10)


def test_tones_beat_the_classical_observer_with_lost_states_and_jitter(
    graph, parameter_file, spawn_node, spawn_robot
):
    path, watcher = parameter_file(DELAY), Watcher(graph)
    spawn_robot("--loss", "0.05", "--jitter", "0.002")
    baseline, _ = classical_error_and_then_tones(graph, path, spawn_node, watcher)
    assert watcher.settles_below(baseline / 5)


def test_assist_beats_a_plain_pd_controller(graph, parameter_file, spawn_node, spawn_robot):
    path, watcher = parameter_file({**DELAY, "controller.mode": "assist"}), Watcher(graph)
    alone = spawn_robot("--state", "/alone", "--command", "/own", "--pd", "/own")
    spawn_node("controller", path)
    spawn_node("observer", path)
    baseline = Watcher(graph, "/alone")
    baseline.positions(0.5)
    bound = baseline.error() / 10
    alone.terminate()
    spawn_robot("--pd", "/erdo/user_command")
    wait_for_commands(graph)
    assert watcher.settles_below(bound)


@pytest.mark.parametrize(
    ("entry", "name"), [("node", "SIGINT"), ("erdo run", "SIGTERM"), ("node", "SIGTSTP")]
)
def test_the_last_command_after_a_signal_is_the_safe_one(
    graph, parameter_file, spawn, spawn_node, entry, name
):
    path = parameter_file({"command.safe": SAFE})
    commands = graph.collect(Float64MultiArray, COMMANDS)
    is_node = entry == "node"
    process = spawn_node("controller", path) if is_node else spawn("-m", "erdo_ros", "run", path)

    def publish():
        graph.publish_state(time.time(), (0, 0), (0.1, 0.1))

    graph.until(lambda: len(commands) > 3, each=publish)
    assert list(commands[-1].data) != SAFE
    process.send_signal(signal.Signals[name])

    def publish_and_insist():
        publish()
        if name == "SIGINT":  # as from the terminal, and then from `ros2 launch`
            process.send_signal(signal.SIGINT)

    graph.until(lambda: process.poll() is not None, each=publish_and_insist)
    graph.process.linger(0.1)
    assert list(commands[-1].data) == SAFE
    assert process.returncode == 0
    assert "Traceback" not in process.output()


def test_a_node_sends_the_safe_command_and_ends_when_its_launcher_is_killed(
    graph, parameter_file, spawn, spawn_node
):
    launcher = spawn("-c", "import time; time.sleep(100)")
    commands = graph.collect(Float64MultiArray, COMMANDS)
    path = parameter_file({"command.safe": SAFE})
    controller = spawn_node("controller", path, "--launcher", launcher.pid)
    graph.until(lambda: commands, each=lambda: graph.publish_state(time.time(), (0, 0), (1, 1)))
    launcher.kill()
    graph.until(lambda: controller.poll() == 0 and list(commands[-1].data) == SAFE)


def test_the_safe_command_goes_out_when_the_robot_falls_silent(
    graph, parameter_file, spawn_node, spawn_robot
):
    robot = spawn_robot()
    controller = spawn_node(
        "controller", parameter_file({"command.safe": SAFE, "state.timeout": 1})
    )
    commands = wait_for_commands(graph)
    assert list(commands[-1].data) != SAFE
    robot.terminate()
    graph.until(lambda: list(commands[-1].data) == SAFE and "tripped" in controller.output())
