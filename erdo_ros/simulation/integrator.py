"""Fourth-order Runge-Kutta over a stretch in which the command is constant."""

import math
from collections.abc import Callable

import numpy as np

from erdo_ros.arrays import Array
from erdo_ros.simulation.disturbances import Disturbance

Rate = Callable[[Array, Array, Array], Array]
"""From x, u and w to x'."""

_MOST_RIPPLE_STEPS = 100
_CACHED_LENGTHS = 8
# A step's first and last instants lie just inside it, so that a jump at either end stays outside.
_INSTANTS = np.array([1e-8, 0.5, 1 - 1e-8])


class Integrator:
    """Advances x' = rate(x, u, w).

    Args:
        rate: The plant's true dynamics.
        disturbance: The source of w.
        max_step: The longest step, in s.
        is_linear: Whether `rate` is linear, so that a whole step is one matrix.
    """

    def __init__(
        self, rate: Rate, disturbance: Disturbance, max_step: float, is_linear: bool
    ) -> None:
        self._plain_rate, self._disturbance, self._max_step = rate, disturbance, max_step
        self._is_linear = is_linear and disturbance.ripple is None
        self._matrices: dict[float, Array] = {}

    def advance(self, x: Array, u: Array, start: float, length: float) -> Array:
        """The state `length` seconds after `start`."""
        needed = length / self._max_step
        if ripple := self._disturbance.ripple:
            turned = length * ripple.fastest_rate(x[len(u) :])
            needed = max(needed, min(_MOST_RIPPLE_STEPS, 2 * turned))
        steps = max(math.ceil(needed - 1e-9), 1)
        length /= steps
        for step in range(steps):
            w = self._disturbance(start + length * (step + _INSTANTS))
            matrix = self._matrix(length, len(x), len(u), w.size) if self._is_linear else None
            if matrix is None:
                x = x + self._change(x, u, w, length)
            else:
                x = x + matrix.dot(np.concatenate([x, u, w.ravel()]))
        return x

    def _rate(self, x: Array, u: Array, w: Array) -> Array:
        if ripple := self._disturbance.ripple:
            w = w + ripple(x[: len(u)])
        return self._plain_rate(x, u, w)

    def _change(self, x: Array, u: Array, w: Array, length: float) -> Array:
        first = self._rate(x, u, w[0])
        second = self._rate(x + length / 2 * first, u, w[1])
        third = self._rate(x + length / 2 * second, u, w[1])
        fourth = self._rate(x + length * third, u, w[2])
        return length / 6 * (first + 2 * (second + third) + fourth)

    def _matrix(self, length: float, states: int, inputs: int, values: int) -> Array | None:
        """`_change` as a matrix, for the first few lengths: with jitter no length comes twice."""
        if length not in self._matrices and len(self._matrices) < _CACHED_LENGTHS:
            units = np.eye(states + inputs + values)
            columns = [
                self._change(x, u, w.reshape(3, -1), length)
                for x, u, w in zip(*np.hsplit(units, [states, states + inputs]), strict=True)
            ]
            self._matrices[length] = np.array(columns).T
        return self._matrices.get(length)


def stable_step(rate: Rate, x: Array, inputs: int, channels: int) -> float:
    """The longest step that the fastest mode at x leaves stable, in s."""
    u, w, nudge = np.zeros(inputs), np.zeros(channels), 1e-7
    slopes = [rate(x + way, u, w) - rate(x - way, u, w) for way in nudge * np.eye(len(x))]
    fastest = np.abs(np.linalg.eigvals(np.array(slopes) / (2 * nudge))).max()
    return 1.5 / fastest if fastest else math.inf
