"""Watch what the tracker misses: how fast each tone should be followed, and which do not pay."""

import math

import numpy as np

from erdo_ros.arrays import Array, Mask, clip, resized
from erdo_ros.observer.periodic.tracker import Tracker

_FAST, _SLOW, _USUAL = (
    0.05,
    0.3,
    1.0,
)  # s: the memories of two means of the miss, and of their power
_COHERENT, _COHERENCE_MEMORY = 0.4, 0.4  # a cosine between the miss and its past, averaged over s
_SUDDEN = 16.0  # times the usual power: the disturbance has changed
_WIDENING, _NARROWING = 4.0, 0.7  # 1/s
_LOCK_MARGIN = 10.0  # a tone's power over the noise's, at which half the bandwidth keeps its lock
_NARROWEST = 0.05
_TRIAL = 6.0  # time constants of a tone's loop, over which its misfit is averaged
_WORST_MISFIT = 0.3  # the missed share of a tone's power
_WORSE, _NEW = 1.3, 0.75  # times its amplitude, missed before so much of _USUAL's weight is in
_RUNAWAY, _SIZE_MEMORY = 3.0, 5.0  # times its mean amplitude over so many s

_TABLES = ("fast", "slow", "_usual", "_weight", "_misfit", "_size", "_coherence", "share", "grace")


class Monitor:
    """Where the tones are cancelled, the miss is the tracking error in other units.

    So a tone that keeps being missed does not lower the error, and one that keeps growing is being
    cancelled with the wrong phase. Tables are laid out as the tracker's.

    Attributes:
        share: of `observer.tone_bandwidth`, for each tone. A new tone starts at `calm_share`.
            It falls further while only noise is missed, and rises to `widest` when the tone moves.
        surprised: for each channel, whether the newest block brought a sudden change.
        fast, slow: two running means of each tone's miss.
        grace: time constants for which a tone is not judged, since its phasor is still unknown.
    """

    def __init__(self, channels: int, widest: float) -> None:
        self._widest = widest
        self.calm_share = 1.0
        self.surprised = np.zeros(channels, dtype=bool)
        self.fast, self.slow = np.zeros((2, channels, 0), dtype=complex)
        self._usual = np.zeros((channels, 0, 3))  # power of each mean; of the fast one, earlier
        self._weight, self._misfit, self._size, self._coherence = np.zeros((4, channels, 0))
        self.share, self.grace = np.zeros((2, channels, 0))

    def admit(self, tracker: Tracker, channel: int, place: int, grace: float) -> None:
        self.match(tracker)
        for name in _TABLES:
            getattr(self, name)[channel, place] = 0.0
        self._size[channel, place] = tracker.amplitude[channel, place]
        self.grace[channel, place] = grace
        self.share[channel, place] = 1.0 if grace else self.calm_share

    def match(self, tracker: Tracker) -> None:
        """Have as many places as the tracker."""
        if (count := tracker.rate.shape[1]) != self.grace.shape[1]:
            for name in _TABLES:
                setattr(self, name, resized(getattr(self, name), 1, count))

    @property
    def doubts(self) -> Array:
        """How far each tone's phasor may be off."""
        return np.sqrt(self._usual[:, :, 1])

    def clarity(self, tracker: Tracker) -> Array:
        """The share of its bandwidth at which each tone keeps its lock in the lasting noise."""
        power = tracker.amplitude**2 + 1e-300
        noise = np.minimum(self._usual[:, :, 0], self._usual[:, :, 2]) * (self.grace <= 0)
        return np.maximum(power / (power + _LOCK_MARGIN * noise), _NARROWEST)

    def watch(self, tracker: Tracker, step: float) -> tuple[Mask, Mask]:
        """Take the newest block. Returns the tones that fail, and those of them that run away."""
        fast, slow, usual = (-math.expm1(-step / memory) for memory in (_FAST, _SLOW, _USUAL))
        alike = tracker.miss * self.slow.conj()
        alike = (tracker.forgetting > 0) * (alike.real / (np.abs(alike) + 1e-300) - self._coherence)
        self._coherence += min(step / _COHERENCE_MEMORY, 0.2) * alike
        self.fast += fast * (tracker.miss - self.fast)
        self.slow += slow * (tracker.miss - self.slow)
        powers = np.empty_like(self._usual)
        powers[:, :, 0], powers[:, :, 1] = np.abs(self.fast) ** 2, np.abs(self.slow) ** 2
        powers[:, :, 2] = self._usual[:, :, 0]
        surprised = (powers[:, :, 0] > _SUDDEN * powers[:, :, 2]) & (tracker.forgetting > 0)
        self.surprised = surprised.any(axis=1)
        self._weight += usual * (1.0 - self._weight)
        self._usual += (usual / self._weight)[:, :, None] * (powers - self._usual)

        is_behind = self._coherence > _COHERENT
        share = self.share * np.where(is_behind, 1 + _WIDENING * step, 1 / (1 + _NARROWING * step))
        share = np.maximum(share + self._widest * self.surprised[:, None], self.calm_share**1.5)
        self.share = np.minimum(share, self._widest)

        amplitude, elapsed = tracker.amplitude, tracker.pace * step
        self.grace -= elapsed
        is_judged = (self.grace <= 0) & (tracker.rate > 0)
        misfit = clip(-self.slow.real / (amplitude + 1e-300), 1.5)
        self._misfit += is_judged * elapsed / _TRIAL * (misfit - self._misfit)
        self._size += np.where(is_judged, min(step / _SIZE_MEMORY, 1.0), 1.0) * (
            amplitude - self._size
        )
        is_worse = (
            is_judged
            & (self._weight < _NEW)
            & (
                powers[:, :, 1]
                > (_WORSE * np.maximum(amplitude, amplitude.max(axis=1, keepdims=True) / 4)) ** 2
            )
        )
        runs_away = is_worse | (amplitude > _RUNAWAY * self._size)
        return runs_away | (is_judged & (self._misfit > _WORST_MISFIT)), runs_away
