"""What learning over time and over angle share: the schedule, and the way to the filter."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace

from erdo_ros.config import Config
from erdo_ros.observer.exosystem import EntriesCopy
from erdo_ros.observer.grid import Grid
from erdo_ros.observer.regressor import Impulse
from erdo_ros.observer.tone_bank import Tone, ToneBank
from erdo_ros.observer.tone_filter import ToneFilter
from erdo_ros.observer.tone_track import ToneTrack

SPARE_TONES = 2
"""A fit also carries tones that are not trusted, so that they do not bias those that are."""

BLOCK = 128
"""The most impulses that one slice deposits."""

_SLICES_A_SECOND = 1000.0
_CHANNELS_A_SLICE = 8
_MOST_SLICES = 200  # after one sample, however long its step
_PASSES_A_SPAN = 16
_LEAST_DOUBT = 1e-7  # the grid itself is no more exact
_NOISE_AT_THE_END = 20.0  # a fit is this much noisier at its stretch's end than at its centre


class Learner(ABC):
    """Learns in short slices, a fixed number for each second of stamps.

    No sample waits for a whole fit, and a replay does exactly the work that the live run did.

    Attributes:
        progress: for each channel the time or the travel so far, by which tones expire.
    """

    def __init__(self, config: Config, tone_filter: ToneFilter) -> None:
        channels = len(tone_filter.bias)
        self._filter, self._span = tone_filter, config.history.span
        self._most_tones = config.observer.max_tones
        self._banks = [ToneBank(tone_filter, row, self._most_tones) for row in range(channels)]
        self._slice_rate = _SLICES_A_SECOND * math.ceil(channels / _CHANNELS_A_SLICE)
        # The variance of an impulse's window, in squared steps: a triangle's or a box's.
        self._window_variance = 1 / 6 if tone_filter.from_positions else 1 / 12
        self._pending: list[Impulse] = []
        self._work: Iterator[None] | None = None
        self._waited = self._allowance = 0.0
        self.has_fitted = False

    def learn(self, impulse: Impulse, step: float) -> None:
        """Take an impulse, at which the filter stands now, and do the slices that are due."""
        self._pending.append(impulse)
        self._newest = impulse
        self._waited += step
        if self._work is None:
            if self._waited < self._span / _PASSES_A_SPAN:
                return
            self._work, self._waited, self._allowance = self._pass(), 0.0, 0.0
        self._allowance = min(self._allowance + step * self._slice_rate, _MOST_SLICES)
        while self._allowance > 0.5:
            self._allowance -= 1.0
            if next(self._work, StopIteration) is StopIteration:
                self._work = None
                return

    def interrupt(self) -> None:
        """The next impulse does not follow on from the last."""
        self._pending, self._work, self._waited = [], None, 0.0

    def clear(self) -> None:
        self.interrupt()
        self.has_fitted = False
        for bank in self._banks:
            bank.clear()

    @property
    def min_eigenvalue(self) -> float:
        values = (track.min_eigenvalue for track in self._tracks())
        return min((value for value in values if value is not None), default=0.0)

    def _trusted(self, track: ToneTrack, grid: Grid, now: float, step: float) -> Iterator[Tone]:
        """A track's trusted tones at the place `now`. `step` is one sample's time or travel."""
        standings = track.standings()
        if not any(standing.trusted for standing in standings):
            return
        chirps = track.model.chirps * [standing.foresees_drift for standing in standings]
        model = replace(track.model, chirps=chirps).moved_to(now)
        resolution, span = math.pi / track.length, grid.size * grid.spacing
        tones = (part.tolist() for part in (model.rates, model.chirps, model.phasors))
        for standing, rate, chirp, phasor in zip(standings, *tones, strict=True):
            if standing.trusted and rate > 1.5 * resolution:
                gain = max(grid.gain(rate, self._window_variance * step**2), 0.05)
                noise = _NOISE_AT_THE_END * standing.noise
                doubt = standing.miss + noise + _LEAST_DOUBT
                wander = 0.0 if track.is_exact else max(standing.miss - 3 * noise, 0.0)
                yield Tone(rate, chirp, phasor / gain, resolution, doubt, wander, span, track)

    @abstractmethod
    def _pass(self) -> Iterator[None]:
        """Deposit what is pending, refit what is due, and install it. Yields between slices."""

    @abstractmethod
    def _tracks(self) -> Iterator[ToneTrack]:
        """Every track, of every channel and span."""

    @abstractmethod
    def presume(self, channel: int, rate: float) -> None:
        """Run a saved tone until the stack has had the time to confirm it."""

    @abstractmethod
    def copy_entries(self) -> EntriesCopy:
        """The stack that most tones are fitted to. Only arrays are copied now, which is quick."""
