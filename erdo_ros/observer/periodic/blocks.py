"""Gather impulses into blocks on an even grid of times, whatever their own stamps."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from erdo_ros.arrays import Array
from erdo_ros.observer.periodic.path import Sampling

_ON_THE_GRID = 1e-3  # periods
_OTHER_RATE, _RATE_MEMORY = 1.5, 16  # a factor, and the calls that it is averaged over


class Block(NamedTuple):
    """Axes: channel, sample. All but `times` and `angles` are means under an impulse's window.

    Attributes:
        measured: the command plus the disturbance, as the rigid model sees them.
        predicted: the tracker's tones.
        net: the command, less what the model says that friction and gravity take.
    """

    times: Array
    angles: Array
    measured: Array
    command: Array
    predicted: Array
    net: Array


class BlockBuffer:
    """Attributes:
    due: the time at which the next block is complete.
    encoder_step: for each joint, the finest step seen in its angle; 0 before there is one.
    """

    def __init__(self, sampling: Sampling, channels: int) -> None:
        self._period, self._size = sampling.period, sampling.block
        self._rows: list[tuple[float, float, Array, Array, Array, Array, Array, Array]] = []
        self._blocks = 0
        self._density = 1.0
        self._finest = np.full(channels, np.inf)
        self._offsets = np.arange(1.0, self._size + 1)
        self.due = (self._size - _ON_THE_GRID) * self._period
        self.append = self._rows.append
        """Takes time, duration, missed impulse, bias, tones, command, response and angle."""

    @property
    def encoder_step(self) -> Array:
        return np.where(np.isinf(self._finest), 0.0, self._finest)

    @property
    def has_another_rate(self) -> bool:
        """Whether the samples have stopped coming about once a period."""
        return not 1 / _OTHER_RATE < self._density < _OTHER_RATE

    def blocks(self) -> Iterator[Block]:
        """Those that are complete. Times count from one period before the first impulse."""
        times, durations, *columns = zip(*self._rows, strict=True)
        missed, bias, predicted, command, response, angles = np.array(columns).transpose(0, 2, 1)
        command, net = command / durations, (response - missed) / durations - bias - predicted
        if not self._blocks:  # a steady load would start the filters with a jump
            self._first = command[:, :1], net[:, :1]
        smooth = np.array(
            (angles, bias + predicted, command - self._first[0], predicted, net - self._first[1])
        )
        self._look_for_steps(angles)
        self._density += (
            self._period * len(durations) / sum(durations) - self._density
        ) / _RATE_MEMORY
        stamps = np.array(times) / self._period
        while times[-1] >= self.due:
            grid = self._blocks * self._size + self._offsets
            self._blocks += 1
            self.due = (grid[-1] + self._size - _ON_THE_GRID) * self._period
            if (
                len(stamps) >= self._size
                and np.abs(stamps[-self._size :] - grid).max() < _ON_THE_GRID
            ):
                rest, (at, known, command, tones, net) = (
                    missed[:, -self._size :],
                    smooth[:, :, -self._size :],
                )
            else:
                # Sharing an impulse between its two neighbours keeps both its sum and its moment,
                # so differenced noise still cancels.
                rest = missed @ np.maximum(1.0 - np.abs(stamps[:, None] - grid), 0.0)
                places = np.interp(grid, stamps, np.arange(len(stamps)))
                shares = np.maximum(1.0 - np.abs(np.arange(len(stamps))[:, None] - places), 0.0)
                at, known, command, tones, net = smooth @ shares
            yield Block(
                grid * self._period, at, rest / self._period + known + command, command, tones, net
            )
        del self._rows[:-1]

    def _look_for_steps(self, angles: Array) -> None:
        """At any speed, the second differences of an encoder's counts are whole counts."""
        bends = np.abs(angles[:, 2:] - 2 * angles[:, 1:-1] + angles[:, :-2])
        rounding = 1e-13 * (1.0 + np.abs(angles[:, :1]))
        finest = np.minimum.reduce(bends, axis=1, initial=np.inf, where=bends > rounding)
        self._finest = np.minimum(self._finest, finest)
