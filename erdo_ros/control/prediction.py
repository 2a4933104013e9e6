"""Bridge the delay: where the plant and the reference will be when the command acts."""

import math

import numpy as np

from erdo_ros.arrays import Array, clip
from erdo_ros.control.inversion import Motion
from erdo_ros.models import Model
from erdo_ros.timing import HeldSignal


class MotionPredictor:
    """Follows the tracked motion by the drives that were commanded and are still on their way.

    Attributes:
        motion: at the newest sample. With positions only, a filter's position and velocity.
    """

    def __init__(self, model: Model, delay: float, motion: Motion) -> None:
        self._model, self._delay, self.motion = model, delay, motion
        self._carry = _carry(model.order, delay)
        # Row 0 of a motion takes the last of its integrals. A product is faster than a reversal.
        self._into_motion = np.eye(2)[model.order - 1 :: -1].copy()
        self._drives = HeldSignal(np.zeros(len(model.tracked)))

    def record(self, t: float, drive: Array) -> None:
        self._drives.hold(t + self._delay, drive)

    def correct(self, t: float, step: float, measured: Motion, bandwidth: Array | float) -> Array:
        """Take a sample. Returns the integral of the drive that nobody commanded.

        `bandwidth` is that of the filter which derives the velocity from positions.
        """
        driven = self._drives.integrals(t - step, t)
        model, before, self.motion = self._model, self.motion, measured
        if model.order == 1:
            return model.short_way(measured[0] - before[0]) - driven[0]
        if not model.derives_velocity:
            return measured[1] - before[1] - driven[0]
        position, velocity = measured[0], before[1]
        miss = model.short_way(position - before[0] - step * velocity - driven[1])
        pole = math.e ** (-bandwidth * step)
        surprise = (1 - pole) ** 2 / step * miss
        self.motion = np.array((position - pole**2 * miss, velocity + driven[0] + surprise))
        return surprise

    def ahead(self, t: float) -> Motion:
        """The motion one delay after the newest sample, which is stamped t."""
        if not self._delay:
            return self.motion
        driven = self._drives.integrals(t, t + self._delay)
        return self._carry.dot(self.motion) + self._into_motion.dot(driven)


class ReferencePredictor:
    """Extrapolates a reference that is known only at the samples."""

    def __init__(self, order: int, delay: float, drive: Array) -> None:
        self._delay, self._drive = delay, drive
        self._carry = _carry(order, delay)
        self._push = np.array([[0.5 * delay**2], [delay]])[-order:]
        self._slope: Array | None = None

    def ahead(self, motion: Motion, drive: Array, step: float, hold: float) -> tuple[Motion, Array]:
        """The motion one delay from now, and the drive's mean over the hold that follows."""
        delay = self._delay
        until_hold = during_hold = drive
        if (slope := self._smooth_slope(drive, step, delay + 0.5 * hold)) is not None:
            until_hold = drive + 0.5 * delay * slope
            during_hold = drive + (delay + 0.5 * hold) * slope
        if not delay:
            return motion, during_hold
        return self._carry.dot(motion) + self._push.dot(until_hold[None]), during_hold

    def _smooth_slope(self, drive: Array, step: float, lead: float) -> Array | None:
        """The drive's mean slope over the next `lead` seconds; None where it is constant.

        It is at most twice the smaller of the last two slopes, so a jump is never extrapolated.
        """
        earlier, last, self._drive = self._slope, self._drive, drive
        self._slope = None if drive.tobytes() == last.tobytes() else (drive - last) / step
        if self._slope is None or earlier is None:
            return None
        coming = self._slope + (0.5 + 0.5 * lead / step) * (self._slope - earlier)
        return clip(coming, 2.0 * np.minimum(np.abs(self._slope), np.abs(earlier)))


def _carry(order: int, delay: float) -> Array:
    """The matrix that moves a motion on by the delay, with no drive."""
    return np.array([[1.0, delay], [0.0, 1.0]])[:order, :order].copy()
