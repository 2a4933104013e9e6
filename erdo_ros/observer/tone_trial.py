"""Try a fitted model on entries that it has not seen, and keep each tone's score."""

import math
from dataclasses import dataclass, replace

import numpy as np

from erdo_ros.arrays import Array, ComplexArray
from erdo_ros.observer.grid import Stretch
from erdo_ros.observer.tone_fit import ToneModel

_USEFUL = math.log(4.0)  # the factor by which a tone must cut the prediction error's power near it
_USEFUL_CHIRP = math.log(4.5)
_BENEFICIAL, _TRUSTED, _MOST_CREDIT = 1.5, 4.0, 7.0
_SETTLED_NOISES, _SETTLED_MISS = 100.0, 1e-6  # noise alone makes a prediction miss by as much


@dataclass
class Standing:
    """What is known of a tone beyond its fit.

    Attributes:
        credit: the running sum of the log of its usefulness.
        proven: whether the credit has been high, and has not run out since.
        benefit: the same sum with no handicap: whether the tone helps at all.
        is_harmonic: whether its rate is a multiple of a proven tone's.
        miss: the recent prediction errors' power, as a share of the tone's.
        noise: the power of the noise around it, as such a share.
        drifting: whether its chirp stands out of the noise, and so is fitted.
        drift_credit: the running sum of the log of that chirp's usefulness.
    """

    credit: float = 0.0
    proven: bool = False
    benefit: float = 0.0
    is_harmonic: bool = False
    miss: float = 1.0
    noise: float = 1.0
    drifting: bool = False
    drift_credit: float = 0.0

    @property
    def trusted(self) -> bool:
        """Chance seldom puts a peak on a harmonic, so one there needs less proof."""
        return self.proven or (self.is_harmonic and self.benefit > _BENEFICIAL)

    @property
    def foresees_drift(self) -> bool:
        """A tone that merely wanders chirps in every fit, yet its chirp predicts nothing."""
        return self.drift_credit > 2.0

    @property
    def is_settled(self) -> bool:
        is_exact = self.miss < _SETTLED_NOISES * self.noise + _SETTLED_MISS
        return self.credit > _TRUSTED and is_exact and not self.foresees_drift

    def vouch(self, miss: float) -> None:
        """Trust the tone on other evidence. Its trials can still take that back."""
        self.credit, self.proven = max(self.credit, _TRUSTED), True
        self.miss = min(self.miss, miss)

    def record(self, usefulness: float, miss: float, cycles: float, *, novelty: float) -> None:
        """Count one trial over so many cycles. `usefulness` and `miss` are logarithms."""
        share = math.exp(min(miss, 0.0))
        self.miss = min(max(share, 0.2 * self.miss), 20 * share)  # one trial can be lucky
        evidence = min(max(usefulness - _USEFUL, -3.0), 12.0)
        if evidence > 0 and cycles < 0.5:
            # Any smooth signal can be predicted over a fraction of a cycle.
            evidence = max(evidence + 2 * math.log(2 * cycles), 0.0) * min(4 * cycles, 1.0)
        self.credit = min(max(self.credit + novelty * evidence, 0.0), _MOST_CREDIT)
        self.proven = self.credit > (0.0 if self.proven else _TRUSTED)
        self.benefit = min(max(self.benefit + novelty * usefulness, 0.0), _TRUSTED)


def try_model(
    model: ToneModel, standings: list[Standing], unseen: Stretch, novelty: float
) -> Array:
    """Credit each tone for how it predicts `unseen`, and return the errors.

    `novelty` is the share of `unseen` that no earlier trial has counted.
    """
    places, weights = unseen.places, unseen.weights / (unseen.weights.sum() + 1e-300)
    carriers = model.carriers(places)
    probes = _probes(carriers, weights)
    tones = (model.phasors[:, None] * carriers).real
    errors = unseen.values - model.trend(places) - tones.sum(axis=0)
    if model.chirps.any():
        steady = replace(model, chirps=0.0 * model.chirps).carriers(places)
        by_chirp = tones - (model.phasors[:, None] * steady).real
        missed = probes @ errors
        helped = _log_ratio(missed + np.sum(probes * by_chirp, axis=1), missed)
        unforeseen = np.array([not standing.foresees_drift for standing in standings])
        for standing, usefulness in zip(standings, helped, strict=True):
            credit = standing.drift_credit + usefulness - _USEFUL_CHIRP
            standing.drift_credit = min(max(credit, 0.0), _MOST_CREDIT)
        tones, errors = tones - unforeseen[:, None] * by_chirp, errors + unforeseen @ by_chirp
    missed, explained = probes @ errors, np.sum(probes * tones, axis=1)
    cycles = (model.rates * (unseen.length / math.tau)).tolist()
    results = (_log_ratio(missed + explained, missed), _log_ratio(missed, explained), cycles)
    for standing, *result in zip(standings, *results, strict=True):
        standing.record(*result, novelty=novelty)
    return errors


def _probes(carriers: ComplexArray, weights: Array) -> ComplexArray:
    """Rows that each pick one tone out of a signal, blind to its neighbours and to the level."""
    probes = (carriers - (carriers @ weights)[:, None]) * weights
    overlap = probes @ carriers.conj().T
    overlap += np.diag(0.05 * overlap.diagonal() + 1e-200)
    return np.linalg.solve(overlap, probes).astype(complex)


def _log_ratio(one: ComplexArray, other: ComplexArray) -> list[float]:
    """Of their powers."""
    return (2 * np.log((np.abs(one) + 1e-150) / (np.abs(other) + 1e-150))).tolist()
