"""What stands between any law and the motors: sample checks, limits and the safe command."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from erdo_ros.arrays import Array, as_vector, is_usable
from erdo_ros.config import Config, per_joint
from erdo_ros.control.cancellation.forecast import Forecast
from erdo_ros.control.gains import Gains
from erdo_ros.control.guards import Guards
from erdo_ros.models import Mechanism, Model, build_model
from erdo_ros.sensing import Sample, Sensing
from erdo_ros.timing import RESTART_RUN, SampleClock

_FADE_TIME_CONSTANTS = 5.0  # after which less than 1% of a hand-over is left


class Commander:
    """Base of `Controller` and `Assist`. Every command leaves through `_send` or `_skip`.

    Attributes:
        clock: counts dropped samples and restarts, and knows the typical period.
        sensing: the front end, which lets through only fresh, well-timed and sane samples.
        saturated: whether a limit changed the newest command.
        trip: why `step` gives the safe command until `reset`; None while it does not.
    """

    SENDS_POSITIONS = False

    def __new__(cls, config: Config | None = None, model: Model | None = None) -> Any:
        """With `command.interface: position`, the subclass that sends set points."""
        if config is not None and config.command.interface == "position":
            cls = next((kind for kind in cls.__subclasses__() if kind.SENDS_POSITIONS), cls)
        return super().__new__(cls)

    def __init__(self, config: Config, model: Model | None = None) -> None:
        self.model = model or build_model(config)
        self.clock = SampleClock(config.state.timeout)
        self.sensing = Sensing(config, self.model)
        self._sample: Sample | None = None
        self._measured_size = len(self.model.measured_fields)
        self._forecast = Forecast(config, len(self.model.channels))
        self._gains = Gains(config)
        self._guards: Guards | None = None
        if isinstance(self.model, Mechanism) and not config.controller.as_printed:
            self._guards = Guards(config, self.model, self._gains, self._forecast)
        self._take_limits(config)
        self._start_from(None)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the user should know and mend, a sentence each."""
        return self._guards.back_off.warnings if self._guards else ()

    def retune(self, config: Config) -> None:
        """Take new values of the live parameters, with no bump. New bandwidths end a back-off."""
        config.check(self.model)
        old, new = ((c.controller.bandwidth, c.observer.bandwidth) for c in (self.config, config))
        if self._guards and new != old:
            self._guards.back_off.clear()
        self._gains.aim_at(config)
        self._take_limits(config)

    def reset(self, command: ArrayLike | None = None) -> None:
        """Begin afresh, as on activation. The commands start from `command`, if it is given."""
        dropped, restarts = self.clock.dropped, self.clock.restarts
        self.clock = SampleClock(self.config.state.timeout)
        self.clock.dropped, self.clock.restarts = dropped, restarts
        self.sensing.restart()
        self._interrupt_guards()
        self._start_from(command)

    def rezero(self, offset: ArrayLike) -> None:
        """Announce that the positions are about to step by `offset` with no motion (homing)."""
        self.sensing.rezero(offset)

    def safe_command(self, x: ArrayLike | None = None) -> Array:
        """`command.safe`; with `command.safe_mode: gravity`, weight and damping at the state x."""
        model, u = self.model, self._safe
        if x is not None and self.config.command.safe_mode == "gravity":
            assert isinstance(model, Mechanism)
            state = as_vector("x", x, self._measured_size)
            count = len(model.joints)
            if is_usable(state[:count]):
                u = model.gravity(state[:count])
                if len(state) > count and is_usable(state):
                    u = u - self._safe_damping * state[count:]
        return self._within_limits(u)

    def _take_limits(self, config: Config) -> None:
        self.config = config
        command, joints = config.command, self.model.joints
        self._upper = command.limits(self.model)
        self._lower = -self._upper
        if self._guards:
            self._guards.take_limits(self._upper, self._upper)
        self._smallest_limit = float(self._upper.min())
        self._rate = per_joint("command.rate_limit", command.rate_limit, joints, np.inf)
        self._safe = per_joint("command.safe", command.safe, joints, 0.0)
        self._safe_damping = per_joint("command.safe_damping", command.safe_damping, joints, 0.0)

    def _start_from(self, command: ArrayLike | None) -> None:
        given = self._safe if command is None else as_vector("command", command, len(self._safe))
        self._last = self._within_limits(given if is_usable(given) else self._safe)
        self._awaits_handover = command is not None
        self._offset: Array | None = None
        self._offset_share = 0.0
        self._sent_at, self._skipped = math.inf, 0
        self.saturated = False
        self.trip: str | None = None

    def _interrupt_guards(self) -> None:
        if self._guards:
            self._guards.interrupt()

    def _filtering(self, feedback: Array) -> Array | None:
        """What a back-off's filters add to this feedback; None while there are none."""
        if self._guards and self._guards.back_off.is_active:
            return self._guards.back_off.correction(feedback, self.clock.period)
        return None

    def _within_limits(self, u: Array) -> Array:
        return np.minimum(np.maximum(u, self._lower), self._upper)

    def _send(self, t: float, wanted: Array) -> Array:
        """The command that may go out in place of the finite command `wanted`."""
        step = self.clock.step
        if 0.0 < t - self._sent_at < step:
            step = t - self._sent_at
        if self._awaits_handover:
            self._offset, self._offset_share = self._last - wanted, 1.0
            self._awaits_handover = False
        if self._offset is not None:
            wanted = wanted + self._offset_share * self._offset
            fade_time = self.config.controller.fade_time
            self._offset_share *= math.exp(-_FADE_TIME_CONSTANTS * step / fade_time)
            if self._offset_share < 1e-9:
                self._offset = None
        u = wanted
        if self.config.command.rate_limit:
            reach = self._rate * step
            u = np.minimum(np.maximum(u, self._last - reach), self._last + reach)
        if not math.hypot(*u.tolist()) < self._smallest_limit:  # or no joint can be at its limit
            u = self._within_limits(u)
        self._last = u
        self.sensing.record_command(t, u)
        self._sent_at, self._skipped = t, 0
        self.saturated = u is not wanted and u.tobytes() != wanted.tobytes()
        return u.copy()

    @property
    def _has_sent(self) -> bool:
        return self._sent_at < math.inf

    def _send_safe(self, x: Array) -> Array:
        self._last, self.saturated = self.safe_command(x), False
        self._sent_at, self._skipped = self.clock.time, 0
        return self._last.copy()

    def _skip(self, t: float) -> Array:
        """For a sample that gives no command: the last one, or the safe one if this goes on."""
        self._skipped += 1
        timeout = self.config.state.timeout
        # Stamps that stand still or are not numbers tell no time, so the samples are counted too.
        # A shorter run than RESTART_RUN may be the start of a clock that was set back.
        is_stuck = self._skipped > max(timeout / self.clock.period, RESTART_RUN)
        if is_stuck:
            self._last = self._safe
        return self._repeat(t)

    def _repeat(self, t: float) -> Array:
        """The last command, until it is `state.timeout` old."""
        if math.isfinite(t) and t - self._sent_at > self.config.state.timeout:
            self._last = self._safe
        return self._within_limits(self._last)
