"""Which tones may be cancelled at all."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from erdo_ros.arrays import Array
from erdo_ros.config import Config, per_joint
from erdo_ros.models import Mechanism, Model
from erdo_ros.observer.periodic.monitor import WIDEST
from erdo_ros.observer.periodic.tone import Tone

_FIRST_BAN, _RUNAWAY_BAN, _BAN_GROWTH = 0.25, 8.0, 4.0  # s, s, and a factor for each repeat
_FORGIVEN = 30.0  # times a ban's length, without another failure
_BAN_WIDTH = 1.1  # a factor on the frequency
_SURELY_RIGID = 40.0  # rad/s; above this an unmeasured joint may have a resonance
_CAUTION, _LEAST_CAUTION = 0.7, 0.25  # of the bandwidth, after each tone that ran away
_LARGEST = 5.0, 0.5  # times `command.limit`; where the joint may ring, a large tone is its ringing


@dataclass
class _Ban:
    lowest: float
    highest: float
    start: float
    length: float


class Admission:
    """A tone must lie in the measured band, outweigh the encoder's step, and not have failed.

    Attributes:
        max_order: 0 where orders are not learned.
    """

    def __init__(self, config: Config, model: Model, differences: int) -> None:
        settings, response, names = config.observer, config.response, model.channels
        self.in_time = settings.exosystem != "angle"
        by_angle = model.is_mechanism and settings.exosystem != "tones"
        self.max_order, self.max_tones = settings.max_order * by_angle, settings.max_tones
        self._band = [
            math.tau * per_joint(f"response.{key}", getattr(response, key), names, default)
            for key, default in (("lowest_frequency", 0.0), ("highest_frequency", math.inf))
        ]
        self._model, self._takes_efforts = model, differences > 0
        self._is_tuned = response.is_measured
        self._inertia, self._encoder_step = np.zeros(len(names)), np.full(len(names), math.inf)
        self._limit = np.full(len(names), math.inf)
        if model.is_mechanism and self._takes_efforts:
            self._limit = config.command.limits(model)
        self._caution = np.ones(len(names))

    def start(self, position: Array) -> None:
        """Begin a run whose time counts from zero."""
        self._bans: list[list[_Ban]] = [[] for _ in self._caution]
        if isinstance(self._model, Mechanism) and self._takes_efforts:
            units = np.eye(len(position))
            self._inertia = np.diag([self._model.momentum(position, unit) for unit in units])

    def widest_share(self, frequencies: Array) -> Array:
        """Of `observer.tone_bandwidth`, for tones at these frequencies, one row a channel."""
        return np.where(self.may_ring(np.abs(frequencies)), 1.0, WIDEST) * self._caution[:, None]

    def look_for_steps(self, angles: Array, bends: Array) -> None:
        """At any speed, the second differences of an encoder's counts are whole counts."""
        rounding = 1e-13 * (1.0 + np.abs(angles[:, :1]))
        finest = np.minimum.reduce(bends, axis=1, initial=np.inf, where=bends > rounding)
        self._encoder_step = np.minimum(self._encoder_step, finest)

    def among(self, tones: Iterable[Tone]) -> list[Tone]:
        """The largest of those whose kind is learned."""
        kept = [tone for tone in tones if (self.max_order if tone.is_order else self.in_time)]
        return sorted(kept, key=lambda tone: -tone.amplitude)[: self.max_tones]

    def allows(self, channel: int, now: float, frequency: float, amplitude: float) -> bool:
        """`frequency` is in rad/s, and `amplitude` as the stack shows it."""
        stiffness = self._inertia[channel] * frequency**2 if self._takes_efforts else 1.0
        step = self._encoder_step[channel]
        largest = _LARGEST[bool(self.may_ring(frequency))] * self._limit[channel]
        return (
            self._band[0][channel] <= frequency <= self._band[1][channel]
            and stiffness * (step if step < math.inf else 0.0) < amplitude < largest
            and not any(now < ban.start + ban.length for ban in self._bans_at(channel, frequency))
        )

    def withdrawn(self, channel: int, frequency: float, now: float, ran_away: bool) -> None:
        """Where a tone ran away on an unmeasured joint, the model is wrong from there upwards."""
        bans, lowest, highest = self._bans[channel], frequency / _BAN_WIDTH, frequency * _BAN_WIDTH
        bans[:] = [ban for ban in bans if now < ban.start + _FORGIVEN * ban.length]
        repeats = [_BAN_GROWTH * ban.length for ban in self._bans_at(channel, frequency)]
        length = max([_FIRST_BAN * _BAN_GROWTH**ran_away, *repeats])
        if ran_away:
            self._caution[channel] = max(_CAUTION * self._caution[channel], _LEAST_CAUTION)
        if ran_away and self.may_ring(frequency):
            lowest, highest = max(frequency / 2, _SURELY_RIGID), math.inf
            length = max(length, _RUNAWAY_BAN)
        bans.append(_Ban(lowest, highest, now, length))

    def may_ring(self, frequency: Array | float) -> Any:
        """Whether the joint may have a resonance near this frequency, or near each of these."""
        return frequency > (math.inf if self._is_tuned else _SURELY_RIGID)

    def _bans_at(self, channel: int, frequency: float) -> list[_Ban]:
        return [ban for ban in self._bans[channel] if ban.lowest <= frequency <= ban.highest]
