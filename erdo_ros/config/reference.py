"""The `reference` section: a configured motion, and the limits on every motion."""

from __future__ import annotations

from dataclasses import dataclass

from erdo_ros.config.parameter import Section, parameter, per_joint
from erdo_ros.config.shape import ModelShape

DEFAULT_VELOCITY = 4.0
DEFAULT_ACCELERATION = 20.0

SIGNAL_KEYS = ("offset", "velocity", "amplitude", "frequency", "phase")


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

    def check(self, model: ModelShape) -> None:
        names = [model.state_fields[index][0] for index in model.tracked]
        for key in (*SIGNAL_KEYS, "max_velocity", "max_acceleration"):
            per_joint(f"reference.{key}", getattr(self, key), names, 0.0)
