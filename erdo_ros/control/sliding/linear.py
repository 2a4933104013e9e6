"""Near zero error, a sample of the joints' law is linear. So one matrix product makes it.

`_equations` is written sample by sample, as one would by hand. It is run on unit signals, which
gives the matrix. Everything is in accelerations, where all joints are alike.
"""

import math

import numpy as np

from erdo_ros.arrays import Array
from erdo_ros.config import Config
from erdo_ros.control.cancellation.calm import sagged
from erdo_ros.control.cancellation.classical import BiasGains
from erdo_ros.control.gains import Gains
from erdo_ros.control.prediction import DelayLine
from erdo_ros.control.sliding.surface import REACHING_BANDWIDTHS, Poles
from erdo_ros.models import Model
from erdo_ros.timing import SampleClock

_SAME_HOLD = 0.02
_STEPS_A_PERIOD = 8  # the gains go by the step rounded to these; the kinematics are exact
_MOST_MATRICES = 64


class Out:
    """The rows that `LinearPart.advance` returns. The states come first."""

    SIGMA, SAG, DRIVE = 0, 8, 10
    STATES, SENT, ERRORS, BOUNDED = slice(10), slice(9, 11), slice(11, 13), slice(11, 14)
    FEEDBACK, BIAS_CHANGE, WANTED_VELOCITY = 14, 15, 16
    FIRST_POSITION, POSITION, VELOCITY = 17, 18, 19  # at the hold's start, and in its middle


_SPEED, _CARRIED = 1, 3  # among the states
_SLOPE, _RATE, _SAMPLE, _ACTED, _SIGNALS = 10, 11, slice(12, 17), slice(17, 27), 27


class LinearPart:
    """The filters, σ, the classical estimate, the prediction over the delay, and the feedback.

    Attributes:
        poles: the feedback's gains at the newest sample.
        calm_share: of the classical estimate's bandwidth.
    """

    def __init__(self, config: Config, model: Model, gains: Gains) -> None:
        self._model, self._gains, self._count = model, gains, len(model.joints)
        self._delay = config.command.delay
        signals = self._signals = np.zeros((_SIGNALS, self._count))
        self._states, self._slope, self._rate = signals[Out.STATES], signals[_SLOPE], signals[_RATE]
        self._sample = signals[_SAMPLE].ravel()[self._count * model.derives_velocity :]
        self._acted = signals[_ACTED].reshape(-1, 2 * self._count)
        self._matrices: dict[int, Array] = {}
        self._built_for: tuple[float, ...] = ()
        self._share, self._hold = gains.share, math.inf
        self.poles = Poles.at(gains.bandwidth, 1e-3, 2)
        self.restart()

    def restart(self) -> None:
        """The next sample does not follow on from the last."""
        self._signals[:] = 0.0
        self._x = np.zeros(self._count)
        self._line = DelayLine(self._delay, 2 * self._count)
        self._taken, self._is_sloped, self.calm_share = 0, False, 1.0

    def advance(
        self,
        clock: SampleClock,
        x: Array,
        x_d: Array,
        wanted_drive: Array,
        slope: Array | None,
        is_sliding: bool,
    ) -> Array:
        """Take a sample. `slope` is that of the wanted drive, where it has one."""
        step, count = clock.step, self._count
        np.concatenate((x, x_d, wanted_drive), out=self._sample)
        if slope is not None or self._is_sloped:
            self._slope[:], self._is_sloped = 0.0 if slope is None else slope, slope is not None
        self._line.integrate(clock.time, step, self._acted)
        if self._model.derives_velocity:
            if self._taken:
                np.divide(self._model.short_way(x - self._x), step, out=self._rate)
            self._x = x
        if self._taken < 2:
            self._begin(x_d[count:] if self._model.derives_velocity else x[count:])
        matrix = self._matrix(step, clock.period, is_sliding)
        if matrix.ndim == 2:
            rows = matrix.dot(self._signals)
        else:
            rows = np.einsum("oij,ij->oj", matrix, self._signals)
        self._states[:] = rows[Out.STATES]
        return rows

    def holds_for(self, rows: Array, zone: float, gain: float) -> bool:
        """Whether no error is outside its zone or a long way round, and sign(σ) is linear."""
        error, rate, reaching = rows[Out.BOUNDED].tolist()
        return (
            math.hypot(*error) <= min(zone, math.pi)
            and math.hypot(*rate) <= self._least_rate * zone
            and math.hypot(*reaching) <= gain
        )

    def replace_feedback(self, rows: Array, feedback: Array) -> None:
        rows[Out.DRIVE] += rows[Out.FEEDBACK] - feedback
        rows[Out.VELOCITY] += 0.5 * self._hold * (rows[Out.FEEDBACK] - feedback)
        rows[Out.FEEDBACK] = feedback

    def record(self, t: float, rows: Array) -> None:
        """This drive, under this classical estimate, answers the sample stamped t."""
        self._line.append(t, rows[Out.SENT].ravel())

    def shift(self, offset: Array) -> None:
        self._x = self._x + offset

    def clear_sigma(self, joint: int) -> None:
        self._states[Out.SIGMA, joint] = 0.0

    def _begin(self, speed: Array) -> None:
        """Positions tell a speed from the second sample on, and a change of it from the third."""
        if not self._taken:
            self._states[_SPEED] = self._rate[:] = speed
        self._states[_CARRIED] = self._rate - self._acted[1, self._count :]
        self._taken += 1

    def _matrix(self, step: float, hold: float, is_sliding: bool) -> Array:
        gains = self._gains
        wanted = (gains.bandwidth, gains.observer_bandwidth, self.calm_share, is_sliding)
        is_built = wanted == self._built_for and gains.share is self._share
        if not (is_built and abs(hold - self._hold) <= _SAME_HOLD * hold):
            self._built_for, self._share, self._hold, self._matrices = wanted, gains.share, hold, {}
            self.poles = Poles.at(gains.bandwidth * gains.share, hold, 2)
            self._least_rate = float(np.min(self.poles.rate))
        length = round(_STEPS_A_PERIOD * step / self._hold) or 1
        if (matrix := self._matrices.get(length)) is None:
            if len(self._matrices) > _MOST_MATRICES:
                self._matrices = {}
            units = np.eye(_SIGNALS)
            if np.ndim(gains.share):  # joints that have backed off differ
                units = np.repeat(units[:, :, None], self._count, axis=2)
            step = length * self._hold / _STEPS_A_PERIOD
            matrix = self._matrices[length] = self._equations(units, step, is_sliding)
        return matrix

    def _equations(self, signals: Array, step: float, is_sliding: bool) -> Array:
        gains, delay, hold, poles = self._gains, self._delay, self._hold, self.poles
        sigma, speed, offset, carried, bias_before, *errors, push, sag, bias = signals[Out.STATES]
        first, last, wanted, wanted_speed, wanted_drive = signals[_SAMPLE]
        _, gained, _, mean_gained, bias_used, _, _, to_gain, _, to_move = signals[_ACTED]
        slope, rate, bandwidth = signals[_SLOPE], signals[_RATE], gains.bandwidth * gains.share
        is_derived = self._model.derives_velocity

        # The surprise is the integral of the acceleration that nobody commanded. The classical
        # estimate misses that, less what it has changed by since those commands were sent.
        if is_derived:
            pole = np.exp(-gains.velocity_ratio * bandwidth * step)
            miss = step * (rate - speed - mean_gained) - offset
            surprise = (1 - pole) ** 2 / step * miss
            speed, offset = speed + gained + surprise, -(pole**2) * miss
            missed = rate - mean_gained - carried + step * (0.5 * (bias_before + bias_used) - bias)
            position, carried = last, rate - mean_gained + gained
        else:
            surprise, position, speed = last - speed - gained, first, last
            missed = surprise + step * (bias_used - bias)
        sigma = is_sliding * (np.exp(-REACHING_BANDWIDTHS * bandwidth * step) * sigma + surprise)
        observer = gains.observer_bandwidth * gains.share * self.calm_share
        change, *errors = BiasGains.at(observer, gains.velocity_ratio, step, is_derived).take(
            missed, *errors
        )
        push, sag = sagged(push, sag, missed, gains.observer_bandwidth, step)

        # Plant and reference when this command begins to act, and then the feedback on those.
        position, velocity = position + offset + delay * speed + to_move, speed + to_gain
        until_hold = wanted_drive + 0.5 * delay * slope
        wanted = wanted + delay * (wanted_speed + 0.5 * delay * until_hold)
        wanted_speed = wanted_speed + delay * until_hold
        wanted_drive = wanted_drive + (delay + 0.5 * hold) * slope
        bounded = position - wanted, velocity - wanted_speed, poles.slope * sigma
        feedback = poles.weights[0] * bounded[0] + poles.weights[1] * bounded[1] + bounded[2]
        drive = wanted_drive - feedback
        states = sigma, speed, offset, carried, bias_used, *errors, push, sag, bias + change
        middle = position + 0.5 * hold * velocity, velocity + 0.5 * hold * drive
        wanted_speed = wanted_speed + 0.5 * hold * wanted_drive
        return np.array(
            [*states, drive, *bounded, feedback, change, wanted_speed, position, *middle]
        )
