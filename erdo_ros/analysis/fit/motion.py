"""One joint's motion and input on an even grid, with a weight for where the model should hold."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, ndimage

from erdo_ros.arrays import Array

PEAK_BINS = 8  # to either side
_RESISTS = 0.3  # the cosine of a phase
_SLOW = 0.03  # s
_DELIBERATE = 0.03  # rad RMS: more than any servo would leave as its error


@dataclass(frozen=True, eq=False)
class Motion:
    """Means over the steps of an even grid, so that J a + b v + c sign(v) = u + w holds in each.

    Attributes:
        time: The middle of each step, in seconds from the first sample.
        smooth_velocity: At the steps' edges, with just enough smoothing to tell its sign.
        weight: Falls smoothly to 0 at the ends, gaps, spikes and standstills.
        weight_at_rest: The same, but with the standstills kept.
        noise: The standard deviation of one velocity sample.
        derived: Whether the velocity was derived from the positions.
        still: Whether the position stays within its noise and a count or two.
        input_time, input_integral: The held input's running integral.
        envelopes: The ways in which an order's size may vary with time.
    """

    step: float
    time: Array
    position: Array
    velocity: Array
    acceleration: Array
    smooth_velocity: Array
    weight: Array
    weight_at_rest: Array
    noise: float
    derived: bool
    still: bool
    input_time: Array
    input_integral: Array
    envelopes: tuple[Array | float, ...] = (1.0,)

    @cached_property
    def speed(self) -> float:
        """The RMS velocity, without its noise. Never zero, since it serves as a scale."""
        return max(float(np.sqrt(np.mean(self.smooth_velocity**2))), 1e-100)

    @cached_property
    def travel(self) -> float:
        return float(np.ptp(self.position))

    @cached_property
    def presence(self) -> Array:
        """`weight`, unless the joint rests for most of the time."""
        moves = not self.still and self.weight.sum() >= 0.5 * self.weight_at_rest.sum()
        return self.weight if moves else self.weight_at_rest

    @cached_property
    def trend(self) -> Array:
        """The steady motion that comes nearest: its speed, and its position at time 0."""
        return np.polyfit(self.time, self.position, 1, w=self.presence + 1e-6)

    @cached_property
    def stray(self) -> Array:
        """The position less the `trend`."""
        return self.position - np.polyval(self.trend, self.time)

    @cached_property
    def swings(self) -> bool:
        """Whether it strays from a steady motion by more than a tracking error would."""
        return bool(np.std(self.stray * self.presence) > _DELIBERATE)

    @cached_property
    def steady(self) -> bool:
        """Whether it goes on at about one speed."""
        speed = abs(self.trend[0])
        even = not self.swings or self.spread(middles(self.smooth_velocity)) < 0.02 * speed
        return bool(even and speed * np.ptp(self.time) > max(0.1, 30 * self.spread(self.stray)))

    @cached_property
    def length(self) -> int:
        """Of the Fourier transforms."""
        return fft.next_fast_len(len(self.time), real=True)

    @cached_property
    def rates(self) -> Array:
        """Of each bin, in rad/s."""
        return math.tau * fft.rfftfreq(self.length, self.step)

    @cached_property
    def overlap(self) -> float:
        """How many neighbouring bins the weight's fades tie together."""
        return float(self.length * np.sum(self.weight**4) / np.sum(self.weight**2) ** 2)

    @cached_property
    def velocity_power(self) -> Array:
        return np.abs(self.spectrum(self.velocity)) ** 2

    @cached_property
    def main_bins(self) -> np.ndarray:
        """Whether each bin is at or beside one of the motion's highest peaks."""
        nearby = ndimage.maximum_filter1d(self.velocity_power, 2 * PEAK_BINS + 1)
        return nearby > 0.1 * nearby.max()

    def resists(self, delay: float) -> np.ndarray:
        """For each bin but the main ones, whether the input works against the motion there."""
        cross = self.spectrum(self.effort(delay)) * self.spectrum(self.velocity).conj()
        work, size = (ndimage.uniform_filter1d(each, 3) for each in (cross.real, np.abs(cross)))
        return (work < -_RESISTS * size) & ~self.main_bins

    def effort(self, delay: float) -> Array:
        """The input's mean over each step, if it acts `delay` after its stamp."""
        edges = np.r_[self.time, self.time[-1] + self.step] - self.step / 2 - delay
        return np.diff(np.interp(edges, self.input_time, self.input_integral)) / self.step

    def spread(self, signal: Array) -> float:
        """The standard deviation where the model should hold."""
        weight = self.weight + 1e-12
        mean = signal @ weight / weight.sum()
        return math.sqrt((signal - mean) ** 2 @ weight / weight.sum())

    def slow_spread(self, signal: Array) -> float:
        """The same without the noise of an acceleration."""
        width = max(1, round(_SLOW / self.step))
        return self.spread(ndimage.uniform_filter1d(ndimage.uniform_filter1d(signal, width), width))

    def spectrum(self, signals: Array) -> np.ndarray:
        """Of each row, weighted and without its mean, which the bias takes."""
        weight = self.weight.astype(signals.dtype, copy=False)
        means = (signals @ weight)[..., None] / weight.sum()
        return fft.rfft((signals - means) * weight, self.length)

    @cached_property
    def noise_power(self) -> Array:
        """What white sensor noise adds to each bin of the velocity's power spectrum."""
        power = np.full(self.length // 2 + 1, self.noise**2 * np.sum(self.weight**2))
        return power * (1 - np.cos(self.rates * self.step)) if self.derived else power


def middles(values: Array) -> Array:
    return (values[1:] + values[:-1]) / 2
