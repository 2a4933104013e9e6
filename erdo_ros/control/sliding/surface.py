"""The integral terminal sliding-mode law, for a sampled plant with delay, noise and limits.

The *drive* is the derivative of the tracked states that u acts on: their acceleration for a
model of order 2, their rate for one of order 1.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from erdo_ros.arrays import Array, clip
from erdo_ros.control.law import Law

REACHING_BANDWIDTHS = 0.5  # the slope of sign(σ) near zero, in controller bandwidths
_LINEAR_SHARE = 0.5  # of the gain, which remains however large the error


class Poles(NamedTuple):
    """The gains that put a sampled pole at exp(-bandwidth hold), however long the hold.

    Each is a number, or one for each tracked state.

    Attributes:
        weights: of the error and, in a model of order 2, of its rate.
        slope: of the reaching term near zero.
    """

    rate: Any
    weights: tuple[Any, ...]
    slope: Any

    @classmethod
    def at(cls, bandwidth: Array | float, hold: float, order: int) -> "Poles":
        rate = -np.expm1(-bandwidth * hold) / hold
        weights = (rate * rate, rate * (2.0 - 0.5 * rate * hold)) if order == 2 else (rate,)
        return cls(rate, weights, -np.expm1(-REACHING_BANDWIDTHS * bandwidth * hold) / hold)


class SlidingLaw(Law):
    """drive = reference drive - terminal(error) - k(t) sign(σ), with an implicit sign.

    σ is the paper's e + ∫ terminal(e), with e' in place of e for a model of order 2. It is kept
    as the integral of the drive that nobody commanded, less the reaching term. That is the same
    quantity, except that neither a limit nor a jump in the reference can wind it up.
    """

    _switch_time = _size_at_switch = 0.0

    def interrupt(self) -> bool:
        self.sigma, self.sliding, self.gain = np.zeros_like(self.sigma), False, 0.0
        return True

    def _advance_gain(self, t: float, x: Array) -> None:
        """Sliding begins with σ at zero, and k(t) decays from there."""
        if not self.sliding:
            if self._forecast.is_fresh and not self._forecast.rank_condition:
                return
            self.sliding, self._switch_time = True, t
            self._size_at_switch = self._filtered_size(t, x)
        self.gain = self._gains.reaching_gain(self._size_at_switch, t - self._switch_time)

    def _feedback(self, errors: Array, poles: Poles) -> Array:
        """What is taken off the reference's drive, for rows of the error and of its rate."""
        zone = self._gains.linear_zone if self.sliding else math.inf
        error = self._model.short_way(errors[0])
        if len(errors) == 1:
            feedback = poles.weights[0] * _terminal(error, zone, 0.0)
        else:
            feedback = poles.weights[0] * _terminal(error, zone, 1 / 2)
            feedback += poles.weights[1] * _terminal(errors[1], poles.rate * zone, 2 / 3)
        return feedback + clip(poles.slope * self.sigma, self.gain)


def _terminal(error: Array, zone: Array | float, power: float) -> Array:
    """The error itself inside the zone; outside, a linear part plus |error|^power sign(error).

    A power below 1 makes the gain rise as the error falls, which ends the approach in finite
    time. The zone caps that gain at what delay and noise allow.
    """
    excess = np.maximum(np.abs(error) / zone, 1.0)
    return error * (_LINEAR_SHARE + (1 - _LINEAR_SHARE) * excess ** (power - 1))
