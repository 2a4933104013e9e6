"""Long signals reduced to what a page can hold, with their peaks kept."""

from collections.abc import Iterable

import numpy as np

Curve = tuple[np.ndarray, np.ndarray]
"""Times, and values."""


def thin(blocks: Iterable[Curve], rows: int, points: int) -> list[Curve]:
    """One curve of about `points` points for each column of blocks that hold `rows` in all.

    Each run of rows gives its lowest and its highest point, so that a fast tone shows as a band
    and not as a slow alias.
    """
    run = -(-2 * rows // points) if rows > points else 1
    kept = [_extremes(time, values, run) for time, values in blocks]
    times, values = (np.concatenate(parts).T for parts in zip(*kept, strict=True))
    return list(zip(times, values, strict=True))


def _extremes(time: np.ndarray, values: np.ndarray, run: int) -> Curve:
    if run == 1:
        return np.broadcast_to(time[:, None], values.shape), values
    runs = np.pad(values, ((0, -len(time) % run), (0, 0)), mode="edge")
    runs = runs.reshape(-1, run, values.shape[1])
    within = np.sort(np.stack([runs.argmin(axis=1), runs.argmax(axis=1)], axis=1), axis=1)
    rows = (within + run * np.arange(len(runs))[:, None, None]).reshape(-1, values.shape[1])
    return time[rows], np.take_along_axis(values, rows, axis=0)
