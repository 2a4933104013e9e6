"""The `controller` section."""

from __future__ import annotations

from dataclasses import dataclass

from erdo_ros.config.parameter import Section, parameter, per_joint
from erdo_ros.config.shape import ModelShape
from erdo_ros.errors import ConfigError


@dataclass(frozen=True)
class ControllerSection(Section):
    mode: str = parameter(
        "control",
        "`watch` commands nothing, `assist` adds the cancellation to your controller's command, "
        "`control` runs the sliding-mode law.",
        choices=("control", "assist", "watch"),
    )
    bandwidth: float = parameter(
        20.0,
        "Where the poles of the tracking error sit near zero error; the paper's ħ. "
        "Raising it tracks more tightly and passes more noise.",
        unit="rad/s",
        above=0.0,
        maximum=1e6,
        live=True,
    )
    linear_zone: float = parameter(
        0.05,
        "Error below which the terminal law turns linear instead of chattering.",
        unit="rad",
        above=0.0,
        live=True,
    )
    gain_floor: float = parameter(
        1.0,
        "The paper's k0: the reaching gain that remains for good.",
        unit="rad/s²",
        above=0.0,
        live=True,
    )
    gain_scale: float = parameter(
        1.0, "The paper's k1: the share of the gain that decays.", above=0.0, live=True
    )
    gain_decay: float = parameter(
        1.0, "The paper's λ1: how fast that share decays.", unit="1/s", above=0.0, live=True
    )
    fade_time: float = parameter(
        0.5,
        "Time over which a returning estimate, the assistance or a new gain takes effect.",
        unit="s",
        above=0.0,
    )
    assist_limit: tuple[float, ...] = parameter(
        (),
        "`assist`: the most that is added to each command; a quarter of the limit if not set.",
        unit="effort",
        above=0.0,
        live=True,
    )
    max_correction: tuple[float, ...] = parameter(
        (),
        "The most that a set point differs from the reference. Required with "
        "`command.interface: position`. It has to cover the drive's lag times the top speed.",
        unit="rad",
        above=0.0,
        live=True,
    )
    priority: int = parameter(
        40,
        "SCHED_FIFO priority of the controller's process, if the system allows it; 0 asks for "
        "none. Keep it below ros2_control's, which is 50 by default.",
        minimum=0,
        maximum=99,
    )
    as_printed: bool = parameter(
        False,
        "The law as printed: pinv(g) on every state, a sampled sign, no delay compensation. "
        "It chatters: for simulation only.",
    )

    def check(self, model: ModelShape) -> None:
        per_joint("controller.assist_limit", self.assist_limit, model.joints, 0.0)
        per_joint("controller.max_correction", self.max_correction, model.joints, 0.0)
        if model.takes_positions and not self.max_correction:
            raise ConfigError(
                "command.interface: position needs controller.max_correction: for each joint, "
                "the most that a set point may differ from the reference, such as 0.02 rad"
            )
        if self.as_printed and model.takes_positions:
            raise ConfigError("controller.as_printed needs command.interface: effort")
        if self.as_printed and model.derives_velocity:
            raise ConfigError("controller.as_printed needs state.velocity: measured")
