"""The newest estimate carried forward, faded out when it grows old and in when it returns."""

import numpy as np

from erdo_ros.arrays import Array
from erdo_ros.config import Config
from erdo_ros.observer import Estimate


class Forecast:
    """Attributes:
    weight: the share of the estimate that is used, from 0 to 1.
    is_fresh: whether the estimate is younger than `observer.timeout`.
    """

    def __init__(self, config: Config, channels: int) -> None:
        self._timeout, self._fade_time = config.observer.timeout, config.controller.fade_time
        self._nothing = np.zeros(channels)
        self.reset(0.0)

    def reset(self, weight: float) -> None:
        self.weight, self.is_fresh = weight, False
        self._estimate: Estimate | None = None

    def advance(self, t: float, step: float, estimate: Estimate | None) -> None:
        if estimate is not None and abs(t - estimate.time) <= self._timeout:
            self._estimate = estimate
        age = np.inf if self._estimate is None else abs(t - self._estimate.time)
        self.is_fresh = age <= self._timeout
        if self.is_fresh:
            self.weight = min(self.weight + step / self._fade_time, 1.0)
        else:
            self.weight = max(min(self.weight, 1.0 - (age - self._timeout) / self._fade_time), 0.0)

    @property
    def rank_condition(self) -> bool:
        return self._estimate is not None and self._estimate.rank_condition

    def mean(
        self,
        start: float,
        end: float,
        position: Array | None = None,
        velocity: Array | None = None,
    ) -> Array:
        if self._estimate is None or not self.weight:
            return self._nothing
        mean = self._estimate.mean(start, end, position, velocity)
        return mean if self.weight == 1.0 else self.weight * mean

    def learned_mean(
        self,
        start: float,
        end: float,
        position: Array | None = None,
        velocity: Array | None = None,
    ) -> Array:
        """The tones and orders alone, as the command that cancels them has to take them away."""
        if self._estimate is None or not self.weight:
            return self._nothing
        mean = self._estimate.learned_mean(start, end, position, velocity)
        return mean if self.weight == 1.0 else self.weight * mean

    @property
    def bias(self) -> Array:
        """The observer's own classical estimate, from which ours may start."""
        bias = None if self._estimate is None else self._estimate.bias
        return self._nothing if bias is None else bias
