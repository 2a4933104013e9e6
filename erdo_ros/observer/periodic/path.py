"""The secondary path: how a tone in the command shows in what the learner listens to.

    measured ─────────────(+)─► notches ─┬─► weighting ─► weighted
    command ──► response ──┘             └──────────────► flat

The notches damp the response's resonances. Without them a resonance would ring in the stack like
a tone, and would delay every correction by its own long memory. The weighting takes out the bias
and the differenced noise of the sensor.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from erdo_ros.arrays import Array, ComplexArray
from erdo_ros.models.response import Response

_NOTCH_DAMPING = 0.5
_HIGH_PASS = 6.0  # rad/s
_LOW_PASS = 180.0  # rad/s
# Gains are looked up at these frequencies, in rad a sample. They lie 0.8% apart, but near zero.
_GRID = math.tau * np.sinh(np.linspace(-8, 8, 2001)) / math.sinh(8)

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


class SecondaryPath:
    """Every channel's filters, as one matrix that runs a whole block of many signals.

    Attributes:
        states: how many each signal has.
    """

    def __init__(self, responses: Sequence[Response], sampling: Sampling) -> None:
        self.sampling, period = sampling, sampling.period
        self._direct = np.array([response.direct for response in responses])
        self._modes = _table([_modes(each, period) for each in responses], _BLOCK)
        self._notches = _table([_notches(each, period) for each in responses], _PASS)
        self._weighting = _table([_weighting(sampling)] * len(responses), _PASS)
        self.states = 2 * (len(self._modes) + len(self._notches) + len(self._weighting))
        self._matrix = self._block_matrix()
        self._grid, self._hold_gains = _GRID / period, _hold_gains(sampling)
        self._flat_gains: dict[int, ComplexArray] = {}

    def run(self, states: Array, measured: Array, command: Array) -> tuple[Array, Array, Array]:
        """New states, the weighted and the flat output. Axes: channel, state or sample, signal.

        `measured` may have fewer signals than `command`; it is zero for the rest.
        """
        edge = self.states + self.sampling.block
        out = self._matrix[:, :, :edge] @ np.concatenate((states, command), axis=1)
        out[:, :, : measured.shape[2]] += self._matrix[:, :, edge:] @ measured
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
            response = self._direct[channel] + _gains(self._modes[:, :, channel], back).sum(axis=0)
            notches = _gains(self._notches[:, :, channel], back).prod(axis=0)
            self._flat_gains[channel] = response * notches * self._hold_gains
        return np.interp(frequencies, self._grid, self._flat_gains[channel])

    def steady_states(self, channel: int, frequency: float) -> ComplexArray:
        """The states after a command of exp(j frequency t) from long ago until t = 0."""
        count, (period, block, *_) = self.states, self.sampling
        step = self._matrix[channel, :count]
        turned = np.exp(1j * frequency * period * np.arange(1, block + 1))
        driven = step[:, count : count + block] @ turned
        return np.linalg.solve(turned[-1] * np.eye(count) - step[:, :count], driven).astype(complex)

    def _block_matrix(self) -> Array:
        """Found by running the filters on every unit state and input at once."""
        count, block = self.states, self.sampling.block
        units = np.repeat(np.eye(count + 2 * block)[:, None], len(self._direct), axis=1)
        states, command, measured = np.split(units, [count, count + block])
        pairs = iter(states.reshape(-1, 2, *states.shape[1:]))
        signal = measured + self._direct[:, None] * command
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


def _modes(response: Response, period: float) -> list[Biquad]:
    """By a first-order hold, which keeps each mode's phase."""
    sections = []
    for pole, residue in zip(response.poles, response.residues, strict=True):
        z = np.exp(pole * period)
        now = (z - 1 - pole * period) / (pole * pole * period)
        before = (z - 1) / pole - now
        taps = np.convolve([now, before], [1, -z.conjugate()]) * residue * (1 + (pole.imag > 0))
        sections.append((*taps.real, -2 * z.real, abs(z) ** 2))
    return sections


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


def _hold_gains(sampling: Sampling) -> ComplexArray:
    """The sum over the holds under an impulse's window, each by its share and its lead."""
    edges = np.arange(-2.0, 2.0) + (sampling.delay / sampling.period) % 1.0
    if sampling.differences == 2:  # a triangle about a sample
        inside = np.clip(edges, -1.0, 1.0)
        below = inside - 0.5 * inside * np.abs(inside)
    else:  # a box between two samples
        edges = edges + 0.5
        below = np.clip(edges, -0.5, 0.5)
    turned = np.exp(1j * np.outer(_GRID, edges[:-1] + 0.5))
    return turned.dot(np.diff(below)) * np.sinc(_GRID / math.tau)
