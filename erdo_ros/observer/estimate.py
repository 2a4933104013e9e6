"""What the observer knows at one sample: the disturbance now, and how it will go on."""

from __future__ import annotations

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import expm

from erdo_ros.arrays import Array, ComplexArray, Mask
from erdo_ros.errors import SampleError

_MATRIX, _TONES, _ANGLE, _MIXED = 1, 2, 3, 4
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

        Orders go by the joints' `position` at `start` and their `velocity`. Without them it is
        assumed that the speed stays as it was.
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
    def means(cls, estimates: Sequence[Estimate], starts: Array, length: float) -> Array:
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
        """The cycles a turn of each of `frequencies`; 0 for a tone in time.

        A channel's list is empty where it has no order.
        """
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
            places = channels * tones
            extra = {_TONES: channels, _ANGLE: 3 * channels, _MIXED: 3 * channels}.get(int(kind), 0)
            if extra > 0 and tones >= 0 and len(body) == 3 * places + extra + 1:
                phasors = body[: 2 * places].view(complex).reshape(channels, tones)
                rates = body[2 * places : 3 * places].reshape(channels, tones)
                bias, *motion = body[3 * places : -1].reshape(-1, channels)
                if kind == _MIXED:  # an order is sent as a negative rate
                    rates, motion = np.abs(rates), [*motion, rates < 0]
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

    s is the time since `origin`. For an order it is the travel from `angle`, which the joints
    passed at that time with the given `speed`. Where there is an `angle`, every tone is an order
    unless `is_order` says which. A rate of zero marks an unused place.
    """

    __slots__ = ("_angle", "_bias", "_is_order", "_origin", "_phasors", "_rates", "_speed")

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
        is_order: Mask | None = None,
    ) -> None:
        self.time, self.rank_condition = time, rank_condition
        self._bias, self._phasors, self._rates = bias, phasors, rates
        self._origin, self._angle, self._speed, self._is_order = origin, angle, speed, is_order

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
        return self._bias + self.learned_mean(start, end, position, velocity)

    def learned_mean(
        self,
        start: float,
        end: float,
        position: Array | None = None,
        velocity: Array | None = None,
    ) -> Array:
        if not self._rates.size:
            return np.zeros(len(self._bias))
        half = 0.5 * (end - start)
        lead, speed = start - self._origin + half, self._speed
        terms = _block_terms(
            self._rates.tobytes(),
            len(self._bias),
            None if speed is None else speed.tobytes(),
            None if self._is_order is None else self._is_order.tobytes(),
            (half + _TICK / 2) // _TICK,
        )
        if position is None or speed is None or self._angle is None:
            turns = terms.frequencies * lead
        else:
            travel = position - self._angle + half * (speed if velocity is None else velocity)
            if math.hypot(*travel.tolist()) > math.pi:  # an encoder may have wrapped
                travel -= math.tau * np.round((travel - speed * lead) / math.tau)
            turns = terms.orders * travel.astype(complex).repeat(len(terms.ones))
            turns += terms.in_time * lead
        shown = (np.exp(turns) * self._phasors.ravel()).real * terms.shares
        return shown.reshape(self._rates.shape).dot(terms.ones)

    def _orders(self) -> Array:
        return self._rates * (self._angle is not None if self._is_order is None else self._is_order)

    def _present_rates(self) -> Array:
        """In rad/s, with the sign of the speed for an order."""
        if self._speed is None:
            return self._rates
        return self._rates + self._orders() * (self._speed[:, None] - 1.0)

    def _listed(self, values: Array) -> list[list[float]]:
        tables = (np.abs(self._present_rates()), self._rates, values)
        return [
            [value for _, rate, value in sorted(zip(*rows, strict=True)) if rate > 0]
            for rows in zip(*(table.tolist() for table in tables), strict=True)
        ]

    @property
    def S(self) -> Array:
        """Block diagonal: for each channel a zero for its bias, then a rotation for each tone.

        With `exosystem: angle` it holds the orders, and w' = velocity * S w.
        """
        is_mixed = self._is_order is not None
        channels = self._listed(np.abs(self._present_rates()) if is_mixed else self._rates)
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
        return self._listed(np.abs(self._present_rates()) / math.tau)

    @property
    def amplitudes(self) -> list[list[float]]:
        return self._listed(np.abs(self._phasors))

    @property
    def orders(self) -> list[list[float]]:
        return [orders if any(orders) else [] for orders in self._listed(self._orders())]

    def to_array(self) -> Array:
        kind, rates, motion = _TONES, self._rates, []
        if self._angle is not None and self._speed is not None:
            kind, motion = _ANGLE, [self._angle, self._speed]
        if self._is_order is not None:
            kind, rates = _MIXED, np.where(self._is_order, -rates, rates)
        header = (kind, self.time, self.rank_condition, *rates.shape)
        tones = (self._phasors.ravel().view(float), rates.ravel())
        return np.concatenate((header, *tones, self._bias, *motion, (self._origin,)))


class _Terms(NamedTuple):
    """Flat, since numpy is slow to broadcast. The first three are times j.

    Attributes:
        in_time: the frequencies, but zero for an order.
        shares: what a mean leaves of each tone.
        ones: as many as a channel has places.
    """

    frequencies: ComplexArray
    in_time: ComplexArray
    orders: ComplexArray
    shares: Array
    ones: Array


@functools.lru_cache(maxsize=16)
def _block_terms(
    rates: bytes, channels: int, speed: bytes | None, is_order: bytes | None, ticks: float
) -> _Terms:
    """The mean reaches `ticks` to either side. Sample after sample asks for the same."""
    table = np.frombuffer(rates)
    places, orders = len(table) // channels, table * (speed is not None)
    if is_order is not None:
        orders *= np.frombuffer(is_order, dtype=bool)
    frequencies = in_time = table - orders
    if speed is not None:
        frequencies = in_time + orders * np.frombuffer(speed).repeat(places)
    shares = _sinc(frequencies * (ticks * _TICK))
    turning = np.array((frequencies, in_time, orders), dtype=complex) * 1j
    return _Terms(turning[0], turning[1], turning[2], shares, np.ones(places))


def _sinc(widths: Array) -> Array:
    widths = widths + 1e-30
    return np.sin(widths) / widths
