"""Collect chosen numbers from one topic's messages."""

from collections.abc import Sequence

import numpy as np

from erdo_ros.logs.assemble import Clock, Columns
from erdo_ros.logs.bags.files import Topic
from erdo_ros.logs.bags.messages import Key, decode, numbers_in, stamps_in
from erdo_ros.logs.request import Request, counted
from erdo_ros.logs.series import Series

_BATCH = 2048
_LONGEST_INTEGRATED_STEP = 1.0  # s, as in the nodes


class Track:
    """One row for each message that holds any of `keys`. An array must have `width` values."""

    def __init__(self, topic: Topic, keys: Sequence[Key], width: int | None = None) -> None:
        self._topic, self._keys, self._width = topic, list(keys), width
        self._names = {name for name, _ in keys}
        self._series = Series([f"{name}/{kind}" for name, kind in keys])  # timed by header stamp
        self._received = Series(())
        self._batch: list[bytes] = []
        self._batch_received: list[int] = []
        self._undecoded = 0
        self._holdings: set[frozenset[str]] = set()

    def add(self, received: int, data: bytes) -> None:
        self._batch.append(data)
        self._batch_received.append(received)
        if len(self._batch) == _BATCH:
            self._decode_batch()

    def finish(self, request: Request) -> None:
        self._decode_batch()
        if self._undecoded:
            request.note(
                f"Skipped {counted(self._undecoded, 'message')} of {self._topic.count} on "
                f"{self._topic.name}: damaged, or of another length than the rest."
            )

    def stamps(self) -> np.ndarray:
        return self._series.times()

    def received(self) -> np.ndarray:
        return self._received.times()

    def clock(self) -> Clock:
        return Clock(self.received(), self.stamps())

    def columns(
        self, names: Sequence[str], written: Sequence[str], kind: str, scale: float = 1.0
    ) -> Columns:
        """The columns of one kind, for the joints that the messages call `written`."""
        return Columns(self._series, names, self._indices(written, kind), scale)

    def merge_publishers(self, request: Request, joints: Sequence[str]) -> None:
        """Where the joints come in separate messages, make a row each time all have come anew."""
        if all(held >= set(joints) or not held & set(joints) for held in self._holdings):
            return
        request.note(
            f"The joints on {self._topic.name} come in separate messages. A sample is made each "
            "time all have been heard from, and takes the last one's stamp."
        )
        positions = self._indices(joints, "position")
        series, received = Series(self._series.names), Series(())
        latest, waiting = np.full(len(self._keys), np.nan), np.ones(len(joints), bool)
        for (stamps, values), (times, _) in zip(
            self._series.chunks(), self._received.chunks(), strict=True
        ):
            complete = np.zeros(len(values), bool)
            for index, (row, given) in enumerate(zip(values, ~np.isnan(values), strict=True)):
                np.copyto(latest, row, where=given)
                waiting &= ~given[positions]
                if not waiting.any():
                    row[:], complete[index], waiting[:] = latest, True, True
            series.append(stamps[complete], values[complete])
            received.append(times[complete], values[complete, :0])
        self._series, self._received = series, received

    def integrate(self, time: np.ndarray, axes: Sequence[str]) -> None:
        """Fill in each axis's position: the trapezoid integral of its velocity, from zero."""
        positions, velocities = (self._indices(axes, kind) for kind in ("position", "velocity"))
        series = Series(self._series.names)
        last: tuple[float, np.ndarray] | None = None
        distance = np.zeros(len(axes))
        for stamps, values in self._series.chunks():
            times = time[len(series) : len(series) + len(stamps)].tolist()
            for now, row, velocity in zip(times, values, values[:, velocities], strict=True):
                if last is not None and abs(now - last[0]) <= _LONGEST_INTEGRATED_STEP:
                    travel = (now - last[0]) * (velocity + last[1]) / 2
                    distance = distance + np.where(np.isfinite(travel), travel, 0.0)
                row[positions], last = distance, (now, velocity)
            series.append(stamps, values)
        self._series = series

    def _indices(self, names: Sequence[str], kind: str) -> list[int]:
        return [self._keys.index((name, kind)) for name in names]

    def _decode_batch(self) -> None:
        count, topic = len(self._batch), self._topic
        stamps, values = np.empty(count), np.empty((count, len(self._keys)))
        kept = np.zeros(count, bool)
        self._undecoded += count
        for indices, shape, rows in decode(self._batch, topic.type, topic.serialisation):
            if self._width not in (None, len(shape.names)):
                continue
            self._undecoded -= len(indices)
            if held := frozenset(self._names.intersection(shape.names)):
                self._holdings.add(held)
                stamps[indices] = stamps_in(rows, shape)
                values[indices] = numbers_in(rows, shape, self._keys)
                kept[indices] = True
        self._series.append(stamps[kept], values[kept])
        received = np.array(self._batch_received, np.int64)[kept] / 1e9
        self._received.append(received, values[kept, :0])
        self._batch, self._batch_received = [], []
