"""One joint's motion and input on an even grid, with a weight for where the model should hold."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from erdo_ros.arrays import Array


@dataclass(frozen=True)
class Motion:
    """Means over the steps of an even grid, so that J a + b v + c sign(v) = u + w holds in each.

    Attributes:
        time: The middle of each step, in seconds from the first sample.
        smooth_velocity: At the steps' edges, with just enough smoothing to tell its sign.
        weight: Falls smoothly to 0 at the ends, gaps, spikes and standstills.
        weight_at_rest: The same, but with the standstills kept.
        noise: The standard deviation of one velocity sample.
        derived: Whether the velocity was derived from the positions.
        input_time, input_integral: The held input's running integral.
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
    input_time: Array
    input_integral: Array

    @property
    def speed(self) -> float:
        """The RMS velocity, without its noise. Never zero, since it serves as a scale."""
        return max(float(np.sqrt(np.mean(self.smooth_velocity**2))), 1e-100)

    @property
    def length(self) -> int:
        """Of the Fourier transforms."""
        return fft.next_fast_len(len(self.time), real=True)

    def effort(self, delay: float) -> Array:
        """The input's mean over each step, if it acts `delay` after its stamp."""
        edges = np.r_[self.time, self.time[-1] + self.step] - self.step / 2 - delay
        return np.diff(np.interp(edges, self.input_time, self.input_integral)) / self.step

    def direction(self, width: float) -> Array:
        """sign(v), rounded off over speeds of about `width`."""
        return middles(np.tanh(self.smooth_velocity / width))

    def spectrum(self, signal: Array) -> np.ndarray:
        return fft.rfft(self.weight * signal, self.length)

    def varying(self, signal: Array) -> np.ndarray:
        """The spectrum without the signal's mean."""
        return self.spectrum(signal - np.average(signal, weights=self.weight))

    def noise_power(self) -> Array:
        """What white sensor noise adds to each bin of the velocity's power spectrum."""
        power = np.full(self.length // 2 + 1, self.noise**2 * np.sum(self.weight**2))
        return power * (1 - np.cos(np.linspace(0, np.pi, len(power)))) if self.derived else power


def middles(values: Array) -> Array:
    return (values[1:] + values[:-1]) / 2
