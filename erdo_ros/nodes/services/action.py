"""FollowJointTrajectory, as MoveIt calls it. Importing this needs control_msgs.

rclpy takes tens of milliseconds to turn a long goal into Python objects. So the server has a thread
of its own, which also checks and plans each goal. The controller's thread only takes the finished
plan, and judges each sample after its command has gone out.
"""

from __future__ import annotations

import math
import threading
import time
from array import array
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from control_msgs.action import FollowJointTrajectory
from rclpy.action import ActionServer, CancelResponse
from rclpy.executors import SingleThreadedExecutor
from rclpy.task import Future

from erdo_ros.arrays import Array
from erdo_ros.control.goal import Code, Goal, GoalRefused, Outcome, Request, Tolerance
from erdo_ros.nodes.messages import topics
from erdo_ros.nodes.messages.control import seconds, trajectory_of
from erdo_ros.nodes.messages.helper import helper_node
from erdo_ros.nodes.messages.states import Sample
from erdo_ros.nodes.runtime.priority import run_just_below

if TYPE_CHECKING:
    from erdo_ros.nodes.controller import ControllerNode

_FEEDBACK_PERIOD = 0.0499  # s of stamps
_RESULT_LIFETIME = 60  # s; each status message lists every goal that is kept
_IDLE_PERIOD = 1.0  # s
_PARTING_TIME = 0.1  # s for the last result to go out


@dataclass
class _Job:
    handle: Any
    outcome: Future
    goal: Goal
    feedback: Any
    engagement: int  # of the supervisor, when the goal was planned
    reported: float = -math.inf


class TrajectoryAction:
    """Serves the controller's `follow_joint_trajectory` until the node is cleaned up.

    A rejection carries neither a code nor a reason. So every goal is accepted, and one that cannot
    be followed is aborted at once, with both. The goal in progress is not touched by that.
    """

    def __init__(self, node: ControllerNode) -> None:
        self._node, self._supervisor = node, node.supervisor
        self._job: _Job | None = None
        self._open: dict[bytes, Future] = {}  # by goal id; only the server's thread changes it
        self._is_closing = False
        self._helper = helper_node(node, "action")
        self._executor = SingleThreadedExecutor(context=node.context)
        self._executor.add_node(self._helper)
        self._server = ActionServer(
            self._helper,
            FollowJointTrajectory,
            node.resolve_topic_name(topics.ACTION),
            self._execute,
            cancel_callback=self._on_cancel,
            result_timeout=_RESULT_LIFETIME,
        )
        self._thread = threading.Thread(target=self._serve, args=(threading.get_native_id(),))
        self._thread.start()
        node.at_cleanup(self._close)

    # On the controller's thread

    def judge(self, sample: Sample) -> None:
        """Call it with each sample that has been answered."""
        if not (job := self._job):
            return
        supervisor, tracked = self._supervisor, self._node.model.tracked
        if job.engagement != supervisor.engagements:
            self.abort(Code.INVALID_GOAL, "the states' stamps or their zero have jumped")
            return
        position, desired = supervisor.position, supervisor.x_d[tracked]
        if outcome := job.goal.judge(sample.time, position, desired):
            if outcome.code == Code.PATH_TOLERANCE_VIOLATED:
                supervisor.brake(to=position)  # it may be blocked: stop pushing
            self._finish(outcome)
        elif sample.time - job.reported >= _FEEDBACK_PERIOD:
            job.reported = sample.time
            _fill(job.feedback, job.goal, sample, desired, supervisor.xdot_d[tracked])
            job.handle.publish_feedback(job.feedback)

    def abort(self, code: Code, cause: str) -> None:
        """End the goal in progress, if there is one. The reference is the caller's to see to."""
        self._finish(Outcome(code, cause))

    def _begin(self, job: _Job) -> None:
        if job.outcome.done():  # cancelled meanwhile
            return
        obstacle = self._obstacle()
        if not obstacle and job.engagement != self._supervisor.engagements:
            obstacle = "the controller has just started again; send it again"
        if obstacle:
            self._settle(job.outcome, GoalRefused(Code.INVALID_GOAL, obstacle).outcome)
            return
        self.abort(Code.INVALID_GOAL, "preempted by a new goal")
        self._job = job
        self._supervisor.take(job.goal.plan)

    def _cancel(self, outcome: Future) -> None:
        if self._job and self._job.outcome is outcome:
            self._job = None
            self._supervisor.brake()
        self._settle(outcome, Outcome(Code.SUCCESSFUL, "cancelled; braking to a stop"))

    def _finish(self, outcome: Outcome) -> None:
        job, self._job = self._job, None
        if job:
            self._settle(job.outcome, outcome)

    def _settle(self, future: Future, outcome: Outcome) -> None:
        if not future.done():
            future.set_result(outcome)
            self._wake()

    def _wake(self) -> None:
        self._executor.create_task(lambda: None)  # after a mere wake, spin_once would wait on

    def _close(self) -> None:
        self._is_closing = True
        self._wake()
        self._thread.join()
        self._server.destroy()
        self._executor.shutdown()
        self._helper.destroy_node()

    # On the server's thread

    def _serve(self, controller_thread: int) -> None:
        run_just_below(controller_thread)
        while not self._is_closing:
            self._spin(_IDLE_PERIOD)
        deadline = time.monotonic() + (_PARTING_TIME if self._server._goal_handles else 0.0)
        while time.monotonic() < deadline:
            for future in self._open.values():
                self._settle(future, Outcome(Code.INVALID_GOAL, "the controller has shut down"))
            self._spin(0.01)

    def _spin(self, timeout: float) -> None:
        try:
            self._executor.spin_once(timeout)
        except Exception as error:  # such as an answer to a client that has gone
            self._node.complain(f"the action server: {type(error).__name__}: {error}")

    async def _execute(self, handle: Any) -> Any:
        key, future = bytes(handle.goal_id.uuid), Future(executor=self._executor)
        self._open[key] = future
        try:
            if not handle.is_cancel_requested:
                job = self._prepare(handle, future)
                self._node.defer(lambda: self._begin(job))
                await future
            outcome = future.result() or Outcome(Code.SUCCESSFUL, "cancelled before it began")
        except GoalRefused as refusal:
            outcome = refusal.outcome
        finally:
            del self._open[key]
        if outcome.code != Code.SUCCESSFUL:
            self._node.get_logger().warning(f"goal aborted: {outcome.text}")
            handle.abort()
        elif handle.is_cancel_requested:
            handle.canceled()
        else:
            handle.succeed()
        return FollowJointTrajectory.Result(error_code=int(outcome.code), error_string=outcome.text)

    def _prepare(self, handle: Any, future: Future) -> _Job:
        node, supervisor, message = self._node, self._supervisor, handle.request
        if obstacle := self._obstacle():
            raise GoalRefused(Code.INVALID_GOAL, obstacle)
        several = getattr(message, "multi_dof_trajectory", None)
        if several and several.points:
            raise GoalRefused(Code.INVALID_GOAL, "it moves multi-DOF joints, and we have none")
        tolerances = message.path_tolerance, message.goal_tolerance
        if any(each.acceleration > 0 for group in tolerances for each in group):
            node.get_logger().warning(
                "acceleration is not measured, so its tolerance is not checked"
            )
        path, goal = ([Tolerance(t.name, t.position, t.velocity) for t in ts] for ts in tolerances)
        trajectory = trajectory_of(message.trajectory)
        message.trajectory.points = []  # rclpy keeps the request as long as the result
        request = Request(trajectory, path, goal, seconds(message.goal_time_tolerance))
        engagement = supervisor.engagements
        planned = Goal(request, node.config, node.model, supervisor.reference, supervisor.time)
        feedback = FollowJointTrajectory.Feedback(joint_names=trajectory.names)
        return _Job(handle, future, planned, feedback, engagement)

    def _on_cancel(self, handle: Any) -> CancelResponse:
        if future := self._open.get(bytes(handle.goal_id.uuid)):
            self._node.defer(lambda: self._cancel(future))
        return CancelResponse.ACCEPT

    def _obstacle(self) -> str:
        supervisor = self._supervisor
        if not self._node.is_active:
            return "the controller is not active"
        if supervisor.trip_reason:
            return f"the controller has tripped, and must be recovered: {supervisor.trip_reason}"
        return "" if supervisor.is_engaged else "the controller has had no state yet"


def _fill(feedback: Any, goal: Goal, sample: Sample, position: Array, velocity: Array) -> None:
    """The message's error is desired minus actual, as joint_trajectory_controller has it."""
    feedback.header.stamp.sec, feedback.header.stamp.nanosec = divmod(sample.stamp, 10**9)
    elapsed = divmod(round((sample.time - goal.start) * 1e9), 10**9)
    error = goal.error
    for point, rows in (
        (feedback.desired, (position, velocity)),
        (feedback.actual, (position + error[0], velocity + error[1])),
        (feedback.error, -error),
    ):
        point.positions, point.velocities = (array("d", row[goal.columns].tolist()) for row in rows)
        point.time_from_start.sec, point.time_from_start.nanosec = elapsed
