"""A first guess that a strong disturbance cannot capture.

Least squares follows whatever is largest, and a disturbance often is. So many small fits are made,
each to a part of the spectrum, and the one that explains most of the motion wins. Motion that a
disturbance drives fits no joint with positive inertia and friction, so it favours none of them.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from erdo_ros.analysis.fit.motion import Motion
from erdo_ros.analysis.fit.regression import Column
from erdo_ros.arrays import Array

_MOST_BINS = 300
_TOLERANCE = 0.03  # a closer fit than this, as a share of a bin's size, earns nothing more
_MARGIN = 1.15  # by which a guess with a load or a longer delay must be better


@dataclass(frozen=True)
class Guess:
    """The weights of the model's columns and then, if they help, of the loads."""

    values: Array
    delay: float
    score: float


def first_guess(
    motion: Motion, model: list[Column], loads: list[Column], delays: list[float]
) -> Guess | None:
    """The best guess, or None if no motion stands out of the noise or none can be explained."""
    size = np.abs(motion.spectrum(motion.velocity))
    bins = np.flatnonzero((size**2 > 25 * motion.noise_power) & (size > 1e-3 * size.max()))
    # Where no input acts, any joint fits that is light enough. Those bins must not decide.
    size = np.sqrt(size * np.abs(motion.spectrum(motion.effort(delays[0]))))
    bins = bins[size[bins] > 0.02 * size[bins].max(initial=0)]
    bins = np.sort(bins[np.argsort(-size[bins])[:_MOST_BINS]])
    if not len(bins):
        return None
    columns = motion.spectrum(np.array([column.signal for column in model + loads]))[:, bins].T
    own, both = len(model), len(model + loads)
    columns = np.column_stack([columns, -columns[:, own:]])  # a load has either sign
    efforts = motion.spectrum(np.array([motion.effort(delay) for delay in delays]))[:, bins]
    parts, best = list(_parts(bins, size[bins])), None
    for count in (own, columns.shape[1]):
        for delay, effort in zip(delays, efforts, strict=True):
            fits = [
                _robust_fit(columns[:, :count], own, effort, size[bins], part) for part in parts
            ]
            score, values = max(fits, key=lambda fit: fit[0])
            if score > (best.score * _MARGIN if best else 0):
                best = Guess(np.r_[values[:own], values[own:both] - values[both:]], delay, score)
    return best


def _parts(bins: np.ndarray, size: Array) -> Iterator[np.ndarray]:
    """The whole spectrum, each two octaves of it, and each of its highest peaks."""
    yield np.ones(len(bins), bool)
    for octave in range(math.ceil(math.log2(bins[-1] + 1))):
        if (part := (bins >= 2**octave) & (bins < 2 ** (octave + 2))).any():
            yield part
    left = size.copy()
    for _ in range(6):
        if left.any():
            part = np.abs(bins - bins[np.argmax(left)]) <= 2
            left[part] = 0
            yield part


def _robust_fit(
    columns: np.ndarray, own: int, effort: np.ndarray, size: Array, part: np.ndarray
) -> tuple[float, Array]:
    """Fit a part, then let in the other bins as far as they agree. Returns score and values."""
    scale = np.linalg.norm(columns, axis=0) + 1e-300
    weight = part.astype(float)
    for _ in range(4):
        root = np.sqrt(weight / weight.max())
        matrix, target = columns / scale * root[:, None], effort * root
        try:
            values = (
                nnls(np.r_[matrix.real, matrix.imag], np.r_[target.real, target.imag])[0] / scale
            )
        except (RuntimeError, np.linalg.LinAlgError):  # too ill-conditioned to converge
            return 0.0, np.zeros(len(scale))
        total = np.abs(effort) ** 2 + np.abs(columns[:, :own]) ** 2 @ values[:own] ** 2 + 1e-300
        misfit = np.abs(effort - columns @ values) ** 2 / total + _TOLERANCE**2
        weight = size / (total + 1e-6 * total.max()) / misfit**1.5
    return float(size @ np.log(0.25 / misfit).clip(min=0)), values
