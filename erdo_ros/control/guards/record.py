"""The last seconds of the loop, gathered sample by sample and looked at block by block."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from erdo_ros.arrays import Array
from erdo_ros.models import Model

BLOCK = 16  # samples
_KEPT = 2.0  # s
_CYCLES = 6.0  # that an amplitude is measured over


class Block(NamedTuple):
    """One row a sample, and one column a joint."""

    time: list[float]
    position: Array
    feedback: Array
    command: Array

    @property
    def period(self) -> float:
        return (self.time[-1] - self.time[0]) / (len(self.time) - 1)


class Record:
    def __init__(self, model: Model) -> None:
        self._model, self._count = model, len(model.joints)
        self.clear()

    def clear(self) -> None:
        self._times: list[float] = []
        self._rows: list[Array] = []
        self._blocks: deque[Block] = deque()

    def add(self, t: float, x: Array, feedback: Array, u: Array) -> Block | None:
        """Take arrays that will never change. Returns the block that they complete, if any."""
        self._times.append(t)
        self._rows += x, feedback, u
        if len(self._times) < BLOCK:
            return None
        table, count = np.concatenate(self._rows).reshape(BLOCK, -1), self._count
        feedbacks, commands = table[:, -2 * count : -count], table[:, -count:]
        self._blocks.append(Block(self._times, table[:, :count], feedbacks, commands))
        self._times, self._rows = [], []
        if t - self._blocks[0].time[-1] > _KEPT:
            self._blocks.popleft()
        return self._blocks[-1]

    def feedback_spread(self, since: float) -> Array:
        """Each joint's standard deviation."""
        recent = [block.feedback for block in self._blocks if block.time[-1] > since]
        return np.concatenate(recent).std(axis=0)

    def phasors(self, joint: int, rate: float) -> tuple[complex, complex]:
        """The joint's acceleration and command at this frequency, over the last few cycles."""
        time, moves, _, command = self._last_cycles(joint, rate)
        acceleration = 2 * np.diff(moves / np.diff(time)) / (time[2:] - time[:-2])
        return _phasor(time[1:-1], acceleration, rate), _phasor(time[1:-1], command[1:-1], rate)

    def stiffness_and_noise(self, joint: int, rate: float) -> tuple[complex, float]:
        """The feedback against the position at this frequency, and the position's RMS noise."""
        time, moves, feedback, _ = self._last_cycles(joint, rate)
        push, travel = (_phasor(time[1:], each, rate) for each in (np.diff(feedback), moves))
        return -push / (travel + 1e-300), float(np.diff(moves, 3).std() / math.sqrt(70))

    def _last_cycles(self, joint: int, rate: float) -> tuple[Array, Array, Array, Array]:
        """Times, the moves between them, feedbacks and commands."""
        since = self._blocks[-1].time[-1] - _CYCLES * math.tau / rate
        blocks = [block for block in self._blocks if block.time[-1] > since]
        time, position, feedback, command = map(np.concatenate, zip(*blocks, strict=True))
        moves = self._model.short_way(np.diff(position, axis=0))
        return time, moves[:, joint], feedback[:, joint], command[:, joint]


def _phasor(time: Array, values: Array, rate: float) -> complex:
    window = np.hanning(len(time) + 2)[1:-1]
    window /= window.sum()
    turns = np.exp(-1j * rate * (time - time[-1]))
    return complex(turns @ (2 * window * (values - window @ values)))
