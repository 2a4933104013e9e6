"""Fit J a + b v + c sign(v) = u(t - delay) + bias + periodic terms, frequency by frequency.

Noise in the acceleration and feedback from an unknown disturbance bias least squares, by about
the share of the signal that is noise. So only the frequencies at which the signals stand well
above what is left unexplained may speak for the joint; they serve as instruments.
"""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import ndimage

from erdo_ros.analysis.fit.motion import Motion
from erdo_ros.analysis.fit.start import Guess
from erdo_ros.arrays import Array

INERTIA, DAMPING, COULOMB, DELAY, _WIDTH, _BIAS = range(6)
_FIRST_TERM = 6
_CLEAR = 25.0  # power over the floor at which a bin may speak for the joint
_PRECISION = 3e-4  # of the largest bin: no model of a real joint is finer
_MISFIT = 0.15  # of a bin's size: a bin that is further off loses its say
_BAND_BINS = 24


@dataclass
class Term:
    """A sinusoid in the disturbance, over "time" (rate in rad/s) or "angle" (rate in 1/turn).

    The "load" is a sinusoid of the angle at a fixed rate of 1, as gravity is.
    """

    kind: str
    rate: float
    coefficients: Array

    @property
    def amplitude(self) -> float:
        return math.hypot(*self.coefficients)


@dataclass(frozen=True)
class Prior:
    """What is believed of the delay before the data is seen, in seconds."""

    mean: float
    deviation: float
    longest: float


class Regression:
    """Gauss-Newton from a guess. The `held` values stay as guessed.

    Attributes:
        values: Inertia, damping, Coulomb friction, delay, the logarithm of the speed over which
            friction turns round, and the bias.
        covariance: Of `values` and then each term's cosine, sine and rate.
        residual, floor: For each bin, what is unexplained, and the usual power of that nearby.
        joint: For each bin, the effort that inertia and friction account for.
        overlap: How many neighbouring bins the weight's fades tie together.
        scatter: The residual's whitened power in the bins that speak for the joint.
    """

    def __init__(
        self, motion: Motion, guess: Guess, width: float, prior: Prior, held: Sequence[int] = ()
    ) -> None:
        self.motion, self._prior, self._usual_width = motion, prior, math.log(width)
        self.values = np.r_[guess.values, guess.delay, self._usual_width, 0.0]
        self._held = list(held)
        self.terms = [] if guess.load is None else [Term("load", 1.0, -guess.load)]
        self._fixed = [motion.spectrum(signal) for signal in (motion.acceleration, motion.velocity)]
        self._ones = motion.spectrum(np.ones(len(motion.time)))
        weight = motion.weight**2 / np.sum(motion.weight**2)
        self.overlap = float(motion.length * np.sum(weight**2))
        # With nothing to go on, a value would otherwise run away. No real one is near this size.
        reach = (np.diff(motion.smooth_velocity).std() / motion.step, motion.speed, 1.0)
        self._plausible = 100 * np.ptp(motion.effort(0.0)) / (np.array(reach) + 1e-12)
        self._axes = {
            "time": motion.time - weight @ motion.time,
            "angle": motion.position - weight @ motion.position,
            "load": motion.position,
        }
        self._evaluate()
        self.values[_BIAS] = -self.residual[0].real / self._ones[0].real
        self._evaluate()

    def copy(self) -> "Regression":
        twin = copy.copy(self)
        twin.values, twin.terms = self.values.copy(), [copy.copy(term) for term in self.terms]
        return twin

    def axis(self, kind: str) -> Array:
        return self._axes[kind]

    def impedance(self) -> Array:
        """For each bin, the effort that a unit of velocity takes."""
        rate = np.linspace(0, math.pi / self.motion.step, len(self.floor))
        return np.hypot(self.values[INERTIA] * (rate + rate[1]), self.values[DAMPING]) + 1e-100

    def waves(self, term: Term) -> np.ndarray:
        """The spectra of a term's cosine and sine, and of its change with its rate."""
        axis = self._axes[term.kind]
        cosine, sine = np.cos(term.rate * axis), np.sin(term.rate * axis)
        slope = axis * (term.coefficients[1] * cosine - term.coefficients[0] * sine)
        return self.motion.spectrum(np.array([cosine, sine, slope * (term.kind != "load")]))

    def refine(self, steps: int) -> None:
        """Take up to `steps` steps, and stop once they are small beside the uncertainty."""
        self._evaluate()
        for _ in range(steps):
            change = self._solve()
            limits = np.full(len(change), np.inf)
            limits[DELAY], limits[_WIDTH] = max(2 * self.motion.step, self._prior.longest / 10), 1.0
            limits[_FIRST_TERM + 2 :: 3] = [
                2 / np.ptp(self._axes[term.kind]) for term in self.terms
            ]
            change /= max(1.0, np.max(np.abs(change) / limits))
            self.values += change[:_FIRST_TERM]
            self.values[DELAY] = np.clip(
                self.values[DELAY], -2 * self.motion.step, self._prior.longest
            )
            self.values[_WIDTH] = min(self.values[_WIDTH], math.log(0.2 * self.motion.speed))
            for term, part in zip(self.terms, change[_FIRST_TERM:].reshape(-1, 3), strict=True):
                term.coefficients, term.rate = term.coefficients + part[:2], term.rate + part[2]
            self._evaluate()
            if np.all(change**2 <= 0.1 * np.diag(self.covariance)):
                break

    def significance(self, index: int) -> float:
        """The chi-square by which a term differs from zero, whatever the other values are."""
        at = slice(_FIRST_TERM + 3 * index, _FIRST_TERM + 3 * index + 2)
        coefficients = self.terms[index].coefficients
        return float(coefficients @ np.linalg.pinv(self.covariance[at, at]) @ coefficients)

    def _evaluate(self) -> None:
        """The residual, and minus its derivative by each unknown, one row each."""
        motion, values = self.motion, self.values
        delay, half, width = values[DELAY], motion.step / 2, math.exp(values[_WIDTH])
        direction = motion.direction(width)
        effort, sign, earlier, widened = motion.spectrum(
            np.array(
                [
                    motion.effort(delay),
                    direction,
                    (motion.effort(delay - half) - motion.effort(delay + half)) / motion.step,
                    (motion.direction(width * math.exp(0.05)) - direction) / 0.05,
                ]
            )
        )
        waves = [self.waves(term) for term in self.terms]
        rows = [*self._fixed, sign, earlier, values[COULOMB] * widened, -self._ones]
        self._rows = np.vstack([rows, *(-wave for wave in waves)])
        parts = values[:DELAY, None] * self._rows[:DELAY]
        self._rows[self._held] = 0
        self.joint = parts.sum(axis=0)
        self.residual = effort + values[_BIAS] * self._ones - self.joint
        for term, wave in zip(self.terms, waves, strict=True):
            self.residual += term.coefficients @ wave[:2]

        varying = np.vstack([parts, effort])
        varying -= varying[:, :1].real / self._ones[0].real * self._ones  # the bias takes the mean
        size = np.sum(np.abs(varying) ** 2, axis=0)
        power = np.abs(self.residual) ** 2
        self.floor = floor_of(power) + _PRECISION**2 * size.max() + 1e-300
        self._clear = size > _CLEAR * self.floor
        nearby = ndimage.uniform_filter1d(power, 3).clip(min=0)
        self._say = self._clear / (1 + nearby / (_MISFIT**2 * size + 5 * self.floor)) ** 2
        self.scatter = float(np.sum(2 * power / self.floor, where=self._clear))

    def _solve(self) -> Array:
        """One step, and `covariance`."""
        root = np.sqrt(2 / self.floor)
        rows = (self._rows * root).view(float)
        residual = (self.residual * root).view(float)
        instruments = rows.copy()
        mean_free = (
            self._rows[:_BIAS] - self._rows[:_BIAS, :1].real / self._ones[0].real * self._ones
        )
        instruments[:_BIAS] = (mean_free * root * self._say).view(float)
        scale = np.linalg.norm(rows, axis=1)
        scale[:_BIAS] = np.linalg.norm(instruments[:_BIAS], axis=1) + 1e-6 * scale[:_BIAS]
        scale[scale == 0] = 1.0

        # A poor fit is less certain than its floor suggests.
        inflation = self.overlap * max(1.0, self.scatter / max(2 * self._clear.sum() - 3, 1))
        belief, pull = 1e-12 * scale**2, np.zeros(len(scale))
        belief[DELAY] += inflation / self._prior.deviation**2
        belief[_WIDTH] += inflation
        belief[:DELAY] += 1 / self._plausible**2
        pull[:DELAY] = -self.values[:DELAY]
        pull[DELAY] = self._prior.mean - self.values[DELAY]
        pull[self._held] = 0
        pull[_WIDTH] = self._usual_width - self.values[_WIDTH]
        scale = np.sqrt(scale**2 + belief)
        scales = np.outer(scale, scale)
        inverse = np.linalg.inv((instruments @ rows.T + np.diag(belief)) / scales) / scales
        self.covariance = (
            inflation * inverse @ (instruments @ instruments.T + np.diag(belief)) @ inverse.T
        )
        self.inflation = inflation
        return inverse @ (instruments @ residual + belief * pull)


def band_edges(bins: int) -> list[int]:
    edges = [0]
    while edges[-1] < bins:
        edges.append(edges[-1] + max(_BAND_BINS, edges[-1] // 5))
    edges[-1] = bins
    if len(edges) > 2 and edges[-1] - edges[-2] < _BAND_BINS // 2:
        del edges[-2]
    return edges


def floor_of(power: Array) -> Array:
    """The mean power without its peaks: medians over bands that widen with frequency."""
    edges = band_edges(len(power))
    centres = [(low + high - 1) / 2 for low, high in pairwise(edges)]
    medians = [np.median(power[low:high]) / math.log(2) + 1e-300 for low, high in pairwise(edges)]
    return np.exp(np.interp(np.arange(len(power)), centres, np.log(medians)))
