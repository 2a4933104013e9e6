"""Read a table's rows into numbers, a block at a time."""

import io
import math
import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import TextIO

import numpy as np

from erdo_ros.logs.request import Request, counted, listing
from erdo_ros.logs.series import Series
from erdo_ros.logs.tables.cells import (
    AmbiguousNumberError,
    DateTimes,
    is_blank,
    is_date_time,
    is_value,
    parse_number,
    parse_plain,
)
from erdo_ros.logs.tables.layout import SPACES, Layout, join_quoted, split_lines
from erdo_ros.text import open_text

_BLOCK_CHARACTERS = 1 << 20
_LONGEST_LINE = 4_000_000
_MOST_SKIPPED = 0.2  # of the rows; beyond it the table is being misread, not just blemished


class Body:
    """The rows below the header. Lines that cannot be read are skipped, counted and reported."""

    def __init__(self, request: Request, layout: Layout, columns: Sequence[int]) -> None:
        self._request, self._layout, self._columns = request, layout, columns
        self._dates = {
            column: DateTimes()
            for column in columns
            if any(map(is_date_time, layout.cells(column)[:1]))
        }
        self._skipped = 0
        self._first_skipped = (math.inf, "")

    def holds_dates(self, column: int) -> bool:
        return column in self._dates

    def read(self) -> Series:
        """The chosen columns as written, with each row's line number as its time."""
        request, layout = self._request, self._layout
        series = Series([layout.headers[column] for column in self._columns])
        bar = request.progress("Reading", request.path.stat().st_size, "B")
        with open_text(request.path, layout.encoding) as file, bar:
            for _ in range(layout.skipped_lines):
                file.readline()
            line = layout.skipped_lines + 1
            while lines := self._next_lines(file, line):
                series.append(*(self._plain_block(lines, line) or self._block(lines, line)))
                line += len(lines)
                bar.update(file.buffer.tell() - bar.n)
        if self._skipped:
            first = "line {}, {}".format(*self._first_skipped)
            if self._skipped > max(3, _MOST_SKIPPED * (len(series) + self._skipped)):
                raise request.error(
                    f"has {self._skipped} rows that cannot be read. The first is {first}. "
                    "Mend them, or choose other columns with --time, --position and --effort"
                )
            request.note(
                f"Skipped {counted(self._skipped, 'unreadable row')}. The first is {first}."
            )
        return series

    def _next_lines(self, file: TextIO, line: int) -> list[str]:
        """A block of whole lines. No line is read to its end if it is far too long for a row."""
        text, rest = file.read(_BLOCK_CHARACTERS), file.readline(_LONGEST_LINE)
        if len(rest) == _LONGEST_LINE:
            number = line + text.count("\n")
            raise self._request.error(
                f"has over {_LONGEST_LINE:,} characters in line {number}, which cannot be a row: "
                "the file is damaged there. Delete that line"
            )
        return io.StringIO(text + rest).readlines()

    def _plain_block(
        self, lines: list[str], first_line: int
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """Whole rows of plain numbers, which numpy reads fastest; None if any row needs care."""
        layout, text = self._layout, "".join(lines)
        separator = None if layout.separator == SPACES else layout.separator
        widths = {line.count(separator) + 1 if separator else len(line.split()) for line in lines}
        if widths != {len(layout.headers)} or not text.endswith("\n") or self._dates:
            return None
        if any(mark in text for mark in ('"', "#", "//")):
            return None
        if layout.decimal == ",":
            if "." in text or separator == ",":
                return None
            lines = text.replace(",", ".").split("\n")[:-1]
        try:
            values = np.loadtxt(lines, delimiter=separator, usecols=self._columns, ndmin=2)
        except ValueError:
            return None
        good = ~np.isnan(values).all(axis=1)
        return first_line + np.flatnonzero(good), values[good]

    def _block(self, lines: list[str], first_line: int) -> tuple[np.ndarray, np.ndarray]:
        rows = list(split_lines(join_quoted(lines), self._layout.separator))
        if not lines[-1].endswith("\n") and self._is_cut_off(rows):
            self._request.note(
                f"The last line, {first_line + len(rows) - 1}, is cut off and was skipped."
            )
            rows.pop()
        width = len(self._layout.headers)
        numbers = [
            number
            for number, row in enumerate(rows, first_line)
            if (len(row) == width and not row[0].startswith("#")) or self._fits(row, number)
        ]
        cells = list(zip(*(rows[number - first_line] for number in numbers), strict=False))
        values = np.empty((len(numbers), len(self._columns)))
        good = np.ones(len(numbers), bool)
        for index, column in enumerate(self._columns if numbers else ()):
            values[:, index] = self._column(column, cells[column], numbers, good)
        good &= ~np.isnan(values).all(axis=1)
        return np.array(numbers)[good], values[good]

    def _fits(self, row: list[str], line: int) -> bool:
        """Whether a row of another width can be used. Its missing cells are added, blank."""
        width = len(self._layout.headers)
        if all(map(is_blank, row)) or row[0].lstrip().startswith(("#", "//")):
            return False
        # Spreadsheets leave out empty cells at a row's end, but spaces cannot show which is empty.
        short = len(row) < width and self._layout.separator != SPACES
        if (short and len(row) > max(self._columns)) or (
            len(row) > width and all(map(is_blank, row[width:]))
        ):
            row += [""] * (width - len(row))
            return True
        self._skip(line, f"which has {counted(len(row), 'cell')} where the others have {width}")
        return False

    def _is_cut_off(self, rows: list[list[str]]) -> bool:
        """Whether a last line with no line ending stops short of what the rows before it have."""
        last, width = rows[-1], len(self._layout.headers)
        if all(map(is_blank, last)) or len(last) > width:
            return False
        before = [row[len(last) - 1] for row in rows[:-1] if len(row) == width]
        before = [
            cell for cell in before[-1000:] or self._layout.cells(width - 1) if is_value(cell)
        ]
        if len(last) < width or width - 1 not in self._columns:
            return len(last) < width and len(last) - 1 <= max(self._columns)
        return len(before) > 0 and _precision(last[-1]) < min(map(_precision, before))

    def _column(
        self, column: int, cells: Sequence[str], lines: list[int], good: np.ndarray
    ) -> np.ndarray:
        parse: Callable[[str], float] = partial(parse_number, decimal=self._layout.decimal)
        if column in self._dates:
            parse = self._dates[column].seconds
        else:
            try:
                return parse_plain(cells, self._layout.decimal)
            except ValueError:
                pass
        values = np.full(len(cells), np.nan)
        header = self._layout.headers[column] or f"column {column + 1}"
        for row, cell in enumerate(cells):
            try:
                values[row] = parse(cell)
            except AmbiguousNumberError:
                raise self._request.error(
                    f"has {cell.strip()!r} in line {lines[row]}, whose comma could mark decimals "
                    "or thousands: give the decimal mark with --decimal , or --decimal ."
                ) from None
            except ValueError:
                if good[row]:
                    self._skip(lines[row], f"where {listing([header])} is {cell.strip()[:40]!r}")
                good[row] = False
        return values

    def _skip(self, line: int, reason: str) -> None:
        self._skipped += 1
        self._first_skipped = min(self._first_skipped, (line, reason))


def _precision(cell: str) -> int:
    """The characters from the decimal mark on."""
    fraction = re.search(r"[.,].*", cell.strip())
    return len(fraction[0]) if fraction else 0
