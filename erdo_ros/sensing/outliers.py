"""Lone outliers, and steps of the position that no motion explains."""

from collections import deque

import numpy as np

from erdo_ros.arrays import Array
from erdo_ros.models import Mechanism

_BLOCK = 32  # samples between two updates of the gate
_GATE = 6.0  # times the largest recent miss
_FORGETTING = 0.8  # of that miss, each block
_COUNTS = 3.0  # an encoder's steps that are never suspect
_COARSEST = 0.01  # rad or m: no encoder has a larger step
_LATENESS = 0.05  # s: a step that a stamp this late would explain is no new zero
_LIGHTEST = 4.0  # a motor behind a spring answers this much more briskly than the model
_COMMANDS = 256
_ROUNDING = 1e-12


class OutlierGate:
    """Holds back a sample that is far off the line through the last two. The next one decides.

    That one is always let through, so a real step is only one sample late.

    Attributes:
        resolution: each joint's finest change of position so far; 0 where it has never moved.
        shift: the step of the positions that the newest sample confirmed, if it did.
        expected: a step that has been announced.
        commands: the latest efforts, with the times of the samples that they answer.
    """

    def __init__(self, model: Mechanism, delay: float) -> None:
        self._model, self._count, self._delay = model, len(model.joints), delay
        self.commands: deque[tuple[float, Array]] = deque(maxlen=_COMMANDS)
        self._peak = np.zeros(len(model.measured_fields))
        self._sharpness = self._peak  # 1 / the gate's width; open until a block has been seen
        self.resolution = self._finest_miss = np.zeros(self._count)
        self.shift: Array | None = None
        self.expected: Array | None = None
        self.restart()

    def restart(self) -> None:
        self._x: Array | None = None
        self._change: Array | None = None
        self._suspect: Array | None = None
        self._time = self._step = 0.0
        self._seen: list[Array] = []  # changes and misses in turn

    def admits(self, t: float, x: Array) -> bool:
        step, self.shift = t - self._time, None
        if self._x is None:
            self._x, self._time = x, t
            return True
        change = x - self._x
        if self._change is None:
            self._keep(t, x, self._model.difference(x, self._x), step)
            return True
        ratio = step / self._step
        miss = change - (self._change if 0.999 < ratio < 1.001 else ratio * self._change)
        size = miss * self._sharpness
        if size.dot(size) > 1.0 or self._suspect is not None or self.expected is not None:
            return self._look_closely(t, x, step, ratio * self._change)
        self._seen += change, miss
        self._x, self._time, self._change, self._step = x, t, change, step
        if len(self._seen) >= 2 * _BLOCK:
            self._set_gate()
        return True

    def _keep(self, t: float, x: Array, change: Array, step: float) -> None:
        self._x, self._time, self._change, self._step = x, t, change, step

    def _look_closely(self, t: float, x: Array, step: float, foreseen: Array) -> bool:
        assert self._x is not None
        count, suspect, self._suspect = self._count, self._suspect, None
        change = self._model.difference(x, self._x)
        miss = change - foreseen
        self.shift = self._announced_shift(miss[:count])
        is_off = (np.abs(miss) * self._sharpness).max() > 1.0
        if is_off and self.shift is None:
            if suspect is not None:
                self.shift = self._confirmed_shift(suspect, miss[:count], foreseen / step)
            elif self._is_wild(t, miss, step):
                self._suspect = miss[:count]
                return False
        if self.shift is not None:
            change[:count] -= self.shift
        self._seen += change, change - foreseen
        self._keep(t, x, change, step)
        if is_off or len(self._seen) >= 2 * _BLOCK:
            self._set_gate()
        return True

    def _is_wild(self, t: float, miss: Array, step: float) -> bool:
        """Whether neither a long step nor a change of our own command explains the miss."""
        assert self._x is not None
        q, still = self._x[: self._count], np.zeros(self._count)
        span = step + self._step
        since = t - self._delay - 2.0 * span
        recent = [u for time, u in self.commands if time >= since] or [still]
        swing = np.diag(np.ptp(recent, axis=0))
        free = self._model.acceleration(q, still, still)
        pushes = sum(np.abs(self._model.acceleration(q, still, u) - free) for u in swing if u.any())
        speed = still + _LIGHTEST * pushes * span
        explained = np.concatenate((speed * span, speed))[: len(miss)]
        curved = max(step / self._step, 1.0) ** 2
        return bool(((np.abs(miss) - explained) * self._sharpness).max() > curved)

    def _announced_shift(self, miss: Array) -> Array | None:
        expected = self.expected
        if expected is None:
            return None
        wanted = self._model.short_way(expected)
        if np.linalg.norm(miss - wanted) > 0.5 * np.linalg.norm(wanted):
            return None
        self.expected = None
        return wanted

    def _confirmed_shift(self, first: Array, second: Array, rate: Array) -> Array | None:
        """A push would have missed the line twice as far the second time, or more."""
        smallest = np.where(self.resolution > 0, _COUNTS * self.resolution, _COARSEST)
        smallest = np.maximum(smallest, _LATENESS * np.abs(rate[: self._count]))
        stepped = np.abs(first) * self._sharpness[: self._count] > 1.0
        stepped &= (np.abs(first) > smallest) & (np.abs(second - first) < 0.25 * np.abs(first))
        return stepped * first if stepped.any() else None

    def _set_gate(self) -> None:
        assert self._x is not None
        sizes, self._seen, count = np.abs(self._seen), [], self._count
        rounding = _ROUNDING * (1.0 + np.abs(self._x))
        moves = np.where(sizes > rounding, sizes, np.inf)[:, :count]
        self.resolution = _finest(self.resolution, moves[::2])
        self._finest_miss = _finest(self._finest_miss, moves)
        self._peak = np.maximum(sizes[1::2].max(axis=0), _FORGETTING * self._peak)
        counts = _COUNTS * self._finest_miss
        if len(self._peak) > count:  # a drive may take its velocity from the counts
            counts = np.concatenate((counts, counts / self._step))
        self._sharpness = 1.0 / (_GATE * self._peak + counts + rounding)


def _finest(so_far: Array, moves: Array) -> Array:
    finest = np.minimum(moves.min(axis=0), np.where(so_far > 0, so_far, np.inf))
    return np.where(finest < _COARSEST, finest, 0.0)
