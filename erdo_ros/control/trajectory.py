"""Waypoints, and the splines that joint_trajectory_controller draws through them."""

import functools
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from erdo_ros.arrays import Array
from erdo_ros.errors import ErdoError

MAX_POINTS = 100_000
MAX_VALUE = 1e9
MIN_SPACING = 1e-7  # s

_LOOKS = 11  # places in a segment at which its extremes are sought
_POWERS = np.arange(6)
_FACTORS = np.array([np.ones(6), _POWERS, _POWERS * (_POWERS - 1)])
_EXPONENTS = np.maximum(_POWERS - np.arange(3)[:, None], 0)


class TrajectoryError(ErdoError, ValueError):
    """A trajectory cannot be followed. The reference carries on as it was."""


@dataclass(frozen=True)
class Trajectory:
    """The content of a trajectory_msgs/JointTrajectory.

    Attributes:
        names: The joints that it moves, in any order.
        start: The time from which `times` count, in s. None means on arrival.
        times: Each point's time from the start, in s. With no points, it means "stop".
        positions: One row a point, one column a name.
        velocities: The same shape, or None.
        accelerations: The same shape, or None.
    """

    names: Sequence[str]
    start: float | None
    times: ArrayLike
    positions: ArrayLike | None
    velocities: ArrayLike | None = None
    accelerations: ArrayLike | None = None

    def checked_times(self) -> Array:
        times = np.asarray(self.times, dtype=float).ravel()
        if len(times) > MAX_POINTS:
            raise TrajectoryError(
                f"the trajectory has {len(times)} points; send at most {MAX_POINTS} at a time"
            )
        in_range = np.all((times >= 0) & (times < MAX_VALUE))
        if not in_range or np.any(np.diff(times) < MIN_SPACING):
            raise TrajectoryError(
                "the trajectory's time_from_start must be 0 or more and rise from point to point"
            )
        return times

    def columns_in(self, joints: Sequence[str]) -> list[int]:
        """Where each of `names` stands among `joints`."""
        names = list(self.names)
        if not names or len(set(names)) < len(names) or not set(names) <= set(joints):
            raise TrajectoryError(
                f"the trajectory names {names}, but must name some of {', '.join(joints)}, "
                "each once"
            )
        return [joints.index(name) for name in names]

    def checked_points(self) -> Array:
        """Indexed by point, then derivative (as many as are given), then name."""
        fields = [self._checked(field) for field in ("positions", "velocities", "accelerations")]
        if fields[0] is None:
            raise TrajectoryError("the trajectory's points have no positions; each needs them")
        if fields[1] is None and fields[2] is not None:
            raise TrajectoryError("the trajectory has accelerations, so it needs velocities too")
        return np.stack([values for values in fields if values is not None], axis=1)

    def _checked(self, field: str) -> Array | None:
        """One field as an array of points by names, or None where no point has it."""
        rows = getattr(self, field)
        if rows is None:
            return None
        shape = (np.size(self.times), len(self.names))
        try:
            values = np.array(rows, dtype=float)
        except (TypeError, ValueError):
            values = np.zeros(1)
        if values.size == 0:
            return None
        if values.shape != shape:
            raise TrajectoryError(
                f"each of the trajectory's {shape[0]} points needs {shape[1]} {field}, "
                f"one for each of {', '.join(self.names)}"
            )
        if not np.all(np.abs(values) < MAX_VALUE):
            raise TrajectoryError(
                f"the trajectory's {field} must be finite and smaller than {MAX_VALUE:g}"
            )
        return values


class Spline:
    """A polynomial from each point to the next. The last point is held.

    Positions alone are joined by lines, with velocities by cubics, and with accelerations too by
    quintics. Before the first point the motion is at that point's velocity.

    Args:
        origin: The time from which `times` count, in s.
        times: When each point is reached, in s.
        points: Indexed by point, then derivative (1 to 3 of them), then joint.
    """

    def __init__(self, origin: float, times: Array, points: Array) -> None:
        self._origin, self.end = origin, origin + float(times[-1])
        self._times: list[float] = times.tolist()
        self._spans = np.diff(times)
        self._coefficients = _join(points[:-1], points[1:], self._spans[:, None])
        self._first, self._last = np.zeros((2, 3, points.shape[2]))
        self._first[0], self._last[0] = points[0, 0], points[-1, 0]
        if len(points) > 1 and points.shape[1] > 1:
            self._first[1] = points[0, 1]

    def __call__(self, t: float) -> Array:
        """Rows of position, velocity and acceleration at time t."""
        if t >= self.end:
            return self._last
        t -= self._origin
        index = min(bisect_right(self._times, t), len(self._spans)) - 1
        if index < 0:
            motion = self._first.copy()
            motion[0] += (t - self._times[0]) * motion[1]
            return motion
        return (_FACTORS * (t - self._times[index]) ** _EXPONENTS) @ self._coefficients[index]

    @functools.cached_property
    def extremes(self) -> tuple[Array, Array]:
        """The lowest and the highest motion: rows of position, velocity and acceleration."""
        lowest, highest = self._last.copy(), self._last.copy()
        for fraction in np.linspace(0.0, 1.0, _LOOKS):
            basis = _FACTORS * (fraction * self._spans[:, None, None]) ** _EXPONENTS
            motions = basis @ self._coefficients
            lowest = np.minimum(lowest, motions.min(axis=0, initial=np.inf))
            highest = np.maximum(highest, motions.max(axis=0, initial=-np.inf))
        return lowest, highest

    def peaks(self) -> Array:
        """Rows of each joint's largest speed and largest acceleration."""
        return np.abs(self.extremes).max(axis=0)[1:]


def _join(start: Array, end: Array, span: Array) -> Array:
    """Coefficients, by segment, power and joint, of the lowest degree that meets both ends."""
    segments, derivatives, joints = start.shape
    c = np.zeros((segments, 6, joints))
    c[:, :derivatives] = start
    c[:, 2] /= 2
    # What the end still lacks after coasting from the start, scaled to a segment of length 1.
    gap = end[:, 0] - c[:, 0] - span * (c[:, 1] + span * c[:, 2])
    if derivatives == 1:
        c[:, 1] = gap / span
        return c
    rate_gap = span * (end[:, 1] - c[:, 1] - 2 * span * c[:, 2])
    if derivatives == 2:
        c[:, 2] = (3 * gap - rate_gap) / span**2
        c[:, 3] = (rate_gap - 2 * gap) / span**3
        return c
    curve_gap = span**2 * (end[:, 2] - start[:, 2])
    c[:, 3] = (10 * gap - 4 * rate_gap + curve_gap / 2) / span**3
    c[:, 4] = (7 * rate_gap - 15 * gap - curve_gap) / span**4
    c[:, 5] = (6 * gap - 3 * rate_gap + curve_gap / 2) / span**5
    return c
