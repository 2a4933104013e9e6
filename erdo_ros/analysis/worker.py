"""Calls to one object, in order, on a second core."""

import gc
import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any, TypeVar

from erdo_ros.errors import ErdoError
from erdo_ros.threads import one_blas_thread

_AHEAD = 24  # calls that may wait, which evens out the pace of the two sides
_Note = TypeVar("_Note")
_Result = TypeVar("_Result")
_made: list[Callable[..., Any]] = []  # in the worker


def has_second_core() -> bool:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return (cores or 1) > 1


def in_order(
    make: Callable[[], Callable[..., _Result]],
    calls: Iterable[tuple[_Note, tuple[Any, ...]]],
    apart: bool,
) -> Iterator[tuple[_Note, _Result]]:
    """Call what `make` returns with each set of arguments, and give each result with its note.

    If `apart`, that happens in another process, while this one prepares the next arguments.
    """
    if not apart:
        call = make()
        yield from ((note, call(*arguments)) for note, arguments in calls)
        return
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _start, (make,))
    waiting: deque[tuple[_Note, Future[_Result]]] = deque()
    try:
        for note, arguments in calls:
            waiting.append((note, pool.submit(_call, *arguments)))
            while waiting and (len(waiting) > _AHEAD or waiting[0][1].done()):
                note, future = waiting.popleft()
                yield note, future.result()
        yield from ((note, future.result()) for note, future in waiting)
    except BrokenProcessPool:
        raise ErdoError("the analysis lost its second process: try --one-process") from None
    finally:
        pool.shutdown(cancel_futures=True)


def _start(make: Callable[[], Callable[..., Any]]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers it
    threading.Thread(target=_end_with_parent, daemon=True).start()
    _made.append(make())
    one_blas_thread().__enter__()
    gc.freeze()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _call(*arguments: Any) -> Any:
    return _made[0](*arguments)
