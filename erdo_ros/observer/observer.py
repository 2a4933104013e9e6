"""The disturbance observer: states and commands in, estimates out."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from erdo_ros.arrays import as_vector, is_usable
from erdo_ros.config import Config
from erdo_ros.models import Model, build_model
from erdo_ros.observer.estimate import Estimate
from erdo_ros.observer.exosystem import Exosystem
from erdo_ros.observer.matrix import MatrixExosystem
from erdo_ros.observer.periodic import PeriodicExosystem
from erdo_ros.observer.regressor import Impulse, build_regressor, count_differences
from erdo_ros.sensing import Sample, Sensing
from erdo_ros.timing import HeldSignal, SampleClock, Tick


class Observer:
    """Estimates the disturbance and learns its dynamics. It works beside any controller.

    For each sample call `update`, then `record_command` with the command that was really sent.

    Attributes:
        kind: `observer.exosystem`, with `auto` settled.
        estimate: the newest estimate; zero before the first sample.
        impulse: the raw integral of the disturbance that the newest sample completed, if any.
        clock: counts dropped samples and restarts, and knows the typical period.
        sensing: the front end, which lets through only fresh, well-timed and sane samples.
    """

    def __init__(self, config: Config, model: Model | None = None) -> None:
        self.config = config
        self.model = model or build_model(config)
        self.kind = config.observer.kind(self.model)
        self.clock = SampleClock(config.state.timeout)
        self.sensing = Sensing(config, self.model)
        self._sample: Sample | None = None
        self.impulse: Impulse | None = None
        self._size = len(self.model.measured_fields)
        self._commands = HeldSignal(np.zeros(len(self.model.joints)))
        self._regressor = build_regressor(
            self.model, self._commands, differences=count_differences(config, self.model)
        )
        kind = MatrixExosystem if self.kind == "matrix" else PeriodicExosystem
        self._exosystem: Exosystem = kind(config, self.model)
        self.estimate: Estimate = self._exosystem.estimate(0.0)

    def update(self, t: float, x: ArrayLike) -> Estimate:
        """Take the state x stamped t. A sample that is stale, wild or out of order is skipped."""
        stamp, self.impulse = float(t), None
        self._sample = self.sensing.read(stamp, as_vector("x", x, self._size), self._sample)
        t, state, is_fresh, shift, usable = self._sample
        if not is_fresh:
            self.estimate = self._exosystem.estimate(stamp)
            return self.estimate
        previous = self.clock.time
        tick = self.clock.advance(t, usable)
        if tick is Tick.DROP:
            return self.estimate
        if shift is not None:
            tick = Tick.RESUME
            self._exosystem.shift(shift)
        if tick is Tick.STEP:
            self.impulse = self._regressor.step(previous, t, state)
            if self.impulse is not None and not is_usable(self.impulse.value):
                self.impulse, tick = None, Tick.RESUME  # the model has no value at this state
        if self.impulse is not None:
            self._exosystem.update(self.impulse, t - previous)
        elif tick is not Tick.STEP:
            self._regressor.start(state)
            self._exosystem.resume(
                t, t - previous if tick is Tick.RESUME else math.inf, self._regressor.angle
            )
        self.estimate = self._exosystem.estimate(stamp)
        return self.estimate

    def record_command(self, t: float, u: ArrayLike) -> None:
        """The command u answers the sample stamped t, and acts from `command.delay` later."""
        command = as_vector("u", u, len(self.model.joints))
        if math.isfinite(t) and is_usable(command):
            t -= self.sensing.lag
            self.sensing.record_command(t, command)
            self._commands.hold(t + self.config.command.delay, command)

    def rezero(self, offset: ArrayLike) -> None:
        """Announce that the positions are about to step by `offset` with no motion (homing)."""
        self.sensing.rezero(offset)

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
