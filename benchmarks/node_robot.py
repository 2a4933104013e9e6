"""Rejection and safety against a simulated robot that runs free at 250 Hz in another process.

    python benchmarks/node_robot.py [joints faults assist arm flexible position_arm]

The observer and the controller each have a process, as under `robot.launch.py`. An error is the
median RMS of five 2 s windows, taken from the plant's true positions. In brackets is the ratio of
the best windows: where it is far higher, the machine stalled during most of them. The robot has
real-time priority, since a real one does not stall. `flexible` and `position_arm` are first tuned
over their topics. The latter's error is the RMS over whole goals of the action.
"""

import argparse
import time

import numpy as np
from node_rig import ROBOT_PRIORITY, Rig, Robot, servo, stop, verdict
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from erdo_ros import load_config
from erdo_ros.nodes.messages import qos
from erdo_ros.nodes.messages.wire import JointDecoder, encode_array

TIMING = {"plant.rate": 250, "command.delay": 0.004, "state.timeout": 0.5}
SAFE = [0.25, -0.5]
SETTLE = 10.0  # s
TRIP = {"reach": [0.8, 0.5, 0.6, 0.8, 0.8, 0.8], "seconds": 5.0, "points": 51}
LEARNING_GOALS, SCORED_GOALS = 2, 4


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
    excess = np.max(np.median(windows(robot, settle=0.0), axis=0) / np.median(baseline, axis=0))
    yield verdict("observer killed: ours / constant", f"{excess:.2f}", "at most 1.2", excess <= 1.2)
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


def tracking(rig):
    """A function that runs a robot, and gives its true positions less the reference."""
    references, decode = {}, JointDecoder()

    def on_state(data):
        state = decode(data)
        references[state.stamp] = state.position[[n.endswith("/reference") for n in state.names]]

    def errors(robot, cycles):
        truth = [(robot.plant.nanoseconds, robot.plant.state[: len(robot.u)]) for _ in cycles]
        return np.array([x - references[stamp] for stamp, x in truth if stamp in references])

    topic = "/erdo/controller/state"
    rig.node.create_subscription(JointState, topic, on_state, qos.BACKLOG, raw=True)
    return errors


def rms(errors, axis=None):
    return np.sqrt(np.mean(np.square(errors), axis=axis))


def arm(rig):
    errors = tracking(rig)

    def error(robot, seconds):
        """Over all six joints."""
        return rms(errors(robot, robot.cycles(seconds)))

    robot, baseline, _ = classical_then_tones(rig, load_config("arm", TIMING), error)
    yield compare("arm in MuJoCo: constant / tones", baseline, windows(robot, error), 5)


def until(robot, condition):
    while not condition():
        yield from robot.cycles(0.1)


def tune(rig, robot, rough):
    """The file that `erdo tune` writes, having measured the robot over its topics."""
    tuned = rig.folder / "tuned.yaml"
    tuner = rig.start("-m", "erdo_ros", "tune", rough, "--out", tuned, "--yes")
    list(until(robot, lambda: tuner.poll() is not None or "The motion is over" in tuner.output()))
    if tuner.wait():
        raise SystemExit(tuner.output())
    rig.spin(0.1)
    return tuned


def flexible(rig):
    config = load_config("flexible", TIMING)
    robot = Robot(rig, config)
    tuned = tune(rig, robot, rig.robot_file(config))

    def holding(*options):
        robot.restart()
        nodes = [rig.start_node(name, tuned, *options) for name in ("controller", "observer")]
        robot.wait_for(2)
        errors = windows(robot)
        stop(*nodes)
        rig.spin(0.1)  # for the safe commands
        return errors

    baseline = holding("--set=observer.exosystem=constant")
    yield compare("flexible, tuned over topics: constant / auto", baseline, holding(), 10)


def position_arm(rig):
    config = load_config("position_arm", {"reference.amplitude": [0.0] * 6, "state.timeout": 0.5})
    rough = rig.robot_file(config)
    robot, errors = Robot(rig, config), tracking(rig)
    trip = {"joints": config.model.joints, "start": robot.u.tolist(), **TRIP}
    rig.provide_control_msgs()

    def along_goals(path):
        robot.restart()
        nodes = [rig.start_node(name, path) for name in ("controller", "observer")]
        robot.wait_for(2)
        client = rig.start_goals(**trip)
        list(until(robot, lambda: client.output().count("code") >= LEARNING_GOALS))
        last = LEARNING_GOALS + SCORED_GOALS
        scored = errors(robot, until(robot, lambda: client.output().count("code") >= last))
        if set(client.output().splitlines()) != {"code 0: arrived"}:
            raise SystemExit(client.output())
        stop(client, *nodes)
        rig.spin(0.1)  # for the parting set points
        return scored

    tuned = tune(rig, robot, rough)
    plain, ours = along_goals(rough), along_goals(tuned)
    print("joint by joint:", (rms(plain, axis=0) / rms(ours, axis=0)).round(1))
    factor = rms(plain) / rms(ours)
    figure = f"{rms(plain):.1e} / {rms(ours):.1e} = {factor:.1f}"
    yield verdict("position_arm by the action: plain / tuned", figure, "at least 5", factor >= 5)


def main():
    cases = {case.__name__: case for case in (joints, faults, assist, arm, flexible, position_arm)}
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(cases))
    parser.add_argument("--busy", type=int, default=0, help="other processes that never sleep")
    arguments = parser.parse_args()
    chosen = arguments.cases or list(cases)
    if unknown := set(chosen) - set(cases):
        parser.error(f"no such case: {', '.join(unknown)}")
    met = []
    for name in chosen:
        with Rig(priority=ROBOT_PRIORITY) as rig:
            for _ in range(arguments.busy):
                rig.start("-c", "while True: pass")
            met += cases[name](rig)
    return all(met)


if __name__ == "__main__":
    raise SystemExit(not main())
