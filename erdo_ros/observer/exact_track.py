"""A track that learns sooner and more precisely where the signal is clean."""

import math
from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from erdo_ros.arrays import Array, Mask
from erdo_ros.observer.exact_fit import ExactFit
from erdo_ros.observer.grid import Stretch, window_gain
from erdo_ros.observer.tone_fit import FEWEST_CYCLES, Fit, Spectrum, ToneModel
from erdo_ros.observer.tone_guess import MOST_CYCLES, guess_rates
from erdo_ros.observer.tone_track import CONVERGED, ToneTrack

_YOUTH = 0.25  # of a span, for which a track stays young after its stretch is full
_EXACT_STEPS = 3
_LINEAR = 1.0  # rad; after a longer step the residual says nothing
# Distances between rates, in bins: cycles a stretch.
_STILL, _CONFIRMED, _KNOWN, _AROUND = 0.03, 0.05, 0.2, 3.0


class ExactTrack(ToneTrack):
    """On a signal that is more than tones and the sensor's noise, it does as `ToneTrack` does.

    Attributes:
        exact_fit: the newest, if there are tones, whether or not it left only noise.
    """

    def __init__(self, most_tones: int, differences: int) -> None:
        """`differences` says how often the sensor's noise was differenced to give the signal."""
        super().__init__(most_tones, slowest_rate=0.0, may_drift=True)
        self._differences = differences

    def forget(self) -> None:
        super().forget()
        self.exact_fit: ExactFit | None = None
        self._first_place = math.inf

    def refit(self, stretch: Stretch) -> Iterator[None]:
        self._first_place = min(self._first_place, stretch.start)
        self.exact_fit, self.is_exact, self._guess = None, False, np.zeros(0)
        yield from super().refit(stretch)

    def _search(self, stretch: Stretch) -> Generator[None, None, tuple[Fit, Spectrum]]:
        fit, spectrum = yield from super()._search(stretch)
        is_young = stretch.start - self._first_place < _YOUTH * stretch.length
        slow = self._are_slow(self.model)
        if not is_young or (slow.any() and self._trusted(self.model)[slow].all()):
            return fit, spectrum
        yield
        self._guess = self._guess_slow_rates(stretch)
        yield
        model, standings = self.model, self._standings
        if not self._start_from(self._guess):
            return fit, spectrum
        rival, left = yield from self._refine(stretch)
        band = spectrum.rates < self._guess.max() + _AROUND * self._bin
        if left.power[band].sum() < spectrum.power[band].sum():
            return rival, left
        self.model, self._standings, self._fit, self.spectrum = model, standings, fit, spectrum
        return fit, spectrum

    def _spectrum_of(self, fit: Fit) -> Spectrum:
        spectrum = fit.spectrum()
        spectrum.floor = np.maximum(spectrum.floor, _sensor_floor(spectrum, fit, self._differences))
        return spectrum

    def _are_slow(self, model: ToneModel) -> Mask:
        return model.rates < MOST_CYCLES * self._bin

    def _guess_slow_rates(self, stretch: Stretch) -> Array:
        fast = self.model.keeping(~self._are_slow(self.model))
        rates = guess_rates(stretch.values - fast.tones(stretch.places), self._differences)
        cycles = rates * (len(stretch.values) / math.tau)
        return cycles[(cycles > FEWEST_CYCLES) & (cycles < MOST_CYCLES)] * self._bin

    def _start_from(self, rates: Array) -> bool:
        """Put these in place of the slow tones. False if they are nothing new, or too many."""
        are_slow = self._are_slow(self.model)
        slow, model = self.model.keeping(are_slow), self.model.keeping(~are_slow)
        known = np.abs(rates[:, None] - slow.rates) < _KNOWN * self._bin
        if known.any(axis=1).all() or len(model.rates) + len(rates) > self._most_tones:
            return False
        for rate, near in zip(rates.tolist(), known, strict=True):
            same = set(slow.labels[near].tolist()) - set(model.labels.tolist())
            model = model.adding(min(same) if same else next(self._labels), rate, 0j)
        # An unproven chirp may only have stood in for a tone that was missing.
        pairs = zip(model.labels.tolist(), self.standings(model), strict=True)
        self._standings = {label: replace(old, drifting=old.foresees_drift) for label, old in pairs}
        self.model = model
        return True

    def _polish(self, stretch: Stretch, before: ToneModel) -> Iterator[None]:
        model = self.model
        for _ in range(_EXACT_STEPS):
            yield
            fit = ExactFit(model, stretch, self._differences)
            self.exact_fit = self.exact_fit or fit
            model, change = fit.step(self._drifting)
            if not self._plausible(model, stretch).all():
                break
            if change < _LINEAR:
                if not fit.leaves_only_noise:
                    break
                self.model, self.exact_fit, self.is_exact = model, fit, True
            if change < CONVERGED:
                break
        self._corroborate(before)

    def _corroborate(self, before: ToneModel) -> None:
        """Spare several slow tones their trial if this fit, the last one and the guess agree."""
        slow = self.model.keeping(self._are_slow(self.model))
        rates, earlier = np.sort(slow.rates), np.sort(before.rates[self._are_slow(before)])
        if not 1 < len(rates) == len(earlier) == len(self._guess) or rates[0] < self._bin:
            return
        moved, differs = np.abs(rates - [earlier, self._guess]).max(axis=1) / self._bin
        if moved < _STILL and differs < _CONFIRMED:
            for standing in self.standings(slow):
                standing.vouch(miss=(math.tau * float(max(moved, differs))) ** 2)


def _sensor_floor(spectrum: Spectrum, fit: Fit, differences: int) -> Array:
    """What the noise in the band's upper half implies for the lower half.

    Differenced noise rises so steeply that a floor taken nearby is too low. Chance peaks then pass
    for tones, and fitting them lowers it further.
    """
    turns, half = spectrum.rates * fit.stretch.spacing, len(spectrum.rates) // 2
    shape = (turns**differences * window_gain(turns)) ** 2
    ratios = spectrum.power[half:] / shape[half:]
    median = np.partition(ratios, half // 2)[half // 2]
    shape[half:] = 0.0
    return shape * (median / math.log(2.0))
