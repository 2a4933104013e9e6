"""The controller node."""

import math
from collections.abc import Iterable
from time import monotonic
from typing import TYPE_CHECKING

import numpy as np
from rclpy.duration import Duration
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory

from erdo_ros import Controller, Estimate
from erdo_ros.arrays import Array
from erdo_ros.config import Config
from erdo_ros.control.goal import Code
from erdo_ros.control.trajectory import Trajectory, TrajectoryError
from erdo_ros.errors import ConfigError, ErdoError, SampleError
from erdo_ros.nodes.base import ErdoNode, queued
from erdo_ros.nodes.messages import qos, topics
from erdo_ros.nodes.messages.commands import CommandFormat, StampedCommands
from erdo_ros.nodes.messages.control import StatusWriter, trajectory_from
from erdo_ros.nodes.messages.diagnostics import ERROR, OK, WARN, RateMeter, Report
from erdo_ros.nodes.messages.states import STATE_TYPES, Sample, StateReader
from erdo_ros.nodes.messages.wire import decode_array
from erdo_ros.nodes.runtime.priority import real_time
from erdo_ros.nodes.runtime.process import run_node
from erdo_ros.nodes.runtime.supervisor import HOMING_PATIENCE, Supervisor
from erdo_ros.nodes.runtime.transport import stall_advice
from erdo_ros.nodes.services.sibling import Sibling

if TYPE_CHECKING:
    from erdo_ros.nodes.services.action import TrajectoryAction

_WATCHDOG_PERIOD = 0.01  # s
_SAFE_REPEAT_PERIOD = 0.1  # s
_PARTING_REPEATS = 3
_DELIVERY_PATIENCE = Duration(seconds=0.5)
_IN_STEP = 3  # states in a row that the user's controller answers before we wait for it


class ControllerNode(ErdoNode):
    """Answers each state with a command at once, and sends the safe command when it must.

    Attributes:
        estimate: The newest that has arrived.
        commands: Counts the samples answered.
    """

    NAME = "controller"
    TASK = "control"
    LIVE = ("controller.", "command.", "safety.", "observer.", "action.")

    def build(self) -> None:
        config, model = self.config, self.model
        self.supervisor = Supervisor(config, model)
        self.estimate: Estimate | None = None
        self.commands = RateMeter()
        self._action: TrajectoryAction | None = None
        self.sibling = Sibling(self, "observer")
        self._mode = config.controller.mode
        if self._mode == "watch":
            return
        self._states = StateReader(config.state.type, model.measured_fields, model.joints, self.now)
        self._format = CommandFormat(config.command.type, model.joints)
        self._encode_applied = StampedCommands(model.joints).encode
        self._encode_status = StatusWriter([model.state_fields[i][0] for i in model.tracked])
        self._unanswered: Sample | None = None
        self._sent: Array | None = None
        self._stamp = self._forecast_size = 0
        self._displayed = self._estimate_heard = self._safe_sent = -math.inf
        self._was_overdue = self._has_user_spoken = self._saturated = False
        self._user_streak = self._trips = 0
        self._reported_trip = ""

        command_type, command_topic = self._format.message_type, topics.command_topic(config)
        self._command = self.advertise(command_type, command_topic, self.offer(qos.COMMAND))
        self._publish_command = self._command.handle.publish_raw  # without rclpy's checks of type
        self.at_cleanup(lambda: self._command.wait_for_all_acked(_DELIVERY_PATIENCE))
        self._applied = self.outlet(JointState, topics.APPLIED, self.offer(qos.RELIABLE))
        newest, state_type = self.delivery(qos.NEWEST), STATE_TYPES[config.state.type]
        self._state = self.listen(state_type, topics.state_topic(config), self._on_state, newest)
        self.listen_to_sibling(Float64MultiArray, topics.FORECAST, self._on_forecast, newest)
        if self._mode == "control":
            shown = self.offer(qos.RELIABLE, topics.SIGNAL_PERIOD)
            self._status = self.advertise(JointState, topics.CONTROLLER_STATE, shown)
            self.listen(JointTrajectory, topics.REFERENCE, self._on_reference, qos.RELIABLE)
        elif self.resolve_topic_name(config.command.user_topic) == self._command.topic_name:
            raise ConfigError("command.user_topic must differ from command.topic")
        else:
            self.listen(command_type, config.command.user_topic, self._on_user, qos.NEWEST)
            if config.safety.max_error:
                self.get_logger().warning("safety.max_error guards nothing in assist mode")
        if not self.lock_step:
            self.every(_WATCHDOG_PERIOD, self._watch)
            self._raise_priority()
        self.serve("recover", self._recover)
        self.serve("expect_homing", self._expect_homing)
        if self._mode == "control":
            self._serve_action()  # after raising the priority, which its thread follows
        is_bounded = model.takes_positions or np.isfinite(config.command.limits(model)).all()
        if not (config.simulated or is_bounded):
            self.get_logger().warning("command.limit is not set, so commands can be of any size")

    def start(self) -> None:
        self.supervisor.start()
        self._reported_trip, self._was_overdue = "", False
        if self.lock_step:
            self._answer_if_estimated()

    def stop(self) -> None:
        if self._mode != "watch":
            # ros2_control may subscribe best effort, and there is no later command to make up.
            for _ in range(1 if self.lock_step else _PARTING_REPEATS):
                self._send_parting_command()
        self._abort_goal(Code.INVALID_GOAL, "the controller was deactivated")

    def retune(self, config: Config) -> None:
        self.supervisor.retune(config)

    def fault(self, reason: str) -> None:
        if self.is_active and self._mode != "watch":
            self.supervisor.trip(f"internal error: {reason}")
            self._send_parting_command()
            self._report_trip()

    @property
    def is_commanding(self) -> bool:
        return self.is_active and self.supervisor.is_engaged and not self.supervisor.trip_reason

    @property
    def phase(self) -> str:
        law = self.supervisor.law
        if self.supervisor.trip_reason:
            return "tripped"
        if not self.supervisor.is_engaged:
            return "watching" if self._mode == "watch" else "waiting"
        return law.status.phase if isinstance(law, Controller) else "assisting"

    def connections(self) -> str:
        if self._mode == "watch":
            return "watching; nothing is commanded"
        source = self.config.command.user_topic if self._mode == "assist" else topics.REFERENCE
        return (
            f"{self._mode} of {', '.join(self.model.joints)}, following "
            f"{self.resolve_topic_name(source)}; states from {self._state.topic_name}, "
            f"commands to {self._command.topic_name}"
        )

    def report(self) -> Report:
        if self._mode == "watch":
            return Report(OK, "watching: nothing is commanded", {"phase": self.phase})
        age, rate = monotonic() - self._estimate_heard, self.commands.rate()
        saturated, self._saturated = self._saturated, False
        values = {
            "phase": self.phase,
            "saturated": saturated,
            "rate": rate,
            "dropped_samples": self.supervisor.law.clock.dropped + self._states.refused,
            "estimate_age": age,
            "trips": self._trips,
        }
        if self.supervisor.trip_reason:
            return Report(ERROR, f"tripped: {self.supervisor.trip_reason}", values)
        if not self.supervisor.is_engaged:
            awaited = f"states on {topics.state_topic(self.config)}"
            if self._mode == "assist":
                awaited += f" and commands on {self.config.command.user_topic}"
            return Report(WARN, self._states.complaint() or f"waiting for {awaited}", values)
        if self.count_publishers(self._command.topic_name) > 1:
            return Report(WARN, f"something else publishes on {self._command.topic_name}", values)
        if not (self.lock_step or self._command.get_subscription_count()):
            return Report(WARN, f"nothing subscribes to {self._command.topic_name}", values)
        if warnings := self.supervisor.law.warnings:
            return Report(WARN, "; ".join(warnings), values)
        if age > (timeout := self.config.observer.timeout):
            return Report(WARN, "no estimate from the observer; no tone is cancelled", values)
        if self.estimate and self.supervisor.time - self.estimate.time > timeout:
            behind = "the observer is behind, so no tone is cancelled; it needs more processor time"
            return Report(WARN, behind, values)
        return Report(WARN, "saturated", values) if saturated else Report(OK, self.phase, values)

    def _raise_priority(self) -> None:
        if not (self.leads_process and self.config.controller.priority):
            return
        try:
            self._entities.enter_context(real_time(self.config.controller.priority))
        except OSError as error:
            self.get_logger().info(
                f"running without real-time priority ({error.strerror or error}), so other "
                "programs can delay a command; see Scheduling in docs/nodes.md"
            )

    def _serve_action(self) -> None:
        try:
            from erdo_ros.nodes.services.action import TrajectoryAction
        except ModuleNotFoundError as error:
            if not (error.name or "").startswith("control_msgs"):
                raise
            self.get_logger().info(
                "the FollowJointTrajectory action is off, as control_msgs is not installed "
                "(ros-$ROS_DISTRO-control-msgs); the reference topic works without it",
                once=True,
            )
        else:
            self._action = TrajectoryAction(self)

    def _abort_goal(self, code: Code, cause: str) -> None:
        if self._action:
            self._action.abort(code, cause)

    def _on_state(self, data: bytes) -> None:
        if self.lock_step:
            self._unanswered = self._states.read(data) or self._unanswered
            self._answer_if_estimated()
        elif self.is_active:
            self._take_states((data,))
            self._take_states(queued(self._state))  # afterwards, since even looking takes time

    def _take_states(self, messages: Iterable[bytes]) -> None:
        """Answer the newest: commands for the others would be stale before they went out."""
        sample = None
        for message in messages:
            try:
                sample = self._states.read(message) or sample
            except SampleError as error:
                self.complain(str(error))
        if not sample:
            return
        if self._mode == "assist":
            # A controller that answers every state is waited for, lest we delay it by a sample.
            self._user_streak = self._user_streak + 1 if self._has_user_spoken else 0
            self._has_user_spoken = False
            if self._user_streak >= _IN_STEP:
                self._unanswered = sample
                return
        self._answer(sample)

    def _on_forecast(self, data: bytes) -> None:
        estimate = Estimate.from_array(decode_array(data))
        if len(data) != self._forecast_size and len(estimate.disturbance) != len(
            self.model.channels
        ):
            raise ConfigError("the observer has another model; give both nodes the same parameters")
        self.estimate, self._estimate_heard, self._forecast_size = estimate, monotonic(), len(data)
        if self.lock_step:
            self._answer_if_estimated()

    def _answer_if_estimated(self) -> None:
        sample, estimate = self._unanswered, self.estimate
        if self.is_active and sample and estimate is not None and estimate.time == sample.time:
            self._answer(sample)

    def _on_user(self, data: bytes) -> None:
        if self.is_active:
            self.supervisor.hear_user(self._format.decode(data), monotonic())
            self._has_user_spoken = True
            if self._unanswered:
                self._answer(self._unanswered)

    def _answer(self, sample: Sample) -> None:
        supervisor, self._unanswered = self.supervisor, None
        is_first = not supervisor.is_engaged
        held = self._acting_command(sample) if is_first else None
        dropped = supervisor.law.clock.dropped
        u = supervisor.answer(sample.time, sample.x, self.estimate, monotonic(), held)
        if u is None:
            return
        self._publish_command(self._format.encode(sample.stamp, u))
        # The command is out. Whatever else a sample calls for belongs below this line.
        if supervisor.law.clock.dropped != dropped:
            return  # the last command again, of which the observer knows
        self._applied.publish(self._encode_applied(sample.stamp, u))
        self._stamp, self._sent = sample.stamp, u
        self._saturated |= supervisor.law.saturated
        self.commands.count += 1
        if supervisor.trip_reason:
            self._report_trip()
        elif abs(sample.time - self._displayed) >= topics.SIGNAL_PERIOD:
            self._displayed = sample.time
            if isinstance(supervisor.law, Controller) and self.is_wanted(self._status):
                self._status.publish(self._encode_status(sample.stamp, supervisor.law.status))
        if self._action:
            self._action.judge(sample)
        if supervisor.restart_cause:
            self.get_logger().warning(supervisor.restart_cause, throttle_duration_sec=1.0)
            supervisor.restart_cause = ""
        if is_first:
            self._follow(None)
            self.get_logger().info("the states have arrived, and commands are going out")

    def _acting_command(self, sample: Sample) -> Array | None:
        """What the robot is doing as we take over, as well as it is known."""
        if self.model.takes_positions:
            return None  # the first set point is where the robot is
        effort = None if self.config.command.source == "topic" else self._states.effort()
        if effort is not None and effort.any():
            return effort
        if self._sent is not None or self.lock_step or self._mode == "assist":
            return self._sent
        return self.supervisor.resting_command(sample.x)

    def _on_reference(self, data: bytes) -> None:
        if self.is_active:
            self._follow(trajectory_from(data))
        else:
            self.complain("trajectory refused: the controller is not active")

    def _follow(self, trajectory: Trajectory | None) -> None:
        """Take this trajectory or, with None, any that came before the first state."""
        supervisor, now = self.supervisor, monotonic()
        try:
            trajectory = trajectory or supervisor.take_early_trajectory(now)
            slowdown = supervisor.follow(trajectory, now) if trajectory else 1.0
        except TrajectoryError as error:
            self.complain(f"trajectory refused: {error}")
            return
        if trajectory:
            self._abort_goal(Code.INVALID_GOAL, "preempted by a trajectory on the reference topic")
        if slowdown > 1:
            self.get_logger().warning(
                f"the trajectory is played {slowdown:.3g} times slower, to keep to "
                "reference.max_velocity and reference.max_acceleration",
                throttle_duration_sec=1.0,
            )

    def _watch(self) -> None:
        if not self.is_active:
            return
        supervisor, now = self.supervisor, monotonic()
        # It takes two looks: if this process was held up, fresh states are queued behind the first.
        reason, was_overdue = supervisor.overdue(now), self._was_overdue
        self._was_overdue = bool(reason)
        if reason and was_overdue:
            supervisor.trip(reason)
        if not supervisor.trip_reason:
            return
        is_due = now - self._safe_sent >= _SAFE_REPEAT_PERIOD
        if not self._reported_trip or (is_due and not supervisor.has_fresh_state(now)):
            self._send_parting_command()
            self._report_trip()

    def _send_parting_command(self) -> None:
        self._unanswered = self._unanswered if self.lock_step else None
        if (u := self.supervisor.parting_command()) is None:
            return
        self._sent, self._safe_sent = u, monotonic()
        self._publish_command(self._format.encode(self._stamp if self.lock_step else self.now(), u))
        # In lock step the plant has had its answer to that sample, and takes no second one.
        if self.commands.count and not self.lock_step:
            self._applied.publish(self._encode_applied(self._stamp, u))

    def _report_trip(self) -> None:
        if not self._reported_trip:
            self._reported_trip = self.supervisor.trip_reason
            self._trips += 1
            advice = stall_advice() if self.supervisor.overdue(monotonic()) else ""
            self.get_logger().error(
                f"tripped: {self._reported_trip}. Sending the safe command until "
                f"{self.get_fully_qualified_name()}/recover is called or the node is activated anew"
                + (f". {advice}" if advice else "")
            )
            self._abort_goal(Code.PATH_TOLERANCE_VIOLATED, f"tripped: {self._reported_trip}")
            self.publish_diagnostics()

    def _expect_homing(self) -> str:
        self.supervisor.expect_homing(monotonic())
        return (
            f"the next step of the positions within {HOMING_PATIENCE:g} s is taken for a new zero"
        )

    def _recover(self) -> str:
        if not (self.is_active and self.supervisor.trip_reason):
            raise ErdoError("the controller has not tripped")
        if cause := self.supervisor.overdue(monotonic()):
            raise ErdoError(f"not recovered, as there is still {cause}")
        self.supervisor.recover()
        self._reported_trip = ""
        self.get_logger().info("recovered")
        return "recovered; starting again from the present position"


def main() -> int:
    return run_node(ControllerNode)


if __name__ == "__main__":
    raise SystemExit(main())
