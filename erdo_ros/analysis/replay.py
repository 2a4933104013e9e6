"""A recording, sample by sample, through the configured observer and the classical one."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from erdo_ros.analysis.comparison import Comparer
from erdo_ros.analysis.estimates import Estimates
from erdo_ros.analysis.sensors import GAP_PERIODS
from erdo_ros.analysis.stages import Checkpoint, Learning, Readings, measure
from erdo_ros.analysis.worker import in_order
from erdo_ros.arrays import Array
from erdo_ros.config import Config
from erdo_ros.logs.progress import progress_bar
from erdo_ros.logs.recording import Recording
from erdo_ros.observer.meter import Break, ImpulseMeter
from erdo_ros.observer.periodic.classical import ClassicalObserver
from erdo_ros.observer.regressor import count_differences

_CHUNK_ROWS = 2000
_MAX_CHECKPOINTS = 500


class _Measured(NamedTuple):
    """A chunk that waits for the learner. `kept` says which of its `stamps` were not dropped."""

    stamps: Array
    kept: np.ndarray
    readings: Readings
    elapsed: Array
    longest_step: float


@dataclass
class Replay:
    """Runs both observers and keeps what they give, on disk where it is long.

    Attributes:
        period: The recording's usual step, in seconds.
        delay: Seconds from a sample until the cancellation predicted at it would act.
        estimates: The causal estimate at every sample, with the sample's stamp.
        comparison: Once it has run: the disturbance beside both observers' predictions.
        checkpoints: The learning's progress, evenly spread and ending with the last sample.
        elapsed: Seconds since the first sample. It goes on rising when the stamps start again.
    """

    config: Config
    period: float
    delay: float
    elapsed: float = 0.0
    checkpoints: list[Checkpoint] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.meter = ImpulseMeter(self.config)
        channels = self.meter.model.channels
        self.differences = count_differences(self.config, self.meter.model)
        self._classical = ClassicalObserver(len(channels), self.differences, self.config.observer)
        self.estimates = Estimates(channels)
        self._comparer = Comparer(channels, self.period, self.delay)
        self._stamp, self._estimate = math.inf, np.zeros(len(channels))

    def run(self, recording: Recording, progress: bool = False, apart: bool = False) -> None:
        """With `apart`, the learning runs in a second process. The results are the same."""
        stride = max(1, len(recording) // _MAX_CHECKPOINTS)
        every = math.ceil(stride / _CHUNK_ROWS)
        learning = partial(Learning, self.config, self.delay, self.period)
        results = in_order(learning, self._measure(recording, stride // every), apart)
        with progress_bar("Replaying", len(recording), " samples", progress) as bar:
            for count, (measured, (estimates, predictions, checkpoint)) in enumerate(results):
                self._keep_estimates(measured, estimates)
                self._compare(measured, predictions)
                if count % every == 0 or len(self.estimates) == len(recording):
                    self.checkpoints.append(checkpoint)
                bar.update(len(measured.stamps))
        self.comparison = self._comparer.finish()

    def _measure(
        self, recording: Recording, rows: int
    ) -> Iterator[tuple[_Measured, tuple[Readings, float]]]:
        for chunk in recording.chunks(rows):
            readings, kept = measure(self.meter, chunk)
            steps = np.diff(readings.stamps, prepend=self._stamp).clip(min=0)
            elapsed = self.elapsed + np.cumsum(steps)
            if len(elapsed):
                self._stamp, self.elapsed = readings.stamps[-1], float(elapsed[-1])
            # Where readings are held, the fresh ones come more slowly than the rows.
            longest = GAP_PERIODS * self.period * self.meter.sensing.hold
            yield _Measured(chunk.time, kept, readings, elapsed, longest), (readings, self.elapsed)

    def _keep_estimates(self, measured: _Measured, estimates: Array) -> None:
        """A dropped sample repeats the estimate before it."""
        rows = np.vstack([self._estimate, estimates])[np.cumsum(measured.kept)]
        self.estimates.append(measured.stamps, rows)
        self._estimate = rows[-1]

    def _compare(self, measured: _Measured, predictions: Array) -> None:
        readings = measured.readings
        rows = np.delete(np.arange(len(readings.stamps)), list(readings.others))
        breaks = [row for row, other in readings.others.items() if isinstance(other, Break)]
        restarts = np.searchsorted(rows, breaks).tolist()
        if len(rows):
            values, (durations, times, steps, lags) = readings.vectors[:, 0], readings.numbers.T
            baselines = self._classical_estimates(values, durations, steps, set(restarts))
            lags = lags + readings.times[rows] - times - durations / 2
            table = np.column_stack([steps, lags, values, predictions[rows], baselines])
            scored = steps <= measured.longest_step
            self._comparer.add(measured.elapsed[rows][scored], table[scored])
        if len(rows) in restarts:
            self._classical.restart()

    def _classical_estimates(
        self, impulses: Array, durations: Array, steps: Array, restarts: set[int]
    ) -> Array:
        classical, biases = self._classical, []
        each = zip(impulses, durations.tolist(), steps.tolist(), strict=True)
        for index, (impulse, duration, step) in enumerate(each):
            if index in restarts:
                classical.restart()
            classical.correct(impulse - duration * classical.bias, step)
            biases.append(classical.bias)
        return np.concatenate(biases).reshape(impulses.shape)
