"""What the observer needs from each kind of exosystem."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from erdo_ros.arrays import Array
from erdo_ros.config import Config
from erdo_ros.observer.estimate import Estimate
from erdo_ros.observer.regressor import Impulse

EntriesCopy = Callable[[], list[dict[str, Any]]]


class Exosystem(ABC):
    """Estimates the disturbance from its impulses, and learns its dynamics from a stack of them."""

    @abstractmethod
    def update(self, impulse: Impulse) -> None:
        """Take the impulse that the newest sample completed."""

    def update_many(self, impulses: Sequence[Impulse], starts: Array, lengths: Array) -> Array:
        """`update` with each, and its estimate's means. See `Observer.take_many`."""
        estimates = []
        for impulse, time in zip(impulses, starts[0].tolist(), strict=True):
            self.update(impulse)
            estimates.append(self.estimate(time))
        pairs = zip(starts, lengths.tolist(), strict=True)
        return np.array([Estimate.means(estimates, *pair) for pair in pairs])

    @abstractmethod
    def resume(self, time: float, gap: float, angle: Array | None) -> None:
        """Go on at `time` and `angle`, after `gap` s without impulses. What was learned stays."""

    def shift(self, offset: Array) -> None:  # noqa: B027 - only orders care
        """The positions are about to step by `offset` with no motion."""

    @abstractmethod
    def estimate(self, time: float) -> Estimate:
        """The estimate for the newest sample, which is stamped `time`."""

    @abstractmethod
    def retune(self, config: Config) -> None:
        """Take the live parameters, with no step in the estimate."""

    @abstractmethod
    def clear(self) -> None:
        """Forget the stack and what was learned from it."""

    @property
    @abstractmethod
    def min_eigenvalue(self) -> float:
        """The smallest eigenvalue of the stack's normalised Gram matrix."""

    @abstractmethod
    def entries(self) -> list[dict[str, Any]]:
        """The stack, ready for JSON."""

    def copy_entries(self) -> EntriesCopy:
        """`entries` as they are now, for a call later on or in another thread."""
        return self.entries().copy

    @abstractmethod
    def learned(self) -> dict[str, Any]:
        """The learned model, ready for JSON."""

    @abstractmethod
    def restore(self, snapshot: dict[str, Any]) -> None:
        """Start warm. Bad data raises KeyError, TypeError or ValueError, and changes nothing."""
