"""What moves between two samples: a model's own equations, or joints as real ones are."""

from typing import Protocol

import numpy as np

from erdo_ros.arrays import Array
from erdo_ros.config import Config, per_joint
from erdo_ros.errors import ConfigError
from erdo_ros.models import Model, build_model
from erdo_ros.simulation.disturbances import Disturbance, Table
from erdo_ros.simulation.drive import Drive, Mount, drive_gains
from erdo_ros.simulation.integrator import Integrator, Rate, stable_step
from erdo_ros.simulation.joint import Joint
from erdo_ros.simulation.mechanics import read_mechanics

_SHORTEST_STEP = 1e-6  # s


class Dynamics(Protocol):
    """Times are in s from the start of the run."""

    def state(self) -> Array:
        """The true x."""

    def disturbance(self, t: float) -> Array:
        """The true w, where t is the present."""

    def advance(self, u: Array, start: float, length: float) -> None:
        """Go on under a constant command."""


def build_dynamics(config: Config, model: Model, source: Disturbance) -> Dynamics:
    start = np.array(config.plant.initial_state or np.zeros(len(model.state_fields)))
    if config.plant.mount_frequencies:
        return Mount(config, source)
    if model.takes_positions:
        # With a URDF, only the model knows the joints' names.
        return Drives(config.updated({"model.joints": model.joints}), source, start)
    if config.plant.has_real_joints:
        return Joints(config, source, start)
    return Equations(config, model, source, start)


class Equations:
    """The model's equations with the plant's true parameters, or MuJoCo's."""

    def __init__(self, config: Config, model: Model, source: Disturbance, start: Array) -> None:
        section, kind = config.plant, config.model.type
        if section.inertia and kind != "axes":
            raise ConfigError("plant.inertia needs model.type axes; for a URDF, use plant.payload")
        errors = {key: getattr(section, key) for key in ("inertia", "damping", "coulomb")}
        truth = config.updated({f"model.{key}": values for key, values in errors.items() if values})
        rate: Rate
        if section.engine == "mujoco":
            if kind != "urdf":
                raise ConfigError(f"plant.engine: mujoco needs model.type urdf, not {kind}")
            from erdo_ros.simulation.mujoco_arm import MujocoArm  # brings two extras

            rate = MujocoArm(truth).rate
        else:
            rate = build_model(truth).rate
        stable = stable_step(rate, np.zeros_like(start), len(model.joints), len(model.channels))
        _refuse_if_stiff(stable)
        is_linear = kind == "linear" or (kind == "axes" and not any(truth.model.coulomb))
        self._integrator = Integrator(rate, source, min(section.max_step, stable), is_linear)
        self._source, self._state = source, start

    def state(self) -> Array:
        return self._state

    def disturbance(self, t: float) -> Array:
        w = self._source(np.array([t]))[0]
        return w + ripple(self._state[: len(w)]) if (ripple := self._source.ripple) else w

    def advance(self, u: Array, start: float, length: float) -> None:
        with np.errstate(over="ignore", invalid="ignore"):  # the caller checks the state
            self._state = self._integrator.advance(self._state, u, start, length)


class Joints:
    """Independent `Joint`s. Their x is on the encoder's side of the spring."""

    def __init__(self, config: Config, source: Disturbance, start: Array) -> None:
        is_modelled = config.model.type != "axes" and config.command.interface == "effort"
        if is_modelled or config.plant.engine != "model":
            raise ConfigError(
                "springs, backlash, a current loop, plant.friction and drives need "
                "model.type axes and plant.engine: model"
            )
        self._table = Table(source)
        self._joints = []
        starts = start.reshape(2, -1).T.tolist()
        for index, mechanics in enumerate(read_mechanics(config)):
            _refuse_if_stiff(1 / (10 * mechanics.fastest_nonlinear_rate() + 1))
            load = self._table.channel(index)
            self._joints.append(Joint(mechanics, load, config.plant.max_step, *starts[index]))

    def state(self) -> Array:
        return np.array([joint.sensed for joint in self._joints]).ravel("F")

    def disturbance(self, t: float) -> Array:
        return np.array([joint.disturbance(t) for joint in self._joints])

    def advance(self, u: Array, start: float, length: float) -> None:
        self._table.cover(start, start + length)
        for joint, command in zip(self._joints, u.tolist(), strict=True):
            joint.advance(command, start, length)


class Drives(Joints):
    """Each joint under its own drive. A command is a set point."""

    def __init__(self, config: Config, source: Disturbance, start: Array) -> None:
        super().__init__(config, source, start)
        limits = per_joint("plant.saturation", config.plant.saturation, config.model.joints, np.inf)
        parts = zip(self._joints, drive_gains(config), limits.tolist(), strict=True)
        self._drives = [Drive(config, *each) for each in parts]
        self._set_points: Array | None = None

    def advance(self, u: Array, start: float, length: float) -> None:
        self._table.cover(start, start + length)
        if u is not self._set_points:  # a new one has arrived, even if it equals the last
            self._set_points = u
            for drive, set_point in zip(self._drives, u.tolist(), strict=True):
                drive.aim(set_point, start)
        for drive in self._drives:
            drive.advance(start, length)


def _refuse_if_stiff(step: float) -> None:
    if step < _SHORTEST_STEP:
        raise ConfigError(
            f"the plant is too stiff to simulate: it needs steps of {step:.1g} s. "
            "Check the inertia and the friction, or raise model.coulomb_velocity"
        )
