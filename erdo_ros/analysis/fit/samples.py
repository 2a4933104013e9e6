"""Take one joint's samples from a recording, clean them and put them on an even grid."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.interpolate import CubicSpline

from erdo_ros.analysis.fit.motion import Motion, middles
from erdo_ros.arrays import Array
from erdo_ros.logs import Chunk

MIN_SAMPLES = 50
_SHORTEST_STEP = 4e-4  # s: faster recordings are thinned
_GAP = 8  # periods without a sample
_SLOW = 0.03  # of the usual speed: below it the joint may be stuck, and friction is anything


@dataclass(frozen=True)
class Samples:
    """One joint's finite samples with rising stamps, and the input that went with them."""

    time: Array
    position: Array
    velocity: Array | None
    input_time: Array
    input: Array
    wraps: bool

    @classmethod
    def of(cls, chunk: Chunk, joint: int) -> "Samples":
        """The chunk's longest stretch in which the stamps neither start again nor leap."""
        steps = np.diff(chunk.time)
        leap = max(1.0, 200 * float(np.median(np.abs(steps))))
        breaks = np.r_[0, np.flatnonzero((steps < -0.5) | (steps > leap)) + 1, len(chunk.time)]
        longest = int(np.argmax(np.diff(breaks)))
        start, stop = breaks[longest : longest + 2]
        time, position = (
            chunk.time[start:stop] - chunk.time[start],
            chunk.position[start:stop, joint],
        )
        velocity = None if chunk.velocity is None else chunk.velocity[start:stop, joint]
        keep = _rising(time) & np.isfinite(position + (0 if velocity is None else velocity))
        inputs = (chunk.input_row >= start) & (chunk.input_row < stop)
        turns = np.abs(np.diff(position[keep])) / math.tau
        wraps = bool(
            np.any(turns > 0.8)
            and np.all(np.abs(turns - np.round(turns)) < 0.2)
            and np.ptp(position[keep]) < 1.05 * math.tau
        )
        return cls(
            time[keep],
            np.unwrap(position[keep]) if wraps else position[keep],
            None if velocity is None else velocity[keep],
            np.maximum.accumulate(chunk.input_time[inputs] - chunk.time[start]),
            chunk.input[inputs, joint],
            wraps,
        )

    @property
    def period(self) -> float:
        steps = np.diff(self.time)
        return float(np.mean(steps[steps <= 1.5 * np.quantile(steps, 0.75)]))

    def velocity_scale(self) -> float:
        """The logged velocity as a multiple of the position's rate; 1 if neither can tell."""
        assert self.velocity is not None
        span = max(1, min(len(self.time) // 50, round(0.05 / self.period)))
        logged = np.r_[0, np.cumsum(middles(self.velocity) * np.diff(self.time))]
        by_velocity, by_position = np.diff(logged[::span]), np.diff(self.position[::span])
        moving = np.abs(by_position) > 0.5 * np.quantile(np.abs(by_position), 0.9)
        ratios = by_velocity[moving] / by_position[moving]
        if len(ratios) < 5:
            return 1.0
        low, middle, high = np.quantile(ratios, (0.25, 0.5, 0.75))
        return (
            float(middle)
            if high - low < 0.3 * abs(middle - 1)
            and np.ptp(self.position) > 50 * _noise(self.position)
            else 1.0
        )

    def motion(self, derived: bool) -> Motion:
        step = self.period * math.ceil(_SHORTEST_STEP / self.period)
        edges = np.arange(self.time[0], self.time[-1] + step * 1e-3, step)
        curve = CubicSpline(self.time, self.position)
        if derived or self.velocity is None:
            velocity, edges = np.diff(curve(edges)) / step, middles(edges)
        else:
            velocity = np.interp(edges, self.time, self.velocity)
        typical = ndimage.median_filter(velocity, 7, mode="nearest")
        excess = np.abs(velocity - typical)
        spikes = excess > max(12 * np.quantile(excess, 0.9), np.quantile(np.abs(typical), 0.99))
        velocity = np.where(spikes, typical, velocity)

        noise = _noise(np.cumsum(velocity)) * math.sqrt(2) if derived else _noise(velocity)
        smooth, left, width = _smoothed(velocity, noise, derived)
        ramp = max(8, round(6 * width)) if step < 0.01 else 2
        slow = np.abs(smooth) <= max(3 * left, _SLOW * np.sqrt(np.mean(smooth**2)))
        still = ndimage.binary_opening(slow, np.ones(ramp, bool))
        unusable = spikes | _in_gaps(edges, self.time, _GAP * self.period)
        unusable |= edges < self.input_time[0]

        end = max(self.time[-1], self.input_time[-1]) + 1.0
        held = np.r_[0, np.cumsum(self.input * np.diff(np.r_[self.input_time, end]))]
        return Motion(
            step=step,
            time=middles(edges),
            position=curve(middles(edges)),
            velocity=middles(velocity),
            acceleration=np.diff(velocity) / step,
            smooth_velocity=smooth,
            weight=middles(_fade(unusable | still, ramp)),
            weight_at_rest=middles(_fade(unusable, ramp)),
            noise=noise,
            derived=derived,
            input_time=np.r_[self.input_time[0] - 1.0, self.input_time, end],
            input_integral=np.r_[-self.input[0], held],
        )


def _rising(time: Array) -> np.ndarray:
    return np.r_[True, time[1:] > np.maximum.accumulate(time)[:-1]]


def _noise(signal: Array) -> float:
    """The deviation of white noise, from third differences, in which the motion hardly shows."""
    differences = np.sort(np.diff(signal, 3) ** 2)
    return float(np.sqrt(np.mean(differences[: math.ceil(0.99 * len(differences))]) / 20))


def _smoothed(velocity: Array, noise: float, derived: bool) -> tuple[Array, float, float]:
    """The least smoothing that leaves 0.5% of noise: the result, that noise, the width in steps."""
    smooth, left, width = velocity, noise, 0.0
    while left > 0.005 * np.sqrt(np.mean(smooth**2)) and width < min(20, len(velocity) / 100):
        width = max(1.0, 1.5 * width)
        smooth = ndimage.gaussian_filter1d(velocity, width, mode="nearest")
        left = noise / math.sqrt(2 * math.sqrt(math.pi) * width) / (2 * width if derived else 1)
    return smooth, left, width


def _in_gaps(grid: Array, time: Array, longest: float) -> np.ndarray:
    following = np.searchsorted(time, grid).clip(1, len(time) - 1)
    return np.diff(time)[following - 1] > longest


def _fade(unusable: np.ndarray, ramp: int) -> Array:
    """0 where unusable and at both ends, rising to 1 with no corner that would let noise in."""
    rise = np.minimum(
        ndimage.distance_transform_edt(~np.r_[True, unusable, True])[1:-1] / (2 * ramp), 1
    )
    rise = ndimage.uniform_filter1d(np.sin(np.pi / 2 * rise) ** 2, 3)
    inward = np.minimum(np.arange(len(rise)), np.arange(len(rise))[::-1]) / (0.05 * len(rise))
    return rise * np.sin(np.pi / 2 * np.minimum(inward, 1)) ** 2
