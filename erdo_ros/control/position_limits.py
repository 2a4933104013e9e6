"""The range of positions that references and set points keep to."""

import numpy as np

from erdo_ros.arrays import Array
from erdo_ros.config import Config
from erdo_ros.models import Model

_ROUNDING = 1e-9  # rad; a planner's point on a limit is inside it


class PositionLimits:
    """`reference.min_position` and `max_position`, or the URDF's limits.

    A joint that starts outside may stay there or come in, but not go further out.

    Attributes:
        lower, upper: The range in force for each tracked state.
        refusal: Why `admit` refused the newest reference; empty where it did not.
    """

    def __init__(self, config: Config, model: Model) -> None:
        self._model = model
        self._names = [model.state_fields[index][0] for index in model.tracked]
        self._admitted: Array | None = None
        self.refusal = ""
        self.retune(config)

    def retune(self, config: Config) -> None:
        self._limits = config.reference.position_limits(self._model)
        if self._model.takes_positions:
            size = config.command.limits(self._model)
            self._limits = np.clip(self._limits, -size, size)
        self.are_set = bool(np.isfinite(self._limits).any())
        self._widen(self._admitted)

    def reset(self) -> None:
        self._admitted, self.refusal = None, ""
        self._widen(None)

    def complaint(self, lowest: Array, highest: Array, present: Array) -> str:
        """What is wrong with a motion between these extremes that starts at `present`, or ""."""
        lower, upper = np.minimum(self._limits[0], present), np.maximum(self._limits[1], present)
        for index, name in enumerate(self._names):
            for value in (lowest[index], highest[index]):
                if not lower[index] - _ROUNDING <= value <= upper[index] + _ROUNDING:
                    low, high = self._limits[:, index]
                    return (
                        f"takes {name} to {value:.6g}, outside its limits of {low:.6g} to "
                        f"{high:.6g} (reference.min_position and max_position, or the URDF's)"
                    )
        return ""

    def admit(self, position: Array, wanted: Array) -> Array | None:
        """Check a sample's reference positions. The first call takes `position` as the start.

        Returns:
            None where they are inside. Otherwise the positions to hold: the last that were.
        """
        if self._admitted is None:
            self._admitted = position
            self._widen(position)
        pairs = zip(wanted.tolist(), self._ranges, strict=True)
        if not all(low <= value <= high for value, (low, high) in pairs):
            complaint = self.complaint(wanted, wanted, self._admitted)
            self.refusal = f"the reference is refused: it {complaint}"
            return self._admitted
        self._admitted, self.refusal = wanted, ""
        if self._is_widened:
            self._widen(wanted)
        return None

    def admit_state(self, x: Array, x_d: Array, xdot_d: Array) -> tuple[Array, Array]:
        """`admit` for a whole reference: the same one, or one that rests where it is held."""
        model = self._model
        position = x if model.derives_velocity else x[model.tracked]
        if (kept := self.admit(position, x_d[model.tracked])) is None:
            return x_d, xdot_d
        resting = np.zeros_like(x_d)
        resting[model.tracked] = kept
        return resting, np.zeros_like(x_d)

    def _widen(self, position: Array | None) -> None:
        self.lower, self.upper = self._limits
        if position is not None:
            self.lower, self.upper = (
                np.minimum(self.lower, position),
                np.maximum(self.upper, position),
            )
        self._is_widened = not np.array_equal((self.lower, self.upper), self._limits)
        self._ranges = np.column_stack([self.lower - _ROUNDING, self.upper + _ROUNDING]).tolist()
