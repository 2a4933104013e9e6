"""Gather impulses into blocks on an even grid of times, whatever their own stamps."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from erdo_ros.arrays import Array
from erdo_ros.observer.periodic.blocking import Blocking
from erdo_ros.observer.periodic.oscillators import Oscillators
from erdo_ros.observer.periodic.path import Block, Sampling
from erdo_ros.observer.regressor import Impulse

_ON_THE_GRID = 1e-3  # periods
_OTHER_RATE, _RATE_MEMORY = 1.5, 16  # a factor, and the calls that it is averaged over


class Batch(NamedTuple):
    """Impulses as they came. Axes: channel, sample."""

    times: Array
    durations: Array
    value: Array
    command: Array
    response: Array
    angles: Array
    bias: Array


class BlockBuffer:
    """Times count from one period before the first impulse.

    Attributes:
        due: the time at which the next block is complete.
    """

    def __init__(self, sampling: Sampling, blocking: Blocking) -> None:
        self._period, self._size, self._blocking = sampling.period, sampling.block, blocking
        self._times: list[float] = []
        self._durations: list[float] = []
        self._vectors: list[Array] = []
        self._blocks = 0
        self._density = 1.0
        self._offsets = np.arange(1.0, self._size + 1)
        self._first: Array | None = None
        self.due = (self._size - _ON_THE_GRID) * self._period

    @property
    def has_another_rate(self) -> bool:
        """Whether the samples have stopped coming about once a period."""
        return not 1 / _OTHER_RATE < self._density < _OTHER_RATE

    def append(self, time: float, impulse: Impulse, angle: Array, bias: Array) -> None:
        self._times.append(time)
        self._durations.append(impulse.duration)
        self._vectors += impulse.value, impulse.command, impulse.response, angle, bias

    def take(self) -> Batch:
        """All that has come. The newest stays too, since the next block may begin before it."""
        count, kinds = len(self._times), len(Batch._fields) - 2
        tables = np.concatenate(self._vectors).reshape(count, kinds, -1).transpose(1, 2, 0)
        batch = Batch(np.array(self._times), np.array(self._durations), *tables)
        density = self._period * count / sum(self._durations)
        self._density += (density - self._density) / _RATE_MEMORY
        del self._times[:-1], self._durations[:-1], self._vectors[:-kinds]
        return batch

    def blocks(self, batch: Batch, oscillators: Oscillators) -> Iterator[Block]:
        """Those that the batch completes."""
        times, durations, value, command, response, angles, bias = batch
        tones = oscillators.shown(oscillators.at(times[:, None, None], angles.T, True)).T
        missed, bias, command = self._blocking.coast(
            durations, value - durations * (bias + tones), bias, command
        )
        known = bias + tones
        net = (response - missed) / durations - known
        smooth = np.array((command / durations, net, angles, known, tones))
        if self._first is None:
            self._first = smooth[:2, :, :1].copy()
        smooth[:2] -= self._first  # a steady load would start the filters with a jump
        stamps, size = times / self._period, self._size
        while times[-1] >= self.due:
            grid = self._blocks * size + self._offsets
            self._blocks += 1
            self.due = (grid[-1] + size - _ON_THE_GRID) * self._period
            if len(stamps) >= size and np.abs(stamps[-size:] - grid).max() < _ON_THE_GRID:
                rest, means = missed[:, -size:], smooth[:, :, -size:]
            else:
                rest, means = _regridded(stamps, grid, missed, smooth)
            command, net, at, known, tones = means
            measured = rest / self._period + known + command
            yield Block(grid * self._period, at, measured, command, tones, net)


def _regridded(stamps: Array, grid: Array, impulses: Array, smooth: Array) -> tuple[Array, Array]:
    """Each impulse is shared between its two neighbours, and smooth values are interpolated.

    Sharing keeps both an impulse's sum and its moment, so differenced noise still cancels.
    """
    indices = np.arange(len(stamps))
    shares = np.maximum(1.0 - np.abs(stamps[:, None] - grid), 0.0)
    weights = np.maximum(1.0 - np.abs(indices[:, None] - np.interp(grid, stamps, indices)), 0.0)
    return impulses @ shares, smooth @ weights
