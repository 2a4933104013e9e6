"""All the guards of one commander, each given the samples that it needs."""

import numpy as np

from erdo_ros.arrays import Array
from erdo_ros.config import Config
from erdo_ros.control.forecast import Forecast
from erdo_ros.control.gains import Gains
from erdo_ros.control.guards.back_off import BackOff, Integrating
from erdo_ros.control.guards.record import Record
from erdo_ros.control.guards.sticking import Sticking
from erdo_ros.control.law import Law
from erdo_ros.models import Mechanism
from erdo_ros.sensing import Sensing


class Guards:
    """They work by the block, so that most samples only have to be noted."""

    def __init__(self, config: Config, model: Mechanism, gains: Gains, forecast: Forecast) -> None:
        self._forecast, self._record = forecast, Record(model)
        self.back_off = BackOff(config, model, self._record, gains, forecast)
        self._sticking = Sticking(model)
        self.limits = config.command.limits(model)

    def interrupt(self) -> None:
        """The next sample does not follow on from the last."""
        self._record.clear()
        self.back_off.interrupt()
        self._sticking.clear()

    def watch(
        self, t: float, x: Array, feedback: Array, u: Array, law: Integrating, sensing: Sensing
    ) -> None:
        """Take a sample, with arrays that will never change. `feedback` is as it was filtered."""
        sticking = self._sticking
        if sticking.is_watching and isinstance(law, Law):
            sticking.watch_sample(t, x, law)
        if block := self._record.add(t, x, feedback, u):
            self.back_off.watch(block, law, self.limits.tolist())
            if isinstance(law, Law):
                sticking.watch_block(block, law, self.limits, sensing.resolution)
            # Tones cannot move a blocked joint, and would keep its command off the limit.
            self._forecast.mute(np.logical_or(self.back_off.muted, sticking.blocked))
