"""The PID that a good engineer would leave on a joint, designed on the true plant.

It has the largest integral gain that a bound on the sensitivity peak allows, with a derivative
filter and a notch to help, and one encoder step may move its command by at most 5% of the limit.
For each shape of controller the best gain follows in closed form, so only shapes are searched.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from erdo_ros.arrays import Array, ComplexArray
from erdo_ros.simulation.mechanics import Mechanics

STEP_SHARE = 0.05
"""How much of the limit one encoder step may command."""

_POPULATION, _GENERATIONS = 60, 90
_KICK_SAMPLES = 12  # the response to an encoder step peaks within these


@dataclass(frozen=True)
class PidGains:
    """notch(s) (kp + ki / s + kd s / (1 + s / filter_rate)), with rates in rad/s.

    The notch is (s² + 2 depth width rate s + rate²) / (s² + 2 width rate s + rate²), so a depth of
    1 is none. Each field may be an array, of as many controllers.
    """

    kp: float
    ki: float
    kd: float
    filter_rate: float
    notch_rate: float
    notch_width: float
    notch_depth: float

    def smoothing(self, period: float) -> float:
        """The derivative filter's pole."""
        return np.exp(-self.filter_rate * period)

    def notch(self, period: float) -> tuple[float, float, float, float, float]:
        """b0, b1, b2, a1 and a2, by the bilinear transform with the notch's frequency kept."""
        warp = np.tan(self.notch_rate * period / 2)
        wide, deep = 2 * self.notch_width * warp, 2 * self.notch_width * self.notch_depth * warp
        even = 1 + warp**2
        middle, lead = 2 * (warp**2 - 1), even + wide
        b0, b1, b2 = (even + deep) / lead, middle / lead, (even - deep) / lead
        return b0, b1, b2, b1, (even - wide) / lead

    def response(self, rates: Array, period: float) -> ComplexArray:
        """From error to command, at frequencies in rad/s."""
        back, pole = np.exp(-1j * period * rates), self.smoothing(period)
        b0, b1, b2, a1, a2 = self.notch(period)
        derivative = self.kd * (1 - pole) * ((1 - back) / period) / (1 - pole * back)
        pid = self.kp + self.ki * (period / (1 - back)) + derivative
        return pid * (b0 + back * (b1 + back * b2)) / (1 + back * (a1 + back * a2))


class PidFilter:
    """The gains, one sample at a time. The integral stops at the limit."""

    def __init__(self, gains: PidGains, period: float) -> None:
        self._gains, self._period = gains, period
        self._pole, self._notch = gains.smoothing(period), gains.notch(period)
        if np.ndim(self._pole) == 0:  # plain floats are several times faster than numpy's
            self._pole, self._notch = float(self._pole), tuple(map(float, self._notch))  # type: ignore[assignment]
        self._error = self._slope = self._first = self._second = self.integral = 0.0

    def __call__(self, error: float, integrate: bool = True) -> float:
        gains, (b0, b1, b2, a1, a2) = self._gains, self._notch
        slope = (error - self._error) / self._period
        self._error, self._slope = error, slope + self._pole * (self._slope - slope)
        if integrate:
            self.integral = self.integral + gains.ki * self._period * error
        raw = gains.kp * error + self.integral + gains.kd * self._slope
        out = b0 * raw + self._first
        self._first, self._second = b1 * raw - a1 * out + self._second, b2 * raw - a2 * out
        return out


@functools.lru_cache(maxsize=256)
def design_pid(
    joint: Mechanics, period: float, delay: float, most_kick: float, peak: float = 2.0
) -> PidGains:
    """The best gains for a joint's linear part.

    Args:
        joint: The true plant.
        period: The loop's, in s.
        delay: From a sample until its command acts, in s.
        most_kick: The most command for an error that steps by 1 rad.
        peak: The most that the sensitivity may be.
    """
    rates = frequency_grid(joint, period)
    plant = joint.response(rates, period, delay)

    def best_gain(shapes: Array) -> Array:
        unit = _shaped(shapes[:, :, None], 1.0)
        stepper = PidFilter(unit, period)
        kick = np.abs([stepper(1.0) for _ in range(_KICK_SAMPLES)]).max(axis=0)
        return _largest_gain(unit.response(rates, period) * plant, most_kick / kick, peak)

    nyquist, lag = math.pi / period, delay + period
    ringing = min(joint.resonance or nyquist, nyquist / 2)
    low = np.log([min(0.01 / lag, 0.02 * ringing), 0.3, 0.05 * ringing, 0.3 * ringing, 0.05, 0.01])
    high = np.log([0.5 / lag, 3.0, 3 * nyquist, min(3 * ringing, 0.9 * nyquist), 2.0, 1.0])
    low[2] = min(low[2], math.log(0.1 / lag))
    # Differential evolution. The best shapes lie on ridges, where several peaks touch the bound.
    random = np.random.default_rng(0)
    shapes = random.uniform(low, high, (4 * _POPULATION, len(low)))
    shapes[::3, -1] = 0.0  # no notch
    gains = best_gain(np.exp(shapes.T))
    kept = np.argsort(-gains)[:_POPULATION]
    shapes, gains = shapes[kept], gains[kept]
    for _ in range(_GENERATIONS):
        leaders = np.argsort(-gains)[random.integers(_POPULATION // 5, size=_POPULATION)]
        first, second = random.integers(_POPULATION, size=(2, _POPULATION))
        stride = random.uniform(0.4, 0.9, (_POPULATION, 1))
        trials = shapes + stride * (shapes[leaders] - shapes + shapes[first] - shapes[second])
        trials = np.where(random.random(shapes.shape) < 0.9, trials, shapes).clip(low, high)
        tried = best_gain(np.exp(trials.T))
        better = tried > gains
        shapes[better], gains[better] = trials[better], tried[better]
    return _shaped(np.exp(shapes[gains.argmax()]).tolist(), float(gains.max()))


def frequency_grid(joint: Mechanics, period: float) -> Array:
    """Rates in rad/s up to Nyquist's, close together where the joint rings or stands still."""
    nyquist = math.pi / period
    parts = [np.geomspace(1e-3, 1.0, 10), np.geomspace(1.0, nyquist, 200)]
    if joint.link:
        near = 1 + np.sinh(np.linspace(-3.5, 3.5, 45)) / 60
        parts += [joint.resonance * near, math.sqrt(joint.stiffness / joint.link) * near]
    rates = np.unique(np.concatenate(parts))
    return rates[rates <= nyquist]


def _shaped(shape: Array, ki: float) -> PidGains:
    """The PID whose zeros have this rate and damping."""
    rate, damping, *filters = shape
    return PidGains(ki * 2 * damping / rate, ki, ki / rate**2, *filters)


def _largest_gain(loops: ComplexArray, most: Array, peak: float) -> Array:
    """For each row, the largest factor up to `most` that is stable and keeps to the peak, or 0."""
    real, imag = loops.real, loops.imag
    # |1 + k L| < 1 / peak between the roots of a quadratic in k.
    power = real**2 + imag**2
    room = real**2 - power * (1 - peak**-2)
    hits = (room > 0) & (real < 0)
    root = np.sqrt(np.where(hits, room, 0.0))
    enters = np.where(hits, (-real - root) / power, np.inf)
    leaves = np.where(hits, (-real + root) / power, np.inf)
    order = enters.argsort(axis=1)
    enters, leaves = np.take_along_axis(enters, order, 1), np.take_along_axis(leaves, order, 1)
    cleared = np.maximum.accumulate(leaves, axis=1)
    # Past the last gain that touches the bound, the grid no longer shows what the loop does.
    tops = (
        np.where(np.isfinite(enters), enters, 0.0)
        if np.isinf(most).any()
        else np.minimum(enters, most)
    )
    tops[:, 1:] *= tops[:, 1:] > cleared[:, :-1]
    tops = -np.sort(-tops, axis=1)[:, :3]
    # Nyquist's criterion: the crossings of the real axis left of -1 have to cancel.
    above = imag > 0
    rows, at = np.nonzero(above[:, 1:] != above[:, :-1])
    share = imag[rows, at] / (imag[rows, at] - imag[rows, at + 1])
    crossing = real[rows, at] + share * (real[rows, at + 1] - real[rows, at])
    turns = np.repeat(above[:, :1].astype(int), tops.shape[1], axis=1)
    ways = np.where(above[rows, at], -1, 1)
    np.add.at(turns, rows, ways[:, None] * (crossing[:, None] * tops[rows] < -1))
    return (tops * (turns == 0)).max(axis=1)
