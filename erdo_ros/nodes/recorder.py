"""The recorder node."""

import argparse
import queue
import threading
import time
from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.qos import QoSProfile
from rclpy.subscription import Subscription
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory

from erdo_ros.errors import LogError
from erdo_ros.logs.bag_writer import BagWriter
from erdo_ros.nodes.base import ErdoNode, queued
from erdo_ros.nodes.messages import qos, topics
from erdo_ros.nodes.messages.commands import COMMAND_TYPES
from erdo_ros.nodes.messages.diagnostics import ERROR, OK, WARN, Report
from erdo_ros.nodes.messages.states import STATE_TYPES
from erdo_ros.nodes.runtime.process import run_node

try:
    from rclpy.event_handler import SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import SubscriptionEventCallbacks

_MAX_QUEUED = 200_000  # messages: over half a minute of a stalled disk at 1 kHz
_WRITE_PERIOD = 0.05  # s


class RecorderNode(ErdoNode):
    """Writes every topic of the loop to a rosbag2 bag, from configure until cleanup.

    Callbacks only queue the bytes. A thread does the writing, so a slow disk stalls no command.

    Args:
        path: The bag's folder.
        force: Whether an old bag there may be overwritten.

    Attributes:
        recorded: Messages written, by topic.
        dropped: Messages that DDS lost on the way or that the queue had no room for, by topic.
    """

    NAME = "recorder"
    TASK = "recording"
    LINGER = 0.5  # the controller's last command is still on its way
    NICENESS = 5

    def __init__(self, path: str, force: bool = False, **options: Any) -> None:
        super().__init__(**options)
        self._path = path
        self._force = force

    def build(self) -> None:
        self.recorded: Counter[str] = Counter()
        self.dropped: Counter[str] = Counter()
        self.error = ""
        self._queue: queue.SimpleQueue[tuple[str, int, bytes]] = queue.SimpleQueue()
        self._is_open, self._is_closing = threading.Event(), threading.Event()
        self._listeners: dict[str, Subscription] = {}
        types = {}
        for message_type, name, profile in self._loop_topics():
            topic = self.resolve_topic_name(name)
            types[topic] = (
                f"{message_type.__module__.partition('.')[0]}/msg/{message_type.__name__}"
            )
            events = SubscriptionEventCallbacks(message_lost=partial(self._on_lost, topic))
            keep = partial(self._on_message, topic)
            self._listeners[topic] = self.listen(
                message_type, name, keep, qos.keep_all(profile), event_callbacks=events
            )
        writer = threading.Thread(target=self._write, args=(types,))
        writer.start()
        self._is_open.wait()
        if self.error:
            raise LogError(self.error)
        self.at_cleanup(partial(self._finish, writer))

    def report(self) -> Report:
        values = {"recorded": self.recorded.total(), "dropped": self.dropped.total()}
        if self.error:
            return Report(ERROR, self.error, values)
        return Report(WARN if self.dropped else OK, f"recording to {self._path}", values)

    def _loop_topics(self) -> Iterator[tuple[type, str, QoSProfile]]:
        config = self.config
        ours, anyones = self.delivery(qos.RELIABLE), self.delivery(qos.BACKLOG)
        command_type = COMMAND_TYPES[config.command.type]
        yield STATE_TYPES[config.state.type], topics.state_topic(config), anyones
        yield command_type, topics.command_topic(config), anyones
        yield JointState, topics.DISTURBANCE, ours
        yield Float64MultiArray, topics.FORECAST, anyones
        yield Float64MultiArray, topics.EXOSYSTEM, ours
        yield Float64MultiArray, topics.TONES, ours
        yield DiagnosticArray, topics.DIAGNOSTICS, qos.BACKLOG
        if config.controller.mode != "watch":
            yield JointState, topics.APPLIED, ours
        if config.controller.mode == "assist":
            yield command_type, config.command.user_topic, qos.BACKLOG
        if config.controller.mode == "control":
            yield JointTrajectory, topics.REFERENCE, qos.BACKLOG
            yield JointState, topics.CONTROLLER_STATE, ours
        if config.simulated:
            yield JointState, topics.TRUE_DISTURBANCE, ours

    def _on_message(self, topic: str, data: bytes) -> None:
        if self.error or self._queue.qsize() >= _MAX_QUEUED:
            self.dropped[topic] += 1
        else:
            self._queue.put((topic, time.time_ns(), data))

    def _on_lost(self, topic: str, event: Any) -> None:
        self.dropped[topic] += event.total_count_change

    def _write(self, types: dict[str, str]) -> None:
        try:
            with BagWriter(self._path, self._force) as bag:
                for topic, message_type in types.items():
                    bag.add_topic(topic, message_type)
                    self.recorded[topic] = 0  # no new key while another thread adds them up
                self._is_open.set()
                is_last_round = False
                while not is_last_round:
                    is_last_round = self._is_closing.wait(_WRITE_PERIOD)
                    for _ in range(self._queue.qsize()):
                        topic, received, data = self._queue.get()
                        bag.write(topic, received, data)
                        self.recorded[topic] += 1
        except Exception as error:
            self.error = str(error)
            if self._is_open.is_set():
                self.get_logger().error(f"recording has stopped: {error}")
        finally:
            self._is_open.set()

    def _finish(self, writer: threading.Thread) -> None:
        for topic, subscription in self._listeners.items():
            for data in queued(subscription):  # arrived, but not yet handed over by the executor
                self._on_message(topic, data)
        self._is_closing.set()
        writer.join()
        while not self._queue.empty():
            self.dropped[self._queue.get()[0]] += 1
        losses = ", ".join(f"{count} on {topic}" for topic, count in self.dropped.items())
        self.get_logger().info(
            f"recorded {self.recorded.total()} messages to {self._path}, dropped {losses or 0}"
        )


def main() -> int:
    parser = argparse.ArgumentParser()
    parser.add_argument("path", metavar="BAG", help="the folder to write")
    parser.add_argument("--force", action="store_true", help="overwrite an old bag")
    return run_node(RecorderNode, parser)


if __name__ == "__main__":
    raise SystemExit(main())
