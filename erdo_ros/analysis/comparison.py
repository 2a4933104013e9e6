"""The measured disturbance beside the predictions that would have been acting, at even steps."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from erdo_ros.logs.series import CHUNK_ROWS, Series


class Signal(IntEnum):
    MEASURED = 0
    LEARNED = 1
    CLASSICAL = 2
    LEFT_BY_LEARNED = 3
    LEFT_BY_CLASSICAL = 4


@dataclass(frozen=True)
class Comparison:
    """Each `Signal` of each channel, as its mean over steps of `period` seconds.

    Gaps are cut out. The series' times are seconds after the recording's first sample.
    """

    series: Series
    period: float

    def split(self, columns: np.ndarray) -> np.ndarray:
        """Rows with the series' columns, rearranged as (signal, row, channel)."""
        return columns.reshape(len(columns), len(Signal), -1).swapaxes(0, 1)

    def seconds_at(self, row: int) -> float:
        return float(self.series.read(row, row + 1)[0][0])


def compare(steps: Series, period: float, delay: float) -> Comparison:
    """Line up `Replay.steps`. A prediction acts `delay` after its sample and holds until the next.

    The signals are resampled by their integrals, which keeps every impulse whole however uneven
    the stamps are.
    """
    channels = (len(steps.names) - 2) // 3
    series = Series(steps.names[2 : 2 + channels] * len(Signal))
    lead_in = 4 * round(delay / period) + 16  # rows whose predictions still act in the next block
    clock, done = 0.0, 1  # seconds without the gaps; the grid's edges so far
    for start in range(0, len(steps), CHUNK_ROWS):
        first = max(0, start - lead_in)
        elapsed, values = steps.read(first, start + CHUNK_ROWS)
        lengths, lags, impulses, predictions = np.split(values, [1, 2, 2 + channels], axis=1)
        if not start:
            clock = lags[0, 0]  # so that even steps fall on the grid
        knots = clock - lengths[: start - first].sum() + np.cumsum(lengths)
        clock, impulse_ends = knots[-1], knots - lags[:, 0]
        edges = period * np.arange(done, int(impulse_ends[-1] / period) + 1)
        if len(edges) < 2:
            continue
        done += len(edges) - 1
        measured = _means(edges, impulse_ends, impulses[1:])
        acting = _means(edges, knots + delay, predictions[:-1] * lengths[1:])
        left = np.tile(measured, 2) - acting
        middles = np.interp(edges[1:] - period / 2, knots, elapsed)
        series.append(middles, np.hstack([measured, acting, left]))
    return Comparison(series, period)


def _means(edges: np.ndarray, knots: np.ndarray, integrals: np.ndarray) -> np.ndarray:
    """Each column's mean between successive `edges`, from its integrals between `knots`."""
    running = np.vstack([np.zeros(integrals.shape[1]), np.cumsum(integrals, axis=0)])
    at_edges = np.column_stack([np.interp(edges, knots, column) for column in running.T])
    return np.diff(at_edges, axis=0) / np.diff(edges)[:, None]
