"""The guards of one commander, each given the samples that it needs."""

import math

import numpy as np

from erdo_ros.arrays import Array
from erdo_ros.config import Config
from erdo_ros.control.forecast import Forecast
from erdo_ros.control.gains import Gains
from erdo_ros.control.guards.back_off import BackOff
from erdo_ros.control.guards.payoff import LOOK_TIME, Payoff
from erdo_ros.control.guards.record import Record
from erdo_ros.control.guards.sticking import Sticking
from erdo_ros.control.law import Law
from erdo_ros.models import Mechanism
from erdo_ros.sensing import Sensing


class Guards:
    """They work by the block, so that most samples only have to be noted.

    Attributes:
        limits: the command's, for each joint.
        reaches: the most that our own part of it may be.
    """

    def __init__(self, config: Config, model: Mechanism, gains: Gains, forecast: Forecast) -> None:
        self._gains, self._forecast, self._record = gains, forecast, Record(model)
        self.back_off = BackOff(config, model, self._record, gains, forecast)
        self._sticking = Sticking(model)
        self._joints, self._is_tuned = model.joints, config.response.is_measured
        self._payoffs = [Payoff(self._is_tuned) for _ in model.joints]
        self._looked_at, self._longest_hold = math.inf, 1
        self.limits = self.reaches = config.command.limits(model)

    @property
    def warnings(self) -> tuple[str, ...]:
        named = zip(self._joints, self._payoffs, strict=True)
        return *self.back_off.warnings, *(each.warning(name) for name, each in named if each.rate)

    def clear(self) -> None:
        """Return to the full gains and to all tones."""
        self.back_off.clear()
        self._payoffs = [Payoff(self._is_tuned) for _ in self._joints]

    def interrupt(self) -> None:
        """The next sample does not follow on from the last."""
        self._record.clear()
        self._looked_at = math.inf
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
        if sensing.hold > self._longest_hold:  # stale samples were taken for the joint's motion
            self._longest_hold = sensing.hold
            self.clear()
        crossovers = law.crossovers if law else [self._gains.observer_bandwidth] * len(u)
        self.back_off.watch(block, crossovers, self.limits.tolist(), self.reaches.tolist())
        if law:
            sticking.watch_block(block, law, self.limits, sensing.resolution)
        self._looked_at = min(self._looked_at, t)
        if t - self._looked_at >= LOOK_TIME:
            self._weigh_tones(crossovers)
            self._looked_at = t
        # Tones cannot move a blocked joint, and would keep its command off the limit.
        joints = zip(self.back_off.settings, self._payoffs, sticking.blocked, strict=True)
        muted = [setting.is_muted or payoff.rate > 0 or held for setting, payoff, held in joints]
        self._forecast.mute(np.array(muted))

    def _weigh_tones(self, crossovers: list[float]) -> None:
        spreads = self._record.feedback_spread(self._looked_at).tolist()
        in_force = (self._gains.share * np.array(crossovers)).tolist()
        rows = zip(self._forecast.tones(), spreads, in_force, self.limits.tolist(), strict=True)
        for payoff, row in zip(self._payoffs, rows, strict=True):
            payoff.look(*row)
