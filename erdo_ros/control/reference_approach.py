"""The quickest way to close a gap within a speed limit and an acceleration limit."""

import numpy as np

from erdo_ros.arrays import Array


class Approach:
    """Takes each joint's gap, and its rate, to zero: accelerate, cruise, brake.

    From rest the joints arrive together, so that they move along a straight line.

    Args:
        start: When it begins, in s.
        gap: Position now, minus the position to reach.
        rate: The gap's rate of change.
        speed: The largest rate allowed.
        acceleration: The largest change of rate allowed.
        shortest: The least time to take, in s, or 0. A small gap closed at the full
            acceleration is a hammer blow.
    """

    def __init__(
        self,
        start: float,
        gap: Array,
        rate: Array,
        speed: Array,
        acceleration: Array,
        shortest: float,
    ) -> None:
        if gap.any() and not rate.any():
            share = np.maximum(np.abs(gap) / np.abs(gap).max(), 1e-9)
            speed = share * np.min(speed / share)
            acceleration = share * np.min(acceleration / share)
        if shortest:
            lead = np.abs(2 * gap + rate * shortest)
            enough = (lead + np.hypot(lead, rate * shortest)) / shortest**2
            acceleration = np.minimum(acceleration, enough + 1e-12)
        direction = np.where(gap + rate * np.abs(rate) / (2 * acceleration) > 0, -1.0, 1.0)
        unlimited = np.sqrt(np.maximum(rate**2 / 2 - direction * acceleration * gap, 0.0))
        cruise = direction * np.minimum(unlimited, speed)
        speeding, braking = np.abs(cruise - rate) / acceleration, np.abs(cruise) / acceleration
        left = -gap - speeding * (rate + cruise) / 2 - braking * cruise / 2
        cruising = np.where(unlimited > speed, np.abs(left) / speed, 0.0)

        self._start, self._gap, self._rate = start, gap, rate
        self._accelerations = np.array([np.sign(cruise - rate), -direction]) * acceleration
        self._begins = np.array([np.zeros_like(gap), speeding + cruising])
        self._lengths = np.array([speeding, braking])
        self.end = start + float(np.max(speeding + cruising + braking))

    def __call__(self, t: float) -> Array:
        """Rows of the gap, its rate and its acceleration at time t."""
        elapsed = t - self._start
        since = elapsed - self._begins
        spent = np.minimum(np.maximum(since, 0.0), self._lengths)
        gained = self._accelerations * spent
        active = (since >= 0) & (since < self._lengths)
        return np.array(
            [
                self._gap + self._rate * elapsed + (gained * (since - spent / 2)).sum(axis=0),
                self._rate + gained.sum(axis=0),
                (self._accelerations * active).sum(axis=0),
            ]
        )
