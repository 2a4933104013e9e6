"""The whole configuration, and the table of parameters that the nodes and the docs draw on."""

from __future__ import annotations

import dataclasses
import difflib
import typing
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from erdo_ros.config.action import ActionSection
from erdo_ros.config.controller import ControllerSection
from erdo_ros.config.feedback import FeedbackSection
from erdo_ros.config.interface import CommandSection, SafetySection, StateSection
from erdo_ros.config.model import ModelSection
from erdo_ros.config.observer import HistorySection, ObserverSection
from erdo_ros.config.parameter import Parameter
from erdo_ros.config.plant import PlantSection
from erdo_ros.config.reference import ReferenceSection
from erdo_ros.config.response import ResponseSection
from erdo_ros.config.shape import ModelShape
from erdo_ros.config.tune import TuneSection
from erdo_ros.errors import ConfigError

# rclpy declares these on every node, so any parameter file may hold them.
ROS_OWN = ("use_sim_time", "start_type_description_service", "qos_overrides")
DESCRIPTION = "robot_description"  # the URDF, under the name that every ROS node gives it


@dataclass(frozen=True)
class Config:
    """Every parameter, by section. `given` holds those that were set, by dotted name."""

    model: ModelSection
    state: StateSection
    command: CommandSection
    safety: SafetySection
    observer: ObserverSection
    history: HistorySection
    controller: ControllerSection
    reference: ReferenceSection
    action: ActionSection
    response: ResponseSection
    feedback: FeedbackSection
    tune: TuneSection
    plant: PlantSection
    given: Mapping[str, Any] = field(compare=False, repr=False)

    @classmethod
    def from_parameters(cls, parameters: Mapping[str, Any]) -> Config:
        """Check each name, type and range. `check` does the rest, once there is a model."""
        given = {
            name: lookup(name).parse(value)
            for name, value in parameters.items()
            if name.partition(".")[0] not in ROS_OWN and name != DESCRIPTION
        }
        has_urdf = given.get("model.urdf") or given.get("model.robot_description")
        if parameters.get(DESCRIPTION) and given.get("model.type") == "urdf" and not has_urdf:
            given["model.robot_description"] = str(parameters[DESCRIPTION])
        values: dict[str, dict[str, Any]] = {section: {} for section in SECTIONS}
        for name, value in given.items():
            section, _, key = name.partition(".")
            values[section][key] = value
        return cls(**{name: kind(**values[name]) for name, kind in SECTIONS.items()}, given=given)

    def updated(self, parameters: Mapping[str, Any]) -> Config:
        """A copy with these parameters changed."""
        return self.from_parameters({**self.given, **parameters})

    def check(self, model: ModelShape) -> None:
        """Raise ConfigError where a section does not suit the model."""
        for section in SECTIONS:
            getattr(self, section).check(model)

    @property
    def simulated(self) -> bool:
        """Whether there is a `plant` section."""
        return any(name.startswith("plant.") for name in self.given)


def _parameters_of(section: str, kind: type) -> Iterator[Parameter]:
    hints = typing.get_type_hints(kind)
    for entry in dataclasses.fields(kind):
        hint = hints[entry.name]
        is_list = typing.get_origin(hint) is tuple
        scalar = typing.get_args(hint)[0] if is_list else hint
        yield Parameter(f"{section}.{entry.name}", scalar, is_list, entry.default, **entry.metadata)


SECTIONS: dict[str, type] = {
    name: kind for name, kind in typing.get_type_hints(Config).items() if name != "given"
}
PARAMETERS: dict[str, Parameter] = {
    entry.name: entry
    for section, kind in SECTIONS.items()
    for entry in _parameters_of(section, kind)
}


def lookup(name: str) -> Parameter:
    """The schema's entry for a dotted name, or an error that lists the valid names."""
    if name in PARAMETERS:
        return PARAMETERS[name]
    section = name.partition(".")[0]
    keys = [known.partition(".")[2] for known in PARAMETERS if known.startswith(f"{section}.")]
    valid = f"{section} takes {', '.join(keys)}" if keys else f"sections: {', '.join(SECTIONS)}"
    close = difflib.get_close_matches(name, PARAMETERS, n=1, cutoff=0.75)
    if not close:  # the right key may stand in the wrong section
        close = [known for known in PARAMETERS if known.endswith(f".{name.rpartition('.')[2]}")]
    guess = f"; did you mean {' or '.join(close)}?" if close else ""
    raise ConfigError(f"{name} is not a parameter{guess} ({valid})")
