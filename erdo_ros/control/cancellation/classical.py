"""The classical disturbance observer, which is the controller's own integral action."""

import math
from typing import Any, NamedTuple

import numpy as np

from erdo_ros.arrays import Array
from erdo_ros.config import Config
from erdo_ros.control.cancellation.calm import Calm, sagged
from erdo_ros.control.gains import Gains
from erdo_ros.models import Model
from erdo_ros.observer.regressor import build_regressor
from erdo_ros.timing import HeldSignal


class BiasGains(NamedTuple):
    """They give the estimate a sampled pole at exp(-bandwidth step).

    With positions only, the errors of momentum and position are two more states, whose poles are
    `observer.velocity_ratio` times as fast.
    """

    step: float
    bias: Any
    momentum: Any = None
    position_left: Any = None

    @classmethod
    def at(
        cls, bandwidth: Array | float, ratio: Array | float, step: float, from_positions: bool
    ) -> "BiasGains":
        pole = math.e ** (-step * bandwidth)
        if not from_positions:
            return cls(step, (1.0 - pole) / step)
        fast = pole**ratio
        bias = (1.0 - pole) * ((1.0 - fast) / step) ** 2
        momentum = (1.0 - fast) * (1.0 + fast - 2.0 * pole * fast) / step
        return cls(step, bias, momentum, pole * fast * fast)

    def take(self, missed: Array, momentum: Array, position: Array) -> tuple[Array, Array, Array]:
        """The estimate's change for an impulse that it missed, and the two errors after it."""
        if self.momentum is None:
            return self.bias * missed, momentum, position
        momentum = momentum + missed
        miss = position + self.step * momentum
        return self.bias * miss, momentum - self.momentum * miss, self.position_left * miss


class ClassicalObserver:
    """Follows whatever the model and the recorded inputs leave unexplained.

    Attributes:
        bias: the estimate, one value a channel.
    """

    def __init__(self, config: Config, model: Model, gains: Gains) -> None:
        self._gains, self._calm = gains, Calm(gains)
        self._delay = config.command.delay
        self._from_positions = model.derives_velocity
        self._inputs = HeldSignal(np.zeros(len(model.joints)))
        self._regressor = build_regressor(model, self._inputs, False)
        self.bias = np.zeros(len(model.channels))

    def start(self, x: Array) -> None:
        """Begin at this state, which does not follow on from the last. The bias stays."""
        self._regressor.start(x)
        self._calm.restart()
        nothing = np.zeros_like(self.bias)
        self._errors, self._sag = [nothing, nothing], (nothing, nothing)

    def record(self, t: float, effort: Array) -> None:
        """The known part of the input that answers the sample stamped t."""
        self._inputs.hold(t + self._delay, effort)

    def update(self, t: float, step: float, x: Array, learned: Array) -> None:
        """Take the state x, `step` after the last. It relaxes only beside a `learned` part."""
        impulse = self._regressor.step(t - step, t, x)
        if impulse is None:
            return
        miss = impulse.value - impulse.duration * self.bias
        bandwidth = self._gains.observer_bandwidth
        if self._from_positions and any(learned.tolist()):
            self._sag = sagged(*self._sag, miss, bandwidth, step)
            bandwidth *= self._calm.watch(self._sag[1], step)
        share, ratio = self._gains.share, self._gains.velocity_ratio
        gains = BiasGains.at(bandwidth * share, ratio, step, self._from_positions)
        change, *self._errors = gains.take(miss, *self._errors)
        self.bias = self.bias + change
