"""Relax the observer while what it misses is lost in the position sensor's noise.

It then has nothing left to correct, and would move the joint only by following that noise.
"""

import math

import numpy as np

from erdo_ros.arrays import Array

_FEWEST_SAMPLES, _SHORTEST_BLOCK = 100, 0.2  # s
_NOTCH = 0.85  # of the share, after each block of noise alone
_OUTLIER, _OFFSET, _EXCESS = 6.0, 4.0, 5.0  # standard deviations


class Calm:
    """One verdict for all channels, since what moves one joint soon moves the others.

    Attributes:
        share: of the bandwidth that is in force. It falls slowly, and returns to 1 at once.
    """

    def __init__(self, least_share: float = 1.0) -> None:
        self._least_share = least_share
        self.rouse()

    def rouse(self) -> None:
        self.share, self._largest = 1.0, np.zeros(0)
        self._errors: list[Array] = []
        self._elapsed = 0.0

    def watch(self, error: Array, step: float) -> None:
        """Take one sample's error, in which the sensor's noise is white."""
        if self.share < 1.0 and np.count_nonzero(np.abs(error) > self._largest):
            self.rouse()
        self._errors.append(error)
        self._elapsed += step
        if len(self._errors) >= _FEWEST_SAMPLES and self._elapsed >= _SHORTEST_BLOCK:
            self._judge_block()

    def _judge_block(self) -> None:
        errors, count = np.array(self._errors), len(self._errors)
        # Whatever is slow beside the sample rate is absent from the differences.
        noise = 0.5 * np.mean(np.diff(errors, axis=0) ** 2, axis=0)
        is_centred = count * errors.mean(axis=0) ** 2 < _OFFSET**2 * noise
        is_white = np.mean(errors**2, axis=0) < (1.0 + _EXCESS / math.sqrt(count)) * noise
        share = self.share * _NOTCH if is_centred.all() else self.share / _NOTCH
        self.rouse()
        if is_white.all():
            self.share = min(max(share, self._least_share), 1.0)
            self._largest = _OUTLIER * np.sqrt(noise)
