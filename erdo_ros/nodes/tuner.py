"""Run a tuner against a robot, over its topics."""

from collections.abc import Callable
from contextlib import ExitStack, suppress
from time import monotonic

import numpy as np
from rclpy.duration import Duration
from rclpy.node import Node

from erdo_ros.arrays import Array
from erdo_ros.config import Config
from erdo_ros.errors import SampleError
from erdo_ros.nodes.base import queued
from erdo_ros.nodes.messages import qos, topics
from erdo_ros.nodes.messages.commands import CommandFormat
from erdo_ros.nodes.messages.description import wait_for_description
from erdo_ros.nodes.messages.states import STATE_TYPES, Sample, StateReader
from erdo_ros.nodes.runtime.priority import real_time
from erdo_ros.nodes.runtime.process import Process
from erdo_ros.tuning.tuner import Tuner

_DISCOVERY_PATIENCE = 10.0  # s; discovery alone can take 4
_SETTLING_TIME = 0.5  # s for any rival publisher to show up too
_WATCHDOG_PERIOD = 0.01  # s
_RIVAL_PERIOD = 0.25  # s
_PARTING_REPEATS, _PARTING_PAUSE = 3, 0.01  # ros2_control may subscribe best effort
_DELIVERY_PATIENCE = Duration(seconds=0.5)


def with_description(config: Config, namespace: str) -> Config:
    """With the URDF from /robot_description, where it has none of its own."""
    model = config.model
    if model.type != "urdf" or model.urdf or model.robot_description:
        return config
    with Process() as process:
        text = wait_for_description(process.add(Node("tuner", namespace=namespace)))
    if process.interrupted:
        raise KeyboardInterrupt
    return config.updated({"model.robot_description": text})


def drive_robot(tuner: Tuner, namespace: str, each: Callable[[], None]) -> None:
    """Until the tuner is done. If anything was sent, the safe command is the last, come what may.

    Args:
        tuner: It gets the cause, where the robot is absent, falls silent or has another commander.
        namespace: Of relative topics.
        each: Is called between messages.

    Raises:
        KeyboardInterrupt: A signal has ended it.
    """

    def is_over() -> bool:
        each()
        return tuner.done

    with Process() as process, ExitStack() as stack:
        node = process.add(TunerNode(tuner, namespace))
        deadline = monotonic() + _DISCOVERY_PATIENCE
        process.spin(lambda: not node.what_is_missing() or monotonic() > deadline)
        settled = monotonic() + _SETTLING_TIME
        process.spin(lambda: monotonic() > settled)
        if not process.interrupted:
            stack.callback(node.part, process.linger)
            if priority := tuner.config.controller.priority:
                with suppress(OSError):  # a late command then shows as the measurement's noise
                    stack.enter_context(real_time(priority))
            node.start()
        process.spin(is_over)
    if process.interrupted:
        raise KeyboardInterrupt


class TunerNode(Node):
    """Listens at first, and from `start` on answers each state with the tuner's command."""

    def __init__(self, tuner: Tuner, namespace: str) -> None:
        super().__init__("tuner", namespace=namespace, start_parameter_services=False)
        config, model = tuner.config, tuner.model
        self._tuner, self._is_moving, self._has_sent = tuner, False, False
        self._newest: Sample | None = None
        self._heard, self._was_silent = monotonic(), False
        self._states = StateReader(
            config.state.type, model.measured_fields, model.joints, self._now
        )
        self._format = CommandFormat(config.command.type, model.joints)
        self._command = self.create_publisher(
            self._format.message_type, topics.command_topic(config), qos.COMMAND
        )
        kind, topic = STATE_TYPES[config.state.type], topics.state_topic(config)
        self._state = self.create_subscription(kind, topic, self._on_state, qos.NEWEST, raw=True)

    def what_is_missing(self) -> str:
        if self._newest is None:
            return self._states.complaint() or (
                f"no state came on {self._state.topic_name}. Start the robot, and check "
                "state.topic and ROS_DOMAIN_ID"
            )
        if not self._command.get_subscription_count():
            return (
                f"nothing subscribes to {self._command.topic_name}. Start the robot's forward "
                "controller, and check command.topic"
            )
        return ""

    def start(self) -> None:
        if missing := self.what_is_missing():
            self._tuner.stop(missing)
        self._look_for_rival()
        self._is_moving = True
        self.create_timer(_WATCHDOG_PERIOD, self._watch)
        self.create_timer(_RIVAL_PERIOD, self._look_for_rival)

    def part(self, pause: Callable[[float], None]) -> None:
        """Send the safe command. It is held for long, so it has no damping: that would push."""
        self._is_moving = False
        if not (self._has_sent and self._newest):
            return
        count = len(self._tuner.model.joints)
        for _ in range(_PARTING_REPEATS):
            x = np.where(np.arange(len(self._newest.x)) < count, self._newest.x, 0.0)
            self._send(self._now(), self._tuner.safe_command(x))
            pause(_PARTING_PAUSE)
        self._command.wait_for_all_acked(_DELIVERY_PATIENCE)

    def _on_state(self, data: bytes) -> None:
        """Answer the newest: commands for the others would be stale before they went out."""
        sample = None
        for message in (data, *queued(self._state)):
            with suppress(SampleError):  # the reader keeps the complaint
                sample = self._states.read(message) or sample
        if sample is None:
            return
        self._newest, self._heard = sample, monotonic()
        if self._is_moving and not self._tuner.done:
            self._send(sample.stamp, self._tuner.step(sample.time, sample.x))

    def _send(self, stamp: int, u: Array) -> None:
        self._command.publish(self._format.encode(stamp, u))
        self._has_sent = True

    def _watch(self) -> None:
        # It takes two looks: if this process was held up, fresh states are queued behind the first.
        timeout, was_silent = self._tuner.config.state.timeout, self._was_silent
        self._was_silent = monotonic() - self._heard > timeout
        if self._was_silent and was_silent:
            self._tuner.stop(
                self._states.complaint()
                or f"no state came on {self._state.topic_name} for state.timeout, {timeout:g} s"
            )

    def _look_for_rival(self) -> None:
        if self.count_publishers(self._command.topic_name) > 1:
            self._tuner.stop(
                f"something else publishes on {self._command.topic_name}. Stop it, or the erdo "
                "controller, while tuning"
            )

    def _now(self) -> int:
        return self.get_clock().now().nanoseconds
