"""The yardstick: a bare rclpy node that answers each state, on the executor that our nodes use."""

from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from erdo_ros.nodes import qos
from erdo_ros.nodes.process import Process

with Process() as process:
    node = process.add(Node("echo", namespace="/echo"))
    commands = node.create_publisher(Float64MultiArray, "command", qos.COMMAND)

    def echo(state):
        commands.publish(Float64MultiArray(data=state.position))

    node.create_subscription(JointState, "joint_states", echo, qos.NEWEST)
    process.spin()
