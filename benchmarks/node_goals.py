"""An action client in a process of its own, as MoveIt is. It sends one smooth round trip after
another, each of another size and direction, and prints how each ends.
"""

import argparse
import json

import numpy as np
import rclpy
from control_msgs.action import FollowJointTrajectory
from rclpy.action import ActionClient
from rclpy.duration import Duration
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint


def round_trip(joints, start, reach, seconds, points):
    """Out to start + reach and back, at rest and with no acceleration at either end."""
    trajectory, rate = JointTrajectory(joint_names=joints), np.pi / seconds
    for t in np.linspace(0, seconds, points):
        sine, cosine = np.sin(rate * t), np.cos(rate * t)
        shape = (
            sine**4,
            4 * rate * sine**3 * cosine,
            rate**2 * (12 * (sine * cosine) ** 2 - 4 * sine**4),
        )
        position, velocity, acceleration = np.outer(shape, reach)
        point = JointTrajectoryPoint(
            positions=(start + position).tolist(),
            velocities=velocity.tolist(),
            accelerations=acceleration.tolist(),
            time_from_start=Duration(seconds=t).to_msg(),
        )
        trajectory.points.append(point)
    return trajectory


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trip", type=json.loads, help="the arguments of round_trip, as JSON")
    trip, random = parser.parse_args().trip, np.random.default_rng(0)
    most = np.array(trip.pop("reach"))

    def new_goal():
        reach = most * random.choice([-1, 1], most.size) * random.uniform(0.4, 1, most.size)
        return FollowJointTrajectory.Goal(trajectory=round_trip(reach=reach, **trip))

    goal = new_goal()
    rclpy.init()
    node = rclpy.create_node("planner")
    client = ActionClient(node, FollowJointTrajectory, "/erdo/controller/follow_joint_trajectory")
    client.wait_for_server()
    while True:
        sent = client.send_goal_async(goal, feedback_callback=lambda _: None)
        rclpy.spin_until_future_complete(node, sent, timeout_sec=2.0)
        if not sent.done():  # the server had not yet discovered this client
            continue
        answer, goal = sent.result().get_result_async(), new_goal()
        rclpy.spin_until_future_complete(node, answer)
        result = answer.result().result
        print(f"code {result.error_code}: {result.error_string}", flush=True)


if __name__ == "__main__":
    main()
