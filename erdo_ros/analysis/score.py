"""How much of a disturbance each observer's predictions would have cancelled.

A recording gives the disturbance only with differenced sensor noise on top, often the larger of
the two. So the score is taken frequency by frequency. Where the disturbance stands clear of the
noise, an observer leaves the measured difference. Elsewhere there is nothing to cancel, and it
is charged with whatever it puts out.
"""

from dataclasses import dataclass

import numpy as np

from erdo_ros.analysis.comparison import Comparison, Signal
from erdo_ros.analysis.spectra import MIN_ROWS, noise_floor, power_spectrum

_LEARNING_TIME = 5.0  # s at the start that are not scored, or a third of a short recording


@dataclass(frozen=True)
class Score:
    """One channel's power by frequency, and the RMS figures that follow from it.

    Attributes:
        start: Seconds after the first sample from which the recording is scored.
        frequency: Hz.
        measured: The disturbance with the sensor noise.
        noise: The sensor noise alone.
        clear: Whether the disturbance stands clear of the noise.
        learned: What the configured observer leaves.
        classical: What the classical observer leaves.
    """

    start: float
    frequency: np.ndarray
    measured: np.ndarray
    noise: np.ndarray
    clear: np.ndarray
    learned: np.ndarray
    classical: np.ndarray

    @property
    def disturbance_rms(self) -> float:
        return float(np.sqrt(self.measured[self.clear].sum()))

    @property
    def learned_rms(self) -> float:
        return float(np.sqrt(self.learned.sum()))

    @property
    def classical_rms(self) -> float:
        return float(np.sqrt(self.classical.sum()))

    @property
    def highest_frequency(self) -> float:
        """Hz below which lies all but 0.1% of the power that stands clear, the bias aside."""
        power = np.cumsum((self.measured * self.clear)[2:])
        return float(self.frequency[2 + np.searchsorted(power, 0.999 * power[-1])])

    def share(self, residual_rms: float) -> float | None:
        """1 - residual / disturbance: negative for an observer that adds to the disturbance."""
        return 1.0 - residual_rms / self.disturbance_rms if self.disturbance_rms else None


def score_channels(comparison: Comparison, differences: int) -> list[Score] | None:
    """One score a channel, or None if the recording is too short.

    `differences` says how often the sensor's signal was differenced to measure the disturbance.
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

    def left(prediction: Signal, difference: Signal) -> np.ndarray:
        # An observer that follows the noise seems to cancel it, but in truth passes it on.
        passed_on = np.minimum(noise, power[prediction])
        return np.where(clear, np.maximum(power[difference], passed_on), power[prediction])

    learned = left(Signal.LEARNED, Signal.LEFT_BY_LEARNED)
    classical = left(Signal.CLASSICAL, Signal.LEFT_BY_CLASSICAL)
    return [
        Score(comparison.seconds_at(start), spectrum.frequency, *columns)
        for columns in zip(measured.T, noise.T, clear.T, learned.T, classical.T, strict=True)
    ]
