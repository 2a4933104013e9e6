"""One signal in one span of time: keep its tones fitted, judged, and rid of an outdated past."""

import math
import statistics
from collections import deque
from collections.abc import Generator, Mapping
from typing import NamedTuple

import numpy as np

from erdo_ros.arrays import Array
from erdo_ros.observer.grid import Grid, taper
from erdo_ros.observer.tone_fit import ToneModel
from erdo_ros.observer.tone_track import FEWEST_ENTRIES, ToneTrack

_TRIAL_SHARE = 0.2  # of a stretch: how far ahead a model must predict
_SURPRISE = 6.0  # times the median of the recent prediction errors
_SLIGHT = 0.1  # of the largest tone; the fits mend such an error sooner than a fresh start would
_REMEMBERED_TRIALS, _FEWEST_TRIALS = 8, 5
_UNUSUAL = 3.0  # times that median
# Fits in a row that are left out while the model predicts down to the noise.
_LONGEST_REST, _LONGEST_EXACT_REST = 5, 11


class _Fitted(NamedTuple):
    """A model, the end of the entries that it saw, and whether its largest tone had trust then."""

    stop: int
    model: ToneModel
    was_trusted: bool


class Follower:
    """The signal is a mixture of the grid's rows.

    Attributes:
        entries: those of the newest fit.
        resting: whether the newest entries needed no fit.
        error: the amplitude by which the newest entries were mispredicted.
    """

    def __init__(self, grid: Grid, mixture: Mapping[int, float], track: ToneTrack) -> None:
        self.grid, self.track, self.entries = grid, track, range(0)
        self._valid_from = 0
        self.resting, self._rests, self.error = False, 0, 0.0
        self.remix(mixture)

    def remix(self, mixture: Mapping[int, float]) -> None:
        """The tones stay, but the earlier models predict another signal."""
        self._mixture, self._rests = mixture, _LONGEST_EXACT_REST
        self.excuse()
        self._earlier: deque[_Fitted] = deque()

    def excuse(self) -> None:
        """The next few trials purge nothing."""
        self._errors: deque[float] = deque(maxlen=_REMEMBERED_TRIALS)

    def purge(self, time: float) -> None:
        """Forget all that came before this time."""
        self._valid_from, self.entries = math.ceil(time / self.grid.spacing), range(0)
        self.remix(self._mixture)
        self.track.forget()

    def follow(self, complete: range, fresh: int) -> Generator[None, None, bool]:
        """Take the `fresh` newest entries into account. True if they show a sudden change."""
        entries = range(max(complete.start, self._valid_from), complete.stop)
        self.resting = False
        if len(entries) < FEWEST_ENTRIES:
            return False
        self.resting = self._may_rest(entries, fresh)
        self._rests = self._rests + 1 if self.resting else 0
        if self.resting:
            return False
        tried = self._try_earlier(entries, fresh)
        if tried and self._shows_change(tried, entries, fresh):
            return True
        self.entries = entries
        yield from self.track.refit(self.grid.stretch(self._mixture, entries))
        self._drop_models_without(self.track.model)
        self._earlier.append(_Fitted(entries.stop, self.track.model, self.track.trusts_largest))
        yield  # a fit's last slice is its longest, so nothing else is added to it
        return False

    def _may_rest(self, entries: range, fresh: int) -> bool:
        """Whether the newest model is settled, and has predicted the fresh entries as usual."""
        longest = _LONGEST_EXACT_REST if self.track.is_exact else _LONGEST_REST
        if self._rests >= longest or len(entries) < self.grid.size:
            return False
        if not len(self.track.model.rates):
            return True
        if not self.track.is_settled or len(self._errors) < _FEWEST_TRIALS:
            return False
        return self._newest_error(entries[-fresh:]) < _UNUSUAL * statistics.median(self._errors)

    def _newest_error(self, unseen: range) -> float:
        model, stretch = self.track.model, self.grid.stretch(self._mixture, unseen)
        errors = stretch.values - model.trend(stretch.places) - model.tones(stretch.places)
        return _error_near_tones(model, stretch.places, errors)

    def _drop_models_without(self, model: ToneModel) -> None:
        """A model that lacks a strong tone cannot predict, and would hold back the others."""
        sizes = np.abs(model.phasors)
        strong = set(model.labels[sizes > 0.1 * sizes.max(initial=0.0)].tolist())
        while self._earlier and not strong <= set(self._earlier[0].model.labels.tolist()):
            self._earlier.popleft()

    def _try_earlier(self, entries: range, fresh: int) -> _Fitted | None:
        """Try an earlier model on the entries since. Returns it, unless there was none to try."""
        earlier, latest = self._earlier, entries.stop - _TRIAL_SHARE * len(entries)
        self.error = 0.0
        while len(earlier) > 1 and earlier[1].stop <= latest + 0.5 * fresh:
            earlier.popleft()
        if not earlier or not len(earlier[0].model.rates):
            return None
        tried = earlier[0]
        unseen = range(max(tried.stop, entries.start), entries.stop)
        stretch = self.grid.stretch(self._mixture, unseen)
        novelty = min(fresh / max(len(unseen), 0.5 * _TRIAL_SHARE * len(entries)), 1.0)
        errors = self.track.judge(tried.model, stretch, novelty)[-fresh:]
        self.error = _error_near_tones(tried.model, stretch.places[-fresh:], errors)
        self._errors.append(self.error)
        return tried

    def _shows_change(self, tried: _Fitted, entries: range, fresh: int) -> bool:
        # A model that is still being found errs with no change at all.
        is_found = tried.was_trusted and len(entries) == self.grid.size
        if not is_found or len(self._errors) < _FEWEST_TRIALS:
            return False
        # One knock spoils one trial, and a change spoils two in a row.
        # The newest are left out of the usual error, since a changed rate shows only gradually.
        *usual, _, before, newest = self._errors
        least = _SLIGHT * np.abs(tried.model.phasors).max()
        if min(before, newest) <= max(_SURPRISE * statistics.median(usual), least):
            return False
        # If the newest model does well, the earlier one was only a poor fit.
        return not len(self.track.model.rates) or self._newest_error(entries[-fresh:]) > least


def _error_near_tones(model: ToneModel, places: Array, errors: Array) -> float:
    """The largest amplitude that the errors have near a tone. Noise elsewhere would hide it."""
    weights = taper(len(errors))
    return 2 * float(np.abs(model.carriers(places) @ (weights * errors)).max() / weights.sum())
