"""Read a table as a recording."""

import math

import numpy as np

from erdo_ros.errors import LogError
from erdo_ros.logs.assemble import Clock, Columns, Input, State, assemble
from erdo_ros.logs.recording import Origin, Recording
from erdo_ros.logs.request import Request, counted, listing
from erdo_ros.logs.series import CHUNK_ROWS, Series
from erdo_ros.logs.tables.body import Body
from erdo_ros.logs.tables.clock import check_resolution, in_seconds, unix_unit, without_corrupt
from erdo_ros.logs.tables.columns import Chooser
from erdo_ros.logs.tables.headers import split_unit
from erdo_ros.logs.tables.layout import find_layout
from erdo_ros.logs.units import flagged_size, unit_size


def read_table(request: Request) -> Recording:
    if request.options.state_topic or request.options.command_topic:
        raise request.error("is a table and has no topics: use --position and --effort")
    return _Table(request).recording()


class _Table:
    def __init__(self, request: Request) -> None:
        self._request = request
        layout = self._layout = find_layout(request)
        self._headers = [text or f"column {i + 1}" for i, text in enumerate(layout.headers)]
        choice = self._choice = Chooser(request, layout).choose()
        used = [*choice.position.values(), *choice.velocity.values(), *choice.effort.values()]
        self._used = sorted({*used, *choice.stamp, *choice.time})
        self._scales = {
            kind: [self._scale(kind, column) for column in getattr(choice, kind).values()]
            for kind in ("position", "velocity", "effort")
        }
        self._body = Body(request, layout, self._used)
        self._raw = self._body.read()

    def recording(self) -> Recording:
        request, choice = self._request, self._choice
        time = self._time()
        position = self._columns("position", tuple(choice.position))
        velocity = self._columns("velocity", tuple(choice.position)) if choice.velocity else None
        samples = position.survey().some
        check_resolution(request, time[samples])
        command, used = None, samples
        if choice.effort:
            effort = self._columns("effort", tuple(choice.effort))
            given = effort.survey().some
            own_rows = np.sum(given & ~samples) > np.sum(given) / 2  # as PlotJuggler writes topics
            command = Input(effort, Clock(time) if own_rows else None)
            used = samples | given if own_rows else samples
        if empty := int(np.sum(~used)):
            line = self._raw.times()[~used][0]
            request.note(
                f"Skipped {counted(empty, 'row')} with no position. The first is line {line:.0f}."
            )
        origin = Origin(
            state=self._describe([*choice.position.values(), *choice.velocity.values()]),
            input=self._describe(list(choice.effort.values())),
            time=self._describe(list(choice.stamp or choice.time)) if choice.time else "--rate",
        )
        return assemble(
            request, State(position, velocity, Clock(time, self._stamps())), command, origin
        )

    def _describe(self, columns: list[int]) -> str:
        names = listing(self._headers[column] for column in columns)
        return f"column{'s' * (len(columns) > 1)} {names}" if columns else "none"

    def _columns(self, kind: str, names: tuple[str, ...]) -> Columns:
        chosen = getattr(self._choice, kind)
        scales = dict(zip(chosen, self._scales[kind], strict=True))
        indices = [self._used.index(chosen[name]) if name in chosen else None for name in names]
        return Columns(self._raw, names, indices, [scales.get(name, 1.0) for name in names])

    def _scale(self, kind: str, column: int) -> float:
        kind = "position" if kind == "effort" and self._request.set_points else kind
        if size := flagged_size(kind, getattr(self._request.options, f"{kind}_unit", None)):
            return size
        header = self._headers[column]
        unit = split_unit(header, kind)[1]
        size = unit_size(kind, unit) if unit else 1.0
        if size is None:
            remedy = "" if kind == "effort" else f"; --{kind}-unit converts it"
            self._request.note(
                f"The unit of {listing([header])} is unknown, so it is kept{remedy}"
                f"{self._layout.encoding_hint(header)}."
            )
        elif size != 1.0:
            self._request.note(f"{listing([header])} is converted to SI, times {size:.6g}.")
        return size or 1.0

    def _values(self, column: int) -> np.ndarray:
        index = self._used.index(column)
        return np.concatenate(
            [np.empty(0), *(raw[:, index].copy() for _, raw in self._raw.chunks())]
        )

    def _time(self) -> np.ndarray:
        """Each row's time in seconds. A table sorted newest first is turned round."""
        request, columns, rate = self._request, self._choice.time, self._request.options.rate
        if not columns:
            if rate is None or not 0 < rate < math.inf:
                raise LogError(f"--rate is {rate}, but must be above 0")
            return np.arange(len(self._raw)) / rate
        time = self._joined(columns)
        if len(time) > 2 and np.mean(np.diff(time) < 0) > 0.9:
            request.note("The rows run from the newest to the oldest, and were turned round.")
            self._raw, time = _reversed(self._raw), time[::-1].copy()
        if self._body.holds_dates(columns[0]):
            time -= time[np.isfinite(time)][:1].sum()
        elif len(columns) == 1:
            time = in_seconds(request, self._headers[columns[0]], time)
        lines = self._raw.times()
        if (untimed := ~np.isfinite(time)).any():
            request.note(
                f"Skipped {counted(untimed.sum(), 'row')} with no time. "
                f"The first is line {lines[untimed][0]:.0f}."
            )
        return without_corrupt(request, time, lines)

    def _stamps(self) -> np.ndarray | None:
        if not (columns := self._choice.stamp):
            return None
        stamps = self._joined(columns)
        if len(columns) == 2:
            return stamps
        whole = self._headers[columns[0]].startswith("field.")  # ROS 1: in ns
        return stamps * (1e-9 if whole else unix_unit(stamps[stamps > 0]) or 1.0)

    def _joined(self, columns: tuple[int, ...]) -> np.ndarray:
        """One column as written, or seconds and nanoseconds as seconds."""
        whole, *nanoseconds = map(self._values, columns)
        return whole + nanoseconds[0] / 1e9 if nanoseconds else whole


def _reversed(series: Series) -> Series:
    result = Series(series.names)
    for stop in range(len(series), 0, -CHUNK_ROWS):
        time, values = series.read(max(stop - CHUNK_ROWS, 0), stop)
        result.append(time[::-1], values[::-1])
    return result
