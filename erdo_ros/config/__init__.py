"""One schema for the nodes, the command line and the library."""

from erdo_ros.config.parameter import Parameter, per_joint
from erdo_ros.config.schema import PARAMETERS, Config

__all__ = ["PARAMETERS", "Config", "Parameter", "per_joint"]
