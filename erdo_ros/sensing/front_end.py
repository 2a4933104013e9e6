"""One sample's way from the sensor to whoever reads it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from erdo_ros.arrays import Array, as_vector, is_usable
from erdo_ros.config import Config
from erdo_ros.errors import SampleError
from erdo_ros.models import Mechanism, Model
from erdo_ros.sensing.bursts import CROWDED, Bursts
from erdo_ros.sensing.holds import Holds
from erdo_ros.sensing.outliers import OutlierGate
from erdo_ros.timing import STEP, SampleClock, Tick


class Sample(NamedTuple):
    """A sample as it should be taken. Your own `SampleClock` still has to judge `time`.

    Attributes:
        time: the stamp or, where stamps come in bursts, the time on an even clock.
        is_fresh: false for a stale copy or a suspected outlier. Skip it, and repeat your command.
        shift: how far each joint's zero has just moved; None if none has.
        is_usable: whether every value is finite and of a size that a sensor could read.
    """

    time: float
    x: Array
    is_fresh: bool
    shift: Array | None
    is_usable: bool


class Sensing:
    """Evens out stamps that come in bursts, and marks stale copies, outliers and a new zero.

    Attributes:
        stamp: that of the newest sample in order.
        lag: that stamp less the sample's time; 0 unless stamps come in bursts.
        shifts: how often the positions' zero has moved.
        offset: how far in all, for each joint.
        skipped: samples that were not fresh.
    """

    def __init__(self, config: Config, model: Model) -> None:
        self._timeout = config.state.timeout
        self._clock = SampleClock(self._timeout)
        self._bursts = Bursts()
        self._holds = Holds(model.tracked.tolist())
        self._gate = None
        if isinstance(model, Mechanism):
            self._gate = OutlierGate(model, config.command.delay)
        self._sends_efforts = config.command.interface == "effort"
        self._newest = Sample(np.nan, np.zeros(0), False, None, False)
        self._read_at = self._passed_at = self.stamp = -np.inf
        self.lag = 0.0
        self.shifts = self.skipped = 0
        self.offset = np.zeros(len(model.tracked))

    @property
    def resolution(self) -> Array:
        """Each joint's finest change of position so far: its encoder's step, once it has crept."""
        return 0.0 * self.offset if self._gate is None else self._gate.resolution

    @property
    def hold(self) -> int:
        """The most samples for which one state is repeated; 1 where every sample is fresh."""
        return self._holds.length

    def rezero(self, offset: ArrayLike) -> None:
        """Announce that the positions are about to step by `offset` with no motion."""
        step = as_vector("offset", offset, len(self.offset))
        if self._gate is None or not is_usable(step):
            raise SampleError("rezero needs model.type axes or urdf, and a finite offset")
        self._gate.expected = step if step.any() else None

    def record_command(self, t: float, u: Array) -> None:
        """u, which will never change, answers the sample of time t. Its effect is no outlier."""
        if self._gate and self._sends_efforts:
            self._gate.commands.append((t, u))

    def restart(self) -> None:
        """The joints may be anywhere at the next sample."""
        if self._gate:
            self._gate.restart()

    def read(self, t: float, x: Array, previous: Sample | None = None) -> Sample:
        """Take the state x stamped t, which the caller will never change.

        Readers that share a front end pass the sample that they got last. Whoever comes second
        then gets the same sample again, at no cost.
        """
        newest = self._newest
        is_second = t == self._read_at and previous is not None and previous is not newest
        if not (is_second and x.tobytes() == newest.x.tobytes()):
            self._read_at, self._newest = t, self._judge(t, x)
        return self._newest

    def _judge(self, t: float, x: Array) -> Sample:
        clock, gate, usable = self._clock, self._gate, is_usable(x)
        tick = clock.advance(t, usable)
        if tick is STEP:
            time = self._bursts.time_of(t, clock.period)
        elif tick is Tick.DROP:
            return Sample(t - self.lag, x, True, None, usable)
        else:
            time, self._passed_at = t, -np.inf
            self._bursts.restart(t)
            self.restart()
        self.stamp, self.lag = t, t - time
        if (
            self._holds.is_stale(x, 0.5 * self._timeout / clock.period)
            or time - self._passed_at < CROWDED * clock.period
            or (gate and not gate.admits(time, x))
        ):
            self.skipped += 1
            return Sample(time, x, False, None, True)
        self._passed_at = time
        if gate and gate.shift is not None:
            self.shifts, self.offset = self.shifts + 1, self.offset + gate.shift
        return Sample(time, x, True, gate.shift if gate else None, True)
