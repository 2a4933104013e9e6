"""Choose the stretch of a long recording that each joint is fitted on."""

import numpy as np

from erdo_ros.analysis.fit.samples import MIN_SAMPLES, Samples
from erdo_ros.arrays import LARGEST
from erdo_ros.errors import LogError
from erdo_ros.logs import Chunk, Recording

_STRETCH = 40.0  # s of a long recording that a joint is fitted on
_FEWEST_ROWS, _MOST_ROWS = 20_000, 150_000
_BLOCKS = 20  # in a stretch
_AS_LIVELY = 0.7
_SHORTEST = 0.04  # s


def survey(recording: Recording) -> tuple[list[tuple[int, int]], np.ndarray]:
    """For each joint, the rows in which its speed varies most, and its largest input."""
    period = float(np.median(np.abs(np.diff(recording.time))))
    rows = int(np.clip(_STRETCH / max(period, 1e-9), _FEWEST_ROWS, _MOST_ROWS))
    block = rows // _BLOCKS
    largest, liveliness = np.zeros(len(recording.names)), []
    for chunk in recording.chunks(block):
        sizes = np.abs(chunk.input)
        largest = np.maximum(largest, sizes.max(axis=0, initial=0, where=sizes < LARGEST))
        liveliness.append(_liveliness(chunk))
    if len(recording) <= rows:
        return [(0, len(recording))] * len(largest), largest
    totals = np.cumsum([np.zeros_like(largest), *liveliness], axis=0)
    lively = totals[_BLOCKS:] - totals[:-_BLOCKS]
    lively /= lively.max(axis=0) + 1e-300
    common = np.argmax(lively.sum(axis=1))  # joints that share a stretch share much of the work
    firsts = np.where(lively[common] > _AS_LIVELY, common, np.argmax(lively, axis=0)) * block
    return [
        (first, first + rows) for first in np.minimum(firsts, len(recording) - rows).tolist()
    ], largest


def _liveliness(chunk: Chunk) -> np.ndarray:
    """How much each joint's speed varies, by a measure that a spike or a wrap does not move."""
    steps = np.nan_to_num(np.diff(chunk.position[::20], axis=0))
    if not len(steps) or not len(chunk.input):
        return np.zeros(chunk.position.shape[1])
    return np.ptp(np.quantile(steps, (0.05, 0.95), axis=0), axis=0)


def joint_samples(recording: Recording, joint: int, rows: tuple[int, int]) -> Samples:
    samples = Samples.of(recording.read(*rows), joint)
    if len(samples.time) < MIN_SAMPLES or not len(samples.input):
        raise LogError(
            f"{recording.path} has {len(samples.time)} usable samples of {recording.names[joint]} "
            f"in a row, with {len(samples.input)} inputs, but a fit needs {MIN_SAMPLES} at the "
            "very least. Record some 20 s of it driven back and forth"
        )
    if (duration := samples.time[-1] - samples.time[0]) < _SHORTEST:
        raise LogError(
            f"{recording.path} lasts only {duration:.3g} s, which is too short for a fit. "
            "If it is longer in truth, correct --time-unit or --rate"
        )
    return samples
