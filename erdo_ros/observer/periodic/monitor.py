"""Watch what the tracker misses: how fast each tone should be followed, and which do not pay."""

import math

import numpy as np

from erdo_ros.arrays import Array, Mask, clip, resized
from erdo_ros.observer.periodic.tracker import Tracker

WIDEST = 2.0  # times `observer.tone_bandwidth`
_FAST, _SLOW, _USUAL = 0.05, 0.3, 1.0  # s: memories of two means of the miss, and of their power
_COHERENT, _COHERENCE_MEMORY = 0.4, 0.4  # a cosine between the miss and its past, averaged over s
_NEAR = 0.6  # of the residual's power: with so much beside a tone, it is no sensor's noise
_SUDDEN = 16.0  # times the usual power: the disturbance has changed
_WIDENING = 4.0  # 1/s
_LOOP_MEMORY = 4.0  # time constants. It grows no faster than time passes, or errors would freeze.
_FAINT, _FAINT_LEAK = 8.0, 5.0  # times the usual miss; 1/s
_NOISIEST = 0.1  # of a tone's power
_TRIAL = 6.0  # time constants of a tone's loop, over which its misfit is averaged
_WORST_MISFIT = 0.3  # the missed share of a tone's power
_WORSE, _NEW = 1.3, 0.75  # times its amplitude, missed before so much of _USUAL's weight is in
_LEAK = 0.25  # of the amplitude of what else is there
_CREST = 2.0  # a residual's peaks over its RMS, where a few tones beat
_RUNAWAY = 3.0  # times its mean amplitude
_SIZE_MEMORY = 5.0, 40.0  # s for that mean; where the joint may ring, a wrong phase grows slowly

_LOUDER = 8.0  # times the residual's usual power: there may be something new

_TABLES: tuple[str, ...] = ("fast", "slow", "share", "noise", "grace")
_TABLES += ("_usual", "_weight", "_misfit", "size", "_coherence")


class Monitor:
    """Where the tones are cancelled, the miss is the tracking error in other units.

    So a tone that keeps being missed does not lower the error, and one that keeps growing is being
    cancelled with the wrong phase. Tables are laid out as the tracker's.

    Attributes:
        share: of `observer.tone_bandwidth`, for each tone. It falls below `calm_share` while
            only noise is missed, and rises to WIDEST when the tone moves.
        noise: the lasting power of each tone's miss, as a share of its own.
        surprised: for each channel, whether the newest block brought a sudden change of a tone.
        louder: likewise, at any frequency.
        fast, slow: two running means of each tone's miss.
        size: each tone's mean amplitude.
        grace: time constants for which a tone is not judged, since its phasor is still unknown.
    """

    def __init__(self, channels: int) -> None:
        self.calm_share = 1.0
        self.surprised, self.louder = np.zeros((2, channels), dtype=bool)
        self.fast, self.slow = np.zeros((2, channels, 0), dtype=complex)
        self._usual = np.zeros((channels, 0, 3))  # power of each mean; of the fast one, earlier
        self._weight, self._misfit, self.size, self._coherence = np.zeros((4, channels, 0))
        self.share, self.noise, self.grace = np.zeros((3, channels, 0))

    def admit(
        self, tracker: Tracker, channel: int, place: int, grace: float, size: float = math.inf
    ) -> None:
        """`size` is that of a tone which this one carries on, so that its growth still shows."""
        self.match(tracker)
        for name in _TABLES:
            getattr(self, name)[channel, place] = 0.0
        self.size[channel, place] = min(tracker.amplitude[channel, place], size)
        self.grace[channel, place] = grace
        self.share[channel, place] = 1.0 if grace else math.sqrt(self.calm_share)

    def match(self, tracker: Tracker) -> None:
        """Have as many places as the tracker."""
        if (count := tracker.rate.shape[1]) != self.grace.shape[1]:
            for name in _TABLES:
                setattr(self, name, resized(getattr(self, name), 1, count))

    @property
    def doubts(self) -> Array:
        """How far each tone's phasor may be off."""
        return np.sqrt(self._usual[:, :, 1])

    def is_following(self, channel: int) -> bool:
        """Whether a tone has asked for nearly all of `observer.tone_bandwidth`, or more."""
        return bool(self.share[channel].max(initial=0.0) > 0.9)

    def watch(self, tracker: Tracker, step: float, may_ring: Mask) -> tuple[Mask, Mask]:
        """Take the newest block. Returns the tones that fail, and those of them that run away."""
        self.louder = tracker.power > _LOUDER * tracker.usual_power
        if not tracker.rate.size:
            self.surprised = np.zeros_like(self.louder)
            return tracker.is_order, tracker.is_order
        self._follow_the_miss(tracker, step)
        self._drop_faint_chirps(tracker, step)
        failures = self._judge(tracker, step, may_ring)
        # What the slow mean holds too is a lag, and no noise.
        noise = np.minimum(self._usual[:, :, 0], self._usual[:, :, 2]) - self._usual[:, :, 1]
        noise = np.maximum(noise, 0.0) * (self.grace <= 0)
        self.noise = np.minimum(noise / (tracker.amplitude**2 + 1e-100), _NOISIEST)
        return failures

    def _follow_the_miss(self, tracker: Tracker, step: float) -> None:
        """A miss that keeps its direction is a lag and widens the loop. Noise narrows it."""
        fast, slow, usual = (-math.expm1(-step / memory) for memory in (_FAST, _SLOW, _USUAL))
        is_learning, alike = tracker.forgetting > 0, tracker.miss * self.slow.conj()
        cosine = alike.real / (np.abs(alike) + 1e-300)
        self._coherence += (
            min(step / _COHERENCE_MEMORY, 0.2) * is_learning * (cosine - self._coherence)
        )
        self.fast += fast * (tracker.miss - self.fast)
        self.slow += slow * (tracker.miss - self.slow)
        powers = np.empty_like(self._usual)
        powers[:, :, 0], powers[:, :, 1] = np.abs(self.fast) ** 2, np.abs(self.slow) ** 2
        powers[:, :, 2] = self._usual[:, :, 0]
        self.surprised = ((powers[:, :, 0] > _SUDDEN * powers[:, :, 2]) & is_learning).any(axis=1)
        self._weight += usual * (1.0 - self._weight)
        self._usual += (usual / self._weight)[:, :, None] * (powers - self._usual)

        wanders = (self._usual[:, :, 0] > _NEAR * tracker.clutter) & ~tracker.is_order
        is_behind = (self._coherence > _COHERENT) | wanders.any(axis=1, keepdims=True)
        narrowing = tracker.forgetting / _LOOP_MEMORY
        share = self.share * np.where(is_behind, 1 + _WIDENING * step, 1 / (1 + narrowing * step))
        share[self.surprised] = WIDEST
        self.share = np.minimum(np.maximum(share, self.calm_share**1.5), WIDEST)

    def _drop_faint_chirps(self, tracker: Tracker, step: float) -> None:
        """A chirp that would hardly be missed is noise, and would carry the phase away."""
        lag = np.abs(tracker.chirp) * tracker.amplitude
        is_faint = lag < _FAINT * tracker.forgetting**2 * self.doubts
        is_faint &= self._coherence < _COHERENT - 0.1
        tracker.chirp = tracker.chirp / (1.0 + _FAINT_LEAK * step * is_faint)

    def _judge(self, tracker: Tracker, step: float, may_ring: Mask) -> tuple[Mask, Mask]:
        amplitude, elapsed = tracker.amplitude, tracker.pace * step
        self.grace -= elapsed
        is_judged = (self.grace <= 0) & (tracker.rate > 0)
        misfit = clip(-self.slow.real / (amplitude + 1e-300), 1.5)
        self._misfit += is_judged * elapsed / _TRIAL * (misfit - self._misfit)
        memory = np.where(is_judged, np.minimum(step / np.take(_SIZE_MEMORY, may_ring), 1.0), 1.0)
        self.size += memory * (amplitude - self.size)
        runs_away = amplitude > _RUNAWAY * self.size
        if (is_new := is_judged & (self._weight < _NEW)).any():
            # Large neighbours leak into a small tone's miss, whether they are tracked or not.
            # Where the joint may ring, a wrong blame bans all faster tones, so it takes more proof.
            untracked = np.where(may_ring, _CREST, 1.0) * np.sqrt(tracker.clutter)
            leak = np.maximum(amplitude.max(axis=1, keepdims=True), untracked)
            size, miss = np.maximum(amplitude, _LEAK * leak), np.abs(self.slow)
            runs_away |= is_new & (miss > _WORSE * size) & (miss == miss.max(axis=1, keepdims=True))
        return runs_away | (is_judged & (self._misfit > _WORST_MISFIT)), runs_away
