"""The secondary path: how a tone in the command shows in what the learner listens to.

    measured ────────────────────────────(+)─► notches ─┬─► weighting ─► weighted
    command ───────────────(+)─► response ┘             └──────────────► flat
    tones ──► compliance ───┘

The notches damp the response's resonances. Without them a resonance would ring in the stack like
a tone, and would delay every correction by its own long memory. The weighting takes out the bias
and the differenced noise of the sensor. Only a drive that takes set points has a compliance.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from erdo_ros.arrays import Array, ComplexArray
from erdo_ros.models.compliance import find_compliance
from erdo_ros.models.response import Response

_NOTCH_DAMPING = 0.5
_HIGH_PASS = 6.0  # rad/s
_LOW_PASS = 180.0  # rad/s
# Gains are looked up at these frequencies, in rad a sample. They lie 0.8% apart, but near zero.
_GRID = math.tau * np.sinh(np.linspace(-8, 8, 2001)) / math.sinh(8)
_FITTED = np.concatenate((np.geomspace(1e-3, 0.2, 100), np.linspace(0.21, 3.0, 100)))  # likewise
_SPARE = 0.4j  # a pole that gives the fit two more taps

Biquad = tuple[float, float, float, float, float]
"""b0, b1, b2, a1 and a2."""

_PASS: Biquad = (1.0, 0.0, 0.0, 0.0, 0.0)
_BLOCK: Biquad = (0.0, 0.0, 0.0, 0.0, 0.0)


class Sampling(NamedTuple):
    """How the impulses are taken.

    Attributes:
        period: s.
        block: the samples that are learned from together.
        delay: `command.delay`, s.
        differences: how often the sensor's reading is differenced on its way into an impulse.
    """

    period: float
    block: int
    delay: float
    differences: int


class Block(NamedTuple):
    """Axes: channel, sample. All but `times` and `angles` are means under an impulse's window.

    Attributes:
        measured: the command plus the disturbance, as the rigid model sees them.
        predicted: the tracker's tones.
        net: the command, less what the model says that friction and gravity take.
    """

    times: Array
    angles: Array
    measured: Array
    command: Array
    predicted: Array
    net: Array


class SecondaryPath:
    """Every channel's filters, as one matrix that runs a whole block of many signals.

    Attributes:
        states: how many each signal has.
    """

    def __init__(self, responses: Sequence[Response], sampling: Sampling) -> None:
        self.sampling, period = sampling, sampling.period
        self._compliance = _table([_compliance(each, sampling) for each in responses], _PASS)
        self._modes = _table([_modes(each, sampling) for each in responses], _BLOCK)
        self._notches = _table([_notches(each, period) for each in responses], _PASS)
        self._weighting = _table([_weighting(sampling)] * len(responses), _PASS)
        stages = self._compliance, self._modes, self._notches, self._weighting
        self.states = 2 * sum(map(len, stages))
        self._matrix = self._block_matrix()
        self._grid, self._hold_gains = _GRID / period, _hold_gains(sampling, _GRID)
        self._flat_gains: dict[int, ComplexArray] = {}

    def run(self, states: Array, tones: Array, others: Array) -> tuple[Array, Array, Array]:
        """New states, the weighted and the flat output. Axes: channel, state or sample, signal.

        `others` holds a block of the command and then one of the measured, for the first signals.
        """
        edge = self.states + self.sampling.block
        out = self._matrix[:, :, :edge] @ np.concatenate((states, tones), axis=1)
        out[:, :, : others.shape[2]] += self._matrix[:, :, edge:] @ others
        return out[:, : self.states], out[:, self.states : edge], out[:, edge:]

    def hold_gain(self, frequencies: Array) -> ComplexArray:
        """What an impulse shows of a tone that is commanded as its mean over each hold.

        The tracker predicts exactly this, so that it is content only when the joint is still.
        """
        return np.interp(frequencies, self._grid, self._hold_gains)

    def flat_gain(self, channel: int, frequencies: Array) -> ComplexArray:
        """From a tone to the flat output, at these frequencies in rad/s."""
        if channel not in self._flat_gains:
            back = np.exp(-1j * self.sampling.period * self._grid)
            response = _gains(self._modes[:, :, channel], back).sum(axis=0)
            response *= _gains(self._compliance[:, :, channel], back).prod(axis=0)
            notches = _gains(self._notches[:, :, channel], back).prod(axis=0)
            self._flat_gains[channel] = response * notches * self._hold_gains
        return np.interp(frequencies, self._grid, self._flat_gains[channel])

    def steady_states(self, channel: int, frequency: float) -> ComplexArray:
        """The states after a tone of exp(j frequency t) from long ago until t = 0."""
        count, (period, block, *_) = self.states, self.sampling
        step = self._matrix[channel, :count]
        turned = np.exp(1j * frequency * period * np.arange(1, block + 1))
        driven = step[:, count : count + block] @ turned
        return np.linalg.solve(turned[-1] * np.eye(count) - step[:, :count], driven).astype(complex)

    def _block_matrix(self) -> Array:
        """Found by running the filters on every unit state and input at once."""
        count, block = self.states, self.sampling.block
        units = np.repeat(np.eye(count + 3 * block)[:, None], self._modes.shape[2], axis=1)
        states, tones, command, measured = np.split(units, count + block * np.arange(3))
        pairs = iter(states.reshape(-1, 2, *states.shape[1:]))
        for section in self._compliance:
            tones = _filter(section, tones, next(pairs))
        signal, command = measured, command + tones
        for section in self._modes:
            signal = signal + _filter(section, command, next(pairs))
        for section in self._notches:
            signal = _filter(section, signal, next(pairs))
        flat = signal
        for section in self._weighting:
            signal = _filter(section, signal, next(pairs))
        return np.ascontiguousarray(np.concatenate((states, signal, flat)).transpose(1, 0, 2))


def _filter(section: Array, signal: Array, states: Array) -> Array:
    """One biquad along the first axis. Its two states are changed in place."""
    b0, b1, b2, a1, a2 = section[:, :, None]
    out = np.empty_like(signal)
    for index, value in enumerate(signal):
        out[index] = b0 * value + states[0]
        states[0] = b1 * value - a1 * out[index] + states[1]
        states[1] = b2 * value - a2 * out[index]
    return out


def _gains(sections: Array, back: ComplexArray) -> ComplexArray:
    b0, b1, b2, a1, a2 = sections.T[:, :, None]
    return (b0 + back * (b1 + back * b2)) / (1.0 + back * (a1 + back * a2))


def _table(channels: Sequence[list[Biquad]], filler: Biquad) -> Array:
    """Axes: section, coefficient, channel."""
    count = max(map(len, channels))
    rows = [sections + [filler] * (count - len(sections)) for sections in channels]
    return np.reshape(rows, (len(channels), count, 5)).transpose(1, 2, 0)


def _compliance(response: Response, sampling: Sampling) -> list[Biquad]:
    found = None if sampling.differences else find_compliance(response)
    return [found.biquad(sampling.period)] if found else []


def _modes(response: Response, sampling: Sampling) -> list[Biquad]:
    """Sections in parallel, with the response's poles and numerators that are fitted to it.

    A hold equivalent would fold its fast modes into the band, and bury its antiresonances.
    """
    if not response.poles.size:
        return [(response.direct, 0.0, 0.0, 0.0, 0.0)]
    roots = np.exp(response.poles * sampling.period)
    rates = np.concatenate((_FITTED, np.abs(np.angle(roots))))
    wanted, back = response(rates / sampling.period), np.exp(-1j * rates)
    if not sampling.differences:  # the mean of two positions stands for that of the step between
        wanted *= np.cos(rates / 2) * np.sinc(rates / math.tau) ** 2
        wanted /= _hold_gains(sampling, rates) + 1e-9
    poles = [(-2 * z.real, abs(z) ** 2) if z.imag else (-z.real, 0.0) for z in (*roots, _SPARE)]
    shapes = [1 / (1 + back * (a1 + back * a2)) for a1, a2 in poles]
    basis = np.array([back**0, back, back**2, *(it * back**tap for it in shapes for tap in (0, 1))])
    weights = 1 / ((np.abs(wanted) + 0.01 * np.median(np.abs(wanted))) * (1 + rates**6))
    rows, target = (basis * weights).view(float), (wanted * weights).view(float)
    sizes = np.linalg.norm(rows, axis=1)
    b0, b1, b2, *taps = np.linalg.lstsq(rows.T / sizes, target, rcond=1e-7)[0] / sizes
    pairs = zip(taps[::2], taps[1::2], poles, strict=True)
    return [(b0, b1, b2, 0.0, 0.0), *((now, before, 0.0, *pole) for now, before, pole in pairs)]


def _notches(response: Response, period: float) -> list[Biquad]:
    sections = []
    for pole in response.poles[-response.poles.real < _NOTCH_DAMPING * abs(response.poles)]:
        z, damped = np.exp(
            period * np.array([pole, complex(-_NOTCH_DAMPING * abs(pole), pole.imag)])
        )
        gain = abs((1 - damped) / (1 - z)) ** 2
        sections.append(
            (gain, -2 * gain * z.real, gain * abs(z) ** 2, -2 * damped.real, abs(damped) ** 2)
        )
    return sections


def _weighting(sampling: Sampling) -> list[Biquad]:
    slow, fast = (math.exp(-corner * sampling.period) for corner in (_HIGH_PASS, _LOW_PASS))
    low_pass = np.poly([fast] * sampling.differences + [0.0] * (2 - sampling.differences))
    return [(1.0, -1.0, 0.0, -slow, 0.0), (low_pass.sum(), 0.0, 0.0, low_pass[1], low_pass[2])]


def _hold_gains(sampling: Sampling, rates: Array) -> ComplexArray:
    """The sum over the holds under an impulse's window, each by its share and its lead."""
    edges = np.arange(-2.0, 2.0) + (sampling.delay / sampling.period) % 1.0
    if sampling.differences == 2:  # a triangle about a sample
        inside = np.clip(edges, -1.0, 1.0)
        below = inside - 0.5 * inside * np.abs(inside)
    else:  # a box between two samples
        edges = edges + 0.5
        below = np.clip(edges, -0.5, 0.5)
    turned = np.exp(1j * np.outer(rates, edges[:-1] + 0.5))
    return turned.dot(np.diff(below)) * np.sinc(rates / math.tau)
