"""The newest estimate carried forward, faded out when it grows old and in when it returns."""

import math

import numpy as np

from erdo_ros.arrays import Array, Mask, clip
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
        self._wanted: Array = np.ones(channels)
        self._audible: Array | None = None  # each channel's share of the learned part, if not all
        self.reset(0.0)

    def reset(self, weight: float) -> None:
        self.weight, self.is_fresh = weight, False
        self._estimate: Estimate | None = None

    def mute(self, channels: Mask) -> None:
        """Fade out the learned part of these channels, and fade in the others'."""
        if self._audible is None and channels.any():
            self._audible = np.ones(len(channels))
        self._wanted = np.where(channels, 0.0, 1.0)

    def tones(self) -> list[list[tuple[float, float]]]:
        """For each channel, the rate in rad/s and the amplitude of each tone, muted or not."""
        if self._estimate is None or not self.weight:
            return [[] for _ in self._nothing]
        channels = zip(self._estimate.frequencies, self._estimate.amplitudes, strict=True)
        return [
            [(math.tau * hertz, size) for hertz, size in zip(*channel, strict=True)]
            for channel in channels
        ]

    def advance(self, t: float, step: float, estimate: Estimate | None) -> None:
        if self._audible is not None:
            audible = self._audible + clip(self._wanted - self._audible, step / self._fade_time)
            self._audible = None if audible.min() == 1.0 else audible
        self.is_fresh = estimate is not None and abs(t - estimate.time) <= self._timeout
        if self.is_fresh:
            self._estimate = estimate
        else:
            age = math.inf if self._estimate is None else abs(t - self._estimate.time)
            self.is_fresh = age <= self._timeout
        if not self.is_fresh:
            self.weight = max(min(self.weight, 1.0 - (age - self._timeout) / self._fade_time), 0.0)
        elif self.weight < 1.0:
            self.weight = min(self.weight + step / self._fade_time, 1.0)

    @property
    def rank_condition(self) -> bool:
        return self._estimate is not None and self._estimate.rank_condition

    def mean(self, start: float, end: float) -> Array:
        if self._estimate is None or not self.weight:
            return self._nothing
        mean = self._estimate.mean(start, end)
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
        if self._audible is not None:
            mean = self._audible * mean
        return mean if self.weight == 1.0 else self.weight * mean

    @property
    def bias(self) -> Array:
        """The observer's own classical estimate, from which ours may start."""
        bias = None if self._estimate is None else self._estimate.bias
        return self._nothing if bias is None else bias
