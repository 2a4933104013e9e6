"""The last seconds of the loop, gathered sample by sample and looked at block by block."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from erdo_ros.arrays import Array, ComplexArray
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

    def phasors(self, joint: int, rates: Array) -> tuple[ComplexArray, ComplexArray]:
        """The joint's acceleration and command at these frequencies, over the last few cycles."""
        since = self._blocks[-1].time[-1] - _CYCLES * math.tau / rates.mean()
        blocks = [block for block in self._blocks if block.time[-1] > since]
        time = np.concatenate([block.time for block in blocks])
        moves = np.diff(np.concatenate([block.position for block in blocks]), axis=0)
        speed = self._model.short_way(moves)[:, joint] / np.diff(time)
        acceleration = 2 * np.diff(speed) / (time[2:] - time[:-2])
        command = np.concatenate([block.command[:, joint] for block in blocks])[1:-1]
        window = np.hanning(len(command) + 2)[1:-1]
        window /= window.sum()
        turns = 2 * window * np.exp(-1j * np.outer(rates, time[1:-1] - time[-1]))
        return turns @ (acceleration - window @ acceleration), turns @ (command - window @ command)
