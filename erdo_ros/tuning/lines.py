"""From a record of commands and positions to the response at the excited frequencies."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from erdo_ros.arrays import Array, ComplexArray, Mask

BINS = np.array([[0], [-2], [2]])
"""A line, and the nearest bins that Hann's window keeps clear of it: they hold only noise."""


@dataclass(frozen=True)
class Lines:
    """One joint's response, from command to position, at each frequency that was excited.

    Attributes:
        rates: In rad/s, rising.
        uncertainty: The standard deviation of each value. It is large beside a disturbance's tone.
        floor: The part of that which is the sensor's own noise.
    """

    rates: Array
    response: ComplexArray
    uncertainty: Array
    floor: Array

    @classmethod
    def joined(cls, parts: Sequence[Lines]) -> Lines:
        order = np.argsort(np.concatenate([part.rates for part in parts]))
        columns = ([getattr(part, field.name) for part in parts] for field in fields(cls))
        return cls(*(np.concatenate(column)[order] for column in columns))

    def is_clear(self, share: float = 1 / 3) -> Mask:
        """Which lines are known to this share of their size."""
        return self.uncertainty < share * np.abs(self.response)


class Spectra(NamedTuple):
    """Amplitudes at the `BINS` of each line, as (bin, line, joint), while one joint was excited."""

    command: ComplexArray
    motion: ComplexArray


def amplitudes(signal: Array, bins: NDArray[np.intp]) -> ComplexArray:
    """Of a whole number of periods. Hann's window leaves their lines exact, and keeps a tone that
    lies between lines, or a transient, from leaking onto all of them."""
    spectrum = np.fft.rfft(signal) * (2 / len(signal))
    return spectrum[bins] - 0.5 * (spectrum[np.abs(bins - 1)] + spectrum[bins + 1])


def differenced(rates: Array, period: float) -> ComplexArray:
    """The response of the second difference, which makes a mass's response flat."""
    return -((2 * np.sin(0.5 * period * rates) / period) ** 2) + 0j


def estimate(
    rates: Array, experiments: Sequence[Spectra], shaping: ComplexArray
) -> tuple[list[Lines], ComplexArray]:
    """Each joint's lines, and the whole matrix at each, from one experiment a coupled joint.

    The loop is closed, so the command holds the disturbance too. But at a line the excitation
    outweighs it, and where it does not, the uncertainty says so.

    Args:
        rates: Of the lines, in rad/s.
        experiments: In the order of their joints.
        shaping: What a position was multiplied by to give the `motion`, at each line.
    """
    commands = np.stack([each.command for each in experiments], axis=-1)
    motions = np.stack([each.motion for each in experiments], axis=-1)
    matrix = motions[0] @ np.linalg.pinv(commands[0]) if len(experiments) > 1 else None
    if matrix is None:
        matrix = motions[0] / np.where(commands[0] == 0, 1e-300, commands[0])
    misses = motions[1:] - matrix @ commands[1:]
    found = []
    for joint in range(len(experiments)):
        response, drive = matrix[:, joint, joint] / shaping, commands[:, :, joint, joint]
        size = np.maximum(np.abs(drive[0]), 1e-100)
        noise = _noise(misses[:, :, joint, joint] / shaping)
        swamped = np.minimum((_noise(drive[1:]) / size) ** 2, 1e6) * np.abs(response)
        floor = local_median(noise, 7).min() / size
        found.append(Lines(rates, response, np.hypot(noise / size, swamped), floor))
    return found, matrix


def _noise(beside: ComplexArray) -> Array:
    """Two bins tell the noise poorly, so a line is never taken for quieter than its neighbours."""
    power = (np.abs(beside) ** 2).mean(axis=0)
    return np.sqrt(np.maximum(power, local_median(power, 2) / 0.84))  # median of two, over mean


def local_median(values: Array, reach: int) -> Array:
    windows = sliding_window_view(np.pad(values, reach, mode="reflect"), 2 * reach + 1)
    return np.sort(windows, axis=1)[:, reach]


def encoder_step(positions: Array) -> float:
    """The step that all changes of position are multiples of; 0 where there is none."""
    changes = np.abs(np.diff(positions, 2))
    changes = changes[changes > 1e-9 * np.ptp(positions)]
    if not len(changes):
        return 0.0
    step = float(changes.min())
    counts = changes[changes < 20.5 * step] / step
    is_grid = len(counts) >= 20 and np.abs(counts - np.round(counts)).mean() < 0.1
    return step * float(counts.sum() / np.round(counts).sum()) if is_grid else 0.0


def sensor_noise(positions: Array) -> float:
    """The RMS of the sensor's white noise, from the quietest part of the upper spectrum."""
    changes = np.diff(positions, 2)
    power = np.abs(np.fft.rfft(changes * np.hanning(len(changes)))) ** 2 / (0.375 * len(changes))
    first = len(power) // 4
    white = power[first:] / (2 * np.sin(np.linspace(0, math.pi / 2, len(power))[first:])) ** 4
    return math.sqrt(min(np.median(part) for part in np.array_split(white, 6)) / math.log(2))


def resolution(positions: Array) -> float:
    """The encoder's step, or the step that would be as noisy as this sensor is."""
    return max(encoder_step(positions), math.sqrt(12) * sensor_noise(positions))
