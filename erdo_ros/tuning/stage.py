"""One stage of the measurement: a multisine on top of a slow sweep, and its record.

Friction spoils a measurement at rest, so the joint sweeps to and fro, one stroke for each period of
the multisine. Friction's square wave then lies exactly between the lines. The strokes differ in
length, so that ripple in angle does not repeat, and shows as noise and not as a false response.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.fft import next_fast_len

from erdo_ros.arrays import Array, ComplexArray
from erdo_ros.tuning.lines import BINS, amplitudes

RAMP = 0.08
"""The time in which a stroke gets up to speed, in s."""

POSITION, COMMAND = 0, 1
"""The first columns of a record. Positions count from the start, and efforts from the weight."""

_HIGHEST = (0.45, 1000.0)  # as a share of the sample rate, and in Hz


class Plan(NamedTuple):
    """Attributes:
    period: Of the multisine, in s; about. No two are alike, so a tone cannot spoil all.
    sweep: The share of the travel that the sweep may take.
    level: The share of the full excitation.
    """

    period: float
    repeats: int
    lines: int
    sweep: float
    level: float


PLANS = (
    Plan(0.4, 4, 60, 0.15, 0.4),
    Plan(0.68, 4, 70, 0.3, 0.7),
    Plan(0.9, 4, 80, 0.5, 1.0),
    Plan(1.03, 8, 170, 0.6, 1.0),
    Plan(1.45, 8, 170, 0.6, 1.0),
)
"""Each stage sets the level and the holding loop for the next. The last two are the measurement."""


class Target(NamedTuple):
    """What is asked of the joints at one sample. Positions count from the start."""

    position: Array
    velocity: Array
    acceleration: Array
    excitation: Array


def stroke(start: Array, end: Array, length: float, t: float) -> tuple[Array, Array, Array]:
    """Position, velocity and acceleration at the time t of a move that takes `length` seconds."""
    ramp = min(RAMP, length / 2)
    speed, near = 1 / (length - ramp), min(t, length - t)
    if near >= ramp:
        done, push = speed * (t - ramp / 2), 0.0
    else:
        done, push = speed * near**2 / (2 * ramp), speed / ramp
        done, push = (done, push) if t < length / 2 else (1 - done, -push)
        speed *= near / ramp
    way = end - start
    return start + done * way, speed * way, push * way


class Stage:
    """Attributes:
    rates: Of the lines, in rad/s.
    shares: Amplitudes that give an RMS of 1, with as much power in each octave.
    sweep_rate: Of the sweep's fundamental, in rad/s.
    """

    def __init__(self, plan: Plan, period: float, joints: int, columns: int) -> None:
        size = round(plan.period / period)
        while next_fast_len(size, real=True) != size:
            size -= 1
        self.plan, self.period, self._size = plan, period, size
        self.stroke_time, self.duration = size * period, plan.repeats * size * period
        highest = min(_HIGHEST[0] * size, _HIGHEST[1] * self.stroke_time, size / 2 - 1.5)
        self._harmonics = np.unique(np.geomspace(1, highest, plan.lines).round().astype(int))
        self.rates = self._harmonics * math.tau / self.stroke_time
        octaves = np.gradient(np.log(self.rates))
        self.shares = np.sqrt(2 * octaves / octaves.sum())
        self.sweep_rate = math.pi / self.stroke_time
        self._table, self.sizes = np.zeros((size, joints)), np.zeros((joints, len(self.rates)))
        self._record = np.empty((2 * plan.repeats * size + 8, 1 + columns * joints))
        self._joints, self._count = joints, 0

    def excite(self, joint: int, sizes: Array, random: np.random.Generator) -> None:
        """Give a joint lines of these amplitudes, with the least peaky of a few sets of phases."""
        spectra = np.zeros((3, self._size // 2 + 1), dtype=complex)
        spectra[:, self._harmonics] = sizes * np.exp(1j * math.tau * random.random((3, len(sizes))))
        signals = np.fft.irfft(spectra * (self._size / 2), self._size)
        self._table[:, joint] = signals[np.abs(signals).max(axis=1).argmin()]
        self.sizes[joint] = sizes

    def pause_at_turns(self, joint: int) -> None:
        """Fade a joint's excitation out while its sweep is slow. It stays periodic."""
        times = np.arange(self._size) * self.period
        away = np.minimum(times, self.stroke_time - times) / RAMP
        self._table[:, joint] *= np.sin(math.pi / 2 * np.clip(away - 0.4, 0.0, 1.0)) ** 2

    def sweep(self, start: Array, reach: Array, random: np.random.Generator) -> None:
        """From `start`, to one side and the other by up to `reach`."""
        sides = np.where(start > 0, -1.0, 1.0) * (-1.0) ** np.arange(self.plan.repeats)[:, None]
        shares = random.uniform(0.6, 1.0, (self.plan.repeats, 1))
        self._turns = [start, *(sides * shares * reach)]
        self.reach = reach

    def speed(self, reach: Array) -> Array:
        """The typical speed of a sweep with this reach."""
        return 1.6 * reach / (self.stroke_time - min(RAMP, self.stroke_time / 2))

    def target(self, t: float) -> Target:
        index, within = divmod(t, self.stroke_time)
        start, end = self._turns[int(index) : int(index) + 2]
        fade = min(t / 0.3, (self.duration - t) / 0.1, 1.0)
        excitation = self._table[round(t / self.period) % self._size]
        motion = stroke(start, end, self.stroke_time, within)
        return Target(*motion, excitation if fade == 1.0 else fade * excitation)

    @property
    def end(self) -> Array:
        return self._turns[-1]

    def record(self, t: float, *columns: Array) -> None:
        if self._count < len(self._record):
            np.concatenate(((t,), *columns), out=self._record[self._count])
            self._count += 1

    @property
    def coverage(self) -> float:
        """Samples recorded, over those expected."""
        return self._count / (self.plan.repeats * self._size)

    def column(self, column: int, joint: int) -> Array:
        """As it was recorded."""
        return self._record[: self._count, 1 + column * self._joints + joint]

    def signal(self, column: int, joint: int) -> Array:
        """At even times, which jitter and lost samples leave the record without."""
        times = np.arange(self.plan.repeats * self._size) * self.period
        return np.interp(times, self._record[: self._count, 0], self.column(column, joint))

    def accelerations(self, column: int, joint: int) -> Array:
        signal = self.signal(column, joint)
        return np.diff(signal, 2, prepend=signal[1], append=signal[-2]) / self.period**2

    def spectrum(self, signal: Array) -> ComplexArray:
        """At the `BINS` of the sweep's fundamental, and then of each line."""
        repeats = self.plan.repeats
        return amplitudes(signal, np.append(repeats // 2, repeats * self._harmonics) + BINS)
