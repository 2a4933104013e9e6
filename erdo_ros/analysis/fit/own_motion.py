"""Tell the owner's own motion, and its harmonics, from a tone in the disturbance.

Whatever a model gets wrong repeats with the motion. It is no disturbance: it changes with the task.
"""

import math
from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np
from scipy import fft, signal

from erdo_ros.analysis.fit.motion import Motion
from erdo_ros.analysis.fit.regression import Regression
from erdo_ros.arrays import Array

_PADDING = 8
_LEAST_LINE = 0.1  # of the joint's speed
_MOST_LINES = 6
HARMONICS = 5
_SAME = 0.12  # of a bin
_REPEATS = 0.9  # the velocity's correlation with itself, one cycle later
# Each of a joint's neighbours asks the same.
_DRIVES: WeakKeyDictionary[Motion, tuple[list[float], float | None]] = WeakKeyDictionary()


class OwnMotion:
    """The rates, in rad/s, at which a joint and its `neighbours` are driven.

    A joint that only `holds` against the disturbance is driven at none.
    """

    def __init__(
        self, motion: Motion, neighbours: Sequence[Motion] = (), holds: bool = False
    ) -> None:
        self.holds = holds
        self._lines = [] if holds else _drive(motion)[0]
        self._others = [rate for other in neighbours for rate in _drive(other)[0]]
        self._cycles = [rate for each in (motion, *neighbours) if (rate := _drive(each)[1])]
        self._same = _SAME * motion.rates[1]

    @property
    def rates(self) -> list[float]:
        return self._lines + self._others + self._cycles

    def has(self, rate: float) -> bool:
        return any(abs(own - rate) < self._same / 2 for own in self.rates)

    def explains(self, rate: float, regression: Regression) -> bool:
        left = np.abs(regression.residual - regression.periodic)

        def height(spectrum: Array, at: float) -> float:
            middle = round(abs(at) / regression.motion.rates[1])
            return float(np.max(spectrum[max(middle - 1, 0) : middle + 2], initial=0))

        # Feedback answers a slow tone in step with the motion too, but then no model explains it.
        modelled = bool(regression.indices("model"))
        lines = [
            line
            for line in self._lines
            if not modelled or height(left, line) < 0.5 * height(np.abs(regression.input), line)
        ]
        lines += self._others + self._cycles
        # No harmonic comes near the size of the input that causes it.
        # A term may also be large only because it cancels a load that nothing determines.
        rigid = regression.values[:2] @ regression.spectra[:2] if modelled else 0.0
        size = min(height(left, rate), height(np.abs(regression.input - rigid), rate))
        is_small = size < 0.6 * np.abs(regression.input).max()
        harmonics = np.outer(lines, np.arange(1, HARMONICS + 1 if is_small else 2))
        # Friction's harmonics reach far higher, but come as a comb, where a tone stands alone.
        teeth = (rate + step * cycle for cycle in self._cycles for step in (-2, -1, 1, 2))
        return bool(np.any(np.abs(harmonics - rate) < self._same)) or (
            sum(height(left, tooth) > height(left, rate) / 3 for tooth in teeth) >= 2
        )


def _drive(motion: Motion) -> tuple[list[float], float | None]:
    if motion not in _DRIVES:
        _DRIVES[motion] = _driven_lines(motion), _cycle_rate(motion)
    return _DRIVES[motion]


def _driven_lines(motion: Motion) -> list[float]:
    """The velocity's peaks at which the input does work on the joint.

    Where a disturbance drives the motion, the input holds against it or takes no part.
    """
    window = signal.get_window("hann", len(motion.time)) * motion.weight_at_rest
    signals = np.array([motion.velocity, motion.effort(0.0)])
    signals = (signals - (signals @ window)[:, None] / window.sum()) * (2 * window / window.sum())
    velocity, effort = fft.rfft(signals.astype(np.float32), _PADDING * motion.length)
    size = np.abs(velocity)
    least = _LEAST_LINE * max(size.max(), abs(motion.trend[0]))
    noise = 10 * np.sqrt(motion.noise_power) / (motion.weight.sum() + 1e-9)
    peaks = signal.find_peaks(size, height=least)[0]
    peaks = peaks[size[peaks] > noise[peaks // _PADDING]]
    work = (effort[peaks] * velocity[peaks].conj()).real / size[peaks]
    takes_part = np.abs(effort[peaks]) > 0.02 * np.abs(effort).max()
    peaks = peaks[takes_part & (work > -0.2 * np.abs(effort[peaks]))]
    peaks = peaks[np.argsort(-size[peaks])[:_MOST_LINES]]
    return (summits(size, peaks) * motion.rates[1] / _PADDING).tolist()


def _cycle_rate(motion: Motion) -> float | None:
    """The rate at which a deliberate motion repeats as a whole, if it does."""
    if not motion.swings:
        return None
    velocity = motion.smooth_velocity - motion.smooth_velocity.mean()
    count, energy = len(velocity), np.cumsum(velocity**2)
    lags = np.arange(count // 2)
    products = fft.irfft(np.abs(fft.rfft(velocity, 2 * motion.length)) ** 2)[lags]
    overlaps = energy[count - 1 - lags] * (energy[-1] - np.r_[0, energy][lags])
    correlation = products / np.sqrt(overlaps + 1e-200)
    peaks = signal.find_peaks(correlation, height=_REPEATS, prominence=0.5)[0]
    if not len(peaks):
        return None
    first = peaks[correlation[peaks] > correlation[peaks].max() - 0.02][:1]
    return math.tau / (float(summits(correlation, first)[0]) * motion.step)


def summits(curve: Array, peaks: np.ndarray) -> Array:
    """Where a parabola through each peak and its neighbours is highest."""
    before, at, after = (curve[peaks + shift].astype(float) for shift in (-1, 0, 1))
    return peaks + (before - after) / (2 * np.minimum(before - 2 * at + after, -1e-300))
