"""The classical disturbance observer, which follows whatever the tones leave."""

import math

import numpy as np

from erdo_ros.arrays import Array
from erdo_ros.config.observer import ObserverSection


class ClassicalObserver:
    """The disturbance through a / (s + a).

    With positions only, the errors of momentum and position are two more states, whose poles are
    `velocity_ratio` times as fast. The gains place the sampled poles exactly.

    Attributes:
        bias: one value a channel. It is replaced, never changed, since estimates hold it.
    """

    def __init__(self, channels: int, differences: int, settings: ObserverSection) -> None:
        self.bias = np.zeros(channels)
        self._is_derived = differences == 2
        self.retune(settings)
        self.restart()

    def retune(self, settings: ObserverSection) -> None:
        self._bandwidth, self._ratio = settings.bandwidth, settings.velocity_ratio

    def restart(self) -> None:
        """The next impulse does not follow on from the last."""
        self._momentum_error = self._position_error = np.zeros_like(self.bias)

    def correct(self, missed: Array, step: float) -> None:
        """Take the part of an impulse that neither the bias nor the tones predicted."""
        pole = math.exp(-self._bandwidth * step)
        if not self._is_derived:
            self.bias = self.bias + (1.0 - pole) / step * missed
            return
        fast = pole**self._ratio
        momentum = self._momentum_error + missed
        position = self._position_error + step * momentum
        self._position_error = pole * fast * fast * position
        self._momentum_error = (
            momentum - (1 - fast) * (1 + fast - 2 * pole * fast) / step * position
        )
        self.bias = self.bias + (1.0 - pole) * ((1.0 - fast) / step) ** 2 * position
