"""Keep one joint near a reference while little is known of it."""

import math
from collections import deque

import numpy as np

from erdo_ros.arrays import Array
from erdo_ros.control.tuned_feedback import Feedback, Notch

MOST_GAIN = 1.5
"""The factor on a design's gain that it has to bear, for when a joint strays."""

_GENTLEST = 5.0  # 1/s; about what a resonance's own damping makes up for, on either side of it
# The soft loop, by powers of its speed. These kept the most of several thousand random joints,
# with resonances from 10 Hz on either side of the encoder, in their travel.
_STIFFNESS, _INTEGRAL, _CUTOFF = 0.6, 0.017, 20.0
_GLIDE = 4.0  # 1/s; how fast the gains rise to a new design
_MOST_BACK_OFFS = 2  # of a design that rings, before the soft loop returns
_RINGS_ABOVE = 30.0  # rad/s
_SWING = 0.1  # the RMS of a ringing: in the position, of the travel
_MURMUR, _ROAR = 0.05, 0.25  # and in the feedback, of the limit


class Hold:
    """A PID that starts too soft to shake anything, and is stiffened only as far as is needed.

    Its speed is its derivative gain over the inertia, and the other gains follow. `adopt` replaces
    it by one that was designed on a measurement. If the joint rings, it is soft again at once,
    with a notch there.

    Attributes:
        speed: In 1/s.
        ringing: The rate of each ringing so far that took much of the command, in rad/s.
        fastest: The most speed that a design should have, after those.
    """

    def __init__(self, inertia: float, limit: float, travel: float, load: float) -> None:
        self._guess = self.inertia = inertia
        self._limit, self._load = limit, load
        self._design: Feedback | None = None
        self._notches: list[_Biquad] = []
        self._notched: list[float] = []
        self._meters, self._most_swing = (_Meter(), _Meter()), _SWING * travel
        self._error = self._smooth = self._quiet_for = 0.0
        self.speed, self.fastest = _GENTLEST, math.inf
        self._share, self._backed_off = 1.0, 0
        self.ringing: list[float] = []

    def __call__(self, error: float, urge: float, step: float, period: float) -> float:
        """The effort against this error. `urge` is the speed that staying in the travel needs."""
        rate, self._error = (error - self._error) / step, error
        if (design := self._design) is None:
            self.speed = speed = min([max(urge, _GENTLEST), *(r / 3 for r in self._notched)])
            stiffness, integral = _STIFFNESS * speed**2, _INTEGRAL * speed**3
            cutoff = _CUTOFF * speed
        else:
            self._share = min(self._share * math.exp(_GLIDE * step), 0.6**self._backed_off)
            scaled = self._share * design.derivative
            gain = min(max(urge / scaled, 1.0), MOST_GAIN) if not self._backed_off else 1.0
            self.speed = speed = gain * scaled
            stiffness = gain * self._share**2 * design.proportional
            integral = gain * self._share**3 * design.integral
            cutoff = design.cutoff
        rough = self.inertia * (stiffness * error + speed * rate)
        self._smooth -= math.expm1(-cutoff * step) * (rough - self._smooth)
        effort = self._smooth
        for notch in self._notches:
            effort = notch(effort)
        load = self._load - self.inertia * integral * error * step
        self._load = min(max(load, -self._limit), self._limit)
        self._listen(error, effort, step, period)
        return self._load - effort

    def adopt(
        self, design: Feedback, inertia: float, resonances: list[float], period: float
    ) -> None:
        """Go over to a design for this inertia, unless it is softer than the present hold."""
        stiffness = self._design.proportional if self._design else self.speed**2 / 6
        if inertia * design.proportional < self.inertia * stiffness:
            if self._design is None:
                self._guess = self.inertia = inertia
                self._notch_out(resonances[:2], period)
            return
        self._share = min(self.speed * self.inertia / inertia / design.derivative, 1.0)
        self._design, self.inertia, self._notched, self._backed_off = design, inertia, resonances, 0
        self._notches = [_Biquad(notch, period, self._smooth) for notch in design.notches]
        self._most_swing = max(self._most_swing, 1.5 * self._meters[0].size)

    def mobility(self, rates: Array) -> Array:
        """About how much speed an added effort gives, if the joint is rigid."""
        stiffness = (
            self._design.proportional * self._share**2
            if self._design
            else _STIFFNESS * self.speed**2
        )
        return 1 / (self.inertia * np.hypot(rates - stiffness / rates, self.speed))

    def reverse(self) -> None:
        """Push the other way, for a motor whose sign is wrong."""
        self._guess = self.inertia = -self._guess
        self._design, self._notches = None, []
        self._load = self._smooth = 0.0

    def _listen(self, error: float, effort: float, step: float, period: float) -> None:
        is_soft, (position, command) = self._design is None, self._meters
        corner = max(2 * self.speed, _RINGS_ABOVE) if is_soft else _RINGS_ABOVE
        position.take(error, corner, step)
        command.take(effort, corner, step)
        # A notch costs the soft loop little, so there a murmur is enough.
        most = (_MURMUR if is_soft else _ROAR) * self._limit
        loud = command if command.size > most else position
        self._quiet_for -= step
        if self._quiet_for > 0 or (loud is position and position.size < self._most_swing):
            return
        if not (rate := loud.rate) or (is_soft and rate < _RINGS_ABOVE):
            return  # the loop's own motion, which a notch would only slow
        self.ringing += [rate] * (command.size > _ROAR * self._limit)
        self._most_swing, self._quiet_for = max(self._most_swing, 1.5 * position.size), 0.2
        if not is_soft:
            self.fastest, self._backed_off = 0.7 * self.speed, self._backed_off + 1
            if self._backed_off <= _MOST_BACK_OFFS:
                return
            self._design, self.inertia = None, self._guess
            self._smooth = 0.0
        apart = [each for each in self._notched if not 0.7 < each / rate < 1.4]
        self._notch_out([*apart[-1:], rate], period)

    def _notch_out(self, rates: list[float], period: float) -> None:
        self._notched = [rate for rate in rates if rate > _RINGS_ABOVE]
        notches = [Notch(rate, 0.02, 1.5 * rate, 0.7) for rate in self._notched]
        self._notches = [_Biquad(notch, period, self._smooth) for notch in notches]


class _Biquad:
    def __init__(self, notch: Notch, period: float, steady: float) -> None:
        self._terms = b0, _, b2, _, a2 = notch.coefficients(period)
        self._first, self._second = steady * (1 - b0), steady * (b2 - a2)

    def __call__(self, value: float) -> float:
        b0, b1, b2, a1, a2 = self._terms
        out = b0 * value + self._first
        self._first, self._second = b1 * value - a1 * out + self._second, b2 * value - a2 * out
        return out


class _Meter:
    """The RMS of a signal above a corner, and the rate at which that part swings."""

    def __init__(self) -> None:
        self._slow = self._slower = self._power = self._time = self.size = 0.0
        self._side = 1.0
        self._crossings: deque[float] = deque(maxlen=5)

    def take(self, value: float, corner: float, step: float) -> None:
        share = -math.expm1(-corner * step)
        self._slow += share * (value - self._slow)
        self._slower += share * (value - self._slow - self._slower)
        fast = (value - self._slow - self._slower) / (1 - share / 2) ** 2
        self._power += share / 2 * (fast * fast - self._power)
        self._time, self.size = self._time + step, math.sqrt(self._power)
        if fast * self._side > 0.5 * self.size:
            self._side = -self._side
            self._crossings.append(self._time)

    @property
    def rate(self) -> float:
        """In rad/s; 0 unless the last two cycles were regular."""
        if len(times := self._crossings) < 5:
            return 0.0
        one, other = times[2] - times[0], times[4] - times[2]
        is_regular = 0.7 < one / other < 1.4 and self._time - times[4] < other
        return 2 * math.tau / (one + other) * is_regular
