"""Progress on the terminal, from a process that must not wait for it."""

import contextlib
import select
import shutil
import sys
import time
from collections.abc import Callable

_STATUS_PERIOD = 0.25  # s, on a terminal
_LOGGED_STATUS_PERIOD = 2.0  # s, into a pipe or a file


class StatusLine:
    """One line that is rewritten on a terminal, and a new one now and then in a pipe or a file."""

    def __init__(self, text: Callable[[], str]) -> None:
        self._text = text
        self._on_terminal = sys.stderr.isatty()
        self._period = _STATUS_PERIOD if self._on_terminal else _LOGGED_STATUS_PERIOD
        self._due = time.monotonic() + self._period

    def update(self, now: float) -> None:
        if now < self._due:
            return
        self._due = now + self._period
        if self._on_terminal:
            # The cursor goes back to the start, so that a log line replaces this one.
            self._write(f"\x1b[K{self._text()[: shutil.get_terminal_size().columns - 1]}\r")
        else:
            self._write(self._text() + "\n")

    def clear(self) -> None:
        if self._on_terminal:
            self._write("\x1b[K")

    @staticmethod
    def _write(text: str) -> None:
        """Only if it would not block: a paused terminal must not stop the commands."""
        with contextlib.suppress(OSError, ValueError):
            if select.select([], [sys.stderr], [], 0)[1]:
                print(text, end="", file=sys.stderr, flush=True)
