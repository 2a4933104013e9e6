"""A two-joint robot with a tone on each joint, in plain rclpy and sharing no code with erdo_ros.

Like ros2_control, each cycle it publishes its state and writes the last command that it was sent,
so a command acts one period after the sample that it answers.
"""

import argparse
import contextlib
import random
import time

import numpy as np
import rclpy
from rclpy.executors import ExternalShutdownException, SingleThreadedExecutor
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

PERIOD = 0.004
INERTIA, DAMPING = np.array([1.0, 0.5]), np.array([2.0, 1.0])
AMPLITUDES, FREQUENCIES = np.array([2.0, 1.5]), np.array([1.7, 3.1])
SUBSTEPS = 4


class Robot:
    def __init__(self, node, options):
        self.options = options
        self.position, self.velocity, self.command = np.zeros((3, 2))
        self.start, self.elapsed = time.time_ns(), 0.0
        self.random = random.Random(0)
        self.states = node.create_publisher(JointState, options.state, qos_profile_sensor_data)
        node.create_subscription(Float64MultiArray, options.command, self.on_command, 1)
        if options.pd:
            self.pd = node.create_publisher(Float64MultiArray, options.pd, 1)

    def on_command(self, message):
        self.command = np.array(message.data)

    def cycle(self, duration):
        effort = self.command
        if self.random.random() >= self.options.loss:
            message = JointState(name=["b", "gripper", "a"])
            for field, (a, b) in (("position", self.position), ("velocity", self.velocity)):
                setattr(message, field, [b, 0.0, a])
            stamp = divmod(self.start + round(self.elapsed * 1e9), 10**9)
            message.header.stamp.sec, message.header.stamp.nanosec = stamp
            self.states.publish(message)
        if self.options.pd:
            u = -INERTIA * (400 * self.position + 40 * self.velocity)
            self.pd.publish(Float64MultiArray(data=u.tolist()))
        step = duration / SUBSTEPS
        for _ in range(SUBSTEPS):
            tone = AMPLITUDES * np.sin(2 * np.pi * FREQUENCIES * (self.elapsed + step / 2))
            force = effort + tone - DAMPING * self.velocity
            acceleration = force / (INERTIA + DAMPING * step / 2)
            self.position = self.position + step * (self.velocity + step * acceleration / 2)
            self.velocity = self.velocity + step * acceleration
            self.elapsed += step


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--state", default="/joint_states")
    parser.add_argument("--command", default="/effort_controller/commands")
    parser.add_argument(
        "--pd", metavar="TOPIC", help="also run a PD controller, and publish it here"
    )
    parser.add_argument("--loss", type=float, default=0.0, help="share of states never published")
    parser.add_argument(
        "--jitter", type=float, default=0.0, help="each cycle is late by up to this"
    )
    options = parser.parse_args()
    rclpy.init()
    node = rclpy.create_node("robot")
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    robot = Robot(node, options)
    late = 0.0
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        while rclpy.ok():
            was_late, late = late, robot.random.uniform(0, options.jitter)
            duration = PERIOD + late - was_late
            robot.cycle(duration)
            # Its clock stops while it is held up, so a busy machine causes no burst of cycles.
            deadline = time.monotonic() + duration
            while (remaining := deadline - time.monotonic()) > 0:
                executor.spin_once(remaining)
            executor.spin_once(0)


if __name__ == "__main__":
    main()
