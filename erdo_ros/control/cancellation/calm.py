"""Relax the classical observer while what it misses is lost in the position sensor's noise.

It then has nothing left to correct, and would move the joint only by following that noise.
"""

import math

import numpy as np

from erdo_ros.arrays import Array
from erdo_ros.control.gains import Gains

_FEWEST_SAMPLES, _SHORTEST_BLOCK = 100, 0.2  # s
_STEP = 0.85  # of the share, after each block of noise alone
_OUTLIER, _OFFSET, _EXCESS = 6.0, 4.0, 5.0  # standard deviations


def sagged(
    push: Array, sag: Array, missed: Array, bandwidth: float, step: float
) -> tuple[Array, Array]:
    """The next push and sag: how far the missed impulses would move a joint that is held.

    In that sag the sensor's noise is white.
    """
    decay = math.exp(-bandwidth * step)
    push = decay * push + missed
    return push, decay * sag + step * push


class Calm:
    """One verdict for all channels, since what moves one joint soon moves the others."""

    def __init__(self, gains: Gains) -> None:
        self._gains = gains
        self.restart()

    def restart(self) -> None:
        self._share, self._largest = 1.0, np.zeros(0)
        self._sags: list[Array] = []
        self._elapsed = 0.0

    def watch(self, sag: Array, step: float) -> float:
        """The share of the bandwidth to use. It falls slowly, and returns to 1 at once."""
        if self._share < 1.0 and np.count_nonzero(np.abs(sag) > self._largest):
            self.restart()
        self._sags.append(sag)
        self._elapsed += step
        if len(self._sags) >= _FEWEST_SAMPLES and self._elapsed >= _SHORTEST_BLOCK:
            self._judge_block()
        return self._share

    def _judge_block(self) -> None:
        sags, count = np.array(self._sags), len(self._sags)
        # Whatever is slow beside the sample rate is absent from the differences.
        noise = 0.5 * np.mean(np.diff(sags, axis=0) ** 2, axis=0)
        is_centred = count * sags.mean(axis=0) ** 2 < _OFFSET**2 * noise
        is_white = np.mean(sags**2, axis=0) < (1.0 + _EXCESS / math.sqrt(count)) * noise
        share = self._share * _STEP if is_centred.all() else self._share / _STEP
        self.restart()
        if is_white.all():
            self._share = min(max(share, self._gains.calm_share), 1.0)
            self._largest = _OUTLIER * np.sqrt(noise)
