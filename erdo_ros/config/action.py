"""The `action` section: how a FollowJointTrajectory goal is judged where it does not say."""

from __future__ import annotations

from dataclasses import dataclass

from erdo_ros.config.parameter import Section, parameter, per_joint
from erdo_ros.config.shape import ModelShape

DEFAULT_GOAL_TOLERANCE = 0.01  # MoveIt wants the robot this near its next trajectory's start


@dataclass(frozen=True)
class ActionSection(Section):
    path_tolerance: tuple[float, ...] = parameter(
        (),
        "Error of each joint past which a goal is aborted on the way; none if not set. "
        "A goal's own tolerances take precedence over these three. MoveIt sends none.",
        unit="rad",
        above=0.0,
        live=True,
    )
    goal_tolerance: tuple[float, ...] = parameter(
        (),
        f"How near each joint must come to the last point; {DEFAULT_GOAL_TOLERANCE:g} if not set.",
        unit="rad",
        above=0.0,
        live=True,
    )
    goal_time_tolerance: float = parameter(
        1.0, "How long after the trajectory's end it has for that.", unit="s", above=0.0, live=True
    )

    def check(self, model: ModelShape) -> None:
        names = [model.state_fields[index][0] for index in model.tracked]
        for key in ("path_tolerance", "goal_tolerance"):
            per_joint(f"action.{key}", getattr(self, key), names, 0.0)
