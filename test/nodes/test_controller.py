"""The controller node, handed one state at a time."""

import math

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from erdo_ros import Observer
from erdo_ros.nodes.controller import ControllerNode

COMMANDS = "/effort_controller/commands"
SAFE = [0.25, -0.5]


class Bench:
    def __init__(self, graph, path):
        self.graph = graph
        self.commands = graph.collect(Float64MultiArray, COMMANDS)
        self.diagnostics = graph.collect(DiagnosticArray, "/diagnostics")
        self.node = graph.start(ControllerNode, path)
        self.time = 1.0

    def answer(self, position=(0, 0), velocity=(0, 0), t=None, **more):
        self.time = self.time + 0.01 if t is None else t
        count = len(self.commands)
        self.graph.publish_state(self.time, position, velocity, **more)
        self.graph.until(lambda: len(self.commands) > count)
        return list(self.commands[-1].data)

    def restart(self):
        assert self.graph.transition("controller", label="deactivate")
        assert self.graph.transition("controller", label="activate")

    def send_target(self, positions):
        point = JointTrajectoryPoint(positions=positions)
        message = JointTrajectory(joint_names=["a", "b"], points=[point])
        self.graph.publisher(JointTrajectory, "/erdo/reference").publish(message)

    def errors(self):
        statuses = [status for message in self.diagnostics for status in message.status]
        return [status.message for status in statuses if status.level == DiagnosticStatus.ERROR]


@pytest.fixture
def bench(graph, parameter_file):
    return lambda changes=(): Bench(graph, parameter_file({"command.safe": SAFE, **dict(changes)}))


def test_the_order_of_names_and_extra_joints_change_no_command(bench):
    robot = bench({"command.safe": None})
    robot.node.trigger_deactivate()  # so that both runs start from the safe command
    robot.node.trigger_activate()
    robot.graph.process.linger(0.05)
    plain = [robot.answer((k / 100, -k / 50), (1, -2), t=1 + k / 100) for k in range(6)]
    robot.restart()
    mixed = []
    for k in range(6):
        names = (["b", "gripper", "a"], ["gripper", "a", "b"])[k % 2]
        joints = {"a": (k / 100, 1), "b": (-k / 50, -2), "gripper": (9, 9)}
        position, velocity = zip(*map(joints.get, names), strict=True)
        mixed.append(robot.answer(position, velocity, t=1 + k / 100, names=names))
    assert mixed == plain
    assert abs(plain[-1][0]) > 1


@pytest.mark.parametrize("velocity", [[math.nan, math.nan], []], ids=["nan", "empty"])
def test_a_missing_velocity_is_named_and_commands_nothing(bench, velocity):
    robot = bench()
    robot.graph.publish_state(1.0, (0, 0), velocity)
    robot.graph.until(lambda: robot.diagnostics)
    message = robot.diagnostics[-1].status[0].message
    assert "velocity field" in message
    assert "state.velocity: derived" in message
    assert not robot.commands


def test_a_repeated_or_late_stamp_makes_no_dip(bench):
    robot = bench()
    robot.answer(t=4.0)
    for _ in range(100):
        before = robot.answer((0.01, 0.01))
    commands = [robot.answer((0.01, 0.01), t=t) for t in (5.0, 4.99, 5.01)]
    assert np.allclose(commands, before, rtol=0.02)
    assert robot.node.report().values["dropped_samples"] == 2


def test_it_skips_ahead_through_states_that_have_queued_up(bench):
    robot = bench()
    applied = robot.graph.collect(JointState, "/erdo/controller/applied")
    robot.answer(t=1.0)
    for k in range(1, 40):
        robot.graph.publish_state(1 + k / 1000, (0, 0), (math.nan, 0) if k == 39 else (0, 0))
    robot.graph.until(lambda: applied and applied[-1].header.stamp.nanosec == 38_000_000)
    assert len(applied) <= 3


def test_commands_keep_to_the_rate_limit_but_the_safe_one_does_not_wait(bench):
    robot = bench({"command.rate_limit": [100, 100]})
    commands = [robot.answer()] + [robot.answer((1, -1)) for _ in range(20)]
    assert np.abs(np.diff(commands, axis=0)).max() == pytest.approx(1.0)
    assert robot.graph.transition("controller", label="deactivate")
    assert list(robot.commands[21].data) == SAFE


def test_no_kick_after_saturating_and_being_moved_while_inactive(bench):
    robot = bench({"command.limit": [5, 5], "command.safe": None})
    robot.answer()
    assert [robot.answer((0.5, -0.5)) for _ in range(100)][-1] == [-5, 5]
    robot.restart()
    assert np.abs([robot.answer((1.5, 0.5)) for _ in range(20)]).max() < 1e-6


def test_takes_over_from_the_effort_that_holds_the_robot(bench):
    assert bench().answer(effort=(8, -3)) == pytest.approx([8, -3], abs=0.2)


def test_a_live_gain_change_makes_no_bump(bench):
    robot = bench()
    robot.answer()
    commands = [robot.answer((0.01, 0.01))[0] for _ in range(100)]
    assert robot.graph.set("controller", "controller.bandwidth", 22).successful
    commands += [robot.answer((0.01, 0.01))[0] for _ in range(100)]
    assert abs(commands[100] - commands[99]) < 0.02 * abs(commands[99])
    assert robot.node.config.controller.bandwidth == 22.0


def test_a_tracking_error_trips_it_until_it_is_recovered(bench):
    robot = bench({"safety.max_error": [0.1, 0.1]})
    assert not robot.graph.trigger("controller/recover").success
    robot.answer()
    assert robot.answer((0.05, 0)) != SAFE
    assert robot.answer((0, 0.2)) == SAFE
    assert robot.answer() == SAFE
    robot.graph.until(robot.errors)
    assert "tracking error of b" in robot.errors()[0]
    assert robot.graph.trigger("controller/recover").success
    robot.answer()
    assert robot.answer((0.05, 0))[0] < 0


def test_a_stall_trips_it_until_it_is_recovered(bench):
    robot = bench({"safety.stall_time": 0.2, "command.limit": [5, 5]})
    robot.answer()
    commands = [robot.answer((min(k, 10) / 20, 0)) for k in range(60)]
    assert min(command[0] for command in commands) == -5
    assert commands[-1] == SAFE
    robot.graph.until(robot.errors)
    assert "safety.stall_time" in robot.errors()[0]
    assert robot.graph.trigger("controller/recover").success
    robot.answer((0.5, 0))
    assert [robot.answer((0.501, 0)) for _ in range(30)][-1][0] < SAFE[0]


def test_stale_states_trip_it_and_fresh_ones_do_not_restart_it(bench):
    robot = bench({"state.timeout": 0.5})
    robot.answer()
    robot.graph.until(lambda: robot.errors() and list(robot.commands[-1].data) == SAFE)
    assert "state.timeout" in robot.errors()[0]
    assert "still no usable state" in robot.graph.trigger("controller/recover").message
    assert [robot.answer((0.05, 0)) for _ in range(5)] == [SAFE] * 5
    robot.restart()
    robot.answer()
    assert robot.answer((0.05, 0))[0] < 0


def test_an_observer_that_is_absent_or_behind_is_reported(bench):
    robot = bench()
    robot.answer(t=5.0)
    assert "no estimate from the observer" in robot.node.report().message
    forecasts = robot.graph.publisher(Float64MultiArray, "/erdo/observer/forecast")
    for t, is_behind in ((4.0, True), (5.0, False)):
        estimate = Observer(robot.node.config).update(t, np.zeros(4))
        forecasts.publish(Float64MultiArray(data=estimate.to_array().tolist()))
        robot.graph.until(lambda t=t: robot.node.estimate and robot.node.estimate.time == t)
        assert ("observer is behind" in robot.node.report().message) == is_behind


def test_an_internal_error_sends_the_safe_command(bench):
    robot = bench()
    robot.answer()
    robot.node.supervisor.law.step_without_copying = None
    assert robot.answer() == SAFE
    robot.graph.until(robot.errors)
    assert "internal error" in robot.errors()[0]


def test_while_inactive_it_commands_nothing_after_the_safe_command(bench):
    robot = bench()
    robot.answer()
    assert robot.graph.transition("controller", label="deactivate")
    robot.graph.publish_state(2.0, (1, 1))
    assert robot.graph.transition("controller", label="cleanup")
    assert [list(command.data) for command in robot.commands[1:]] == [SAFE] * 3


def test_a_wrapping_joint_takes_the_short_way_and_another_takes_every_turn(bench):
    fast = {"reference.max_velocity": [50, 50], "reference.max_acceleration": [100, 100]}
    robot = bench({"model.wrap": ["a"], **fast})
    states = robot.graph.collect(JointState, "/erdo/controller/state")
    robot.send_target([-3.13, 20 * math.pi])  # before the first state
    robot.graph.process.linger(0.1)
    for _ in range(300):
        robot.answer((3.13, 0))
    last = dict(zip(states[-1].name, states[-1].position, strict=True))
    assert last["a/error"] == pytest.approx(6.26 - math.tau)
    assert last["b/reference"] == pytest.approx(20 * math.pi)
    assert {"a/sliding_variable", "b/gain"} <= last.keys()


def test_a_bad_trajectory_is_refused_and_changes_nothing(bench, capfd):
    robot = bench({"command.safe": None})
    robot.answer()
    robot.send_target([math.nan, 1.0])
    assert [robot.answer() for _ in range(5)][-1] == [0, 0]
    assert "trajectory refused" in capfd.readouterr().err


@pytest.mark.parametrize(("step", "is_announced"), [(1.0, False), (0.004, True)])
def test_homing_moves_the_reference_with_the_zero(bench, step, is_announced):
    robot = bench({"command.safe": None, "safety.max_error": [0.002, 0.002]})
    for _ in range(80):
        robot.answer()
    if is_announced:
        assert robot.graph.trigger("controller/expect_homing").success
    assert np.abs([robot.answer((step, 0)) for _ in range(20)]).max() < 1e-6
    assert robot.node.supervisor.x_d[:2].tolist() == [step, 0]
    assert robot.node.phase != "tripped"


def test_without_control_msgs_it_says_once_that_the_action_is_off(graph, parameter_file, spawn):
    hide = "import sys; sys.modules['control_msgs'] = None"
    code = f"{hide}; from erdo_ros.nodes.controller import main; main()"
    controller = spawn("-c", code, "--config", parameter_file())
    for label in ("configure", "cleanup", "configure", "activate"):
        assert graph.transition("controller", label=label)
    assert controller.output().count("action is off") == 1


def test_watch_mode_has_no_command_publisher(bench):
    robot = bench({"controller.mode": "watch"})
    assert robot.graph.transition("controller", label="deactivate")
    assert robot.graph.node.count_publishers(COMMANDS) == 0


def test_assist_passes_your_command_on_and_trips_when_it_stops(bench):
    robot = bench({"controller.mode": "assist", "command.user_timeout": 1.0})
    user = robot.graph.publisher(Float64MultiArray, "/erdo/user_command")
    for data in ([1.0, 2.0], [math.nan, 0.0], [3.0]):
        user.publish(Float64MultiArray(data=data))
    robot.graph.process.linger(0.1)
    # At these speeds the model's damping explains the command, so there is nothing to cancel.
    commands = [robot.answer((k / 200, k / 50), (0.5, 2)) for k in range(5)]
    assert np.allclose(commands, [1, 2], atol=1e-3)
    robot.graph.until(robot.errors)
    assert "command.user_timeout" in robot.errors()[0]
    assert robot.answer() == SAFE


@pytest.mark.parametrize(("kind", "message"), [("twist", Twist), ("twist_stamped", TwistStamped)])
def test_a_mobile_base_takes_odometry_and_gives_twists(graph, parameter_file, kind, message):
    changes = {"model.joints": ["angular_z", "linear_x"], "command.limit": [1.0, 0.5]}
    changes |= {"state.type": "odometry", "state.topic": "/odom"}
    commands = graph.collect(message, "/cmd_vel")
    path = parameter_file({**changes, "command.type": kind, "command.topic": "/cmd_vel"})
    graph.start(ControllerNode, path)
    for count in range(1, 20):
        odometry = Odometry()
        odometry.header.stamp.sec, odometry.header.stamp.nanosec = 5, count * 20_000_000
        odometry.twist.twist.linear.x, odometry.twist.twist.angular.z = 0.3, -0.4
        graph.publisher(Odometry, "/odom").publish(odometry)
        graph.until(lambda count=count: len(commands) == count)
    twist = getattr(commands[-1], "twist", commands[-1])
    assert (twist.linear.x, twist.linear.y, twist.angular.z) == (-0.5, 0.0, 1.0)
    if message is TwistStamped:
        assert commands[-1].header.stamp == odometry.header.stamp
