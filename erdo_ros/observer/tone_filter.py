"""The observer that runs on every sample: the classical one, with a resonator for each tone.

Its error is the classical observer's times (s² + ω²) / ((s + r)² + ω²) for each tone. No such
factor exceeds 1 at any frequency, so a false tone costs a little noise and nothing else.
"""

import cmath
import functools
import math

import numpy as np

from erdo_ros.arrays import LARGEST, Array, ComplexArray, row_sums
from erdo_ros.config.observer import ObserverSection
from erdo_ros.observer.calm import Calm

_OUTLIER = 5.0  # times the innovation's usual size
_USUAL_MEMORY, _USUAL_BLOCK = 0.05, 0.0075  # s
_JITTER = 1.4  # within this factor of the step, the gains are scaled and not computed again
_SAME_STEP = 1e-3
_FASTEST_TURN = 2.5  # rad a step; nearer to the Nyquist rate a tone's phase cannot be trusted


class ToneFilter:
    """A bias and a table of tones, one row a channel. A rate of zero marks an unused place.

    The bias has its pole at -a. With positions only, the errors of momentum and position are two
    more states, whose poles are `velocity_ratio` times as fast.

    Arrays that an estimate may hold are replaced, never changed in place.

    Attributes:
        bandwidth: the paper's a, rad/s.
        tone_bandwidth: r, rad/s.
        rates: each tone's phase advance, in rad for each second or each rad of travel.
        speed: for tones that go by travel, each joint's speed; otherwise None.
        calm: with positions only, its share scales a, and the root of its share r.
    """

    def __init__(self, channels: int, from_positions: bool) -> None:
        self.bandwidth = self.tone_bandwidth = self.velocity_ratio = 1.0
        self.speed: Array | None = None
        self.from_positions = from_positions
        self.bias = np.zeros(channels)
        self.calm = Calm()
        self._step = 1e-3
        self.restart()
        self.forget_tones()

    def retune(self, settings: ObserverSection) -> None:
        self.bandwidth, self.tone_bandwidth = settings.bandwidth, settings.tone_bandwidth
        self.velocity_ratio = settings.velocity_ratio
        self.calm = Calm(settings.calm_share)
        self.expire_gains()

    def restart(self) -> None:
        """The next impulse does not follow on from the last."""
        self._momentum_error = np.zeros_like(self.bias)
        self._position_error = np.zeros_like(self.bias)
        self._push = self._sag = np.zeros_like(self.bias)

    def forget_tones(self) -> None:
        self.rates: Array = np.zeros((len(self.bias), 0))
        self.phasors = self.rates.astype(complex)
        self._chirps, self._widths = self.rates.copy(), self.rates.copy()
        self._drifts = False
        self._largest = np.full_like(self.bias, np.inf)  # innovation that is not an outlier
        self._least = -self._largest
        self._recent: list[Array] = []
        self.calm.rouse()
        self.expire_gains()

    def expire_gains(self) -> None:
        self._gains_valid = False

    def turn(self, advance: float | Array) -> None:
        """Move the tones on by a time, or by each joint's travel as a column."""
        if self.rates.size:
            self.phasors = self.phasors * np.exp(self.rates * (1j * advance))
            if self._drifts:
                self.rates = self.rates + self._chirps * advance

    def correct(self, mean: Array, duration: float, step: float) -> None:
        """Take the disturbance's measured mean over a window of `duration`, centred on now."""
        if not (self._gains_valid and 1 / _JITTER < step / self._step < _JITTER):
            self._compute_gains(step)
        innovation = mean - self.bias
        if self.rates.size:
            innovation -= row_sums(self.phasors.real * self._window)
            if self.from_positions:
                self._relax(duration * innovation, step)
        if self.from_positions:
            self._momentum_error += duration * innovation
            innovation = self._position_error = self._position_error + step * self._momentum_error
        if abs(step - self._step) > _SAME_STEP * step:
            innovation = innovation * (step / self._step)
        if self.from_positions:
            self._position_error = self._position_error - self._position_gain * innovation
            self._momentum_error -= self._momentum_gain * innovation
        self.bias = self.bias + self._bias_gain * innovation
        if self.rates.size:
            # An outlier reaches the bias, as in the classical observer, but rings no tone.
            innovation = np.minimum(np.maximum(innovation, self._least), self._largest)
            self.phasors = self.phasors + self._tone_gains * innovation[:, None]
            self._recent.append(innovation)
            if len(self._recent) * step > _USUAL_BLOCK:
                self._follow_usual_size(step)

    def _relax(self, missed: Array, step: float) -> None:
        """Judge the missed impulse by how far it would move a joint that is held at a."""
        decay, before = math.exp(-self.bandwidth * step), self.calm.share
        self._push = decay * self._push + missed
        self._sag = decay * self._sag + step * self._push
        self.calm.watch(self._sag, step)
        if self.calm.share != before:
            self._compute_gains(self._step)

    def _follow_usual_size(self, step: float) -> None:
        share = min(len(self._recent) * step / _USUAL_MEMORY, 0.5)
        usual, self._recent = np.abs(self._recent).mean(axis=0), []
        # Clipped noise no longer cancels from step to step, so the first guess is a generous one.
        before = 2 * _OUTLIER * usual if math.isinf(self._largest[0]) else self._largest
        self._largest = before + share * (_OUTLIER * usual - before) + 1e-15
        self._least = -self._largest

    def _compute_gains(self, step: float) -> None:
        """Match residues, so that the sampled filter's poles are exactly the designed ones."""
        self._step, self._gains_valid = step, True
        pole, fast = self._poles()
        self._bias_gain: Array | float = 1.0 - pole
        total: Array | float = 0.0
        bend: Array | float = 0.0
        if self.rates.size:
            turns = self.rates * (step if self.speed is None else step * self.speed[:, None])
            self._window = np.exp(turns * turns * (-1 / 12 if self.from_positions else -1 / 24))
            z = np.exp(1j * turns)
            tone_bandwidth = math.sqrt(self.calm.share) * self.tone_bandwidth
            wanted = -np.expm1(self._widths * (-tone_bandwidth * step))
            residues = _residues(z, wanted * (np.abs(turns) < _FASTEST_TURN))
            over_offset = residues / (z - 1.0 + 1e-30)
            self._bias_gain *= 1.0 - np.add.reduce((over_offset * z).real, axis=1)
            self._tone_gains = over_offset * (z - pole)
            if self.from_positions:
                self._tone_gains *= ((z - fast) / (z * step)) ** 2
                total = np.add.reduce(residues.real, axis=1)
                bend = total - np.add.reduce((residues / z).real, axis=1)
        if self.from_positions:
            product, base = pole * fast**2, _momentum_gain(pole, fast)
            self._bias_gain *= ((1.0 - fast) / step) ** 2
            self._position_gain = 1.0 - product * (1.0 - total)
            self._momentum_gain = (base + (1.0 - product - base) * total + product * bend) / step

    def _poles(self) -> tuple[float, float]:
        """That of the bias, and the double one of position and momentum."""
        exponent = -self.calm.share * self.bandwidth * self._step
        return math.exp(exponent), math.exp(self.velocity_ratio * exponent)

    def flutter(self) -> Array:
        """How far one sample's noise can move each phasor. It is large for slow and close tones."""
        if not self._gains_valid:
            self._compute_gains(self._step)
        return np.abs(self._tone_gains) * np.minimum(self._largest, LARGEST)[:, None]

    def add(self, channel: int, rate: float) -> int:
        """Give a new, silent tone a place in the channel's row, and return the place."""
        if self.rates[channel].all():
            column = ((0, 0), (0, 1))
            self.rates, self.phasors = np.pad(self.rates, column), np.pad(self.phasors, column)
            self._chirps = np.pad(self._chirps, column)
            self._widths = np.pad(self._widths, column, constant_values=1.0)
        place = int(np.flatnonzero(self.rates[channel] == 0)[0])
        self.tune(channel, place, rate, 0.0)
        return place

    def tune(self, channel: int, place: int, rate: float, chirp: float, width: float = 1.0) -> None:
        """Set a tone's rate, how fast that rate drifts, and its bandwidth as a multiple of r."""
        self.rates = self.rates.copy()
        self.rates[channel, place], self._chirps[channel, place] = rate, chirp
        self._widths[channel, place] = width
        self._drifts = bool(self._chirps.any())
        self.expire_gains()

    def remove(self, channel: int, place: int) -> None:
        self.seed(channel, place, 0j)
        self.tune(channel, place, 0.0, 0.0)
        if not self.rates.any():
            self.forget_tones()

    def seed(self, channel: int, place: int, phasor: complex) -> None:
        """Set a tone's phasor, and take from the other states what they had followed of it."""
        change = phasor - complex(self.phasors[channel, place])
        self.phasors, self.bias = self.phasors.copy(), self.bias.copy()
        self.phasors[channel, place] = phasor
        step, speed = self._step, 1.0 if self.speed is None else self.speed[channel]
        z = cmath.exp(1j * self.rates[channel, place] * speed * step)
        pole, fast = self._poles()
        followed = (1 - pole) * z / (z - pole) * change
        if self.from_positions:
            innovation = change * z * z * (z - 1) / ((z - pole) * (z - fast) ** 2)
            momentum = innovation * (1 - pole * fast**2 / z - _momentum_gain(pole, fast))
            self._momentum_error[channel] -= step * momentum.real
            self._position_error[channel] -= step**2 * pole * fast**2 * innovation.real
            followed *= ((1 - fast) * z / (z - fast)) ** 2
        self.bias[channel] -= followed.real


def _residues(z: ComplexArray, pulls: Array) -> ComplexArray:
    """The gains that pull each tone's pole from z to (1 - pull) z, were there no bias.

    Telling a tone from a close neighbour quickly would take a huge gain. So a tone's pull fades
    as it nears the bias, and is at most its distance from any tone in an earlier place.
    """
    count = z.shape[1]
    from_bias = 2.0 - 2.0 * z.real  # |z - 1|²
    pulls = pulls * from_bias / (from_bias + pulls * pulls + 1e-30)
    modes = np.concatenate((z, z.conj()), axis=1)
    gaps = z[:, :, None] - modes[:, None, :] + 1e-30
    nearest = np.minimum.reduce(np.abs(gaps[:, :, :count]) + _not_earlier(count), axis=2)
    pulls = np.minimum(pulls, nearest * (nearest > 1e-9))
    factors = 1.0 + (np.concatenate((pulls, pulls), axis=1) * modes)[:, None, :] / gaps
    factors[:, range(count), range(count)] = 1.0
    return 2.0 * pulls * np.multiply.reduce(factors, axis=2)


@functools.cache
def _not_earlier(count: int) -> Array:
    return np.triu(np.full((count, count), np.inf))


def _momentum_gain(pole: float, fast: float) -> float:
    """Without tones, and for a step of 1."""
    return (1 - fast) * (1 + fast - 2 * pole * fast)
