"""The sinusoids of a disturbance: tones in time, and orders in angle."""

import math
from dataclasses import dataclass

import numpy as np

from erdo_ros.analysis.fit.motion import Motion
from erdo_ros.arrays import Array

_APART = 1.4  # cycles over the recording; closer terms are one whose size varies
_LINEAR = 0.05  # rad of phase, over the whole recording, that a change of rate may be linear in


@dataclass(frozen=True)
class Sinusoid:
    """What was found. A tone has no `order`; an order has a `frequency` at a steady speed only.

    Attributes:
        frequency: Hz.
        order: Cycles a turn.
        usual_frequency: Hz; for an order, at the joint's usual speed.
        swing: The amplitude of the motion that it causes, in rad.
    """

    frequency: float | None
    order: float | None
    amplitude: float
    usual_frequency: float
    swing: float


class Term:
    """A sinusoid being fitted, over "time" (rate in rad/s) or "angle" (rate in 1/turn)."""

    def __init__(self, motion: Motion, kind: str, rate: float, envelope: int = 0) -> None:
        self.kind, self.rate, self.envelope, self._motion = kind, rate, envelope, motion
        self.coefficients = np.zeros(2)
        self._ramps: np.ndarray | None = None
        axis = motion.time if kind == "time" else motion.position
        self._axis = axis - np.average(axis, weights=motion.weight)
        self._span = float(np.ptp(axis))
        self.rate_step = 2 / self._span  # beyond it, the slopes no longer hold
        self._centre()

    @property
    def amplitude(self) -> float:
        return math.hypot(*self.coefficients)

    @property
    def cycles(self) -> float:
        return abs(self.rate) * self._span / math.tau

    @property
    def plausible(self) -> tuple[float, float, float]:
        """How far one step may plausibly move the coefficients and the rate."""
        return 3 * self.amplitude, 3 * self.amplitude, self.rate_step

    @property
    def spectrum(self) -> np.ndarray:
        cosine, sine = self.coefficients
        if self._ramps is None:
            return self.coefficients.astype(np.float32) @ self.waves
        turned = (self.rate - self._wave_rate) * np.array([sine, -cosine], np.float32)
        return self.coefficients.astype(np.float32) @ self.waves + turned @ self._ramps

    def slopes(self, bins: np.ndarray) -> np.ndarray:
        """The change of some bins with the cosine's weight, the sine's, and the rate."""
        if self._ramps is None:
            self._ramps = self._motion.spectrum(self._signals * self._axis.astype(np.float32))
        cosine, sine = self._ramps[:, bins]
        waves = self.waves[:, bins] + (self.rate - self._wave_rate) * np.array([-sine, cosine])
        return np.vstack([waves, self.coefficients[1] * cosine - self.coefficients[0] * sine])

    def move(self, change: Array) -> None:
        self.coefficients = self.coefficients + change[:2]
        self.rate += float(change[2])
        if abs(self.rate - self._wave_rate) * self._span > _LINEAR:
            self._centre()

    def _centre(self) -> None:
        turns = self.rate / math.tau * self._axis
        phase = (math.tau * (turns - np.rint(turns))).astype(np.float32)  # ten times as fast
        self._signals = np.array([np.cos(phase), np.sin(phase)])
        if self.kind == "angle":
            self._signals *= self._motion.envelopes[self.envelope]
        self.waves, self._wave_rate = self._motion.spectrum(self._signals), self.rate
        self._ramps = None

    @property
    def usual_rate(self) -> float:
        """In rad/s; for an order, at the joint's usual speed."""
        motion = self._motion
        speed = abs(float(motion.trend[0])) if motion.steady else motion.speed
        return abs(self.rate) * (1.0 if self.kind == "time" else speed)

    def distance(self, other: "Term") -> float:
        """By how many cycles over the recording the two differ."""
        if self.kind == other.kind:
            return abs(self.cycles - other.cycles)
        apart = abs(self.usual_rate - other.usual_rate) / self._motion.rates[1]
        return float(apart) if self._motion.steady else math.inf

    def found(self, swing: float) -> Sinusoid:
        """At a steady speed a tone and an order are the same thing, and it is told as both."""
        steady, frequency = self._motion.steady, self.usual_rate / math.tau
        if self.kind == "angle":
            order = abs(self.rate)
            return Sinusoid(frequency if steady else None, order, self.amplitude, frequency, swing)
        per_turn = self.usual_rate / abs(float(self._motion.trend[0])) if steady else None
        return Sinusoid(frequency, per_turn, self.amplitude, frequency, swing)

    def amplitude_in(self, spectrum: np.ndarray) -> Array:
        """The coefficients with which it best fits another signal."""
        waves = self.waves.astype(complex).view(float).T
        return np.linalg.lstsq(waves, spectrum.view(float), rcond=None)[0]


def distinct(terms: list[Term]) -> list[Term]:
    """Largest first, and without those that only shape a larger one."""
    kept: list[Term] = []
    for term in sorted(terms, key=lambda term: -term.amplitude):
        if all(term.distance(each) > _APART for each in kept):
            kept.append(term)
    return kept
