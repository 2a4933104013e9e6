"""Joints that take position set points. Their drives' own loops are left alone."""

import numpy as np

from erdo_ros.arrays import Array
from erdo_ros.config import Config
from erdo_ros.errors import ConfigError
from erdo_ros.models.mechanism import Mechanism
from erdo_ros.models.urdf import position_limits, read_robot, with_wraps


class DrivesModel(Mechanism):
    """Names, wraps and limits, and no dynamics: all that is known of those is `Response`.

    It has a mechanism's states, so that samples and references look the same for both interfaces.
    Its equations are kinematics alone, with accelerations in the place of efforts.
    """

    takes_positions = True

    def __init__(self, config: Config) -> None:
        if config.model.type not in ("axes", "urdf"):
            raise ConfigError(
                f"command.interface: position needs model.type axes or urdf, not "
                f"{config.model.type}; model.joints alone is enough"
            )
        if config.model.type == "urdf":
            robot, kinds = read_robot(config)
            super().__init__(with_wraps(config, kinds), list(kinds))
            self.position_limits = position_limits(robot, kinds)
        else:
            super().__init__(config, config.model.joints)

    def momentum(self, q: Array, v: Array) -> Array:
        return v

    def momentum_drift(self, q: Array, v: Array) -> Array:
        return np.zeros_like(v)

    def effort(self, q: Array, v: Array, a: Array) -> Array:
        return a

    def acceleration(self, q: Array, v: Array, effort: Array) -> Array:
        return effort

    def gravity(self, q: Array) -> Array:
        return np.zeros_like(q)
