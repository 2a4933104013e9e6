"""The history stack: the recent past at four resolutions, each four times as long as the last."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from erdo_ros.arrays import Array
from erdo_ros.observer.periodic.tone import Tone

ENTRIES = 512
FEWEST_ENTRIES = 40
BAND = 0.3
"""The highest frequency that a level holds without aliases, in cycles an entry."""

ALIKE, SAME = 0.2, 0.0125
"""A `Window.wobble` below which an order and a tone in time make one peak; cannot be told apart."""

_RATIO = 4
_WIDTH, _REACH = 0.9, 4.5  # entries: each Gaussian window's deviation, and where it is cut off


@dataclass(frozen=True)
class Window:
    """One channel's newest entries of one level.

    Attributes:
        disturbance: what the sensor would have shown of it without our commands.
        residual: what the tracker's tones left of that.
        command: the net command, of which a wrong inertia leaves an echo in both.
        blur: the variance of the smoothing that the entries have had, in s².
    """

    times: Array
    angles: Array
    disturbance: Array
    residual: Array
    command: Array
    blur: float

    @functools.cached_property
    def spacing(self) -> float:
        return float(self.times[1] - self.times[0])

    @functools.cached_property
    def speeds(self) -> Array:
        steps = (self.angles[2:] - self.angles[:-2]) / (2 * self.spacing)
        return np.concatenate((steps[:1], steps, steps[-1:]))

    def frequency(self, tone: Tone) -> float:
        """The tone's mean in this window, rad/s."""
        return tone.rate * self._pace if tone.is_order else tone.rate

    def mean_speed(self, taper: Array) -> float:
        """With its sign, over the first entries."""
        return float(taper.dot(self.speeds[: len(taper)]))

    def newest(self, count: int) -> "Window":
        columns = (self.times, self.angles, self.disturbance, self.residual, self.command)
        times, angles, disturbance, residual, command = (column[-count:] for column in columns)
        return Window(times, angles, disturbance, residual, command, self.blur)

    def share_after(self, time: float) -> float:
        return min(max((float(self.times[-1]) - time) / self.duration, 0.0), 1.0)

    @property
    def duration(self) -> float:
        return len(self.times) * self.spacing

    @functools.cached_property
    def keeps_direction(self) -> bool:
        return abs(self.angles[-1] - self.angles[0]) > 0.9 * self._pace * self.duration

    def wobble(self, order: float) -> float:
        """By how much this order's phase differs from that of a tone in time, in rad RMS."""
        return order * self._wobble

    @functools.cached_property
    def _pace(self) -> float:
        return float(np.abs(self.speeds).mean())

    @functools.cached_property
    def _wobble(self) -> float:
        """The angle's RMS about a line. Quick ripple counts less, as a tone itself causes some."""
        angles = self.angles - self.angles[0]
        shapes = polynomials(len(angles), 5)
        parts = angles @ shapes
        slow, whole = np.linalg.norm(parts[2:]), np.linalg.norm(angles - shapes[:, :2] @ parts[:2])
        return float(max(slow, whole / 4)) / math.sqrt(len(angles))


@functools.lru_cache(maxsize=32)
def polynomials(count: int, terms: int) -> Array:
    """Orthonormal over `count` entries, one a column, lowest degree first."""
    return np.linalg.qr(np.vander(np.linspace(-1, 1, count), 5, increasing=True))[0][:, :terms]


def _reach(thinning: int) -> int:
    return round(_REACH * thinning) * (thinning > 1)


@functools.lru_cache(maxsize=64)
def _smoothing(thinning: int, count: int, finer: int) -> Array:
    """One column for each of `count` entries: a Gaussian window over the `finer` ones."""
    offsets = np.arange(finer)[:, None] - _reach(thinning) - thinning * np.arange(count)
    windows = np.exp(-0.5 * (offsets / (_WIDTH * thinning)) ** 2) * (
        abs(offsets) <= _reach(thinning)
    )
    return windows / windows.sum(axis=0)


class Level:
    """Smoothed and thinned entries. Axes: residual, disturbance, command or angle; channel; entry.

    Arrays are replaced, never changed, so a search or a copy can keep them as they are.
    """

    def __init__(self, channels: int, finer: "Level | float", thinning: int, span: float) -> None:
        step = finer.spacing if isinstance(finer, Level) else finer
        self.spacing: float = step * thinning
        self._thinning = thinning
        self.size = min(round(span / self.spacing), 2 * ENTRIES)
        self._blur = (_WIDTH * self.spacing) ** 2 * (thinning > 1)
        self._first: float = _reach(thinning) * step
        self._first += finer._first if isinstance(finer, Level) else step
        if isinstance(finer, Level):
            self._blur += finer._blur
        self._entries = self._waiting = np.zeros((4, channels, 0))
        self.count = 0

    def extend(self, finer: Array) -> Array:
        """Take the finer level's new entries, and return ours."""
        waiting = np.concatenate((self._waiting, finer), axis=2)
        count = max((waiting.shape[2] - 2 * _reach(self._thinning) - 1) // self._thinning + 1, 0)
        new = waiting @ _smoothing(self._thinning, count, waiting.shape[2])
        if count:
            self._entries = np.concatenate((self._entries, new), axis=2)[:, :, -self.size :]
        self._waiting = waiting[:, :, new.shape[2] * self._thinning :]
        self.count += new.shape[2]
        return new

    def window(self, channel: int, size: int) -> Window:
        """At most `size` entries. Their times count from one period before the first sample."""
        residual, disturbance, command, angles = self._entries[:, channel, -size:]
        times = self._first + self.spacing * np.arange(self.count - len(angles), self.count)
        return Window(times, angles, disturbance, residual, command, self._blur)


class HistoryStack:
    """Each level feeds the next.

    Attributes:
        levels: finest first.
        main: the one that covers `history.span`.
    """

    def __init__(self, channels: int, period: float, span: float) -> None:
        while span < 2 * FEWEST_ENTRIES * period:
            span *= _RATIO
        thinning = max(round(span / ENTRIES / period), 1)
        self.levels: list[Level] = []
        if thinning > 1:
            finest = max(thinning // _RATIO, 1)
            self.levels.append(Level(channels, period, finest, span / _RATIO))
            self.main = Level(channels, self.levels[0], round(thinning / finest), span)
        else:
            self.main = Level(channels, period, 1, span)
        self.levels.append(self.main)
        for _ in range(2):
            span *= _RATIO
            self.levels.append(Level(channels, self.levels[-1], _RATIO, span))

    @property
    def highest_frequency(self) -> float:
        """That it can show, in Hz."""
        return BAND / self.levels[0].spacing

    def extend(self, samples: Array) -> None:
        for level in self.levels:
            samples = level.extend(samples)
            if not samples.size:
                return
