"""An observer's two halves, each taking many samples at a call, so that each can have a core."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from erdo_ros.arrays import Array
from erdo_ros.config import Config
from erdo_ros.logs.recording import Chunk
from erdo_ros.observer import Observer
from erdo_ros.observer.meter import Break, ImpulseMeter
from erdo_ros.observer.regressor import Impulse


class Readings(NamedTuple):
    """What the meter made of some samples.

    Attributes:
        stamps: Of the samples that were not dropped. All else goes by these rows.
        times: When each was taken, which differs where stamps come in bursts.
        numbers: For each impulse its duration, time, step and lag.
        vectors: For each impulse its value, response, command and, if it has one, angle.
        others: What the rows that completed no impulse gave.
    """

    stamps: Array
    times: Array
    numbers: Array
    vectors: Array
    others: dict[int, Break | None]

    def each(self) -> Iterator[Impulse | Break | None]:
        kinds = list(self.vectors.swapaxes(0, 1))
        value, response, command = kinds[:3] or ((), (), ())
        angle = kinds[3] if len(kinds) > 3 else [None] * len(value)
        duration, time, step, lag = self.numbers.T.tolist()
        impulses = map(Impulse, value, duration, time, step, response, command, angle, lag)
        for row in range(len(self.stamps)):
            yield self.others[row] if row in self.others else next(impulses)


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
    rank_condition: bool = False


def measure(meter: ImpulseMeter, chunk: Chunk) -> tuple[Readings, np.ndarray]:
    """The readings, and for each of the chunk's samples whether it is among them."""
    kept, numbers = np.ones(len(chunk.time), bool), []
    times: list[float] = []
    vectors: list[Array] = []
    others: dict[int, Break | None] = {}
    for row, (stamp, x, inputs) in enumerate(chunk.samples()):
        reading = meter.measure(stamp, x)
        for issued, command in inputs:
            meter.record_command(issued, command)
        if isinstance(reading, Impulse):
            value, duration, time, step, response, command, angle, lag = reading
            numbers.append((duration, time, step, lag))
            vectors += value, response, command
            if angle is not None:
                vectors.append(angle)
        elif meter.is_dropped:
            kept[row] = False
            continue
        else:
            others[len(times)] = reading
        times.append(stamp - meter.sensing.lag)
    shape = (len(numbers), len(vectors) // max(len(numbers), 1), len(meter.model.channels))
    table = np.concatenate(vectors or [np.zeros(0)]).reshape(shape)
    stamps = chunk.time[kept]
    return Readings(stamps, np.array(times), np.reshape(numbers, (-1, 4)), table, others), kept


class Learning:
    """The half that learns. A prediction is for the `period` that begins `delay` after a sample."""

    def __init__(self, config: Config, delay: float, period: float) -> None:
        self._observer, self._delay, self._period = Observer(config), delay, period

    def __call__(self, readings: Readings, elapsed: float) -> tuple[Array, Array, Checkpoint]:
        """Each row's estimate and prediction, and what has been learned after the last."""
        observer = self._observer
        starts = readings.times + self._delay
        now, ahead = observer.take_many(readings.stamps, readings.each(), starts, self._period)
        newest = observer.estimate
        checkpoint = Checkpoint(
            elapsed,
            newest.frequencies,
            newest.amplitudes,
            newest.orders,
            newest.S if observer.kind == "matrix" else None,
            float(observer.min_eigenvalue),
            bool(newest.rank_condition),
        )
        return now, ahead, checkpoint
