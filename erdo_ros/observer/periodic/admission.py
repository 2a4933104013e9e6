"""Which tones may be cancelled at all."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from erdo_ros.arrays import Array
from erdo_ros.config import Config, per_joint
from erdo_ros.models import Mechanism, Model
from erdo_ros.observer.periodic.tone import Tone

_FIRST_BAN, _BAN_GROWTH = 0.25, 4.0  # s, and the factor for each further failure
_FORGIVEN = 30.0  # times a ban's length, without another failure
_BAN_WIDTH = 0.1  # of the frequency
_BEYOND_THE_LIMIT = 5.0  # times `command.limit`: so large a tone is the joint ringing
_CAUTION, _LEAST_CAUTION = 0.7, 0.25  # of the bandwidth, after each tone that ran away


@dataclass
class _Ban:
    frequency: float
    start: float
    length: float


class Admission:
    """A tone must lie in the measured band, outweigh the encoder's step, and not have failed.

    Attributes:
        max_order: 0 where orders are not learned.
        caution: for each channel, the largest share of the bandwidth that it may use.
        encoder_step: for each joint; 0 where none is known.
    """

    def __init__(self, config: Config, model: Model, differences: int) -> None:
        settings, response, names = config.observer, config.response, model.channels
        self.in_time = settings.exosystem != "angle"
        by_angle = model.is_mechanism and settings.exosystem != "tones"
        self.max_order, self.max_tones = settings.max_order * by_angle, settings.max_tones
        self._lowest = per_joint("response.lowest_frequency", response.lowest_frequency, names, 0)
        self._highest = per_joint(
            "response.highest_frequency", response.highest_frequency, names, np.inf
        )
        self._model, self._takes_efforts = model, differences > 0
        self._inertia = self.encoder_step = np.zeros(len(names))
        self._largest = np.full(len(names), np.inf)
        if model.is_mechanism:
            self._largest = _BEYOND_THE_LIMIT * config.command.limits(model)
        self.caution = np.ones(len(names))

    def start(self, position: Array) -> None:
        """Begin a run whose time counts from zero."""
        self._bans: list[list[_Ban]] = [[] for _ in self.caution]
        if isinstance(self._model, Mechanism) and self._takes_efforts:
            self._inertia = np.diag(
                [self._model.momentum(position, v) for v in np.eye(len(position))]
            )

    def among(self, tones: Iterable[Tone]) -> list[Tone]:
        """The largest of those whose kind is learned."""
        kept = [tone for tone in tones if (self.max_order if tone.is_order else self.in_time)]
        return sorted(kept, key=lambda tone: -tone.amplitude)[: self.max_tones]

    def allows(self, channel: int, now: float, frequency: float, amplitude: float) -> bool:
        """`frequency` is in rad/s, and `amplitude` as the stack shows it."""
        stiffness = self._inertia[channel] * frequency**2 if self._takes_efforts else 1.0
        ban = self._ban(channel, frequency)
        return (
            self._lowest[channel] <= frequency / math.tau <= self._highest[channel]
            and stiffness * self.encoder_step[channel] < amplitude < self._largest[channel]
            and not (ban and now < ban.start + ban.length)
        )

    def withdrawn(self, channel: int, frequency: float, now: float, ran_away: bool) -> None:
        bans = self._bans[channel]
        bans[:] = [ban for ban in bans if now < ban.start + _FORGIVEN * ban.length]
        if ban := self._ban(channel, frequency):
            bans.remove(ban)
        length = (_BAN_GROWTH * ban.length if ban else _FIRST_BAN) * _BAN_GROWTH**ran_away
        bans.append(_Ban(frequency, now, length))
        if ran_away:
            self.caution[channel] = max(_CAUTION * self.caution[channel], _LEAST_CAUTION)

    def _ban(self, channel: int, frequency: float) -> _Ban | None:
        reach = _BAN_WIDTH * frequency
        return next((b for b in self._bans[channel] if abs(b.frequency - frequency) < reach), None)
