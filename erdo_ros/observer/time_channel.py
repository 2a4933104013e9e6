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

from erdo_ros.arrays import Array
from erdo_ros.observer.exact_fit import Factor
from erdo_ros.observer.exact_track import ExactTrack
from erdo_ros.observer.follower import Follower
from erdo_ros.observer.grid import Grid
from erdo_ros.observer.tone_fit import Regression, Spectrum
from erdo_ros.observer.tone_track import ToneTrack

_CONVINCING = 0.97  # the share of a fit's residual that the command must explain
_LIGHTEST, _HEAVIEST = 0.5, 2.3
# A disturbance that the tones lack and the loop absorbs also gets a factor, of -0.5 or less.
_AMBIGUOUS, _SLIGHT = -0.3, -0.1
_DOMINANT = 0.88  # the share for an exact fit, whose residual includes all of the noise
_SUDDEN = 8.0  # times the residual's power before the change
_SIGNIFICANT, _REFINING = 4.0, 2.0  # standard deviations
_SURE = 0.06  # the largest standard deviation of a ratio, as a share of it
_FEWEST_EXACT = 128  # entries; a few tones fit any shorter stretch down to the noise
_NEGLIGIBLE = 0.002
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
    witness: the track of w in the main span.
    changes: how many sudden ones the disturbance has had.
    """

    def __init__(
        self,
        spans: Sequence[Span],
        main: int,
        rows: tuple[int, int],
        most_tones: int,
        differences: int,
    ) -> None:
        self._spans, self._main, self._rows = spans, main, rows
        self.inertia_ratio, self.changes = 1.0, 0
        self._before_changes: deque[tuple[int, Spectrum]] = deque(maxlen=4)
        self.witness = ExactTrack(most_tones, differences)

        def follower(span: Span, row: int) -> Follower:
            track = ToneTrack(most_tones, 0.8 * span.slowest, may_drift=True)
            return Follower(span.grid, {row: 1.0}, track)

        self.disturbance, self.response = ([follower(span, row) for span in spans] for row in rows)
        self.disturbance[main].track = self.witness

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
                self.changes += 1
                for outdated in followers[index:]:
                    outdated.purge((span.fitted.stop - span.fresh) * span.grid.spacing)

    def _weigh_inertia(self) -> Generator[None, None, bool]:
        """Take a new ratio if the command explains what the tones left. True if so."""
        follower, (measured, response) = self.disturbance[self._main], self._rows
        if follower.resting or not follower.entries or follower.track.is_settled:
            return False
        yield
        command = follower.grid.stretch({response: 1.0, measured: -1.0}, follower.entries)
        factor = self._factor_of(command.values)
        ratio = self.inertia_ratio / max(1.0 + factor, 1e-9)
        if abs(factor) < _NEGLIGIBLE or not _LIGHTEST < ratio < _HEAVIEST:
            return False
        self.inertia_ratio = ratio
        for follower in self.disturbance:
            follower.remix({measured: 1.0, response: ratio - 1.0})
        return True

    def _factor_of(self, command: Array) -> float:
        """How much of the command the fit's residual holds; zero unless that is certain."""
        track = self.witness
        exact = track.exact_fit if len(command) > _FEWEST_EXACT else None
        if exact and (factor := exact.factor_of(command)) and self._is_certain(factor):
            return factor.value
        found = track.regress(command)
        if found is None or found.share < _CONVINCING:
            return 0.0
        is_clear = found.factor >= _AMBIGUOUS or self._began_with_our_change(found)
        return found.factor if is_clear else 0.0

    def _is_certain(self, factor: Factor) -> bool:
        # A ratio that is known to be wrong is refined on less evidence.
        margin = _REFINING if self.has_echoes else _SIGNIFICANT
        allowed = min(_SURE * (1.0 + factor.value), abs(factor.value) / margin)
        return factor.deviation < allowed and (factor.value > _SLIGHT or factor.share > _DOMINANT)

    def _began_with_our_change(self, found: Regression) -> bool:
        entries = self.disturbance[self._main].entries
        return any(
            entry in entries and found.power > _SUDDEN * before.power_at(found.rates).sum()
            for entry, before in self._before_changes
        )
