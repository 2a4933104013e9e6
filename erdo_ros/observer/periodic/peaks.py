"""Peaks that stand out of a spectrum, taken over time or over a joint's angle."""

import functools
import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from erdo_ros.arrays import Array
from erdo_ros.observer.periodic.stack import BAND, Window
from erdo_ros.observer.periodic.tone import Tone

_PADDING = 2
_NEIGHBOURS = 12  # bins to either side, whose geometric mean is the noise floor
_POINTS, _SKIPPED = 48, 0.1  # for ESPRIT; the window's start may hold a transient
SLOW_CYCLES = 10.0


class Spectrum:
    """The power of tapered values on an even grid, and the noise floor under it."""

    def __init__(self, tapered: Array, spacing: float, highest: float, is_order: bool) -> None:
        size = 1 << (_PADDING * len(tapered) - 1).bit_length()
        self._resolution, self._is_order = math.tau / (size * spacing), is_order
        reach, self._last = _NEIGHBOURS * size // len(tapered), int(highest / self._resolution) + 1
        bins = np.fft.rfft(tapered, size)[: self._last + max(reach, self._last // 4)]
        self._level = level = np.log(4 * (bins.real**2 + bins.imag**2) + 1e-300)
        first, stop = _neighbourhoods(len(level), reach)
        sums = np.cumsum(np.concatenate(([0.0], level)))
        self._floor = (sums[stop] - sums[first]) / (stop - first)

    def peaks(self, prominence: float, smallest: float) -> list[tuple[Tone, float]]:
        """Those whose power is so many times the floor, each with its own prominence."""
        level, peaks = self._level[: self._last + 2], []
        tops, floors = level[1:-1], self._floor[1 : len(level) - 1]
        least = np.maximum(floors + math.log(prominence), 2 * math.log(smallest))
        is_peak = (tops > np.maximum(least, level[:-2])) & (tops >= level[2:])
        for index in is_peak.nonzero()[0].tolist():
            before, top, after = level[index : index + 3].tolist()
            place = index + 1 + 0.5 * (before - after) / (before - 2 * top + after)
            tone = Tone(place * self._resolution, self._is_order, math.exp(0.5 * top))
            peaks.append((tone, math.exp(min(top - floors[index], 100.0))))
        return peaks

    def floor(self, rate: float) -> float:
        """As a squared amplitude."""
        return math.exp(self._floor[min(round(rate / self._resolution), len(self._floor) - 1)])


def spectrum_in_time(values: Array, taper: Array, window: Window) -> Spectrum:
    return Spectrum(values * taper, window.spacing, math.tau * BAND / window.spacing, False)


def spectrum_in_angle(values: Array, taper: Array, window: Window, most: float) -> Spectrum | None:
    """Up to the order `most`; None where the joint has not moved far enough to show one."""
    angles = window.angles[: len(values)]
    low = angles.min()
    travel = angles.max() - low
    if travel * most < math.tau:
        return None
    along, strides = (angles - low) / travel, np.abs(window.speeds[: len(values)]) * window.spacing
    # By travel, so that a pause counts for nothing; and softly at the ends, where it may reverse.
    weights = taper * strides * np.minimum(8 * along * (1 - along), 1.0)
    if not weights.any():
        return None
    weights /= weights.sum()
    # Each entry is shared between the two nearest points of an even grid of angles.
    points = len(angles)
    shares, below = np.modf(along * (points - 1))
    index, weighted = below.astype(int), weights * (values - weights.dot(values))
    grid = np.bincount(index, weighted * (1 - shares), points + 1)
    grid += np.bincount(index + 1, weighted * shares, points + 1)
    spacing = travel / (points - 1)
    highest = min(math.tau * BAND / max(weights.dot(strides), spacing), most)
    return Spectrum(grid[:points].astype(float), spacing, highest, True)


def slow_tones(values: Array, spacing: float) -> list[Tone]:
    """All tones of fewer than SLOW_CYCLES at once, by ESPRIT. Faster ones must be taken out first.

    Tones that have had only a cycle or two make one peak together. This needs no peak. It is the
    paper's regression for S, with delayed copies of the channel in place of the hidden states.
    """
    values = values[int(_SKIPPED * len(values)) :]
    stride = max(len(values) // _POINTS, 1)
    points = np.convolve(values, np.hanning(3 * stride + 2) ** 2, "valid")[::stride]
    delayed = sliding_window_view(points, len(points) // 2)
    delayed = delayed - delayed.mean(axis=0)
    # A steady tone is the same tone backwards, which doubles the data.
    _, sizes, shapes = np.linalg.svd(np.vstack([delayed, delayed[:, ::-1]]), full_matrices=False)
    pairs = sizes[: len(sizes) * 2 // 3 : 2] + 1e-9 * sizes[0] + 1e-300
    states = shapes[: 2 * (1 + int(np.flatnonzero(pairs > 4 * pairs[-1]).max(initial=0)))].T
    roots = np.linalg.eigvals(np.linalg.lstsq(states[:-1], states[1:], rcond=None)[0])
    rates = np.angle(roots[roots.imag > 0]) / (stride * spacing)
    fastest = math.tau * SLOW_CYCLES / (spacing * len(values))
    return [Tone(rate, False) for rate in rates.tolist() if rate < fastest]


@functools.lru_cache(maxsize=64)
def _neighbourhoods(count: int, reach: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The first and the stop bin of each. They widen with the frequency."""
    bins = np.arange(count)
    reaches = np.maximum(bins // 4, reach)
    widths = np.minimum(2 * reaches, count)
    first = np.minimum(np.maximum(bins - reaches, 0), count - widths)
    return first, first + widths
