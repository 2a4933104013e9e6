"""`tones`: learn what is periodic in time, over several spans of the recent past."""

import math
from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np

from erdo_ros.config import Config
from erdo_ros.observer.grid import BAND, Grid
from erdo_ros.observer.learner import BLOCK, SPARE_TONES, Learner
from erdo_ros.observer.tone_bank import Tone
from erdo_ros.observer.tone_filter import ToneFilter
from erdo_ros.observer.tone_fit import ToneModel
from erdo_ros.observer.tone_track import FEWEST_ENTRIES, ToneTrack

_SPAN_RATIO = 4
_ENTRIES, _SLOW_ENTRIES = 512, 128
_FITS_A_SPAN = 16
_TRIAL_SHARE = 0.25  # of a stretch: how far ahead a model must predict
_PRECISE_CYCLES = 2.0  # with fewer in its span, a tone is better known from the next longer one
_VISIBLE_CYCLES = 8.0  # with more, the next longer span has no say
_SURPRISE = 4.0  # times the largest of the recent prediction errors
_SURPRISE_MEMORY = 8


class _Follower:
    """One channel in one span: keeps its track fitted, judged, and rid of an outdated past."""

    def __init__(self, grid: Grid, channel: int, track: ToneTrack) -> None:
        self._grid, self._channel, self.track = grid, channel, track
        self._valid_from = 0
        self._earlier: deque[tuple[int, ToneModel]] = deque()
        self._errors: deque[float] = deque(maxlen=_SURPRISE_MEMORY)

    def follow(self, complete: range, fresh: int) -> Iterator[None]:
        """Take the `fresh` newest entries into account."""
        entries = range(max(complete.start, self._valid_from), complete.stop)
        if len(entries) < FEWEST_ENTRIES:
            return
        if self._judge(entries, fresh):
            self._valid_from = entries.stop
            self._earlier.clear()
            self.track.forget()
            return
        yield
        yield from self.track.refit(self._grid.stretch(self._channel, entries))
        self._earlier.append((entries.stop, self.track.model))

    def _judge(self, entries: range, fresh: int) -> bool:
        """Try an earlier model on the entries since. True if the disturbance has changed."""
        earlier, latest = self._earlier, entries.stop - _TRIAL_SHARE * len(entries)
        while len(earlier) > 1 and earlier[1][0] <= latest + 0.5 * fresh:
            earlier.popleft()
        if not earlier or not len(earlier[0][1].rates):
            return False
        start, model = earlier[0]
        unseen = range(max(start, entries.start), entries.stop)
        stretch = self._grid.stretch(self._channel, unseen)
        errors = self.track.judge(model, stretch, min(fresh / len(unseen), 1.0))[-fresh:]
        # The median ignores an outlier, which is no reason to forget anything.
        error = float(np.partition(np.abs(errors), len(errors) // 2)[len(errors) // 2])
        usual = max(self._errors) if len(self._errors) > 1 else math.inf
        self._errors.append(error)
        return error > _SURPRISE * usual and error > 0.01 * np.abs(model.phasors).max()


class _Span:
    """A grid over one length of the past, and every channel's follower on it."""

    def __init__(self, grid: Grid, channels: int, most_tones: int, band: tuple[float, float]):
        self.grid, self.band = grid, band
        tracks = (ToneTrack(most_tones, 0.8 * band[0], may_drift=True) for _ in range(channels))
        self.followers = [_Follower(grid, row, track) for row, track in enumerate(tracks)]
        self.fitted_to = 0


class TimeLearner(Learner):
    """Each span fits all that it can see. A short one follows changes, a long one finds slow tones."""

    def __init__(self, config: Config, tone_filter: ToneFilter, from_positions: bool) -> None:
        super().__init__(config, tone_filter, from_positions)
        self._spans: list[_Span] = []
        self._main = 0
        self._origin = self._period = self._elapsed = 0.0

    def interrupt(self) -> None:
        super().interrupt()
        if self._spans:
            self._elapsed += self._newest.time - self._origin
        self._spans = []

    def presume(self, channel: int, rate: float) -> None:
        lifetime = 2 * max(self._span, _PRECISE_CYCLES * math.tau / rate)
        self._banks[channel].presume(rate, self._elapsed + lifetime)

    def _lay_out(self) -> None:
        """Choose the spans, now that the sample period is known."""
        self._origin = self._pending[0].time
        self._period = period = float(np.mean([impulse.duration for impulse in self._pending]))
        length = self._span
        while length < 1.5 * FEWEST_ENTRIES * period:
            length *= _SPAN_RATIO

        def span(length: float, size: int, slowest: float, fastest: float) -> _Span:
            spacing = max(length / size, period)
            grid = Grid(len(self._banks), spacing, round(length / spacing))
            return _Span(grid, len(self._banks), self._most_tones + SPARE_TONES, (slowest, fastest))

        self._spans, self._main = [span(length, _ENTRIES, 0.0, math.inf)], 0
        if (spacing := self._spans[0].grid.spacing) > 1.2 * period:
            beyond = 0.9 * math.tau * BAND / spacing
            self._spans.insert(0, span(length / _SPAN_RATIO, _ENTRIES, beyond, math.inf))
            self._main = 1
        for _ in range(2):
            fastest = math.tau * _VISIBLE_CYCLES / length
            length *= _SPAN_RATIO
            self._spans.append(span(length, _SLOW_ENTRIES, 0.0, fastest))

    def _pass(self) -> Iterator[None]:
        if not self._spans:
            if len(self._pending) < FEWEST_ENTRIES:
                return
            self._lay_out()
        pending, self._pending = self._pending, []
        for first in range(0, len(pending), BLOCK):
            values, durations, times, _ = zip(*pending[first : first + BLOCK], strict=True)
            places, impulses = (
                np.array(times) - self._origin,
                np.vstack([np.array(values).T, durations]),
            )
            for span in self._spans:
                yield
                span.grid.deposit(places, impulses)
        due = []
        for span in self._spans:
            complete = span.grid.complete
            fresh = complete.stop - span.fitted_to
            if len(complete) >= FEWEST_ENTRIES and fresh >= 0.9 * span.grid.size / _FITS_A_SPAN:
                span.fitted_to = complete.stop
                due.append((span, complete, fresh))
        for channel, bank in enumerate(self._banks if due else ()):
            for span, complete, fresh in due:
                yield from span.followers[channel].follow(complete, fresh)
            now = self._newest.time - self._origin
            bank.install(self._offered(channel, now), self._elapsed + now)
            yield
        self.has_fitted = self.has_fitted or bool(due)

    def _offered(self, channel: int, now: float) -> list[Tone]:
        """The trusted tones, those from the shortest span that knows them precisely first."""
        precise: list[Tone] = []
        rough: list[Tone] = []
        for span in self._spans:
            track = span.followers[channel].track
            for tone in self._trusted(track, span.grid, now, self._period):
                if tone.rate > span.band[1]:
                    continue
                if tone.rate * track.length >= math.tau * _PRECISE_CYCLES:
                    precise.append(tone)
                else:
                    rough.insert(0, tone)
        return precise + rough

    def _tracks(self) -> Iterator[ToneTrack]:
        return (follower.track for span in self._spans for follower in span.followers)

    def entries(self) -> list[dict[str, Any]]:
        if not self._spans or not (complete := self._spans[self._main].grid.complete):
            return []
        grid = self._spans[self._main].grid
        stretches = [grid.stretch(channel, complete) for channel in range(len(self._banks))]
        times = (self._origin + stretches[0].places).tolist()
        means = np.array([stretch.values for stretch in stretches]).T.tolist()
        return [{"time": time, "mean": mean} for time, mean in zip(times, means, strict=True)]
