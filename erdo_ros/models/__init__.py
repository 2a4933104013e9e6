"""The plant as the observer and the controller know it."""

from erdo_ros.config import Config
from erdo_ros.errors import ConfigError
from erdo_ros.models.affine import AffineModel, LinearModel, oscillator_model, python_model
from erdo_ros.models.axes import AxesModel
from erdo_ros.models.base import Model
from erdo_ros.models.drives import DrivesModel
from erdo_ros.models.mechanism import Mechanism
from erdo_ros.models.urdf import UrdfModel

__all__ = ["AffineModel", "AxesModel", "LinearModel", "Mechanism", "Model", "build_model"]

_FRICTION = ("damping", "coulomb", "coulomb_velocity")
_KEYS_OF_TYPE = {
    "axes": ("inertia", *_FRICTION, "guessed"),
    "urdf": (
        "urdf",
        "robot_description",
        "armature",
        "effort_scale",
        "payload",
        "payload_offset",
        *_FRICTION,
        "guessed",
    ),
    "linear": ("A", "B", "D", "states"),
    "oscillator": ("D", "states"),
    "python": ("f", "g", "D", "states"),
}


def build_model(config: Config) -> Model:
    """The model that `config.model` describes, with every other section checked against it."""
    _refuse_ignored_keys(config)
    model: Model
    match config.model.type:
        case _ if config.command.interface == "position":
            model = DrivesModel(config)
        case "axes":
            model = AxesModel(config)
        case "linear":
            model = LinearModel(config)
        case "oscillator":
            model = oscillator_model(config)
        case "python":
            model = python_model(config)
        case _:
            model = UrdfModel(config)
    config.check(model)
    return model


def _refuse_ignored_keys(config: Config) -> None:
    valid = ("type", "joints", "wrap", *_KEYS_OF_TYPE[config.model.type])
    for name, value in config.given.items():
        section, _, key = name.partition(".")
        if section == "model" and key not in valid and value != getattr(type(config.model), key):
            raise ConfigError(
                f"{name} has no meaning for model.type {config.model.type}, "
                f"which takes {', '.join(valid)}"
            )
