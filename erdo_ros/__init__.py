"""Learn a disturbance from stored experience, predict it, and cancel it."""

from erdo_ros.config import Config
from erdo_ros.config.load import load_config
from erdo_ros.errors import ConfigError, ErdoError

__all__ = ["Config", "ConfigError", "ErdoError", "load_config"]
