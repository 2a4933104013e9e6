"""The record of a run, from the simulator or from the nodes."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from erdo_ros.arrays import Array, is_usable
from erdo_ros.config import Config
from erdo_ros.models import Model, build_model

if TYPE_CHECKING:
    from erdo_ros.observer import Estimate

_SNAPSHOT_EVERY = 10  # samples
_MOST_VALUES = 25_000_000  # 200 MB


@dataclass(frozen=True)
class Run:
    """What happened, one row a sample.

    Attributes:
        time: Seconds since the first sample.
        state: The true x.
        disturbance: The true w.
        reference: x_d.
        command: u. Where a sample was lost, the command before it.
        estimate: The estimate of w; zero until there is one.
        snapshots: The time and the whole `Estimate` of every tenth sample.
    """

    config: Config
    model: Model
    time: Array
    state: Array
    disturbance: Array
    reference: Array
    command: Array
    estimate: Array
    snapshots: tuple[tuple[float, Estimate], ...]

    @property
    def error(self) -> Array:
        """x - x_d, for the tracked states."""
        error = (self.state - self.reference)[:, self.model.tracked]
        return error - self.model.wraps * math.tau * np.round(error / math.tau)

    @property
    def correction(self) -> Array:
        """With set points, how far each was from the reference."""
        return self.model.short_way(self.command - self.reference[:, self.model.tracked])

    @property
    def diverged(self) -> bool:
        return bool(len(self.time)) and not is_usable(self.state[-1])

    def rms_error(self, start: float = 0.0, end: float = math.inf) -> float:
        """The tracking error's RMS between two times; infinite where the run diverged."""
        return math.inf if self.diverged else rms(self.error[self.between(start, end)])

    def roughness(self, start: float = 0.0, end: float = math.inf) -> float:
        """The RMS of the command's change from sample to sample, likewise."""
        changes = np.diff(self.command[self.between(start, end)], axis=0)
        return math.inf if self.diverged else rms(changes)

    def between(self, start: float, end: float = math.inf) -> slice:
        return slice(*np.searchsorted(self.time, [start, end]))

    def exosystem_error(self) -> tuple[Array, Array] | None:
        """Times, and the Frobenius error in S at each, where plant and observer both have one S."""
        plant = self.config.plant
        if not plant.exosystem or self.config.observer.kind(self.model) != "matrix":
            return None
        size = len(self.model.channels)
        times = np.array([t for t, _ in self.snapshots])
        learned = np.reshape([estimate.S for _, estimate in self.snapshots], (-1, size, size))
        piece = np.searchsorted(plant.exosystem_times, times, side="right")
        true = np.reshape(plant.exosystem, (-1, size, size))[piece]
        return times, np.linalg.norm(learned - true, axis=(1, 2))


def tones_and_orders(estimate: Estimate, channel: int) -> tuple[list[float], list[float]]:
    """The frequencies of a channel's tones in time, in Hz, and its orders; both rising."""
    frequencies = estimate.frequencies[channel]
    orders = estimate.orders[channel] or [0.0] * len(frequencies)
    tones = (hertz for hertz, order in zip(frequencies, orders, strict=True) if not order)
    return sorted(tones), sorted(filter(None, orders))


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(np.square(values)))) if values.size else math.nan


class RunLog:
    """Collects a `Run`. It keeps the newest `capacity` samples, so its memory stays flat."""

    def __init__(self, config: Config, capacity: int = 30_000) -> None:
        self._config, self._model = config, build_model(config)
        states, channels = len(self._model.state_fields), len(self._model.channels)
        self._edges = np.cumsum([1, states, channels, states, len(self._model.joints), channels])
        self._rows = np.empty((min(capacity, _MOST_VALUES // self._edges[-1]), self._edges[-1]))
        self._snapshots: deque[tuple[float, Estimate]] = deque(
            maxlen=min(len(self._rows) // _SNAPSHOT_EVERY + 1, 100_000 // channels)
        )
        self._no_estimate = np.zeros(channels)
        self._count, self._first = 0, 0.0

    def append(
        self,
        t: float,
        state: Array,
        disturbance: Array,
        reference: Array,
        command: Array,
        estimate: Estimate | None,
    ) -> None:
        if not self._count:
            self._first = t
        t -= self._first
        estimated = self._no_estimate if estimate is None else estimate.disturbance
        row = self._rows[self._count % len(self._rows)]
        np.concatenate([(t,), state, disturbance, reference, command, estimated], out=row)
        if estimate is not None and self._count % _SNAPSHOT_EVERY == 0:
            self._snapshots.append((t, estimate))
        self._count += 1

    def finish(self) -> Run:
        rows = self._rows[: self._count]
        if self._count > len(rows):
            rows = np.roll(rows, -self._count, axis=0)
        time, state, disturbance, reference, command, estimate = np.hsplit(rows, self._edges[:-1])
        columns = time[:, 0], state, disturbance, reference, command, estimate
        return Run(self._config, self._model, *columns, tuple(self._snapshots))
