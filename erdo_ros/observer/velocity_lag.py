"""How late a drive's velocity is, which it takes from its positions through a filter."""

import numpy as np

from erdo_ros.arrays import Array

LATEST = 4  # steps; a slower filter is no longer like a delay
_STEPS = 128  # looked at together
_EXPLAINED = 0.5  # of the power by which position and velocity disagree
_HYSTERESIS = 0.2  # steps


class VelocityLag:
    """A joint travels further than a late velocity says, by the lag times the velocity's change.

    Attributes:
        steps: the same for all joints. Rounded down, as a filter lags less on fast signals.
        seconds: the same time.
    """

    def __init__(self) -> None:
        self.steps, self.seconds = 0, 0.0
        self._steps: list[float] = []
        self._motion: list[Array] = []
        self._products = np.zeros((2, 2))

    def restart(self) -> None:
        self._steps.clear()
        self._motion.clear()

    def watch(self, step: float, travel: Array, velocity: Array) -> None:
        self._steps.append(step)
        self._motion += travel, velocity
        if len(self._steps) == _STEPS:
            self._estimate()
            self.restart()

    def _estimate(self) -> None:
        motion, steps = np.concatenate(self._motion).reshape(_STEPS, 2, -1), np.array(self._steps)
        travels, before, after = motion[1:, 0], motion[:-1, 1], motion[1:, 1]
        further = travels - 0.5 * steps[1:, None] * (before + after)
        both = np.array((after - before, further)).reshape(2, -1)
        self._products = 0.9 * self._products + both @ both.T
        (changes, product), (_, disagreement) = self._products.tolist()
        if product**2 > _EXPLAINED * changes * disagreement:
            period = float(steps.sum()) / _STEPS
            lag = product / changes / period
            if not -_HYSTERESIS < lag - self.steps < 1 + _HYSTERESIS:
                self.steps = min(max(int(lag), 0), LATEST)
                self.seconds = self.steps * period
