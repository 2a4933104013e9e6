"""The yardstick: a bare rclpy node that answers each state, run as our controller is."""

import contextlib

from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from erdo_ros import load_config
from erdo_ros.nodes.messages import qos
from erdo_ros.nodes.runtime.priority import real_time
from erdo_ros.nodes.runtime.process import Process

with Process() as process, contextlib.ExitStack() as stack:
    node = process.add(Node("echo", namespace="/echo"))
    commands = node.create_publisher(Float64MultiArray, "command", qos.COMMAND)

    def echo(state):
        commands.publish(Float64MultiArray(data=state.position))

    node.create_subscription(JointState, "joint_states", echo, qos.NEWEST)
    with contextlib.suppress(OSError):
        stack.enter_context(real_time(load_config("servo").controller.priority))
    process.spin()
