"""The integral terminal sliding-mode law, for a sampled plant with delay, noise and limits."""

import math

import numpy as np

from erdo_ros.arrays import Array, clip
from erdo_ros.config import Config
from erdo_ros.control.forecast import Forecast
from erdo_ros.control.gains import Gains
from erdo_ros.control.inversion import Motion, build_inversion
from erdo_ros.control.law import Law
from erdo_ros.control.prediction import MotionPredictor, ReferencePredictor
from erdo_ros.models import Model
from erdo_ros.timing import SampleClock

_REACHING_BANDWIDTHS = 0.5  # the slope of sign(σ) near zero, in controller bandwidths
_LINEAR_SHARE = 0.5  # of the gain, which remains however large the error


class SlidingLaw(Law):
    """drive = reference drive - terminal(error) - k(t) sign(σ), with an implicit sign.

    σ is the paper's e + ∫ terminal(e), with e' in place of e for a model of order 2. It is kept
    as the integral of the drive that nobody commanded, less the reaching term. That is the same
    quantity, except that neither a limit nor a jump in the reference can wind it up.
    """

    def __init__(self, config: Config, model: Model, forecast: Forecast, gains: Gains) -> None:
        super().__init__(config, model, forecast, gains)
        self._inversion = build_inversion(model, forecast)
        self._predictors: tuple[MotionPredictor, ReferencePredictor] | None = None
        self._switch_time = self._size_at_switch = 0.0
        self._velocity_ratio = config.observer.velocity_ratio
        self._underactuated = len(model.tracked) > len(model.joints)

    def command(
        self, clock: SampleClock, x: Array, x_d: Array, xdot_d: Array, last_command: Array
    ) -> Array:
        t, step, hold = clock.time, clock.step, clock.period
        measured = self._inversion.motion(t, x)
        wanted, wanted_drive = self._inversion.reference(x_d, xdot_d)
        if self._predictors is None:
            self._predictors = self._start(measured, wanted, wanted_drive)
            plant, reference = self._predictors
        else:
            plant, reference = self._predictors
            surprise = plant.correct(
                t, step, measured, self._velocity_ratio * self._gains.bandwidth
            )
            if self.sliding:
                decay = math.exp(-_REACHING_BANDWIDTHS * self._gains.bandwidth * step)
                self.sigma = decay * self.sigma + surprise
        if not self.sliding and self._forecast.rank_condition:
            self._switch(t, x, plant.motion)

        motion = plant.ahead(t)
        target, drive = reference.ahead(wanted, wanted_drive, step, hold)
        self._drive = drive - self._feedback(motion - target, t, hold)
        self._time, self._measured, self._wanted = t, measured, wanted
        return self._inversion.command(t + self._delay, hold, motion, self._drive, last_command)

    def sent(self, u: Array, changed: bool) -> None:
        assert self._predictors is not None
        exact = not (changed or self._underactuated)
        self._predictors[0].record(
            self._time, self._drive if exact else self._inversion.drive_of(u)
        )

    def _start(
        self, measured: Motion, wanted: Motion, drive: Array
    ) -> tuple[MotionPredictor, ReferencePredictor]:
        if self._model.derives_velocity:
            measured = np.array((measured[0], wanted[1]))
        return (
            MotionPredictor(self._model, self._delay, measured),
            ReferencePredictor(self._model.order, self._delay, drive),
        )

    def _switch(self, t: float, x: Array, motion: Motion) -> None:
        """σ is zero here, and k(t) decays from here."""
        state = motion.ravel() if self._model.derives_velocity else x
        self.sliding, self._switch_time = True, t
        self._size_at_switch = self._filtered_size(t, state)

    def _feedback(self, errors: Motion, t: float, hold: float) -> Array:
        gains = self._gains
        # The gain that puts a sampled pole at exp(-bandwidth hold), however long the hold.
        rate = -math.expm1(-gains.bandwidth * hold) / hold
        zone = gains.linear_zone if self.sliding else math.inf
        order = self._model.order
        # No small error is a long way round, or outside its zone.
        if math.hypot(*errors.ravel().tolist()) > min(zone, rate * zone, math.pi):
            errors[0] = _terminal(
                self._model.short_way(errors[0]), zone, 1 / 2 if order == 2 else 0
            )
            errors[1:] = _terminal(errors[1:], rate * zone, 2 / 3)
        weights = (rate * rate, rate * (2.0 - 0.5 * rate * hold)) if order == 2 else (rate,)
        feedback = np.array(weights).dot(errors)
        if not self.sliding:
            return feedback
        self.gain = gains.reaching_gain(self._size_at_switch, t - self._switch_time)
        slope = -math.expm1(-_REACHING_BANDWIDTHS * gains.bandwidth * hold) / hold
        reaching = slope * self.sigma
        is_linear = math.hypot(*reaching.tolist()) <= self.gain
        return feedback + (reaching if is_linear else clip(reaching, self.gain))


def _terminal(error: Array, zone: float, power: float) -> Array:
    """The error itself inside the zone; outside, a linear part plus |error|^power sign(error).

    A power below 1 makes the gain rise as the error falls, which ends the approach in finite
    time. The zone caps that gain at what delay and noise allow.
    """
    excess = np.maximum(np.abs(error) / zone, 1.0)
    return error * (_LINEAR_SHARE + (1 - _LINEAR_SHARE) * excess ** (power - 1))
