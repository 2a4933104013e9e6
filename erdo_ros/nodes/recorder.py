"""The recorder node."""

import argparse
import queue
import threading
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from functools import partial
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.qos import QoSProfile
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory

from erdo_ros.errors import LogError, missing_package
from erdo_ros.nodes.base import ErdoNode
from erdo_ros.nodes.messages import qos, topics
from erdo_ros.nodes.messages.commands import COMMAND_TYPES
from erdo_ros.nodes.messages.diagnostics import ERROR, OK, WARN, Report
from erdo_ros.nodes.messages.inbox import Inbox, Received
from erdo_ros.nodes.messages.states import STATE_TYPES
from erdo_ros.nodes.runtime.process import run_node

MAX_QUEUED = 200_000  # messages: over half a minute of a stalled disk at 1 kHz
_WRITE_PERIOD = 0.05  # s


class RecorderNode(ErdoNode):
    """Writes every topic of the loop to a rosbag2 bag, from configure until cleanup.

    A timer takes the messages in batches and a thread writes them, so a slow disk loses none.

    Args:
        path: The bag's folder.
        force: Whether an old bag there may be overwritten.
        handed: Topics that it does not subscribe to, since their messages are given to `keep`.

    Attributes:
        recorded: Messages written, by topic.
        dropped: Messages that DDS lost on the way or that the queue had no room for, by topic.
    """

    NAME = "recorder"
    TASK = "recording"
    LINGER = 0.5  # the controller's last command is still on its way
    IS_BACKGROUND = True

    def __init__(
        self, path: str, force: bool = False, handed: Collection[str] = (), **options: Any
    ) -> None:
        super().__init__(**options)
        self._path = path
        self._force = force
        self._handed = handed

    def build(self) -> None:
        self.recorded: Counter[str] = Counter()
        self.dropped: Counter[str] = Counter()
        self.error = ""
        self._queue: queue.SimpleQueue[Received] = queue.SimpleQueue()
        self._is_open, self._is_closing = threading.Event(), threading.Event()
        self._inbox = Inbox(self, self.count_lost)
        self.at_cleanup(self._inbox.close)
        types = {}
        for message_type, name, profile in self._loop_topics():
            topic = self.resolve_topic_name(name)
            types[topic] = (
                f"{message_type.__module__.partition('.')[0]}/msg/{message_type.__name__}"
            )
            if name not in self._handed:
                self._inbox.subscribe(message_type, topic, profile)
        self.every(_WRITE_PERIOD, self._collect)
        writer = threading.Thread(target=self._write, args=(types,))
        writer.start()
        self._is_open.wait()
        if self.error:
            raise LogError(self.error)
        self.at_cleanup(partial(self._finish, writer))

    def connections(self) -> str:
        return f"recording to {self._path}"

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

    def _collect(self) -> None:
        self.keep(self._inbox.take())

    def keep(self, messages: Iterable[Received]) -> None:
        """Queue these for the bag. Any thread may call it."""
        for message in messages:
            if self.error or self._queue.qsize() >= MAX_QUEUED:
                self.dropped[message.topic] += 1
            else:
                self._queue.put(message)

    def count_lost(self, topic: str, count: int) -> None:
        self.dropped[topic] += count

    def _write(self, types: dict[str, str]) -> None:
        try:
            with _bag_writer()(self._path, self._force) as bag:
                for topic, message_type in types.items():
                    bag.add_topic(topic, message_type)
                    self.recorded[topic] = 0  # no new key while another thread adds them up
                self._is_open.set()
                is_last_round = False
                while not is_last_round:
                    is_last_round = self._is_closing.wait(_WRITE_PERIOD)
                    for _ in range(self._queue.qsize()):
                        received, topic, data = self._queue.get()
                        bag.write(topic, received, data)
                        self.recorded[topic] += 1
        except Exception as error:
            self.error = str(error)
            if self._is_open.is_set():
                self.get_logger().error(f"recording has stopped: {error}")
        finally:
            self._is_open.set()

    def _finish(self, writer: threading.Thread) -> None:
        self._collect()
        self._is_closing.set()
        writer.join()
        while not self._queue.empty():
            self.dropped[self._queue.get().topic] += 1
        losses = ", ".join(f"{count} on {topic}" for topic, count in self.dropped.items())
        self.get_logger().info(
            f"recorded {self.recorded.total()} messages to {self._path}, dropped {losses or 0}"
        )


def _bag_writer() -> Any:
    """Imported late, so that the other nodes run without rosbags."""
    try:
        from erdo_ros.logs.bag_writer import BagWriter
    except ModuleNotFoundError as error:
        raise missing_package(error) from None
    return BagWriter


def main() -> int:
    parser = argparse.ArgumentParser()
    parser.add_argument("path", metavar="BAG", help="the folder to write")
    parser.add_argument("--force", action="store_true", help="overwrite an old bag")
    return run_node(RecorderNode, parser)


if __name__ == "__main__":
    raise SystemExit(main())
