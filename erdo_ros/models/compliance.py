"""The set point that does to a drive what a load does, as far as its response shows that.

A drive turns a set point into effort through its controller C, so a load w is cancelled by the set
point -w / C. For a tone in time that is one fixed phasor, whatever C is. But ripple's frequency
goes with the speed, and 1 / C turns by up to 180° over it. So tones are learned as loads, and pass
this filter on their way to the set point.

The zeros of a PID are zeros of the drive's response. Where there are none to be seen, the filter is
1. The learner knows the filter, so a wrong one costs precision at a changing speed, not stability.
"""

from typing import NamedTuple

import numpy as np

from erdo_ros.models.response import Response

_FOLLOWS = 0.2  # a drive follows its set point if its response at 0 Hz is this near to 1
_LEAST_DAMPING = 0.1  # a pair of zeros with less is an antiresonance
_FASTEST = 2.0  # times the slowest pole, which the loop draws towards its controller's zeros


class Compliance(NamedTuple):
    """The band-pass 2 damping rate s / (s² + 2 damping rate s + rate²), with `rate` in rad/s."""

    rate: float
    damping: float

    def biquad(self, period: float) -> tuple[float, float, float, float, float]:
        """b0, b1, b2, a1 and a2, by the bilinear transform."""
        turn = self.rate * period / 2
        wide, lead = 2 * self.damping * turn, 1 + 2 * self.damping * turn + turn**2
        return wide / lead, 0.0, -wide / lead, 2 * (turn**2 - 1) / lead, 1 - 2 * wide / lead


def follows(response: Response) -> bool:
    """Whether the plant comes to rest at its set point, as a servo does and a mount does not."""
    return bool(abs(response(0.0).real - 1) <= _FOLLOWS)


def find_compliance(response: Response) -> Compliance | None:
    """From the response of a set point; None where that shows no PID."""
    if not (response.poles.size and follows(response)):
        return None
    zeros = response.zeros()
    rates = np.abs(zeros)
    is_pair = (zeros.imag > 0) & (-zeros.real > _LEAST_DAMPING * rates)
    for zero in zeros[is_pair & (rates < _FASTEST * np.abs(response.poles).min())]:
        return Compliance(float(abs(zero)), float(-zero.real / abs(zero)))
    return None
