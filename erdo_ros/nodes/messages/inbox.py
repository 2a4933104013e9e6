"""Subscriptions that wake no executor, and are emptied in batches."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.subscription import Subscription

from erdo_ros.nodes.messages import qos
from erdo_ros.nodes.messages.helper import helper_node

try:
    from rclpy.event_handler import SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import SubscriptionEventCallbacks

_MOST_HELD = 5000  # messages that Fast DDS holds for a subscription with no depth


class Received(NamedTuple):
    time: int  # ns, on the system's clock
    topic: str
    data: bytes


class _EventsOnly(ReentrantCallbackGroup):
    """Lets an executor at a subscription's events, but not at its messages."""

    def can_execute(self, entity: Any) -> bool:
        return not isinstance(entity, Subscription)


class Inbox:
    """Leaves messages with DDS until `take`. Waking Python for each costs several times as much.

    Args:
        node: For whom it listens.
        on_lost: Is told the topic and the count, when DDS has lost messages.
    """

    def __init__(self, node: Node, on_lost: Callable[[str, int], None]) -> None:
        self._node = helper_node(node, "inbox")
        self._on_lost = on_lost
        self._executor = SingleThreadedExecutor(context=node.context)
        self._executor.add_node(self._node)
        self._subscriptions: dict[str, Subscription] = {}
        self._group = _EventsOnly()

    def subscribe(self, message_type: type, topic: str, profile: QoSProfile) -> None:
        def on_lost(event: Any) -> None:
            self._on_lost(topic, event.total_count_change)

        self._subscriptions[topic] = self._node.create_subscription(
            message_type,
            topic,
            lambda _: None,
            qos.keep_all(profile),
            raw=True,
            callback_group=self._group,
            event_callbacks=SubscriptionEventCallbacks(message_lost=on_lost),
        )

    def take(self) -> list[Received]:
        """All that has arrived since the last call, oldest first."""
        received = []
        for topic, subscription in self._subscriptions.items():
            take, kind = subscription.handle.take_message, subscription.msg_type
            for _ in range(_MOST_HELD):
                if (taken := take(kind, True)) is None:
                    break
                arrival = taken[1]["received_timestamp"] or time.time_ns()
                received.append(Received(arrival, topic, taken[0]))
        self._executor.spin_once(0)  # for the reports of losses
        received.sort(key=lambda message: message.time)
        return received

    def close(self) -> None:
        self._executor.shutdown()
        self._node.destroy_node()
