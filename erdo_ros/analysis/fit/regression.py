"""Fit input(t - delay) + bias + periodic terms = a sum of columns, frequency by frequency.

Noise in the acceleration and feedback from an unknown disturbance bias least squares, by about
the share of the signal that is noise. So only the frequencies at which the signals stand well
above what is left unexplained may speak for the columns; they serve as instruments.
"""

import copy
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import ndimage

from erdo_ros.analysis.fit.motion import PEAK_BINS, Motion
from erdo_ros.analysis.fit.terms import Term
from erdo_ros.arrays import Array

DELAY = "delay"
_CLEAR = 25.0  # power over the floor at which a bin may speak for the joint
_PRECISION = 3e-4  # of the largest bin: no model of a real joint is finer
_MISFIT = 0.15  # of a bin's size: a bin that is further off loses its say
_UNSEEN = (0.001, 0.02)  # of a bin's size: by so much the model may err there unseen
_KNOWN = 0.1  # of the input's power
_NOISY = 0.15  # of the spectrum: below it the sensor may be far quieter than white noise
_SETBACK = 10.0  # in log-likelihood: instruments need not lower the residual at every step
_BAND_BINS = 24
_SLOW_BINS = 100
_LOWEST_FLOOR = 0.03  # of the highest
_MOST_BINS = 2500  # in one step; the rest hold next to nothing but noise


@dataclass(frozen=True)
class Column:
    """A signal whose weight is fitted, and how large that weight could plausibly be.

    An `optional` column is kept only if the data shows it. A `known` weight is not fitted.
    An `exact` column owes next to nothing to noise or disturbance, so every bin speaks for it.
    """

    group: str
    signal: Array
    plausible: float
    optional: bool = False
    known: float | None = None
    exact: bool = False


@dataclass(frozen=True)
class Prior:
    """What is believed of the delay before the data is seen, in seconds."""

    mean: float
    deviation: float
    longest: float


class Regression:
    """Gauss-Newton. The unknowns are the columns' weights, the delay, and three for each term.

    Attributes:
        values: The columns' weights.
        covariance: Of all the unknowns.
        confusion: For each column, the unexplained power over that which is the column's alone.
        input, residual: The spectra of the delayed input and of what is unexplained.
        floor: For each bin, the usual power of the residual nearby.
        lowest_floor: With no model, the least that the floor may be, as a share of its highest.
        clear: For each bin, whether it speaks for the columns.
    """

    def __init__(self, motion: Motion, prior: Prior, delay: float) -> None:
        self.motion, self.prior, self.delay = motion, prior, delay
        self.columns: list[Column] = []
        self.terms: list[Term] = []
        self.values = np.zeros(0)
        self.spectra = np.zeros((0, len(motion.rates)), complex)
        self.lowest_floor = _LOWEST_FLOOR
        self._input_delay = math.inf
        self._resisted = motion.resists(prior.mean)
        self.evaluate()

    def add(self, columns: Iterable[Column], values: Sequence[float] | Array = ()) -> None:
        if new := list(columns):
            signals = np.array([column.signal for column in new])
            self.columns += new
            self.spectra = np.vstack([self.spectra, self.motion.spectrum(signals)])
            first = [*values, *[0.0] * (len(new) - len(values))]
            first = [c.known or value for c, value in zip(new, first, strict=True)]
            self.values = np.r_[self.values, first]

    def indices(self, *groups: str) -> list[int]:
        return [index for index, column in enumerate(self.columns) if column.group in groups]

    def effort(self, *groups: str) -> np.ndarray:
        """The spectrum of what these groups of columns account for."""
        indices = self.indices(*groups)
        return self.values[indices] @ self.spectra[indices]

    @property
    def unexplained(self) -> float:
        """The share of the input that is left, at the frequencies that hold most of the motion."""
        motion = np.cumsum(self.motion.velocity_power * self.clear)
        band = slice(2 * int(np.searchsorted(motion, 0.95 * motion[-1])) + 8)
        return float(
            np.linalg.norm(self.residual[band]) / (np.linalg.norm(self.input[band]) + 1e-200)
        )

    def refine(self, steps: int) -> None:
        """Take up to `steps` steps, and stop once they are small beside the uncertainty."""
        self.evaluate()
        limits = [math.inf] * len(self.columns) + [
            max(2 * self.motion.step, self.prior.longest / 10)
        ]
        limits += [limit for term in self.terms for limit in (math.inf, math.inf, term.rate_step)]
        for _ in range(steps):
            change, floor, heard = self._solve(), self.floor, self._interest > 1
            change /= max(1.0, np.max(np.abs(change) / limits))
            before = np.sum(np.log1p(power(self.residual) / floor), where=heard)
            self._move(change)
            for _ in range(4):  # a step that overshoots is taken back by halves
                if np.sum(np.log1p(power(self.residual) / floor), where=heard) < before + _SETBACK:
                    break
                change /= 2
                self._move(-change)
            if np.all(change**2 <= 0.5 * np.diag(self.covariance)):
                break

    def _move(self, change: Array) -> None:
        count = len(self.columns)
        self.values, self.delay = self.values + change[:count], self.delay + change[count]
        for term, part in zip(self.terms, change[count + 1 :].reshape(-1, 3), strict=True):
            term.move(part)
        self.evaluate()

    def significance(self, index: int) -> float:
        """The chi-square by which a term differs from zero, whatever the other values are."""
        first = len(self.columns) + 1 + 3 * index
        at, coefficients = slice(first, first + 2), self.terms[index].coefficients
        # A tone that wanders or stops leaves much unexplained beside it, and is a tone even so.
        noise = 10 * self._influence[1][at] @ self._influence[1][at].T + self._ignorance[at, at]
        covariances = (self.covariance[at, at], noise)
        score = max(coefficients @ np.linalg.pinv(each) @ coefficients for each in covariances)
        # Where the input holds against it, no doubt about the joint could explain it away.
        held = np.sum(power(self.terms[index].spectrum) / self.floor, where=self._resisted)
        return float(max(score, held / 10))

    def drop_unshown(self) -> None:
        """Remove the optional columns that the data does not show, weakest first."""
        values, covariance = self.values.copy(), self.covariance[: len(self.values)]
        covariance, kept = covariance[:, : len(values)], np.ones(len(values), bool)
        optional = np.array([column.optional for column in self.columns], bool)
        while (left := np.flatnonzero(optional & kept)).size:
            scores = values[left] ** 2 / np.diag(covariance)[left]
            if scores.min() > 9:
                break
            weakest = left[np.argmin(scores)]
            gain = covariance[weakest] / covariance[weakest, weakest]
            values = values - gain * values[weakest]
            covariance = covariance - np.outer(gain, covariance[weakest])
            kept[weakest] = False
        self.columns = [column for column, keep in zip(self.columns, kept, strict=True) if keep]
        self.values, self.spectra = values[kept], self.spectra[kept]

    def deviation(self, index: int, known: Sequence[str] = ()) -> float:
        """Of one unknown, if the `known` groups of columns, or the `DELAY`, were known."""
        held = self.indices(*known) + [len(self.columns)] * (DELAY in known)
        scale = np.sqrt(np.diag(self.covariance))
        correlation = self.covariance / np.outer(scale, scale)
        shared = correlation[index, held]
        explained = shared @ np.linalg.pinv(correlation[np.ix_(held, held)], 1e-13) @ shared
        return float(scale[index] * math.sqrt(max(1 - explained, 0.0)))

    def without_peak(self, index: int) -> Array:
        """How far the columns' weights would move without the peak that one of them rests on most.

        That peak could be a tone. The motion's own main peaks are above this suspicion.
        """
        bins, influence = self._influence
        shares = power(influence[index].view(complex)) * ~self.motion.main_bins[bins]
        if not shares.any():
            return np.zeros(len(self.columns))
        twin = copy.copy(self)
        far = np.abs(np.arange(len(self.floor)) - bins[np.argmax(shares)]) > PEAK_BINS
        twin._say, twin._fits = self._say * far, self._fits * far
        return twin._solve()[: len(self.columns)]

    def evaluate(self) -> None:
        motion = self.motion
        if abs(self.delay - self._input_delay) > 0.05 * motion.step:
            self._input_delay, half = self.delay, motion.step / 2
            efforts = [motion.effort(self.delay + shift) for shift in (0, -half, half)]
            slope = (efforts[1] - efforts[2]) / motion.step
            self._input, self._earlier = motion.spectrum(np.array([efforts[0], slope]))
        self.input = self._input - (self.delay - self._input_delay) * self._earlier
        self.periodic = sum((term.spectrum for term in self.terms), np.zeros_like(self.input))
        self.residual = self.input + self.periodic - self.values @ self.spectra

        model = self.indices("model")
        size = power(self.input) + self.values[model] ** 2 @ power(self.spectra[model])
        unexplained = power(self.residual)
        self.floor = floor_of(unexplained) + _PRECISION**2 * size.max() + 1e-200
        if not model:  # the input alone falls off far more steeply than its tones can be trusted to
            self.floor = np.maximum(self.floor, self.lowest_floor * self.floor.max())
        else:  # feedback copies sensor noise into the input, where it can seem explained
            gains = (self.values[0] * motion.rates) ** 2 + self.values[1] ** 2
            fast = motion.rates > _NOISY * motion.rates[-1]
            self.floor = np.maximum(self.floor, 0.8 * fast * gains * motion.noise_power)
        self.clear = size > _CLEAR * self.floor
        nearby = ndimage.uniform_filter1d(unexplained, 3).clip(min=0)
        self._fits = 1 / (1 + nearby / (_MISFIT**2 * size + 5 * self.floor)) ** 2
        if model:
            # A controller that answers something unknown looks like an inertia with a delay.
            known = power(self.values[2:] @ self.spectra[2:])
            self._fits *= ~self._resisted | (known > _KNOWN * power(self.input))
        self._say = self.clear * self._fits
        self._size, self._nearby = size, nearby
        self._interest = (size * self.clear + power(self.periodic)) / self.floor
        self._interest[:_SLOW_BINS] += 1  # where a load or a drift shows

    def _solve(self) -> Array:
        """One step, and `covariance`."""
        count = len(self.columns)
        bins = np.flatnonzero(self._interest > 0.01)
        if len(bins) > _MOST_BINS:
            bins = bins[np.argpartition(-self._interest[bins], _MOST_BINS)[:_MOST_BINS]]
        floor = self.floor[bins]
        root = np.sqrt(2 / (self.motion.overlap * floor))
        slopes = [self.spectra[:, bins], self._earlier[bins]]
        slopes += [-term.slopes(bins) for term in self.terms]
        rows = np.ascontiguousarray(np.vstack(slopes) * root).view(float)
        instruments = rows.copy()
        exact = np.array([column.exact for column in self.columns] + [False])[:, None]
        say = np.where(exact, self._fits[bins], self._say[bins])
        instruments[: count + 1] *= np.repeat(say, 2, axis=1)

        plausible = [1e-8 * c.known if c.known else c.plausible for c in self.columns]
        plausible.append(self.prior.deviation)
        plausible += [size for term in self.terms for size in term.plausible]
        belief = 1 / np.square(plausible)
        offset = np.zeros(len(belief))
        offset[: count + 1] = *self.values, self.delay - self.prior.mean
        offset[self.indices("model")] = 0.0
        normal = instruments @ rows.T + np.diag(belief)
        scales = np.outer(*2 * [np.sqrt(np.diag(normal))])
        inverse = np.linalg.inv(normal / scales + 1e-13 * np.eye(len(scales))) / scales

        # Where more is left unexplained than the floor, the model errs by about that much. A
        # large peak is never trusted fully either, since the fit bends to it and leaves no trace.
        unseen = np.clip(self.unexplained / 2, *_UNSEEN) ** 2 * self._size[bins]
        excess = np.repeat(np.maximum(self._nearby[bins] / floor, 1) + unseen / floor, 2)
        influence = inverse @ instruments
        self._influence = bins, influence
        self._ignorance = (inverse * belief) @ inverse.T
        self.covariance = (influence * excess) @ influence.T + self._ignorance
        scatter = (power(self.residual[bins]) * root**2) @ self._say[bins]
        self.confusion = scatter * np.sum(influence[:count] ** 2, axis=1)
        return influence @ (self.residual[bins] * root).view(float) - inverse @ (belief * offset)


def power(spectrum: np.ndarray) -> Array:
    return spectrum.real**2 + spectrum.imag**2


def band_edges(bins: int) -> list[int]:
    edges = [0]
    while edges[-1] < bins:
        edges.append(edges[-1] + max(_BAND_BINS, edges[-1] // 5))
    edges[-1] = bins
    if len(edges) > 2 and edges[-1] - edges[-2] < _BAND_BINS // 2:
        del edges[-2]
    return edges


def floor_of(powers: Array) -> Array:
    """The mean power without its peaks: medians over bands that widen with frequency."""
    bands = list(pairwise(band_edges(len(powers))))
    centres = [(low + high - 1) / 2 for low, high in bands]
    medians = np.array([np.sort(powers[low:high])[(high - low) // 2] for low, high in bands])
    logarithms = np.log(medians / math.log(2) + 1e-200)
    return np.exp(np.interp(np.arange(len(powers)), centres, logarithms))
