"""The filters on one joint's feedback when it backs off, and the glide from one to the next."""

import math

from erdo_ros.control.guards.remedy import Setting
from erdo_ros.control.tuned_feedback import Notch

_WIDTH = 0.7  # wide: the oscillation is only near the resonance, and moves as the gains fall
_STAIRS = 12  # in which the gains glide: working them out on every sample would be slow


class Filters:
    """A setting's notches and low-pass. They start settled at `level`, or on the first sample."""

    def __init__(self, setting: Setting, level: float | None = None) -> None:
        self._setting, self._level, self._period = setting, level, math.inf

    def __call__(self, value: float, period: float) -> float:
        notches = self._setting.notches
        if self._period == math.inf:
            self._smooth = value if self._level is None else self._level
            self._memory = [[self._smooth] * 4 for _ in notches]
        if abs(period / self._period - 1) > 0.02:
            self._period, self._pull = period, -math.expm1(-self._setting.cutoff * period)
            self._terms = [Notch(w, 0.0, w, _WIDTH).coefficients(period) for w in notches]
        for (b0, b1, b2, a1, a2), memory in zip(self._terms, self._memory, strict=True):
            in1, in2, out1, out2 = memory
            out = b0 * value + b1 * in1 + b2 * in2 - a1 * out1 - a2 * out2
            memory[:] = value, in1, out, out1
            value = out
        self._smooth += self._pull * (value - self._smooth)
        return self._smooth


class Glide:
    """Moves from one setting to the next evenly.

    A sudden change would freeze the oscillation's phase of that moment into the integral action,
    and the gentler loop would drift far before it had worked that off. Over whole cycles, the
    phases cancel.

    Attributes:
        setting: the one that is in force, or being approached.
        share: of the bandwidths, now.
        is_idle: whether the feedback passes unchanged.
    """

    def __init__(self) -> None:
        self.setting, self.share, self.is_idle = Setting(), 1.0, True
        self.restart()

    def restart(self) -> None:
        """The next sample does not follow on from the last."""
        self._new = self._old = Filters(self.setting)
        self.share, self._progress = self.setting.share, 1.0
        self.is_idle = self.setting == Setting()

    def aim_at(self, setting: Setting, duration: float, level: float | None = None) -> None:
        """`level` is that about which the feedback oscillates, if it does."""
        if setting != self.setting:
            self.setting, self._duration, self._first_share = setting, duration, self.share
            self._old, self._new = self._new, Filters(setting, level)
            self._progress, self.is_idle = 0.0, False

    def __call__(self, value: float, period: float) -> float:
        """Filter the next sample of the feedback."""
        new = self._new(value, period)
        if self._progress == 1.0:
            return new
        self._progress = progress = min(self._progress + period / self._duration, 1.0)
        left = 1.0 - round(progress * _STAIRS) / _STAIRS
        self.share = self.setting.share + left * (self._first_share - self.setting.share)
        self.is_idle = progress == 1.0 and self.setting == Setting()
        return new + (1.0 - progress) * (self._old(value, period) - new)
