"""A joint that a brake or an obstacle holds says nothing of its tones, which must be kept."""

import numpy as np

from erdo_ros.arrays import Array, Mask

_OF_TONE, _OF_LIMIT = 0.25, 0.01  # the bias has to change by more than both shares
_STRAY = 3.0  # times the mean second difference: six standard deviations of white noise


class Blocking:
    """A free joint moves when the effort on it changes. One that stays put is being held.

    If it only seems to, below its sensor's noise, there is nothing to gain by learning either.

    Attributes:
        blocked: for each joint; None where none is.
        bias: each joint's where it stopped.
    """

    def __init__(self, limits: Array) -> None:
        self._least = np.where(np.isfinite(limits), _OF_LIMIT * limits, 0.0)
        self._angle = self.bias = np.full(len(limits), np.nan)
        self.blocked: Mask | None = None

    def watch(self, angles: Array, bends: Array, bias: Array, amplitudes: Array) -> None:
        """Take a block's angles and their second differences' sizes, one row a joint."""
        if not amplitudes.size:
            self.blocked = None
            return
        noise = bends.sum(axis=1) / max(bends.shape[1], 1) + 1e-13 * np.abs(angles[:, 0])
        is_still = np.abs(angles - self._angle[:, None]).max(axis=1) <= _STRAY * noise
        self._angle = np.where(is_still, self._angle, angles.sum(axis=1) / angles.shape[1])
        # Until a tone is learned, the bias swings with it.
        largest = amplitudes.max(axis=1)
        self.bias = np.where(is_still & (largest > 0), self.bias, bias)
        blocked = np.abs(bias - self.bias) > np.maximum(_OF_TONE * largest, self._least)
        if self.blocked is not None:
            blocked |= self.blocked & is_still
        self.blocked = blocked if blocked.any() else None

    def coast(
        self, durations: Array, missed: Array, bias: Array, command: Array
    ) -> tuple[Array, Array, Array]:
        """The same three, with the effort that holds a joint counted as a part of its command."""
        if self.blocked is None:
            return missed, bias, command
        blocked, stopped = self.blocked[:, None], self.bias[:, None]
        held = blocked * (missed + durations * (bias - stopped))
        return missed * ~blocked, np.where(blocked, stopped, bias), command + held
