"""Put the state and the input, which may have different clocks, on one timeline."""

import numpy as np

from erdo_ros.logs.request import Request, counted

_RESTART = 0.5  # s: a stamp that falls by more starts a new pass, as a looped bag's does
_CLOCK_TOLERANCE = 0.05  # s


def usable_stamps(stamps: np.ndarray, received: np.ndarray, request: Request) -> np.ndarray:
    """The state's header stamps, with receive times standing in where they are zero."""
    if request.options.receive_time:
        return received
    missing = ~(stamps > 0)
    # A simulation does start at zero, and then the next stamp is small.
    missing[:-1] &= ~((stamps[:-1] == 0) & (stamps[1:] > 0) & (stamps[1:] <= 1))
    known = ~missing
    if known.sum() < len(stamps) / 2 or np.ptp(stamps[known]) == 0:
        request.note("The header stamps are zero or never change, so receive times are used.")
        return received
    if missing.any():
        request.note(f"Receive times stand in for {counted(missing.sum(), 'zero header stamp')}.")
        offset = np.interp(received[missing], received[known], (stamps - received)[known])
        stamps = stamps.copy()
        stamps[missing] = received[missing] + offset
    return stamps


def place_inputs(
    state_time: np.ndarray,
    state_received: np.ndarray,
    stamps: np.ndarray,
    received: np.ndarray,
    request: Request,
    same_clock: bool = False,
) -> tuple[np.ndarray, np.ndarray]:
    """Each input's time on the state's clock, and the sample that it follows (-1: none).

    `stamps` are NaN for an unstamped input. `same_clock` says that they are the samples' own.
    """
    state_received = np.maximum.accumulate(state_received)
    near = np.searchsorted(state_received, received, side="right") - 1
    stamped = bool(np.all(stamps >= 0) and stamps.any()) and not request.options.receive_time
    if stamped and not same_clock:
        offset = np.median(stamps - np.interp(received, state_received, state_time))
        if abs(offset) > max(_CLOCK_TOLERANCE, 3 * np.median(np.diff(state_time))):
            request.note(
                f"The input's stamps are {offset:+.3g} s from the state's clock, "
                "so it is placed by its receive times."
            )
            stamped = False
    if stamped:
        return stamps, _rows_by_stamp(state_time, stamps, near)
    near = np.maximum.accumulate(near)
    latest = state_time[np.maximum(near, 0)]
    if _answers_each_sample(near):
        return latest, near
    return np.maximum(np.interp(received, state_received, state_time), latest), near


def _answers_each_sample(near: np.ndarray) -> bool:
    """Whether a controller sent one command for each state, so that each belongs to a stamp."""
    return len(near) > 1 and np.mean(np.diff(near) == 1) > 0.8


def _rows_by_stamp(state_time: np.ndarray, stamps: np.ndarray, near: np.ndarray) -> np.ndarray:
    """The last sample stamped no later than each input, within the pass in which it arrived."""
    starts = np.r_[0, np.flatnonzero(np.diff(state_time) < -_RESTART) + 1, len(state_time)]
    firsts = np.r_[0, np.searchsorted(np.maximum.accumulate(near), starts[1:-1]), len(stamps)]
    rows = np.empty(len(stamps), dtype=np.int64)
    for start, stop, first, last in zip(starts, starts[1:], firsts, firsts[1:], strict=False):
        newest = np.maximum.accumulate(state_time[start:stop])
        rows[first:last] = start + np.searchsorted(newest, stamps[first:last], side="right") - 1
    # An input of one pass that arrives just after the next has begun must not jump to its end.
    return np.minimum.accumulate(rows[::-1])[::-1]
