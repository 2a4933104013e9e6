"""What a command needs from a recording, and the notes that reading it gathers."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from tqdm import tqdm

from erdo_ros.config.model import MAX_JOINTS
from erdo_ros.errors import LogError
from erdo_ros.logs.options import LogOptions
from erdo_ros.logs.progress import progress_bar
from erdo_ros.logs.recording import Field

_LISTED = 60
NO_VELOCITY_REMEDY = (
    "For positions only, set state.velocity: derived (--set state.velocity=derived)"
)
SET_POINT_REMEDY = "If the robot takes positions, run `erdo analyze` on it with no --config"


@dataclass
class Request:
    """One reading of one file.

    Attributes:
        fields: The model's measured state; empty without a configuration.
        inputs: The model's joints; empty without a configuration.
        state_topic, command_topic: The configuration's topics, which a bag need not have.
        command_source: The configuration's `command.source`.
        set_points: The joints take positions, so the input is their reference.
    """

    path: Path
    options: LogOptions
    fields: tuple[Field, ...] = ()
    inputs: tuple[str, ...] = ()
    state_topic: str | None = None
    command_topic: str | None = None
    command_source: str = "auto"
    need_input: bool = True
    set_points: bool = False
    problems: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        joints = self.options.joints
        if len(set(joints)) != len(joints):
            raise LogError(f"--joints names a joint twice: {listing(joints)}")
        if joints and self.fields and len(joints) != len(self.names):
            raise LogError(
                f"--joints has {len(joints)} names, but the model has {len(self.names)} "
                f"({listing(self.names)})"
            )

    @property
    def names(self) -> tuple[str, ...]:
        """The joints whose state is wanted; empty if the file is to say."""
        return tuple(dict.fromkeys(name for name, _ in self.fields)) or self.options.joints

    @property
    def needs_velocity(self) -> bool:
        return any(kind == "velocity" for _, kind in self.fields)

    def in_file(self, name: str) -> str:
        """What the file calls one of the model's joints."""
        return dict(zip(self.names, self.options.joints, strict=False)).get(name, name)

    def check_size(self, joints: int) -> None:
        if joints > MAX_JOINTS:
            raise self.error(f"has {joints} joints, over the limit of {MAX_JOINTS}: use --joints")

    def note(self, problem: str) -> None:
        if problem not in self.problems:
            self.problems.append(problem)

    def error(self, text: str) -> LogError:
        """An error whose sentence starts with the file's name."""
        return LogError(f"{self.path} {text}")

    def progress(self, action: str, total: int, unit: str) -> tqdm:
        return progress_bar(action, total, unit, self.options.progress)


def printable(text: str) -> str:
    """Text from a file, without the codes that would break a line or steer a terminal."""
    return "".join(character if character.isprintable() else " " for character in text)


def listing(items: Iterable[object]) -> str:
    """Names from a file for a message: not too many, and not too long."""
    texts = [printable(str(item)[:120]) for item in items]
    more = f" and {len(texts) - _LISTED} more" if len(texts) > _LISTED else ""
    return ", ".join(texts[:_LISTED]) + more if texts else "none"


def counted(count: int, noun: str) -> str:
    """ "1 row" or "3 rows"."""
    return f"{count} {noun}{'' if count == 1 else 's'}"
