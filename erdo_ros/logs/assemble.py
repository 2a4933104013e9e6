"""Turn the raw columns of a bag or a table into a `Recording`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from erdo_ros.arrays import LARGEST
from erdo_ros.logs.recording import Origin, Recording
from erdo_ros.logs.request import NO_VELOCITY_REMEDY, Request, counted, listing
from erdo_ros.logs.series import Series
from erdo_ros.logs.timeline import place_inputs, usable_stamps


@dataclass(frozen=True)
class Columns:
    """Some columns of a raw series: for each name, its index (None: absent) and its SI size."""

    series: Series
    names: Sequence[str]
    indices: Sequence[int | None]
    scale: Sequence[float] | float = 1.0

    def of(self, values: np.ndarray) -> np.ndarray:
        chosen = values[:, [index or 0 for index in self.indices]] * self.scale
        chosen[:, [index is None for index in self.indices]] = np.nan
        return chosen

    def survey(self) -> "Survey":
        some, every = [np.empty(0, bool)], [np.empty(0, bool)]
        seen, nonzero = np.zeros(len(self.names), bool), False
        absurd = 0
        for _, raw in self.series.chunks():
            values = self.of(raw)
            finite = np.isfinite(values)
            some.append(finite.any(axis=1))
            every.append(finite.all(axis=1))
            absurd += 2 * np.sum(np.abs(values[finite]) >= LARGEST) - finite.sum()
            seen |= finite.any(axis=0)
            nonzero = nonzero or bool(values[finite].any())
        empty = [name for name, found in zip(self.names, seen, strict=True) if not found]
        return Survey(np.concatenate(some), np.concatenate(every), empty, nonzero, absurd > 0)

    def extract(self, keep: np.ndarray, time: np.ndarray) -> Series:
        """The rows where `keep` is true, with one entry of `time` for each."""
        result, start = Series(self.names), 0
        for _, raw in self.series.chunks():
            values = self.of(raw[keep[start : start + len(raw)]])
            result.append(time[len(result) : len(result) + len(values)], values)
            start += len(raw)
        return result


@dataclass(frozen=True)
class Survey:
    """The rows in which some and all columns are finite, and the columns that never are.

    `absurd` says that most values are too large for any robot.
    """

    some: np.ndarray
    every: np.ndarray
    empty: list[str]
    nonzero: bool
    absurd: bool


@dataclass(frozen=True)
class Clock:
    """When each raw row was received or logged, and its header stamp if it has one."""

    received: np.ndarray
    stamps: np.ndarray | None = None


@dataclass(frozen=True)
class State:
    position: Columns
    velocity: Columns | None
    clock: Clock


@dataclass(frozen=True)
class Input:
    """The input's columns. With no clock they share the state's rows and stamps."""

    columns: Columns
    clock: Clock | None = None
    stamped_as_samples: bool = False


def assemble(
    request: Request,
    state: State,
    command: Input | None,
    origin: Origin,
    run: Mapping[str, Series] | None = None,
) -> Recording:
    """Drop empty rows, settle the stamps, cut to the window asked for and convert to SI."""
    names = tuple(state.position.names)
    keep, velocity = _usable_rows(request, state, origin)
    time = received = state.clock.received[keep]
    if state.clock.stamps is not None:
        time = usable_stamps(state.clock.stamps[keep], received, request)
    first, last = _window(request, time)

    rows: np.ndarray | None
    if command is None:
        inputs, rows = Series(request.inputs or names), np.zeros(0, np.int64)
        if request.options.unforced:
            inputs.append(time[first : first + 1], np.zeros((1, len(inputs.names))))
            rows = np.zeros(1, np.int64)
    else:
        inputs, rows = _inputs(request, command, keep, Clock(received, time), first, last)

    _narrow(keep, first, last)
    time = time[first:last]
    kinds = ("position", "velocity") if velocity else ("position",)
    return Recording(
        path=request.path,
        fields=request.fields or tuple((name, kind) for kind in kinds for name in names),
        position=state.position.extract(keep, time),
        velocity=velocity.extract(keep, time) if velocity else None,
        input=inputs,
        input_rows=rows,
        origin=origin,
        problems=tuple(request.problems),
        run=run or {},
    )


def _usable_rows(
    request: Request, state: State, origin: Origin
) -> tuple[np.ndarray, Columns | None]:
    """The rows that hold a state, and the velocity if there is one to use."""
    positions = state.position.survey()
    if positions.empty:
        raise request.error(f"has no position for {listing(positions.empty)} in {origin.state}")
    if positions.absurd:
        raise request.error(
            f"has positions beyond {LARGEST:g} in {origin.state}: check --position-unit"
        )
    keep = positions.some & np.isfinite(state.clock.received)
    if origin.state_topic and not keep.all():  # a table's reader names the line itself
        request.note(f"Skipped {counted(np.sum(~keep), 'message')} with no position.")
    if keep.sum() < 2:
        raise request.error(f"has {counted(keep.sum(), 'sample')}, but at least 2 are needed")
    velocity = None if request.options.ignores_velocity else state.velocity
    lacking = velocity.survey().empty if velocity else state.position.names
    if needed := [name for name, kind in request.fields if kind == "velocity" and name in lacking]:
        raise request.error(
            f"has no velocity for {listing(needed)} in {origin.state}. {NO_VELOCITY_REMEDY}"
        )
    return keep, None if lacking and not request.needs_velocity else velocity


def _window(request: Request, time: np.ndarray) -> tuple[int, int]:
    start, end = request.options.start, request.options.end
    if start is None and end is None:
        return 0, len(time)
    elapsed = np.r_[0.0, np.cumsum(np.diff(time).clip(min=0))]  # stamps may start again
    slack = 1e-6
    first = 0 if start is None else int(np.searchsorted(elapsed, start - slack))
    last = len(time) if end is None else int(np.searchsorted(elapsed, end + slack))
    if last - first < 2:
        raise request.error(
            f"lasts {elapsed[-1]:.6g} s, and --start and --end leave fewer than 2 of its samples: "
            "they count seconds from the first sample"
        )
    return first, last


def _narrow(keep: np.ndarray, first: int, last: int) -> None:
    """Of the true entries, leave only those numbered `first:last`."""
    kept = np.flatnonzero(keep)
    keep[kept[:first]] = keep[kept[last:]] = False


def _inputs(
    request: Request, command: Input, samples: np.ndarray, clock: Clock, first: int, last: int
) -> tuple[Series, np.ndarray | None]:
    """The inputs of the samples `first:last`, and the sample that each follows."""
    assert clock.stamps is not None
    survey = command.columns.survey()
    if survey.empty:
        raise request.error(
            f"has an empty input for {listing(survey.empty)}: choose another, or give "
            "--effort none if no input acted"
        )
    keep = survey.every
    if command.clock is None:
        keep &= samples
        rows = np.flatnonzero(keep[samples])
        time = clock.stamps[rows]
        if lacking := len(clock.stamps) - len(rows):
            request.note(f"The input is missing in {counted(lacking, 'sample')}; the last is held.")
    else:
        keep &= np.isfinite(command.clock.received)
        if lacking := int(np.sum(survey.some & ~keep)):
            request.note(f"Skipped {counted(lacking, 'input')} with missing values.")
        received, stamps = command.clock.received[keep], command.clock.stamps
        time, rows = place_inputs(
            clock.stamps,
            clock.received,
            np.full(len(received), np.nan) if stamps is None else stamps[keep],
            received,
            request,
            command.stamped_as_samples,
        )
    begin, end = np.searchsorted(rows, (first, last)).tolist()
    if begin > 0 and (begin == len(rows) or time[begin] > clock.stamps[first]):
        begin -= 1  # still in force at the first sample
    if begin >= end:
        raise request.error("has no input in the time that its states cover")
    _narrow(keep, begin, end)
    time, rows = time[begin:end], np.maximum(rows[begin:end] - first, 0)
    if rows[0] > 10:
        late = time[0] - clock.stamps[first]
        request.note(f"The input begins {late:.3g} s after the state; --start skips that stretch.")
    own_rows = np.array_equal(rows, np.arange(last - first))
    return command.columns.extract(keep, time), None if own_rows else rows
