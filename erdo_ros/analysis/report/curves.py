"""Long signals reduced to what a page can hold, with their peaks kept."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from scipy import signal

from erdo_ros.analysis.comparison import Comparison, Signal
from erdo_ros.logs.series import CHUNK_ROWS

Curve = tuple[np.ndarray, np.ndarray]
"""Times, and values."""

_LOWEST_CUTOFF = 2e-3  # cycles a sample: the filter then settles within the margin
_HIGHEST_CUTOFF = 0.4
_MARGIN_ROWS = 4000
_NOISY = [Signal.MEASURED, Signal.LEFT_BY_LEARNED, Signal.LEFT_BY_CLASSICAL]


def thin(blocks: Iterable[Curve], rows: int, points: int) -> list[Curve]:
    """One curve of about `points` points for each column of blocks that hold `rows` in all.

    Each run of rows gives its lowest and its highest point, so that a fast tone shows as a band
    and not as a slow alias.
    """
    run = -(-2 * rows // points) if rows > points else 1
    kept = [_extremes(time, values, run) for time, values in blocks]
    times, values = (np.concatenate(parts).T for parts in zip(*kept, strict=True))
    return list(zip(times, values, strict=True))


def _extremes(time: np.ndarray, values: np.ndarray, run: int) -> Curve:
    if run == 1:
        return np.broadcast_to(time[:, None], values.shape), values
    runs = np.pad(values, ((0, -len(time) % run), (0, 0)), mode="edge")
    runs = runs.reshape(-1, run, values.shape[1])
    within = np.sort(np.stack([runs.argmin(axis=1), runs.argmax(axis=1)], axis=1), axis=1)
    rows = (within + run * np.arange(len(runs))[:, None, None]).reshape(-1, values.shape[1])
    return time[rows], np.take_along_axis(values, rows, axis=0)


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
