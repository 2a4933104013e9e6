"""The notches and the low-pass that one joint's feedback passes once it has backed off."""

import math

from erdo_ros.control.tuned_feedback import Notch

_WIDTH = 0.7  # wide: the oscillation is only near the resonance, and moves as the gains fall


class Filters:
    """Rates are in rad/s. `load` is taken to have stood at their input for ever."""

    def __init__(self, notches: tuple[float, ...], cutoff: float, load: float) -> None:
        self.notches, self._cutoff = notches, cutoff
        self._period = math.inf
        self._settle(load)

    def restart(self) -> None:
        """Settle on the next sample."""
        self._smooth = math.nan

    def _settle(self, value: float) -> None:
        self._smooth, self._memory = value, [[value] * 4 for _ in self.notches]

    def __call__(self, value: float, period: float) -> float:
        if math.isnan(self._smooth):
            self._settle(value)
        if abs(period / self._period - 1) > 0.02:
            self._period, self._pull = period, -math.expm1(-self._cutoff * period)
            self._terms = [Notch(w, 0.0, w, _WIDTH).coefficients(period) for w in self.notches]
        for (b0, b1, b2, a1, a2), memory in zip(self._terms, self._memory, strict=True):
            in1, in2, out1, out2 = memory
            out = b0 * value + b1 * in1 + b2 * in2 - a1 * out1 - a2 * out2
            memory[:] = value, in1, out, out1
            value = out
        self._smooth += self._pull * (value - self._smooth)
        return self._smooth
