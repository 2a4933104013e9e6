"""A real ROS graph for each test, on loopback and in a domain of its own."""

import importlib.util
import os
import shutil
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import pytest
import yaml

from erdo_ros.nodes.runtime.domain import unused_domain

PATIENCE = 60.0  # s; only a failing test waits this long


def pytest_pycollect_makemodule(module_path, parent):
    pytest.importorskip("rclpy", reason='rclpy is not installed: pip install ".[ros]"')


@pytest.fixture(autouse=True)
def domain(monkeypatch, tmp_path):
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
    if os.environ.get("ROS_DISTRO") == "humble":
        monkeypatch.setenv("ROS_LOCALHOST_ONLY", "1")
    for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path / "ros_log"))
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    with unused_domain() as number:
        monkeypatch.setenv("ROS_DOMAIN_ID", str(number))
        yield dict(os.environ)


@pytest.fixture
def parameter_file(tmp_path):
    """Writes a two-joint robot's file, with changes by dotted name; None leaves a key out."""

    def write(changes=(), name="robot.yaml"):
        parameters = {
            "model.type": "axes",
            "model.joints": ["a", "b"],
            "model.inertia": [1.0, 0.5],
            "model.damping": [2.0, 1.0],
            "state.timeout": 30.0,
            "command.limit": [50.0, 50.0],
            **dict(changes),
        }
        kept = {key: value for key, value in parameters.items() if value is not None}
        (tmp_path / name).write_text(yaml.safe_dump({"/**": {"ros__parameters": kept}}))
        return str(tmp_path / name)

    return write


@pytest.fixture
def spawn(tmp_path, domain):
    """Starts Python in another process, with its output in `.output()`, and ends it afterwards.

    It gets our transport, so that no shared memory stalls it, unless it is to be `plain`.
    """
    from erdo_ros.nodes.runtime.transport import udp_settings

    children = []

    def start(*arguments, plain=False):
        environment = domain if plain else domain | udp_settings(domain)
        log = tmp_path / f"process_{len(children)}.log"
        with log.open("w") as stream:
            command = [sys.executable, *map(str, arguments)]
            child = subprocess.Popen(
                command, stdout=stream, stderr=stream, cwd=tmp_path, env=environment
            )
        child.output = log.read_text
        children.append(child)
        return child

    yield start
    for child in children:
        child.send_signal(signal.SIGINT)
    for child in children:
        try:
            child.wait(15)
        except subprocess.TimeoutExpired:
            child.kill()
        print(child.args, child.output(), sep="\n")


@pytest.fixture
def spawn_node(spawn):
    def start(name, source, *more, **options):
        return spawn(
            "-m", f"erdo_ros.nodes.{name}", "--config", source, "--activate", *more, **options
        )

    return start


@pytest.fixture
def spawn_robot(spawn):
    return partial(spawn, Path(__file__).with_name("robot.py"))


@pytest.fixture(scope="session")
def follow_joint_trajectory():
    """The action's type: control_msgs' own or, with the wheels, a stand-in that is generated."""
    if importlib.util.find_spec("control_msgs") is None:
        if not shutil.which("g++"):
            pytest.skip("without control_msgs, its stand-in needs a C++ compiler")
        script = Path(__file__).with_name("interfaces") / "generate.py"
        folder = subprocess.check_output([sys.executable, script], text=True).strip()
        sys.path.insert(0, folder)
    return importlib.import_module("control_msgs.action").FollowJointTrajectory


@pytest.fixture
def graph():
    from erdo_ros.nodes.runtime.process import Process

    with Process() as process:
        yield Graph(process)


class Graph:
    """The test's own node, which speaks plain rclpy, and an executor that it shares with ours."""

    def __init__(self, process):
        from rclpy.node import Node

        self.process = process
        self.node = process.add(Node("probe"))
        self._publishers = {}

    def start(self, kind, source, **options):
        from erdo_ros.nodes.runtime.process import bring_up

        node = self.process.add(kind(source=source, **options))
        bring_up([node])
        return node

    def until(self, condition, each=None):
        """Spin until the condition holds, calling `each` about every 20 ms."""
        deadline, due = time.monotonic() + PATIENCE, 0.0
        while not condition():
            if self.process.interrupted:
                raise KeyboardInterrupt
            assert time.monotonic() < deadline, "timed out"
            if each and time.monotonic() >= due:
                due = time.monotonic() + 0.02
                each()
            self.process.executor.spin_once(0.01)

    def collect(self, message_type, topic, qos=1000):
        messages = []
        self.node.create_subscription(message_type, topic, messages.append, qos)
        return messages

    def publisher(self, message_type, topic, qos=1000):
        """Made on first use, and matched with a subscriber."""
        if topic not in self._publishers:
            self._publishers[topic] = self.node.create_publisher(message_type, topic, qos)
            self.until(self._publishers[topic].get_subscription_count)
        return self._publishers[topic]

    def publish_state(
        self, t, position, velocity=(0, 0), effort=(), names="ab", to="/joint_states"
    ):
        from rclpy.qos import qos_profile_sensor_data
        from sensor_msgs.msg import JointState

        fields = {"position": position, "velocity": velocity, "effort": effort}
        floats = {field: [float(value) for value in values] for field, values in fields.items()}
        message = JointState(name=list(names), **floats)
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(round(t * 1e9), 10**9)
        self.publisher(JointState, to, qos_profile_sensor_data).publish(message)

    def call(self, service_type, name, **request):
        client = self.node.create_client(service_type, name)
        self.until(client.service_is_ready)
        node = name.split("/")[2]
        if node not in {each.get_name() for each in self.process.executor.get_nodes()}:
            # Fast DDS drops an answer if the server has not yet discovered the new client in turn.
            self.process.linger(0.3)
        answer, asked = client.call_async(service_type.Request(**request)), time.monotonic()
        # A killed server stays in the graph for a while, and what is sent to it is lost.
        may_repeat = service_type.__module__.startswith("rcl_interfaces")
        self.until(lambda: answer.done() or (may_repeat and time.monotonic() > asked + 10))
        if not answer.done():
            answer = client.call_async(service_type.Request(**request))
            self.until(answer.done)
        self.node.destroy_client(client)
        return answer.result()

    def trigger(self, name):
        from std_srvs.srv import Trigger

        return self.call(Trigger, f"/erdo/{name}")

    def transition(self, node, **transition):
        from lifecycle_msgs.msg import Transition
        from lifecycle_msgs.srv import ChangeState

        name = f"/erdo/{node}/change_state"
        return self.call(ChangeState, name, transition=Transition(**transition)).success

    def set(self, node, name, value):
        from rcl_interfaces.srv import SetParameters
        from rclpy.parameter import Parameter

        parameters = [Parameter(name, value=value).to_parameter_msg()]
        answer = self.call(SetParameters, f"/erdo/{node}/set_parameters", parameters=parameters)
        return answer.results[0]
