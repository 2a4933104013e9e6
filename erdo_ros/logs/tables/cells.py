"""Read the text of a cell as a number or as a date-time."""

import math
import re
from collections.abc import Iterable, Sequence
from datetime import date

import numpy as np

_BLANKS = {"", "-", "--", "–", "—", "?", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none", "nil"}
FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_GAPS = " \t\u00a0\u202f\u2009\u200b\ufeff'’\"\0\x1a"
_TIDY = FULL_WIDTH | dict.fromkeys(map(ord, "−–"), ord("-")) | dict.fromkeys(map(ord, _GAPS))
_ACCOUNTING = re.compile(r"\(([\d.,]+)\)|([\d.,]+)-")
_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?|[-+]?inf(inity)?", re.IGNORECASE)
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{other}\d*)?")
    for mark, other in (".,", ",.")
}
_OTHER_MARK = {".": ",", ",": "."}
_DATE_TIME = re.compile(
    r"(?:(?P<date>\d{1,4}[-./]\w{1,3}[-./]\d{1,4}|[\w ,.]*[a-z]{3}[\w ,.]* \d{4}|\d+ days?)"
    r"[T _,]+)?"
    r"(?:(?P<hour>\d{1,2}):)?(?P<minute>\d{1,2}):(?P<second>\d\d)(?:[.,:](?P<fraction>\d+))?"
    r"\s*(?P<half>[AP]M)?\s*(?:Z|UTC|GMT)?(?:(?P<sign>[-+])(?P<zone>\d\d):?(?P<zone_minute>\d\d)?)?",
    re.IGNORECASE,
)


class AmbiguousNumberError(ValueError):
    """A number such as 1,234 in a table whose decimal mark is not known."""


def _tidy(cell: str) -> str:
    """A number as Python writes it, but for its decimal and grouping marks."""
    text = cell.translate(_TIDY)
    negative = _ACCOUNTING.fullmatch(text)
    return f"-{negative[1] or negative[2]}" if negative else text


def is_blank(cell: str) -> bool:
    return cell.strip().strip("\0\x1a\ufeff").lower() in _BLANKS


def is_value(cell: str) -> bool:
    """Whether the cell holds a number, with either decimal mark, or a date-time."""
    text = cell.strip()
    if _NUMBER.fullmatch(text):
        return True
    if re.search(r"\d[,.]?\s+[-+]?\d+[.,]\d+\s|[.,]\d*\s+[-+]?\d|\t", text):
        return is_date_time(text)  # several numbers, which only look like one with its gaps closed
    return bool(_NUMBER.fullmatch(_tidy(text))) or is_date_time(text)


def is_date_time(cell: str) -> bool:
    return bool(_DATE_TIME.fullmatch(cell.strip()))


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that most cells prove to be decimal; None if each could be grouping thousands."""
    votes = {".": 0, ",": 0}
    for cell in cells:
        text = _tidy(cell)
        marks = [character for character in text if character in votes]
        if marks and _NUMBER.fullmatch(text):
            last = marks[-1]
            if marks.count(last) > 1:
                votes[_OTHER_MARK[last]] += 1
            elif len(marks) > 1 or not _GROUPED[last].fullmatch(text):
                votes[last] += 1
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def parse_number(cell: str, decimal: str | None) -> float:
    """The cell's number, or NaN if it is blank. Raises ValueError for anything else."""
    if is_blank(cell):
        return math.nan
    text = _tidy(cell)
    grouping = _OTHER_MARK[decimal or "."]
    if grouping in text and _GROUPED[grouping].fullmatch(text):
        if decimal is None and "." not in text:
            raise AmbiguousNumberError(cell)
        text = text.replace(grouping, "")
    return float(text.replace(",", "."))


def parse_plain(cells: Sequence[str], decimal: str | None) -> np.ndarray:
    """Many cells at once. Raises ValueError if any needs the care of `parse_number`."""
    if decimal == ",":
        text = "\n".join(cells)
        if "." in text:
            raise ValueError("a point among decimal commas")
        cells = text.replace(",", ".").split("\n")
    if "" in cells:
        cells = [cell or "nan" for cell in cells]
    return np.fromiter(map(float, cells), float)


class DateTimes:
    """Turns a column of date-times, or of times of day, into seconds since its first.

    Only the time between rows matters, so 01/02/2024 need not be settled: a change of such a
    date counts as one day.
    """

    def __init__(self) -> None:
        self._first: int | None = None
        self._date: str | None = None
        self._day = 0
        self._previous = 0

    def seconds(self, cell: str) -> float:
        """The cell's time, or NaN if it is blank. Raises ValueError for anything else."""
        match = _DATE_TIME.fullmatch(cell.strip())
        if match is None:
            if is_blank(cell):
                return math.nan
            raise ValueError(cell)
        hour = int(match["hour"] or 0)
        if match["half"]:
            hour = hour % 12 + 12 * (match["half"].upper() == "PM")
        second = hour * 3600 + int(match["minute"]) * 60 + int(match["second"])
        if match["date"] != self._date:
            self._date = match["date"]
            year_first = re.fullmatch(r"(\d{4})\D(\d+)\D(\d+)", self._date or "")
            self._day = (
                date(*map(int, year_first.groups())).toordinal() if year_first else self._day + 1
            )
        elif self._date is None and second < self._previous - 23 * 3600:
            self._day += 1
        self._previous = second
        if match["sign"]:
            offset = int(match["zone"]) * 3600 + int(match["zone_minute"] or 0) * 60
            second -= offset if match["sign"] == "+" else -offset
        fraction = int((match["fraction"] or "")[:9].ljust(9, "0"))
        nanoseconds = (self._day * 86400 + second) * 10**9 + fraction
        if self._first is None:
            self._first = nanoseconds
        return (nanoseconds - self._first) / 1e9
