"""Take one joint's samples from a recording, clean them and put them on an even grid."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import ndimage
from scipy.interpolate import CubicSpline

from erdo_ros.analysis.fit.motion import Motion, middles
from erdo_ros.analysis.sensors import (
    VelocityCheck,
    check_velocity,
    encoder_step,
    fresh_rows,
    usual_period,
    white_noise,
)
from erdo_ros.arrays import LARGEST, Array
from erdo_ros.logs import Chunk

MIN_SAMPLES = 50
_SHORTEST_STEP = 4e-4  # s: faster recordings are thinned
_GAP = 8  # periods without a sample
_RESTART = 0.5  # s by which stamps fall when they start again
_SLOW = 0.03  # of the usual speed: below it the joint may be stuck, and friction is anything


@dataclass(frozen=True)
class Samples:
    """One joint's fresh, finite samples with rising stamps, and the input that went with them.

    `hold` says for how many of the recording's rows one reading stays.
    """

    time: Array
    position: Array
    velocity: Array | None
    input_time: Array
    input: Array
    wraps: bool
    hold: float

    @classmethod
    def of(cls, chunk: Chunk, joint: int) -> "Samples":
        time, position = _joined(chunk.time), chunk.position[:, joint]
        velocity = None if chunk.velocity is None else chunk.velocity[:, joint]
        usable = np.abs(position) + (0 if velocity is None else np.abs(velocity)) < LARGEST
        rows = np.flatnonzero(_rising(time) & usable)
        fresh = fresh_rows(position[rows])
        rows = rows[fresh]
        turns = np.abs(np.diff(position[rows])) / math.tau
        wraps = bool(
            np.any(turns > 0.8)
            and np.mean(np.abs(turns - np.round(turns)) < 0.2) > 0.999
            and np.ptp(position[rows]) < 1.05 * math.tau
        )
        inputs = np.abs(chunk.input[:, joint]) < LARGEST
        follows = chunk.input_row[inputs]
        return cls(
            time[rows],
            np.unwrap(position[rows]) if wraps else position[rows],
            None if velocity is None else velocity[rows],
            np.maximum.accumulate(chunk.input_time[inputs] - chunk.time[follows] + time[follows]),
            chunk.input[inputs, joint],
            wraps,
            len(fresh) / max(len(rows), 1),
        )

    @cached_property
    def period(self) -> float:
        return usual_period(self.time)

    @cached_property
    def encoder_step(self) -> float:
        return encoder_step(self.position)

    @cached_property
    def velocity_check(self) -> VelocityCheck:
        if self.velocity is None:
            return VelocityCheck()
        return check_velocity(self.time, self.position, self.velocity)

    def motion(self, derived: bool) -> Motion:
        step = self.period * math.ceil(_SHORTEST_STEP / self.period - 1e-6)
        edges = np.arange(self.time[0], self.time[-1] + step * 1e-3, step)
        if derived or self.velocity is None:
            velocity, edges = np.diff(self._positions_at(edges)) / step, middles(edges)
        else:
            velocity = np.interp(edges + self.velocity_check.lag, self.time, self.velocity)
        gaps = ndimage.binary_dilation(_in_gaps(edges, self.time, _GAP * self.period))
        typical = ndimage.median_filter(velocity, 7, mode="nearest")
        excess = np.abs(velocity - typical)
        large = max(12 * np.quantile(excess, 0.9), np.quantile(np.abs(typical), 0.99))
        spikes = excess > max(large, 2.5 * self.encoder_step / step)
        velocity = np.where(spikes, typical, velocity)
        velocity[gaps] = np.interp(edges[gaps], edges[~gaps], velocity[~gaps])

        seen = velocity[~gaps]
        noise = white_noise(np.cumsum(seen)) * math.sqrt(2) if derived else white_noise(seen)
        smooth, left, width = _smoothed(velocity, noise, derived)
        ramp = max(8, round(6 * width)) if step < 0.01 else max(2, round(3 * width))
        slow = np.abs(smooth) <= max(3 * left, _SLOW * np.sqrt(np.mean(smooth**2)))
        resting = ndimage.binary_opening(slow, np.ones(ramp, bool))
        unusable = spikes | gaps | (edges < self.input_time[0])

        # Differences and means blur a little more than the input's mean over a step does.
        acceleration = _sharpened(np.diff(velocity) / step, derived / 24)
        end = max(self.time[-1], self.input_time[-1]) + 1.0
        held = np.r_[0, np.cumsum(self.input * np.diff(np.r_[self.input_time, end]))]
        stray = np.ptp(np.quantile(self.position, (0.005, 0.995)))
        return Motion(
            step=step,
            time=middles(edges),
            position=self._positions_at(middles(edges)),
            velocity=_sharpened(middles(velocity), (2 + derived) / 24),
            acceleration=acceleration,
            smooth_velocity=smooth,
            weight=middles(_fade(unusable | resting, ramp)),
            weight_at_rest=middles(_fade(unusable, ramp)),
            noise=noise,
            derived=derived,
            still=bool(stray <= max(7 * white_noise(self.position), 1.5 * self.encoder_step)),
            input_time=np.r_[self.input_time[0] - 1.0, self.input_time, end],
            input_integral=np.r_[-self.input[0], held],
        )

    def _positions_at(self, grid: Array) -> Array:
        """By a spline through each run of samples, and by a line across each gap."""
        positions = np.interp(grid, self.time, self.position)
        breaks = np.flatnonzero(np.diff(self.time) > _GAP * self.period) + 1
        for first, stop in pairwise([0, *breaks, len(self.time)]):
            if stop - first > 3:
                time = self.time[first:stop]
                inside = slice(*np.searchsorted(grid, time[[0, -1]]))
                positions[inside] = CubicSpline(time, self.position[first:stop])(grid[inside])
        return positions


def _joined(stamps: Array) -> Array:
    """Seconds from the first stamp. Restarts become short gaps, as do pauses that outlast the rest.

    Shorter pauses keep their length, and with it the phase of every tone.
    """
    steps = np.diff(stamps)
    short = 10 * _GAP * float(np.quantile(np.abs(steps), 0.9)) if len(steps) else 0.0
    pauses = steps > short
    cut = (steps < -_RESTART) | (pauses & (steps[pauses].sum() > np.abs(steps[~pauses]).sum()))
    return stamps - stamps[0] + np.r_[0, np.cumsum(np.where(cut, short - steps, 0))]


def _rising(time: Array) -> np.ndarray:
    return np.r_[True, time[1:] > np.maximum.accumulate(time)[:-1]]


def _sharpened(values: Array, share: float) -> Array:
    return ndimage.convolve1d(values, [-share, 1 + 2 * share, -share], mode="nearest")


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
    rise = ndimage.uniform_filter1d(np.sin(np.pi / 2 * rise) ** 2, 3).clip(min=0)
    inward = np.minimum(np.arange(len(rise)), np.arange(len(rise))[::-1]) / (0.05 * len(rise))
    return rise * np.sin(np.pi / 2 * np.minimum(inward, 1)) ** 2
