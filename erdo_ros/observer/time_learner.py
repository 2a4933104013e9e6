"""`tones`: learn what is periodic in time, over several spans of the recent past."""

import math
from collections.abc import Iterator

import numpy as np

from erdo_ros.config import Config
from erdo_ros.observer.exosystem import EntriesCopy
from erdo_ros.observer.follower import Follower
from erdo_ros.observer.grid import BAND, Grid
from erdo_ros.observer.learner import BLOCK, SPARE_TONES, Learner
from erdo_ros.observer.time_channel import Span, TimeChannel
from erdo_ros.observer.tone_bank import Tone
from erdo_ros.observer.tone_filter import ToneFilter
from erdo_ros.observer.tone_track import FEWEST_ENTRIES, ToneTrack

_SPAN_RATIO = 4
_ENTRIES, _SLOW_ENTRIES = 512, 128
_FITS_A_SPAN = 16
_ECHO_MARGIN = 2.0
_STEADY_ECHO = 0.01  # a moving reference's is steady; one that dies away is our own transient
_STALENESS = 3.0  # an error that has only begun is this much larger by now
_PRECISE_CYCLES = 3.0  # with fewer in its span, a tone may be better known from the next longer one
_VISIBLE_CYCLES = 8.0  # with more, the next longer span has no say


class TimeLearner(Learner):
    """Each span fits all that it sees. Short ones follow changes, long ones find slow tones."""

    def __init__(self, config: Config, tone_filter: ToneFilter) -> None:
        super().__init__(config, tone_filter)
        self._spans: list[Span] = []
        self._channels: list[TimeChannel] = []
        self._main = 0
        self._origin = self._period = self._elapsed = 0.0

    def interrupt(self) -> None:
        super().interrupt()
        if self._spans:
            self._elapsed += self._newest.time - self._origin
        self._spans, self._channels = [], []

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

        count = len(self._banks)

        def span(length: float, size: int, slowest: float, fastest: float) -> Span:
            spacing = max(length / size, period)
            return Span(Grid(2 * count, spacing, round(length / spacing)), slowest, fastest)

        self._spans, self._main = [span(length, _ENTRIES, 0.0, math.inf)], 0
        if (spacing := self._spans[0].grid.spacing) > 1.2 * period:
            beyond = 0.9 * math.tau * BAND / spacing
            self._spans.insert(0, span(length / _SPAN_RATIO, _ENTRIES, beyond, math.inf))
            self._main = 1
        for _ in range(2):
            fastest = math.tau * _VISIBLE_CYCLES / length
            length *= _SPAN_RATIO
            self._spans.append(span(length, _SLOW_ENTRIES, 0.0, fastest))
        most, differences = self._most_tones + SPARE_TONES, 1 + self._filter.from_positions
        self._channels = [
            TimeChannel(self._spans, self._main, (row, count + row), most, differences)
            for row in range(count)
        ]

    def _pass(self) -> Iterator[None]:
        if not self._spans:
            if len(self._pending) < FEWEST_ENTRIES:
                return
            self._lay_out()
        yield from self._deposit()
        for span in self._spans:
            complete = span.grid.complete
            fresh = complete.stop - span.fitted.stop
            enough = fresh >= 0.9 * span.grid.size / _FITS_A_SPAN
            span.fresh = fresh if enough and len(complete) >= FEWEST_ENTRIES else 0
            if span.fresh:
                span.fitted = complete
        if not any(span.fresh for span in self._spans):
            return
        for channel, bank in zip(self._channels, self._banks, strict=True):
            changes = channel.changes
            yield from channel.follow()
            if channel.changes > changes:
                bank.doubt_rates()
            if channel.is_resting:
                yield
                continue
            now = self._newest.time - self._origin
            arrivals = bank.arrivals
            bank.install(self._offered(channel, now), self._elapsed + now, channel.witness)
            if bank.arrivals > arrivals:
                channel.expect_echo()
            yield
        self.has_fitted = True

    def _deposit(self) -> Iterator[None]:
        pending, self._pending = self._pending, []
        for first in range(0, len(pending), BLOCK):
            values, durations, times, responses, _ = zip(
                *pending[first : first + BLOCK], strict=True
            )
            places = np.array(times) - self._origin
            impulses = np.vstack([np.array(values).T, np.array(responses).T, durations])
            for span in self._spans:
                yield
                span.grid.deposit(places, impulses)

    def _offered(self, channel: TimeChannel, now: float) -> list[Tone]:
        """The trusted tones of the disturbance, then those that only the wrong inertia causes."""
        tones = self._ranked(channel.disturbance, now)
        if not channel.has_echoes:
            return tones
        echoes = [
            echo._replace(phasor=(1.0 - channel.inertia_ratio) * echo.phasor, slack=math.inf)
            for echo in self._ranked(channel.response, now)
            if echo.wander < _STEADY_ECHO
        ]
        # At one rate the larger speaks: the other may be only what an inexact ratio leaves of it.
        own = [
            tone._replace(slack=tone.slack + _ECHO_MARGIN * channel.echo(tone.rate))
            for tone in tones
            if not _is_drowned(tone, echoes)
        ]
        return own + [echo for echo in echoes if not _is_drowned(echo, own)]

    def _ranked(self, followers: list[Follower], now: float) -> list[Tone]:
        """The trusted tones, those from the shortest span that knows them precisely first."""
        precise: list[Tone] = []
        rough: list[Tone] = []
        for span, follower in zip(self._spans, followers, strict=True):
            for tone in self._trusted(follower.track, span.grid, now, self._period):
                if tone.rate > span.fastest:
                    continue
                tone = tone._replace(slack=_STALENESS * follower.error)
                if tone.rate * follower.track.length >= math.tau * _PRECISE_CYCLES:
                    precise.append(tone)
                else:
                    rough.append(tone)
        return precise + sorted(rough, key=lambda tone: tone.doubt)

    def _tracks(self) -> Iterator[ToneTrack]:
        return (follower.track for channel in self._channels for follower in channel.disturbance)

    def copy_entries(self) -> EntriesCopy:
        if not self._spans or not (complete := self._spans[self._main].grid.complete):
            return list
        grid = self._spans[self._main].grid
        stretches = [grid.stretch({row: 1.0}, complete) for row in range(len(self._banks))]
        times = self._origin + stretches[0].places
        means = np.array([stretch.values for stretch in stretches]).T
        return lambda: [
            {"time": float(time), "mean": mean.tolist()}
            for time, mean in zip(times, means, strict=True)
        ]


def _is_drowned(tone: Tone, others: list[Tone]) -> bool:
    return any(
        abs(other.rate - tone.rate) <= max(other.resolution, tone.resolution)
        and abs(other.phasor) >= abs(tone.phasor)
        for other in others
    )
