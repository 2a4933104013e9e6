"""The integral terminal sliding-mode law with the gains that `erdo tune` designed."""

import math
from typing import NamedTuple

import numpy as np

from erdo_ros.arrays import Array
from erdo_ros.config import Config
from erdo_ros.control.cancellation.forecast import Forecast
from erdo_ros.control.gains import Gains
from erdo_ros.control.law import Law
from erdo_ros.control.prediction import DriveSlope
from erdo_ros.control.tuned_feedback import NO_NOTCH, Feedback, read_feedback
from erdo_ros.models import Mechanism, Model
from erdo_ros.timing import SampleClock

_PERIOD_CHANGE = 0.02  # for which the filters are sampled anew
_INPUTS = 4  # terminal error, movement, speed, and what a limit took off the last command


class Surface(NamedTuple):
    """σ = e' + ∫ (damping e' + stiffness terminal(e)), which is reached by σ' = -slope σ."""

    stiffness: float
    damping: float
    slope: float

    @classmethod
    def of(cls, feedback: Feedback, drag: float) -> "Surface":
        """The rigid loop's cubic as (s + slope)(s² + damping s + stiffness): it has a real root.

        `drag` is the joint's viscous friction over its inertia, which damps along with us.
        """
        total = feedback.derivative + drag
        roots = np.roots([1.0, total, feedback.proportional, feedback.integral])
        slope = float(min(-roots.real[np.abs(roots.imag) <= np.abs(roots.imag).min()]))
        return cls(feedback.integral / slope, total - slope, slope)


class TunedLaw(Law):
    """command = the model's effort for the reference - M (surface + reaching) - the learned tones.

    Inside the linear zone that is exactly the designed `Feedback`. Outside, the position error
    enters by its square root, so the joint comes in along a braking curve. That lowers the
    stiffness alone and leaves the damping, so it cannot destabilise. The reaching term carries the
    load. It takes in what a limit cuts off, and the error's rate comes from the reference's
    velocity, so neither a limit nor a jump in the reference winds it up. It reads positions only.
    """

    def __init__(self, config: Config, model: Model, forecast: Forecast, gains: Gains) -> None:
        super().__init__(config, model, forecast, gains)
        assert isinstance(model, Mechanism)
        self._mechanism, self._count = model, len(model.joints)
        self._feedbacks, self._nominal = read_feedback(config), config.feedback.bandwidth
        self._limits = config.command.limits(model)
        self._notches = max(len(feedback.notches) for feedback in self._feedbacks)
        self._states = 2 + 2 * self._notches  # the load, the low-pass, and two for each notch
        self._signals = np.zeros((self._states + _INPUTS, self._count))
        self._reference: DriveSlope | None = None
        self._handed_over: Array | None = None
        self._carried: Array | None = None
        self._built_for, self._share = (math.nan, math.nan), gains.share
        self._period, self.sliding = math.inf, True

    def command(
        self, clock: SampleClock, x: Array, x_d: Array, xdot_d: Array, last_command: Array
    ) -> Array:
        model, count, signals, first = self._mechanism, self._count, self._signals, self._states
        t, step, hold, gains = clock.time, clock.step, clock.period, self._gains
        q, wanted, drive = x[:count], x_d.reshape(2, -1), xdot_d[count:]
        if self._reference is None:
            self._start(q)
        else:
            moved = model.short_way(q - self._measured[0])
            moved -= (self._wanted[1] + wanted[1]) * (0.5 * step)
            signals[first + 1] = model.momentum(q, moved)
        is_built = (gains.bandwidth, gains.linear_zone) == self._built_for
        is_built = is_built and gains.share is self._share
        if not is_built or abs(hold / self._period - 1) > _PERIOD_CHANGE:
            self._build(hold)
        if self._reference is None:
            self._reference = DriveSlope(drive)
        signals[first] = model.momentum(q, self._terminal(q - wanted[0]))
        np.divide(signals[first + 1], step, out=signals[first + 2])
        results = np.einsum("oij,ij->oj", self._matrix, signals)
        signals[:first], self.sigma, self.feedback = results[:first], results[-2], results[-1]
        self._measured, self._wanted = q[None], wanted

        lead = self._delay + 0.5 * hold  # to the middle of the interval in which the command acts
        velocity = wanted[1] + lead * drive
        if (slope := self._reference.ahead(drive, step, lead)) is not None:
            velocity, drive = velocity + (0.5 * lead * lead) * slope, drive + lead * slope
        start, position = t + self._delay, q + self._delay * velocity
        effort = model.effort(position, velocity, drive)
        if self._handed_over is not None:
            self._carried, self._handed_over = self._handed_over - effort, None
        if self._carried is not None:
            effort += self._carried
        learned = self._forecast.learned_mean(start, start + hold, position, velocity)
        self._asked = effort + self.feedback - learned
        return self._asked

    def sent(self, u: Array, changed: bool) -> None:
        self._signals[-1] = self._asked - u if changed else 0.0

    @property
    def crossovers(self) -> list[float]:
        scale = self._gains.bandwidth / self._nominal
        return [scale * feedback.derivative for feedback in self._feedbacks]

    @property
    def load(self) -> Array:
        return -self._signals[0]

    def set_load(self, joint: int, effort: float) -> None:
        self._signals[0, joint] = -effort

    def take_over(self, command: Array) -> None:
        self._handed_over = command.copy()

    def interrupt(self) -> bool:
        self._reference = None
        return True

    def _start(self, q: Array) -> None:
        model = self._mechanism
        self._signals[self._states :] = 0.0
        self._inertia = model.inertias(q)
        self._surfaces = list(map(Surface.of, self._feedbacks, model.damping / self._inertia))
        spare = np.maximum(self._limits - np.abs(model.gravity(q)), self._limits / 4)
        self._braking = spare / self._inertia
        self.gain = float(np.max(self._braking, where=np.isfinite(self._braking), initial=0.0))

    def _terminal(self, error: Array) -> Array:
        """The error inside the zone, and outside the square root that joins it smoothly."""
        if math.hypot(*error.tolist()) <= self._smallest_zone:
            return error
        error = self._model.short_way(error)
        root = np.sqrt(np.minimum(self._zones / np.maximum(np.abs(error), 1e-300), 1.0))
        return error * root * (2.0 - root)

    def _build(self, period: float) -> None:
        """Each joint's step is linear in its signals, so one product makes it for all joints."""
        self._period, gains, matrices, zones = period, self._gains, [], []
        self._built_for, self._share = (gains.bandwidth, gains.linear_zone), gains.share
        scales = np.full(self._count, gains.bandwidth / self._nominal) * gains.share
        for joint, scale in enumerate(scales.tolist()):
            stiffness, damping, slope = self._surfaces[joint]
            surface = Surface(stiffness * scale**2, damping * scale, slope * scale)
            feedback, units = self._feedbacks[joint].scaled(scale), np.eye(len(self._signals))
            matrices.append(self._advance(feedback, surface, self._inertia[joint], units))
            # The surface asks for a speed of terminal(e) stiffness / damping. Beyond this error,
            # following it would take more than half of the braking that the limit allows.
            share = max(surface.damping**2 / (4 * surface.stiffness), 0.5)
            zones.append(min(share * self._braking[joint] / surface.stiffness, gains.linear_zone))
        self._matrix, self._zones = np.stack(matrices, axis=-1), np.array(zones)
        self._smallest_zone = min(*zones, math.pi)

    def _advance(
        self, feedback: Feedback, surface: Surface, inertia: float, signals: Array
    ) -> Array:
        """One joint's sample, in efforts: its next states, then σ and the feedback."""
        load, smooth, *memory, error, moved, speed, cut = signals
        period, (stiffness, damping, slope) = self._period, surface
        load = load + slope * (damping * moved + period * (stiffness * error + cut))
        raw = feedback.derivative * speed + stiffness * error + load
        effort = raw + math.exp(-feedback.cutoff * period) * (smooth - raw)
        states = [load, effort]
        notches = (*feedback.notches, *[NO_NOTCH] * self._notches)
        for notch, first, second in zip(notches, memory[::2], memory[1::2], strict=False):
            b0, b1, b2, a1, a2 = notch.coefficients(period)
            into, effort = effort, b0 * effort + first
            states += [b1 * into - a1 * effort + second, b2 * into - a2 * effort]
        return np.array([*states, (speed + load / slope) / inertia, -effort])
