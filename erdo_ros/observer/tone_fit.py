"""Fit a trend and tones to a stretch of the stack, by Gauss-Newton, and look for further ones."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from erdo_ros.arrays import Array, ComplexArray, Mask
from erdo_ros.observer.grid import BAND, Stretch

FEWEST_CYCLES = 0.3
"""A slower tone than this many cycles a stretch is only a trend."""

_LONGEST_STEP = 1.0  # rad of phase at the stretch's ends, in one iteration
_PADDING = 4
_FLOOR_BINS = 24
_RIDGE = 1e-11
_STANDS_OUT = 15.0  # times the power of the noise
_BROAD = 3.0  # cycles a stretch


@dataclass(frozen=True)
class ToneModel:
    """w(origin + s) = level + slope s + the sum of Re(phasor exp(j (rate s + chirp s² / 2))).

    Attributes:
        labels: a number for each tone, by which it is known from one fit to the next.
    """

    origin: float
    level: float
    slope: float
    labels: NDArray[np.int_]
    phasors: ComplexArray
    rates: Array
    chirps: Array

    @classmethod
    def empty(cls) -> ToneModel:
        nothing = np.zeros(0)
        return cls(0.0, 0.0, 0.0, nothing.astype(int), nothing.astype(complex), nothing, nothing)

    def carriers(self, places: Array) -> ComplexArray:
        """Each tone's exp(j phase), one row a tone."""
        s = places - self.origin
        return np.exp(1j * (self.rates[:, None] + self.chirps[:, None] * (0.5 * s)) * s)

    def tones(self, places: Array) -> Array:
        """Their sum."""
        return (self.phasors @ self.carriers(places)).real

    def trend(self, places: Array) -> Array:
        return self.level + self.slope * (places - self.origin)

    def moved_to(self, origin: float) -> ToneModel:
        s = origin - self.origin
        phasors = self.phasors * np.exp(1j * s * (self.rates + 0.5 * s * self.chirps))
        level, rates = self.level + self.slope * s, self.rates + s * self.chirps
        return ToneModel(origin, level, self.slope, self.labels, phasors, rates, self.chirps)

    def keeping(self, kept: Mask) -> ToneModel:
        tones = (self.labels[kept], self.phasors[kept], self.rates[kept], self.chirps[kept])
        return ToneModel(self.origin, self.level, self.slope, *tones)

    def adding(self, label: int, rate: float, phasor: complex) -> ToneModel:
        return replace(
            self,
            labels=np.append(self.labels, label),
            phasors=np.append(self.phasors, phasor),
            rates=np.append(self.rates, rate),
            chirps=np.append(self.chirps, 0.0),
        )


class Regression(NamedTuple):
    """A further term's factor, and its share of the `power` that the residual has at `rates`."""

    factor: float
    share: float
    rates: Array
    power: float


class Fit:
    """A model, linearised on a stretch.

    The unknowns are the trend's two terms, then for all tones in turn the phasor's real and
    imaginary parts, and the phase that a change of rate and of chirp adds at the stretch's ends.
    """

    def __init__(self, model: ToneModel, stretch: Stretch) -> None:
        self.stretch = stretch
        self._half = half = 0.5 * stretch.length
        s, count = (stretch.places - model.origin) / half, len(model.rates)
        carriers = model.carriers(stretch.places)
        columns = np.empty((2 + 4 * count, len(s)))
        linear, by_rate = columns[: 2 + 2 * count], columns[2 + 2 * count : 2 + 3 * count]
        linear[0], linear[1] = 1.0, s
        linear[2 : 2 + count], linear[2 + count :] = carriers.real, -carriers.imag
        # With the best phasors for these rates, close tones part in a few steps, not in dozens.
        weighed = self._weigh(linear)
        best = solve(weighed @ weighed.T, weighed @ self._weigh(stretch.values))
        phasors = best[2 : 2 + count] + 1j * best[2 + count :]
        tones = (model.labels, phasors, model.rates, model.chirps)
        self.model = ToneModel(model.origin, best[0], best[1] / half, *tones)
        by_rate[:] = (phasors[:, None] * carriers).imag * -s
        columns[2 + 3 * count :] = by_rate * s
        self._residual = stretch.values - best @ linear
        self._columns = columns
        self._weighed = weighed = self._weigh(columns)
        self._gram, self._pull = weighed @ weighed.T, weighed @ self._weigh(self._residual)
        self._step = np.zeros(len(columns))

    def _weigh(self, rows: Array) -> Array:
        """What the fit takes the sum of squares of."""
        return rows * self.stretch.root_weights

    def step(self, drifting: Mask) -> tuple[ToneModel, float]:
        """The improved model, and the largest change of phase. Only `drifting` tones chirp."""
        model, half, count = self.model, self._half, len(self.model.rates)
        step = np.zeros(len(self._pull))
        step[2 + 3 * count :] = np.where(drifting, 0.0, -0.5 * half**2 * model.chirps)
        free = np.concatenate([np.ones(2 + 3 * count, dtype=bool), drifting])
        step[free] = solve(self._gram[free][:, free], (self._pull - self._gram @ step)[free])
        largest = float(np.abs(step[2 + 2 * count :]).max(initial=0.0))
        self._step = step = step / max(largest / _LONGEST_STEP, 1.0)
        real, imaginary, turn, bend = step[2:].reshape(4, count)
        improved = ToneModel(
            model.origin,
            model.level + step[0],
            model.slope + step[1] / half,
            model.labels,
            model.phasors + real + 1j * imaginary,
            model.rates + turn / half,
            np.where(drifting, model.chirps + 2 * bend / half**2, 0.0),
        )
        return improved, largest

    def chirp_evidence(self) -> Array:
        """Each tone's chirp, were all free, squared and over its variance in noise of power 1."""
        count = len(self.model.rates)
        inverse = solve(self._gram, np.eye(len(self._pull)))[2 + 3 * count :]
        bends = 0.5 * self._half**2 * self.model.chirps + inverse @ self._pull
        return bends**2 / np.diag(inverse[:, 2 + 3 * count :])

    def min_eigenvalue(self, chosen: Mask) -> float:
        """Of the normalised Gram matrix of the level and the `chosen` tones."""
        rows = np.flatnonzero(np.concatenate([[True, False], chosen, chosen]))
        gram = self._gram[rows][:, rows]
        sizes = np.sqrt(np.diag(gram)) + 1e-150
        return float(np.clip(np.linalg.eigvalsh(gram / np.outer(sizes, sizes))[0], 0.0, 1.0))

    def regress(self, signal: Array) -> Regression | None:
        """Try `signal` as a further term, where what is new in it stands out of its noise."""
        both = np.array([signal, self._residual])
        both -= solve(self._gram, self._weighed @ self._weigh(both).T).T @ self._columns
        new = Spectrum(self.stretch, both[0])
        strong = new.power > np.maximum(_STANDS_OUT * new.floor, 0.02 * new.power.max())
        rates = new.rates[strong]
        # Within a narrow band, any two signals have a factor between them.
        if len(rates) * new.rates[1] * self.stretch.length < _BROAD * math.tau:
            return None
        left = Spectrum(self.stretch, both[1])
        pair = np.array([new.phasors[strong], left.phasors[strong]])
        (own, shared), (_, total) = (pair @ pair.conj().T).real.tolist()
        if total < _STANDS_OUT * left.floor[strong].sum():
            return None
        return Regression(shared / own, shared**2 / (own * total + 1e-300), rates, total)

    def spectrum(self) -> Spectrum:
        """Of what is left after the last step."""
        return Spectrum(self.stretch, self._residual - self._step @ self._columns)


class Spectrum:
    """A residual as the phasors of the tones that would explain it, and the noise around them.

    Attributes:
        power: each phasor's squared size.
        floor: the mean power that noise alone has there.
    """

    def __init__(self, stretch: Stretch, residual: Array) -> None:
        count = len(residual)
        self._stretch = stretch
        size = 1 << (_PADDING * count - 1).bit_length()
        transform = np.fft.rfft(residual * stretch.weights, size)[: int(BAND * size)]
        self.phasors = transform * (2.0 / (stretch.weights.sum() + 1e-300))
        self.rates = np.arange(len(transform)) * (math.tau / (size * stretch.spacing))
        self.power = self.phasors.real**2 + self.phasors.imag**2
        # The lower quartile of each block of bins stays at the noise among several tones.
        blocks = max(round(BAND * count / _FLOOR_BINS), 1)
        width = len(transform) // blocks
        quartiles = np.partition(self.power[: blocks * width].reshape(blocks, width), width // 4)
        levels = np.log(quartiles[:, width // 4] / -math.log(0.75) + 1e-300)
        # On a slope it stands for the block's lower end, whichever that is.
        ends = (self.rates[round(at * width) :: width][:blocks] for at in (0.3, 0.7))
        self.floor = np.exp(np.maximum(*(np.interp(self.rates, at, levels) for at in ends)))

    def floor_at(self, rates: Array) -> Array:
        return np.interp(rates, self.rates, self.floor)

    def power_at(self, rates: Array) -> Array:
        return np.interp(rates, self.rates, self.power)

    def phasor_at(self, index: int) -> complex:
        """The phasor of one bin, at the stretch's centre."""
        lead = self._stretch.centre - self._stretch.start
        return complex(self.phasors[index] * np.exp(1j * self.rates[index] * lead))


def solve(gram: Array, right: Array) -> Array:
    """A little ridge keeps tones that coincide, or have no amplitude, from making it singular."""
    damped = gram.copy()
    damped.flat[:: len(gram) + 1] = (1.0 + _RIDGE) * gram.diagonal() + 1e-200
    # Called directly, LAPACK takes a third of the time that numpy's checks around it do.
    *_, solution, failed = lapack.dgesv(damped, right)
    return np.zeros_like(right) if failed else solution
