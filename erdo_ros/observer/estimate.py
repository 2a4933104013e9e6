"""What the observer knows at one sample: the disturbance now, and how it will go on."""

from __future__ import annotations

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import expm

from erdo_ros.arrays import Array, ComplexArray, row_sums
from erdo_ros.errors import SampleError

_MATRIX, _TONES, _ANGLE = 1, 2, 3
_HEADER = 5  # kind, time, rank condition, channels, tones a channel
_SHORT, _TERMS = 0.05, 8  # below this |S| s, so many terms are exact to rounding
_TICK = 1e-8  # s: holds that differ by less leave the same share of a tone


class Estimate(ABC):
    """A snapshot that later samples never change.

    Attributes:
        time: the stamp of the sample, s.
        rank_condition: whether the history stack is rich enough to determine the exosystem.
    """

    __slots__ = ("rank_condition", "time")
    time: float
    rank_condition: bool

    @abstractmethod
    def mean(
        self,
        start: float,
        end: float,
        position: Array | None = None,
        velocity: Array | None = None,
    ) -> Array:
        """The predicted mean of the disturbance from `start` to `end`, one value a channel.

        `angle` goes by the joints' `position` at `start` and their `velocity`. Without them it
        assumes that the speed stays as it was.
        """

    @property
    def bias(self) -> Array | None:
        """The classical observer's part, one value a channel; None where there is no such part."""
        return None

    def learned_mean(
        self,
        start: float,
        end: float,
        position: Array | None = None,
        velocity: Array | None = None,
    ) -> Array:
        """`mean` without the `bias`: what the learned exosystem predicts."""
        mean = self.mean(start, end, position, velocity)
        return mean if self.bias is None else mean - self.bias

    @classmethod
    def means(cls, estimates: Sequence[Any], starts: Array, length: float) -> Array:
        """Each estimate's `mean` over `length` from its own start, one a row."""
        pairs = zip(estimates, starts.tolist(), strict=True)
        return np.array([estimate.mean(start, start + length) for estimate, start in pairs])

    @property
    def disturbance(self) -> Array:
        """The disturbance at `time`, one value a channel."""
        return self.mean(self.time, self.time)

    @property
    @abstractmethod
    def S(self) -> Array:
        """The learned exosystem matrix."""

    @property
    @abstractmethod
    def frequencies(self) -> list[list[float]]:
        """Each channel's tones, in Hz, lowest first."""

    @property
    @abstractmethod
    def amplitudes(self) -> list[list[float]]:
        """The amplitude of each of `frequencies`."""

    @property
    def orders(self) -> list[list[float]]:
        """`angle`: the cycles a turn of each of `frequencies`. Otherwise empty."""
        return [[] for _ in self.frequencies]

    @abstractmethod
    def to_array(self) -> Array:
        """The whole estimate as one flat array, for a Float64MultiArray."""

    @staticmethod
    def from_array(values: ArrayLike) -> Estimate:
        """The inverse of `to_array`. Raises SampleError for anything that it did not write."""
        data = np.array(values, dtype=float, ndmin=1)
        if len(data) >= _HEADER and np.isfinite(data).all():
            kind, time, ranked, rows, columns = data[:_HEADER].tolist()
            channels, tones, body = int(rows), int(columns), data[_HEADER:]
            if channels > 0 and kind == _MATRIX and len(body) == channels * (channels + 1):
                table = body.reshape(-1, channels)
                return MatrixEstimate(time, bool(ranked), table[0], table[1:])
            size = 3 * channels * tones
            extra = {_TONES: 1, _ANGLE: 3}.get(int(kind), 0) * channels
            if extra > 0 and tones >= 0 and len(body) == size + extra + 1:
                phasors = body[: 2 * channels * tones].view(complex).reshape(channels, tones)
                rates = body[2 * channels * tones : size].reshape(channels, tones)
                bias, *motion = body[size:-1].reshape(-1, channels)
                return ToneEstimate(time, bool(ranked), bias, phasors, rates, body[-1], *motion)
        raise SampleError(f"these {len(data)} values are not an estimate")


class MatrixEstimate(Estimate):
    """The paper's exosystem, w' = S w."""

    __slots__ = ("_S", "_series", "_size", "_w")

    def __init__(self, time: float, rank_condition: bool, w: Array, S: Array) -> None:
        self.time, self.rank_condition, self._w, self._S = time, rank_condition, w, S
        self._size = math.hypot(*S.ravel().tolist())
        self._series: Array | None = None

    def _derivatives(self) -> Array:
        """w, S w, S² w and so on, one a row."""
        if self._series is None:
            rows = [self._w]
            for _ in range(1, _TERMS):
                rows.append(self._S.dot(rows[-1]))
            self._series = np.array(rows)
        return self._series

    def mean(
        self,
        start: float,
        end: float,
        position: Array | None = None,
        velocity: Array | None = None,
    ) -> Array:
        lead, length = start - self.time, end - start
        if self._size * (abs(lead) + abs(length)) < _SHORT:
            # w(time + s) is a short power series in s, and so is its mean.
            s, e = lead, lead + length
            means, powers = [1.0], 1.0
            for n in range(1, _TERMS):
                powers = powers * e + s**n  # (e^(n+1) - s^(n+1)) / (e - s)
                means.append(powers / math.factorial(n + 1))
            return np.dot(means, self._derivatives())
        w = expm(self._S * lead) @ self._w
        if end == start:
            return w
        # The last column of exp([[A, w], [0, 0]]) is the mean of exp(A s) w over s from 0 to 1.
        augmented = np.zeros((len(w) + 1, len(w) + 1))
        augmented[:-1, :-1], augmented[:-1, -1] = self._S * (end - start), w
        return expm(augmented)[:-1, -1]

    @property
    def S(self) -> Array:
        return self._S.copy()

    def _modes(self) -> tuple[Array, Array]:
        roots, shapes = np.linalg.eig(self._S)
        sizes = 2 * np.abs(shapes * (np.linalg.pinv(shapes) @ self._w))
        rising = [index for index in np.argsort(roots.imag) if roots[index].imag > 0]
        return roots[rising].imag / math.tau, sizes[:, rising]

    @property
    def frequencies(self) -> list[list[float]]:
        shared = self._modes()[0]
        return [shared.tolist() for _ in self._w]

    @property
    def amplitudes(self) -> list[list[float]]:
        return self._modes()[1].tolist()

    def to_array(self) -> Array:
        header = (_MATRIX, self.time, self.rank_condition, len(self._w), 0)
        return np.concatenate((header, self._w, self._S.ravel()))


class ToneEstimate(Estimate):
    """A bias and tones on each channel: w = bias + the sum of Re(phasor exp(j rate s)).

    s is the time since `origin`, or with `angle` the travel from that angle, which the joints
    passed at the time `origin` with the given `speed`. A rate of zero marks an unused place.
    """

    __slots__ = ("_angle", "_bias", "_origin", "_phasors", "_rates", "_speed")

    def __init__(
        self,
        time: float,
        rank_condition: bool,
        bias: Array,
        phasors: ComplexArray,
        rates: Array,
        origin: float,
        angle: Array | None = None,
        speed: Array | None = None,
    ) -> None:
        self.time, self.rank_condition = time, rank_condition
        self._bias, self._phasors, self._rates = bias, phasors, rates
        self._origin, self._angle, self._speed = origin, angle, speed

    @property
    def bias(self) -> Array:
        return self._bias

    def mean(
        self,
        start: float,
        end: float,
        position: Array | None = None,
        velocity: Array | None = None,
    ) -> Array:
        if not self._rates.size:
            return self._bias.copy()
        half = 0.5 * (end - start)
        if self._angle is None or self._speed is None:
            ticks = (half + _TICK / 2) // _TICK
            turning, shares = _steady_terms(self._rates.tobytes(), len(self._bias), ticks)
            turned = self._phasors * np.exp(turning * (start - self._origin + half))
            return self._bias + row_sums(turned.view(float) * shares)
        travel = self._speed * (start - self._origin)
        if position is not None:
            # Whole turns of difference come from an encoder that wraps, not from motion.
            surprise = position - self._angle - travel
            travel = travel + surprise - math.tau * np.round(surprise / math.tau)
        sweep = (self._speed if velocity is None else velocity) * half
        values = (self._phasors * np.exp(self._rates * (1j * (travel + sweep))[:, None])).real
        return self._bias + row_sums(values * _sinc(self._rates * sweep[:, None]))

    @classmethod
    def means(cls, estimates: Sequence[Any], starts: Array, length: float) -> Array:
        if estimates[0]._angle is not None:
            return super().means(estimates, starts, length)
        leads = starts - [estimate._origin for estimate in estimates] + 0.5 * length
        means, first = np.array([estimate._bias for estimate in estimates]), 0
        for size, alike in groupby(estimates, key=lambda estimate: estimate._rates.size):
            run = list(alike)
            rows, first = slice(first, first + len(run)), first + len(run)
            if size:
                rates = np.array([estimate._rates for estimate in run])
                phasors = np.array([estimate._phasors for estimate in run])
                values = (phasors * np.exp(rates * (1j * leads[rows, None, None]))).real
                means[rows] += (values * _sinc(rates * (0.5 * length))).sum(axis=2)
        return means

    def _listed(self, values: Array) -> list[list[float]]:
        return [
            [value for rate, value in sorted(zip(rates, row, strict=True)) if rate > 0]
            for rates, row in zip(self._rates.tolist(), values.tolist(), strict=True)
        ]

    @property
    def S(self) -> Array:
        """Block diagonal: for each channel a zero for its bias, then a rotation for each tone.

        With `angle` it holds the orders, and w' = velocity * S w.
        """
        channels = self._listed(self._rates)
        size = sum(1 + 2 * len(rates) for rates in channels)
        S, row = np.zeros((size, size)), 0
        for rates in channels:
            row += 1
            for rate in rates:
                S[row, row + 1], S[row + 1, row] = rate, -rate
                row += 2
        return S

    @property
    def frequencies(self) -> list[list[float]]:
        speed = 1.0 if self._speed is None else np.abs(self._speed)[:, None]
        return self._listed(self._rates * speed / math.tau)

    @property
    def amplitudes(self) -> list[list[float]]:
        return self._listed(np.abs(self._phasors))

    @property
    def orders(self) -> list[list[float]]:
        return super().orders if self._angle is None else self._listed(self._rates)

    def to_array(self) -> Array:
        motion = [] if self._angle is None or self._speed is None else [self._angle, self._speed]
        header = (_ANGLE if motion else _TONES, self.time, self.rank_condition, *self._rates.shape)
        tones = (self._phasors.ravel().view(float), self._rates.ravel())
        return np.concatenate((header, *tones, self._bias, *motion, (self._origin,)))


@functools.lru_cache(maxsize=16)
def _steady_terms(rates: bytes, channels: int, ticks: float) -> tuple[ComplexArray, Array]:
    """j rate, and what a mean leaves of each tone's real part and, as zero, of its imaginary one.

    The mean reaches `ticks` to either side. Sample after sample asks for the same.
    """
    table = np.frombuffer(rates).reshape(channels, -1)
    return table.astype(complex) * 1j, _sinc(table * (ticks * _TICK)).astype(complex).view(float)


def _sinc(widths: Array) -> Array:
    widths = widths + 1e-30
    return np.sin(widths) / widths
