"""Scheduling: real time for the process that commands, and the back seat for the recorder."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_NICENESS = 5


def give_way() -> None:
    """Never interrupt another process, but keep a share of a busy machine.

    Call it before DDS starts its threads, which inherit it.
    """
    os.nice(_NICENESS)
    with suppress(AttributeError, OSError):
        os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))


@contextmanager
def real_time(priority: int) -> Iterator[None]:
    """Run this process's present threads, those of DDS too, under SCHED_FIFO.

    Later threads and child processes do background work, and start at normal priority. A policy
    that the user has chosen, as with `chrt`, is left alone.

    Raises:
        OSError: if the system refuses. Nothing has changed then.
    """
    if not hasattr(os, "sched_setscheduler"):
        raise OSError("this system has no SCHED_FIFO")
    is_ours = os.sched_getscheduler(0) & ~os.SCHED_RESET_ON_FORK == os.SCHED_OTHER
    threads = [int(name) for name in os.listdir("/proc/self/task")] if is_ours else []
    _schedule(threads, os.SCHED_FIFO, priority)
    try:
        yield
    finally:
        # An id that has been given to another process since is not ours to change.
        _schedule([t for t in threads if os.path.exists(f"/proc/self/task/{t}")], os.SCHED_OTHER, 0)


def run_just_below(leader: int) -> None:
    """Give this thread the priority below that of a real-time thread, if `leader` is one.

    Both need the interpreter, and the leader must not wait for a thread that has lost its core.
    """
    with suppress(AttributeError, OSError):
        if priority := os.sched_getparam(leader).sched_priority:
            _schedule([0], os.SCHED_FIFO, max(priority - 1, 1))


def _schedule(threads: list[int], policy: int, priority: int) -> None:
    for thread in threads:
        with suppress(ProcessLookupError):  # it has ended
            # The flag stays on the way back too: clearing it takes a privilege.
            os.sched_setscheduler(thread, policy | os.SCHED_RESET_ON_FORK, os.sched_param(priority))
