"""Stamped rows that move to a temporary file once they outgrow a few megabytes."""

import copy
import tempfile
import threading
import weakref
from collections.abc import Iterator, Sequence

import numpy as np

CHUNK_ROWS = 20_000
MEMORY_BYTES = 8 << 20


class Series:
    """A time in seconds and one value a name, for each row.

    The rows are read back with plain reads, since the pages of a memory map count as resident.
    """

    def __init__(self, names: Sequence[str]) -> None:
        self.names = tuple(names)
        self._width = 1 + len(self.names)
        self._rows = 0
        self._owner: Series | None = None
        self._file = tempfile.SpooledTemporaryFile(MEMORY_BYTES)  # noqa: SIM115
        self._lock = threading.Lock()  # readers share the file's position
        weakref.finalize(self, self._file.close)

    def __len__(self) -> int:
        return self._rows

    def renamed(self, names: Sequence[str]) -> "Series":
        twin = copy.copy(self)
        twin.names, twin._owner = tuple(names), self  # the file closes with its owner
        return twin

    def append(self, time: np.ndarray, values: np.ndarray) -> None:
        """Add rows: `time` has shape (rows,) and `values` (rows, names)."""
        rows = np.empty((len(time), self._width))
        rows[:, 0], rows[:, 1:] = time, values
        self._file.seek(self._rows * self._width * rows.itemsize)
        self._file.write(rows.data)
        self._rows += len(rows)

    def read(self, start: int = 0, stop: int | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The times and values of the rows `start:stop`; by default, of all."""
        start, stop, _ = slice(start, stop).indices(self._rows)
        row_bytes = self._width * np.dtype(float).itemsize
        with self._lock:
            self._file.seek(start * row_bytes)
            data = self._file.read(max(stop - start, 0) * row_bytes)
        rows = np.frombuffer(data).reshape(-1, self._width)
        return rows[:, 0].copy(), rows[:, 1:].copy()

    def chunks(self, rows: int = CHUNK_ROWS) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The times and values, `rows` at a time."""
        for start in range(0, self._rows, rows):
            yield self.read(start, start + rows)

    def times(self) -> np.ndarray:
        """Every row's time, without holding the values."""
        return np.concatenate([np.empty(0), *(time for time, _ in self.chunks())])
