"""`Controller` and `Assist` for `command.interface: position`. The drive's own loop is left alone.

A set point is the reference, plus the gap that is left from where the robot started, plus the
correction. Nothing measured is fed back but through the learner and a slow trim of the lag, so a
stable drive stays stable.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from erdo_ros.arrays import Array, are_usable, as_vector, is_usable
from erdo_ros.config import Config, per_joint
from erdo_ros.config.reference import DEFAULT_ACCELERATION
from erdo_ros.control.assist import Assist
from erdo_ros.control.commander import Commander
from erdo_ros.control.controller import Controller, Status
from erdo_ros.control.correction import Correction
from erdo_ros.control.position_limits import PositionLimits
from erdo_ros.errors import SampleError
from erdo_ros.models import Model
from erdo_ros.observer import Estimate
from erdo_ros.timing import Tick

_UNTUNED = "the drives are not measured, so set points pass through uncorrected; run erdo tune"
_LONGEST_SKIP = 3.5  # periods; after more without a new set point, the drive has stopped
_STALLED = 0.1  # a joint that makes less than this share of its reference's way stands still


class SetPoints(Commander):
    """What the two have in common. The safe command is the last set point, held."""

    SENDS_POSITIONS = True

    def __init__(self, config: Config, model: Model | None = None) -> None:
        Commander.__init__(self, config, model)  # and not the effort laws' set-up
        joints = self.model.joints
        self._correction = Correction(config, self.model, self._forecast)
        self._limits = PositionLimits(config, self.model)
        self._acceleration = per_joint(
            "reference.max_acceleration",
            config.reference.max_acceleration,
            joints,
            DEFAULT_ACCELERATION,
        )
        self._held: Array | None = None
        self._position = self._reference = self._gap = self._closing = np.zeros(len(joints))
        self.reset()

    def retune(self, config: Config) -> None:
        Commander.retune(self, config)
        self._correction.retune(config)
        self._limits.retune(config)

    def reset(self, command: ArrayLike | None = None) -> None:
        """Begin afresh. The next set point is where the robot is, whatever `command` was."""
        Commander.reset(self)
        self._forecast.reset(1.0)
        self._limits.reset()
        self._is_started = False

    def safe_command(self, x: ArrayLike | None = None) -> Array:
        """The last set point; before the first, the positions in x.

        Raises:
            SampleError: Neither is known. Send nothing then: any value would move the robot.
        """
        if x is not None and not self._is_started:
            position = as_vector("x", x, self._measured_size)[: len(self.model.joints)]
            self._held = position if is_usable(position) else self._held
        if self._held is None:
            raise SampleError("there is no set point to hold before the robot's position is known")
        return self._held.copy()

    @property
    def warnings(self) -> tuple[str, ...]:
        untuned = "" if self.config.response.is_measured else _UNTUNED
        return tuple(filter(None, (self._limits.refusal, untuned)))

    def _set_point(
        self, t: float, x: Array, reference: Array, motion: Array, estimate: Estimate | None
    ) -> Array:
        """`motion` holds rows of the reference's velocity and acceleration."""
        clock, position = self.clock, x[: len(reference)]
        # A stale or wild position is no reason to hold a set point back: only the time is taken.
        self._sample = self.sensing.read(t, x, self._sample)
        t = self._sample.time
        tick = clock.advance(t, are_usable(x, reference, motion.ravel()))
        if tick is Tick.DROP or self.trip is not None:
            return self._hold(x, reference)
        self._forecast.advance(t, clock.step, estimate)
        if self.model.wraps.any():  # a drive that does not wrap would make a whole turn
            way = reference - (self._reference if self._is_started else position)
            reference = reference + (self.model.short_way(way) - way)
        was_refused = bool(self._limits.refusal)
        if self._limits.are_set and (kept := self._limits.admit(position, reference)) is not None:
            reference, motion = kept, 0.0 * motion
        has_stopped = self._skipped and clock.step > _LONGEST_SKIP * clock.period
        if tick is not Tick.STEP or has_stopped or (was_refused and not self._limits.refusal):
            u = self._join(position, reference)
        else:
            u = self._follow(position, reference, motion)
        self._position, self._reference, self._skipped = position, reference, 0
        if self.config.safety.stall_time and (cause := self._stall_cause()):
            self.trip = cause
            return self.safe_command()
        self._held, self.saturated = u, self._correction.is_limited
        return u.copy()

    def _hold(self, x: Array, reference: Array) -> Array:
        self._skipped += 1
        self.saturated = False
        if self._held is None and not is_usable(x[: len(reference)]) and is_usable(reference):
            # Nothing is known of the robot. This is what it would be sent without us.
            return np.clip(reference, self._limits.lower, self._limits.upper)
        return self.safe_command(x)

    def _join(self, position: Array, reference: Array) -> Array:
        """Start from where the robot is, or go on from the set point that it has been holding."""
        start = np.where(self._correction.follows, position, reference)
        if self._is_started and self._held is not None:
            start = self._held
        self._gap, self._closing = start - reference, 0.0 * start
        self._correction.reset()
        self._is_started = True
        self._anchor, self._stalled_for = (position, reference), 0.0 * start
        return start

    def _follow(self, position: Array, reference: Array, motion: Array) -> Array:
        moved = reference - self._reference
        if self._gap.any():
            moved = moved + self._close_gap(moved)
            reference = reference + self._gap
        elif self._sample and self._sample.is_fresh:
            error = self.model.short_way(position - reference)
            self._correction.trim_lag(self.clock, error, motion[0])
        lower, upper = self._limits.lower - reference, self._limits.upper - reference
        room = np.array([np.minimum(lower, 0.0), np.maximum(upper, 0.0)])
        return reference + self._correction.advance(self.clock, position, motion, moved, room)

    def _close_gap(self, moved: Array) -> Array:
        """Shrink the gap as fast as the reference's limits allow, and return its change."""
        step, way, size = self.clock.step, -np.sign(self._gap), np.abs(self._gap)
        spare = np.maximum(self._correction.speed - np.maximum(way * moved / step, 0.0), 0.0)
        braking = np.sqrt(2 * self._acceleration * size)
        self._closing = np.min([self._closing + self._acceleration * step, braking, spare], axis=0)
        change = way * np.minimum(self._closing * step, size)
        self._gap = self._gap + change
        return change

    def _stall_cause(self) -> str:
        """A joint stalls while its set point has gone on and it has not."""
        correction, short_way = self._correction, self.model.short_way
        now = self._position, self._reference + self._gap
        went, asked = (
            abs(short_way(new - old)) for new, old in zip(now, self._anchor, strict=True)
        )
        moves = went > _STALLED * np.maximum(asked, correction.most)
        self._anchor = (
            np.where(moves, now[0], self._anchor[0]),
            np.where(moves, now[1], self._anchor[1]),
        )
        behind = np.minimum(asked, abs(short_way(now[0] - now[1]))) > correction.most
        self._stalled_for = (self._stalled_for + self.clock.step) * (behind & ~moves)
        overdue = (self._stalled_for - correction.lag(self.clock.period)) * correction.follows
        if overdue.max() <= self.config.safety.stall_time:
            return ""
        joint = int(overdue.argmax())
        return (
            f"{self.model.joints[joint]} has stood still for safety.stall_time while its set point "
            f"moved by {asked[joint]:.3g}: its drive is off, stopped or blocked, its encoder has "
            "frozen, or the set points do not reach it"
        )


class PositionController(SetPoints, Controller):
    """Corrects the reference's positions. `Controller(config)` gives one where it is called for."""

    def __init__(self, config: Config, model: Model | None = None) -> None:
        super().__init__(config, model)
        self._state_size = len(self.model.state_fields)

    def step_without_copying(
        self, t: float, x: Array, x_d: Array, xdot_d: Array, estimate: Estimate | None
    ) -> Array:
        return self._set_point(t, x, x_d[: len(x_d) // 2], xdot_d.reshape(2, -1), estimate)

    @property
    def status(self) -> Status:
        return Status(
            phase="correcting" if self.config.response.is_measured else "untuned",
            reference=self._reference,
            error=self.model.short_way(self._position - self._reference),
            sliding_variable=0.0 * self._reference,
            gain=0.0,
            saturated=self.saturated,
            estimate_weight=self._forecast.weight,
            oscillation=0.0 * self._reference,
            bandwidth_share=np.ones_like(self._reference),
            warnings=self.warnings,
        )


class PositionAssist(SetPoints, Assist):
    """Corrects the set points of your own node. `Assist(config)` gives one where it is called for.

    They come with no velocity, so the lag is fed forward from their slope, smoothed over as long
    as the lag itself. That bears set points which come more slowly than the states do.
    """

    def reset(self, command: ArrayLike | None = None) -> None:
        super().reset(command)
        self.assistance = np.zeros(len(self.model.joints))
        self._slopes = np.zeros((2, len(self.model.joints)))

    def step(
        self, t: float, x: ArrayLike, user_command: ArrayLike, estimate: Estimate | None
    ) -> Array:
        state = as_vector("x", x, self._measured_size)
        wanted = as_vector("user_command", user_command, len(self.model.joints))
        before, time = self._reference, self.clock.time
        motion = np.array([self._slopes[1], np.zeros_like(wanted)])
        u = self._set_point(float(t), state, wanted, motion, estimate)
        if 0 < (step := self.clock.time - time) < math.inf:
            self._smooth_slope(self._reference - before, step)
        self.assistance = self._correction.value
        return u

    def _smooth_slope(self, moved: Array, step: float) -> None:
        # A jump says nothing of the speed to come.
        moved = moved * (abs(moved) <= self._correction.speed * self.config.state.timeout)
        memory = np.maximum(self._correction.lag(self.clock.period), 0.0) / 2
        first = (memory * self._slopes[0] + moved) / (memory + step)
        self._slopes = np.array(
            [first, (memory * self._slopes[1] + step * first) / (memory + step)]
        )
