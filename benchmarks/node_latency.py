"""State in to command out through the controller node, beside a bare rclpy echo.

    python benchmarks/node_latency.py

A robot at 1 kHz times each round trip over DDS, to the echo and to our controller in alternating
blocks. The observer runs and learns in a third process. Then the robot falls silent, and times the
safe command. The robot has real-time priority, as under ros2_control. With `--robot-priority 0` its
own wait for a core, behind the observer, counts as ours. With `--goals POINTS`, an action client in
a fourth process sends one trajectory a second, and takes the feedback.
"""

import argparse
import time

import numpy as np
from node_rig import ECHO, ROBOT_PRIORITY, Rig, Robot, servo, verdict
from std_srvs.srv import Trigger

BLOCK = 250
TIMEOUT = 1.0  # s; long, so that waiting for the echo's block does not trip the controller


def round_trips(robot, count=BLOCK):
    times = []
    for _ in range(count):
        robot.publish()
        if not robot.rig.spin(TIMEOUT, lambda: robot.received_at > robot.sent_at):
            raise SystemExit("a state was not answered")
        times.append(robot.received_at - robot.sent_at)
        robot.rig.spin(robot.sent_at + robot.period - time.perf_counter() - 1e-4)
        robot.advance()
    return times


def measure(joints, seconds, priority, points):
    config = servo(joints, state__timeout=TIMEOUT)
    with Rig(priority=priority) as rig:
        path = rig.robot_file(config)
        if points:
            rig.provide_control_msgs()
        rig.start(ECHO)
        rig.start_node("controller", path)
        rig.start_node("observer", path)
        ours, echo = Robot(rig, config), Robot(rig, config, "/echo")
        history = rig.node.create_client(Trigger, "/erdo/observer/get_history")
        echo.wait_for(1)
        ours.wait_for(2)
        round_trips(ours, 3000)  # until the tones are learned, so that they are being predicted
        if points:
            trip = {"start": [0] * joints, "reach": [0.1] * joints, "seconds": 1, "points": points}
            client = rig.start_goals(joints=config.model.joints, **trip)
            while "code" not in client.output():
                round_trips(ours)
        times = {ours: [], echo: []}
        for block in range(round(seconds * 1000 / BLOCK / 2)):
            if block % 4 == 0:
                history.call_async(Trigger.Request())
            for robot, collected in times.items():
                collected += round_trips(robot)
        round_trips(ours, 1)
        rig.spin(2 * TIMEOUT, lambda: not ours.u.any())
        late = ours.received_at - ours.sent_at - TIMEOUT if not ours.u.any() else np.inf
        endings = client.output().splitlines() if points else []
    met = []
    if points:
        figure = f"{endings.count('code 0: arrived')} of {len(endings)}"
        met.append(
            verdict(
                f"{joints} joint(s): goals that arrived",
                figure,
                "all",
                set(endings) == {"code 0: arrived"},
            )
        )
    for label, share, target in (("median", 50, 1.5), ("99th percentile", 99, 2.0)):
        mine, bare = (1e6 * np.percentile(collected, share) for collected in times.values())
        figure = f"{mine:.0f} / {bare:.0f} µs = {mine / bare:.2f}"
        label = f"{joints} joint(s): round trip, {label}, ours / echo"
        met.append(verdict(label, figure, f"at most {target}", mine <= target * bare))
    mine, bare = (1e3 * max(collected) for collected in times.values())
    print(f"{joints} joint(s): longest round trip, ours / echo: {mine:.1f} / {bare:.1f} ms")
    label = f"{joints} joint(s): safe command after state.timeout"
    met.append(verdict(label, f"{1e3 * late:.0f} ms", "at most 50 ms", late <= 0.05))
    return all(met)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--seconds", type=float, default=20.0)
    parser.add_argument("--joints", type=int, nargs="+", default=[1, 7])
    parser.add_argument("--robot-priority", type=int, default=ROBOT_PRIORITY)
    parser.add_argument("--goals", type=int, default=0, metavar="POINTS", help="of each trajectory")
    arguments = parser.parse_args()
    results = [
        measure(joints, arguments.seconds, arguments.robot_priority, arguments.goals)
        for joints in arguments.joints
    ]
    raise SystemExit(not all(results))
