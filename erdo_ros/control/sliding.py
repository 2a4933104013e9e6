"""The integral terminal sliding-mode law, for a sampled plant with delay, noise and limits."""

import math

import numpy as np

from erdo_ros.arrays import Array, clip
from erdo_ros.config import Config
from erdo_ros.control.compensation import build_compensation
from erdo_ros.control.forecast import Forecast
from erdo_ros.control.gains import Gains
from erdo_ros.control.inversion import Motion, build_inversion
from erdo_ros.control.law import Law
from erdo_ros.control.prediction import MotionPredictor, ReferencePredictor
from erdo_ros.models import Mechanism, Model
from erdo_ros.timing import SampleClock

_REACHING_BANDWIDTHS = 0.5  # the slope of sign(σ) near zero, in controller bandwidths
_SAME_HOLD = 1e-2
_LINEAR_SHARE = 0.5  # of the gain, which remains however large the error


class SlidingLaw(Law):
    """drive = reference drive - terminal(error) - k(t) sign(σ), with an implicit sign.

    σ is the paper's e + ∫ terminal(e), with e' in place of e for a model of order 2. It is kept
    as the integral of the drive that nobody commanded, less the reaching term. That is the same
    quantity, except that neither a limit nor a jump in the reference can wind it up.
    """

    def __init__(self, config: Config, model: Model, forecast: Forecast, gains: Gains) -> None:
        super().__init__(config, model, forecast, gains)
        # Coulomb friction is fed forward by the reference's velocity. By the measured one it is
        # positive feedback, under which a joint that sticks never comes to rest.
        self._friction: Array | None = None
        self._rubbing = model if isinstance(model, Mechanism) and model.coulomb.any() else None
        if self._rubbing:
            model = self._rubbing.without_coulomb()
        self._compensation = build_compensation(config, model, forecast, gains)
        self._inversion = build_inversion(model, self._compensation)
        self._acting: Array | None = None
        self._is_new = True
        self._predictors: tuple[MotionPredictor, ReferencePredictor] | None = None
        self._switch_time = self._size_at_switch = 0.0
        self._velocity_ratio = config.observer.velocity_ratio
        self._underactuated = len(model.tracked) > len(model.joints)
        self._mechanism = model if isinstance(model, Mechanism) else None
        self._place_poles(1e-3)

    def command(
        self, clock: SampleClock, x: Array, x_d: Array, xdot_d: Array, last_command: Array
    ) -> Array:
        t, step, hold = clock.time, clock.step, clock.period
        self._compensation.update(clock, x)
        measured = self._inversion.motion(t, x)
        wanted, wanted_drive = self._inversion.reference(x_d, xdot_d)
        if self._predictors is None:
            self._predictors = self._start(measured, wanted, wanted_drive)
            plant, reference = self._predictors
        else:
            plant, reference = self._predictors
            surprise = plant.correct(t, step, measured, self._velocity_ratio * self._bandwidth)
            if self.sliding:
                decay = math.e ** (-_REACHING_BANDWIDTHS * step * self._bandwidth)
                self.sigma = decay * self.sigma + surprise
        if not self.sliding and (self._forecast.rank_condition or not self._forecast.is_fresh):
            self._switch(t, x, plant.motion)

        motion = plant.ahead(t)
        target, drive = reference.ahead(wanted, wanted_drive, step, hold)
        if self._rubbing:
            self._friction = self._rubbing.coulomb_friction(target[1] + 0.5 * hold * drive)
        if self._is_new:
            self._find_load(t + self._delay, hold, motion, drive)
        feedback = self._feedback(motion - target, t, hold)
        self._drive = drive - feedback
        if self._mechanism:
            self.feedback = -self._compensation.bias - self._mechanism.momentum(motion[0], feedback)
        self._time, self._measured, self._wanted = t, measured, wanted
        u = self._inversion.command(t + self._delay, hold, motion, self._drive, last_command)
        return u if self._friction is None else u + self._friction

    def sent(self, u: Array, changed: bool) -> None:
        assert self._predictors is not None
        if self._friction is not None:
            u = u - self._friction
        self._compensation.sent(self._time, u)
        exact = not (changed or self._underactuated)
        self._predictors[0].record(
            self._time, self._drive if exact else self._inversion.drive_of(u)
        )

    @property
    def crossovers(self) -> list[float]:
        """Near zero error the law is a PID, and this is its derivative gain over the inertia."""
        gains = self._gains
        crossover = (2.0 + _REACHING_BANDWIDTHS) * gains.bandwidth + gains.observer_bandwidth
        return [crossover] * len(self._model.joints)

    @property
    def load(self) -> Array:
        assert self._mechanism is not None
        reaching = clip(self._slope * self.sigma, self.gain)
        return -self._compensation.bias - self._mechanism.momentum(self._measured[0], reaching)

    def set_load(self, joint: int, effort: float) -> None:
        self._compensation.set_load(joint, effort)
        self.sigma = np.where(np.arange(len(self.sigma)) == joint, 0.0, self.sigma)

    def take_over(self, command: Array) -> None:
        self._acting = command

    def interrupt(self) -> bool:
        self._predictors, self.sigma = None, np.zeros_like(self.sigma)
        self.sliding, self.gain = False, 0.0
        self._compensation.interrupt()
        return True

    def _find_load(self, start: float, hold: float, motion: Motion, drive: Array) -> None:
        """Start the classical estimate at the load that the acting command holds."""
        self._is_new, acting, model = False, self._acting, self._model
        if acting is None or not model.is_mechanism:
            self._compensation.bias = self._forecast.bias
            return
        acting = acting if self._friction is None else acting - self._friction
        end = start + hold
        needed = self._inversion.command(start, hold, motion, 0.0 * drive, acting)
        needed += self._compensation.mean(start, end, *motion)
        learned = self._forecast.learned_mean(start, end, *motion)
        load = needed - acting
        if self._forecast.rank_condition:  # an observer that roughly agrees knows it better
            seen = self._forecast.mean(start, end, *motion)
            load = np.where(np.abs(seen - load) < 0.5 * np.abs(load), seen, load)
        self._compensation.take_over(load, acting, learned)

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
        gains, order = self._gains, self._model.order
        is_placed = gains.bandwidth == self._placed_at and gains.share is self._share
        if not (is_placed and abs(hold - self._hold) <= _SAME_HOLD * hold):
            self._place_poles(hold)
        zone = gains.linear_zone if self.sliding else math.inf
        # No small error is a long way round, or outside its zone.
        if math.hypot(*errors.ravel().tolist()) > min(zone, self._least_rate * zone, math.pi):
            errors[0] = _terminal(
                self._model.short_way(errors[0]), zone, 1 / 2 if order == 2 else 0
            )
            errors[1:] = _terminal(errors[1:], self._rate * zone, 2 / 3)
        weights = self._weights
        feedback = weights.dot(errors) if weights.ndim == 1 else (weights * errors).sum(axis=0)
        if not self.sliding:
            return feedback
        self.gain = gains.reaching_gain(self._size_at_switch, t - self._switch_time)
        reaching = self._slope * self.sigma
        is_linear = math.hypot(*reaching.tolist()) <= self.gain
        return feedback + (reaching if is_linear else clip(reaching, self.gain))

    def _place_poles(self, hold: float) -> None:
        """The gains that put a sampled pole at exp(-bandwidth hold), however long the hold."""
        self._placed_at, self._share, self._hold = self._gains.bandwidth, self._gains.share, hold
        self._bandwidth = self._placed_at * self._share
        self._rate = rate = -np.expm1(-self._bandwidth * hold) / hold
        self._least_rate = float(np.min(rate))
        self._slope = -np.expm1(-_REACHING_BANDWIDTHS * self._bandwidth * hold) / hold
        second_order = (rate * rate, rate * (2.0 - 0.5 * rate * hold))
        self._weights = np.array(second_order if self._model.order == 2 else (rate,))


def _terminal(error: Array, zone: Array | float, power: float) -> Array:
    """The error itself inside the zone; outside, a linear part plus |error|^power sign(error).

    A power below 1 makes the gain rise as the error falls, which ends the approach in finite
    time. The zone caps that gain at what delay and noise allow.
    """
    excess = np.maximum(np.abs(error) / zone, 1.0)
    return error * (_LINEAR_SHARE + (1 - _LINEAR_SHARE) * excess ** (power - 1))
