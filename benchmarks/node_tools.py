"""Whether ROS tools, or the nodes' own start, trip a controller at the default state.timeout.

    python benchmarks/node_tools.py

A robot runs free at 250 Hz with real-time priority. Another process, with ROS's default transport,
joins the graph anew for each call, and sets a parameter or echoes a message as `ros2` does. Then
both nodes are started again and again in `assist`. `--shared-memory` puts the robot, or the robot
and the nodes, on the default transport too.
"""

import argparse
import time

import numpy as np
from node_rig import ROBOT_PRIORITY, Rig, Robot, servo, stop, verdict
from node_robot import RobotWithPD
from std_srvs.srv import Trigger

TIMING = {"plant.rate": 250, "command.delay": 0.004}
DEFAULT_TRANSPORT = {"FASTDDS_BUILTIN_TRANSPORTS": "DEFAULT"}

TOOL = """
import sys, rclpy
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from rclpy.qos import qos_profile_sensor_data
from rclpy.task import Future
from sensor_msgs.msg import JointState

topics = ["/erdo/joint_states", "/erdo/observer/disturbance", "/erdo/controller/state"]
done = 0
while done < int(sys.argv[1]):
    rclpy.init()
    node = rclpy.create_node("_tool")
    if done % 2:
        answer = Future()
        topic = topics[done // 2 % 3]
        node.create_subscription(JointState, topic, answer.set_result, qos_profile_sensor_data)
    else:
        client = node.create_client(SetParameters, "/erdo/controller/set_parameters")
        client.wait_for_service(5.0)
        gain = Parameter("controller.bandwidth", value=20.0 + done % 4 / 2).to_parameter_msg()
        answer = client.call_async(SetParameters.Request(parameters=[gain]))
    rclpy.spin_until_future_complete(node, answer, timeout_sec=2.0)
    done += answer.done()
    node.destroy_node()
    rclpy.shutdown()
"""


def run(robot, seconds):
    """How long the robot has been holding its command, at each cycle."""
    return [time.perf_counter() - robot.received_at for _ in robot.cycles(seconds)]


def tool_calls(rig, count, environment):
    config = servo(**TIMING)
    path, robot = rig.robot_file(config), Robot(rig, config)
    nodes = [rig.start_node(name, path, **environment) for name in ("controller", "observer")]
    recover = rig.node.create_client(Trigger, "/erdo/controller/recover")
    robot.wait_for(2)
    run(robot, 0.5)
    tool, gaps, trips = rig.start("-c", TOOL, count, **DEFAULT_TRANSPORT), [], 0
    while tool.poll() is None:
        gaps += run(robot, 0.1)
        if nodes[0].output().count("tripped") > trips:
            trips += 1
            recover.call_async(Trigger.Request())
    if tool.returncode:
        raise SystemExit(tool.output())
    stop(*nodes)
    robot.close()
    return report(f"{count} tool calls", trips, gaps)


def start_ups(rig, count, environment):
    config = servo(**TIMING, controller__mode="assist")
    path, gaps, trips = rig.robot_file(config), [], 0
    robot = RobotWithPD(rig, config, "/erdo", "/erdo/user_command")
    for _ in range(count):
        robot.restart()
        nodes = [rig.start_node(name, path, **environment) for name in ("controller", "observer")]
        while not robot.received:
            run(robot, 0.02)
        while "active" not in nodes[1].output():
            gaps += run(robot, 0.1)
        gaps += run(robot, 0.5)
        trips += "tripped" in nodes[0].output()
        stop(*nodes)
        rig.spin(0.05)  # for the safe commands
    return report(f"{count} start-ups in assist", trips, gaps)


def report(label, trips, gaps):
    figure = f"{trips} trips; longest wait {1e3 * np.max(gaps):.0f} ms"
    return verdict(label, figure, "no trip", not trips)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--calls", type=int, default=200)
    parser.add_argument("--start-ups", type=int, default=50)
    parser.add_argument("--shared-memory", choices=["robot", "all"])
    arguments = parser.parse_args()
    environment = DEFAULT_TRANSPORT if arguments.shared_memory == "all" else {}
    met = []
    with Rig(
        priority=ROBOT_PRIORITY, **(DEFAULT_TRANSPORT if arguments.shared_memory else {})
    ) as rig:
        for case, count in ((tool_calls, arguments.calls), (start_ups, arguments.start_ups)):
            met += [case(rig, count, environment)] if count else []
    return all(met)


if __name__ == "__main__":
    raise SystemExit(not main())
