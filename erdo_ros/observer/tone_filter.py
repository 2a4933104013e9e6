"""The observer that runs on every sample: the classical one, with a resonator for each tone.

Its error is the classical observer's times 1 / (1 + the sum of 2 r s / (s² + ω²)). That sum is
passive, so the filter is stable for any tones, also false or coinciding ones.
"""

import cmath
import math

import numpy as np

from erdo_ros.arrays import Array, clip

_OUTLIER = 5.0  # times the innovation's usual size
_USUAL_MEMORY = 0.05  # s
_FASTEST_TURN = 2.5  # rad a step; nearer to the Nyquist rate a tone's phase cannot be trusted


class ToneFilter:
    """A bias and a table of tones, one row a channel. A rate of zero marks an unused place.

    With measured velocity the bias has its pole at -a. With positions only, the errors of
    momentum and position are two more states, and all three poles are at -a.

    Arrays that an estimate may hold are replaced, never changed in place.

    Attributes:
        bandwidth: the paper's a, rad/s.
        tone_bandwidth: r, rad/s.
        rates: each tone's phase advance, in rad for each second or each rad of travel.
        speed: for tones that go by travel, each joint's speed; otherwise None.
    """

    def __init__(self, channels: int, from_positions: bool) -> None:
        self.bandwidth = self.tone_bandwidth = 1.0
        self.speed: Array | None = None
        self._from_positions = from_positions
        self.bias = np.zeros(channels)
        self._usual = np.zeros(channels)
        self._step = 1e-3
        self.restart()
        self.forget_tones()

    def restart(self) -> None:
        """The next impulse does not follow on from the last."""
        self._momentum_error = np.zeros_like(self.bias)
        self._position_error = np.zeros_like(self.bias)

    def forget_tones(self) -> None:
        self.rates: Array = np.zeros((len(self.bias), 0))
        self.phasors = self.rates.astype(complex)
        self._chirps = self.rates.copy()
        self.expire_gains()

    def expire_gains(self) -> None:
        self._gains_valid = False

    def turn(self, advance: float | Array) -> None:
        """Move the tones on by a time, or by each joint's travel as a column."""
        if self.rates.size:
            self.phasors = self.phasors * np.exp(self.rates * (1j * advance))
            self.rates = self.rates + self._chirps * advance

    def correct(self, mean: Array, duration: float, step: float) -> None:
        """Take the disturbance's measured mean over a window of `duration`, centred on now."""
        if not self._gains_valid or abs(step - self._step) > 1e-3 * step:
            self._compute_gains(step)
        innovation = mean - self.bias
        if self.rates.size:
            innovation -= np.add.reduce(self.phasors.real * self._window, axis=1)
        if self._from_positions:
            momentum_error = self._momentum_error + duration * innovation
            innovation = self._position_error + step * momentum_error
            self._position_error = self._position_kept * innovation
            self._momentum_error = momentum_error - self._momentum_gain * innovation
        self.bias = self.bias + self._bias_gain * innovation
        if self.rates.size:
            # An outlier reaches the bias, as in the classical observer, but rings no tone.
            innovation = clip(innovation, _OUTLIER * self._usual + 1e-15)
            self._usual += min(step / _USUAL_MEMORY, 0.5) * (np.abs(innovation) - self._usual)
            self.phasors = self.phasors + self._tone_gains * innovation[:, None]

    def _compute_gains(self, step: float) -> None:
        """Match residues, so that the sampled filter's poles are exactly the designed ones."""
        self._step, self._gains_valid = step, True
        gain = -math.expm1(-self.bandwidth * step)
        pole = 1.0 - gain
        total: Array | float = 0.0
        bend: Array | float = 0.0
        if self.rates.size:
            turns = self.rates * (step if self.speed is None else step * self.speed[:, None])
            z = np.exp(1j * turns)
            distance = 2.0 - 2.0 * z.real  # |z - 1|²
            # A tone slower than r cannot be told from the bias, so its gain fades with its speed.
            width = self.tone_bandwidth * step
            share = (np.abs(turns) < _FASTEST_TURN) * (2 * width) / (distance + width * width)
            share /= 1.0 + np.add.reduce(share * distance, axis=1)[:, None]
            strength = share * distance
            total = np.add.reduce(strength, axis=1)
            self._window = np.exp(turns * turns * (-1 / 12 if self._from_positions else -1 / 24))
            self._tone_gains = share * (z.conj() - 1.0) * (z - pole)
            if self._from_positions:
                self._tone_gains *= ((z - pole) / (z * step)) ** 2
                bend = np.add.reduce(strength * distance, axis=1)
        self._bias_gain = gain * (1.0 - 0.5 * total)
        if self._from_positions:
            self._bias_gain *= (gain / step) ** 2
            self._position_kept = pole**3 * (1.0 - total)
            added = 3 * pole**2 * gain * total + 0.5 * pole**3 * bend
            self._momentum_gain = (gain**2 * (1 + 2 * pole) + added) / step

    def add(self, channel: int, rate: float) -> int:
        """Give a new, silent tone a place in the channel's row, and return the place."""
        if self.rates[channel].all():
            column = ((0, 0), (0, 1))
            self.rates, self.phasors = np.pad(self.rates, column), np.pad(self.phasors, column)
            self._chirps = np.pad(self._chirps, column)
        place = int(np.flatnonzero(self.rates[channel] == 0)[0])
        self.tune(channel, place, rate, 0.0)
        return place

    def tune(self, channel: int, place: int, rate: float, chirp: float) -> None:
        """Set a tone's rate, and how fast that rate drifts."""
        self.rates = self.rates.copy()
        self.rates[channel, place], self._chirps[channel, place] = rate, chirp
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
        pole = math.exp(-self.bandwidth * step)
        followed = (1 - pole) * z / (z - pole)
        if not self._from_positions:
            self.bias[channel] -= (followed * change).real
            return
        innovation = change * z * z * (z - 1) / (z - pole) ** 3
        momentum = innovation * ((z - pole**3) / z - (1 - pole) ** 2 * (1 + 2 * pole))
        self.bias[channel] -= (followed**3 * change).real
        self._momentum_error[channel] -= step * momentum.real
        self._position_error[channel] -= step**2 * pole**3 * innovation.real
