"""The linear controller that the tuned law is near zero error, and its place in a file."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from erdo_ros.arrays import Array, ComplexArray
from erdo_ros.config import Config
from erdo_ros.config.feedback import JOINT_KEYS, NOTCH_KEYS

_HIGHEST_NOTCH = 0.98 * math.pi  # rad a sample


class Notch(NamedTuple):
    """A pair of zeros over a pair of poles, with a gain of 1 at 0 Hz. Rates are in rad/s.

    It is sampled by the bilinear transform, each pair keeping its own frequency.
    """

    zero_rate: Any
    zero_damping: Any
    pole_rate: Any
    pole_damping: Any

    def response(self, rates: Array, period: float) -> ComplexArray:
        warped = np.tan(0.5 * period * rates)
        zero = warped / _warp(self.zero_rate, period)
        pole = warped / _warp(self.pole_rate, period)
        above = (1 - zero * zero) + 2j * self.zero_damping * zero
        return above / ((1 - pole * pole) + 2j * self.pole_damping * pole)

    def coefficients(self, period: float) -> tuple[float, ...]:
        """b0, b1, b2, a1 and a2 of its difference equation."""

        def pair(rate: float, damping: float) -> tuple[float, float, float]:
            x = 1 / float(_warp(rate, period))
            return x * x + 2 * damping * x + 1, 2 - 2 * x * x, x * x - 2 * damping * x + 1

        lead, *rest = pair(self.pole_rate, self.pole_damping)
        return tuple(term / lead for term in (*pair(self.zero_rate, self.zero_damping), *rest))


NO_NOTCH = Notch(100.0, 1.0, 100.0, 1.0)


def _warp(rate: Any, period: float) -> Any:
    return np.tan(0.5 * np.minimum(rate * period, _HIGHEST_NOTCH))


@dataclass(frozen=True)
class Feedback:
    """One joint's PID, low-pass and notches, from error to acceleration: see `feedback`.

    The fields may be columns, to give the responses of many controllers at once.
    """

    proportional: Any
    integral: Any
    derivative: Any
    cutoff: Any
    notches: tuple[Notch, ...] = ()

    def response(self, rates: Array, period: float) -> ComplexArray:
        """At frequencies in rad/s below Nyquist's, when it runs at this period."""
        back, pole = np.exp(-1j * period * rates), np.exp(-self.cutoff * period)
        slope = (1 - back) / period
        response = self.proportional + self.integral * (1 / slope) + self.derivative * slope
        response = response * (1 - pole) / (1 - pole * back)
        for notch in self.notches:
            response = response * notch.response(rates, period)
        return response

    def scaled(self, factor: float) -> "Feedback":
        """With the rigid loop's three poles moved by this factor."""
        gains = self.proportional * factor**2, self.integral * factor**3, self.derivative * factor
        return Feedback(*gains, self.cutoff, self.notches)


def read_feedback(config: Config) -> list[Feedback]:
    """Each joint's, from the `feedback` section."""
    section = config.feedback
    notches = list(map(Notch, *(getattr(section, key) for key in NOTCH_KEYS)))
    owned = list(zip(section.notch_joints, notches, strict=True))
    rows = zip(*(getattr(section, key) for key in JOINT_KEYS), strict=True)
    return [
        Feedback(kp, ki, kd, cutoff, tuple(notch for owner, notch in owned if owner == joint))
        for joint, (kp, ki, kd, cutoff) in enumerate(rows)
    ]


def feedback_parameters(feedbacks: Sequence[Feedback]) -> dict[str, Any]:
    """The inverse of `read_feedback`. ROS reads no empty list, so those are left out."""
    lists: dict[str, list[Any]] = {
        key: [float(getattr(each, key)) for each in feedbacks] for key in JOINT_KEYS
    }
    lists["notch_joints"] = [joint for joint, each in enumerate(feedbacks) for _ in each.notches]
    for place, key in enumerate(NOTCH_KEYS):
        lists[key] = [float(notch[place]) for each in feedbacks for notch in each.notches]
    return {f"feedback.{key}": values for key, values in lists.items() if values}
