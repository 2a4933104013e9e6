"""Decide what the robot is sent: the control law's command, the safe one, or nothing."""

import math

import numpy as np

from erdo_ros import Controller, Estimate
from erdo_ros.arrays import Array
from erdo_ros.config import Config
from erdo_ros.control import Assist
from erdo_ros.control.reference import Reference
from erdo_ros.control.trajectory import Trajectory, TrajectoryError
from erdo_ros.models import Model

_LONGEST_STEP = 2.0  # s: a longer jump of the stamps is a change of clock, not time gone by


class Supervisor:
    """Runs the law from `start` until something trips it, and then gives the safe command.

    Nothing is commanded before the first state. A trip lasts until the next `start`. Arguments
    called `now` are seconds on a steady wall clock, which only the watchdogs use.

    Attributes:
        law: The controller or, in `assist` mode, the assistance.
        is_engaged: Whether a sample has been answered since `start`.
        trip_reason: Why it has tripped; empty if it has not.
        x_d: The newest reference.
    """

    def __init__(self, config: Config, model: Model) -> None:
        self._model = model
        kind = Assist if config.controller.mode == "assist" else Controller
        self.law: Assist | Controller = kind(config, model)
        self._reference = Reference(config, model)
        self.x_d: Array = np.zeros(len(model.state_fields))
        self._x: Array | None = None
        self._u: Array | None = None
        self._time = 0.0
        self._is_velocity = np.array([field == "velocity" for _, field in model.measured_fields])
        self._read_limits(config)
        self.start()

    def start(self) -> None:
        """Begin afresh from the next sample."""
        self.is_engaged = False
        self.trip_reason = ""
        self._state_heard = self._user_heard = math.inf
        self._user_command: Array | None = None
        self._early_trajectory: Trajectory | None = None

    def retune(self, config: Config) -> None:
        self.law.retune(config)
        self._read_limits(config)

    def trip(self, reason: str) -> None:
        self.trip_reason = self.trip_reason or reason

    def follow(self, trajectory: Trajectory) -> float:
        """Take a new reference; returns how many times slower than asked it will be played."""
        if self.trip_reason:
            raise TrajectoryError("the controller has tripped; recover it first")
        if self.is_engaged:
            return self._reference.follow(trajectory, self._time)
        self._early_trajectory = trajectory
        return 1.0

    def take_early_trajectory(self) -> Trajectory | None:
        """The trajectory that came before the first state, once there is a state to start from."""
        trajectory, self._early_trajectory = self._early_trajectory, None
        return trajectory

    def hear_user(self, u: Array, now: float) -> None:
        self._user_command, self._user_heard = u, now

    def answer(
        self, t: float, x: Array, estimate: Estimate | None, now: float, held: Array | None = None
    ) -> Array | None:
        """The command for this sample. On engaging, it starts from `held`, the one now acting."""
        law = self.law
        if self.trip_reason:
            self._x, self._state_heard = x, now
            return law.safe_command(x)
        if isinstance(law, Assist) and self._user_command is None:
            return None
        if not self.is_engaged:
            self._engage(t, x, held)
        dropped, restarts = law.clock.dropped, law.clock.restarts
        u = self._step(t, x, estimate)
        if law.clock.dropped != dropped:
            return u  # a robot whose stamps stand still must not satisfy the watchdog
        if law.clock.restarts != restarts or t - self._time > self._longest_step:
            self._engage(t, x, self._u)
            u = self._step(t, x, estimate)
        self._x, self._time, self._u, self._state_heard = x, t, u, now
        if self._checks_error and isinstance(law, Controller):
            self._check_error(law.status.error)
        return law.safe_command(x) if self.trip_reason else u

    def overdue(self, now: float) -> str:
        """What has not been heard from in time, if anything."""
        if now - self._state_heard > self._config.state.timeout:
            return f"no usable state for {self._config.state.timeout:g} s (state.timeout)"
        timeout = self._config.command.user_timeout
        if self.is_engaged and now - self._user_heard > timeout:
            return f"no command from your controller for {timeout:g} s (command.user_timeout)"
        return ""

    def has_fresh_state(self, now: float) -> bool:
        return 0 <= now - self._state_heard <= self._config.state.timeout

    def parting_command(self) -> Array:
        """The safe command to be held for long, so without damping: that would be a steady push."""
        at_rest = None if self._x is None else np.where(self._is_velocity, 0.0, self._x)
        return self.law.safe_command(at_rest)

    def _engage(self, t: float, x: Array, held: Array | None) -> None:
        self._reference.reset(t, x)
        self.law.reset(held)
        self._time, self._u = t, held
        self.is_engaged = True

    def _step(self, t: float, x: Array, estimate: Estimate | None) -> Array:
        if isinstance(self.law, Assist):
            assert self._user_command is not None
            return self.law.step(t, x, self._user_command, estimate)
        self.x_d, xdot_d = self._reference.sample(t)
        return self.law.step(t, x, self.x_d, xdot_d, estimate)

    def _read_limits(self, config: Config) -> None:
        self._config = config
        self._error_limits = config.safety.error_limits(self._model)
        self._checks_error = bool(config.safety.max_error)
        self._longest_step = max(_LONGEST_STEP, 2 * config.state.timeout)

    def _check_error(self, error: Array) -> None:
        excess = np.abs(error) > self._error_limits
        if excess.any():
            joint = int(np.argmax(excess))
            self.trip(
                f"the tracking error of {self._reference.names[joint]} is {error[joint]:.3g}, "
                f"past {self._error_limits[joint]:g} (safety.max_error)"
            )
