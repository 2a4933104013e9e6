"""Cross-validate a window's fit. Any smooth signal can be fitted, so a tone has to predict."""

import cmath
import math
from collections.abc import Generator, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from erdo_ros.arrays import Array
from erdo_ros.observer.periodic.fit import FINE, Fit, Fitter
from erdo_ros.observer.periodic.model_order import (
    CANCELLING,
    HELD_OUT,
    LARGEST_MISS,
    NEIGHBOURHOOD,
    PROMINENCE,
    ModelOrder,
)
from erdo_ros.observer.periodic.stack import ALIKE, BAND, SAME
from erdo_ros.observer.periodic.tone import Tone

_CONVINCING_CYCLES = 12.0  # with fewer, the miss that is allowed falls with their square
_FEWEST_CYCLES = 0.8, 2.5  # in a window of about `history.span` or more; in a shorter one
ABOUT_THE_SPAN = 0.65
_HELPS, _HIGHEST_HARMONIC = 0.8, 6  # the miss that is allowed to a harmonic, up to this one
_RESOLUTION = 0.25  # cycles in the window; tones that differ by less are not told apart
_MATCH = 0.1  # likewise, for a fitted tone to be the same as a tracked one
_IMPROVEMENT = 0.1  # of the tracker's own miss, which a new fit must beat to replace it
OUSTS = 2.0  # times the smallest tone's amplitude, for a new one to take its place
_EXACT = 0.01  # a miss so small that the fit's rate is surer than the tracker's
_LOST = 0.05  # of a tone's power: a tracker that misses this much has lost it


class Finding(NamedTuple):
    """What a window has shown.

    Attributes:
        tones: the new ones, in terms of the command.
        replaced: the places of the tracked tones that they replace.
        is_complete: whether every tone that was fitted predicted too.
        gain: that of `ModelOrder`, unless this fit knows better.
    """

    tones: Sequence[Tone] = ()
    replaced: Sequence[int] = ()
    is_complete: bool = False
    gain: float = 1.0


class Validation:
    """`tracked` holds the tracker's tones, by place."""

    def __init__(self, model: ModelOrder, tracked: dict[int, Tone]) -> None:
        self._model, self._tracked = model, tracked
        self._window, self._scope, self._fitter = model.window, model.scope, model.fitter

    def run(self, may_replace: bool) -> Generator[None, None, Finding]:
        model, tracked = self._model, self._tracked
        fit = yield from model.grow()
        if fit.tones:
            yield
        passed = self._predicting(fit)
        failed = [tone for tone in fit.tones if tone not in passed]
        passed = self._with_a_place(passed)
        if not passed:
            return Finding(is_complete=not failed, gain=model.gain)
        yield
        replaced = self._replaced(fit, passed, failed, may_replace) if model.afresh else []
        staying = [old for place, old in tracked.items() if place not in replaced]
        new = [tone for tone in passed if self._is_apart(tone, staying)]
        if not new:
            return Finding((), (), not failed, model.gain if failed else model.gain_of(fit))
        yield
        whole = model.fitter_of(len(self._window.times))
        final = yield from whole.refine(fit.tones, FINE, fit.echo is not None)
        pairs = [pair for pair in zip(fit.tones, final.tones, strict=True) if pair[0] in new]
        holds = (self._agree(*pair, whole) and self._is_apart(pair[1], staying) for pair in pairs)
        if not (model.is_plausible(final) and all(holds)):
            return Finding(gain=model.gain)
        gain = model.gain_of(final)
        tones = [
            self._prefer_order(tone, final, whole)._replace(
                amplitude=tone.amplitude / (gain * whole.shown(tone)[0])
            )
            for _, tone in pairs
        ]
        return Finding(tones, replaced, not failed, gain)

    def _predicting(self, fit: Fit) -> list[Tone]:
        """The tones that predict, unless they lean on a neighbour that does not."""
        model = self._model
        if not model.is_plausible(fit):
            return []
        floors = model.spectra(fit) if fit.tones else {}
        sound = [
            tone
            for tone in fit.tones
            if tone.is_order in floors
            and tone.amplitude**2 > PROMINENCE * floors[tone.is_order].floor(tone.rate)
            and self._is_sound(tone, fit)
        ]
        misses = {tone: model.miss(tone, fit) for tone in sound}
        proven = [tone for tone in sound if misses[tone] < self._allowed_miss(tone)]
        bases = [*proven, *self._tracked.values()]
        # A harmonic's rate is no free choice, so it only has to help.
        self._harmonics = [t for t in sound if misses[t] < _HELPS and self._is_harmonic(t, bases)]
        failed = [tone for tone in fit.tones if tone not in proven + self._harmonics]

        def leans(tone: Tone, other: Tone) -> bool:
            slight = tone.amplitude * min(self._fitter.cycles(tone) / 4, 1.0) ** 2
            return model.gap(tone, other) < NEIGHBOURHOOD and other.amplitude >= slight

        return [
            tone
            for tone in fit.tones
            if tone in self._harmonics or not any(leans(tone, other) for other in failed)
        ]

    def _with_a_place(self, tones: list[Tone]) -> list[Tone]:
        """Those that are tracked, find a free place, or are large enough to take one."""
        tracked = self._tracked.values()
        free = self._scope.max_tones - len(tracked)
        least = OUSTS * min((old.amplitude for old in tracked), default=math.inf)
        sizes = {it: it.amplitude / self._fitter.shown(it)[0] for it in tones}
        new = sorted((it for it in tones if self._is_apart(it, tracked)), key=lambda it: -sizes[it])
        return [tone for tone in tones if tone not in new[free:] or sizes[tone] > least]

    def _is_harmonic(self, tone: Tone, bases: Iterable[Tone]) -> bool:
        return any(
            2 <= (times := round(tone.rate / base.rate)) <= _HIGHEST_HARMONIC
            and self._model.gap(tone, base._replace(rate=times * base.rate)) < _RESOLUTION
            for base in bases
            if base.is_order == tone.is_order
        )

    def _is_sound(self, tone: Tone, fit: Fit) -> bool:
        model, window = self._model, self._window
        for other in fit.tones:
            if other is not tone and model.gap(tone, other) < _RESOLUTION:
                order = tone if tone.is_order else other
                if other.is_order == tone.is_order or window.wobble(order.rate) < ALIKE:
                    return False
        return (
            self._covers(tone)
            and tone.amplitude < CANCELLING * model.spread
            and self._scope.is_allowed(window.frequency(tone), tone.amplitude)
            and self._fitter.shown(tone)[0] > self._scope.faintest
            and not self._is_sideband(tone)
        )

    def _is_sideband(self, tone: Tone) -> bool:
        """Under a speed that repeats, an order has lines in time. The tracker misses none."""
        tracked = self._tracked.values()
        if tone.is_order or not any(old.is_order for old in tracked):
            return False
        missed = self._fitter.held_out_power(tone, self._window.residual)
        return 2 * missed < tone.amplitude**2 and self._is_apart(tone, tracked)

    def _allowed_miss(self, tone: Tone) -> float:
        cycles = self._fitter.cycles(tone)
        if tone.is_order:  # a joint that has stopped puts no prediction to the test
            tried = tone.rate * np.ptp(self._window.angles[self._fitter.count :]) / math.tau
            cycles = min(cycles, 2 * tried / HELD_OUT)
        return min(LARGEST_MISS, (cycles / _CONVINCING_CYCLES) ** 2)

    def _agree(self, tried: Tone, final: Tone, whole: Fitter) -> bool:
        """Whether the held-out part left the tone as it was. Slow ones can err and cancel out."""
        end = (self._window.times, self._window.angles)[tried.is_order][-1]
        before, after = (
            cmath.rect(tone.amplitude / fitter.shown(tone)[0], tone.phase_at(end))
            for tone, fitter in ((tried, self._fitter), (final, whole))
        )
        allowed = _HELPS if tried in self._harmonics else 2 * self._allowed_miss(tried)
        return abs(after - before) ** 2 < allowed * abs(before) ** 2

    def _replaced(
        self, fit: Fit, passed: list[Tone], failed: list[Tone], may_replace: bool
    ) -> list[int]:
        """The tracked tones that this window knows better."""
        model, window, tracked = self._model, self._window, self._tracked
        rivals = {
            place: old
            for place, old in tracked.items()
            if self._covers(old) and all(model.gap(old, tone) > 1.0 for tone in failed)
        }
        unmatched = [tone for tone in passed if not self._has_twin(tone, tracked.values())]
        adds = any(self._is_apart(tone, tracked.values()) for tone in unmatched)
        is_astray = any(not it.chirp and model.miss(it, fit) < _EXACT for it in unmatched)
        if not (rivals and (adds or is_astray or may_replace)):
            return []
        near = [*passed, *rivals.values()]
        ours, theirs = self._misses(fit, failed, near)
        # Where the fit does no better than the tracker, the tracker's longer memory is worth more.
        is_worse = dict(zip(rivals, (theirs > 2 * ours)[len(passed) :].tolist(), strict=True))
        rivals = {
            at: old for at, old in rivals.items() if is_worse[at] or not self._has_twin(old, passed)
        }
        if ours.sum() < _IMPROVEMENT * theirs.sum():
            slowest = min(map(window.frequency, passed))
            if all(
                at in is_worse or window.frequency(old) > slowest for at, old in tracked.items()
            ):
                return list(rivals)
            # What the tracker misses of a tone that is too slow for this window leaks into these.
            if theirs.sum() > _LOST * sum(tone.amplitude**2 for tone in passed):
                return [at for at, old in rivals.items() if not self._has_twin(old, passed)]
        if adds and 2 * ours.sum() < theirs.sum():  # the new tone has been disturbing the others
            return [at for at, old in rivals.items() if any(model.gap(old, t) < 1 for t in passed)]
        return []

    def _misses(self, fit: Fit, failed: list[Tone], near: list[Tone]) -> tuple[Array, Array]:
        """The power that the fit and the tracker leave near each tone, in the held-out part."""
        window, fitter, tracked = self._window, self._fitter, self._tracked.values()
        unused = [tone in failed and self._is_apart(tone, tracked) for tone in fit.tones]
        sent = window.command + window.disturbance - window.residual
        ours, theirs = (
            np.array([fitter.held_out_power(it, left - left[fitter.count :].mean()) for it in near])
            for left in (
                fit.residual + fit.waves[unused].real.sum(axis=0),
                window.residual - (self._model.gain_of(fit) - 1.0) * sent,
            )
        )
        return ours, theirs

    def _has_twin(self, tone: Tone, others: Iterable[Tone]) -> bool:
        return any(self._model.gap(tone, other) < _MATCH for other in others)

    def _is_apart(self, tone: Tone, tracked: Iterable[Tone]) -> bool:
        """Whether it is more than a sideband of a tracked tone, which that one's loop follows."""
        window = self._window
        for old in tracked:
            frequency = window.frequency(old)
            swept = tone.chirp * (old.origin - tone.origin) * (not old.is_order)  # since the window
            gap = min(abs(window.frequency(tone) + more - frequency) for more in (0.0, swept))
            if gap < min(self._scope.bandwidth, frequency / 4) and (
                old.is_order == tone.is_order
                or window.wobble((old if old.is_order else tone).rate) < 4 * ALIKE
            ):
                return False
        return True

    def _covers(self, tone: Tone) -> bool:
        """Whether the window can show this tone."""
        window = self._window
        is_short = window.duration < ABOUT_THE_SPAN * self._scope.span
        is_in_band = window.frequency(tone) * window.spacing < math.tau * BAND
        return is_in_band and self._fitter.cycles(tone) > _FEWEST_CYCLES[is_short]

    def _prefer_order(self, tone: Tone, fit: Fit, whole: Fitter) -> Tone:
        """A tone that may as well be an order is taken for one, whose phase can be remembered."""
        window = self._window
        speed = window.mean_speed(whole.taper)
        if tone.is_order or tone.chirp or not tone.rate < abs(speed) * self._scope.max_order:
            return tone
        origin, phase = float(whole.taper.dot(window.angles)), math.copysign(1, speed) * tone.phase
        order = Tone(tone.rate / abs(speed), True, tone.amplitude, phase, origin)
        hidden = math.sqrt(whole.taper.dot(fit.residual**2)) / (2 * tone.amplitude)  # in the noise
        return order if window.wobble(order.rate) < min(max(hidden, SAME), ALIKE) else tone
