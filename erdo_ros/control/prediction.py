"""Bridge the delay: where the plant and the reference will be when the command acts."""

from collections import deque

import numpy as np

from erdo_ros.arrays import Array, clip
from erdo_ros.models import Model
from erdo_ros.timing import HeldSignal

Motion = Array
"""One row of the tracked states and, for a model of order 2, a second row of their rates."""

_SAME_STEP = 1e-9  # of the step


class DelayLine:
    """Values that each act from one delay after their sample, until the next one does."""

    def __init__(self, delay: float, size: int) -> None:
        self._delay = delay
        self._times = deque([-np.inf])
        self._values, self._end = np.zeros((64, size)), 1
        self._weights, self._step, self._even_steps = np.zeros((5, 1)), 0.0, 0

    def append(self, t: float, value: Array) -> None:
        if self._end == len(self._values):
            kept = self._values[self._end - len(self._times) :]
            self._values, self._end = np.vstack([kept] * (2 + 64 // len(kept))), len(kept)
        self._values[self._end] = value
        self._end += 1
        self._times.append(t)

    def integrate(self, t: float, step: float, out: Array) -> None:
        """Write five rows, for the sample stamped t.

        Over the step that ends at t: the integral, the mean of that integral, and the mean. Over
        the delay that begins at t: the integral, and the integral of that integral.
        """
        if abs(step - self._step) > _SAME_STEP * step:
            self._step, self._even_steps = step, 0
        self._even_steps += 1
        times = self._times
        if self._even_steps > len(times) == self._weights.shape[1] + 1 and times[0] > -np.inf:
            times.popleft()  # the same ages as before, so the same weights
        else:
            self._weigh(t, step)
        self._weights.dot(self._values[self._end - len(times) : self._end], out)

    def _weigh(self, t: float, step: float) -> None:
        times, delay = self._times, self._delay
        while len(times) > 1 and times[1] - t + delay <= -step:
            times.popleft()
        columns: list[float] = []
        past, coming = step, delay  # how much of each interval is left
        for time in (*times, t)[1:]:
            end = time - t + delay
            after, later = max(-end, 0.0), delay - max(end, 0.0)
            share = (past - after) / step
            twice = 0.5 * (coming * coming - later * later)
            columns += past - after, 0.5 * share * (past + after), share, coming - later, twice
            past, coming = after, later
        self._weights = np.array(columns).reshape(-1, 5).T.copy()


class MotionPredictor:
    """Follows the tracked motion by the drives that were commanded and are still on their way."""

    def __init__(self, model: Model, delay: float, motion: Motion) -> None:
        self._model, self._delay, self._motion = model, delay, motion
        self._carry = _carry(model.order, delay)
        self._drives = HeldSignal(np.zeros(len(model.tracked)))

    def record(self, t: float, drive: Array) -> None:
        self._drives.hold(t + self._delay, drive)

    def correct(self, t: float, step: float, measured: Motion) -> Array:
        """Take a sample. Returns the integral of the drive that nobody commanded."""
        change, self._motion = measured[-1] - self._motion[-1], measured
        if len(measured) == 1:
            change = self._model.short_way(change)
        return change - self._drives.integral(t - step, t)

    def ahead(self, t: float) -> Motion:
        """The motion one delay after the newest sample, which is stamped t."""
        if not self._delay:
            return self._motion
        driven = self._drives.integrals(t, t + self._delay)
        return self._carry.dot(self._motion) + driven[len(self._motion) - 1 :: -1]


class DriveSlope:
    """How a reference's drive will go on, from its last three samples."""

    def __init__(self, drive: Array) -> None:
        self._drive, self._bytes = drive, drive.tobytes()
        self._before: tuple[Array, Array] | None = None

    def ahead(self, drive: Array, step: float, lead: float) -> Array | None:
        """The drive's mean slope over the next `lead` seconds; None where it is constant.

        It is at most twice the smaller of the last two slopes, so a jump is never extrapolated.
        """
        if (content := drive.tobytes()) == self._bytes:
            self._before = None
            return None
        slope = (drive - self._drive) / step
        before, size = self._before, np.abs(slope + slope)
        self._drive, self._bytes, self._before = drive, content, (slope, size)
        if before is None:
            return None
        coming = slope + (0.5 + 0.5 * lead / step) * (slope - before[0])
        return clip(coming, np.minimum(size, before[1]))


class ReferencePredictor:
    """Extrapolates a reference that is known only at the samples."""

    def __init__(self, order: int, delay: float, drive: Array) -> None:
        self._delay, self._slope = delay, DriveSlope(drive)
        self._carry = _carry(order, delay)
        self._push = np.array([[0.5 * delay**2], [delay]])[-order:]

    def ahead(self, motion: Motion, drive: Array, step: float, hold: float) -> tuple[Motion, Array]:
        """The motion one delay from now, and the drive's mean over the hold that follows."""
        delay = self._delay
        until_hold = during_hold = drive
        if (slope := self._slope.ahead(drive, step, delay + 0.5 * hold)) is not None:
            until_hold = drive + 0.5 * delay * slope
            during_hold = drive + (delay + 0.5 * hold) * slope
        if not delay:
            return motion, during_hold
        return self._carry.dot(motion) + self._push.dot(until_hold[None]), during_hold


def _carry(order: int, delay: float) -> Array:
    """The matrix that moves a motion on by the delay, with no drive."""
    return np.array([[1.0, delay], [0.0, 1.0]])[:order, :order].copy()
