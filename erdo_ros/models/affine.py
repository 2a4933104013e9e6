"""Models given as f(x), g(x) and a constant D: linear, the paper's oscillator, the user's own."""

import importlib
import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from erdo_ros.arrays import Array
from erdo_ros.config import Config
from erdo_ros.config.model import MAX_JOINTS
from erdo_ros.errors import ConfigError
from erdo_ros.models.base import Field, Model

StateFunction = Callable[[Array], ArrayLike]


class AffineModel(Model):
    """x' = f(x) + g(x) u + D w, with `size` states.

    Where the input acts on exactly half of the states and these drive the other half, the other
    half are positions, and they are what the controller tracks. Otherwise it tracks every state.
    """

    def __init__(
        self, config: Config, f: StateFunction, g: StateFunction, size: int, g_name: str
    ) -> None:
        self._f, self._g = f, g
        origin = np.zeros(size)
        g0 = _full_rank(g_name, self.input_matrix(origin))
        inputs = g0.shape[1]
        self._D = g0
        if config.model.D:
            self._D = _full_rank("model.D", _matrix("model.D", config.model.D, size))
        joints = _names("model.joints", config.model.joints, "u", inputs, f"columns of {g_name}")
        same_channels = self._D.shape == g0.shape and np.array_equal(self._D != 0, g0 != 0)
        channels = joints if same_channels else _numbered("w", self._D.shape[1])

        driven = np.count_nonzero(g0, axis=1) > 0
        has_positions = size == 2 * inputs and driven.sum() == inputs
        if has_positions:
            coupling = self.drift_slope(origin, g0)[~driven]
            has_positions = np.linalg.matrix_rank(coupling) == inputs
        fields: list[Field]
        if has_positions:
            positions, velocities = iter(joints), iter(joints)
            fields = [
                (next(velocities), "velocity") if is_driven else (next(positions), "position")
                for is_driven in driven
            ]
        else:
            named = config.model.states or (config.model.joints if size == inputs else ())
            fields = [(name, "position") for name in _names("model.states", named, "x", size)]
        super().__init__(config, joints, channels, fields, order=2 if has_positions else 1)

    def drift(self, x: Array) -> Array:
        return np.asarray(self._f(x), dtype=float)

    def input_matrix(self, x: Array) -> Array:
        return np.asarray(self._g(x), dtype=float)

    def disturbance_matrix(self, x: Array) -> Array:
        return self._D

    def step_means(self, start: Array, end: Array, step: float, u: Array) -> tuple[Array, Array]:
        """The means of f and g over a step from the state `start` to `end`, under the command u.

        Hermite-Simpson quadrature. On the paper's Example 1 at 1 kHz the trapezoid rule's error
        would be the largest in the whole loop.
        """
        f0, f1 = self.drift(start), self.drift(end)
        g0, g1 = self.input_matrix(start), self.input_matrix(end)
        middle = 0.5 * (start + end) + step / 8 * (f0 - f1 + (g0 - g1) @ u)
        f_middle, g_middle = self.drift(middle), self.input_matrix(middle)
        return (f0 + 4 * f_middle + f1) / 6, (g0 + 4 * g_middle + g1) / 6

    def drift_slope(self, x: Array, directions: Array) -> Array:
        """The Jacobian of f times each column of `directions`, by central differences."""
        step = 1e-5
        slopes = [self.drift(x + step * way) - self.drift(x - step * way) for way in directions.T]
        return np.array(slopes).T / (2 * step)


class LinearModel(AffineModel):
    """x' = A x + B u + D w."""

    def __init__(self, config: Config) -> None:
        size = math.isqrt(len(config.model.A))
        if not 1 <= size <= MAX_JOINTS or size**2 != len(config.model.A):
            raise ConfigError(
                f"model.A has {len(config.model.A)} values, but must be a square matrix "
                f"of 1 to {MAX_JOINTS} rows, written row by row"
            )
        self.A = _matrix("model.A", config.model.A, size)
        self.B = _matrix("model.B", config.model.B, size)
        super().__init__(config, self.A.dot, lambda x: self.B, size, "model.B")

    def drift_slope(self, x: Array, directions: Array) -> Array:
        return self.A @ directions


def oscillator_model(config: Config) -> AffineModel:
    """The paper's Example 1: a limit cycle with one input for each of its two states."""
    identity = np.eye(2)

    def f(x: Array) -> ArrayLike:
        x1, x2 = x
        squared_radius = x1 * x1 + x2 * x2
        return x1 + x2 - x1 * squared_radius, -x1 + x2 - x2 * squared_radius

    return AffineModel(config, f, lambda x: identity, 2, "the oscillator's g")


def python_model(config: Config) -> AffineModel:
    """The user's own f and g, by import path."""
    size = len(config.model.states or config.model.joints)
    if not size:
        raise ConfigError("model.type: python needs model.joints, and model.states if n is not m")
    f = _import_function("model.f", config.model.f, size, dimensions=1)
    g = _import_function("model.g", config.model.g, size, dimensions=2)
    return AffineModel(config, f, g, size, "model.g")


def _import_function(name: str, path: str, size: int, dimensions: int) -> StateFunction:
    module, _, attribute = path.rpartition(":" if ":" in path else ".")
    if not module:
        raise ConfigError(f"{name} is {path!r}, but must be an import path, as module:function")
    try:
        function = getattr(importlib.import_module(module), attribute)
        value = np.asarray(function(np.zeros(size)), dtype=float)
    except Exception as error:  # the user's code may raise anything
        raise ConfigError(
            f"{name} is {path}, which cannot be imported and called with {size} states "
            f"({type(error).__name__}: {error}); check PYTHONPATH and model.states"
        ) from error
    if value.ndim != dimensions or len(value) != size or not np.isfinite(value).all():
        wanted = f"{size} finite values" if dimensions == 1 else f"a finite matrix of {size} rows"
        raise ConfigError(f"{name} returns {value.tolist()} at x = 0, but must return {wanted}")
    return function


def _matrix(name: str, values: Sequence[float], rows: int) -> Array:
    if not values or len(values) % rows:
        raise ConfigError(
            f"{name} has {len(values)} values, but must have {rows} rows, one for each state"
        )
    return np.array(values, dtype=float).reshape(rows, -1)


def _full_rank(name: str, matrix: Array) -> Array:
    rank = np.linalg.matrix_rank(matrix)
    if rank < matrix.shape[1]:
        raise ConfigError(
            f"{name} has rank {rank}, but must have full column rank {matrix.shape[1]}: "
            "remove the columns that depend on the others"
        )
    return matrix


def _numbered(prefix: str, count: int) -> tuple[str, ...]:
    return tuple(f"{prefix}{number + 1}" for number in range(count))


def _names(
    name: str, given: tuple[str, ...], prefix: str, count: int, counted: str = "states"
) -> tuple[str, ...]:
    if given and len(given) != count:
        raise ConfigError(f"{name} has {len(given)} names, but there are {count} {counted}")
    return given or _numbered(prefix, count)
