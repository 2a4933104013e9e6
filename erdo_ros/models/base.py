"""What every model offers: x' = f(x) + g(x) u + D w, and which states are tracked."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from erdo_ros.arrays import Array
from erdo_ros.config import Config
from erdo_ros.config.model import MAX_JOINTS
from erdo_ros.errors import ConfigError

Field = tuple[str, str]
"""Where a state stands in a JointState: a name, and "position" or "velocity"."""


class Model(ABC):
    """A control-affine plant.

    Attributes:
        joints: names of the entries of u.
        channels: names of the entries of w.
        state_fields: for each entry of x, its place in a JointState.
        tracked: indices of the states that the controller drives to the reference.
        order: how often those are differentiated until u appears, 1 or 2.
        wraps: for each tracked state, whether it is an angle that wraps.
        effort_limit: the largest u that the model knows of; infinite where it knows none.
        position_limits: likewise, rows of the lowest and highest value of each tracked state.
        takes_positions: whether u holds position set points.
    """

    is_mechanism = False
    takes_positions = False

    def __init__(
        self,
        config: Config,
        joints: Sequence[str],
        channels: Sequence[str],
        state_fields: Sequence[Field],
        order: int,
    ) -> None:
        _check_names("model.joints", joints)
        self.type = config.model.type
        self.joints = tuple(joints)
        self.channels = tuple(channels)
        self.state_fields = tuple(state_fields)
        self.order = order
        self.derives_velocity = config.state.velocity == "derived"
        self.effort_limit: Array = np.full(len(joints), np.inf)
        self.tracked = np.flatnonzero([field == "position" for _, field in state_fields])
        names = [name for name, field in state_fields if field == "position"]
        _check_names("model.states", names)
        self.position_limits: Array = np.outer([-np.inf, np.inf], np.ones(len(names)))
        for key in ("wrap", "guessed"):
            if unknown := [name for name in getattr(config.model, key) if name not in names]:
                raise ConfigError(
                    f"model.{key} names {unknown[0]}, but takes only {', '.join(names)}"
                )
        self.wraps = np.array([name in config.model.wrap for name in names])
        self._any_wraps = bool(self.wraps.any())

    @property
    def measured_fields(self) -> tuple[Field, ...]:
        """`state_fields`, for the x that the observer and the controller are given."""
        if self.derives_velocity:
            return tuple(self.state_fields[index] for index in self.tracked)
        return self.state_fields

    @abstractmethod
    def drift(self, x: Array) -> Array:
        """f(x)."""

    @abstractmethod
    def input_matrix(self, x: Array) -> Array:
        """g(x)."""

    @abstractmethod
    def disturbance_matrix(self, x: Array) -> Array:
        """D. For a mechanism it depends on x, since w is a joint effort."""

    def rate(self, x: Array, u: Array, w: Array) -> Array:
        """x'."""
        return self.drift(x) + self.input_matrix(x) @ u + self.disturbance_matrix(x) @ w

    def identity(self) -> dict[str, Any]:
        """The names, and x' at one arbitrary point: enough to tell this model from another."""
        sizes = (len(self.state_fields), len(self.joints), len(self.channels))
        x, u, w = (np.linspace(0.3, 0.7, size) for size in sizes)
        return {
            "type": self.type,
            "joints": list(self.joints),
            "channels": list(self.channels),
            "response": self.rate(x, u, w).tolist(),
        }

    def difference(self, x: Array, other: Array) -> Array:
        """x - other, the short way round for the joints that wrap."""
        difference = x - other
        if self._any_wraps:
            difference[self.tracked] = self.short_way(difference[self.tracked])
        return difference

    def short_way(self, difference: Array) -> Array:
        """A difference of the tracked states, without the whole turns of those that wrap."""
        if not self._any_wraps:
            return difference
        return difference - self.wraps * (math.tau * np.round(difference / math.tau))


def _check_names(parameter: str, names: Sequence[str]) -> None:
    if not 1 <= len(names) <= MAX_JOINTS:
        raise ConfigError(f"{parameter} has {len(names)} names, but needs 1 to {MAX_JOINTS}")
    if len(set(names)) != len(names) or not all(names):
        raise ConfigError(f"{parameter} is {list(names)}, but needs distinct, non-empty names")
