"""The measured disturbance beside the predictions that would have been acting, at even steps."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from erdo_ros.logs.series import Series

_BLOCK_ROWS = 4000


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


class Comparer:
    """Lines up a replay's steps. A prediction acts `delay` after its sample, until the next acts.

    The signals are resampled by their integrals, which keeps every impulse whole however uneven
    the stamps are.
    """

    def __init__(self, channels: Sequence[str], period: float, delay: float) -> None:
        self._series = Series(tuple(channels) * len(Signal))
        self._channels, self._period, self._delay = len(channels), period, delay
        self._blocks: list[np.ndarray] = []
        self._old = self._new = 0  # rows whose predictions still act, and rows to be lined up
        self._clock, self._done = 0.0, 1  # seconds without the gaps; the grid's edges so far

    def add(self, elapsed: np.ndarray, steps: np.ndarray) -> None:
        """Take one row for each step that measured the disturbance.

        A row holds the step's length, how long before the sample its impulse ends, and then one
        value a channel for that impulse and for each observer's prediction.
        """
        self._blocks.append(np.column_stack([elapsed, steps]))
        self._new += len(steps)
        if self._new >= _BLOCK_ROWS:
            self._line_up()

    def finish(self) -> Comparison:
        if self._new:
            self._line_up()
        return Comparison(self._series, self._period)

    def _line_up(self) -> None:
        rows, period = np.concatenate(self._blocks), self._period
        elapsed, lengths, lags = rows[:, :3].T
        impulses, predictions = np.split(rows[:, 3:], [self._channels], axis=1)
        if not self._old:
            self._clock = lags[0]  # so that even steps fall on the grid
        knots = self._clock - lengths[: self._old].sum() + np.cumsum(lengths)
        self._blocks = [rows[-4 * round(self._delay / period) - 16 :]]
        self._clock, self._old, self._new = knots[-1], len(self._blocks[0]), 0
        impulse_ends = np.maximum.accumulate(knots - lags)
        edges = period * np.arange(self._done, int(impulse_ends[-1] / period) + 1)
        if len(edges) < 2:
            return
        self._done += len(edges) - 1
        measured = _means(edges, impulse_ends, impulses[1:])
        acting = _means(edges, knots + self._delay, predictions[:-1] * lengths[1:, None])
        left = np.tile(measured, 2) - acting
        middles = np.interp(edges[1:] - period / 2, knots, elapsed)
        self._series.append(middles, np.hstack([measured, acting, left]))


def _means(edges: np.ndarray, knots: np.ndarray, integrals: np.ndarray) -> np.ndarray:
    """Each column's mean between successive `edges`, from its integrals between `knots`."""
    running = np.vstack([np.zeros(integrals.shape[1]), np.cumsum(integrals, axis=0)])
    at_edges = np.column_stack([np.interp(edges, knots, column) for column in running.T])
    return np.diff(at_edges, axis=0) / np.diff(edges)[:, None]
