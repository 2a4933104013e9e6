"""A designed loop's margins, on the fitted joint."""

import math
from typing import NamedTuple

import numpy as np

from erdo_ros.arrays import Array, ComplexArray
from erdo_ros.control.tuned_feedback import Feedback
from erdo_ros.tuning.design import Demands, frequency_grid
from erdo_ros.tuning.joint import Joint

_DENSE = Demands(frequencies=4000)


class Margins(NamedTuple):
    """Attributes:
    peak: Of the sensitivity.
    crossover: The lowest frequency at which the loop's gain falls through 1, in Hz.
    phase: The least phase margin of all crossovers, in degrees.
    gains: The factors on the gain, one below 1 and one above, at which the loop turns unstable.
    """

    peak: float
    crossover: float
    phase: float
    gains: tuple[float, float]


def open_loop(joint: Joint, feedback: Feedback, rates: Array) -> ComplexArray:
    return (joint.inertia or 0.0) * joint(rates) * feedback.response(rates, joint.period)


def margins(joint: Joint, feedback: Feedback) -> Margins:
    rates = frequency_grid(joint, _DENSE)
    loop = open_loop(joint, feedback, rates)
    size = np.log(np.abs(loop))
    units = _where_zero(size, loop)
    factors = -1 / _where_zero(loop.imag, loop).real
    below, above = factors[(factors > 0) & (factors < 1)], factors[factors > 1]
    return Margins(
        float(1 / np.abs(1 + loop).min()),
        float(_where_zero(size, rates).real.min(initial=rates[-1]) / math.tau),
        float(np.abs(np.angle(-units, deg=True)).min(initial=180.0)),
        (float(below.max(initial=0.0)), float(above.min(initial=math.inf))),
    )


def _where_zero(signal: Array, values: Array | ComplexArray) -> Array | ComplexArray:
    """The values, interpolated at each change of the signal's sign."""
    at = np.flatnonzero(signal[:-1] * signal[1:] < 0)
    return values[at] + (values[at + 1] - values[at]) * signal[at] / (signal[at] - signal[at + 1])
