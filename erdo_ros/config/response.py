"""The `response` section: what `erdo tune` measured."""

from dataclasses import dataclass

from erdo_ros.config.parameter import Section, parameter, per_joint
from erdo_ros.config.shape import ModelShape
from erdo_ros.errors import ConfigError

_MODE_KEYS = ("decay_rates", "ringing_rates", "residues_real", "residues_imaginary")


@dataclass(frozen=True)
class ResponseSection(Section):
    direct: tuple[float, ...] = parameter(
        (),
        "Each joint responds as its model would to G(s) times the command, with G(s) = direct + "
        "the sum over its modes of residue / (s + decay_rate - j ringing_rate). A mode that rings "
        "stands for its conjugate too. If not set, the joints are untuned and G is 1.",
    )
    mode_joints: tuple[int, ...] = parameter(
        (), "The joint of each mode, counted from 0.", minimum=0
    )
    decay_rates: tuple[float, ...] = parameter((), "See `direct`.", unit="1/s", above=0.0)
    ringing_rates: tuple[float, ...] = parameter((), "See `direct`.", unit="rad/s", minimum=0.0)
    residues_real: tuple[float, ...] = parameter((), "See `direct`.", unit="1/s")
    residues_imaginary: tuple[float, ...] = parameter((), "See `direct`.", unit="1/s")
    lowest_frequency: tuple[float, ...] = parameter(
        (), "Tones below this are left alone; 0 if not set.", unit="Hz", minimum=0.0
    )
    highest_frequency: tuple[float, ...] = parameter(
        (), "Tones above this are left alone; no bound if not set.", unit="Hz", above=0.0
    )
    encoder_step: tuple[float, ...] = parameter(
        (), "The step of each joint's encoder; 0 where none was seen.", unit="rad", minimum=0.0
    )
    line_joints: tuple[int, ...] = parameter(
        (),
        "The joint of each measured line, counted from 0. The lines are the record of what was "
        "measured, from command to position. The loop uses only the fit to them.",
        minimum=0,
    )
    line_frequencies: tuple[float, ...] = parameter((), "See `line_joints`.", unit="Hz", above=0.0)
    line_gains: tuple[float, ...] = parameter((), "See `line_joints`.", unit="dB")
    line_phases: tuple[float, ...] = parameter((), "See `line_joints`.", unit="°")
    line_uncertainties: tuple[float, ...] = parameter(
        (), "Each line's standard deviation, over its size.", minimum=0.0
    )

    @property
    def is_measured(self) -> bool:
        return bool(self.direct)

    def check(self, model: ModelShape) -> None:
        for key in ("direct", "lowest_frequency", "highest_frequency", "encoder_step"):
            per_joint(f"response.{key}", getattr(self, key), model.joints, 0.0)
        if self.is_measured and not model.is_mechanism:
            raise ConfigError("response.direct needs model.type axes or urdf")
        if self.mode_joints and not self.is_measured:
            raise ConfigError("response.mode_joints needs response.direct; run erdo tune again")
        for key in _MODE_KEYS:
            if (count := len(getattr(self, key))) != len(self.mode_joints):
                raise ConfigError(
                    f"response.{key} has {count} values but response.mode_joints has "
                    f"{len(self.mode_joints)}; run erdo tune again"
                )
        if max(self.mode_joints, default=0) >= len(model.joints):
            raise ConfigError(
                f"response.mode_joints is {list(self.mode_joints)}, "
                f"but joints count from 0 to {len(model.joints) - 1}"
            )
