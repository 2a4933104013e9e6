"""The `feedback` section: what `erdo tune` designed."""

from dataclasses import dataclass

from erdo_ros.config.parameter import Section, parameter, per_joint
from erdo_ros.config.shape import ModelShape
from erdo_ros.errors import ConfigError

JOINT_KEYS = ("proportional", "integral", "derivative", "cutoff")
NOTCH_KEYS = ("zero_rates", "zero_dampings", "pole_rates", "pole_dampings")


@dataclass(frozen=True)
class FeedbackSection(Section):
    proportional: tuple[float, ...] = parameter(
        (),
        "Near zero error the sliding-mode law is the model's inertia times (proportional + "
        "integral / s + derivative s), through a low-pass and the notches. If not set, the law "
        "takes its gains from `controller.bandwidth` and `observer.bandwidth`.",
        unit="1/s²",
        above=0.0,
    )
    integral: tuple[float, ...] = parameter((), "See `proportional`.", unit="1/s³", above=0.0)
    derivative: tuple[float, ...] = parameter((), "See `proportional`.", unit="1/s", above=0.0)
    cutoff: tuple[float, ...] = parameter(
        (), "The corner of each joint's first-order low-pass.", unit="rad/s", above=0.0
    )
    notch_joints: tuple[int, ...] = parameter(
        (),
        "The joint of each notch, counted from 0. A notch is a pair of zeros over a pair of "
        "poles, with a gain of 1 at 0 Hz.",
        minimum=0,
    )
    zero_rates: tuple[float, ...] = parameter((), "See `notch_joints`.", unit="rad/s", above=0.0)
    zero_dampings: tuple[float, ...] = parameter((), "See `notch_joints`.", minimum=0.0)
    pole_rates: tuple[float, ...] = parameter((), "See `notch_joints`.", unit="rad/s", above=0.0)
    pole_dampings: tuple[float, ...] = parameter((), "See `notch_joints`.", above=0.0)
    bandwidth: float = parameter(
        20.0,
        "The `controller.bandwidth` at which these gains hold. Another value of that moves the "
        "loop's three poles in proportion. Above this one, the designed margin is not kept.",
        unit="rad/s",
        above=0.0,
    )

    @property
    def is_designed(self) -> bool:
        return bool(self.proportional)

    def check(self, model: ModelShape) -> None:
        if self.is_designed and not model.is_mechanism:
            raise ConfigError("feedback.proportional needs model.type axes or urdf")
        is_begun = self.notch_joints or any(getattr(self, key) for key in JOINT_KEYS)
        for key in JOINT_KEYS:
            if is_begun and not getattr(self, key):
                raise ConfigError(f"the feedback section lacks {key}; run erdo tune again")
            per_joint(f"feedback.{key}", getattr(self, key), model.joints, 0.0)
        for key in NOTCH_KEYS:
            if (count := len(getattr(self, key))) != len(self.notch_joints):
                raise ConfigError(
                    f"feedback.{key} has {count} values but feedback.notch_joints has "
                    f"{len(self.notch_joints)}; run erdo tune again"
                )
        if max(self.notch_joints, default=0) >= len(model.joints):
            raise ConfigError(
                f"feedback.notch_joints is {list(self.notch_joints)}, "
                f"but joints count from 0 to {len(model.joints) - 1}"
            )
