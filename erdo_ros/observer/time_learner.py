"""`tones`: learn what is periodic in time, over several spans of the recent past."""

import math
from collections import deque
from collections.abc import Generator, Iterator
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
_ERROR_MEMORY = 0.6  # what is left of an error at the next fit
_FEWEST_TRIALS = 4


class _Follower:
    """One channel in one span: keeps its track fitted, judged, and rid of an outdated past."""

    def __init__(self, grid: Grid, channel: int, track: ToneTrack) -> None:
        self._grid, self._channel, self.track = grid, channel, track
        self._valid_from = 0
        self._earlier: deque[tuple[int, ToneModel]] = deque()
        self._usual_error, self._trials = 0.0, 0

    def purge(self, time: float) -> None:
        """Forget all that came before this time."""
        self._valid_from, self._trials = math.ceil(time / self._grid.spacing), 0
        self._earlier.clear()
        self.track.forget()

    def follow(self, complete: range, fresh: int) -> Generator[None, None, bool]:
        """Take the `fresh` newest entries into account. True if they show a sudden change."""
        entries = range(max(complete.start, self._valid_from), complete.stop)
        if len(entries) < FEWEST_ENTRIES:
            return False
        if self._judge(entries, fresh):
            return True
        yield from self.track.refit(self._grid.stretch(self._channel, entries))
        self._drop_models_without(self.track.model)
        self._earlier.append((entries.stop, self.track.model))
        return False

    def _drop_models_without(self, model: ToneModel) -> None:
        """A model that lacks a strong tone cannot predict, and would hold back the others."""
        sizes = np.abs(model.phasors)
        strong = set(model.labels[sizes > 0.1 * sizes.max(initial=0.0)].tolist())
        while self._earlier and not strong <= set(self._earlier[0][1].labels.tolist()):
            self._earlier.popleft()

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
        novelty = min(fresh / max(len(unseen), 0.5 * _TRIAL_SHARE * len(entries)), 1.0)
        errors = self.track.judge(model, stretch, novelty)[-fresh:]
        # The median ignores an outlier, which is no reason to forget anything.
        error = float(np.partition(np.abs(errors), len(errors) // 2)[len(errors) // 2])
        allowed = max(_SURPRISE * self._usual_error, 0.01 * np.abs(model.phasors).max())
        self._usual_error = max(error, _ERROR_MEMORY * self._usual_error)
        self._trials += 1
        return self._trials > _FEWEST_TRIALS and error > allowed


class _Span:
    """A grid over one length of the past, and every channel's follower on it."""

    def __init__(self, grid: Grid, channels: int, most_tones: int, band: tuple[float, float]):
        self.grid, self.band = grid, band
        tracks = (ToneTrack(most_tones, 0.8 * band[0], may_drift=True) for _ in range(channels))
        self.followers = [_Follower(grid, row, track) for row, track in enumerate(tracks)]
        self.fitted_to = 0


class TimeLearner(Learner):
    """Each span fits all that it sees. Short ones follow changes, long ones find slow tones."""

    def __init__(self, config: Config, tone_filter: ToneFilter) -> None:
        super().__init__(config, tone_filter)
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
                if (yield from span.followers[channel].follow(complete, fresh)):
                    for outdated in self._spans[self._spans.index(span) :]:
                        outdated.followers[channel].purge(complete.stop * span.grid.spacing)
            now = self._newest.time - self._origin
            witness = self._spans[self._main].followers[channel].track
            bank.install(self._offered(channel, now), self._elapsed + now, witness)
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
