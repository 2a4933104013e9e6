"""estimate.csv. Printing its numbers is slow, so that is done as they come."""

import csv
import re
import shutil
import tempfile
import weakref
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from erdo_ros.logs.series import MEMORY_BYTES, Series

# A cell starts at the beginning or, in a spreadsheet that guesses the separator, after one.
_FORMULA_START = re.compile(r"""(^|[,;\t\r\n])(?=[\s"]*[=+\-@])""")


class Estimates(Series):
    """A series that keeps its rows as text too, at full precision."""

    def __init__(self, names: Sequence[str]) -> None:
        super().__init__(names)
        self._row = b",".join([b"%r"] * (1 + len(names))) + b"\n"
        self._text = tempfile.SpooledTemporaryFile(MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._text.close)

    def append(self, time: np.ndarray, values: np.ndarray) -> None:
        super().append(time, values)
        numbers = np.column_stack([time, values]).ravel().tolist()
        self._text.write(self._row * len(time) % tuple(numbers))

    def write(self, path: Path) -> None:
        with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
            csv.writer(file, lineterminator="\n").writerow(["time", *map(as_text_cell, self.names)])
            file.flush()
            self._text.seek(0)
            shutil.copyfileobj(self._text, file.buffer)


def as_text_cell(name: str) -> str:
    """`name`, with an apostrophe wherever a spreadsheet would see a formula begin."""
    return _FORMULA_START.sub(r"\1'", name)
