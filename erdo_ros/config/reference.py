"""The `reference` section: a configured motion, and the limits on every motion."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from erdo_ros.arrays import Array
from erdo_ros.config.parameter import Section, parameter, per_joint
from erdo_ros.config.shape import ModelShape
from erdo_ros.errors import ConfigError

DEFAULT_VELOCITY = 4.0
DEFAULT_ACCELERATION = 20.0

SIGNAL_KEYS = ("offset", "velocity", "amplitude", "frequency", "phase")
_LIMIT_KEYS = ("max_velocity", "max_acceleration", "min_position", "max_position")


@dataclass(frozen=True)
class ReferenceSection(Section):
    offset: tuple[float, ...] = parameter(
        (),
        "Each joint follows offset + velocity t + amplitude sin(2π frequency t + phase), with t "
        "counted from activation. If not set, the offset is the position at activation.",
        unit="rad",
        minimum=-1e9,
        maximum=1e9,
    )
    velocity: tuple[float, ...] = parameter(
        (), "See `offset`; 0 if not set.", unit="rad/s", minimum=-1e6, maximum=1e6
    )
    amplitude: tuple[float, ...] = parameter(
        (), "See `offset`; 0 if not set.", unit="rad", minimum=-1e6, maximum=1e6
    )
    frequency: tuple[float, ...] = parameter(
        (), "See `offset`; 0 if not set.", unit="Hz", minimum=0.0, maximum=1e4
    )
    phase: tuple[float, ...] = parameter((), "See `offset`; 0 if not set.", unit="rad")
    ease_in: bool = parameter(
        True,
        "Join the configured motion from where the joint is, within the limits below. "
        "With false the reference starts on it, however far away, as in the paper.",
    )
    max_velocity: tuple[float, ...] = parameter(
        (),
        f"Speed limit of set points and trajectories; {DEFAULT_VELOCITY:g} if not set.",
        unit="rad/s",
        minimum=1e-6,
        maximum=1e9,
    )
    max_acceleration: tuple[float, ...] = parameter(
        (),
        f"Their acceleration limit. If not set it is {DEFAULT_ACCELERATION:g}, and a set point "
        "is approached with at most half of `command.limit`.",
        unit="rad/s²",
        minimum=1e-6,
        maximum=1e9,
    )
    min_position: tuple[float, ...] = parameter(
        (),
        "Lowest position of each joint; a URDF's limit if not set. A reference outside the limits "
        "is refused, and a correction never crosses them.",
        unit="rad",
    )
    max_position: tuple[float, ...] = parameter((), "See `min_position`.", unit="rad")

    def position_limits(self, model: ModelShape) -> Array:
        """Rows of the lowest and the highest position of each tracked state."""
        given = self.min_position, self.max_position
        rows = zip(given, model.position_limits, strict=True)
        return np.array([ours or theirs for ours, theirs in rows], dtype=float)

    def check(self, model: ModelShape) -> None:
        names = [model.state_fields[index][0] for index in model.tracked]
        for key in (*SIGNAL_KEYS, *_LIMIT_KEYS):
            per_joint(f"reference.{key}", getattr(self, key), names, 0.0)
        for index, (low, high) in enumerate(self.position_limits(model).T):
            name = names[index]
            if low >= high:
                raise ConfigError(
                    f"reference.min_position of {name} is {low:g}, but must be below its "
                    f"reference.max_position, {high:g}"
                )
            # A motion that leaves only a URDF's limits loads, and is held where it gets to them.
            if self.offset and (self.min_position or self.max_position):
                swing = abs(self.amplitude[index]) if self.amplitude else 0.0
                if not low + swing <= self.offset[index] <= high - swing:
                    raise ConfigError(
                        f"reference.offset and amplitude take {name} to "
                        f"{self.offset[index]:g} ± {swing:g}, outside reference.min_position "
                        f"and max_position, {low:g} to {high:g}"
                    )
