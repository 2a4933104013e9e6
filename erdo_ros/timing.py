"""Time as the samples' stamps tell it: their order, and signals held between them."""

import enum
import math
from bisect import bisect_left, bisect_right

import numpy as np

from erdo_ros.arrays import LARGEST, Array

_PERIOD_MEMORY = 50  # steps that the typical period averages over
_GAP_PERIODS = 5.0
_FIRST_STEPS = 5
_LONGEST_PERIOD = 60.0  # s
_RESTART_JUMP = 0.5  # s; a stamp further back than this is not just a late message
RESTART_RUN = 20  # ordered stamps in a row that prove a smaller jump back
_INSTANT = 1e-13  # s: a hold that begins so near an edge begins on it
_MAX_HELD = 65_536


class Tick(enum.Enum):
    """What a stamp means for whoever integrates over time."""

    DROP = enum.auto()
    """Repeated, late or not finite: skip the sample."""
    STEP = enum.auto()
    """The next sample, `SampleClock.step` after the last."""
    RESUME = enum.auto()
    """The first sample, or the first after a gap too long to integrate over."""
    RESTART = enum.auto()
    """The stamps have started again, as a looped bag's do."""


STEP = Tick.STEP
"""Looking a member up on its enum is slow, and this one is needed on every sample."""


class SampleClock:
    """Judges each stamp, and keeps the typical period.

    Attributes:
        time: the newest accepted stamp, s.
        step: the time since the one before it, s; the typical period where there was none.
        period: the typical step, s.
        dropped: samples skipped so far.
        restarts: times that the stamps started again.
    """

    def __init__(self, gap: float) -> None:
        self._gap = gap
        self.time = -math.inf
        self.step = self.period = 1e-3
        self.steps = self.dropped = self.restarts = 0
        self._stray_time = math.nan
        self._stray_run = 0
        self._first_steps = _FIRST_STEPS

    def advance(self, t: float, usable: bool = True) -> Tick:
        """Take the stamp of a sample, which is dropped in any case unless `usable`."""
        if not (usable and -LARGEST < t < LARGEST):
            self.dropped += 1
            return Tick.DROP
        step = t - self.time
        if step < 1e-8:
            return self._look_back(t)
        self.time, self._stray_run = t, 0
        if step <= self._gap and self.steps >= _PERIOD_MEMORY:  # as below, for the usual sample
            self.step, self.steps = step, self.steps + 1
            self.period += (step - self.period) / _PERIOD_MEMORY
            return STEP
        if step == math.inf:
            return Tick.RESUME
        if self._first_steps:
            self._first_steps -= 1
            if step * _GAP_PERIODS**2 < self.period:
                self.steps = 0  # what passed for the period was a pause at start-up
        longest = max(self._gap, _GAP_PERIODS * self.period) if self.steps else _LONGEST_PERIOD
        self.steps += 1
        self.period += (min(step, longest) - self.period) / min(self.steps, _PERIOD_MEMORY)
        self.step = step if step <= longest else self.period
        return Tick.STEP if step <= longest else Tick.RESUME

    def _look_back(self, t: float) -> Tick:
        """One stray stamp is dropped; time has restarted only if others follow on from it."""
        follows = 0.0 < t - self._stray_time < self.time - t
        self._stray_run = self._stray_run + 1 if follows else 1
        self._stray_time = t
        is_far = self.time - t > max(_RESTART_JUMP, _GAP_PERIODS * self.period)
        if self._stray_run < (2 if is_far else RESTART_RUN):
            self.dropped += 1
            return Tick.DROP
        self.time, self.step, self._stray_run = t, self.period, 0
        self.restarts += 1
        return Tick.RESTART


class HeldSignal:
    """A vector that keeps each value until the next, such as the command that acts on a plant."""

    def __init__(self, initial: Array) -> None:
        self._times = [-math.inf]
        self._values = np.empty((64, len(initial)))
        self._values[0] = initial
        self._needed_from = -math.inf

    def begin_with(self, value: Array) -> None:
        """The signal before the first `hold`."""
        self._values[0] = value

    def hold(self, time: float, value: Array) -> None:
        """From `time` on the signal is `value`, whatever was said before about later times."""
        times = self._times
        if time <= times[-1]:
            del times[bisect_left(times, time) :]
        if len(times) == len(self._values):
            self._make_room()
        self._values[len(times)] = value
        times.append(time)

    def integrals(self, start: float, end: float) -> Array:
        """Two rows: the integral from `start` to `end`, and the integral of that integral.

        What lies before `start` may be forgotten afterwards.
        """
        self._needed_from = start
        times = self._times
        first = bisect_right(times, start) - 1
        once, twice = [], []
        before = end - start
        for time in times[first + 1 : bisect_left(times, end)]:
            after = end - time
            once.append(before - after)
            twice.append(0.5 * (before * before - after * after))
            before = after
        once.append(before)
        twice.append(0.5 * before * before)
        return np.array((once, twice)).dot(self._values[first : first + len(once)])

    def integral(self, start: float, end: float) -> Array:
        """The first row of `integrals`."""
        times = self._times
        first = bisect_right(times, start + _INSTANT) - 1
        if first + 1 < len(times) and times[first + 1] < end - _INSTANT:
            return self.integrals(start, end)[0]
        self._needed_from = start
        return self._values[first] * (end - start)

    def _make_room(self) -> None:
        times = self._times
        first = max(bisect_right(times, self._needed_from) - 1, len(times) - _MAX_HELD)
        kept = self._values[first:]
        self._values = np.empty((2 * len(kept) + 64, kept.shape[1]))
        self._values[: len(kept)] = kept
        times[: first + 1] = [-math.inf]
