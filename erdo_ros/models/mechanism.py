"""Joints with inertia: M(q) q'' + C(q, q') q' + gravity(q) + friction(q') = u + w."""

import copy
from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from erdo_ros.arrays import Array, clip
from erdo_ros.config import Config, per_joint
from erdo_ros.models.base import Model


class Mechanism(Model):
    """A model whose x holds all positions, then all velocities, and whose w is a joint effort."""

    is_mechanism = True

    def __init__(self, config: Config, joints: Sequence[str]) -> None:
        fields = [(joint, field) for field in ("position", "velocity") for joint in joints]
        super().__init__(config, joints, joints, fields, order=2)
        self.damping = per_joint("model.damping", config.model.damping, joints, 0.0)
        self.coulomb = per_joint("model.coulomb", config.model.coulomb, joints, 0.0)
        self.coulomb_velocity = config.model.coulomb_velocity
        self._coulomb_slope = self.coulomb / self.coulomb_velocity
        self._has_coulomb = bool(self.coulomb.any())

    @abstractmethod
    def momentum(self, q: Array, v: Array) -> Array:
        """M(q) v."""

    @abstractmethod
    def momentum_drift(self, q: Array, v: Array) -> Array:
        """The momentum's rate with no u and no w: C' v - gravity - friction."""

    @abstractmethod
    def effort(self, q: Array, v: Array, a: Array) -> Array:
        """The u + w that gives the acceleration a."""

    @abstractmethod
    def acceleration(self, q: Array, v: Array, effort: Array) -> Array:
        """The acceleration that u + w = effort gives."""

    @abstractmethod
    def gravity(self, q: Array) -> Array:
        """The effort that holds the mechanism still."""

    def friction(self, v: Array) -> Array:
        """Viscous and Coulomb friction, the latter linear below model.coulomb_velocity."""
        if self._has_coulomb:
            return self.damping * v + self.coulomb_friction(v)
        return self.damping * v

    def coulomb_friction(self, v: Array) -> Array:
        return clip(self._coulomb_slope * v, self.coulomb)

    def inertias(self, x: Array) -> Array:
        """The diagonal of M at the positions with which x begins."""
        count = len(self.joints)
        return np.diag([self.momentum(x[:count], unit) for unit in np.eye(count)])

    def without_coulomb(self) -> "Mechanism":
        """The same mechanism with viscous friction only."""
        smooth = copy.copy(self)
        smooth.coulomb = smooth._coulomb_slope = np.zeros_like(self.coulomb)
        smooth._has_coulomb = False
        return smooth

    def rate(self, x: Array, u: Array, w: Array) -> Array:
        q, v = x[: len(u)], x[len(u) :]
        return np.concatenate([v, self.acceleration(q, v, u + w)])

    def drift(self, x: Array) -> Array:
        nothing = np.zeros(len(self.joints))
        return self.rate(x, nothing, nothing)

    def input_matrix(self, x: Array) -> Array:
        count = len(self.joints)
        mass = np.array([self.momentum(x[:count], unit) for unit in np.eye(count)])
        return np.vstack([np.zeros((count, count)), np.linalg.inv(mass)])

    def disturbance_matrix(self, x: Array) -> Array:
        return self.input_matrix(x)
