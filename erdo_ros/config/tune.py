"""The `tune` section: what `erdo tune` may do with the robot."""

from dataclasses import dataclass

from erdo_ros.config.parameter import Section, parameter, per_joint
from erdo_ros.config.shape import ModelShape


@dataclass(frozen=True)
class TuneSection(Section):
    travel: tuple[float, ...] = parameter(
        (),
        "The furthest that each joint may go, to either side, from where it started. "
        "Tuning a robot needs it.",
        unit="rad",
        above=0.0,
    )

    def check(self, model: ModelShape) -> None:
        per_joint("tune.travel", self.travel, model.joints, 0.0)
