"""Exosystems with hidden states: a bias on each channel, and tones in time or in angle."""

import math
from typing import Any

import numpy as np

from erdo_ros.arrays import LARGEST, Array, clip
from erdo_ros.config import Config
from erdo_ros.models import Model
from erdo_ros.observer.angle_learner import AngleLearner, finest_spacing
from erdo_ros.observer.estimate import ToneEstimate
from erdo_ros.observer.exosystem import EntriesCopy, Exosystem
from erdo_ros.observer.learner import Learner
from erdo_ros.observer.regressor import Impulse
from erdo_ros.observer.time_learner import TimeLearner
from erdo_ros.observer.tone_filter import ToneFilter

_LONGEST_COAST = 5.0  # s without samples, after which a tone's phase is lost
_SPEED_MEMORY = 0.005  # s


class FixedExosystem(Exosystem):
    """Learns nothing: the classical observer, or one that is told `observer.frequencies`."""

    def __init__(self, config: Config, model: Model) -> None:
        self._filter = ToneFilter(len(model.channels), model.derives_velocity)
        self._origin = 0.0  # the time at which the filter stands
        self.retune(config)
        for channel in range(len(model.channels)):
            for frequency in config.observer.frequencies:
                self._filter.add(channel, math.tau * frequency)

    def update(self, impulse: Impulse, step: float) -> None:
        self._turn(impulse, step)
        self._origin = impulse.time
        self._filter.correct(impulse.value / impulse.duration, impulse.duration, step)

    def _turn(self, impulse: Impulse, step: float) -> None:
        self._filter.turn(impulse.time - self._origin)

    def resume(self, time: float, gap: float) -> None:
        if gap <= _LONGEST_COAST:
            self._filter.turn(time - self._origin)
        else:
            self._filter.phasors = np.zeros_like(self._filter.phasors)
        self._origin = time
        self._filter.restart()

    def estimate(self, time: float) -> ToneEstimate:
        tones = self._filter
        return ToneEstimate(
            time, self._rank_condition, tones.bias, tones.phasors, tones.rates, self._origin
        )

    @property
    def _rank_condition(self) -> bool:
        return True

    def retune(self, config: Config) -> None:
        self._filter.retune(config.observer)

    def clear(self) -> None:
        """There is no stack."""

    @property
    def min_eigenvalue(self) -> float:
        return 1.0

    def entries(self) -> list[dict[str, Any]]:
        return []

    def learned(self) -> dict[str, Any]:
        return {}

    def restore(self, learned: dict[str, Any], entries: list[dict[str, Any]]) -> None:
        """There is nothing to restore."""


class ToneExosystem(FixedExosystem):
    """Finds each channel's tones in the stack. With none, it is the classical observer."""

    def __init__(self, config: Config, model: Model) -> None:
        super().__init__(config, model)
        self._learner = self._build_learner(config)
        self._saved_entries: list[dict[str, Any]] = []

    def _build_learner(self, config: Config) -> Learner:
        return TimeLearner(config, self._filter)

    def update(self, impulse: Impulse, step: float) -> None:
        super().update(impulse, step)
        self._learner.learn(impulse, step)

    def resume(self, time: float, gap: float) -> None:
        super().resume(time, gap)
        self._learner.interrupt()

    @property
    def _rank_condition(self) -> bool:
        return self._learner.has_fitted

    def clear(self) -> None:
        self._learner.clear()
        self._saved_entries = []

    @property
    def min_eigenvalue(self) -> float:
        return self._learner.min_eigenvalue

    def entries(self) -> list[dict[str, Any]]:
        return self.copy_entries()()

    def copy_entries(self) -> EntriesCopy:
        """The saved stack stands in until there is a new one: its phases mean nothing now."""
        entries, saved = self._learner.copy_entries(), self._saved_entries
        return lambda: entries() or saved

    def learned(self) -> dict[str, Any]:
        rates = self._filter.rates.tolist()
        return {"rates": [sorted(rate for rate in row if rate > 0) for row in rates]}

    def restore(self, learned: dict[str, Any], entries: list[dict[str, Any]]) -> None:
        rates = [[float(rate) for rate in row] for row in learned["rates"]]
        valid = all(0 < rate < LARGEST for row in rates for rate in row)
        if not valid or len(rates) != len(self._filter.bias):
            raise ValueError("rates must hold a list of positive numbers for each channel")
        saved = list(entries)
        self.clear()
        for channel, row in enumerate(rates):
            for rate in row:
                self._learner.presume(channel, rate)
        self._saved_entries, self._learner.has_fitted = saved, bool(saved)


class AngleExosystem(ToneExosystem):
    """The tones turn with each joint's angle: w' = velocity * S w."""

    _learner: AngleLearner

    def __init__(self, config: Config, model: Model) -> None:
        super().__init__(config, model)
        self._play = 0.5 * finest_spacing(config)
        self._angle: Array | None = None
        self._slack = self._speed = self._filter.speed = np.zeros(len(model.channels))

    def _build_learner(self, config: Config) -> Learner:
        return AngleLearner(config, self._filter)

    def _turn(self, impulse: Impulse, step: float) -> None:
        assert impulse.angle is not None
        travel = impulse.angle - (impulse.angle if self._angle is None else self._angle)
        self._angle = impulse.angle
        self._filter.turn(travel[:, None])
        # Through a little play, an encoder that dithers at rest gives no speed and no learning.
        slack = self._slack + travel
        self._slack = clip(slack, self._play)
        moved = (slack - self._slack) / max(impulse.time - self._origin, step)
        speed = self._speed + -math.expm1(-step / _SPEED_MEMORY) * (moved - self._speed)
        self._speed = self._filter.speed = speed * (np.abs(speed) > 1e-3 * self._play)
        self._filter.expire_gains()
        self._learner.record_speed(self._speed)

    def resume(self, time: float, gap: float) -> None:
        """The angle tells the phase, however long the gap."""
        self._filter.restart()
        self._learner.interrupt()

    def estimate(self, time: float) -> ToneEstimate:
        tones = self._filter
        angle = self._speed if self._angle is None else self._angle
        state = (tones.bias, tones.phasors, tones.rates, self._origin, angle, self._speed)
        return ToneEstimate(time, self._rank_condition, *state)
