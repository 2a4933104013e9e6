"""One parameter: its type, unit, default, range and meaning, and how a value is checked."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping, Sequence, Set
from typing import Any, TypeVar

import numpy as np

from erdo_ros.arrays import LARGEST, Array
from erdo_ros.config.shape import ModelShape
from erdo_ros.errors import ConfigError

T = TypeVar("T")

_KIND_NAMES = {float: "a number", int: "a whole number", bool: "true or false", str: "text"}
_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
# `ros2 param dump` writes null for a parameter that is not set, and `ros2 param load` sends None.
_UNSET = ("null", "Null", "NULL", "~", "None")


def is_unset(value: Any) -> bool:
    """Whether a value from a file or from ROS stands for no value."""
    return value is None or (isinstance(value, str) and value in _UNSET)


@dataclasses.dataclass(frozen=True)
class Parameter:
    """The schema's entry for one dotted name.

    `live` parameters may change on an active node. `startup_only` ones name code to run, so a
    node takes them from its launch arguments and never from the network.
    """

    name: str
    kind: type
    is_list: bool
    default: Any
    doc: str
    unit: str = ""
    live: bool = False
    startup_only: bool = False
    choices: tuple[str, ...] = ()
    above: float | None = None
    minimum: float | None = None
    maximum: float | None = None

    @property
    def valid(self) -> str:
        """What the parameter takes, in words."""
        if self.choices:
            return "one of " + ", ".join(self.choices)
        bounds = (("above", self.above), ("at least", self.minimum), ("at most", self.maximum))
        limits = " and ".join(f"{word} {bound:g}" for word, bound in bounds if bound is not None)
        each = f"{_KIND_NAMES[self.kind]} {limits}".strip()
        return f"a flat list, each entry {each}" if self.is_list else each

    def parse(self, value: Any) -> Any:
        """`value` in this parameter's own type. A lone value serves as a list of one."""
        if isinstance(value, np.ndarray):
            value = value.tolist()
        try:
            if isinstance(value, Mapping | Set):
                raise TypeError
            if not self.is_list:
                return self._parse_one(value)
            if isinstance(value, str) and value.startswith("[") and value.endswith("]"):
                # How `ros2 param` passes on a list that it cannot type, such as [1e-05, 0.5].
                value = [item.strip() for item in value[1:-1].split(",") if value != "[]"]
            is_lone = isinstance(value, str) or not hasattr(value, "__len__")
            return tuple(map(self._parse_one, [value] if is_lone else value))
        except OverflowError:
            valid = f"of a size from {1 / LARGEST:g} to below {LARGEST:g}"
        except (TypeError, ValueError, KeyError):
            valid = self.valid
        shown = repr(value).replace("'", "") if self.kind is not str else repr(value)
        shown = " ".join(shown[:200].split()) or "empty"
        shown = shown if len(shown) <= 80 else shown[:77] + "..."
        raise ConfigError(f"{self.name} is {shown}, but must be {valid}")

    def _parse_one(self, value: Any) -> Any:
        if self.kind is bool:
            return _TRUTH[str(value).lower()]
        if self.kind is str:
            text = str(value) if hasattr(value, "__fspath__") else value
            if not isinstance(text, str):
                raise ValueError
            return {c.lower(): c for c in self.choices}[text.lower()] if self.choices else text
        if isinstance(value, bool) or np.ndim(value):
            raise TypeError
        number = float(value)
        if (
            not math.isfinite(number)
            or self.kind(number) != number
            or (self.above is not None and number <= self.above)
            or (self.minimum is not None and number < self.minimum)
            or (self.maximum is not None and number > self.maximum)
        ):
            raise ValueError
        # Products and quotients of a few parameters then stay finite.
        if abs(number) >= LARGEST or (self.above is not None and number < 1 / LARGEST):
            raise OverflowError
        return self.kind(number)


def parameter(default: T, doc: str, **details: Any) -> T:
    """Declare a section's field. `details` are the optional fields of `Parameter`."""
    return dataclasses.field(default=default, metadata={"doc": doc, **details})


class Section:
    """Base of the dataclasses that each hold one top-level key of a parameter file."""

    def check(self, model: ModelShape) -> None:
        """Raise ConfigError where this section does not suit the model."""


def per_joint(name: str, values: Sequence[float], joints: Sequence[str], default: float) -> Array:
    """One value a joint, or `default` for each where the list is not set."""
    if not values:
        return np.full(len(joints), default, dtype=float)
    if len(values) != len(joints):
        raise ConfigError(
            f"{name} has {len(values)} value{'s' * (len(values) != 1)} "
            f"but model.joints has {len(joints)} ({', '.join(joints)})"
        )
    return np.array(values, dtype=float)
