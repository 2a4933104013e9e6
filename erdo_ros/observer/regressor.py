"""From states and commands to each step's integral of the disturbance, with no derivative."""

from abc import ABC, abstractmethod
from collections import deque
from typing import NamedTuple

import numpy as np

from erdo_ros.arrays import Array
from erdo_ros.config import Config
from erdo_ros.models import AffineModel, Mechanism, Model
from erdo_ros.observer.presliding import Presliding
from erdo_ros.observer.velocity_lag import LATEST, VelocityLag
from erdo_ros.timing import HeldSignal


class Impulse(NamedTuple):
    """The disturbance, integrated over one step.

    Attributes:
        value: the integral of w, one value a channel.
        duration: the integral of 1 over the same window, s.
        time: the window's centre, s.
        step: the time between the two newest samples, s.
        response: the part of `value` that was measured; for a mechanism, the change of momentum.
        command: the command's part of `response`, had the model been right.
        angle: the joints' unwrapped position at the centre; None where nothing goes by it.
        lag: how long before `time` all this really happened, where the velocity is late, s.
    """

    value: Array
    duration: float
    time: float
    step: float
    response: Array
    command: Array
    angle: Array | None = None
    lag: float = 0.0


class Regressor(ABC):
    """Holds what the last sample left, so that the next one completes a step."""

    def __init__(self, commands: HeldSignal) -> None:
        self._commands = commands

    @property
    def angle(self) -> Array | None:
        """The joints' unwrapped position at the newest sample; None where there are no joints."""
        return None

    @abstractmethod
    def start(self, x: Array) -> None:
        """Begin afresh at this state."""

    @abstractmethod
    def step(self, start: float, end: float, x: Array) -> Impulse | None:
        """Move on to the state x at the time `end`."""


class AffineRegressor(Regressor):
    """r = pinv(D) (x[k+1] - x[k] - integral of (f + g u))."""

    def __init__(self, model: AffineModel, commands: HeldSignal) -> None:
        super().__init__(commands)
        self._model = model
        self._x = np.zeros(len(model.state_fields))
        self._inverse = np.linalg.pinv(model.disturbance_matrix(self._x))

    def start(self, x: Array) -> None:
        self._x = x

    def step(self, start: float, end: float, x: Array) -> Impulse:
        step = end - start
        u = self._commands.integral(start, end) / step
        change = self._model.difference(x, self._x)
        f, g = self._model.step_means(self._x, self._x + change, step, u)
        self._x = x
        value = self._inverse @ (change - step * (f + g @ u))
        response, command = self._inverse @ change, step * self._inverse @ (g @ u)
        return Impulse(value, step, end - 0.5 * step, step, response, command)


class MechanismRegressor(Regressor):
    """Observes the momentum M(q) v, so that w is a joint effort and no acceleration is needed.

    The input `is_command` unless it is an effort that was measured with the state.
    """

    def __init__(
        self, model: Mechanism, commands: HeldSignal, with_angle: bool, is_command: bool = True
    ) -> None:
        super().__init__(commands)
        self._with_angle, self._is_command = with_angle, is_command
        self._presliding: Presliding | None = None
        self._model = model
        self._count = len(model.joints)
        self._position = self._angle = np.zeros(self._count)
        self._started = False

    @property
    def angle(self) -> Array:
        return self._angle

    def _travel_to(self, position: Array) -> Array:
        travel = self._model.difference(position, self._position)
        self._position, self._angle = position, self._angle + travel
        return travel

    def _start_at(self, position: Array) -> None:
        if self._started:
            self._travel_to(position)
        else:
            self._position = self._angle = position
        self._started = True
        if self._with_angle and self._is_command and self._model.coulomb.any():
            self._presliding = Presliding(self._model.coulomb_velocity, self._angle)

    def _drift_at(self, q: Array, v: Array, step: float) -> Array:
        drift = self._model.momentum_drift(q, v)
        if presliding := self._presliding:
            presliding.watch(step, self._angle)
            if presliding.resting is not None:
                return drift + presliding.resting * self._model.coulomb_friction(v)
        return drift


class MeasuredRegressor(MechanismRegressor):
    """The change of momentum, less what the command and the model explain.

    A late velocity is matched with the angle of its own time. So is a command, but a measured
    effort is taken to be as late as the velocity.
    """

    def __init__(
        self, model: Mechanism, commands: HeldSignal, with_angle: bool, is_command: bool = True
    ) -> None:
        super().__init__(model, commands, with_angle, is_command)
        self._lag = VelocityLag()
        self._angles: deque[Array] = deque(maxlen=LATEST + 1)

    def start(self, x: Array) -> None:
        q, v = x[: self._count], x[self._count :]
        self._start_at(q)
        self._lag.restart()
        self._angles.extend([self._angle] * LATEST)
        self._momentum = self._model.momentum(q, v)
        self._drift = self._model.momentum_drift(q, v)

    def step(self, start: float, end: float, x: Array) -> Impulse:
        step, lag = end - start, self._lag.seconds
        back = lag if self._is_command else 0.0
        q, v = x[: self._count], x[self._count :]
        momentum, drift = self._model.momentum(q, v), self._drift_at(q, v, step)
        command = self._commands.integral(start - back, end - back)
        response = momentum - self._momentum
        value = response - command - 0.5 * step * (drift + self._drift)
        self._momentum, self._drift, angle = momentum, drift, None
        if self._with_angle:
            travel = self._travel_to(q)
            self._angles.append(self._angle - 0.5 * travel)
            angle = self._angles[-1 - self._lag.steps]
            self._lag.watch(step, travel, v)
        return Impulse(value, step, end - 0.5 * step, step, response, command, angle, lag)


class DerivedRegressor(MechanismRegressor):
    """From positions alone: the change of the mean momentum from one step to the next.

    That is the integral of w under a triangular window centred on the sample between the two
    steps. Its noise is a second difference, which cancels again in every sum over steps.
    """

    def start(self, x: Array) -> None:
        self._start_at(x[: self._count])
        self._last: tuple[float, Array, Array, Array] | None = None

    def step(self, start: float, end: float, x: Array) -> Impulse | None:
        step, angle, q = end - start, self._angle, x[: self._count]
        travel = self._travel_to(q)
        q, v = q - 0.5 * travel, travel / step
        momentum, drift = self._model.momentum(q, v), 0.5 * step * self._drift_at(q, v, step)
        whole, falling = self._commands.integrals(start, end)
        falling = falling / step
        last, self._last = self._last, (step, momentum, drift, whole - falling)
        if last is None:
            return None
        response, command = momentum - last[1], last[3] + falling
        value = response - command - drift - last[2]
        return Impulse(value, 0.5 * (last[0] + step), start, step, response, command, angle)


class SetPointRegressor(MechanismRegressor):
    """With set points there is no model: the disturbance is how far the joint is from them."""

    def start(self, x: Array) -> None:
        if not self._started:  # until the first set point, the drive holds where it is
            self._commands.begin_with(x[: self._count])
        self._start_at(x[: self._count])

    def step(self, start: float, end: float, x: Array) -> Impulse:
        step, q = end - start, x[: self._count]
        back = 0.5 * self._travel_to(q)
        set_point = self._commands.integral(start, end) / step
        gap, angle = self._model.short_way(q - back - set_point), self._angle - back
        return Impulse(
            step * gap, step, end - 0.5 * step, step, step * angle, step * (angle - gap), angle
        )


def count_differences(config: Config, model: Model) -> int:
    """How often the sensor's reading is differenced on its way into an impulse.

    A measured response is that of the position, so a tuned joint goes by its positions alone.
    """
    if config.command.interface == "position":
        return 0
    return 2 if model.derives_velocity or config.response.is_measured else 1


def build_regressor(
    model: Model,
    commands: HeldSignal,
    with_angle: bool = True,
    differences: int | None = None,
    is_command: bool = True,
) -> Regressor:
    """`differences` is `count_differences`; if it is not given, the model's own state decides."""
    if isinstance(model, Mechanism):
        kinds = (SetPointRegressor, MeasuredRegressor, DerivedRegressor)
        kind = kinds[1 + model.derives_velocity if differences is None else differences]
        return kind(model, commands, with_angle, is_command)
    assert isinstance(model, AffineModel)
    return AffineRegressor(model, commands)
