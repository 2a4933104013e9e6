"""What the node benchmarks share: a simulated robot on the wall clock, and the nodes' processes."""

import contextlib
import importlib.util
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import yaml
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from erdo_ros import load_config
from erdo_ros.nodes.messages import qos
from erdo_ros.nodes.messages.states import StateWriter
from erdo_ros.nodes.messages.wire import decode_array
from erdo_ros.nodes.runtime.domain import unused_domain
from erdo_ros.nodes.runtime.priority import real_time
from erdo_ros.nodes.runtime.process import Process, keep_on_loopback
from erdo_ros.simulation import build_plant

ECHO = Path(__file__).with_name("node_echo.py")
GENERATOR = Path(__file__).resolve().parents[1] / "test" / "nodes" / "interfaces" / "generate.py"

ROBOT_PRIORITY = 50  # the default of ros2_control's controller manager

_WAKING = 8e-5  # s that a sleeping thread takes to run again


def servo(joints=1, **changes):
    """The `servo` scenario, repeated on several joints. In the keys, __ stands for a dot."""
    repeated = {
        name: list(load_config("servo").given[name]) * joints
        for name in ("model.inertia", "model.damping", "command.limit", "plant.bias")
    }
    names = {"model.joints": [f"joint_{number}" for number in range(joints)]}
    dotted = {key.replace("__", "."): value for key, value in changes.items()}
    return load_config("servo", {**repeated, **names, **dotted})


class Rig(contextlib.ExitStack):
    """This process's ROS context, and the other processes, all ended on the way out."""

    def __init__(self, loopback=True, priority=0, **variables):
        super().__init__()
        if loopback:
            keep_on_loopback()
        os.environ["ROS_DOMAIN_ID"] = str(self.enter_context(unused_domain()))
        self._environment = dict(os.environ)  # before our own transport is in it
        os.environ.update(variables)
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory()))
        self.callback(report_contention, _processor_times())
        self.process = self.enter_context(Process())
        self.node = self.process.add(Node("rig"))
        if priority:
            try:
                self.enter_context(real_time(priority))
            except OSError as error:
                print(f"(the robot runs at normal priority: {error})")

    def robot_file(self, config):
        """The scenario as a robot's parameter file: the nodes know nothing of the plant."""
        given = {
            name: list(value) if isinstance(value, tuple) else value
            for name, value in config.given.items()
            if not name.startswith("plant.")
        }
        path = self.folder / "robot.yaml"
        path.write_text(yaml.safe_dump({"/**": {"ros__parameters": given}}))
        return path

    def start(self, *arguments, prefix=(), **variables):
        with tempfile.NamedTemporaryFile(dir=self.folder, delete=False) as log:
            command = [*prefix, sys.executable, *map(str, arguments)]
            child = subprocess.Popen(
                command, stdout=log, stderr=log, env=self._environment | variables
            )
        child.output = Path(log.name).read_text
        self.callback(stop, child)
        return child

    def start_node(self, name, path, *more, **options):
        module = f"erdo_ros.nodes.{name}"
        return self.start("-m", module, "--config", path, "--activate", *more, **options)

    def provide_control_msgs(self):
        """To the processes that start from now on. With the wheels, it is the tests' stand-in."""
        if importlib.util.find_spec("control_msgs") is None:
            folder = subprocess.check_output([sys.executable, GENERATOR], text=True).strip()
            paths = filter(None, [self._environment.get("PYTHONPATH"), folder])
            self._environment["PYTHONPATH"] = os.pathsep.join(paths)

    def start_goals(self, **trip):
        """See node_goals.py."""
        return self.start(Path(__file__).with_name("node_goals.py"), json.dumps(trip))

    def spin(self, seconds, until=lambda: False):
        deadline = time.perf_counter() + seconds
        while not until() and (remaining := deadline - time.perf_counter()) > 0:
            if self.process.interrupted:
                raise SystemExit("interrupted")
            self.process.executor.spin_once(min(remaining, 0.1))
        return until()


def _processor_times():
    ticks = np.array(Path("/proc/stat").read_text().split()[1:9], dtype=float)
    return np.append(ticks / os.sysconf("SC_CLK_TCK"), sum(os.times()[:4]))


def report_contention(before):
    """Timing figures mean little without this."""
    *spent, ours = _processor_times() - before
    total, idle, stolen = sum(spent), spent[3] + spent[4], spent[7]
    print(
        f"(processor time: ours {ours / total:.0%}, other programs "
        f"{max(total - idle - stolen - ours, 0) / total:.0%}, lost to the hypervisor "
        f"{stolen / total:.0%})"
    )


def stop(*children):
    for child in children:
        child.send_signal(signal.SIGINT)
    for child in children:
        child.wait(60)


class Robot:
    """Publishes a plant's states in a namespace, and holds the last command that comes back.

    As under ros2_control, a command acts from the next cycle: that is one period of the delay.
    """

    def __init__(self, rig, config, namespace="/erdo"):
        self.rig, self.period = rig, 1 / config.plant.rate
        self._config = config.updated({"plant.extra_delay": -self.period})
        self.restart()
        self.sent_at = self.received_at = 0.0
        self._encode = StateWriter("joint_state", self.plant.model.measured_fields)
        self._states = rig.node.create_publisher(
            JointState, f"{namespace}/joint_states", qos.NEWEST
        )
        self._commands = f"{namespace}/command"
        self._listener = rig.node.create_subscription(
            Float64MultiArray, self._commands, self._on_command, qos.NEWEST, raw=True
        )

    def restart(self):
        self.plant = build_plant(self._config)
        self.u = self._acting = self.plant.resting_command
        self.published = self.received = 0

    def close(self):
        self.rig.node.destroy_publisher(self._states)
        self.rig.node.destroy_subscription(self._listener)

    def wait_for(self, subscribers):
        def is_connected():
            has_commander = self.rig.node.count_publishers(self._commands)
            return has_commander and self._states.get_subscription_count() >= subscribers

        if not self.rig.spin(60, is_connected):
            raise SystemExit("the nodes did not come up")
        self.rig.spin(1.0)

    def publish(self):
        self._acting = self.u
        if reading := self.plant.measure():
            self.stamp, self.x = self.plant.nanoseconds, reading[1]
            data = self._encode(self.stamp, self.x)
            self.sent_at = time.perf_counter()
            self._states.publish(data)
            self.published += 1

    def advance(self):
        self.plant.apply(self._acting)
        self.plant.advance()

    def cycles(self, seconds):
        """Run free, yielding at the end of each period. It never waits for a command."""
        due = time.perf_counter()
        for _ in range(round(seconds / self.period)):
            self.publish()
            started, before = time.perf_counter(), self.plant.time
            self.advance()
            step = self.plant.time - before
            # After being held up itself, it goes on from there and sends no burst.
            due = max(due + step, started + 0.8 * step, time.perf_counter() + 2e-4)
            self.rig.spin(due - time.perf_counter() - _WAKING)
            yield

    def error(self, seconds):
        """Run free for a while; the RMS distance from where the first joint is held."""
        return float(np.std([self.plant.state[0] for _ in self.cycles(seconds)]))

    def _on_command(self, data):
        self.received_at = time.perf_counter()
        self.received += 1
        self.u = decode_array(data)


def verdict(label, figure, target, is_met):
    print(
        f"{label:<56}{figure:>34}   target {target:<22}{'met' if is_met else 'MISSED'}", flush=True
    )
    return is_met
