"""Decide which tones a window holds, by adding them to a fit one at a time."""

import math
from collections.abc import Callable, Collection, Generator
from dataclasses import dataclass

import numpy as np

from erdo_ros.arrays import Array, ComplexArray
from erdo_ros.observer.periodic.fit import FINE, ROUGH, Fit, Fitter
from erdo_ros.observer.periodic.peaks import (
    SLOW_CYCLES,
    Spectrum,
    slow_tones,
    spectrum_in_angle,
    spectrum_in_time,
)
from erdo_ros.observer.periodic.stack import SAME, Window
from erdo_ros.observer.periodic.tone import Tone

HELD_OUT = 0.2  # of the window: the newest part, which a fit must predict
LARGEST_MISS = 0.2  # of a tone's power, in that part
NEIGHBOURHOOD = 3.0  # cycles in the window; tones that differ by less bend each other's fit
PROMINENCE = 25.0  # times the noise floor; noise gets there about once in a million bins
CANCELLING = 3.0  # times the window's RMS: so large a tone only cancels another

# Close tones raise each other's floor, so among a spectrum's first cycles a peak of less
# prominence is worth a try, if it has this share of the largest tone's amplitude.
_WORTH_A_TRY, _CROWDED_CYCLES, _SLIGHT = 6.0, 40.0, 0.1
_TREND = 0.4  # cycles in the window, with fewer of which a tone is only a trend
_DYNAMIC_RANGE = 5e-3  # of what is searched; a smaller tone waits until the rest is cancelled
_NEGLIGIBLE = 1e-3  # of the whole disturbance
_TAKEN_UP = 0.01  # of a tracked tone: so small a miss beside it needs no search
_MOST_FAILURES = 3  # tones that do not predict, after which a window up to the span is given up
_MARGIN = 1.2  # times as much that a freer model must explain, to replace a plainer one
_LEANING = 0.4  # of the way to the other kind, from which a tone is tried as one of that kind
_GAINS = (0.4, 2.2)  # the model's inertia over the true one, as far as it is believed
# A disturbance that the loop absorbs looks like a heavy joint, so below this gain an echo may
# leave less of the residual than otherwise.
_HEAVY, _ECHO_LEAVES = 0.7, (0.4, 0.1)
_FAINTEST_ECHO = 1e-9  # of the window's power

Step = Generator[None, None, Fit]


@dataclass(frozen=True)
class Scope:
    """What one channel's search may find.

    Attributes:
        max_order: 0 where orders are not looked for.
        span: `history.span`.
        bandwidth: the tracker's widest, rad/s.
        fits_echo: whether our commands may leave an echo that is no part of the disturbance.
        faintest: the least `gain` through which a tone is cancelled.
        gain: from a tone to the stack, at frequencies in rad/s.
        is_allowed: from a frequency in rad/s and an amplitude in the stack.
    """

    in_time: bool
    max_order: float
    max_tones: int
    span: float
    bandwidth: float
    fits_echo: bool
    faintest: float
    gain: Callable[[Array], ComplexArray]
    is_allowed: Callable[[float, float], bool]


class ModelOrder:
    """Given the `gain`, as far as it is known, it fits the whole disturbance afresh.

    That is the joint's true answer to a command over its model's. Without one, it fits what the
    tracker leaves. `differences` is that of `Fitter`.
    """

    def __init__(
        self,
        window: Window,
        scope: Scope,
        gain: float | None = None,
        differences: int | None = None,
        held_out: float = HELD_OUT,
    ) -> None:
        self.window, self.scope, self._differences = window, scope, differences
        self.afresh, self.gain, self._values = gain is not None, gain or 1.0, window.residual
        if self.afresh:
            self._values = window.disturbance - (self.gain - 1.0) * window.command
        self.spread = _spread(self._values)
        self.fitter = self.fitter_of(round((1 - held_out) * len(self._values)))
        self._trend = self.fitter.trend_alone()
        whole = window.disturbance
        self._smallest = 1e-9 * (1.0 + abs(whole[-1])) + max(  # the first term is rounding
            _DYNAMIC_RANGE * _spread(self._trend.residual), _NEGLIGIBLE * _spread(whole)
        )

    def fitter_of(self, count: int) -> Fitter:
        return Fitter(self.window, self._values, count, self._differences, self.scope.gain)

    def shows_a_tone(self, tracked: Collection[Tone]) -> bool:
        """A quick look at what the tracker leaves, for more than it will take up by itself."""
        window, fitter = self.window, self.fitter
        return any(
            self._is_usable(peak)
            and not any(
                peak.amplitude < _TAKEN_UP * old.amplitude * fitter.shown(old)[0]
                for old in tracked
                if abs(window.frequency(peak) - window.frequency(old)) < self.scope.bandwidth
            )
            for spectrum in self.spectra(self._trend).values()
            for peak, _ in spectrum.peaks(2 * PROMINENCE, self._smallest)
        )

    def grow(self) -> Step:
        """Add the residual's largest peak and fit again, while there is one."""
        fitter, fit, has_split = self.fitter, self._trend, False
        is_long = self.window.duration > 1.5 * self.scope.span
        for _ in range(self.scope.max_tones + _MOST_FAILURES + 1):
            if (peak := self._largest_peak(fit)) is None:
                break
            yield
            before, fit = fit, (yield from self._refined([*fit.tones, peak], fit))
            fit = yield from self._try_other_kinds(fit)
            if (neighbour := self._neighbour_of_newest(fit)) is not None:
                if not has_split and fitter.cycles(fit.tones[-1]) < SLOW_CYCLES:
                    has_split, fit = True, (yield from self._split_slow_tones(fit))
                fit = yield from self._try_chirp(before, neighbour, fit)
            is_slight = _MARGIN * fit.cost > before.cost and not is_long
            if not fit.cost < before.cost or (is_slight and self.miss(fit.tones[-1], fit) > 2):
                fit = before
                break
            if self.afresh and self.scope.fits_echo and fit.echo is None:
                fit = yield from self._try_echo(fit)
            yield
            if not is_long and len(fit.tones) > _MOST_FAILURES:
                failures = sum(self.miss(tone, fit) > LARGEST_MISS for tone in fit.tones)
                if failures > _MOST_FAILURES:
                    return fit
        if not (tones := [tone for tone in fit.tones if tone.amplitude > self._smallest]):
            return self._trend
        yield
        return (yield from fitter.refine(tones, FINE, fit.echo is not None))

    def miss(self, tone: Tone, fit: Fit) -> float:
        """What the fit leaves near the tone in the held-out part, as a share of its power there.

        Tones that cancel each other there predict nothing, so what is really there counts too.
        """
        shown = self.fitter.shown(tone)[1][self.fitter.count :]
        power = tone.amplitude**2 * float(np.vdot(shown, shown).real) / len(shown)
        there = CANCELLING**2 * self.fitter.held_out_power(tone, self._trend.residual)
        return self.fitter.held_out_power(tone, fit.residual) / (min(power, there) + 1e-300)

    def gain_of(self, fit: Fit) -> float:
        return self.gain + (fit.echo or 0.0)

    def is_plausible(self, fit: Fit) -> bool:
        return _GAINS[0] < self.gain_of(fit) < _GAINS[1]

    def gap(self, tone: Tone, other: Tone) -> float:
        """By how many cycles the two differ in the fitted entries."""
        if tone.is_order and other.is_order:
            return self.fitter.cycles(Tone(abs(tone.rate - other.rate), True))
        window = self.window
        return self.fitter.cycles(
            Tone(abs(window.frequency(tone) - window.frequency(other)), False)
        )

    def spectra(self, fit: Fit) -> dict[bool, Spectrum]:
        """Of the residual, by whether they are over angle."""
        scope, taper, residual = self.scope, self.fitter.taper, fit.residual[: self.fitter.count]
        in_time = spectrum_in_time(residual, taper, self.window) if scope.in_time else None
        in_angle = spectrum_in_angle(residual, taper, self.window, scope.max_order)
        return {kind: each for kind, each in ((False, in_time), (True, in_angle)) if each}

    def _refined(self, tones: list[Tone], like: Fit) -> Step:
        return self.fitter.refine(tones, ROUGH, like.echo is not None)

    def _largest_peak(self, fit: Fit) -> Tone | None:
        cycles = self.fitter.cycles
        peaks = [
            peak
            for spectrum in self.spectra(fit).values()
            for peak in spectrum.peaks(_WORTH_A_TRY, self._smallest)
        ]
        clear = [tone for tone, prominence in peaks if prominence > PROMINENCE]
        slight = _SLIGHT * max((tone.amplitude for tone in fit.tones + clear), default=math.inf)
        weak = [t for t, _ in peaks if t.amplitude > slight and cycles(t) < _CROWDED_CYCLES]
        ranked = sorted(clear + weak, key=lambda tone: -tone.amplitude)
        firsts = (
            next((it for it in ranked if it.is_order == kind and self._is_usable(it)), None)
            for kind in (False, True)
        )
        largest = [tone for tone in firsts if tone]
        if len(largest) < 2:
            return largest[0] if largest else None
        # The two spectra weigh the entries differently, so their heights do not compare.
        in_time, in_angle = (self.fitter.match(tone, fit.residual) ** 2 for tone in largest)
        return largest[bool(_MARGIN * in_angle > in_time)]

    def _is_usable(self, peak: Tone) -> bool:
        """Where the two kinds cannot be told apart, only the one in time is."""
        return (
            self.fitter.cycles(peak) > _TREND
            and not (peak.is_order and self.scope.in_time and self.window.wobble(peak.rate) < SAME)
            and self.scope.is_allowed(self.window.frequency(peak), peak.amplitude)
        )

    def _try_other_kinds(self, fit: Fit) -> Step:
        """While the speed changes little, a peak does not tell an order from a tone in time."""
        scope, window = self.scope, self.window
        has_moved = self.fitter.cycles(Tone(scope.max_order, True)) > _TREND
        if not (scope.in_time and has_moved and window.keeps_direction):
            return fit
        tones = []
        for tone, (twin, leaning) in zip(fit.tones, self.fitter.other_kinds(fit), strict=True):
            order = tone.rate if tone.is_order else twin.rate
            is_told_apart = order < scope.max_order and window.wobble(order) > SAME
            tones.append(twin if is_told_apart and leaning > _LEANING else tone)
        if tones == fit.tones:
            return fit
        yield
        other = yield from self._refined(tones, fit)
        loses_an_order = sum(t.is_order for t in tones) < sum(t.is_order for t in fit.tones)
        saves, left = fit.cost - other.cost, other.cost
        return other if saves > (_MARGIN - 1) * left * loses_an_order else fit

    def _neighbour_of_newest(self, fit: Fit) -> int | None:
        """The largest tone in time that lies near the newest one."""
        *others, newest = fit.tones
        near = (
            index
            for index, other in enumerate(others)
            if not (other.is_order or newest.is_order) and self.gap(newest, other) < NEIGHBOURHOOD
        )
        return max(near, key=lambda index: others[index].amplitude, default=None)

    def _split_slow_tones(self, fit: Fit) -> Step:
        """Added one by one, close slow tones settle on wrong rates. Guess them all at once."""
        is_slow = [not it.is_order and self.fitter.cycles(it) < SLOW_CYCLES for it in fit.tones]
        yield
        tones = [tone for tone, slow in zip(fit.tones, is_slow, strict=True) if not slow]
        tones += slow_tones(fit.residual + fit.waves[is_slow].real.sum(axis=0), self.window.spacing)
        yield
        guess = (yield from self._refined(tones, fit)) if tones else fit
        return guess if guess.cost < fit.cost else fit

    def _try_chirp(self, before: Fit, index: int, split: Fit) -> Step:
        """A tone that seems to have a neighbour may be a single one whose frequency changes."""
        tones = list(before.tones)
        if tones[index].chirp or tones[index].is_order:
            return split
        tones[index] = tones[index]._replace(chirp=1e-9)
        yield
        chirped = yield from self._refined(tones, before)
        return chirped if chirped.cost < min(_MARGIN * split.cost, before.cost) else split

    def _try_echo(self, fit: Fit) -> Step:
        """Fit the echo of a wrong inertia, if that is plausible and explains most of the rest."""
        (echo,), saved = self.fitter.shares(fit, self.window.command[None])
        if not (self.is_plausible(fit._replace(echo=echo)) and saved > _ECHO_LEAVES[0] * fit.cost):
            return fit
        yield
        echoed = yield from self.fitter.refine(fit.tones, ROUGH, True)
        explains = echoed.cost < _ECHO_LEAVES[self.gain_of(echoed) < _HEAVY] * fit.cost
        is_shown = fit.cost - echoed.cost > _FAINTEST_ECHO * self._trend.cost
        return echoed if explains and is_shown and self.is_plausible(echoed) else fit


def _spread(values: Array) -> float:
    """The standard deviation, at a fraction of numpy's overhead."""
    centred = values - values.sum() / len(values)
    return math.sqrt(centred.dot(centred) / len(values))
