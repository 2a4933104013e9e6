"""Fit measured lines with a delay, a rigid body and as few modes as explain them.

The fit smooths the noise, and knows a narrow resonance that lies between two lines. Each mode adds
c s / (s - pole) to G, so the first coefficient is G at 0 Hz: with efforts, one over the inertia.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from erdo_ros.arrays import Array, ComplexArray
from erdo_ros.models.response import Response
from erdo_ros.tuning.joint import Joint
from erdo_ros.tuning.lines import Lines, local_median
from erdo_ros.tuning.slices import Sliced

_LINEARITY = 0.01  # no joint is more linear than this, however little noise there is
_MOST_LOSS = 6.0  # a line can add no more, so that one which a tone has spoiled decides nothing
_SIGNIFICANT = 15.0  # the loss that a mode has to explain: at least three lines' worth
_LEAST_DAMPING = 0.003
_SLOWEST_LAG = 40.0  # rad/s; with efforts a slower real pole would pass for inertia or friction


class Fit(NamedTuple):
    """Attributes:
    joint: With efforts its inertia is negative where the motor's sign is wrong.
    doubt: The standard deviation of G at 0 Hz, over its size.
    """

    joint: Joint
    doubt: float


@dataclass(frozen=True)
class _Shape:
    """What enters the response nonlinearly. `drag` is the damping over the inertia."""

    delay: float
    drag: float
    poles: ComplexArray


class _Trial(NamedTuple):
    shape: _Shape
    coefficients: Array
    misses: ComplexArray  # in standard deviations


def fit_lines(
    lines: Lines,
    period: float,
    delay: float,
    is_rigid: bool,
    most_modes: int = 12,
    fixed: bool = False,
) -> Sliced[Fit]:
    """Add the mode that explains most, refine everything, and go on while that is significant.

    Args:
        lines: The measurement.
        period: The loop's, in s.
        delay: A guess at it, in s.
        is_rigid: Whether commands are efforts on a mass.
        most_modes: A pair of poles counts once.
        fixed: Whether to keep to that delay.
    """
    fitter = _Fitter(lines, period, delay, is_rigid, fixed)
    best = yield from fitter.grown(None)
    while len(best.shape.poles) < min(most_modes, len(lines.rates) // 6):
        trial = yield from fitter.grown(best)
        if _gain(best, trial) < _SIGNIFICANT:
            # Two modes may explain together what neither does alone.
            trial = yield from fitter.grown(trial)
            if _gain(best, trial) < 2 * _SIGNIFICANT:
                break
        best = trial
    for index in reversed(range(len(best.shape.poles))):
        fewer = replace(best.shape, poles=np.delete(best.shape.poles, index))
        trial = yield from fitter.refined(fewer, _trust(best.misses))
        if _gain(trial, best) < _SIGNIFICANT:
            best = trial
    if is_rigid and (swapped := _with_slowest_lag_as_drag(best.shape)):
        best = yield from fitter.refined(swapped, _trust(best.misses))
    return fitter.result(best)


def _with_slowest_lag_as_drag(shape: _Shape) -> _Shape | None:
    """A slow pair that hardly rings may have taken the drag's place, and the inertia's with it."""
    poles = shape.poles
    is_lag = (np.abs(poles) < min(shape.drag, _SLOWEST_LAG)) & (-2 * poles.real > poles.imag)
    if not is_lag.any():
        return None
    lags = -np.maximum([shape.drag, 0.3 * shape.drag], _SLOWEST_LAG)  # in the pair's place
    return _Shape(shape.delay, float(np.abs(poles[is_lag]).min()), np.append(poles[~is_lag], lags))


class _Fitter:
    def __init__(
        self, lines: Lines, period: float, delay: float, is_rigid: bool, fixed: bool
    ) -> None:
        self._rates, self._period, self._is_rigid = lines.rates, period, is_rigid
        size = np.abs(lines.response)
        size = np.maximum(size, 0.5 * local_median(size, 3))
        if not is_rigid:  # a drive's lag is what little it differs from 1
            size = np.minimum(size, np.abs(lines.response - 1))
        self._weights = 1 / np.maximum(np.hypot(lines.uncertainty, _LINEARITY * size), 1e-100)
        self._data = lines.response * self._weights
        nyquist, lowest = math.pi / period, float(lines.rates[0])
        longest = max(2 * delay, 0.015 if is_rigid else 0.06) + 4 * period
        self._delays = np.linspace(0.0, longest, min(round(2 * longest / period), 64) + 1)
        self._delays = np.array([delay]) if fixed else self._delays
        self._lags = (_SLOWEST_LAG if is_rigid else lowest, 2 * nyquist)
        self._rings = (1.5 * lowest, 0.98 * nyquist)
        middles = np.sqrt(lines.rates[1:] * lines.rates[:-1])
        sharp, broad = middles[middles > self._rings[0]], np.geomspace(*self._rings, 16)
        self._candidates = np.concatenate([sharp * (1j - 0.025), broad * (1j - 0.4)])

    def grown(self, trial: _Trial | None) -> Sliced[_Trial]:
        """With the best mode added; from None, with none."""
        shape = _Shape(self._delays[0], 0.0, np.zeros(0, dtype=complex))
        shape = shape if trial is None else trial.shape
        trust = np.ones(len(self._rates))
        if trial is not None:  # mildly, since what is missing looks like outliers
            trust = 1 / np.maximum(np.abs(trial.misses) / (3 * _spread(trial.misses)), 1) ** 0.5
        starts = yield from self._scan(shape, trust, grows=trial is not None)
        best = yield from self.refined(starts[0], trust)
        for start in starts[1:]:
            other = yield from self.refined(start, trust)
            best = other if _gain(best, other) > 0 else best
        return best

    def _scan(self, shape: _Shape, trust: Array, grows: bool) -> Sliced[list[_Shape]]:
        """The best pair and the best real pole to add, each with the delay that suits it.

        Turning the data back by each delay, in place of delaying the model, lets one
        factorisation serve them all.
        """
        s, factors = self._factors(replace(shape, delay=0.0))
        s, factors = s[:1], factors[:1] * trust
        delays = np.append(self._delays, shape.delay)
        data = _stacked((self._data * trust)[:, None] * np.exp(s.T * delays))
        yield
        basis = np.linalg.qr(_stacked(_columns(s, factors, shape.poles)))[0]
        data -= basis @ (basis.T @ data)
        left = (data**2).sum(axis=0)
        if not grows:
            return [replace(shape, delay=delays[left.argmin()])]
        starts = []
        for candidates in (self._candidates, -np.geomspace(*self._lags, 12) + 0j):
            losses = []
            for poles in np.array_split(candidates, len(candidates) * len(s.T) // 1500 + 1):
                yield
                columns = _stacked(_columns(s, factors, poles)[:, 1:])
                columns -= basis @ (basis.T @ columns)
                first, second = _unit(columns[:, : len(poles)]), columns[:, len(poles) :]
                losses.append(left - (first.T @ data) ** 2)
                if second.size:
                    second = _unit(second - first * (first * second).sum(axis=0))
                    losses[-1] -= (second.T @ data) ** 2
            pole, delay = divmod(int(np.concatenate(losses).argmin()), len(delays))
            starts.append(
                _Shape(delays[delay], shape.drag, np.append(shape.poles, candidates[pole]))
            )
        return starts

    def refined(self, shape: _Shape, trust: Array) -> Sliced[_Trial]:
        """Levenberg-Marquardt by variable projection, with outlying lines weighted down."""
        yield
        trial, caution = self._solved(shape, trust), 1e-3
        for turn in range(25):
            yield
            spread = _spread(trial.misses)
            trust = _trust(trial.misses)
            linear, slopes = self._slopes(trial, trust)
            slopes = slopes - linear @ _least_squares(linear, slopes)
            misses = _stacked(trial.misses * trust)
            for _ in range(5):
                yield
                step = _least_squares(slopes, misses[:, None], caution)[:, 0]
                tried = self._solved(self._moved(trial.shape, step), trust)
                gain = _soft_loss(trial.misses, spread) - _soft_loss(tried.misses, spread)
                caution *= 0.2 if gain > 0 else 10.0
                if gain > 0:
                    trial = tried
                    break
            if gain < 0.2 and (turn or gain <= 0):
                break
        return trial

    def result(self, trial: _Trial) -> Fit:
        shape, (level, sizes) = trial.shape, _unpacked(trial)
        columns = np.hstack(self._slopes(trial, _trust(trial.misses)))
        own = columns[:, :1] - columns[:, 1:] @ _least_squares(columns[:, 1:], columns[:, :1])
        certainty = float(np.linalg.norm(own)) * abs(level) * math.sqrt(2) / _spread(trial.misses)
        direct = level + float((sizes.real * np.where(shape.poles.imag > 0, 2, 1)).sum())
        scale = level or 1e-100 if self._is_rigid else 1.0
        response = Response(direct / scale, shape.poles, sizes * shape.poles / scale)
        inertia, damping = (1 / scale, shape.drag / scale) if self._is_rigid else (None, 0.0)
        joint = Joint(inertia, damping, shape.delay, self._period, response)
        return Fit(joint, 1 / max(certainty, 1e-100))

    def _factors(self, shape: _Shape) -> tuple[ComplexArray, ComplexArray]:
        unit = Joint(1.0 if self._is_rigid else None, shape.drag, shape.delay, self._period)
        s, factors = unit.aliases(self._rates)
        return s, factors * self._weights

    def _solved(self, shape: _Shape, trust: Array) -> _Trial:
        columns = _columns(*self._factors(shape), shape.poles)
        data = _stacked(self._data * trust)[:, None]
        coefficients = _least_squares(_stacked(columns * trust[:, None]), data)[:, 0]
        return _Trial(shape, coefficients, self._data - columns @ coefficients)

    def _slopes(self, trial: _Trial, trust: Array) -> tuple[Array, Array]:
        """Of the response: by the coefficients, and by what `_moved` steps."""
        shape, (level, sizes) = trial.shape, _unpacked(trial)
        s, factors = self._factors(shape)
        factors, poles, rings = factors * trust, shape.poles, shape.poles.imag > 0
        upper, lower = 1 / (s[..., None] - poles), rings / (s[..., None] - poles.conj())
        whole = factors * (level + s * (upper @ sizes + lower @ sizes.conj()))
        by_drag = -whole / (s + shape.drag) * self._is_rigid
        upper, lower = sizes * upper**2, sizes.conj() * lower**2
        by_poles = np.concatenate(
            [poles.real * (upper + lower), (1j * poles.imag * (upper - lower))[..., rings]], axis=-1
        )
        slopes = np.column_stack(
            [
                (-s * whole).sum(axis=0) * (len(self._delays) > 1),
                by_drag.sum(axis=0),
                ((factors * s)[..., None] * by_poles).sum(axis=0),
            ]
        )
        return _stacked(_columns(s, factors, poles)), _stacked(slopes)

    def _moved(self, shape: _Shape, step: Array) -> _Shape:
        """By a step in the delay, the drag, and the logarithms of the poles' two parts."""
        rings, count = shape.poles.imag > 0, len(shape.poles)
        factors, ringing = np.exp(step[2:].clip(-1.0, 1.0)), shape.poles.imag.copy()
        ringing[rings] = (ringing[rings] * factors[count:]).clip(*self._rings)
        decay = -shape.poles.real * factors[:count]
        least = np.where(rings, _LEAST_DAMPING * ringing, self._lags[0])
        decay = decay.clip(least, np.where(rings, 4 * ringing, self._lags[1]))
        delay = min(max(shape.delay + step[0], 0.0), 2 * self._delays[-1])
        return _Shape(delay, max(shape.drag + step[1], 0.0), 1j * ringing - decay)


def _columns(s: ComplexArray, factors: ComplexArray, poles: ComplexArray) -> ComplexArray:
    """The response to each coefficient: G(0), the modes' real parts, and their imaginary ones."""
    rings, lifted = poles.imag > 0, (factors * s)[..., None]
    upper = (lifted / (s[..., None] - poles)).sum(axis=0)
    lower = (lifted / (s[..., None] - poles.conj())).sum(axis=0) * rings
    return np.column_stack([factors.sum(axis=0), upper + lower, 1j * (upper - lower)[:, rings]])


def _unpacked(trial: _Trial) -> tuple[float, ComplexArray]:
    poles, coefficients = trial.shape.poles, trial.coefficients
    sizes = coefficients[1 : len(poles) + 1].astype(complex)
    sizes[poles.imag > 0] += 1j * coefficients[len(poles) + 1 :]
    return float(coefficients[0]), sizes


def _stacked(values: ComplexArray) -> Array:
    return np.concatenate([values.real, values.imag])


def _unit(columns: Array) -> Array:
    return columns / np.maximum(np.sqrt((columns**2).sum(axis=0)), 1e-150)


def _least_squares(columns: Array, data: Array, ridge: float = 1e-12) -> Array:
    normal = columns.T @ columns
    scale = 1 / np.sqrt(np.maximum(normal.diagonal(), 1e-200))[:, None]
    normal = normal * scale * scale.T + ridge * np.eye(len(normal))
    return scale * np.linalg.solve(normal, scale * (columns.T @ data))


def _spread(misses: ComplexArray) -> float:
    """How many standard deviations a typical line is off, if more than one."""
    return max(float(np.sort(np.abs(misses))[len(misses) // 2]) / math.sqrt(math.log(2)), 1.0)


def _trust(misses: ComplexArray) -> Array:
    """The weights under which least squares descends `_soft_loss`."""
    return (1 + np.abs(misses / _spread(misses)) ** 2 / _MOST_LOSS) ** -0.5


def _soft_loss(misses: ComplexArray, spread: float) -> float:
    return _MOST_LOSS * float(np.log1p(np.abs(misses / spread) ** 2 / _MOST_LOSS).sum())


def _gain(old: _Trial, new: _Trial) -> float:
    """How much better the new one explains the lines, as a logarithm of likelihood."""

    def loss(misses: ComplexArray) -> float:
        power = np.abs(misses / spread) ** 2
        return float((power / (1 + power / _MOST_LOSS)).sum())

    spread = min(_spread(old.misses), _spread(new.misses))
    return loss(old.misses) - loss(new.misses)
