"""What is added to a reference to make a drive's set point: its lag, and the learned tones."""

import numpy as np

from erdo_ros.arrays import Array, clip, is_usable
from erdo_ros.config import Config, per_joint
from erdo_ros.config.reference import DEFAULT_VELOCITY
from erdo_ros.control.cancellation.forecast import Forecast
from erdo_ros.models import Model
from erdo_ros.models.compliance import Compliance, find_compliance, follows
from erdo_ros.models.response import Response, read_responses
from erdo_ros.timing import SampleClock

_TRIM_TIME, _TRIM_LAGS = 1.0, 10.0  # the trim's time constant: so many s, plus so many lags
_MOST_TRIM = 0.5  # of the measured lag and a period
_SLOW_CROSSING = 1.0  # s; a joint that takes longer to cross `max_correction` shows little lag


def inverse_series(response: Response) -> tuple[float, float]:
    """a and b of G(0) / G(s) = 1 + a s + b s² + ...; 0 for a plant that does not follow."""
    if not follows(response):
        return 0.0, 0.0
    poles, residues = response.all_modes()
    level, slope, curve = (-(residues / poles**power).sum().real for power in (1, 2, 3))
    level += response.direct
    return -slope / level, (slope / level) ** 2 - curve / level


class _Compliances:
    """Each joint's `Compliance`, by the trapezoidal rule, which bears uneven steps."""

    def __init__(self, found: list[Compliance | None]) -> None:
        self._has_one = np.array([each is not None for each in found])
        self._is_needed = bool(self._has_one.any())
        self._rate, damping = np.array([each or (0.0, 0.0) for each in found]).T
        self._width = 2 * damping
        self.reset()

    def reset(self) -> None:
        self._band = self._low = 0.0 * self._rate

    def advance(self, load: Array, step: float) -> Array:
        if not self._is_needed:
            return load
        turn = self._rate * (step / 2)
        band = (self._band + turn * (load - self._low)) / (1 + turn * (self._width + turn))
        self._band, self._low = 2 * band - self._band, self._low + 2 * turn * band
        return np.where(self._has_one, self._width * band, load)


class Correction:
    """The correction, faded in, within `controller.max_correction` and the speed limits.

    Attributes:
        value: The newest, in rad.
        is_limited: Whether a limit changed it.
        follows: For each joint, whether it comes to rest at its set point, as a mount does not.
    """

    def __init__(self, config: Config, model: Model, forecast: Forecast) -> None:
        self._model, self._forecast = model, forecast
        responses = read_responses(config, len(model.joints))
        self.follows = np.array(list(map(follows, responses)))
        self._slope, self._curve = np.array(list(map(inverse_series, responses))).T
        self._compliances = _Compliances(list(map(find_compliance, responses)))
        self._trim = self._speed_power = np.zeros(len(responses))
        self.retune(config)
        self.reset()

    def retune(self, config: Config) -> None:
        self._config, joints = config, self._model.joints
        self.most = np.array(config.controller.max_correction)
        speed = per_joint("reference.max_velocity", config.reference.max_velocity, joints, np.inf)
        if not config.reference.max_velocity:  # the default is in rad/s, and a mount's unit is not
            speed[self.follows] = DEFAULT_VELOCITY
        rate = per_joint("command.rate_limit", config.command.rate_limit, joints, np.inf)
        self.speed = np.minimum(speed, rate)

    def reset(self) -> None:
        self.value: Array = np.zeros(len(self.follows))
        self.is_limited, self._weight = False, 0.0
        self._is_free = self.follows
        self._compliances.reset()

    def lag(self, period: float) -> Array:
        """How long each joint trails a steadily moving set point, in s."""
        return self.follows * (self._config.command.delay + period / 2 + self._slope + self._trim)

    def trim_lag(self, clock: SampleClock, error: Array, velocity: Array) -> None:
        """Move the lag that is fed forward against the error that goes with the speed.

        A measurement knows the lag to a few percent, and a network's part of it changes. This is
        an integrator that acts only while the reference moves, far below the drive's bandwidth.
        """
        if self._weight < 1.0 or not any(velocity.tolist()):
            return
        measured = np.abs(self.lag(clock.period) - self._trim)
        share = clock.step / (_TRIM_TIME + _TRIM_LAGS * measured)
        # Against the recent top speed, so that friction at a reversal does not pass for lag.
        self._speed_power = np.maximum(velocity**2, (1 - share / 2) * self._speed_power)
        change = share * error * velocity / (self._speed_power + (self.most / _SLOW_CROSSING) ** 2)
        change *= self._is_free & (np.abs(error) < self.most)  # or something else is the cause
        self._trim = clip(self._trim - change, _MOST_TRIM * (measured + clock.period))

    def advance(
        self, clock: SampleClock, position: Array, motion: Array, moved: Array, room: Array
    ) -> Array:
        """The correction for the clock's newest sample.

        Args:
            clock: Knows the sample's stamp.
            position: The measured positions.
            motion: Rows of the reference's velocity and acceleration.
            moved: How far the reference has moved since the last sample.
            room: Rows of the least and the most that the position limits allow.
        """
        if not self._config.response.is_measured:
            return self.value
        self._weight = min(self._weight + clock.step / self._config.controller.fade_time, 1.0)
        wanted = self._weight * self._wanted(clock, position, *motion)
        if not is_usable(wanted):
            wanted = self.value
        # The set point keeps to the speed limit, or at least is no faster than the reference.
        reach = self.speed * clock.step
        back, on = np.clip(-reach - moved, -reach, 0.0), np.clip(reach - moved, 0.0, reach)
        value = np.minimum(np.maximum(wanted, self.value + back), self.value + on)
        self.value = np.minimum(np.maximum(clip(value, self.most), room[0]), room[1])
        self._is_free = self.value == wanted
        self.is_limited = not all(self._is_free.tolist())
        return self.value

    def _wanted(
        self, clock: SampleClock, position: Array, velocity: Array, acceleration: Array
    ) -> Array:
        # The inverse of the delay, the hold and G, to the second power of s.
        delay, period = self._config.command.delay, clock.period
        late = delay + period / 2
        curve = self.follows * (late**2 / 2 + late * self._slope + self._curve)
        lead = self.lag(period) * velocity + curve * acceleration
        start, gained = clock.time + delay, delay * acceleration
        position = position + delay * (velocity + gained / 2)
        load = self._forecast.learned_mean(start, start + period, position, velocity + gained)
        return lead - (self._compliances.advance(load, clock.step) if is_usable(load) else load)
