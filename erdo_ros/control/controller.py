"""The controller: state, reference and estimate in, command out."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from erdo_ros.arrays import LARGEST, Array, as_vector, is_usable
from erdo_ros.config import Config
from erdo_ros.control.commander import Commander
from erdo_ros.control.guards import StallWatch
from erdo_ros.control.guards.remedy import Setting
from erdo_ros.control.law import Law
from erdo_ros.control.position_limits import PositionLimits
from erdo_ros.control.printed import PrintedLaw
from erdo_ros.control.sliding import AffineLaw, JointLaw
from erdo_ros.control.tuned import TunedLaw
from erdo_ros.models import Model
from erdo_ros.observer import Estimate
from erdo_ros.timing import STEP, Tick


class Status(NamedTuple):
    """The controller at its newest sample. Arrays hold one value a tracked state.

    Attributes:
        phase: "proportional" until the rank condition first holds, then "sliding".
        sliding_variable: the paper's σ.
        gain: the paper's k(t).
        saturated: whether a limit changed the command.
        estimate_weight: the share of the estimate in use; below 1 while it fades.
        oscillation: in Hz, that from which each joint has backed off; 0 where there was none.
        bandwidth_share: what each joint's back-off has left of its bandwidths; 1 with none.
        warnings: what the user should know and mend, a sentence each.
    """

    phase: str
    reference: Array
    error: Array
    sliding_variable: Array
    gain: float
    saturated: bool
    estimate_weight: float
    oscillation: Array
    bandwidth_share: Array
    warnings: tuple[str, ...]


class Controller(Commander):
    """Tracks the reference by an integral terminal sliding mode, and cancels the estimate."""

    def __init__(self, config: Config, model: Model | None = None) -> None:
        super().__init__(config, model)
        self._state_size = len(self.model.state_fields)
        self._stall = StallWatch(self.model)
        self._limits = PositionLimits(config, self.model)
        self._given = (0.0, 0.0, np.zeros(self._state_size))
        self.reset()

    def reset(self, command: ArrayLike | None = None) -> None:
        super().reset(command)
        self._forecast.reset(1.0)
        self._stall.clear()
        self._limits.reset()
        self._law = self._new_law()
        if command is not None:
            self._law.take_over(self._last)

    def retune(self, config: Config) -> None:
        super().retune(config)
        self._limits.retune(config)

    def _new_law(self) -> Law:
        kind: type[Law] = JointLaw if self.model.is_mechanism else AffineLaw
        if self.config.feedback.is_designed:
            kind = TunedLaw
        if self.config.controller.as_printed:
            kind = PrintedLaw
        return kind(self.config, self.model, self._forecast, self._gains)

    def step(
        self, t: float, x: ArrayLike, x_d: ArrayLike, xdot_d: ArrayLike, estimate: Estimate | None
    ) -> Array:
        """The command for the state x stamped t: finite, and within the limits.

        `estimate` is the newest one, however old. A non-finite or out-of-order sample gives the
        last command again, and the safe one once that has gone on for `state.timeout`.
        """
        return self.step_without_copying(
            float(t),
            as_vector("x", x, self._measured_size),
            as_vector("x_d", x_d, self._state_size),
            as_vector("xdot_d", xdot_d, self._state_size),
            estimate,
        )

    def step_without_copying(
        self, t: float, x: Array, x_d: Array, xdot_d: Array, estimate: Estimate | None
    ) -> Array:
        """`step` for float vectors of the right sizes, which the caller will never change."""
        clock, stamp = self.clock, t
        self._sample = self.sensing.read(stamp, x, self._sample)
        t, _, is_fresh, shift, usable = self._sample
        if not is_fresh and self._has_sent:
            return self._repeat(t)
        tick = clock.advance(t, usable and math.hypot(*x_d.tolist(), *xdot_d.tolist()) < LARGEST)
        if tick is not STEP or shift is not None or self.trip is not None:
            if tick is Tick.DROP:
                return self._skip(t)
            if self.trip is not None:
                return self._send_safe(x)
            self._interrupt(shift if tick is STEP else None)
        if t != stamp:
            x_d = self._on_even_clock(stamp, t, x_d, xdot_d)
        if self._limits.are_set:
            x_d, xdot_d = self._limits.admit_state(x, x_d, xdot_d)
        self._forecast.advance(t, clock.step, estimate)
        self._gains.glide(clock.step)
        law = self._law
        asked = law.command(clock, x, x_d, xdot_d, self._last)
        if not is_usable(asked):
            self._law = self._new_law()
            return self._skip(t)
        feedback = law.feedback
        if (filtering := self._filtering(feedback)) is None:
            u = sent = self._send(t, asked)
        else:  # to the law, the filters are a part of the plant
            u, feedback = self._send(t, asked + filtering), feedback + filtering
            sent = u - filtering
        law.sent(sent, self.saturated or self._offset is not None)
        if self._guards:
            self._guards.watch(t, x, feedback, self._last, self.sensing, law)
        if self.saturated or self._stall.is_watching:
            position = law.reference + law.error
            self.trip = self._stall.watch(self.config, t, u / self._upper, law.error, position)
        return u if self.trip is None else self._send_safe(x)

    def _on_even_clock(self, stamp: float, t: float, x_d: Array, xdot_d: Array) -> Array:
        """Stamps come in bursts. A reference that was worked out for the stamp does so too."""
        (last_stamp, last_time, last), self._given = self._given, (stamp, t, x_d)
        by_stamp, by_time = (
            np.linalg.norm(x_d - last - step * xdot_d)
            for step in (stamp - last_stamp, t - last_time)
        )
        if by_time < by_stamp:
            return x_d
        moved = (t - stamp) * xdot_d
        if self.model.is_mechanism:
            moved[: len(moved) // 2] += 0.5 * (t - stamp) * moved[len(moved) // 2 :]
        return x_d + moved

    def _interrupt(self, shift: Array | None) -> None:
        """The sample does not follow on from the last, or only from a zero moved by `shift`."""
        self._stall.clear()
        self._interrupt_guards()
        if shift is not None:
            self._law.shift(shift)
        elif self._has_sent and not self._law.interrupt():
            self._law = self._new_law()
            self._law.take_over(self._last)

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(filter(None, (self._limits.refusal, *super().warnings)))

    @property
    def status(self) -> Status:
        law, ones = self._law, np.ones(len(self.model.joints))
        settings = self._guards.back_off.settings if self._guards else [Setting()]
        return Status(
            phase="sliding" if law.sliding else "proportional",
            reference=law.reference,
            error=law.error,
            sliding_variable=law.sigma,
            gain=law.gain,
            saturated=self.saturated,
            estimate_weight=self._forecast.weight,
            oscillation=ones * [setting.rate / math.tau for setting in settings],
            bandwidth_share=ones * [setting.share for setting in settings],
            warnings=self.warnings,
        )
