"""The sliding-mode law for joints that are modelled as rigid, with its classical estimate."""

import math

import numpy as np

from erdo_ros.arrays import Array, clip
from erdo_ros.config import Config
from erdo_ros.control.cancellation.calm import Calm
from erdo_ros.control.cancellation.forecast import Forecast
from erdo_ros.control.gains import Gains
from erdo_ros.control.prediction import DriveSlope
from erdo_ros.control.sliding.linear import LinearPart, Out
from erdo_ros.control.sliding.surface import REACHING_BANDWIDTHS, SlidingLaw
from erdo_ros.models import Mechanism, Model
from erdo_ros.timing import SampleClock


class JointLaw(SlidingLaw):
    """Inverse dynamics at the middle of the hold, plus the load, less the learned part.

    The hold is the interval in which the command will act. The load is the classical estimate of
    what the learned part leaves, so all feedback is here: a dead observer leaves the classical
    loop. With `exosystem: matrix` the observer has the load too, and ours only stands in.
    """

    def __init__(self, config: Config, model: Model, forecast: Forecast, gains: Gains) -> None:
        super().__init__(config, model, forecast, gains)
        assert isinstance(model, Mechanism)
        # Coulomb friction is fed forward by the reference's velocity. By the measured one it is
        # positive feedback, under which a joint that sticks never comes to rest.
        self._rubbing = model if model.coulomb.any() else None
        self._smooth = model.without_coulomb()
        self._count = len(model.joints)
        self._stands_in = config.observer.kind(model) == "matrix"
        self._linear = LinearPart(config, model, gains)
        self._calm = Calm(gains) if model.derives_velocity else None
        self._slope: DriveSlope | None = None
        self._load = self._learned = np.zeros(self._count)
        self._acting: Array | None = None
        self._is_new = True

    def command(
        self, clock: SampleClock, x: Array, x_d: Array, xdot_d: Array, last_command: Array
    ) -> Array:
        model, linear, t, hold = self._smooth, self._linear, clock.time, clock.period
        wanted_drive = xdot_d[self._count :]
        if self._slope is None:
            self._slope = DriveSlope(wanted_drive)
        slope = self._slope.ahead(wanted_drive, clock.step, self._delay + 0.5 * hold)
        rows = linear.advance(clock, x, x_d, wanted_drive, slope, self.sliding)
        self.sigma = rows[Out.SIGMA]
        self._advance_gain(t, x)
        if not linear.holds_for(rows, self._gains.linear_zone, self.gain):
            linear.replace_feedback(rows, self._feedback(rows[Out.ERRORS], linear.poles))

        position, velocity = rows[Out.POSITION], rows[Out.VELOCITY]
        start = t + self._delay
        if self._stands_in and self._forecast.weight == 1.0:
            self._load = self._load * math.exp(-self._gains.observer_bandwidth * clock.step)
        else:
            self._load = self._load - model.momentum(position, rows[Out.BIAS_CHANGE])
        if self._calm and any(self._learned.tolist()):
            linear.calm_share = self._calm.watch(rows[Out.SAG], clock.step)
        self._learned = self._forecast.learned_mean(
            start, start + hold, rows[Out.FIRST_POSITION], velocity
        )
        cancelled = self._learned
        if self._rubbing:
            cancelled = cancelled - self._rubbing.coulomb_friction(rows[Out.WANTED_VELOCITY])
        if self._is_new:
            self._find_load(rows, cancelled)
        self.feedback = self._load - model.momentum(position, rows[Out.FEEDBACK])
        self._time, self._rows, self._added = t, rows, self._load - cancelled
        self._measured, self._wanted = x.reshape(-1, self._count), x_d.reshape(2, -1)
        return model.effort(position, velocity, rows[Out.DRIVE]) + self._added

    def sent(self, u: Array, changed: bool) -> None:
        rows = self._rows
        if changed:
            position, velocity = rows[Out.POSITION], rows[Out.VELOCITY]
            rows[Out.DRIVE] = self._smooth.acceleration(position, velocity, u - self._added)
        self._linear.record(self._time, rows)

    @property
    def crossovers(self) -> list[float]:
        """Near zero error the law is a PID, and this is its derivative gain over the inertia."""
        gains = self._gains
        crossover = (2.0 + REACHING_BANDWIDTHS) * gains.bandwidth + gains.observer_bandwidth
        return [crossover] * self._count

    @property
    def load(self) -> Array:
        reaching = clip(self._linear.poles.slope * self.sigma, self.gain)
        return self._load - self._smooth.momentum(self._measured[0], reaching)

    def set_load(self, joint: int, effort: float) -> None:
        others = np.arange(self._count) != joint
        self._load, self.sigma = np.where(others, self._load, effort), others * self.sigma
        self._linear.clear_sigma(joint)

    def take_over(self, command: Array) -> None:
        self._acting = command

    def shift(self, offset: Array) -> None:
        self._linear.shift(offset)

    def interrupt(self) -> bool:
        self._slope = None
        self._linear.restart()
        if self._calm:
            self._calm.restart()
        return super().interrupt()

    def _find_load(self, rows: Array, cancelled: Array) -> None:
        """Start the classical estimate at the load that the acting command holds."""
        self._is_new, seen = False, -self._forecast.bias
        if self._acting is None:
            self._load = seen
            return
        position, velocity = rows[Out.POSITION], rows[Out.VELOCITY]
        load = self._acting - self._smooth.effort(position, velocity, 0.0 * velocity) + cancelled
        if self._forecast.rank_condition:  # an observer that roughly agrees knows it better
            whole = load - self._learned
            load = np.where(np.abs(seen - load) < 0.5 * np.abs(whole), seen, load)
        self._load = load
