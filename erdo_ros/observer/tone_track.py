"""One channel's tones in one span of the stack: fitted again and again, and trusted if they predict."""

import itertools
import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass

import numpy as np

from erdo_ros.observer.grid import BAND, Stretch
from erdo_ros.observer.tone_fit import FEWEST_CYCLES, Fit, Spectrum, ToneModel

FEWEST_ENTRIES = 32

_ITERATIONS = 5
_CONVERGED = 0.02  # rad; what such a step leaves is of the order of its square
_ADDITIONS = 4  # in one pass
_FOUND, _KEPT, _OBVIOUS = 16.0, 8.0, 300.0  # a tone's power over the noise floor
_SMALLEST = 3e-3  # of the largest tone; below it a peak may be an alias or leakage
_CLOSEST = 0.25  # cycles a stretch between two tones
_CHIRP_FOUND, _CHIRP_KEPT = 12.0, 4.0  # squared standard deviations
_USEFUL = 4.0  # the factor by which a tone must cut the prediction error's power near it
_TRUSTED, _MOST_CREDIT = 4.0, 7.0


@dataclass
class Standing:
    """How a tone has done on entries that its fit had not seen.

    Attributes:
        credit: the running sum of the log of its usefulness.
        miss: the recent prediction errors' power, as a share of the tone's.
        noise: the power of the noise around it, as such a share.
    """

    credit: float = 0.0
    miss: float = 1.0
    noise: float = math.inf
    trusted: bool = False
    drifting: bool = False


class ToneTrack:
    """Methods that are generators yield between short slices of work.

    Attributes:
        standings: by label, for every tone of `model`.
        length: of the stretch that `model` was fitted to.
    """

    def __init__(self, most_tones: int, slowest_rate: float, may_drift: bool) -> None:
        self._most_tones, self._slowest_rate, self._may_drift = most_tones, slowest_rate, may_drift
        self._labels = itertools.count()
        self.forget()

    def forget(self) -> None:
        self.model = ToneModel.empty()
        self.standings: dict[int, Standing] = {}
        self.length = 0.0
        self._fit: Fit | None = None

    @property
    def min_eigenvalue(self) -> float | None:
        if self._fit is None:
            return None
        trusted = [label for label, standing in self.standings.items() if standing.trusted]
        return self._fit.min_eigenvalue(np.isin(self._fit.model.labels, trusted))

    def judge(self, earlier: ToneModel, unseen: Stretch, novelty: float) -> np.ndarray:
        """Credit each tone of an earlier model for how it predicts `unseen`. Returns the errors.

        `novelty` is the share of `unseen` that no earlier judgement has counted.
        """
        places, weights = unseen.places, unseen.weights / (unseen.weights.sum() + 1e-300)
        carriers = earlier.carriers(places)
        tones = (earlier.phasors[:, None] * carriers).real
        errors = unseen.values - earlier.trend(places) - tones.sum(axis=0)
        # Look only near each tone's frequency, and not at the level: that is the bias's job.
        probes = (carriers - (carriers @ weights)[:, None]) * weights
        missed, explained = probes @ errors, np.sum(probes * tones, axis=1)
        cycles = earlier.rates * (unseen.length / math.tau)
        for label, miss, tone, seen in zip(
            earlier.labels.tolist(),
            missed.tolist(),
            explained.tolist(),
            cycles.tolist(),
            strict=True,
        ):
            if (standing := self.standings.get(label)) is None:
                continue
            share = abs(miss) ** 2 / (abs(tone) ** 2 + 1e-300)
            standing.miss = max(min(share, 1.0), 0.2 * standing.miss)
            usefulness = (abs(miss + tone) ** 2 + 1e-300) / (abs(miss) ** 2 + 1e-300)
            evidence = min(max(math.log(usefulness / _USEFUL), -4.0), 12.0)
            # Any smooth signal can be predicted over a fraction of a cycle.
            weight = novelty * (min(2.0 * seen, 1.0) if evidence > 0 else 1.0)
            standing.credit = min(max(standing.credit + weight * evidence, 0.0), _MOST_CREDIT)
            standing.trusted = standing.credit > (0.0 if standing.trusted else _TRUSTED)
        return errors

    def refit(self, stretch: Stretch) -> Iterator[None]:
        """Follow the tones onto this stretch, drop those that have gone, and add new ones."""
        self.length = stretch.length
        self.model = self.model.moved_to(stretch.centre)
        for additions in range(_ADDITIONS + 1):
            fit = yield from self._refine(stretch)
            spectrum = fit.spectrum()
            changed = self._review(fit, spectrum)
            yield
            # A first peak may be faint. Further ones in the same pass must be obvious.
            threshold = _OBVIOUS if additions else _FOUND
            if additions == _ADDITIONS or not (self._add_peak(spectrum, threshold) or changed):
                return

    def _refine(self, stretch: Stretch) -> Generator[None, None, Fit]:
        for _ in range(_ITERATIONS):
            self._fit = fit = Fit(self.model, stretch)
            drifting = [self.standings[label].drifting for label in self.model.labels.tolist()]
            self.model, change = fit.step(np.array(drifting, dtype=bool))
            dropped = self._keep(self._plausible(stretch))
            yield
            if change < _CONVERGED and not dropped:
                break
        return Fit(self.model, stretch) if dropped else fit

    def _plausible(self, stretch: Stretch) -> np.ndarray:
        """Within the band, of a size that the data has, and not a twin of an older tone."""
        cycles = self.model.rates * (stretch.length / math.tau)
        twins = np.tril(np.abs(cycles[:, None] - cycles) < _CLOSEST, -1).any(axis=1)
        in_band = (cycles > 0.5 * FEWEST_CYCLES) & (cycles < 1.1 * BAND * len(stretch.values))
        return in_band & ~twins & (np.abs(self.model.phasors) <= 10 * np.ptp(stretch.values))

    def _keep(self, kept: np.ndarray) -> bool:
        if kept.all():
            return False
        for label in self.model.labels[~kept].tolist():
            del self.standings[label]
        self.model = self.model.keeping(kept)
        return True

    def _review(self, fit: Fit, spectrum: Spectrum) -> bool:
        """Decide which tones chirp and which have sunk into the noise. True if that changed."""
        model = self.model
        if not len(model.rates):
            return False
        floor, power = spectrum.floor_at(model.rates), np.abs(model.phasors) ** 2
        for label, share in zip(model.labels.tolist(), floor / (power + 1e-300), strict=True):
            self.standings[label].noise = float(share)
        changed = False
        if self._may_drift:
            noise_power = floor * (len(fit.stretch.values) / 6)  # for a Hann taper
            evidence = (fit.chirp_evidence() / noise_power).tolist()
            cycles = (model.rates * (self.length / math.tau)).tolist()
            for label, squared, seen in zip(model.labels.tolist(), evidence, cycles, strict=True):
                standing = self.standings[label]
                needed = _CHIRP_KEPT if standing.drifting else _CHIRP_FOUND
                drifting = squared > needed and seen > 1.5
                changed |= drifting != standing.drifting
                standing.drifting = drifting
        audible = power > np.maximum(_KEPT * floor, 0.25 * _SMALLEST**2 * power.max())
        return self._keep(audible) or changed

    def _add_peak(self, spectrum: Spectrum, threshold: float) -> bool:
        model, stretch_cycle = self.model, math.tau / self.length
        if len(model.rates) >= self._most_tones:
            return False
        largest = np.abs(model.phasors).max(initial=1e-6 * abs(model.level))
        power, rates = spectrum.power, spectrum.rates
        peaks = power > np.maximum(threshold * spectrum.floor, (_SMALLEST * largest) ** 2 + 1e-30)
        peaks[1:-1] &= (power[1:-1] >= power[:-2]) & (power[1:-1] >= power[2:])
        peaks &= rates > max(self._slowest_rate, FEWEST_CYCLES * stretch_cycle)
        peaks[-1] = False
        for index in sorted(np.flatnonzero(peaks).tolist(), key=lambda at: -power[at]):
            if np.all(np.abs(model.rates - rates[index]) > 2 * _CLOSEST * stretch_cycle):
                label = next(self._labels)
                self.model = model.adding(label, rates[index], spectrum.phasor_at(index))
                self.standings[label] = Standing()
                return True
        return False
