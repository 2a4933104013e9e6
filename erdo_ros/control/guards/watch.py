"""The guards of one commander, each given the samples that it needs."""

import numpy as np

from erdo_ros.arrays import Array
from erdo_ros.config import Config
from erdo_ros.control.cancellation.forecast import Forecast
from erdo_ros.control.gains import Gains
from erdo_ros.control.guards.back_off import BackOff
from erdo_ros.control.guards.record import Record
from erdo_ros.control.guards.sticking import Sticking
from erdo_ros.control.law import Law
from erdo_ros.models import Mechanism
from erdo_ros.sensing import Sensing


class Guards:
    """They work by the block, so that most samples only have to be noted."""

    def __init__(self, config: Config, model: Mechanism, gains: Gains, forecast: Forecast) -> None:
        self._gains, self._forecast, self._record = gains, forecast, Record(model)
        self.back_off = BackOff(config, model, self._record, gains, forecast)
        self._sticking = Sticking(model)
        self._hold = self._longest_hold = 1

    def take_limits(self, limits: Array, reaches: Array) -> None:
        """For each joint the command's limit, and the most that our own part of it may be."""
        self._limits = limits
        self.back_off.take_limits(limits.tolist(), reaches.tolist())

    def interrupt(self) -> None:
        """The next sample does not follow on from the last."""
        self._record.clear()
        self.back_off.interrupt()
        self._sticking.clear()

    def watch(
        self, t: float, x: Array, feedback: Array, u: Array, sensing: Sensing, law: Law | None
    ) -> None:
        """Take a sample, with arrays that will never change. `feedback` is as it was filtered.

        With no `law`, the only feedback of ours is the classical estimate.
        """
        sticking = self._sticking
        if sticking.is_watching and law:
            sticking.watch_sample(t, x, law)
        if not (block := self._record.add(t, x, feedback, u)):
            return
        lasting_hold, self._hold = min(sensing.hold, self._hold), sensing.hold
        if lasting_hold > self._longest_hold:  # stale samples were taken for the joint's motion
            self._longest_hold = lasting_hold
            self.back_off.clear()
        crossovers = law.crossovers if law else [self._gains.observer_bandwidth] * len(u)
        self.back_off.watch(block, crossovers)
        if law:
            sticking.watch_block(block, law, self._limits, sensing.resolution)
        # Tones cannot move a blocked joint, and would keep its command off the limit.
        self._forecast.mute(np.logical_or(self.back_off.muted, sticking.blocked))
