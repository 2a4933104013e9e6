"""Decode text files as editors and spreadsheets save them."""

import codecs
from pathlib import Path
from typing import TextIO

from erdo_ros.errors import ErdoError

LEGACY = "cp1252"
_SAMPLE_BYTES = 1 << 20
_MARKS = (  # UTF-32 first: its little-endian mark starts with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class NotTextError(ErdoError):
    """The file holds binary data."""


def detect_encoding(path: str | Path) -> str:
    """The file's encoding, judged by its first megabyte.

    A file cannot say which legacy code page it is in, so these are all read as Windows-1252.
    They agree on digits and ASCII: a wrong guess can change a name, but never a number.
    """
    with open(path, "rb") as file:
        sample = file.read(_SAMPLE_BYTES)
    for mark, encoding in _MARKS:
        if sample.startswith(mark):
            return encoding
    sample = sample.rstrip(b"\0")  # a logger that loses power leaves zeros at the end
    if sample.count(0) > 1 + len(sample) / 1000:
        even, odd = sample[0::2].count(0), sample[1::2].count(0)
        if max(even, odd) > len(sample) / 4 and min(even, odd) < len(sample) / 200:
            return "utf-16-be" if even > odd else "utf-16-le"
        raise NotTextError(f"{path} is not a text file")
    text = sample.decode("utf-8", errors="replace")
    invalid = text.count("\ufffd")
    valid = len(text) - len(text.encode("ascii", errors="ignore")) - invalid
    return LEGACY if invalid > valid else "utf-8"  # one stray byte does not change the code page


def open_text(path: str | Path, encoding: str | None = None) -> TextIO:
    """Open a text file for reading, with every kind of line ending read as a newline."""
    return open(path, encoding=encoding or detect_encoding(path), errors="replace")


def read_text(path: str | Path) -> str:
    """The whole text of a file, without byte-order marks or a DOS end-of-file character."""
    with open_text(path) as file:
        return file.read().lstrip("\ufeff").rstrip("\0\x1a")
