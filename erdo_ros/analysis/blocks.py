"""Weighted least squares on named blocks of signals, which can be put in and taken out."""

from collections.abc import Hashable, Sequence

import numpy as np

from erdo_ros.arrays import Array

_RIDGE = 1e-7  # the signals of one block are often nearly alike


class Blocks:
    """Explains `target`. Each sample counts by the square of its `weight`."""

    def __init__(self, target: Array, weight: Array) -> None:
        self._target, self._weight = target, weight
        self._signals = np.zeros((0, len(target)))
        self._gram, self._pull = np.zeros((0, 0)), np.zeros(0)
        self._rows: dict[Hashable, range] = {}

    def __contains__(self, name: Hashable) -> bool:
        return name in self._rows

    def put(self, name: Hashable, signals: Sequence[Array] | Array) -> None:
        new, old = np.reshape(signals, (-1, len(self._target))), len(self._signals)
        self._signals = np.vstack([self._signals, new])
        self._rows[name] = range(old, len(self._signals))
        weighted = new * self._weight**2
        products = weighted @ self._signals.T
        self._gram = np.vstack([np.hstack([self._gram, products[:, :old].T]), products])
        self._pull = np.r_[self._pull, weighted @ self._target]

    def remove(self, name: Hashable) -> None:
        del self._rows[name]

    def part(self, name: Hashable) -> Array:
        return self._solve()[self._rows[name]] @ self._signals[self._rows[name]]

    @property
    def left(self) -> Array:
        return self._target - self._solve() @ self._signals

    @property
    def unexplained(self) -> float:
        return self.unexplained_without(None)

    def unexplained_without(self, name: Hashable) -> float:
        """The sum of squares that the other blocks would leave."""
        left = (self._target - self._solve(name) @ self._signals) * self._weight
        return float(left @ left)

    def _solve(self, without: Hashable = None) -> Array:
        used = [row for name, rows in self._rows.items() if name != without for row in rows]
        gram, values = self._gram[np.ix_(used, used)], np.zeros(len(self._signals))
        scale = np.sqrt(np.diag(gram)) + 1e-100
        normal = gram / np.outer(scale, scale) + _RIDGE * np.eye(len(used))
        values[used] = np.linalg.solve(normal, self._pull[used] / scale) / scale
        return values
