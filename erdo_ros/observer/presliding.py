"""A joint that only trembles does not slide, and its Coulomb friction does not flip."""

import numpy as np

from erdo_ros.arrays import Array

_SLIDE = 0.4  # s at `model.coulomb_velocity`: a travel that is more than presliding
_RESTING = 0.5  # s without such a travel
_INTERVAL = 0.02  # s between two looks


class Presliding:
    """Friction by the sign of a tremor would be taken for a disturbance, and be fought.

    Attributes:
        resting: 1 for each joint that has not slid lately, else 0; None while all slide.
    """

    def __init__(self, coulomb_velocity: float, angle: Array) -> None:
        self._slide, self._anchor = _SLIDE * coulomb_velocity, angle
        self._rested, self._elapsed = np.zeros_like(angle), 0.0
        self.resting: Array | None = None

    def watch(self, step: float, angle: Array) -> None:
        self._elapsed += step
        if self._elapsed < _INTERVAL:
            return
        stays = np.abs(angle - self._anchor) < self._slide
        self._anchor = np.where(stays, self._anchor, angle)
        self._rested, self._elapsed = stays * (self._rested + self._elapsed), 0.0
        resting = self._rested > _RESTING
        self.resting = resting.astype(float) if resting.any() else None
