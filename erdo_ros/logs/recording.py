"""A recording as every command sees it, whichever kind of file it came from."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from erdo_ros.logs.series import CHUNK_ROWS, Series

Field = tuple[str, str]
"""A joint's name, and "position" or "velocity"."""


@dataclass(frozen=True)
class Chunk:
    """Consecutive samples, and the inputs issued after each of them and before the next.

    Attributes:
        start: The first sample's row in the recording.
        time: The samples' stamps in seconds, shape (samples,).
        x: The state as `Observer.update` takes it, one column for each of `Recording.fields`.
        position: One column for each of `Recording.names`; NaN where the file has none.
        velocity: The same, or None if the file has no velocity.
        input_time: The inputs' own stamps on the samples' clock, shape (inputs,).
        input: One column for each of `Recording.input_names`.
        input_row: For each input, the sample of this chunk that it follows. Never falls.
    """

    start: int
    time: np.ndarray
    x: np.ndarray
    position: np.ndarray
    velocity: np.ndarray | None
    input_time: np.ndarray
    input: np.ndarray
    input_row: np.ndarray

    def samples(self) -> Iterator[tuple[float, np.ndarray, list[tuple[float, np.ndarray]]]]:
        """Each sample as (t, x, inputs), where inputs are the (stamp, u) to record after it."""
        edges = np.searchsorted(self.input_row, np.arange(len(self.time) + 1)).tolist()
        inputs = list(zip(self.input_time.tolist(), self.input, strict=True))
        for row, (time, x) in enumerate(zip(self.time.tolist(), self.x, strict=True)):
            yield time, x, inputs[edges[row] : edges[row + 1]]


@dataclass(frozen=True)
class Origin:
    """Where in the file the state and the input were found."""

    state: str
    input: str
    state_topic: str | None = None
    state_type: str | None = None
    command_topic: str | None = None
    command_type: str | None = None
    input_is_effort: bool = False
    time: str = ""

    def describe(self, input_name: str = "Input") -> str:
        time = f"Time: {self.time}. " * bool(self.time)
        return f"{time}State: {self.state}. {input_name}: {self.input}."


@dataclass(frozen=True)
class Recording:
    """Samples in the file's order and in SI units. Long ones stay on disk: read them by `chunks`.

    Attributes:
        path: The bag or table.
        fields: What each column of `Chunk.x` holds: the model's measured fields or, read without
            a configuration, all positions and then all velocities.
        position: One row a sample, one column a joint.
        velocity: The same rows, or None.
        input: The input, with its own rows and stamps. For joints that take positions, their
            set points.
        input_rows: For each input, the sample that it follows; None if each sample has its own.
        origin: The topics or columns that were read.
        problems: What was skipped, mended or assumed while reading, one sentence each.
        run: What erdo_ros's own nodes recorded, by the keys "estimate", "reference", "error",
            "sliding_variable" and "gain". Empty for other recordings.
    """

    path: Path
    fields: tuple[Field, ...]
    position: Series
    velocity: Series | None
    input: Series
    input_rows: np.ndarray | None
    origin: Origin
    problems: tuple[str, ...] = ()
    run: Mapping[str, Series] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.position)

    @property
    def names(self) -> tuple[str, ...]:
        """The joints whose state was read."""
        return self.position.names

    @property
    def input_names(self) -> tuple[str, ...]:
        return self.input.names

    @cached_property
    def time(self) -> np.ndarray:
        """Every sample's stamp in seconds. Stamps may repeat, fall or start again."""
        return self.position.times()

    def renamed(self, names: Sequence[str]) -> "Recording":
        """The same samples under other names, where each joint has an input."""
        new = dict(zip(self.names, names, strict=True))
        return replace(
            self,
            fields=tuple((new[name], kind) for name, kind in self.fields),
            position=self.position.renamed(names),
            velocity=self.velocity and self.velocity.renamed(names),
            input=self.input.renamed(names),
        )

    def read(self, start: int = 0, stop: int | None = None) -> Chunk:
        """The samples `start:stop`; by default, all of them."""
        start, stop, _ = slice(start, stop).indices(len(self))
        time, position = self.position.read(start, stop)
        velocity = None if self.velocity is None else self.velocity.read(start, stop)[1]
        if self.input_rows is None:
            first, last, rows = start, stop, np.arange(len(time))
        else:
            first, last = np.searchsorted(self.input_rows, (start, stop)).tolist()
            rows = self.input_rows[first:last] - start
        both = position if velocity is None else np.hstack([position, velocity])
        columns = [
            self.names.index(name) + len(self.names) * (kind == "velocity")
            for name, kind in self.fields
        ]
        x = np.ascontiguousarray(both[:, columns])
        return Chunk(start, time, x, position, velocity, *self.input.read(first, last), rows)

    def chunks(self, rows: int = CHUNK_ROWS) -> Iterator[Chunk]:
        """The whole recording, `rows` samples at a time. It can be gone through again."""
        for start in range(0, len(self), rows):
            yield self.read(start, start + rows)
