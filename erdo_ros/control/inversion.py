"""Turn a wanted motion of the tracked states into the command that produces it.

The *drive* is the derivative of the tracked states that u acts on: their acceleration for a
model of order 2, their rate for one of order 1.
"""

from abc import ABC, abstractmethod

import numpy as np

from erdo_ros.arrays import Array
from erdo_ros.control.compensation import Compensation
from erdo_ros.models import AffineModel, Mechanism, Model

Motion = Array
"""One row of the tracked states and, for a model of order 2, a second row of their rates."""


class Inversion(ABC):
    def __init__(self, compensation: Compensation) -> None:
        self._compensation = compensation

    @abstractmethod
    def motion(self, t: float, x: Array) -> Motion:
        """The tracked motion in a measured state."""

    @abstractmethod
    def reference(self, x_d: Array, xdot_d: Array) -> tuple[Motion, Array]:
        """The motion and the drive that a reference asks for."""

    @abstractmethod
    def command(
        self, start: float, length: float, motion: Motion, drive: Array, last_command: Array
    ) -> Array:
        """The command under which the drive has this mean over the hold.

        The hold is the interval in which the command will act; `motion` is that at its start.
        """

    @abstractmethod
    def drive_of(self, u: Array) -> Array:
        """The drive that u gives over the hold that `command` was last asked about."""


class MechanismInversion(Inversion):
    """Inverse dynamics at the middle of the hold, less the disturbance's mean over it."""

    def __init__(self, model: Mechanism, compensation: Compensation) -> None:
        super().__init__(compensation)
        self._model, self._count = model, len(model.joints)

    def motion(self, t: float, x: Array) -> Motion:
        return x.reshape(-1, self._count)

    def reference(self, x_d: Array, xdot_d: Array) -> tuple[Motion, Array]:
        return x_d.reshape(2, -1), xdot_d[self._count :]

    def command(
        self, start: float, length: float, motion: Motion, drive: Array, last_command: Array
    ) -> Array:
        position, velocity = motion[0], motion[1]
        self._q = position + 0.5 * length * velocity
        self._v = velocity + 0.5 * length * drive
        self._w = self._compensation.mean(start, start + length, position, self._v)
        return self._model.effort(self._q, self._v, drive) - self._w

    def drive_of(self, u: Array) -> Array:
        return self._model.acceleration(self._q, self._v, u + self._w)


class AffineInversion(Inversion):
    """drive = free + gain u, with both terms averaged over the hold.

    In a model of order 2 the disturbance may enter the rows of the positions, where no input
    acts. Their rate then includes the estimate, and their acceleration the estimate's derivative.
    """

    def __init__(self, model: AffineModel, compensation: Compensation) -> None:
        super().__init__(compensation)
        self._model, self._tracked = model, model.tracked
        self._D = model.disturbance_matrix(np.zeros(len(model.state_fields)))

    def motion(self, t: float, x: Array) -> Motion:
        self._time, self._x = t, x
        self._w = self._compensation.mean(t, t)
        if self._model.order == 1:
            return x[None]
        return np.array([x, self._model.drift(x) + self._D @ self._w])[:, self._tracked]

    def reference(self, x_d: Array, xdot_d: Array) -> tuple[Motion, Array]:
        if self._model.order == 1:
            return x_d[None], xdot_d
        acceleration = self._model.drift_slope(x_d, xdot_d[:, None])[self._tracked, 0]
        return np.array([x_d, xdot_d])[:, self._tracked], acceleration

    def command(
        self, start: float, length: float, motion: Motion, drive: Array, last_command: Array
    ) -> Array:
        model = self._model
        if model.order == 1:
            first, rate = motion[0], drive
        else:
            rate = model.rate(self._x, last_command, self._w)
            first = self._x + (start - self._time) * rate
        f, self._gain = model.step_means(first, first + length * rate, length, last_command)
        self._free = f + self._D @ self._compensation.mean(start, start + length)
        if model.order == 2:
            directions = np.column_stack([self._free, self._gain])
            slopes = model.drift_slope(first + 0.5 * length * rate, directions)[self._tracked]
            w_before, w_after = (self._compensation.mean(t, t) for t in (start, start + length))
            self._free = slopes[:, 0] + self._D[self._tracked] @ (w_after - w_before) / length
            self._gain = slopes[:, 1:]
        return least_squares(self._gain, drive - self._free)

    def drive_of(self, u: Array) -> Array:
        return self._free + self._gain @ u


def least_squares(matrix: Array, target: Array) -> Array:
    """pinv(matrix) target; not finite where a user's model has no value."""
    if not (np.isfinite(matrix).all() and np.isfinite(target).all()):
        return np.full(matrix.shape[1], np.nan)
    return np.linalg.lstsq(matrix, target, rcond=None)[0].astype(float)


def build_inversion(model: Model, compensation: Compensation) -> Inversion:
    if isinstance(model, Mechanism):
        return MechanismInversion(model, compensation)
    assert isinstance(model, AffineModel)
    return AffineInversion(model, compensation)
