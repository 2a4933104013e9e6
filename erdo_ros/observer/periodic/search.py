"""One channel's search of the history stack: where to look, when, and for what."""

import cmath
import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

from numpy.linalg import LinAlgError

from erdo_ros.observer.periodic.model_order import HELD_OUT, ModelOrder, Scope
from erdo_ros.observer.periodic.stack import FEWEST_ENTRIES, HistoryStack, Level, Window
from erdo_ros.observer.periodic.tone import Tone
from erdo_ros.observer.periodic.validation import Finding, Validation

TRANSIENT = 0.3
"""Seconds for which the loop is left to settle after its command has changed."""

_UNSETTLED = 3.0  # s after a change, in which the tracked tones are in doubt
_SEARCHES_A_WINDOW = 16  # just after a change
_BACK_OFF = 5.0  # slices: the wait between searches is this many times the age squared
_LONGEST_WAIT = 2.0  # s, or half of a longer window
_EVIDENCE = 0.25  # of a window: the least that must have come since a change, to be judged by
_TWINS = (0.2, 0.05)  # rad/s, and orders: two tones as near as this have locked on the same one


class Span(NamedTuple):
    """The newest `size` entries of a level.

    Attributes:
        fewest: the entries that the level must hold; with fewer, another span sees as much.
        is_whitened: see `Fitter`.
        is_urgent: whether it only serves to follow a change sooner.
    """

    level: Level
    size: int
    fewest: float = FEWEST_ENTRIES
    is_whitened: bool = False
    is_urgent: bool = False


def spans_of(stack: HistoryStack) -> list[Span]:
    """Long spans tell close tones apart and find slow ones. Short ones follow a change sooner."""
    main, coarse = stack.main, stack.levels[-2]
    return [
        Span(coarse, coarse.size // 4, is_whitened=True, is_urgent=True),
        Span(main, main.size),
        *(Span(it, it.size, it.size / 3) for it in stack.levels if it is not main),
        *(Span(it, it.size // 2, it.size / 2, is_urgent=True) for it in stack.levels[:-1]),
    ]


class Situation(NamedTuple):
    """What a search needs to know of its channel at present.

    Attributes:
        tracked: the tracker's tones, by place.
        is_following: whether one of them is on the move.
    """

    scope: Scope
    tracked: dict[int, Tone]
    is_following: bool


class Search:
    """It is eager after a change, and backs off while nothing happens.

    Attributes:
        slices: the search that is under way, if any, to be run one short slice at a time.
        finding: tones that wait to be installed.
        has_run: whether a window has been searched.
    """

    def __init__(
        self,
        channel: int,
        spans: list[Span],
        situation: Callable[[], Situation],
        slice_time: float,
        differences: int,
    ) -> None:
        self._channel, self._spans, self._situation = channel, spans, situation
        self._slice_time, self._differences = slice_time, differences
        self._searched, self._span = [-math.inf] * len(spans), situation().scope.span
        self._changed = 0.0  # the last event of any kind
        self._installed = self._surprised = self._onset = -math.inf
        self._gain = 1.0  # as `Finding.gain`, from the newest fit that showed it
        self._fits_echo, self._is_explained = True, False
        self.slices: Iterator[None] | None = None
        self.finding: Finding | None = None
        self.has_run = False

    def note_change(self, now: float) -> None:
        self._changed, self._is_explained = now, False

    def note_surprise(self, now: float, is_tracking: bool) -> None:
        """The disturbance has changed at once. What came before the onset only misleads."""
        # A tracker that has lost its tones is surprised again and again.
        is_lost = is_tracking and now - _UNSETTLED < self._onset > self._installed
        if not is_lost and now - max(self._surprised, self._installed + TRANSIENT) > TRANSIENT:
            self._onset = now
        self._surprised = now
        self.note_change(now)

    def note_installation(self, now: float, finding: Finding) -> None:
        self._changed = self._installed = now
        self._is_explained = finding.is_complete

    def begin_if_due(self, now: float) -> None:
        if self.slices:
            return
        age, due = now - self._changed, []
        for index, span in enumerate(self._spans):
            held = min(span.level.count, span.size)
            if held < max(span.fewest, FEWEST_ENTRIES) or (span.is_urgent and self._is_explained):
                continue
            duration, wait = held * span.level.spacing, _BACK_OFF * self._slice_time * age**2
            if not span.is_urgent:
                wait = min(wait, max(duration / 2, _LONGEST_WAIT))
            if now - self._searched[index] >= max(wait, duration / _SEARCHES_A_WINDOW):
                self._searched[index] = now
                due.append(span)
        if due:
            self.slices = self._search(due, age > _UNSETTLED)

    def _search(self, spans: list[Span], is_settled: bool) -> Iterator[None]:
        self.finding = _merged_twins(self._situation().tracked)
        for span in spans:
            if self.finding:
                break
            window = self._window(span)
            if self._is_current(window):
                try:
                    finding = yield from self._search_window(window, span, is_settled)
                except (ArithmeticError, LinAlgError):  # a degenerate window must not stop the loop
                    continue
                self.finding = finding if finding.tones and self._is_current(window) else None
                self.has_run = True
        self.slices = None

    def _is_current(self, window: Window) -> bool:
        """Whether it lies after the onset, or reaches far enough beyond it."""
        since = window.times[-1] - self._onset
        return bool(since > min(window.duration - 2 * window.spacing, self._span))

    def _window(self, span: Span) -> Window:
        """Up to `history.span`, only what has come since the onset. Longer ones see past knocks."""
        window = span.level.window(self._channel, span.size)
        fresh = round(window.share_after(self._onset) * len(window.times))
        is_cut = span.level.spacing * span.size < 1.5 * self._span and fresh >= FEWEST_ENTRIES
        return window.newest(fresh) if is_cut else window

    def _search_window(
        self, window: Window, span: Span, is_settled: bool
    ) -> Generator[None, None, Finding]:
        """Fit the disturbance afresh while the tones are in doubt, then what they leave of it."""
        scope, tracked, is_following = self._situation()
        scope = scope if self._fits_echo else replace(scope, fits_echo=False)
        finding, undisturbed = Finding(), window.share_after(self._installed + TRANSIENT)
        recent = window.newest(round(undisturbed * len(window.times)))
        if tracked and undisturbed > _EVIDENCE:
            is_missing = ModelOrder(recent, scope, held_out=0.0).shows_a_tone(tracked.values())
            yield
            if not is_missing:
                return finding
        elif tracked and self._is_explained:
            return finding

        if is_following or not (tracked and is_settled):
            differences = self._differences if span.is_whitened else None
            may_replace = undisturbed > HELD_OUT and window.share_after(self._onset) > 7 / 8
            model = ModelOrder(window, scope, self._gain, differences)
            finding = yield from Validation(model, tracked).run(may_replace)
            self._gain = finding.gain
            yield
        is_answered = finding.tones or (finding.is_complete and abs(self._gain - 1) < 0.02)
        is_calm = undisturbed > 2 * _EVIDENCE and window.times[-1] - self._onset > self._span / 2
        if tracked and is_calm and not (is_answered or span.is_whitened):
            finding = yield from Validation(ModelOrder(recent, scope), tracked).run(False)
            if finding.tones and self._gain != 1.0:
                # The echo of a moving reference is steady, and is cancelled like any other tone.
                self._gain, self._fits_echo = 1.0, False
            yield
        return finding


def _merged_twins(tracked: dict[int, Tone]) -> Finding | None:
    for (first, one), (second, other) in combinations(tracked.items(), 2):
        if one.is_order == other.is_order and abs(one.rate - other.rate) < _TWINS[one.is_order]:
            size, phase = cmath.polar(sum(cmath.rect(t.amplitude, t.phase) for t in (one, other)))
            return Finding([one._replace(amplitude=size, phase=phase)], [first, second])
    return None
