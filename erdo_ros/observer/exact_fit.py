"""The fit for a signal that is nothing but tones and the sensor's noise."""

import math
from typing import NamedTuple

import numpy as np

from erdo_ros.arrays import Array
from erdo_ros.observer.grid import Stretch
from erdo_ros.observer.tone_fit import Fit, ToneModel, solve
from erdo_ros.observer.whitening import is_white, polynomials, whiten

_OVERLAP = 3.2  # entries that share one independent value of the noise
_SLOW_TERMS = 10
_AGREEMENT = 2.0  # standard deviations


class Factor(NamedTuple):
    """A term's factor, its standard deviation, and the share of the residual that it explains."""

    value: float
    deviation: float
    share: float


class ExactFit(Fit):
    """Whitens in place of tapering, and so uses the stretch to its ends.

    Its rates are several times as precise as the tapered fit's, but anything that the model lacks
    spoils them all. So it counts only where it leaves white noise.
    """

    def __init__(self, model: ToneModel, stretch: Stretch, differences: int) -> None:
        self._differences = differences
        super().__init__(model, stretch)

    def _weigh(self, rows: Array) -> Array:
        return whiten(rows, self._differences)

    @property
    def leaves_only_noise(self) -> bool:
        """After the last step."""
        return is_white(self._weigh(self._residual) - self._step @ self._weighed)

    def factor_of(self, command: Array) -> Factor | None:
        """Try the command as a further term. None unless it shows, and only noise is then left."""
        both = self._weigh(np.array([command, self._residual]))
        factor, rest = _regress(both, self._weighed)
        # The loop absorbs a slow tone that the model lacks, which so is in the command too.
        # The command's quick changes alone must therefore give the same factor.
        slow = polynomials(len(command), _SLOW_TERMS)
        check, _ = _regress(*(rows - (rows @ slow) @ slow.T for rows in (both, self._weighed[2:])))
        agrees = abs(factor.value - check.value) < _AGREEMENT * check.deviation < abs(check.value)
        return factor if agrees and is_white(rest) else None


def _regress(both: Array, others: Array) -> tuple[Factor, Array]:
    """Fit the second row by the first and the `others`: the first's factor, and the residual."""
    new, left = both - solve(others @ others.T, others @ both.T).T @ others
    size = float(new @ new) + 1e-300
    factor = float(new @ left) / size
    rest = left - factor * new
    deviation = math.sqrt(_OVERLAP * (rest @ rest) / (len(rest) * size))
    return Factor(factor, deviation, factor**2 * size / (left @ left + 1e-300)), rest
