"""Notice a motor that pushes the wrong way, and a joint that does not move."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from erdo_ros.arrays import Array
from erdo_ros.errors import TuningError

_SIGN_EVERY, _SIGN_POINTS = 0.003, 70  # s, and how many of them are compared
_LATEST = 7  # points, over which the joint has to be gaining speed against a telling effort
_TELLING = 0.1  # of the limit; against less, cogging or a slope may be what pulls a joint away
_STICK_EVERY = 0.08  # s
_MOST_FRICTION = 0.35  # of the limit. With a frozen encoder, this much moves the joint unseen


class SignWatch:
    """Compares one joint's motion with the double integral of its effort.

    Attributes:
        is_proven: Set it once a measurement has shown that the sign is right.
    """

    def __init__(self, inertia: float, limit: float) -> None:
        self._inertia, self._telling, self.is_proven = inertia, _TELLING * limit / inertia, False
        self._points: deque[tuple[float, float, float]] = deque(maxlen=_SIGN_POINTS)
        self._time = self._due = self._once = self._twice = 0.0

    def take(self, position: float, effort: float, step: float) -> bool:
        """Returns whether there is anything new to judge."""
        if self.is_proven:
            return False
        self._time += step
        self._twice += step * self._once
        self._once += step * effort / self._inertia
        if self._time < self._due:
            return False
        self._due = self._time + 0.99 * _SIGN_EVERY
        self._points.append((self._time, position, self._twice))
        return True

    def is_reversed(self) -> bool:
        """Whether the effort, with its sign turned, explains what a steady load does not."""
        if self.is_proven or len(self._points) < 10:
            return False
        points = np.array(self._points)
        steady = np.linalg.qr(np.vander(points[:, 0] - points[-1, 0], 3))[0]
        went, pushed = (points[:, 1:] - steady @ (steady.T @ points[:, 1:])).T
        together = float(went @ pushed)
        if not -10.0 * pushed @ pushed < together < -0.1 * pushed @ pushed:
            return False
        latest = points[-_LATEST:]
        gone, push = 2 * np.polyfit(latest[:, 0] - latest[-1, 0], latest[:, 1:], 2)[0]
        is_explained = together**2 > 0.8 * (went @ went) * (pushed @ pushed)
        return bool(is_explained and abs(push) > self._telling and gone / push < -0.3)


class StickWatch:
    """Pushes harder on a joint that stands still while its reference moves off, up to a point.

    Attributes:
        push: To be fed forward on top of the friction that is known.
    """

    def __init__(self, names: Sequence[str], spare: Array, limits: Array, inertia: Array) -> None:
        self._names, self._spare, self._limits = names, spare, limits
        self._first_push = np.minimum(0.005 * spare, 2.0 * inertia)
        self._seen: list[Array] = []
        self._since, self._from = 0.0, np.zeros(len(names))
        self.push = self._stuck_for = self._strained_for = self._from

    def take(
        self, position: Array, reference: Array, command: Array, friction: Array, step: float
    ) -> None:
        self._seen.append(position)
        self._since += step
        if self._since < _STICK_EVERY or len(self._seen) < 3:
            return
        is_stuck = np.ptp(self._seen, axis=0) < 0.2 * np.abs(reference - self._from)
        self._seen, self._since, self._from = [position], 0.0, reference
        self._stuck_for = (self._stuck_for + 1) * is_stuck
        is_strained = is_stuck & (np.abs(command) > 0.9 * self._limits)
        self._strained_for = (self._strained_for + 1) * is_strained
        most = np.maximum(_MOST_FRICTION * self._spare - friction, 0.0)
        is_blocked = (self._stuck_for >= 5) & (self.push >= most) | (self._strained_for >= 3)
        for joint in np.flatnonzero(is_blocked).tolist():
            raise TuningError(
                f"{self._names[joint]} does not move under a command of {abs(command[joint]):.3g}. "
                "Check its brake, its drive, its encoder, that nothing is in its way, and that "
                "the commands reach it"
            )
        harder = np.minimum(1.35 * self.push + self._first_push, most)
        self.push = np.where(self._stuck_for >= 3, harder, 0.8 * self.push)
