"""The tracker's tones as they stood after one block, running on until the next."""

import numpy as np

from erdo_ros.arrays import Array, ComplexArray
from erdo_ros.observer.periodic.path import SecondaryPath
from erdo_ros.observer.periodic.tracker import Tracker

FADE = 0.2
"""Seconds over which a new tone is brought in, where a sudden one would ring the drive."""


class Oscillators:
    """Tables are laid out as the tracker's, and times count as its own.

    Attributes:
        is_order: None where there is no order.
    """

    def __init__(self, tracker: Tracker, path: SecondaryPath | None) -> None:
        self._time, self._angle = tracker.time, tracker.angle
        self.rates, self.speed = tracker.rate, tracker.speed
        self.is_order = tracker.is_order if tracker.is_order.any() else None
        self._phasors: ComplexArray = tracker.amplitude * np.exp(1j * tracker.phase)
        self._faded_in = tracker.faded_in.copy() if (tracker.faded_in > self._time).any() else None
        self._ones = np.ones(tracker.rate.shape[1])
        self._frequency, rates = tracker.frequency, 1j * tracker.rate
        self._orders = rates * tracker.is_order
        self._time_rates = rates - self._orders
        self._hold_gains = path.hold_gain(self._frequency) if path else np.ones_like(rates)

    def at(self, time: Array | float, angle: Array, is_whole: bool = False) -> ComplexArray:
        """The phasors. For many samples, `time` has two more axes of length 1, and `angle` one."""
        turns = self._time_rates * (time - self._time)
        if self.is_order is not None:
            travel = (angle - self._angle).astype(complex).repeat(len(self._ones))
            turns += self._orders * travel.reshape(turns.shape)  # numpy is slow to broadcast
        if self._faded_in is None or is_whole:
            return self._phasors * np.exp(turns)
        left = np.clip((self._faded_in - time) / FADE, 0.0, 1.0)
        return self._phasors * np.exp(turns) * np.cos(0.5 * np.pi * left) ** 2

    def means(self, phasors: ComplexArray, leads: Array, lengths: Array) -> Array:
        """Over `lengths`, centred `leads` after each sample. Axes: length, sample, channel."""
        shares = np.sinc(lengths[:, None, None] * (self._frequency / (2 * np.pi)))[:, None]
        turned = np.exp(1j * self._frequency * leads[:, :, None, None])
        return ((phasors * turned).real * shares).dot(self._ones)

    def shown(self, phasors: ComplexArray) -> Array:
        """What an impulse shows of these, on each channel."""
        return (phasors * self._hold_gains).real.dot(self._ones)
