"""Fit a trend and sinusoids, each in time or in angle, to a window of the stack."""

import functools
import math
from collections.abc import Callable, Generator, Sequence
from typing import NamedTuple

import numpy as np

from erdo_ros.arrays import Array, ComplexArray, clip
from erdo_ros.observer.periodic.stack import Window, polynomials
from erdo_ros.observer.periodic.tone import Tone

_CONVERGED = 1e-3  # rad of phase at the window's ends
_LONGEST_STEP = 1.0  # likewise; a longer one may jump to another peak
_STEPS_A_SLICE = 3


class Fit(NamedTuple):
    """Attributes:
    tones: each with its phase in the command, but its mean amplitude in the window.
    waves: each tone's values, one a row.
    residual: what the fit leaves at every entry, fitted or not.
    cost: the residual's weighted power.
    echo: how much of the net command the values hold; None if that was not fitted.
    """

    tones: list[Tone]
    waves: Array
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
        self.count, self._differences, self.taper = count, differences, _taper(count)
        places = np.array([window.times, window.angles])
        self._origins = places[:, :count].dot(self.taper)
        self._places = places - self._origins[:, None]
        self._travel = np.ptp(places[:, :count], axis=1).tolist()
        trend = [np.ones(len(values)), self._places[0] / self._travel[0]]
        self._trend = np.array(trend if differences is None else trend[:1])
        self._target = self._weigh(values[None])[0]
        self._shown: dict[tuple[bool, int, int], tuple[float, ComplexArray]] = {}

    def refine(self, tones: Sequence[Tone], steps: int, echoes: bool) -> Generator[None, None, Fit]:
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
        spread = owners == np.arange(count)[:, None]
        envelopes = np.reshape([self.shown(tone)[1] for tone in tones], (count, len(self._values)))
        others = np.concatenate((self._trend, self._window.command[None][:echoes]))

        def solve(unknowns: Array) -> tuple[float, Array, Array]:
            waves = envelopes * np.exp(1j * (spread * unknowns @ shapes))
            basis = np.concatenate((waves.real, waves.imag, others))
            rows = self._weigh(basis)
            weights = _regress(rows, self._target)
            left = self._target - weights @ rows
            return float(left.dot(left)), basis, weights

        cost, basis, weights = solve(unknowns)
        scale, cosine, sine = 1.0, slice(count), slice(count, 2 * count)
        for step in range(steps if count else 0):
            slopes = weights[sine, None] * basis[cosine] - weights[cosine, None] * basis[sine]
            rows = self._weigh(np.concatenate((slopes[owners] * shapes / reach[:, None], basis)))
            turns = _regress(rows, self._target - weights @ rows[len(owners) :])[: len(owners)]
            if np.abs(turns).max() < _CONVERGED:
                break
            tried = unknowns + scale * clip(turns, _LONGEST_STEP) / reach
            tried[:count] = np.maximum(tried[:count], 0.5 * unknowns[:count])
            if (trial := solve(tried))[0] < cost:
                unknowns, (cost, basis, weights), scale = tried, trial, min(2 * scale, 1.0)
            else:
                scale *= 0.25
            if (step + 1) % _STEPS_A_SLICE == 0:
                yield
        phasors, chirps = weights[cosine] - 1j * weights[sine], spread[:, count:] @ unknowns[count:]
        columns = (unknowns[:count], kinds > 0, np.abs(phasors), np.angle(phasors))
        rows_of_tones = zip(
            *(c.tolist() for c in (*columns, self._origins[kinds], chirps)), strict=True
        )
        waves = weights[cosine, None] * basis[cosine] + weights[sine, None] * basis[sine]
        residual, echo = self._values - weights @ basis, float(weights[-1]) if echoes else None
        return Fit([Tone(*row) for row in rows_of_tones], waves, residual, cost, echo)

    def shown(self, tone: Tone) -> tuple[float, ComplexArray]:
        """The RMS gain from the tone to the window, and each entry's gain as a share of that.

        It changes from entry to entry with the frequency of an order or a chirp.
        """
        key = (
            tone.is_order,
            round(500 * math.log(tone.rate)),
            round(10 * tone.chirp * self._travel[0] / tone.rate),
        )
        if key not in self._shown:
            window, frequencies = self._window, np.array([tone.rate])
            if tone.is_order:
                frequencies = tone.rate * window.speeds
            elif tone.chirp:
                frequencies = tone.rate + tone.chirp * self._places[0]
            gains = self._gain(frequencies) * np.exp(-0.5 * window.blur * frequencies**2)
            gains = np.broadcast_to(gains, self._values.shape)
            size = math.sqrt(self.taper.dot(np.abs(gains[: self.count]) ** 2)) + 1e-300
            self._shown[key] = size, gains / size
        return self._shown[key]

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


def _regress(rows: Array, target: Array) -> Array:
    gram = rows @ rows.T
    gram.flat[:: len(gram) + 1] = gram.diagonal() * (1 + 1e-13) + 1e-200
    return np.linalg.solve(gram, rows @ target).astype(float, copy=False)


@functools.lru_cache(maxsize=32)
def _root_taper(count: int) -> Array:
    return np.sin(np.pi * (np.arange(count) + 0.5) / count) * math.sqrt(2 / count)


def _taper(count: int) -> Array:
    return _root_taper(count) ** 2


@functools.lru_cache(maxsize=32)
def _neighbouring_bins(count: int) -> tuple[Array, Array]:
    """A ramp about zero, and three tapered bins that together show a steady tone's power."""
    along = (np.arange(count) + 0.5) / count - 0.5
    return along, _taper(count) * math.sqrt(8 / 3) * np.exp(
        1j * math.tau * along * [[-1], [0], [1]]
    )
