"""How far the true response may lie from the fit, and where it is known well enough to cancel."""

import copy
import math

import numpy as np

from erdo_ros.arrays import Array
from erdo_ros.tuning.joint import Joint
from erdo_ros.tuning.lines import Lines, local_median

_AVERAGED = 0.4  # of a line's uncertainty is left in a fit that rests on its neighbours too
_MOST_SHARE = 0.3  # of the response; where a disturbance drowns more, the fit bridges the gap
_RIGID_BELOW = 25.0  # rad/s; what a mass's fit leaves there is friction or weight, and no mode
_HIDDEN = 2.5  # a resonance this many times the sensor's noise may have gone unseen
_FAINT = 0.003  # of a drive's peak gain; with less, no bounded set point cancels anything
_CANCELS = 0.6  # this share of doubt turns the phase by under 40°, and 90° would still converge


class Uncertainty:
    """Noise, what the fit leaves unexplained, and a resonance that the encoder may hide."""

    def __init__(self, lines: Lines, joint: Joint) -> None:
        self._rates, self._joint = lines.rates, joint
        fitted = joint(lines.rates)
        size = np.maximum(np.abs(fitted), 1e-100)
        unexplained = np.maximum(np.abs(lines.response - fitted) - 2 * lines.uncertainty, 0.0)
        disturbed = np.maximum(lines.uncertainty - 2 * lines.floor, 0.0)
        noise = np.minimum(_AVERAGED * local_median(disturbed / size, 4), _MOST_SHARE)
        self._share = noise + np.minimum(local_median(unexplained / size, 2), 1.0)
        slow = lines.rates < _RIGID_BELOW if joint.inertia else slice(0)
        self._share[slow] = np.minimum(self._share[slow], _MOST_SHARE)
        self._floor = local_median(lines.floor, 2)

    def __call__(self, rates: Array) -> Array:
        """A radius round the fit, at frequencies in rad/s."""
        size = np.abs(self._joint(rates))
        return self._at(rates, self._share) * size + _HIDDEN * self._at(rates, self._floor)

    def band(self, most: float = math.inf) -> tuple[float, float] | None:
        """The lowest and the highest frequency, in Hz, of the lines whose phase can be trusted."""
        rates, size = self._rates, np.abs(self._joint(self._rates))
        is_known = local_median(1.0 * (self._share * size + self._floor < _CANCELS * size), 3) > 0
        # Below its lowest line a mass is still a mass, and a drive that follows still follows.
        is_mass = self._joint.inertia is not None
        is_open = is_mass or abs(self._joint.response(0.0)) > _FAINT * size.max()
        is_known &= is_mass | (size > _FAINT * size.max())
        is_known &= rates <= math.tau * most
        if not is_known.any():
            return None
        lowest, highest = rates[is_known][[0, -1]] / math.tau
        return 0.0 if is_open else float(lowest), float(highest)

    def around(self, joint: Joint) -> "Uncertainty":
        """The same shares, of another joint's response."""
        other = copy.copy(self)
        other._joint = joint
        return other

    def _at(self, rates: Array, values: Array) -> Array:
        return np.interp(rates, self._rates, values)
