"""From a scenario's name or a file to a validated configuration."""

import os
from collections.abc import Mapping
from typing import Any

from erdo_ros.config.files import find_file, read_parameters
from erdo_ros.config.schema import Config
from erdo_ros.models import build_model


def load_config(
    source: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None
) -> Config:
    """Read a built-in scenario or a ROS parameter file, and apply `overrides` by dotted name.

    Raises:
        ConfigError: naming the parameter at fault and what is valid.
    """
    config = Config.from_parameters({**read_parameters(find_file(source)), **(overrides or {})})
    model = config.model
    awaits_description = model.type == "urdf" and not (model.urdf or model.robot_description)
    if not awaits_description:
        build_model(config)
    return config
