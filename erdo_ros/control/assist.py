"""Add the cancellation to the command of another controller."""

import numpy as np
from numpy.typing import ArrayLike

from erdo_ros.arrays import Array, as_vector, clip, is_usable, least_squares
from erdo_ros.config import Config, per_joint
from erdo_ros.control.cancellation.compensation import build_compensation
from erdo_ros.control.commander import Commander
from erdo_ros.models import Model
from erdo_ros.observer import Estimate
from erdo_ros.timing import Tick

_DEFAULT_SHARE_OF_LIMIT = 0.25


class Assist(Commander):
    """Subtracts the predicted disturbance from your command, faded in and within its own limit.

    Attributes:
        assistance: what was added to the newest command.
    """

    def __init__(self, config: Config, model: Model | None = None) -> None:
        super().__init__(config, model)
        self.assistance = np.zeros(len(self.model.joints))
        self.reset()

    def _take_limits(self, config: Config) -> None:
        super()._take_limits(config)
        given = config.controller.assist_limit
        self._assist_limit = _DEFAULT_SHARE_OF_LIMIT * self._upper
        if given:
            self._assist_limit = per_joint("controller.assist_limit", given, self.model.joints, 0.0)
        if self._guards:
            self._guards.take_limits(self._upper, np.minimum(self._assist_limit, self._upper))

    def reset(self, command: ArrayLike | None = None) -> None:
        super().reset(command)
        self._forecast.reset(1.0)
        self._compensation = build_compensation(
            self.config, self.model, self._forecast, self._gains
        )
        self._faded_in = 0.0

    def step(
        self, t: float, x: ArrayLike, user_command: ArrayLike, estimate: Estimate | None
    ) -> Array:
        """The command for the state x stamped t: finite, and within the limits."""
        state = as_vector("x", x, self._measured_size)
        command = as_vector("user_command", user_command, len(self.model.joints))
        clock, compensation = self.clock, self._compensation
        self._sample = self.sensing.read(float(t), state, self._sample)
        t, _, is_fresh, shift, usable = self._sample
        if not is_fresh and self._has_sent and is_usable(command):
            return self._pass_on(t, command)
        tick = clock.advance(t, usable and is_usable(command))
        if tick is Tick.DROP:
            return self._skip(t)
        self._forecast.advance(t, clock.step, estimate)
        if not self._has_sent:
            compensation.bias = self._forecast.bias
        if tick is not Tick.STEP or shift is not None:
            compensation.interrupt()
            self._interrupt_guards()
        compensation.update(clock, state)
        self._faded_in = min(self._faded_in + clock.step / self.config.controller.fade_time, 1.0)
        cancellation = self._cancellation(t + self.config.command.delay, state)
        if not is_usable(cancellation):  # the model has no value at this state
            self._compensation = build_compensation(
                self.config, self.model, self._forecast, self._gains
            )
            self.assistance = 0.0 * command
            return self._send(t, command)
        feedback = -compensation.bias
        if (filtering := self._filtering(feedback)) is not None:
            cancellation, feedback = cancellation - filtering, feedback + filtering
        self.assistance = clip(-self._faded_in * cancellation, self._assist_limit)
        u = self._pass_on(t, command)
        if self._guards:
            self._guards.watch(t, state, feedback, self._last, self.sensing, None)
        return u

    def _pass_on(self, t: float, command: Array) -> Array:
        u = self._send(t, command + self.assistance)
        self._compensation.sent(t, u)
        return u

    def _cancellation(self, start: float, x: Array) -> Array:
        model, end = self.model, start + self.clock.period
        if model.is_mechanism:
            return self._compensation.mean(start, end)
        push = model.disturbance_matrix(x) @ self._compensation.mean(start, end)
        return least_squares(model.input_matrix(x), push)
