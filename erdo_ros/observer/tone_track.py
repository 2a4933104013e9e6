"""One channel's tones in one span of the stack, followed from fit to fit."""

import itertools
import math
from collections.abc import Generator, Iterator

import numpy as np

from erdo_ros.arrays import Array, Mask
from erdo_ros.observer.grid import BAND, Stretch
from erdo_ros.observer.tone_fit import FEWEST_CYCLES, Fit, Regression, Spectrum, ToneModel
from erdo_ros.observer.tone_trial import Standing, try_model

FEWEST_ENTRIES = 32
CONVERGED = 0.02  # rad; what such a step leaves is of the order of its square

_ITERATIONS = 6
_ADDITIONS = 3  # in one pass
_FOUND, _KEPT, _OBVIOUS = 20.0, 10.0, 300.0  # a tone's power over the noise floor
_SMALLEST = 3e-3  # of the largest tone; below it a peak may be an alias or leakage
_ABSENT = 0.1  # of a tone's amplitude
_CLEAN = 1e-5  # of a tone's power
_PROVEN = 1e-2  # a miss below which a tone is no splinter
_CHIRP_FOUND, _CHIRP_KEPT = 12.0, 4.0  # squared standard deviations
# Distances between tones, in bins: cycles a stretch.
_TWINS, _HARMONIC, _SAME, _NEIGHBOURS, _NEARBY = 0.25, 0.4, 0.5, 1.2, 3.0


class ToneTrack:
    """Methods that are generators yield between short slices of work.

    Attributes:
        length: of the stretch that `model` was fitted to.
        is_exact: whether it is known to leave only the sensor's noise there.
        spectrum: of what it left there.
        min_eigenvalue: how well that stretch tells the trusted tones apart; None before a fit.
    """

    def __init__(self, most_tones: int, slowest_rate: float, may_drift: bool) -> None:
        self._most_tones, self._slowest_rate, self._may_drift = most_tones, slowest_rate, may_drift
        self._labels = itertools.count()
        self.forget()

    def forget(self) -> None:
        self.model = ToneModel.empty()
        self._standings: dict[int, Standing] = {}
        self.length, self.is_exact = 0.0, False
        self.min_eigenvalue: float | None = None
        self._fit: Fit | None = None
        self.spectrum: Spectrum | None = None

    def standings(self, model: ToneModel | None = None) -> list[Standing]:
        """Of each tone of the newest model, or of an earlier one."""
        labels = (model or self.model).labels.tolist()
        return [self._standings.get(label) or Standing() for label in labels]

    @property
    def is_settled(self) -> bool:
        """Whether another fit would only say the same."""
        return all(standing.is_settled for standing in self._standings.values())

    @property
    def trusts_largest(self) -> bool:
        sizes = np.abs(self.model.phasors)
        return bool(len(sizes)) and self.standings()[sizes.argmax()].trusted

    def judge(self, earlier: ToneModel, unseen: Stretch, novelty: float) -> Array:
        return try_model(earlier, self.standings(earlier), unseen, novelty)

    def regress(self, signal: Array) -> Regression | None:
        """See `Fit.regress`. `signal` spans the stretch of the newest fit."""
        return None if self._fit is None else self._fit.regress(signal)

    def rules_out(self, rate: float, amplitude: float) -> bool:
        """Whether the stretch would show such a tone beside the trusted ones, and does not."""
        spectrum = self.spectrum
        if spectrum is None or not self._bin < rate < spectrum.rates[-1]:
            return False
        unproven = ~self._trusted(self.model)
        near = self.model.phasors[
            unproven & (np.abs(self.model.rates - rate) < _NEARBY * self._bin)
        ]
        left = spectrum.power[np.abs(spectrum.rates - rate) < self._bin].max()
        return bool(np.sum(np.abs(near) ** 2) + left < (_ABSENT * amplitude) ** 2)

    def refit(self, stretch: Stretch) -> Iterator[None]:
        """Follow the tones onto this stretch, add new ones, and drop those that have gone."""
        self.length = stretch.length
        self.model = before = self.model.moved_to(stretch.centre)
        fit, spectrum = yield from self._search(stretch)
        for additions in range(_ADDITIONS):
            # A first peak may be faint. Further ones in the same pass must be obvious.
            if not self._add_peak(spectrum, _OBVIOUS if additions else _FOUND):
                break
            fit, spectrum = yield from self._refine(stretch)
        if not len(self.model.rates):
            self.min_eigenvalue = 1.0
            return
        yield
        if self._keep(self._audible(spectrum) & ~self._splinters(spectrum)):
            fit, spectrum = yield from self._refine(stretch)
        if self._may_drift and self._choose_chirps(fit, spectrum):
            fit, spectrum = yield from self._refine(stretch)
        yield from self._polish(stretch, before)
        rates = dict(zip(before.labels.tolist(), before.rates.tolist(), strict=True))
        noise = spectrum.floor_at(self.model.rates) / (np.abs(self.model.phasors) ** 2 + 1e-300)
        tones = (self.model.labels.tolist(), self.model.rates.tolist(), noise.tolist())
        for label, rate, share in zip(*tones, strict=True):
            if abs(rate - rates.get(label, rate)) > _SAME * self._bin:
                self._standings[label] = Standing()  # it has become another tone
            self._standings[label].noise = share
        self._mark_harmonics()
        self.min_eigenvalue = fit.min_eigenvalue(self._trusted(fit.model))

    def _search(self, stretch: Stretch) -> Generator[None, None, tuple[Fit, Spectrum]]:
        """The fit to which further peaks are added."""
        return self._refine(stretch)

    def _polish(self, stretch: Stretch, before: ToneModel) -> Iterator[None]:
        """Improve the model, now that its tones are chosen."""
        return iter(())

    def _spectrum_of(self, fit: Fit) -> Spectrum:
        return fit.spectrum()

    @property
    def _drifting(self) -> Mask:
        return np.array([standing.drifting for standing in self.standings()], dtype=bool)

    @property
    def _bin(self) -> float:
        return math.tau / self.length

    def _trusted(self, model: ToneModel) -> Mask:
        return np.array([standing.trusted for standing in self.standings(model)], dtype=bool)

    def _mark_harmonics(self) -> None:
        tones = list(zip((self.model.rates / self._bin).tolist(), self.standings(), strict=True))
        bases = [cycles for cycles, standing in tones if standing.proven and cycles > _NEARBY]
        for cycles, standing in tones:
            standing.is_harmonic = any(
                cycles > 1.5 * base and abs(math.remainder(cycles, base)) < _HARMONIC
                for base in bases
            )

    def _near_an_older(self, rates: Array, bins: float) -> Mask:
        near = np.abs(rates[:, None] - rates) < bins * self._bin
        return near.argmax(axis=1) < np.arange(len(rates)) if len(rates) else rates > 0

    def _refine(self, stretch: Stretch) -> Generator[None, None, tuple[Fit, Spectrum]]:
        fit = None
        for _ in range(_ITERATIONS):
            yield
            fit = Fit(self.model, stretch)
            self.model, change = fit.step(self._drifting)
            if self._keep(self._plausible(self.model, stretch)):
                fit = None
            elif change < CONVERGED:
                break
        yield
        self._fit = fit = fit or Fit(self.model, stretch)
        self.spectrum = self._spectrum_of(fit)
        return fit, self.spectrum

    def _keep(self, kept: Mask) -> bool:
        """Drop the other tones. True if there were any."""
        if kept.all():
            return False
        lost = self.model.rates[~kept & self._trusted(self.model)]
        for rate, standing in zip(self.model.rates.tolist(), self.standings(), strict=True):
            if np.any(np.abs(lost - rate) < _NEIGHBOURS * self._bin):
                standing.miss = 1.0  # it has taken over its neighbour's part, and is bent by that
        for label in self.model.labels[~kept].tolist():
            del self._standings[label]
        self.model = self.model.keeping(kept)
        return True

    def _plausible(self, model: ToneModel, stretch: Stretch) -> Mask:
        """Within the band, of a size that the data has, and not a twin of an older tone."""
        cycles = model.rates / self._bin
        in_band = (cycles > 0.5 * FEWEST_CYCLES) & (cycles < 1.1 * BAND * len(stretch.values))
        in_scale = np.abs(model.phasors) <= 10 * stretch.spread
        return in_band & in_scale & ~self._near_an_older(model.rates, _TWINS)

    def _audible(self, spectrum: Spectrum) -> Mask:
        power = np.abs(self.model.phasors) ** 2
        smallest = 0.25 * _SMALLEST**2 * power.max()
        return power > np.maximum(_KEPT * spectrum.floor_at(self.model.rates), smallest)

    def _splinters(self, spectrum: Spectrum) -> Mask:
        """Tones close to an older one that still leave a residual there.

        Two steady tones explain their beat down to the noise. One unsteady tone splits into ever
        more pieces, none of which has its frequency.
        """
        model, splinters = self.model, self._near_an_older(self.model.rates, _NEIGHBOURS)
        for index in np.flatnonzero(splinters):
            around = np.abs(spectrum.rates - model.rates[index]) < 2 * _NEIGHBOURS * self._bin
            clean = _FOUND * spectrum.floor[around] + _CLEAN * abs(model.phasors[index]) ** 2
            standing = self._standings[model.labels[index]]
            unproven = standing.miss > _PROVEN and not standing.proven
            splinters[index] = unproven and np.any(spectrum.power[around] > clean)
        return splinters

    def _choose_chirps(self, fit: Fit, spectrum: Spectrum) -> bool:
        """Fit a chirp only where it stands out of the noise. True if that changed for a tone."""
        noise_power = spectrum.floor_at(self.model.rates) * (len(fit.stretch.values) / 6)  # Hann
        evidence = fit.chirp_evidence() / noise_power * (self.model.rates > 1.5 * self._bin)
        changed = False
        for standing, squared in zip(self.standings(), evidence.tolist(), strict=True):
            drifting = squared > (_CHIRP_KEPT if standing.drifting else _CHIRP_FOUND)
            changed |= drifting != standing.drifting
            standing.drifting = drifting
        return changed

    def _add_peak(self, spectrum: Spectrum, threshold: float) -> bool:
        model = self.model
        if len(model.rates) >= self._most_tones:
            return False
        largest = np.abs(model.phasors).max(initial=1e-6 * abs(model.level))
        power, rates = spectrum.power, spectrum.rates
        peaks = power > np.maximum(threshold * spectrum.floor, (_SMALLEST * largest) ** 2 + 1e-30)
        if not peaks.any():
            return False
        peaks[1:-1] &= (power[1:-1] >= power[:-2]) & (power[1:-1] >= power[2:])
        peaks &= rates > max(self._slowest_rate, FEWEST_CYCLES * self._bin)
        peaks[-1] = False
        for index in sorted(np.flatnonzero(peaks).tolist(), key=lambda at: -power[at]):
            distances = np.abs(model.rates - rates[index]) / self._bin
            if np.all(distances > _SAME):
                # A neighbour's unproven chirp may only have stood in for this tone.
                for standing, distance in zip(self.standings(), distances.tolist(), strict=True):
                    standing.drifting &= standing.foresees_drift or distance > _NEARBY
                label = next(self._labels)
                self.model = model.adding(label, rates[index], spectrum.phasor_at(index))
                self._standings[label] = Standing()
                return True
        return False
