"""The compared signals, smoothed for the eye."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import signal

from erdo_ros.analysis.comparison import Comparison, Signal
from erdo_ros.logs.series import CHUNK_ROWS
from erdo_ros.report import Curve

_LOWEST_CUTOFF = 2e-3  # cycles a sample: the filter then settles within the margin
_HIGHEST_CUTOFF = 0.4
_MARGIN_ROWS = 4000
_NOISY = [Signal.MEASURED, Signal.LEFT_BY_LEARNED, Signal.LEFT_BY_CLASSICAL]


def usable_cutoff(frequency: float, period: float) -> float:
    """The cutoff nearest to `frequency` that `smoothed` can take, in Hz."""
    return float(np.clip(frequency * period, _LOWEST_CUTOFF, _HIGHEST_CUTOFF)) / period


def smoothed(comparison: Comparison, cutoffs: Sequence[float], start: int = 0) -> Iterator[Curve]:
    """Blocks of the comparison's rows, with what was measured low-passed with no phase shift."""
    filters = [
        signal.butter(4, cutoff, fs=1 / comparison.period, output="sos") for cutoff in cutoffs
    ]
    for block in range(start, len(comparison.series), CHUNK_ROWS):
        first = max(0, block - _MARGIN_ROWS)
        time, values = comparison.series.read(first, block + CHUNK_ROWS + _MARGIN_ROWS)
        signals, reach = comparison.split(values), min(_MARGIN_ROWS, len(time))
        for channel, sections in enumerate(filters):
            # The noise is differenced, so it is the integral that can be continued past the ends.
            integrals = np.cumsum(np.pad(signals[_NOISY, :, channel], ((0, 0), (1, 0))), axis=1)
            integrals = signal.sosfiltfilt(sections, integrals, padlen=reach)
            signals[_NOISY, :, channel] = np.diff(integrals)
        wanted = slice(block - first, block - first + CHUNK_ROWS)
        yield time[wanted], values[wanted]
