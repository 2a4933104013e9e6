"""The recorder in a process of its own, so that it never holds the controller's interpreter."""

import os
import signal
import subprocess
import sys
import threading
import time
from collections import Counter, deque
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Connection, Pipe
from typing import Any

from erdo_ros.errors import ErdoError, LogError
from erdo_ros.nodes.messages.inbox import Received
from erdo_ros.nodes.messages.shortcut import Shortcut
from erdo_ros.nodes.recorder import MAX_QUEUED, RecorderNode
from erdo_ros.nodes.runtime.priority import give_way
from erdo_ros.nodes.runtime.process import Process, bring_up

_HAND_OVER_PERIOD = 0.05  # s


class RecorderProcess:
    """Records for the length of a `with` block. The bag is closed even if this process is killed.

    Args:
        shortcut: Its topics are handed over in batches, which costs the controller less than DDS.
        options: Those of `RecorderNode`.

    Attributes:
        error: Why the recording failed, once the block has ended.
    """

    def __init__(self, shortcut: Shortcut | None = None, **options: Any) -> None:
        self._options = {**options, "handed": list(shortcut or ())}
        self.error = ""
        self._waiting: deque[tuple[int, str, bytes]] = deque()
        self._dropped: Counter[str] = Counter()
        self._is_over = threading.Event()
        self._courier = threading.Thread(target=self._hand_over)
        for topic, listeners in (shortcut or {}).items():
            listeners.append(partial(self._note, topic))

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
        self._courier.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._is_over.set()
        self._courier.join()
        self.error = self._ask(self._dropped)
        self._wait()

    def _note(self, topic: str, data: bytes) -> None:
        if len(self._waiting) < MAX_QUEUED:
            self._waiting.append((time.time_ns(), topic, data))
        else:
            self._dropped[topic] += 1

    def _hand_over(self) -> None:
        """In a thread, since a recorder that is held up blocks the pipe."""
        is_last_round = False
        while not is_last_round:
            is_last_round = self._is_over.wait(_HAND_OVER_PERIOD)
            batch = [self._waiting.popleft() for _ in range(len(self._waiting))]
            with suppress(OSError):  # it has ended, which `error` will tell
                self._line.send(batch)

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
    """Record until the other end says what it dropped, or goes away. Returns the error, if any."""
    options, is_over = line.recv(), threading.Event()

    def listen(recorder: RecorderNode, names: dict[str, str]) -> None:
        with suppress(EOFError, OSError):
            while isinstance(news := line.recv(), list):
                recorder.keep(Received(at, names[topic], data) for at, topic, data in news)
            for topic, count in news.items():
                recorder.count_lost(names[topic], count)
        is_over.set()

    try:
        with Process() as process:
            recorder = process.add(RecorderNode(**options))
            bring_up([recorder])
            line.send("")
            names = {topic: recorder.resolve_topic_name(topic) for topic in options["handed"]}
            threading.Thread(target=listen, args=(recorder, names), daemon=True).start()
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
