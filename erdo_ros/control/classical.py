"""The classical disturbance observer, which is the controller's own integral action."""

import math

import numpy as np

from erdo_ros.arrays import Array
from erdo_ros.config import Config
from erdo_ros.control.calm import Calm
from erdo_ros.control.gains import Gains
from erdo_ros.models import Model
from erdo_ros.observer.regressor import build_regressor
from erdo_ros.timing import HeldSignal

_SAME_STEP = 1e-3


class ClassicalObserver:
    """Follows whatever the model and the recorded inputs leave unexplained, with a pole at -a.

    With positions only, the errors of momentum and position are two more states, whose poles are
    `observer.velocity_ratio` times as fast.

    Attributes:
        bias: the estimate, one value a channel.
    """

    def __init__(self, config: Config, model: Model, gains: Gains) -> None:
        self._gains, self._calm = gains, Calm(gains)
        self._delay, self._ratio = config.command.delay, config.observer.velocity_ratio
        self._from_positions = model.derives_velocity
        self._inputs = HeldSignal(np.zeros(len(model.joints)))
        self._regressor = build_regressor(model, self._inputs, False)
        self.bias = np.zeros(len(model.channels))
        self._share, self._bandwidth, self._step = gains.share, math.nan, math.nan

    def start(self, x: Array) -> None:
        """Begin at this state, which does not follow on from the last. The bias stays."""
        self._regressor.start(x)
        self._calm.restart()
        self._momentum_error = self._position_error = np.zeros_like(self.bias)

    def assume(self, effort: Array) -> None:
        """This input has been acting all along."""
        self._inputs.hold(-1e300, effort)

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
            bandwidth *= self._calm.watch(miss, step)
        is_placed = bandwidth == self._bandwidth and self._gains.share is self._share
        if not (is_placed and abs(step - self._step) <= _SAME_STEP * step):
            self._place_poles(bandwidth, step)
        if self._from_positions:
            momentum = self._momentum_error + miss
            miss = self._position_error + step * momentum
            self._position_error = self._position_left * miss
            self._momentum_error = momentum - self._momentum_gain * miss
        self.bias = self.bias + self._bias_gain * miss

    def _place_poles(self, bandwidth: float, step: float) -> None:
        self._share, self._bandwidth, self._step = self._gains.share, bandwidth, step
        pole = math.e ** (-step * bandwidth * self._share)
        self._bias_gain = (1.0 - pole) / step
        if self._from_positions:
            fast = pole**self._ratio
            self._bias_gain *= (1.0 - fast) ** 2 / step
            self._position_left = pole * fast * fast
            self._momentum_gain = (1.0 - fast) * (1.0 + fast - 2.0 * pole * fast) / step
