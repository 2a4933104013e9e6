"""The sliding-mode law for x' = f(x) + g(x) u + D w."""

import math

import numpy as np

from erdo_ros.arrays import Array, least_squares
from erdo_ros.config import Config
from erdo_ros.control.cancellation.compensation import build_compensation
from erdo_ros.control.cancellation.forecast import Forecast
from erdo_ros.control.gains import Gains
from erdo_ros.control.prediction import Motion, MotionPredictor, ReferencePredictor
from erdo_ros.control.sliding.surface import REACHING_BANDWIDTHS, Poles, SlidingLaw
from erdo_ros.models import AffineModel, Model
from erdo_ros.timing import SampleClock


class AffineLaw(SlidingLaw):
    """Solves drive = free + gain u, with both terms averaged over the hold.

    The hold is the interval in which the command will act. In a model of order 2 the disturbance
    may enter the rows of the positions, where no input acts. Their rate then includes the
    estimate, and their acceleration the estimate's derivative.
    """

    def __init__(self, config: Config, model: Model, forecast: Forecast, gains: Gains) -> None:
        super().__init__(config, model, forecast, gains)
        assert isinstance(model, AffineModel)
        self._affine, self._tracked = model, model.tracked
        self._D = model.disturbance_matrix(np.zeros(len(model.state_fields)))
        self._compensation = build_compensation(config, model, forecast, gains)
        self._predictors: tuple[MotionPredictor, ReferencePredictor] | None = None
        self._is_new = True

    def command(
        self, clock: SampleClock, x: Array, x_d: Array, xdot_d: Array, last_command: Array
    ) -> Array:
        model, t, step, hold = self._affine, clock.time, clock.step, clock.period
        if self._is_new:
            self._compensation.bias, self._is_new = self._forecast.bias, False
        self._compensation.update(clock, x)
        w = self._compensation.mean(t, t)
        measured, wanted, wanted_drive = self._motions(x, w, x_d, xdot_d)
        if self._predictors is None:
            self._predictors = (
                MotionPredictor(model, self._delay, measured),
                ReferencePredictor(model.order, self._delay, wanted_drive),
            )
        else:
            surprise = self._predictors[0].correct(t, step, measured)
            if self.sliding:
                decay = math.exp(-REACHING_BANDWIDTHS * step * self._gains.bandwidth)
                self.sigma = decay * self.sigma + surprise
        self._advance_gain(t, x)

        motion = self._predictors[0].ahead(t)
        target, drive = self._predictors[1].ahead(wanted, wanted_drive, step, hold)
        poles = Poles.at(self._gains.bandwidth, hold, model.order)
        self._drive = drive - self._feedback(motion - target, poles)
        self._time, self._measured, self._wanted = t, measured, wanted
        if model.order == 1:
            self._average(motion[0], self._drive, hold, last_command)
        else:
            rate = model.rate(x, last_command, w)
            self._average(x + self._delay * rate, rate, hold, last_command)
        return least_squares(self._input_gain, self._drive - self._free)

    def sent(self, u: Array, changed: bool) -> None:
        assert self._predictors is not None
        self._compensation.sent(self._time, u)
        if changed or len(self._tracked) > len(u):
            self._drive = self._free + self._input_gain @ u
        self._predictors[0].record(self._time, self._drive)

    def interrupt(self) -> bool:
        self._predictors = None
        self._compensation.interrupt()
        return super().interrupt()

    def _motions(
        self, x: Array, w: Array, x_d: Array, xdot_d: Array
    ) -> tuple[Motion, Motion, Array]:
        """The measured motion, the wanted one, and the wanted drive."""
        model, tracked = self._affine, self._tracked
        if model.order == 1:
            return x[None], x_d[None], xdot_d
        return (
            np.array([x, model.drift(x) + self._D @ w])[:, tracked],
            np.array([x_d, xdot_d])[:, tracked],
            model.drift_slope(x_d, xdot_d[:, None])[tracked, 0],
        )

    def _average(self, first: Array, rate: Array, hold: float, last_command: Array) -> None:
        """The drive's two terms over a hold that begins in the state `first`."""
        model, mean, start = self._affine, self._compensation.mean, self._time + self._delay
        f, gain = model.step_means(first, first + hold * rate, hold, last_command)
        free = f + self._D @ mean(start, start + hold)
        if model.order == 2:
            directions = np.column_stack([free, gain])
            slopes = model.drift_slope(first + 0.5 * hold * rate, directions)[self._tracked]
            change = mean(start + hold, start + hold) - mean(start, start)
            free, gain = slopes[:, 0] + self._D[self._tracked] @ change / hold, slopes[:, 1:]
        self._free, self._input_gain = free, gain
