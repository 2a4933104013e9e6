"""Fit a trend and sinusoids, each in time or in angle, to a window of the stack."""

import functools
import math
from collections.abc import Callable, Generator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgesv

from erdo_ros.arrays import Array, ComplexArray, clip
from erdo_ros.observer.periodic.stack import Window, polynomials
from erdo_ros.observer.periodic.tone import Tone

_CONVERGED = 1e-3  # rad of phase at the window's ends
_LONGEST_STEP = 1.0  # likewise; a longer one may jump to another peak
_STEPS_A_SLICE = 3


class Effort(NamedTuple):
    """The most steps of a fit, and the share of its cost that one must promise to save."""

    steps: int
    worthwhile: float


ROUGH, FINE = Effort(5, 1e-2), Effort(9, 1e-4)


class Fit(NamedTuple):
    """The outcome.

    Attributes:
        tones: each with its phase in the command, but its mean amplitude in the window.
        waves: each tone's turning phasor, one a row; its values are the real part.
        residual: what the fit leaves at every entry, fitted or not.
        cost: the residual's weighted power.
        echo: how much of the net command the values hold; None if that was not fitted.
    """

    tones: list[Tone]
    waves: ComplexArray
    residual: Array
    cost: float
    echo: float | None


class Fitter:
    """Least squares on the first `count` of a window's `values`, weighted in one of two ways.

    A Hann taper lets each tone see only the noise near its own frequency, whatever its colour.
    Where the only noise is the sensor's, undoing its `differences` whitens it instead. That is
    several times as precise for tones with few cycles, but any other slow signal spoils it.

    `gain` is that from a tone to the stack, at frequencies in rad/s.
    """

    def __init__(
        self,
        window: Window,
        values: Array,
        count: int,
        differences: int | None,
        gain: Callable[[Array], ComplexArray],
    ) -> None:
        self._window, self._values, self._gain = window, values, gain
        self.count, self._differences, self.taper = count, differences, taper(count)
        places = np.array([window.times, window.angles])
        self._origins = places[:, :count].dot(self.taper)
        self._places = places - self._origins[:, None]
        self._travel = [window.spacing * (count - 1), float(np.ptp(window.angles[:count]))]
        trend = [np.ones(len(values)), self._places[0] / self._travel[0]]
        self._trend = np.array(trend if differences is None else trend[:1])
        self._target = self._weigh(values[None])[0]
        self._shown: dict[tuple[bool, int, int], tuple[float, ComplexArray]] = {}

    def trend_alone(self) -> Fit:
        rows = self._weigh(self._trend)
        weights = _regress(rows, self._target)[0]
        left, residual = self._target - weights @ rows, self._values - weights @ self._trend
        return Fit([], np.zeros((0, len(residual)), complex), residual, float(left.dot(left)), None)

    def refine(
        self, tones: Sequence[Tone], effort: Effort, echoes: bool
    ) -> Generator[None, None, Fit]:
        """Gauss-Newton from `tones`, on all their rates and the chirps that are not zero.

        With a wrong inertia each change of our command echoes in the values, and bends the rates.
        `echoes` fits that too. It yields between slices.
        """
        kinds = np.array([tone.is_order for tone in tones], dtype=int)
        count, chirping = len(tones), [index for index, tone in enumerate(tones) if tone.chirp]
        # Each unknown is a rate or a chirp. Its row of `shapes` is the phase that 1 of it gives.
        owners = np.array([*range(count), *chirping], dtype=int)
        unknowns = np.array([tone.rate for tone in tones] + [tones[at].chirp for at in chirping])
        shapes = np.concatenate((self._places[kinds], 0.5 * self._places[kinds[chirping]] ** 2))
        reach = np.abs(shapes[:, : self.count]).max(axis=1) + 1e-300
        spread, unit_shapes = owners == np.arange(count)[:, None], shapes / reach[:, None]
        envelopes = np.array([self.shown(tone)[1] for tone in tones])
        others = self._other_rows(echoes)

        def solve(unknowns: Array) -> tuple[float, ComplexArray, Array, Array, Array]:
            waves = envelopes * np.exp(1j * (spread * unknowns @ shapes))
            rows = self._weigh(np.concatenate((waves.real, waves.imag, others)))
            weights = _regress(rows, self._target)[0]
            left = self._target - weights @ rows
            return float(left.dot(left)), waves, rows, weights, left

        (cost, waves, rows, weights, left), scale = solve(unknowns), 1.0
        for step in range(1, effort.steps + 1):
            phasors = weights[:count] - 1j * weights[count : 2 * count]
            slopes = self._weigh(-(phasors[:, None] * waves).imag[owners] * unit_shapes)
            turns, saved = _regress(np.concatenate((slopes, rows)), left)
            turns = turns[: len(owners)]
            if saved < effort.worthwhile * cost or np.abs(turns).max() < _CONVERGED:
                break
            tried = unknowns + scale * clip(turns, _LONGEST_STEP) / reach
            tried[:count] = np.maximum(tried[:count], 0.5 * unknowns[:count])
            if (trial := solve(tried))[0] < cost:
                unknowns, scale = tried, min(2 * scale, 1.0)
                cost, waves, rows, weights, left = trial
            else:
                scale *= 0.25
            if step % _STEPS_A_SLICE == 0:
                yield

        phasors = weights[:count] - 1j * weights[count : 2 * count]
        waves, chirps = phasors[:, None] * waves, spread[:, count:] @ unknowns[count:]
        residual = self._values - waves.real.sum(axis=0) - weights[2 * count :] @ others
        columns = (unknowns[:count], kinds > 0, abs(phasors), np.angle(phasors))
        fields = (column.tolist() for column in (*columns, self._origins[kinds], chirps))
        fitted = [Tone(*row) for row in zip(*fields, strict=True)]
        return Fit(fitted, waves, residual, cost, float(weights[-1]) if echoes else None)

    def match(self, tone: Tone, values: Array) -> float:
        """The amplitude that the tone has in the values."""
        wave = self.shown(tone)[1] * np.exp(1j * tone.rate * self._places[int(tone.is_order)])
        return 2 * abs(wave[: self.count].dot(self.taper * values[: self.count]))

    def shares(self, fit: Fit, extra: Array) -> tuple[Array, float]:
        """How much of each `extra` row the fit would take up, and the cost that this saves."""
        slopes = fit.waves.imag * self._places[[int(tone.is_order) for tone in fit.tones]]
        others = self._other_rows(fit.echo is not None)
        rows = (extra, slopes, fit.waves.real, fit.waves.imag, others, fit.residual[None])
        weighed = self._weigh(np.concatenate(rows))
        weights, saved = _regress(weighed[:-1], weighed[-1])
        return weights[: len(extra)], saved

    def other_kinds(self, fit: Fit) -> list[tuple[Tone, float]]:
        """Each tone as one of the other kind, and how far its phase leans that way: 0 to 1.

        The joint must have kept its direction.
        """
        (times, angles), speed = self._places, self._window.mean_speed(self.taper)
        twins, changes = [], []
        for tone in fit.tones:
            rate = tone.rate * abs(speed) ** (1 if tone.is_order else -1)
            twins.append(Tone(rate, not tone.is_order))
            changes.append(-tone.rate if tone.is_order else tone.rate / speed)
        extra = -fit.waves.imag * np.outer(changes, angles - speed * times)
        return list(zip(twins, self.shares(fit, extra)[0].tolist(), strict=True))

    def shown(self, tone: Tone) -> tuple[float, ComplexArray]:
        """The RMS gain from the tone to the window, and each entry's gain as a share of that.

        It changes from entry to entry with the frequency of an order or a chirp.
        """
        sweep = tone.chirp * self._travel[0] / tone.rate
        key = (tone.is_order, round(500 * math.log(tone.rate)), round(10 * sweep))  # near enough
        if key not in self._shown:
            window = self._window
            if tone.is_order:
                frequencies = tone.rate * window.speeds
            else:
                frequencies = tone.rate + tone.chirp * self._places[0]
            gains = self._gain(frequencies) * np.exp(-0.5 * window.blur * frequencies**2)
            size = math.sqrt(self.taper.dot(np.abs(gains[: self.count]) ** 2)) + 1e-300
            self._shown[key] = size, gains / size
        return self._shown[key]

    def _other_rows(self, echoes: bool) -> Array:
        return np.vstack((self._trend, self._window.command)) if echoes else self._trend

    def cycles(self, tone: Tone) -> float:
        """How many the tone has in the fitted entries."""
        return tone.rate * self._travel[tone.is_order] / math.tau

    def held_out_power(self, tone: Tone, values: Array) -> float:
        """The squared amplitude of the values that were not fitted, within a bin of the tone."""
        places, values = self._places[int(tone.is_order), self.count :], values[self.count :]
        along, bins = _neighbouring_bins(len(values))
        cycles = tone.rate * abs(places[-1] - places[0]) / math.tau
        # A level, and then a slope, can be told from the tone only once it has the cycles.
        if cycles > 1.0:
            values = values - values.sum() / len(values)
        if cycles > 2.0:
            values = values - along * (along.dot(values) / along.dot(along))
        phasors = bins @ (values * np.exp(-1j * places * (tone.rate + 0.5 * tone.chirp * places)))
        return float(np.vdot(phasors, phasors).real)

    def _weigh(self, rows: Array) -> Array:
        rows = rows[:, : self.count]
        if self._differences is None:
            return rows * _root_taper(self.count)
        for _ in range(self._differences):
            rows = rows.cumsum(axis=1)
        constants = polynomials(self.count, self._differences)  # of integration
        return rows - rows @ constants @ constants.T


def _regress(rows: Array, target: Array) -> tuple[Array, float]:
    """The weights of the rows, and the power of the target that they explain."""
    gram, pull = rows @ rows.T, rows @ target
    diagonal = gram.ravel()[:: len(gram) + 1]
    diagonal += 1e-13 * diagonal + 1e-200
    weights = dgesv(gram, pull)[2]
    return weights, float(weights.dot(pull))


@functools.lru_cache(maxsize=32)
def _root_taper(count: int) -> Array:
    return np.sin(np.pi * (np.arange(count) + 0.5) / count) * math.sqrt(2 / count)


@functools.lru_cache(maxsize=32)
def taper(count: int) -> Array:
    """Hann's, with a sum of 1."""
    return _root_taper(count) ** 2


@functools.lru_cache(maxsize=32)
def _neighbouring_bins(count: int) -> tuple[Array, Array]:
    """A ramp about zero, and three tapered bins that together show a steady tone's power."""
    along = (np.arange(count) + 0.5) / count - 0.5
    bins = np.exp(1j * math.tau * along * [[-1], [0], [1]])
    return along, taper(count) * math.sqrt(8 / 3) * bins
