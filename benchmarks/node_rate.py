"""How many states are answered before the next one, with `servo` running free.

    python benchmarks/node_rate.py

The robot never waits. Our nodes run in one process (`erdo run`) and in two (`robot.launch.py`), and
a bare rclpy echo runs for comparison. They take turns, so that they meet the same machine. In one
more turn `erdo run` also records, and is asked for its history. Put
`setpriv --bounding-set=-sys_nice` before the command to measure as root without real-time priority.
"""

import argparse
import re
import time

from node_rig import ECHO, Rig, Robot, servo, stop, verdict
from rosbags.highlevel import AnyReader
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger

from erdo_ros.nodes.messages import qos
from erdo_ros.nodes.messages.wire import JointDecoder

TURN = 5.0  # s


class Tally:
    """Commands carry no stamp, so the one held at each deadline is compared with `answers`.

    Attributes:
        answers: The first value of each state's command, by the state's stamp.
    """

    def __init__(self, robot, is_echo=False):
        self.robot, self._is_echo = robot, is_echo
        self.answers, self._held = {}, {}
        self.seconds = 0.0

    def run(self, seconds):
        robot, started = self.robot, time.perf_counter()
        for _ in robot.cycles(seconds):
            self._held[robot.stamp] = robot.u[0] if robot.received_at > robot.sent_at else None
            if self._is_echo:
                self.answers[robot.stamp] = robot.x[0]
        self.seconds += time.perf_counter() - started
        robot.rig.spin(0.1)

    @property
    def states(self):
        return len(self._held)

    @property
    def share(self):
        answered = sum(self._held.get(stamp) == u for stamp, u in self.answers.items())
        return answered / self.states


def ours(rig, config, namespace):
    tally, decode = Tally(Robot(rig, config, namespace)), JointDecoder()

    def on_applied(data):
        applied = decode(data)
        tally.answers[applied.stamp] = applied.effort[0]

    topic = f"{namespace}/controller/applied"
    rig.node.create_subscription(JointState, topic, on_applied, qos.BACKLOG, raw=True)
    tally.robot.wait_for(2)
    return tally


def echo(rig, config):
    robot = Robot(rig, config, "/echo")
    robot.wait_for(1)
    return Tally(robot, is_echo=True)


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
        recording = ["--namespace", "/recording", "--record", rig.folder / "bag"]
        recorder = rig.start("-m", "erdo_ros", "run", path, *recording)
        history = rig.node.create_client(Trigger, "/recording/observer/get_history")
        for name in ("observer", "controller"):
            rig.start_node(name, path)
        tallies = {
            "bare echo": echo(rig, config),
            "one process": ours(rig, config, "/together"),
            "two processes": ours(rig, config, "/erdo"),
            "one, recording": ours(rig, config, "/recording"),
        }
        for _ in range(max(round(arguments.seconds / TURN), 1)):
            for name, tally in tallies.items():
                if name == "one, recording":
                    history.call_async(Trigger.Request())
                tally.run(TURN)
        stop(recorder)
        with AnyReader([rig.folder / "bag"]) as bag:
            counts = {name: topic.msgcount for name, topic in bag.topics.items()}
        losses = re.search(r"dropped (.*)", recorder.output())[1]
    for name, tally in tallies.items():
        rate = tally.states / tally.seconds
        print(f"{name:<16}{tally.share:8.2%} of {tally.states} states at {rate:.0f} Hz")
    bar = min(0.99, tallies.pop("bare echo").share)
    best = max(tally.share for tally in tallies.values())
    label = "answered before the next state, fastest layout"
    met = [verdict(label, f"{best:.2%}", f"at least {bar:.2%}", best >= bar)]
    tally, kept = tallies["one, recording"], counts["/recording/joint_states"]
    label = "answered before the next state, while recording"
    met.append(verdict(label, f"{tally.share:.2%}", "at least 97%", tally.share >= 0.97))
    figure = f"{kept} of {tally.robot.published}; dropped {losses}"
    is_whole = kept == tally.robot.published and losses == "0"
    return all([*met, verdict("states in the bag", figure, "all", is_whole)])


if __name__ == "__main__":
    raise SystemExit(not main())
