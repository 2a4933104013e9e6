"""Array types, and the one check that every array from a caller passes."""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from erdo_ros.errors import SampleError

Array = NDArray[np.float64]
ComplexArray = NDArray[np.complex128]
Mask = NDArray[np.bool_]

LARGEST = 1e12
"""No sensor reads this much. Anything beyond it is treated like infinity, so nothing overflows."""


def as_vector(name: str, values: ArrayLike, size: int) -> Array:
    """A copy of `values` as `size` floats: callers often reuse their buffers."""
    vector = np.array(values, dtype=float, ndmin=1)
    if vector.shape != (size,):
        raise SampleError(f"{name} has shape {vector.shape} but the model needs {size} values")
    return vector


def is_usable(vector: Array) -> bool:
    """Whether every entry is finite and of a size that a sensor could read."""
    # For vectors this short, plain Python is several times faster than numpy's reductions.
    return math.hypot(*vector.tolist()) < LARGEST


def are_usable(first: Array, second: Array, third: Array) -> bool:
    """`is_usable` for three at once."""
    return math.hypot(*first.tolist(), *second.tolist(), *third.tolist()) < LARGEST


def row_sums(table: Array) -> Array:
    """For a table this small, a product is several times faster than a reduction."""
    return table.dot(_ones(table.shape[1]))


@functools.cache
def _ones(count: int) -> Array:
    return np.ones(count)


def clip(values: Array, limit: Array | float) -> Array:
    """`values` within plus and minus `limit`, at a fraction of np.clip's overhead."""
    return np.minimum(np.maximum(values, -limit), limit)


def least_squares(matrix: Array, target: Array) -> Array:
    """pinv(matrix) target; not finite where a user's model has no value."""
    if not (np.isfinite(matrix).all() and np.isfinite(target).all()):
        return np.full(matrix.shape[1], np.nan)
    return np.linalg.lstsq(matrix, target, rcond=None)[0].astype(float)


def resized(table: NDArray[Any], axis: int, length: int) -> NDArray[Any]:
    """A copy that is cut, or filled up with zeros, along one axis."""
    out = np.zeros((*table.shape[:axis], length, *table.shape[axis + 1 :]), table.dtype)
    kept = (slice(None),) * axis + (slice(min(length, table.shape[axis])),)
    out[kept] = table[kept]
    return out
