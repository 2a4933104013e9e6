"""A URDF's dynamics as MuJoCo computes them, so that plant and model share no mathematics."""

from xml.etree import ElementTree

import numpy as np

from erdo_ros.arrays import Array
from erdo_ros.config import Config, per_joint
from erdo_ros.errors import ConfigError, require
from erdo_ros.models.urdf import add_payload, read_robot


class MujocoArm:
    """The joints of `model.joints` with `plant.payload`, free of contacts and end stops."""

    def __init__(self, config: Config) -> None:
        mujoco = require("mujoco", "mujoco")
        robot, joints = read_robot(config)
        if config.plant.payload:
            mass, offset = config.plant.payload, config.plant.payload_offset
            add_payload(robot, list(joints)[-1], "erdo_payload", mass, offset)
        try:
            self._arm = arm = mujoco.MjModel.from_xml_string(ElementTree.tostring(robot, "unicode"))
        except ValueError as error:
            raise ConfigError(f"plant.engine: mujoco cannot load this URDF: {error}") from error
        arm.opt.disableflags |= int(mujoco.mjtDisableBit.mjDSBL_LIMIT)
        self._places = np.array([arm.joint(name).dofadr[0] for name in joints])
        self._scale = per_joint("model.effort_scale", config.model.effort_scale, list(joints), 1.0)
        for key, target in (
            ("damping", arm.dof_damping),
            ("coulomb", arm.dof_frictionloss),
            ("armature", arm.dof_armature),
        ):
            values = getattr(config.model, key)
            target[self._places] = self._scale * per_joint(
                f"model.{key}", values, list(joints), 0.0
            )
        self._data = mujoco.MjData(arm)
        mujoco.mj_setConst(arm, self._data)
        self._forward = mujoco.mj_forward

    def rate(self, x: Array, u: Array, w: Array) -> Array:
        data, places, velocity = self._data, self._places, x[len(u) :]
        data.qpos[places], data.qvel[places] = x[: len(u)], velocity
        data.qfrc_applied[places] = self._scale * (u + w)
        self._forward(self._arm, data)
        return np.concatenate([velocity, data.qacc[places]])
