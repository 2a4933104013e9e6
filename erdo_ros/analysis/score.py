"""How much of a disturbance each observer's predictions would have cancelled.

A recording gives the disturbance only with differenced sensor noise on top, often the larger of
the two. So the score is taken frequency by frequency. Where the disturbance stands clear of the
noise, an observer leaves the measured difference. Elsewhere there is nothing to cancel, and it
is charged with whatever it puts out. What it puts out far above the disturbance roughens the
command but hardly moves an inertia, so that is counted apart, as noise.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from erdo_ros.analysis.comparison import Comparison, Signal
from erdo_ros.analysis.spectra import MIN_ROWS, noise_floor, power_spectrum

_LEARNING_TIME = 5.0  # s at the start that are not scored, or a third of a short recording
_WITHIN_BAND = 0.999  # of the disturbance's varying power
_SKIRT = 2.5  # times the noise
_BIAS_BINS = 2  # a Hann window spreads a constant over these


@dataclass(frozen=True)
class Score:
    """One channel's power by frequency, and the RMS figures that follow from it.

    Attributes:
        start: Seconds after the first sample from which the recording is scored.
        band: Hz above which an observer's output counts as noise, where there is no disturbance.
        frequency: Hz.
        measured: The disturbance with the sensor noise.
        noise: The sensor noise alone.
        clear: Whether the disturbance stands clear of the noise.
        learned: What the configured observer leaves.
        classical: What the classical observer leaves.
    """

    start: float
    band: float
    frequency: np.ndarray
    measured: np.ndarray
    noise: np.ndarray
    clear: np.ndarray
    learned: np.ndarray
    classical: np.ndarray

    @property
    def disturbance_rms(self) -> float:
        return _rms(self.measured, self.clear)

    @property
    def learned_rms(self) -> float:
        return _rms(self.learned, self._scored)

    @property
    def classical_rms(self) -> float:
        return _rms(self.classical, self._scored)

    @property
    def learned_noise_rms(self) -> float:
        return _rms(self.learned, ~self._scored)

    @property
    def classical_noise_rms(self) -> float:
        return _rms(self.classical, ~self._scored)

    @property
    def _scored(self) -> np.ndarray:
        return self.clear | (self.frequency <= self.band)

    def share(self, residual_rms: float) -> float | None:
        """1 - residual / disturbance: negative for an observer that adds to the disturbance."""
        return 1.0 - residual_rms / self.disturbance_rms if self.disturbance_rms else None


def score_channels(
    comparison: Comparison, differences: int, bandwidth: float
) -> list[Score] | None:
    """One score a channel, or None if the recording is too short.

    `differences` says how often the sensor's signal was differenced to measure the disturbance.
    `bandwidth` is the observers', in rad/s.
    """
    rows = len(comparison.series)
    start = min(round(_LEARNING_TIME / comparison.period), rows // 3)
    if rows - start < MIN_ROWS:
        return None
    spectrum = power_spectrum(comparison.series, comparison.period, start)
    power = comparison.split(spectrum.power)
    measured = power[Signal.MEASURED]
    noise = noise_floor(measured, differences)
    clear = measured > spectrum.margin * noise
    # The window spreads a tone over its neighbours, and what cancels it there adds nothing.
    clear |= ndimage.maximum_filter1d(clear, 3, axis=0) & (measured > _SKIRT * noise)

    def left(prediction: Signal, difference: Signal) -> np.ndarray:
        # An observer that follows the noise seems to cancel it, but in truth passes it on.
        passed_on = np.minimum(noise, power[prediction])
        return np.where(clear, np.maximum(power[difference], passed_on), power[prediction])

    learned = left(Signal.LEARNED, Signal.LEFT_BY_LEARNED)
    classical = left(Signal.CLASSICAL, Signal.LEFT_BY_CLASSICAL)
    bands = [_band(spectrum.frequency, column, bandwidth) for column in (measured * clear).T]
    channels = zip(measured.T, noise.T, clear.T, learned.T, classical.T, strict=True)
    return [
        Score(comparison.seconds_at(start), band, spectrum.frequency, *columns)
        for band, columns in zip(bands, channels, strict=True)
    ]


def _rms(power: np.ndarray, bins: np.ndarray) -> float:
    return float(np.sqrt(power[bins].sum()))


def _band(frequency: np.ndarray, clear_power: np.ndarray, bandwidth: float) -> float:
    """Twice the frequency below which the disturbance lies, or twice the observers' own corner."""
    power = np.cumsum(clear_power[_BIAS_BINS:])
    highest = frequency[_BIAS_BINS + np.searchsorted(power, _WITHIN_BAND * power[-1])]
    return float(min(2 * max(highest, bandwidth / math.tau), frequency[-1]))
