"""The `state`, `command` and `safety` sections: how the loop meets the robot."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from erdo_ros.arrays import Array
from erdo_ros.config.parameter import Section, parameter, per_joint
from erdo_ros.config.shape import ModelShape
from erdo_ros.errors import ConfigError

TWIST_AXES = ("linear_x", "linear_y", "linear_z", "angular_x", "angular_y", "angular_z")
"""The joints of a mobile base: the components of its twist."""


@dataclass(frozen=True)
class StateSection(Section):
    topic: str = parameter(
        "/joint_states", "Where the state arrives; `joint_states` in the namespace if simulated."
    )
    type: str = parameter(
        "joint_state",
        "sensor_msgs/JointState, or nav_msgs/Odometry for a mobile base.",
        choices=("joint_state", "odometry"),
    )
    velocity: str = parameter(
        "measured", "`derived` needs positions only.", choices=("measured", "derived")
    )
    timeout: float = parameter(
        0.1, "Time without a state before the safe command goes out.", unit="s", above=0.0
    )

    def check(self, model: ModelShape) -> None:
        if model.derives_velocity and not model.is_mechanism:
            raise ConfigError("state.velocity: derived needs model.type axes or urdf")
        if self.type == "odometry":
            _check_twist_axes("state.type: odometry", [name for name, _ in model.state_fields])
            if model.derives_velocity:
                raise ConfigError("state.type: odometry needs state.velocity: measured")


@dataclass(frozen=True)
class CommandSection(Section):
    topic: str = parameter(
        "/effort_controller/commands",
        "Where the command goes. If not set, it is `/position_controller/commands` for set points, "
        "and `command` in the namespace if simulated.",
    )
    type: str = parameter(
        "array",
        "std_msgs/Float64MultiArray, or geometry_msgs/Twist or TwistStamped for a mobile base.",
        choices=("array", "twist", "twist_stamped"),
    )
    interface: str = parameter(
        "effort",
        "What a command is: an `effort`, or a `position` set point for the drive's own loop.",
        choices=("effort", "position"),
    )
    source: str = parameter(
        "auto",
        "Where the observer node reads the input: `topic` is what is sent on `command.topic`, "
        "`effort` is the state's effort field, and `auto` is the topic while it is in use.",
        choices=("auto", "topic", "effort"),
    )
    user_topic: str = parameter(
        "user_command", "`assist`: where your own controller's command arrives."
    )
    user_timeout: float = parameter(
        0.25,
        "`assist`: time without your controller's command before the safe command goes out.",
        unit="s",
        above=0.0,
    )
    limit: tuple[float, ...] = parameter(
        (),
        "Largest size of each command. A URDF's effort limits apply as well.",
        unit="effort",
        above=0.0,
        live=True,
    )
    rate_limit: tuple[float, ...] = parameter(
        (),
        "Fastest change of each command; none if not set.",
        unit="effort/s",
        above=0.0,
        live=True,
    )
    safe: tuple[float, ...] = parameter((), "The safe command; 0 if not set.", unit="effort")
    safe_mode: str = parameter(
        "constant",
        "`constant` sends `command.safe`; `gravity` holds a URDF's weight and damps its motion.",
        choices=("constant", "gravity"),
    )
    safe_damping: tuple[float, ...] = parameter(
        (), "`gravity`: damping of each joint; 0 if not set.", unit="effort s/rad", minimum=0.0
    )
    delay: float = parameter(
        0.0,
        "Time from a sample's stamp until its command acts.",
        unit="s",
        minimum=0.0,
        maximum=10.0,
    )

    def limits(self, model: ModelShape) -> Array:
        """The limit in force for each joint: the configured one or the model's, if lower."""
        configured = per_joint("command.limit", self.limit, model.joints, np.inf)
        return np.minimum(configured, model.effort_limit)

    def check(self, model: ModelShape) -> None:
        per_joint("command.rate_limit", self.rate_limit, model.joints, np.inf)
        per_joint("command.safe_damping", self.safe_damping, model.joints, 0.0)
        safe = per_joint("command.safe", self.safe, model.joints, 0.0)
        limits = self.limits(model)
        if np.any(np.abs(safe) > limits):
            raise ConfigError(
                f"command.safe is {safe.tolist()}, but must be within "
                f"command.limit {limits.tolist()}"
            )
        if model.takes_positions and (self.safe or self.safe_mode != "constant"):
            raise ConfigError(
                "with command.interface: position the safe command is the last set point, held; "
                "remove command.safe and command.safe_mode"
            )
        if model.takes_positions and self.type != "array":
            raise ConfigError("command.interface: position needs command.type: array")
        if self.safe_mode == "gravity" and not model.is_mechanism:
            raise ConfigError("command.safe_mode: gravity needs model.type urdf or axes")
        if self.type != "array":
            _check_twist_axes(f"command.type: {self.type}", model.joints)


@dataclass(frozen=True)
class SafetySection(Section):
    max_error: tuple[float, ...] = parameter(
        (),
        "Tracking error of each joint past which the controller node trips; none if not set.",
        unit="rad",
        above=0.0,
        live=True,
    )
    stall_time: float = parameter(
        0.0,
        "`control` with efforts: the controller trips when a command stays at its limit this long "
        "while the error does not shrink. It is off at 0.",
        unit="s",
        minimum=0.0,
        maximum=60.0,
        live=True,
    )

    def error_limits(self, model: ModelShape) -> Array:
        names = [model.state_fields[index][0] for index in model.tracked]
        return per_joint("safety.max_error", self.max_error, names, np.inf)

    def check(self, model: ModelShape) -> None:
        self.error_limits(model)


def _check_twist_axes(setting: str, names: Sequence[str]) -> None:
    for name in names:
        if name not in TWIST_AXES:
            raise ConfigError(
                f"{setting} needs joints named from {', '.join(TWIST_AXES)}, but one is {name}"
            )
