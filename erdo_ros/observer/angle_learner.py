"""`angle`: learn what is periodic in each joint's own angle, in orders a turn."""

import math
from collections.abc import Iterator

import numpy as np

from erdo_ros.arrays import Array
from erdo_ros.config import Config
from erdo_ros.observer.exosystem import EntriesCopy
from erdo_ros.observer.grid import BAND, Grid
from erdo_ros.observer.learner import BLOCK, SPARE_TONES, Learner
from erdo_ros.observer.tone_filter import ToneFilter
from erdo_ros.observer.tone_track import FEWEST_ENTRIES, ToneTrack

_SPAN_RATIO = 4
_SIZES = (1024, 512, 256, 128)  # entries of each span, finest first
_TRIAL_SHARE = 0.125  # of a stretch: the travel between two fits
_LONGEST_STRIDE = 2.0  # entries in one step; a faster joint cannot fill the grid
_VISITS = 8.0  # passes over one place that an entry remembers


def finest_spacing(config: Config) -> float:
    """The angle between two entries of the finest grid, rad."""
    return math.tau * BAND / config.observer.max_order


class _Span:
    """One joint on one grid. A second grid holds only what the model has not seen."""

    def __init__(self, spacing: float, size: int, most_tones: int) -> None:
        self.grid, self._unseen = Grid(1, spacing, size), Grid(1, spacing, size)
        self.track = ToneTrack(most_tones, 0.0, may_drift=False)
        self.stride = 0.0
        self._travel = 0.0

    def deposit(self, angles: Array, impulses: Array, strides: Array) -> None:
        spacing = self.grid.spacing
        usable = (strides > 0) & (strides < _LONGEST_STRIDE * spacing)
        if not usable.any():
            return
        angles, impulses, strides = angles[usable], impulses[:, usable], strides[usable]
        self.grid.deposit(angles, impulses, strides / (2 * _VISITS * spacing))
        self._unseen.deposit(angles, impulses)
        self._travel += float(strides.sum())
        self.stride = float(strides.mean())

    def follow(self) -> Iterator[None]:
        complete, unseen = self.grid.complete, self._unseen.complete
        needed = max(_TRIAL_SHARE * len(complete), FEWEST_ENTRIES)
        is_due = self._travel >= needed * self.grid.spacing and len(unseen) >= FEWEST_ENTRIES // 2
        if not is_due or len(complete) < FEWEST_ENTRIES:
            return
        self.track.judge(self.track.model, self._unseen.stretch({0: 1.0}, unseen), 1.0)
        self._unseen.clear()
        self._travel = 0.0
        yield from self.track.refit(self.grid.stretch({0: 1.0}, complete))


class AngleLearner(Learner):
    """The stack is spread over angle, so a joint that stops or goes back loses nothing."""

    def __init__(self, config: Config, tone_filter: ToneFilter) -> None:
        super().__init__(config, tone_filter)
        self._spacing = finest_spacing(config)
        self._travel = np.zeros(len(self._banks))
        self._speeds: list[Array] = []
        self._lay_out()

    def _lay_out(self) -> None:
        most_tones = self._most_tones + SPARE_TONES
        self._spans = [
            [
                _Span(self._spacing * _SPAN_RATIO**n, size, most_tones)
                for n, size in enumerate(_SIZES)
            ]
            for _ in self._banks
        ]

    def interrupt(self) -> None:
        super().interrupt()
        self._speeds = []

    def clear(self) -> None:
        super().clear()
        self._lay_out()

    def record_speed(self, speed: Array) -> None:
        """The joints' speed at the impulse that comes next; exactly zero at rest."""
        self._speeds.append(speed)

    def presume(self, channel: int, rate: float) -> None:
        lifetime = max(2 * _SIZES[0] * self._spacing, 8 * math.tau / rate)
        self._banks[channel].presume(rate, self._travel[channel] + lifetime)

    def _pass(self) -> Iterator[None]:
        pending, speeds, self._pending, self._speeds = self._pending, self._speeds, [], []
        for first in range(0, len(pending), BLOCK):
            block = slice(first, first + BLOCK)
            values, durations, _, _, angles = map(np.array, zip(*pending[block], strict=True))
            strides = np.abs(speeds[block]) * durations[:, None]
            for channel, spans in enumerate(self._spans):
                impulses = np.array([values[:, channel], durations])
                self._travel[channel] += strides[:, channel].sum()
                for span in spans:
                    span.deposit(angles[:, channel], impulses, strides[:, channel])
                    yield
        for channel, spans in enumerate(self._spans):
            for span in spans:
                yield from span.follow()
                self.has_fitted = self.has_fitted or span.track.length > 0
            assert self._newest.angle is not None
            now = float(self._newest.angle[channel])
            offered = [
                tone
                for span in spans
                for tone in self._trusted(span.track, span.grid, now, span.stride)
            ]
            offered.sort(key=lambda tone: tone.doubt * tone.resolution**2)  # its order's variance
            self._banks[channel].install(offered, self._travel[channel], spans[0].track)
            yield

    def _tracks(self) -> Iterator[ToneTrack]:
        return (span.track for spans in self._spans for span in spans)

    def copy_entries(self) -> EntriesCopy:
        stretches = {}
        for channel, spans in enumerate(self._spans):
            grid = next((span.grid for span in spans if span.grid.complete), None)
            if grid is not None:
                stretches[channel] = grid.stretch({0: 1.0}, grid.complete)
        return lambda: [
            {"channel": channel, "angle": angle, "mean": mean}
            for channel, stretch in stretches.items()
            for angle, mean in zip(stretch.places.tolist(), stretch.values.tolist(), strict=True)
        ]
