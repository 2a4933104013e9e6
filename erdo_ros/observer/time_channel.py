"""One channel's tones in time, across all spans, kept apart from the echo of a wrong inertia.

With a wrong inertia, the measured disturbance is w + (1 - ratio) * response, where `ratio` is the
true inertia over the model's. Each change that we make to the command then echoes in the stack and
bends the next fit. So the stack learns the ratio too, and w and the response are fitted apart.
The ratio serves the fit only: the filter and the controller keep to the user's model.
"""

import math
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from erdo_ros.observer.follower import Follower
from erdo_ros.observer.grid import Grid
from erdo_ros.observer.tone_fit import Regression, Spectrum
from erdo_ros.observer.tone_track import ToneTrack

_CONVINCING = 0.97  # the share of a fit's residual that the command must explain
_LIGHTEST, _HEAVIEST = 0.5, 2.3
# A disturbance that the tones lack and the loop absorbs also gets a factor, of -0.5 or less.
_AMBIGUOUS = -0.3
_SUDDEN = 8.0  # times the residual's power before the change
_NEGLIGIBLE = 0.003
_ECHOING = 0.01


@dataclass
class Span:
    """A grid over one length of the past: each channel's impulses, then each one's responses.

    Attributes:
        slowest, fastest: the rates that this span answers for.
        fresh: how many entries are new, if it is due for a fit in this pass; otherwise zero.
    """

    grid: Grid
    slowest: float
    fastest: float
    fitted: range = range(0)
    fresh: int = 0


class TimeChannel:
    """Attributes:
    disturbance: the follower of w in each span, shortest first.
    response: those of the response, which only run while the inertia is known to be wrong.
    """

    def __init__(
        self, spans: Sequence[Span], main: int, rows: tuple[int, int], most_tones: int
    ) -> None:
        self._spans, self._main, self._rows = spans, main, rows
        self.inertia_ratio = 1.0
        self._before_changes: deque[tuple[int, Spectrum]] = deque(maxlen=4)

        def followers(row: int) -> list[Follower]:
            tracks = (ToneTrack(most_tones, 0.8 * span.slowest, may_drift=True) for span in spans)
            pairs = zip(spans, tracks, strict=True)
            return [Follower(span.grid, {row: 1.0}, track) for span, track in pairs]

        self.disturbance, self.response = followers(rows[0]), followers(rows[1])

    @property
    def witness(self) -> ToneTrack:
        return self.disturbance[self._main].track

    @property
    def is_resting(self) -> bool:
        """Whether no span has anything new to say."""
        running = [self.disturbance, self.response][: 1 + self.has_echoes]
        pairs = (pair for each in running for pair in zip(self._spans, each, strict=True))
        return all(follower.resting or not span.fresh for span, follower in pairs)

    @property
    def has_echoes(self) -> bool:
        return abs(self.inertia_ratio - 1.0) > _ECHOING

    def follow(self) -> Iterator[None]:
        """Refit the spans that are due."""
        yield from self._follow(self.disturbance)
        if self._spans[self._main].fresh and (yield from self._weigh_inertia()):
            yield from self._follow(self.disturbance)
        if self.has_echoes:
            yield from self._follow(self.response)

    def expect_echo(self) -> None:
        """We have changed the command, so a surprise may be of our own making."""
        for follower in self.disturbance:
            follower.excuse()
        if self.witness.spectrum is not None:
            self._before_changes.append(
                (self._spans[self._main].fitted.stop, self.witness.spectrum)
            )

    def echo(self, rate: float) -> float:
        """The most that the response adds to the measured disturbance at this rate."""
        largest = 0.0
        for follower in self.response if self.has_echoes else ():
            model, length = follower.track.model, follower.track.length
            near = np.abs(model.rates - rate) * length < math.tau
            largest = max(largest, float(np.abs(model.phasors[near]).sum()))
        return abs(1.0 - self.inertia_ratio) * largest

    def _follow(self, followers: list[Follower]) -> Iterator[None]:
        for index, span in enumerate(self._spans):
            if span.fresh and (yield from followers[index].follow(span.fitted, span.fresh)):
                for outdated in followers[index:]:
                    outdated.purge((span.fitted.stop - span.fresh) * span.grid.spacing)

    def _weigh_inertia(self) -> Generator[None, None, bool]:
        """Take a new ratio if the command explains what the tones left. True if so."""
        follower, (measured, response) = self.disturbance[self._main], self._rows
        if follower.resting or not follower.entries or follower.track.is_settled:
            return False
        yield
        command = follower.grid.stretch({response: 1.0, measured: -1.0}, follower.entries)
        found = follower.track.regress(command.values)
        if found is None or found.share < _CONVINCING or abs(found.factor) < _NEGLIGIBLE:
            return False
        ratio = self.inertia_ratio / max(1.0 + found.factor, 1e-9)
        if not _LIGHTEST < ratio < _HEAVIEST:
            return False
        if found.factor < _AMBIGUOUS and not self._began_with_our_change(found):
            return False
        self.inertia_ratio = ratio
        for follower in self.disturbance:
            follower.remix({measured: 1.0, response: ratio - 1.0})
        return True

    def _began_with_our_change(self, found: Regression) -> bool:
        entries = self.disturbance[self._main].entries
        return any(
            entry in entries and found.power > _SUDDEN * before.power_at(found.rates).sum()
            for entry, before in self._before_changes
        )
