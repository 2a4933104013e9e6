"""A recording, sample by sample, through the configured observer and the classical one."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from erdo_ros.analysis.quality import GAP_PERIODS
from erdo_ros.config import Config
from erdo_ros.logs.progress import progress_bar
from erdo_ros.logs.recording import Chunk, Recording
from erdo_ros.logs.series import Series
from erdo_ros.observer import Estimate, Observer
from erdo_ros.observer.periodic.classical import ClassicalObserver

_CHUNK_ROWS = 2000
_MAX_CHECKPOINTS = 500


@dataclass(frozen=True)
class Checkpoint:
    """What had been learned `elapsed` seconds after the first sample.

    `matrix` is the learned S, kept only for the `matrix` exosystem.
    """

    elapsed: float
    frequencies: list[list[float]]
    amplitudes: list[list[float]]
    orders: list[list[float]]
    matrix: np.ndarray | None
    min_eigenvalue: float


@dataclass
class Replay:
    """Runs both observers and keeps what they give, on disk where it is long.

    Attributes:
        period: The recording's usual step, in seconds.
        delay: Seconds from a sample until the cancellation predicted at it would act.
        estimates: The causal estimate at every sample, with the sample's stamp.
        steps: One row for each step that measured the disturbance, timed by `elapsed`: the step's
            length, how long before the sample its impulse ends, then one value a channel for that
            impulse and for each observer's prediction.
        checkpoints: The learning's progress, evenly spread and ending with the last sample.
        elapsed: Seconds since the first sample. It goes on rising when the stamps start again.
    """

    config: Config
    channels: tuple[str, ...]
    period: float
    delay: float
    keeps_matrix: bool
    elapsed: float = 0.0
    checkpoints: list[Checkpoint] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.observer = Observer(self.config)
        differences = 1 + self.observer.model.derives_velocity
        self._classical = ClassicalObserver(len(self.channels), differences, self.config.observer)
        self.estimates = Series(self.channels)
        self.steps = Series(("length", "lag", *self.channels * 3))
        self._stamp = np.nan

    def run(self, recording: Recording, progress: bool = False) -> None:
        stride = max(1, len(recording) // _MAX_CHECKPOINTS)
        with progress_bar("Replaying", len(recording), " samples", progress) as bar:
            for chunk in recording.chunks(_CHUNK_ROWS):
                self._run_chunk(chunk, stride)
                bar.update(len(chunk.time))
        self._add_checkpoint(self.observer.estimate)

    def _run_chunk(self, chunk: Chunk, stride: int) -> None:
        observer, classical, clock = self.observer, self._classical, self.observer.clock
        estimates, steps = [], []
        for row, (stamp, x, inputs) in enumerate(chunk.samples(), chunk.start):
            dropped = clock.dropped
            estimate = observer.update(stamp, x)
            for issued, command in inputs:
                observer.record_command(issued, command)
            estimates.append(estimate)
            if clock.dropped != dropped:
                continue
            length, self._stamp = stamp - self._stamp, stamp
            self.elapsed += length if length > 0 else 0.0
            impulse = observer.impulse
            if impulse is None:
                classical.restart()
            else:
                classical.correct(impulse.value - impulse.duration * classical.bias, length)
            if impulse is not None and length <= GAP_PERIODS * self.period:
                timing = (self.elapsed, length, stamp - impulse.time - impulse.duration / 2)
                steps.append((timing, impulse.value, estimate, classical.bias))
            if row % stride == 0:
                self._add_checkpoint(estimate)
        self.estimates.append(chunk.time, _predictions(estimates, 0.0, 0.0))
        if steps:
            timings, impulses, learned, baselines = zip(*steps, strict=True)
            predictions = _predictions(learned, self.delay, self.period)
            table = np.hstack([timings, impulses, predictions, baselines])
            self.steps.append(table[:, 0], table[:, 1:])

    def _add_checkpoint(self, estimate: Estimate) -> None:
        frequencies, amplitudes, orders = (
            [[float(value) for value in channel] for channel in values]
            for values in (estimate.frequencies, estimate.amplitudes, estimate.orders)
        )
        matrix = np.array(estimate.S) if self.keeps_matrix else None
        self.checkpoints.append(
            Checkpoint(
                self.elapsed, frequencies, amplitudes, orders, matrix, self.observer.min_eigenvalue
            )
        )


def _predictions(estimates: Sequence[Estimate], delay: float, length: float) -> np.ndarray:
    """Taken for a whole chunk at once, they cost a tenth as much."""
    stamps = np.array([estimate.time for estimate in estimates])
    return estimates[0].means(estimates, stamps + delay, length)
