"""Where the controller is asked to be: a held position, a configured motion, or a trajectory."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from erdo_ros.arrays import Array, as_vector, is_usable
from erdo_ros.config import Config, per_joint
from erdo_ros.config.reference import DEFAULT_ACCELERATION, DEFAULT_VELOCITY
from erdo_ros.control.position_limits import PositionLimits
from erdo_ros.control.reference_approach import Approach
from erdo_ros.control.trajectory import MIN_SPACING, Spline, Trajectory, TrajectoryError
from erdo_ros.errors import SampleError
from erdo_ros.models import Mechanism, Model

Motion = Callable[[float], Array]
"""From a time to rows of position, velocity and acceleration, one column a tracked state."""

_SHORTEST_APPROACH = 0.5  # s
_CATCH_UP = 0.1  # s; a start that can be reached this soon is on time
# Beyond these, in s, a trajectory's stamp is taken to come from another clock.
_MOST_OVERDUE = 1.0
_MOST_AHEAD = 3600.0


class Plan(NamedTuple):
    """A trajectory, checked and ready to be taken.

    Attributes:
        slowdown: How many times slower than asked it is played, to keep to the limits.
        lines: The columns whose points are joined by lines.
    """

    path: Spline
    slowdown: float
    lines: list[int]


class Reference:
    """Gives x_d and its derivative at any time.

    The reference is a path plus a gap. When a new path starts away from the present reference,
    the gap takes up the difference and closes within the limits, so the position never jumps.
    Call `reset` on activation, and whenever the stamps start again.
    """

    def __init__(self, config: Config, model: Model) -> None:
        self._config, self._model = config, model
        self.names = tuple(model.state_fields[index][0] for index in model.tracked)
        # Where each entry of x_d, and of its derivative, stands in a flattened motion.
        places = np.array(
            [
                self.names.index(name) + len(self.names) * (field == "velocity")
                for name, field in model.state_fields
            ]
        )
        self._places = places, places + len(self.names)
        self._max_velocity = self._setting("max_velocity", DEFAULT_VELOCITY)
        self._max_acceleration = self._setting("max_acceleration", DEFAULT_ACCELERATION)
        self._limits = PositionLimits(config, model)
        self.reset(0.0, np.zeros(len(model.measured_fields)))

    def reset(self, t: float, x: ArrayLike) -> None:
        """Start from the measured state x: hold its position, or join the configured motion."""
        model, section = self._model, self._config.reference
        x = as_vector("x", x, len(model.measured_fields))
        position = x if model.derives_velocity else x[model.tracked]
        if not is_usable(position):
            raise SampleError(f"cannot hold the position {position.tolist()}: it must be finite")
        present = np.zeros((3, len(position)))
        present[0] = position
        offset = self._setting("offset", 0.0) if section.offset else position
        offset = offset + self._whole_turns(position - offset)
        moves = any(section.velocity) or any(section.amplitude)
        signal = self._signal(t, offset)
        self._take(signal, math.inf if moves else t, t, present if section.ease_in else signal(t))

    def sample(self, t: float) -> tuple[Array, Array]:
        """x_d and its derivative. While holding, these are the same read-only arrays each time."""
        if t >= self._rest_time:
            return self._at_rest
        return self._as_state(self._motion(t))

    @property
    def end_time(self) -> float:
        """When the reference comes to rest, in s; infinite for a configured motion."""
        return self._rest_time

    def follow(self, trajectory: Trajectory, now: float, strict: bool = False) -> float:
        """Replace the path: `plan`, then `take`. Returns the plan's `slowdown`."""
        plan = self.plan(trajectory, now, strict)
        self.take(plan, now)
        return plan.slowdown

    def plan(self, trajectory: Trajectory, now: float, strict: bool = False) -> Plan:
        """Check a trajectory and draw its path. It changes nothing, and holds most of the work.

        Joints that the trajectory does not name brake and hold.

        Args:
            trajectory: What to follow.
            now: The present, on the states' clock.
            strict: Refuse what cannot be followed on time, where otherwise it is slowed.

        Raises:
            TrajectoryError: It is not valid, or it breaks a limit.
        """
        present = self._motion(now)
        stopped = np.zeros_like(present)
        stopped[0] = present[0] + present[1] * np.abs(present[1]) / (2 * self._braking(present[0]))
        times = trajectory.checked_times()
        if not len(times):
            return Plan(Spline(now, np.zeros(1), stopped[None]), 1.0, [])
        columns = trajectory.columns_in(self.names)
        given = trajectory.checked_points()
        points = np.tile(stopped[: given.shape[1]], (len(times), 1, 1))
        points[:, :, columns] = given
        points[:, 0] = self._the_short_way(points[:, 0], present[0])
        times = times + _head_start(trajectory.start, now, times)

        path = Spline(now, times, points)
        if strict:
            self._refuse_if_too_fast(path, "the trajectory")
        slowdown = self._excess(path)
        if slowdown > 1:
            pivot = max(times[0], 0.0)
            times = pivot + slowdown * (times - pivot)
            points /= slowdown ** np.arange(points.shape[1])[:, None]
            path = Spline(now, times, points)
        if times[0] >= MIN_SPACING:
            lead = stopped.copy()
            lead[:, columns] = present[:, columns]
            joined = np.concatenate([lead[None, : points.shape[1]], points])
            led_in = Spline(now, np.append(0.0, times), joined)
            if self._excess(led_in) == 1:
                path = led_in
            elif strict and times[0] > _CATCH_UP:
                self._refuse_if_too_fast(led_in, "the way to the trajectory's first point")
        if strict:
            self._refuse_if_too_far(present[0] - path(now)[0], columns)
        lowest, highest = (extreme[0, :] for extreme in path.extremes)
        named = np.isin(np.arange(len(self.names)), columns)
        lowest, highest = np.where(named, lowest, present[0]), np.where(named, highest, present[0])
        if complaint := self._limits.complaint(lowest, highest, present[0]):
            raise TrajectoryError(f"the trajectory {complaint}")
        return Plan(path, slowdown, columns if points.shape[1] == 1 else [])

    def take(self, plan: Plan, now: float) -> None:
        """Replace the path by one that was planned now or a moment ago."""
        path, lines = plan.path, plan.lines
        present, begun = self._motion(now), path(now)
        if lines and abs(begun[0] - present[0])[lines].max() < 1e-12:
            present[1, lines] = begun[1, lines]  # lines have corners, this one included
        self._take(path, path.end, now, present)

    def _refuse_if_too_fast(self, spline: Spline, subject: str) -> None:
        limits = {"velocity": self._max_velocity, "acceleration": self._max_acceleration}
        for peaks, (key, limit) in zip(spline.peaks(), limits.items(), strict=True):
            worst = int(np.argmax(peaks / limit))
            if peaks[worst] > limit[worst] * (1 + 1e-9):
                raise TrajectoryError(
                    f"{subject} takes the {key} of {self.names[worst]} to {peaks[worst]:.4g}, but "
                    f"reference.max_{key} is {limit[worst]:g}; give it more time or raise the limit"
                )

    def _refuse_if_too_far(self, gap: Array, columns: list[int]) -> None:
        reach = np.minimum(self._max_acceleration * _CATCH_UP / 4, self._max_velocity) * _CATCH_UP
        for column in columns:
            if abs(gap[column]) > reach[column]:
                raise TrajectoryError(
                    f"the trajectory starts {abs(gap[column]):.4g} from the present reference of "
                    f"{self.names[column]}; start it there, or give its first point more time"
                )

    def _take(self, path: Motion, end: float, now: float, present: Array) -> None:
        gap, rate, _ = present - path(now)
        # Once moving, a gentler approach could overshoot where a firm one does not.
        shortest = 0.0 if present[1].any() else _SHORTEST_APPROACH
        approach = Approach(now, gap, rate, self._max_velocity, self._braking(present[0]), shortest)
        self._path, self._approach, self._taken = path, approach, now
        self._rest_time = max(end, approach.end)
        if math.isfinite(end):
            self._at_rest = self._as_state(path(end))
            for array in self._at_rest:
                array.flags.writeable = False

    def _motion(self, t: float) -> Array:
        t = max(t, self._taken)  # a path says nothing of the time before it
        if t < self._approach.end:
            return self._path(t) + self._approach(t)
        return self._path(t).copy()

    def _as_state(self, motion: Array) -> tuple[Array, Array]:
        return motion.take(self._places[0]), motion.take(self._places[1])

    def _signal(self, start: float, offset: Array) -> Motion:
        """The configured motion. Its three rows are sines a quarter turn apart, plus a line."""
        rate = math.tau * self._setting("frequency", 0.0)
        derivative = np.arange(3)[:, None]
        sizes = self._setting("amplitude", 0.0) * rate**derivative
        phases = self._setting("phase", 0.0) + derivative * math.pi / 2
        line, slope = np.zeros((2, 3, len(offset)))
        line[0] = offset
        line[1] = slope[0] = self._setting("velocity", 0.0)
        if not sizes.any():
            return lambda t: line + slope * (t - start)
        return lambda t: line + slope * (t - start) + sizes * np.sin(rate * (t - start) + phases)

    def _setting(self, key: str, default: float) -> Array:
        values = getattr(self._config.reference, key)
        return per_joint(f"reference.{key}", values, self.names, default)

    def _braking(self, position: Array) -> Array:
        """The acceleration of an approach: a default one must leave the actuator some room."""
        model = self._model
        has_efforts = isinstance(model, Mechanism) and not model.takes_positions
        if self._config.reference.max_acceleration or not has_efforts:
            return self._max_acceleration
        assert isinstance(model, Mechanism)
        inertia = np.diag([model.momentum(position, unit) for unit in np.eye(len(position))])
        return np.minimum(self._max_acceleration, self._config.command.limits(model) / inertia / 2)

    def _excess(self, spline: Spline) -> float:
        """How many times slower the spline must go to keep to the limits."""
        velocity, acceleration = spline.peaks()
        excess = max(
            np.max(velocity / self._max_velocity),
            np.sqrt(np.max(acceleration / self._max_acceleration)),
        )
        return float(excess) if excess > 1 + 1e-9 else 1.0

    def _whole_turns(self, angle: Array) -> Array:
        return self._model.wraps * math.tau * np.round(angle / math.tau)

    def _the_short_way(self, positions: Array, present: Array) -> Array:
        """Shift wrapping joints by whole turns. A path that leaves ±π keeps its own turns."""
        wrapped = self._model.wraps & np.all(np.abs(positions) <= math.pi + 1e-6, axis=0)
        positions = np.where(wrapped, np.unwrap(positions, axis=0), positions)
        return positions + self._whole_turns(present - positions[0])


def _head_start(start: float | None, now: float, times: Array) -> float:
    """The time from now until a trajectory's start; negative where it is under way."""
    wait = 0.0 if start is None else start - now
    if not -_MOST_OVERDUE - times[-1] <= wait <= _MOST_AHEAD:
        problem = f"starts in {wait:.6g} s" if wait > 0 else f"ended {-wait - times[-1]:.6g} s ago"
        raise TrajectoryError(
            f"the trajectory {problem}; stamp it on the states' clock, or with zero to start now"
        )
    return wait
