"""A trajectory that someone waits on: is it acceptable, is it being kept to, and has it arrived?"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from erdo_ros.arrays import Array
from erdo_ros.config import Config, per_joint
from erdo_ros.config.action import DEFAULT_GOAL_TOLERANCE
from erdo_ros.control.reference import Plan, Reference
from erdo_ros.control.trajectory import Trajectory, TrajectoryError
from erdo_ros.errors import ErdoError
from erdo_ros.models import Model

_SMOOTHING = 0.02  # s, of the error's rate: one encoder step must not break a velocity tolerance
_QUANTITIES = ("position", "velocity")


class Code(IntEnum):
    """The error codes of control_msgs/FollowJointTrajectory."""

    SUCCESSFUL = 0
    INVALID_GOAL = -1
    INVALID_JOINTS = -2
    OLD_HEADER_TIMESTAMP = -3
    PATH_TOLERANCE_VIOLATED = -4
    GOAL_TOLERANCE_VIOLATED = -5


class Outcome(NamedTuple):
    code: Code
    text: str


class GoalRefused(ErdoError):
    """A goal cannot be followed as it asks. Nothing has changed."""

    def __init__(self, code: Code, reason: str) -> None:
        super().__init__(reason)
        self.outcome = Outcome(code, f"refused: {reason}")


class Tolerance(NamedTuple):
    """Of one joint. 0 leaves the default in force, and a negative value lifts it."""

    name: str
    position: float = 0.0
    velocity: float = 0.0


@dataclass(frozen=True)
class Request:
    trajectory: Trajectory
    path_tolerance: Sequence[Tolerance] = ()
    goal_tolerance: Sequence[Tolerance] = ()
    goal_time_tolerance: float = 0.0  # s; 0 leaves the default in force


class Goal:
    """A request, checked and planned. Making one changes nothing, so any thread may.

    Attributes:
        plan: For `Reference.take`.
        columns: Where the trajectory's joints stand among the tracked states.
        start: The time from which the trajectory counts, in s.
        error: Rows of position and velocity, measured minus desired, at the newest sample.

    Raises:
        GoalRefused: It is not valid, or it cannot be followed on time within the limits.
    """

    def __init__(
        self, request: Request, config: Config, model: Model, reference: Reference, now: float
    ) -> None:
        trajectory, section, self._names = request.trajectory, config.action, reference.names
        try:
            self.columns = trajectory.columns_in(self._names)
        except TrajectoryError as error:
            raise GoalRefused(Code.INVALID_JOINTS, str(error)) from None
        self._on_path = self._bounds(request.path_tolerance, section.path_tolerance, math.inf)
        self._at_goal = self._bounds(
            request.goal_tolerance, section.goal_tolerance, DEFAULT_GOAL_TOLERANCE
        )
        if request.goal_time_tolerance < 0:
            raise GoalRefused(Code.INVALID_GOAL, "goal_time_tolerance is negative")
        self._patience = request.goal_time_tolerance or section.goal_time_tolerance
        self.plan = _plan(trajectory, reference, now)
        self.start = now if trajectory.start is None else trajectory.start
        self.error = np.zeros((2, len(self._names)))
        self._short_way = model.short_way
        self._has_path_tolerance = bool(np.isfinite(self._on_path).any())
        self._time = math.nan

    def judge(self, t: float, position: Array, desired: Array) -> Outcome | None:
        """Take the measured and the reference's positions at t. None while the goal goes on."""
        error, step, end = self._short_way(position - desired), t - self._time, self.plan.path.end
        if step > 0:
            self.error[1] = (_SMOOTHING * self.error[1] + error - self.error[0]) / (
                _SMOOTHING + step
            )
        self.error[0], self._time = error, t
        if t < end:
            is_judged = self._has_path_tolerance and t >= self.start
            if is_judged and (excess := self._excess(self.error, self._on_path)):
                return Outcome(Code.PATH_TOLERANCE_VIOLATED, f"{excess} on the way")
            return None
        miss = np.array([self._short_way(position - self.plan.path(end)[0]), self.error[1]])
        if not (excess := self._excess(miss, self._at_goal)):
            return Outcome(Code.SUCCESSFUL, "arrived")
        if t > end + self._patience:
            late = f"{excess} at the goal, {self._patience:g} s after the trajectory's end"
            return Outcome(Code.GOAL_TOLERANCE_VIOLATED, late)
        return None

    def _excess(self, error: Array, bounds: Array) -> str:
        if not (is_over := np.abs(error) > bounds).any():
            return ""
        row, joint = np.argwhere(is_over)[0]
        return (
            f"the {_QUANTITIES[row]} of {self._names[joint]} is off by {error[row, joint]:.3g}, "
            f"past its tolerance of {bounds[row, joint]:g}"
        )

    def _bounds(
        self, given: Sequence[Tolerance], configured: Sequence[float], default: float
    ) -> Array:
        """Rows of position and velocity. Joints that nobody names have none."""
        bounds = np.full((2, len(self._names)), math.inf)
        defaults = per_joint("a tolerance", configured, self._names, default)
        bounds[0, self.columns] = defaults[self.columns]
        for name, *values in given:
            if name not in self._names:
                reason = f"a tolerance names {name!r}, but the joints are {', '.join(self._names)}"
                raise GoalRefused(Code.INVALID_JOINTS, reason)
            if any(map(math.isnan, values)):
                raise GoalRefused(Code.INVALID_GOAL, f"a tolerance of {name} is not a number")
            for row, value in enumerate(values):
                if value:
                    bounds[row, self._names.index(name)] = value if value > 0 else math.inf
        return bounds


def _plan(trajectory: Trajectory, reference: Reference, now: float) -> Plan:
    try:
        times = trajectory.checked_times()
        if not len(times):
            raise TrajectoryError("the trajectory has no points; to stop, cancel the goal")
        age = 0.0 if trajectory.start is None else now - trajectory.start
        try:
            if age <= times[-1]:
                return reference.plan(trajectory, now, strict=True)
        except TrajectoryError:
            if age <= 0:
                raise
            reference.plan(replace(trajectory, start=None), now, strict=True)  # is it the stamp?
    except TrajectoryError as error:
        raise GoalRefused(Code.INVALID_GOAL, str(error)) from None
    raise GoalRefused(
        Code.OLD_HEADER_TIMESTAMP,
        f"the trajectory should have begun {age:.6g} s ago; stamp it on the states' clock, or with "
        "zero to start now",
    )
