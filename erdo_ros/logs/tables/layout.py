"""Find a table's separator, its header and its first row of numbers."""

import codecs
import csv
import re
import wave
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise

from erdo_ros.errors import LogError
from erdo_ros.logs.request import Request, listing
from erdo_ros.logs.tables.cells import FULL_WIDTH, decimal_mark, is_blank, is_value
from erdo_ros.logs.units import UNITS, unit_size
from erdo_ros.text import LEGACY, NotTextError, detect_encoding, open_text

SPACES = " "
_SEPARATORS = ("\t", ";", ",", "|", SPACES)  # of two that fit equally well, the earlier wins
_HEAD_CHARACTERS = 1 << 20
_HEAD_LINES = 400
MAX_COLUMNS = 10_000
_LEAST_VALUES = 0.15  # of the cells; prose has fewer
_MOST_CELL_LINES = 20
_NOT_TABLES = {
    "XML": re.compile(r"\A\s*<(\?xml|!|robot|html)", re.IGNORECASE),
    "JSON": re.compile(r'\A\s*(\[\s*)?\{\s*"'),
    "a parameter file": re.compile(r"^\s+ros__parameters:", re.MULTILINE),
}
_SPACED_CELL = re.compile(
    r'"([^"]*)"|(\d+[-./]\d+[-./]\d+ \d+:\S+|[^\s#%]\S*(?: ?[(\[][^)\]]*[)\]])?|[#%]\S+)'
)


@dataclass(frozen=True)
class Layout:
    """How a table is written.

    Attributes:
        decimal: The decimal mark; None if no number in the first rows proves it.
        headers: One a column, with the unit from a row of units; empty strings with no header.
        skipped_lines: The lines above the data.
        sample: The first rows of data.
        guessed: Whether the file is in a legacy code page, which it cannot name.
    """

    encoding: str
    separator: str
    decimal: str | None
    headers: tuple[str, ...]
    skipped_lines: int
    sample: list[list[str]]
    guessed: bool

    def cells(self, column: int) -> list[str]:
        """A column's first cells, without the blank ones."""
        cells = (row[column] for row in self.sample if column < len(row))
        return [cell.strip() for cell in cells if not is_blank(cell)]

    def describe(self) -> str:
        """The sentence that tells a user what is there."""
        if any(self.headers):
            headers = listing(header or "(unnamed)" for header in self.headers)
            return f"Its columns are: {headers}{self.encoding_hint(headers)}"
        return f"It has no header, so give its columns by number, from 1 to {len(self.headers)}"

    def encoding_hint(self, text: str) -> str:
        """What to add to a sentence that quotes `text` from the file, if that may be garbled."""
        doubtful = "\ufffd" in text or (self.guessed and not text.isascii())
        return ". If that is garbled, give the file's code page with --encoding" * doubtful


def join_quoted(lines: list[str]) -> list[str]:
    """The lines, with each quoted cell that runs over several moved up into the first of them.

    The others stay as blank lines, so that every line keeps its number.
    """
    odd = [index for index, line in enumerate(lines) if '"' in line and line.count('"') % 2]
    joined, done = list(lines), -1
    for first, last in pairwise(odd):
        opens = re.search(r'(^|[,;|\t]) *"([^"]|"")*$', lines[first])
        closes = re.match(r'([^"]|"")*" *([,;|\t]|$)', lines[last])
        if opens and closes and done < first and last - first < _MOST_CELL_LINES:
            joined[first] = " ".join(line.rstrip("\n") for line in lines[first : last + 1])
            joined[first + 1 : last + 1], done = ["\n"] * (last - first), last
    return joined


def split_lines(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    """The cells of each line. A stray quote cannot swallow the lines after it."""
    for line in lines:
        if separator == SPACES:
            plain = not any(character in line for character in '"([:#%')
            yield line.split() if plain else [a or b for a, b in _SPACED_CELL.findall(line)]
        elif '"' in line and len(line) < csv.field_size_limit():
            yield next(
                csv.reader([line.replace("\0", "")], delimiter=separator, skipinitialspace=True)
            )
        else:
            yield line.rstrip("\n").split(separator)


def find_layout(request: Request) -> Layout:
    """Judge the table by its first few hundred lines."""
    encoding = _encoding(request)
    try:
        with open_text(request.path, encoding) as file:
            head = file.read(_HEAD_CHARACTERS).lstrip("\ufeff")
    except UnicodeError as error:
        raise request.error(f"is not in {encoding} ({error}): correct --encoding") from error
    for kind, pattern in _NOT_TABLES.items():
        if pattern.search(head[:4096]):
            raise request.error(f"is {kind}, not a recording: give a bag, or a table such as a CSV")
    lines = head.split("\n")
    lines = join_quoted(lines[: min(_HEAD_LINES, max(len(lines) - 1, 3))])  # the last may be cut
    if max(line.count(mark) for line in lines for mark in _SEPARATORS[:-1]) >= MAX_COLUMNS:
        raise request.error(f"has over {MAX_COLUMNS} columns: export only those of the joints")
    splits = {separator: list(split_lines(lines, separator)) for separator in _SEPARATORS}
    separator = max(splits, key=lambda candidate: _share_of_values(splits[candidate]))
    rows = splits[separator]
    first = _first_data_row(rows) if _share_of_values(rows) > _LEAST_VALUES else None
    if first is None:
        if not "".join(lines).strip():
            raise request.error("is empty")
        raise request.error(f"holds no rows of numbers. It begins: {listing(lines[:1])}")
    width = Counter(len(row) for row in rows[first:] if _values(row)).most_common(1)[0][0]
    headers, skipped = _header(lines, separator, first, rows[first])
    if (
        any(headers)
        and len(headers) == width - 1
        and not is_blank(rows[first][-1])
        and _counts_rows(rows[first:])
    ):
        headers.insert(0, "")  # R names every column but its row numbers
    if any(headers) and _filled(rows[first]) > len(headers):
        raise request.error(
            f"has {len(headers)} headers but {_filled(rows[first])} values in line {first + 1}. "
            "If commas both separate its columns and mark decimals, save it with semicolons"
        )
    headers += [""] * (width - len(headers))
    sample = [row for row in rows[first:] if _values(row)]
    decimal = request.options.decimal or decimal_mark(cell for row in sample for cell in row)
    guessed = encoding == LEGACY and not request.options.encoding
    return Layout(encoding, separator, decimal, tuple(headers), skipped, sample, guessed)


def _encoding(request: Request) -> str:
    if chosen := request.options.encoding:
        try:
            codecs.lookup(chosen)
            "".encode(chosen)
        except LookupError:
            raise LogError(f"--encoding {chosen} is not known: try utf-8 or cp1252") from None
        return chosen
    try:
        return detect_encoding(request.path)
    except NotTextError:
        raise request.error(_describe_binary(request)) from None


def _describe_binary(request: Request) -> str:
    try:
        with wave.open(str(request.path)) as sound:
            return (
                f"is a sound file ({sound.getnchannels()} channel, {sound.getframerate()} Hz, "
                f"{sound.getnframes() / sound.getframerate():.0f} s) with no position and no "
                "input. It can be a simulated plant's disturbance, but not a recording of a joint"
            )
    except (wave.Error, EOFError, ZeroDivisionError):
        return "is neither a bag nor a text table: unpack it, or save it as CSV"


def _values(row: list[str]) -> int:
    """How many of a row's cells hold values; none of a comment's."""
    return 0 if row and row[0].lstrip().startswith("#") else sum(map(is_value, row))


def _filled(row: list[str]) -> int:
    return max((index + 1 for index, cell in enumerate(row) if cell.strip()), default=0)


def _share_of_values(rows: list[list[str]]) -> float:
    rows = rows[-40:]
    cells = sum(not is_blank(cell) for row in rows for cell in row)
    return sum(count for count in map(_values, rows) if count > 1) / max(cells, 1)


def _counts_rows(rows: list[list[str]]) -> bool:
    return [row[0].strip() for row in rows[:2] if row] == ["1", "2"]


def _first_data_row(rows: list[list[str]]) -> int | None:
    """The first row that is shaped like most rows with values, with no more text than they have."""
    candidates = [index for index, row in enumerate(rows) if _values(row)]
    if not candidates:
        return None
    shapes = {
        index: (
            len(rows[index]),
            tuple(not (is_blank(cell) or is_value(cell)) for cell in rows[index]),
        )
        for index in candidates[:20] + candidates[20::10]
    }
    usual = Counter(reversed(shapes.values())).most_common(1)[0][0]
    words = sum(usual[1])
    for index in candidates:
        row = rows[index]
        text = sum(not (is_blank(cell) or is_value(cell)) for cell in row)
        if len(row) >= usual[0] - 1 and text <= words and _values(row) >= min(2, usual[0]):
            return index
    return None


def _header(lines: list[str], separator: str, first: int, data: list[str]) -> tuple[list[str], int]:
    """The header above line `first`, joined with a row of units, and the lines that they end."""
    units: list[str] = []
    end = 0
    least = max(1, sum(map(is_value, data)) // 2)
    for index in reversed(range(first)):
        line = lines[index]
        line = re.sub(r'^[\s"]*(#+|//|%\s)\s*', lambda match: '"' * match[0].count('"'), line)
        cells = next(split_lines([line.replace("\0", "")], separator))
        row = [" ".join(cell.translate(FULL_WIDTH).split()) for cell in cells]
        words = [cell for cell in row if re.search(r"[^\W\d]|°", cell) and not is_value(cell)]
        if (
            words
            and not units
            and all(map(_is_unit, words))
            and _has_words(lines[:index], separator, least)
        ):
            units, end = [cell.strip("()[] ") for cell in row], _after(lines, index)
        elif len(words) >= max(least, 2 * _values(row)) and 2 * len(row) >= len(data):
            for column, unit in enumerate(units[: len(row)]):
                row[column] += f" [{unit}]" if not is_blank(unit) else ""
            return row, end or _after(lines, index)
    return [], first


def _after(lines: list[str], index: int) -> int:
    """The next line that `join_quoted` has not emptied."""
    return next(
        (later for later in range(index + 1, len(lines)) if lines[later] != "\n"), index + 1
    )


def _has_words(lines: list[str], separator: str, least: int) -> bool:
    return any(_filled(row) >= max(least, 2) for row in split_lines(lines, separator))


def _is_unit(cell: str) -> bool:
    bracketed = cell[0] in "([" and cell[-1] in ")]"
    return bracketed or any(unit_size(kind, cell) for kind in UNITS)
