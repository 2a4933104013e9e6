"""Independent joints: inertia * acc = u - damping * vel - coulomb * sign(vel) + w."""

import numpy as np

from erdo_ros.arrays import Array
from erdo_ros.config import Config, per_joint
from erdo_ros.errors import ConfigError
from erdo_ros.models.mechanism import Mechanism


class AxesModel(Mechanism):
    def __init__(self, config: Config) -> None:
        super().__init__(config, config.model.joints)
        if not config.model.inertia:
            raise ConfigError(
                f"model.inertia is not set, but needs a value for each of {', '.join(self.joints)}"
            )
        self.inertia = per_joint("model.inertia", config.model.inertia, self.joints, 1.0)
        self._drag = -self.damping

    def momentum(self, q: Array, v: Array) -> Array:
        return self.inertia * v

    def momentum_drift(self, q: Array, v: Array) -> Array:
        return -self.friction(v) if self._has_coulomb else self._drag * v

    def effort(self, q: Array, v: Array, a: Array) -> Array:
        return self.inertia * a + self.friction(v)

    def acceleration(self, q: Array, v: Array, effort: Array) -> Array:
        return (effort - self.friction(v)) / self.inertia

    def gravity(self, q: Array) -> Array:
        return np.zeros_like(q)
