"""The tracker's tones as they stood after one block, running on until the next."""

import numpy as np

from erdo_ros.arrays import Array, ComplexArray, row_sums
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
        self.phasors: ComplexArray = tracker.amplitude * np.exp(1j * tracker.phase)
        self._faded_in = tracker.faded_in.copy() if (tracker.faded_in > self._time).any() else None
        rates = 1j * tracker.rate
        self._orders = rates * tracker.is_order
        self._time_rates = rates - self._orders
        self._hold_gains = path.hold_gain(tracker.frequency) if path else np.ones_like(rates)

    def at(self, time: float, angle: Array) -> ComplexArray:
        turns = self._time_rates * (time - self._time)
        if self.is_order is not None:
            turns += self._orders * (angle - self._angle)[:, None]
        if self._faded_in is None:
            return self.phasors * np.exp(turns)
        left = np.clip((self._faded_in - time) / FADE, 0.0, 1.0)
        return self.phasors * np.exp(turns) * np.cos(0.5 * np.pi * left) ** 2

    def shown(self, phasors: ComplexArray) -> Array:
        """What an impulse shows of these, on each channel."""
        return row_sums((phasors * self._hold_gains).real)

    def shown_along(self, times: Array, angles: Array) -> Array:
        """The same of the whole tones, for many samples. Axes: channel, sample."""
        turns = self._time_rates[:, :, None] * (times - self._time)
        if self.is_order is not None:
            turns += self._orders[:, :, None] * (angles - self._angle[:, None])[:, None]
        return ((self.phasors * self._hold_gains)[:, None] @ np.exp(turns))[:, 0].real
