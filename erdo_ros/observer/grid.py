"""The history stack of `tones` and `angle`: window means of the disturbance on an even grid."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from erdo_ros.arrays import Array

BAND = 0.3
"""The highest frequency that a grid holds without aliases, in cycles an entry."""

_WIDTH = 0.9  # of each Gaussian window, in entries
_REACH = 5  # entries to each side, beyond which the window is nothing
_EMPTY = 1e-7  # s; an entry that gathered less has had no impulse nearby


@dataclass(frozen=True)
class Stretch:
    """Neighbouring entries of one channel, with the weights that a fit gives them.

    The weights are a Hann taper. It lets each tone's fit see only the noise near its own
    frequency, whatever the noise's colour and whatever else is left out of the model.
    """

    start: float
    spacing: float
    values: Array
    weights: Array

    @property
    def length(self) -> float:
        return self.spacing * len(self.values)

    @property
    def centre(self) -> float:
        return self.start + 0.5 * self.spacing * (len(self.values) - 1)

    @functools.cached_property
    def spread(self) -> float:
        return float(self.values.max() - self.values.min())

    @functools.cached_property
    def root_weights(self) -> Array:
        return np.sqrt(self.weights)

    @functools.cached_property
    def places(self) -> Array:
        return self.start + self.spacing * np.arange(len(self.values))


class Grid:
    """The newest `size` entries along time or along a joint's angle.

    Entry number n lies at n * spacing. Its window is smooth and is evaluated at each impulse's
    own place, so uneven steps do no harm and differenced sensor noise cancels again.
    """

    def __init__(self, rows: int, spacing: float, size: int) -> None:
        self.spacing, self.size = spacing, size
        self._sums = np.zeros((rows + 1, size + 4 * _REACH))  # the last row sums durations
        self.clear()

    def clear(self) -> None:
        self._sums[:] = 0.0
        self._first = 0
        self._lowest, self._highest = math.inf, -math.inf

    def deposit(self, places: Array, impulses: Array, fading: Array | None = None) -> None:
        """Add impulses: one column each, with its duration in the last row.

        `fading` is how much each one makes the entries at its place forget earlier visits.
        """
        places = places / self.spacing
        lowest, highest = float(places.min()), float(places.max())
        self._lowest, self._highest = min(self._lowest, lowest), max(self._highest, highest)
        low, high = math.floor(lowest) - _REACH, math.ceil(highest) + _REACH + 1
        low = max(low, high - self._sums.shape[1])
        self._slide_over(low, high)
        distances = (np.arange(low, high) - places[:, None]) / _WIDTH
        windows = np.exp(-0.5 * np.minimum(distances * distances, 100.0))
        sums = self._sums[:, low - self._first : high - self._first]
        if fading is not None:
            sums *= np.exp(-fading @ windows)
        sums += impulses @ windows

    def _slide_over(self, low: int, high: int) -> None:
        width = self._sums.shape[1]
        first = min(max(self._first, high - width), low)
        shift, self._first = first - self._first, first
        if shift:
            self._sums = np.roll(self._sums, -shift, axis=1)
            self._sums[:, slice(-shift, None) if shift > 0 else slice(-shift)] = 0.0

    @property
    def complete(self) -> range:
        """The entries whose windows lie within what has been deposited."""
        if self._lowest > self._highest:
            return range(0)
        low = math.ceil(max(self._lowest, self._first)) + _REACH
        last = self._first + self._sums.shape[1] - 1
        high = math.floor(min(self._highest, last)) - _REACH + 1
        return range(max(low, high - self.size), high)

    def stretch(self, mixture: Mapping[int, float], entries: range) -> Stretch:
        """These entries of a sum of rows, each with its factor."""
        columns = slice(entries.start - self._first, entries.stop - self._first)
        durations = self._sums[-1, columns]
        filled = durations > _EMPTY
        sums = sum(factor * self._sums[row, columns] for row, factor in mixture.items() if factor)
        values = sums * filled / (durations + 1e-300)
        weights = taper(len(entries)) * filled
        return Stretch(entries.start * self.spacing, self.spacing, values, weights)

    def gain(self, rate: float, window_variance: float) -> float:
        """How much of a tone is left in the entries, given each impulse's own window."""
        return math.exp(-0.5 * rate**2 * ((_WIDTH * self.spacing) ** 2 + window_variance))


def window_gain(turns: Array) -> Array:
    """How much the entries' windows leave of tones with these rates, in rad an entry."""
    return np.exp(-0.5 * (_WIDTH * turns) ** 2)


@functools.lru_cache(maxsize=64)
def taper(count: int) -> Array:
    return np.hanning(count + 2)[1:-1]
