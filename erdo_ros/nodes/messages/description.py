"""The URDF that robot_state_publisher latches on a topic."""

import time

from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from std_msgs.msg import String

from erdo_ros.errors import ConfigError
from erdo_ros.nodes.messages import qos, topics
from erdo_ros.nodes.messages.helper import helper_node

_PATIENCE = 10.0  # s; discovery alone can take 4


def wait_for_description(node: Node) -> str:
    """The text on /robot_description. Raises ConfigError if none comes."""
    topic = node.resolve_topic_name(topics.ROBOT_DESCRIPTION)
    # The node's own executor is busy with this transition, so a hidden one does the listening.
    listener = helper_node(node, "description")
    executor = SingleThreadedExecutor(context=node.context)
    received: list[String] = []
    try:
        listener.create_subscription(String, topic, received.append, qos.LATCHED)
        executor.add_node(listener)
        deadline = time.monotonic() + _PATIENCE
        while not received and time.monotonic() < deadline:
            executor.spin_once(timeout_sec=0.1)
    finally:
        executor.shutdown()
        listener.destroy_node()
    if not received:
        raise ConfigError(
            f"model.type is urdf, but nothing came on {topic} within {_PATIENCE:g} s. "
            "Start robot_state_publisher, or set model.urdf to a file"
        )
    return received[0].data
