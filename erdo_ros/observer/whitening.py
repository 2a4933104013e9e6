"""Undo the differencing of the sensor's noise, so that plain least squares is the best fit."""

import functools

import numpy as np

from erdo_ros.arrays import Array

_APART = 4  # entries, beyond which their windows do not overlap
_WHITE = 1.6  # white noise has 1, give or take a fifth in a short stretch


def whiten(rows: Array, differences: int) -> Array:
    """Sum each row up so many times, and take out what the unknown starting values add."""
    for _ in range(differences):
        rows = np.cumsum(rows, axis=-1)
    trends = polynomials(rows.shape[-1], differences)
    return rows - (rows @ trends) @ trends.T


def is_white(residual: Array) -> bool:
    """Whether it has no more power than its changes from entry to entry account for."""
    changes = residual[_APART:] - residual[:-_APART]
    return bool(residual @ residual < _WHITE * 0.5 * (changes @ changes))


@functools.lru_cache(maxsize=64)
def polynomials(count: int, terms: int) -> Array:
    """Orthonormal columns that span the polynomials with so many terms."""
    return np.linalg.qr(np.vander(np.linspace(-1.0, 1.0, count), terms))[0].astype(float)
