"""Measure a robot and design its feedback, one sample at a time, with no ROS."""

import math
import os
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from erdo_ros.arrays import Array, as_vector
from erdo_ros.config import Config, per_joint
from erdo_ros.control.commander import Commander
from erdo_ros.control.position_limits import PositionLimits
from erdo_ros.errors import ConfigError, SampleError, TuningError
from erdo_ros.models import Mechanism, build_model
from erdo_ros.sensing import Sensing
from erdo_ros.timing import RESTART_RUN, SampleClock, Tick
from erdo_ros.tuning.efforts import Efforts
from erdo_ros.tuning.experiment import Experiment, duration
from erdo_ros.tuning.files import write_files
from erdo_ros.tuning.parameter_file import parameter_file
from erdo_ros.tuning.result import Tuning, conclude
from erdo_ros.tuning.set_points import SetPoints

SIMULATED_TRAVEL = 0.3
"""In rad, where a file with a `plant` section sets no `tune.travel`."""

_LEAST_ROOM = 0.25  # of the travel; a joint nearer than this to a position limit is not tuned


class Tuner:
    """Call `step` with each state until `done`, and then `save`.

    Attributes:
        done: Whether the motion is over. From then on `step` gives the safe command.
        failure: Why it ended early; None while it has not.
        travel: How far each joint may go from its start, in rad.
        duration: About how long the motion takes, in s.
    """

    def __init__(self, config: Config) -> None:
        model = build_model(config)
        if not isinstance(model, Mechanism):
            raise ConfigError(f"tuning needs model.type axes or urdf, not {config.model.type}")
        if not (config.tune.travel or config.simulated):
            raise ConfigError(
                "tune.travel is not set. Give the furthest that each of "
                f"{', '.join(model.joints)} may go to either side, in rad"
            )
        self.config, self.model = config, model
        self.travel = per_joint("tune.travel", config.tune.travel, model.joints, SIMULATED_TRAVEL)
        is_coupled = config.model.type == "urdf" and not model.takes_positions
        self.duration = duration(len(model.joints) if is_coupled else 1)
        self.done = False
        self.failure: str | None = None
        self._sensing, self._clock = Sensing(config, model), SampleClock(config.state.timeout)
        self._safe = None if model.takes_positions else Commander(config, model)
        self._experiment: Experiment | None = None
        self._result: Tuning | None = None
        self._last: Array | None = None
        self._began = self._skipped = 0.0
        self._start = self._offset = np.zeros(len(model.joints))

    @property
    def progress(self) -> float:
        """From 0 to 1."""
        if self.done and self.failure is None:
            return 1.0
        return min(self._experiment.time / self.duration, 0.99) if self._experiment else 0.0

    @property
    def excursion(self) -> float:
        """The largest share of its travel at which a joint is now."""
        return float(np.max(np.abs(self._offset) / self.travel))

    def step(self, t: float, x: ArrayLike) -> Array:
        """The command for the state x stamped t, which are as for `Loop.step`.

        It is finite and within the limits, and the tuner assumes that it is applied.
        """
        state = as_vector("x", x, len(self.model.measured_fields))
        if not self.done:
            try:
                u = self._advance(float(t), state)
            except TuningError as error:
                self.stop(str(error))
            else:
                if u is not None and not self.done:
                    return u.copy()
        return self.safe_command(state)

    def stop(self, cause: str) -> None:
        """End the motion early. Nothing can be saved then."""
        if not self.done:
            self.done, self.failure = True, cause

    def safe_command(self, x: ArrayLike | None = None) -> Array:
        """As the controller's. With set points it is the last one, or else the positions in x.

        Raises:
            SampleError: Neither is known. Send nothing then: any value would move the robot.
        """
        if self._safe is not None:
            return self._safe.safe_command(x)
        if self._last is None and x is not None:
            position = np.asarray(x, dtype=float)[: len(self._start)]
            self._last = position.copy() if np.isfinite(position).all() else None
        if self._last is None:
            raise SampleError("there is no set point to hold before the robot's position is known")
        return self._last.copy()

    @property
    def result(self) -> Tuning:
        """What was found and designed. The first call takes a second or two for each joint.

        Raises:
            TuningError: The motion is not over, it ended early, or the measurement is too poor.
        """
        if self.failure is not None:
            raise TuningError(self.failure)
        if not self.done or self._experiment is None:
            raise TuningError(f"tuning is only {self.progress:.0%} done; call step until it is")
        if self._result is None:
            self._result = conclude(self.config, self.model, self._experiment)
        return self._result

    def save(
        self, path: str | os.PathLike[str], page: str | os.PathLike[str] | None = None
    ) -> None:
        """Write the tuned parameter file, and the page if it has a path: both whole, or neither."""
        texts = {Path(path): parameter_file(self.result)}
        if page is not None:
            from erdo_ros.tuning.page import render_page  # plotly is slow to import

            texts[Path(page)] = render_page(self.result, Path(path).name)
        write_files(texts)

    def _advance(self, t: float, state: Array) -> Array | None:
        """The command; None while there has been no usable sample."""
        sample, clock = self._sensing.read(t, state), self._clock
        tick = clock.advance(sample.time, sample.is_usable) if sample.is_fresh else Tick.DROP
        if tick is Tick.DROP:
            return self._skip(t)
        position, self._skipped = state[: len(self._start)], 0
        if self._experiment is None:
            self._began, self._start = sample.time, position
            self._experiment = self._begin(position)
        elif tick is Tick.RESTART:
            raise TuningError("the states' stamps started again")
        elif tick is Tick.RESUME:
            silence = sample.time - self._began - self._experiment.time
            raise TuningError(f"no state came for {silence:.3g} s, which is over state.timeout")
        self._offset = self._offset + self.model.short_way(position - self._start - self._offset)
        self._check_travel(self._experiment)
        self._last = self._experiment.step(sample.time - self._began, self._offset)
        self._sensing.record_command(sample.time, self._last)
        self.done = self._experiment.done
        return self._last

    def _skip(self, t: float) -> Array | None:
        self._skipped += 1
        timeout, clock = self.config.state.timeout, self._clock
        is_late = self._experiment is not None and timeout < t - clock.time < math.inf
        if is_late or self._skipped > max(timeout / clock.period, RESTART_RUN):
            raise TuningError(
                "no usable state came for state.timeout: positions or stamps are not finite, "
                "or the stamps stand still"
            )
        return self._last

    def _begin(self, start: Array) -> Experiment:
        limits = PositionLimits(self.config, self.model)
        room = np.minimum(start - limits.lower, limits.upper - start)
        for joint in np.flatnonzero(room < _LEAST_ROOM * self.travel):
            raise TuningError(
                f"{self.model.joints[joint]} is at {start[joint]:.4g}, too near its limits of "
                f"{limits.lower[joint]:.4g} to {limits.upper[joint]:.4g} to move by tune.travel. "
                "Bring it further in"
            )
        self.travel = np.minimum(self.travel, room)
        kind = SetPoints if self.model.takes_positions else Efforts
        return Experiment(kind(self.config, self.model, start, self.travel))

    def _check_travel(self, experiment: Experiment) -> None:
        if not (np.abs(self._offset) > self.travel).any():
            return
        joint = int(np.argmax(np.abs(self._offset) / self.travel))
        raise TuningError(
            experiment.driver.verdict
            or experiment.driver.why_outside(joint)
            or f"{self.model.joints[joint]} left its travel of {self.travel[joint]:.3g} after "
            f"{experiment.time:.1f} s. Allow more in tune.travel, or see to what pushed it; "
            "a steady load belongs in command.safe"
        )
