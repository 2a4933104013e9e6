"""What the control laws have in common: their two phases, and what they report."""

from abc import ABC, abstractmethod

import numpy as np

from erdo_ros.arrays import Array, Mask
from erdo_ros.config import Config
from erdo_ros.control.cancellation.forecast import Forecast
from erdo_ros.control.gains import Gains
from erdo_ros.models import Model
from erdo_ros.timing import SampleClock


class Law(ABC):
    """Proportional until the rank condition first holds, and sliding from then on.

    Attributes:
        sliding: whether the second phase has begun.
        sigma: like `reference` and `error`, for each tracked state, at the newest sample.
        gain: the reaching gain k(t); zero in the first phase.
        feedback: the part of the newest command that reacts to the measurement.
    """

    def __init__(self, config: Config, model: Model, forecast: Forecast, gains: Gains) -> None:
        self._model, self._forecast, self._gains = model, forecast, gains
        self._delay = config.command.delay
        self.feedback = np.zeros(len(model.joints))
        self.sliding, self.gain = False, 0.0
        self.sigma = np.zeros(len(model.tracked))
        self._measured = self._wanted = self.sigma[None]  # motions: the tracked states come first

    @property
    def reference(self) -> Array:
        return self._wanted[0]

    @property
    def error(self) -> Array:
        return self._model.short_way(self._measured[0] - self._wanted[0])

    @abstractmethod
    def command(
        self, clock: SampleClock, x: Array, x_d: Array, xdot_d: Array, last_command: Array
    ) -> Array:
        """The command for the clock's newest sample, before limits."""

    @abstractmethod
    def sent(self, u: Array, changed: bool) -> None:
        """Learn which command went out, and whether it differs from the one asked for."""

    @property
    def crossovers(self) -> list[float]:
        """Where each joint's loop gain falls through 1 with no back-off, in rad/s; or nothing."""
        return []

    @property
    def is_holding(self) -> Mask:
        """For each joint of a mechanism, whether its reference is at rest."""
        return np.abs(self._wanted[1]) < 1e-9

    @property
    def load(self) -> Array:
        """The part of each command that integral action has built up."""
        return np.zeros(len(self._model.joints))

    def set_load(self, joint: int, effort: float) -> None:  # noqa: B027
        """Change that part for one joint."""

    def take_over(self, command: Array) -> None:  # noqa: B027
        """Before the first sample: `command` is acting, so integral action should start there."""

    def shift(self, offset: Array) -> None:
        """The positions' zero has moved by this much since the last sample."""
        self._measured = np.vstack([self._measured[0] + offset, self._measured[1:]])

    def interrupt(self) -> bool:
        """The next sample does not follow on from the last. Returns whether the law can go on.

        A law that cannot is replaced by a new one, which takes over from the last command.
        """
        return False

    def _filtered_size(self, t: float, x: Array) -> float:
        """|D eps|, taking eps as the estimate over a."""
        push = self._model.disturbance_matrix(x) @ self._forecast.mean(t, t)
        return float(np.linalg.norm(push)) / self._gains.observer_bandwidth
