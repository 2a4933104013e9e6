"""From stamped states and commands to the disturbance's impulses, and the breaks between them."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from erdo_ros.arrays import Array, as_vector, is_usable
from erdo_ros.config import Config
from erdo_ros.models import Model, build_model
from erdo_ros.observer.regressor import Impulse, build_regressor, count_differences
from erdo_ros.sensing import Sample, Sensing
from erdo_ros.timing import HeldSignal, SampleClock, Tick


class Break(NamedTuple):
    """The next impulse will not follow on from the last.

    Attributes:
        gap: the seconds without impulses; infinite at the start, and where the stamps start again.
        angle: the joints' unwrapped position at `time`; None where there are no joints.
        shift: how far their zero has just moved; None if none has.
    """

    time: float
    gap: float
    angle: Array | None
    shift: Array | None


class ImpulseMeter:
    """The half of an observer that learns nothing, and so may run ahead of the other half.

    `closes_loop` says that the estimate acts on the joints. Without it and with no `command.delay`,
    the input is taken for an effort that was measured with the state.

    Attributes:
        impulse: the raw integral of the disturbance that the newest sample completed, if any.
        is_dropped: whether the newest sample was unusable or out of order.
        clock: counts dropped samples and restarts, and knows the typical period.
        sensing: the front end, which lets through only fresh, well-timed and sane samples.
    """

    def __init__(
        self, config: Config, model: Model | None = None, closes_loop: bool = False
    ) -> None:
        self.config = config
        self.model = model or build_model(config)
        self.clock = SampleClock(config.state.timeout)
        self.sensing = Sensing(config, self.model)
        self.impulse: Impulse | None = None
        self.is_dropped = False
        self._sample: Sample | None = None
        self._size = len(self.model.measured_fields)
        self._commands = HeldSignal(np.zeros(len(self.model.joints)))
        self._regressor = build_regressor(
            self.model,
            self._commands,
            differences=count_differences(config, self.model),
            is_command=closes_loop or config.command.delay > 0,
        )

    def measure(self, t: float, x: ArrayLike) -> Impulse | Break | None:
        """Take the state x stamped t. A sample that is stale, wild or out of order gives None."""
        self.impulse, self.is_dropped = None, False
        self._sample = self.sensing.read(float(t), as_vector("x", x, self._size), self._sample)
        t, state, is_fresh, shift, usable = self._sample
        if not is_fresh:
            return None
        previous = self.clock.time
        tick = self.clock.advance(t, usable)
        if tick is Tick.DROP:
            self.is_dropped = True
            return None
        if shift is not None:
            tick = Tick.RESUME
        if tick is Tick.STEP:
            impulse = self._regressor.step(previous, t, state)
            if impulse is None or is_usable(impulse.value):
                self.impulse = impulse
                return impulse
            tick = Tick.RESUME  # the model has no value at this state
        self._regressor.start(state)
        gap = t - previous if tick is Tick.RESUME else math.inf
        return Break(t, gap, self._regressor.angle, shift)

    def record_command(self, t: float, u: ArrayLike) -> None:
        """The command u answers the sample stamped t, and acts from `command.delay` later."""
        command = as_vector("u", u, len(self.model.joints))
        if math.isfinite(t) and is_usable(command):
            t -= self.sensing.lag
            self.sensing.record_command(t, command)
            self._commands.hold(t + self.config.command.delay, command)

    def rezero(self, offset: ArrayLike) -> None:
        """Announce that the positions are about to step by `offset` with no motion (homing)."""
        self.sensing.rezero(offset)
