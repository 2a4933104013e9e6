"""The disturbance observer: states and commands in, estimates out."""

from collections.abc import Callable, Iterable
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from erdo_ros.arrays import Array
from erdo_ros.config import Config
from erdo_ros.models import Model
from erdo_ros.observer.estimate import Estimate
from erdo_ros.observer.exosystem import Exosystem
from erdo_ros.observer.matrix import MatrixExosystem
from erdo_ros.observer.meter import Break, ImpulseMeter
from erdo_ros.observer.periodic import PeriodicExosystem
from erdo_ros.observer.regressor import Impulse


class Observer(ImpulseMeter):
    """Estimates the disturbance and learns its dynamics. It works beside any controller.

    For each sample call `update`, then `record_command` with the command that was really sent.

    Attributes:
        kind: `observer.exosystem`, with `auto` settled.
        estimate: the newest estimate; zero before the first sample.
    """

    def __init__(
        self, config: Config, model: Model | None = None, closes_loop: bool = False
    ) -> None:
        super().__init__(config, model, closes_loop)
        self.kind = config.observer.kind(self.model)
        self._exosystem: Exosystem = (
            MatrixExosystem(config, self.model)
            if self.kind == "matrix"
            else PeriodicExosystem(config, self.model, closes_loop)
        )
        self.estimate: Estimate = self._exosystem.estimate(0.0)

    def update(self, t: float, x: ArrayLike) -> Estimate:
        """Take the state x stamped t. A sample that is stale, wild or out of order is skipped."""
        reading = self.measure(t, x)
        return self.estimate if self.is_dropped else self.take(float(t), reading)

    def open_loop(self, is_open: bool) -> None:
        """Say whether the estimate has stopped acting on the joints, for now."""
        if isinstance(self._exosystem, PeriodicExosystem):
            self._exosystem.open_loop(is_open)

    def take(self, t: float, reading: Impulse | Break | None) -> Estimate:
        """Learn from what an `ImpulseMeter` made of the sample stamped t, unless it dropped it."""
        if type(reading) is Impulse:
            self._exosystem.update(reading)
        elif isinstance(reading, Break):
            if reading.shift is not None:
                self._exosystem.shift(reading.shift)
            self._exosystem.resume(reading.time, reading.gap, reading.angle)
        self.estimate = self._exosystem.estimate(t)
        return self.estimate

    def take_many(
        self,
        stamps: Array,
        readings: Iterable[Impulse | Break | None],
        starts: Array,
        length: float,
    ) -> tuple[Array, Array]:
        """`take` for each, at a fraction of the cost. One row a sample, it returns the estimates'
        `disturbance`, and their `mean` over `length` from `starts`.
        """
        both, lengths = np.array((stamps, starts)), np.array((0.0, length))
        means, row = np.empty((2, len(stamps), len(self.model.channels))), 0
        for is_impulse, alike in groupby(readings, lambda reading: type(reading) is Impulse):
            run: list[Any] = list(alike)
            rows = slice(row, row := row + len(run))
            if is_impulse:
                means[:, rows] = self._exosystem.update_many(run, both[:, rows], lengths)
                self.estimate = self._exosystem.estimate(float(stamps[row - 1]))
            else:
                estimates = list(map(self.take, stamps[rows].tolist(), run))
                means[0, rows] = Estimate.means(estimates, stamps[rows], 0.0)
                means[1, rows] = Estimate.means(estimates, starts[rows], length)
        return means[0], means[1]

    def retune(self, config: Config) -> None:
        """Take new values of the live parameters. The stack and the tones stay."""
        config.check(self.model)
        self.config = config
        self._exosystem.retune(config)

    @property
    def min_eigenvalue(self) -> float:
        """How rich the history stack is: 0 where it cannot determine the exosystem, at most 1."""
        return self._exosystem.min_eigenvalue

    def history(self) -> dict[str, Any]:
        """The history stack and what was learned from it, ready for JSON."""
        return self.copy_history()()

    def copy_history(self) -> Callable[[], dict[str, Any]]:
        """`history` in two steps: a quick copy now, and the rest when called, in any thread."""
        estimate, entries = self.estimate, self._exosystem.copy_entries()
        min_eigenvalue = self.min_eigenvalue
        return lambda: {
            "exosystem": self.kind,
            "channels": list(self.model.channels),
            "min_eigenvalue": min_eigenvalue,
            "rank_condition": estimate.rank_condition,
            "frequencies": estimate.frequencies,
            "amplitudes": estimate.amplitudes,
            "orders": estimate.orders,
            "entries": entries(),
        }

    def clear_history(self) -> None:
        """Forget the stack and what was learned from it. The classical estimate carries on."""
        self._exosystem.clear()
        self.estimate = self._exosystem.estimate(self.estimate.time)

    def snapshot(self) -> dict[str, Any]:
        """All that a warm start needs, ready for `storage.save_history`."""
        return self.copy_snapshot()()

    def copy_snapshot(self) -> Callable[[], dict[str, Any]]:
        """`snapshot` in two steps, as `copy_history` takes them."""
        known = {
            "exosystem": self.kind,
            "model": self.model.identity(),
            "learned": self._exosystem.learned(),
        }
        entries = self._exosystem.copy_entries()
        return lambda: {**known, "entries": entries()}

    def restore(self, snapshot: dict[str, Any]) -> None:
        """Start warm from a snapshot of this model. `storage.load_history` checks that it is."""
        self._exosystem.restore(snapshot)
        self.estimate = self._exosystem.estimate(self.estimate.time)
