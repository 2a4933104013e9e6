"""How many states are answered before the next one, with `servo` running free.

    python benchmarks/node_rate.py

The robot never waits. Our nodes run in one process (`erdo run`) and in two (`robot.launch.py`), and
a bare rclpy echo runs for comparison. The three take turns, so that they meet the same machine.
"""

import argparse
import time

from node_rig import ECHO, Rig, Robot, servo, verdict
from sensor_msgs.msg import JointState

from erdo_ros.nodes import qos
from erdo_ros.nodes.wire import JointDecoder

TURN = 5.0  # s


class Tally:
    """Commands carry no stamp, so `is_answered` says whether the newest state's has come."""

    def __init__(self, robot, is_answered):
        self.robot, self._is_answered = robot, is_answered
        self.answered = self.states = 0
        self.seconds = 0.0

    def run(self, seconds):
        started = time.perf_counter()
        for _ in self.robot.cycles(seconds):
            self.states += 1
            self.answered += self.robot.received_at > self.robot.sent_at and self._is_answered()
        self.seconds += time.perf_counter() - started

    @property
    def share(self):
        return self.answered / self.states


def ours(rig, config, namespace):
    robot, decode, stamps = Robot(rig, config, namespace), JointDecoder(), [None]

    def on_applied(data):
        stamps[0] = decode(data).stamp

    topic = f"{namespace}/controller/applied"
    rig.node.create_subscription(JointState, topic, on_applied, qos.NEWEST, raw=True)
    robot.wait_for(2)
    return Tally(robot, lambda: stamps[0] == robot.stamp)


def echo(rig, config):
    robot = Robot(rig, config, "/echo")
    robot.wait_for(1)
    return Tally(robot, lambda: robot.u[0] == robot.x[0])


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--seconds", type=float, default=60.0, help="for each layout")
    parser.add_argument("--rate", type=float, default=1000.0)
    arguments = parser.parse_args()
    # The timeout outlasts the others' turns.
    config = servo(plant__rate=arguments.rate, state__timeout=10 * TURN)
    with Rig() as rig:
        path = rig.robot_file(config)
        rig.start(ECHO)
        rig.start("-m", "erdo_ros", "run", path, "--namespace", "/together")
        for name in ("observer", "controller"):
            rig.start_node(name, path)
        tallies = {
            "bare echo": echo(rig, config),
            "one process": ours(rig, config, "/together"),
            "two processes": ours(rig, config, "/erdo"),
        }
        for _ in range(max(round(arguments.seconds / TURN), 1)):
            for tally in tallies.values():
                tally.run(TURN)
    for name, tally in tallies.items():
        rate = tally.states / tally.seconds
        print(f"{name:<16}{tally.share:8.2%} of {tally.states} states at {rate:.0f} Hz")
    bar = min(0.99, tallies.pop("bare echo").share)
    best = max(tally.share for tally in tallies.values())
    label = "answered before the next state, fastest layout"
    return verdict(label, f"{best:.2%}", f"at least {bar:.2%}", best >= bar)


if __name__ == "__main__":
    raise SystemExit(not main())
