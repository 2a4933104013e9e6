"""The recorder in a process of its own, so that it never holds the controller's interpreter."""

import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from typing import Any

from erdo_ros.errors import ErdoError, LogError
from erdo_ros.nodes.recorder import RecorderNode
from erdo_ros.nodes.runtime.priority import give_way
from erdo_ros.nodes.runtime.process import Process, bring_up


class RecorderProcess:
    """Records for the length of a `with` block. The bag is closed even if this process is killed.

    Args:
        options: Those of `RecorderNode`.

    Attributes:
        error: Why the recording failed, once the block has ended.
    """

    def __init__(self, **options: Any) -> None:
        self._options = options
        self.error = ""

    def __enter__(self) -> "RecorderProcess":
        self._line, theirs = Pipe()
        with theirs:
            self._child = subprocess.Popen(
                [sys.executable, "-m", __name__, str(theirs.fileno())],
                pass_fds=[theirs.fileno()],
            )
        if failure := self._ask(self._options):
            self._wait()
            raise LogError(failure)
        return self

    def __exit__(self, *_: object) -> None:
        self.error = self._ask(None)
        self._wait()

    def _ask(self, request: object) -> str:
        """What went wrong, if anything."""
        with suppress(OSError):  # it may have ended, and left its reason
            self._line.send(request)
        try:
            return str(self._line.recv())
        except (EOFError, OSError):
            return "the recorder's process ended early"

    def _wait(self) -> None:
        self._line.close()
        self._child.wait()


def _serve(line: Connection) -> str:
    """Record until the other end speaks again or goes away. Returns the error, if any."""
    options, is_over = line.recv(), threading.Event()

    def listen() -> None:
        with suppress(EOFError, OSError):
            line.recv()
        is_over.set()

    try:
        with Process() as process:
            recorder = process.add(RecorderNode(**options))
            bring_up([recorder])
            line.send("")
            threading.Thread(target=listen, daemon=True).start()
            process.spin(is_over.is_set)
    except ErdoError as error:
        return str(error)
    return recorder.error or ("" if is_over.is_set() else "the recorder was stopped by a signal")


if __name__ == "__main__":
    # In a group of its own it misses Ctrl-C, and so still records the safe command. Not in a
    # session of its own: Linux would give that an equal share of the processor, however nice.
    os.setpgid(0, 0)
    signal.signal(signal.SIGTTOU, signal.SIG_IGN)  # it logs to a terminal that it does not lead
    give_way()
    with Connection(int(sys.argv[1])) as connection, suppress(EOFError, OSError):
        connection.send(_serve(connection))
