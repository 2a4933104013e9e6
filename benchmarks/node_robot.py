"""Rejection and safety against a simulated robot that runs free at 250 Hz in another process.

    python benchmarks/node_robot.py [joints faults assist arm]

The observer and the controller each have a process, as under `robot.launch.py`. An error is the
median RMS of five 2 s windows, taken from the plant's true positions. In brackets is the ratio of
the best windows: where it is far higher, the machine stalled during most of them. With
`--busy` the robot has real-time priority, since a real one does not stall.
"""

import argparse
import time

import numpy as np
from node_rig import ROBOT_PRIORITY, Rig, Robot, servo, verdict
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from erdo_ros import load_config
from erdo_ros.nodes.messages import qos
from erdo_ros.nodes.messages.wire import JointDecoder, encode_array

TIMING = {"plant.rate": 250, "command.delay": 0.004, "state.timeout": 0.5}
SAFE = [0.25, -0.5]
SETTLE = 10.0  # s


def two_joints(changes=()):
    tones = {"channels": [0, 1], "frequencies": [1.7, 3.1], "amplitudes": [2.0, 1.5]}
    settings = {f"plant.tone_{key}": values for key, values in tones.items()}
    return servo(2, **{**TIMING, **settings, "command.safe": SAFE, **dict(changes)})


def positions(robot, seconds):
    return np.array([robot.plant.state[: len(robot.u)] for _ in robot.cycles(seconds)])


def holding_error(robot, seconds):
    """Of each joint, about where it is held."""
    return positions(robot, seconds).std(axis=0)


def windows(robot, error=holding_error, settle=SETTLE):
    positions(robot, settle)
    return np.reshape([error(robot, 2.0) for _ in range(5)], (5, -1))


def compare(label, baselines, errors, target):
    """Where there is an error for each joint, the worst ratio counts."""
    baseline, error = np.median(baselines, axis=0), np.median(errors, axis=0)
    best = np.min(baselines.min(axis=0) / errors.min(axis=0))
    worst = np.argmin(baseline / error)
    factor = baseline[worst] / error[worst]
    figure = f"{baseline[worst]:.1e} / {error[worst]:.1e} = {factor:.1f} ({best:.1f})"
    return verdict(label, figure, f"at least {target}", factor >= target)


def classical_then_tones(rig, config, error=holding_error):
    """The robot, its error with `constant`, and the process of the observer that follows."""
    path = rig.robot_file(config)
    rig.start_node("controller", path)
    classical = rig.start_node("observer", path, "--set=observer.exosystem=constant")
    robot = Robot(rig, config)
    robot.wait_for(2)
    baseline = windows(robot, error, settle=3.0)
    classical.terminate()
    return robot, baseline, restart_observer(rig, robot)


def restart_observer(rig, robot):
    """The robot runs on while the new process starts."""
    observer = rig.start_node("observer", rig.folder / "robot.yaml")
    topic = "/erdo/observer/forecast"
    old = [each.endpoint_gid for each in rig.node.get_publishers_info_by_topic(topic)]
    while all(each.endpoint_gid in old for each in rig.node.get_publishers_info_by_topic(topic)):
        positions(robot, 0.25)
        if observer.poll() is not None:
            raise SystemExit(observer.output())
    return observer


def joints(rig):
    robot, baseline, observer = classical_then_tones(rig, two_joints())
    yield compare("two joints: constant / tones", baseline, windows(robot), 10)

    observer.kill()
    swing = np.ptp(positions(robot, 5.0), axis=0).max()
    yield verdict("observer killed: peak to peak", f"{swing:.1e} rad", "bounded", swing < 0.05)
    restart_observer(rig, robot)
    yield compare("observer restarted: constant / tones", baseline, windows(robot), 10)

    timeout = TIMING["state.timeout"]
    is_safe = rig.spin(4 * timeout, lambda: robot.u.tolist() == SAFE)
    late = time.perf_counter() - robot.sent_at - timeout if is_safe else np.inf
    label = "states stop: safe command after state.timeout"
    yield verdict(label, f"{1e3 * late:.0f} ms", "at most 50 ms", 0 <= late <= 0.05)


def faults(rig):
    config = two_joints({"plant.drop_probability": 0.05, "plant.jitter": 0.002})
    robot, baseline, _ = classical_then_tones(rig, config)
    yield compare("5% lost, 2 ms of jitter: constant / tones", baseline, windows(robot), 5)


class RobotWithPD(Robot):
    """Its PD controller has both poles near 20 rad/s, as ours has by default."""

    def __init__(self, rig, config, namespace, topic):
        super().__init__(rig, config, namespace)
        self._pd = rig.node.create_publisher(Float64MultiArray, topic, qos.COMMAND)

    def publish(self):
        super().publish()
        position, velocity = self.x.reshape(2, -1)
        self._pd.publish(encode_array(-400 * position - 40 * velocity))


def assist(rig):
    config = two_joints({"controller.mode": "assist"})
    path = rig.robot_file(config)
    for name in ("controller", "observer"):
        rig.start_node(name, path)
    baseline = windows(RobotWithPD(rig, config, "/alone", "/alone/command"), settle=2.0)
    robot = RobotWithPD(rig, config, "/erdo", "/erdo/user_command")
    robot.wait_for(2)
    yield compare("assist: PD alone / assisted", baseline, windows(robot), 10)


def arm(rig):
    references, decode = {}, JointDecoder()

    def on_state(data):
        state = decode(data)
        references[state.stamp] = state.position[[n.endswith("/reference") for n in state.names]]

    def tracking_error(robot, seconds):
        """Over all six joints."""
        truth = [(robot.plant.nanoseconds, robot.plant.state[:6]) for _ in robot.cycles(seconds)]
        errors = [x - references[stamp] for stamp, x in truth if stamp in references]
        return np.sqrt(np.mean(np.square(errors)))

    topic = "/erdo/controller/state"
    rig.node.create_subscription(JointState, topic, on_state, qos.BACKLOG, raw=True)
    robot, baseline, _ = classical_then_tones(rig, load_config("arm", TIMING), tracking_error)
    yield compare("arm in MuJoCo: constant / tones", baseline, windows(robot, tracking_error), 5)


def main():
    cases = {case.__name__: case for case in (joints, faults, assist, arm)}
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(cases))
    parser.add_argument("--busy", type=int, default=0, help="other processes that never sleep")
    arguments = parser.parse_args()
    chosen = arguments.cases or list(cases)
    if unknown := set(chosen) - set(cases):
        parser.error(f"no such case: {', '.join(unknown)}")
    met = []
    for name in chosen:
        with Rig(priority=ROBOT_PRIORITY if arguments.busy else 0) as rig:
            for _ in range(arguments.busy):
                rig.start("-c", "while True: pass")
            met += cases[name](rig)
    return all(met)


if __name__ == "__main__":
    raise SystemExit(not main())
