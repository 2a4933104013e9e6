"""What the experiment needs of a kind of command, and what it learns of each joint."""

from abc import ABC, abstractmethod
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from erdo_ros.arrays import Array
from erdo_ros.config import Config, per_joint
from erdo_ros.models import Mechanism
from erdo_ros.tuning.lines import Lines
from erdo_ros.tuning.slices import Sliced
from erdo_ros.tuning.stage import RAMP, Stage, Target

_SPEED, _ACCELERATION = 0.5, 6.0  # rad/s and rad/s² of the sweep, unless the reference has less


@dataclass
class Findings:
    """One joint's: each stage in which it was excited, and the lines that came of it."""

    stages: list[Stage] = field(default_factory=list)
    lines: list[Lines] = field(default_factory=list)


class Driver(ABC):
    """Turns the experiment's targets into commands, and each stage's record into findings.

    Attributes:
        groups: Joints that move one another. A group's joints are excited in turn.
        background: Work that goes on beside the next stage, a slice at a time.
        verdict: Why the experiment has to end, once the joints have been brought to rest.
    """

    COLUMNS: int

    def __init__(self, config: Config, model: Mechanism, start: Array, travel: Array) -> None:
        self._config, self._model, self._start, self._travel = config, model, start, travel
        joints, reference = model.joints, config.reference
        self.findings = [Findings() for _ in joints]
        self.groups = [[joint] for joint in range(len(joints))]
        self.background: deque[Sliced[None]] = deque()
        self.verdict = ""
        self._rate_limit = per_joint(
            "command.rate_limit", config.command.rate_limit, joints, np.inf
        )
        speed = per_joint("reference.max_velocity", reference.max_velocity, joints, np.inf)
        push = per_joint("reference.max_acceleration", reference.max_acceleration, joints, np.inf)
        self._speed = np.minimum(
            np.minimum(0.6 * speed, _SPEED), RAMP * push.clip(0, _ACCELERATION)
        )
        self._strays, self._reach = np.zeros(len(joints)), np.zeros(len(joints))

    def reach(self, stage: Stage) -> Array:
        """How far to sweep: no faster than is allowed, and with room for the errors seen so far."""
        room = np.maximum(0.85 * self._travel - 1.3 * self._strays, 0.12 * self._travel)
        self._reach = np.minimum(stage.plan.sweep * self._travel, room)
        self._reach = np.minimum(self._reach, 0.8 * self._speed / stage.speed(np.ones(1)))
        return self._reach

    def excite(self, stage: Stage, joint: int, random: np.random.Generator) -> None:
        stage.excite(joint, self.sizes(stage, joint), random)

    @abstractmethod
    def sizes(self, stage: Stage, joint: int) -> Array:
        """The amplitude of each line."""

    @abstractmethod
    def command(self, offset: Array, target: Target, step: float, period: float) -> Array:
        """For joints that are this far from their start; within the limits.

        Raises:
            TuningError: It is not safe to go on.
        """

    @abstractmethod
    def columns(self) -> tuple[Array, ...]:
        """What to record of the newest command; the positions first."""

    @abstractmethod
    def learn(self, stages: list[Stage], group: list[int]) -> Sliced[None]:
        """Take the stages in which each joint of the group was excited."""

    def why_outside(self, joint: int) -> str:
        """The cause of a joint's leaving its travel, where one is known."""
        return ""


def envelope(values: Array, rates: Array, onto: Array) -> Array:
    """At other rates, the largest of the values near by: a resonance may lie between them."""
    padded = np.pad(values, 1, mode="edge")
    return np.interp(onto, rates, np.max([padded[:-2], values, padded[2:]], axis=0))
