"""From states and commands to each step's integral of the disturbance, with no derivative."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from erdo_ros.arrays import Array
from erdo_ros.models import AffineModel, Mechanism, Model
from erdo_ros.timing import HeldSignal


class Impulse(NamedTuple):
    """The disturbance, integrated over one step.

    Attributes:
        value: the integral of w, one value a channel.
        duration: the integral of 1 over the same window, s.
        time: the window's centre, s.
        response: the part of `value` that was measured; for a mechanism, the change of momentum.
        angle: the joints' unwrapped position at the centre; None where nothing goes by it.
    """

    value: Array
    duration: float
    time: float
    response: Array
    angle: Array | None = None


class Regressor(ABC):
    """Holds what the last sample left, so that the next one completes a step."""

    def __init__(self, commands: HeldSignal) -> None:
        self._commands = commands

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
        u = self._commands.integrals(start, end)[0] / step
        change = self._model.difference(x, self._x)
        f, g = self._model.step_means(self._x, self._x + change, step, u)
        self._x = x
        value = self._inverse @ (change - step * (f + g @ u))
        return Impulse(value, step, end - 0.5 * step, self._inverse @ change)


class MechanismRegressor(Regressor):
    """Observes the momentum M(q) v, so that w is a joint effort and no acceleration is needed."""

    def __init__(self, model: Mechanism, commands: HeldSignal, with_angle: bool) -> None:
        super().__init__(commands)
        self._with_angle = with_angle
        self._model = model
        self._count = len(model.joints)
        self._position = self._angle = np.zeros(self._count)
        self._started = False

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


class MeasuredRegressor(MechanismRegressor):
    """The change of momentum, less what the command and the model explain."""

    def start(self, x: Array) -> None:
        q, v = x[: self._count], x[self._count :]
        self._start_at(q)
        self._momentum = self._model.momentum(q, v)
        self._drift = self._model.momentum_drift(q, v)

    def step(self, start: float, end: float, x: Array) -> Impulse:
        step = end - start
        q, v = x[: self._count], x[self._count :]
        momentum, drift = self._model.momentum(q, v), self._model.momentum_drift(q, v)
        explained = self._commands.integrals(start, end)[0] + 0.5 * step * (drift + self._drift)
        response = momentum - self._momentum
        self._momentum, self._drift = momentum, drift
        angle = None
        if self._with_angle:
            travel = self._travel_to(q)
            angle = self._angle - 0.5 * travel
        return Impulse(response - explained, step, end - 0.5 * step, response, angle)


class DerivedRegressor(MechanismRegressor):
    """From positions alone: the change of the mean momentum from one step to the next.

    That is the integral of w under a triangular window centred on the sample between the two
    steps. Its noise is a second difference, which cancels again in every sum over steps.
    """

    def start(self, x: Array) -> None:
        self._start_at(x)
        self._carried: Array | None = None
        self._last_step, self._momentum = 0.0, np.zeros_like(x)

    def step(self, start: float, end: float, x: Array) -> Impulse | None:
        step = end - start
        angle = self._angle
        travel = self._travel_to(x)
        q, v = x - 0.5 * travel, travel / step
        drift = step * self._model.momentum_drift(q, v)
        command = self._commands.integrals(start, end)
        before, self._momentum = self._momentum, self._model.momentum(q, v)
        at_start = self._momentum - command[1] / step - 0.5 * drift
        carried, last_step = self._carried, self._last_step
        self._carried, self._last_step = at_start + command[0] + drift, step
        if carried is None:
            return None
        duration = 0.5 * (last_step + step)
        return Impulse(at_start - carried, duration, start, self._momentum - before, angle)


def build_regressor(model: Model, commands: HeldSignal, with_angle: bool = True) -> Regressor:
    if isinstance(model, Mechanism):
        kind = DerivedRegressor if model.derives_velocity else MeasuredRegressor
        return kind(model, commands, with_angle)
    assert isinstance(model, AffineModel)
    return AffineRegressor(model, commands)
