"""The controller's live gains, which glide to new values so that the command has no bump."""

import math

import numpy as np

from erdo_ros.arrays import Array
from erdo_ros.config import Config

_LIVE = ("bandwidth", "linear_zone", "gain_floor", "gain_scale", "gain_decay")


class Gains:
    """The values in force of the parameters with the same names.

    Attributes:
        share: of each joint's bandwidths that is in force: 1, until it has had to back off.
        velocity_ratio: likewise, one for all joints or one for each.
    """

    bandwidth: float
    linear_zone: float
    gain_floor: float
    gain_scale: float
    gain_decay: float

    def __init__(self, config: Config) -> None:
        self.share: Array | float = 1.0
        self._ratio = config.observer.velocity_ratio
        self.velocity_ratio: Array | float = self._ratio
        self.aim_at(config)
        self.glide(math.inf)

    def aim_at(self, config: Config) -> None:
        self._target, self._time_left = config.controller, config.controller.fade_time
        self.observer_bandwidth, self.calm_share = (
            config.observer.bandwidth,
            config.observer.calm_share,
        )

    def back_off(self, shares: Array, filter_rates: Array) -> None:
        """`filter_rates` are the least for each joint's velocity filter, in rad/s."""
        if shares.min() == 1.0 and not filter_rates.any():
            self.share, self.velocity_ratio = 1.0, self._ratio
        else:
            ratios = filter_rates / (self.bandwidth * shares)
            self.share, self.velocity_ratio = shares, np.maximum(ratios, self._ratio)

    def glide(self, step: float) -> None:
        if self._time_left <= 0.0:
            return
        share_left = max(1.0 - step / self._time_left, 0.0)
        self._time_left -= step
        for name in _LIVE:
            target = getattr(self._target, name)
            setattr(self, name, target + share_left * (getattr(self, name, target) - target))

    def reaching_gain(self, filtered_size: float, elapsed: float) -> float:
        """The paper's k(t) = k0 + k1 |D eps| exp(-λ1 t)."""
        decayed = math.exp(-self.gain_decay * elapsed)
        return self.gain_floor + self.gain_scale * filtered_size * decayed
