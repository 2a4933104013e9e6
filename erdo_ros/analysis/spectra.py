"""Welch's power spectrum of a series that need not fit in memory, and the sensor noise in it."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage, signal, special

from erdo_ros.logs.series import Series

MIN_ROWS = 64
_MAX_SEGMENT = 8192
_NOISE_BAND = (0.1, 0.35)  # of the sample rate: above most disturbances
_RESAMPLING_LOSS = 1.4  # uneven stamps make the noise in that band read this much too low
_MIN_MARGIN = 10.0  # real sensors' noise is white only to within a few dB
_LOCAL_WIDTH = 0.05  # of the sample rate
_FALSE_ALARM = 1e-5  # the chance that one bin of pure noise passes for a disturbance


@dataclass(frozen=True)
class Spectrum:
    """Power by frequency. A column of `power` sums to that signal's mean square, bias included.

    Attributes:
        frequency: Hz, from zero to half the sample rate.
        power: Shape (frequencies, columns).
        averages: How many independent segments the average is worth.
    """

    frequency: np.ndarray
    power: np.ndarray
    averages: float

    @property
    def margin(self) -> float:
        """The factor by which a bin must exceed the noise to be told from it."""
        by_chance = special.gammainccinv(self.averages, _FALSE_ALARM) / self.averages
        return max(_MIN_MARGIN, _RESAMPLING_LOSS * float(by_chance))


def power_spectrum(series: Series, period: float, start: int = 0) -> Spectrum:
    """The spectrum of the rows from `start`: at least `MIN_ROWS`, and `period` seconds apart."""
    rows = len(series) - start
    length = min(_MAX_SEGMENT, 4 * (rows // 16))
    window = signal.get_window("hann", length)[:, None]
    # Squared Hann windows a quarter apart sum to a constant, so every instant weighs the same.
    firsts = range(start, len(series) - length + 1, length // 4)
    power = np.zeros((length // 2 + 1, len(series.names)))
    for first in firsts:
        transform = fft.rfft(window * series.read(first, first + length)[1], axis=0)
        power += transform.real**2 + transform.imag**2
    power[1:-1] *= 2
    power /= len(firsts) * length * np.sum(window**2)
    return Spectrum(fft.rfftfreq(length, period), power, len(firsts) / 2)


def noise_floor(power: np.ndarray, differences: int) -> np.ndarray:
    """The part of a measured disturbance's power that is sensor noise, bin by bin.

    The disturbance is measured by differencing the state, once for a velocity and twice for a
    position. That gives white noise a known rising shape, and a median, which tones do not move,
    gives its level. At high frequencies, whatever broad hump rises above that is noise as well.
    """
    cycles = np.linspace(0.0, 0.5, len(power))  # a sample
    blurred = np.hypot(cycles, cycles[1])  # the window fills in the zero at 0 Hz
    shape = np.sin(np.pi * blurred)[:, None] ** (2 * differences)
    band = (cycles >= _NOISE_BAND[0]) & (cycles <= _NOISE_BAND[1])
    white = shape * np.median(power[band] / shape[band], axis=0)
    local = ndimage.median_filter(power, (max(9, round(_LOCAL_WIDTH / cycles[1])), 1))
    return np.where((cycles >= _NOISE_BAND[0])[:, None], np.maximum(white, local), white)
