"""Decide which tones a window holds, by adding them to a fit one at a time."""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass

import numpy as np

from erdo_ros.arrays import Array, ComplexArray
from erdo_ros.observer.periodic.fit import Fit, Fitter
from erdo_ros.observer.periodic.peaks import (
    SLOW_CYCLES,
    Spectrum,
    spectrum_in_angle,
    spectrum_in_time,
    slow_tones,
)
from erdo_ros.observer.periodic.stack import Window
from erdo_ros.observer.periodic.tone import Tone

HELD_OUT = 0.2  # of the window: the newest part, which a fit must predict
LARGEST_MISS = 0.2  # of a tone's power, in that part
NEIGHBOURHOOD = 3.0  # cycles in the window; tones that differ by less bend each other's fit
PROMINENCE = 25.0  # times the noise floor; noise gets there about once in a million bins
_WORTH_A_TRY = 6.0  # likewise, beside a first tone. Close tones raise each other's floor.
_FOR_AN_ORDER = 1.2  # times as much that a tone in time must explain, to be taken in its place
_DYNAMIC_RANGE = 5e-3  # of what is searched; a smaller tone waits until the rest is cancelled
_NEGLIGIBLE = 1e-3  # of the whole disturbance
_MOST_FAILURES = 3  # tones that do not predict, after which the window is given up
_GAINS = (0.4, 2.2)  # the model's inertia over the true one, as far as it is believed
_ECHO_LEAVES = 0.4, 0.1  # of the residual, at most, for a wrong inertia to be believed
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
        gain: from a tone to the stack, at frequencies in rad/s.
        is_allowed: from a frequency in rad/s and an amplitude in the stack.
    """

    in_time: bool
    max_order: float
    max_tones: int
    span: float
    bandwidth: float
    fits_echo: bool
    gain: Callable[[Array], ComplexArray]
    is_allowed: Callable[[float, float], bool]


class ModelOrder:
    """Given the `gain`, as far as it is known, it fits the whole disturbance afresh.

    That is the joint's true answer to a command over its model's. Without one, it fits what the
    tracker leaves. `differences` is that of `Fitter`.
    """

    def __init__(
        self, window: Window, scope: Scope, gain: float | None, differences: int | None
    ) -> None:
        self.window, self.scope, self._differences = window, scope, differences
        self.afresh, self.gain, self._values = gain is not None, gain or 1.0, window.residual
        if self.afresh:
            self._values = window.disturbance - (self.gain - 1.0) * window.command
        self.spread = float(self._values.std())
        self.fitter = self.fitter_of(round((1 - HELD_OUT) * len(self._values)))

    def fitter_of(self, count: int) -> Fitter:
        return Fitter(self.window, self._values, count, self._differences, self.scope.gain)

    def grow(self) -> Step:
        """Add the residual's largest peak and fit again, while there is one."""
        fitter, whole = self.fitter, self.window.disturbance
        empty = fit = yield from fitter.refine([], 0, False)
        smallest = max(_DYNAMIC_RANGE * float(fit.residual.std()), _NEGLIGIBLE * float(whole.std()))
        smallest += 1e-9 * (1.0 + abs(whole[-1]))  # rounding
        has_split = False
        for _ in range(self.scope.max_tones + 4):
            fits = []
            for peak in self._largest_peaks(fit, smallest):
                yield
                fits.append((yield from fitter.refine([*fit.tones, peak], 5, fit.echo is not None)))
            gains = [
                (fit.cost - each.cost) * _FOR_AN_ORDER ** each.tones[-1].is_order for each in fits
            ]
            better = fits[int(np.argmax(gains))] if fits else fit
            if not better.cost < fit.cost:
                break
            fit, before = better, fit
            if (neighbour := self._neighbour_of_newest(fit)) is not None:
                if not has_split and fitter.cycles(fit.tones[-1]) < SLOW_CYCLES:
                    has_split, fit = True, (yield from self._split_slow_tones(fit))
                if not before.tones[neighbour].chirp:
                    fit = yield from self._try_chirp(before, neighbour, fit)
            if self.afresh and self.scope.fits_echo and fit.echo is None:
                fit = yield from self._try_echo(fit, empty)
            misses = (self.miss(tone, fit) for tone in fit.tones)
            is_long = (
                len(whole) * self.window.spacing > 1.5 * self.scope.span
            )  # and seldom searched
            if not is_long and len(fit.tones) > _MOST_FAILURES < sum(
                miss > LARGEST_MISS for miss in misses
            ):
                break
        if tones := [tone for tone in fit.tones if tone.amplitude > smallest]:
            yield
        return (yield from fitter.refine(tones, 9, fit.echo is not None)) if fit.tones else fit

    def miss(self, tone: Tone, fit: Fit) -> float:
        """What the fit leaves near the tone in the held-out part, as a share of its power there."""
        shown = self.fitter.shown(tone)[1][self.fitter.count :]
        power = tone.amplitude**2 * float(np.vdot(shown, shown).real) / len(shown)
        return self.fitter.held_out_power(tone, fit.residual) / (power + 1e-300)

    def gain_of(self, fit: Fit) -> float:
        return self.gain + (fit.echo or 0.0)

    def is_plausible(self, fit: Fit) -> bool:
        return _GAINS[0] < self.gain_of(fit) < _GAINS[1]

    def gap(self, tone: Tone, other: Tone) -> float:
        """By how many cycles the two differ in the fitted entries."""
        if tone.is_order and other.is_order:
            return self.fitter.cycles(tone._replace(rate=abs(tone.rate - other.rate)))
        window = self.window
        gap = abs(window.frequency(tone) - window.frequency(other))
        return gap * window.spacing * self.fitter.count / math.tau

    def spectra(self, fit: Fit) -> dict[bool, Spectrum]:
        """Of the residual, by whether they are over angle."""
        scope, taper, residual = self.scope, self.fitter.taper, fit.residual[: self.fitter.count]
        in_time = spectrum_in_time(residual, taper, self.window) if scope.in_time else None
        in_angle = spectrum_in_angle(residual, taper, self.window, scope.max_order)
        return {kind: each for kind, each in ((False, in_time), (True, in_angle)) if each}

    def _largest_peaks(self, fit: Fit, smallest: float) -> list[Tone]:
        """One of each kind, unless one is clearly the larger or they cannot be told apart."""
        scope, fitter, window = self.scope, self.fitter, self.window
        spectra = self.spectra(fit).values()
        # Among its first cycles a spectrum is crowded, and a weak peak there is worth a try.
        kinds = [spectrum.peaks(_WORTH_A_TRY) for spectrum in spectra]
        clear = {peak for spectrum in spectra for peak in spectrum.peaks(PROMINENCE)}
        slight = 0.1 * max((tone.amplitude for tone in (*fit.tones, *clear)), default=math.inf)
        kinds = [
            [p for p in peaks if p in clear or (p.amplitude > slight and fitter.cycles(p) < 40)]
            for peaks in kinds
        ]
        largest = []
        for peaks in kinds:
            usable = (
                peak for peak in peaks if peak.amplitude > smallest and fitter.cycles(peak) > 0.4
            )
            allowed = (
                peak for peak in usable if scope.is_allowed(window.frequency(peak), peak.amplitude)
            )
            if peak := next(allowed, None):
                largest.append(peak)
        if len(largest) == 2 and window.is_steady_for(16 * largest[1].rate):
            return largest[:1]
        return [peak for peak in largest if 2 * peak.amplitude > max(p.amplitude for p in largest)]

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
        fitter = self.fitter
        is_slow = [not tone.is_order and fitter.cycles(tone) < SLOW_CYCLES for tone in fit.tones]
        yield
        tones = [tone for tone, slow in zip(fit.tones, is_slow, strict=True) if not slow]
        tones += slow_tones(fit.residual + fit.waves[is_slow].sum(axis=0), self.window.spacing)
        yield
        guess = yield from fitter.refine(tones, 5, fit.echo is not None)
        return guess if guess.cost < fit.cost else fit

    def _try_chirp(self, before: Fit, index: int, split: Fit) -> Step:
        """A tone that seems to have a neighbour may be a single one whose frequency changes."""
        tones = list(before.tones)
        tones[index] = tones[index]._replace(chirp=1e-9)
        yield
        chirped = yield from self.fitter.refine(tones, 5, before.echo is not None)
        return chirped if chirped.cost < min(1.2 * split.cost, before.cost) else split

    def _try_echo(self, fit: Fit, whole: Fit) -> Step:
        """Fit the echo of a wrong inertia, if that is plausible and explains most of the rest."""
        linear = yield from self.fitter.refine(fit.tones, 0, True)
        if not (self.is_plausible(linear) and linear.cost < 0.7 * fit.cost):
            return fit
        yield
        echoed = yield from self.fitter.refine(fit.tones, 3, True)
        # A disturbance that the loop absorbs looks like a heavy joint, so that takes more proof.
        left = _ECHO_LEAVES[self.gain_of(echoed) < 0.7]
        is_shown = fit.cost - echoed.cost > _FAINTEST_ECHO * whole.cost
        return (
            echoed
            if echoed.cost < left * fit.cost and is_shown and self.is_plausible(echoed)
            else fit
        )
