"""Decide what the robot is sent: the control law's command, the safe one, or nothing."""

import math
from contextlib import suppress
from operator import gt

import numpy as np

from erdo_ros import Controller, Estimate
from erdo_ros.arrays import Array
from erdo_ros.config import Config
from erdo_ros.control import Assist
from erdo_ros.control.reference import Plan, Reference
from erdo_ros.control.trajectory import Trajectory, TrajectoryError
from erdo_ros.errors import ErdoError
from erdo_ros.models import Mechanism, Model

_LONGEST_STEP = 2.0  # s: a longer jump of the stamps is a change of clock, not time gone by
HOMING_PATIENCE = 60.0  # s for which an announced homing is expected
_TRAJECTORY_PATIENCE = 5.0  # s for which a trajectory waits for the first state


class Supervisor:
    """Runs the law from `start` until something trips it, and then gives the safe command.

    Nothing is commanded before the first state. A trip lasts until `start` or `recover`.
    Arguments called `now` are seconds on a steady wall clock, for the watchdogs alone.

    Attributes:
        law: The controller or, in `assist` mode, the assistance.
        is_engaged: Whether a sample has been answered since `start`.
        trip_reason: Why it has tripped; empty if it has not.
        reference: Where the robot is asked to be.
        time: The stamp of the newest sample, in s.
        x_d, xdot_d: The reference at that sample.
        engagements: How often the reference has started again from where the robot is.
        restart_cause: Why it last did so by itself. Whoever tells the user clears it.
    """

    def __init__(self, config: Config, model: Model) -> None:
        self._model = model
        kind = Assist if config.controller.mode == "assist" else Controller
        self.law: Assist | Controller = kind(config, model)
        self.reference = Reference(config, model)
        self.x_d: Array = np.zeros(len(model.state_fields))
        self.xdot_d = self.x_d
        self.engagements = 0
        self.restart_cause = ""
        self._homing_until = 0.0
        self._u: Array | None = None
        self.time = math.nan
        self._is_velocity = np.array([field == "velocity" for _, field in model.measured_fields])
        self._read_limits(config)
        self.start()

    def start(self) -> None:
        """Begin afresh from the next sample. The robot may be anywhere by now."""
        self._x: Array | None = None
        self._state_heard = self._user_heard = math.inf
        self._user_command: Array | None = None
        self.recover()

    def recover(self) -> None:
        """Begin again from the next sample, with the watchdogs still running."""
        self.is_engaged = False
        self.trip_reason = ""
        self._early_trajectory: tuple[Trajectory, float] | None = None

    def retune(self, config: Config) -> None:
        self.law.retune(config)
        self._read_limits(config)

    def trip(self, reason: str) -> None:
        self.trip_reason = self.trip_reason or reason

    def expect_homing(self, now: float) -> None:
        """Take the next step of the positions for a new zero, however small it is."""
        if self._model.takes_positions or not self._model.is_mechanism:
            raise ErdoError("deactivate the controller, home the robot, and activate it again")
        self._homing_until = now + HOMING_PATIENCE

    def follow(self, trajectory: Trajectory, now: float) -> float:
        """Take a new reference; returns how many times slower than asked it will be played."""
        if self.trip_reason:
            raise TrajectoryError("the controller has tripped; recover it first")
        if self.is_engaged:
            return self.reference.follow(trajectory, self.time)
        self._early_trajectory = trajectory, now
        return 1.0

    def take(self, plan: Plan) -> None:
        self.reference.take(plan, self.time)

    def brake(self, to: Array | None = None) -> None:
        """Bring the reference to rest: at these positions if they are within its limits."""
        if to is not None:
            with suppress(TrajectoryError):
                self.reference.follow(Trajectory(self.reference.names, None, [0], [to]), self.time)
                return
        self.reference.follow(Trajectory((), None, [], None), self.time)

    @property
    def position(self) -> Array:
        """The tracked states' positions at the newest sample."""
        assert self._x is not None
        return self._x if self._model.derives_velocity else self._x[self._model.tracked]

    def take_early_trajectory(self, now: float) -> Trajectory | None:
        """The trajectory that came before the first state, once there is a state to start from.

        Raises:
            TrajectoryError: It came so long ago that nobody expects the robot to move now.
        """
        if self._early_trajectory is None:
            return None
        (trajectory, heard), self._early_trajectory = self._early_trajectory, None
        if now - heard > _TRAJECTORY_PATIENCE:
            raise TrajectoryError(
                f"it came {now - heard:.0f} s before the first state; send it again"
            )
        return trajectory

    def resting_command(self, x: Array) -> Array:
        """What most likely acts on a robot that does not say: its weight, or the safe command."""
        model = self._model
        if isinstance(model, Mechanism) and self._config.model.type == "urdf":
            return model.gravity(x[: len(model.joints)])
        return self.law.safe_command()

    def hear_user(self, u: Array, now: float) -> None:
        self._user_command, self._user_heard = u, now

    def answer(
        self, t: float, x: Array, estimate: Estimate | None, now: float, held: Array | None = None
    ) -> Array | None:
        """The command for this sample. On engaging, it starts from `held`, the one now acting."""
        law = self.law
        if self.trip_reason:
            return self._answer_while_tripped(t, x, now)
        if isinstance(law, Assist) and self._user_command is None:
            return None
        is_fresh = True
        if not self.is_engaged:
            self._engage(t, x, held)
        elif not self._model.takes_positions:
            is_fresh = self._sense(t, x, now)
        dropped, restarts = law.clock.dropped, law.clock.restarts
        u = self._step(t, x, estimate)
        if law.clock.dropped != dropped:
            return u  # a robot whose stamps stand still must not satisfy the watchdog
        if law.clock.restarts != restarts or t - self.time > self._longest_step:
            self.restart_cause = "the states' stamps jumped; starting from the present position"
            self._engage(t, x, self._u)
            u = self._step(t, x, estimate)
        self._x = x if is_fresh else self._x
        self.time, self._u, self._state_heard = t, u, now
        if law.trip:
            self.trip(law.trip)
        elif self._checks_error and isinstance(law, Controller):
            self._check_error(law.status.error)
        return law.safe_command(x) if self.trip_reason else u

    def overdue(self, now: float) -> str:
        """What has not been heard from in time, if anything."""
        if now - self._state_heard > self._config.state.timeout:
            return f"no usable state for {self._config.state.timeout:g} s (state.timeout)"
        timeout = self._config.command.user_timeout
        if self._x is not None and now - self._user_heard > timeout:
            return f"no command from your controller for {timeout:g} s (command.user_timeout)"
        return ""

    def has_fresh_state(self, now: float) -> bool:
        return 0 <= now - self._state_heard <= self._config.state.timeout

    def parting_command(self) -> Array | None:
        """The safe command to be held for long, so without damping: that would be a steady push.

        None where it depends on a position that is not known. Zero would move the arm, and
        nothing has been commanded since `start` that needs to be taken back.
        """
        if self._x is not None:
            return self.law.safe_command(np.where(self._is_velocity, 0.0, self._x))
        needs_position = self._model.takes_positions or self._config.command.safe_mode == "gravity"
        return None if needs_position else self.law.safe_command()

    def _answer_while_tripped(self, t: float, x: Array, now: float) -> Array | None:
        if t == self.time:  # a frozen state, whose velocity is no longer the robot's
            return self.parting_command()
        self._x, self.time, self._state_heard = x, t, now
        return self.law.safe_command(x)

    def _sense(self, t: float, x: Array, now: float) -> bool:
        """Read the sample ahead of the law, so that the reference moves with a new zero at once.

        Returns whether it is fresh, and neither a stale copy nor a suspected outlier.
        """
        sensing, tracked = self.law.sensing, self._model.tracked
        sample = sensing.read(t, x)
        if self._homing_until:
            # The step is not known beforehand, so it is announced once it is seen.
            step = x[: len(tracked)] - self.position
            is_over = sample.shift is not None or now > self._homing_until
            self.law.rezero(0.0 * step if sample.is_fresh or is_over else step)
            self._homing_until = 0.0 if is_over else self._homing_until
        if sample.shift is not None:
            self.restart_cause = (
                f"the positions stepped by {sample.shift.round(6).tolist()} with no motion. That "
                "is taken for a new zero: the robot is held where it is"
            )
            self.engagements += 1
            held = x.copy()
            held[: len(tracked)] = self.reference.sample(t)[0][tracked] + sample.shift
            self.reference.reset(t, held)
        return sample.is_fresh

    def _engage(self, t: float, x: Array, held: Array | None) -> None:
        self.reference.reset(t, x)
        self.law.reset(held)
        self._x, self.time, self._u = x, t, held
        self.is_engaged = True
        self.engagements += 1

    def _step(self, t: float, x: Array, estimate: Estimate | None) -> Array:
        if isinstance(self.law, Assist):
            assert self._user_command is not None
            return self.law.step(t, x, self._user_command, estimate)
        self.x_d, self.xdot_d = self.reference.sample(t)
        return self.law.step_without_copying(t, x, self.x_d, self.xdot_d, estimate)

    def _read_limits(self, config: Config) -> None:
        self._config = config
        self._error_limits = config.safety.error_limits(self._model).tolist()
        self._checks_error = bool(config.safety.max_error)
        self._longest_step = max(_LONGEST_STEP, 2 * config.state.timeout)

    def _check_error(self, error: Array) -> None:
        excess = list(map(gt, map(abs, error.tolist()), self._error_limits))
        if True in excess:
            joint = excess.index(True)
            self.trip(
                f"the tracking error of {self.reference.names[joint]} is {error[joint]:.3g}, "
                f"past {self._error_limits[joint]:g} (safety.max_error)"
            )
