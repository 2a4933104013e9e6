"""What a user can say about a recording that the file does not."""

from dataclasses import dataclass

TIME_UNITS = ("s", "ms", "us", "ns", "min", "h", "day")
NO_INPUT = "none"


@dataclass(frozen=True)
class LogOptions:
    """Choices that settle an ambiguous recording. Whatever is left unset is found from the file.

    A column is given by its header, or by its number counted from 1. `position`, `velocity`,
    `effort` and `reference` take one column a joint, in the joints' order. `time` may be two, as in
    "1,2", for seconds and nanoseconds. `effort=("none",)` says that no input
    acted, and `velocity=("none",)` ignores a logged velocity.
    """

    joints: tuple[str, ...] = ()
    time: str | None = None
    position: tuple[str, ...] = ()
    velocity: tuple[str, ...] = ()
    effort: tuple[str, ...] = ()
    time_unit: str | None = None
    position_unit: str | None = None
    velocity_unit: str | None = None
    rate: float | None = None
    decimal: str | None = None
    encoding: str | None = None
    state_topic: str | None = None
    command_topic: str | None = None
    receive_time: bool = False
    start: float | None = None
    end: float | None = None
    progress: bool = False
    reference: tuple[str, ...] = ()

    @property
    def unforced(self) -> bool:
        """Whether the user said that no input acted."""
        return self.effort == (NO_INPUT,)

    @property
    def ignores_velocity(self) -> bool:
        return self.velocity == (NO_INPUT,)
