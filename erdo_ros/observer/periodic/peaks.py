"""Peaks that stand out of a spectrum, taken over time or over a joint's angle."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from erdo_ros.arrays import Array
from erdo_ros.observer.periodic.stack import BAND, Window
from erdo_ros.observer.periodic.tone import Tone

_PADDING = 2
_NEIGHBOURS = 12  # bins to either side, whose geometric mean is the noise floor
_PROMINENCE = 25.0  # times that floor; noise gets there about once in a million bins
_POINTS, _SKIPPED = 48, 0.1  # for ESPRIT; the window's start may hold a transient
SLOW_CYCLES = 10.0


def peaks_in_time(values: Array, taper: Array, spacing: float) -> list[Tone]:
    """Largest first, each with its rough rate and amplitude."""
    return _peaks(values * taper, spacing, math.tau * BAND / spacing, is_order=False)


def peaks_in_angle(values: Array, taper: Array, window: Window, max_order: float) -> list[Tone]:
    """Likewise. Each entry is shared between the two nearest points of an even grid of angles."""
    angles = window.angles[: len(values)]
    low, travel = angles.min(), np.ptp(angles)
    if travel * max_order < math.tau:
        return []
    along, strides = (angles - low) / travel, np.abs(window.speeds[: len(values)]) * window.spacing
    # By travel, so that a pause counts for nothing; and softly at the ends, where it may reverse.
    weights = taper * strides * np.minimum(8 * along * (1 - along), 1.0)
    if not weights.any():
        return []
    weights /= weights.sum()
    points = len(angles)
    shares, below = np.modf(along * (points - 1))
    index, weighted = below.astype(int), weights * (values - weights.dot(values))
    grid = np.bincount(index, weighted * (1 - shares), points + 1)
    grid += np.bincount(index + 1, weighted * shares, points + 1)
    spacing = travel / (points - 1)
    highest = min(math.tau * BAND / max(weights.dot(strides), spacing), max_order)
    return _peaks(grid[:points].astype(float), spacing, highest, is_order=True)


def slow_tones(values: Array, spacing: float) -> list[Tone]:
    """All tones of fewer than SLOW_CYCLES at once, by ESPRIT. Faster ones must be taken out first.

    Tones that have had only a cycle or two make one peak together. This needs no peak. It is the
    paper's regression for S, with delayed copies of the channel in place of the hidden states.
    """
    values = values[int(_SKIPPED * len(values)) :]
    stride = max(len(values) // _POINTS, 1)
    points = np.convolve(values, np.hanning(3 * stride + 2) ** 2, "valid")[::stride]
    delayed = sliding_window_view(points, len(points) // 2)
    delayed = delayed - delayed.mean(axis=0)
    # A steady tone is the same tone backwards, which doubles the data.
    _, sizes, shapes = np.linalg.svd(np.vstack([delayed, delayed[:, ::-1]]), full_matrices=False)
    pairs = sizes[: len(sizes) * 2 // 3 : 2] + 1e-9 * sizes[0] + 1e-300
    states = shapes[: 2 * (1 + int(np.flatnonzero(pairs > 4 * pairs[-1]).max(initial=0)))].T
    roots = np.linalg.eigvals(np.linalg.lstsq(states[:-1], states[1:], rcond=None)[0])
    rates = np.angle(roots[roots.imag > 0]) / (stride * spacing)
    return [
        Tone(r, False) for r in rates.tolist() if r * spacing * len(values) < math.tau * SLOW_CYCLES
    ]


def _peaks(tapered: Array, spacing: float, highest: float, is_order: bool) -> list[Tone]:
    size = 1 << (_PADDING * len(tapered) - 1).bit_length()
    resolution, reach = math.tau / (size * spacing), _NEIGHBOURS * size // len(tapered)
    last = int(highest / resolution) + 1
    spectrum = np.fft.rfft(tapered, size)[: last + max(reach, last // 4)]
    level = np.log(spectrum.real**2 + spectrum.imag**2 + 1e-300)
    sums, bins = np.cumsum(np.concatenate(([0.0], level))), np.arange(len(level))
    reaches = np.maximum(bins // 4, reach)
    width = np.minimum(2 * reaches, len(level))
    first = np.minimum(np.maximum(bins - reaches, 0), len(level) - width)
    floor = (sums[first + width] - sums[first]) / width
    tones = []
    for index in np.flatnonzero(
        (level > floor + math.log(_PROMINENCE))[1 : min(last + 1, len(level) - 1)]
    ):
        before, top, after = level[index : index + 3].tolist()
        if before < top >= after:
            place = index + 1 + 0.5 * (before - after) / (before - 2 * top + after)
            tones.append(Tone(place * resolution, is_order, 2 * math.exp(0.5 * top)))
    return sorted(tones, key=lambda tone: -tone.amplitude)
