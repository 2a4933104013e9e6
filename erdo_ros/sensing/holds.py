"""A state that is refreshed only every few cycles, and sent again under fresh stamps meanwhile."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from erdo_ros.arrays import Array

_RUNS = 4  # of one length, give or take a sample, that prove a hold
_ALIKE = 0.4  # of a move: how far the one before may differ
_ROUNDING = 3e-7  # of a position, which may have come in single precision


class Holds:
    """Tells a stale copy from a joint at rest, by the rhythm in which the state changes.

    An encoder that creeps has a rhythm too, but changes by one count at a time. And one that
    pauses between two larger moves has turned round, so they are not alike.

    Attributes:
        length: the most samples that one refresh lasts; 1 where every sample is fresh.
    """

    def __init__(self, positions: Sequence[int]) -> None:
        self._positions = list(positions)
        self._finest = np.full(len(positions), np.nan)
        self._move = np.zeros(len(positions))
        self._runs: deque[tuple[int, bool]] = deque(maxlen=_RUNS)
        self.length = 1
        self._x, self._bytes, self._run = np.zeros(0), b"", 1

    def is_stale(self, x: Array, longest: float) -> bool:
        """Take the next state. No hold is believed that lasts more than `longest` samples."""
        content = x.tobytes()
        if content == self._bytes:
            self._run += 1
            return (self._run - 1) % self.length > 0
        if (self._run > 1 or self._runs) and self._bytes:
            self._end_run(x[self._positions], self._x[self._positions], longest)
        self._x, self._bytes, self._run = x, content, 1
        return False

    def _end_run(self, now: Array, before: Array, longest: float) -> None:
        move = np.where(now != before, now - before, np.nan)
        change = np.abs(move)
        is_leap = np.abs(change - self._finest) > _ROUNDING * (np.abs(now) + change)
        goes_on = np.abs(move - self._move) < _ALIKE * change
        is_no_count, self._move = self._run > 1 and (is_leap & goes_on).any(), move
        self._finest = np.fmin(self._finest, change)
        self._runs.append((self._run, bool(is_no_count)))
        lengths, are_no_counts = zip(*self._runs, strict=True)
        is_regular = len(lengths) == _RUNS and max(lengths) - min(lengths) <= 1
        if is_regular and max(lengths) <= longest and any(are_no_counts):
            self.length = max(lengths)
        if self._run < self.length - 1 or max(lengths) == 1:
            self.length = 1
        if max(lengths) == 1:
            self._runs.clear()
            self._move = 0 * move
