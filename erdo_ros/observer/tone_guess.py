"""Guess all slow rates of a stretch at once, by a subspace method (ESPRIT).

Tones that have had only a cycle or two make one peak in a spectrum, and a fit that adds them one
by one settles on the wrong rates. This needs no starting point. It is the paper's regression for
S, with delayed copies of the one channel standing in for the hidden states.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from erdo_ros.arrays import Array
from erdo_ros.observer.whitening import polynomials, whiten

MOST_CYCLES = 12.0
"""Faster tones must be taken out of the values first."""

_POINTS = 48
_SKIPPED = 0.1  # of the stretch; the loop's transient from a start or a change lies there
_ABOVE_NOISE = 3.0  # times the median singular value
_GAP = 4.0  # between the weakest tone and the noise; a broad spectrum has none


def guess_rates(values: Array, differences: int) -> Array:
    """The rates in rad an entry, or none unless the values are clearly a level and a few tones.

    `differences` says how often the sensor's noise was differenced on its way into the values.
    """
    signal = whiten(values[int(_SKIPPED * len(values)) :] - values.mean(), differences)
    block = max(len(signal) // _POINTS, 1)
    points = signal[len(signal) % block :].reshape(-1, block).mean(axis=1)
    delayed = sliding_window_view(points, len(points) // 2)
    trends = polynomials(len(delayed), differences + 1)
    delayed = delayed - trends @ (trends.T @ delayed)
    # A steady tone is the same tone backwards, which doubles the data.
    _, sizes, shapes = np.linalg.svd(np.vstack([delayed, delayed[:, ::-1]]), full_matrices=False)
    order = int(np.sum(sizes > _ABOVE_NOISE * sizes[len(sizes) // 2]))
    order += order % 2
    if not order or sizes[order - 2] < _GAP * sizes[order]:
        return np.zeros(0)
    states = shapes[:order].T
    roots = np.linalg.eigvals(np.linalg.lstsq(states[:-1], states[1:], rcond=None)[0])
    return np.sort(np.angle(roots[roots.imag > 0])) / block
