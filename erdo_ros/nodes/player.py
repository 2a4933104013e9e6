"""Publish a recording as its robot did, for the nodes that are running."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from rcl_interfaces.srv import GetParameters
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.parameter import parameter_value_to_python
from sensor_msgs.msg import JointState
from tqdm import tqdm

from erdo_ros.arrays import Array
from erdo_ros.errors import ErdoError
from erdo_ros.logs.recording import Recording
from erdo_ros.nodes.messages import qos, topics
from erdo_ros.nodes.messages.states import STATE_TYPES, StateWriter
from erdo_ros.nodes.messages.wire import JointEncoder
from erdo_ros.nodes.runtime.process import Process

_DISCOVERY_PATIENCE = 6.0  # s
_SETTLING_TIME = 0.5  # s for the other subscribers, and any rival publisher, to show up too
_LONGEST_PAUSE = 2.0  # s; a longer step is a corrupt stamp, or a gap not worth waiting out
_LATEST_STAMP = 2.0**31  # s


class Player:
    """Publishes states with their recorded stamps, and the inputs stamped likewise.

    The inputs go in the states' effort and on `player/input`, never on a command topic, so
    playing a recording cannot by itself move a robot.
    """

    def __init__(self, process: Process, namespace: str) -> None:
        self._process = process
        self._node = process.add(Node("player", namespace=namespace))

    def ask_observer(self, *names: str) -> list[Any]:
        """The running observer's values of these parameters; None for each if there is none."""
        client = self._node.create_client(GetParameters, "observer/get_parameters")
        if self._wait(client.service_is_ready):
            answer = client.call_async(GetParameters.Request(names=names))
            if self._wait(answer.done) and len(answer.result().values) == len(names):
                return [parameter_value_to_python(value) for value in answer.result().values]
        return [None] * len(names)

    def connect(self, topic: str, kind: str) -> str:
        """Advertise the state topic, wait for a subscriber, and return the topic's full name."""
        self._kind = kind
        self._states = self._node.create_publisher(STATE_TYPES[kind], topic, qos.LOCK_STEP)
        self._inputs = self._node.create_publisher(JointState, topics.PLAYED_INPUT, qos.LOCK_STEP)
        topic = self._states.topic_name
        if not self._wait(self._states.get_subscription_count) and not self._process.interrupted:
            raise ErdoError(
                f"nothing subscribes to {topic}. Start the nodes first, in the same ROS domain, "
                "or name their state topic with --to"
            )
        self._process.linger(_SETTLING_TIME)
        if self._node.count_publishers(topic) > 1:
            raise ErdoError(
                f"something else publishes on {topic}, and a controller would take recorded states "
                "for its robot's. Stop it, or use another ROS_DOMAIN_ID"
            )
        return topic

    def play(self, recording: Recording, joints: tuple[str, ...], speed: float) -> int:
        """Play it once under these joint names. Returns how many samples were published."""
        same_names = recording.input_names == recording.names
        encode_input = JointEncoder(joints if same_names else recording.input_names)
        encode_state = self._state_encoder(joints)
        effort, due, previous, count = np.empty(0), time.monotonic(), None, 0
        with tqdm(total=len(recording), unit=" samples", leave=False, disable=None) as bar:
            for chunk in recording.chunks():
                for row, (t, _, inputs) in enumerate(chunk.samples()):
                    if not 0 <= t < _LATEST_STAMP:
                        continue
                    if previous is not None:
                        due += min(max(t - previous, 0.0), _LONGEST_PAUSE) / speed
                    previous = t
                    due = self._sleep_until(due)
                    if self._process.interrupted:
                        return count
                    effort = inputs[-1][1] if inputs and same_names else effort
                    velocity = np.empty(0) if chunk.velocity is None else chunk.velocity[row]
                    self._states.publish(
                        encode_state(_stamp(t), chunk.position[row], velocity, effort)
                    )
                    for issued, u in inputs:
                        if 0 <= issued < _LATEST_STAMP:
                            self._inputs.publish(encode_input(_stamp(issued), effort=u))
                    count += 1
                    bar.update()
        self._states.wait_for_all_acked(Duration(seconds=2))
        return count

    def _state_encoder(
        self, joints: tuple[str, ...]
    ) -> Callable[[int, Array, Array, Array], bytes]:
        if self._kind == "joint_state":
            return JointEncoder(joints)
        write = StateWriter(self._kind, [(name, "velocity") for name in joints])
        return lambda stamp, position, velocity, effort: write(stamp, velocity)

    def _sleep_until(self, due: float) -> float:
        """Returns `due`, or a later time if playing has fallen too far behind to catch up."""
        while (remaining := due - time.monotonic()) > 0 and not self._process.interrupted:
            time.sleep(min(remaining, 0.1))
        return max(due, time.monotonic() - 0.05)

    def _wait(self, condition: Callable[[], object]) -> bool:
        deadline = time.monotonic() + _DISCOVERY_PATIENCE
        self._process.spin(lambda: bool(condition()) or time.monotonic() > deadline)
        return bool(condition())


def _stamp(t: float) -> int:
    whole, fraction = divmod(t, 1)
    return int(whole) * 10**9 + round(fraction * 1e9)
