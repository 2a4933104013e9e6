"""FollowJointTrajectory, called by a real action client over DDS, for both interfaces."""

import math

import numpy as np
import pytest
from action_msgs.msg import GoalStatus
from rclpy.action import ActionClient
from rclpy.duration import Duration
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint, MultiDOFJointTrajectoryPoint

from erdo_ros.nodes.controller import ControllerNode

PERIOD = 0.01
START = [0.3, -0.2]
INERTIA, DAMPING = np.array([1.0, 0.5]), np.array([2.0, 1.0])
LIMITS = {"reference.max_velocity": [1, 1], "reference.max_acceleration": [8, 8]}
LIMITS |= {"reference.min_position": [-1, -1], "reference.max_position": [1, 1]}
POSITIONS = dict.fromkeys(["model.inertia", "model.damping", "command.limit"])
POSITIONS |= {"command.interface": "position", "controller.max_correction": [0.02, 0.02]}
SUCCEEDED, CANCELED, ABORTED = (
    GoalStatus.STATUS_SUCCEEDED,
    GoalStatus.STATUS_CANCELED,
    GoalStatus.STATUS_ABORTED,
)


def trajectory(*points, names="ab", stamp=0.0):
    """Each point is a time and the positions, at rest."""
    message = JointTrajectory(joint_names=list(names))
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(round(stamp * 1e9), 10**9)
    for t, positions in points:
        point = JointTrajectoryPoint(time_from_start=Duration(seconds=t).to_msg())
        point.positions, point.velocities = list(map(float, positions)), [0.0] * len(positions)
        message.points.append(point)
    return message


class Arm:
    """Two joints whose clock goes on only when a state is answered, so no stall changes a test."""

    def __init__(self, graph, path, kind, interface):
        self.graph, self.kind, self.interface = graph, kind, interface
        self.commands = graph.collect(Float64MultiArray, f"/{interface}_controller/commands")
        self.node = graph.start(ControllerNode, path)
        self.client = ActionClient(graph.node, kind, "/erdo/controller/follow_joint_trajectory")
        self.time, self.position, self.velocity = 100.0, np.array(START), np.zeros(2)
        self.is_blocked, self.feedback = False, []
        graph.until(self.client.server_is_ready)

    def run(self, seconds, until=lambda: False):
        for _ in range(round(seconds / PERIOD)):
            if until():
                return
            count = len(self.commands)
            self.graph.publish_state(self.time, self.position, self.velocity)
            self.graph.until(lambda count=count: len(self.commands) > count)
            u, self.time = np.array(self.commands[-1].data), self.time + PERIOD
            if self.is_blocked:
                self.velocity = np.zeros(2)
            elif self.interface == "position":
                self.velocity = (u - self.position) / 0.03
            else:
                self.velocity = self.velocity + PERIOD * (u - DAMPING * self.velocity) / INERTIA
            self.position = self.position + PERIOD * self.velocity

    def send(self, path, **fields):
        """Returns the goal's handle and its future result, once it is under way or over."""
        from control_msgs.msg import JointTolerance

        for key in {"path_tolerance", "goal_tolerance"} & fields.keys():
            fields[key] = [JointTolerance(**each) for each in fields[key]]
        before = self.node.supervisor.reference._path
        goal = self.kind.Goal(trajectory=path, **fields)
        sent = self.client.send_goal_async(goal, lambda each: self.feedback.append(each.feedback))
        self.graph.until(sent.done)
        result = sent.result().get_result_async()
        self.graph.until(
            lambda: result.done() or self.node.supervisor.reference._path is not before
        )
        return sent.result(), result

    def outcome(self, result, seconds=0.0):
        """The status, the error code and the text, after running for at most this long."""
        self.run(seconds, until=lambda: not self.node._action._job)
        self.graph.until(result.done)
        answer = result.result()
        return answer.status, answer.result.error_code, answer.result.error_string


@pytest.fixture
def make_arm(graph, parameter_file, follow_joint_trajectory):
    arms = []

    def make(interface="effort", changes=(), seconds=0.05):
        changes = {**LIMITS, **(POSITIONS if interface == "position" else {}), **dict(changes)}
        arms.append(Arm(graph, parameter_file(changes), follow_joint_trajectory, interface))
        arms[-1].run(seconds)
        return arms[-1]

    yield make
    for arm in arms:
        arm.client.destroy()


both = pytest.mark.parametrize("interface", ["effort", "position"])


@both
def test_a_goal_is_followed_on_time_with_its_joints_in_any_order(make_arm, interface):
    arm = make_arm(interface)
    begun = arm.time
    _, result = arm.send(trajectory((0, [-0.205, 0.3]), (1, [0.2, 0.6]), names="ba"))
    assert arm.outcome(result, 3) == (SUCCEEDED, 0, "arrived")
    assert arm.time - begun == pytest.approx(1, abs=0.05)
    assert arm.position == pytest.approx([0.6, 0.2], abs=0.01)
    assert len(arm.feedback) >= 18
    middle = min(arm.feedback, key=lambda each: abs(each.desired.time_from_start.nanosec - 5e8))
    assert middle.joint_names == ["b", "a"]
    assert middle.desired.positions == pytest.approx([0, 0.45], abs=0.02)
    assert middle.actual.velocities == pytest.approx([0.6, 0.45], abs=0.05)
    error = np.subtract(middle.desired.positions, middle.actual.positions)
    assert middle.error.positions == pytest.approx(error)


@pytest.mark.parametrize("reach", [0.003, 0.05, 0.21, 0.6])
def test_moveits_fastest_plan_passes_with_the_margins_of_the_guide(make_arm, reach):
    """It is sampled every 0.1 s, and quintics overshoot where its acceleration switches."""
    arm, speed, acceleration = make_arm("position"), 1 / 1.25, 8 / 2
    rise = min(speed / acceleration, math.sqrt(reach / acceleration))
    end = rise + reach / (acceleration * rise)
    switches = np.array([0, rise, end - rise, end])
    signs = acceleration * np.array([1, -1, -1, 1])
    path = JointTrajectory(joint_names=["a"])
    for t in [*np.arange(0, end - 1e-6, 0.1), end]:
        since = np.maximum(t - switches, 0)
        point = JointTrajectoryPoint(time_from_start=Duration(seconds=t).to_msg())
        point.positions = [START[0] + 0.004 + signs @ since**2 / 2]  # from the measured position
        point.velocities, point.accelerations = [signs @ since], [signs[:3] @ (t >= switches[:3])]
        path.points.append(point)
    assert arm.outcome(arm.send(path)[1], 1.1 * end + 0.5) == (SUCCEEDED, 0, "arrived")


@both
def test_a_cancelled_goal_brakes_within_the_limits_and_holds(make_arm, interface):
    arm = make_arm(interface)
    handle, result = arm.send(trajectory((1, [0.9, -0.2])))
    arm.run(0.5)
    cancelled = handle.cancel_goal_async()
    assert arm.outcome(result)[:2] == (CANCELED, 0)
    arm.graph.until(cancelled.done)
    assert len(cancelled.result().goals_canceling) == 1
    arm.run(0.8)
    assert arm.position[0] == pytest.approx(0.6 + 0.9**2 / (2 * 8), abs=0.015)
    assert abs(arm.velocity).max() < 0.01


@both
def test_a_new_goal_preempts_and_a_refused_one_does_not(make_arm, interface):
    arm = make_arm(interface)
    _, first = arm.send(trajectory((1, [0.6, -0.2])))
    arm.run(0.3)
    assert arm.outcome(arm.send(trajectory((1, [5, 0])))[1])[:2] == (ABORTED, -1)
    assert not first.done()
    _, second = arm.send(trajectory((1, [0.1]), names="b"))
    assert arm.outcome(first) == (ABORTED, -1, "preempted by a new goal")
    assert arm.outcome(second, 3)[0] == SUCCEEDED
    assert arm.position[0] < 0.45


def test_each_invalid_goal_gets_its_code_and_reason_and_moves_nothing(make_arm):
    arm, fine = make_arm("position"), trajectory((1, [0.4, -0.2]))
    several = arm.kind.Goal().multi_dof_trajectory
    several.points = [MultiDOFJointTrajectoryPoint()]
    for path, fields, code, words in [
        (trajectory((1, [0, 0]), names="ac"), {}, -2, "must name some of a, b"),
        (trajectory((1, [0, 0]), names="aa"), {}, -2, "each once"),
        (fine, {"goal_tolerance": [{"name": "c"}]}, -2, "a tolerance names 'c'"),
        (fine, {"path_tolerance": [{"name": "a", "position": math.nan}]}, -1, "not a number"),
        (fine, {"multi_dof_trajectory": several}, -1, "multi-DOF"),
        (trajectory(), {}, -1, "no points"),
        (trajectory((1, [0.3])), {}, -1, "needs 2 positions"),
        (trajectory((1, [math.nan, 0])), {}, -1, "finite"),
        (trajectory((1, START), (1, START)), {}, -1, "rise"),
        (trajectory((0, START), (0.5, [0.9, -0.2])), {}, -1, "reference.max_velocity is 1"),
        (trajectory((0, START), (0.1, [0.35, -0.2])), {}, -1, "reference.max_acceleration is 8"),
        (trajectory((0, [0.6, -0.2]), (1, START)), {}, -1, "from the present reference of a"),
        (trajectory((5, [1.2, 0])), {}, -1, "outside its limits"),
        (trajectory((1, START), stamp=50.0), {}, -3, "should have begun"),
        (trajectory((0, START), (1, [0.6, 0]), stamp=arm.time - 0.5), {}, -3, "should have begun"),
    ]:
        status, given, text = arm.outcome(arm.send(path, **fields)[1])
        assert (status, given) == (ABORTED, code), text
        assert words in text
    arm.run(0.2)
    assert arm.position.tolist() == START


@both
def test_a_path_tolerance_aborts_the_goal_and_ends_the_push(make_arm, interface):
    arm = make_arm(interface)
    arm.is_blocked = True
    tolerance = [{"name": "a", "position": 0.05}]
    status, code, text = arm.outcome(
        arm.send(trajectory((1, [0.6, 0])), path_tolerance=tolerance)[1], 2
    )
    assert (status, code) == (ABORTED, -4)
    assert "position of a is off by -0.05" in text
    arm.run(0.6)
    assert arm.node.supervisor.x_d[:2] == pytest.approx(START)


def test_a_goal_that_is_not_reached_fails_when_its_time_is_up(make_arm):
    arm = make_arm("position", {"action.path_tolerance": [0.01, 0.01]})
    arm.is_blocked, begun = True, arm.time
    lifted = [{"name": "a", "position": -1.0}]
    time = Duration(seconds=0.2).to_msg()
    path = trajectory((0.5, [0.35, -0.2]))
    _, result = arm.send(path, path_tolerance=lifted, goal_time_tolerance=time)
    assert arm.outcome(result, 3)[:2] == (ABORTED, -5)
    assert arm.time - begun == pytest.approx(0.7, abs=0.03)
    _, result = arm.send(
        path, path_tolerance=lifted, goal_tolerance=[{"name": "a", "position": 0.1}]
    )
    assert arm.outcome(result, 3)[:2] == (SUCCEEDED, 0)


def test_a_velocity_tolerance_waits_for_rest(make_arm):
    arm = make_arm("position")
    slow = [{"name": "a", "velocity": 1e-4}]
    assert arm.outcome(arm.send(trajectory((0.5, [0.5, -0.2])), goal_tolerance=slow)[1], 3)[1] == 0
    assert abs(arm.velocity[0]) < 1e-4


def test_a_trip_aborts_the_goal_with_its_cause_and_refuses_the_next(make_arm):
    arm = make_arm(changes={"safety.max_error": [0.05, 0.05]})
    arm.is_blocked = True
    status, code, text = arm.outcome(arm.send(trajectory((1, [0.6, -0.2])))[1], 2)
    assert (status, code) == (ABORTED, -4)
    assert "safety.max_error" in text
    assert "must be recovered" in arm.outcome(arm.send(trajectory((1, START)))[1])[2]


def test_no_client_is_left_waiting(make_arm):
    arm, path = make_arm("position", seconds=0), trajectory((2, [0.4, -0.2]))
    assert "no state yet" in arm.outcome(arm.send(path)[1])[2]
    arm.run(0.05)
    _, result = arm.send(path)
    arm.graph.publisher(JointTrajectory, "/erdo/reference").publish(path)
    assert "reference topic" in arm.outcome(result)[2]
    _, result = arm.send(path)
    arm.time += 100
    assert "jumped" in arm.outcome(result, 1)[2]
    _, result = arm.send(path)
    arm.graph.process.linger(0.1)  # for the request for the result to arrive
    arm.node.trigger_shutdown()
    assert arm.outcome(result) == (ABORTED, -1, "the controller was deactivated")
